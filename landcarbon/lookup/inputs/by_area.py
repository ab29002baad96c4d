"""A raster of amounts per hectare, moved to another grid without gaining or losing any."""

from __future__ import annotations

import copy
import math
from typing import NamedTuple, Self

import numpy as np
from affine import Affine

from landcarbon.core.compiled import kernel
from landcarbon.core.engine.grid import Block, Grid, projection, same_crs
from landcarbon.core.engine.layer import Layer, Workspace
from landcarbon.core.errors import InputError
from landcarbon.core.layers.align import Aligned
from landcarbon.core.layers.rasters import Raster
from landcarbon.core.layers.value_layers import UNTAGGED_NODATA
from landcarbon.core.types import Array, Floats, Ints

_PIECE = 1024
_SAME_EDGE = 1e-6  # of a cell
# Where the projections differ: samples across a cell of the raster, more while they are few.
_LEAST_ACROSS, _MOST_ACROSS, _FEW_SAMPLES = 3, 24, 8_000_000


class ByArea(Layer):
    """Each cell takes the mean of what the raster has in it, weighted by area.

    Read it with `mean_and_share`. Overlaps are exact within one CRS, and sampled otherwise.
    """

    _aligned: Aligned
    _grid: Grid
    _fine: Grid | None  # in the CRS of the grid; None if no cell of the grid needs a mean

    def __init__(self, raster: Raster, *, cuts_by_centre: bool = False) -> None:
        """With `cuts_by_centre`, a grid that is about as fine or finer takes the nearest cell."""
        self.name, self.files, self.is_lazy = raster.name, raster.files, raster.is_lazy
        self.native_grid, self.extent, self.unit = raster.grid, raster.grid.extent, raster.unit
        self.raster, self._cuts_by_centre = raster, cuts_by_centre
        self._is_plain = raster.dtype == np.float32 and (raster.scale, raster.offset) == (1, 0)
        self._fills = [fill for fill in UNTAGGED_NODATA if fill != raster.nodata]
        if raster.dtype.kind != "f" and raster.nodata is None and "nodata" not in raster.settings:
            self._fills += {2: [255], 4: [32767, 65535]}.get(raster.dtype.itemsize, [])

    def on(self, grid: Grid, workspace: Workspace) -> Self:
        placed, own = copy.copy(self), self.raster.grid
        is_cut = self._cuts_by_centre and grid.cell_size_m <= 1.5 * own.cell_size_m
        placed._grid, placed._fine = grid, None if is_cut else _fine_grid(own, grid)
        placed._aligned = Aligned(self.raster, placed._fine or grid, "nearest", workspace)
        return placed

    def read(self, block: Block) -> Array:
        if self._fine is None:
            return self._checked(self._aligned.read(block))
        part = self._grid.part(block)
        under = self._fine.cells_under(part.extent.bounds).within(self._fine.whole)
        sums = np.zeros((2, *block.shape))
        for row in range(under.row, under.row + under.height, _PIECE):
            for column in range(under.column, under.column + under.width, _PIECE):
                piece = Block(row, column, _PIECE, _PIECE).within(under)
                values = self.raster.values(self._checked(self._aligned.read(piece)))
                down, across = _overlaps(self._fine.part(piece), part)
                _add_overlaps(values, *down, *across, sums)
        total, share = sums
        share[share == 0] = np.nan
        total /= share
        share[share > 1 - 10 * _SAME_EDGE] = 1
        return sums.astype(np.float32)

    def decode(self, raw: Array) -> Array:
        return raw if self._fine is not None or self._is_plain else self.raster.values(raw)

    def _checked(self, raw: Array) -> Array:
        """Plain cells come back as their values, with NaN for nodata."""
        least, greatest = np.fmin.reduce(raw, axis=None), np.fmax.reduce(raw, axis=None)
        for fill in self._fills:
            if float(least) <= fill <= float(greatest) and (raw == fill).any():
                other = f", or |nodata=none if it is a stock of {fill:.0f}" if fill > 0 else ""
                raise InputError(
                    f"{self.name} holds {fill:.0f}, which is not tagged as nodata. Add "
                    f"|nodata={fill:.0f} to its path{other}."
                )
        if self._is_plain:
            ends = np.array([least, greatest])
            if least <= self.raster.fill <= greatest or self.raster.is_nodata(ends).any():
                return np.where(self.raster.is_nodata(raw), np.float32(np.nan), raw)
        return raw


