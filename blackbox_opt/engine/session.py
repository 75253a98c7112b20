"""One call on a study: open the run folder, join or start a cluster, loop, close."""

import dataclasses
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from blackbox_opt.engine import resume
from blackbox_opt.engine.ending import conclude
from blackbox_opt.engine.interrupts import Interruption, held
from blackbox_opt.engine.journal import End, Session
from blackbox_opt.engine.loop import Loop
from blackbox_opt.engine.recorder import Recorder
from blackbox_opt.engine.run_folder import RunFolder
from blackbox_opt.engine.runners import (
    DaskRunner,
    InlineRunner,
    Runner,
    local_client,
    remote_client,
)
from blackbox_opt.errors import SpecError
from blackbox_opt.events import Result, StartedStudy
from blackbox_opt.registry import Registry
from blackbox_opt.strict_json import to_strict
from blackbox_opt.study import Study
from blackbox_opt.version import __version__


def run_study(
    study: Study,
    registry: Registry,
    interruption: Interruption,
    *,
    run_dir: Path | None,
    cluster: Any = None,
    fresh: bool = False,
    accept_changes: bool = False,
) -> Result:
    """Run or continue a study. `cluster` is a Dask client, a scheduler's address, or None."""
    if not (cluster is None or isinstance(cluster, str) or hasattr(cluster, "nthreads")):
        raise SpecError(f"client must be a distributed.Client, not {type(cluster).__name__}.")
    began = time.monotonic()
    fingerprint = resume.fingerprint_of(study)
    with ExitStack() as stack:
        # In the caller's thread a signal must be able to break into the function itself.
        inline = study.keep is None and study.workers == 1 and cluster is None
        if isinstance(cluster, str):
            cluster = stack.enter_context(remote_client(cluster))
        if not inline:
            stack.enter_context(held(interruption))
        folder = stack.enter_context(RunFolder(run_dir, fresh)) if run_dir else None
        if folder:
            resume.check_changes(folder, fingerprint, accept_changes)
            if folder.sessions and folder.sessions[-1].fingerprint == fingerprint:
                resume.check_output_names(study, folder.runs)
        work = folder.work if folder and study.keep else None
        runner = InlineRunner(study.simulator) if inline else _on_dask(study, cluster, work, stack)

        slots = max(runner.slots(), 1)
        runs, sessions = (folder.runs, folder.sessions) if folder else ([], [])
        search = resume.restore(study, slots, runs, sessions)
        if folder:
            session = Session(
                time=time.time(),
                version=__version__,
                fingerprint=fingerprint,
                study=to_strict(_describe(study, slots)),
                search_from=search.earlier_runs,
            )
            folder.journal.append(session)
        started = StartedStudy(
            algorithm=study.algorithm.name,
            slots=slots,
            budget=study.budget,
            evaluations=len(runs),
            run_dir=folder.path if folder else None,
        )
        registry.notify("bbopt_study_started", study=started)

        recorder = Recorder(study, search, folder, registry)
        status = Loop(study, search, runner, recorder, interruption, began).run()

        result = conclude(study, search.history, status, folder)
        if folder:
            folder.journal.append(End(time=time.time(), status=result.status))
    registry.notify("bbopt_study_finished", result=result)
    return result


def _on_dask(study: Study, client: Any, work: Path | None, stack: ExitStack) -> Runner:
    local, workers = client is None, study.workers
    if local:
        from dask.system import CPU_COUNT

        workers = workers or CPU_COUNT
        client = stack.enter_context(local_client(workers))
    return DaskRunner(client, study.simulator, work, workers, local)


def _describe(study: Study, slots: int) -> dict[str, Any]:
    return {
        "variables": [dataclasses.asdict(variable) for variable in study.space.variables],
        **study.goal.describe(),
        "algorithm": study.algorithm.name,
        "options": dataclasses.asdict(study.algorithm.options),
        "stop": dataclasses.asdict(study.stop) | {"evaluations": study.budget},
        "slots": slots,
        "seed": study.seed,
    }
