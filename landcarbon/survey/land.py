"""The share of each polygon's cells that is land, so that its water is taken off once."""

from typing import NamedTuple

import numpy as np

from landcarbon.core.types import Bools, Floats

MASK_KINDS = ("auto", "study-area", "land")
_NEAR_SHARE = 0.05  # of a polygon: how far two maps of its lakes may differ
_NOTABLE_WATER_SHARE = 0.01  # less is lost among the cells on a polygon's edge


class Land(NamedTuple):
    """By polygon."""

    share: Floats  # of its mapped cells
    is_off: Bools  # its water is already outside those cells


def land_in_cells(mapped_ha: Floats, land_ha: Floats, total_ha: Floats, mask_kind: str) -> Land:
    """From the area that is mapped of each polygon, and the areas in the survey's table.

    A study area holds lakes as the whole polygon does, so its share is land / total. Where the
    water is already off, the mapped cells hold all the land that they can: land / mapped, up to 1.
    That is so of a polygon that lacks about its water, and of all if it is so of most of the map.
    """
    water_ha, lacking_ha = total_ha - land_ha, total_ha - mapped_ha
    is_off = (lacking_ha > water_ha / 2) & (abs(lacking_ha - water_ha) <= _NEAR_SHARE * total_ha)
    tells = water_ha > _NOTABLE_WATER_SHARE * total_ha
    if mask_kind != "auto":
        is_off[:] = mask_kind == "land"
    elif mapped_ha[tells & is_off].sum() > mapped_ha[tells].sum() / 2:
        is_off[:] = True
    whole_ha = np.where(is_off & (mapped_ha > 0), np.minimum(mapped_ha, total_ha), total_ha)
    return Land(np.nan_to_num(land_ha / whole_ha, nan=1.0).clip(max=1.0), is_off)
