"""Sums by key, in double precision, which add up across blocks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from landcarbon.core.compiled import kernel
from landcarbon.core.types import Floats, Ints

_FEWEST_ROWS_TO_MERGE = 50_000


class Tally:
    """Columns of sums for sparse int64 keys. Memory follows the keys, not the cells."""

    def __init__(self) -> None:
        self._parts: list[tuple[Ints, Floats]] = []
        self._unmerged_rows = 0

    def add(self, keys: Ints, columns: Floats) -> None:
        """Add `columns[:, i]` to the sums of `keys[i]`. NaN counts as nothing."""
        self._append(*_sum_by_key([(keys, columns)]))

    def add_maps(self, keys: Ints, maps: Sequence[Floats] | Floats, area_ha: Floats) -> None:
        """Add a column for each map's area with a value, and then one for each map's total."""
        distinct, slots = _slots(keys)
        sums = np.zeros((2, len(maps), len(distinct)))
        for index, values in enumerate(maps):
            _add_over_area(slots, _plain(values), _plain(area_ha), sums[0, index], sums[1, index])
        self._append(distinct, sums.reshape(2 * len(maps), len(distinct)))

    def absorb(self, other: Tally) -> None:
        if other._parts:
            self._append(other.keys, other.sums)

    @property
    def keys(self) -> Ints:
        """The keys that were seen, in ascending order."""
        return self._merged()[0]

    @property
    def sums(self) -> Floats:
        """The sums, as (columns, keys)."""
        return self._merged()[1]

    def at(self, keys: Ints) -> Floats:
        """The sums of these keys, as (columns, keys); zero for one that was never seen."""
        if np.array_equal(keys, self.keys):
            return self.sums
        found = np.zeros((len(self.sums), len(keys)))
        seen = np.isin(keys, self.keys)
        found[:, seen] = self.sums[:, np.searchsorted(self.keys, keys[seen])]
        return found

    def _append(self, keys: Ints, sums: Floats) -> None:
        self._parts.append((keys, sums))
        self._unmerged_rows += len(keys) + 100  # so that empty parts do not pile up either
        if self._unmerged_rows > max(_FEWEST_ROWS_TO_MERGE, len(self._parts[0][0])):
            self._merged()

    def _merged(self) -> tuple[Ints, Floats]:
        if len(self._parts) > 1:
            self._parts = [_sum_by_key(self._parts)]
        self._unmerged_rows = 0
        return self._parts[0]


def _slots(keys: Ints) -> tuple[Ints, Ints]:
    """The distinct keys in ascending order, and the place of each key among them."""
    keys = keys.astype(np.int64, copy=False)
    if not len(keys) or int(keys.max()) - int(least := keys.min()) >= 2 * len(keys):
        return np.unique(keys, return_inverse=True)
    shifted = keys - least  # dense, so there is no need to sort
    seen = np.bincount(shifted) > 0
    return np.flatnonzero(seen) + least, (np.cumsum(seen) - 1)[shifted]


def _plain(values: Floats) -> Floats:
    """The one array type for which the kernels are compiled."""
    return np.require(values, np.float64, ("C", "W"))


def _sum_by_key(parts: list[tuple[Ints, Floats]]) -> tuple[Ints, Floats]:
    distinct, slots = _slots(np.concatenate([keys for keys, _ in parts]))
    sums = np.zeros((len(parts[0][1]), len(distinct)))
    for own_keys, columns in parts:
        own_slots, slots = slots[: len(own_keys)], slots[len(own_keys) :]
        _add_to_slots(own_slots, _plain(columns), sums)
    return distinct, sums


@kernel
def _add_over_area(
    slots: Ints, values: Floats, area_ha: Floats, known_ha: Floats, total: Floats
) -> None:
    for i in range(len(slots)):
        if not np.isnan(values[i]):
            known_ha[slots[i]] += area_ha[i]
            total[slots[i]] += area_ha[i] * values[i]


@kernel
def _add_to_slots(slots: Ints, columns: Floats, sums: Floats) -> None:
    for column in range(columns.shape[0]):
        for i in range(len(slots)):
            if not np.isnan(columns[column, i]):
                sums[column, slots[i]] += columns[column, i]
