"""CFLX: the yearly carbon accounts of an even-aged stand (the Marcell chapter).

The source is chapter 9 of Peatland Biogeochemistry and Watershed Hydrology (2011).

Living pools follow stand age (equations 9.6–9.9). What dies in a year becomes a cohort at that
year's end, and exp(−k·tᵖ) of it is left t years later (9.12). Stocks are in Mg C/ha, and a flux is
that of the year which ends at an age, in Mg C/ha/yr.

The accounts are kept in carbon. The chapter keeps them in dry mass and gives dead wood a higher
carbon fraction than living wood, which would create carbon whenever a tree dies or falls.

Where else the chapter is silent, or cannot be followed:

- Spruce starts with young peat from the years before the stand. From an empty start, the published
  rates make year 1 the greatest sink by far; `--initial new_peat=0` shows it.
- Trees start on their curve, at about 2.5 m²/ha. The chapter starts at 0, which a logistic curve
  never reaches.
- A dying tree has the mean tree's mass.
- Each understory stratum has a greatest mass, since its equation has no limit on open ground, and
  loses what shade takes from it.
- The peat at 200–300 cm starts empty, since Marcell's averages 200 cm. NEP includes all layers;
  those below 100 cm lose 0.005 Mg C/ha/yr.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from landcarbon.core.types import Floats

Constants = Mapping[str, float]  # by their dotted keys in the parameter file

STRATA = ("herb", "shrub", "seedling")
OLD_PEAT = tuple(f"old_peat_{cm}cm" for cm in ("0_25", "25_50", "50_100", "100_200", "200_300"))
# The dead pools of Table 9.8, and the parts of each, which decay at their own rates.
DEAD_POOLS = {
    "snag": ("snag",),
    "log": ("log",),
    "fine_wood": ("fine_wood",),
    "forest_floor": ("old_floor", "leaf_litter", "herb_litter"),
    "new_peat": ("new_peat",),
    "old_peat": OLD_PEAT,
}
_KG_PER_MG = 1000.0
_PEAT_HISTORY_YR = 500  # the new peat of age 0 is what is left of so many equal cohorts


@dataclass(frozen=True)
class Accounts:
    """Arrays with an entry for each age. Fluxes are NaN at the first."""

    age_yr: Floats
    pools: dict[str, Floats]
    parts: dict[str, Floats]  # of the forest floor or the old peat
    fluxes: dict[str, Floats]
    structure: dict[str, Floats]

    @property
    def total(self) -> Floats:
        return np.sum(list(self.pools.values()), axis=0)

    @property
    def nep(self) -> Floats:
        return np.diff(self.total, prepend=np.nan)


class _Plants(NamedTuple):
    pools: dict[str, Floats]
    shed: dict[str, Floats]  # what dies each year, by the kind of matter
    fluxes: dict[str, Floats]
    structure: dict[str, Floats]


class _Cohorts(NamedTuple):
    stock: Floats
    respired: Floats
    fallen: Floats


def logistic(age_yr: Floats, most: float, rate_per_yr: float, midpoint_yr: float) -> Floats:
    """Equation 9.6, most / (1 + exp(−rate·(age − midpoint))). The chapter's b is −rate."""
    return most * np.exp(-np.logaddexp(0.0, -rate_per_yr * (age_yr - midpoint_yr)))


def settable_pools(constants: Constants) -> list[str]:
    """The pools whose starting stock can be given: all but the living ones."""
    dead = [pool for pool, parts in DEAD_POOLS.items() if _has(constants, parts[0])]
    layers = [layer for layer in OLD_PEAT if _has(constants, layer)]
    soil = ["mineral_soil"] if "mineral_soil.stock_mg_ha" in constants else []
    return [*dead, *layers, *soil]


