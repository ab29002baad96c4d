"""What can go wrong, and how the user hears of it."""

import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any


class InputError(ValueError):
    """Input that the user can mend. The message names the file, the place and the remedy."""

    inputs_read: Any = None  # how the run had read its inputs until then, as a DataFrame


class OutputError(OSError):
    """The results could not be written. Earlier results are intact."""


class LandcarbonWarning(UserWarning):
    """The run went on, but the user should know this before trusting the result."""


_collected: ContextVar[list[str] | None] = ContextVar("collected_warnings", default=None)


scratch_folder: ContextVar[str] = ContextVar("scratch_folder", default="")


def without_scratch(message: str) -> str:
    """Name an unpacked file by its zip, and not by a folder that will be gone."""
    return message.replace(scratch_folder.get() + os.sep, "") if scratch_folder.get() else message


def warn(message: str) -> None:
    """Warn the user, and record the message for the result and the report of this run."""
    message = without_scratch(message)
    collected = _collected.get()
    if collected is not None:
        if message in collected:
            return
        collected.append(message)
    warnings.warn(message, LandcarbonWarning, stacklevel=2)


@contextmanager
def collecting_warnings(messages: list[str]) -> Iterator[None]:
    """Append this thread's warnings to `messages`. Unlike `catch_warnings`, it is thread-safe."""
    token = _collected.set(messages)
    try:
        yield
    finally:
        _collected.reset(token)


def listing(items: Iterable[object], most: int = 12) -> str:
    """Join items for a message, cutting a long list short: 'a, b and 40 more'."""
    texts = [" ".join(str(item).splitlines()) for item in items]
    shown = ", ".join(texts[:most])
    return shown if len(texts) <= most else f"{shown} and {len(texts) - most:,} more"


def counted(count: int, noun: str) -> str:
    """'1 polygon', '2 polygons'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def hectares(area_ha: float) -> str:
    """An area for a message, never rounded to zero."""
    return f"{area_ha:,.1f} ha" if area_ha >= 1 else f"{area_ha:.2g} ha"
