"""One benchmark problem, as every solver gets it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from blackbox_opt.plugin import Vector

Simulate: TypeAlias = Callable[[Vector], tuple[float, Vector]]
"""The objective, NaN if the run fails, and the constraints, which hold at <= 0."""

NO_CONSTRAINTS = np.zeros(0)


@dataclass(frozen=True)
class Case:
    name: str  # It holds the instance, where a suite has them.
    simulate: Simulate
    x0: Vector
    lower: Any = -np.inf
    upper: Any = np.inf
    integers: int = 0  # The first so many variables are whole numbers.
    runs: int | None = None
    residuals: Callable[[Vector], Vector] | None = None
    term: str = ""  # The objective is the sum of this expression over the residuals.

    @property
    def n(self) -> int:
        return len(self.x0)

    @property
    def budget(self) -> int:
        return self.runs or 100 * (self.n + 1)

    @property
    def bounds(self) -> tuple[Vector, Vector]:
        return np.zeros(self.n) + self.lower, np.zeros(self.n) + self.upper
