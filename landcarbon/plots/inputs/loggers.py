"""The sheet of logged soil temperatures: its loggers, and the plots that each one serves."""

import re

import numpy as np
import pandas as pd

from landcarbon.core.errors import InputError, listing
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.faults import pasted
from landcarbon.core.tables.keys import canonical_key, column_key
from landcarbon.core.types import Array, Bools, Floats, Ints
from landcarbon.plots.inputs import columns
from landcarbon.plots.inputs.dates import read_days, with_dates
from landcarbon.plots.inputs.plot_list import Plots
from landcarbon.plots.inputs.sheet import FieldSheet, Rules

_WHEN = (
    *("date", "datetime", "date_time", "timestamp", "time", "time_of_day", "hour", "hr", "minute"),
    *("year", "month", "day", "doy", "day_of_year", "season"),
)
_SITE = re.compile(r"(site|block)(_id|_code|_name|_no|_number)?")
_LOGGER = re.compile(
    r"(logger|sensor|probe|station|serial|site|block)(_id|_code|_name|_no|_number)?"
)
_DEPTH = re.compile(r"((soil|logger|sensor|probe)_)?depth(_[a-z]+)?")


def read_temperatures(
    table: DeclaredTable, rules: Rules, plots: Plots, stands: Array
) -> list[pd.Series | None]:
    """Each plot's daily means by date, from the logger that it shares with the fewest others."""
    sheet = with_dates(FieldSheet(table, np.zeros(len(table), np.int64), 1, rules=rules), "date")
    table = sheet.table
    of_rows, of_plots = _keys(sheet, plots, stands)
    celsius, day = table.numbers("temperature_c"), read_days(sheet, "date")[0]
    if not (read := ~np.isnan(celsius)).any():
        raise InputError(f"{table.name} has no temperatures. Leave the sheet out.")
    logger = of_rows.groupby(list(of_rows), sort=False).ngroup().to_numpy()
    keys = of_rows.drop_duplicates().to_numpy()
    serves = np.array([((key == "") | (key == of_plots.to_numpy())).all(axis=1) for key in keys])
    sheet.error(
        serves.sum(axis=1)[logger] == 0,
        f"no plot has this {' and '.join(of_rows.columns[1:])} together.",
    )
    _check_one_series(sheet.select(read), logger[read], day[read], celsius[read])
    daily = pd.Series(celsius[read]).groupby([logger[read], day[read]]).mean()
    found: list[pd.Series | None] = [None] * len(plots)

    def breadth(one: int) -> tuple[bool, int, int]:
        return keys[one, 0] == "", serves[one].sum(), (keys[one] == "").sum()

    for one in sorted(np.unique(logger[read]), key=breadth, reverse=True):
        means = daily.loc[one]
        for plot in np.flatnonzero(serves[one]):
            found[plot] = means
    return found


def _keys(sheet: FieldSheet, plots: Plots, stands: Array) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The plot, the stand and any other column that the plots have too: by row, and by plot."""
    table = sheet.table
    of_plots = pd.DataFrame({"plot": plots.names, "stand": stands}).map(canonical_key)
    for column in _other_columns(table):
        if column_key(column) not in of_plots and (own := plots.find(column)):
            values = plots.frame[own].map(canonical_key)
            # With no value in common, the two may only share a name, as two moistures would.
            if values[values != ""].isin(table.keys(column)).any() or _SITE.fullmatch(
                column_key(column)
            ):
                of_plots[column] = values
                table.take(column, "the logger's plots")
    of_rows = pd.DataFrame({name: table.keys(str(name)) for name in of_plots})
    of_rows.loc[of_rows["plot"] != "", of_rows.columns[1:]] = ""
    for name in map(str, of_plots):
        is_known = of_rows[name].isin(["", *of_plots[name]]).to_numpy()
        known = ",".join(dict.fromkeys(table.text(name)[is_known]))
        option = pasted("--where", f"temperature.{table.typed(name)}={known}")
        table.refuse(~is_known, name, "No other sheet has it.", option * bool(is_known.any()))
    return of_rows, of_plots


def _other_columns(table: DeclaredTable) -> list[str]:
    return [name for name in table.others if column_key(name) not in (*_WHEN, *columns.REMARKS)]


def _check_one_series(sheet: FieldSheet, logger: Ints, day: Array, celsius: Floats) -> None:
    """A day's rows are averaged, which is meant for its hours and not for several loggers."""

    def differs(values: Array, *within: Array) -> Bools:
        return values != pd.Series(values).groupby([logger, *within]).transform("first").to_numpy()

    table, labels, mixed = sheet.table, [], np.zeros(len(sheet), bool)
    moment = [table.text("date"), *(table.text(c) for c in table.others if column_key(c) in _WHEN)]
    for column in _other_columns(table):
        key, values = column_key(column), table.keys(column)
        if _DEPTH.fullmatch(key):
            depths = pd.Series(values).where(values != "")
            first = depths.groupby(logger).transform("first")
            remedy = (
                "Earlier rows for the same plots have another depth. Keep only the depth at which "
                "the temperatures of the respiration readings were taken."
            )
            table.refuse(
                (depths.notna() & (depths != first)).to_numpy(),
                column,
                remedy,
                pasted("--where", f"temperature.{column}=DEPTH"),
            )
        # Two loggers' clocks need not agree, so a column known to name them is compared by day.
        if (rows := differs(values, *([day] if _LOGGER.fullmatch(key) else moment))).any():
            labels.append(column)
            mixed |= rows
    sheet.note(
        mixed | differs(celsius, *moment),
        "the same plots have another temperature for this time"
        + (f", with another {listing(labels)}" if labels else ""),
        "They are averaged, which is right only for the hours of a day or for replicates. "
        f"Otherwise keep one logger with --where, or say whose each is: {table.option('plot')}",
    )
