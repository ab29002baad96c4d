"""FORCLIM-D (Perruchoud et al. 1999): litter pools feed fast humus, which feeds slow humus.

Stocks are in Mg C/ha, inputs in Mg C/ha/yr, rates per year and Δ¹⁴C in ‰.
"""

from dataclasses import dataclass, replace
from typing import Literal, TypeVar

import numpy as np

from landcarbon.core.types import Floats
from landcarbon.turnover.science.radiocarbon import (
    ATOMS_M2_PER_MG_HA,
    DECAY_PER_YR,
    Record,
    d14c_of,
)

Kind = Literal["foliar", "root", "wood"]
KINDS: tuple[Kind, ...] = ("foliar", "root", "wood")
MOST_LITTER_POOLS = 9
MOST_SLOW_RATE_RATIO = 0.9  # slow humus must be the slower
FAST, SLOW = -2, -1  # the humus pools follow the litter pools

Number = TypeVar("Number", float, Floats)


@dataclass(frozen=True)
class FoliarDecay:
    """Equation 2: k = 0.083 + 0.0011 AET − 0.832 lignin."""

    intercept_per_yr: float
    per_aet_mm: float
    per_lignin_share: float

    def __call__(self, aet_mm_yr: Number, lignin_share: float) -> Number:
        offset = self.intercept_per_yr + self.per_lignin_share * lignin_share
        return offset + self.per_aet_mm * aet_mm_yr


@dataclass(frozen=True)
class Litter:
    name: str
    kind: Kind
    input_mg_ha_yr: float
    decay_per_yr: float
    lignin_share: float | None = None  # if the decay comes from equation 2


@dataclass(frozen=True)
class Humus:
    """The constants that radiocarbon calibrates. The paper holds them for all depths and sites."""

    foliar_humified: float  # ξ, the share of decaying litter that becomes humus
    root_humified: float
    wood_humified: float
    slow_transfer: float  # ν, the share of decaying fast humus that becomes slow humus
    fast_share: float  # ρ, of the humus stock

    def humified(self, kind: Kind) -> float:
        return float(getattr(self, f"{kind}_humified"))

    @property
    def slow_rate_ratio(self) -> float:
        """s, the slow rate over the fast: s/ν is the fast stock over the slow."""
        return self.slow_transfer * self.fast_share / (1 - self.fast_share)


@dataclass(frozen=True)
class Soil:
    """A layer of soil at steady state, with the litter that feeds it."""

    litter: tuple[Litter, ...]
    humus: Humus
    humus_stock_mg_ha: float
    living_wood_years: float

    @property
    def inputs_mg_ha_yr(self) -> Floats:
        """Into each pool from the plants."""
        return np.array([*(pool.input_mg_ha_yr for pool in self.litter), 0.0, 0.0])

    @property
    def humus_input_mg_ha_yr(self) -> float:
        """u of equation 3."""
        return sum(self.humus.humified(pool.kind) * pool.input_mg_ha_yr for pool in self.litter)

    @property
    def rates_per_yr(self) -> Floats:
        """Of each pool. The fast rate is a = (1 + ν/s)·u / stock (equation 7)."""
        fast = self.humus_input_mg_ha_yr / (self.humus.fast_share * self.humus_stock_mg_ha)
        slow = fast * self.humus.slow_rate_ratio
        return np.array([*(pool.decay_per_yr for pool in self.litter), fast, slow])

    @property
    def stocks_mg_ha(self) -> Floats:
        shares = np.array([self.humus.fast_share, 1 - self.humus.fast_share])
        litter = (self.inputs_mg_ha_yr / self.rates_per_yr)[:FAST]
        return np.append(litter, shares * self.humus_stock_mg_ha)

    @property
    def matrix(self) -> Floats:
        """A of dc/dt = Ac + I: equations 1, 4 and 5."""
        rates = self.rates_per_yr
        matrix = -np.diag(rates)
        matrix[FAST, :FAST] = [self.humus.humified(p.kind) * p.decay_per_yr for p in self.litter]
        matrix[SLOW, FAST] = self.humus.slow_transfer * rates[FAST]
        return matrix

    def bypassing_litter(self, decay_per_yr: float) -> "Soil":
        """All litter turns to humus at once. Wood still ages in the tree."""
        return replace(
            self,
            litter=tuple(replace(pool, decay_per_yr=decay_per_yr) for pool in self.litter),
            humus=replace(self.humus, foliar_humified=1.0, root_humified=1.0, wood_humified=1.0),
        )


