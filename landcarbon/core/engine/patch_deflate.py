"""One tile of every map as zlib streams (RFC 1950 and 1951), straight from the tile's cases.

The maps share their patches, so the search for repeats is made once for all of them. Every byte
has a code of the same length, so their streams differ only in each patch's first value and in the
checksum. No cell is ever painted.
"""

import numpy as np

from landcarbon.core.compiled import kernel
from landcarbon.core.types import Array, Ints

_CELL_BYTES = 4
_WINDOW_CELLS = 32_768 // _CELL_BYTES
_LONGEST_COPY_CELLS = 258 // _CELL_BYTES
_ADLER_MODULUS = 65_521
_END_OF_BLOCK = 256

# Code lengths by symbol. Half of the code space is the bytes'; the rest goes to the end mark and
# to copies of whole cells. The short distance codes are for the cell before and the row above.
_BYTE_BITS = 9
_SYMBOL_BITS = np.zeros(285, np.int64)
_SYMBOL_BITS[:256] = _BYTE_BITS
_SYMBOL_BITS[[_END_OF_BLOCK, 258, 262, 265, 267, *range(269, 274)]] = 6
_SYMBOL_BITS[274:] = 5
_DISTANCE_BITS = np.full(30, 7)
_DISTANCE_BITS[[3, 19, 20]] = 2
_DISTANCE_BITS[[17, 18, 21, 22, 23]] = 6


def _codes(lengths: Ints) -> Ints:
    """The canonical Huffman codes, reversed, since a stream is filled from its low bits."""
    codes, space = np.zeros(len(lengths), np.int64), 0
    for symbol in np.argsort(lengths, kind="stable"):
        if bits := int(lengths[symbol]):
            codes[symbol] = int(f"{space >> (15 - bits):0{bits}b}"[::-1], 2)
            space += 1 << (15 - bits)
    assert space == 1 << 15, "a code must be complete"
    return codes


def _by_cells(most: int, least_bytes: int, extra_bits: Ints, codes: Ints, lengths: Ints) -> Ints:
    """The bits, and how many they are, of a length or a distance of 1 to `most` cells."""
    bases = least_bytes + np.cumsum(1 << extra_bits) - (1 << extra_bits)
    size = _CELL_BYTES * np.arange(1, most + 1)
    symbol = np.searchsorted(bases, size, side="right") - 1
    bits = codes[symbol] | (size - bases[symbol]) << lengths[symbol]
    return np.column_stack([bits, lengths[symbol] + extra_bits[symbol]])


def _header() -> Ints:
    """zlib's two bytes, and the head of one last block that states our code lengths."""
    fields = [(0x0178, 16), (0b101, 3)]
    fields += [(len(_SYMBOL_BITS) - 257, 5), (len(_DISTANCE_BITS) - 1, 5), (19 - 4, 4)]
    fields += [(0, 3)] * 3 + [(4, 3)] * 16  # no repeat marks; 4 bits for each length
    of_length = _codes(np.full(16, 4))
    fields += [(of_length[bits], 4) for bits in (*_SYMBOL_BITS, *_DISTANCE_BITS)]
    return np.array(fields)


