"""Warnings of polygons, or parts of them, that are in no cell and so in no total."""

import numpy as np
import pyproj
import shapely

from landcarbon.core.engine.grid import Extent, Grid
from landcarbon.core.errors import counted, hectares, listing, warn
from landcarbon.core.layers.class_layers import ClassPolygons
from landcarbon.core.types import Ints
from landcarbon.core.variables import M2_PER_HA

_EQUAL_AREA = Extent(pyproj.CRS.from_epsg(6933).to_wkt(), (-1.74e7, -7.35e6, 1.74e7, 7.35e6))
_NOTABLE_SHARE = 0.01  # the cells along an edge make up less


def warn_of_missed_polygons(
    layer: ClassPolygons, seen: Ints, grid: Grid, is_totalled: bool
) -> None:
    features = layer.features
    is_missed = ~np.isnan(features.bounds[:, 0]) & ~np.isin(layer.listed_codes(), seen)
    if not is_missed.any():
        return
    on_grid, area = np.zeros(len(features), bool), shapely.box(*grid.extent.bounds)
    for numbers, pieces in features.pieces_on(grid.extent, only=is_missed):
        on_grid[numbers] |= shapely.intersects(area, shapely.centroid(pieces))
    if len(small := np.flatnonzero(on_grid)):
        warn(
            f"{layer.name}: {counted(len(small), 'polygon')} got no cell, being too small for "
            f"cells of {grid.cell_size_m:.4g} m or lying under others (ids: "
            f"{listing(dict.fromkeys(layer.labels(small)))}). Try a finer --resolution."
        )
    if len(outside := np.flatnonzero(is_missed & ~on_grid)) and is_totalled:
        warn(
            f"{layer.name}: {len(outside):,} of {len(features):,} polygons lie outside the grid "
            f"and are not in the totals: {listing(dict.fromkeys(layer.labels(outside)), 6)}."
        )


def warn_of_area_off_the_grid(layer: ClassPolygons, grid: Grid, on_grid_ha: float) -> None:
    """A grid that comes from a raster or from --like may hold only part of the polygons."""
    block = grid.cells_under(layer.features.extent.near(grid.extent))
    if block.within(grid.whole.padded(1)) == block:
        return
    batches = layer.features.pieces_on(_EQUAL_AREA)
    whole_ha = sum(np.nansum(shapely.area(pieces)) for _, pieces in batches) / M2_PER_HA
    if whole_ha - on_grid_ha > _NOTABLE_SHARE * whole_ha:
        warn(
            f"The grid holds only {hectares(on_grid_ha)} of the {hectares(whole_ha)} of "
            f"{layer.name}, since it ends where a raster does. The rest is not in the totals; "
            "give a larger grid with --like to map it."
        )
