"""Tables, however they were saved, as checked columns of text, ids and numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from landcarbon.core.constants import builtin_text, is_builtin
from landcarbon.core.errors import InputError, listing
from landcarbon.core.files.damage import refuse_failed_download
from landcarbon.core.files.settings import read_source
from landcarbon.core.files.text import read_utf8
from landcarbon.core.tables import numerals
from landcarbon.core.tables.cells import Cells
from landcarbon.core.tables.delimited import delimited_cells
from landcarbon.core.tables.keys import canonical_key, cell_text, column_key
from landcarbon.core.tables.table_files import (
    DATABASES,
    database_cells,
    is_workbook,
    workbook_cells,
)
from landcarbon.core.types import Array, Bools, Floats, Ints, TableSource

_PLAIN_NUMERAL = b"0123456789.+-eE "
_DECIMAL_MARKS = {"point": ".", ".": ".", "comma": ",", ",": ","}
_NTH = re.compile(r"(.+)#([1-9][0-9]?)")  # one of several columns of the same name


class WrongRows(InputError):
    """A refusal of some rows of one column."""

    wrong: Bools


def read_table(
    source: TableSource,
    *,
    expect: Sequence[str] = (),
    sheet: str | None = None,
    name: str = "table",
) -> Table:
    """Open delimited text, a workbook, a DBF, a GeoPackage table, a DataFrame or a built-in table.

    `expect` lists column names, any of which marks the header under title rows, or the right
    sheet. `name` is what messages call a DataFrame. Empty rows are left out.
    """
    if isinstance(source, pd.DataFrame):
        return Table(_frame_cells(source, name))
    if isinstance(source, str) and is_builtin(source, ".csv"):
        return Table(delimited_cells(builtin_text(source).encode("utf-8"), source, expect))
    path, settings = read_source(source)
    settings.allow(("layername", "decimal"), "a table")
    layer, mark = settings.get("layername"), settings.get("decimal")
    if mark is not None and mark.lower() not in _DECIMAL_MARKS:
        raise InputError(f"{settings.source}: write |decimal=point or |decimal=comma.")
    if is_workbook(path):
        cells = workbook_cells(path, expect, layer or sheet)
    elif path.suffix.lower() in DATABASES:
        cells = database_cells(path, expect, layer or sheet)
    else:
        settings.refuse(("layername",), "a text file")
        refuse_failed_download(text := read_utf8(path), str(path))
        cells = delimited_cells(text, str(path), expect)
    return Table(replace(cells, decimal_mark=_DECIMAL_MARKS[mark.lower()]) if mark else cells)


def nth_twin(header: Sequence[str], name: str) -> int | None:
    """The place of a column that is asked for like depth#2."""
    found = _NTH.fullmatch(name) if name not in header else None
    places = [place for place, own in enumerate(header) if found and own == found[1]]
    return places[int(found[2]) - 1] if found and max(int(found[2]), 2) <= len(places) else None


def _frame_cells(frame: pd.DataFrame, name: str) -> Cells:
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    kept = [(label, values) for label, values in frame.items() if values.dtype.name != "geometry"]
    # A nullable integer would pass through float, and lose the digits of a long id.
    columns = [v.to_numpy(None if isinstance(v.dtype, np.dtype) else object) for _, v in kept]
    return Cells(name, [cell_text(label) for label, _ in kept], columns)


def _factorize(column: Array | pd.Categorical) -> tuple[Ints, Array]:
    if isinstance(column, pd.Categorical):
        values = column.categories.to_numpy()
        used = np.zeros(len(values), bool)
        used[column.codes] = True
        return (np.cumsum(used, dtype=np.int32) - 1)[column.codes], values[used]
    try:
        return pd.factorize(column, use_na_sentinel=False)
    except TypeError:  # lists in cells
        return np.arange(len(column)), column


def _made_of(values: Array, characters: bytes) -> bytes | None:
    """The values, each after a line break, if all are text of these characters alone."""
    try:
        joined = ("\n" + "\n".join(values)).encode("utf-8")
    except (TypeError, UnicodeError):
        return None
    return joined if joined.translate(None, characters) == b"\n" * len(values) else None


def _each(function: Callable[[object], str], values: Array) -> Array:
    """`cell_text` or `canonical_key` of each value. Neither changes a plain whole number."""
    if (digits := _made_of(values, b"0123456789")) and b"\n0" not in digits:
        return values.astype(object)
    if values.dtype.kind in "iu":
        function = str
    items = values.tolist() if values.dtype.kind in "iubO" else values
    return np.fromiter(map(function, items), dtype=object, count=len(values))


def _texts(column: Array | pd.Categorical) -> Array:
    codes, values = _factorize(column)
    return _each(cell_text, values)[codes]


def _filled_rows(cells: Cells) -> Ints:
    """The rows that hold something. R writes an empty row as NA, perhaps after its number."""
    count = len(cells.columns[0]) if cells.columns else 0
    empty, blanks = np.arange(count), ("", "NA", "#N/A") if len(cells.columns) > 1 else ("",)
    is_numbered = len(cells.columns) > 2 and not cells.header[0]
    for column in cells.columns[is_numbered:]:
        if isinstance(column, np.ndarray) and column.dtype.kind in "iufb":
            empty = empty[np.isnan(column[empty])]
        else:
            codes, values = _factorize(column[empty])
            empty = empty[np.isin(_each(cell_text, values), blanks)[codes]]
    return np.delete(np.arange(count), empty)


