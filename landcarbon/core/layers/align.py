"""A raster read on another grid."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np
from affine import Affine
from rasterio.crs import CRS
from rasterio.enums import Resampling
from rasterio.warp import reproject

from landcarbon.core.compiled import kernel
from landcarbon.core.engine.grid import Block, Grid, projection, same_crs, transformer
from landcarbon.core.engine.layer import Workspace
from landcarbon.core.layers.rasters import Raster
from landcarbon.core.layers.restack import PIECE_WIDTH, RestackedRaster
from landcarbon.core.types import Array, Floats, Ints

Method = Literal["nearest", "smooth"]

# Coordinates are interpolated across each piece that is warped. Pieces are therefore fixed on
# the grid, and a cell's value does not depend on the block that asked for it.
_PIECE = 512
_LATTICE_STEPS = (32, 8, 1)
_TOLERANCE_CELLS = 0.005  # of a source cell
_MOST_SOURCE_CELLS = 6_000_000
_SAME_CELL = 1e-6  # grids closer than this share of a cell are the same


class Aligned:
    """Nearest keeps raw cells. Smooth is bilinear or, from finer cells, their average."""

    def __init__(self, raster: Raster, grid: Grid, method: Method, workspace: Workspace) -> None:
        self._raster, self._grid = raster, grid
        source = raster.grid
        self._cells_per_cell = grid.cell_size_m / source.cell_size_m
        self._shift = self._whole_cell_shift()
        self.is_smoothed = method == "smooth" and self._shift is None
        if raster.is_striped and source.width > 2 * PIECE_WIDTH and workspace.scratch:
            spread = (np.linspace(0, size, 65) for size in (grid.height, grid.width))
            needed = self._window(*self._positions(*spread))
            if not needed.is_empty and max(needed.width, grid.width) > 2 * PIECE_WIDTH:
                self._raster = RestackedRaster(
                    raster, needed, workspace.scratch(), workspace.workers
                )

    def read(self, block: Block) -> Array:
        """Raw cells, or where `is_smoothed` their values as float64."""
        if self._shift is not None:
            down, across = self._shift
            return self._raster.read(Block(block.row + down, block.column + across, *block.shape))
        cells = self._blank(block)
        for row in range(block.row // _PIECE * _PIECE, block.row + block.height, _PIECE):
            for column in range(
                block.column // _PIECE * _PIECE, block.column + block.width, _PIECE
            ):
                piece = Block(row, column, _PIECE, _PIECE).within(self._grid.whole)
                self._fill(cells, block, piece)
        return cells

    def _whole_cell_shift(self) -> tuple[int, int] | None:
        if self._raster.grid.is_rotated or not same_crs(self._raster.grid.crs, self._grid.crs):
            return None
        west, south, east, north = self._grid.extent.bounds
        if self._turns_degrees(self._grid.centres()[0][[0, -1]]).any():
            return None
        rows, columns = self._raster.grid.cell_at(np.array([west, east]), np.array([north, south]))
        down, across = round(rows[0]), round(columns[0])
        expected = [down, down + self._grid.height, across, across + self._grid.width]
        return (down, across) if np.allclose([*rows, *columns], expected, 0, _SAME_CELL) else None

    def _blank(self, block: Block) -> Array:
        if self.is_smoothed:
            return np.full(block.shape, np.nan)
        return np.full(block.shape, self._raster.fill, self._raster.dtype)

    def _window(self, rows: Floats, columns: Floats) -> Block:
        """The source cells around these positions, with room for resampling."""
        found = np.isfinite(rows) & np.isfinite(columns)
        if not found.any():
            return Block(0, 0, 0, 0)
        top, left = math.floor(rows[found].min()), math.floor(columns[found].min())
        bottom, right = math.ceil(rows[found].max()), math.ceil(columns[found].max())
        margin = 2 + math.ceil(2 * self._cells_per_cell)
        return (
            Block(top, left, bottom - top, right - left)
            .padded(margin)
            .within(self._raster.grid.whole)
        )

    def _positions(self, rows: Array, columns: Array) -> Floats:
        """Where the centres of these cells lie, as fractional source rows and columns."""
        source, t = self._raster.grid, self._grid.transform
        x, y = np.meshgrid(t.c + t.a * (columns + 0.5), t.f + t.e * (rows + 0.5))
        if not same_crs(source.crs, self._grid.crs):
            x, y = transformer(self._grid.crs, source.crs).transform(x, y)
        with np.errstate(invalid="ignore"):
            return np.stack(source.cell_at(x - self._turns_degrees(x), y))

    def _turns_degrees(self, x: Array) -> Array:
        """The whole turns of the Earth between these longitudes and the source's own."""
        source = self._raster.grid
        if not projection(source.crs).is_geographic:
            return np.zeros(())
        return 360 * np.rint((x - source.extent.middle_x) / 360)

    def _lattice(self, piece: Block) -> tuple[Floats, int]:
        """Positions at every so many cells: as few as give the others by interpolation."""
        # A small piece is one that was split for memory, and a wide step would undo that.
        for step in (s for s in _LATTICE_STEPS if s <= max(piece.shape)):
            rows = np.arange(piece.row, piece.row + piece.height + step, step)
            columns = np.arange(piece.column, piece.column + piece.width + step, step)
            lattice = self._positions(rows, columns)
            if step > 1:
                # Along both edges: in the middle, a conformal projection's two errors cancel.
                down = self._positions(rows[:-1] + step / 2, columns)
                across = self._positions(rows, columns[:-1] + step / 2)
                with np.errstate(invalid="ignore"):
                    errors = (
                        down - (lattice[:, :-1] + lattice[:, 1:]) / 2,
                        across - (lattice[:, :, :-1] + lattice[:, :, 1:]) / 2,
                    )
                if all(np.abs(error).max() < _TOLERANCE_CELLS for error in errors):
                    break
        return lattice, step

    def _fill(self, cells: Array, block: Block, piece: Block) -> None:
        if (shared := piece.within(block)).is_empty:
            return
        lattice, step = self._lattice(piece)
        if (window := self._window(*lattice)).is_empty:
            return
        is_too_large = window.height * window.width > _MOST_SOURCE_CELLS
        if (is_too_large or self._crosses_seam(piece)) and max(piece.shape) > 1:
            half = -(-max(piece.shape) // 2)
            for row in (piece.row, piece.row + half):
                for column in (piece.column, piece.column + half):
                    self._fill(cells, block, Block(row, column, half, half).within(piece))
            return
        raw = self._raster.read(window)
        if self.is_smoothed:
            warped = self._smooth(self._raster.values(raw), window, piece)
        else:  # by cell number, which keeps 64-bit ids exact where GDAL would use doubles
            chosen = _nearest(lattice, step, *piece.shape, window.row, window.column, *window.shape)
            warped = np.append(raw, self._raster.fill)[chosen]
        cells[shared.slices(block)] = warped[shared.slices(piece)]

    def _crosses_seam(self, piece: Block) -> bool:
        """Whether GDAL would need both ends of a source in degrees at once."""
        if not (self.is_smoothed and projection(self._grid.crs).is_geographic):
            return False
        turns = self._turns_degrees(self._grid.part(piece).centres()[0][[0, -1]])
        return bool(np.ptp(turns))

    def _smooth(self, values: Floats, window: Block, piece: Block) -> Floats:
        source, target = self._raster.grid.part(window), self._grid.part(piece)
        if projection(source.crs).is_geographic and projection(target.crs).is_geographic:
            t = target.transform
            west = t.c - self._turns_degrees(np.array(target.extent.middle_x)).item()
            target = replace(target, transform=Affine(t.a, 0, west, 0, t.e, t.f))
        warped = np.full(piece.shape, np.nan)
        reproject(
            values,
            warped,
            src_transform=source.transform,
            src_crs=CRS.from_wkt(source.crs),
            src_nodata=np.nan,
            dst_transform=target.transform,
            dst_crs=CRS.from_wkt(target.crs),
            dst_nodata=np.nan,
            resampling=Resampling.average if self._cells_per_cell > 1.5 else Resampling.bilinear,
            warp_mem_limit=256,
        )
        return warped


@kernel
def _nearest(
    lattice: Floats,
    step: int,
    height: int,
    width: int,
    top: int,
    left: int,
    rows: int,
    columns: int,
) -> Ints:
    """Each cell's flat index in the source window, or -1. An edge belongs to the later cell."""
    chosen = np.empty((height, width), np.int64)
    for row in range(height):
        line = lattice[:, row // step].copy()
        if row % step:
            line += (lattice[:, row // step + 1] - line) * (row % step / step)
        for knot in range(-(-width // step)):
            y, x = line[0, knot] + _SAME_CELL - top, line[1, knot] + _SAME_CELL - left
            dy, dx = (
                (line[0, knot + 1] - line[0, knot]) / step,
                (line[1, knot + 1] - line[1, knot]) / step,
            )
            for column in range(knot * step, min((knot + 1) * step, width)):
                is_inside = 0 <= y < rows and 0 <= x < columns
                chosen[row, column] = int(y) * columns + int(x) if is_inside else -1
                y, x = y + dy, x + dx
    return chosen
