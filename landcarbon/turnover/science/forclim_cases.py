"""FORCLIM-D at one date for very many soils: the cells of a map, or the trials of a search.

A pool with rate r passes on M(r), the `fading_mean` of what enters it. The model is linear, so two
pools in series pass on (r₂M(r₁) − r₁M(r₂))/(r₂ − r₁), and likewise for longer chains. With M
tabulated once, a soil costs a few look-ups, however long the record is.
"""

import math
from dataclasses import dataclass

import numpy as np

from landcarbon.core.compiled import kernel
from landcarbon.core.types import Bools, Floats
from landcarbon.turnover.science.forclim import FAST, Soil
from landcarbon.turnover.science.radiocarbon import DECAY_PER_YR, Record, d14c_of, fading_mean

# Beyond these rates, e⁻²⁰ and e¹² a year, M no longer changes.
_LEAST_LOG_RATE, _MOST_LOG_RATE, _PIECES = -20.0, 12.0, 2048
# Rates in one chain are kept this far apart, since the formula is 0/0 where they are equal.
_APART = 2e-5


@dataclass(frozen=True)
class Cases:
    """Soils with the same kinds of litter. Arrays are (cases,) or (cases, litter pools)."""

    inputs_mg_ha_yr: Floats
    decay_per_yr: Floats
    humified: Floats
    humus_stock_mg_ha: Floats
    fast_share: Floats
    slow_rate_ratio: Floats
    is_wood: Bools  # of each litter pool
    living_wood_years: float

    @classmethod
    def like(cls, soil: Soil, count: int) -> "Cases":
        """So many copies of a soil, to be changed in place."""
        return cls(
            np.tile(soil.inputs_mg_ha_yr[:FAST], (count, 1)),
            np.tile(soil.rates_per_yr[:FAST], (count, 1)),
            np.tile([soil.humus.humified(pool.kind) for pool in soil.litter], (count, 1)),
            np.full(count, float(soil.humus_stock_mg_ha)),
            np.full(count, soil.humus.fast_share),
            np.full(count, soil.humus.slow_rate_ratio),
            np.array([pool.kind == "wood" for pool in soil.litter]),
            soil.living_wood_years,
        )

    @property
    def fast_turnover_years(self) -> Floats:
        """1/a, from equation 7."""
        humus_input = np.einsum("ij,ij->i", self.humified, self.inputs_mg_ha_yr)
        return self.fast_share * self.humus_stock_mg_ha / humus_input

    @property
    def litter_stock_mg_ha(self) -> Floats:
        return (self.inputs_mg_ha_yr / self.decay_per_yr).sum(axis=1)

    def humus_d14c(self, air: Floats) -> Floats:
        """Δ¹⁴C in ‰, given `tabulate(air.ratios(), date)`."""
        return d14c_of(self._follow(air, DECAY_PER_YR, self.is_wood)[0])

    def gain_mg_ha(self, extra: Floats) -> Floats:
        """What litter and humus have gained, given `tabulate(extra_input(...), date)`."""
        humus, litter_mg_ha = self._follow(extra, 0.0, np.zeros_like(self.is_wood))
        return humus * self.humus_stock_mg_ha + litter_mg_ha

    def _follow(self, table: Floats, loss_per_yr: float, is_delayed: Bools) -> Floats:
        return _follow(
            table,
            loss_per_yr,
            np.where(is_delayed, 1 / self.living_wood_years, 0.0),
            self.inputs_mg_ha_yr,
            self.decay_per_yr,
            self.humified,
            self.humus_stock_mg_ha,
            self.fast_share,
            self.slow_rate_ratio,
        )


def tabulate(record: Record, date: float) -> Floats:
    """M as a cubic spline in the logarithm of the rate, with a row for each piece."""
    from scipy.interpolate import CubicSpline

    rates = np.exp(np.linspace(_LEAST_LOG_RATE, _MOST_LOG_RATE, _PIECES + 1))
    spline = CubicSpline(np.arange(_PIECES + 1), fading_mean(record, rates, date))
    return np.ascontiguousarray(spline.c.T)


@kernel
def _mean(table: Floats, rate: float) -> float:
    place = (math.log(rate) - _LEAST_LOG_RATE) * (_PIECES / (_MOST_LOG_RATE - _LEAST_LOG_RATE))
    place = min(place, _PIECES - 1e-9) if place > 0.0 else 0.0  # NaN goes to 0 too
    row = int(place)
    x = place - row
    return ((table[row, 0] * x + table[row, 1]) * x + table[row, 2]) * x + table[row, 3]


@kernel
def _apart(rate: float, others: Floats, count: int) -> float:
    index = 0
    while index < count:
        if abs(rate - others[index]) < 0.5 * _APART * rate:
            rate, index = rate * (1.0 + _APART), 0
        else:
            index += 1
    return rate


@kernel
def _follow(
    table: Floats,
    loss: float,
    delay_rates: Floats,
    inputs: Floats,
    decay: Floats,
    humified: Floats,
    stock: Floats,
    fast_share: Floats,
    slow_ratio: Floats,
) -> Floats:
    """For each case, the signal in its humus and the sum of stock × signal in its litter."""
    cases, pools = inputs.shape
    followed = np.empty((2, cases))
    # The signal that enters humus, as Σ weight·M(rate).
    rates, weights, means = np.empty(2 * pools + 1), np.empty(2 * pools), np.empty(2 * pools)
    for case in range(cases):
        terms, humus_input, in_litter = 0, 0.0, 0.0
        for pool in range(pools):
            k, flux = decay[case, pool], humified[case, pool] * inputs[case, pool]
            rates[terms], means[terms] = k + loss, _mean(table, k + loss)
            weight = k / (k + loss)
            signal = weight * means[terms]
            if delay_rates[pool] > 0.0:
                wood = _apart(delay_rates[pool] + loss, rates[terms:], 1)
                weight *= (wood - loss) / (wood - rates[terms])
                rates[terms + 1], means[terms + 1] = wood, _mean(table, wood)
                wood_weight = -weight * rates[terms] / wood
                signal = weight * means[terms] + wood_weight * means[terms + 1]
                weights[terms], weights[terms + 1] = flux * weight, flux * wood_weight
                terms += 2
            else:
                weights[terms] = flux * weight
                terms += 1
            humus_input += flux
            in_litter += inputs[case, pool] / k * signal

        a = humus_input / (fast_share[case] * stock[case])
        rates[terms] = fast = _apart(a + loss, rates, terms)
        slow = _apart(a * slow_ratio[case] + loss, rates, terms + 1)
        fast_mean, slow_mean = _mean(table, fast), _mean(table, slow)
        via_fast = via_slow = 0.0
        for term in range(terms):
            rate, mean = rates[term], means[term]
            via_fast += weights[term] * (fast * mean - rate * fast_mean) / (fast - rate)
            via_slow += weights[term] * (slow * mean - rate * slow_mean) / (slow - rate)
        via_both = (slow * via_fast - fast * via_slow) / (slow - fast)
        in_slow = via_both * a * slow_ratio[case] / (a * slow_ratio[case] + loss)
        mixed = fast_share[case] * via_fast + (1.0 - fast_share[case]) * in_slow
        followed[0, case], followed[1, case] = mixed * a / (a + loss) / humus_input, in_litter
    return followed
