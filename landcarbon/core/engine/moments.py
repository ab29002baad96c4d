"""Exact statistics of maps, gathered piece by piece."""

import numpy as np

from landcarbon.core.compiled import summing_kernel
from landcarbon.core.types import Array, Floats

_ONE_EACH = np.empty(0)


class Moments:
    """A row for each map: cells, mean, squared deviations, least and greatest."""

    def __init__(self, maps: int) -> None:
        self.rows = np.tile([0.0, 0.0, 0.0, np.inf, -np.inf], (maps, 1))

    def add(self, values: Array, cell_count: Floats = _ONE_EACH) -> None:
        """From float32 values as (maps, entries), and the cells that each entry stands for."""
        rows = np.empty_like(self.rows)
        rows[:, 3], rows[:, 4] = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
        _spread(values, cell_count, rows)
        self.absorb(rows)

    def absorb(self, rows: Floats) -> None:
        """Chan's update, which stays accurate where the spread is small beside the mean."""
        cells, mean, squares, least, greatest = self.rows.T
        new_cells, new_mean, new_squares, new_least, new_greatest = rows.T
        new_share = new_cells / np.maximum(cells + new_cells, 1)
        squares += new_squares + (new_mean - mean) ** 2 * cells * new_share
        mean += (new_mean - mean) * new_share
        cells += new_cells
        np.fmin(least, new_least, out=least)
        np.fmax(greatest, new_greatest, out=greatest)


@summing_kernel
def _spread(values: Array, cell_count: Floats, rows: Floats) -> None:
    """Fill the first three columns. Sums about the middle of the range keep their digits."""
    is_counted = len(cell_count) > 0
    for index in range(len(values)):
        middle = (rows[index, 3] + rows[index, 4]) / 2
        middle = middle if np.isfinite(middle) else 0.0
        cells = total = squares = 0.0
        for i in range(values.shape[1]):
            value = np.float64(values[index, i])
            count = (cell_count[i] if is_counted else 1.0) if value == value else 0.0
            off = value - middle if value == value else 0.0
            cells += count
            total += count * off
            squares += count * off * off
        mean = total / cells if cells else 0.0
        rows[index, 0], rows[index, 1] = cells, middle + mean
        rows[index, 2] = max(squares - mean * total, 0.0)
