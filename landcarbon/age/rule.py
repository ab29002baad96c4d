"""Each cell's stand age, ranked as in Rapalee et al. (1998): fire, cores, inventory."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from landcarbon.age.fires import LATEST_YEAR, FireYears
from landcarbon.age.inputs import OLDEST_AGE_YR, YEARS_REMEDY
from landcarbon.core.engine.job import Cells
from landcarbon.core.errors import InputError
from landcarbon.core.layers.class_layers import UNLISTED, Matcher
from landcarbon.core.types import Array, Bools, Floats, Ints
from landcarbon.core.variables import Category, Variable

SOURCES = ("no age", "inventory", "cores", "fire", "fill")
NO_AGE, INVENTORY, CORES, FIRE, FILL = range(len(SOURCES))

MOST_CODES = 12  # inventories number their age classes up to about this

AGE_USED = Variable("age_used", "Stand age", group="Inputs", unit="years", summarized=False)
AGE_SOURCE = Variable(
    "age_source",
    "Source of the stand age",
    ramp="classes",
    group="Data quality",
    categories=tuple(Category(code, name) for code, name in enumerate(SOURCES) if code),
    summarized=False,
)


class Ages(NamedTuple):
    """NaN where a cell has none. The bounds are those of an inventory range, else the age."""

    years: Floats
    low_yr: Floats
    high_yr: Floats
    source: Ints  # indexes SOURCES

    def maps(self, shown: Bools) -> dict[str, Floats]:
        source = np.where(shown & (self.source != NO_AGE), self.source, np.nan)
        return {AGE_USED.name: np.where(shown, self.years, np.nan), AGE_SOURCE.name: source}


@dataclass(frozen=True)
class AgesByCode:
    """Age bounds for the classes of a layer."""

    layer: str
    row_of: Matcher
    bounds_yr: Floats  # (2, rows)

    def __call__(self, layers: Mapping[str, Array]) -> Floats:
        rows = self.row_of(layers[self.layer])
        return np.where(rows >= 0, self.bounds_yr[:, np.maximum(rows, 0)], np.nan)


@dataclass(frozen=True)
class AgeRule:
    """The part that goes into a model: from a block's layers to its ages."""

    name: str
    year: float | None
    takes_upper: bool
    inventory: AgesByCode | None = None  # None where the layer "age" holds the ages themselves
    origin: FireYears | None = None
    cores: AgesByCode | None = None
    fires: FireYears | None = None
    fill_yr: float | None = None

    def __call__(self, cells: Cells, needed: Bools) -> Ages:
        """Each entry's age. The area where one is `needed` is tallied by its source."""
        bounds, source = self._ranked(cells.values, len(cells))
        gap = source == NO_AGE
        if "nearest_age" in cells.values:
            bounds[:, gap] = cells["nearest_age"][:, gap]
        elif self.fill_yr is not None:
            bounds[:, gap] = self.fill_yr
        source[gap & ~np.isnan(bounds[0])] = FILL
        cells.tally("age_source", source[needed], cells.area_ha[needed])
        if self.inventory is not None:
            unlisted = self.inventory.row_of(cells["age"]) == UNLISTED
            cells.tally("unlisted_age", cells["age"][unlisted], cells.area_ha[unlisted])
        elif "age" in cells.values:
            cells.tally("older_than_codes", None, cells.area_ha[cells["age"] > MOST_CODES])
        elif self.origin is not None and self.year is not None:
            later = (self.origin(cells["origin"]) > self.year).any(axis=0)
            cells.tally("later_origin", None, cells.area_ha[later])
        if self.cores is not None:
            stand = self.cores.row_of(cells[self.cores.layer])
            cells.tally("cored_stands", stand, cells.area_ha)
        years = bounds[1] if self.takes_upper else bounds.mean(axis=0)
        return Ages(years, bounds[0], bounds[1], source)

    def bounds(self, layers: Mapping[str, Array]) -> Floats:
        return self._ranked(layers, next(iter(layers.values())).shape[-1])[0]

    def _ranked(self, layers: Mapping[str, Array], count: int) -> tuple[Floats, Ints]:
        found: dict[int, Floats] = {}
        if self.inventory is not None:
            found[INVENTORY] = self.inventory(layers)
        elif "age" in layers:
            found[INVENTORY] = checked_ages(layers["age"], self.name)
        elif self.origin is not None:
            found[INVENTORY] = self._since_origin(self.origin(layers["origin"]))
        if self.cores is not None:
            found[CORES] = self.cores(layers)
        if self.fires is not None:
            found[FIRE] = self._since_latest(self.fires(layers["fires"]))
        bounds, source = np.full((2, count), np.nan), np.zeros(count, np.int64)
        for rank, ages in found.items():
            known = ~np.isnan(np.atleast_2d(ages)[0])
            bounds[:, known], source[known] = ages[..., known], rank
        return bounds, source

    def _since_latest(self, years: Floats) -> Floats:
        assert self.year is not None
        return self.year - np.fmax.reduce(np.where(years <= self.year, years, np.nan))

    def _since_origin(self, years: Floats) -> Floats:
        ages = self._since_latest(years)
        if (later := np.isnan(ages) & ~np.isnan(years).all(axis=0)).any():
            raise InputError(
                f"{self.name} holds the year {np.nanmax(years[:, later]):g}, after --year "
                f"{self.year:g}, which would be a negative age. Give a later --year."
            )
        return ages


def checked_ages(ages: Floats, name: str) -> Floats:
    untagged = "If it means nodata, tag it (rio edit-info --nodata)."
    if (ages < 0).any():
        raise InputError(f"{name} holds a negative age, {np.nanmin(ages):g}. {untagged}")
    if (ages > OLDEST_AGE_YR).any():
        oldest = np.nanmax(ages)
        remedy = YEARS_REMEDY if oldest <= LATEST_YEAR else untagged
        raise InputError(f"{name} holds {oldest:g}, which is not a stand age. {remedy}")
    return ages
