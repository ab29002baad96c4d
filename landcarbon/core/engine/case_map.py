"""Maps held as a case for each cell and a value for each case, and halved in that form."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from landcarbon.core.compiled import kernel
from landcarbon.core.types import Array, Bools


class CaseMap(NamedTuple):
    cases: Array  # uint32, as (rows, columns)
    means: Array  # float32, as (maps, cases)
    # The cells with a value behind each mean. At full size it is empty: one, or none for NaN.
    weights: Array = np.empty((0, 0), np.float32)

    @classmethod
    def of_cells(cls, means: Array, weights: Array) -> CaseMap:
        """From arrays of (maps, rows, columns), with a case for each cell."""
        cases = np.arange(means[0].size, dtype=np.uint32).reshape(means[0].shape)
        return cls(cases, means.reshape(len(means), -1), weights.reshape(len(means), -1))

    def halved(self, averaged: Bools, tile: int) -> CaseMap:
        """At half size, padded with nodata to whole tiles."""
        rows, columns = (-(-size // (2 * tile)) * tile for size in self.cases.shape)
        cases = np.zeros((rows, columns), np.uint32)
        squares = _number_squares(self.cases, self.means.shape[1], cases)
        return CaseMap(cases, *_average(squares, self.means, self.weights, averaged))

    def painted(self, size: int) -> Array:
        """The means and the weights of the top left corner, as (2, maps, size, size)."""
        return np.stack([self.means, self.weights]).take(self.cases[:size, :size], axis=2)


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
