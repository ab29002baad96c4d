"""The soil model through the years, with fire.

Over a year of constant I and k a layer loses C(1 − exp(−k)) of its stock and I(1 − (1 − exp(−k))/k)
of its input, which is the exact solution of dC/dt = I − kC. On ground that burns, the surface
layer gives up carbon in place of that year's growth, as in the budget of Rapalee et al. (1998,
section 4). Stocks are in Mg C/ha and flows in Mg C/ha/yr.
"""

import math
from typing import NamedTuple

import numpy as np

from landcarbon.core.compiled import kernel
from landcarbon.core.types import Bools, Floats, Ints
from landcarbon.soil.science.regrowth import regrown

# The budget's columns, in Mg C and hectares. The last four say what fire could do that year.
BUDGET = (
    *("uptake", "decomposition", "fire", "surface_stock", "deep_stock", "burned_ha", "released"),
    *("net_without_fire", "burnable_gain", "releasable", "asked"),
)
# Kept for each mapped year. A stand's age is `years_grown`, plus its first age if `unburned`.
STATE = (
    *("surface", "char", "net", "uptake", "fire"),
    *("years_grown", "unburned", "fire_loss", "times_burned"),
)

_BINS, _BINNED_FIRES = 128, 4.0  # stocks are told apart up to what this many fires would release


class Decay(NamedTuple):
    """Shares that decompose in a year, as (classes, years). Year 0 is the start, with none."""

    of_stock: Floats
    of_input: Floats

    @classmethod
    def of(cls, decay_per_yr: Floats, scale: Floats) -> "Decay":
        """`scale` is (classes, years after the start)."""
        rate = np.pad(decay_per_yr[:, None] * scale, ((0, 0), (1, 0)))
        return cls(-np.expm1(-rate), 1 - regrown(1.0, rate, 1.0)[0])


class DeepYears(NamedTuple):
    """The deep layer does not burn, so its course is known beforehand. As (classes, years)."""

    decay: Decay
    left: Floats  # of the first stock
    built: Floats  # by an input of 1 a year
    left_at_end: Floats  # of what a year's fire adds

    @classmethod
    def of(cls, decay_per_yr: Floats, scale: Floats) -> "DeepYears":
        decay = Decay.of(decay_per_yr, scale)
        kept = np.asarray(1 - decay.of_stock, np.float64)
        built, left_at_end = np.zeros(kept.shape), np.ones(kept.shape)
        for year in range(1, kept.shape[1]):
            built[:, year] = built[:, year - 1] * kept[:, year] + 1 - decay.of_input[:, year]
        left_at_end[:, :-1] = np.cumprod(kept[:, :0:-1], axis=1)[:, ::-1]
        return cls(decay, np.cumprod(kept, axis=1, dtype=np.float64), built, left_at_end)


class Fire(NamedTuple):
    release_fraction: Floats  # by class; zero for one that does not burn
    most_released_mg_ha: Floats  # by class: a fixed mass, or infinity
    char_fraction: float = 0.0  # of what is released, which goes to the deep layer and not the air
    chance_per_yr: float = 0.0  # where no map gives it
    draws: int = 0  # 0 for the expected value
    seed: int = 0

    @property
    def is_fixed_mass(self) -> bool:
        return bool(np.isfinite(self.most_released_mg_ha).any())


class Histories(NamedTuple):
    """Surface layers and their fires. The deep layer's own course is added later."""

    area_ha: Floats
    surface_mg_ha: Floats
    surface_input_mg_ha_yr: Floats
    soil_class: Ints
    chance_per_yr: Floats
    patch: Ints  # ground that burns as one in the draws
    fire_years: Ints  # (histories, fires), counted from the start; 0 for none


class Followed(NamedTuple):
    """Means over the draws, but for the budget."""

    budget: Floats  # (draws, years, BUDGET)
    state: Floats  # (mapped years, STATE, histories)
    charred_mg: Floats  # (classes, years)


def follow(
    histories: Histories,
    is_upland: Bools,
    surface_decay: Decay,
    deep_decay: Decay,
    fire: Fire,
    mapped_years: Ints,
) -> Followed:
    """Step each history through the years, which are counted from the start."""
    classes, years = surface_decay.of_stock.shape
    slot_of_year = np.full(years, -1)
    slot_of_year[mapped_years] = np.arange(len(mapped_years))
    followed = Followed(
        np.zeros((max(fire.draws, 1), years, len(BUDGET))),
        np.zeros((len(mapped_years), len(STATE), len(histories.area_ha))),
        np.zeros((classes, years)),
    )
    _follow(histories, is_upland, surface_decay, deep_decay, fire, slot_of_year, followed)
    return followed


