"""Trying a database in a process of its own before a worker opens it.

On some damaged logs RocksDB loops for ever, and holds the interpreter's lock meanwhile.
"""

import resource
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import rocksdict

LEAST_CPU_SECONDS, BYTES_A_SECOND = 3, 2 << 20
"""Many times what a sound database takes."""
FATAL = {-signal.SIGXCPU, -signal.SIGSEGV, -signal.SIGBUS, -signal.SIGABRT}


def is_fatal_to_open(path: Path) -> bool:
    """A plain error is not. Opening it in earnest tells that."""
    logs = [*path.glob("*.log"), *path.glob("MANIFEST-*")]
    if not logs:
        return False
    seconds = LEAST_CPU_SECONDS + sum(log.stat().st_size for log in logs) // BYTES_A_SECOND
    command = [sys.executable, "-P", __file__, str(path), str(seconds)]
    return subprocess.run(command, capture_output=True, check=False).returncode in FATAL


def _try(path: str, seconds: int) -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_CPU, (seconds, resource.getrlimit(resource.RLIMIT_CPU)[1]))
    options = rocksdict.Options(raw_mode=True)
    options.set_max_open_files(32)
    with suppress(Exception):
        rocksdict.Rdict(path, options, access_type=rocksdict.AccessType.read_only()).close()


if __name__ == "__main__":
    _try(sys.argv[1], int(sys.argv[2]))
