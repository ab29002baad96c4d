"""Compressed tiles against zlib and ISA-L, which also verify the checksum."""

import runpy
import sys
import zlib

import numpy as np
import pytest
from isal import isal_zlib

from landcarbon.core.engine import encode
from landcarbon.core.engine.case_map import encode_cases
from landcarbon.core.engine.patch_deflate import (
    FOR_LONG_RUNS,
    FOR_SHORT_RUNS,
    deflate_patches,
    run_starts,
)
from landcarbon.core.engine.plane_deflate import deflate_planes

CODES = FOR_LONG_RUNS, FOR_SHORT_RUNS
SIDE = 256
CELLS = SIDE * SIDE


def runs(rng, longest, cases):
    lengths = rng.integers(1, longest + 1, 3 * CELLS // longest + 9)
    return np.resize(rng.integers(0, cases, len(lengths)).repeat(lengths), CELLS)


def polygons(rng):
    centres = rng.uniform(0, SIDE, (rng.integers(2, 60), 2, 1, 1))
    return ((np.indices((SIDE, SIDE)) - centres) ** 2).sum(axis=1).argmin(axis=0)


def repeat_at_the_edge_of_the_window(rng):
    cases = np.zeros(CELLS, int)
    for case in range(1, 400):
        for start in (case * 9, case * 9 + 8192 + rng.integers(-6, 3)):
            cases[start : start + rng.integers(1, 5)] = case
    return cases


PATTERNS = {
    "one case": lambda rng: np.full(CELLS, rng.integers(9)),
    "every cell differs": lambda rng: rng.permutation(CELLS),
    "two cases as noise": lambda rng: rng.integers(0, 2, CELLS),
    "short runs": lambda rng: runs(rng, 5, 7),
    "runs about the longest copy": lambda rng: runs(rng, 140, 30),
    "far repeats": lambda rng: runs(rng, 40, 900),
    "coarse cells": lambda rng: rng.integers(0, 50, (32, 32)).repeat(8, 0).repeat(8, 1),
    "stripes": lambda rng: np.arange(CELLS) // rng.integers(1, 20) % rng.integers(2, 300),
    "polygons": polygons,
    "the edge of the window": repeat_at_the_edge_of_the_window,
}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("pattern", PATTERNS)
def test_a_tile_inflates_to_its_cells(pattern, seed):
    rng = np.random.default_rng(seed)
    cases = PATTERNS[pattern](rng).astype(np.uint32).ravel()
    bits = rng.integers(0, 2**32, (4, cases.max() + 2), np.uint32)
    bits = np.vstack([bits, ~bits[:1]])  # a second map that follows the cases
    bits[1], bits[2], bits[3] = 0xFFFFFFFF, bits[2] % 2, 0
    bits[3, cases[-1]] = 0x80000000  # −0.0, which equals 0.0 and is not the same

    streams, is_uniform = deflate_patches(bits, cases, run_starts(cases), CODES[seed % 2])
    chosen = encode_cases(bits.view(np.float32), cases.reshape(SIDE, SIDE), np.zeros(5, bool))
    for cells, stream, uniform, other in zip(
        bits[:, cases], streams, is_uniform, chosen, strict=True
    ):
        assert uniform == (cells == cells[0]).all()
        assert zlib.decompress(other) == cells.tobytes()
        for library in (zlib, isal_zlib):
            reader = library.decompressobj()
            assert reader.decompress(stream.tobytes()) == cells.tobytes()
            assert (reader.eof, reader.unused_data) == (True, b"")


def predicted(tile):
    """As Adobe's TIFF Technical Note 3 defines it."""
    by_byte = tile.view(np.uint32).astype(">u4").view(np.uint8).reshape(SIDE, SIDE, 4)
    rows = by_byte.swapaxes(1, 2).reshape(SIDE, -1)
    return np.diff(rows, prepend=np.uint8(0)).tobytes()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("pattern", PATTERNS)
def test_a_predicted_tile_inflates_to_its_planes(pattern, seed):
    rng = np.random.default_rng(seed)
    cases = PATTERNS[pattern](rng).astype(np.uint32).reshape(SIDE, SIDE)
    values = rng.normal([[0], [60], [60]], 10, (3, cases.max() + 1)).astype(np.float32)
    values[2, rng.random(values.shape[1]) < 0.6] = np.nan
    noise = rng.integers(0, 2**32, values.shape[1], np.uint32).view(np.float32)
    values = np.vstack([values, noise])
    streams = encode_cases(values, cases, np.ones(4, bool))
    for cells, stream in zip(values[:, cases], streams, strict=True):
        for library in (zlib, isal_zlib):
            reader = library.decompressobj()
            assert reader.decompress(stream) == predicted(cells)
            assert (reader.eof, reader.unused_data) == (True, b"")


def test_runs_of_zeros_of_every_length_and_the_longest_codes_fit_their_stream():
    lengths = np.concatenate([np.append(np.zeros(n), 255) for n in range(600)])
    for content in (np.resize(lengths, 4 * CELLS), np.full(4 * CELLS, 255)):
        planes = content.astype(np.uint8).reshape(-1, SIDE)
        for is_noise in (np.zeros(len(planes), bool), np.arange(len(planes)) % 2 == 0):
            stream = deflate_planes(planes, is_noise)
            assert len(stream) + 8 <= len(stream.base)
            assert zlib.decompress(stream[2:].tobytes(), wbits=-15) == planes.tobytes()


def test_polygons_take_less_room_than_zlib_gives_them_at_its_quickest():
    rng = np.random.default_rng(0)
    cases, values = polygons(rng).astype(np.uint32), rng.random((1, 60), np.float32)
    (ours,) = encode_cases(values, cases, np.zeros(1, bool))
    assert len(ours) < len(zlib.compress(values[0, cases].tobytes(), 1))


def test_a_tile_has_the_same_bytes_wherever_the_compressor_lies_in_memory(monkeypatch):
    rng = np.random.default_rng(0)
    bits = rng.choice(rng.random(30, np.float32), 400).repeat(4).view(np.uint32)
    streams = [isal_zlib.compressobj(1) for _ in range(20_000)]
    monkeypatch.setattr(isal_zlib, "compressobj", lambda level: streams.pop())
    (encoded,) = {encode.encode_cells(bits) for _ in range(len(streams))}
    assert not streams
    assert zlib.decompress(encoded) == bits.tobytes()


def test_zlib_serves_where_isal_cannot_be_imported(monkeypatch):
    monkeypatch.setitem(sys.modules, "isal", None)
    module = runpy.run_path(encode.__file__)
    cells = np.arange(CELLS, dtype=np.float32)
    assert module["zlib"] is zlib
    assert zlib.decompress(module["encode_cells"](cells)) == cells.tobytes()


def test_maps_that_differ_in_one_cell_do_not_share_a_tile():
    tiles = np.tile(np.arange(CELLS, dtype=np.float32).reshape(SIDE, SIDE), (4, 1, 1))
    tiles[1, 0, 1] = -1
    *plain, last = map(zlib.decompress, encode.encode_maps(tiles, np.arange(4) == 3))
    assert plain == [tile.tobytes() for tile in tiles[:3]]
    assert last == predicted(tiles[3])
