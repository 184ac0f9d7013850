"""A folder of its own for each worker, even when several are given the same one."""

import fcntl
import os
from pathlib import Path

from streams.errors import InputError


def claim(state_dir: Path, group: str) -> Path:
    """The first numbered sub-folder that no running worker holds. It is ours until we exit."""
    slot = 0
    while True:
        folder = state_dir.absolute() / group / str(slot)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock = os.open(folder, os.O_RDONLY)
        except OSError as error:
            raise InputError(
                f"Cannot keep state in {state_dir}: {error.strerror}. Choose another --state-dir."
            ) from None
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(lock)
            slot += 1
        else:
            return folder