def run_cflx(
    constants: Constants,
    last_age_yr: int,
    start_age_yr: int = 0,
    initial: Mapping[str, float] | None = None,
) -> Accounts:
    """The accounts from `start_age_yr` to `last_age_yr`.

    The stand is grown from age 0, and at the starting age the pools in `initial` are replaced.
    """
    initial = dict(initial or {})
    age_yr = np.arange(last_age_yr + 1.0)
    plants = _plants(constants, age_yr)
    is_peatland = _has(constants, "new_peat")
    shed = plants.shed
    inputs = {"snag": shed["trees"], "fine_wood": shed["twigs"]}
    if is_peatland:
        inputs["new_peat"] = shed["leaves"] + shed["herbs"] + shed["moss"] + shed["roots"]
    else:
        inputs |= {"leaf_litter": shed["leaves"], "herb_litter": shed["herbs"]}

    def follow(part: str, given: float | None) -> _Cohorts:
        return _cohorts(constants, part, inputs.get(part, 0 * age_yr), start_age_yr, given)

    if "forest_floor" in initial:  # as in the chapter, a measured floor has a rate of its own
        initial |= {"old_floor": initial["forest_floor"], "leaf_litter": 0.0, "herb_litter": 0.0}
    if "old_peat" in initial:
        held = np.array([follow(layer, None).stock[start_age_yr] for layer in OLD_PEAT])
        shares = held / held.sum() if held.any() else np.eye(len(held))[0]
        initial |= dict(zip(OLD_PEAT, initial["old_peat"] * shares, strict=True))
    snags = follow("snag", initial.get("snag"))
    earlier = follow("snag", None) if "snag" in initial else snags
    inputs["log"] = np.where(age_yr <= start_age_yr, earlier.fallen, snags.fallen)

    pools = dict(plants.pools)
    parts: dict[str, Floats] = {}
    # Under an upland, dead roots replace what the unchanging mineral soil respires.
    respiration = 0 * age_yr if is_peatland else shed["roots"].copy()
    for pool, names in DEAD_POOLS.items():
        if _has(constants, names[0]):
            found = {n: snags if n == "snag" else follow(n, initial.get(n)) for n in names}
            pools[pool] = np.sum([part.stock for part in found.values()], axis=0)
            respiration += np.sum([part.respired for part in found.values()], axis=0)
            parts |= {n: part.stock for n, part in found.items() if len(names) > 1}
    if "mineral_soil.stock_mg_ha" in constants:
        stock = initial.get("mineral_soil", constants["mineral_soil.stock_mg_ha"])
        pools["mineral_soil"] = np.full(len(age_yr), stock)

    fluxes = {
        name: np.where(age_yr > start_age_yr, flux, np.nan)
        for name, flux in (plants.fluxes | {"respiration": respiration}).items()
    }
    tables = (pools, parts, fluxes, plants.structure)
    cut = [{name: values[start_age_yr:] for name, values in table.items()} for table in tables]
    return Accounts(age_yr[start_age_yr:], *cut)


def _has(constants: Constants, part: str) -> bool:
    return f"{part}.decay_per_yr" in constants


