"""The soils of each map unit, from its polygon's components and its mapped drainage."""

from typing import NamedTuple

import numpy as np

from landcarbon.core.types import Bools, Floats, Ints


class ComponentTable(NamedTuple):
    """Ragged rows: polygon p has the components from start[p] to start[p + 1]."""

    start: Ints
    soil_class: Ints  # −1 where the survey gives none
    share: Floats
    deep_stock_mg_ha: Floats  # NaN where it is not measured


class Inclusions(NamedTuple):
    """The known components of many units, in the order of the units."""

    unit: Ints
    component: Ints  # the table's row
    soil_class: Ints
    share: Floats  # of the unit's ground
    deep_stock_mg_ha: Floats

    def of_units(self, units: Ints) -> "Inclusions":
        """Those of each of these units in turn, which are numbered anew."""
        first, end = (np.searchsorted(self.unit, units, side) for side in ("left", "right"))
        owner, rows = _ragged(first, end - first)
        return self.picked(rows)._replace(unit=owner)

    def picked(self, rows: Ints | Bools) -> "Inclusions":
        return Inclusions._make(column[rows] for column in self)


def gather_inclusions(
    table: ComponentTable, polygon: Ints, mapped_class: Ints, default_deep_mg_ha: Floats
) -> Inclusions:
    """A component with no class takes its unit's `mapped_class`; with no stock, its class default.

    One that still lacks either is unknown, and left out. A negative `polygon` has no components.
    """
    first = table.start[np.maximum(polygon, 0)]
    unit, row = _ragged(first, (table.start[np.maximum(polygon, 0) + 1] - first) * (polygon >= 0))
    soil_class = np.where(table.soil_class[row] >= 0, table.soil_class[row], mapped_class[unit])
    stock, share = table.deep_stock_mg_ha[row], table.share[row]
    stock = np.where(np.isnan(stock), default_deep_mg_ha[soil_class], stock)
    known = (soil_class >= 0) & (share > 0) & ~np.isnan(stock)
    return Inclusions(unit, row, soil_class, share, stock).picked(known)


def _ragged(first: Ints, count: Ints) -> tuple[Ints, Ints]:
    """For stretches of so many rows from each first one: the stretch of each row, and the row."""
    owner = np.repeat(np.arange(len(count)), count)
    return owner, np.arange(len(owner)) + (first - (np.cumsum(count) - count))[owner]
