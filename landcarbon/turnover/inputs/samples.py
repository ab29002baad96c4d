"""Dated radiocarbon measurements, as Δ¹⁴C or fraction modern, in our columns or ISRaD's."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.tables.table import Table, read_table
from landcarbon.core.types import Array, Floats, TableSource
from landcarbon.turnover.inputs import atmosphere
from landcarbon.turnover.science.radiocarbon import as_dates, d14c_from_fraction_modern

D14C = (*atmosphere.D14C, "lyr_14c", "frc_14c")
FRACTION_MODERN = (*atmosphere.FRACTION_MODERN, "lyr_fraction_modern", "frc_fraction_modern")
YEAR = ("year", "sampling_year", "collection_year", "lyr_obs_date_y", "frc_obs_date_y")
YEAR_RANGE = (1700.0, 2200.0)
_NAME = ("name", "sample", "sample_id", "lyr_name", "frc_name", "id")
_MONTH = ("month", "lyr_obs_date_m", "frc_obs_date_m")
_ERROR_ENDINGS = ("sd", "sigma", "error", "se", "sd_permil")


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


def read_samples(source: TableSource) -> Samples:
    """A table with a row for each sample."""
    expect = (*YEAR, "date", *D14C, *FRACTION_MODERN)
    table = read_table(source, expect=expect, name="the --observations table")
    measured = np.any([~np.isnan(values) for values in _measurements(table)], axis=0)
    if not measured.any():
        raise InputError(f"{table.name} holds no radiocarbon value. Add a row for each sample.")
    if not measured.all():
        places = (table.where(int(row)).rpartition(", ")[2] for row in np.flatnonzero(~measured))
        warn(f"{table.name}: left out for having no radiocarbon value: {listing(places, 6)}.")
        table = table.select(measured)
    dates = sampling_dates(table)
    d14c, sd = radiocarbon_values(table, dates)
    column = table.find(*_NAME)
    typed = table.text(column) if column else [""] * len(table)
    names = tuple(name or f"sample {number}" for number, name in enumerate(typed, 1))
    return Samples(dates, d14c, sd, names, table.name)


def sampling_dates(table: Table) -> Floats:
    """Decimal dates, from `year` and perhaps `month`, or from `date`."""
    if not table.find(*YEAR) and (column := table.find("date", "sampling_date")):
        texts = table.text(column)
        if not all(re.fullmatch("[12][0-9]{3}([.,][0-9]*)?", text) for text in texts):
            return _calendar_dates(table, column, texts)
    else:
        column = table.require(*YEAR, "date")
    years = table.numbers(column, least=YEAR_RANGE[0], most=YEAR_RANGE[1], required=True)
    if month := table.find(*_MONTH):
        months = table.numbers(month, least=1, most=12)
        years = np.where((years % 1 == 0) & ~np.isnan(months), years + (months - 0.5) / 12, years)
    return as_dates(years)


def radiocarbon_values(table: Table, dates: Floats) -> tuple[Floats, Floats]:
    """Δ¹⁴C and its standard deviation, NaN where a row has neither form. Δ¹⁴C is preferred."""
    d14c, fraction = _measurements(table)
    known = d14c[~np.isnan(d14c)]
    if len(known) > 1 and ((known > 0) & (known < atmosphere.FRACTION_MODERN_RANGE[1])).all():
        raise InputError(
            f"{table.name}: {table.find(*D14C)} looks like fraction modern, not per mil. "
            "Call the column fraction_modern."
        )
    d14c_sd, fraction_sd = (
        _optional(table, (*(f"{n}_{end}" for n in names for end in _ERROR_ENDINGS), "sd"), 0, 1000)
        for names in (D14C, FRACTION_MODERN)
    )
    converted = d14c_from_fraction_modern(fraction, dates)
    converted_sd = d14c_from_fraction_modern(fraction + fraction_sd, dates) - converted
    is_d14c = ~np.isnan(d14c)
    return np.where(is_d14c, d14c, converted), np.where(is_d14c, d14c_sd, converted_sd)


def _measurements(table: Table) -> tuple[Floats, Floats]:
    table.require(D14C[0], FRACTION_MODERN[0], *D14C[1:], *FRACTION_MODERN[1:])
    d14c = _optional(table, D14C, *atmosphere.D14C_RANGE, missing=(-9999.0,))
    return d14c, _optional(table, FRACTION_MODERN, *atmosphere.FRACTION_MODERN_RANGE)


def _optional(
    table: Table, names: tuple[str, ...], least: float, most: float, missing: tuple[float, ...] = ()
) -> Floats:
    column = table.find(*names)
    if column is None:
        return np.full(len(table), np.nan)
    return table.numbers(column, least=least, most=most, missing=missing)


def _calendar_dates(table: Table, column: str, texts: Array) -> Floats:
    days = pd.to_datetime(pd.Series(texts), format="ISO8601", errors="coerce", utc=True).dt
    table.refuse(days.year.isna().to_numpy(), column, "Write dates like 1995-08-31.")
    return (days.year + (days.day_of_year - 0.5) / (365 + days.is_leap_year)).to_numpy(float)
