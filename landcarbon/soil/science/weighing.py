"""Values by cell that are a constant of its unit plus a weighted sum of curves of its age."""

import numpy as np

from landcarbon.core.compiled import kernel
from landcarbon.core.types import Array, Floats, Ints


@kernel
def weigh(unit: Ints, base: Floats, weights: Floats, curves: Floats, values: Floats) -> None:
    """Fill `values`, given each unit's `base`, and its `weights` as (units, curves)."""
    for cell in range(len(unit)):
        own = np.uint64(unit[cell])
        value = base[own]
        for curve in range(len(curves)):
            value += weights[own, curve] * curves[curve, cell]
        values[cell] = value


@kernel
def add_up(unit: Ints, group: Array, area_ha: Floats, curves: Floats, sums: Floats) -> None:
    """Add to `sums[unit, group]` the area, and then each curve times the area."""
    for cell in range(len(unit)):
        own, of_group, own_ha = np.uint64(unit[cell]), group[cell], area_ha[cell]
        sums[own, of_group, 0] += own_ha
        for curve in range(len(curves)):
            sums[own, of_group, curve + 1] += own_ha * curves[curve, cell]
