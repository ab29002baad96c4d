"""Work on this machine's cores, in order and with little in flight."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import islice
from typing import Any, TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_MOST_DEFAULT_WORKERS = 16  # past this the one writing thread is the limit, and memory only grows


def default_workers() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, _MOST_DEFAULT_WORKERS)


def in_order(
    submit: Callable[[Item], Any],
    collect: Callable[[Any], Outcome],
    items: Iterable[Item],
    in_flight: int,
) -> Generator[Outcome, None, None]:
    """The outcome of each item in turn, so that sums do not depend on who finished first."""
    items = iter(items)
    pending = deque(submit(item) for item in islice(items, in_flight))
    try:
        while pending:
            outcome = collect(pending[0])
            pending.popleft()
            pending.extend(submit(item) for item in islice(items, 1))
            yield outcome
    finally:
        for future in pending:
            future.cancel()


def in_threads(
    function: Callable[[Item], Outcome], items: Iterable[Item], workers: int, spare: int = 1
) -> Generator[Outcome, None, None]:
    """Map a function over items, with `spare` more in flight than there are workers.

    The pool lives only for the call, so forking stays safe.
    """
    if workers == 1:
        yield from map(function, items)
        return

    def collect(future: Any) -> Any:
        while not wait([future], timeout=0.2).done:  # Windows cannot interrupt an endless wait
            pass
        return future.result()

    pool = ThreadPoolExecutor(workers, thread_name_prefix="landcarbon")
    interrupted = False
    try:
        yield from in_order(
            lambda item: pool.submit(function, item), collect, items, workers + spare
        )
    except KeyboardInterrupt:
        interrupted = True  # a worker may be compiling, which takes seconds
        raise
    finally:
        pool.shutdown(wait=not interrupted, cancel_futures=True)
