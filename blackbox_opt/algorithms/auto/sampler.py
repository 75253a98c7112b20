"""CMA-ES with a large population, of which a model picks the few that are run.

It goes by ranks and at a distance, so kinks, plateaus and bumps mislead it little.
"""

import math
from dataclasses import replace

import numpy as np

from blackbox_opt.algorithms.auto import terrain
from blackbox_opt.algorithms.auto.archive import Point
from blackbox_opt.algorithms.auto.gaussian import Gaussian
from blackbox_opt.algorithms.auto.proposer import Shared
from blackbox_opt.algorithms.auto.region import Region, Rows
from blackbox_opt.algorithms.auto.subproblem import Subproblem
from blackbox_opt.algorithms.auto.surrogate import Modeller, Surrogate
from blackbox_opt.plugin import Proposal


class Sampler:
    def __init__(self, shared: Shared, region: Region, growth: float, slots: int | None) -> None:
        """The region's axes are the first deviations. `growth` enlarges the population.

        It takes at most `slots`, or else all that there are.
        """
        self._problem, self._archive, self._hazards = shared.problem, shared.archive, shared.hazards
        self._random = shared.random
        self._modeller = Modeller(self._archive, self._hazards, spacing=0.15)
        # A generation ends when this many results have landed, whichever generation they are of.
        usual = 4 + 3 * math.log(region.n)
        self._slots = slots or math.inf
        crowd = slots or len(self._archive.flying) + 1
        self._quota = max(round(0.7 * growth * usual), crowd // 2)
        size = round(5.5 * self._quota)
        self._gaussian = Gaussian(region.center[region.free], region.axes, size)
        self._landed = self._flying = 0
        self._stale = 0  # Generations since it last found a better point.
        self._idle = 0  # Generations in a row with no new point.
        self._echoes = 0  # Generations in a row whose models pointed at another's best point.
        self._first_spread = 0.0
        self._waiting: list[int] = []
        self._surrogate: Surrogate | None = None
        self._drawn = self._points = np.zeros((0, self._problem.n))  # Before and after snapping.
        self.region = region
        self.best: Point | None = None
        self.done = False

    def propose(self) -> Proposal | None:
        while not self.done and self._flying < self._slots:
            if self._waiting and self._landed < self._quota:
                index = self._waiting.pop(0)
                x = self._points[index] = self._problem.snap(self._points[index])
                if self._archive.is_open(x):
                    self._idle, self._flying = 0, self._flying + 1
                    return Proposal(x)
            elif self._flying and self._landed < self._quota:
                if self._idle:
                    return None
                self._draw()
            else:
                self._next_generation()
        return None

    def tell(self, tag: None, point: Point) -> None:
        self._landed, self._flying = self._landed + 1, self._flying - 1
        if self.best is None or point.rank < self.best.rank:
            self.best, self._stale = point, 0

    def _next_generation(self) -> None:
        first = self._surrogate is None
        if first:
            self._place()
        if first or self._landed:
            self._surrogate = self._modeller.fit(self.region)
        if not self._surrogate:
            self.done = True
            return
        if not first:
            order, spread = self._ranking()
            self._gaussian.update(self._drawn[order][:, self.region.free])
            self._place()
            self._stale += 1
            self.done = self._exhausted(spread)
        self._landed = 0
        self._draw()

    def _exhausted(self, spread: float) -> bool:
        best, archive = self.best, self._archive
        self._first_spread = self._first_spread or spread
        behind = best.f - archive.best.f if best and best.feasible else 0
        # It hands over to a local search once it has settled, or cannot catch up with the best.
        settled = archive.best.feasible and spread < max(1e-4 * self._first_spread, 0.03 * behind)
        stale = self._idle > 3 or self._echoes > 3 or self._stale > 12 + self.region.n
        return bool(settled or stale or self.region.reach.max() < 1e-12)

    def _place(self) -> None:
        """Keep it narrower than the box, yet wide enough to reach a grid's next value at times."""
        gaussian, free, root_n = self._gaussian, self.region.free, math.sqrt(self.region.n)
        center = self.region.center.copy()
        center[free] = gaussian.mean
        region = Region(center, free, gaussian.root).within(terrain.span(self._problem, center) / 3)
        least = 0.25 * terrain.grid(self._problem, center)[free]
        gaussian.root = region.axes * np.maximum(least / region.reach[free], 1)[:, None]
        self.region = replace(region, axes=gaussian.root * root_n)

    def _draw(self) -> None:
        problem, region, s = self._problem, self.region, self._surrogate
        assert s
        z = self._random.standard_normal((2, self._gaussian.size, region.n)) / math.sqrt(region.n)
        drawn, second = region.place(z)
        outside = ((drawn < problem.lower) | (drawn > problem.upper)).any(axis=1)
        drawn[outside] = second[outside]
        if len(s.objective.polynomials.z) > region.n + 1 and not self._idle:
            drawn[0] = s.region.place(Subproblem(s).solve(tolerance=1e-4).z)
            best = self._archive.best
            gap = np.linalg.norm(region.local(drawn[0]) - region.local(best.x))
            known = best is not self.best and (best.x == drawn[0])[~region.free].all()
            self._echoes = self._echoes + 1 if known and gap < 0.03 else 0
        self._drawn = drawn.clip(problem.lower, problem.upper)
        gridded = problem.discrete[region.free].any()
        self._points = np.array([problem.snap(x) if gridded else x for x in self._drawn])
        order = self._ranking()[0]
        self._waiting = list(order[: len(order) // 2])
        self._idle += 1

    def _ranking(self) -> tuple[Rows, float]:
        """The population, the best first, and how far its median is above its least objective.

        A point ranks by its result if it has one, and otherwise by the models.
        """
        s = self._surrogate
        assert s
        z = s.region.local(self._points)
        f, violation, trespass = s.f(z), s.violation(z), s.trespass(z)
        for index, point in enumerate(map(self._archive.find, self._points)):
            if point and not self._hazards.forbids(point):
                f[index], violation[index], trespass[index] = point.f, s.violation_of(point), 0
            elif point and (point.y is not None or not self._hazards.scattered):
                trespass[index] = max(trespass[index], 1e-9)
        return np.lexsort((f, violation, trespass)), float(np.sort(f)[len(f) // 2] - f.min())
