"""Tiles as ordinary DEFLATE, by whichever way is quickest for what they hold."""

from functools import lru_cache

import numpy as np
from isal import isal_zlib

from landcarbon.core.compiled import kernel
from landcarbon.core.engine.patch_deflate import deflate_patches, run_starts
from landcarbon.core.types import Array

# With shorter runs, a map that is smoother than its cases would pay too much for their edges.
_LEAST_CELLS_PER_RUN = 12


def encode_cases(values: Array, cases: Array) -> list[bytes]:
    """The tile `values[map, cases]` of each map."""
    bits, cases = values.view(np.uint32), cases.ravel()
    starts = run_starts(cases)
    if len(starts) * _LEAST_CELLS_PER_RUN > len(cases):
        return [encode_cells(_paint(by_case, cases)) for by_case in bits]
    streams, is_uniform = deflate_patches(bits, cases, starts)
    return [
        _encode_uniform(int(first), len(cases)) if uniform else stream.tobytes()
        for stream, uniform, first in zip(streams, is_uniform, bits[:, cases[0]], strict=True)
    ]


def encode_cells(tile: Array) -> bytes:
    bits = tile.reshape(-1).view(np.uint32)
    if _is_uniform(bits):  # nodata, or full coverage
        return _encode_uniform(int(bits[0]), len(bits))
    return _deflate(bits)


@lru_cache(maxsize=256)
def _encode_uniform(bits: int, cells: int) -> bytes:
    return _deflate(np.full(cells, bits, np.uint32))


def _deflate(bits: Array) -> bytes:
    # ISA-L writes ordinary DEFLATE about three times as fast as libdeflate or zlib.
    stream = isal_zlib.compressobj(1)
    # Given a long input at once, its choice of matches depends on where the stream lies in
    # memory, and about one tile in 3,000 would come out as other bytes for the same cells.
    head = stream.compress(bits[:1].data) + stream.flush(isal_zlib.Z_SYNC_FLUSH)
    return b"".join((head, stream.compress(bits[1:].data), stream.flush()))


@kernel
def _paint(by_case: Array, cases: Array) -> Array:
    tile = np.empty(len(cases), np.uint32)
    for cell in range(len(cases)):
        tile[cell] = by_case[cases[cell]]
    return tile


@kernel
def _is_uniform(bits: Array) -> bool:
    for i in range(len(bits)):  # noqa: SIM110  (numba has no generators)
        if bits[i] != bits[0]:
            return False
    return True
