"""The plots that the sheets speak of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from landcarbon.core.errors import counted, listing, warn
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.faults import Faults, Refusal, pasted
from landcarbon.core.tables.keys import column_key
from landcarbon.core.types import Array, Bools
from landcarbon.plots.inputs.columns import GROUPS
from landcarbon.plots.inputs.plot_columns import plot_columns
from landcarbon.plots.inputs.sheet import FieldSheet, Rules, note, rows_to_keep
from landcarbon.plots.inputs.visits import reports_visits
from landcarbon.survey.inputs.stack import each_distinct, positions

_NOT_PLOTS = ("", "total", "totals", "sum", "mean", "average")
_JOIN = "/"


@dataclass(frozen=True)
class Plots:
    frame: pd.DataFrame  # `plot` and the user's columns, a row for each plot
    sheets: dict[str, FieldSheet]
    visits: Array | None = None  # if some plot has several, each of which is then a plot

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


@dataclass(frozen=True)
class _Rows:
    """A sheet, with the plot of each row as it is matched and as it is shown."""

    table: DeclaredTable
    keys: Array
    names: Array

    def select(self, rows: Array) -> "_Rows":
        return _Rows(self.table.select(rows), self.keys[rows], self.names[rows])

    def has_several(self, column: str) -> bool:
        values = pd.Series(self.table.keys(column)).replace("", None)
        return bool((values.groupby(self.keys).nunique() > 1).any())

    def within(self, column: str, is_last: bool = False) -> "_Rows":
        """With another column as a part of each plot's name."""
        keys, names = self.table.keys(column), self.table.text(column)
        parts = (self.names, names) if is_last else (names, self.names)
        return _Rows(self.table, self.keys + _JOIN + keys, parts[0] + _JOIN + parts[1])


def read_plots(
    tables: Mapping[str, DeclaredTable], rules: Rules, vital: Sequence[str], list_is_cut: bool
) -> Plots:
    """Join the sheets by plot. `vital` columns, like `stand`, must have one value in each plot.

    A plot list that `list_is_cut` takes the other sheets' rows of the plots that it has lost.
    """
    rows = {}
    with Faults() as faults:
        for kind, table in tables.items():
            if kind not in ("equations", "temperature"):
                with faults.noted():
                    rows[kind] = _named_rows(table, rules)
    for group in GROUPS:
        if any(own.has_several(group) for own in rows.values()):
            rows = _numbered_within(rows, group)
    by_visit = any(reports_visits(r.table) and r.has_several("visit") for r in rows.values())
    rows, visits = _visits_apart(rows) if by_visit else (rows, {})
    if listed := rows.get("plots"):
        twice, problem = pd.Index(listed.keys).duplicated(), "this plot is listed twice"
        joined = pasted("--column", f"plot=COLUMN+{listed.table.typed('plot')}")
        kept = rows_to_keep(listed.table, rules, "repeated", twice, problem, joined)
        listed = rows["plots"] = listed.select(kept)
    every = [listed] if listed else rows.values()
    names = pd.concat([pd.Series(own.names, own.keys) for own in every])
    names = names[~names.index.duplicated()]
    known = names.index.to_numpy(object)
    plot_list = FieldSheet(listed.table, np.arange(len(known)), len(known)) if listed else None
    sheets = {}
    with Faults() as faults:
        for kind, own in rows.items():
            sheet = FieldSheet(own.table, positions(own.keys, known), len(known), plot_list, rules)
            with faults.noted():
                sheets[kind] = _of_listed_plots(sheet, own.names, list_is_cut)
    frame = pd.DataFrame({"plot": names.to_numpy(object)}).join(plot_columns(sheets, vital))
    if not by_visit:
        return Plots(frame, sheets)
    frame = frame.assign(visit=[visits[key] for key in known])
    return Plots(frame, sheets, frame["visit"].to_numpy(object))


