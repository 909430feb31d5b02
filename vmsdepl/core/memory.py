"""Tunes the memory allocator of Linux for a few threads that make large arrays. Elsewhere it does nothing."""

import ctypes
import sys
from typing import Any

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # of glibc's malloc.h
_LARGEST_HEAP_BLOCK = 32 << 20  # bytes; the most that glibc will take from the heap rather than map afresh
_FREE_HEAP_KEPT = 256 << 20  # bytes; about one batch of pings


def share_heap() -> None:
    """Have this process's threads use again the memory that others have freed.

    glibc gives each thread a heap of its own, and returns large arrays to the system only to fault them in again.
    """
    if mallopt := _glibc_function("mallopt"):
        mallopt(_M_ARENA_MAX, 1)
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_HEAP_BLOCK)
        mallopt(_M_TRIM_THRESHOLD, _FREE_HEAP_KEPT)


def trim_heap() -> None:
    """Give freed memory back to the system, before libraries are loaded that cannot use it."""
    if trim := _glibc_function("malloc_trim"):
        trim(0)


def _glibc_function(function: str) -> Any:
    return getattr(ctypes.CDLL(None), function, None) if sys.platform == "linux" else None
