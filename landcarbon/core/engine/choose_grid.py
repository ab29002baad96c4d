"""The grid that a run's maps are made on."""

import math
from collections.abc import Sequence
from typing import Any

import pyproj
from affine import Affine

from landcarbon.core.engine.grid import (
    Block,
    Bounds,
    Extent,
    Grid,
    metres_per_unit,
    projection,
    same_crs,
)
from landcarbon.core.engine.layer import Layer
from landcarbon.core.errors import InputError, warn

MOST_CELLS = 200_000_000_000
FINEST_RESOLUTION_M = 0.1
_MOST_CELLS_PER_INPUT_CELL = 1_000  # checked past a billion cells, where a slip costs hours
_DEFAULT_CELLS = 4_000_000


def choose_grid(
    layers: Sequence[Layer], like: Grid | None, resolution_m: float | None, crs: Any
) -> Grid:
    """`like`, else the first layer's, else the finest raster's cut to the polygons."""
    placed = [layer for layer in layers if layer.extent is not None]
    rasters = [layer.native_grid for layer in placed if layer.native_grid is not None]
    finest = min(rasters, key=lambda grid: grid.cell_size_m, default=None)
    if like is None and not placed:
        raise InputError("No input is a map. Give a raster or polygons, or a grid with --like.")
    for layer in placed[1:]:
        require_overlap(layer, placed[0].extent, placed[0].name)

    base = like or placed[0].native_grid
    if base is not None:
        base = _north_up(base)
    elif finest is not None:
        assert placed[0].extent is not None
        is_sparse = all(layer.is_sparse for layer in placed if layer.native_grid == finest)
        base = _cut(_north_up(finest), placed[0].extent, may_grow=is_sparse)
    extent = base.extent if base else placed[0].extent
    assert extent is not None

    if base is not None and resolution_m is None and crs is None:
        grid = base
    else:
        grid = _new_grid(extent, base, resolution_m, crs)
    _check_size(grid, finest if like is None else None)
    for layer in placed:
        require_overlap(layer, grid.extent, "the grid" if like is None else "--like")
    return grid


def require_overlap(layer: Layer, extent: Extent | None, other: str) -> None:
    if layer.extent is not None and extent is not None and not layer.extent.overlaps(extent):
        raise InputError(
            f"{layer.name} ({layer.extent}) does not overlap {other} ({extent}). "
            "Check that both are of the same place, and that each has the right CRS."
        )


def parse_crs(crs: Any, option: str = "--crs") -> str:
    """The WKT of a CRS that the user typed or passed."""
    try:
        parsed = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f"{option} {crs!r} is not a CRS. Write it like EPSG:26917.") from None
    if not (parsed.is_projected or parsed.is_geographic):
        raise InputError(f"{option} {crs!r} is not a map's CRS. Write it like EPSG:26917.")
    return parsed.to_wkt()


def _north_up(grid: Grid) -> Grid:
    t = grid.transform
    if grid.is_rotated:
        size = math.sqrt(abs(t.determinant))
        return _covering(grid.crs, grid.extent.bounds, size)
    if t.a > 0 and t.e < 0:
        return grid
    west, _, _, north = grid.extent.bounds
    return Grid(grid.crs, Affine(abs(t.a), 0, west, 0, -abs(t.e), north), grid.height, grid.width)


def _cut(grid: Grid, extent: Extent, may_grow: bool) -> Grid:
    bounds = extent.near(grid.extent)
    if not all(map(math.isfinite, bounds)):
        return grid
    block = grid.cells_under(bounds)
    # A world map has the rest of an area that crosses its edge on its other side.
    is_world = projection(grid.crs).is_geographic and grid.width * grid.transform.a > 359
    if not may_grow:
        limits = grid.whole
        if is_world and block.width <= grid.width:
            limits = Block(0, block.column, grid.height, block.width)
        block = block.within(limits)
    return grid if block.is_empty else grid.part(block)


def _new_grid(extent: Extent, base: Grid | None, resolution_m: float | None, crs: Any) -> Grid:
    if resolution_m is not None and not FINEST_RESOLUTION_M <= resolution_m < math.inf:
        raise InputError(
            f"--resolution is {resolution_m:g}, and the limit is {FINEST_RESOLUTION_M} m. "
            "It is in metres, even for maps in degrees or feet; try 30."
        )
    if crs is not None:
        target = parse_crs(crs)
    elif projection(extent.crs).is_geographic:
        target = _local_equal_area(extent)
    else:
        target = extent.crs
    if base is not None and resolution_m is None and same_crs(target, base.crs):
        return base
    west, south, east, north = bounds = extent.to(target).bounds
    if not all(map(math.isfinite, bounds)):
        raise InputError(f"The inputs ({extent}) lie outside --crs {crs}. Choose another CRS.")
    unit_m = metres_per_unit(target)
    if resolution_m is None and base is not None:
        resolution_m = float(f"{base.cell_size_m:.3g}")
    elif resolution_m is None:
        resolution_m = _round_resolution_m((east - west) * (north - south) * unit_m**2)
        warn(f"No raster sets the grid, so cells are {resolution_m:g} m. Choose with --resolution.")
    size = resolution_m / unit_m
    if base is None or not same_crs(target, base.crs):  # on round numbers, so that runs line up
        bounds = (math.floor(west / size) * size, south, east, math.ceil(north / size) * size)
    return _covering(target, bounds, size)


def _covering(crs: str, bounds: Bounds, size: float) -> Grid:
    west, south, east, north = bounds
    height, width = (max(1, math.ceil(span / size - 1e-6)) for span in (north - south, east - west))
    return Grid(crs, Affine(size, 0, west, 0, -size, north), height, width)


def _round_resolution_m(area_m2: float) -> float:
    wanted_m = max(1.0, math.sqrt(area_m2 / _DEFAULT_CELLS))
    decade = 10 ** math.floor(math.log10(wanted_m))
    return max(step * decade for step in (1, 2, 5) if step * decade <= wanted_m)


def _local_equal_area(extent: Extent) -> str:
    west, south, east, north = extent.in_degrees()
    if east - west > 180:
        return pyproj.CRS.from_epsg(6933).to_wkt()
    latitude, longitude = round((south + north) / 2, 2), round((west + east) / 2, 2)
    centred = pyproj.crs.coordinate_operation.LambertAzimuthalEqualAreaConversion(
        latitude, longitude
    )
    name = f"Equal-area at {latitude:g}, {longitude:g}"
    return pyproj.crs.ProjectedCRS(centred, name, geodetic_crs=pyproj.CRS.from_epsg(4326)).to_wkt()


def _check_size(grid: Grid, finest: Grid | None) -> None:
    remedy = "Give a coarser --resolution (in metres), or a smaller area with --like."
    if grid.cells > MOST_CELLS:
        raise InputError(f"The grid is {grid}; the limit is {MOST_CELLS:.0e} cells. {remedy}")
    if finest is not None and grid.cells > 10**9:
        split = (finest.cell_size_m / grid.cell_size_m) ** 2
        if split > _MOST_CELLS_PER_INPUT_CELL:
            raise InputError(
                f"The grid is {grid}, which cuts each cell of the finest input in {split:,.0f}; "
                f"the limit is {_MOST_CELLS_PER_INPUT_CELL:,}. {remedy}"
            )