def _named_rows(table: DeclaredTable, rules: Rules) -> _Rows:
    names = table.text("plot")
    nameless = each_distinct(lambda name: column_key(name) in _NOT_PLOTS, names, bool)
    shown = repr(names[nameless][0]) if nameless.any() and names[nameless][0] else "empty"
    problem = f"{table.typed('plot')} is {shown}, which is no plot's name"
    kept = rows_to_keep(table, rules, "incomplete", nameless, problem)
    rows = _Rows(table, table.keys("plot"), names).select(kept)
    spellings = pd.Series(rows.names).groupby(rows.keys, sort=False).unique()
    if merged := [" and ".join(typed) for typed in spellings if len(typed) > 1]:
        warn(f"{table.name}: these are each taken as one plot: {listing(merged, 4)}.")
    return rows


def _numbered_within(rows: Mapping[str, _Rows], group: str) -> dict[str, _Rows]:
    first = next(own for own in rows.values() if own.has_several(group)).table
    reason = f"In {first.name}, plots of different {group}s share a number"
    with Faults() as faults:
        for table in (own.table for own in rows.values()):
            if not table.has(group):
                faults.add(f"{reason}, and {table.name} has no {group}.", table.option(group))
                continue
            with faults.noted():
                table.refuse(table.keys(group) == "", group, f"{reason}, so each row needs one.")
    found = {kind: own.within(group) for kind, own in rows.items()}
    example = next(iter(found.values())).names[0]
    warn(
        f"{reason}, so they are told apart by {first.typed(group)}, as in {example}. If they are "
        f"one plot, add --column {group}="
    )
    return found


def _visits_apart(rows: Mapping[str, _Rows]) -> tuple[dict[str, _Rows], dict[str, str]]:
    """Each visit as a plot of its own, and the visit by that plot's key."""
    found: dict[str, _Rows] = {}
    visits: dict[str, str] = {}
    plots: dict[str, str] = {}
    for kind, own in rows.items():
        table = own.table
        if "visit" not in table.binding.declaration.by_name:
            raise Refusal(f"{table.name} spans visits, so choose one.", ["--where visit=VISIT"])
        if kind == "plots" and not table.has("visit"):
            continue
        if not table.has("visit"):
            problem = f"Plots have several visits, and {table.name} does not say which is its own."
            raise Refusal(problem, [table.option("visit", "COLUMN_OR_NUMBER")])
        table.refuse(table.keys("visit") == "", "visit", "Every row needs its visit.")
        found[kind] = own.within("visit", is_last=True)
        visits |= dict(zip(found[kind].keys, table.text("visit"), strict=True))
        plots |= dict(zip(found[kind].keys, own.keys, strict=True))
    if (listed := rows.get("plots")) and "plots" not in found:
        unvisited = ~pd.Index(listed.keys).isin(plots.values())
        note(listed.table, unvisited, "this plot has no visit in any sheet", "It is left out.")
        of_visits = pd.Series(plots, dtype=object)
        keys, row = of_visits.index.to_numpy(object), positions(of_visits.to_numpy(), listed.keys)
        keys, listed = keys[row >= 0], listed.select(row[row >= 0])
        names = listed.names + _JOIN + each_distinct(visits.__getitem__, keys)
        found = {"plots": _Rows(listed.table, keys, names), **found}
    return found, visits


def _of_listed_plots(sheet: FieldSheet, names: Array, list_is_cut: bool) -> FieldSheet:
    if sheet.plot_list is None or not (unlisted := sheet.plot < 0).any():
        return sheet
    listed = sheet.plot_list.table.name
    if list_is_cut:
        count = counted(len(set(names[unlisted])), "plot")
        warn(f"{sheet.table.name}: the rows of {count} that {listed} does not keep are left out.")
        return sheet.select(~unlisted)
    if unlisted.all() and "unlisted" not in sheet.rules.leave_out:
        theirs = sheet.plot_list.table
        raise Refusal(
            f"No plot of {sheet.table.name}, such as {names[0]!r}, is in {listed}, whose first is "
            f"{theirs.text('plot')[0]!r} (from {theirs.typed('plot')}).",
            [f"{sheet.table.option('plot')}  or  {theirs.option('plot')}"],
        )
    problem = f"plot is {names[unlisted][0]!r}. It is not in {listed}"
    return sheet.without("unlisted", unlisted, problem)
