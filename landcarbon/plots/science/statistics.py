"""Means of plots with their errors, and differences between groups."""

from dataclasses import dataclass

import numpy as np

from landcarbon.core.types import Floats


def t_95(degrees_of_freedom: float) -> float:
    """The half-width of a 95% interval, in standard errors."""
    from scipy.special import stdtrit

    return float(stdtrit(degrees_of_freedom, 0.975)) if degrees_of_freedom > 0 else np.nan


@dataclass(frozen=True)
class Mean:
    value: float
    se: float  # NaN for a single plot
    count: int

    @property
    def interval(self) -> tuple[float, float]:
        """95%, by Student's t."""
        half = t_95(self.count - 1) * self.se
        return self.value - half, self.value + half


def mean_of(values: Floats) -> Mean:
    """The mean of a column, or the sum of the means of several. NaN is not measured.

    Each plot's deviations are added before they are squared, so the error of a sum holds the
    covariance of its pools even where they were measured on different plots. Its count is that of
    the least sampled pool.
    """
    values = values.reshape(len(values), -1) if len(values) else np.empty((0, 1))
    counts = (~np.isnan(values)).sum(axis=0)
    if not len(counts) or counts.min() == 0:
        return Mean(np.nan, np.nan, 0)
    means = np.nanmean(values, axis=0)
    if counts.min() == 1:
        return Mean(float(means.sum()), np.nan, 1)
    influence = np.nansum((values - means) / np.sqrt(counts * (counts - 1)), axis=1)
    return Mean(float(means.sum()), float(np.sqrt((influence**2).sum())), int(counts.min()))


def difference(first: Mean, second: Mean) -> tuple[float, float, float, float]:
    """First less second, the ends of its 95% interval, and p, by Welch's t test."""
    from scipy.special import stdtr

    value, variance = first.value - second.value, first.se**2 + second.se**2
    if not variance > 0:
        return value, np.nan, np.nan, np.nan
    freedom = variance**2 / sum(mean.se**4 / (mean.count - 1) for mean in (first, second))
    se = float(np.sqrt(variance))
    half = t_95(freedom) * se
    return value, value - half, value + half, float(2 * stdtr(freedom, -abs(value) / se))
