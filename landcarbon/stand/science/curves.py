"""What every stand model comes down to: its pools as a function of age, in Mg C/ha."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from landcarbon.core.types import Floats

UNSPLIT = "unsplit"  # the one pool of a table that gives only a total


class StandCurve(Protocol):
    def stocks(self, age_yr: Floats) -> dict[str, Floats]: ...


@dataclass(frozen=True)
class Tabulated:
    """Straight lines between listed ages. Unknown before the first, and level after the last."""

    age_yr: Floats
    pools: Mapping[str, Floats]

    def stocks(self, age_yr: Floats) -> dict[str, Floats]:
        return {
            name: np.interp(age_yr, self.age_yr, stock, left=np.nan)
            for name, stock in self.pools.items()
        }


def carbon_at(
    curve: StandCurve, age_yr: Floats, pools: Collection[str], first_age_yr: float = 0.0
) -> dict[str, Floats]:
    """`<pool>_stock` for each of these pools, their `total_stock`, and its `nep`.

    NEP is the change over the year that ends at an age. Within the curve's first year it is the
    yearly rate so far, and at its first age it is unknown.
    """

    def kept(ages: Floats) -> dict[str, Floats]:
        return {f"{name}_stock": x for name, x in curve.stocks(ages).items() if name in pools}

    earlier_yr = np.maximum(age_yr - 1, first_age_yr)
    stocks, span_yr = kept(age_yr), age_yr - earlier_yr
    total, earlier = (sum(found.values(), 0 * age_yr) for found in (stocks, kept(earlier_yr)))
    nep = np.divide(total - earlier, span_yr, out=np.full(len(age_yr), np.nan), where=span_yr > 0)
    return stocks | {"total_stock": total, "nep": nep}
