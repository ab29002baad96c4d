"""The plots that the sheets speak of, and the user's own columns that describe them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
import pandas as pd

from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.tables.keys import canonical_key, column_key
from landcarbon.core.tables.table import Table
from landcarbon.core.types import Array, Bools
from landcarbon.plots.inputs import columns
from landcarbon.plots.inputs.sheet import FieldSheet
from landcarbon.survey.inputs import columns as soil_columns
from landcarbon.survey.inputs.stack import positions

_OF_THE_LIST = [
    *(*columns.PEAT_DEPTH_CM, *columns.TREES_MEASURED, *columns.HETEROTROPHIC_SHARE),
    *(*columns.PLOT_AREA_M2, *columns.PLOT_RADIUS_M, *columns.BAF_M2_HA, *columns.TRANSECT_M),
    *columns.BARE_AREA_M2,
]
_GROUPS = (*columns.STAND, *columns.SITE)  # within which plots are often numbered from 1
_NOT_PLOTS = ("", "total", "totals", "sum", "mean", "average")
_ID_IN_DIGITS = re.compile(r"0[0-9]+|[0-9]{12,}")  # which would not survive as a number


@dataclass(frozen=True)
class Plots:
    frame: pd.DataFrame  # `plot` and the user's columns, a row for each plot
    sheets: dict[str, FieldSheet]

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def names(self) -> Array:
        return self.frame["plot"].to_numpy()

    def named(self, which: Bools) -> str:
        """'plot A1' or 'plots A1, A2 and 3 more', for a message."""
        return f"plot{'s' if which.sum() > 1 else ''} {listing(self.names[which], 6)}"

    def find(self, *aliases: str) -> str | None:
        present = {column_key(name): str(name) for name in self.frame}
        return next((present[key] for key in map(column_key, aliases) if key in present), None)


def read_plots(tables: Mapping[str, Table], vital: Sequence[str] = ()) -> Plots:
    """Join the sheets by plot. `vital` columns, like `stand`, must have one value in each plot."""
    tables = {k: table for k, table in tables.items() if k not in ("equations", "temperature")}
    keys, names = {}, {}
    for kind, table in tables.items():
        column = table.require(*columns.PLOT)
        keys[kind], names[kind] = table.keys(column), table.text(column)
        table.refuse(keys[kind] == "", column, "Every row needs its plot; fill the column down.")
        codes, typed = table.distinct(column)
        no_plot = np.array([column_key(name) in _NOT_PLOTS for name in typed])[codes]
        table.refuse(no_plot, column, "That is no plot's name. Delete rows of sums or remarks.")
        _warn_of_merged(table, keys[kind], names[kind])
    if listed := tables.get("plots"):
        remedy = "It is listed twice. Give each plot one row and a name of its own."
        repeated = pd.Index(keys["plots"]).duplicated()
        listed.refuse(repeated, listed.require(*columns.PLOT), remedy)
    kinds = ["plots"] if listed else list(tables)
    every_key, every_name = (np.concatenate([of[k] for k in kinds]) for of in (keys, names))
    first = ~pd.Index(every_key).duplicated()
    known = every_key[first]
    plot_list = FieldSheet(listed, np.arange(len(known)), len(known)) if listed else None
    sheets = {}
    for kind, table in tables.items():
        plot = positions(keys[kind], known)
        if listed:
            remedy = f"It is not in {listed.name}. Add it there, or mend its name."
            table.refuse(plot < 0, table.require(*columns.PLOT), remedy)
        sheets[kind] = FieldSheet(table, plot, len(known), plot_list)
    frame = pd.DataFrame({"plot": every_name[first]})
    return Plots(frame.join(_plot_columns(sheets, vital)), sheets)


def _warn_of_merged(table: Table, keys: Array, names: Array) -> None:
    spellings = pd.Series(names).groupby(keys, sort=False).unique()
    if merged := [" and ".join(typed) for typed in spellings if len(typed) > 1]:
        warn(
            f"{table.name}: these are each taken as one plot: {listing(merged, 4)}. "
            "If they are not, give them names that differ by more than zeros or letter case."
        )


def _plot_columns(sheets: Mapping[str, FieldSheet], vital: Sequence[str]) -> pd.DataFrame:
    """Every column of the plot list, and those of other sheets that have one value in a plot."""
    strict = {column_key(name) for name in (*_GROUPS, *vital)}
    checked = strict | {*columns.PLACE, *columns.AGE}
    kept: dict[str, pd.Series] = {}
    for kind, sheet in sheets.items():
        own = [*columns.LAYOUTS[kind].own_columns, *columns.PEAT_DEPTH_CM, *columns.REMARKS]
        skipped = {sheet.table.find(*columns.PLOT), *map(sheet.table.find, own * (kind != "plots"))}
        unused = []
        for column in dict.fromkeys(c for c in sheet.table.columns if c not in skipped):
            key = column_key(column)
            values = _per_plot(sheet, column, key in strict)
            if values is None:
                unused.append(column)
            elif key not in kept or kept[key].isna().all():
                kept[key] = values
            elif not (differs := _differences(kept[key], values)).any():
                kept[key] = kept[key].where(kept[key].notna(), values)
            elif key in checked:
                remedy = "Another sheet gives this plot another value. Make them agree."
                sheet.table.refuse(differs[sheet.plot], column, remedy)
            else:
                kept[f"{key}_{kind}"] = values.rename(f"{column}_{kind}")
        _warn_of_unused(sheet, unused, own)
        _warn_of_look_alikes(sheet, kind, skipped | set(unused))
    return pd.DataFrame({values.name: values for values in kept.values() if values.notna().any()})


def _differences(first: pd.Series, second: pd.Series) -> Bools:
    both = first.notna() & second.notna()
    return (both & (first.map(canonical_key) != second.map(canonical_key))).to_numpy()


def _per_plot(sheet: FieldSheet, column: str, strict: bool) -> pd.Series | None:
    """None if the column is about rows: it varies in a plot, or is filled only here and there."""
    values = _typed(sheet.table, column)
    keys = values if values.dtype.kind == "f" else pd.Series(sheet.table.keys(column))
    keys = keys.where(values.notna())
    varies = (keys.notna() & (keys != keys.groupby(sheet.plot).transform("first"))).to_numpy()
    if strict:
        remedy = (
            "An earlier row of this plot has another. If different plots share a number, give "
            "each a name of its own, such as A-1. If it is one plot, rename the column."
        )
        sheet.table.refuse(varies, column, remedy)
    filled = values.notna().groupby(sheet.plot)
    if varies.any() or not (strict or (filled.first() == filled.any()).all()):
        return None
    return values.groupby(sheet.plot).first().reindex(range(sheet.plots)).rename(column)


def _typed(table: Table, column: str) -> pd.Series:
    """Numbers if they all are, so that decimal commas do not pass into plots.csv. Else text."""
    text = pd.Series(table.text(column), dtype=object)
    if not any(_ID_IN_DIGITS.fullmatch(cell) for cell in text.unique()):
        try:
            numbers = table.numbers(column)
        except InputError:
            if column_key(column) in columns.PLACE and column_key(column) != "crs":
                raise
        else:
            is_name = column_key(column) in _GROUPS  # stand 1.10 is not stand 1.1
            if not is_name and not np.isnan(numbers).all():
                return pd.Series(numbers)
    return text.where(text != "")


def _warn_of_look_alikes(sheet: FieldSheet, kind: str, settled: set[str | None]) -> None:
    """A measurement under the wrong name would pass for a plot column, and not be used."""
    known = _OF_THE_LIST if kind == "plots" else columns.LAYOUTS[kind].own_columns
    for column in (column for column in sheet.table.columns if column not in settled):
        key = column_key(column)
        if key in known or key in (*columns.PLACE, *_GROUPS, *columns.AGE):
            continue
        close = get_close_matches(key, known, n=1, cutoff=0.8)
        if kind != "plots" and key in (*soil_columns.CARBON, *soil_columns.CARBON_WITHOUT_UNIT):
            close = ["carbon_percent, in the equations" if kind == "trees" else "carbon_percent"]
        if close:
            warn(f"{sheet.table.name}: {column} is kept but not used. Did you mean {close[0]}?")


def _warn_of_unused(sheet: FieldSheet, unused: list[str], own: list[str]) -> None:
    if unused:
        close = [(c, get_close_matches(column_key(c), own, n=1, cutoff=0.7)) for c in unused]
        hints = "".join(f" If {c} is {match[0]}, rename it." for c, match in close if match)
        if any(column_key(column) in columns.SUBPLOT for column in unused):
            hints += " An area or a prism factor must be that of the whole plot."
        warn(
            f"{sheet.table.name}: {listing(unused)} is neither used nor kept in plots.csv, since "
            "it is no known column and does not have one value for each plot. Rows with the same "
            "plot count as one plot, so if it tells plots apart, give each a name of its own."
            f"{hints}"
        )
