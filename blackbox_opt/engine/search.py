"""Turn an algorithm's proposals into distinct runs. It has no clock, so it can be replayed."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from blackbox_opt.engine.history import History
from blackbox_opt.engine.journal import RunRecord
from blackbox_opt.engine.stages import Stages
from blackbox_opt.method.interface import Proposal
from blackbox_opt.problem.evaluation import Evaluation
from blackbox_opt.problem.space import Values, Vector
from blackbox_opt.problem.variables import Value
from blackbox_opt.study import Study


@dataclass
class _Pending:
    values: Values
    x: Vector
    proposals: list[Proposal] = field(default_factory=list)
    result: Evaluation | None = None  # Held back until its wave is whole, in a synchronous study.


class Search:
    """One algorithm's life, from its first point, on top of the runs that came before."""

    def __init__(
        self,
        study: Study,
        slots: int,
        earlier: Sequence[RunRecord] = (),
        excused: Collection[int] = (),
    ) -> None:
        """The points of the `excused` runs are run again, before any others."""
        self._space = study.space
        self.slots = slots
        self.history = History(study)
        again = [study.space.encode(values) for values in study.starts]
        for record in earlier:
            if record.number not in excused:
                self.history.add_earlier(record)
                continue
            self.history.count(record)
            if study.space.admits(record.variables):
                again.append(study.space.encode(record.variables))
        self.earlier_runs = len(earlier)
        self._synchronous = study.synchronous
        self._pending: dict[tuple[Value, ...], _Pending] = {}
        pending = self._pending.values()  # Not through self: a cycle would keep solvers alive.
        self._stages = Stages(
            study, self.history, slots, again, lambda: [each.x for each in pending]
        )
        # An algorithm that offers this many points in a row with no new one has nothing new.
        self._patience = 2000 * (len(study.space.free) + 1)

    @property
    def pending(self) -> list[Values]:
        """The points that have been proposed, and have no result yet."""
        return [each.values for each in self._pending.values() if not each.result]

    def awaits(self, values: Values) -> bool:
        return self._space.key(values) in self._pending

    def propose(self, count: int) -> list[Values]:
        """At most `count` new points. Those that need no run are answered on the spot."""
        new: list[Values] = []
        offered = 0
        if self._synchronous and self._pending:
            return new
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
        key = self._space.key(evaluation.variables)
        self._pending[key].result = evaluation
        keys = [key] if not self._synchronous else [] if self.pending else list(self._pending)
        for landed in [self._pending.pop(each) for each in keys]:
            for proposal in landed.proposals:
                assert landed.result
                self._stages.tell(proposal, landed.result)
