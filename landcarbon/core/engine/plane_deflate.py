"""A tile of floats that all differ, under TIFF's floating-point predictor, as a zlib stream.

The predictor sorts each row's bytes into four planes, from the exponents to the last digits, and
keeps each byte's difference from the one before. A plane is then runs of zeros, or noise in which a
library would search in vain. So the runs are coded, and the noise is stored as it is.
"""

import numpy as np

from landcarbon.core.compiled import kernel
from landcarbon.core.engine.patch_deflate import huffman_codes
from landcarbon.core.types import Array, Bools, Ints

_CELL_BYTES = 4
_WIDEST = 256  # so that a plane's zeros fit in one copy
_LEAST_BLANK_SHARE = 1 / 8  # of a plane's words, for its runs to repay the coding of the rest
_MOST_STORED_BYTES = 65_535
_END_OF_BLOCK = 256
_STORED, _CODED, _LAST = 0b000, 0b010, 0b001  # the three bits that start a block
_SPARE_BYTES = 8  # for a plane's block marks


def _fixed_codes() -> tuple[Ints, Ints]:
    """RFC 1951's fixed code, as rows of (bits, how many): by symbol, and by a count of zeros."""
    lengths = np.repeat([8, 9, 7, 8], [144, 112, 24, 8])
    symbols = np.column_stack([huffman_codes(lengths), lengths])[:285].tolist()  # all that we use
    zero = symbols[0][0]
    zeros = [(sum(zero << 8 * place for place in range(count)), 8 * count) for count in range(4)]
    for symbol in range(_END_OF_BLOCK + 1, len(symbols)):  # a zero, and a copy of 3 or more
        (bits, size), extra = symbols[symbol], max((symbol - 261) // 4, 0)
        # Its distance, one byte, is five blank bits.
        zeros += [(zero | (bits | n << size) << 8, 8 + size + extra + 5) for n in range(1 << extra)]
    return np.array(symbols, np.int64), np.array(zeros, np.int64)


_CODES = _fixed_codes()


def predicted_planes(bits: Array) -> tuple[Array, Bools]:
    """Each row's four planes in turn, and which of them have few runs of zeros."""
    rows, width = bits.shape
    assert width <= _WIDEST and width % 8 == 0
    planes = np.empty((rows * _CELL_BYTES, width), np.uint8)
    is_noise = np.empty(len(planes), bool)
    _predict(bits, planes, is_noise)
    return planes, is_noise


def deflate_planes(planes: Array, is_noise: Bools) -> Array:
    """A stream that lacks only its checksum."""
    stream = np.empty((len(planes) + 2) * (planes.shape[1] * 9 // 8 + _SPARE_BYTES), np.uint8)
    return stream[: _write(planes, is_noise, *_CODES, stream)]


@kernel
def _predict(bits: Array, planes: Array, is_noise: Bools) -> None:
    width = bits.shape[1]
    line = np.zeros(1 + _CELL_BYTES * width, np.uint8)  # a row's first byte follows a zero
    a, b, c, d = line[1:], line[1 + width :], line[1 + 2 * width :], line[1 + 3 * width :]
    by_row, words = planes.reshape(len(bits), -1), planes.view(np.uint64)
    for row in range(len(bits)):
        for i in range(width):
            a[i], b[i] = bits[row, i] >> 24, bits[row, i] >> 16
        for i in range(width):
            c[i], d[i] = bits[row, i] >> 8, bits[row, i]
        for i in range(len(a)):
            by_row[row, i] = a[i] - line[i]
        for plane in range(_CELL_BYTES * row, _CELL_BYTES * (row + 1)):
            blanks = 0
            for i in range(words.shape[1]):
                blanks += words[np.uint64(plane), i] == 0
            is_noise[plane] = blanks < _LEAST_BLANK_SHARE * words.shape[1]


@kernel
def _write(planes: Array, is_noise: Bools, symbols: Ints, zeros: Ints, stream: Array) -> int:
    """A block for each stretch of planes of one kind. Returns the size in bytes."""
    flat, width, first = planes.reshape(-1), planes.shape[1], 0
    places = np.empty(width, np.uint32)  # of the bytes that are not zero
    end = _put(stream, (0, 0, 0), 0x0178, 16)  # zlib's two bytes
    while first < len(planes):
        last, limit = first + 1, min(len(planes), first + _MOST_STORED_BYTES // width)
        while last < limit and is_noise[last] == is_noise[first]:
            last += 1
        mark = (_STORED if is_noise[first] else _CODED) | _LAST * (last == len(planes))
        end = _put(stream, end, mark, 3)
        if is_noise[first]:
            size = (last - first) * width
            end = _put(stream, end, 0, -end[2] % 8)
            at = _put(stream, end, size | (size ^ 0xFFFF) << 16, 32)[0]
            stored, noise = stream[at:], flat[first * width :]
            for i in range(size):
                stored[i] = noise[i]
            end = at + size, 0, 0
        else:
            for plane in range(np.uint64(first), np.uint64(last)):
                count, start = np.uint32(0), 0
                for i in range(width):  # with no branch to be guessed wrongly
                    places[count] = i
                    count = np.uint32(count + (planes[plane, i] != 0))
                for i in range(count):
                    gap, byte = np.uint64(places[i] - start), planes[plane, places[i]]
                    bits = zeros[gap, 0] | symbols[byte, 0] << zeros[gap, 1]
                    end = _put(stream, end, bits, zeros[gap, 1] + symbols[byte, 1])
                    start = places[i] + 1
                end = _put(stream, end, zeros[width - start, 0], zeros[width - start, 1])
            end = _put(stream, end, symbols[_END_OF_BLOCK, 0], symbols[_END_OF_BLOCK, 1])
        first = last
    return _put(stream, end, 0, -end[2] % 8)[0]


@kernel
def _put(stream: Array, end: tuple[int, int, int], bits: int, size: int) -> tuple[int, int, int]:
    """A stream's end is its whole bytes, the bits left over, and how many those are."""
    at, held, count = end[0], end[1] | bits << end[2], end[2] + size
    for place in range(8):
        stream[np.uint64(at) + np.uint64(place)] = held >> 8 * place
    return at + (count >> 3), held >> (count & ~7), count & 7
