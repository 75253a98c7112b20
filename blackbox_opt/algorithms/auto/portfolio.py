"""Answer the engine's asks from the proposers, and route each result back."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from blackbox_opt.algorithms.auto.archive import Archive, Point
from blackbox_opt.algorithms.auto.hazards import Hazards
from blackbox_opt.algorithms.auto.local import LocalSearch
from blackbox_opt.algorithms.auto.plan import Plan
from blackbox_opt.algorithms.auto.proposer import Proposer, Shared
from blackbox_opt.algorithms.auto.sampler import Sampler
from blackbox_opt.plugin import Evaluation, Problem, Proposal, Vector

_THREADS = ThreadpoolController()


@dataclass(frozen=True)
class _Order:
    proposer: Proposer
    tag: Any
    failed: tuple[Point, ...] = ()  # The points that this one is run in place of.


class Portfolio:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._archive = archive = Archive(problem)
        self._hazards = Hazards(archive)
        random = np.random.default_rng(problem.seed)
        self._plan = Plan(Shared(problem, archive, self._hazards, random))
        self._turns: Iterator[Proposer] = iter(self._plan)
        self._lead = next(self._turns, None)
        self._spare: Sampler | None = None  # It has the slots that the lead leaves free.
        self._spare_began = -1
        self._retries: list[Proposal] = []

    def ask(self, count: int) -> list[Proposal]:
        proposals = []
        # On matrices this small, BLAS threads triple the time, and they would change the rounding.
        with _THREADS.limit(limits=1, user_api="blas"):
            for proposal in itertools.islice(iter(self._next, None), count):
                self._archive.expect(np.asarray(proposal.x))
                proposals.append(proposal)
        return proposals

    def tell(self, proposal: Proposal, evaluation: Evaluation) -> None:
        order: _Order = proposal.tag
        was_best = self._archive.best
        point = self._archive.add(evaluation)
        self._hazards.note(point)
        if order.failed:
            self._hazards.note_retry(order.failed, point)
        if (x := self._second_chance(order, point)) is not None:
            self._retries.append(Proposal(x, replace(order, failed=(*order.failed, point))))
            return
        order.proposer.tell(order.tag, point)
        lead = self._lead
        if isinstance(lead, LocalSearch) and lead.best is was_best is not self._archive.best:
            lead.overtaken_by(point)

    def _next(self) -> Proposal | None:
        if self._retries:
            return self._retries.pop(0)
        while self._lead:
            if proposal := _order(self._lead):
                return proposal
            if not self._lead.done:
                return self._fill_in()
            self._lead = next(self._turns, None)
        return None

    def _fill_in(self) -> Proposal | None:
        if not self._spare or self._spare.done:
            # One that found nothing to run is not followed by another until something is learnt.
            if self._problem.categorical.all() or self._spare_began == self._archive.runs:
                return None
            self._spare, self._spare_began = self._plan.sampler(), self._archive.runs
        return _order(self._spare)

    def _second_chance(self, order: _Order, point: Point) -> Vector | None:
        """A point a hair's breadth from a failed one. The sampler can do without any one point."""
        if point.evaluation.failure is None or isinstance(order.proposer, Sampler):
            return None
        if len(order.failed) > (2 if self._hazards.scattered else 0):
            return None
        gaps = self._archive.x[self._archive.usable] - point.x
        x = self._problem.snap(point.x + 1e-3 * gaps[np.abs(gaps).sum(axis=1).argmin()])
        return x if self._archive.is_open(x) and self._hazards.wants_retry() else None


def _order(proposer: Proposer) -> Proposal | None:
    proposal = proposer.propose()
    return proposal and Proposal(proposal.x, _Order(proposer, proposal.tag))
