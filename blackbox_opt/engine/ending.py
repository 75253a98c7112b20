"""Say what a study found, and why it stopped."""

from blackbox_opt.engine.history import History
from blackbox_opt.engine.run_folder import RunFolder
from blackbox_opt.events import Result, Status
from blackbox_opt.problem.evaluation import Stage
from blackbox_opt.study import Study

_REASONS = {
    "converged": "Converged: the algorithm has nothing new to try.",
    "budget": "The budget of runs is spent.",
    "time": "The time for this call is up.",
    "target": "The target is reached.",
    "interrupted": "Interrupted.",
}


def conclude(study: Study, history: History, status: Status, folder: RunFolder | None) -> Result:
    best, message = history.best, _REASONS[status]
    if best and history.stage == Stage.FAILED:
        message = f"No run has worked, of {history.runs}. The first failed with: {best.failure}"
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
    )
