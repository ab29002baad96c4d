"""GeoTIFFs put together from tiles that are already compressed.

GDAL describes the map in a one-cell file, and tifffile writes those tags in front of the tiles.
"""

import io
import itertools
import struct
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile
from rasterio.io import MemoryFile

from landcarbon.core.engine.grid import Grid, crs_name
from landcarbon.core.engine.pyramid import TILE, level_shapes, tile_counts
from landcarbon.core.engine.totals import Statistics
from landcarbon.core.errors import InputError
from landcarbon.core.types import Bools, Ints
from landcarbon.core.variables import Variable

_GEOTIFF_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, 42112, 42113)
_NODATA_TAG = 42113
# tifffile names a predictor only if it has its codec, so the tag is written as its neighbour.
_PREDICTOR_TAG, _STAND_IN_TAG = 317, 316
_ONE_CELL = {"driver": "GTiff", "width": 1, "height": 1, "count": 1, "dtype": "float32"}
_CLASSIC_TIFF_BYTES = 4_000_000_000  # below 2³², with room for the last tile

# The header by which GDAL knows a COG.
_COG_LAYOUT = (
    b"LAYOUT=IFDS_BEFORE_DATA\nBLOCK_ORDER=ROW_MAJOR\nBLOCK_LEADER=SIZE_AS_UINT4\n"
    b"BLOCK_TRAILER=LAST_4_BYTES_REPEATED\nKNOWN_INCOMPATIBLE_EDITION=NO\n "
)
_COG_HEADER = b"GDAL_STRUCTURAL_METADATA_SIZE=%06d bytes\n" % len(_COG_LAYOUT) + _COG_LAYOUT

Tag = tuple[Any, ...]  # code, type, count, value, and whether to write it once


class Tiles(NamedTuple):
    """Where a map's tiles lie in its file, level by level and row by row."""

    offsets: Ints
    sizes: Ints
    predicted: Bools  # at full size, and in the overviews


def check_crs(grid: Grid) -> None:
    """Refuse a CRS that GDAL would have to keep in a side file."""
    with MemoryFile() as memory:
        memory.open(**_ONE_CELL, crs=grid.crs, transform=grid.transform).close()
        with MemoryFile(memory.read()) as alone, alone.open() as reopened:
            if not reopened.crs:
                raise InputError(
                    f"A GeoTIFF cannot hold {crs_name(grid.crs)}. Choose another --crs."
                )


def map_tags(grid: Grid, variable: Variable, unit: str, statistics: Statistics) -> list[Tag]:
    """The TIFF tags that hold a map's place, unit, description, statistics and nodata."""
    with MemoryFile() as memory:
        with memory.open(
            **_ONE_CELL, crs=grid.crs, transform=grid.transform, nodata=np.nan
        ) as cell:
            cell.units = (unit,)
            cell.descriptions = (f"{variable.title} ({unit})" if unit else variable.title,)
            cell.update_tags(1, STATISTICS_VALID_PERCENT=100 * statistics.cells / grid.cells)
            if statistics.cells:
                cell.update_tags(
                    1,
                    STATISTICS_MINIMUM=statistics.least,
                    STATISTICS_MAXIMUM=statistics.greatest,
                    STATISTICS_MEAN=statistics.mean,
                    STATISTICS_STDDEV=statistics.deviation,
                )
        content = memory.read()
    with tifffile.TiffFile(io.BytesIO(content)) as tiff:
        found = [tag for tag in tiff.pages.first.tags if tag.code in _GEOTIFF_TAGS]
        # tifffile ends each text itself, and libtiff warns of a second end mark.
        return [
            (*tag[:3], tag[3].rstrip(b"\0") if tag[1] == tifffile.DATATYPE.ASCII else tag[3], True)
            for tag in map(tifffile.TiffTag.astuple, found)
        ]


def head_bytes(grid: Grid, variable: Variable) -> int:
    """Room enough for a map's directories, which are written last, in front of its tiles."""
    counts = tile_counts(grid.height, grid.width)
    texts = len(grid.crs) + 16 * len(variable.title + variable.unit)  # XML escapes twice
    return 4096 + texts + sum(512 + 16 * rows * columns for rows, columns in counts)


def finish_geotiff(path: Path, grid: Grid, tags: list[Tag], tiles: Tiles) -> None:
    """Make a file of tiles a GeoTIFF."""
    head = _directories(grid, tags, tiles, b"")
    with path.open("r+b") as file:
        file.write(head)


def copy_as_cog(path: Path, target: Path, grid: Grid, tags: list[Tag], tiles: Tiles) -> None:
    """The same as a new file, with the smallest overview first and each tile framed for GDAL."""
    offsets, sizes, _ = tiles
    order = np.concatenate(_by_level(grid, np.arange(len(sizes)))[::-1])
    framed = sizes[order].astype(np.int64) + 8
    start, moved = int(offsets.min()), np.empty_like(offsets)
    moved[order] = start + np.cumsum(framed) - framed + 4
    with path.open("rb", buffering=0) as source, target.open("wb", buffering=1 << 20) as file:
        head = _directories(grid, tags, tiles._replace(offsets=moved), _COG_HEADER)
        file.write(head.ljust(start, b"\0"))
        for offset, size in zip(offsets[order].tolist(), sizes[order].tolist(), strict=True):
            source.seek(offset)
            tile = source.read(size)
            file.writelines((struct.pack("<I", size), tile, tile[-4:]))


def _by_level(grid: Grid, by_tile: Ints) -> list[Ints]:
    counts = [rows * columns for rows, columns in tile_counts(grid.height, grid.width)]
    return np.split(by_tile, np.cumsum(counts)[:-1])


def _directories(grid: Grid, tags: list[Tag], tiles: Tiles, preamble: bytes) -> bytes:
    offsets, sizes, predicted = tiles
    shapes = level_shapes(grid.height, grid.width)
    levels = list(zip(shapes, _by_level(grid, offsets), _by_level(grid, sizes), strict=True))
    head = io.BytesIO()
    bigtiff = bool(offsets.max() > _CLASSIC_TIFF_BYTES)
    with tifffile.TiffWriter(head, bigtiff=bigtiff, byteorder="<") as writer:
        writer.filehandle.write(preamble)
        for level, (shape, own_offsets, _) in enumerate(levels):
            own = [tag for tag in tags if level == 0 or tag[0] == _NODATA_TAG]
            if predicted[min(level, 1)]:
                own.append((_STAND_IN_TAG, "H", 1, tifffile.PREDICTOR.FLOATINGPOINT, True))
            writer.write(
                itertools.repeat(b"", len(own_offsets)),
                shape=shape,
                dtype="<f4",
                tile=(TILE, TILE),
                compression="adobe_deflate",
                photometric="minisblack",
                subfiletype=1 if level else 0,
                extratags=own,
                metadata=None,
                software="landcarbon",
            )
    head.seek(0)
    with tifffile.TiffFile(head) as tiff:
        for page, (_, own_offsets, own_sizes) in zip(list(tiff.pages), levels, strict=True):
            written = page.aspage().tags
            written["TileOffsets"].overwrite(own_offsets.tolist())
            written["TileByteCounts"].overwrite(own_sizes.tolist())
            if _STAND_IN_TAG in written:
                head.seek(written[_STAND_IN_TAG].offset)
                head.write(struct.pack("<H", _PREDICTOR_TAG))
    assert len(head.getvalue()) <= offsets.min(), "the directories would overwrite a tile"
    return head.getvalue()
