"""Points for the slots that are free while a trust region's step is still running.

Each is a candidate itself, and lands near where the next model will be needed.
"""

from dataclasses import replace

import numpy as np

from blackbox_opt.algorithms.auto import steps
from blackbox_opt.algorithms.auto.proposer import Shared
from blackbox_opt.algorithms.auto.region import Matrix
from blackbox_opt.algorithms.auto.steps import Trial
from blackbox_opt.algorithms.auto.surrogate import Surrogate
from blackbox_opt.plugin import Proposal

# Radii, in units of the region's, and how many runs must be in flight before each is tried.
_RADII = {1: 0, 2: 5, 0.5: 6, 4: 8, 8: 24}
_CLEAR = 0.6  # A step is worth its run if no other is within this share of its length.


class Spread:
    """What one surrogate has to offer. `first` is its step within the region itself."""

    def __init__(self, shared: Shared, first: Trial, spare: float) -> None:
        self._archive, self._random = shared.archive, shared.random
        self._surrogate: Surrogate = first.surrogate
        self._spare = spare
        self._steps: dict[float, steps.Step] = {1: first.step}
        self._doubt, self._blindest = first.surrogate.blindest()
        self.first = first
        self.runs = shared.archive.runs

    def repair(self, in_doubt: bool) -> Proposal | None:
        """A point where the slope is unknown, unless one that is in flight will show it."""
        s, direction = self._surrogate, self._blindest
        if self._doubt > 1e3:
            direction = self._direction()
        elif not (in_doubt and self.first.blind) or np.abs(self._flying() @ direction).max() > 0.5:
            return None
        x = steps.repair(s, self._archive, direction, self.first.step.price)
        return None if x is None else Proposal(x)

    def step(self, crowd: int) -> Proposal | None:
        """A step of some radius that is clear of the runs in flight, or else one set aside."""
        flying = self._flying()
        radii: list[float] = []
        for radius, needed in _RADII.items():
            if crowd < needed or (radius > 1 and self._steps[max(radii)].length < 0.9):
                continue
            if radius not in self._steps:
                arguments = self._surrogate, self._archive, self._random, self._spare, radius
                self._steps[radius] = steps.step(*arguments)
            radii.append(radius)
            step = self._steps[radius]
            gaps = np.linalg.norm(flying - self._surrogate.region.local(step.x), axis=1)
            clear = gaps.min() > _CLEAR * radius * step.length
            if clear and step.gain > 0 and self._archive.is_open(step.x):
                return self._proposal(step, radius, shifted=False)
        return self._shifted(self._random.choice(radii) if self._random.random() < 0.4 else 1)

    def _shifted(self, radius: float) -> Proposal | None:
        """A little beyond the step, where the center is likely to be going, and to one side."""
        s, step = self._surrogate, self._steps[radius]
        reach = 0.6 * radius * max(step.length, 0.3)
        for attempt in range(6):  # Limits or a grid may be in the way.
            ahead = (1.3 if attempt < 3 else 0.7) * s.region.local(step.x)
            aside = reach * 2 ** self._random.uniform(-1, 1) * self._direction()
            x = s.problem.snap(s.region.place(ahead + aside))
            z = s.region.local(x)
            if self._archive.is_open(x) and s.trespass(z[None])[0] == 0:
                gain = s.merit(s.origin, step.price) - s.merit(z, step.price)
                if not gain > 0.2 * step.gain > 0:
                    return Proposal(x)  # It says nothing of the region's size.
                return self._proposal(replace(step, x=x, gain=gain), radius, shifted=True)
        return None

    def _proposal(self, step: steps.Step, radius: float, shifted: bool) -> Proposal:
        size, typical = radius * self.first.size, radius <= 2 and not shifted
        return Proposal(step.x, replace(self.first, step=step, size=size, typical=typical))

    def _flying(self) -> Matrix:
        return np.asarray(self._surrogate.region.local(np.array([*self._archive.flying.values()])))

    def _direction(self) -> Matrix:
        direction = self._random.standard_normal(self._surrogate.region.n)
        return np.asarray(direction / np.linalg.norm(direction))
