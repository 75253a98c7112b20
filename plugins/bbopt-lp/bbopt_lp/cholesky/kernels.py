"""Steps 5 to 7, compiled: form the matrix, factor it, and solve with it.

A supernode's panel is its columns of the factor, dense and column by column. What it passes to its
parent is a square update, of which only the lower triangle counts.
"""

from typing import Any, NamedTuple

import numpy as np

from bbopt_lp.cholesky.compiled import compiled, dgemm, dpotrf, dsyrk, dtrsm
from bbopt_lp.model import Indices, Vector

_TINY = 1e-15  # A pivot under this share of its first value is rounding error.
_HUGE = 1e64  # Its root is replaced by this, which drops its row from the solution.
_BLOCK = 96
_SMALL = 2000  # Under this many flops, a call of BLAS costs more than it saves.
_LETTERS = np.frombuffer(b"LNRT", dtype=np.uint8)


class Layout(NamedTuple):
    """Whole subtrees, and where their numbers lie. All but `nodes` are by supernode."""

    nodes: Indices
    first: Indices
    start: Indices
    rows: Indices
    last_child: Indices
    sibling: Indices  # The child of the same parent before this one.
    is_root: Indices
    panel_at: Indices
    update_at: Indices


class Sparse(NamedTuple):
    pointers: Indices
    indices: Indices
    values: Vector


@compiled
def form(
    layout: Layout,
    by_row: Sparse,
    by_column: Sparse,
    d2: Vector,
    shift: Vector,
    panels: Vector,
    diagonal: Vector,
) -> None:
    """Each panel gets its own columns of A D^2 A'."""
    place = np.full(len(diagonal), 0)
    panels[:] = 0
    for s in layout.nodes:
        rows = layout.rows[layout.start[s] : layout.start[s + 1]]
        for i in range(len(rows)):
            place[rows[i]] = i
        for j in range(layout.first[s], layout.first[s + 1]):
            base = layout.panel_at[s] + place[j] * len(rows)
            for p in range(by_row.pointers[j], by_row.pointers[j + 1]):
                k = by_row.indices[p]
                weight, q = by_row.values[p] * d2[k], by_column.pointers[k + 1] - 1
                while q >= by_column.pointers[k] and by_column.indices[q] >= j:
                    panels[base + place[by_column.indices[q]]] += weight * by_column.values[q]
                    q -= 1
            panels[base + place[j]] += shift[j]
            diagonal[j] = panels[base + place[j]]


@compiled
def factor(
    layout: Layout, panels: Vector, diagonal: Vector, stack: Vector, top_place: Indices, top: Vector
) -> None:
    """The roots' updates are added to `top`, whose rows are numbered by `top_place`."""
    place, top_size = np.full(len(diagonal), 0), int(np.sqrt(len(top)) + 0.5)
    for s in layout.nodes:
        rows = layout.rows[layout.start[s] : layout.start[s + 1]]
        size, own = len(rows), layout.first[s + 1] - layout.first[s]
        rest = size - own
        panel = panels[layout.panel_at[s] : layout.panel_at[s] + size * own]
        update = stack[layout.update_at[s] : layout.update_at[s] + rest * rest]
        for i in range(size):
            place[rows[i]] = i
        for j in range(rest):
            update[j * rest + j : (j + 1) * rest] = 0
        child = layout.last_child[s]
        while child >= 0:
            _extend_add(layout, child, stack, place, panel, size, own, update)
            child = layout.sibling[child]
        cholesky(panel, size, own, diagonal[layout.first[s] :], update)
        if layout.is_root[s]:
            _extend_add(layout, s, stack, top_place, top, top_size, top_size, update)


@compiled
def _extend_add(
    layout: Layout,
    child: int,
    stack: Vector,
    place: Indices,
    panel: Vector,
    size: int,
    own: int,
    update: Vector,
) -> None:
    below = layout.start[child] + layout.first[child + 1] - layout.first[child]
    count = layout.start[child + 1] - below
    places = np.empty(count, np.uint64)  # Unsigned, which spares a test for negative indices.
    for i in range(count):
        places[i] = place[layout.rows[below + i]]
    for j in range(count):
        source = stack[layout.update_at[child] + j * count + j :]
        column, targets = np.int64(places[j]), places[j:]
        if column < own:
            target, skipped = panel[column * size :], np.uint64(0)
        else:
            target, skipped = update[(column - own) * (size - own) :], np.uint64(own)
        for i in range(count - j):
            target[targets[i] - skipped] += source[i]


