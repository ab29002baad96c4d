"""Tiles read as one raster. A block opens only the tiles that it touches."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
import shapely

from landcarbon.core.engine.grid import Block, Grid, crs_name, metres_per_unit
from landcarbon.core.engine.layer import Workspace
from landcarbon.core.errors import InputError, counted, listing, warn
from landcarbon.core.files.settings import with_setting
from landcarbon.core.layers.align import Aligned
from landcarbon.core.layers.rasters import Raster, RasterFile, sample_blocks
from landcarbon.core.layers.restack import PIECE_WIDTH
from landcarbon.core.types import Array

_IN_LINE_CELLS = 0.01  # headers round their corners
_MOST_PAIRS_COMPARED = 20


class NotTiles(InputError):
    """Two of the files cover the same place."""


class Mosaic(Raster):
    """Nodata where no tile lies. Where several have a value, the last by name counts."""

    def __init__(self, tiles: Sequence[RasterFile], name: str) -> None:
        self.name, self.tiles = name, tuple(tiles)
        first = tiles[0]
        self.settings, self.band = first.settings, f"{first.band} of {len(tiles):,} tiles"
        self.scale, self.offset = first.scale, first.offset
        self.unit = next((tile.unit for tile in tiles if tile.unit), "")
        self.is_crs_assumed = any(tile.is_crs_assumed for tile in tiles)
        self.tags = tuple(dict.fromkeys(tag for tile in tiles for tag in tile.tags))
        self.files = tuple(file for tile in tiles for file in tile.files)
        self.is_striped = any(t.is_striped and t.grid.width > 2 * PIECE_WIDTH for t in tiles)
        self._require_one_quantity()
        self._choose_type()
        self._lay_out()
        self._check_overlaps()

    def read_inside(self, block: Block) -> Array:
        cells = np.full(block.shape, self.fill, self.dtype)
        top, left, bottom, right = self._edges
        is_near = (top < block.row + block.height) & (bottom > block.row)
        is_near &= (left < block.column + block.width) & (right > block.column)
        for index in np.flatnonzero(is_near).tolist():
            shared = self._places[index].within(block)
            raw = self._read_tile(index, shared)
            has_value = ~self.tiles[index].is_nodata(raw)
            if self._is_unpacked:
                raw = self.tiles[index].values(raw)
            np.copyto(cells[shared.slices(block)], raw, "unsafe", has_value)
        return cells

    def _read_tile(self, index: int, block: Block) -> Array:
        if index in self._warped:
            return self._warped[index].read(block)
        place = self._places[index]
        own = Block(block.row - place.row, block.column - place.column, *block.shape)
        return self.tiles[index].read_inside(own)

    def _require_one_quantity(self) -> None:
        for tile in self.tiles:
            if (tile.unit or self.unit) != self.unit:
                raise InputError(
                    f"{self.name}: {_short(tile)} is in {tile.unit}, and others are in "
                    f"{self.unit}. If those are one unit, name it with |unit=. If not, they are "
                    f"not tiles of one map. {self._how_to_choose()}"
                )
        # One without a scale may have lost it, as with the .aux.xml that held it.
        scaled = [tile for tile in self.tiles if (tile.scale, tile.offset) != (1, 0)]
        plain = [tile for tile in self.tiles if (tile.scale, tile.offset) == (1, 0)]
        if scaled and (bare := [tile for tile in plain if tile.stored_type.kind != "f"]):
            raise InputError(
                f"{self.name}: {_short(scaled[0])} has a scale or offset, and {_short(bare[0])} "
                f"has none. If all have the same, add |scale={scaled[0].scale:.10g}"
                f"|offset={scaled[0].offset:.10g} to the path."
            )

    def _choose_type(self) -> None:
        first = self.tiles[0]
        self.nodata, self.dtype, self.fill = first.nodata, first.dtype, first.fill
        # NetCDF files are often packed one by one, each with a scale of its own.
        self._is_unpacked = len({(tile.scale, tile.offset) for tile in self.tiles}) > 1
        if self._is_unpacked:
            self.nodata, self.scale, self.offset = None, 1.0, 0.0
            self._choose_fill(np.dtype(np.float64))
        elif len({(tile.dtype, str(tile.fill)) for tile in self.tiles}) > 1:
            self.nodata = None  # one tile's nodata may be another's value
            self._choose_fill(np.result_type(*{tile.dtype for tile in self.tiles}))

    def _lay_out(self) -> None:
        """On the cells of the finest tile, or of the first if more are in line with that."""
        grids = [tile.grid for tile in self.tiles]
        finest = min(grids, key=lambda grid: round(_cell_size_m(grid), 3))
        base, places = max(
            (
                (base, [base.place_of(grid, _IN_LINE_CELLS) for grid in grids])
                for base in (finest, grids[0])
            ),
            key=lambda choice: len(grids) - choice[1].count(None),
        )
        odd = [index for index, place in enumerate(places) if place is None]
        if odd and base.is_rotated:
            raise InputError(
                f"{self.name}: its tiles are rotated differently. {self._how_to_choose()}"
            )
        blocks = [
            place or self._reach(base, tile) for place, tile in zip(places, self.tiles, strict=True)
        ]
        edges = np.array([(b.row, b.column, b.row + b.height, b.column + b.width) for b in blocks])
        (top, left), (bottom, right) = edges[:, :2].min(0).tolist(), edges[:, 2:].max(0).tolist()
        self.grid = base.part(Block(top, left, bottom - top, right - left))
        self._places = [replace(b, row=b.row - top, column=b.column - left) for b in blocks]
        self._edges = (edges - [top, left, top, left]).T.copy()
        self._warped = {i: Aligned(self.tiles[i], self.grid, "nearest", Workspace()) for i in odd}
        if odd:
            names = listing((_short(self.tiles[index]) for index in odd), 3)
            warn(
                f"{self.name}: {counted(len(odd), 'tile')} ({names}) had another CRS, cell size "
                "or origin, and took the nearest cell on the others' "
                f"grid ({self.grid}). In a DEM that leaves small steps."
            )

    def _reach(self, base: Grid, tile: RasterFile) -> Block:
        bounds = tile.grid.extent.near(base.extent)
        if not np.isfinite(bounds).all():
            raise InputError(
                f"{self.name}: {_short(tile)} lies outside {crs_name(base.crs)}, the CRS of the "
                f"other tiles. {self._how_to_choose()}"
            )
        return base.cells_under(bounds)

    def _check_overlaps(self) -> None:
        """Years or variables of one place would otherwise pass for a mosaic of the last."""
        top, left, bottom, right = self._edges
        boxes, areas = shapely.box(left, top, right, bottom), (bottom - top) * 1.0 * (right - left)
        tree, wide = shapely.STRtree(boxes), []
        for a, place in enumerate(self._places):
            for b in sorted(later for later in tree.query(boxes[a]).tolist() if later > a):
                shared = place.within(self._places[b])
                cells = 0 if shared.is_empty else shared.height * shared.width
                if cells > 0.9 * max(areas[a], areas[b]):
                    raise self._not_tiles(a, b)
                # Neighbours often share one row, which each may round in its own way.
                if min(shared.shape) > 1 or cells > 0.1 * min(areas[a], areas[b]):
                    wide.append((cells / min(areas[a], areas[b]), a, b, shared))
        for share, a, b, shared in islice(
            sorted(wide, key=lambda pair: -pair[0]), _MOST_PAIRS_COMPARED
        ):
            if self._differ(a, b, shared):
                if share > 0.5:
                    raise self._not_tiles(a, b)
                warn(
                    f"{self.name}: tiles such as {_short(self.tiles[a])} and "
                    f"{_short(self.tiles[b])} overlap and differ. There the last by name was used. "
                    "If they are padded with some value, name it with |nodata=."
                )
                return

    def _differ(self, a: int, b: int, shared: Block) -> bool:
        for block in sample_blocks(shared):
            first, second = (self.tiles[i].values(self._read_tile(i, block)) for i in (a, b))
            if (np.abs(first - second) > 1e-6 * np.abs(first)).any():
                return True
        return False

    def _not_tiles(self, a: int, b: int) -> NotTiles:
        return NotTiles(
            f"{self.name}: {_short(self.tiles[a])} and {_short(self.tiles[b])} cover the same "
            f"place, so they are not tiles of one map. {self._how_to_choose()}"
        )

    def _how_to_choose(self) -> str:
        example = with_setting(self.name, "layername", _short(self.tiles[0]))
        return f'Name a file, like "{example}", or several with * for what differs between tiles.'


def _short(tile: RasterFile) -> str:
    return tile.file.name


def _cell_size_m(grid: Grid) -> float:
    """Measured at the equator in degrees, so that latitude does not choose among equal tiles."""
    return float(abs(grid.transform.determinant) ** 0.5 * metres_per_unit(grid.crs))
