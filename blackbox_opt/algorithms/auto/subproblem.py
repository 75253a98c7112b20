"""Minimize a surrogate within its region, by SLSQP.

The unknowns are z, then a slack that loosens the soft limits, then a ceiling for each maximum in
the objective whose greatest piece may change within the region.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import minimize, nnls

from blackbox_opt.algorithms.auto.region import Mask, Matrix, Rows
from blackbox_opt.algorithms.auto.surrogate import Surrogate
from blackbox_opt.plugin import Vector

_PENALTY = 1e3  # The price of the slack. Limits and objective are both scaled to about 1.


@dataclass(frozen=True)
class Solution:
    z: Vector
    soft: Vector  # The soft limits' multipliers.
    pieces: Vector  # The objective's slope in each of its pieces.


class Subproblem:
    def __init__(
        self, surrogate: Surrogate, radius: float = 1, pin: tuple[Mask, Vector] | None = None
    ) -> None:
        """`radius` is in units of the region's. `pin` holds free coordinates at given values."""
        self._surrogate, self._radius = surrogate, radius
        problem, region, model = surrogate.problem, surrogate.region, surrogate.objective
        self._walls, self._room = region.walls(problem, radius)
        if pin:
            held, values = pin
            rows = region.directions[held[region.free]]
            shift = (values - region.center[held]) / region.reach[held]
            self._walls = np.vstack([self._walls, rows, -rows])
            self._room = np.r_[self._room, shift + 1e-7, 1e-7 - shift]

        y, ranges = model.value, 1.5 * radius * model.sizes + 3 * radius**2 * model.bend
        self._squares = slice(1, 1 + problem.structure.squares)
        self._plain = np.eye(len(y))[0]
        self._maxima: list[Rows] = []
        greatest = np.zeros(len(y))
        for group in problem.structure.maxima:
            rivals = group.start + np.flatnonzero((y + ranges)[group] >= (y - ranges)[group].max())
            if len(rivals) == 1:
                self._plain[rivals] = 1
            else:
                self._maxima.append(rivals)
                greatest[rivals[y[rivals].argmax()]] = 1
        self._f0 = surrogate.f(surrogate.origin)
        self._gradient = model.gradient @ (self._slopes(y) + greatest)
        self._hessian = self.hessian(self._slopes(y) + greatest)
        bend = np.linalg.norm(self._hessian) / np.sqrt(region.n)
        kinks = max((model.sizes[each].max() for each in self._maxima), default=0)
        self.size = float(np.linalg.norm(self._gradient) + bend + kinks + 1e-150)

    def hessian(self, slopes: Vector) -> Matrix:
        model = self._surrogate.objective
        squared = model.gradient[:, self._squares]
        return np.asarray(model.hessian(slopes) + 2 * squared @ squared.T)

    def solve(
        self,
        start: Vector | None = None,
        *,
        clearance: Vector | float = 0.0,
        tolerance: float = 1e-6,
    ) -> Solution:
        """`clearance` is kept from the hard limits."""
        s, n = self._surrogate, self._surrogate.region.n
        z = self._first_guess() if start is None else start
        soft, hard = len(s.columns), s.exact + len(s.fences)
        rivals = np.concatenate([np.zeros(0, dtype=int), *self._maxima])
        ends = np.cumsum([1, len(self._room), hard, soft, len(rivals)])
        walls, hards, softs, ceilings = (slice(a, b) for a, b in pairwise(ends))
        slack = int(soft > 0)
        # Its price is split between the slack's cost and its effect, to keep both near 1.
        root = np.sqrt(_PENALTY)
        cost = np.r_[np.zeros(n), [root] * slack, np.ones(len(self._maxima))]
        linear, offset = np.zeros((ends[-1], len(cost))), np.zeros(ends[-1])
        linear[walls, :n], offset[walls], offset[hards] = -self._walls, self._room, -clearance
        v = z
        if soft:
            linear[softs, n] = 1 / root
            v = np.r_[v, root * s.violation(z)]
        if self._maxima:
            owners = np.repeat(np.arange(len(self._maxima)), [len(each) for each in self._maxima])
            linear[ceilings, n + slack :] = np.eye(len(self._maxima))[owners]
            tops = np.array([s.objective(z)[each].max() for each in self._maxima])
            offset[ceilings] = tops[owners] / self.size
            v = np.r_[v, np.zeros(len(tops))]

        def objective(v: Vector) -> float:
            y = s.objective(v[:n])
            smooth = self._plain @ y + y[self._squares] @ y[self._squares]
            return float((smooth - self._f0) / self.size + cost @ v)

        def gradient(v: Vector) -> Vector:
            slopes = self._slopes(s.objective(v[:n])) if self._squares.stop > 1 else self._plain
            total = cost.copy()
            total[:n] = slopes @ s.objective.jacobian(v[:n]) / self.size
            return np.asarray(total)

        def room(v: Vector) -> Vector:
            z, values = v[:n], offset + linear @ v
            values[0] = (self._radius**2 - z @ z) / 2
            if hard:
                values[hards] -= s.hard(z)
            if soft:
                values[softs] -= s.soft(z)
            if len(rivals):
                values[ceilings] -= s.objective(z)[rivals] / self.size
            return values

        def jacobian(v: Vector) -> Matrix:
            z, rows = v[:n], linear.copy()
            rows[0, :n] = -z
            if hard:
                rows[hards, :n] = -s.hard_jacobian(z)
            if soft:
                rows[softs, :n] = -s.soft_jacobian(z)
            if len(rivals):
                rows[ceilings, :n] = -s.objective.jacobian(z)[rivals] / self.size
            return rows

        bounds = [(0 if slack and index == n else None, None) for index in range(len(v))]
        with np.errstate(all="ignore"):  # A wild trial step may overflow, and is then cut back.
            found = minimize(
                objective,
                v,
                jac=gradient,
                method="SLSQP",
                bounds=bounds if slack else None,
                constraints={"type": "ineq", "fun": room, "jac": jacobian},
                options={"maxiter": 15, "ftol": tolerance},
            ).x
        v = (
            found
            if np.linalg.norm(found[:n]) < 10 * self._radius and np.isfinite(found).all()
            else v
        )
        multipliers = np.zeros(ends[-1])
        if (soft or len(rivals)) and (active := room(v) < 1e-5).any():
            keep = np.arange(len(v)) != (n if slack else -1)
            rows = jacobian(v)[np.ix_(active, keep)]
            multipliers[active] = nnls(rows.T, gradient(v)[keep], maxiter=100 * len(rows))[0]
        slopes = self._slopes(s.objective.value)
        slopes[rivals] = multipliers[ceilings]
        z = v[:n] / max(1.0, float(np.linalg.norm(v[:n])) / self._radius)
        return Solution(z, multipliers[softs] * self.size, slopes)

    def inside(self, z: Vector, margins: Vector, clearance: Vector) -> Vector:
        """The nearest point with these margins from the soft limits, all taken as linear at z.

        Between the two sides of an equality there may be room for only a part of them.
        """
        s = self._surrogate
        slopes = np.vstack([s.soft_jacobian(z), s.hard_jacobian(z), self._walls])
        soft = s.soft(z)
        others = np.r_[s.hard(z) + clearance, self._walls @ z - self._room].clip(max=0)
        for part in (1, 0.3, 0.1, 1e-2, 1e-3):
            # Least distance programming (Lawson and Hanson 1974, chapter 23).
            excess = np.r_[soft + part * margins, others]
            if (size := excess.max()) <= 0:
                break
            system = np.vstack([-slopes.T, excess.clip(-1e6 * size) / size])
            target = np.eye(len(system))[-1]
            residual = system @ nnls(system, target, maxiter=100 * len(excess))[0] - target
            if (
                residual[-1] < -1e-4
                and np.linalg.norm(move := -size * residual[:-1] / residual[-1]) < 1
            ):
                return np.asarray(z + move)
        return z

    def _slopes(self, y: Vector) -> Vector:
        slopes: Vector = self._plain.copy()
        slopes[self._squares] = 2 * y[self._squares]
        return slopes

    def _first_guess(self) -> Vector:
        """Where nothing is in the way: the quadratic part's least point (More and Sorensen)."""
        s = self._surrogate
        if s.constraints or s.exact or s.fences or self._maxima:
            return s.origin
        values, vectors = np.linalg.eigh(self._hessian / self.size)
        g = vectors.T @ self._gradient / self.size / self._radius
        values = values + max(-values[0], 0) + 1e-12
        for _ in range(20):
            z = -g / values
            if (length := np.linalg.norm(z)) < 1.01:
                break
            values += (length - 1) * length**2 / (z * z / values).sum()
        z = self._radius * vectors @ z / max(length, 1)
        return z if s.f(z) < self._f0 and (self._walls @ z <= self._room).all() else s.origin
