"""A linear program, and the test of an answer to it."""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]


class Residuals(NamedTuple):
    primal: float
    dual: float
    gap: float


@dataclass(frozen=True, kw_only=True)
class Program:
    """Minimize cost @ x + constant, with matrix @ x and x each between their bounds."""

    cost: Vector
    matrix: Any  # A CSR array.
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    constant: float = 0.0

    def objective(self, x: Vector) -> float:
        return float(self.cost @ x + self.constant)

    def reduced_costs(self, y: Vector) -> Vector:
        return np.asarray(self.cost - self.matrix.T @ y)

    def residuals(self, x: Vector, y: Vector) -> Residuals:
        """Each is relative. The gap includes what the other two could be hiding."""
        values, prices = np.r_[self.matrix @ x, x], np.r_[y, self.reduced_costs(y)]
        lower, upper = np.r_[self.row_lower, self.lower], np.r_[self.row_upper, self.upper]
        outside = np.maximum(np.maximum(lower - values, values - upper), 0)
        # A price belongs to the bound on its side. Where that is open, it should be zero.
        bound = np.where(prices > 0, lower, upper)
        open_side = np.isinf(bound)
        slack = np.abs(values - np.where(open_side, 0, bound))
        sizes = 1 + np.r_[abs(self.matrix) @ np.abs(x), np.abs(x)]
        largest = 1 + np.abs(np.r_[lower[np.isfinite(lower)], upper[np.isfinite(upper)], 0]).max()
        return Residuals(
            primal=float((outside / np.minimum(sizes, largest)).max(initial=0)),
            dual=float(
                np.abs(prices[open_side]).max(initial=0) / (1 + np.abs(self.cost).max(initial=0))
            ),
            gap=float(np.abs(prices) @ slack / (1 + abs(self.objective(x)))),
        )
