"""Each cell's stand age, ranked as in Rapalee et al. (1998): fire, cores, inventory."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from landcarbon.age.fires import LATEST_YEAR, FireYears
from landcarbon.age.inputs import OLDEST_AGE_YR, YEARS_REMEDY
from landcarbon.core.engine.job import Cells
from landcarbon.core.engine.layer import has_value
from landcarbon.core.errors import InputError
from landcarbon.core.layers.class_layers import UNLISTED, Matcher
from landcarbon.core.types import Array, Bools, Floats
from landcarbon.core.variables import Category, Variable

SOURCES = ("no age", "inventory", "cores", "fire", "fill")
NO_AGE, INVENTORY, CORES, FIRE, FILL = range(len(SOURCES))

_SHOWN_SOURCE = np.array([np.nan, *range(1, len(SOURCES))], np.float32)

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
    source: Array  # indexes SOURCES

    def maps(self, shown: Bools) -> dict[str, Array]:
        years = self.years if shown.all() else np.where(shown, self.years, np.nan)
        return {AGE_USED.name: years, AGE_SOURCE.name: _SHOWN_SOURCE.take(self.source * shown)}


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
    forest: str | None = None  # the layer of polygons outside which no age is needed or filled

    def __call__(self, cells: Cells, needed: Bools) -> Ages:
        """Each entry's age. The area where one is `needed` is tallied by its source."""
        low, high, source = self._ranked(cells.values, len(cells))
        if self.forest is not None:
            in_stands = np.atleast_2d(has_value(cells[self.forest])).any(axis=0)
            if self.fires is not None:
                is_added = needed & ~in_stands & (source == FIRE)
                cells.tally("burned_between_stands", None, cells.area_ha * is_added)
        if not source.all():
            gap = source == NO_AGE
            if self.forest is not None:
                needed, gap = needed & (in_stands | ~gap), gap & in_stands
            if "nearest_age" in cells.values or self.fill_yr is not None:
                fill = cells["nearest_age"] if self.fill_yr is None else (self.fill_yr,) * 2
                low, high = np.where(gap, fill[0], low), np.where(gap, fill[1], high)
                source = np.where(gap & ~np.isnan(low), np.int8(FILL), source)
        self._tally(cells, needed, source)
        years = high if self.takes_upper or high is low else (low + high) / 2
        return Ages(years, low, high, source)

    def bounds(self, layers: Mapping[str, Array]) -> Floats:
        return np.stack(self._ranked(layers, next(iter(layers.values())).shape[-1])[:2])

    def _tally(self, cells: Cells, needed: Bools, source: Array) -> None:
        area_ha = cells.area_ha if needed.all() else cells.area_ha * needed
        ranks = np.arange(source.min(initial=FILL), source.max(initial=NO_AGE) + 1, dtype=np.int64)
        sums = [
            area_ha.sum() if len(ranks) == 1 else (area_ha * (source == r)).sum() for r in ranks
        ]
        cells.tally("age_source", ranks, np.array(sums))
        if self.inventory is not None:
            unlisted = self.inventory.row_of(cells["age"]) == UNLISTED
            cells.tally("unlisted_age", cells["age"][unlisted], cells.area_ha[unlisted])
        elif "age" in cells.values:
            is_older = np.fmax.reduce(cells["age"], initial=0) > MOST_CODES
            cells.tally("older_than_codes", None, np.array([float(is_older)]))
        elif self.origin is not None and self.year is not None:
            later = (self.origin(cells["origin"]) > self.year).any(axis=0)
            cells.tally("later_origin", None, cells.area_ha * later)
        if self.cores is not None:
            stand = self.cores.row_of(cells[self.cores.layer])
            cells.tally("cored_stands", stand, cells.area_ha)
        for name, fires in (("origin", self.origin), ("fires", self.fires)):
            if fires is not None and fires.without_prescribed and self.year is not None:
                years, is_set = fires(cells[name]), fires.prescribed(cells[name])
                wild = self._since_latest(np.where(is_set, np.nan, years))
                resets = ~np.isnan(since := self._since_latest(years)) & (since != wild)
                later = (is_set & (years > self.year)).any(axis=0)
                cells.tally(
                    f"prescribed:{name}", None, area_ha * resets, area_ha * (resets | later)
                )

    def _ranked(self, layers: Mapping[str, Array], count: int) -> tuple[Floats, Floats, Array]:
        """The least and greatest age, one array where there is no range, and the source."""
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
        if not found:
            return np.full(count, np.nan), np.full(count, np.nan), np.zeros(count, np.int8)
        rank, ages = next(iter(found.items()))
        source = (~np.isnan(np.atleast_2d(ages)[0])).view(np.int8) * np.int8(rank)
        for rank, better in list(found.items())[1:]:
            known = ~np.isnan(np.atleast_2d(better)[0])
            ages, source = np.where(known, better, ages), np.where(known, np.int8(rank), source)
        return (ages, ages, source) if ages.ndim == 1 else (ages[0], ages[1], source)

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
    youngest, oldest = np.fmin.reduce(ages, initial=0), np.fmax.reduce(ages, initial=0)
    untagged = (
        "" if name.startswith("--") else " If it means nodata, add |nodata={:.10g} to its path."
    )
    if youngest < 0:
        raise InputError(f"{name} holds a negative age, {youngest:g}.{untagged.format(youngest)}")
    if oldest > OLDEST_AGE_YR:
        remedy = f" {YEARS_REMEDY}" if oldest <= LATEST_YEAR else untagged.format(oldest)
        raise InputError(f"{name} holds {oldest:g}, which is not a stand age.{remedy}")
    return ages
