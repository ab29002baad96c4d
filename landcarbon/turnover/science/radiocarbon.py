"""Radiocarbon's units, and the records of the air that drive every turnover model."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from landcarbon.core.errors import InputError
from landcarbon.core.types import Floats

DECAY_PER_YR = 1 / 8267  # λ, from the half-life of 5,730 years
REFERENCE_YEAR = 1950.0  # of the modern standard, and of "before present"
BOMB_YEAR = 1955.0  # when weapons tests began to raise the air's Δ¹⁴C
# Equation 8 of Perruchoud et al. (1999): Avogadro's number × the standard's ¹⁴C/¹²C ÷ 0.12.
ATOMS_M2_PER_MG_HA = 6.022e23 * 1.176e-12 / 0.12
LIBBY_MEAN_LIFE_YEARS = 8033.0  # by which a conventional ¹⁴C age is defined
_HALF_YEAR = 0.5
_TREND_YEARS = 5


def ratio_of(d14c: ArrayLike) -> Floats:
    """¹⁴C/¹²C relative to the absolute standard, from Δ¹⁴C in ‰."""
    return 1 + np.asarray(d14c, float) / 1000


def d14c_of(ratio: ArrayLike) -> Floats:
    """Δ¹⁴C in ‰, from ¹⁴C/¹²C relative to the absolute standard."""
    return (np.asarray(ratio, float) - 1) * 1000


def d14c_from_fraction_modern(fraction_modern: ArrayLike, year: ArrayLike) -> Floats:
    """Δ¹⁴C (‰) in the year of sampling = (F·exp(−λ(year − 1950)) − 1) × 1000."""
    decayed = np.exp(-DECAY_PER_YR * (np.asarray(year, float) - REFERENCE_YEAR))
    return d14c_of(np.asarray(fraction_modern, float) * decayed)


def d14c_from(form: str, values: Floats, year: ArrayLike) -> Floats:
    """Δ¹⁴C from itself, fraction or percent modern, or a ¹⁴C age: F = exp(−age / 8033)."""
    if form == "d14c":
        return values
    if form == "c14_age":
        return d14c_from_fraction_modern(np.exp(-values / LIBBY_MEAN_LIFE_YEARS), year)
    return d14c_from_fraction_modern(values / (100 if form == "percent_modern" else 1), year)


def as_dates(years: ArrayLike) -> Floats:
    """Decimal dates. A whole year stands for its middle, so 1973 is 1973.5."""
    years = np.asarray(years, float)
    return np.where(years == np.floor(years), years + _HALF_YEAR, years)


@dataclass(frozen=True)
class Record:
    """A quantity through time, linear between its dates, and steady at `before` until the first."""

    name: str
    dates: Floats  # decimal years, rising
    values: Floats
    before: float
    own_start: float = -np.inf  # earlier dates were borrowed, and serve only to spin a model up

    def at(self, dates: ArrayLike) -> Floats:
        return np.interp(np.asarray(dates, float), self.dates, self.values, left=self.before)

    @property
    def first_year(self) -> int:
        return int(np.floor(max(self.dates[0], self.own_start)))

    @property
    def last_year(self) -> int:
        """The last year whose middle is covered."""
        return int(np.floor(self.dates[-1]))

    def reaches(self, date: float) -> bool:
        return bool(date <= self.dates[-1] + _HALF_YEAR)

    def require(self, dates: ArrayLike, what: str, option: str) -> None:
        """Refuse dates beyond the record. A value holds for the half year on either side of it."""
        dates = np.atleast_1d(np.asarray(dates, float))
        outside = (dates < self.first_year) | (dates > self.dates[-1] + _HALF_YEAR)
        if outside.any():
            raise InputError(
                f"{what} is in {np.floor(dates[outside][0]):.0f}, but {self.name} covers only "
                f"{self.first_year} to {self.last_year}. Give a record that reaches it with "
                f"{option}."
            )

    def with_history(self) -> "Record":
        """The same record, in which the borrowed years count as covered."""
        return Record(self.name, self.dates, self.values, self.before)

    def mapped(self, values: Floats, before: float) -> "Record":
        """Another quantity on the same dates."""
        return Record(self.name, self.dates, values, before, self.own_start)

    def ratios(self) -> "Record":
        """A record of Δ¹⁴C as ¹⁴C/¹²C relative to the standard."""
        return self.mapped(ratio_of(self.values), float(ratio_of(self.before)))


def extrapolated(air: Record, date: float) -> Record:
    """A record of Δ¹⁴C carried on to a date, along the trend of its last five years' means."""
    middles = air.dates[-1] - _HALF_YEAR - np.arange(_TREND_YEARS + 1)
    means = air.at(middles[:, None] + (np.arange(12) - 5.5) / 12).mean(axis=1)
    later = np.arange(air.dates[-1] + _HALF_YEAR, date + 1)
    values = means[0] + np.polyfit(middles, means, 1)[0] * (later - middles[0])
    return replace(air, dates=np.append(air.dates, later), values=np.append(air.values, values))


def extrapolation_error_permil(years: float) -> float:
    """Calibrated to bound what that trend missed of the northern record, from 1995 onward."""
    return 3.0 + 2.2 * years


def fading_mean(record: Record, rates_per_yr: ArrayLike, date: float) -> Floats:
    """The record's mean up to a date, with its past weighted by r·exp(−r × age), for each rate r.

    It is exact: integrating by parts leaves one term for each straight piece of the record.
    """
    rates = np.atleast_1d(np.asarray(rates_per_yr, float))
    dates = np.append(record.dates[record.dates < date], date)
    values = record.at(dates)
    mean = values[-1] - (values[0] - record.before) * np.exp(-rates * (date - dates[0]))
    for start in range(0, len(rates), 256):  # in parts, since a calibration curve is long
        part = rates[start : start + 256, None]
        spans = part * np.diff(dates)
        weights = np.exp(-part * (date - dates[1:])) * -np.expm1(-spans) / spans
        mean[start : start + 256] -= weights @ np.diff(values)
    return mean
