"""One worker's subtrees. It keeps their part of the factor from one iteration to the next."""

import time
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dtrttp

from bbopt_lp.cholesky import kernels
from bbopt_lp.cholesky.symbolic import Tree
from bbopt_lp.model import Indices, Vector


class Part:
    def __init__(self, a: Any, tree: Tree, nodes: Indices, top: Indices) -> None:
        """The rows of `a` are in the order of elimination. Those of `top` are no worker's."""
        m = a.shape[0]
        self._by_row, self._by_column = (
            _arrays(each(a)) for each in (sparse.csr_array, sparse.csc_array)
        )
        self._layout, panel_size, stack_size = _lay_out(tree, nodes)
        self._panels, self._stack = np.zeros(panel_size), np.zeros(stack_size)
        self._diagonal, self._x = np.zeros(m), np.zeros(m)
        self._own, self._top = tree.columns_of(nodes), top
        self._top_place = np.zeros(m, dtype=np.int64)
        self._top_place[top] = np.arange(len(top))
        self._update = np.zeros(len(top) ** 2)

    def factor(self, d2: Vector, shift: Vector) -> tuple[Vector, float]:
        """What it adds to the top, as a packed triangle; and the seconds that forming took."""
        began = time.perf_counter()
        layout, panels, size = self._layout, self._panels, len(self._top)
        # Copies, as what comes from Dask may be read-only, for which Numba would compile anew.
        kernels.form(
            layout, self._by_row, self._by_column, d2.copy(), shift.copy(), panels, self._diagonal
        )
        forming = time.perf_counter() - began
        self._update[:] = 0
        kernels.factor(layout, panels, self._diagonal, self._stack, self._top_place, self._update)
        return dtrttp(self._update.reshape(size, size).T, "L")[0] if size else self._update, forming

    def forward(self, own: Vector) -> Vector:
        """From its own rows' right side, what it adds to the top's."""
        self._x[self._own], self._x[self._top] = own, 0
        kernels.forward(self._layout, self._panels, self._x)
        return self._x[self._top]

    def backward(self, top: Vector) -> Vector:
        """From the top's solution, its own rows'."""
        self._x[self._top] = top
        kernels.backward(self._layout, self._panels, self._x)
        return self._x[self._own]


def _arrays(matrix: Any) -> kernels.Sparse:
    matrix = matrix.sorted_indices()
    return kernels.Sparse(
        matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data
    )


def _lay_out(tree: Tree, nodes: Indices) -> tuple[kernels.Layout, int, int]:
    """All memory is placed once. Updates lie on two stacks: a parent's is not its children's."""
    count, fronts, own = len(tree.parent), np.diff(tree.start), np.diff(tree.first)
    mine = np.zeros(count + 1, dtype=bool)
    mine[nodes] = True
    parents, updates = tree.parent.tolist(), ((fronts - own) ** 2).tolist()
    is_root = ~mine[tree.parent]
    side, last_child, sibling, update_at = [0] * count, [-1] * count, [-1] * count, [0] * count
    roots = is_root.tolist()
    for node in reversed(nodes.tolist()):
        side[node] = 0 if roots[node] else 1 - side[parents[node]]
    heights, peaks = [0, 0], [0, 0]
    for node in nodes.tolist():
        here, child = side[node], last_child[node]
        update_at[node] = heights[here]
        peaks[here] = max(peaks[here], heights[here] + updates[node])
        while child >= 0:
            heights[1 - here], child = update_at[child], sibling[child]
        if not roots[node]:
            heights[here] += updates[node]
            sibling[node], last_child[parents[node]] = last_child[parents[node]], node
    panels = np.cumsum(np.r_[0, fronts * own * mine[:-1]])
    arrays = (nodes, tree.first, tree.start, tree.rows, last_child, sibling, is_root, panels)
    updates_at = np.array(update_at) + peaks[0] * np.array(side)
    layout = kernels.Layout(*(np.array(each, dtype=np.int64) for each in (*arrays, updates_at)))
    return layout, int(panels[-1]), sum(peaks)
