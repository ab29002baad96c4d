"""Carbon in soil horizons, and in the profiles that they make up.

Depths are in cm and grow downwards from any datum. Stocks are in Mg C/ha.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from landcarbon.core.types import Bools, Floats, Ints

DENSITY_METHODS = ("veldhuis", "trumbore", "federer")


class Material(IntEnum):
    """What a sample is, for the conversion of loss on ignition."""

    MINERAL = 0
    FOREST_FLOOR = 1
    PEAT = 2


class Layer(IntEnum):
    """The part that a horizon plays in its profile."""

    FRESH = 0  # litter and moss: L, F, Oi, Oe, Of
    HUMIFIED = 1  # other organic horizons: H, Oa, Om, Oh
    SOLUM = 2  # A, E and B, and mineral horizons with no name
    PARENT = 3  # C
    ROCK = 4  # bedrock, water or ice


@dataclass(frozen=True)
class Laboratory:
    """The constants of the conversions, as in constants/horizons.toml."""

    organic_matter_per_carbon: float
    carbon_per_loi: tuple[float, float, float]  # by Material
    mineral_offset_percent: float
    log_density: Mapping[str, tuple[float, float]]  # intercept and slope, by method
    organic_g_cm3: float
    mineral_g_cm3: float
    least_organic_carbon_percent: float
    least_peat_cm: float


def horizon_stock_mg_ha(
    thickness_cm: Floats, carbon_percent: Floats, density_g_cm3: Floats, fragment_share: Floats
) -> Floats:
    """Mg C/ha = thickness (cm) × %C × fine-earth density (g/cm³) × (1 − fragment volume)."""
    return thickness_cm * carbon_percent * density_g_cm3 * (1.0 - fragment_share)


def carbon_from_organic_matter(organic_matter_percent: Floats, laboratory: Laboratory) -> Floats:
    """%C = organic matter / 1.724, the convention of SSURGO."""
    return organic_matter_percent / laboratory.organic_matter_per_carbon


def carbon_from_loi(loi_percent: Floats, material: Ints, laboratory: Laboratory) -> Floats:
    """%C = 0.50 LOI − 0.15 in mineral soil, 0.484 LOI in forest floor and 0.55 LOI in peat.

    From chapter 9 of Peatland Biogeochemistry and Watershed Hydrology (2011). Never below zero.
    """
    offset = np.where(material == Material.MINERAL, laboratory.mineral_offset_percent, 0.0)
    return np.maximum(np.array(laboratory.carbon_per_loi)[material] * loi_percent + offset, 0.0)


def estimate_density_g_cm3(
    method: str, carbon_percent: Floats, organic_matter_percent: Floats, laboratory: Laboratory
) -> Floats:
    """Bulk density from carbon.

    veldhuis: ln BD = 0.271 − 0.066 %C. trumbore: ln BD = 0.132 − 0.072 %C (Rapalee et al. 1998).
    federer: BD = Dm·Do / (F·Dm + (1 − F)·Do), with Do 0.11 and Dm 1.63. F is the organic
    fraction, taken as 1.724 × carbon where organic matter is NaN.
    """
    if method != "federer":
        intercept, slope = laboratory.log_density[method]
        return np.exp(intercept + slope * carbon_percent)
    implied = carbon_percent * laboratory.organic_matter_per_carbon
    percent = np.where(np.isnan(organic_matter_percent), implied, organic_matter_percent)
    fraction = np.minimum(percent / 100.0, 1.0)
    mineral, organic = laboratory.mineral_g_cm3, laboratory.organic_g_cm3
    return mineral * organic / (fraction * mineral + (1.0 - fraction) * organic)


@dataclass(frozen=True)
class Horizons:
    """The horizons of `count` profiles, which do not overlap. Unknown values are NaN."""

    count: int
    profile: Ints  # from 0 to count − 1
    top_cm: Floats
    bottom_cm: Floats
    layer: Ints  # of Layer
    carbon_percent: Floats
    organic_matter_percent: Floats
    density_g_cm3: Floats
    fragment_share: Floats
    density_filled: Bools

    def with_density(self, method: str, laboratory: Laboratory) -> "Horizons":
        """The same horizons, with an estimate wherever carbon is known and density is not."""
        estimate = estimate_density_g_cm3(
            method, self.carbon_percent, self.organic_matter_percent, laboratory
        )
        fill = np.isnan(self.density_g_cm3) & ~np.isnan(estimate) & (self.layer != Layer.ROCK)
        density = np.where(fill, estimate, self.density_g_cm3)
        return replace(self, density_g_cm3=density, density_filled=self.density_filled | fill)

    def total(self, values: Floats | Bools) -> Floats:
        """The sum over each profile."""
        return np.bincount(self.profile, values, self.count).astype(np.float64)

    def first_top_cm(self, which: Bools | None = None) -> Floats:
        """The top of each profile's first such horizon, and +inf if it has none."""
        depth = np.full(self.count, np.inf)
        chosen = slice(None) if which is None else which
        np.minimum.at(depth, self.profile[chosen], self.top_cm[chosen])
        return depth

    def last_bottom_cm(self, which: Bools | None = None) -> Floats:
        """The bottom of each profile's last such horizon, and −inf if it has none."""
        depth = np.full(self.count, -np.inf)
        chosen = slice(None) if which is None else which
        np.maximum.at(depth, self.profile[chosen], self.bottom_cm[chosen])
        return depth


