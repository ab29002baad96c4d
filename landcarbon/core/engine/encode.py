"""Tiles as ordinary DEFLATE."""

from functools import lru_cache

import numpy as np

from landcarbon.core.types import Array

try:  # ISA-L is about three times as fast as libdeflate or zlib
    from isal import isal_zlib as zlib
except ImportError:  # it has no wheel for some platforms
    import zlib  # type: ignore[no-redef]


def encode_maps(tiles: Array) -> list[bytes]:
    """A tile of each map. One that repeats another, as a total does its only pool, is free."""
    streams: list[bytes] = []
    first_with: dict[bytes, int] = {}
    bits = tiles.reshape(len(tiles), -1).view(np.uint32)
    for index, own in enumerate(bits):
        first = first_with.setdefault(own[::1021].tobytes(), index)
        is_repeat = first < index and np.array_equal(own, bits[first])
        streams.append(streams[first] if is_repeat else encode_cells(own))
    return streams


def encode_cells(tile: Array) -> bytes:
    bits = tile.reshape(-1).view(np.uint32)
    if bits[0] == bits[-1] and bits.min() == bits.max():  # nodata, or full coverage
        return encode_uniform(int(bits[0]), len(bits))
    return _deflate(bits)


@lru_cache(maxsize=256)
def encode_uniform(bits: int, cells: int) -> bytes:
    return _deflate(np.full(cells, bits, np.uint32))


def _deflate(bits: Array) -> bytes:
    stream = zlib.compressobj(1)
    # Given a long input at once, ISA-L's choice of matches depends on where the stream lies in
    # memory, and about one tile in 3,000 would come out as other bytes for the same cells.
    head = stream.compress(bits[:1].data) + stream.flush(zlib.Z_SYNC_FLUSH)
    return b"".join((head, stream.compress(bits[1:].data), stream.flush()))
