"""The only work that is done for every cell.

A map unit's inclusions are folded into shares by class, so each of its values is a constant plus a
weighted sum of `curves`: a function of age for each upland class, as (curves, cells).
"""

import numpy as np

from landcarbon.core.compiled import kernel
from landcarbon.core.types import Array, Floats, Ints


def weighed(unit: Ints, base: Floats, weights: Floats, curves: Floats) -> Floats:
    """As (maps, cells), from `base` as (maps, units) and `weights` as (maps, units, curves)."""
    values = np.empty((len(base), len(unit)))
    _weigh(unit, np.ascontiguousarray(base), np.ascontiguousarray(weights), curves, values)
    return values


def summed(
    unit: Ints, group: Array, shape: tuple[int, int], area_ha: Floats, curves: Floats
) -> tuple[Floats, Floats]:
    """By (unit, group): the area, and each curve times the area, along a last axis."""
    sums = np.zeros((*shape, 1 + len(curves)))
    _sum(unit, group, area_ha, curves, sums)
    return sums[..., 0], sums[..., 1:]


@kernel
def _weigh(unit: Ints, base: Floats, weights: Floats, curves: Floats, values: Floats) -> None:
    for index in range(len(values)):
        for cell in range(len(unit)):
            own = np.uint64(unit[cell])
            value = base[index, own]
            for curve in range(len(curves)):
                value += weights[index, own, curve] * curves[curve, cell]
            values[index, cell] = value


@kernel
def _sum(unit: Ints, group: Array, area_ha: Floats, curves: Floats, sums: Floats) -> None:
    for cell in range(len(unit)):
        own, of_group, own_ha = np.uint64(unit[cell]), group[cell], area_ha[cell]
        sums[own, of_group, 0] += own_ha
        for curve in range(len(curves)):
            sums[own, of_group, curve + 1] += own_ha * curves[curve, cell]
