"""Fit log(y - floor) in place of y where the data are likelier so, as steep responses are."""

import numpy as np

from blackbox_opt.algorithms.auto.region import Matrix
from blackbox_opt.plugin import Vector

_EVIDENCE = 3.0  # The log-likelihood by which a logarithm must win.


def warp(y: Matrix, contrasts: Matrix, spare: int, limits: bool) -> tuple[Matrix, Vector]:
    """The columns to fit, and their floors: NaN for one that is left as it is.

    `contrasts` whitens a column and takes out its trend, which leaves `spare` degrees of freedom.
    The floor of a limit is below 0, so that its model can say where it holds.
    """
    floors = np.full(y.shape[1], np.nan)
    if spare < 3:
        return y, floors
    ordered = np.sort(y, axis=0)
    least, plain = ordered[0], np.linalg.norm(contrasts @ (y - y[0]), axis=0)
    fitted, best = y.copy(), np.log(plain + 1e-300) - _EVIDENCE / spare
    for quantile in (0.2, 0.7):
        depth = ordered[int(quantile * len(y))] - least
        if limits:
            depth = np.maximum(depth, 1.1 * least)
        # Far below the data, a floor changes nothing. Within their rounding, it is an artefact.
        valid = (depth > 1e-9 * np.abs(least)) & (depth < ordered[-1] - least) & (depth > 1e-100)
        logs = np.log(y - least + np.where(valid, depth, 1))
        # The transform's Jacobian makes the misfits comparable (Box and Cox 1964).
        misfit = np.linalg.norm(contrasts @ (logs - logs[0]), axis=0)
        misfit = np.log(misfit + 1e-300) + logs.mean(axis=0)
        better = valid & (misfit < best)
        fitted[:, better], best[better] = logs[:, better], misfit[better]
        floors[better] = (least - depth)[better]
    return fitted, floors
