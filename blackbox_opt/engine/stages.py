"""Lead any algorithm from a bad start to a feasible point, so that none need know how."""

from dataclasses import replace

from blackbox_opt.algorithms.interface import Algorithm, Proposal
from blackbox_opt.algorithms.scatter import Scatter
from blackbox_opt.engine.history import History
from blackbox_opt.problem.evaluation import Evaluation, Stage, stage_of
from blackbox_opt.problem.problem import Problem
from blackbox_opt.study import Stop, Study


class Stages:
    """Evaluates the start, then makes a new algorithm each time the best point reaches a stage.

    | The best point so far                | What is done                                   |
    | violates a variables-only constraint | that violation is minimized, which costs no run |
    | failed                               | points are scattered until one works           |
    | is infeasible                        | the violation is minimized                     |
    | is feasible                          | the objective is minimized                     |

    One that declares the ability `constraints` lives on through the last two.
    """

    def __init__(self, study: Study, history: History, slots: int) -> None:
        self._study = study
        self._history = history
        self._slots = slots
        self._start_asked = self._start_told = False
        self._stage: Stage | None = None
        self._algorithm: Algorithm | None = None

    def ask(self, count: int) -> list[Proposal]:
        space = self._study.space
        if not self._start_asked:
            self._start_asked = True
            return [Proposal(space.encode(space.start))]
        if not self._start_told or not space.free:
            return []
        if self._algorithm is None or self._outgrown:
            self._stage, self._algorithm = self._history.stage, self._create()
        proposals = list(self._algorithm.ask(count))
        if len(proposals) > count or not all(isinstance(each, Proposal) for each in proposals):
            name = self._study.algorithm.name
            raise TypeError(f"'{name}' must answer ask({count}) with at most that many Proposals")
        return [Proposal(each.x, tag=(self._algorithm, each)) for each in proposals]

    def tell(self, proposal: Proposal, evaluation: Evaluation) -> None:
        if proposal.tag is None:
            self._start_told = True
            return
        algorithm: Algorithm
        algorithm, original = proposal.tag
        if algorithm is self._algorithm and not self._outgrown:
            algorithm.tell(original, _valued(evaluation, self._history.stage))

    @property
    def _outgrown(self) -> bool:
        if self._stage == Stage.INFEASIBLE and self._study.algorithm.method.abilities.constraints:
            return False
        return self._stage != self._history.stage

    def _create(self) -> Algorithm:
        study, history = self._study, self._history
        assert history.best
        problem = Problem(
            study.space,
            study.goal,
            start=history.best.x,
            history=tuple(_valued(each, history.stage) for each in history.evaluations),
            budget=None if study.budget is None else max(study.budget - history.runs, 0),
            limited=study.stop != Stop(),
            slots=self._slots,
            seed=study.seed,
        )
        if history.stage == Stage.FAILED:
            return Scatter(problem)
        return study.algorithm.method.create(problem, study.algorithm.options)


def _valued(evaluation: Evaluation, stage: Stage) -> Evaluation:
    """The evaluation, with `value` the number that is being minimized at this stage."""
    if stage == Stage.FEASIBLE or stage_of(evaluation) != stage:
        return evaluation
    return replace(evaluation, value=evaluation.violation, gradient=None)