_HEADER = _header()
_SYMBOLS = _codes(_SYMBOL_BITS)
_LENGTHS = _by_cells(
    _LONGEST_COPY_CELLS,
    3,
    np.maximum(np.arange(28) // 4 - 1, 0),
    _SYMBOLS[257:],
    _SYMBOL_BITS[257:],
)
_DISTANCES = _by_cells(
    _WINDOW_CELLS, 1, np.maximum(np.arange(30) // 2 - 1, 0), _codes(_DISTANCE_BITS), _DISTANCE_BITS
)


@kernel
def run_starts(cases: Array) -> Array:
    """Where each run of one case starts in a flat tile, and then where the tile ends."""
    starts = np.empty(len(cases) + 1, np.int32)
    starts[0], count = 0, np.uint32(1)
    for cell in range(1, len(cases)):
        starts[count] = cell
        count += np.uint32(cases[cell] != cases[cell - 1])
    starts[count] = len(cases)
    return starts[: count + 1]


@kernel
def deflate_patches(bits: Array, cases: Array, starts: Array) -> tuple[Array, Array]:
    """A stream of `bits[map, cases]` for each map, and whether that is one value throughout."""
    shared, size_bits, literals = _shared_stream(cases, starts, bits.shape[1])
    size = (size_bits + 7) // 8
    words = np.empty((len(bits), size // 8 + 2), np.uint64)
    streams = words.view(np.uint8)
    is_uniform = np.ones(len(bits), np.bool_)
    for index in range(len(bits)):
        own = words[index]
        own[:] = shared[: len(own)]
        low, high = 1, _CELL_BYTES * len(cases)  # Adler-32's two sums
        for case, at, cells, bytes_to_end in literals:
            value = np.int64(bits[index, case])
            is_uniform[index] &= value == bits[index, cases[0]]
            coded = 0
            for place in range(_CELL_BYTES):
                byte = value >> 8 * place & 0xFF
                coded |= _SYMBOLS[byte] << _BYTE_BITS * place
                low += byte * cells
                high += byte * (bytes_to_end - place * cells)
            _put(own, at, coded, 0)
        checksum = (high % _ADLER_MODULUS) << 16 | low % _ADLER_MODULUS
        for place in range(4):
            streams[index, size + place] = checksum >> 24 - 8 * place & 0xFF
    return streams[:, : size + 4], is_uniform


@kernel
def _shared_stream(cases: Array, starts: Array, case_count: int) -> tuple[Array, int, Ints]:
    """The stream with gaps for its values, its size in bits, and a row for each gap.

    A row holds the case, the gap's place, the cells that get its value, and the sum over those
    cells of the bytes from the cell to the end of the tile.
    """
    runs = len(starts) - 1
    # A run adds at most a value and three copies, each of under a word, and long copies are cut.
    words = np.zeros(len(_HEADER) + 4 * runs + len(cases) // _LONGEST_COPY_CELLS, np.uint64)
    at = 0
    for field, size in _HEADER:
        at = _put(words, at, field, size)
    literals, literal_count = np.zeros((runs, 4), np.int64), 0
    last_run, literal_of = np.full(case_count, -1, np.int32), np.empty(case_count, np.int32)

    copied, distance, source = 0, 1, -1  # the copy in hand, and the run that it reads next
    for run in range(runs):
        start, end = starts[run], starts[run + 1]
        case, cell = cases[start], start
        earlier = last_run[case]
        is_near = earlier >= 0 and end - starts[earlier] <= _WINDOW_CELLS
        while cell < end:
            if source < 0 or cases[starts[source]] != case:
                at, copied = _put_copy(words, at, copied, distance), 0
                if is_near and end - cell <= starts[earlier + 1] - starts[earlier]:
                    # End where it ended, since the same neighbour is likely to follow.
                    source, distance = earlier, end - starts[earlier + 1]
                elif cell > start:
                    source, distance = run, 1
                elif is_near:
                    source, distance = earlier, start - starts[earlier]
                else:
                    literal_of[case] = literal_count
                    literals[literal_count, 0], literals[literal_count, 1] = case, at
                    literal_count += 1
                    at += _CELL_BYTES * _BYTE_BITS
                    source, distance, cell = run, 1, cell + 1
            step = min(end - cell, starts[source + 1] - (cell - distance))
            cell, copied = cell + step, copied + step
            if cell - distance == starts[source + 1]:
                source += 1
        last_run[case] = run
        cells, row = end - start, literal_of[case]
        literals[row, 2] += cells
        literals[row, 3] += _CELL_BYTES * cells * (2 * len(cases) - start - end + 1) // 2
    at = _put_copy(words, at, copied, distance)
    at = _put(words, at, _SYMBOLS[_END_OF_BLOCK], _SYMBOL_BITS[_END_OF_BLOCK])
    return words, at, literals[:literal_count]


@kernel
def _put_copy(words: Array, at: int, cells: int, distance: int) -> int:
    while cells:
        part = min(cells, _LONGEST_COPY_CELLS)
        size = _LENGTHS[part - 1, 1]
        field = _LENGTHS[part - 1, 0] | _DISTANCES[distance - 1, 0] << size
        at = _put(words, at, field, size + _DISTANCES[distance - 1, 1])
        cells -= part
    return at


@kernel
def _put(words: Array, at: int, field: int, size: int) -> int:
    """Add a field to blank bits, and return the place after it."""
    word, shift = np.uint64(at >> 6), np.uint64(at & 63)
    words[word] |= np.uint64(field) << shift
    words[word + np.uint64(1)] |= np.uint64(field) >> np.uint64(1) >> (np.uint64(63) - shift)
    return at + size
