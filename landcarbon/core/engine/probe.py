"""Which maps are written under TIFF's floating-point predictor, which no tile can choose alone."""

from dataclasses import replace
from functools import partial

import numpy as np

from landcarbon.core.engine.encode import encode_cells
from landcarbon.core.engine.grid import Block
from landcarbon.core.engine.job import Job
from landcarbon.core.engine.pyramid import TILE, halved, tile_counts
from landcarbon.core.engine.threads import in_threads
from landcarbon.core.types import Array, Bools

_PLACES = ((0.5, 0.5), (0.25, 0.25), (0.25, 0.75), (0.75, 0.25), (0.75, 0.75))  # of the grid
_LEAST_BYTES_PER_CELL = 2  # a map that takes less is made of repeats, which it would break up


def gains_by_predictor(job: Job, workers: int) -> Bools:
    """As (full size and overviews, maps): where it makes a few tiles smaller.

    Such tiles are also quicker to write. A poor choice costs time and disk, and changes no value.
    """
    gains = np.zeros((2, len(job.written)), bool)
    if not job.is_large:
        return gains
    rows, columns = tile_counts(job.grid.height, job.grid.width)[0]
    blocks = dict.fromkeys(
        Block(int(down * rows) * TILE, int(across * columns) * TILE, TILE, TILE)
        for down, across in _PLACES
    )
    probes = list(in_threads(partial(_levels, replace(job, keep="arrays")), blocks, workers))
    for level, index in np.ndindex(gains.shape):
        tiles = [probe[level][index] for probe in probes]
        size = sum(len(encode_cells(tile)) for tile in tiles)
        if size > _LEAST_BYTES_PER_CELL * np.count_nonzero(~np.isnan(tiles)) > 0:
            gains[level, index] = sum(len(encode_cells(tile, True)) for tile in tiles) < size
    return gains


def _levels(job: Job, block: Block) -> tuple[Array, Array]:
    block = block.within(job.grid.whole)
    tile = np.full((len(job.written), TILE, TILE), np.nan, np.float32)
    tile[:, : block.height, : block.width] = job(block).maps
    return tile, halved(tile, job.pyramid().averaged)[0]
