"""The whole method, and the verdict on what it finds."""

import contextlib
import time
from collections import defaultdict
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy import sparse

from bbopt_lp.cholesky.factor import Factor
from bbopt_lp.cholesky.team import Team
from bbopt_lp.mehrotra import Iterate, iterates
from bbopt_lp.model import Indices, Program, Residuals, Vector
from bbopt_lp.normal import NormalEquations, dense_columns
from bbopt_lp.presolve import Infeasible, Presolved
from bbopt_lp.standard import Standard

Status: TypeAlias = Literal["optimal", "infeasible", "unbounded", "iteration limit", "stalled"]

MESSAGES = {
    "optimal": "Optimal.",
    "infeasible": "Infeasible: no point satisfies the constraints.",
    "unbounded": "Unbounded: the objective can be improved without end.",
    "iteration limit": "Not solved: the iteration limit is reached.",
    "stalled": "Not solved: rounding errors stopped the progress.",
}

_WANTED = 1e-8
_ACCEPTED = 5e-7  # Where rounding allows no better.
_PATIENCE = 25  # Iterations with no better point.


@dataclass(frozen=True)
class Options:
    maxiter: int = 200
    presolve: bool = True
    ordering: str = "auto"
    workers: int | None = None
    cluster: Any = None  # A Dask client, or a scheduler's address or file.


@dataclass(frozen=True)
class Solution:
    status: Status
    iterations: int
    x: Vector = field(default_factory=lambda: np.zeros(0))
    y: Vector = field(default_factory=lambda: np.zeros(0))
    residuals: Residuals | None = None
    seconds: dict[str, float] = field(default_factory=dict)

    @property
    def error(self) -> float:
        return max(self.residuals) if self.residuals and not np.isnan(self.residuals).any() else inf


def solve(program: Program, options: Options) -> Solution:
    if options.ordering not in ("auto", "degree", "dissection"):
        raise ValueError("ordering must be auto, degree or dissection.")
    began, seconds = time.perf_counter(), defaultdict[str, float](float)
    with (
        contextlib.closing(Team(options.workers, options.cluster)) as team,
        np.errstate(all="ignore"),
    ):
        solver = _Solver(options, team, seconds)
        found = solver.optimize(program)
        if found.status in ("stalled", "iteration limit") and (verdict := solver.diagnose(program)):
            found = Solution(verdict, found.iterations)
    return replace(found, seconds={**seconds, "total": time.perf_counter() - began})


@dataclass(frozen=True)
class _Solver:
    options: Options
    team: Team
    seconds: dict[str, float]

    def optimize(self, program: Program) -> Solution:
        began = time.perf_counter()
        try:
            presolved = Presolved(program, self.options.presolve)
        except Infeasible:
            return Solution("infeasible", 0)
        finally:
            self.seconds["presolve"] += time.perf_counter() - began
        if not presolved.program.matrix.shape[0]:  # Any column that is left is open, and pays.
            if len(presolved.program.cost):
                return Solution("unbounded", 0)
            x, y = presolved.postsolve(np.zeros(0), np.zeros(0))
            found = Solution("optimal", 0, x, y, program.residuals(x, y))
            return found if found.error <= _ACCEPTED else replace(found, status="stalled")
        form = Standard(presolved.program)
        dense = dense_columns(form.a)
        found = self._iterate(program, presolved, form, dense)
        if found.status == "stalled" and len(dense):  # Their formula is the less stable way.
            again = self._iterate(program, presolved, form, dense[:0])
            return replace(again, iterations=found.iterations + again.iterations)
        return found

    def diagnose(self, program: Program) -> Status | None:
        """Why there is no optimum, from two programs that always have one."""
        m, n = program.matrix.shape
        elastic = replace(
            program,
            cost=np.r_[np.zeros(n), np.ones(2 * m)],
            constant=0.0,
            matrix=sparse.csr_array(
                sparse.hstack([program.matrix, sparse.identity(m), -sparse.identity(m)])
            ),
            lower=np.r_[program.lower, np.zeros(2 * m)],
            upper=np.r_[program.upper, np.full(2 * m, np.inf)],
        )
        if (closest := self.optimize(elastic)).status != "optimal":
            return None
        if elastic.objective(closest.x) > 1e-6:
            outside = program.residuals(closest.x[:n], closest.y).primal
            return "infeasible" if outside > _WANTED else None
        # The directions in which a feasible point can move for ever.
        rays = replace(
            program,
            constant=0.0,
            row_lower=np.where(np.isinf(program.row_lower), -np.inf, 0),
            row_upper=np.where(np.isinf(program.row_upper), np.inf, 0),
            lower=np.where(np.isinf(program.lower), -1.0, 0),
            upper=np.where(np.isinf(program.upper), 1.0, 0),
        )
        steepest = self.optimize(rays)
        falls = steepest.status == "optimal" and rays.objective(steepest.x) < -1e-6
        return "unbounded" if falls else None

    def _iterate(
        self, program: Program, presolved: Presolved, form: Standard, dense: Indices
    ) -> Solution:
        def factor_of(a: Any) -> Factor:
            return Factor(a, self.options.ordering, self.team, self.seconds)

        def judged(point: Iterate) -> Solution:
            x, y = presolved.postsolve(*form.restore(point.x, point.y))
            return Solution("stalled", 0, x, y, program.residuals(x, y))

        normal = NormalEquations(form.a, dense, factor_of, self.seconds)
        began, best = time.perf_counter(), Solution("stalled", 0)
        nearest: Iterate | None = None
        gained_at = count = 0
        for count, point in enumerate(iterates(form, normal)):
            if nearest is None or point.error < nearest.error:
                nearest, gained_at = point, count
            if point.error < 1e-6:  # Only the program as it was given can confirm an optimum.
                best = min(best, judged(point), key=lambda each: each.error)
            patience = 3 if best.error <= _ACCEPTED else _PATIENCE
            last = min(gained_at + patience, self.options.maxiter)
            diverged = point.error > 1e12 * max(nearest.error, 1e-3)
            if best.error <= _WANTED or count >= last or diverged:
                break
        self.seconds["loop"] += time.perf_counter() - began
        if nearest and not best.residuals:
            best = min(best, judged(nearest), key=lambda each: each.error)
        status: Status = "iteration limit" if count == self.options.maxiter else "stalled"
        return replace(
            best, status="optimal" if best.error <= _ACCEPTED else status, iterations=count
        )
