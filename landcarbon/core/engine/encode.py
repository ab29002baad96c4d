"""Tiles as ordinary DEFLATE."""

from functools import lru_cache

import numpy as np

from landcarbon.core.engine.plane_deflate import deflate_planes, predicted_planes
from landcarbon.core.types import Array, Bools

try:  # ISA-L is about three times as fast as libdeflate or zlib
    from isal import isal_zlib as zlib
except ImportError:  # it has no wheel for some platforms
    import zlib  # type: ignore[no-redef]


def encode_maps(tiles: Array, predicted: Bools) -> list[bytes]:
    """A tile of each map. One that repeats another, as a total does its only pool, is free."""
    streams: list[bytes] = []
    first_with: dict[tuple[bytes, bool], int] = {}
    bits = tiles.view(np.uint32)
    for index, (own, is_predicted) in enumerate(zip(bits, predicted.tolist(), strict=True)):
        first = first_with.setdefault((own.flat[::1021].tobytes(), is_predicted), index)
        is_repeat = first < index and np.array_equal(own, bits[first])
        streams.append(streams[first] if is_repeat else encode_cells(own, is_predicted))
    return streams


def encode_cells(tile: Array, is_predicted: bool = False) -> bytes:
    """`is_predicted` puts its rows under TIFF's floating-point predictor."""
    bits = tile.view(np.uint32)
    if bits.flat[0] == bits.flat[-1] and bits.min() == bits.max():  # nodata, or full coverage
        return encode_uniform(int(bits.flat[0]), bits.shape, is_predicted)
    if not is_predicted:
        return _deflate(bits)
    planes, is_noise = predicted_planes(bits)
    checksum = zlib.adler32(planes.data).to_bytes(4, "big")
    return b"".join((deflate_planes(planes, is_noise).data, checksum))


@lru_cache(maxsize=256)
def encode_uniform(bits: int, shape: tuple[int, ...], is_predicted: bool = False) -> bytes:
    cells = np.full(shape, bits, np.uint32)
    return _deflate(predicted_planes(cells)[0] if is_predicted else cells)


def _deflate(cells: Array) -> bytes:
    bits, stream = cells.reshape(-1), zlib.compressobj(1)
    # Given a long input at once, ISA-L's choice of matches depends on where the stream lies in
    # memory, and about one tile in 3,000 would come out as other bytes for the same cells.
    head = stream.compress(bits[:1].data) + stream.flush(zlib.Z_SYNC_FLUSH)
    return b"".join((head, stream.compress(bits[1:].data), stream.flush()))
