"""Share the elimination tree out among workers, once."""

import heapq

import numpy as np

from bbopt_lp.cholesky.symbolic import Tree
from bbopt_lp.model import Indices

_FLOPS_TO_SEND = 150  # Sending one number takes about as long as this many flops.
_FLOPS_TO_ADD = 30  # So does adding one to a parent's front.
_MOST_CUTS = 2000


def share(tree: Tree, workers: int) -> tuple[list[Indices], Indices]:
    """Each worker's supernodes, and those of the top, which is factored as one dense matrix.

    The heaviest subtree is cut at its root again and again, and the quickest plan is kept.
    """
    count, own = len(tree.parent), np.diff(tree.first)
    work = tree.flops + _FLOPS_TO_ADD * (np.diff(tree.start) - own) ** 2 / 2
    sizes = np.ones(count, dtype=int)
    children: list[list[int]] = [[] for _ in range(count + 1)]  # The roots are the last's.
    for node, parent in enumerate(tree.parent.tolist()):
        children[parent].append(node)
        if parent >= 0:
            work[parent] += work[node]
            sizes[parent] += sizes[node]
    subtrees = [(-work[node], node) for node in children[-1]]
    heapq.heapify(subtrees)
    cuts: list[int] = []
    top, least, best = 0, np.inf, (0, list(subtrees))
    while subtrees and len(cuts) < _MOST_CUTS:
        serial = top**3 / 3 + _FLOPS_TO_SEND * workers * top**2 / 2
        if serial > least:
            break
        if (time := serial + max(_deal(subtrees, workers)[1])) < least:
            least, best = time, (len(cuts), list(subtrees))
        cuts.append(node := heapq.heappop(subtrees)[1])
        top += own[node]
        for child in children[node]:
            heapq.heappush(subtrees, (-work[child], child))
    shares = [
        np.concatenate([np.arange(root + 1 - sizes[root], root + 1) for root in sorted(roots)])
        for roots in _deal(best[1], workers)[0]
        if roots
    ]
    return shares, np.array(sorted(cuts[: best[0]]), dtype=np.int64)


def _deal(subtrees: list[tuple[float, int]], workers: int) -> tuple[list[list[int]], list[float]]:
    """The heaviest first, each to the worker that has least."""
    roots: list[list[int]] = [[] for _ in range(workers)]
    loads = [0.0] * workers
    for work, node in sorted(subtrees):
        worker = loads.index(min(loads))
        roots[worker].append(node)
        loads[worker] -= work
    return roots, loads
