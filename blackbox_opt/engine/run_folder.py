"""The run folder: its lock, its journal, and the folders of the runs that are kept."""

import errno
import fcntl
import itertools
import logging
import os
import shutil
import socket
from pathlib import Path
from typing import Self

from blackbox_opt.engine.journal import End, Journal, RunRecord, Session
from blackbox_opt.errors import BboptError

JOURNAL = "journal.jsonl"
LOCK = "lock"

log = logging.getLogger(__name__)


class RunFolder:
    """A run folder, locked for as long as this is open."""

    def __init__(self, path: Path, fresh: bool) -> None:
        self.path = path.resolve()
        self.work = self.path / "work"
        self._lock: int | None = None
        self._journal: Journal | None = None
        self._open(set_aside=fresh)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        remove(self.work)
        self._close()

    @property
    def journal(self) -> Journal:
        assert self._journal
        return self._journal

    @property
    def sessions(self) -> list[Session]:
        return [record for record in self.journal.records if isinstance(record, Session)]

    @property
    def runs(self) -> list[RunRecord]:
        """The runs of earlier calls."""
        return [record for record in self.journal.records if isinstance(record, RunRecord)]

    @property
    def excused(self) -> set[int]:
        """The numbers of the failed runs that are not held against their points."""
        ends = (each for each in self.journal.records if isinstance(each, Session | End))
        return {number for each in ends for number in each.retry}

    def start_again(self) -> None:
        self._open(set_aside=True)

    def folder_of(self, number: int) -> Path:
        return folder_of(self.path, number)

    def _open(self, set_aside: bool) -> None:
        try:
            if self._lock is None:
                self._take_lock()
            if set_aside and (self.path / JOURNAL).exists():
                self._set_aside()
            self._journal = Journal(self.path / JOURNAL)
            remove(self.work)  # The folders of runs that were in flight at a kill.
            self.work.mkdir(exist_ok=True)
            self._journal.reserve(self.work / "reserve")
        except OSError as error:
            self._close()
            raise BboptError(
                f"{self.path}: cannot use this as the run folder: {error.strerror}. "
                "Choose another with --run-dir."
            ) from None
        except BaseException:
            self._close()
            raise

    def _take_lock(self) -> None:
        self.path.mkdir(parents=True, exist_ok=True)
        names = {each.name for each in self.path.iterdir()}
        if JOURNAL not in names and names - {LOCK}:
            raise BboptError(
                f"{self.path}: this holds other files, and no journal. "
                "Choose a new or empty folder with --run-dir."
            )
        path = self.path / LOCK
        self._lock = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            # The kernel drops this lock when its holder dies, so none is ever stale.
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            taken = not os.path.samestat(os.fstat(self._lock), path.stat())  # by a --fresh
        except OSError as error:
            taken = error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)
            if not taken:
                log.warning("%s has no file locks: do not run this study twice at once.", self.path)
        if taken:
            holder = os.read(self._lock, 200).decode(errors="replace").strip() or "another process"
            raise BboptError(
                f"{self.path}: this run folder is in use, locked by {holder}. "
                "Wait for that study to end, or choose another folder with --run-dir."
            )
        os.ftruncate(self._lock, 0)
        os.write(self._lock, f"process {os.getpid()} on {socket.gethostname()}\n".encode())

    def _set_aside(self) -> None:
        names = (self.path.with_name(f"{self.path.name}.{n}") for n in itertools.count(1))
        aside = next(name for name in names if not os.path.lexists(name))
        self.path.rename(aside)
        log.info("The earlier runs are set aside in %s", aside)
        self._close()
        self._take_lock()

    def _close(self) -> None:
        if self._journal:
            self._journal.close()
        if self._lock is not None:
            os.close(self._lock)
        self._journal = self._lock = None


def folder_of(run_dir: Path, number: int) -> Path:
    return run_dir / "runs" / f"{number:06d}"


def remove(folder: Path) -> None:
    """Delete a folder of ours, as far as that can be done. Links in it are not followed."""
    shutil.rmtree(folder, ignore_errors=True)
