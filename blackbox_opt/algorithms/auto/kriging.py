"""Fit a local model, and learn from the data how smooth they are.

It is kriging in a region's coordinates z. A linear trend is free. What is left has a covariance
that is a weighted sum of seven parts, with s = z . z':

    s^2, s^3, s^4         the terms of a Taylor series
    sum (u_i u_i')^2      curvature along each variable's own axis; u is x, scaled to the region
    |z|^10, |z|^2, 1      errors of single runs: all higher terms, kinks, and noise or rounding

With s^2 alone, this is Powell's quadratic of least Frobenius norm. As the last three grow, it turns
into weighted regression. Each fit moves the weights one step towards their greatest likelihood.
"""

import numpy as np
from scipy.linalg import lapack

from blackbox_opt.algorithms.auto.model import DEGREES, Model, Polynomials
from blackbox_opt.algorithms.auto.region import Matrix, Region
from blackbox_opt.algorithms.auto.warp import warp
from blackbox_opt.plugin import Vector

_USUAL_WEIGHTS = np.array([1, 0.1, 0.01, 1, 1e-3, 1e-3, 1e-3])
_PRIOR = 0.2  # How many data the usual weights count as.


class Fitter:
    """Fits one model after another, and carries the weights from each to the next."""

    def __init__(self, limits: bool = False) -> None:
        """`limits` says that the columns are constraints, for which 0 is the value that matters."""
        self._limits = limits
        self._weights: Vector = _USUAL_WEIGHTS / _USUAL_WEIGHTS.sum()

    def rescale(self, factor: float) -> None:
        """Keep what has been learnt, in a region that is `factor` times as large."""
        self._set(self._weights * factor ** (2 * DEGREES))

    def fit(self, region: Region, z: Matrix, y: Matrix) -> Model:
        """A model of each column of y."""
        count, n = z.shape
        to_axes = region.directions
        s, u2 = z @ z.T, (z @ to_axes.T) ** 2
        s2 = s * s
        shared = np.array([s2, s2 * s, s2 * s2, u2 @ u2.T]).reshape(4, -1)
        own = s.diagonal() ** DEGREES[4:, None]
        weights = self._weights
        covariance = (weights[:4] @ shared).reshape(count, count)
        variance = covariance.diagonal() * (1 + 1e-12) + weights[4:] @ own
        covariance.flat[:: count + 1] = variance
        # The variances span many powers of ten, so it is the correlations that are factored.
        scale = variance**-0.5
        factor = lapack.dpotrf((covariance * scale * scale[:, None]).T, lower=1, overwrite_a=1)[0]
        whiten = lapack.dtrtri(factor, lower=1, overwrite_c=1)[0] * scale

        # Generalized least squares for the trend. The ridge stands in for missing directions.
        basis = np.column_stack([np.ones(count), z])
        q, r = np.linalg.qr(np.vstack([whiten @ basis, 1e-6 * np.eye(n + 1)]))
        q, spread = q[:count], lapack.dtrtri(r)[0]
        explained = q.T @ whiten
        contrasts = whiten - q @ explained
        y, floors = warp(y, contrasts, count - n - 1, self._limits)
        trend = spread @ (explained @ (y - y[0]))
        rest = whiten @ (y - y[0] - basis @ trend)
        trend[0] += y[0]
        alpha = contrasts.T @ rest
        sigma = np.linalg.norm(rest, axis=0) / np.sqrt(max(count - n - 1, 1))

        slope = np.linalg.norm(trend[1:], axis=0)
        if count > n + 1 and (bent := sigma > 1e-9 * slope).any():
            # MacKay's update: each weight is multiplied by the data's use of it, over the use
            # that was expected. A column that is nearly linear has little say.
            say = sigma[bent] / (sigma + slope)[bent]
            a = alpha[:, bent] / sigma[bent] * np.sqrt(say / say.sum())
            used, expected = (
                weights * np.concatenate([shared @ m.ravel(), own @ m.diagonal()]).clip(0)
                for m in (a @ a.T, contrasts.T @ contrasts)
            )
            change = (used + _PRIOR) / (expected + _PRIOR * weights / _USUAL_WEIGHTS)
            self._set(weights * change.clip(0.05, 20))
        axial = weights[3] * u2.T @ alpha
        return Model(
            Polynomials(z, to_axes, weights, trend, alpha, axial, whiten, q, spread), sigma, floors
        )

    def _set(self, weights: Vector) -> None:
        self._weights = np.maximum(weights / weights.sum(), 1e-13 * _USUAL_WEIGHTS)
