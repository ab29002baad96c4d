"""Polygons burned into blocks through a spatial index.

GDAL's rasterizer needs each polygon as Python objects, holds the GIL meanwhile, and cannot
report overlaps. This one works from flat arrays in the whole grid's coordinates, so a cell
gets the same polygon whichever block it is read in. A cell is in a polygon if its centre is.
"""

from array import array
from collections.abc import Iterable

import numpy as np
import shapely

from landcarbon.core.compiled import kernel
from landcarbon.core.engine.grid import Block, Grid
from landcarbon.core.errors import InputError
from landcarbon.core.types import Array, Floats, Ints

NO_FEATURE = -1
MOST_OVERLAPS = 64


class Rasterizer:
    """Valid polygons, in a grid's CRS, that can be burned into any of its blocks."""

    def __init__(self, batches: Iterable[tuple[Ints, Array]], grid: Grid, name: str) -> None:
        """Feature numbers and polygons come in batches, since Shapely copies at each step."""
        self._name = name
        found = []
        rows, columns = array("d"), array("d")  # these grow in place
        for numbers, polygons in batches:
            parts, feature = shapely.get_parts(polygons, return_index=True)
            west, south, east, north = shapely.bounds(parts).T
            (top, left), (bottom, right) = grid.cell_at(west, north), grid.cell_at(east, south)
            near = (right >= 0) & (left <= grid.width) & (bottom >= 0) & (top <= grid.height)
            near &= (
                shapely.get_type_id(parts) == shapely.GeometryType.POLYGON
            )  # cutting leaves lines
            rings = shapely.get_rings(parts[near])
            found.append(
                (
                    numbers[feature[near]],
                    np.column_stack([left, top, right, bottom])[near],
                    1 + shapely.get_num_interior_rings(parts[near]),
                    shapely.get_num_points(rings),
                )
            )
            for grown, more in zip(
                (rows, columns), grid.cell_at(*shapely.get_coordinates(rings).T), strict=True
            ):
                grown.frombytes(more.tobytes())
        self._feature, boxes, ring_counts, point_counts = (
            np.concatenate(column) for column in zip(*found, strict=True)
        )
        self._rows, self._columns = np.frombuffer(rows), np.frombuffer(columns)
        self._first_ring = np.append(0, np.cumsum(ring_counts, dtype=np.int64))
        self._ring_start = np.append(0, np.cumsum(point_counts, dtype=np.int64))
        self._index = shapely.STRtree(shapely.linestrings(boxes.reshape(-1, 2, 2)))  # diagonals

    def burn(self, block: Block) -> Array:
        """Feature numbers as (planes, rows, columns). Where they overlap, later ones lie deeper."""
        right, bottom = block.column + block.width, block.row + block.height
        parts = np.sort(self._index.query(shapely.box(block.column, block.row, right, bottom)))
        depth = 1
        while depth <= MOST_OVERLAPS:
            planes = np.full((depth, *block.shape), NO_FEATURE, np.int32)
            shapes = self._first_ring, self._ring_start, self._rows, self._columns
            if _burn(parts, self._feature, *shapes, block.row, block.column, planes):
                return planes
            depth *= 2
        raise InputError(
            f"{self._name}: more than {MOST_OVERLAPS} polygons lie over one cell, which is the "
            "limit. Choose among them with |subset= after its path."
        )


@kernel
def _burn(
    parts: Ints,
    feature: Ints,
    first_ring: Ints,
    ring_start: Ints,
    rows: Floats,
    columns: Floats,
    top: int,
    left: int,
    planes: Array,
) -> bool:
    """Fill between the crossings of each row's centre line. False if the planes are too few."""
    depth, height, width = planes.shape
    for part in parts:
        rings = ring_start[first_ring[part] : first_ring[part + 1] + 1]
        crossings = _crossings(rings, rows, columns, top, left, height, width)
        for i in range(0, len(crossings), 2):
            row = crossings[i] // (width + 1)
            for column in range(crossings[i] % (width + 1), crossings[i + 1] % (width + 1)):
                plane = 0
                while planes[plane, row, column] != NO_FEATURE:
                    plane += 1
                    if plane == depth:
                        return False
                planes[plane, row, column] = feature[part]
    return True


@kernel
def _crossings(
    rings: Ints, rows: Floats, columns: Floats, top: int, left: int, height: int, width: int
) -> Ints:
    """For each crossing, row × (width + 1) + the first column to its right; sorted."""
    found = np.empty(256, np.int64)
    count = 0
    for ring in range(len(rings) - 1):
        for point in range(rings[ring], rings[ring + 1] - 1):
            # Always from the upper end, so that both polygons on an edge get the same crossing.
            upper, lower = (
                (point, point + 1) if rows[point] < rows[point + 1] else (point + 1, point)
            )
            first = max(int(np.ceil(rows[upper] - 0.5)), top)
            last = min(int(np.ceil(rows[lower] - 0.5)), top + height)
            if last <= first:
                continue
            if count + last - first > len(found):
                found = np.concatenate((found, np.empty(len(found) + last - first, np.int64)))
            slope = (columns[lower] - columns[upper]) / (rows[lower] - rows[upper])
            for row in range(first, last):
                crossing = columns[upper] + slope * (row + 0.5 - rows[upper])
                column = min(max(np.floor(crossing + 0.5) - left, 0), width)
                found[count] = (row - top) * (width + 1) + int(column)
                count += 1
    return np.sort(found[:count])
