"""The present value of a change in carbon, and the score of a map on plots."""

import math
from typing import NamedTuple

import numpy as np

from landcarbon.core.types import Floats


def present_value_per_mg(
    price: float, years: int, discount_percent: float, price_change_percent: float
) -> float:
    """What a gain of 1 Mg C, spread evenly over n years, is worth at their start.

        (price / n) · Σ qᵗ for t = 0 … n − 1, with q = 1 / ((1 + discount)(1 + price change))

    This is the convention of InVEST's carbon model, in which a rising price lowers the value.
    """
    log_q = -math.log1p(discount_percent / 100) - math.log1p(price_change_percent / 100)
    return price / years * (math.expm1(years * log_q) / math.expm1(log_q) if log_q else years)


class Score(NamedTuple):
    plots: int
    observed_mean: float
    predicted_mean: float
    bias: float  # predicted less observed
    rmse: float
    r: float  # Pearson's; NaN for under three plots, or if either side is constant
    rmse_of_mean: float  # of predicting the observed mean on every plot


def score(predicted: Floats, observed: Floats) -> Score:
    residuals = predicted - observed
    varies = len(observed) > 2 and np.ptp(predicted) > 0 and np.ptp(observed) > 0
    return Score(
        len(observed),
        float(observed.mean()),
        float(predicted.mean()),
        float(residuals.mean()),
        math.sqrt(np.mean(residuals**2)),
        float(np.corrcoef(predicted, observed)[0, 1]) if varies else math.nan,
        float(observed.std()) if len(observed) > 1 else math.nan,
    )
