"""Mineral soil carbon after a stand-replacing disturbance (Sun et al. 2004). In Mg C/ha."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from landcarbon.core.types import Floats


@dataclass(frozen=True)
class Legacy:
    """The constants of the paper's Table 2. The two stocks may be arrays, a value for each cell."""

    initial_stock_mg_ha: float | Floats
    light_share: float
    light_decay_per_yr: float
    heavy_decay_per_yr: float
    steady_stock_mg_ha: float | Floats
    growth_per_yr: float
    growth_exponent: float

    def stocks(self, age_yr: Floats) -> dict[str, Floats]:
        """Old carbon, C₀(f·exp(−k_L·t) + (1 − f)·exp(−k_H·t)), and new, Css(1 − exp(−kt))ʳ."""
        light = self.light_share * np.exp(-self.light_decay_per_yr * age_yr)
        heavy = (1 - self.light_share) * np.exp(-self.heavy_decay_per_yr * age_yr)
        grown = (-np.expm1(-self.growth_per_yr * age_yr)) ** self.growth_exponent
        return {
            "legacy": self.initial_stock_mg_ha * (light + heavy),
            "new": self.steady_stock_mg_ha * grown,
        }

    def total(self, age_yr: Floats, pools: Collection[str] = ("legacy", "new")) -> Floats:
        stocks = self.stocks(age_yr)
        return sum((stocks[name] for name in pools), 0 * age_yr)


def necromass_share(age_yr: Floats, final: float, initial: float, decline_per_yr: float) -> Floats:
    """The dead share of ecosystem carbon, falling exponentially with age (the paper's Figure 6)."""
    return final + (initial - final) * np.exp(-decline_per_yr * age_yr)
