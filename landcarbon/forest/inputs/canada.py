"""Roughly where Canada and its provinces lie: enough for a warning, and for nothing else."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
import pyproj
import shapely

from landcarbon.core.engine.grid import Block, Grid, transformer
from landcarbon.core.engine.layer import Layer
from landcarbon.core.errors import listing, warn
from landcarbon.core.types import Array, Floats

# Longitude and latitude, from the Pacific eastward: the treaties' parallels and meridians, joined
# by straight lines that are within about 30 km of the border on land.
_OUTLINE = """
-134 54.5, -128 48.5, -124.8 48.5, -123.5 48.25, -123.2 48.4, -123.2 49, -95.2 49, -94.6 48.7,
-93 48.6, -91.4 48.05, -90.7 48.1, -89.5 48, -88.4 48.3, -84.8 46.9, -84.1 46.4, -82.5 45.3,
-82.4 43, -83.15 42.2, -82.7 41.65, -79 42.8, -79.1 43.4, -76.8 43.6, -76.4 44.1, -74.8 45,
-71.5 45, -70.3 45.9, -70 46.7, -69.2 47.45, -67.8 47.1, -67.8 45.7, -66.9 44.7, -66 43, -52 46,
-52 53, -60 67, -75 78, -60 83, -90 83, -141 72, -141 60.3, -139 60.2, -137.5 58.9, -135.5 59.8,
-133.4 58.4, -131.8 56.6, -130 55.9, -130.6 54.7
"""
_MARGIN_DEGREES = 0.06
_PROVINCE_MARGIN_DEGREES = 0.15
_MOST_CELLS_APART = 8
# West, south, east and north.
_PROVINCES = {
    "Alberta": (-120, 49, -110, 60),
    "British Columbia": (-139.1, 48.2, -114, 60),
    "Labrador": (-67.9, 51.4, -55.6, 60.4),
    "Manitoba": (-102, 49, -88.9, 60),
    "New Brunswick": (-69.1, 44.5, -63.7, 48.1),
    "Newfoundland": (-59.5, 46.6, -52.6, 52),
    "Northwest Territories": (-136.5, 60, -102, 79),
    "Nova Scotia": (-66.5, 43.3, -59.6, 47.3),
    "Nunavut": (-121, 51.6, -61, 83.2),
    "Ontario": (-95.2, 41.6, -74.3, 56.9),
    "Prince Edward Island": (-64.5, 45.9, -61.9, 47.1),
    "Quebec": (-79.8, 45, -57.1, 62.6),
    "Saskatchewan": (-110, 49, -101.3, 60),
    "Yukon Territory": (-141, 60, -123.8, 69.7),
}


def outline() -> shapely.Polygon:
    """With its margin. One for each thread."""
    return shapely.from_wkt(f"POLYGON(({_OUTLINE}, -134 54.5))").buffer(
        _MARGIN_DEGREES, quad_segs=2
    )


def _degrees(grid: Grid, columns: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """Of a lattice on the grid, and NaN off the globe."""
    t, (column, row) = grid.transform, np.meshgrid(columns, rows)
    x, y = t.a * column + t.b * row + t.c, t.d * column + t.e * row + t.f
    found = np.array(transformer(grid.crs, pyproj.CRS(4326).to_wkt()).transform(x, y))
    east, north = np.where(np.isfinite(found), found, np.nan)
    return (east + 180) % 360 - 180, north


class Abroad(Layer):
    """1 outside Canada. It is read only where a grid crosses the border, and every few cells."""

    name = "the outline of Canada"

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        steps = np.linspace(0, 1, 21)
        east, north = _degrees(grid, steps * grid.width, steps * grid.height)
        known = ~np.isnan(east + north)
        self._hull = shapely.multipoints(shapely.points(east[known], north[known])).convex_hull
        canada = outline()
        self.is_everywhere = not canada.intersects(self._hull)
        self.crosses_border = not self.is_everywhere and not canada.contains(self._hull)

    def read(self, block: Block) -> Array:
        apart = min(_MOST_CELLS_APART, math.ceil(max(self._grid.width, self._grid.height) / 256))
        rows, columns = (np.arange(0, size, apart) + apart / 2 for size in block.shape)
        places = _degrees(self._grid, block.column + columns, block.row + rows)
        outside = ~shapely.contains_xy(outline(), *places)
        cells = outside.astype(np.uint8).repeat(apart, axis=0).repeat(apart, axis=1)
        return np.ascontiguousarray(cells[: block.height, : block.width])

    def warn_of_other_provinces(self, regions: Iterable[str]) -> None:
        near = self._hull.buffer(_PROVINCE_MARGIN_DEGREES)
        for region in regions:
            province = region.partition("/")[0]
            if not shapely.box(*_PROVINCES.get(province, (-180, -90, 180, 90))).intersects(near):
                warn(
                    f"The map is not in {province}, yet takes the parameters of {region} "
                    "(--region)."
                )


def warn_of_borrowed_parameters(
    share: float, regions: Iterable[str], has_temperature: bool
) -> None:
    """`share` of the mapped area is outside Canada, and it used these `regions`."""
    part = "The map" if share > 0.995 else f"About {max(share, 0.01):.0%} of the map"
    warn(
        f"{part} lies outside Canada. Biomass from volume, turnover, decay and the fire cycle are "
        f"borrowed from {listing(regions)}, and have not been tested there."
        + " So is the temperature: give your own with --temperature."
        * (not has_temperature)
    )
