"""The poll. It needs no model to be right, and so carries the guarantee of convergence.

It is the poll of `eadgss`: n+1 directions at equal angles, which turn to become dense, and a size
that halves when none of them gives a sufficient decrease.
"""

from functools import partial

import numpy as np

from blackbox_opt.algorithms.auto.archive import Point
from blackbox_opt.algorithms.auto.proposer import Shared
from blackbox_opt.algorithms.auto.region import Region
from blackbox_opt.algorithms.auto.surrogate import Modeller
from blackbox_opt.algorithms.barrier import Barrier
from blackbox_opt.algorithms.directions import EqualAngles
from blackbox_opt.plugin import Batch, Evaluation, Steps, Vector


class Poll:
    def __init__(self, shared: Shared) -> None:
        self._shared, problem = shared, shared.problem
        self._modeller = Modeller(shared.archive, shared.hazards, spacing=0.15)
        self._barrier = Barrier(problem)
        self._continuous = ~problem.discrete
        n = int(self._continuous.sum())
        self._directions = EqualAngles(n, problem.seed, "minimal", "random") if n else None
        self._level = 2  # The size is 2^-level.
        self._polls = 0

    def neighbors(self, grid_steps: bool = False) -> Steps:
        """Change one choice, or trade two grid values, for as long as that gains.

        Single steps on a grid are the models' to find, so they are polled only as a last resort.
        """
        problem, archive = self._shared.problem, self._shared.archive
        while True:
            center = archive.best
            moves = problem.neighbors(center.x)
            # Where a sum is fixed, one variable can move only if another makes room.
            swaps = [y for x in moves if not problem.admissible(x) for y in problem.neighbors(x)]
            swaps = self._ordered(list({y.tobytes(): y for y in swaps}.values()), 1.0)
            moves = [x for x in moves if grid_steps or (x != center.x)[problem.categorical].any()]
            points = self._ordered(moves, 1.0) + swaps[: 4 * problem.n]
            yield Batch(points, until=partial(self._has_moved, center))
            if archive.best is center:
                return

    def around(self, shape: Region) -> Steps:
        """Poll until that fails. Each variable's step is in proportion to its reach in `shape`."""
        archive, barrier = self._shared.archive, self._barrier
        proportions = np.clip(shape.reach / (shape.reach.max() + 1e-300), 0.01, 1)
        axes = np.diag(proportions)[self._continuous]
        speculative: list[Vector] = []
        while self._directions:
            center, size = archive.best, 2.0**-self._level
            self._polls += 1
            steps = self._directions.steps(self._polls, self._level).T @ axes
            centers = [center.evaluation, *barrier.centers]
            points = self._ordered([each.x + step for each in centers for step in steps], size)
            to_beat = center.evaluation.value - 1e-9 * archive.scale * size**2
            results = yield Batch(speculative + points, until=partial(_beats, to_beat))
            outcome = barrier.update(results, center.evaluation)
            same_stage = archive.best.feasible == center.feasible
            if same_stage and _beats(to_beat, archive.best.evaluation):
                self._level = max(self._level - 1, 0)
                speculative = [3 * archive.best.x - 2 * center.x]
            elif outcome == "unsuccessful":
                self._level += 1
                return

    def _has_moved(self, center: Point, result: Evaluation) -> bool:
        return self._shared.archive.best is not center

    def _ordered(self, points: list[Vector], size: float) -> list[Vector]:
        """The new ones, the most promising first."""
        problem, archive = self._shared.problem, self._shared.archive
        points = [x for x in map(problem.snap, points) if archive.is_open(x)]
        region = Region.upright(problem, archive.best.x, max(size, 1e-9))
        if len(points) < 2 or not region.n or not (s := self._modeller.fit(region)):
            return points
        z = region.local(np.array(points))
        return [points[index] for index in np.lexsort((s.f(z), s.violation(z), s.trespass(z)))]


def _beats(value: float, result: Evaluation) -> bool:
    return result.value < value
