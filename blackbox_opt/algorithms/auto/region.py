"""An ellipsoid, and the local coordinates z in which it is the unit ball."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from blackbox_opt.plugin import Problem, Vector

Matrix: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Rows: TypeAlias = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Region:
    """The free coordinates are center + axes @ z. The others keep the center's values."""

    center: Vector
    free: Mask
    axes: Matrix

    @classmethod
    def upright(cls, problem: Problem, center: Vector, reach: Vector | float) -> "Region":
        """With its axes along the variables. A choice has no direction, so it is held."""
        free = ~problem.categorical
        return cls(center, free, np.diag(np.broadcast_to(reach, problem.n)[free]).astype(float))

    @property
    def n(self) -> int:
        return len(self.axes)

    @cached_property
    def reach(self) -> Vector:
        """How far it extends along each coordinate."""
        reach = np.zeros(len(self.center))
        reach[self.free] = np.linalg.norm(self.axes, axis=1)
        return reach

    @cached_property
    def directions(self) -> Matrix:
        """For each free coordinate, the unit vector in z along which it grows fastest."""
        return self.axes / self.reach[self.free, None]

    @cached_property
    def _inverse(self) -> Matrix:
        return np.asarray(np.linalg.inv(self.directions) / self.reach[self.free])

    def local(self, x: Any) -> Any:
        """The z of one point, or of each row of x."""
        return (x - self.center)[..., self.free] @ self._inverse.T

    def place(self, z: Any) -> Any:
        x = np.empty((*z.shape[:-1], len(self.center)))
        x[...] = self.center
        x[..., self.free] += z @ self.axes.T
        return x

    def walls(self, problem: Problem, radius: float = 1) -> tuple[Matrix, Vector]:
        """The bounds that cut the ball of this radius, as rows @ z <= room."""
        room = np.r_[problem.upper - self.center, self.center - problem.lower]
        room = room[np.tile(self.free, 2)] / np.tile(self.reach[self.free], 2)
        near = room < radius
        return np.vstack([self.directions, -self.directions])[near], room[near]

    def holding(self, held: Mask) -> "Region":
        """Its cross-section through the center, with these coordinates held too."""
        kept = self._inverse[:, ~held[self.free]]
        axes = np.linalg.inv(np.linalg.qr(kept, mode="r")) if kept.size else np.zeros((0, 0))
        return Region(self.center, self.free & ~held, axes)

    def pressed(self, direction: Vector, factor: float) -> "Region":
        """Scaled by `factor` along a unit vector in z."""
        change = (factor - 1) * np.outer(self.axes @ direction, direction)
        return replace(self, axes=self.axes + change)

    def quadratic_from(self, other: "Region", hessian: Matrix) -> Matrix:
        """A Hessian in another region's z, turned to this one's. The sizes are taken as equal."""
        if other.axes is self.axes:
            return hessian
        change = other._inverse @ self.axes
        change /= np.linalg.norm(change) / np.sqrt(self.n)
        return np.asarray(change.T @ hessian @ change)

    def following(self, hessian: Matrix, floor: float, rate: float) -> "Region":
        """Part of the way to the shape in which this curvature is the same in all directions."""
        values, vectors = np.linalg.eigh(hessian)
        values = np.abs(values) + floor
        if not values.max() > 0:
            return self
        logs = np.log(values + 1e-4 * values.max())
        logs = np.clip(logs - logs.mean(), -2, 2)
        stretch = np.exp(-rate / 2 * (logs - logs.mean()))
        return replace(self, axes=self.axes @ (vectors * stretch) @ vectors.T)

    def within(self, limits: Vector) -> "Region":
        """Pressed until it reaches no farther than these limits, and is not too thin to invert."""
        region = self
        for row, index in enumerate(np.flatnonzero(self.free)):
            if region.reach[index] > limits[index]:
                region = region.pressed(region.directions[row], limits[index] / region.reach[index])
        u, lengths, vt = np.linalg.svd(region.directions)
        if lengths[-1] > 1e-8:
            return region
        axes = region.reach[self.free, None] * (u * np.maximum(lengths, 1e-8) @ vt)
        return replace(region, axes=axes)
