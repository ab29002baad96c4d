"""Unused columns that could change the answer, found by their names or their values."""

from __future__ import annotations

import re
from collections.abc import Iterator

import pandas as pd

from landcarbon.core.tables import units
from landcarbon.core.tables.columns import Column, Declaration, Doubt
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.keys import column_key
from landcarbon.core.tables.numerals import MISSING_WORDS, is_numeral

_YEAR = re.compile(r"(?<![0-9.])(19[0-9]{2}|20[0-9]{2})(?![0-9])")
_DATE = re.compile(r"[0-9]{4}|[0-9]{1,4}[-/. ]\w{1,9}[-/. ][0-9]{1,4}([ t].*)?")
_DEAD = re.compile(r"\b(dead|snags?|mort|tot|muert[oa])\b")


def doubts_about(table: DeclaredTable) -> Iterator[tuple[str, str]]:
    """Each such column, and the warning that it draws unless it comes to be used."""
    binding = table.binding
    unused = [name for name in binding.spare if name not in binding.hidden]
    for name, theirs in binding.unclear.items():
        if theirs in unused:
            unused.remove(theirs)
            yield theirs, f"{table.open_unit(name)} It is not used. Add {table.unit_options(name)}"
    for measure in binding.declaration.columns:
        if measure.unit and measure.name not in binding.sources and not measure.only_declared:
            for name in unused:
                if _has_other_unit(name, measure) and _held(table, name):
                    problem = f"{table.name}: {name} is not used, since its unit is not known."
                    yield name, f"{problem} To use it: {binding.unit_options(measure, name)}"
        elif measure.unit and table.how(measure.name) in ("named", "assumed"):
            for name in unused:
                if _is_rival(table, name, measure):
                    problem = f"{table.name}: {table.typed(measure.name)} is read as {measure.name}"
                    options = binding.unit_options(measure, name)
                    yield name, f"{problem}, and {name} is not used. If that is the one: {options}"
    for doubt in binding.declaration.doubts:
        if doubt.column in binding.sources:
            continue
        column = binding.declaration.by_name.get(doubt.column)
        for name in unused:
            is_named = doubt.names(name) and not _is_of_another(name, doubt, binding.declaration)
            is_named = is_named and bool(_held(table, name))
            if is_named or (doubt.shown_by and doubt.shown_by(table, name)):
                remedy = f" If it does: {binding.unit_options(column, name)}" if column else ""
                problem = f"{table.name}: {name} is not used, but may hold {doubt.holds}."
                yield name, f"{problem} {doubt.effect}{remedy}"


def _is_rival(table: DeclaredTable, name: str, column: Column) -> bool:
    """Whether it has a name of the column too, and other values than the one that is read."""
    read = table.binding.sources[column.name][0].headers
    if not read or not column.match(name) or not any(map(is_numeral, _held(table, name))):
        return False
    return bool((table.source.keys(name) != table.source.keys(read[0])).any())


def _is_of_another(name: str, doubt: Doubt, declaration: Declaration) -> bool:
    """Whether another measure stands before the telling word, as in carbon_density."""
    others = (c for c in declaration.columns if c.unit and c.name != doubt.column)
    stems = [stem for column in others for stem in column.stems]
    return any(f"_{s}_{word}_" in f"_{column_key(name)}_" for s in stems for word in doubt.words)


def _has_other_unit(name: str, column: Column) -> bool:
    """Whether it is one of the column's names with a unit that the column lacks: height_dm."""
    key = column_key(name)
    rests = (key.removeprefix(f"{stem}_") for stem in column.stems if key.startswith(f"{stem}_"))
    return any(map(units.is_like_a_unit, rests))


def _held(table: DeclaredTable, name: str) -> set[str]:
    return set(table.source.distinct(name, keys=True)[1]) - MISSING_WORDS


def tells_of_death(table: DeclaredTable, name: str) -> bool:
    """Whether a column says dead or snag, or holds just the letters of live and dead."""
    held = _held(table, name)
    return held in ({"l", "d"}, {"a", "d"}) or any(_DEAD.search(text) for text in held)


def has_several_years(table: DeclaredTable, name: str, within: str = "plot") -> bool:
    """Whether a column holds years or dates, and some plot has rows of more than one year."""
    codes, texts = table.source.distinct(name, keys=True)
    years = [found[1] if (found := _YEAR.search(text)) else None for text in texts]
    held = [(t, year) for t, year in zip(texts, years, strict=True) if t not in MISSING_WORDS]
    if not held or not all(year and _DATE.fullmatch(text) for text, year in held):
        return False
    groups = table.keys(within) if table.has(within) else codes * 0
    return bool((pd.Series(years).take(codes).groupby(groups).nunique() > 1).any())


STATUS = Doubt(
    "status",
    "which trees are dead",
    "All were taken as live.",
    ("status", "statuscd", "dead", "live", "alive", "snag", "mortality", "vigor", "vigour"),
    tells_of_death,
)
VISITS = Doubt(
    "visit",
    "several visits to a plot",
    "Their rows were taken together; --where keeps one visit.",
    shown_by=has_several_years,
)
FRAGMENTS = Doubt(
    "fragments_percent",
    "coarse fragments",
    "The soil was taken to have none.",
    (
        *("cfvo", "cf", "crfvol", "coarse", "frag", "frags", "fragment", "fragments", "fragvol"),
        *("gravel", "rock", "rocks", "stone", "stones", "stoniness", "skeleton", "2mm"),
        *("crf", "cfrag", "cofrag", "gravels", "cobble", "cobbles", "skelett", "coarsefrag"),
        *("grava", "gravas", "piedras", "pedregosidad", "cascalho", "graviers", "cailloux"),
        *("pierrosité", "pierrosite", "kies", "steine", "skelettanteil", "grobboden"),
    ),
)