def simulate_radiocarbon(soil: Soil, air: Record, dates: Floats) -> dict[str, Floats]:
    """Δ¹⁴C of the pools and of respired CO₂, and the ¹⁴C inventory (Appendix A and equation 8).

    Carbon stocks are steady. Foliage and roots carry the air's Δ¹⁴C; wood carries that of the
    living wood, which is not part of the inventory.
    """
    inputs, stocks = soil.inputs_mg_ha_yr, soil.stocks_mg_ha
    kinds = np.array([*(pool.kind for pool in soil.litter), "humus", "humus"])
    wood_rate = 1 / soil.living_wood_years
    # The last state is the living wood's isotope ratio; the others are stock × ratio.
    matrix = np.pad(soil.matrix, (0, 1))
    matrix[:, -1] = np.append(inputs * (kinds == "wood"), -wood_rate)
    matrix -= DECAY_PER_YR * np.eye(len(matrix))
    inflow = np.append(inputs * (kinds != "wood"), wood_rate)
    states = solve_pools(matrix, inflow, air.ratios(), dates)
    held = states[:, :-1]

    def mixed(weights: Floats) -> Floats:
        total = stocks @ weights
        return d14c_of(held @ weights / total) if total else np.full(len(dates), np.nan)

    respired = mixed(-soil.matrix.sum(axis=0))
    return {
        "humus_d14c": mixed(1.0 * (kinds == "humus")),
        "fast_humus_d14c": d14c_of(held[:, FAST] / stocks[FAST]),
        "slow_humus_d14c": d14c_of(held[:, SLOW] / stocks[SLOW]),
        "litter_d14c": mixed(1.0 * (kinds != "humus")),
        **{f"{kind}_litter_d14c": mixed(1.0 * (kinds == kind)) for kind in KINDS},
        "living_wood_d14c": d14c_of(states[:, -1]),
        "respired_d14c": respired,
        "air_d14c": air.at(dates),
        "disequilibrium_d14c": air.at(dates) - respired,
        "inventory_1e12_atoms_m2": held.sum(axis=1) * ATOMS_M2_PER_MG_HA / 1e12,
    }


def step_response(soil: Soil, years: Floats) -> tuple[Floats, Floats]:
    """The share of its final change that a stock has made, so many years after a step in input.

    First for humus whose own input steps, which is equation 9; then for litter and humus together
    after a step in litterfall.
    """
    step = Record("a step", np.zeros(1), np.ones(1), before=0.0)
    inflow = np.array([soil.humus_input_mg_ha_yr, 0.0])
    humus = solve_pools(soil.matrix[FAST:, FAST:], inflow, step, years)
    everything = solve_pools(soil.matrix, soil.inputs_mg_ha_yr, step, years)
    return (
        humus.sum(axis=1) / soil.humus_stock_mg_ha,
        everything.sum(axis=1) / soil.stocks_mg_ha.sum(),
    )


def extra_input(co2: Record, beta: float) -> Record:
    """The relative rise in litterfall, β·ln(CO₂/CO₂ at the record's start)."""
    return co2.mapped(beta * np.log(co2.values / co2.values[0]), before=0.0)


def simulate_gain(soil: Soil, extra: Record, dates: Floats) -> Floats:
    """What litter and humus have gained from a relative rise in litterfall, in Mg C/ha."""
    return solve_pools(soil.matrix, soil.inputs_mg_ha_yr, extra, dates).sum(axis=1)


def steady_state(matrix: Floats, inflow: Floats) -> Floats:
    """The x at which Ax + b = 0."""
    return np.asarray(np.linalg.solve(-matrix, inflow), float)


def solve_pools(matrix: Floats, inflow: Floats, forcing: Record, dates: Floats) -> Floats:
    """The pools at each date, as (dates, pools), from a steady state before the forcing begins.

    The rise of the forcing joins the state, so a step is one matrix exponential. No rate is too
    fast for it, and rates may be equal.
    """
    from scipy.linalg import expm

    count, per_unit = len(inflow), steady_state(matrix, inflow)

    def advance(years: float) -> Floats:
        """From the pools' lag behind steady state, and the forcing's rise, to the next lag."""
        system = np.zeros((count + 1, count + 1))
        system[:count, :count], system[:count, count] = matrix * years, -per_unit
        return np.asarray(expm(system)[:count])

    steps = np.union1d(forcing.dates, dates)
    steps = steps[(steps >= forcing.dates[0]) & (steps <= max(dates.max(), forcing.dates[0]))]
    values, lengths = forcing.at(steps), np.diff(steps)
    distinct, which = np.unique(lengths.round(11), return_inverse=True)
    advances = [advance(length) for length in distinct]

    lags = np.empty((len(steps), count))
    lags[0] = per_unit * (forcing.before - values[0])
    for step, (index, rise) in enumerate(zip(which, np.diff(values), strict=True)):
        lags[step + 1] = advances[index] @ np.append(lags[step], rise)
    return (lags + np.outer(values, per_unit))[np.searchsorted(steps, dates)]
