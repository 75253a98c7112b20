"""A trust region whose shape follows the curvature, on models of all the runs near it."""

from dataclasses import dataclass, replace

import numpy as np

from blackbox_opt.algorithms.auto import steps, terrain
from blackbox_opt.algorithms.auto.archive import Point, rank_of
from blackbox_opt.algorithms.auto.proposer import Shared
from blackbox_opt.algorithms.auto.region import Region
from blackbox_opt.algorithms.auto.surrogate import Modeller, Surrogate
from blackbox_opt.plugin import Proposal

_MOST_IDLE = 8  # It has converged after shrinking so often in a row with no point to propose.


@dataclass(frozen=True)
class _Trial:
    surrogate: Surrogate
    step: steps.Step
    blind: bool  # The slope was in doubt, so a failure does not show that the region is too large.


class TrustRegion:
    def __init__(self, shared: Shared, start: Point, region: Region, design: bool) -> None:
        self._problem, self._archive, self._hazards = shared.problem, shared.archive, shared.hazards
        self._random = shared.random
        self._modeller = Modeller(self._archive, self._hazards, spacing=0.02)
        self._queue = steps.design(self._problem, region) if design else []
        self._flying = 0
        self._in_doubt = not design
        self._repairs = 0  # Since the last change of size.
        self._price = 0.0
        self._surrogate: Surrogate | None = None
        self._start = self.center = self.best = start
        self.region = region
        self.done = False
        self.success = 1.0  # The recent share of steps that did as predicted.
        self.promise = np.inf  # The last step's predicted gain, if its slope was sure.

    def merit(self, point: Point) -> float:
        if self._hazards.forbids(point):
            return np.inf
        violation = self._surrogate.violation_of(point) if self._surrogate else 0.0
        return point.f + self._price * violation

    def adopt(self, point: Point) -> None:
        """Go on from a better point that another proposer has found."""
        self.center = self.best = point
        self._in_doubt = True

    def propose(self) -> Proposal | None:
        proposal = Proposal(self._queue.pop(0)) if self._queue else None
        idle = 0
        while not (proposal or self._flying or self.done):
            proposal = self._next(idle)
            idle += 1
            self.done |= not proposal and idle == _MOST_IDLE
        self._flying += proposal is not None
        return proposal

    def tell(self, trial: _Trial | None, point: Point) -> None:
        self._flying -= 1
        self.best = min(self.best, point, key=rank_of)
        if trial is None:
            self._widen_if_unfelt(point)
            if point.rank < self.center.rank and (self.center.feasible or not self._price):
                self.center = point
            return
        step, n = trial.step, self.region.n
        if self._hazards.forbids(point):
            # The fence has learnt from it, and needs some runs at each size to find its tilt.
            self._resize(1 - 0.5 / (n + 1))
            return
        before, after = self.merit(self.center), self.merit(point)
        ratio = (before - after) / step.gain
        self.center = min(self.center, point, self.best, key=self.merit)
        self.success += ((ratio > 0.1) - self.success) / (2 * (n + 1))
        s = trial.surrogate
        self._reshape(step, limited=bool(s.constraints or s.fences or s.exact))
        # Along a fence, a short step or a good one says little of the right size.
        least, growth = (0.8, 1.3) if s.fences else (0.5, 2.0)
        if ratio > 0.1:
            factor = max(least, step.length * (growth if ratio > 0.7 else 1))
        else:
            self._in_doubt = True
            factor = 0.9 if trial.blind else 0.6 * min(max(step.length, 0.4), 1)
        # With many variables, the models need more runs to follow a change of size.
        self._resize(factor ** min(1, 2 / np.sqrt(n)))

    def _next(self, idle: int) -> Proposal | None:
        self._hold_stuck_variables()
        region = self.region
        s = self._modeller.fit(region) if region.n else None
        if not s or self._hazards.forbids(self.center):
            self.done = True
            return None
        self._surrogate = s
        models = [each for each in (s.objective, s.constraints) if each]
        doubt, direction = max(
            (each.polynomials.blindest() for each in models), key=lambda each: each[0]
        )
        blind = doubt > 1 and self._repairs <= 2 * region.n
        in_doubt, self._in_doubt = self._in_doubt, False
        if blind and (in_doubt or doubt > 1e3):
            self._repairs += 1
            x = steps.repair(s, self._archive, direction, self._price)
            if x is not None:
                along = abs(region.local(x) @ direction)
                if along < 0.1 and s.exact:
                    # The constraints leave only a thin slab, so the region is pressed into it.
                    self.region = region.pressed(direction, max(along, 0.01))
                return Proposal(x)
            blind = False
        spare = self.best.f - self.center.f if self.best.feasible else np.inf
        step = steps.step(s, self._archive, self._random, spare)
        self._price = step.price
        self.promise = np.inf if blind else step.gain
        if step.gain > 1e-15 * abs(self.center.f) and self._archive.is_open(step.x):
            return Proposal(step.x, _Trial(s, step, blind))
        self._in_doubt = True
        if not blind:
            gentle = idle < 3 and (self._problem.discrete[region.free].any() or s.fences)
            self._resize(0.6 if gentle else 0.2)
        return None

    def _widen_if_unfelt(self, point: Point) -> None:
        """A start of 1e-17 that stands for 0 gives its variable a step too small to matter."""
        start, moved = self._start, point.x != self._start.x
        if moved.sum() != 1 or point.evaluation.outputs != start.evaluation.outputs:
            return
        variable = self._problem.variables[moved.argmax()]
        here, there = (float(each.evaluation.variables[variable.name]) for each in (start, point))
        unbounded = variable.upper - variable.lower == np.inf and not variable.log
        if unbounded and 0 < abs(there - here) < 1e-6 and self.region.reach[moved] == 1:
            stretch = np.where(moved, 1 / abs(there - here), 1)[self.region.free, None]
            self.region = replace(self.region, axes=self.region.axes * stretch)

    def _hold_stuck_variables(self) -> None:
        """Those whose grid or written digits are coarser than the region."""
        x, snap = self.center.x, self._problem.snap
        region = self.region = replace(self.region, center=x)
        stuck = (snap(x + region.reach) == x) & (snap(x - region.reach) == x)
        stuck |= region.reach < 1e-12 * (1e-3 + np.abs(x))
        if (stuck & region.free).any():
            self.region, self._in_doubt = region.holding(stuck), True

    def _resize(self, factor: float) -> None:
        region = self.region
        span = np.maximum(terrain.span(self._problem, self.center.x), region.reach / 1.2)
        self.region = replace(region, axes=region.axes * factor).within(span)
        self._modeller.rescale(factor)
        self._repairs = 0

    def _reshape(self, step: steps.Step, limited: bool) -> None:
        """Go part of the way to the shape in which the curvature is the same in all directions."""
        values, vectors = np.linalg.eigh(step.curvature)
        # Against a limit the slope stays, and beside it a slight curvature means nothing.
        values = np.abs(values) + 0.1 * step.size * limited
        if values.max() > 0:
            logs = np.log(values + 1e-4 * values.max())
            logs = np.clip(logs - logs.mean(), -2, 2)
            # With many variables the curvature is a poor guess, and its errors feed on the shape.
            rate = min(0.2, (4 / len(logs)) ** 2)
            stretch = np.exp(-rate / 2 * (logs - logs.mean()))
            axes = self.region.axes @ (vectors * stretch) @ vectors.T
            self.region = replace(self.region, axes=axes)
