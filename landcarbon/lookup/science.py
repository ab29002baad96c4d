"""The present value of a change in carbon."""

import math


def present_value_per_mg(
    price: float, years: int, discount_percent: float, price_change_percent: float
) -> float:
    """What a gain of 1 Mg C, spread evenly over n years, is worth at their start.

        (price / n) · Σ qᵗ for t = 0 … n − 1, with q = 1 / ((1 + discount)(1 + price change))

    This is the convention of InVEST's carbon model, in which a rising price lowers the value.
    """
    log_q = -math.log1p(discount_percent / 100) - math.log1p(price_change_percent / 100)
    return price / years * (math.expm1(years * log_q) / math.expm1(log_q) if log_q else years)
