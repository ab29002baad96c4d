"""The user's own columns that describe plots, which plots.csv keeps."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from landcarbon.core.errors import InputError
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.faults import pasted
from landcarbon.core.tables.keys import canonical_key, column_key
from landcarbon.core.tables.table import Table
from landcarbon.core.types import Bools
from landcarbon.plots.inputs import columns
from landcarbon.plots.inputs.sheet import FieldSheet

_DESCRIPTIVE = [column.name for column in columns.DESCRIPTIVE]
_GROUPS = {stem for c in columns.DESCRIPTIVE if c.name in columns.GROUPS for stem in c.stems}
_KEPT_THOUGH_READ = (*_DESCRIPTIVE, "visit", "subplot", "entry", "heterotrophic_share")
_ID_IN_DIGITS = re.compile(r"0[0-9]+|[0-9]{12,}")  # which would not survive as a number


def plot_columns(sheets: Mapping[str, FieldSheet], vital: Sequence[str]) -> pd.DataFrame:
    """Every column of the plot list, and those of other sheets that have one value in a plot."""
    wanted = {column_key(name) for name in vital}
    checked = wanted | {*_GROUPS, *columns.PLACE, *columns.AGE}
    kept: dict[str, pd.Series] = {}
    for kind, sheet in sheets.items():
        table = sheet.table
        for name, holder, column in _candidates(table, kind):
            key = column_key(name)
            values = _per_plot(sheet, holder, column, key in wanted, key in _GROUPS)
            if values is None:
                continue
            if key in wanted and column in table.others:
                table.take(column, "class of plots")
            if key not in kept or kept[key].isna().all():
                kept[key] = values.rename(name)
            elif not (differs := _differences(kept[key], values)).any():
                kept[key] = kept[key].where(kept[key].notna(), values)
            elif key in checked:
                joined = pasted("--column", f"plot={name}+{table.typed('plot')}")
                ours = next(
                    (n for n in _DESCRIPTIVE if name in (n, table.typed(n)) and table.has(n)), ""
                )
                options = [joined] * (key in _GROUPS) + [table.option(ours, "")] * bool(ours)
                own, other = (each[differs].tolist()[0] for each in (values, kept[key]))
                problem = f"{name} is {own!r}. Another sheet gives this plot {other!r}."
                sheet.error(differs[sheet.plot], problem, "  or  ".join(options))
            else:
                kept[f"{key}_{kind}"] = values.rename(f"{name}_{kind}")
    return pd.DataFrame({values.name: values for values in kept.values() if values.notna().any()})


def _candidates(table: DeclaredTable, kind: str) -> Iterator[tuple[str, Table, str]]:
    """Each one's name in plots.csv, and the table and the column that hold it."""
    sources = table.binding.sources
    of_rows = [
        n for n in sources if n == "plot" or (kind != "plots" and n not in _KEPT_THOUGH_READ)
    ]
    read = {name for n in of_rows for source in sources[n] for name in source.headers}
    described = {name for n in _DESCRIPTIVE for s in sources.get(n, ()) for name in s.headers}
    stated = [n for n in _DESCRIPTIVE if table.has(n) and table.how(n) != "named"]
    # Their column of one of our names is not ours if they have said that it is another, or none.
    overruled = {
        stem
        for column in columns.DESCRIPTIVE
        if column.name in stated or sources.get(column.name) == []
        for stem in column.stems
    }
    for name in stated:
        yield name, table, name
    twins = set(table.binding.unused) - set(table.binding.spare)
    for name in (name for name in dict.fromkeys(table.source.columns) if name not in twins):
        key = column_key(name)
        is_remark = kind != "plots" and key in columns.REMARKS
        if (name in described or name not in read) and not is_remark:
            clashes = key in ("plot", *overruled)
            yield name + "_given" * clashes, table.source, name


def _differences(first: pd.Series, second: pd.Series) -> Bools:
    both = first.notna() & second.notna()
    return (both & (first.map(canonical_key) != second.map(canonical_key))).to_numpy()


def _per_plot(
    sheet: FieldSheet, table: Table, column: str, is_wanted: bool, is_group: bool
) -> pd.Series | None:
    """None if the column is about rows: it varies in a plot, or is filled only here and there."""
    values = _typed(table, column, is_group)
    keys = values if values.dtype.kind == "f" else pd.Series(table.keys(column))
    keys = keys.where(values.notna())
    varies = (keys.notna() & (keys != keys.groupby(sheet.plot).transform("first"))).to_numpy()
    if is_wanted:
        joined = pasted("--column", f"plot={column}+{sheet.table.typed('plot')}")
        problem = (
            f"an earlier row of this plot has another {column}. Different plots may share a number."
        )
        sheet.error(varies, problem, joined)
    filled = values.notna().groupby(sheet.plot)
    if varies.any() or not (is_wanted or is_group or (filled.first() == filled.any()).all()):
        return None
    return values.groupby(sheet.plot).first().reindex(range(sheet.plots))


def _typed(table: Table, column: str, is_name: bool) -> pd.Series:
    """Numbers if they all are, so that decimal commas do not pass into plots.csv. Else text."""
    text = pd.Series(table.text(column), dtype=object)
    # Stand 1.10 is not stand 1.1.
    if not is_name and not any(_ID_IN_DIGITS.fullmatch(cell) for cell in text.unique()):
        is_angle = column_key(column) in columns.DEGREES
        try:
            numbers = table.degrees(column) if is_angle else table.numbers(column)
        except InputError:
            return text.where(text != "")
        if not np.isnan(numbers).all():
            return pd.Series(numbers)
    return text.where(text != "")
