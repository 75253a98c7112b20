"""The objective and constraints, cut at their kinks and squares into pieces that can be fitted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from blackbox_opt.problem.space import Values


@dataclass(frozen=True, kw_only=True)
class Structure:
    """How the goal is made from a vector y of pieces, each as smooth as the simulator.

    Up to an increasing transform, the objective is y[0], plus the squares of the next `squares`
    pieces, plus the greatest piece of each slice in `maxima`. The pieces from `first_constraint`
    on must be <= 0.
    """

    pieces: Callable[[Values], Sequence[float]]
    """y, from the variables and the outputs by name."""
    known: Callable[[Values], Sequence[float]] = lambda values: ()
    """The pieces of the constraints that need no run, from the variables. They are not in y."""
    squares: int = 0
    maxima: tuple[slice, ...] = ()

    @property
    def first_constraint(self) -> int:
        return self.maxima[-1].stop if self.maxima else 1 + self.squares

    def objective(self, y: Any) -> Any:
        """Of one vector of pieces, or of each row of a matrix of them."""
        total = y[..., 0] + (y[..., 1 : 1 + self.squares] ** 2).sum(axis=-1)
        if self.maxima:
            starts = [each.start for each in self.maxima]
            total += np.maximum.reduceat(y[..., : self.first_constraint], starts, -1).sum(axis=-1)
        return total
