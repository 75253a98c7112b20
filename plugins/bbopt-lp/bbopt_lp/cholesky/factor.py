"""The whole factor: the workers' parts, and the dense top that joins them."""

import time
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dtpttr

from bbopt_lp.cholesky import kernels
from bbopt_lp.cholesky.part import Part
from bbopt_lp.cholesky.sharing import share
from bbopt_lp.cholesky.symbolic import analyse
from bbopt_lp.cholesky.team import Team, in_this_process
from bbopt_lp.model import Vector

WORTH_SHARING = 1e10  # Flops. Under this, an iteration's messages cost more than they save.


class Factor:
    def __init__(self, a: Any, ordering: str, team: Team, seconds: dict[str, float]) -> None:
        began, self._seconds = time.perf_counter(), seconds
        tree = analyse(a, ordering)
        self._order, a = tree.order, sparse.csr_array(a)[tree.order]
        seconds["ordering"] += time.perf_counter() - began

        began = time.perf_counter()
        worth_it = tree.flops.sum() > WORTH_SHARING and tree.speedup_allowed(2) > 1.1
        addresses = team.addresses() if team.is_wanted and worth_it else []
        nodes = np.arange(len(tree.parent))
        shares, top = share(tree, len(addresses)) if addresses else ([nodes], nodes[:0])
        self._owns, self._top = [tree.columns_of(each) for each in shares], tree.columns_of(top)
        self._top_rows = a[self._top]
        arguments = [(a, tree, each, self._top) for each in shares]
        self._ask = (
            team.place(addresses, arguments) if addresses else in_this_process(Part(*arguments[0]))
        )
        seconds["sharing"] += time.perf_counter() - began

    def factor(self, d2: Vector, shift: Vector) -> None:
        """Of A D^2 A', with `shift` added to its diagonal."""
        began, shift, size = time.perf_counter(), shift[self._order], len(self._top)
        results = self._ask("factor", [(d2, shift)] * len(self._owns))
        forming = max(seconds for _, seconds in results)
        if size:
            self._dense = dtpttr(size, sum(update for update, _ in results), "L")[0]
            own = sparse.coo_array(sparse.tril(self._top_rows.multiply(d2) @ self._top_rows.T))
            self._dense[own.row, own.col] += own.data
            self._dense[np.diag_indices(size)] += shift[self._top]
            diagonal = own.diagonal() + shift[self._top]
            kernels.cholesky(self._dense.T.reshape(-1), size, size, diagonal, np.zeros(0))
        self._seconds["forming"] += forming
        self._seconds["factorization"] += time.perf_counter() - began - forming

    def solve(self, r: Vector) -> Vector:
        x = r[self._order]
        top = x[self._top] + sum(self._ask("forward", [(x[own],) for own in self._owns]))
        for transposed in (0, 1) if len(top) else ():
            top = solve_triangular(self._dense, top, transposed, lower=True, check_finite=False)
        x[self._top] = top
        for own, part in zip(
            self._owns, self._ask("backward", [(top,)] * len(self._owns)), strict=True
        ):
            x[own] = part
        solution = np.empty(len(x))
        solution[self._order] = x
        return solution
