"""Records of the air's Δ¹⁴C and CO₂: published files as they are laid out, or built-in curves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.files.toml_files import read_toml
from landcarbon.core.option_values import as_list
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.faults import Refusal
from landcarbon.core.tables.numerals import MISSING_WORDS
from landcarbon.core.tables.reader import TableReader
from landcarbon.core.types import Floats, TableSource
from landcarbon.turnover.inputs import declared
from landcarbon.turnover.inputs.declared import HEMISPHERES
from landcarbon.turnover.science.radiocarbon import (
    BOMB_YEAR,
    REFERENCE_YEAR,
    Record,
    as_dates,
    d14c_from_fraction_modern,
    extrapolated,
    extrapolation_error_permil,
)

_MOST_EXTRAPOLATED_YEARS = 20.0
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


def builtin_air(hemisphere: str) -> Record:
    """A zone's spline, and after it the straight line that a later record gave, if any did."""
    air, root = builtin_curve(hemisphere), read_toml("atmosphere", model="atmosphere")
    if hemisphere != "north":
        return air
    (_, end), (first, last) = map(root.section("north_recent").numbers, ("knots", "coefficients"))
    later = np.arange(air.dates[-1] + 1, end + 0.5)
    values = np.interp(later, [air.dates[-1], end], [first, last])
    return replace(air, dates=np.append(air.dates, later), values=np.append(air.values, values))


def read_atmosphere(
    sources: TableSource | Sequence[TableSource] | None = None,
    hemisphere: str = "north",
    reader: TableReader | None = None,
    until: float = -np.inf,
) -> Record:
    """The air's Δ¹⁴C in ‰, taken as 0 before the record, as Perruchoud et al. (1999) take it.

    Several records are joined, and the later in the list wins where they overlap. One that ends
    before the date `until` is carried on, with a warning.
    """
    if not isinstance(hemisphere, str) or hemisphere not in HEMISPHERES:
        raise InputError(f"--hemisphere is {hemisphere!r}. Use one of: {listing(HEMISPHERES)}.")
    builtin, reader = builtin_air(hemisphere), reader or TableReader()
    record, *later = [_read_d14c(s, hemisphere, reader) for s in as_list(sources)] or [builtin]
    for part in later:
        record = _joined(record, part, f"{record.name} with {part.name}")
    if record.dates[0] > _SPUN_UP_BY:
        record = _spun_up(record, builtin)
    gaps = (np.diff(record.dates) > _LONGEST_GAP_YR) & (record.dates[1:] > BOMB_YEAR + 1)
    if gaps.any():
        start, end = record.dates[gaps.argmax() :][:2]
        raise InputError(
            f"There is no Δ14C of the air from {start:.0f} to {end:.0f} for {record.name}. "
            "Repeat --atmosphere with a record of those years."
        )
    return _reaching(record, builtin, hemisphere, until)


def _reaching(record: Record, builtin: Record, hemisphere: str, date: float) -> Record:
    if not record.reaches(date) and record.last_year < builtin.last_year:
        curve = read_toml("atmosphere", model="atmosphere").section(hemisphere)
        warn(
            f"{record.name} ends in {record.last_year}. For the years after it, {builtin.name} "
            f"was used, whose RMS error is {curve.number('rms_error'):g}‰."
        )
        later = builtin.dates > record.dates[-1]
        dates = np.append(record.dates, builtin.dates[later])
        record = replace(
            record, dates=dates, values=np.append(record.values, builtin.values[later])
        )
    years = date - record.dates[-1]
    if record.reaches(date) or years > _MOST_EXTRAPOLATED_YEARS:
        return record
    air = extrapolated(record, date)
    warn(
        f"The air's Δ¹⁴C is known only to {record.last_year}, and was extrapolated along its last "
        f"five years' trend. In {date // 1:.0f} it is {air.at(date):.0f}‰, and may be wrong by "
        f"{extrapolation_error_permil(years):.0f}‰; that is the error of a sample of the newest "
        "carbon, and no interval includes it. --atmosphere takes a later record."
    )
    return air


def read_co2(
    source: TableSource | None = None, column: str | None = None, reader: TableReader | None = None
) -> dict[str, Record]:
    """Paths of CO₂ in ppm by name: the chosen column, else the usual one, else every column."""
    history, ppm = builtin_curve("co2"), declared.CO2_PPM
    if source is None:
        return {"IS92a": history}
    table = (reader or TableReader()).read(
        source, declared.CO2, name="the --co2 table", check=False
    )
    if column is None and table.has(ppm.name):
        table = _with_values(table, ppm.name)
        found = {table.typed(ppm.name): table.numbers(ppm.name)}
    else:
        found, limits = {}, {"least": ppm.least, "most": ppm.most}
        names = _paths(table) if column is None else [table.source.require(column)]
        table = _with_values(table, *names)
        for name in names:
            table.take(name, ppm.name, "ppm", "assumed" if column is None else "declared")
            found[name] = table.source.numbers(name, missing=ppm.missing, required=False, **limits)
    paths = {name: _record(table, _dates(table), values) for name, values in found.items()}
    return {
        name: _spun_up(path, history) if path.dates[0] > history.dates[0] else path
        for name, path in paths.items()
    }


def _paths(table: DeclaredTable) -> list[str]:
    names = [n for n in table.others if any(text[:1].isdigit() for text in table.text(n))]
    if not names:
        raise Refusal(f"{table.name} has no column of CO2.", [table.option("co2_ppm")])
    if wordy := [name for name in table.others if name not in names]:
        warn(f"{table.name}: these columns hold no numbers, and are not used: {listing(wordy)}.")
    return names


def _read_d14c(source: TableSource, hemisphere: str, reader: TableReader) -> Record:
    table = reader.read(source, declared.ATMOSPHERE, name="the --atmosphere table", check=False)
    name = hemisphere if table.has(*HEMISPHERES) else "d14c"
    if table.has("cal_bp"):
        table = table.select(np.array([text[:1] not in "#" for text in table.text("cal_bp")]))
    table = _with_values(table, table.require(name, "fraction_modern"))
    if table.has("cal_bp"):
        dates = REFERENCE_YEAR - table.numbers("cal_bp", required=True)
    else:
        dates = _dates(table)
    if table.require(name, "fraction_modern") != name:
        fraction = table.numbers("fraction_modern")
        return _record(table, dates, d14c_from_fraction_modern(fraction, dates))
    d14c = table.numbers(name)
    in_peak = (dates > _BOMB_PEAK_YEARS[0]) & (dates < _BOMB_PEAK_YEARS[1])
    table.refuse(
        in_peak & (d14c < _LEAST_BOMB_PEAK),
        name,
        "The air then held hundreds of per mil.",
        table.option("fraction_modern", table.typed(name)),
    )
    return _record(table, dates, d14c)


def _with_values(table: DeclaredTable, *names: str) -> DeclaredTable:
    """Other rows, such as notes under the record, need no date."""
    is_empty = [np.isin(table.keys(name), list(MISSING_WORDS)) for name in names]
    return table.select(~np.all(is_empty, axis=0))


def _dates(table: DeclaredTable) -> Floats:
    years = table.numbers(table.require("decimal_year", "year"), required=True)
    if (years % 1).any():
        return years
    if table.has("month"):
        return years + (table.numbers("month", required=True) - 0.5) / 12
    return as_dates(years)


def _record(table: DeclaredTable, dates: Floats, values: Floats) -> Record:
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
