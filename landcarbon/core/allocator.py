"""When glibc hands freed memory back. Only the command line, which owns its process, tunes it."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # from malloc.h
_libc: ctypes.CDLL | None = None


def tune_for_inputs() -> None:
    """Hand arrays straight back, or a large table's leftovers would stay for the whole run."""
    global _libc
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        _libc = libc
        libc.mallopt(_M_MMAP_THRESHOLD, 256 << 10)
        libc.mallopt(_M_ARENA_MAX, 1)  # so that one thread reuses what another has freed


@contextmanager
def tuned_for_blocks() -> Iterator[None]:
    """Keep a block's arrays for the next: taking them anew costs a tenth of a run."""
    if _libc is None:
        yield
        return
    _libc.malloc_trim(0)
    _libc.mallopt(_M_MMAP_THRESHOLD, 10 << 20)
    _libc.mallopt(_M_TRIM_THRESHOLD, 256 << 20)
    try:
        yield
    finally:  # or the figure would be drawn on top of what the workers have left
        _libc.malloc_trim(0)
