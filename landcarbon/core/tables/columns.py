"""How a table is declared: its columns, their quantities, units and ranges, and known layouts."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

from landcarbon.core.tables import units
from landcarbon.core.tables.keys import column_key


@dataclass(frozen=True, eq=False)
class Column:
    """One thing that a table may hold. With a `unit`, it is read in any unit of that quantity."""

    name: str  # ours, such as dbh_cm
    names: Sequence[str] = ()  # others that it goes by, without their units
    _: KW_ONLY
    unit: str = ""  # the one in which its numbers are given to us
    quantity: str = ""  # needed only for a % that is a "share" and not a "concentration"
    bare: str = ""  # what a name without a unit is taken to mean. If nothing, the unit is open
    never_bare: Sequence[str] = ()  # further names, to which `bare` does not apply
    is_sure: bool = False  # that meaning is beyond doubt, as years are for an age
    offered: Sequence[str] = ()  # the units that messages list, if not all
    fixed: Mapping[str, str] = field(default_factory=dict)  # a format's own names, and their units
    is_number: bool = False  # though it has no unit
    least: float = -math.inf
    most: float = math.inf
    typical: tuple[float, float] | None = None  # a median outside this points to another unit
    missing: Collection[float | str] = ()  # what stands for no value, as it is typed
    codes: Mapping[str, Sequence[str]] = field(default_factory=dict)  # our words, and others
    bounds: tuple[str, str] | None = None  # it holds ranges like 0-15, which fill these columns
    spans: Sequence[str] = ()  # it is the distance between these columns, and can replace them
    only_declared: bool = False  # its name alone does not show that it should be used
    takes_text: bool = False  # --column may give it any text as the value of all rows
    required: bool = False

    @cached_property
    def measures(self) -> str:
        """Its quantity, or ''."""
        return self.quantity or (units.quantity_of(self.unit) if self.unit else "")

    @cached_property
    def stems(self) -> tuple[str, ...]:
        """Its names without units, ours first."""
        own = self.name.removesuffix(f"_{units.suffix(self.unit)}") if self.unit else self.name
        if self.unit and own == self.name:
            ways = units.splits(own, self.measures)
            own = next((stem for stem, unit in ways if unit == self.unit), own)
        return tuple(dict.fromkeys(map(column_key, (own, *self.names, *self.never_bare))))

    @property
    def choices(self) -> Sequence[str]:
        return self.offered or list(units.UNITS.get(self.measures, ()))

    @property
    def is_numeric(self) -> bool:
        return self.is_number or bool(self.unit)

    def name_in(self, unit: str) -> str:
        """Our name for it in another unit: dbh_in."""
        return self.name if unit in ("", self.unit) else f"{self.stems[0]}_{units.suffix(unit)}"

    def match(self, name: str) -> tuple[int, str] | None:
        """If a name is one of its own: the rank of that stem, and the unit that it states or ''."""
        key = column_key(units.spelled_out(name))
        if key in self.stems:
            return self.stems.index(key), ""
        if not self.unit or not any(stem in key for stem in self.stems):
            return None
        ways = units.splits(key, self.measures)
        return min(((self.stems.index(s), u) for s, u in ways if s in self.stems), default=None)


@dataclass(frozen=True, eq=False)
class Layout:
    """A published form of a table, known by its `signs`. `columns` reads like `--column`."""

    name: str
    signs: Sequence[str]
    columns: Mapping[str, str]


@dataclass(frozen=True, eq=False)
class Doubt:
    """What an unused column may hold that would change the answer, while `column` is not read."""

    column: str  # ours
    holds: str  # completes "it may hold …"
    effect: str  # a sentence on what was done without it
    words: Collection[str] = ()  # any of which in its name gives it away
    shown_by: Callable[[Any, str], bool] | None = None  # or the table's values in it do

    def names(self, column: str) -> bool:
        return any(f"_{word}_" in f"_{column_key(column)}_" for word in self.words)


@dataclass(frozen=True, eq=False)
class Declaration:
    """One kind of table. Its `name` is the one in `--column trees.dbh_in=DIA`."""

    name: str
    columns: Sequence[Column]
    _: KW_ONLY
    one_of: Sequence[Sequence[str]] = ()  # groups of columns, of each of which it needs one
    layouts: Sequence[Layout] = ()
    doubts: Sequence[Doubt] = ()
    # Which further names it reads, such as any stock's. --column may give a column such a name.
    also_reads: Callable[[str], bool] | None = None

    @cached_property
    def by_name(self) -> dict[str, Column]:
        return {column.name: column for column in self.columns}

    @cached_property
    def expected(self) -> tuple[str, ...]:
        """Names that mark its header, or its sheet."""
        names = [sign for layout in self.layouts for sign in layout.signs]
        for column in self.columns:
            ends = ["", *(f"_{units.suffix(u)}" for u in units.UNITS.get(column.measures, ()))]
            names += [column.name, *column.fixed]
            names += [stem + end for stem in column.stems for end in ends]
        return tuple(names)

    def column_named(self, name: str) -> tuple[Column, str] | None:
        """The column of which this is a name, and the unit that it states or ''."""
        if column := self.by_name.get(column_key(name)):
            return column, column.unit if column.name != column.stems[0] else ""
        for column in self.columns:
            for own, unit in column.fixed.items():
                if column_key(own) == column_key(name):
                    return column, unit
        found = [(match, column) for column in self.columns if (match := column.match(name))]
        if not found:
            return None
        (_, unit), column = min(found, key=lambda item: item[0][0])
        return column, unit
