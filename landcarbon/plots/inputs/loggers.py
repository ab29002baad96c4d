"""The sheet of logged soil temperatures: its loggers, and the plots that each one serves."""

import numpy as np
import pandas as pd

from landcarbon.core.errors import InputError, listing
from landcarbon.core.tables.keys import canonical_key, column_key
from landcarbon.core.tables.table import Table
from landcarbon.core.types import Array, Bools, Floats, Ints
from landcarbon.plots.inputs import columns
from landcarbon.plots.inputs.dates import read_days
from landcarbon.plots.inputs.plot_list import Plots
from landcarbon.plots.inputs.respiration import read_temperature_c
from landcarbon.plots.inputs.sheet import FieldSheet

_WHEN = (*columns.DATE, *columns.CLOCK, *columns.CALENDAR)
_NOT_OF_LOGGERS = (*_WHEN, *columns.TEMPERATURE_C, *columns.REMARKS)


def read_temperatures(table: Table, plots: Plots, stands: Array) -> list[pd.Series | None]:
    """Each plot's daily means by date, from the logger that it shares with the fewest others."""
    sheet = FieldSheet(table, np.zeros(len(table), np.int64), 1)
    of_rows, of_plots = _keys(sheet, plots, stands)
    celsius, day = read_temperature_c(sheet), read_days(table, columns.DATE)[0]
    if not (read := ~np.isnan(celsius)).any():
        raise InputError(f"{table.name} has no temperatures. Fill them in, or leave the sheet out.")
    logger = of_rows.groupby(list(of_rows), sort=False).ngroup().to_numpy()
    keys = of_rows.drop_duplicates().to_numpy()
    serves = np.array([((key == "") | (key == of_plots.to_numpy())).all(axis=1) for key in keys])
    sheet.error(
        serves.sum(axis=1)[logger] == 0,
        f"no plot has this {' and '.join(of_rows.columns[1:])} together. Mend one of them.",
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
    aliases: dict[str, tuple[str, ...]] = {"plot": columns.PLOT, "stand": columns.STAND}
    of_plots = pd.DataFrame({"plot": plots.names, "stand": stands}).map(canonical_key)
    for column in _other_columns(sheet.table):
        if column_key(column) not in (*columns.PLOT, *columns.STAND) and (
            own := plots.find(column)
        ):
            values = plots.frame[own].map(canonical_key)
            # With no value in common, the two may only share a name, as two moistures would.
            is_shared = values[values != ""].isin(sheet.table.keys(column)).any()
            if is_shared or column_key(column) in columns.SITE:
                aliases[column], of_plots[column] = (column,), values
    of_rows = pd.DataFrame({name: sheet.rows.keys(*names) for name, names in aliases.items()})
    of_rows.loc[of_rows["plot"] != "", of_rows.columns[1:]] = ""
    remedy = "No other sheet has it. Mend the name, or leave it empty to serve every plot."
    for name, names in aliases.items():
        sheet.rows.refuse(~of_rows[name].isin(["", *of_plots[name]]).to_numpy(), names, remedy)
    return of_rows, of_plots


def _other_columns(table: Table) -> list[str]:
    return [c for c in dict.fromkeys(table.columns) if column_key(c) not in _NOT_OF_LOGGERS]


def _check_one_series(sheet: FieldSheet, logger: Ints, day: Array, celsius: Floats) -> None:
    """A day's rows are averaged, which is meant for its hours and not for several loggers."""

    def differs(values: Array, *within: Array) -> Bools:
        return values != pd.Series(values).groupby([logger, *within]).transform("first").to_numpy()

    table, labels, mixed = sheet.table, [], np.zeros(len(sheet), bool)
    moment = [table.text(column) for column in table.columns if column_key(column) in _WHEN]
    for column in _other_columns(table):
        key, values = column_key(column), table.keys(column)
        if key in columns.LOGGER_DEPTH:
            depths = pd.Series(values).where(values != "")
            first = depths.groupby(logger).transform("first")
            remedy = (
                "Earlier rows for the same plots have another depth. Keep only the depth at which "
                "the temperatures of the respiration readings were taken."
            )
            table.refuse((depths.notna() & (depths != first)).to_numpy(), column, remedy)
        # Two loggers' clocks need not agree, so a column known to name them is compared by day.
        is_name = key in (*columns.LOGGER, *columns.SITE, *columns.STAND)
        if (rows := differs(values, *([day] if is_name else moment))).any():
            labels.append(column)
            mixed |= rows
    sheet.note(
        mixed | differs(celsius, *moment),
        "the same plots have another temperature for this time"
        + (f", with another {listing(labels)}" if labels else ""),
        "They are averaged, which is right only for the hours of a day or for replicates. "
        "Otherwise keep one logger, or say whose each is in a column plot, stand or any other "
        "that the plot list has too.",
    )
