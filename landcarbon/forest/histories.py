"""The distinct futures of a map's stands. The first pass counts them, and the second finds them.

A stand of age 36.5 is half a stand of 36 and half one of 37, as in a map of one year.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from landcarbon.core.engine.cells import Cells
from landcarbon.core.engine.tally import Tally
from landcarbon.core.types import Array, Floats, Ints
from landcarbon.forest.inputs.events import DISTURBANCE_IDS, EventRule, Events
from landcarbon.forest.science.cbm import Disturbed
from landcarbon.forest.stands import KEY_SHAPE, NO_STAND, Stands

_AGES = 2**11


class Cohort(NamedTuple):
    """At most one stand of each cell, with a whole age."""

    cell: Ints
    key: Ints  # of its origin
    age_yr: Ints
    share: Floats

    def names(self, events: Events) -> Ints:
        """A 64-bit hash of each whole history. A clash has a chance of one in a billion runs."""
        name = _mixed(_mixed(np.zeros(len(self.cell), np.uint64), self.key), self.age_yr)
        for code in events.code[:, events.kind[self.cell]]:
            name = np.where(code > 0, _mixed(name, code), name)
        return (name >> np.uint64(1)).astype(np.int64)


def _mixed(state: Array, number: Ints) -> Array:
    """SplitMix64."""
    z = state + (number.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(z ^ (z >> np.uint64(31)))


def cohorts(stands: Stands, among: Array) -> Iterator[Cohort]:
    for keys, shares in zip(stands.key, stands.share, strict=True):
        cell = np.flatnonzero(among & (shares > 0) & (keys != NO_STAND)[stands.kind])
        key, share = keys[stands.kind[cell]], shares[cell]
        later, whole = np.modf(stands.age_yr[cell])
        age_yr = whole.astype(np.int64)
        yield Cohort(cell, key, age_yr, share * (1 - later))
        if (part := later > 0).any():
            yield Cohort(cell[part], key[part], age_yr[part] + 1, (share * later)[part])


@dataclass(frozen=True)
class CountHistories:
    """Tallies only add up, so a history's parts are tallied with a count to divide them by."""

    events_of: EventRule

    def __call__(self, cells: Cells, stands: Stands) -> None:
        events = self.events_of(cells, stands.is_known)
        for cohort in cohorts(stands, ~events.befall):
            area_ha = cohort.share * cells.area_ha[cohort.cell]
            cells.tally("undisturbed", cohort.key * _AGES + cohort.age_yr, area_ha)
        for cohort in cohorts(stands, events.befall):
            names, first, own = np.unique(cohort.names(events), True, True)
            own_ha = np.bincount(own, cohort.share * cells.area_ha[cohort.cell], len(names))
            parts = *np.unravel_index(cohort.key[first], KEY_SHAPE), cohort.age_yr[first]
            cells.tally("disturbed", names, own_ha, np.ones(len(names)), *parts)
            for slot, code in enumerate(events.code[:, events.kind[cohort.cell[first]]]):
                cells.tally(f"event:{slot}", names[code > 0], code[code > 0])


def undisturbed_budget(
    tallies: Mapping[str, Tally], keys: Ints, by_age: Floats, years: int
) -> Floats:
    """As (years from the start, columns of `by_age`), in Mg C."""
    key, age_yr = np.divmod(tallies["undisturbed"].keys, _AGES)
    origin, area_ha = np.searchsorted(keys, key), tallies["undisturbed"].sums[0]
    each = (np.einsum("s,sc->c", area_ha, by_age[origin, age_yr + t]) for t in range(years + 1))
    return np.array(list(each))


def disturbed_stands(tallies: Mapping[str, Tally], keys: Ints) -> tuple[Ints, Disturbed]:
    """The histories' names, ascending, and what each is."""
    names, (area_ha, count, *sums) = tallies["disturbed"].keys, tallies["disturbed"].sums
    *parts, age_yr = np.rint(np.array(sums) / count).astype(np.int64)
    origin = np.searchsorted(keys, np.ravel_multi_index(tuple(parts), KEY_SHAPE))
    slots = [tally.at(names)[0] for name, tally in tallies.items() if name.startswith("event:")]
    code = np.rint(np.reshape(slots, (len(slots), len(names))) / count).astype(np.int64).T
    year, disturbance = np.divmod(code, DISTURBANCE_IDS)
    return names, Disturbed(origin, age_yr, year, disturbance, area_ha)
