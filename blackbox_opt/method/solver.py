"""Let a solver that wants to own the loop, and call a function, be an algorithm."""

import queue
import threading
from collections.abc import Callable
from typing import Any, Protocol

from numpy.typing import ArrayLike

from blackbox_opt.method.generator import Batch, Steps, from_generator
from blackbox_opt.method.interface import Algorithm
from blackbox_opt.problem.evaluation import Evaluation
from blackbox_opt.problem.problem import Problem


class Evaluate(Protocol):
    def __call__(self, *points: ArrayLike) -> list[Evaluation]:
        """Run the points, at once if there are slots, and give their evaluations in order."""


class _Abandoned(BaseException):
    """Unwinds a solver whose study has ended. No `except Exception` of the solver's stops it."""


def from_solver(
    solve: Callable[[Problem, Any, Evaluate], object],
) -> Callable[[Problem, Any], Algorithm]:
    """The `create` of a `Method`, from `solve(problem, options, evaluate)`.

    The solver has a thread of its own, but runs only while the engine waits for it. So it is as
    repeatable as a generator.
    """

    def steps(problem: Problem, options: Any) -> Steps:
        requests: queue.SimpleQueue[Batch | BaseException | None] = queue.SimpleQueue()
        replies: queue.SimpleQueue[list[Evaluation] | None] = queue.SimpleQueue()

        def evaluate(*points: ArrayLike) -> list[Evaluation]:
            requests.put(Batch(points))
            if (results := replies.get()) is None:
                replies.put(None)  # For a solver that swallows even this, and asks again.
                raise _Abandoned
            return results

        def work() -> None:
            try:
                solve(problem, options, evaluate)
            except BaseException as error:
                requests.put(error)
            else:
                requests.put(None)

        threading.Thread(target=work, name="bbopt solver", daemon=True).start()
        try:
            while (request := requests.get()) is not None:
                if isinstance(request, BaseException):
                    raise request
                replies.put((yield request))
        finally:
            replies.put(None)

    return from_generator(steps)
