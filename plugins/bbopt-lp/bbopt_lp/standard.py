"""The form that the iteration works on: the least c'x with Ax = b and 0 <= x <= u, well scaled."""

from typing import Any

import numpy as np
from scipy import sparse

from bbopt_lp.model import Program, Vector


class Standard:
    def __init__(self, program: Program) -> None:
        m, self._n = program.matrix.shape
        self._row_scale, scale = _scales(program.matrix)
        # An inequality gets a column that holds its value.
        ranged = np.flatnonzero(program.row_lower < program.row_upper)
        slacks = sparse.csc_array(
            (-np.ones(len(ranged)), (ranged, np.arange(len(ranged)))), shape=(m, len(ranged))
        )
        matrix = sparse.csc_array(sparse.hstack([program.matrix, slacks]))
        lower: Vector = np.r_[program.lower, program.row_lower[ranged]]
        upper: Vector = np.r_[program.upper, program.row_upper[ranged]]
        scale = np.r_[scale, 1 / self._row_scale[ranged]]
        # A column is measured from its nearer bound. A free one is the difference of two.
        self.free = np.flatnonzero(np.isinf(lower) & np.isinf(upper))
        flipped = np.abs(upper) < np.abs(lower)
        self._origin: Vector = np.where(flipped, upper, lower)
        self._origin[self.free] = 0
        self._source = np.r_[np.arange(len(lower)), self.free]
        self._scale = np.r_[np.where(flipped, -scale, scale), -scale[self.free]]
        self.twins = len(lower) + np.arange(len(self.free))

        rhs = np.where(program.row_lower < program.row_upper, 0, program.row_lower)
        cost = np.r_[program.cost, np.zeros(len(ranged))]
        self.a = sparse.csc_array(
            _diagonal(self._row_scale) @ matrix[:, self._source] @ _diagonal(self._scale)
        )
        self.b = self._row_scale * (rhs - matrix @ self._origin)
        self.c = self._scale * cost[self._source]
        self.u = (upper - lower)[self._source] / np.abs(self._scale)
        self.constant = program.constant + float(cost @ self._origin)

    def restore(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        moves = np.bincount(self._source, self._scale * np.minimum(x, self.u), len(self._origin))
        return (self._origin + moves)[: self._n], self._row_scale * y


def _scales(matrix: Any) -> tuple[Vector, Vector]:
    """Powers of two that bring the logarithms of the entries near 0 (Curtis and Reid 1972)."""
    entries = sparse.coo_array(matrix)
    logs, (m, n) = np.log2(np.abs(entries.data)), matrix.shape
    rows, columns = np.zeros(m), np.zeros(n)
    in_row, in_column = (
        np.bincount(each, minlength=size).clip(1)
        for each, size in ((entries.row, m), (entries.col, n))
    )
    for _ in range(8):
        rows = -np.bincount(entries.row, logs + columns[entries.col], m) / in_row
        columns = -np.bincount(entries.col, logs + rows[entries.row], n) / in_column
    return np.exp2(rows.round()), np.exp2(columns.round())


def _diagonal(values: Vector) -> Any:
    return sparse.dia_array((values[None], [0]), shape=(len(values),) * 2)
