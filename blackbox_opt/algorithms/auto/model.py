"""A fitted model: its values, its derivatives and its doubt. kriging.py makes them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from blackbox_opt.algorithms.auto.region import Matrix
from blackbox_opt.plugin import Vector

DEGREES = np.array([2, 3, 4, 2, 5, 1, 0])  # Each part of the covariance grows as |z|^(2 degree).


@dataclass(frozen=True, eq=False)
class Polynomials:
    """Quartic polynomials in z, one for each column of the data."""

    z: Matrix
    to_axes: Matrix
    weights: Vector
    trend: Matrix  # The values at z = 0, and then the gradients there.
    alpha: Matrix  # The coefficients of the powers of s.
    axial: Matrix  # The coefficients of u_i^2.
    whiten: Matrix
    q: Matrix
    spread: Matrix  # The trend's covariance is sigma^2 spread spread'.

    def __call__(self, z: Any) -> Any:
        """The values at one point, or at each row of z."""
        bends = self._powers(z @ self.z.T) @ self.alpha + (z @ self.to_axes.T) ** 2 @ self.axial
        return self.trend[0] + z @ self.trend[1:] + bends

    def jacobian(self, z: Vector) -> Matrix:
        w, s = self.weights, self.z @ z
        powers = (self.z.T * (s * (2 * w[0] + s * (3 * w[1] + s * (4 * w[2]))))) @ self.alpha
        axes = (self.to_axes.T * (2 * self.to_axes @ z)) @ self.axial
        return np.asarray((self.trend[1:] + powers + axes).T)

    def hessian(self, mix: Vector) -> Matrix:
        """At z = 0, of a weighted sum of the columns."""
        powers = (self.z.T * (self.weights[0] * self.alpha @ mix)) @ self.z
        return np.asarray(2 * (powers + (self.to_axes.T * (self.axial @ mix)) @ self.to_axes))

    def doubt(self, z: Vector) -> float:
        """The standard deviation of a run's result, in units of the fit's sigma."""
        u2 = (z @ self.to_axes.T) ** 2
        parts = (z @ z) ** DEGREES
        parts[3] = u2 @ u2
        axes = self.weights[3] * u2 @ ((self.z @ self.to_axes.T) ** 2).T
        k = (self._powers(z @ self.z.T) + axes) @ self.whiten.T
        trend = self.spread[0] + z @ self.spread[1:] - k @ self.q
        variance = parts @ self.weights - k @ k + trend @ trend
        return float(np.sqrt(max(variance, 0)))

    def blindest(self) -> tuple[float, Vector]:
        """The greatest doubt of a slope, in units of sigma, and its direction."""
        variances, directions = np.linalg.eigh(self.spread[1:] @ self.spread[1:].T)
        return float(np.sqrt(abs(variances[-1]))), directions[:, -1]

    def _powers(self, s: Any) -> Any:
        return s * s * (self.weights[0] + s * (self.weights[1] + s * self.weights[2]))


class Model:
    """One function of z for each column of the data: a polynomial p, or else floor + exp(p)."""

    def __init__(self, polynomials: Polynomials, sigma: Vector, floors: Vector) -> None:
        self.polynomials = polynomials
        self._warped = np.flatnonzero(~np.isnan(floors))
        self._floors, self._sigma = floors[self._warped], sigma
        trend = polynomials.trend
        self._stretch = self._slope(trend[0])
        self.value: Vector = self._unwarp(trend[0].copy())  # At z = 0, as is the next.
        self.gradient: Matrix = trend[1:] * self._stretch
        self.bend: Vector = sigma * self._stretch  # The size at |z| = 1 of all that is not linear.
        # About how much each column changes across the region.
        self.sizes: Vector = np.linalg.norm(self.gradient, axis=0) + 0.1 * self.bend + 1e-100

    def __call__(self, z: Any) -> Any:
        """The values at one point, or at each row of z."""
        return self._unwarp(self.polynomials(z))

    def jacobian(self, z: Vector) -> Matrix:
        rows = self.polynomials.jacobian(z)
        return rows * self._slope(self.polynomials(z))[:, None] if len(self._warped) else rows

    def hessian(self, mix: Vector) -> Matrix:
        """At z = 0, of a weighted sum of the columns."""
        mix, slopes = mix * self._stretch, self.polynomials.trend[1:, self._warped]
        return np.asarray(self.polynomials.hessian(mix) + (slopes * mix[self._warped]) @ slopes.T)

    def doubt(self, z: Vector) -> Vector:
        """The standard deviation of each column's result."""
        return self.polynomials.doubt(z) * self._sigma * self._slope(self.polynomials(z))

    def _unwarp(self, p: Any) -> Any:
        if len(self._warped):
            p[..., self._warped] = self._floors + np.exp(p[..., self._warped].clip(-200, 120))
        return p

    def _slope(self, p: Vector) -> Vector:
        slope = np.ones(len(p))
        slope[self._warped] = np.exp(p[self._warped].clip(-200, 120))
        return slope
