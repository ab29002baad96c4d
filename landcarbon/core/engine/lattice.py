"""Values that change slowly over a grid, computed at some cells and interpolated between."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from landcarbon.core.engine.grid import Block, Grid
from landcarbon.core.types import Floats

_SPACING_M = 5_000  # a projection's scale changes too slowly for interpolation over this to matter
_MOST_STEP = 64

ValuesAt = Callable[[Floats, Floats], Floats]  # of rows and columns, with any leading axes


def interpolated(values_at: ValuesAt, grid: Grid, block: Block) -> Floats:
    """The values in every cell of a block.

    The lattice is fixed on the grid, so a cell's value does not depend on its block.
    """
    return next(interpolated_strips(values_at, grid, block, block.height))


def interpolated_strips(
    values_at: ValuesAt, grid: Grid, block: Block, strip_rows: int
) -> Iterator[Floats]:
    """The same, so many rows at a time."""
    step = int(np.clip(_SPACING_M // grid.cell_size_m, 1, _MOST_STEP))
    rows = np.arange(block.row, block.row + block.height)
    columns = np.arange(block.column, block.column + block.width)
    down, across = rows // step - rows[0] // step, columns // step - columns[0] // step
    lattice = values_at(
        (rows[0] // step + np.arange(down[-1] + 2.0)) * step,
        (columns[0] // step + np.arange(across[-1] + 2.0)) * step,
    )
    rise_across = np.diff(lattice).take(across, axis=-1)
    lattice = lattice.take(across, axis=-1) + rise_across * (columns % step / step)
    rise, share = np.diff(lattice, axis=-2), (rows % step / step)[:, None]
    for first in range(0, block.height, strip_rows):
        bands, shares = down[first : first + strip_rows], share[first : first + strip_rows]
        values = np.empty((*lattice.shape[:-2], len(bands), block.width))
        edges = np.searchsorted(bands, np.arange(bands[0], bands[-1] + 2))
        for band, (top, bottom) in enumerate(pairwise(edges), bands[0]):
            own = values[..., top:bottom, :]  # in place, while it is in cache
            np.multiply(rise[..., band, None, :], shares[top:bottom], out=own)
            own += lattice[..., band, None, :]
        yield values
