"""From a block's layers to its map units, each with its inclusions folded into shares by class."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from landcarbon.age.rule import AgeRule, Ages
from landcarbon.core.engine.cells import Cells
from landcarbon.core.engine.layer import NO_CLASS
from landcarbon.core.layers.class_layers import UNLISTED, Matcher
from landcarbon.core.types import Array, Bools, Floats, Ints
from landcarbon.core.variables import COVERAGE
from landcarbon.soil.fitted_range import IN_FITTED_RANGE, LATITUDES, tally_fitted_range
from landcarbon.soil.science.carbon import SoilClass
from landcarbon.soil.science.inclusions import ComponentTable, Inclusions, gather_inclusions
from landcarbon.survey.soil_map import SoilMap

CLASS_DEFAULT = "Deep stock is the class default"
FILLS = (
    CLASS_DEFAULT,
    "Deep stock is the mean of its class in the survey",
    "Bulk density estimated",
    "Drainage class from the drainage map",
)


@dataclass(frozen=True)
class Soils:
    """What a model of the soil starts from. Entries with the same soils are one unit."""

    unit: Ints  # by entry
    inclusions: Inclusions
    # As (units, classes), and per hectare of the unit's ground.
    share: Floats
    deep_mg_ha: Floats
    steady_mg_ha: Floats  # a wetland's surface layer
    uplands: Ints  # the upland classes that any unit has
    is_mapped: Bools  # by unit
    # By entry.
    ages: Ages
    lacks_age: Bools  # has upland but no age
    maps: dict[str, Array]  # of the landscape's own variables

    @cached_property
    def known_age_yr(self) -> Floats:
        """Zero where there is none."""
        unknown = np.isnan(self.ages.years)
        years = np.where(unknown, 0.0, self.ages.years) if unknown.any() else self.ages.years
        return np.require(years, np.float64, ("C", "W"))

    def aged_ha(self, cells: Cells) -> Floats:
        """Each entry's area, or zero where it lacks an age."""
        return cells.area_ha * ~self.lacks_age if self.lacks_age.any() else cells.area_ha

    def by_class(self, values: Array) -> Floats:
        """A value of each inclusion, weighted by its share and summed as (units, classes)."""
        return _by_class(self.inclusions, values, self.share.shape)


@dataclass(frozen=True)
class SoilRule:
    """The part that goes into a model."""

    classes: tuple[SoilClass, ...]
    table: ComponentTable  # its last polygon has one blank component, for the drainage map to fill
    components: Mapping[str, Array]  # more columns of `Components.frame`, in the table's order
    land_share: Floats  # by polygon; the rest is water
    polygon_of: Matcher | None
    class_of: Matcher | None
    rescale: bool  # the known inclusions are spread over all of a polygon's land
    age: AgeRule
    is_in_latitudes: bool  # unless the layer of that name tells cells apart

    def __call__(self, cells: Cells, also_needs_age: Bools | None = None) -> Soils:
        units, unit = cells.distinct(
            *(name for name in ("soils", "drainage", LATITUDES) if name in cells.values)
        )
        default, steady = (
            np.array([getattr(c, name) for c in self.classes], float)
            for name in ("deep_stock_mg_ha", "surface_stock_mg_ha")
        )
        kinds = np.array([c.kind for c in self.classes])
        polygon, mapped_class = self._matched(units)
        found = gather_inclusions(self.table, polygon, mapped_class, default)
        known = np.bincount(found.unit, found.share, len(units))
        is_mapped, land = known > 0, self.land_share[np.maximum(polygon, 0)]
        is_soil = (kinds != "nonsoil")[found.soil_class]
        found = found._replace(
            share=found.share / (known[found.unit] if self.rescale else 1) * land[found.unit],
            # The drainage map may have made water of a soil.
            deep_stock_mg_ha=found.deep_stock_mg_ha * is_soil,
        )
        thin = self.components["surface_stock_mg_ha"][found.component]
        surface = np.where(np.isnan(thin), steady[found.soil_class], thin)
        surface *= (kinds == "wetland")[found.soil_class]
        share, deep_mg_ha, steady_mg_ha = (
            _by_class(found, values, (len(units), len(kinds)))
            for values in (1.0, found.deep_stock_mg_ha, surface)
        )
        share[:, np.argmax(kinds == "nonsoil")] += (1 - land) * is_mapped

        coverage = np.where(known > 1 - 1e-9, 1.0, 1 - land + land * known)
        coverage[~is_mapped] = np.nan
        self._tally_gaps(units, found, is_soil, coverage)
        is_upland = (share > 0) & (kinds == "upland")
        has_upland = is_upland.any(axis=1).take(unit)
        needs_age = has_upland if also_needs_age is None else has_upland | also_needs_age
        ages = self.age(cells, needs_age)
        lacks_age, aged_ha = has_upland & np.isnan(ages.years), units.area_ha
        if lacks_age.any():
            aged_ha = np.bincount(unit, cells.area_ha * ~lacks_age).astype(np.float64)

        in_latitudes = units.values.get(LATITUDES, np.full(len(units), self.is_in_latitudes)) != 0
        in_range = tally_fitted_range(units, found, is_soil, default, in_latitudes, aged_ha)
        # A tie goes to the first class.
        dominant = (share >= share.max(axis=1)[:, None] - 1e-9).argmax(axis=1)
        by_unit = {
            COVERAGE.name: coverage,
            # These are in no total, so the files' precision will do.
            "dominant_drainage": (1 + dominant).astype(np.float32),
            IN_FITTED_RANGE.name: in_range.astype(np.float32),
        }
        maps = {n: np.where(is_mapped, values, np.nan).take(unit) for n, values in by_unit.items()}

        return Soils(
            unit,
            found,
            share,
            deep_mg_ha,
            steady_mg_ha,
            np.flatnonzero(is_upland.any(axis=0)),
            is_mapped,
            ages,
            lacks_age,
            maps | ages.maps(needs_age),
        )

    def _matched(self, units: Cells) -> tuple[Ints, Ints]:
        """Each unit's polygon in the table, and its class on the drainage map."""
        blank = len(self.table.start) - 2
        polygon, mapped_class = np.full(len(units), blank), np.full(len(units), -1)
        if self.class_of is not None:
            mapped_class = self.class_of(units["drainage"])
            unlisted = mapped_class == UNLISTED
            units.tally("unlisted_drainage", units["drainage"][unlisted], units.area_ha[unlisted])
        if self.polygon_of is not None:
            polygon = SoilMap.polygons(units, self.polygon_of)
            polygon[polygon == UNLISTED] = blank
        return polygon, mapped_class

    def _tally_gaps(
        self, units: Cells, found: Inclusions, is_soil: Bools, coverage: Floats
    ) -> None:
        fills = (
            is_soil & np.isnan(self.table.deep_stock_mg_ha[found.component]),
            self.components["stock_filled"][found.component],
            self.components["density_filled"][found.component],
            self.table.soil_class[found.component] < 0,
        )
        area_ha = found.share * units.area_ha[found.unit]
        units.tally("filled", None, *(area_ha * fill for fill in fills))
        on_map = units["drainage" if self.polygon_of is None else "soils"] != NO_CLASS
        SoilMap.tally_coverage(units, on_map, coverage)


def _by_class(found: Inclusions, values: Array | float, shape: tuple[int, ...]) -> Floats:
    slots = found.unit * shape[1] + found.soil_class
    sums = np.bincount(slots, found.share * values, shape[0] * shape[1])
    return sums.reshape(shape).astype(np.float64)
