"""Notice a full disk, so that a run which could not write is not taken for a bad point."""

import errno
import os
import socket
import tempfile
from pathlib import Path

from blackbox_opt.errors import BboptError

FULL = (errno.ENOSPC, errno.EDQUOT)

_PROBE_BYTES = 1 << 16


def check_room(folder: Path, last_words: str | None) -> None:
    """After a run. `last_words` are its own, if it failed.

    A run that seems to have worked is in doubt too, as its last number may have been cut short.
    """
    causes = [number for number in FULL if os.strerror(number) in (last_words or "")]
    try:
        space = os.statvfs(folder)
        free = space.f_bfree if os.geteuid() == 0 else space.f_bavail
        # Only writing shows that a quota is used up.
        if last_words is not None or (space.f_blocks and free * space.f_frsize < _PROBE_BYTES):
            with tempfile.TemporaryFile(dir=folder.parent, buffering=0) as probe:
                for _ in range(2):  # A write that only partly fits is no error.
                    probe.write(os.urandom(_PROBE_BYTES))
                os.fsync(probe.fileno())
    except OSError as error:
        causes += [error.errno] if error.errno in FULL else []
    if causes:
        raise BboptError(
            f"The disk is full for the run in {folder} on {socket.gethostname()}: "
            f"{os.strerror(causes[0])}. That run is not recorded, and every finished run is safe: "
            "make room, and run the same command again."
        )
