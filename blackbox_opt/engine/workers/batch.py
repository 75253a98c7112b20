"""Start workers as the jobs of a batch system, through dask-jobqueue."""

import contextlib
import inspect
import logging
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from blackbox_opt.engine.workers.local import LOOPBACK
from blackbox_opt.errors import describe, suggest
from blackbox_opt.study import BatchJobs

_CLASSES = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster", "lsf": "LSFCluster"}
_OURS = {"self", "scheduler", "name", "n_workers", "job_cls", "loop", "asynchronous", "host"}


@contextlib.contextmanager
def batch_client(jobs: BatchJobs, logs: Path) -> Iterator[Any]:
    try:
        import dask_jobqueue
    except ImportError:
        raise jobs.setting.error(
            "this needs dask-jobqueue. Install it: pip install dask-jobqueue"
        ) from None
    from distributed import Client

    kind = getattr(dask_jobqueue, _CLASSES[jobs.kind])
    options = cluster_options(kind, jobs, logs)
    if not shutil.which(program := kind.job_cls.submit_command.split()[0]):
        raise jobs.setting.error(
            f"there is no '{program}' on PATH. Run bbopt on a machine that can submit jobs."
        )
    with contextlib.ExitStack() as stack:
        try:
            cluster = stack.enter_context(kind(**options))
            cluster.scale(jobs=jobs.count)
            cluster.sync(_submitted, cluster)
        except Exception as error:
            raise jobs.setting.error(f"cannot submit the jobs: {describe(error)}") from None
        # This replaces the jobs whose time runs out.
        cluster.adapt(minimum_jobs=jobs.count, maximum_jobs=jobs.count)
        client = Client(cluster, set_as_default=False)
        stack.callback(client.close)
        yield client


def cluster_options(kind: Any, jobs: BatchJobs, logs: Path) -> dict[str, Any]:
    known = {
        name
        for each in (*kind.__mro__[:2], *kind.job_cls.__mro__[:-1])
        for name, parameter in inspect.signature(each.__init__).parameters.items()
        if parameter.default is not parameter.empty and name not in _OURS
    }
    for name in jobs.options.keys() - known:
        raise jobs.setting[name].error(f"unknown key '{name}'. {suggest(name, sorted(known))}")
    options = {"processes": 1, "log_directory": str(logs), **jobs.options}
    options["silence_logs"] = logging.CRITICAL
    # Dask's HTTP servers would listen on every address.
    scheduler = {"dashboard_address": LOOPBACK, **({"host": jobs.host} if jobs.host else {})}
    options["scheduler_options"] = scheduler | options.get("scheduler_options", {})
    quiet = ["--no-dashboard", "--dashboard-address", LOOPBACK]
    options["worker_extra_args"] = quiet + options.get("worker_extra_args", [])
    return options


async def _submitted(cluster: Any) -> None:
    await cluster
