"""Values that change slowly over a grid, computed at some cells and interpolated between."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from landcarbon.core.engine.grid import Block, Grid
from landcarbon.core.types import Floats

_SPACING_M = 5_000  # a projection's scale changes too slowly for interpolation over this to matter
_MOST_STEP = 64


def interpolated(values_at: Callable[[Floats, Floats], Floats], grid: Grid, block: Block) -> Floats:
    """`values_at(rows, columns)` in every cell of a block, with any leading axes that it gives.

    The lattice is fixed on the grid, so a cell's value does not depend on its block.
    """
    step = int(np.clip(_SPACING_M // grid.cell_size_m, 1, _MOST_STEP))
    rows = np.arange(block.row, block.row + block.height)
    columns = np.arange(block.column, block.column + block.width)
    down, across = rows // step - rows[0] // step, columns // step - columns[0] // step
    lattice = values_at(
        (rows[0] // step + np.arange(down[-1] + 2.0)) * step,
        (columns[0] // step + np.arange(across[-1] + 2.0)) * step,
    )
    lattice = lattice[..., across] + np.diff(lattice)[..., across] * (columns % step / step)
    values = np.empty((*lattice.shape[:-2], *block.shape))
    rise, share = np.diff(lattice, axis=-2), (rows % step / step)[:, None]
    edges = np.searchsorted(down, np.arange(down[-1] + 2))
    for band, (top, bottom) in enumerate(pairwise(edges)):  # in place, while it is in cache
        own = values[..., top:bottom, :]
        np.multiply(rise[..., band, None, :], share[top:bottom], out=own)
        own += lattice[..., band, None, :]
    return values
