"""Warnings of polygons, or parts of them, that are in no cell and so in no total."""

import numpy as np
import pyproj
import shapely

from landcarbon.core.engine.grid import Extent, Grid
from landcarbon.core.engine.layer import Layer
from landcarbon.core.errors import counted, hectares, listing, warn
from landcarbon.core.layers.class_layers import ClassPolygons
from landcarbon.core.layers.points import Points
from landcarbon.core.types import Bools, Ints
from landcarbon.core.variables import M2_PER_HA

_EQUAL_AREA = Extent(pyproj.CRS.from_epsg(6933).to_wkt(), (-1.74e7, -7.35e6, 1.74e7, 7.35e6))
_NOTABLE_SHARE = 0.01  # the cells along an edge make up less


def warn_of_missed_polygons(
    layer: ClassPolygons, seen: Ints, grid: Grid, is_totalled: bool, mask: Layer | None = None
) -> None:
    """What a mask cuts off was meant to go."""
    features = layer.features
    is_missed = ~np.isnan(features.bounds[:, 0]) & ~np.isin(layer.listed_codes(), seen)
    if not is_missed.any():
        return
    on_grid, area = np.zeros(len(features), bool), shapely.box(*grid.extent.bounds)
    places = np.full((2, len(features)), np.nan)
    for numbers, pieces in features.pieces_on(grid.extent, only=is_missed):
        points = shapely.point_on_surface(pieces) if mask else shapely.centroid(pieces)
        is_on = shapely.intersects(area, points)
        on_grid[numbers] |= is_on
        places[:, numbers[is_on]] = shapely.bounds(points[is_on]).T[:2]
    small, outside = np.flatnonzero(on_grid), np.flatnonzero(is_missed & ~on_grid)
    if mask is not None and len(small):
        small = small[Points(grid.crs, *places[:, small]).sample(mask, grid) > 0]
    if mask is not None and mask.extent is not None and len(outside):
        outside = outside[_reach_into(layer, mask.extent, grid)[outside]]
    if len(small):
        labels = layer.labels(small)
        rows = (
            f"row {number + 1}" + (f": {layer.field} {label}" if layer.texts()[number] else "")
            for number, label in zip(small.tolist(), labels, strict=True)
        )
        warn(
            f"{layer.name}: {counted(len(small), 'polygon')} got no cell, being too small for "
            f"cells of {grid.cell_size_m:.4g} m or lying under others ({listing(rows, 8)}). "
            "Try a finer --resolution."
        )
    if len(outside) and is_totalled:
        warn(
            f"{layer.name}: {len(outside):,} of {len(features):,} polygons lie outside the grid "
            f"and are not in the totals: {listing(dict.fromkeys(layer.labels(outside)), 6)}."
        )


def _reach_into(layer: ClassPolygons, mask: Extent, grid: Grid) -> Bools:
    """Which polygons have a part that is off the grid but within the bounds of a mask."""
    reaches, bounds = np.zeros(len(layer.features), bool), mask.near(grid.extent)
    if not np.isfinite(bounds).all():
        return ~reaches
    on_grid = shapely.box(*grid.part(grid.whole.padded(1)).extent.bounds)
    beyond = shapely.difference(shapely.box(*bounds), on_grid)
    if not beyond.is_empty:
        for numbers, pieces in layer.features.pieces_on(Extent(grid.crs, bounds)):
            reaches[numbers] |= shapely.intersects(beyond, pieces)
    return reaches


def warn_of_area_off_the_grid(
    layer: ClassPolygons, grid: Grid, on_grid_ha: float, mask: Layer | None = None
) -> None:
    """A grid that comes from a raster or from --like may hold only part of the polygons."""
    if mask is not None and mask.extent is not None:
        if _reach_into(layer, mask.extent, grid).any():
            warn(
                f"{layer.name} and {mask.name} both reach beyond the grid, which ends where a "
                "raster does. What lies beyond is not in the totals; give a larger grid with "
                "--like to map it."
            )
        return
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
