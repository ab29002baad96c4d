"""Dated radiocarbon measurements, in any of the forms in which laboratories report them."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.faults import Refusal
from landcarbon.core.tables.reader import TableReader
from landcarbon.core.types import Floats, TableSource
from landcarbon.survey.inputs.stack import first_known
from landcarbon.turnover.inputs import declared
from landcarbon.turnover.science.radiocarbon import as_dates, d14c_from


@dataclass(frozen=True)
class Samples:
    """Measurements in ‰. An unknown standard deviation is NaN."""

    dates: Floats = field(default_factory=lambda: np.empty(0))
    d14c: Floats = field(default_factory=lambda: np.empty(0))
    sd: Floats = field(default_factory=lambda: np.empty(0))
    names: tuple[str, ...] = ()
    origin: str = ""  # for messages

    def __len__(self) -> int:
        return len(self.dates)


def read_samples(source: TableSource, reader: TableReader) -> Samples:
    """A table with a row for each sample."""
    table = reader.read(source, declared.SAMPLES, name="the --observations table", check=False)
    measured = ~np.isnan(first_known(*map(table.numbers, declared.RADIOCARBON_NAMES)))
    if not measured.any():
        raise InputError(f"{table.name} holds no radiocarbon value.")
    if not measured.all():
        places = [
            table.where(int(row)).rpartition(", ")[2] for row in np.flatnonzero(~measured)[:6]
        ]
        more = f" and {(~measured).sum() - 6:,} more" if (~measured).sum() > 6 else ""
        warn(f"{table.name}: left out for having no radiocarbon value: {listing(places)}{more}.")
        table = table.select(measured)
    table.check()
    dates = sampling_dates(table)
    d14c = radiocarbon_values(table, dates)
    sd = first_known(*(_sd_permil(table, form, dates) for form in declared.RADIOCARBON_NAMES))
    names = tuple(name or f"sample {n}" for n, name in enumerate(table.text("name"), 1))
    return Samples(dates, d14c, sd, names, table.name)


def _sd_permil(table: DeclaredTable, form: str, dates: Floats) -> Floats:
    values = table.numbers(form)
    shifted = values + table.numbers(f"{form}_sd")
    return abs(d14c_from(form, shifted, dates) - d14c_from(form, values, dates))


def sampling_dates(table: DeclaredTable) -> Floats:
    """Decimal dates, from `year` and perhaps `month`, or from `date`."""
    column = table.require("year", "date")
    if column == "date":
        texts = table.text("date")
        if not all(re.fullmatch("[12][0-9]{3}([.,][0-9]*)?", text) for text in texts):
            return _calendar_dates(table)
    least, most = declared.YEAR_RANGE
    years = table.numbers(column, least=least, most=most, required=True)
    months = table.numbers("month")
    return as_dates(
        np.where((years % 1 == 0) & ~np.isnan(months), years + (months - 0.5) / 12, years)
    )


def radiocarbon_values(table: DeclaredTable, dates: Floats) -> Floats:
    """Δ¹⁴C, from the first form that each row has, and NaN where it has none."""
    d14c = table.numbers("d14c")
    known = d14c[~np.isnan(d14c)]
    if len(known) > 1 and ((known > 0) & (known < declared.FRACTION_MODERN_RANGE[1])).all():
        raise Refusal(
            f"{table.name}: {table.typed('d14c')} looks like fraction modern, not per mil.",
            [table.option("fraction_modern", table.typed("d14c"))],
        )
    forms = declared.RADIOCARBON_NAMES
    return first_known(*(d14c_from(form, table.numbers(form), dates) for form in forms))


def _calendar_dates(table: DeclaredTable) -> Floats:
    texts = pd.Series(table.text("date"))
    days = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
    # Day and month may stand either way round. Then only the year is sure.
    years = texts.str.extract(r"^\d{1,2}[-/. ]\w{1,9}[-/. ]([12]\d{3})$")[0].to_numpy(float)
    dates = days.dt.year + (days.dt.day_of_year - 0.5) / (365 + days.dt.is_leap_year)
    # A year or a month alone stands for its middle, and not for its first day.
    year, month = texts.str.extract(r"^([12]\d{3})(?:-(0[1-9]|1[0-2]))?$").to_numpy(float).T
    middles = year + first_known((month - 0.5) / 12, np.full(len(year), 0.5))
    found = first_known(middles, dates.to_numpy(float), as_dates(years))
    remedy = "Dates are read like 1995-08-31."
    table.refuse(np.isnan(found), "date", remedy, table.option("year", "YEAR"))
    if not np.isnan(years).all():
        warn(f"{table.name}: of dates such as {texts[~np.isnan(years)].iloc[0]}, the year is used.")
    return found
