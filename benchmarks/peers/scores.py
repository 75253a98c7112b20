"""The convergence test of More and Wild (2009), and the scores that come from it."""

from collections.abc import Mapping

import numpy as np

from benchmarks.peers.case import Case
from benchmarks.peers.traces import Trace
from blackbox_opt.plugin import Vector

TOLERANCES = (1e-3, 1e-5)


def wanted_values(traces: Mapping[str, Trace]) -> Vector:
    """For each tolerance, least + tolerance (first - least).

    `least` is the best value of any solver. From an infeasible start, `first` is the greatest of
    the solvers' first feasible values.
    """
    counted = [found for each in traces.values() if len(found := each.values[each.values < np.inf])]
    least = min((each.min() for each in counted), default=0.0)
    first = max((each[0] for each in counted), default=0.0)
    return np.asarray(least + np.array(TOLERANCES) * (first - least))


def runs_to_solve(traces: Mapping[str, Trace]) -> dict[str, Vector]:
    """For each solver and tolerance, the first run that is as low as the wanted value."""
    wanted = wanted_values(traces)
    return {
        name: np.array([min(np.flatnonzero(trace.values <= f) + 1, default=np.inf) for f in wanted])
        for name, trace in traces.items()
    }


def cells(case: Case, runs: Vector) -> Vector:
    """Whether it was solved loosely in 20(n+1) runs, loosely at all, and tightly at all."""
    loose, tight = runs
    return np.array([loose <= 20 * (case.n + 1), loose < np.inf, tight < np.inf], dtype=float)
