"""The one reader of users' tables. It applies a declaration, `--column` and `--where`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from landcarbon.core.constants import is_builtin
from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.readings import note_reading
from landcarbon.core.tables import units
from landcarbon.core.tables.binding import Binding, unscoped
from landcarbon.core.tables.columns import Declaration
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.doubts import doubts_about
from landcarbon.core.tables.faults import Faults, Refusal, pasted
from landcarbon.core.tables.keys import canonical_key, cell_text, column_key
from landcarbon.core.tables.numerals import MISSING_WORDS, is_numeral
from landcarbon.core.tables.stated import other_unit
from landcarbon.core.tables.table import Table, read_table
from landcarbon.core.types import TableSource

ROW_NUMBER = "feature_number"  # added to a layer's attributes, so that no row counts as empty


class TableRefusal(Refusal):
    """With the table as far as it could be read, whose rows may show more."""

    table: DeclaredTable


class TableReader:
    """Reads the tables of one run, and remembers which of the user's statements were of use."""

    def __init__(
        self, column: Mapping[str, Any] | None = None, where: Mapping[str, Any] | None = None
    ) -> None:
        self._said = {key: cell_text(value) for key, value in _named(column, "--column").items()}
        self._where = _named(where, "--where")
        self._applied: set[str] = set()
        self._seen: dict[Declaration, dict[str, None]] = {}  # with the columns of its tables
        self._filters: dict[str, tuple[dict[str, bool], dict[str, None]]] = {}
        self._taken: set[tuple[str, str]] = set()
        self._doubts: list[tuple[str, str, str]] = []

    def read(
        self,
        source: TableSource,
        declaration: Declaration,
        *,
        name: str = "",
        sheet: str | None = None,
        check: bool = True,
    ) -> DeclaredTable:
        """Open any table as `read_table` does, and `apply` the declaration to it."""
        name = name or f"the {declaration.name} table"
        table = read_table(source, expect=self.expected(declaration), sheet=sheet, name=name)
        if isinstance(source, str) and is_builtin(source, ".csv"):
            return DeclaredTable(table, Binding(table.columns, declaration, {}), set())
        return self.apply(table, declaration, check=check)

    def apply(
        self, table: Table, declaration: Declaration, *, check: bool = True, is_part: bool = False
    ) -> DeclaredTable:
        """Find our columns, keep the rows of `--where`, and refuse at once all that is wrong.

        Without `check`, no value is read until it is asked for. A table that `is_part` of several
        may be left with no rows.
        """
        table = table.source if isinstance(table, DeclaredTable) else table
        if under := _row_of_units(table):
            table = table.select(np.arange(1, len(table)))
        binding = Binding(table.columns, declaration, self._said, under)
        self._applied |= binding.applied
        self._seen.setdefault(declaration, {}).update(dict.fromkeys(table.columns))
        found = DeclaredTable(table, binding, self._taken)
        _note_readings(found)
        faults = Faults()
        for problem in binding.problems:
            faults.add(problem)
        with faults.noted():
            found = self._chosen_rows(found, is_part)
        spanned = {name for c in declaration.columns if found.has(c.name) for name in c.spans}
        needed = [(c.name,) for c in declaration.columns if c.required and c.name not in spanned]
        for names in (*needed, *declaration.one_of):
            if not found.has(*names):
                self._explain_lack(found, names, faults)
        _check_assumed(found, faults)
        with faults.noted():
            if check:
                found.check()
        if faults.problems:
            with suppress(InputError):  # so that one run tells all
                for column, doubt in doubts_about(found):
                    if column not in binding.unclear.values():
                        warn(doubt)
            refusal = TableRefusal(faults.problems, faults.options)
            refusal.table = found
            raise refusal
        _warn_of_assumed(found)
        for contradiction in binding.contradictions or _contradictions(found):
            warn(f"{table.name}: {contradiction}")
        self._doubts += [(table.name, *doubt) for doubt in doubts_about(found)]
        return found

    def expected(self, declaration: Declaration) -> tuple[str, ...]:
        """Names that mark the header or the sheet of such a table."""
        theirs = (re.split("[+:]", text) for text in self._said.values())
        return (*declaration.expected, *(name for names in theirs for name in names if name))

    def found_in(self, header: Sequence[str], declaration: Declaration) -> set[str]:
        """Which of our columns a header has, for telling what a table is without reading it."""
        sources = Binding(header, declaration, self._said).sources
        return {name for name, each in sources.items() if any(s.headers for s in each)}

    def wanted(self, header: Sequence[str], declaration: Declaration) -> set[str]:
        """The `column_key` of each column that need be read from a wide table."""
        binding = Binding(header, declaration, self._said)
        names = {*binding.used, *binding.unclear.values()}
        names |= set(binding.layout.signs if binding.layout else ())
        names |= {name for key in self._where for name in (key, key.partition(".")[2])}
        names |= set(filter(declaration.also_reads, header) if declaration.also_reads else ())
        names |= {name for doubt in declaration.doubts for name in header if doubt.names(name)}
        return set(map(column_key, names))

    def finish(self) -> None:
        """Once all tables are read: refuse what applied to none, and warn of unused columns."""
        with Faults() as faults:
            for key in self._said:
                if key not in self._applied:
                    faults.add(self._idle(key))
            for key in self._where:
                if key not in self._filters:
                    theirs = self._columns_of(self._seen)
                    faults.add(f"--where {key}: no table that was read has that column.{theirs}")
                elif not all(self._filters[key][0].values()):
                    faults.add(self._unmatched(key))
        for table, column, message in self._doubts:
            if (table, column) not in self._taken:
                warn(message)
        self._doubts.clear()

    def _chosen_rows(self, table: DeclaredTable, is_part: bool) -> DeclaredTable:
        keep = None
        for key, given in self._where.items():
            excludes, own = key.endswith("!"), key.removesuffix("!").strip()
            name = own if table.source.find(own) else unscoped(own, table.binding.declaration.name)
            holder = table.source if name and table.source.find(name) else table
            if not name or not (column := holder.find(name)):
                continue
            codes, keys = holder.distinct(column, keys=True)
            values = _values(given, set(keys))
            matched, held = self._filters.setdefault(key, ({}, {}))
            held.update(dict.fromkeys(sorted(holder.distinct(column)[1][:1000])))
            for value in values:
                matched[value] = matched.get(value, False) or canonical_key(value) in keys
            rows = np.isin(keys, [canonical_key(value) for value in values])[codes] != excludes
            if len(table) and not rows.any() and not is_part and not excludes:
                raise InputError(self._unmatched(key, values, f" of {table.name}"))
            keep = rows if keep is None else keep & rows
            label = column if holder is table.source else table.typed(column)
            self._taken.add((table.name, label))
            note_reading(
                table.name, label, f"rows with{'out' * excludes} {','.join(values)}", "", "declared"
            )
        if keep is not None and len(table) and not keep.any() and not is_part:
            raise InputError(f"No row of {table.name} meets every --where. Leave one out.")
        return table if keep is None else table.select(keep)

    def _unmatched(self, key: str, values: Sequence[str] = (), place: str = "") -> str:
        matched, held = self._filters[key]
        lacking = values or [value for value, is_found in matched.items() if not is_found]
        return (
            f"--where {key}: no row{place} has {listing(v or '(empty)' for v in lacking)}. "
            f"The column holds: {listing((text or '(empty)' for text in held), 20)}."
        )

    def _explain_lack(self, table: DeclaredTable, names: Sequence[str], faults: Faults) -> None:
        """A column that is needed and not there may be the fault of a mistyped `--column`."""
        declaration = table.binding.declaration
        for key, theirs in self._said.items():
            ours = unscoped(key, declaration.name)
            found = declaration.column_named(ours) if ours else None
            if found and found[0].name in names and key not in self._applied:
                faults.add(f"--column {key}={theirs}: {table.name} has no such column.")
        is_listed = any("columns are: " in problem for problem in faults.problems)
        lack = table.lack(names, lists_columns=not is_listed)
        faults.add(*lack.problems, *lack.options)

    def _idle(self, key: str) -> str:
        """Why a `--column` applied to no table."""
        theirs = self._said[key]
        given = pasted("--column", f"{key}={theirs}")
        own = {kind: name for kind in self._seen if (name := unscoped(key, kind.name))}
        if not own:
            read = listing(dict.fromkeys(kind.name for kind in self._seen))
            return f"{given} applies to no table. This run read {read or 'none'}."
        knowing = [
            kind
            for kind, name in own.items()
            if kind.column_named(name) or (kind.also_reads and kind.also_reads(name))
        ]
        if not knowing:
            names = dict.fromkeys(column.name for kind in own for column in kind.columns)
            return f"{given}: {key} is nothing that this run reads. It reads: {listing(names, 60)}."
        for_all = pasted("--column", f"{key}='{theirs}'")
        return (
            f"{given}: no table that takes {key} has such a column.{self._columns_of(knowing)} "
            f"If it is one text for all rows, write {for_all}"
        )

    def _columns_of(self, kinds: Iterable[Declaration]) -> str:
        names = dict.fromkeys(name for kind in kinds for name in self._seen[kind])
        return f" The columns are: {listing(names, 40)}." if names else ""


