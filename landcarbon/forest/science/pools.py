"""Which of CBM-CFS3's pools make each map. The groups are the IPCC's (Kurz et al. 2009)."""

from collections.abc import Mapping

Pools = Mapping[str, tuple[str, ...]]


def _of_both_woods(*parts: str) -> tuple[str, ...]:
    return tuple(wood + part for wood in ("Softwood", "Hardwood") for part in parts)


_TREES_AND_DEAD_WOOD = {
    "aboveground_stock": _of_both_woods("Merch", "Foliage", "Other"),
    "belowground_stock": _of_both_woods("CoarseRoots", "FineRoots"),
    "dead_wood_stock": (
        *_of_both_woods("StemSnag", "BranchSnag"),
        *("MediumSoil", "BelowGroundFastSoil"),
    ),
}
WHOLE: Pools = {
    **_TREES_AND_DEAD_WOOD,
    "litter_stock": ("AboveGroundFastSoil", "AboveGroundVeryFastSoil", "AboveGroundSlowSoil"),
    "soil_stock": ("BelowGroundVeryFastSoil", "BelowGroundSlowSoil"),
}
# What an ecosystem map keeps. This split was the better of two on the Thompson towers.
ABOVE_OUR_SOIL: Pools = {
    **_TREES_AND_DEAD_WOOD,
    "fine_debris_stock": ("AboveGroundFastSoil", "BelowGroundVeryFastSoil"),
}
# The pools that it leaves to the soil model, and libcbm's name for what fire takes from each.
REPLACED = {
    "AboveGroundVeryFastSoil": "DisturbanceVFastAGToAir",
    "AboveGroundSlowSoil": "DisturbanceSlowAGToAir",
    "BelowGroundSlowSoil": "DisturbanceSlowBGToAir",
}

# These follow the stocks in every array of results. All are positive amounts.
FLOWS = ("npp", "respiration")
LOSSES = ("fire", "wood_removed")
