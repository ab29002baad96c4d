"""A striped raster, copied once into pieces that can be read block by block.

Each block of a striped file decodes rows of its full width, so without the copy the time
would grow with the square of the width.
"""

import tempfile
from pathlib import Path

import numpy as np

from landcarbon.core.engine.grid import Block
from landcarbon.core.engine.threads import in_threads
from landcarbon.core.layers.rasters import Raster
from landcarbon.core.types import Array

try:
    from isal import isal_zlib as zlib
except ImportError:  # it has no wheel for some platforms
    import zlib  # type: ignore[no-redef]

PIECE_WIDTH = 1024
_BAND_CELLS = 4_000_000


class RestackedRaster(Raster):
    def __init__(self, source: Raster, part: Block, folder: Path, workers: int) -> None:
        """Copy this part of the source to a file in `folder`."""
        vars(self).update(vars(source))
        self._source, self._part = source, part
        self._band_height = max(1, min(256, _BAND_CELLS // part.width))
        rows = range(part.row, part.row + part.height)

        def pack(top: int) -> list[bytes]:
            band = source.read(Block(top, part.column, self._band_height, part.width))
            lefts = range(0, part.width, PIECE_WIDTH)
            return [zlib.compress(band[:, i : i + PIECE_WIDTH].tobytes(), 1) for i in lefts]

        sizes = [0]
        with tempfile.NamedTemporaryFile(dir=folder, suffix=".pieces", delete=False) as file:
            for pieces in in_threads(pack, rows[:: self._band_height], workers):
                sizes.extend(map(file.write, pieces))
        self._copy, self._starts = Path(file.name), np.cumsum(sizes)

    def read_inside(self, block: Block) -> Array:
        if block.within(self._part) != block:
            return self._source.read_inside(block)
        cells = np.empty(block.shape, self.dtype)
        height, per_band = self._band_height, -(-self._part.width // PIECE_WIDTH)
        top, left = block.row - self._part.row, block.column - self._part.column
        block, right = Block(top, left, *block.shape), left + block.width
        with self._copy.open("rb") as file:
            for band in range(top // height, -(-(top + block.height) // height)):
                for across in range(block.column // PIECE_WIDTH, -(-right // PIECE_WIDTH)):
                    start, end = self._starts[band * per_band + across :][:2]
                    file.seek(start)
                    piece = np.frombuffer(zlib.decompress(file.read(end - start)), self.dtype)
                    piece = piece.reshape(height, -1)
                    held = Block(band * height, across * PIECE_WIDTH, *piece.shape)
                    shared = held.within(block)
                    cells[shared.slices(block)] = piece[shared.slices(held)]
        return cells