class Table:
    """Rows under named columns. A column is asked for by its name in any case and spacing."""

    def __init__(self, cells: Cells, rows: Ints | None = None) -> None:
        self.name = cells.name
        self.columns = [name for name in cells.header if name]
        self._cells = cells
        self._rows = _filled_rows(cells) if rows is None else rows
        self._positions: dict[str, list[int]] = {}
        for position, name in enumerate(cells.header):
            if name:
                self._positions.setdefault(column_key(name), []).append(position)

    def __len__(self) -> int:
        return len(self._rows)

    def find(self, *aliases: str) -> str | None:
        """The first of these columns that the table has, as it is typed there."""
        for alias in aliases:
            if "#" in alias and nth_twin(self._cells.header, alias) is not None:
                return alias
            if positions := self._positions.get(column_key(alias)):
                names = [self._cells.header[position] for position in positions]
                return alias if alias in names else names[0]
        return None

    def require(self, *aliases: str) -> str:
        """The same as `find`, but a table with none of them is refused."""
        if found := self.find(*aliases):
            return found
        others = f" (or {listing(aliases[1:], 6)})" if aliases[1:] else ""
        raise InputError(
            f"{self.name} has no column {aliases[0]}{others}. "
            f"Its columns are: {listing(self.columns, 30)}."
        )

    def where(self, row: int) -> str:
        """The place of a row, counted from 0, for a message: 'file.csv, line 12'."""
        cells, record = self._cells, int(self._rows[row])
        number = cells.first_number + record
        if cells.row_word == "line":  # a quoted value may span lines
            for codes, texts in (_factorize(column[:record]) for column in cells.columns):
                number += sum(np.array([str(t).count("\n") for t in texts], int)[codes].tolist())
        return f"{self.name}, {cells.row_word} {number}"

    def select(self, mask: Bools | Ints) -> Table:
        """Some of the rows, which keep their places in the file."""
        return Table(self._cells, self._rows[mask])

    def with_column(self, name: str, values: Array) -> Table:
        """The same rows with one more column, which takes the place of any of that name."""
        cells = self._cells
        whole = np.full(len(cells.columns[0]), np.nan if values.dtype.kind == "f" else "", object)
        whole[self._rows] = values
        header = ["" if column_key(own) == column_key(name) else own for own in cells.header]
        wider = replace(cells, header=[*header, name], columns=[*cells.columns, whole])
        return Table(wider, self._rows)

    def to_frame(self) -> pd.DataFrame:
        """Every named column, as text."""
        return pd.DataFrame({column: self.text(column) for column in self.columns})

    def text(self, column: str) -> Array:
        """Stripped text, and '' where a cell is empty."""
        codes, texts = self.distinct(column)
        return texts[codes]

    def keys(self, column: str) -> Array:
        """Ids in the form of `canonical_key`."""
        codes, keys = self.distinct(column, keys=True)
        return keys[codes]

    def distinct(self, column: str, *, keys: bool = False) -> tuple[Ints, Array]:
        """Codes and texts, such that `texts[codes]` is `text` or `keys`. Texts may repeat."""
        codes, values = _factorize(self._raw(column))
        return codes, _each(canonical_key if keys else cell_text, values)

    def numbers(
        self,
        column: str,
        *,
        least: float = -math.inf,
        most: float = math.inf,
        required: bool = False,
        missing: Collection[float | str] = (),
    ) -> Floats:
        """Numbers, and NaN where a cell is empty, says NA or holds one of `missing`.

        "85%" gives 85. A value outside `least` to `most` is refused, as is an empty cell if the
        column is `required`.
        """
        column = self.require(column)
        raw = self._raw(column)
        if raw.dtype.kind in "iufb":
            values = raw.astype(np.float64)
        else:
            words = {word.casefold() for word in missing if isinstance(word, str)}
            values = self._parsed(column, words, least, most)
        values[np.isin(values, [x for x in missing if not isinstance(x, str)])] = np.nan
        problems = [
            (np.isinf(values), "It must be a finite number."),
            (values < least, f"It must be at least {least:g}."),
            (values > most, f"It must be at most {most:g}; check its unit."),
            (np.isnan(values) & required, "Every row needs a number there."),
        ]
        for wrong, remedy in problems:
            self.refuse(wrong, column, remedy)
        return values

    def degrees(
        self,
        column: str,
        *,
        least: float = -math.inf,
        most: float = math.inf,
        missing: Collection[float | str] = (),
    ) -> Floats:
        """The same as `numbers`, but a cell may also hold degrees, minutes and seconds."""
        column = self.require(column)
        codes, texts = self.distinct(column)
        if _plain_numbers(texts) is not None:
            return self.numbers(column, least=least, most=most, missing=missing)
        angles = np.fromiter(map(numerals.parse_degrees, texts), np.float64, len(texts))
        is_angle = ~np.isnan(angles)
        cells = np.where(is_angle, angles.astype(object), texts)[codes]
        table = self.with_column(column, cells) if is_angle.any() else self
        return table.numbers(column, least=least, most=most, missing=missing)

    def refuse(self, wrong: Bools, column: str, remedy: str) -> None:
        """If any row is `wrong`, raise an InputError that shows the first one's place and value."""
        if wrong.any():
            text = self.select(np.array([wrong.argmax()])).text(column)[0]
            error = WrongRows(self.fault(wrong, column, text, remedy))
            error.wrong = wrong
            raise error

    def fault(self, wrong: Bools, column: str, text: str, remedy: str) -> str:
        """A sentence on the first row that is `wrong`, whose cell holds `text`."""
        more = int(wrong.sum()) - 1
        shown = repr(text[:60]) if text else "empty"
        others = f" ({more:,} more {'row is' if more == 1 else 'rows are'} like it)" if more else ""
        return f"{self.where(int(wrong.argmax()))}: {column} is {shown}{others}. {remedy}"

    def _raw(self, column: str) -> Array | pd.Categorical:
        column = self.require(column)
        if (place := nth_twin(self._cells.header, column)) is not None:
            return self._cells.columns[place][self._rows]
        cells, positions = self._cells, self._positions[column_key(column)]
        # Names that differ only by case or signs, such as D and d, are two columns.
        first, *twins = (cells.columns[p] for p in positions if cells.header[p] == column)
        if any((_texts(twin) != _texts(first)).any() for twin in twins):
            raise InputError(
                f"{self.name} has two columns named {column}. With --column, the first is "
                f"{column}#1 and the second {column}#2."
            )
        return first[self._rows]

    def _parsed(self, column: str, missing_words: set[str], least: float, most: float) -> Floats:
        codes, cells = _factorize(self._raw(column))
        said = self._cells.decimal_mark
        may_group = said == "," or (not said and self._may_group_by_points())
        if not may_group and (plain := _plain_numbers(cells)) is not None:
            return plain[codes]
        values = np.full(len(cells), np.nan)
        typed: dict[int, str] = {}
        for i, cell in enumerate(cells):
            text = cell_text(cell)
            if isinstance(cell, int | float | np.number):
                values[i] = cell
            elif (word := text.casefold()) not in numerals.MISSING_WORDS | missing_words:
                typed[i] = numerals.bare_numeral(text) or word
        marks = {said} if said else numerals.decimal_marks(typed.values())
        doubtful = [i for i, numeral in typed.items() if numerals.reads_both_ways(numeral)]
        if doubtful and len(marks) != 1:
            mark = self._decimal_mark([typed[i] for i in doubtful], marks, least, most)
            self.refuse(
                np.isin(codes, doubtful) & (mark is None),
                column,
                "Its mark could be a decimal mark or a thousands mark. "
                "Add |decimal=point or |decimal=comma to the table's path.",
            )
            marks = {mark or "."}
        order = ",." if marks == {","} else ".,"
        for i, numeral in typed.items():
            value = numerals.parse_numeral(numeral, order[0])
            values[i] = numerals.parse_numeral(numeral, order[1]) if math.isnan(value) else value
        unread = [i for i in typed if math.isnan(values[i])]
        self.refuse(np.isin(codes, unread), column, "It must be a number.")
        return values[codes]

    def _may_group_by_points(self) -> bool:
        return self._cells.separator not in ("", ",") and self._marks_in_use() == {","}

    def _marks_in_use(self) -> set[str]:
        """The decimal marks that the first rows of any column show."""
        texts = {cell for c in self._cells.columns for cell in c[:500] if isinstance(cell, str)}
        return numerals.decimal_marks(numerals.bare_numeral(cell_text(text)) for text in texts)

    def _decimal_mark(
        self, doubtful: list[str], own_marks: set[str], least: float, most: float
    ) -> str | None:
        """Settle numerals such as 1,234 by their range, the other columns or the separator."""
        used = {mark for numeral in doubtful for mark in ".," if mark in numeral}
        elsewhere = set() if own_marks else self._marks_in_use()
        if used == {"."} and not own_marks and elsewhere != {","}:
            return "."
        possible = [
            mark
            for mark in ".,"
            if all(least <= numerals.parse_numeral(numeral, mark) <= most for numeral in doubtful)
        ]
        if len(possible) == 1 and possible[0] in used:
            return possible[0]
        if own_marks or len(used) > 1:
            return None
        if used == {"."}:  # among decimal commas, 1.234 was either typed by hand or is 1234
            return "." if self._cells.separator == "," else None
        if len(elsewhere) == 1:
            return elsewhere.pop()
        return "," if self._cells.separator == ";" and not elsewhere else None


def _plain_numbers(cells: Array) -> Floats | None:
    """The quick way, for text that is all empty or in the form that programs write."""
    if not _made_of(cells, _PLAIN_NUMERAL):
        return None
    try:
        return np.where(cells == "", "nan", cells).astype(np.float64)
    except ValueError:
        return None
