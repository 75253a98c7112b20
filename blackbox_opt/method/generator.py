"""Let an algorithm be a generator that yields points and receives their evaluations."""

from collections.abc import Callable, Generator, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from blackbox_opt.method.interface import Algorithm, Proposal
from blackbox_opt.problem.evaluation import Evaluation
from blackbox_opt.problem.problem import Problem

_MOST_EMPTY_BATCHES = 10_000  # After this many in a row, it has nothing to propose.


@dataclass(frozen=True)
class Batch:
    """Points to evaluate. The `yield` gives back their evaluations, in the same order.

    With `until`, the first evaluation that passes that test withdraws the points that have not
    started. Those that have started are waited for, so the list is of the first few points.
    """

    points: Iterable[ArrayLike]
    _: KW_ONLY
    until: Callable[[Evaluation], bool] | None = None


Steps: TypeAlias = Generator[Batch, list[Evaluation], None]


def from_generator(
    function: Callable[[Problem, Any], Steps],
) -> Callable[[Problem, Any], Algorithm]:
    """The `create` of a `Method`, from a generator function. It returns when it has converged."""
    return lambda problem, options: _GeneratorAlgorithm(function(problem, options))


class _GeneratorAlgorithm:
    def __init__(self, steps: Steps) -> None:
        self._steps = steps
        self._begin(next(steps, None))

    def ask(self, count: int) -> list[Proposal]:
        for _ in range(_MOST_EMPTY_BATCHES):
            if self._batch is None or len(self._results) < len(self._points):
                break
            try:
                self._begin(self._steps.send([e for _, e in sorted(self._results.items())]))
            except StopIteration:
                self._begin(None)
        indices = range(self._started, min(self._started + count, len(self._points)))
        self._started += len(indices)
        return [Proposal(self._points[index], tag=index) for index in indices]

    def tell(self, proposal: Proposal, evaluation: Evaluation) -> None:
        self._results[proposal.tag] = evaluation
        if self._batch and self._batch.until and self._batch.until(evaluation):
            del self._points[self._started :]

    def _begin(self, batch: Batch | None) -> None:
        if not isinstance(batch, Batch | None):
            # Thrown into the generator, so that the error points to its `yield`.
            self._steps.throw(TypeError(f"yield Batch(points), not {type(batch).__name__}"))
        self._batch = batch
        self._points = [np.array(x, dtype=float) for x in batch.points] if batch else []
        self._started = 0
        self._results: dict[int, Evaluation] = {}
