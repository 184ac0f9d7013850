"""Keeping a worker's memory near what it really holds."""

import ctypes
import gc
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX = -1, -3, -8
BESIDE_CACHE_BYTES, PEAK_A_CACHED_BYTE, SMALLEST_CACHE_BYTES = 600 << 20, 1.75, 32 << 20


def room_for_cache(root: Path = Path("/")) -> int:
    """By the memory that is free, or by a container's limit if that is less."""
    memory = min(_limits(root), default=BESIDE_CACHE_BYTES + (256 << 20))
    return max(round((memory - BESIDE_CACHE_BYTES) / PEAK_A_CACHED_BYTE), SMALLEST_CACHE_BYTES)


def _limits(root: Path) -> Iterator[int]:
    if free := re.search(r"MemAvailable:\s*(\d+) kB", _text(root / "proc/meminfo")):
        yield int(free[1]) << 10
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers in ("", "memory"):  # Version 2 names none.
            name, own = (
                "memory.limit_in_bytes" if controllers else "memory.max",
                Path(group.lstrip("/")),
            )
            limits = (
                _text(root / "sys/fs/cgroup" / controllers / level / name)
                for level in (own, *own.parents)
            )
            yield from (int(limit) for limit in limits if limit.strip().isdecimal())


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def share_one_heap() -> None:
    """glibc gives threads heaps of their own, and each would keep its peak for good."""
    with suppress(AttributeError, OSError):
        libc = ctypes.CDLL(None)
        libc.mallopt(M_ARENA_MAX, 1)
        libc.mallopt(M_MMAP_THRESHOLD, 16 << 20)
        # Or each batch's buffers go back to the system, and are faulted in again for the next.
        libc.mallopt(M_TRIM_THRESHOLD, 64 << 20)


def collect_seldom() -> None:
    """Batches make and drop objects by the million, none of them in cycles."""
    gc.freeze()
    gc.set_threshold(200_000, 20, 20)
