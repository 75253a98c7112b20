"""Where runs happen: on Dask, or in the caller's thread."""

import contextlib
import logging
import math
import queue
import threading
import time
import uuid
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Protocol

import cloudpickle

from blackbox_opt.engine import tasks
from blackbox_opt.engine.tasks import Outcome
from blackbox_opt.errors import BboptError
from blackbox_opt.problem.space import Values
from blackbox_opt.simulation.interface import Simulator

log = logging.getLogger(__name__)

_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 1.0
_MOST_LOSSES = 3


class Runner(Protocol):
    def slots(self) -> int: ...

    def start(self, values: Values) -> None: ...

    def next_outcome(self, seconds: float) -> Outcome | None:
        """The next run to end, if one ends within this time."""

    def stop(self) -> list[Outcome]:
        """End the runs in flight, and give those that had finished after all."""


class InlineRunner:
    """Calls the simulator when its outcome is asked for."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self._waiting: list[Values] = []

    def slots(self) -> int:
        return 1

    def start(self, values: Values) -> None:
        self._waiting.append(values)

    def next_outcome(self, seconds: float) -> Outcome | None:
        if not self._waiting:
            return None
        return tasks.execute(self._simulator, self._waiting.pop(), None, threading.Event())

    def stop(self) -> list[Outcome]:
        return []


class DaskRunner:
    def __init__(
        self, client: Any, simulator: Simulator, work: Path | None, cap: int | None, local: bool
    ) -> None:
        self._client = client
        self._work = work
        self._cap = cap
        self._local = local
        self._token = uuid.uuid4().hex
        self._pickled = b"" if local else cloudpickle.dumps(simulator)
        if local:
            tasks.lodge(self._token, simulator)
        self._running: dict[Any, tuple[Values, int]] = {}
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._threads = -1
        self._counted_at = -math.inf

    def slots(self) -> int:
        if self._local and self._cap:
            return self._cap
        if time.monotonic() - self._counted_at > _RECOUNT_SECONDS:
            with self._talking():
                threads = sum(self._client.nthreads().values())
            if threads == 0 != self._threads:
                log.info("The cluster has no workers. Waiting for one.")
            self._threads, self._counted_at = threads, time.monotonic()
        return min(self._threads, self._cap or self._threads)

    def start(self, values: Values, losses: int = 0) -> None:
        # A key of our own and a closed bundle: Dask must neither hash nor look into the point.
        task = _Task(self._token, self._pickled, values, self._work)
        with self._talking():
            future = self._client.submit(task, key=f"simulate-{uuid.uuid4().hex}", pure=False)
        self._running[future] = values, losses
        future.add_done_callback(self._ended.put)

    def next_outcome(self, seconds: float) -> Outcome | None:
        from distributed import KilledWorker

        try:
            future = self._ended.get(timeout=seconds)
        except queue.Empty:
            return None
        values, losses = self._running.pop(future)
        if future.status == "error" and not isinstance(error := future.exception(), KilledWorker):
            raise SystemExit(*error.args) if isinstance(error, tasks.Exited) else error
        if future.status in ("finished", "lost"):
            with self._talking(), contextlib.suppress(TimeoutError):
                outcome: Outcome | None = future.result(_CONNECT_SECONDS)
                return outcome
        # A lost worker says nothing about the point, so it is never recorded as a failure.
        if losses >= _MOST_LOSSES:
            raise BboptError(
                f"The cluster lost the run of {dict(values)} again and again. See the logs of its "
                "scheduler and workers, each of which needs blackbox-opt installed."
            )
        self.start(values, losses + 1)
        return None

    def stop(self) -> list[Outcome]:
        from distributed import wait

        outcomes = []
        futures, self._running = list(self._running), {}
        if self._local:
            tasks.end_study(self._token)
        with contextlib.suppress(Exception):  # The cluster's loss may be why the study stops.
            if not self._local and self._client.status == "running":
                self._client.run(tasks.end_study, self._token, on_error="ignore")
            with contextlib.suppress(Exception):
                wait(futures, timeout=1)
            for future in futures:
                if future.status == "finished" and (outcome := future.result(_CONNECT_SECONDS)):
                    outcomes.append(outcome)
        return outcomes

    @contextlib.contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError):
                raise
            raise BboptError(
                "The Dask scheduler was lost. Every finished run is safe: run the same command "
                "again when it is back."
            ) from None


class _Task:
    def __init__(self, token: str, pickled: bytes, values: Values, work: Path | None) -> None:
        self._arguments = token, pickled, values, work

    def __call__(self) -> Outcome | None:
        return tasks.simulate(*self._arguments)


@contextlib.contextmanager
def local_client(threads: int) -> Iterator[Any]:
    """A cluster inside this process. Threads are enough, as the work is in subprocesses."""
    import dask
    from distributed import Client, LocalCluster

    # Dask starts two HTTP servers even with no dashboard: keep them on loopback, and bare.
    loopback = "127.0.0.1:0"
    settings = {
        "distributed.scheduler.http.routes": [],
        "distributed.worker.http.routes": [],
        "distributed.worker.profile.enabled": False,
        "distributed.scheduler.worker-ttl": None,  # A laptop's sleep is not a worker's death.
        "distributed.admin.tick.limit": "1000h",
    }
    with contextlib.ExitStack() as stack:
        with dask.config.set(settings), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Couldn't detect a suitable IP address")
            cluster = LocalCluster(
                processes=False,
                protocol="inproc://",
                n_workers=1,
                threads_per_worker=threads,
                memory_limit=0,
                dashboard_address=None,
                worker_dashboard_address=loopback,
                scheduler_kwargs={"dashboard_address": loopback},
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(cluster)
            client = Client(cluster, set_as_default=False)
            stack.callback(client.close)
        yield client


@contextlib.contextmanager
def remote_client(address: str) -> Iterator[Any]:
    from distributed import Client

    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BboptError(
            f"Cannot reach a Dask scheduler at {address}: {error}. "
            "Check that it is running, and give its address as tcp://host:port."
        ) from None
    try:
        yield client
    finally:
        client.close()
