"""Published constants as data files, each with its source."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from landcarbon.core.errors import InputError, listing

LABELS = ("published", "inferred", "calibrated", "user")


@dataclass(frozen=True)
class Constant:
    """A number with its provenance, as the report lists it."""

    name: str  # ends in its unit
    value: float
    label: str  # one of LABELS
    source: str
    low: float | None = None
    high: float | None = None


@cache
def builtin_files() -> Mapping[str, Path]:
    """The files in every method's folder constants/, by the name that users type."""
    found = Path(__file__).parents[1].glob("*/constants/*")
    return dict(sorted((file.stem, file) for file in found if file.suffix in (".toml", ".csv")))


def is_builtin(source: object, suffix: str) -> bool:
    """Whether this is the name of a built-in set of that type."""
    file = builtin_files().get(source) if isinstance(source, str) else None
    return file is not None and file.suffix == suffix


def builtin_text(name: str) -> str:
    """The text of a built-in set, comments included."""
    known = builtin_files()
    if name not in known:
        raise InputError(f"No built-in set is named {name!r}. There are: {listing(known, 40)}.")
    return known[name].read_text(encoding="utf-8")
