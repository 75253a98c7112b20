"""Start a program in a session of its own, and see to it that nothing of it outlives its run."""

import contextlib
import errno
import math
import os
import signal
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from blackbox_opt.errors import BboptError
from blackbox_opt.simulation import watchdog
from blackbox_opt.simulation.interface import STDERR, STDOUT, Run, RunFailed

_POLL_SECONDS = 0.1
_ADVICE = {
    errno.ENOEXEC: "A script needs a first line such as #!/bin/sh; a binary must suit the machine.",
    errno.ENOENT: "If it is a script, check its #! line, and that its line ends are not CRLF.",
    errno.EACCES: "Make it executable with chmod +x.",
}


class Process:
    """A child, and whatever it starts."""

    def __init__(self, arguments: Sequence[str], **popen_options: Any) -> None:
        watchdog.start()
        with watchdog.launching() as mark:
            environment = {**popen_options.get("env", os.environ), **mark}
            self._child = _spawn(arguments, {**popen_options, "env": environment})
            watchdog.watch(self._child.pid)

    def has_ended(self, seconds: float) -> bool:
        """Wait at most this long for the child to end."""
        try:
            self._child.wait(seconds)
        except subprocess.TimeoutExpired:
            return False
        return True

    def end(self) -> None:
        if self._child.poll() is None:
            watchdog.end_sessions({self._child.pid})
            self._child.wait()
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._child.pid, signal.SIGKILL)  # What it left running in the background.
        watchdog.forget(self._child.pid)

    def failure(self) -> RunFailed:
        """How the child ended, given that it should not have."""
        status = self._child.returncode
        if status >= 0:
            return RunFailed(f"exit status {status}", "exit")
        names = {each.value: each.name for each in signal.Signals}
        name = names.get(-status, f"signal {-status}")
        return RunFailed(f"killed by {name} ({signal.strsignal(-status)})", "signal")

    @property
    def succeeded(self) -> bool:
        return self._child.returncode == 0


def run_program(
    arguments: Sequence[str],
    run: Run,
    environment: Mapping[str, str],
    stdin: str | None,
    timeout: float | None,
) -> None:
    """Run a program to its end. Raises `RunFailed` unless it exits with status 0."""
    try:
        with (
            open(run.folder / stdin if stdin else os.devnull, "rb") as source,  # noqa: PTH123
            (run.folder / STDOUT).open("wb") as stdout,
            (run.folder / STDERR).open("wb") as stderr,
        ):
            process = Process(
                arguments,
                cwd=run.folder,
                env={**environment, "PWD": str(run.folder)},
                stdin=source,
                stdout=stdout,
                stderr=stderr,
            )
    except OSError as error:
        raise BboptError(f"Cannot prepare a run: {error}.") from None
    try:
        wait_until(process.has_ended, run, timeout)
    finally:
        process.end()
    if not process.succeeded:
        raise process.failure()


def wait_until(done: Callable[[float], bool], run: Run, timeout: float | None) -> None:
    """Call `done(seconds)` until it is true, unless the time runs out or the study ends."""
    deadline = time.monotonic() + (timeout or math.inf)
    while not done(max(0, min(_POLL_SECONDS, deadline - time.monotonic()))):
        if run.cancelled.is_set():
            raise RunFailed("the study ended first", "cancelled")
        if time.monotonic() >= deadline:
            raise RunFailed(f"timeout: still running after {timeout:g} s", "timeout")


def _spawn(arguments: Sequence[str], options: Mapping[str, Any]) -> subprocess.Popen[bytes]:
    attempts = 20
    while True:
        try:
            return subprocess.Popen(arguments, start_new_session=True, **options)
        except OSError as error:
            # A program that was just written is "busy" while another thread's child holds it open.
            if error.errno != errno.ETXTBSY or not (attempts := attempts - 1):
                advice = _ADVICE.get(error.errno or 0, "")
                message = f"Cannot start {arguments[0]}: {error.strerror}. {advice}"
                raise BboptError(message.strip()) from None
            time.sleep(0.05)
