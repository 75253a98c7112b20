"""The `cluster` section: batch jobs that serve as workers."""

from dataclasses import dataclass, fields
from typing import Any, Literal

from blackbox_opt.numerals import parse_numeral
from blackbox_opt.settings import (
    Setting,
    is_list,
    is_mapping,
    is_quoted,
    option,
    parse_duration,
    without,
)
from blackbox_opt.study import BatchJobs

_LISTS = ("job_script_prologue", "job_extra_directives", "job_directives_skip", "worker_extra_args")
_TEXTS = ("queue", "account", "project", "job_name")


@dataclass(frozen=True, kw_only=True)
class ClusterKeys:
    kind: Literal["slurm", "pbs", "sge", "lsf"] = option(help="slurm, pbs, sge or lsf.")
    jobs: int = option(1, "How many batch jobs serve as workers.", at_least=1)
    cores: int = option(help="The cores of each job.", at_least=1)
    memory: str = option(help="The memory of each job, such as 32GB.")
    walltime: Setting | None = option(None, "The time limit of each job.")
    interface: str | None = option(None, "The network, such as ib0, on which Dask listens.")
    host: str | None = option(None, "The address on which the scheduler listens.")


def read_cluster(section: Setting, cores_of_a_run: int) -> BatchJobs:
    """Keys that are not ours go to dask-jobqueue."""
    ours = section
    others = section.as_mapping().keys() - {field.name for field in fields(ClusterKeys)}
    for key in others:
        ours = without(ours, key)
    keys = ours.parse(ClusterKeys)
    if not (keys.interface or keys.host):
        raise section.error(
            "add 'interface:', the network that the nodes share, such as ib0 or eth0; or 'host:', "
            "this machine's address on it. Dask will listen there, and runs what it is sent."
        )
    if keys.cores < cores_of_a_run:
        raise section["cores"].error(f"one run needs {cores_of_a_run} cores. Ask for that many.")
    options = {key: _passed_on(key, section[key]) for key in others if key in section}
    options |= {"cores": keys.cores, "memory": keys.memory, "interface": keys.interface}
    if keys.walltime:
        minutes = -int(-parse_duration(keys.walltime) // 60)
        options["walltime"] = f"{minutes // 60:02}:{minutes % 60:02}" + ":00" * (keys.kind != "lsf")
    return BatchJobs(keys.kind, keys.jobs, keys.host, options, section)


def _passed_on(key: str, setting: Setting) -> Any:
    if is_mapping(setting):
        return {name: _passed_on(name, item) for name, item in setting.as_mapping().items()}
    if is_list(setting) or key in _LISTS:
        return [item.parse(str) for item in setting.as_list()]
    text = setting.parse(str)
    if is_quoted(setting) or key in _TEXTS:
        return text
    number = parse_numeral(text)
    return {"true": True, "false": False}.get(text.lower(), text if number is None else number)
