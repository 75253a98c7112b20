"""Step 1: take out the rows and columns whose part in the answer can be seen at once."""

from collections.abc import Callable
from functools import partial

import numpy as np

from bbopt_lp.model import Indices, Mask, Program, Vector

_TOLERANCE = 1e-9


class Infeasible(Exception):
    pass


class Presolved:
    """`program` is what is left. Fixed columns go; so do singleton, forcing and slack rows."""

    def __init__(self, original: Program, thorough: bool) -> None:
        """Unless `thorough`, it does only what the standard form needs."""
        self._original = original
        self._matrix = original.matrix.copy()
        self._matrix.eliminate_zeros()
        self._lower, self._upper = original.lower.copy(), original.upper.copy()
        self._rows = np.isfinite(original.row_lower) | np.isfinite(original.row_upper)
        self._undo: list[Callable[[Vector, Vector], None]] = []
        for lower, upper in ((self._lower, self._upper), (original.row_lower, original.row_upper)):
            if ((lower > upper) | (lower == np.inf) | (upper == -np.inf)).any():
                raise Infeasible
        while self._pass(thorough):
            pass
        self._columns = self._lower < self._upper
        self._x = np.where(self._columns, 0, self._lower)
        fixed = (self._matrix @ self._x)[self._rows]
        self.program = Program(
            cost=original.cost[self._columns],
            matrix=self._matrix[self._rows][:, self._columns],
            row_lower=original.row_lower[self._rows] - fixed,
            row_upper=original.row_upper[self._rows] - fixed,
            lower=self._lower[self._columns],
            upper=self._upper[self._columns],
            constant=original.objective(self._x),
        )

    def postsolve(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        """Each row that was taken out gets back the price of the bounds that it had set."""
        whole_x, whole_y = self._x.copy(), np.zeros(len(self._rows))
        whole_x[self._columns], whole_y[self._rows] = x, y
        z = self._original.reduced_costs(whole_y)
        for undo in reversed(self._undo):
            undo(whole_y, z)
        return whole_x, whole_y

    def _pass(self, thorough: bool) -> bool:
        original, a = self._original, self._matrix
        free = self._lower < self._upper
        counts = (a != 0) @ free.astype(float)
        positive, negative = a.maximum(0), a.minimum(0)
        least = positive @ self._lower + negative @ self._upper
        most = positive @ self._upper + negative @ self._lower
        low, high = original.row_lower, original.row_upper
        slack = (least >= low) & (most <= high)
        forcing = (least >= high - _margin(high)) | (most <= low + _margin(low))
        chosen = self._rows & ((counts == 0) | thorough & ((counts == 1) | slack | forcing))
        taken = [self._take(row) for row in np.flatnonzero(chosen).tolist()]
        # A column in no row goes to its cheaper bound. If that is open, the solver finds out.
        empty = (self._lower < self._upper) & (self._rows.astype(float) @ (a != 0) == 0)
        cost, nearest = original.cost, np.clip(0, self._lower, self._upper)
        best = np.where(cost > 0, self._lower, np.where(cost < 0, self._upper, nearest))
        empty &= np.isfinite(best)
        self._lower[empty] = self._upper[empty] = best[empty]
        return any(taken)

    def _take(self, row: int) -> bool:
        """The row is judged anew, as those before it in this pass have changed the bounds."""
        columns, values = self._entries(row)
        lower, upper = self._lower[columns], self._upper[columns]
        low, high = self._original.row_lower[row], self._original.row_upper[row]
        at_least, at_most = np.where(values > 0, lower, upper), np.where(values > 0, upper, lower)
        least, most, free = values @ at_least, values @ at_most, lower < upper
        rounding = _TOLERANCE * np.abs(values[~free] * lower[~free]).sum()
        if (
            least > high + 100 * _margin(high) + rounding
            or most < low - 100 * _margin(low) - rounding
        ):
            raise Infeasible
        if free.any() and not (least >= low and most <= high):
            if free.sum() == 1:
                rest = values[~free] @ lower[~free]
                self._bound(row, columns[free][0], values[free][0], low - rest, high - rest)
            elif least >= high - _margin(high) or most <= low + _margin(low):
                side = -1 if least >= high - _margin(high) else 1
                self._lower[columns] = self._upper[columns] = at_least if side < 0 else at_most
                self._undo.append(partial(self._price_forcing, row, free, side))
            else:
                return False
        self._rows[row] = False
        return True

    def _bound(self, row: int, column: int, value: float, low: float, high: float) -> None:
        old_lower, old_upper = self._lower[column], self._upper[column]
        lower, upper = np.clip(sorted((low / value, high / value)), old_lower, old_upper)
        if upper - lower < 1e-12 * min(abs(lower), abs(upper)):
            upper = lower
        self._lower[column], self._upper[column] = lower, upper

        def price(y: Vector, z: Vector) -> None:
            if (z[column] > 0 and lower > old_lower) or (z[column] < 0 and upper < old_upper):
                self._set_price(row, z[column] / value, y, z)

        self._undo.append(price)

    def _price_forcing(self, row: int, free: Mask, side: int, y: Vector, z: Vector) -> None:
        """The least price at which every column is content with the bound that it was forced to."""
        columns, values = self._entries(row)
        self._set_price(row, side * max((side * z[columns] / values)[free].max(), 0), y, z)

    def _set_price(self, row: int, price: float, y: Vector, z: Vector) -> None:
        columns, values = self._entries(row)
        y[row] = price
        z[columns] -= price * values

    def _entries(self, row: int) -> tuple[Indices, Vector]:
        span = slice(*self._matrix.indptr[row : row + 2])
        return self._matrix.indices[span], self._matrix.data[span]


def _margin(bound: Vector) -> Vector:
    return np.asarray(_TOLERANCE * (1 + np.abs(np.where(np.isfinite(bound), bound, 0))))
