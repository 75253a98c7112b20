"""Solvers side by side on one suite."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TypeAlias

import numpy as np

import blackbox_opt
from benchmarks.peers.case import Case
from benchmarks.peers.peers import PEERS, UNSEEDED
from benchmarks.peers.scores import cells, runs_to_solve
from benchmarks.peers.suites import SUITES
from benchmarks.peers.traces import Job, Trace, run_missing
from blackbox_opt.plugin import Vector

CACHE = Path.home() / ".cache/blackbox-opt/traces"

Solvers: TypeAlias = Mapping[str, Callable[[Case, int], None]]


@dataclass(frozen=True)
class Contest:
    cases: list[Case]
    traces: list[dict[str, Trace]]  # For each case, by solver.

    def runs(self, name: str) -> Vector:
        """For each case and tolerance, the runs that solved it."""
        return np.array([runs_to_solve(each)[name] for each in self.traces])

    def score(self, *names: str) -> float:
        """The percentage of cells that any of these solvers wins."""
        runs = np.min([self.runs(name) for name in names], axis=0)
        return 100 * float(np.mean([cells(*each) for each in zip(self.cases, runs, strict=True)]))

    def milliseconds(self, name: str) -> Vector:
        """For each case, the solver's mean time for a run. The first two hold its imports."""
        times = (each[name].seconds[2:] for each in self.traces)
        return np.array([1e3 * each.mean() for each in times if len(each)])


def hold(
    suite: str, solvers: Solvers, seeds: Sequence[int], folder: Path, processes: int
) -> Contest:
    """Traces that are already in the folder are not run again."""
    cases = [(case, seed) for seed in seeds for case in SUITES[suite](seed)]
    jobs = [
        {
            name: Job(case, solver, seed, folder / suite / _file(name, case, seed))
            for name, solver in solvers.items()
        }
        for case, seed in cases
    ]
    run_missing([job for each in jobs for job in each.values()], processes)
    traces = [{name: job.trace() for name, job in each.items()} for each in jobs]
    return Contest([case for case, _ in cases], traces)


def _file(solver: str, case: Case, seed: int) -> Path:
    folder = solver if solver in PEERS else f"{solver}-{_our_version()}"
    return Path(folder, f"{case.name}.npy" if solver in UNSEEDED else f"{case.name}-{seed}.npy")


@cache
def _our_version() -> str:
    sources = sorted(Path(blackbox_opt.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(each.read_bytes() for each in sources)).hexdigest()[:10]