def _named(given: Mapping[str, Any] | None, flag: str) -> dict[str, Any]:
    if given and not isinstance(given, Mapping):
        raise InputError(f"{flag} is {given!r}. Give NAME=VALUE, or in Python a dict.")
    return {str(key).strip(): value for key, value in (given or {}).items()}


def _values(given: Any, held: set[str]) -> list[str]:
    """The values of a `--where`. Commas part them, unless the whole is one of the column's."""
    if isinstance(given, str):
        is_whole = canonical_key(given) in held and not re.fullmatch("[0-9,]+", given)
        given = [given] if is_whole else given.split(",")
    return [cell_text(v) for v in (given if isinstance(given, Iterable) else [given])]


def _row_of_units(table: Table) -> dict[str, str]:
    """The first row, if it holds no number, and units over columns of numbers or only dashes."""
    if len(table) < 2 or len(set(table.columns)) < len(table.columns):
        return {}
    top, below = table.select(np.arange(1)), table.select(np.arange(1, min(len(table), 20)))
    first = {}
    for name in table.columns:
        first[name] = top.text(name)[0]
        if is_numeral(first[name]):
            return {}
    if "-" in first.values() and set(first.values()) <= {"", "-"}:
        return first
    for name, text in first.items():
        if any(units.unit_named(text, quantity) for quantity in units.UNITS):
            held = [cell for cell in below.text(name) if cell.casefold() not in MISSING_WORDS]
            if held and all(map(is_numeral, held)):
                return first
    return {}


