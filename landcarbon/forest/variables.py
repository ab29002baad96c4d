"""The maps of `forest`, and how they are made from CBM-CFS3's columns."""

from collections.abc import Mapping, Sequence

from landcarbon.core.types import Floats
from landcarbon.core.variables import Variable

POOL_TITLES = {
    "aboveground_stock": "Living, above ground",
    "belowground_stock": "Living, below ground",
    "dead_wood_stock": "Dead wood",
    "litter_stock": "Litter",
    "soil_stock": "Soil",
    "fine_debris_stock": "Twigs and dead fine roots",
    "surface_stock": "Surface soil",
    "deep_stock": "Deep soil",
}


def carbon_variables(pools: Sequence[str]) -> tuple[Variable, ...]:
    npp, respiration = "Net primary production", "Heterotrophic respiration"
    if "surface_stock" in pools:  # the soil's inputs include litter, which the trees' NPP has too
        npp, respiration = "NPP, with some litter twice", "Respiration, with some litter twice"
    return (
        Variable("total_stock", "Total stock", "stock", group="Whole ecosystem"),
        Variable("nep", "Net ecosystem production", "flux", "diverging", "Whole ecosystem"),
        *(Variable(pool, POOL_TITLES[pool], "stock", group="Pools") for pool in pools),
        Variable("npp", npp, "flux", group="Fluxes"),
        Variable("respiration", respiration, "flux", group="Fluxes"),
    )


def with_totals(carbon: Mapping[str, Floats]) -> dict[str, Floats]:
    """Adds `total_stock` and `nep` to the pools, `npp` and `respiration`."""
    first, *others = (values for name, values in carbon.items() if name in POOL_TITLES)
    total = first.copy()
    for values in others:
        total += values
    return {**carbon, "total_stock": total, "nep": carbon["npp"] - carbon["respiration"]}
