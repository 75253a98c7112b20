"""Step 3: the elimination tree and its supernodes, which are found once."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bbopt_lp.cholesky.compiled import compiled
from bbopt_lp.cholesky.ordering import graph_of, minimum_degree, nested_dissection
from bbopt_lp.model import Indices, Vector

_WORTH_A_SECOND_ORDERING = 3e8  # Flops.
_WIDE = 256  # Columns, beyond which BLAS gains little.


@dataclass(frozen=True)
class Tree:
    """Supernodes, each after its children. Rows are numbered in the order of elimination."""

    order: Indices  # The row of A that is eliminated at each place.
    first: Indices  # Supernode s has the columns first[s] to first[s + 1].
    parent: Indices  # -1 for a root.
    start: Indices  # Its front has the rows rows[start[s] : start[s + 1]], its own first.
    rows: Indices

    @property
    def flops(self) -> Vector:
        front, own = np.diff(self.start).astype(float), np.diff(self.first)
        return np.asarray((front**3 - (front - own) ** 3) / 3)

    def columns_of(self, nodes: Indices) -> Indices:
        chosen = np.zeros(len(self.parent), dtype=bool)
        chosen[nodes] = True
        return np.flatnonzero(np.repeat(chosen, np.diff(self.first)))

    def speedup_allowed(self, workers: int) -> float:
        """If each front is one worker's: the work, over the longer of its share and any path."""
        flops = self.flops
        path = flops.copy()
        for node in range(len(path) - 1, -1, -1):
            path[node] += path[self.parent[node]] if self.parent[node] >= 0 else 0
        return float(flops.sum() / max(flops.sum() / workers, path.max()))


def analyse(a: Any, ordering: str) -> Tree:
    graph = graph_of(a)
    tree = _tree(
        graph, nested_dissection(graph) if ordering == "dissection" else minimum_degree(graph)
    )
    if ordering == "auto" and tree.flops.sum() > _WORTH_A_SECOND_ORDERING:
        return min(tree, _tree(graph, nested_dissection(graph)), key=lambda each: each.flops.sum())
    return tree


def _tree(graph: Any, order: Indices) -> Tree:
    order = order[_postorder(*_elimination_tree(*_arrays(graph, order)))]
    pointers, neighbors = _arrays(graph, order)
    parent, counts = _elimination_tree(pointers, neighbors)
    first = _supernodes(parent, counts)
    owner = np.repeat(np.arange(len(first) - 1), np.diff(first))
    above = parent[first[1:] - 1]
    parents = np.where(above < 0, -1, owner[above])
    start = np.r_[0, np.cumsum(np.diff(first) + counts[first[1:] - 1] - 1)]
    return Tree(order, first, parents, start, _fronts(pointers, neighbors, parents, owner, start))


def _arrays(graph: Any, order: Indices) -> tuple[Indices, Indices]:
    permuted = graph[order][:, order]
    return permuted.indptr.astype(np.int64), permuted.indices.astype(np.int64)


@compiled
def _elimination_tree(pointers: Indices, neighbors: Indices) -> tuple[Indices, Indices]:
    """Each column's parent and count. Row i of the factor is the paths from its entries up to i."""
    m = len(pointers) - 1
    parent, counts, seen = np.full(m, -1), np.full(m, 1), np.full(m, -1)
    for i in range(m):
        for j in neighbors[pointers[i] : pointers[i + 1]]:
            while j < i and seen[j] != i:
                seen[j] = i
                counts[j] += 1
                if parent[j] < 0:
                    parent[j] = i
                j = parent[j]
    return parent, counts


def _postorder(parent: Indices, counts: Indices) -> Indices:
    """The child with the longest column comes last, next to the parent that it may join."""
    return _place_subtrees(parent, np.argsort(counts, kind="stable"))


@compiled
def _place_subtrees(parent: Indices, by_count: Indices) -> Indices:
    m = len(parent)
    sizes, filled, offset = np.full(m, 1), np.full(m + 1, 0), np.full(m, 0)
    for j in range(m):
        if parent[j] >= 0:
            sizes[parent[j]] += sizes[j]
    for j in by_count:  # The last of `filled` is that of the roots.
        offset[j] = filled[parent[j]]
        filled[parent[j]] += sizes[j]
    order = np.full(m, 0)
    for j in range(m - 1, -1, -1):
        if parent[j] >= 0:
            offset[j] += offset[parent[j]]
        order[offset[j] + sizes[j] - 1] = j
    return order


@compiled
def _supernodes(parent: Indices, counts: Indices) -> Indices:
    """A column joins its last child's supernode, if few zeros must then be stored.

    A wide one ends where another large subtree comes in, so that the tree can be cut there.
    """
    m = len(parent)
    rival = np.full(m + 1, 0)  # The longest column among the other children.
    for j in range(m):
        if parent[j] != j + 1:
            rival[parent[j]] = max(rival[parent[j]], counts[j])
    first, found, zeros = np.full(m + 1, 0), 0, 0
    for j in range(1, m):
        width = j - first[found]
        zeros += width * (counts[j] + 1 - counts[j - 1])
        wasteful = zeros > 16 + 0.15 * (width + 1) * (counts[j] + width / 2)
        fork = width > _WIDE and rival[j] > max(_WIDE, 0.75 * counts[j])
        if parent[j - 1] != j or wasteful or fork:
            found, zeros = found + 1, 0
            first[found] = j
    first[found + 1] = m
    return first[: found + 2]


@compiled
def _fronts(
    pointers: Indices, neighbors: Indices, parent: Indices, owner: Indices, start: Indices
) -> Indices:
    """Row by row, so that each front's come in order."""
    rows, end, seen = np.full(start[-1], 0), start[:-1].copy(), np.full(len(parent), -1)
    for i in range(len(owner)):
        rows[end[owner[i]]] = i
        end[owner[i]] += 1
        for j in neighbors[pointers[i] : pointers[i + 1]]:
            node = owner[j]
            while node < owner[i] and seen[node] != i:
                seen[node] = i
                rows[end[node]] = i
                end[node] += 1
                node = parent[node]
    return rows
