"""One run, as a worker sees it."""

import math
import socket
import tempfile
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import cloudpickle

from blackbox_opt.engine.journal import Failure, RunRecord
from blackbox_opt.errors import BboptError
from blackbox_opt.problem.space import Values
from blackbox_opt.simulation.interface import STDERR, STDOUT, Run, RunFailed, Simulator
from blackbox_opt.simulation.listing import tail

_PATIENCE_SECONDS = 3.0


@dataclass(frozen=True)
class Outcome:
    values: Values
    outputs: dict[str, float]
    failure: Failure | None
    notes: list[tuple[str, str]]
    started: float
    seconds: float
    host: str
    folder: Path | None

    def record(self, number: int, asks: Sequence[int]) -> RunRecord:
        return RunRecord(
            number=number,
            variables=dict(self.values),
            outputs=self.outputs,
            failure=self.failure,
            started=round(self.started, 6),
            seconds=round(self.seconds, 6),
            host=self.host,
            asks=list(asks),
        )


def execute(
    simulator: Simulator, values: Values, folder: Path | None, cancelled: threading.Event
) -> Outcome:
    run = Run(variables=dict(values), folder=folder or Path(), cancelled=cancelled)
    started, clock = time.time(), time.monotonic()
    outputs, failure = {}, None
    try:
        outputs = {name: float(value) for name, value in simulator.run(run).items()}
        for name, value in outputs.items():
            if not math.isfinite(value):
                outputs = {name: each for name, each in outputs.items() if math.isfinite(each)}
                spelt = "NaN" if math.isnan(value) else value
                raise RunFailed(f"output '{name}': the value is {spelt}", "not finite")
    except RunFailed as error:
        failure = Failure(
            kind=error.kind,
            reason=str(error),
            command=dict(run.notes).get("command", ""),
            stdout=tail(folder / STDOUT, lines=5) if folder else "",
            stderr=tail(folder / STDERR) if folder else "",
        )
    seconds = time.monotonic() - clock
    return Outcome(
        values, outputs, failure, run.notes, started, seconds, socket.gethostname(), folder
    )


class Exited(Exception):
    """Carries the code of a simulator's SystemExit to the caller."""


@dataclass
class _Site:
    """A study's presence in one worker process."""

    simulator: Simulator | None = None
    cancelled: threading.Event = field(default_factory=threading.Event)
    running: int = 0


_sites: dict[str, _Site] = {}
_changed = threading.Condition()


def lodge(token: str, simulator: Simulator) -> None:
    """Hand a simulator to the workers of this very process, which spares it the pickling."""
    _sites[token] = _Site(simulator)


def simulate(token: str, pickled: bytes, values: Values, work: Path | None) -> Outcome | None:
    """The Dask task. It gives None if the study ended before the run could."""
    with _changed:
        site = _sites.setdefault(token, _Site())
        if site.cancelled.is_set():
            return None
        simulator = site.simulator = site.simulator or cloudpickle.loads(pickled)
        site.running += 1
    try:
        outcome = execute(simulator, values, work and _new_folder(work), site.cancelled)
        return None if outcome.failure and site.cancelled.is_set() else outcome
    except SystemExit as error:  # Dask would take it for its own, and shut the worker down.
        raise Exited(error.code) from None
    finally:
        with _changed:
            site.running -= 1
            _changed.notify_all()


def end_study(token: str) -> None:
    """Stop a study's runs in this process. Cancelling a Dask future would leave them going."""
    with _changed:
        site = _sites.setdefault(token, _Site())
        site.cancelled.set()
        _changed.wait_for(lambda: site.running == 0, _PATIENCE_SECONDS)
        simulator, site.simulator = site.simulator, None
    if simulator:
        simulator.close()


def _new_folder(work: Path) -> Path:
    """Each attempt has its own: after a worker is lost, one point may run twice at once."""
    try:
        folder = Path(tempfile.mkdtemp(prefix="", dir=work))
        folder.chmod(work.stat().st_mode & 0o7777)
    except OSError as error:
        raise BboptError(
            f"Cannot make a folder in {work} on {socket.gethostname()}: {error.strerror}. "
            "Every worker must be able to write to the run folder, by the same path."
        ) from None
    return folder
