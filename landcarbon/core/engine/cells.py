"""What a model is given, and what it gives back."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from landcarbon.core.engine.cases import find_cases
from landcarbon.core.engine.tally import Tally
from landcarbon.core.types import Array, Floats, Ints


@dataclass(frozen=True)
class Cells:
    """Flat arrays, not to be changed. An entry is one cell, or all of a block's that are alike."""

    values: Mapping[str, Array]
    area_ha: Floats  # of all the cells that an entry stands for
    _tallies: defaultdict[str, Tally]

    def __getitem__(self, layer: str) -> Array:
        return self.values[layer]

    def __len__(self) -> int:
        return len(self.area_ha)

    def distinct(self, *layers: str, **more: Array) -> tuple[Cells, Ints]:
        """An entry for each combination of just these layers and arrays, and each entry's own.

        What depends only on classes or polygons is then worked out, and tallied, once for each.
        """
        values = {name: self.values[name] for name in layers} | more
        planes = [plane for cells in values.values() for plane in np.atleast_2d(cells)]
        starts_run = np.zeros(len(self), bool)
        starts_run[:1] = True
        for plane in planes:
            starts_run[1:] |= plane[1:] != plane[:-1]
        starts = np.flatnonzero(starts_run)
        of_run, first = find_cases([plane[starts] for plane in planes], len(starts))
        area_ha = np.bincount(of_run, np.add.reduceat(self.area_ha, starts)).astype(np.float64)
        picked = {name: cells[..., starts[first]] for name, cells in values.items()}
        index = np.repeat(of_run.astype(np.int64), np.diff(starts, append=len(self)))
        return Cells(picked, area_ha, self._tallies), index

    def tally(self, name: str, keys: Ints | None, *columns: Array) -> None:
        """Sum columns by key over the whole run, or without keys to one total under key 0."""
        self._tallies[name].add(keys, columns)

    def tally_maps(
        self, name: str, keys: Ints | None, maps: Sequence[Array], area_ha: Floats
    ) -> None:
        """Sum by key each map's area with a value, and then each map's total."""
        self._tallies[name].add_maps(keys, maps, area_ha)


# It gives float64 or float32. With an attribute `most_entries`, it gets no more in one call.
Model = Callable[[Cells], Mapping[str, Array]]
# Keys to total every map by: one for each entry, or (planes, entries) where groups overlap.
Grouping = Callable[[Cells], Ints]