@compiled
def cholesky(panel: Vector, size: int, own: int, diagonal: Vector, update: Vector) -> None:
    """Factor a panel in place, and take its square from the update."""
    rest = size - own
    if size * size * own < _SMALL:
        _unblocked(panel, size, size, own, diagonal)
        for k in range(own):
            for j in range(rest):
                for i in range(j, rest):
                    update[j * rest + i] -= panel[k * size + own + i] * panel[k * size + own + j]
        return
    # The arguments, by address: letters, whole numbers, and the scalars 1 and -1.
    letters, whole, scalars = _LETTERS.copy(), np.zeros(6, np.int32), np.array([1.0, -1.0])
    lower, no = letters.ctypes.data, letters[1:].ctypes.data
    right, transposed = letters[2:].ctypes.data, letters[3:].ctypes.data
    lead, m, n = whole.ctypes.data, whole[1:].ctypes.data, whole[2:].ctypes.data
    k_, info = whole[3:].ctypes.data, whole[4:].ctypes.data
    one, minus = scalars.ctypes.data, scalars[1:].ctypes.data
    whole[0] = size
    for j in range(0, own, _BLOCK):
        width = min(_BLOCK, own - j)
        block = panel[j * size + j :]
        corner, below = block.ctypes.data, block[width:].ctypes.data
        if j:  # The columns to the left are applied first.
            whole[1], whole[2], whole[3] = size - j, width, j
            left = panel[j:].ctypes.data
            dgemm(no, transposed, m, n, k_, minus, left, lead, left, lead, one, corner, lead)
        saved = np.empty(width * width)
        for c in range(width):
            for r in range(width):
                saved[c * width + r] = block[c * size + r]
        whole[1], whole[2] = size - j - width, width
        dpotrf(lower, n, corner, lead, info)
        sound = whole[4] == 0
        for c in range(width):
            sound = sound and block[c * size + c] ** 2 > _TINY * diagonal[j + c]
        if not sound:  # LAPACK replaces no pivot, so the block is done again.
            for c in range(width):
                for r in range(width):
                    block[c * size + r] = saved[c * width + r]
            _unblocked(block, size, width, width, diagonal[j:])
        if whole[1]:
            dtrsm(right, lower, transposed, no, m, n, one, corner, lead, below, lead)
    if rest:
        whole[1], whole[3] = rest, own
        dsyrk(lower, no, m, k_, minus, panel[own:].ctypes.data, lead, one, update.ctypes.data, m)
    _keep_alive(letters, whole, scalars)


@compiled
def _keep_alive(letters: Any, whole: Any, scalars: Any) -> int:
    """Numba frees an array after its last use, and a use by address is none."""
    return len(letters) + len(whole) + len(scalars)


@compiled
def _unblocked(panel: Vector, lead: int, size: int, own: int, diagonal: Vector) -> None:
    for j in range(own):
        column = panel[j * lead + j : j * lead + size]
        for k in range(j):
            earlier = panel[k * lead + j : k * lead + size]
            for i in range(size - j):
                column[i] -= earlier[i] * earlier[0]
        pivot = np.sqrt(column[0]) if column[0] > _TINY * diagonal[j] else _HUGE
        for i in range(size - j):
            column[i] /= pivot
        column[0] = pivot


@compiled
def forward(layout: Layout, panels: Vector, x: Vector) -> None:
    work = np.empty(len(x))
    for s in layout.nodes:
        rows = layout.rows[layout.start[s] : layout.start[s + 1]]
        size = len(rows)
        for i in range(size):
            work[i] = x[rows[i]]
        for j in range(layout.first[s + 1] - layout.first[s]):
            column, below = panels[layout.panel_at[s] + j * size + j :], work[j:]
            value = below[0] / column[0]
            for i in range(size - j):
                below[i] -= value * column[i]
            below[0] = value
        for i in range(size):
            x[rows[i]] = work[i]


@compiled
def backward(layout: Layout, panels: Vector, x: Vector) -> None:
    work = np.empty(len(x))
    for s in layout.nodes[::-1]:
        rows = layout.rows[layout.start[s] : layout.start[s + 1]]
        size = len(rows)
        for i in range(size):
            work[i] = x[rows[i]]
        for j in range(layout.first[s + 1] - layout.first[s] - 1, -1, -1):
            at = layout.panel_at[s] + j * size + j
            column, below, total = panels[at + 1 :], work[j + 1 :], 0.0
            for i in range(size - j - 1):
                total += column[i] * below[i]
            x[rows[j]] = work[j] = (work[j] - total) / panels[at]
