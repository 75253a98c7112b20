"""Runs that say only "not here": crashes, and constraints that pass or fail."""

from typing import Any

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from blackbox_opt.algorithms.auto.archive import Archive, Point
from blackbox_opt.algorithms.auto.region import Mask, Matrix, Region
from blackbox_opt.plugin import Vector

_BEND = 0.01  # The weight of a fence's curvature, against that of its tilt.
_MOST_FENCES = 6


class Fence:
    """The quadric that parts good points from bad by the widest margin. It is < 0 on the good side.

    The Gram matrix is scaled to a unit diagonal, so that far points do not set the margin.
    """

    def __init__(self, z: Matrix, bad: Mask) -> None:
        s = z @ z.T
        gram = 1 + s + _BEND * s * s
        signs = np.where(bad, 1, -1) / np.sqrt(gram.diagonal())
        slack = 1e-9 + 1e-6 * s.diagonal() ** 2 / (1 + 1e-3 * s.diagonal() ** 2)
        factor = np.linalg.cholesky(gram * signs * signs[:, None] + np.diag(slack))
        # The dual of the support vector machine: the least a'Ga/2 - sum(a) with a >= 0.
        target = solve_triangular(factor, np.ones(len(z)), lower=True, check_finite=False)
        a = nnls(factor.T, target, maxiter=100 * len(z))[0] * signs
        size = np.linalg.norm(a @ z) + abs(a.sum()) + 1e-150
        self.constant, self.slope = a.sum() / size, a @ z / size
        self.bend = _BEND * (z.T * a) @ z / size
        self.margin = 1 / size

    def __call__(self, z: Any) -> Any:
        return self.constant + z @ self.slope + ((z @ self.bend) * z).sum(axis=-1)

    def gradient(self, z: Vector) -> Vector:
        return np.asarray(self.slope + 2 * self.bend @ z)


class Hazards:
    """Tells scattered crashes from a forbidden region by trying again, a hair's breadth away."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._failures = self._retried = self._recovered = 0
        # Of each piece's values: a row for those that are <= 0, and one for the others.
        self._counts = np.zeros((2, archive.y.shape[1]))
        self._least, self._most = self._counts + np.inf, self._counts - np.inf
        self.verdicts: Mask = np.zeros(archive.y.shape[1], dtype=bool)
        for point in archive.points:
            self.note(point)

    @property
    def scattered(self) -> bool:
        return self._recovered > 0.3 * self._retried

    def wants_retry(self) -> bool:
        """Note a failure. Where they seem to form a region, that is tested ever more rarely."""
        self._failures += 1
        return self.scattered or 2**self._retried <= self._failures

    def note_retry(self, failed: tuple[Point, ...], second: Point) -> None:
        self._retried += 1
        if second.y is not None:
            self._recovered += 1
            for point in failed:
                self._archive.excuse(point)

    def note(self, point: Point) -> None:
        """Keep `verdicts` up to date. A pass/fail constraint is level on one side, or absurd."""
        if point.y is None:
            return
        side = np.array([point.y <= 0, point.y > 0])
        self._counts += side
        self._least = np.minimum(self._least, np.where(side, point.y, np.inf))
        self._most = np.maximum(self._most, np.where(side, point.y, -np.inf))
        level, n = self._least >= self._most, self._archive.problem.n
        # The first design leaves a smooth constraint level along the variables that it lacks.
        both = level.all(axis=0) & (self._counts.sum(axis=0) > n + 1)
        either = (level & (self._counts > 2 * n + 2)).any(axis=0)
        self.verdicts = (self._counts[1] > 0) & (both | either | (self._most[1] > 1e30))
        self.verdicts[: self._archive.problem.structure.first_constraint] = False

    def forbids(self, point: Point) -> bool:
        return point.y is None or bool((point.y[self.verdicts] > 0).any())

    def fences(self, region: Region) -> list[Fence]:
        """One for each hazard that has been met near this region."""
        archive, usable = self._archive, self._archive.usable
        causes = [(usable, usable & (c > 0)) for c in archive.y[:, self.verdicts].T]
        if not self.scattered:
            causes.insert(0, (usable | archive.crashed, archive.crashed))
        fences: list[Fence] = []
        for told, bad in causes:
            if bad.any() and len(fences) < _MOST_FENCES:
                rows, z = archive.nearest(region, min(12 * (region.n + 1), 120), told)
                distances = np.linalg.norm(z, axis=1)
                rows, z, distances = (each[distances < 1e4] for each in (rows, z, distances))
                if (bad[rows] & (distances < 10)).any() and not bad[rows].all():
                    fences.append(Fence(z, bad[rows]))
        return fences
