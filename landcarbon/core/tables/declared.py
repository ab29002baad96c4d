"""A table under our names and in our units."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd

from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.readings import How, note_reading
from landcarbon.core.tables import numerals, units
from landcarbon.core.tables.binding import Binding, Source, words_of
from landcarbon.core.tables.columns import Column
from landcarbon.core.tables.faults import Faults, Refusal
from landcarbon.core.tables.keys import canonical_key, column_key
from landcarbon.core.tables.stated import check_taken
from landcarbon.core.tables.table import Table, WrongRows
from landcarbon.core.types import Array, Bools, Floats, Ints

_JOIN = "/"
_MOST_RECODED = 8
_IDS = ("plot",)
_ANGLES = ("longitude", "latitude")
_OTHER_LETTERS = dict.fromkeys("olv", "W")  # of east or west in other languages; O is either
_NO_VALUE = (-999.0, -999.9, -9999.0, -99999.0, -32768.0)  # where the column cannot hold them


class DeclaredTable(Table):
    """A `Table` that answers to the names of its declaration, and to other columns' own names.

    A declared column that the table lacks is empty. `source` is the same rows as they were typed.
    """

    def __init__(self, source: Table, binding: Binding, taken: set[tuple[str, str]]) -> None:
        vars(self).update(vars(source))
        self.source, self.binding, self._taken = source, binding, taken
        gone = {name for s in binding.renamed.values() for name in s.headers} | binding.hidden
        gone |= {binding.header_named(name) or "" for name in binding.renamed}
        self.columns = [name for name in source.columns if name not in gone] + [*binding.renamed]
        self._gone = gone

    @property
    def layout(self) -> str:
        """The name of the known layout that it has, or ''."""
        return self.binding.layout.name if self.binding.layout else ""

    @property
    def others(self) -> list[str]:
        """The columns that are none of the declared ones."""
        unused = {*self.binding.unused, *self.binding.renamed}
        return [name for name in self.columns if name in unused]

    def has(self, *names: str) -> bool:
        return self.find(*names) is not None

    def typed(self, name: str) -> str:
        """What the user calls one of our columns."""
        return " or ".join(source.label for source in self._sources(name) or ()) or name

    def how(self, name: str) -> How:
        return sources[0].how if (sources := self._sources(name)) else "unused"

    def unit(self, name: str) -> str:
        """The unit in which it was typed."""
        return sources[0].unit if (sources := self._sources(name)) else ""

    def option(self, ours: str, theirs: str = "COLUMN") -> str:
        """A `--column` for this table, to end a message with."""
        return self.binding.option(ours, theirs)

    def unit_options(self, name: str, choices: Sequence[str] = ()) -> str:
        """A `--column` for each unit that one of our columns may be in."""
        sources = self._sources(name)
        theirs = sources[0].label if sources else self.binding.unclear.get(name, "COLUMN")
        return self.binding.unit_options(self._column(name), theirs, choices)

    def take(self, column: str, read_as: str, unit: str = "", how: How = "named") -> None:
        """Record the use of one of the `others`."""
        name = self.require(column)
        source = self.binding.renamed.get(name) or Source((name,), how=how)
        name, how = source.label, source.how
        check_taken(self.source, self.binding, source, unit)
        self._taken.add((self.name, name))
        note_reading(self.name, name, read_as, unit, how)

    def find(self, *aliases: str) -> str | None:
        for alias in aliases:
            if (sources := self._sources(alias)) is not None:
                found = alias if sources else None
            else:
                renamed = (n for n in self.binding.renamed if column_key(n) == column_key(alias))
                found = next(renamed, None) or self.source.find(alias)
                found = found if found in self.binding.renamed or found not in self._gone else None
            if found:
                return found
        return None

    def require(self, *aliases: str) -> str:
        if found := self.find(*aliases):
            return found
        ours = [name for name in aliases if name in self.binding.declaration.by_name]
        if not ours:
            raise InputError(
                f"{self.name} has no column {' or '.join(aliases[:4])}. "
                f"Its columns are: {listing(self.columns, 30)}."
            )
        raise self.lack(ours)

    def lack(self, ours: Sequence[str], lists_columns: bool = True) -> Refusal:
        """The refusal of a table that has none of these columns of ours."""
        if unclear := next((name for name in ours if name in self.binding.unclear), None):
            return Refusal(self.open_unit(unclear), [self.unit_options(unclear)])
        problem = f"{self.name} has no column {' or '.join(ours)}."
        unused, is_id = self.binding.unused, ours[0] in _IDS
        if lists_columns and is_id:  # which may be a column that is read as something else too
            problem += f" Its columns are: {listing(self.binding.header, 60)}."
        elif lists_columns and unused:
            problem += f" Its other columns are: {listing(unused, 60)}."
        if lists_columns and sum(map(numerals.is_numeral, unused)) > max(len(unused) / 2, 2):
            problem += " A table with a column for each age, year or depth is not read."
        declared = self.binding.declaration.columns
        ranges = [column.name for column in declared if ours[0] in (column.bounds or ())]
        options = [self.unit_options(name) for name in ours[:4]]
        options += [f"{self.option(name)}  (for ranges like 0-15)" for name in ranges]
        spans = (column.name for column in declared if ours[0] in column.spans)
        options += [f"{self.option(name)}  (if the rows go from the top down)" for name in spans]
        if not ranges and any(self._column(n).takes_text or self._column(n).unit for n in ours):
            problem += " COLUMN may also be one value for all rows."
        elif is_id:
            problem += " If all rows are of one, COLUMN may be a number."
        return Refusal(problem, options)

    def open_unit(self, name: str) -> str:
        return (
            f"{self.name}: the column {self.binding.unclear[name]} does not name its unit, which "
            f"may be {listing(self._column(name).choices)}."
        )

    def select(self, mask: Bools | Ints) -> DeclaredTable:
        chosen = copy(self)
        chosen.source = self.source.select(mask)
        chosen._rows = chosen.source._rows
        return chosen

    def with_values(self, values: Mapping[str, Array | None]) -> DeclaredTable:
        """The same table with other values, in our units, for some of our columns, or with none."""
        source, binding = self.source, copy(self.binding)
        binding.sources = dict(binding.sources)
        for name, new in values.items():
            binding.sources[name] = []
            if new is not None:
                source = source.with_column(name, new)
                binding.sources[name] = [Source((name,), self._column(name).unit, self.how(name))]
        return DeclaredTable(source, binding, self._taken)

    def where(self, row: int) -> str:
        return self.source.where(row)

    def to_frame(self) -> pd.DataFrame:
        return self.source.to_frame()

    def distinct(self, column: str, *, keys: bool = False) -> tuple[Ints, Array]:
        name = self.find(column) or column
        sources = self._sources(name)
        if sources is None:
            return self.source.distinct(self.require(column), keys=keys)
        declared, source = self._column(name), sources[0] if sources else Source(())
        if not (source.codes or declared.codes or declared.missing):
            return self._typed(source, keys)
        codes, texts = self._translated(declared, source)
        return codes, _each(canonical_key, texts) if keys else texts

    def numbers(
        self,
        column: str,
        *,
        least: float = -math.inf,
        most: float = math.inf,
        required: bool = False,
        missing: Collection[float | str] = (),
        in_range: bool = True,
    ) -> Floats:
        """In our unit. Of several columns for one thing, each row takes the first that it fills.

        Without `in_range` the declared limits are not held, for a caller that sets such rows aside.
        """
        name = self.find(column) or column
        sources = self._sources(name)
        if sources is None:
            sources = [Source((self.require(column),))]
        declared = self._column(name)
        if in_range:
            least, most = max(least, declared.least), min(most, declared.most)
        limits = least, most
        each = [self._measured(declared, s, limits, (*missing, *declared.missing)) for s in sources]
        values = reduce(
            lambda known, other: np.where(np.isnan(known), other, known),
            each or [np.full(len(self), np.nan)],
        )
        if required:
            self.refuse(np.isnan(values), name, "Every row needs a number there.")
        return values

    def refuse(self, wrong: Bools, column: str, remedy: str, *options: str) -> None:
        """Refuse the first row that is `wrong`, under their name for the column."""
        if not wrong.any():
            return
        name = self.require(column)
        first = self.select(np.array([wrong.argmax()]))
        sources = self._sources(name) or [Source((name,))]
        texts = [(first._typed(source, False), source) for source in sources]
        shown = [(text[codes[0]], source.label) for (codes, text), source in texts]
        text, label = next((pair for pair in shown if pair[0]), shown[0])
        raise Refusal(self.fault(wrong, label, text, remedy), options)

    def check(self) -> None:
        """Refuse at once all the values that are wrong, and units that the values speak against."""
        with Faults() as faults:
            for name, sources in self.binding.sources.items():
                column = self._column(name)
                with faults.noted():
                    if sources and column.is_numeric and not column.bounds:
                        self._check_typical(column, self.numbers(name))
                    elif sources and (column.codes or sources[0].codes):
                        self.distinct(name)

    def _check_typical(self, column: Column, values: Floats) -> None:
        values = values[~np.isnan(values) & (values != 0)]
        if column.typical is None or not len(values) or self.how(column.name) == "format":
            return
        (low, high), middle, unit = column.typical, float(np.median(values)), self.unit(column.name)
        if low <= middle <= high:
            return
        typed = middle / units.factor(column.measures, unit, column.unit) if unit else middle
        problem = (
            f"{self.name}: {self.typed(column.name)} is about {typed:.3g}, which is "
            f"{'little' if middle < low else 'much'} for {column.name_in(unit)}."
        )
        if self.how(column.name) == "assumed":
            raise Refusal(f"{problem} Say what its unit is.", [self.unit_options(column.name)])
        choices = [other for other in column.choices if other != unit]
        others = f" If its unit is another: {self.unit_options(column.name, choices)}"
        warn(problem + others * bool(choices))

    def _sources(self, name: str) -> list[Source] | None:
        if name in self.binding.declaration.by_name:
            return self.binding.sources.get(name, [])
        return [self.binding.renamed[name]] if name in self.binding.renamed else None

    def _column(self, name: str) -> Column:
        return self.binding.declaration.by_name.get(name) or Column(name)

    def _typed(self, source: Source, keys: bool) -> tuple[Ints, Array]:
        if not source.headers:
            value = canonical_key(source.value) if keys else source.value
            return np.zeros(len(self), np.int8), np.array([value], object)
        codes, texts = self.source.distinct(source.headers[0], keys=keys)
        for header in source.headers[1:]:
            more, others = self.source.distinct(header, keys=keys)
            codes, pairs = pd.factorize(codes.astype(np.int64) * len(others) + more)
            texts = texts[pairs // max(len(others), 1)] + _JOIN + others[pairs % len(others)]
        if len(source.headers) > 1:
            texts = _each(lambda text: text if text.strip(_JOIN) else "", texts)
        return codes, texts

    def _translated(self, column: Column, source: Source) -> tuple[Ints, Array]:
        """Their codes as ours, and '' for what stands for no value."""
        codes, texts = self._typed(source, False)
        blank, words = {canonical_key(word) for word in column.missing}, words_of(column)
        is_declared = column.name in self.binding.declaration.by_name
        may_be_angle = source.codes and (column.name in _ANGLES or not is_declared)

        def ours(text: str) -> str | None:
            key = canonical_key(text)
            if key in source.codes or (key and "*" in source.codes):
                said = source.codes.get(key, source.codes.get("*", ""))
                return words.get(column_key(said), said)
            if may_be_angle and (angle := numerals.with_hemisphere(text, source.codes)):
                return angle
            if key in blank or not words:
                return "" if key in blank else text
            if (source.codes and key not in column.codes) or key.startswith("-"):
                return "" if key in numerals.MISSING_WORDS else None
            return words.get(column_key(key), "" if key in numerals.MISSING_WORDS else None)

        meant = _each(ours, texts)
        if (unknown := pd.isna(meant)).any():
            said = [f"{key}={word}" for key, word in source.codes.items()]
            pairs = ",".join([*said, *(f"{text}=?" for text in texts[unknown][:12])])
            wrong = unknown[codes]
            remedy = f"Say what each code means: {listing(column.codes)}, or nothing."
            raise Refusal(
                self.fault(wrong, source.label, texts[codes[wrong.argmax()]], remedy),
                [self.option(column.name, f"{source.label}:{pairs}")],
            )
        return codes, meant

    def _measured(
        self,
        column: Column,
        source: Source,
        limits: tuple[float, float],
        missing: Collection[float | str],
    ) -> Floats:
        scale = units.factor(column.measures, source.unit, column.unit) if source.unit else 1.0
        scale, zero = scale * source.times, units.zero(source.unit)
        least, most = (limit / scale + zero for limit in limits)
        table, header = self.source, source.label
        if source.codes or len(source.headers) != 1 or source.end is not None:
            codes, texts = self._translated(Column(column.name), source)
            if source.end is not None:
                texts = self._ends(column, source, codes, texts)
            table = table.with_column(header, texts[codes])
        read = table.degrees if column.measures == "angle" else table.numbers
        try:
            values = read(header, least=least, most=most, missing=missing)
        except WrongRows as error:
            wrong = list(dict.fromkeys(table.select(error.wrong).text(header)))
            if column.measures == "angle" and numerals.with_hemisphere(wrong[0], _OTHER_LETTERS):
                letter = next(c for c in (wrong[0][-1], wrong[0][0]) if c.isalpha())
                said = (self.option(column.stems[0], f"{header}:{letter}={to}") for to in "WE")
                remedy = f"Say whether {letter} is west or east."
                problem = self.fault(error.wrong, header, wrong[0], remedy)
                raise Refusal(problem, ["  or  ".join(said)]) from None
            is_measure = source.unit and source.headers and source.end is None
            if is_measure and (plain := self._without_units(column, source, wrong)):
                return self._measured(column, plain, limits, missing)
            typed = _unless_refused(lambda: read(header, missing=missing))
            if codes_used := [code for code in _NO_VALUE if code < least and code in typed]:
                shown = listing(f"{code:g}" for code in codes_used)
                warn(f"{self.name}: {shown} in {header} was taken to mean no value.")
                return self._measured(column, source, limits, (*missing, *codes_used))
            fitting = _fitting_units(column, typed, limits) if len(typed) else []
            options = [self.binding.unit_options(column, header, fitting)] if fitting else []
            if len(wrong) <= _MOST_RECODED and source.headers and "|decimal" not in str(error):
                pairs = [*map("=".join, source.codes.items()), *(f"{text}=" for text in wrong)]
                options.append(
                    self.option(column.name_in(source.unit), f"{header}:{','.join(pairs)}")
                )
                error.args = (
                    f"{error} With --column it can be read as none, or as the number after =.",
                )
            shown = "  or  ".join(options) if source.end is None else ""
            raise Refusal(str(error), [shown]) from None
        return values if (scale, zero) == (1, 0) else (values - zero) * scale

    def _without_units(self, column: Column, source: Source, texts: list[str]) -> Source | None:
        """Cells like '12 cm' as their numerals, if that is the unit in which the column is read."""
        found = {text: parts for text in texts if (parts := numerals.parse_measure(text))}
        own = {text: units.unit_named(parts[1], column.measures) for text, parts in found.items()}
        plain = {canonical_key(t): found[t][0] for t, unit in own.items() if unit == source.unit}
        if len(kinds := set(own.values()) - {None}) == 1 and not plain:
            # Another unit for the column would change the cells that have none, or ours.
            if self._unitless_or_ours(column, source):
                return None
            raise Refusal(
                f"{self.name}: the cells of {source.label} are in {listing(kinds)}, and it was to "
                f"be read in {source.unit}.",
                [self.binding.unit_options(column, source.label, [*filter(None, kinds)])],
            )
        is_new = plain.keys() - source.codes.keys() and "*" not in source.codes
        return replace(source, codes={**plain, **source.codes}) if is_new else None

    def _unitless_or_ours(self, column: Column, source: Source) -> bool:
        def is_ours(text: str) -> bool:
            if parts := numerals.parse_measure(text):
                return units.unit_named(parts[1], column.measures) == source.unit
            return numerals.is_numeral(text) and canonical_key(text) != "0"

        return any(map(is_ours, self._typed(source, False)[1]))

    def _ends(self, column: Column, source: Source, codes: Ints, texts: Array) -> Array:
        ends = np.full(len(texts), np.nan)
        unread = np.zeros(len(texts), bool)
        for index, text in enumerate(texts):
            found = numerals.parse_range(text)
            unit = found and (units.unit_named(found[2], column.measures) if found[2] else "")
            if found and unit is not None:
                ends[index] = found[1] if source.end else found[0]
                if unit:
                    ends[index] *= units.factor(column.measures, str(unit), source.unit)
            else:
                unread[index] = text.casefold() not in numerals.MISSING_WORDS
        if unread.any():
            wrong = unread[codes]
            text = texts[codes[wrong.argmax()]]
            ranges = (
                c for c in self.binding.declaration.columns if column.name in (c.bounds or ())
            )
            said = [f"{theirs}={ours}" for theirs, ours in source.codes.items()]
            pairs = ",".join([*said, *(f"{own}=?-?" for own in dict.fromkeys(texts[unread]))][:40])
            raise Refusal(
                self.fault(wrong, source.label, text, "Say what range it is, like 0-15."),
                [self.option(next(ranges).name_in(source.unit), f"{source.label}:{pairs}")],
            )
        return ends


def _unless_refused(read: Callable[[], Floats]) -> Floats:
    try:
        return read()
    except InputError:
        return np.empty(0)


def _fitting_units(column: Column, typed: Floats, limits: tuple[float, float]) -> list[str]:
    """The units in which all of these values would be within the limits."""
    known = typed[~np.isnan(typed)]
    fitting = []
    for unit in column.choices:
        values = (known - units.zero(unit)) * units.factor(column.measures, unit, column.unit)
        if ((values >= limits[0]) & (values <= limits[1])).all():
            fitting.append(unit)
    return fitting


def _each(function: Callable[[str], str | None], texts: Array) -> Array:
    return np.fromiter(map(function, texts), object, len(texts))
