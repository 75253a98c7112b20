"""One run at the start point, outside any study."""

import threading
from dataclasses import dataclass, field
from pathlib import Path

from blackbox_opt.engine.nudges import Nudges, nudge_each
from blackbox_opt.engine.recorder import failure_details
from blackbox_opt.engine.run_folder import remove
from blackbox_opt.engine.workers.tasks import Outcome, execute
from blackbox_opt.errors import BboptError
from blackbox_opt.problem.evaluation import score, screen
from blackbox_opt.problem.space import Values
from blackbox_opt.study import Study

_MARK = ".bbopt-check"


@dataclass(frozen=True, kw_only=True)
class Checked:
    variables: Values
    objective: float | None = None
    outputs: dict[str, float] = field(default_factory=dict)
    feasible: bool = False
    violated: list[str]
    error: str | None
    details: str = ""
    notes: list[tuple[str, str]] = field(default_factory=list)
    folder: Path | None = None
    nudges: Nudges | None = None


def check_start(study: Study, folder: Path, nudge: bool = False) -> Checked:
    """Run the start point in `folder`, in place of the check that was there before."""
    space, goal, simulator = study.space, study.goal, study.simulator
    values, x = space.start, space.encode(space.start)
    if screened := screen(goal, values, x):
        violated = goal.violated(screened.constraints.tolist())
        error = f"the start violates '{violated[0]}', so it was not run. Move the start to check it"
        return Checked(variables=values, violated=violated, error=error)
    retried: list[tuple[str, str]] = []

    def run(values: Values, name: str = "") -> Outcome:
        """As in a study, a failed run gets its `retries`. The last try's files are kept."""
        place, tries_left = folder / name, simulator.run_policy.retries
        while True:
            _make_empty(place)
            outcome = execute(simulator, values, place, threading.Event(), explaining=not name)
            if not (tries_left and outcome.failure) or outcome.failure.before_launch:
                return outcome
            tries_left -= 1
            retried.append(("retried", outcome.failure.reason))

    try:
        outcome = run(values)
        nudges = nudge_each(study, outcome.outputs, run) if nudge and not outcome.failure else None
    finally:
        simulator.close()
    if not outcome.failure:
        goal.check_names(outcome.outputs)
    reason = outcome.failure.reason if outcome.failure else None
    evaluation = score(space, goal, values, x, outcome.outputs, reason)
    return Checked(
        variables=values,
        objective=None if evaluation.failure else goal.sign * evaluation.objective,
        outputs=outcome.outputs,
        feasible=evaluation.feasible,
        violated=goal.violated(evaluation.constraints.tolist()),
        error=evaluation.failure,
        details=failure_details(outcome.failure, outcome.notes, folder),
        notes=[*outcome.notes, *retried],
        folder=folder,
        nudges=nudges,
    )


def _make_empty(folder: Path) -> None:
    try:
        if (folder / _MARK).exists():
            remove(folder)
        folder.mkdir(parents=True)
        (folder / _MARK).touch()
    except OSError as error:
        raise BboptError(
            f"{folder}: cannot make the check's folder: {error.strerror}. "
            "Move what is in its way, or copy the spec to a folder that you can write to."
        ) from None
