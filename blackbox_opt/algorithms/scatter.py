"""Look for any point at which the simulator works."""

import itertools

import numpy as np

from blackbox_opt.method.interface import Proposal
from blackbox_opt.problem.evaluation import Evaluation
from blackbox_opt.problem.problem import Problem


class Scatter:
    """Random points in ever larger boxes around the start.

    A local method would shrink its step at each failure, and so stay in the failing region.
    """

    def __init__(self, problem: Problem, earlier_runs: int) -> None:
        self._problem = problem
        self._random = np.random.default_rng(problem.seed + earlier_runs)
        self._radii = itertools.cycle(2.0 ** np.arange(9))

    def ask(self, count: int) -> list[Proposal]:
        problem = self._problem
        proposals = []
        for radius in itertools.islice(self._radii, count):
            lower = np.maximum(problem.lower, problem.start - radius)
            upper = np.minimum(problem.upper, problem.start + radius)
            proposals.append(Proposal(self._random.uniform(lower, upper)))
        return proposals

    def tell(self, proposal: Proposal, evaluation: Evaluation) -> None:
        pass
