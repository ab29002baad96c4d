"""The soils of each cell, from its polygon's components and its mapped drainage."""

from typing import NamedTuple

import numpy as np

from landcarbon.core.compiled import kernel
from landcarbon.core.types import Floats, Ints


class ComponentTable(NamedTuple):
    """Ragged rows: polygon p has the components from start[p] to start[p + 1]."""

    start: Ints
    soil_class: Ints  # −1 where the survey gives none
    share: Floats
    deep_stock_mg_ha: Floats  # NaN where it is not measured


class Gathered(NamedTuple):
    """The known components of each cell, as ragged rows like the table's."""

    start: Ints
    cell: Ints
    component: Ints  # the table's row
    soil_class: Ints
    share: Floats
    deep_stock_mg_ha: Floats
    coverage: Floats  # by cell: the known share, or NaN where nothing is known
    dominant_class: Floats  # by cell: the class with most ground, or NaN


@kernel
def gather_inclusions(
    table: ComponentTable,
    polygon: Ints,
    mapped_class: Ints,
    default_deep_mg_ha: Floats,
    rescale: bool,
) -> Gathered:
    """A component with no class takes its cell's `mapped_class`; with no stock, its class default.

    One that still lacks either is unknown. With `rescale` the known ones are spread over the
    whole cell. A negative `polygon` has no components.
    """
    most = 0
    for p in polygon:
        if p >= 0:
            most += table.start[p + 1] - table.start[p]
    start = np.zeros(len(polygon) + 1, np.int64)
    cells, rows, classes = (
        np.empty(most, np.int64),
        np.empty(most, np.int64),
        np.empty(most, np.int64),
    )
    shares, deep = np.empty(most), np.empty(most)
    coverage, dominant = np.full(len(polygon), np.nan), np.full(len(polygon), np.nan)
    class_share = np.zeros(len(default_deep_mg_ha))
    n = 0
    for cell, p in enumerate(polygon):
        known = 0.0
        class_share[:] = 0.0
        for row in range(table.start[p] if p >= 0 else 0, table.start[p + 1] if p >= 0 else 0):
            c = table.soil_class[row] if table.soil_class[row] >= 0 else mapped_class[cell]
            if c < 0 or not table.share[row] > 0:
                continue
            stock = table.deep_stock_mg_ha[row]
            if np.isnan(stock):
                stock = default_deep_mg_ha[c]
            if not np.isnan(stock):
                cells[n], rows[n], classes[n] = cell, row, c
                shares[n], deep[n] = table.share[row], stock
                known += shares[n]
                class_share[c] += shares[n]
                n += 1
        start[cell + 1] = n
        if known > 0:
            coverage[cell] = 1.0 if known > 1 - 1e-9 else known
            largest = 0
            for c in range(len(class_share)):
                if class_share[c] > class_share[largest] + 1e-9:  # a tie goes to the first class
                    largest = c
            dominant[cell] = largest
            if rescale:
                for i in range(start[cell], n):
                    shares[i] /= known
    return Gathered(
        start, cells[:n], rows[:n], classes[:n], shares[:n], deep[:n], coverage, dominant
    )
