"""Keeping a worker's memory near what it really holds."""

import ctypes
import gc
from contextlib import suppress

M_MMAP_THRESHOLD, M_ARENA_MAX = -3, -8


def share_one_heap() -> None:
    """glibc gives threads heaps of their own, and each would keep its peak for good."""
    with suppress(AttributeError, OSError):
        libc = ctypes.CDLL(None)
        libc.mallopt(M_ARENA_MAX, 1)
        libc.mallopt(M_MMAP_THRESHOLD, 4 << 20)


def collect_seldom() -> None:
    """Batches make and drop objects by the million, none of them in cycles."""
    gc.freeze()
    gc.set_threshold(200_000, 20, 20)
