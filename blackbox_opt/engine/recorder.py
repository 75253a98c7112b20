"""Make a finished run safe: score it, keep or remove its folder, journal it, announce it."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from blackbox_opt.engine.history import UNDEFINED
from blackbox_opt.engine.journal import Failure, RunRecord
from blackbox_opt.engine.run_folder import RunFolder, remove
from blackbox_opt.engine.search import Search
from blackbox_opt.engine.tasks import Outcome
from blackbox_opt.events import FinishedRun
from blackbox_opt.problem.evaluation import Evaluation
from blackbox_opt.registry import Registry
from blackbox_opt.study import Study


class Recorder:
    def __init__(
        self, study: Study, search: Search, folder: RunFolder | None, registry: Registry
    ) -> None:
        self._study = study
        self._search = search
        self._folder = folder
        self._registry = registry
        earlier = folder.runs if folder else []
        self._number = max((record.number for record in earlier), default=0)
        self._failures_kept = sum(record.kept == "failure" for record in earlier)
        self._names_checked = any(
            not record.failure and not study.goal.lacks(record.outputs) for record in earlier
        )

    def record(self, outcome: Outcome, asks: Sequence[int]) -> Evaluation:
        history, goal = self._search.history, self._study.goal
        self._number += 1
        record = outcome.record(self._number, asks)
        former_best = history.best_record
        evaluation = self._search.score(record)
        improved = evaluation is history.best and evaluation.failure is None
        first_outputs = not self._names_checked and not outcome.failure
        if evaluation.failure is None:
            record.objective = goal.sign * evaluation.objective
            record.feasible = evaluation.feasible
        elif not outcome.failure and not (first_outputs and goal.lacks(outcome.outputs)):
            kind = "output" if goal.lacks(outcome.outputs) else UNDEFINED
            record.failure = Failure(kind=kind, reason=evaluation.failure)

        kept = self._store(record, outcome.folder, improved)
        if self._folder and improved and former_best and former_best.kept == "best":
            remove(self._folder.folder_of(former_best.number))
        if first_outputs:
            self._names_checked = True
            goal.check_names(outcome.outputs)
        self._registry.notify(
            "bbopt_run_finished",
            run=FinishedRun(
                number=record.number,
                variables=dict(record.variables),
                outputs=dict(record.outputs),
                objective=record.objective,
                feasible=record.feasible,
                violation=evaluation.violation if math.isfinite(evaluation.violation) else None,
                improved=improved,
                seconds=record.seconds,
                failure=evaluation.failure,
                details=failure_details(record.failure, outcome.notes, kept),
                folder=kept,
            ),
        )
        return evaluation

    def _store(self, record: RunRecord, source: Path | None, improved: bool) -> Path | None:
        if not self._folder:
            return None
        kept = None
        if source and (reason := self._reason_to_keep(record, improved)):
            target = self._folder.folder_of(record.number)
            remove(target)  # Left by a kill between this move and the journal's line.
            try:
                target.parent.mkdir(exist_ok=True)
                source.rename(target)
                record.kept, kept = reason, target
                self._failures_kept += reason == "failure"
            except OSError:
                pass  # The result matters more than its folder.
        self._folder.journal.append(record)
        if source and not kept:
            remove(source)
        return kept

    def _reason_to_keep(
        self, record: RunRecord, improved: bool
    ) -> Literal["best", "failure", "all"] | None:
        keep = self._study.keep
        if keep is None:
            return None
        if keep.all:
            return "all"
        if record.failure:
            return "failure" if self._failures_kept < keep.failures else None
        return "best" if improved and keep.best else None


def failure_details(
    failure: Failure | None, notes: Sequence[tuple[str, str]], folder: Path | None
) -> str:
    """What a user needs in order to look into a failed run."""
    if failure is None:
        return ""
    noted = {topic: text for topic, text in notes if topic in ("ended", "hint")}
    rows = [
        ("command", failure.command),
        ("ended", noted.get("ended")),
        ("stdout", failure.stdout),
        ("stderr", failure.stderr),
        ("folder", folder),
        ("hint", noted.get("hint")),
    ]
    indent = "\n" + " " * 9
    return "\n".join(
        f"{topic + ':':9}{indent.join(str(text).splitlines())}" for topic, text in rows if text
    )
