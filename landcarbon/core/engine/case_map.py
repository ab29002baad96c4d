"""Maps held as a case for each cell and a value for each case, and compressed in that form."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from landcarbon.core.compiled import kernel
from landcarbon.core.engine.encode import encode_cells, encode_uniform
from landcarbon.core.engine.patch_deflate import (
    FOR_LONG_RUNS,
    FOR_SHORT_RUNS,
    deflate_patches,
    run_starts,
)
from landcarbon.core.engine.pyramid import TILE, Encoded, Halved, Place, Pyramid, paint
from landcarbon.core.types import Array, Bools

# With shorter runs, a map that is smoother than its cases would pay too much for their edges.
LEAST_CELLS_PER_RUN = 12


class CaseMap(NamedTuple):
    cases: Array  # uint32, as (rows, columns)
    means: Array  # float32, as (maps, cases)
    # The cells with a value behind each mean. At full size it is empty: one, or none for NaN.
    weights: Array = np.empty((0, 0), np.float32)

    @classmethod
    def of(cls, cases: Array, values: Array) -> CaseMap:
        """Padded to whole tiles with one more case, which is nodata."""
        padding = [(0, -size % TILE) for size in cases.shape]
        if np.any(padding):
            cases = np.pad(cases, padding, constant_values=values.shape[1])
        return cls(cases, np.pad(values, [(0, 0), (0, 1)], constant_values=np.nan))

    def tile(self, row: int, column: int) -> Array:
        return self.cases[row * TILE :, column * TILE :][:TILE, :TILE].copy()

    def halved(self, averaged: Bools) -> CaseMap:
        """At half size, padded with nodata to whole tiles."""
        rows, columns = (-(-size // (2 * TILE)) * TILE for size in self.cases.shape)
        cases = np.zeros((rows, columns), np.uint32)
        squares = _number_squares(self.cases, self.means.shape[1], cases)
        return CaseMap(cases, *_average(squares, self.means, self.weights, averaged))

    def tiles(self, first: Place, pyramid: Pyramid) -> tuple[list[Encoded], Halved | None]:
        """A block's tiles at each of its own levels, and what is left over for those above."""
        assert pyramid.levels is not None
        encoded, cells = [], self
        for level in range(pyramid.levels):
            top, left = first.row >> level, first.column >> level
            for row, column in np.ndindex(*(size // TILE for size in cells.cases.shape)):
                place = Place(level, top + row, left + column)
                own = cells.tile(row, column)
                encoded.append((place, encode_cases(cells.means, own, pyramid.predicted_at(level))))
            if level + 1 == len(pyramid.counts):
                return encoded, None
            cells = cells.halved(pyramid.averaged)
        corner = cells.cases[: TILE // 2, : TILE // 2]
        left_over = np.stack([cells.means, cells.weights]).take(corner, axis=2)
        return encoded, Halved(Place(level, top, left), left_over)


def encode_cases(
    values: Array, cases: Array, predicted: Bools, painted: Array | None = None
) -> list[bytes]:
    """The tile `values[map, cases]` of each map. Those that follow the cases share one stream."""
    bits, flat = values.view(np.uint32), cases.ravel()
    starts = run_starts(flat)
    code, shares = FOR_LONG_RUNS, ~predicted
    if len(starts) * LEAST_CELLS_PER_RUN > len(flat):
        code, shares = FOR_SHORT_RUNS, shares & _follow_cases(bits, flat, starts)
    encoded: dict[Any, bytes] = {}
    if shares.any():
        streams = zip(*deflate_patches(bits[shares], flat, starts, code), strict=True)
        for index, (stream, is_uniform) in zip(np.flatnonzero(shares), streams, strict=True):
            first = int(bits[index, flat[0]])
            encoded[index] = encode_uniform(first, cases.shape) if is_uniform else stream.tobytes()
    tile = np.empty((1, TILE, TILE), np.float32)
    for index in np.flatnonzero(~shares):
        own = values[index, None]
        cells = paint(own, cases, tile)[0] if painted is None else painted[index]
        encoded[index] = encode_cells(cells, bool(predicted[index]))
    return [encoded[index] for index in range(len(bits))]


def _follow_cases(bits: Array, cases: Array, starts: Array) -> Bools:
    """The maps that change at most of the cases' edges, if they gain by sharing a stream."""
    edges = starts[1 : -1 : 1 + len(starts) // 256]
    follows = (bits[:, cases[edges]] != bits[:, cases[edges - 1]]).sum(axis=1) > 0.8 * len(edges)
    is_seen = np.zeros(bits.shape[1], bool)
    if follows.sum() > 1:
        is_seen[cases[starts[:-1:2]]] = True  # enough for a rough count
    return np.asarray(follows & (0 < np.count_nonzero(is_seen) < len(cases) / 7))


@kernel
def _number_squares(cases: Array, case_count: int, halved: Array) -> Array:
    """Give each square of four cells a new case, and list the four old cases of each new one.

    Most squares lie within a patch, and share their new case. Case 0 is kept for nodata.
    """
    squares, count = np.empty((1 + cases.size // 4, 4), np.uint32), 1
    of_whole = np.zeros(case_count, np.uint32)
    for row in range(len(cases) // 2):
        upper, lower, new = cases[2 * row], cases[2 * row + 1], halved[row]
        for i in range(len(upper) // 2):
            a, b, c, d = upper[2 * i], upper[2 * i + 1], lower[2 * i], lower[2 * i + 1]
            is_whole = not (a ^ b) | (a ^ c) | (a ^ d)
            if is_whole and of_whole[a]:
                new[i] = of_whole[a]
                continue
            if is_whole:
                of_whole[a] = count
            squares[count, 0], squares[count, 1], squares[count, 2], squares[count, 3] = a, b, c, d
            new[i] = count
            count += 1
    return squares[:count]


@kernel
def _average(squares: Array, means: Array, weights: Array, averaged: Bools) -> tuple[Array, Array]:
    """Weigh each quarter by the cells behind it, so every level is the mean of the map's cells."""
    new_means = np.full((len(means), len(squares)), np.nan, np.float32)
    new_weights = np.zeros((len(means), len(squares)), np.float32)
    for index in range(len(means)):
        old, behind = means[index], weights[index] if len(weights) else means[index]
        for case in range(1, len(squares)):
            i, j, k, m = squares[case, 0], squares[case, 1], squares[case, 2], squares[case, 3]
            a, b, c, d = old[i], old[j], old[k], old[m]
            if len(weights):
                p, q, r, s = behind[i], behind[j], behind[k], behind[m]
            else:
                p, q, r, s = _known(a), _known(b), _known(c), _known(d)
            new_weights[index, case] = weight = (p + q) + (r + s)
            if not averaged[index]:
                new_means[index, case] = a if p else b if q else c if r else d
            elif weight:
                upper, lower = p * _or_zero(a) + q * _or_zero(b), r * _or_zero(c) + s * _or_zero(d)
                new_means[index, case] = (upper + lower) / weight
    return new_means, new_weights


@kernel
def _known(value: np.float32) -> np.float32:
    return np.float32(1) if value == value else np.float32(0)


@kernel
def _or_zero(value: np.float32) -> np.float32:
    return value if value == value else np.float32(0)