def _plants(c: Constants, age_yr: Floats) -> _Plants:
    basal_area, diameter = (
        logistic(age_yr, c[f"{name}.{most}"], c[f"{name}.rate_per_yr"], c[f"{name}.midpoint_yr"])
        for name, most in (("basal_area", "most_m2_ha"), ("diameter", "most_cm"))
    )
    to_carbon = c["carbon_fraction"] / _KG_PER_MG
    log_basal_area = np.log(basal_area)
    log_density = log_basal_area - 2 * np.log(diameter / 200) - math.log(math.pi)
    log_biomass = math.log(c["tree.biomass_multiplier_kg_ha"]) + (
        c["tree.biomass_exponent"] * log_basal_area
    )
    trees = np.exp(log_biomass) * to_carbon
    litterfall = (
        c["tree.litterfall_multiplier_kg_ha_yr"]
        * basal_area ** c["tree.litterfall_exponent"]
        * to_carbon
    )
    twigs = c["tree.twig_share"] * litterfall
    foliage = np.minimum((litterfall - twigs) / c["tree.foliage_turnover_per_yr"], trees)
    thinned_share = np.abs(np.expm1(np.minimum(np.diff(log_density), 0.0)))
    mortality = np.append(0.0, thinned_share * trees[:-1])  # those that die are of the mean mass

    pools = {"foliage": foliage, "wood": trees - foliage}
    shed = {"trees": mortality, "twigs": twigs, "leaves": litterfall - twigs}
    shed["roots"] = c["tree.root_ratio"] * mortality + c["tree.fine_root_ratio"] * litterfall
    roots = c["tree.root_ratio"] * trees
    anpp = _gain(trees) + litterfall + mortality
    for name in STRATA:
        log_relative = np.minimum(c[f"{name}.exponent"] * log_biomass, 100.0)
        mass_kg_ha = c[f"{name}.multiplier_kg_ha"] * np.exp(log_relative)
        stock = pools[name] = np.minimum(mass_kg_ha, c[f"{name}.most_kg_ha"]) * to_carbon
        if name == "herb":
            lost = shed["herbs"] = np.maximum(c["herb.turnover_per_yr"] * stock, -_gain(stock))
        else:
            share, ratio = c[f"{name}.foliage_share"], c[f"{name}.root_ratio"]
            # A stratum that is shaded out faster than it turns over loses the difference too.
            leaves, stems = (
                part * np.maximum(c[f"{name}.{key}_turnover_per_yr"] * stock, -_gain(stock))
                for part, key in ((share, "foliage"), (1 - share, "stem"))
            )
            shed["leaves"], shed["twigs"] = shed["leaves"] + leaves, shed["twigs"] + stems
            shed["roots"] += ratio * np.maximum(stems, -_gain(stock))
            roots, lost = roots + ratio * stock, leaves + stems
        anpp += _gain(stock) + lost
    if roots.any():
        pools["root"] = roots

    fluxes = {"anpp": anpp}
    shed["moss"] = np.full(len(age_yr), c.get("moss.production_mg_ha_yr", 0.0))
    if "moss.stock_mg_ha" in c:
        pools["moss"] = np.full(len(age_yr), c["moss.stock_mg_ha"])
        fluxes["moss_npp"] = shed["moss"]
    fluxes["npp"] = anpp + shed["moss"] + _gain(roots) + shed["roots"]
    fluxes |= {"litterfall": litterfall, "mortality": mortality}
    structure = {
        "basal_area_m2_ha": basal_area,
        "diameter_cm": diameter,
        "density_stems_ha": np.exp(log_density),
    }
    return _Plants(pools, shed, fluxes, structure)


def _gain(stock: Floats) -> Floats:
    return np.diff(stock, prepend=stock[0])


def _cohorts(
    c: Constants, part: str, inputs: Floats, start_age_yr: int, given: float | None
) -> _Cohorts:
    """Follow every cohort of one part. A stock that is `given` keeps the cohorts' proportions."""
    history = _PEAT_HISTORY_YR if part == "new_peat" else 1
    since_yr = np.arange(history - 1.0 + len(inputs))
    decayed = c[f"{part}.decay_per_yr"] * since_yr ** c[f"{part}.decay_exponent"]
    fall_per_yr = c.get(f"{part}.fall_per_yr", 0.0)
    left = np.exp(-decayed - fall_per_yr * since_yr)
    # Within a year a snag first decays, and then may fall.
    respired = np.append(0.0, left[:-1] * -np.expm1(-np.diff(decayed)))
    fallen = np.append(0.0, (left[:-1] - respired[1:]) * -math.expm1(-fall_per_yr))

    first = c.get(f"{part}.initial_mg_ha", 0.0) / left[:history].sum()
    sizes = np.concatenate([np.full(history, first), inputs[1:]])
    if given is not None:
        earlier = sizes[: history + start_age_yr]
        held = earlier @ left[: len(earlier)][::-1]
        if held > 1e-9:
            earlier *= given / held
        else:
            earlier[:] = 0.0
            earlier[-history:] = given / left[:history].sum()

    def summed(share: Floats) -> Floats:
        if not sizes.any() or not share.any():
            return np.zeros(len(inputs))
        return np.convolve(sizes, share)[history - 1 : len(sizes)]

    return _Cohorts(summed(left), summed(respired), summed(fallen))
