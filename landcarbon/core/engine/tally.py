"""Sums by key, in double precision, which add up across blocks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from landcarbon.core.compiled import summing_kernel
from landcarbon.core.types import Array, Floats, Ints

_FEWEST_ROWS_TO_MERGE = 20_000
_LEAST_KEY = np.iinfo(np.int64).min
_FEW_VALUES = 128  # for which a call for each column would cost more than the sums
_NO_WEIGHTS = np.empty(0)


class Tally:
    """Columns of sums for sparse int64 keys. Memory follows the keys, not the cells."""

    def __init__(self) -> None:
        self._parts: list[tuple[Ints, Floats]] = []
        self._unmerged_rows = 0

    def add(self, keys: Ints | None, columns: Sequence[Array] | Floats) -> None:
        """Add `columns[:, i]` to the sums of `keys[i]`, or of key 0. NaN counts as nothing."""
        distinct, sums = _sum_by_key(keys, columns, _NO_WEIGHTS)
        self._append(distinct, sums[1])

    def add_maps(self, keys: Ints | None, maps: Sequence[Array] | Floats, area_ha: Floats) -> None:
        """Add a column for each map's area with a value, and then one for each map's total."""
        distinct, sums = _sum_by_key(keys, maps, _plain(area_ha, np.float64))
        self._append(distinct, sums.reshape(2 * len(maps), len(distinct)))

    def without(self, key: int) -> Tally:
        kept, others = Tally(), self.keys != key
        kept._append(self.keys[others], self.sums[:, others])
        return kept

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
        if self._unmerged_rows > max(_FEWEST_ROWS_TO_MERGE, len(self._parts[0][0]) // 4):
            self._merged()

    def _merged(self) -> tuple[Ints, Floats]:
        if len(self._parts) > 1:
            distinct, slots = _slots(np.concatenate([keys for keys, _ in self._parts]))
            sums = np.zeros((len(self._parts[0][1]), len(distinct)))
            for keys, columns in self._parts:
                own, slots = slots[: len(keys)], slots[len(keys) :]
                if len(keys) <= _FEW_VALUES:
                    sums[:, own] += columns  # a part has each key once
                    continue
                for total, column in zip(sums, columns, strict=True):  # with no copy of them all
                    total[own] += column
            self._parts = [(distinct, sums)]
        self._unmerged_rows = 0
        return self._parts[0]


def _slots(keys: Ints) -> tuple[Ints, Ints]:
    """The distinct keys in ascending order, and the place of each key among them."""
    keys = keys.astype(np.int64, copy=False)
    if len(keys) and keys.min() == _LEAST_KEY < (most := keys.max()):
        # This key stands for none, and would make any others look sparse.
        is_none = keys == _LEAST_KEY
        distinct, slots = _slots(np.where(is_none, most, keys))
        return np.append(_LEAST_KEY, distinct), (slots + 1) * ~is_none
    if not len(keys) or int(keys.max()) - int(least := keys.min()) >= 2 * len(keys):
        return np.unique(keys, return_inverse=True)
    shifted = keys - least  # dense, so there is no need to sort
    seen = np.bincount(shifted) > 0
    return np.flatnonzero(seen) + least, (np.cumsum(seen) - 1)[shifted]


def _plain(values: Array, dtype: type) -> Array:
    """An array type for which the kernel is compiled."""
    if values.dtype == dtype and values.flags.carray:
        return values
    return np.require(values, dtype, ("C", "W"))


def _sum_by_key(
    keys: Ints | None, columns: Sequence[Array] | Floats, weights: Floats
) -> tuple[Ints, Floats]:
    """The distinct keys, and as (2, columns, keys) the weight with a value and the weighted sum."""
    count = len(columns[0]) if len(columns) else len(weights)
    if 0 < count <= _FEW_VALUES and len(columns) > 1 and not len(weights):
        table = np.array(columns, np.float64)
        table[np.isnan(table)] = 0.0
        distinct, slots = _slots(np.zeros(count, np.int64) if keys is None else keys)
        sums = np.zeros((2, len(columns), len(distinct)))
        np.add.at(sums[1].T, slots, table.T)
        return distinct, sums
    if keys is None or not count:
        edges = np.array([0, count] if count else [0], np.int64)
        distinct = slots = np.zeros(len(edges) - 1, np.int64)
    else:
        changes = keys[1:] != keys[:-1]
        if 6 * np.count_nonzero(changes) < count:  # long runs of one key are summed as vectors
            edges = np.concatenate([[0], np.flatnonzero(changes) + 1, [count]])
            keys = keys[edges[:-1]]
        else:
            edges = np.empty(0, np.int64)
        distinct, slots = _slots(keys)
    sums = np.zeros((2, len(columns), len(distinct)))
    for index, values in enumerate(columns):
        assert len(values) == count and len(weights) in (0, count)
        plain = _plain(values, np.float32 if values.dtype == np.float32 else np.float64)
        _add_runs(edges, slots, plain, weights, sums[0, index], sums[1, index])
    return distinct, sums


@summing_kernel
def _add_runs(
    edges: Ints, slots: Ints, values: Array, weights: Floats, known: Floats, total: Floats
) -> None:
    """With no edges each value is a run, and with no weights each weighs 1."""
    is_weighted = len(weights) > 0
    if len(edges) == 0:
        for i in range(len(slots)):
            if values[i] == values[i]:
                weight = weights[i] if is_weighted else 1.0
                known[np.uint64(slots[i])] += weight
                total[np.uint64(slots[i])] += weight * values[i]
    for run in range(len(edges) - 1):
        run_known = run_total = 0.0
        for at in range(np.uint64(edges[run]), np.uint64(edges[run + 1])):
            value, weight = np.float64(values[at]), weights[at] if is_weighted else 1.0
            run_known += weight if value == value else 0.0
            run_total += weight * value if value == value else 0.0
        known[slots[run]] += run_known
        total[slots[run]] += run_total
