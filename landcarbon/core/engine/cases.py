"""The distinct cases of a block.

Neighbouring cells mostly share their inputs, so a model is computed once for each distinct
combination of them and the maps are painted from that.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from landcarbon.core.compiled import kernel
from landcarbon.core.types import Array, Floats, Ints


class Cases(NamedTuple):
    case_of_cell: Array  # uint32, as the block; past its edge, the number of cases
    first_cell: Ints  # the flat index of a cell of each case
    cell_count: Floats
    area_ha: Floats


def find_cases(
    planes: Sequence[Array], shape: tuple[int, int], cell_area_ha: Floats, tile: int
) -> Cases:
    """Group the cells that are equal in every plane. The map is padded to whole tiles."""
    height, width = shape
    # Compared as bits, so that NaN equals NaN.
    bits = [np.ascontiguousarray(p).reshape(-1).view(f"u{p.itemsize}") for p in planes]
    starts_run = np.zeros(height * width, bool)
    starts_run[::width] = True
    for plane in bits:
        starts_run[1:] |= plane[1:] != plane[:-1]
    starts = np.flatnonzero(starts_run)

    case_of_run = np.zeros(len(starts), np.int64)
    first_run = np.zeros(1, np.int64)
    for plane in bits:
        case_of_run, first_run = _split_cases(case_of_run, plane[starts].astype(np.uint64))
        if len(first_run) > height * width // 4:  # so varied that there is nothing to gain
            case_of_run = first_run = np.arange(len(starts))
            break

    case_of_cell = np.empty((-(-height // tile) * tile, -(-width // tile) * tile), np.uint32)
    case_of_cell[height:] = case_of_cell[:, width:] = len(first_run)
    cell_count = _spread_runs(starts, case_of_run, len(first_run), height, width, case_of_cell)
    if cell_area_ha.size == 1:
        area_ha = cell_count * cell_area_ha[0, 0]
    else:
        run_ha = np.add.reduceat(np.broadcast_to(cell_area_ha, shape).reshape(-1), starts)
        area_ha = np.bincount(case_of_run, run_ha).astype(np.float64)
    return Cases(case_of_cell, starts[first_run], cell_count, area_ha)


@kernel
def _split_cases(old_case: Ints, bits: Array) -> tuple[Ints, Ints]:
    """Number the distinct pairs (old case, bits) through an open-addressed hash table."""
    size_log2 = 4
    while 1 << size_log2 < 2 * len(bits):
        size_log2 += 1
    table = np.full(1 << size_log2, -1, np.int32)
    case = np.empty(len(bits), np.int64)
    first = np.empty(len(bits), np.int64)
    count = 0
    golden = np.uint64(0x9E3779B97F4A7C15)
    for i in range(len(bits)):
        mixed = (bits[i] ^ (bits[i] >> np.uint64(32))) * golden + np.uint64(old_case[i])
        slot = np.int64((mixed * golden) >> np.uint64(64 - size_log2))
        while True:
            other = table[slot]
            if other < 0:
                table[slot] = i
                first[count] = i
                case[i] = count
                count += 1
                break
            if bits[other] == bits[i] and old_case[other] == old_case[i]:
                case[i] = case[other]
                break
            slot = (slot + 1) & (len(table) - 1)
    return case, first[:count].copy()


@kernel
def _spread_runs(
    starts: Ints, case_of_run: Ints, cases: int, height: int, width: int, case_of_cell: Array
) -> Floats:
    cell_count = np.zeros(cases)
    row = -1
    column = width
    for run in range(len(starts)):
        if column == width:
            row += 1
            column = 0
        length = (starts[run + 1] if run + 1 < len(starts) else height * width) - starts[run]
        case_of_cell[row, column : column + length] = case_of_run[run]
        cell_count[case_of_run[run]] += length
        column += length
    return cell_count
