"""Blocks of a raster with a rim of their neighbours' cells, each block decoded once."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from itertools import product

import numpy as np

from landcarbon.core.engine.grid import Block
from landcarbon.core.types import Array

_MOST_BYTES_AHEAD = 80 << 20  # of blocks that were read for their rims, and await their turn
_MOST_RIMS = 512


class RimReader:
    """Reads a neighbour whole, and keeps it for its turn. It serves the threads of one process.

    A block that is read with its rim decodes the file's tiles all round it, and so two to four
    times as many as it has.
    """

    def __init__(self, read: Callable[[Block], Array], whole: Block, size: int, rim: int) -> None:
        self._read, self._whole, self._size, self._rim = read, whole, size, rim
        self._ahead: OrderedDict[Block, Array] = OrderedDict()
        self._rims: OrderedDict[Block, list[tuple[Block, Array]]] = OrderedDict()
        self._reading: dict[Block, threading.Lock] = {}
        self._lock = threading.Lock()

    def __call__(self, block: Block) -> Array:
        padded, size = block.padded(self._rim), self._size
        if block != self._block_at(block.row // size * size, block.column // size * size):
            return self._read(padded)
        own = self._cells(block)
        cells = np.empty(padded.shape, own.dtype)
        cells[block.slices(padded)] = own
        for side in _sides(self._whole.padded(self._rim), self._rim):
            if not (past := side.within(padded)).is_empty:  # the raster may go on beyond the grid
                cells[past.slices(padded)] = self._read(past)
        for down, across in product((-size, 0, size), repeat=2):
            neighbour = self._block_at(block.row + down, block.column + across)
            if neighbour != block and not neighbour.is_empty:
                for side, values in self._rim_of(neighbour):
                    if not (shared := side.within(padded)).is_empty:
                        cells[shared.slices(padded)] = values[shared.slices(side)]
        return cells

    def _block_at(self, row: int, column: int) -> Block:
        return Block(row, column, self._size, self._size).within(self._whole)

    def _cells(self, block: Block) -> Array:
        with self._turn(block):
            with self._lock:
                cells = self._ahead.pop(block, None)
            return self._load(block, keep=False)[0] if cells is None else cells

    def _rim_of(self, block: Block) -> list[tuple[Block, Array]]:
        with self._turn(block):
            return self._rims.get(block) or self._load(block, keep=True)[1]

    def _turn(self, block: Block) -> threading.Lock:
        with self._lock:
            return self._reading.setdefault(block, threading.Lock())

    def _load(self, block: Block, keep: bool) -> tuple[Array, list[tuple[Block, Array]]]:
        cells = self._read(block)
        sides = (side.within(block) for side in _sides(block, self._rim))
        rim = [(side, cells[side.slices(block)].copy()) for side in sides]
        with self._lock:
            self._rims[block] = rim
            if keep:
                self._ahead[block] = cells
            if len(self._rims) > _MOST_RIMS:
                self._rims.popitem(last=False)
            while sum(ahead.nbytes for ahead in self._ahead.values()) > _MOST_BYTES_AHEAD:
                self._ahead.popitem(last=False)
        return cells, rim


def _sides(block: Block, width: int) -> list[Block]:
    bottom, right = block.row + block.height - width, block.column + block.width - width
    return [
        *(Block(row, block.column, width, block.width) for row in (block.row, bottom)),
        *(Block(block.row, column, block.height, width) for column in (block.column, right)),
    ]
