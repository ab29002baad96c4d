"""A tile of floats that all differ, under TIFF's floating-point predictor, as a zlib stream.

The predictor sorts each row's bytes into four planes, from the exponents to the last digits, and
keeps each byte's difference from the one before. A plane is then runs of zeros, or noise in which a
library would search in vain. So zeros are written as runs, and noise is stored as it is.
"""

import numpy as np

from landcarbon.core.compiled import kernel
from landcarbon.core.types import Array, Bools

_CELL_BYTES = 4
_MOST_STORED_BYTES = 65_535
_SHORTEST_COPY, _LONGEST_COPY = 3, 258
_END_OF_BLOCK = 256
_STORED, _CODED, _LAST = 0b000, 0b010, 0b001  # the three bits that start a block
_LEAST_BLANK_SHARE = 1 / 8  # of a plane's words, for its runs to repay the coding of the rest
_MOST_SPARE_BYTES = 8  # for a plane's block marks


def _fixed_codes() -> Array:
    """Rows of (bits, how many) in RFC 1951's fixed code: for each byte and the end of a block,
    and then at `_END_OF_BLOCK + n` for n more of the byte before."""

    def code(symbol: int) -> tuple[int, int]:
        kinds = ((280, 0b11000000, 8), (256, 0, 7), (144, 0b110010000, 9), (0, 0b00110000, 8))
        first, bits, size = next(kind for kind in kinds if symbol >= kind[0])
        return int(f"{bits + symbol - first:0{size}b}"[::-1], 2), size

    rows = [*map(code, range(_END_OF_BLOCK + 1)), *[(0, 0)] * (_SHORTEST_COPY - 1)]
    for symbol in range(257, 285):
        (bits, size), extra = code(symbol), max((symbol - 261) // 4, 0)
        rows += [(bits | more << size, size + extra + 5) for more in range(1 << extra)]
    rows[-1] = code(285)[0], code(285)[1] + 5  # the five zeros are a distance of one byte
    return np.array(rows, np.int64)


_CODES = _fixed_codes()


def predicted_planes(bits: Array) -> tuple[Array, Bools]:
    """Each row's four planes in turn, and which of them have few runs of zeros.

    The width is a multiple of 8.
    """
    planes = np.empty((len(bits) * _CELL_BYTES, bits.shape[1]), np.uint8)
    is_noise = np.empty(len(planes), bool)
    _predict(bits, planes, is_noise)
    return planes, is_noise


def deflate_planes(planes: Array, is_noise: Bools) -> Array:
    """A stream that lacks only its checksum."""
    stream = np.empty((len(planes) + 1) * (planes.shape[1] * 9 // 8 + _MOST_SPARE_BYTES), np.uint8)
    return stream[: _write(planes.reshape(-1), is_noise, _CODES, stream)]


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
def _write(planes: Array, is_noise: Bools, codes: Array, stream: Array) -> int:
    """A block for each stretch of planes of one kind. Returns the size in bytes."""
    width, first = len(planes) // len(is_noise), 0
    at, held, count = _put(stream, 0, 0, 0, 0x0178, 16)  # zlib's two bytes
    while first < len(is_noise):
        last = first + 1
        while last < len(is_noise) and is_noise[last] == is_noise[first]:
            if (last + 1 - first) * width > _MOST_STORED_BYTES:
                break
            last += 1
        own = planes[first * width : last * width]
        mark = (_STORED if is_noise[first] else _CODED) | _LAST * (last == len(is_noise))
        at, held, count = _put(stream, at, held, count, mark, 3)
        if is_noise[first]:
            at, held, count = _put(stream, at, held, count, 0, -count % 8)
            at, held, count = _put(
                stream, at, held, count, len(own) | (len(own) ^ 0xFFFF) << 16, 32
            )
            stored = stream[at : at + len(own)]
            for i in range(len(own)):
                stored[i] = own[i]
            at += len(own)
        else:
            at, held, count = _put_runs(stream, at, held, count, own, codes)
        first = last
    return _put(stream, at, held, count, 0, -count % 8)[0]


@kernel
def _put_runs(
    stream: Array, at: int, held: int, count: int, own: Array, codes: Array
) -> tuple[int, int, int]:
    words, start = own.view(np.uint64), 0
    while start < len(own):
        byte, end = own[start], start + 1
        at, held, count = _put(stream, at, held, count, codes[byte, 0], codes[byte, 1])
        if byte == 0:
            limit = min(end + _LONGEST_COPY, len(own))
            while end < limit and own[end] == 0:
                end += 1
                while end & 7 == 0 and end + 8 <= limit and words[end >> 3] == 0:
                    end += 8
            if end - start > _SHORTEST_COPY:
                copy = _END_OF_BLOCK + end - start - 1
                at, held, count = _put(stream, at, held, count, codes[copy, 0], codes[copy, 1])
            else:
                end = start + 1
        start = end
    return _put(stream, at, held, count, codes[_END_OF_BLOCK, 0], codes[_END_OF_BLOCK, 1])


@kernel
def _put(
    stream: Array, at: int, held: int, count: int, bits: int, size: int
) -> tuple[int, int, int]:
    """Add to the `count` bits that are `held`, and write out the whole bytes."""
    held, count = held | bits << count, count + size
    for place in range(4):
        stream[np.uint64(at + place)] = held >> 8 * place
    return at + (count >> 3), held >> (count & ~7), count & 7
