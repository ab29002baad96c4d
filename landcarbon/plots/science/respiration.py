"""Soil respiration scaled to a year by its response to temperature (Sun et al. 2004)."""

from dataclasses import dataclass

import numpy as np

from landcarbon.core.types import Floats, Ints

DAYS = 365
REFERENCE_C = 10.0
LEAST_READINGS, LEAST_RANGE_C = 3, 3.0


@dataclass(frozen=True)
class Response:
    """R = a·exp(βT), over the whole season."""

    beta_per_c: float
    r2: float  # in logarithms

    @property
    def q10(self) -> float:
        return float(np.exp(10 * self.beta_per_c))

    def relative(self, temperature_c: Floats) -> Floats:
        """R / R₁₀ = exp(β(T − 10)). The paper misprints the exponent as βT − 10."""
        return np.exp(self.beta_per_c * (temperature_c - REFERENCE_C))


def fit_response(flux: Floats, temperature_c: Floats) -> Response | None:
    """Least squares on ln R. None if the readings above zero are too few or too alike."""
    x, y = temperature_c[flux > 0], np.log(flux[flux > 0])
    if len(x) < LEAST_READINGS or np.ptp(x) < LEAST_RANGE_C:
        return None
    beta, intercept = np.polyfit(x, y, 1)
    unexplained = np.var(y - intercept - beta * x) / np.var(y) if np.ptp(y) else np.nan
    return Response(float(beta), float(1 - unexplained))


def through_the_year(day: Ints, values: Floats) -> Floats:
    """A value for each day (0 to 364): the mean of that day's, or else interpolated."""
    days, index = np.unique(day, return_inverse=True)
    means = np.bincount(index, values) / np.bincount(index)
    return np.interp(np.arange(DAYS), days, means, period=DAYS)


def longest_gap_days(day: Ints) -> int:
    """The most days in a row with no value, December running into January."""
    days = np.unique(day)
    return int(np.diff(days, append=days[0] + DAYS).max()) - 1


def annual_mg_ha(r10_g_m2_day: Floats, relative: Floats) -> float:
    """Σ R₁₀·exp(β(T − 10)) over the days of a year."""
    return float((r10_g_m2_day * relative).sum() / 100.0)
