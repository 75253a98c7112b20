"""Turn an algorithm's proposals into distinct runs. It has no clock, so it can be replayed."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from blackbox_opt.algorithms.interface import Proposal
from blackbox_opt.engine.history import History
from blackbox_opt.engine.journal import RunRecord
from blackbox_opt.engine.stages import Stages
from blackbox_opt.problem.evaluation import Evaluation
from blackbox_opt.problem.space import Values, Vector
from blackbox_opt.problem.variables import Value
from blackbox_opt.study import Study


@dataclass
class _Pending:
    values: Values
    x: Vector
    proposals: list[Proposal] = field(default_factory=list)


class Search:
    """One algorithm's life, from its first point, on top of the runs that came before."""

    def __init__(self, study: Study, slots: int, earlier: Iterable[RunRecord] = ()) -> None:
        self._space = study.space
        self.history = History(study)
        for record in earlier:
            self.history.add_earlier(record)
        self.earlier_runs = self.history.runs
        self._stages = Stages(study, self.history, slots)
        self._pending: dict[tuple[Value, ...], _Pending] = {}
        # An algorithm that offers this many points in a row with no new one has nothing new.
        self._patience = 2000 * (len(study.space.free) + 1)

    @property
    def pending(self) -> list[Values]:
        """The points that have been proposed, and have no result yet."""
        return [each.values for each in self._pending.values()]

    def awaits(self, values: Values) -> bool:
        return self._space.key(values) in self._pending

    def propose(self, count: int) -> list[Values]:
        """At most `count` new points. Those that need no run are answered on the spot."""
        new: list[Values] = []
        offered = 0
        while len(new) < count and offered < self._patience:
            proposals = self._stages.ask(count - len(new))
            if not proposals:
                break
            offered += len(proposals)
            for proposal in proposals:
                values, x = self._space.snap(proposal.x)
                if known := self.history.answer(values, x):
                    self._stages.tell(proposal, known)
                    continue
                key = self._space.key(values)
                if key not in self._pending:
                    self._pending[key] = _Pending(values, x)
                    new.append(values)
                    offered = 0
                self._pending[key].proposals.append(proposal)
        return new

    def score(self, record: RunRecord) -> Evaluation:
        """Add the run of a pending point to the history."""
        return self.history.add(record, self._pending[self._space.key(record.variables)].x)

    def tell(self, evaluation: Evaluation) -> None:
        for proposal in self._pending.pop(self._space.key(evaluation.variables)).proposals:
            self._stages.tell(proposal, evaluation)
