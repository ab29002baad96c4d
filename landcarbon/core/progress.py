"""How far a run has come: shown on a terminal, or told to the program that started it."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import count
from typing import Any

Listener = Callable[[dict[str, Any]], None]

_FEWEST_STEPS = 8  # fewer are over before a bar could be read

# Of the whole process, since the engine's threads report too. Only the command line sets it.
_listeners: list[Listener] = []


@contextmanager
def reporting_to(listener: Listener) -> Iterator[None]:
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def is_heard() -> bool:
    return bool(_listeners)


def tell(event: str, **fields: Any) -> bool:
    """Pass an event on, and say whether anyone listens."""
    for listener in _listeners:
        listener({"event": event, **fields})
    return is_heard()


def say(message: str, *, quiet: bool = False) -> None:
    """Explain a wait. This is no part of the result, so it is not in the report."""
    if not tell("status", message=message) and not quiet and _is_terminal():
        print(message, file=sys.stderr, flush=True)


@contextmanager
def progress(label: str, done: int, total: int, *, quiet: bool) -> Iterator[Callable[[], object]]:
    """A function to call after each of `total` steps."""
    if is_heard():
        steps = count(done + 1)
        yield lambda: tell("progress", done=next(steps), total=total)
    elif quiet or total < _FEWEST_STEPS or not _is_terminal():
        yield lambda: None
    else:
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            yield partial(bar.advance, bar.add_task(label, total=total, completed=done))


def _is_terminal() -> bool:
    return bool(sys.stderr and sys.stderr.isatty())