@dataclass(frozen=True)
class ProfileStocks:
    """Carbon between two depths of each profile."""

    stock_mg_ha: Floats  # NaN where nothing between those depths is known
    unmeasured_cm: Floats  # gaps, horizons with no carbon value, and depth below the last horizon
    density_filled: Bools


def stock_between(horizons: Horizons, top_cm: Floats, bottom_cm: Floats) -> ProfileStocks:
    """The stock of each profile between its own two depths, cutting horizons pro rata.

    Bedrock, and all that is under it, holds none. Depth that is not measured adds nothing either,
    and is counted in `unmeasured_cm`.
    """
    h = horizons
    rock = h.layer == Layer.ROCK
    upper = np.maximum(h.top_cm, top_cm[h.profile])
    thickness_cm = np.maximum(np.minimum(h.bottom_cm, bottom_cm[h.profile]) - upper, 0.0)
    stock = horizon_stock_mg_ha(thickness_cm, h.carbon_percent, h.density_g_cm3, h.fragment_share)
    stock[rock | (h.fragment_share == 1.0)] = 0.0
    known = ~np.isnan(stock) & (thickness_cm > 0)
    end_cm = h.last_bottom_cm()
    ends_in_rock = h.last_bottom_cm(rock) == end_cm
    floor_cm = np.where(ends_in_rock, np.minimum(end_cm, bottom_cm), bottom_cm)
    wanted_cm = np.maximum(floor_cm - top_cm, 0.0)
    unmeasured_cm = np.round(wanted_cm - h.total(thickness_cm * known), 6) + 0.0
    # A few cm of rock at the foot of an unmeasured soil do not make its stock known.
    measured = (h.total(known & ~rock) > 0) | (unmeasured_cm == 0)
    total = np.where(measured, h.total(np.where(known, stock, 0.0)), np.nan)
    return ProfileStocks(total, unmeasured_cm, h.total(known & h.density_filled) > 0)


def surface_cm(horizons: Horizons) -> Floats:
    """The top of each profile. One whose first horizon starts below 0 has a gap above it."""
    return np.minimum(horizons.first_top_cm(), 0.0)


def organic_base_cm(horizons: Horizons) -> Floats:
    """Where each profile's organic cover ends: its surface, if it has none."""
    mineral_top = horizons.first_top_cm(horizons.layer > Layer.HUMIFIED)
    cover = horizons.top_cm < mineral_top[horizons.profile]
    return np.maximum(horizons.last_bottom_cm(cover), surface_cm(horizons))


def mineral_surface_cm(horizons: Horizons, laboratory: Laboratory) -> Floats:
    """The depth under the forest floor. Peat is soil in its own right, so it is the top of that."""
    top_cm, base_cm = surface_cm(horizons), organic_base_cm(horizons)
    # Peat starts at depth 0, under any litter, unless all of it was written above the datum.
    peat_top_cm = np.where(top_cm <= -laboratory.least_peat_cm, top_cm, 0.0)
    return np.where(base_cm - peat_top_cm >= laboratory.least_peat_cm, peat_top_cm, base_cm)


def is_peat(horizons: Horizons, laboratory: Laboratory) -> Bools:
    """The profiles whose organic cover is too thick for a forest floor."""
    return organic_base_cm(horizons) > mineral_surface_cm(horizons, laboratory)


def whole_stock(horizons: Horizons) -> ProfileStocks:
    """The stock of each profile, from its surface to the end of its last horizon."""
    return stock_between(horizons, surface_cm(horizons), horizons.last_bottom_cm())


def upland_deep_stock(horizons: Horizons, laboratory: Laboratory) -> ProfileStocks:
    """What lies under the fresh organic horizons, down through B (Rapalee et al. 1998).

    The layer ends with the last horizon that is not C or rock; in a young soil that has only C
    under its litter, with the first C. Fibric peat deeper than 40 cm is no moss layer that a fire
    resets, so it counts as deep.
    """
    h = horizons
    older_top_cm = h.first_top_cm(h.layer != Layer.FRESH)
    fresh_base_cm = h.last_bottom_cm(h.top_cm < older_top_cm[h.profile])
    surface = surface_cm(h)
    top_cm = np.clip(fresh_base_cm, surface, surface + laboratory.least_peat_cm)
    first_cm = np.where(fresh_base_cm > top_cm, np.nan, older_top_cm)
    included = (h.layer <= Layer.SOLUM) | (h.top_cm == first_cm[h.profile])
    bottom_cm = np.maximum(h.last_bottom_cm(included), top_cm)
    deep = stock_between(h, top_cm, bottom_cm)
    # A profile with no values at all, or sampled only in its litter, says nothing of the deep soil.
    unsampled = np.isnan(whole_stock(h).stock_mg_ha) | (h.last_bottom_cm() <= top_cm)
    return replace(deep, stock_mg_ha=np.where(unsampled, np.nan, deep.stock_mg_ha))


def split_wetland_stock(whole_mg_ha: Floats, steady_surface_mg_ha: Floats) -> tuple[Floats, Floats]:
    """Surface and deep stock: the profile less its steady surface. A thinner one is all surface."""
    surface_mg_ha = np.minimum(whole_mg_ha, steady_surface_mg_ha)
    return surface_mg_ha, whole_mg_ha - surface_mg_ha
