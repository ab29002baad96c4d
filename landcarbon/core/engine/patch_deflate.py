"""One tile of every map as zlib streams (RFC 1950 and 1951), straight from the tile's cases.

The maps share their patches, so the search for repeats is made once for all of them. Every byte
has a code of the same length, so their streams differ only in each patch's first value and in the
checksum. No cell is ever painted.
"""

from typing import NamedTuple

import numpy as np

from landcarbon.core.compiled import kernel
from landcarbon.core.types import Array, Ints

_CELL_BYTES = 4
_WINDOW_CELLS = 32_768 // _CELL_BYTES
_LONGEST_COPY_CELLS = 258 // _CELL_BYTES
_ADLER_MODULUS = 65_521
_END_OF_BLOCK = 256

_BYTE_BITS = 9  # so half of the code space is the bytes'


class Code(NamedTuple):
    """Huffman codes as rows of (bits, how many they are), and the header that states them."""

    header: Ints
    symbols: Ints
    lengths: Ints  # of a copy of 1 cell, 2 cells, …
    distances: Ints


def huffman_codes(lengths: Ints) -> Ints:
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


def _code(copy_bits: dict[int, list[int]], distance_bits: dict[int, list[int]]) -> Code:
    """From the symbols that have each code length. Only copies of whole cells have one."""
    of_symbol, of_distance = np.zeros(285, np.int64), np.zeros(30, np.int64)
    of_symbol[:256] = _BYTE_BITS
    for lengths, listed in ((of_symbol, copy_bits), (of_distance, distance_bits)):
        for bits, symbols in listed.items():
            lengths[symbols] = bits
    # zlib's two bytes, and the head of one last block that states our code lengths.
    fields = [(0x0178, 16), (0b101, 3)]
    fields += [(len(of_symbol) - 257, 5), (len(of_distance) - 1, 5), (19 - 4, 4)]
    fields += [(0, 3)] * 3 + [(4, 3)] * 16  # no repeat marks; 4 bits for each length
    of_length = huffman_codes(np.full(16, 4))
    fields += [(of_length[bits], 4) for bits in (*of_symbol, *of_distance)]
    codes = huffman_codes(of_symbol)
    length_extra, distance_extra = (
        np.maximum(np.arange(count) // step - 1, 0) for count, step in ((28, 4), (30, 2))
    )
    return Code(
        np.array(fields),
        np.column_stack([codes, of_symbol]),
        _by_cells(_LONGEST_COPY_CELLS, 3, length_extra, codes[257:], of_symbol[257:]),
        _by_cells(_WINDOW_CELLS, 1, distance_extra, huffman_codes(of_distance), of_distance),
    )


# Length 258 is one cell. Distance 3 is the cell before, and 19 and 20 are about the row above.
FOR_LONG_RUNS = _code(
    {5: [*range(274, 285)], 6: [_END_OF_BLOCK, 258, 262, 265, 267, *range(269, 274)]},
    {2: [3, 19, 20], 6: [17, 18, 21, 22, 23], 7: [0, 1, 2, *range(4, 17), *range(24, 30)]},
)
FOR_SHORT_RUNS = _code(
    {2: [258], 4: [262], 5: [265], 6: [267, 269], 7: [_END_OF_BLOCK, *range(270, 285)]},
    {3: [3, 19, 20], 4: [5], 5: [*range(6, 13), *range(21, 28)], 6: [*range(13, 19), 28, 29]},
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
def deflate_patches(bits: Array, cases: Array, starts: Array, code: Code) -> tuple[Array, Array]:
    """A stream of `bits[map, cases]` for each map, and whether that is one value throughout."""
    shared, size_bits, literals = _shared_stream(cases, starts, bits.shape[1], code)
    size = (size_bits + 7) // 8
    words = np.empty((len(bits), size // 8 + 2), np.uint64)
    streams = words.view(np.uint8)
    is_uniform = np.ones(len(bits), np.bool_)
    for index in range(len(bits)):
        own = words[index]
        for word in range(len(own)):
            own[word] = shared[word]
        low, high = 1, _CELL_BYTES * len(cases)  # Adler-32's two sums
        for case, at, cells, bytes_to_end in literals:
            value = np.int64(bits[index, case])
            is_uniform[index] &= value == bits[index, cases[0]]
            coded = 0
            for place in range(_CELL_BYTES):
                byte = value >> 8 * place & 0xFF
                coded |= code.symbols[byte, 0] << _BYTE_BITS * place
                low += byte * cells
                high += byte * (bytes_to_end - place * cells)
            _put(own, at, coded, 0)
        checksum = (high % _ADLER_MODULUS) << 16 | low % _ADLER_MODULUS
        for place in range(4):
            streams[index, size + place] = checksum >> 24 - 8 * place & 0xFF
    return streams[:, : size + 4], is_uniform


@kernel
def _shared_stream(
    cases: Array, starts: Array, case_count: int, code: Code
) -> tuple[Array, int, Ints]:
    """The stream with gaps for its values, its size in bits, and a row for each gap.

    A row holds the case, the gap's place, the cells that get its value, and the sum over those
    cells of the bytes from the cell to the end of the tile.
    """
    runs, lengths, distances = len(starts) - 1, code.lengths, code.distances
    # A run adds at most a value and three copies, each of under a word, and long copies are cut.
    # No cell takes more than a value's 36 bits.
    most_words = min(4 * runs + len(cases) // _LONGEST_COPY_CELLS, len(cases) * 36 // 64 + 2)
    words = np.zeros(len(code.header) + most_words, np.uint64)
    at = 0
    for field, size in code.header:
        at = _put(words, at, field, size)
    literals, literal_count = np.empty((runs, 4), np.int64), 0
    last_run, literal_of = np.full(case_count, -1, np.int32), np.empty(case_count, np.int32)

    copied, distance, source = 0, 1, -1  # the copy in hand, and the run that it reads next
    for run in range(runs):
        start, end = starts[run], starts[run + 1]
        case, cell = cases[start], start
        earlier = last_run[case]
        is_near = earlier >= 0 and end - starts[earlier] <= _WINDOW_CELLS
        while cell < end:
            if source < 0 or cases[starts[source]] != case:
                at, copied = _put_copy(words, at, copied, distance, lengths, distances), 0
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
                    literals[literal_count, 2] = literals[literal_count, 3] = 0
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
    at = _put_copy(words, at, copied, distance, lengths, distances)
    at = _put(words, at, code.symbols[_END_OF_BLOCK, 0], code.symbols[_END_OF_BLOCK, 1])
    return words, at, literals[:literal_count]


@kernel
def _put_copy(
    words: Array, at: int, cells: int, distance: int, lengths: Ints, distances: Ints
) -> int:
    while cells:
        part = min(cells, _LONGEST_COPY_CELLS)
        size = lengths[part - 1, 1]
        field = lengths[part - 1, 0] | distances[distance - 1, 0] << size
        at = _put(words, at, field, size + distances[distance - 1, 1])
        cells -= part
    return at


@kernel
def _put(words: Array, at: int, field: int, size: int) -> int:
    """Add a field to blank bits, and return the place after it."""
    word, shift = np.uint64(at >> 6), np.uint64(at & 63)
    words[word] |= np.uint64(field) << shift
    words[word + np.uint64(1)] |= np.uint64(field) >> np.uint64(1) >> (np.uint64(63) - shift)
    return at + size