def _note_readings(table: DeclaredTable) -> None:
    binding = table.binding
    for name, sources in binding.sources.items():
        column = binding.declaration.by_name[name]
        for source in sources:
            if source.end is None:
                read_as = column.name_in(source.unit)
                note_reading(table.name, source.label, read_as, source.unit, source.how)
    for name in binding.unused:
        if name != ROW_NUMBER:
            note_reading(table.name, name, "", "", "unused")


def _assumed(table: DeclaredTable) -> list[tuple[str, str, str]]:
    """Our name, theirs and the unit, of each column whose unit nobody has stated."""
    return [
        (name, source.label, source.unit)
        for name, sources in table.binding.sources.items()
        for source in sources
        if source.how == "assumed" and source.end is None
    ]


def _check_assumed(table: DeclaredTable, faults: Faults) -> None:
    """A metric unit is not assumed beside feet or acres, nor against a column of units."""
    binding = table.binding
    every = (source for sources in binding.sources.values() for source in sources)
    imperial = next((source for source in every if units.is_imperial(source.unit)), None)
    for name, theirs, unit in _assumed(table):
        quantity = binding.declaration.by_name[name].measures
        sign = f"{imperial.label} is in {imperial.unit}" if imperial else ""
        sign = sign if quantity in ("length", "area", "mass", "temperature", "stock") else ""
        if other := other_unit(table.source, binding, theirs, quantity, unit, is_bare=True):
            sign = f"{other[0]} says {other[1]}"
        if sign:
            problem = f"{table.name}: {theirs} does not name its unit, and {sign}."
            faults.add(problem, table.unit_options(name))


def _contradictions(table: DeclaredTable) -> Iterator[str]:
    """Of the units that names and `--column` state, with a row or a column of units."""
    binding = table.binding
    for name, sources in binding.sources.items():
        quantity = binding.declaration.by_name[name].measures
        for own in (s for s in sources if s.unit and len(s.headers) == 1 and s.times == 1):
            other = other_unit(table.source, binding, own.label, quantity, own.unit, is_bare=False)
            if other:
                yield f"{own.label} was read in {own.unit}, but {other[0]} says {other[1]}."


def _warn_of_assumed(table: DeclaredTable) -> None:
    if assumed := _assumed(table):
        by_name = table.binding.declaration.by_name
        taken = listing(f"{theirs} in {unit}" for _, theirs, unit in assumed)
        options = (table.option(by_name[n].name_in(unit), theirs) for n, theirs, unit in assumed)
        warn(
            f"{table.name} does not name every unit, so these were assumed: {taken}. "
            f"To confirm or change that: {' '.join(options)}"
        )
