"""The one way in which this package compiles a loop."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from landcarbon.core.progress import say

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a serial loop that releases the GIL, so that the engine's threads run it.

    A kernel may call only kernels of its own file: numba's cache misses edits in other files.
    """
    return _compile(function)


def summing_kernel(function: Function) -> Function:
    """A `kernel` that may reorder its sums, so that they vectorize. NaN keeps its meaning."""
    return _compile(function, fastmath={"reassoc"})


def fusing_kernel(function: Function) -> Function:
    """A `kernel` that may multiply and add in one step, which only rounds less."""
    return _compile(function, fastmath={"contract"})


def start_without_blas() -> None:
    """Load numba's runtime without SciPy's BLAS, which no kernel uses and which is slow to import.

    Only for a process of our own, since np.convolve in others' compiled code would be slower.
    """
    if "scipy.linalg" not in sys.modules:
        sys.modules["scipy.linalg"] = None  # type: ignore[assignment]  # makes its import fail
        try:
            _nothing()
        finally:
            del sys.modules["scipy.linalg"]


@contextmanager
def announcing_compiling(*, quiet: bool) -> Iterator[None]:
    """Explain the wait, once in a process, if a kernel is not in numba's cache."""
    with nullcontext() if quiet else event.install_listener("numba:compile", _Notice()):
        yield


class _Notice(event.Listener):
    is_given = False

    def on_start(self, started: event.Event) -> None:
        is_ours = started.data["dispatcher"].py_func.__module__.startswith("landcarbon.")
        if is_ours and not _Notice.is_given:
            _Notice.is_given = True
            say("Compiling for this computer. Later runs start sooner.")

    def on_end(self, ended: event.Event) -> None:
        pass


def _compile(function: Function, **settings: Any) -> Function:
    settings |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        compiled = numba.njit(cache=True, **settings)(function)
    except RuntimeError:  # no folder is writable, so compile in every process
        compiled = numba.njit(**settings)(function)
    return cast(Function, compiled)


@kernel
def _nothing() -> None:
    pass
