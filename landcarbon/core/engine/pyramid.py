"""Compressed tiles of the maps and of their overviews, made while a block is in memory."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from landcarbon.core.engine.case_map import CaseMap
from landcarbon.core.engine.encode import encode_cases, encode_cells
from landcarbon.core.types import Array, Bools

TILE = 256
_HALF = TILE // 2


class Place(NamedTuple):
    """A tile. Level 0 is the map, and each further level halves it."""

    level: int
    row: int
    column: int


Encoded = tuple[Place, list[bytes]]  # a tile of every map


class Halved(NamedTuple):
    """A tile of every map at half size, on its way into the next level."""

    place: Place
    values: Array  # float32, as (2, maps, rows, columns): the means, then the cells behind each


def level_shapes(height: int, width: int) -> list[tuple[int, int]]:
    """The map's shape and its overviews', down to one that fits in a tile."""
    shapes = [(height, width)]
    while max(shapes[-1]) > TILE:
        shapes.append((-(-shapes[-1][0] // 2), -(-shapes[-1][1] // 2)))
    return shapes


def tile_counts(height: int, width: int) -> list[tuple[int, int]]:
    """The rows and columns of tiles at each level."""
    return [
        (-(-rows // TILE), -(-columns // TILE)) for rows, columns in level_shapes(height, width)
    ]


def block_tiles(
    first: Place, levels: int, map_levels: int, cells: CaseMap, averaged: Bools
) -> tuple[list[Encoded], Halved | None]:
    """A block's tiles at each of its own `levels`, and what is left over for those above."""
    encoded = []
    for level in range(levels):
        top, left = first.row >> level, first.column >> level
        for row, column in np.ndindex(*(size // TILE for size in cells.cases.shape)):
            cases = cells.cases[row * TILE :, column * TILE :][:TILE, :TILE]
            place = Place(level, top + row, left + column)
            encoded.append((place, encode_cases(cells.means, cases)))
        if level + 1 == map_levels:
            return encoded, None
        cells = cells.halved(averaged, TILE)
    return encoded, Halved(Place(level, top, left), cells.painted(_HALF))


@dataclass
class Pyramid:
    """The levels that span several blocks, which the writer builds from what blocks leave over."""

    counts: list[tuple[int, int]]
    averaged: Bools
    unfinished: dict[Place, Array] = field(default_factory=dict)

    def add(self, halved: Halved) -> list[Encoded]:
        """The tiles that this one completes. Tiles must come in Z-order."""
        level, row, column = halved.place
        parent = Place(level + 1, row // 2, column // 2)
        if parent not in self.unfinished:
            blank = np.zeros((2, len(self.averaged), TILE, TILE), np.float32)
            blank[0] = np.nan
            self.unfinished[parent] = blank
        top, left = row % 2 * _HALF, column % 2 * _HALF
        self.unfinished[parent][..., top : top + _HALF, left : left + _HALF] = halved.values

        rows, columns = self.counts[level]
        if row < min(row | 1, rows - 1) or column < min(column | 1, columns - 1):
            return []
        whole = self.unfinished.pop(parent)
        encoded = [(parent, [encode_cells(tile) for tile in whole[0]])]
        if parent.level + 1 < len(self.counts):
            above = CaseMap.of_cells(*whole).halved(self.averaged, _HALF)
            encoded += self.add(Halved(parent, above.painted(_HALF)))
        return encoded
