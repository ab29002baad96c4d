"""What every stand model comes down to: its pools as a function of age, in Mg C/ha."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from landcarbon.core.compiled import kernel
from landcarbon.core.types import Array, Floats

UNSPLIT = "unsplit"  # the one pool of a table that gives only a total


class StandCurve(Protocol):
    def stocks(self, age_yr: Floats) -> dict[str, Floats]: ...

    def total(self, age_yr: Floats, pools: Collection[str]) -> Floats: ...


@dataclass(frozen=True)
class Tabulated:
    """Straight lines between listed ages. Unknown before the first, and level after the last."""

    age_yr: Floats
    pools: Mapping[str, Floats]

    def stocks(self, age_yr: Floats) -> dict[str, Floats]:
        return dict(zip(self.pools, self._at(age_yr, list(self.pools.values())), strict=True))

    def total(self, age_yr: Floats, pools: Collection[str]) -> Floats:
        summed = sum((self.pools[name] for name in pools), np.zeros(len(self.age_yr)))
        return self._at(age_yr, [summed])[0]

    @cached_property
    def _row_of_year(self) -> Array:
        """The last row that is not after each whole year, from which a search starts."""
        years = np.arange(self.age_yr[-1] + 1)
        return np.maximum(np.searchsorted(self.age_yr, years, "right") - 1, 0).astype(np.uint32)

    def _at(self, age_yr: Floats, stocks: list[Floats]) -> list[Floats]:
        # np.interp would search for each age anew in every pool.
        age_yr, listed_yr = (np.require(x, float, ("C", "W")) for x in (age_yr, self.age_yr))
        row, past_yr = np.empty(len(age_yr), np.uint32), np.empty(len(age_yr))
        _locate(listed_yr, self._row_of_year, age_yr, row, past_yr)
        table, found = np.array(stocks, float), np.empty((len(stocks), len(age_yr)))
        rates = np.zeros_like(table)
        rates[:, :-1] = np.diff(table) / np.diff(listed_yr)
        for stock, rate, values in zip(table, rates, found, strict=True):
            _follow(stock, rate, row, past_yr, values)
        return list(found)


@kernel
def _locate(
    listed_yr: Floats, row_of_year: Array, age_yr: Floats, row: Array, past_yr: Floats
) -> None:
    for i in range(len(age_yr)):
        if age_yr[i] >= listed_yr[0]:
            age = min(age_yr[i], listed_yr[-1])
            at = row_of_year[int(age)]
            while at + 1 < len(listed_yr) and listed_yr[at + 1] <= age:
                at += 1
            row[i], past_yr[i] = at, age - listed_yr[at]
        else:
            row[i], past_yr[i] = 0, np.nan


@kernel
def _follow(stock: Floats, rate: Floats, row: Array, past_yr: Floats, values: Floats) -> None:
    for i in range(len(row)):
        values[i] = stock[row[i]] + rate[row[i]] * past_yr[i]


def carbon_at(
    curve: StandCurve, age_yr: Floats, pools: Collection[str], first_age_yr: float = 0.0
) -> dict[str, Floats]:
    """`<pool>_stock` for each of these pools, their `total_stock`, and its `nep`.

    NEP is the change over the year that ends at an age. Within the curve's first year it is the
    yearly rate so far, and at its first age it is unknown.
    """
    stocks = {f"{name}_stock": x for name, x in curve.stocks(age_yr).items() if name in pools}
    earlier_yr = np.maximum(age_yr - 1, first_age_yr)
    if isinstance(curve, Tabulated):  # added as the year before is, so that a level line gives 0
        total = curve.total(age_yr, pools)
    else:
        total = sum(stocks.values(), 0 * age_yr)
    nep = total - curve.total(earlier_yr, pools)
    young = np.flatnonzero(age_yr < first_age_yr + 1)
    span_yr = age_yr[young] - first_age_yr
    nep[young] /= np.where(span_yr > 0, span_yr, np.nan)
    return stocks | {"total_stock": total, "nep": nep}
