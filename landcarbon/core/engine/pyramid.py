"""Compressed tiles of the maps and of their overviews, made while a block is in memory."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from landcarbon.core.compiled import kernel
from landcarbon.core.engine.encode import encode_maps
from landcarbon.core.types import Array, Bools

TILE = 256
_HALF = TILE // 2
_NO_WEIGHTS = np.empty((0, 0, 0), np.float32)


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


def paint(values: Array, cases: Array, tile: Array) -> Array:
    """Fill a tile of every map with `values[map, cases]`."""
    _paint(values, np.ascontiguousarray(cases), tile)
    return tile


def halved(means: Array, averaged: Bools, weights: Array = _NO_WEIGHTS) -> Array:
    """A tile of every map at half size, as `Halved.values`."""
    values = np.empty((2, len(means), _HALF, _HALF), np.float32)
    _halve(means, weights, averaged, values, 0, 0)
    return values


@dataclass
class Pyramid:
    """A worker builds the levels within its block, and the writer those that span blocks.

    Tiles must come in Z-order. Each call returns the tiles that it completes.
    """

    counts: list[tuple[int, int]]
    averaged: Bools
    predicted: Bools  # as (full size and overviews, maps): under the floating-point predictor
    levels: int | None = None  # a block's own; the top one, halved, is `left_over`
    unfinished: dict[Place, Array] = field(default_factory=dict)
    left_over: Halved | None = None

    def predicted_at(self, level: int) -> Bools:
        return np.asarray(self.predicted[min(level, 1)])

    def add_tile(
        self,
        place: Place,
        means: Array,
        weights: Array = _NO_WEIGHTS,
        streams: list[bytes] | None = None,
    ) -> list[Encoded]:
        """At full size no weights are needed: a cell counts once, or not at all if it is NaN."""
        encoded = [(place, streams or encode_maps(means, self.predicted_at(place.level)))]
        if place.level + 1 == len(self.counts):
            return encoded
        if place.level + 1 == self.levels:
            self.left_over = Halved(place, halved(means, self.averaged, weights))
            return encoded
        _halve(means, weights, self.averaged, *self._quarter(place))
        return encoded + self._completed(place)

    def add(self, left_over: Halved) -> list[Encoded]:
        parent, top, left = self._quarter(left_over.place)
        parent[..., top : top + _HALF, left : left + _HALF] = left_over.values
        return self._completed(left_over.place)

    def _quarter(self, place: Place) -> tuple[Array, int, int]:
        """The tile of the next level, and where in it this one goes."""
        level, row, column = place
        parent = Place(level + 1, row // 2, column // 2)
        if parent not in self.unfinished:
            blank = np.empty((2, len(self.averaged), TILE, TILE), np.float32)
            if row | 1 >= self.counts[level][0] or column | 1 >= self.counts[level][1]:
                blank[0], blank[1] = np.nan, 0
            self.unfinished[parent] = blank
        return self.unfinished[parent], row % 2 * _HALF, column % 2 * _HALF

    def _completed(self, place: Place) -> list[Encoded]:
        level, row, column = place
        rows, columns = self.counts[level]
        if row < min(row | 1, rows - 1) or column < min(column | 1, columns - 1):
            return []
        parent = Place(level + 1, row // 2, column // 2)
        return self.add_tile(parent, *self.unfinished.pop(parent))


@kernel
def _paint(values: Array, cases: Array, tile: Array) -> None:
    for index in range(len(values)):
        for row in range(cases.shape[0]):
            for column in range(cases.shape[1]):
                tile[index, row, column] = values[index, cases[row, column]]


@kernel
def _halve(means: Array, weights: Array, averaged: Bools, out: Array, top: int, left: int) -> None:
    """Weigh each quarter by the cells behind it, so every level is the mean of the map's cells."""
    zero, one, four, is_weighted = np.float32(0), np.float32(1), np.float32(4), len(weights) > 0
    for index in range(len(means)):
        is_averaged, behind = averaged[index], weights[index] if is_weighted else means[index]
        for row in range(_HALF):
            upper, lower = means[index, 2 * row], means[index, 2 * row + 1]
            above, below = behind[2 * row], behind[2 * row + 1]
            new, new_weight = out[0, index, top + row], out[1, index, top + row]
            if is_averaged and not is_weighted:  # most rows have no gap, and need no weights
                has_gap = False
                for i in range(_HALF):
                    total = (upper[2 * i] + upper[2 * i + 1]) + (lower[2 * i] + lower[2 * i + 1])
                    at = np.uint64(left) + np.uint64(i)
                    new[at], new_weight[at] = total / four, four
                    has_gap |= total != total
                if not has_gap:
                    continue
            for i in range(_HALF):
                a, b, c, d = upper[2 * i], upper[2 * i + 1], lower[2 * i], lower[2 * i + 1]
                p, q, r, s = above[2 * i], above[2 * i + 1], below[2 * i], below[2 * i + 1]
                p = (p if is_weighted else one) if a == a else zero
                q = (q if is_weighted else one) if b == b else zero
                r = (r if is_weighted else one) if c == c else zero
                s = (s if is_weighted else one) if d == d else zero
                first = a if a == a else b if b == b else c if c == c else d
                upper_sum = p * (a if a == a else zero) + q * (b if b == b else zero)
                lower_sum = r * (c if c == c else zero) + s * (d if d == d else zero)
                weight = (p + q) + (r + s)
                mean = (upper_sum + lower_sum) / weight
                at = np.uint64(left) + np.uint64(i)
                new[at], new_weight[at] = mean if is_averaged & (weight > 0) else first, weight
