"""Which cells of a grid are on the Earth.

A cell in a gap of an interrupted projection, or beyond the edge of a world map, may still have
a longitude and latitude: those of another cell. It then does not project back to itself.
"""

from functools import lru_cache

import numpy as np
import pyproj

from landcarbon.core.engine.grid import Block, Grid, metres_per_unit, projection, transformer
from landcarbon.core.types import Array, Bools

_TOLERANCE_M = 1_000  # some inverse projections are approximate
_LEAST_SPLIT = 32
_NARROWEST_LOBE_M = 1e6
_MOST_EDGE_CELLS = 4096


def is_ground(grid: Grid, rows: Array, columns: Array) -> Bools:
    """For points in cells from the grid's corner, so that 0.5 is the first centre."""
    t = grid.transform
    x, y = np.broadcast_arrays(t.c + t.a * columns, t.f + t.e * rows)
    if (degrees := _own_degrees(grid.crs)) is None:
        return np.ones(x.shape, bool)
    project = transformer(degrees, grid.crs).transform
    back_x, back_y = project(*transformer(grid.crs, degrees).transform(x, y))
    tolerance = _TOLERANCE_M / metres_per_unit(grid.crs)
    with np.errstate(invalid="ignore"):
        is_level = np.abs(back_y - y) <= tolerance
        is_same: Bools = is_level & (np.abs(back_x - x) <= tolerance)
        if not is_same.all() and _is_cylindrical(degrees, grid.crs):
            # Such a map goes on across the antimeridian, until it meets itself.
            west, _, east, _ = grid.extent.bounds
            is_same |= is_level & ((back_x < west) | (back_x > east))
    return is_same


def has_gaps(grid: Grid) -> bool:
    """A CRS in which no cell projects back has no usable inverse, and says nothing."""
    if _edge(grid, grid.whole).all():
        return False
    rows, columns = (np.linspace(0.5, size - 0.5, 65) for size in (grid.height, grid.width))
    return bool(is_ground(grid, rows[:, None], columns).any())


def ground_in(grid: Grid, block: Block) -> Bools:
    """Every gap opens to the outside of the map, so a block that has one has it on its edge."""
    edge = _edge(grid, block)
    is_small = max(block.shape) * grid.cell_size_m < _NARROWEST_LOBE_M
    if edge.all() or (is_small and not edge.any()):
        return np.full(block.shape, edge[0])
    if max(block.shape) <= _LEAST_SPLIT:
        rows, columns = np.ogrid[block.slices()]
        return is_ground(grid, rows + 0.5, columns + 0.5)
    cells, half = np.empty(block.shape, bool), -(-max(block.shape) // 2)
    for row in range(block.row, block.row + block.height, half):
        for column in range(block.column, block.column + block.width, half):
            part = Block(row, column, half, half).within(block)
            cells[part.slices(block)] = ground_in(grid, part)
    return cells


def _edge(grid: Grid, block: Block) -> Bools:
    rows, columns = (
        start + np.linspace(0.5, size - 0.5, min(size, _MOST_EDGE_CELLS))
        for start, size in ((block.row, block.height), (block.column, block.width))
    )
    sides = is_ground(grid, rows[:, None], columns[[0, -1]])
    return np.append(sides, is_ground(grid, rows[[0, -1], None], columns))


@lru_cache(maxsize=64)
def _own_degrees(crs: str) -> str | None:
    geodetic = projection(crs).geodetic_crs
    if geodetic is None or projection(crs).is_geographic:
        return None
    try:
        transformer(crs, geodetic.to_wkt())
    except pyproj.exceptions.ProjError:
        return None
    return geodetic.to_wkt()


@lru_cache(maxsize=64)
def _is_cylindrical(degrees: str, crs: str) -> bool:
    x, _ = transformer(degrees, crs).transform([77.0, 77.0], [0.0, 60.0])
    return bool(np.isfinite(x).all() and abs(x[0] - x[1]) < 1)
