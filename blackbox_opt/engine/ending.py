"""Say what a study found, and why it stopped."""

from blackbox_opt.engine.history import History
from blackbox_opt.engine.outage import Outage
from blackbox_opt.engine.run_folder import RunFolder
from blackbox_opt.events import Result, Status
from blackbox_opt.problem.evaluation import Stage, stage_of
from blackbox_opt.study import Study

_REASONS = {
    "converged": "Converged: the algorithm has nothing new to try.",
    "budget": "The budget of runs is spent.",
    "time": "The time for this call is up.",
    "target": "The target is reached.",
    "interrupted": "Interrupted.",
}


def conclude(
    study: Study, history: History, status: Status, outage: Outage, folder: RunFolder | None
) -> Result:
    best, message = history.best, _REASONS.get(status, "")
    if status == "failed":
        last = outage.streak[-1].failure if outage.streak else None
        message = (
            "Stopped, because every run fails now, even at a point that has worked. "
            f"The last failed with: {last and last.reason}"
        )
    elif history.stage == Stage.FAILED or (not best and history.failed == history.runs > 0):
        message = f"No run has worked, of {history.runs}."
        message += f" The first failed with: {best.failure}" if best and best.failure else ""
        status = status if status == "interrupted" else "failed"
        best = None
    elif best and not best.feasible:
        message += " No feasible point was found."
        status = status if status == "interrupted" else "infeasible"
    elif not best and history.runs:
        message += " None of the earlier runs holds for the present spec."
    ran = best is not None and not best.screened
    record = history.best_record
    best_dir = folder.folder_of(record.number) if ran and folder and record else None
    return Result(
        status=status,
        message=message,
        variables=dict(best.variables) if best else None,
        objective=study.goal.sign * best.objective if best and ran else None,
        outputs=dict(best.outputs) if best and ran else None,
        feasible=best is not None and best.feasible,
        violated=study.goal.violated(best.constraints.tolist()) if best else [],
        evaluations=history.runs,
        failed=history.failed,
        run_dir=str(folder.path) if folder else None,
        best_dir=str(best_dir) if best_dir and best_dir.is_dir() else None,
        margins={each.constraint: each.margin for each in history.margins},
        binding=history.binding,
        at_bounds=study.space.at_bounds(best.variables) if best else {},
        improving=status not in ("converged", "target") and _still_improving(history),
    )


def _still_improving(history: History) -> bool:
    """Whether the last fifth of the runs brought a thousandth of the whole gain."""
    stage, evaluations = history.stage, history.evaluations
    late = len(evaluations) - max(len(evaluations) // 5, 1)
    early = [
        each.value if each.feasible else each.violation
        for each in evaluations[:late]
        if stage_of(each) == stage
    ]
    if stage < Stage.INFEASIBLE or not history.best or not early:
        return stage >= Stage.INFEASIBLE
    now = history.best.value if history.best.feasible else history.best.violation
    # A wild start makes the whole gain huge, and would hide any later one.
    return min(early) - now > 1e-3 * min(early[0] - now, 10 * abs(now) + 1e-6 * (early[0] - now))
