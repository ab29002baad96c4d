"""Several tables of one kind, such as one for each province, read as if they were one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from landcarbon.core.errors import listing, warn
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.delimited import joined_categorical
from landcarbon.core.tables.table import Table
from landcarbon.core.types import Array, Bools, Floats, Ints

Texts: TypeAlias = "Array | pd.Categorical"


def each_distinct(function: Callable[[str], Any], texts: Texts, dtype: Any = object) -> Array:
    """Apply a function to an array of text, calling it once for each distinct value."""
    if isinstance(texts, pd.Categorical):
        codes, values = texts.codes, texts.categories.to_numpy()
    else:
        codes, values = pd.factorize(texts)
    return np.fromiter(map(function, values), dtype=dtype, count=len(values))[codes]


def positions(keys: Texts, among: Texts) -> Ints:
    """Where each key first stands in `among`, or −1. An empty key matches nothing."""
    if isinstance(keys, pd.Categorical):
        return positions(keys.categories.to_numpy(), among)[keys.codes]
    among = np.asarray(among)
    first = np.flatnonzero(~pd.Index(among, dtype=object).duplicated() & (among != ""))
    found = pd.Index(among[first], dtype=object).get_indexer(pd.Index(keys, dtype=object))
    return np.append(first, -1)[found]


def pick(values: Array, index: Ints, missing: Any) -> Array:
    """`values[index]`, with `missing` where the index is −1."""
    return np.append(values, np.array([missing], values.dtype))[index]


def first_known(*values: Floats) -> Floats:
    """Row by row, the first that is not NaN."""
    return reduce(lambda known, other: np.where(np.isnan(known), other, known), values)


class Stack:
    """Tables end to end. A column that one of them lacks is empty in its rows."""

    def __init__(self, tables: Sequence[DeclaredTable] = ()) -> None:
        self.tables = list(tables)
        self._starts = np.cumsum([0, *map(len, self.tables)])

    def __len__(self) -> int:
        return int(self._starts[-1])

    @property
    def name(self) -> str:
        first, *others = (table.name for table in self.tables)
        return listing([first, *(Path(name).name for name in others)], 4)

    @property
    def columns(self) -> list[str]:
        return [column for table in self.tables for column in table.columns]

    def has(self, *aliases: str) -> bool:
        return any(table.find(*aliases) for table in self.tables)

    def require(self, *aliases: str) -> None:
        for table in self.tables:
            table.require(*aliases)

    def text(self, *aliases: str) -> Array:
        return self._joined(Table.text, aliases, "", object)

    def keys(self, *aliases: str) -> Array:
        return self._joined(Table.keys, aliases, "", object)

    def categorical(self, *aliases: str, keys: bool = False) -> pd.Categorical:
        """The same as `text` or `keys`, in a fraction of the memory."""
        return joined_categorical(
            [
                table.distinct(column, keys=keys)
                if (column := table.find(*aliases))
                else (np.zeros(len(table), np.int8), np.array([""], object))
                for table in self.tables
            ]
        )

    def numbers(self, *aliases: str, **checks: Any) -> Floats:
        return self._joined(lambda t, column: t.numbers(column, **checks), aliases, np.nan, float)

    def where(self, row: int) -> str:
        index = int(np.searchsorted(self._starts, row, side="right")) - 1
        return self.tables[index].where(row - int(self._starts[index]))

    def refuse(self, wrong: Bools, name: str, remedy: str, *options: str) -> None:
        for table, part in self._split(wrong):
            if part.any():
                table.refuse(part, name, remedy, *options)

    def note(self, rows: Ints, problem: str, action: str) -> None:
        """Warn of a fault in some rows, and of what is done about it."""
        if len(rows):
            more = f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
            warn(f"{self.where(int(rows.min()))}{more}: {problem}. {action}")

    def select(self, mask: Bools) -> Stack:
        return Stack([table.select(part) for table, part in self._split(mask)])

    def first_of_each(self, *key: str) -> Stack:
        """Drop the repeats that come of joining tables. Rows without the last key all stay."""
        keys = [self.categorical(name, keys=True) for name in key]
        repeated = pd.MultiIndex.from_arrays([column.codes for column in keys]).duplicated()
        return self.select(~repeated | (keys[-1] == ""))

    def disagrees(self, name: str, *key: str) -> Bools:
        """The rows whose value is not the first that was given for their key. Blanks agree."""
        values = pd.Series(self.keys(name)).replace("", None)
        first = values.groupby([self.keys(part) for part in key]).transform("first")
        return np.asarray(values.notna() & (values != first))

    def first_table_wins(self, keys: Array, what: str, compared: Sequence[str]) -> Stack:
        """Take each key from one table only: the same table may be there as both DBF and CSV."""
        if len(self.tables) < 2:
            return self
        codes, distinct = pd.factorize(keys)
        source = np.repeat(np.arange(len(self.tables)), np.diff(self._starts))
        winner = np.full(len(distinct), len(self.tables))
        np.minimum.at(winner, codes, source)
        keep = source == winner[codes]
        if not keep.all():
            values = [pd.Series(self.numbers(name, in_range=False)).round(4) for name in compared]
            repeated = pd.concat([pd.Series(codes), *values], axis=1).duplicated().to_numpy()
            self.note(
                np.flatnonzero(~keep & ~repeated),
                f"another table has other values for the same {what}",
                "Those of the first table by name are used. Give one version of the survey.",
            )
        return self.select(keep)

    def _split(self, mask: Bools) -> list[tuple[DeclaredTable, Bools]]:
        return list(zip(self.tables, np.split(mask, self._starts[1:-1]), strict=False))

    def _joined(
        self,
        read: Callable[[DeclaredTable, str], Array],
        aliases: Sequence[str],
        empty: Any,
        dtype: Any,
    ) -> Array:
        parts = [
            read(table, column)
            if (column := table.find(*aliases))
            else np.full(len(table), empty, dtype)
            for table in self.tables
        ]
        return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, dtype), *parts])
