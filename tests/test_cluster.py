"""A real scheduler and real worker processes, all on loopback."""

import json
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import Client
from helpers import is_running, strict_json, wait_for

from blackbox_opt import BboptError, minimize
from blackbox_opt.engine import runners

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
HANG_ONCE = """
here=$(dirname "$0")
if [ "$(wc -l < "$here/calls")" -eq 4 ]; then echo $$ > "$here/pids"; exec sleep 100; fi
"""


class Cluster:
    def __init__(self, folder):
        self._folder = folder
        self.processes = []

    def start(self):
        file = self._folder / "scheduler.json"
        self.scheduler = self._spawn("scheduler", "--port", "0", "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def add_worker(self):
        return self._spawn("worker", self.address, "--nthreads", "2", "--no-nanny")

    def _spawn(self, *arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        self.processes.append(
            subprocess.Popen(command, cwd=self._folder, stderr=subprocess.DEVNULL)
        )
        return self.processes[-1]


@pytest.fixture
def cluster(tmp_path):
    cluster = Cluster(tmp_path)
    try:
        cluster.start()
        yield cluster
    finally:
        for process in cluster.processes:
            process.kill()
            process.wait()


def test_a_spec_with_a_plugin_runs_on_all_of_a_clusters_slots(project, cluster):
    cluster.add_worker()
    project.bowl("plugins: [size.py]", before="sleep 0.1").edit("workers: 1\n", "")
    project.edit("{after: G}", "{size: bytes}").write(
        "size.py",
        """
        from blackbox_opt.plugin import Reading, hookimpl

        def size(path):
            return Reading(path.stat().st_size)

        @hookimpl
        def bbopt_readers():
            return {"size": lambda rule: size}
        """,
    )
    arguments = ["--scheduler", cluster.address, "--max-evaluations", "20", "--json"]
    result = strict_json(project.cli("optimize", "spec.yaml", *arguments).stdout)
    assert (result["evaluations"], result["failed"], len(project.calls())) == (20, 0, 20)
    assert project.most_runs_at_once() == 2


def test_minimize_on_a_client_leaves_it_open(cluster):
    worker = cluster.add_worker()
    with Client(cluster.address) as client:
        result = minimize(
            lambda x: __import__("os").getpid(), [0], client=client, max_evaluations=5
        )
        assert (result.fun, result.nfev) == (worker.pid, 5)
        with pytest.raises(ZeroDivisionError):
            minimize(lambda x: 1 // 0, [0], client=client)
        assert client.submit(abs, -1).result() == 1


def test_a_lost_workers_point_is_run_again_and_is_no_failure(project, cluster):
    worker = cluster.add_worker()
    project.bowl(before=HANG_ONCE)
    with ThreadPoolExecutor() as pool:
        study = pool.submit(project.optimize, 8, scheduler=cluster.address)
        wait_for(lambda: project.lines("pids"))
        worker.kill()
        cluster.add_worker()
        result = study.result(60)
    assert (result.evaluations, result.failed) == (8, 0)
    assert project.calls()[3] == project.calls()[4]
    wait_for(lambda: not is_running(project.lines("pids")[0]), 10)


def test_a_lost_scheduler_is_an_error_and_loses_nothing(project, cluster):
    cluster.add_worker()
    project.bowl(before=HANG_ONCE)
    with project.start_cli("optimize", "spec.yaml", "--scheduler", cluster.address) as process:
        try:
            wait_for(lambda: project.lines("pids"))
            cluster.scheduler.kill()
            _, stderr = process.communicate(timeout=90)
        finally:
            process.kill()
    assert process.returncode == 2
    assert "scheduler was lost" in stderr
    assert "Traceback" not in stderr
    assert project.optimize(8).failed == 0
    assert len(project.calls()) == 9


def test_an_unreachable_scheduler(project, monkeypatch):
    monkeypatch.setattr(runners, "_CONNECT_SECONDS", 1)
    with socket.socket() as ours:  # Bound, so that it is no one else's, but not listening.
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(BboptError, match="Cannot reach"):
            project.bowl().optimize(scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")
