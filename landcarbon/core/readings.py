"""The record of how a run read its inputs, which becomes inputs_read.csv."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, NamedTuple

from landcarbon.core.errors import without_scratch

# The user said so; its name says so; it belongs to a known layout; we took it to be so; not read.
How = Literal["declared", "named", "format", "assumed", "unused"]


class Reading(NamedTuple):
    """One column of a table, or one property of a layer."""

    input: str
    column: str
    read_as: str
    unit: str
    how: How


_collected: ContextVar[dict[Reading, None] | None] = ContextVar("readings", default=None)


def note_reading(input: str, column: str, read_as: str, unit: str, how: How) -> None:
    """Record a reading for this thread's run, as `warn` does a warning."""
    if (collected := _collected.get()) is not None:
        collected[Reading(without_scratch(input), column, read_as, unit, how)] = None


@contextmanager
def collecting_readings(readings: dict[Reading, None]) -> Iterator[None]:
    token = _collected.set(readings)
    try:
        yield
    finally:
        _collected.reset(token)


def listed_readings(readings: dict[Reading, None]) -> list[Reading]:
    """By input. A column that one reader used is not unused for another's having passed it over."""
    used = {reading[:2] for reading in readings if reading.how != "unused"}
    kept = [r for r in readings if r.how != "unused" or r[:2] not in used]
    place = {name: index for index, name in enumerate(dict.fromkeys(r.input for r in kept))}
    return sorted(kept, key=lambda reading: (place[reading.input], reading.how == "unused"))
