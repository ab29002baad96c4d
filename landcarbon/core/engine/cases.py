"""The distinct cases among cells.

Where cells share their inputs, a model is computed once for each distinct combination of them.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from landcarbon.core.compiled import kernel
from landcarbon.core.types import Array, Floats, Ints

_FIRST_TABLE_SIZE = 1 << 13
_GRACE_CASES = 4096  # any run of cells starts with new cases only
_PROBED_CELLS = 4096
_TABLE_IS_FULL, _TOO_VARIED = -1, -2


class Cases(NamedTuple):
    """Numbered in the order in which they first appear."""

    case_of_cell: Array  # uint32, flat
    first_cell: Ints

    def run_count(self) -> int:
        return 1 + int(np.count_nonzero(self.case_of_cell[1:] != self.case_of_cell[:-1]))

    def cell_count(self) -> Floats:
        counts = np.zeros(len(self.first_cell), np.int64)
        _count(self.case_of_cell, counts)
        return counts.astype(np.float64)


def find_cases(planes: Iterable[Array], cells: int) -> Cases:
    """Group the cells that are equal in every plane. NaN equals NaN."""
    cases = few_cases(planes, cells, 1.0)
    assert cases is not None
    return cases


def few_cases(planes: Iterable[Array], cells: int, most_share: float) -> Cases | None:
    """The same, or None as soon as more than that share of the cells seen are new cases."""
    case, first = np.zeros(cells, np.uint32), np.zeros(min(cells, 1), np.int64)
    size = _FIRST_TABLE_SIZE
    for word in _words(planes):
        if not cells or (word[0] == word[-1] and word.min() == word.max()):
            continue
        split, count = np.empty_like(case), _TABLE_IS_FULL
        some = slice(cells // 2, cells // 2 + _PROBED_CELLS)
        changes = (np.diff(word[some]) != 0) | (np.diff(case[some]) != 0)
        has_runs = bool(np.count_nonzero(changes) < len(changes) / 8)
        while count == _TABLE_IS_FULL:
            keys, first = np.empty(size, np.uint64), np.empty(size // 3, np.int64)
            table = np.full(size, -1, np.int32)
            count = _split(case, word, most_share, has_runs, keys, table, split, first)
            size *= 8 if count == _TABLE_IS_FULL else 1
        if count == _TOO_VARIED:
            return None
        case, first = split, first[:count]
    return Cases(case, first)


def _words(planes: Iterable[Array]) -> Iterator[Array]:
    """The planes' bits, 32 at a time. The widest come first, being the likeliest to vary."""
    for plane in sorted(planes, key=lambda p: (p.dtype.kind != "f", -p.itemsize)):
        flat = np.ascontiguousarray(plane).reshape(-1)
        bits = flat.view(f"u{min(flat.itemsize, 4)}").reshape(len(flat), max(flat.itemsize // 4, 1))
        yield from (np.require(word, np.uint32, ("C", "W")) for word in bits.T)


@kernel
def _split(
    old: Array,
    word: Array,
    most_share: float,
    has_runs: bool,
    keys: Array,
    table: Array,
    new: Array,
    first: Ints,
) -> int:
    """Number the distinct pairs of old case and word, through an open-addressed hash table."""
    count, last = 0, np.uint64(len(table) - 1)
    previous, number = np.uint64(0xFFFFFFFF00000000), np.int32(0)  # no case is numbered so high
    for cell in range(len(old)):
        key = np.uint64(old[cell]) << np.uint64(32) | np.uint64(word[cell])
        if has_runs and key == previous:  # among short runs this branch costs more than it saves
            new[cell] = number
            continue
        slot = (key * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(38) & last
        while table[slot] >= 0 and keys[slot] != key:
            slot = (slot + np.uint64(1)) & last
        if table[slot] < 0:
            if count > _GRACE_CASES + most_share * cell:
                return _TOO_VARIED
            if count == len(first):
                return _TABLE_IS_FULL
            keys[slot], table[slot], first[count] = key, count, cell
            count += 1
        previous, number = key, table[slot]
        new[cell] = number
    return count


@kernel
def _count(cases: Array, counts: Ints) -> None:
    """From four parts in turn, so that along a run no count waits for its last addition."""
    quarter = len(cases) // 4
    a, b, c, d = cases, cases[quarter:], cases[2 * quarter :], cases[3 * quarter :]
    for cell in range(quarter):
        counts[a[cell]] += 1
        counts[b[cell]] += 1
        counts[c[cell]] += 1
        counts[d[cell]] += 1
    for cell in range(quarter, len(d)):
        counts[d[cell]] += 1
