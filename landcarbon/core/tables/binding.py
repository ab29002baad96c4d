"""Which of their columns is which of ours, from a header and from what the user said."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from landcarbon.core.readings import How
from landcarbon.core.tables import numerals, units
from landcarbon.core.tables.columns import Column, Declaration, Layout
from landcarbon.core.tables.faults import pasted
from landcarbon.core.tables.keys import canonical_key, column_key
from landcarbon.core.tables.table import nth_twin

_TIMES = re.compile(r"(.+)\* ?([0-9]*\.?[0-9]+)(?:/([0-9]*\.?[0-9]+))?")


@dataclass(frozen=True)
class Source:
    """Where one of our columns comes from: their columns, or else one value for all rows."""

    headers: tuple[str, ...]
    unit: str = ""
    how: How = "named"
    value: str = ""
    codes: Mapping[str, str] = field(default_factory=dict)  # by canonical key; * is any other
    end: int | None = None  # which end of a range
    times: float = 1.0

    @property
    def label(self) -> str:
        return "+".join(self.headers) or f"{self.value} (all rows)"


class Binding:
    """A declaration laid over one header."""

    def __init__(
        self,
        header: Sequence[str],
        declaration: Declaration,
        said: Mapping[str, str],
        under: Mapping[str, str] | None = None,  # the texts of a row of units, by column
    ) -> None:
        self.header, self.declaration = [name for name in header if name], declaration
        self.sources: dict[str, list[Source]] = {}  # an empty list if the user says there is none
        self.unclear: dict[str, str] = {}  # our name, and their column whose unit is open
        self.renamed: dict[str, Source] = {}  # under names that `also_reads` takes
        self.hidden: set[str] = set()
        self.applied: set[str] = set()  # the keys of `said` that were of use here
        self.problems: list[str] = []
        self.contradictions: list[str] = []
        self.under = under or {}
        self._keyed = {column_key(name): name for name in reversed(self.header)}
        self.layout: Layout | None = next(
            (x for x in declaration.layouts if all(map(self.header_named, x.signs))), None
        )
        own = {key: name for key in said if (name := unscoped(key, declaration.name))}
        for key in sorted(own, key=lambda key: key == own[key]):  # one table's own come first
            if self._declare(own[key], said[key], "declared", is_scoped=key != own[key]):
                self.applied.add(key)
        for ours, theirs in self.layout.columns.items() if self.layout else ():
            self._declare(ours, theirs, "format")
        self._by_names()
        self._fill_from_ranges()

    @property
    def used(self) -> set[str]:
        every = (*self.sources.values(), self.renamed.values())
        return {name for sources in every for source in sources for name in source.headers}

    @property
    def unused(self) -> list[str]:
        used = self.used
        return [name for name in dict.fromkeys(self.header) if name not in used]

    @property
    def spare(self) -> list[str]:
        """The unused columns that can be looked into, since no other has their name."""
        return [name for name in self.unused if self.header.count(name) == 1]

    def header_named(self, name: str) -> str | None:
        name = name.strip()
        is_exact = name in self.header or ("#" in name and nth_twin(self.header, name) is not None)
        return name if is_exact else self._keyed.get(column_key(name) or "\0")

    def option(self, ours: str, theirs: str) -> str:
        """The `--column` that says so of this table alone."""
        if "\n" in theirs and self.header_named(flat := " ".join(theirs.split())) == theirs:
            theirs = flat  # so that it can be pasted
        return pasted("--column", f"{self.declaration.name}.{ours}={theirs}")

    def unit_options(self, column: Column, theirs: str, choices: Sequence[str] = ()) -> str:
        names = [column.name_in(unit) for unit in choices or column.choices] or [column.name]
        return "  or  ".join(self.option(name, theirs) for name in names)

    def _declare(self, ours: str, theirs: str, how: How, is_scoped: bool = False) -> bool:
        found = self.declaration.column_named(ours)
        if found is None:
            return self._rename(ours, theirs, how)
        column, unit = found
        if not theirs.strip():
            self.sources.setdefault(column.name, [])
            return True
        source = self._source(theirs, column, unit or column.bare, how)
        if source is None:
            return False
        earlier = self.sources.get(column.name)
        if how == "format":
            is_taken = any(s.how == "declared" for s in earlier or ()) or earlier == []
            declared = (s for each in self.sources.values() for s in each if s.how == "declared")
            if is_taken or any(s.headers == source.headers for s in declared):
                return False
        elif earlier is not None:
            if is_scoped or not self._has_own(column):
                self.problems.append(f"--column gives {column.stems[0]} twice. Keep one.")
            return True
        stated = self._stated_unit(source.label, column) if source.headers else ""
        if stated and unit and stated != unit and source.times == 1:
            self.contradictions.append(
                f"{source.label} is marked as {stated}, but was read in {unit}, as --column says."
            )
        if column.unit and not unit and not column.is_sure:
            if stated:
                source = replace(source, unit=stated)
            elif not column.bare:
                self.unclear[column.name], self.sources[column.name] = theirs, []
                names = ", ".join(map(column.name_in, column.choices))
                self.problems.append(f"--column {ours}={theirs} needs a unit: one of {names}.")
                return True
            elif how == "declared":
                source = replace(source, how="assumed")
        self.sources[column.name] = [*(earlier or ()), source]
        return True

    def _stated_unit(self, name: str, column: Column) -> str:
        """The unit that stands under one of their columns, or in its name."""
        if not column.unit:
            return ""
        ways = units.splits(column_key(units.spelled_out(name)), column.measures)
        own = units.unit_named(self.under.get(name, ""), column.measures)
        return own or next((unit for _, unit in ways), "")

    def _has_own(self, column: Column) -> bool:
        """Whether a statement for this table alone overrules one for all tables."""
        for key in self.applied:
            name = unscoped(key, self.declaration.name)
            found = self.declaration.column_named(name) if name and name != key else None
            if found and found[0] is column:
                return True
        return False

    def _rename(self, ours: str, theirs: str, how: How) -> bool:
        reads = self.declaration.also_reads
        if reads is None:
            return False
        if not theirs.strip():
            hidden = self.header_named(ours)
            self.hidden |= {hidden} if hidden else set()
            return hidden is not None
        source = self._source(theirs, Column(ours, is_number=True), "", how)
        if source is None or not reads(ours):
            return False
        self.renamed.setdefault(ours, source)
        return True

    def _source(self, theirs: str, column: Column, unit: str, how: How) -> Source | None:
        """What the right side of a `--column` means here, or None if this table lacks it."""
        theirs = theirs.strip()
        scaled = _TIMES.fullmatch(theirs) if theirs not in self.header else None
        if scaled and column.is_numeric and (headers := self._headers(scaled[1])):
            times = float(scaled[2]) / (float(scaled[3] or 1) or math.nan)
            is_sound = len(headers) == 1 and 1e-12 < times < 1e12
            return Source(headers, unit, how, times=times) if is_sound else None
        has_codes = "=" in theirs.partition(":")[2] and theirs not in self.header
        if not has_codes and (headers := self._headers(theirs)):
            if len(headers) > 1 and column.is_numeric:
                self.problems.append(f"--column {column.name}={theirs}: + joins ids, not numbers.")
            return Source(headers, unit, how)
        for colon in [found.start() for found in re.finditer(":", theirs)][:10]:
            if (headers := self._headers(theirs[:colon])) and "=" in theirs[colon:]:
                return Source(headers, unit, how, codes=self._codes(theirs[colon + 1 :], column))
        if quoted := re.fullmatch(r"'(.*)'|\"(.*)\"", theirs):
            return Source((), unit, how, quoted[1] or quoted[2] or "")
        is_number = not math.isnan(numerals.parse_numeral(theirs, "."))
        is_text = (column.takes_text and "=" not in theirs) or column_key(theirs) in column.codes
        if is_number or (is_text and how == "declared"):
            return Source((), unit, how, theirs)
        return None

    def _headers(self, text: str) -> tuple[str, ...]:
        parts = [text] if text.strip() in self.header else text.split("+")
        found = [self.header_named(part) for part in parts]
        return tuple(filter(None, found)) if all(found) else ()

    def _codes(self, text: str, column: Column) -> dict[str, str]:
        codes: dict[str, str] = {}
        for theirs, ours in _pairs(text, lists=not column.is_numeric):
            if codes.setdefault(canonical_key(theirs), ours) != ours:
                self.problems.append(f"--column {column.name} gives the code {theirs} twice.")
            if column.codes and ours and column_key(ours) not in words_of(column):
                self.problems.append(
                    f"--column {column.name}: {ours!r} is none of {', '.join(column.codes)}."
                )
        return codes

    def _by_names(self) -> None:
        taken = self.used | self.hidden
        # A part of a joined id, such as the site, is still what its name says.
        joined = (s for each in self.sources.values() for s in each if len(s.headers) > 1)
        taken -= {name for source in joined for name in source.headers}
        free = [name for name in dict.fromkeys(self.header) if name not in taken]
        for column in self.declaration.columns:
            if column.name in self.sources or column.only_declared:
                continue
            # An id may serve twice, as when the site is declared to be the plot.
            names = free if column.is_numeric or column.codes else self.header
            found = sorted(
                ((match, name) for name in names if (match := self._match(name, column))),
                key=lambda item: (item[0][0], item[0][1] != column.unit, item[1] != column.name),
            )
            fixed = [
                Source((name,), unit, "format")
                for key, unit in column.fixed.items()
                if (name := self.header_named(key)) and name in names
            ]
            stated = [Source((name,), unit) for (_, unit), name in found if unit] + fixed
            bare = [(rank, name) for (rank, unit), name in found if not unit]
            means_bare = bare and column.bare and column.stems[bare[0][0]] not in column.never_bare
            if not column.unit:
                sources = [*(Source((name,)) for _, name in bare), *fixed][:1]
            elif means_bare and (not stated or bare[0][0] == 0):
                how: How = "named" if column.is_sure else "assumed"
                own = [Source((bare[0][1],), column.bare, how)]
                sources = own + stated if column.is_sure else stated + own
            else:
                sources = stated
                if bare and not stated:
                    self.unclear[column.name] = bare[0][1]
            if sources:
                self.sources[column.name] = sources

    def _match(self, name: str, column: Column) -> tuple[int, str] | None:
        match = column.match(name)
        if match and column.unit and not match[1] and name in self.under:
            return match[0], units.unit_named(self.under[name], column.measures) or ""
        return match

    def _fill_from_ranges(self) -> None:
        for column in self.declaration.columns:
            ranges = self.sources.get(column.name)
            if not column.bounds or not ranges:
                continue
            first = ranges[0]
            if first.how != "declared" and all(self.sources.get(n) for n in column.bounds):
                del self.sources[column.name]
                continue
            for end, name in enumerate(column.bounds):
                self.sources[name] = [replace(first, end=end)]


def _pairs(text: str, lists: bool) -> Iterator[tuple[str, str]]:
    """Their codes and ours, from 1=live,2=dead. With `lists`, 2,3=dead names two codes."""
    waiting: list[str] = []
    parts = text.split(",")
    last = max(index for index, part in enumerate(parts) if "=" in part)
    for part in [*parts[:last], ",".join(parts[last:])]:
        waiting.append(part)
        if "=" in part:
            theirs, _, ours = ",".join(waiting).rpartition("=")
            for code in re.split(r",(?! )", theirs) if lists else [theirs]:
                yield code.strip(), ours.strip()
            waiting = []


def unscoped(key: str, table: str) -> str | None:
    """dbh_in for `dbh_in` or, in the table trees, `trees.dbh_in`. None if it is another's."""
    scope, dot, name = key.partition(".")
    if not dot or not re.fullmatch(r"[\w-]+", scope) or re.search(r"\d\.\d", key):  # soil_0.3m
        return key
    return name if column_key(scope) == column_key(table) else None


def words_of(column: Column) -> dict[str, str]:
    """Our code for each word that a column of codes may hold."""
    return {column_key(w): code for code, others in column.codes.items() for w in (*others, code)}
