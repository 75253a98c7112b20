"""A small file by which `bbopt status` knows that a study is alive, with no need of its lock."""

import contextlib
import json
import os
import socket
import threading
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path

import psutil

_NAME = "work/pulse"
_BEAT_SECONDS = 1
_STALE_SECONDS = 90  # NFS may show another host a file that is a minute old.


@dataclass
class Pulse:
    busy: int = 0
    slots: int = 0
    time: float = 0.0
    host: str = field(default_factory=socket.gethostname)
    process: int = field(default_factory=os.getpid)


@contextlib.contextmanager
def beating(pulse: Pulse, run_dir: Path) -> Iterator[None]:
    path, ended = run_dir / _NAME, threading.Event()

    def beat() -> None:
        pulse.time = time.time()
        with contextlib.suppress(OSError):
            path.with_suffix(".new").write_text(json.dumps(asdict(pulse)))
            path.with_suffix(".new").replace(path)

    def keep_beating() -> None:
        while not ended.wait(_BEAT_SECONDS):
            beat()

    beat()
    (thread := threading.Thread(target=keep_beating, daemon=True)).start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def read_pulse(run_dir: Path) -> Pulse | None:
    """None unless a study is running there."""
    try:
        pulse = Pulse(**json.loads((run_dir / _NAME).read_bytes()))
        if pulse.host != socket.gethostname():
            return pulse if time.time() - pulse.time < _STALE_SECONDS else None
        process = psutil.Process(pulse.process)
        same = process.create_time() < pulse.time + 1  # Its number may have gone to another.
        return pulse if same and process.status() != psutil.STATUS_ZOMBIE else None
    except (OSError, ValueError, TypeError, psutil.Error):
        return None