def mean_and_share(decoded: Array) -> tuple[Array, Array | None]:
    """The mean of the part of each cell that has values, and that part's share (None for all)."""
    return (decoded, None) if decoded.ndim == 1 else (decoded[0], decoded[1])


def _fine_grid(own: Grid, grid: Grid) -> Grid | None:
    if own == grid:
        return None
    t, extent = own.transform, grid.extent
    is_plain = same_crs(own.crs, grid.crs) and not own.is_rotated and t.a > 0 > t.e
    if is_plain and projection(own.crs).is_geographic:  # longitudes may be counted otherwise
        is_plain = max(own.extent.bounds[2], extent.bounds[2]) <= 180 + t.a
    if is_plain:
        west, _, _, north = extent.bounds
        u = grid.transform
        # Each edge of the raster's cells is one of the grid's.
        edges = np.array(
            [
                (t.c - west + t.a * np.array([0, 1, own.width])) / u.a,
                (t.f - north + t.e * np.array([0, 1, own.height])) / u.e,
            ]
        )
        under = own.cells_under(extent.bounds).within(own.whole)
        is_cut = np.allclose(edges, edges.round(), 0, _SAME_EDGE)
        return None if is_cut or under.is_empty else own.part(under)
    ratio = grid.cell_size_m / own.cell_size_m
    affordable = math.floor(min(_MOST_ACROSS * ratio, math.sqrt(_FEW_SAMPLES / grid.cells)))
    parts = max(math.ceil(_LEAST_ACROSS * ratio - 0.01), affordable)
    if parts <= 1:
        return None
    finer = grid.transform * Affine.scale(1 / parts)
    return Grid(grid.crs, finer, grid.height * parts, grid.width * parts)


class _Strips(NamedTuple):
    """Along one axis: each stretch that lies in one source cell and one target cell."""

    source: Ints
    target: Ints
    share: Floats  # of the target cell


def _overlaps(source: Grid, target: Grid) -> tuple[_Strips, _Strips]:
    def edges(grid: Grid) -> tuple[Floats, Floats]:
        t = grid.transform
        y = t.f + t.e * np.arange(grid.height + 1)
        if projection(grid.crs).is_geographic:  # area goes with the sine of latitude
            y = np.sin(np.radians(y.clip(-90, 90)))
        return -y, t.c + t.a * np.arange(grid.width + 1)

    down, across = map(_strips, edges(source), edges(target))
    return down, across


def _strips(source: Floats, target: Floats) -> _Strips:
    edges = np.union1d(source, target)
    edges = edges[(edges >= max(source[0], target[0])) & (edges <= min(source[-1], target[-1]))]
    of_source, of_target = (np.searchsorted(e, edges[:-1], "right") - 1 for e in (source, target))
    lengths = np.diff(edges)
    widths = np.diff(source)[of_source], np.diff(target)[of_target]
    kept = lengths > _SAME_EDGE * np.minimum(*widths)
    return _Strips(of_source[kept], of_target[kept], (lengths / widths[1])[kept])


@kernel
def _add_overlaps(
    values: Floats,
    from_row: Ints,
    to_row: Ints,
    height: Floats,
    from_column: Ints,
    to_column: Ints,
    width: Floats,
    sums: Floats,
) -> None:
    for i in range(len(from_row)):
        line, total, share = values[from_row[i]], sums[0, to_row[i]], sums[1, to_row[i]]
        for j in range(len(from_column)):
            value = line[from_column[j]]
            if not np.isnan(value):
                total[to_column[j]] += value * height[i] * width[j]
                share[to_column[j]] += height[i] * width[j]
