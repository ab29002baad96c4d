"""Records of the air's Δ¹⁴C and CO₂: published files as they are laid out, or built-in curves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.files.toml_files import read_toml
from landcarbon.core.option_values import as_list
from landcarbon.core.tables.keys import column_key
from landcarbon.core.tables.table import Table, read_table
from landcarbon.core.types import Floats, TableSource
from landcarbon.turnover.science.radiocarbon import (
    BOMB_YEAR,
    REFERENCE_YEAR,
    Record,
    as_dates,
    d14c_from_fraction_modern,
)

# Each zone's column in Graven et al. (2017), and other names for it.
HEMISPHERES = {
    "north": ("NH", "north", "nh_delta14c", "nh14c", "northern_hemisphere"),
    "tropics": ("Tropics", "tropics_delta14c", "tropics14c"),
    "south": ("SH", "south", "sh_delta14c", "sh14c", "southern_hemisphere"),
}
_D14C_STEMS = ("d14c", "delta14c", "delta_14c", "Δ14C", "mean_delta14c", "mean_d14c", "mean_Δ14C")
D14C = (*_D14C_STEMS, *(f"{stem}_permil" for stem in _D14C_STEMS))
FRACTION_MODERN = ("fraction_modern", "f14c", "fm", "f_modern", "mean_f14c")
D14C_RANGE = (-1000.0, 1500.0)
FRACTION_MODERN_RANGE = (0.0, 2.5)

_YEAR = ("year", "year_ad", "year_ce", "years", "yr", "date", "decimal_date", "decimal_year")
_BEFORE_PRESENT = ("cal_bp", "calbp")
_CO2 = ("IS92a", "co2_ppm", "co2", "ppm", "mean", "average")
_MISSING = (-99.99, -999.0, -999.99, -9999.0)
_LONGEST_GAP_YR = 5.0  # in the bomb era, when the air changes fast
_BOMB_PEAK_YEARS, _LEAST_BOMB_PEAK = (1965.0, 1975.0), 100.0
_SPUN_UP_BY = 1900.0  # until then the air had hardly changed


def builtin_curve(name: str) -> Record:
    """One of the splines in constants/atmosphere.toml, at the middle of each year."""
    from scipy.interpolate import BSpline

    curve = read_toml("atmosphere", model="atmosphere").section(name)
    knots = curve.numbers("knots")
    dates = np.arange(knots[0], knots[-1] + 0.5)
    values = BSpline(clamped(knots), curve.numbers("coefficients"), 3)(dates)
    return Record(f"the built-in approximation of {curve.text('title')}", dates, values, 0.0)


def clamped(knots: Sequence[float]) -> Floats:
    """The knots of a cubic spline, with each end repeated."""
    return np.pad(np.array(knots, float), 3, mode="edge")


def read_atmosphere(
    sources: TableSource | Sequence[TableSource] | None = None, hemisphere: str = "north"
) -> Record:
    """The air's Δ¹⁴C in ‰, taken as 0 before the record, as Perruchoud et al. (1999) take it.

    Several records are joined, and the later in the list wins where they overlap.
    """
    if not isinstance(hemisphere, str) or hemisphere not in HEMISPHERES:
        raise InputError(f"--hemisphere is {hemisphere!r}. Use one of: {listing(HEMISPHERES)}.")
    if not (tables := as_list(sources)):
        return builtin_curve(hemisphere)
    record, *later = (_read_d14c(source, hemisphere) for source in tables)
    for part in later:
        record = _joined(record, part, f"{record.name} with {part.name}")
    if record.dates[0] > _SPUN_UP_BY:
        record = _spun_up(record, builtin_curve(hemisphere))
    gaps = (np.diff(record.dates) > _LONGEST_GAP_YR) & (record.dates[1:] > BOMB_YEAR + 1)
    if gaps.any():
        start, end = record.dates[gaps.argmax() :][:2]
        raise InputError(
            f"There is no Δ14C of the air from {start:.0f} to {end:.0f} for {record.name}. "
            "Repeat --atmosphere with a record of those years."
        )
    return record


def read_co2(source: TableSource | None = None, column: str | None = None) -> dict[str, Record]:
    """Paths of CO₂ in ppm by name: the chosen column, else the usual one, else every column."""
    history = builtin_curve("co2")
    if source is None:
        if column is not None:
            raise InputError("--co2-column needs --co2. The built-in path is IS92a.")
        return {"IS92a": history}
    table = read_table(source, expect=(*_YEAR, *_CO2), name="the --co2 table")
    usual = table.require(column) if column is not None else table.find(*_CO2)
    dated_by = {column_key(name) for name in (*_YEAR, "month", "day")}
    names = [usual] if usual else [c for c in table.columns if column_key(c) not in dated_by]
    if usual is None:
        wordy = [name for name in names if not any(text[:1].isdigit() for text in table.text(name))]
        names = [name for name in names if name not in wordy]
        if wordy:
            warn(
                f"{table.name}: these columns hold no numbers, and are not used: {listing(wordy)}."
            )
    if not names:
        raise InputError(f"{table.name} has no column of CO2. Add one called co2_ppm.")
    paths = {}
    for name in names:
        ppm = table.numbers(name, least=100, most=10_000, missing=_MISSING)
        record = _record(table, _dates(table), ppm)
        paths[name] = _spun_up(record, history) if record.dates[0] > history.dates[0] else record
    return paths


def _read_d14c(source: TableSource, hemisphere: str) -> Record:
    zones = [name for names in HEMISPHERES.values() for name in names]
    expect = (*_YEAR, *_BEFORE_PRESENT, *zones, *D14C, *FRACTION_MODERN)
    table = read_table(source, expect=expect, name="the --atmosphere table")
    if before_present := table.find(*_BEFORE_PRESENT):
        table = table.select(np.array([text[:1] not in "#" for text in table.text(before_present)]))
        dates = REFERENCE_YEAR - table.numbers(before_present, required=True)
    else:
        dates = _dates(table)
    names = HEMISPHERES[hemisphere] if table.find(*zones) else D14C
    if not table.find(*names) and (column := table.find(*FRACTION_MODERN)):
        least, most = FRACTION_MODERN_RANGE
        fraction = table.numbers(column, least=least, most=most, missing=_MISSING)
        return _record(table, dates, d14c_from_fraction_modern(fraction, dates))
    column = table.require(*names)
    d14c = table.numbers(column, least=D14C_RANGE[0], most=D14C_RANGE[1], missing=_MISSING)
    in_peak = (dates > _BOMB_PEAK_YEARS[0]) & (dates < _BOMB_PEAK_YEARS[1])
    table.refuse(
        in_peak & (d14c < _LEAST_BOMB_PEAK),
        column,
        "The air then held hundreds of per mil. If these are fractions modern, call the column "
        "fraction_modern.",
    )
    return _record(table, dates, d14c)


def _dates(table: Table) -> Floats:
    column = table.find("decimal_date", "decimal_year") or table.require(*_YEAR)
    years = table.numbers(column, least=-60_000, most=3000, required=True)
    if (years % 1).any():
        return years
    if month := table.find("month"):
        return years + (table.numbers(month, least=1, most=12, required=True) - 0.5) / 12
    return as_dates(years)


def _record(table: Table, dates: Floats, values: Floats) -> Record:
    """In order of date, with measurements of one date averaged."""
    known = ~np.isnan(values)
    distinct, which = np.unique(dates[known], return_inverse=True)
    if len(distinct) < 2:
        raise InputError(f"{table.name} needs values for at least two dates.")
    if len(distinct) < known.sum():
        repeated = (f"{date:g}" for date in distinct[np.bincount(which) > 1])
        warn(f"{table.name} has several values for {listing(repeated, 4)}. They were averaged.")
    means = np.bincount(which, values[known]) / np.bincount(which)
    return Record(table.name, distinct, means, before=0.0)


def _joined(under: Record, over: Record, name: str) -> Record:
    kept = (under.dates < over.dates[0]) | (under.dates > over.dates[-1])
    dates = np.append(under.dates[kept], over.dates)
    order = np.argsort(dates)
    return Record(name, dates[order], np.append(under.values[kept], over.values)[order], 0.0)


def _spun_up(record: Record, history: Record) -> Record:
    """Soil remembers centuries, so a short record needs the years before it."""
    warn(
        f"{record.name} begins in {record.first_year}. For the years before it, which the soil "
        f"still reflects, {history.name} was used."
    )
    earlier = history.dates < record.dates[0]
    history = replace(history, dates=history.dates[earlier], values=history.values[earlier])
    return replace(_joined(history, record, record.name), own_start=float(record.dates[0]))