@kernel
def _follow(
    histories: Histories,
    is_upland: Bools,
    surface_decay: Decay,
    deep_decay: Decay,
    fire: Fire,
    slot_of_year: Ints,
    followed: Followed,
) -> None:
    budget, state, charred_mg = followed
    years, draws = len(slot_of_year), len(budget)
    is_known_fire, bins = np.zeros(years, np.bool_), np.zeros((2, 2, _BINS))
    for h in range(len(histories.area_ha)):
        c, area_ha = histories.soil_class[h], histories.area_ha[h]
        surface_input, chance = histories.surface_input_mg_ha_yr[h], histories.chance_per_yr[h]
        most, drawn_ha = fire.most_released_mg_ha[c], area_ha / draws
        is_known_fire[:] = False
        for year in histories.fire_years[h]:
            is_known_fire[year] = True
        # A fixed mass is not linear in the stock, so its expected value needs the stock's spread.
        is_binned = fire.draws == 0 and chance > 0 and 0 < most < math.inf
        for draw in range(draws):
            surface, unburned = histories.surface_mg_ha[h], 1.0
            char = net = uptake = to_air = grown_yr = lost = fires = 0.0
            stream = _mixed(_mixed(_mixed(np.uint64(0), fire.seed), histories.patch[h]), draw)
            if is_binned:
                bins[0] = 0.0
                _put(bins[0], 1.0, surface, most)
            for year in range(years):
                if year > 0:
                    burned = chance  # the share of this ground
                    if is_known_fire[year]:
                        burned = 1.0
                    elif fire.draws > 0:
                        burned = 1.0 if _mixed(stream, year) * 2.0**-64 < burned else 0.0
                    of_stock = surface_decay.of_stock[c, year]
                    input_decayed = surface_input * surface_decay.of_input[c, year]
                    decayed = surface * of_stock + input_decayed
                    char_decayed = char * deep_decay.of_stock[c, year]
                    releasable = min(surface * fire.release_fraction[c], most)
                    if is_binned:
                        before, after = bins[1 - year % 2], bins[year % 2]
                        added = surface_input - input_decayed
                        releasable = _step_bins(before, after, 1 - of_stock, added, burned, most)

                    uptake = (1 - burned) * surface_input
                    decomposition = (1 - burned) * decayed + char_decayed
                    released = burned * releasable
                    to_air = released * (1 - fire.char_fraction)
                    gain = surface_input - decayed
                    surface += (1 - burned) * gain - released
                    char += released * fire.char_fraction - char_decayed
                    grown_yr, unburned = (1 - burned) * (grown_yr + 1), (1 - burned) * unburned
                    net = uptake - decomposition - to_air
                    lost, fires = lost + to_air, fires + burned
                    charred_mg[c, year] += drawn_ha * released * fire.char_fraction
                    budget[draw, year, 0] += area_ha * uptake
                    budget[draw, year, 1] -= area_ha * decomposition
                    budget[draw, year, 2] -= area_ha * to_air
                    budget[draw, year, 5] += area_ha * burned
                    budget[draw, year, 6] += area_ha * released
                    budget[draw, year, 7] += area_ha * (gain - char_decayed)
                    budget[draw, year, 8] += area_ha * gain * is_upland[c]
                    budget[draw, year, 9] += area_ha * releasable
                    budget[draw, year, 10] += area_ha * burned * most if most < math.inf else 0.0
                budget[draw, year, 3] += area_ha * surface
                budget[draw, year, 4] += area_ha * char
                slot = slot_of_year[year]
                if slot >= 0:
                    for row, value in enumerate(
                        (surface, char, net, uptake, -to_air, grown_yr, unburned, lost, fires)
                    ):
                        state[slot, row, h] += value / draws


@kernel
def _mixed(state: np.uint64, number: int) -> np.uint64:
    """SplitMix64's hash. A draw depends only on its place and year, not on the order of work."""
    with_number = (np.uint64(number) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    z = state + with_number
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@kernel
def _put(bins: Floats, share: float, stock: float, fixed_mass: float) -> None:
    """A bin keeps its share of the ground and its carbon, so no carbon is lost to rounding."""
    index = int(min(stock / fixed_mass * (_BINS / _BINNED_FIRES), _BINS - 1))
    bins[0, index] += share
    bins[1, index] += share * stock


@kernel
def _step_bins(
    before: Floats, after: Floats, kept: float, added: float, burned: float, fixed_mass: float
) -> float:
    """Move the distribution of the surface stock on by a year. Returns what fire would release."""
    releasable = 0.0
    after[:] = 0.0
    for index in range(_BINS):
        share = before[0, index]
        if share > 0:
            stock = before[1, index] / share
            releasable += share * min(stock, fixed_mass)
            _put(after, share * (1 - burned), stock * kept + added, fixed_mass)
            _put(after, share * burned, max(stock - fixed_mass, 0.0), fixed_mass)
    return releasable
