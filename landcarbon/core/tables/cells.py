"""What every kind of table file comes down to, and where its header is."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache
from statistics import median_low

import pandas as pd

from landcarbon.core.errors import InputError
from landcarbon.core.tables.keys import column_key
from landcarbon.core.types import Array

MAX_ROWS = 20_000_000
MAX_COLUMNS = 2_000
HEAD_ROWS = 60  # the header must be among these


@dataclass(frozen=True)
class Cells:
    """The columns of a table, with values as the file holds them."""

    name: str
    header: list[str]
    columns: Sequence[Array | pd.Categorical]
    row_word: str = "row"
    first_number: int = 1  # of the first row of data, as the user's editor shows it
    separator: str = ""
    decimal_mark: str = ""  # if the user has said


def check_size(name: str, rows: int, columns: int) -> None:
    for count, most, what in ((rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns")):
        if count > most:
            raise InputError(
                f"{name} has {count:,} {what}, and the limit for a table is {most:,}. "
                f"Keep only the {what} that you need."
            )


def expected_names(row: Sequence[str], expect: Collection[str]) -> int:
    """How many of the expected columns a row names."""
    return len(_column_keys(tuple(expect)).intersection(map(column_key, row))) if expect else 0


@cache
def _column_keys(names: tuple[str, ...]) -> frozenset[str]:
    return frozenset(map(column_key, names))


def header_index(rows: Sequence[Sequence[str]], expect: Collection[str]) -> int | None:
    """The row with most of the expected names, or else the first that is as wide as the table."""
    filled = {i: sum(map(bool, row)) for i, row in enumerate(rows) if any(row)}
    plain = [i for i in filled if not rows[i][0].startswith("#")] or list(filled)
    if not plain:
        return None
    reach = {i: max(j for j, cell in enumerate(rows[i]) if cell) for i in plain}
    usual_count, usual_reach = (median_low(of[i] for i in plain) for of in (filled, reach))
    wide = [i for i in plain if filled[i] > usual_count / 2 and reach[i] >= usual_reach] or plain
    for candidates in (wide, plain, list(filled)):
        best = max(candidates, key=lambda i: expected_names(rows[i], expect))
        if expected_names(rows[best], expect):
            return best
    return wide[0]
