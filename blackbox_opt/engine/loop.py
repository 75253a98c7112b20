"""The loop: fill the free slots, take each result as it lands, stop when a rule says so."""

import math
import threading
import time

from blackbox_opt.engine.recorder import Recorder
from blackbox_opt.engine.runners import Runner
from blackbox_opt.engine.search import Search
from blackbox_opt.engine.tasks import Outcome
from blackbox_opt.events import Status
from blackbox_opt.problem.evaluation import Evaluation, Stage
from blackbox_opt.study import Study

_POLL_SECONDS = 0.1
_UNREADABLE_RUNS = 8


class Loop:
    def __init__(
        self,
        study: Study,
        search: Search,
        runner: Runner,
        recorder: Recorder,
        interrupted: threading.Event,
        began: float,
    ) -> None:
        self._study = study
        self._search = search
        self._history = search.history
        self._runner = runner
        self._recorder = recorder
        self._interrupted = interrupted
        self._deadline = began + (study.stop.seconds or math.inf)
        self._unfinished = search.pending  # What was in flight when the last call ended.
        self._running = 0
        self._asks: list[int] = []
        self._may_have_more = True
        self._failures: list[str] = []  # Their kinds, in this call, before any run has worked.

    def run(self) -> Status:
        try:
            while not (status := self._reason_to_stop()):
                self._fill_slots()
                if not (self._running or self._unfinished or self._may_have_more):
                    return "converged"
                if outcome := self._runner.next_outcome(_POLL_SECONDS):
                    self._running -= 1
                    self._may_have_more = True
                    if evaluation := self._record(outcome):
                        self._search.tell(evaluation)
            return status
        finally:
            for outcome in self._runner.stop():
                self._record(outcome)

    def _reason_to_stop(self) -> Status | None:
        best, target = self._history.best, self._study.stop.target
        if target is not None and best and best.value <= self._study.goal.sign * target:
            return "target"
        if self._runs_left() <= 0:
            return "budget"
        if self._interrupted.is_set():
            return "interrupted"
        return "time" if time.monotonic() >= self._deadline else None

    def _runs_left(self) -> float:
        left = (self._study.budget or math.inf) - self._history.runs
        if self._history.stage > Stage.FAILED:
            return left
        # Nothing has worked yet. That is often a fault in the set-up, which must not burn the
        # budget; most surely so when the program exits well and its output cannot be found.
        unreadable = set(self._failures) <= {"output"}
        patience = (
            _UNREADABLE_RUNS if unreadable else max(20, 4 * (len(self._study.space.free) + 1))
        )
        return min(left, patience - len(self._failures))

    def _fill_slots(self) -> None:
        free = int(min(self._runner.slots(), self._runs_left())) - self._running
        if free <= 0:
            return
        points, self._unfinished = self._unfinished[:free], self._unfinished[free:]
        if self._may_have_more and (wanted := free - len(points)):
            self._asks.append(wanted)
            points += self._search.propose(wanted)
            self._may_have_more = len(points) == free
        for values in points:
            self._runner.start(values)
            self._running += 1

    def _record(self, outcome: Outcome) -> Evaluation | None:
        # A batch system signals the simulators along with us: their deaths are not the points'.
        killed = outcome.failure and outcome.failure.kind in ("signal", "exit")
        if killed and self._interrupted.is_set():
            return None
        asks, self._asks = self._asks, []
        evaluation = self._recorder.record(outcome, asks)
        if self._history.stage == Stage.FAILED:
            self._failures.append(outcome.failure.kind if outcome.failure else "")
        return evaluation
