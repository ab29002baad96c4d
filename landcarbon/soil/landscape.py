"""The inputs of the soil model, from the options to the inclusions and age of each cell."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from landcarbon.age.rule import AgeRule, Ages
from landcarbon.age.stand_age import StandAge
from landcarbon.core.declarations import changed
from landcarbon.core.engine.job import Cells
from landcarbon.core.engine.layer import NO_CLASS, Layer
from landcarbon.core.engine.tally import Tally
from landcarbon.core.errors import InputError, hectares, listing, warn
from landcarbon.core.layers.class_layers import UNLISTED, ClassLayer, Matcher
from landcarbon.core.outputs.findings import Sheet
from landcarbon.core.run.mapping import grid_for
from landcarbon.core.run.run import Run
from landcarbon.core.types import Array, Bools, Floats, Ints
from landcarbon.core.variables import COVERAGE, MG_HA_PER_KG_M2, Category, Variable
from landcarbon.soil.inputs.deep_stocks import Components, soil_components
from landcarbon.soil.inputs.drainage_maps import open_drainage
from landcarbon.soil.inputs.parameters import read_soil_parameters
from landcarbon.soil.options import LandscapeOptions
from landcarbon.soil.science.carbon import Inclusions, SoilClass
from landcarbon.soil.science.inclusions import ComponentTable, gather_inclusions
from landcarbon.survey.inputs.laboratory import laboratory_constants
from landcarbon.survey.options import SoilMapOptions
from landcarbon.survey.soil_map import SoilMap, open_survey

_FAR_FROM_DEFAULT = 3.0  # a deep stock this many times its class's is outside the fitted range
_NOTABLE_SHARE = 0.05
_FILLS = (
    "Deep stock is the class default",
    "Deep stock is the mean of its class in the survey",
    "Bulk density estimated",
    "Drainage class from the drainage map",
)


class Soils(NamedTuple):
    """What a model of the soil starts from, for each entry of a block."""

    inclusions: Inclusions
    cell: Ints  # of each inclusion
    component: Ints  # of each inclusion: indexes the rule's arrays
    area_ha: Floats  # of each inclusion
    ages: Ages
    is_mapped: Bools
    lacks_age: Bools  # has upland but no age
    maps: dict[str, Floats]  # of the landscape's own variables


@dataclass(frozen=True)
class SoilRule:
    """The part that goes into a model: from a block's layers to its soils."""

    classes: tuple[SoilClass, ...]
    table: ComponentTable  # its last polygon has one blank component, for the drainage map to fill
    components: Mapping[str, Array]  # more columns of `Components.frame`, in the table's order
    polygon_of: Matcher | None
    class_of: Matcher | None
    rescale: bool
    age: AgeRule

    def __call__(self, cells: Cells) -> Soils:
        blank = len(self.table.start) - 2
        polygon, mapped_class = np.full(len(cells), blank), np.full(len(cells), -1)
        if self.class_of is not None:
            mapped_class = self.class_of(cells["drainage"])
            unlisted = mapped_class == UNLISTED
            cells.tally("unlisted_drainage", cells["drainage"][unlisted], cells.area_ha[unlisted])
        if self.polygon_of is not None:
            polygon = SoilMap.polygons(cells, self.polygon_of)
            polygon[polygon == UNLISTED] = blank

        default, steady = (
            np.array([getattr(c, name) for c in self.classes], float)
            for name in ("deep_stock_mg_ha", "surface_stock_mg_ha")
        )
        kinds = np.array([c.kind for c in self.classes])
        found = gather_inclusions(self.table, polygon, mapped_class, default, self.rescale)
        is_soil = (kinds != "nonsoil")[found.soil_class]
        thin = self.components["surface_stock_mg_ha"][found.component]
        inclusions = Inclusions(
            found.start,
            found.soil_class,
            found.share,
            found.deep_stock_mg_ha * is_soil,  # the drainage map may have made water of a soil
            np.where(np.isnan(thin), steady[found.soil_class], thin),
        )
        is_mapped = ~np.isnan(found.coverage)
        has_upland = np.zeros(len(cells), bool)
        has_upland[found.cell[(kinds == "upland")[found.soil_class]]] = True
        ages = self.age(cells, has_upland)

        area_ha = found.share * cells.area_ha[found.cell]
        fills = (
            is_soil & np.isnan(self.table.deep_stock_mg_ha[found.component]),
            self.components["stock_filled"][found.component],
            self.components["density_filled"][found.component],
            self.table.soil_class[found.component] < 0,
        )
        cells.tally("filled", None, *(area_ha * fill for fill in fills))
        far = inclusions.deep_stock_mg_ha > _FAR_FROM_DEFAULT * default[found.soil_class]
        cells.tally("deep_range", found.soil_class, area_ha * is_soil, area_ha * far)
        on_map = cells["drainage" if self.polygon_of is None else "soils"] != NO_CLASS
        SoilMap.tally_coverage(cells, on_map, found.coverage)

        maps = {COVERAGE.name: found.coverage, "dominant_drainage": found.dominant_class + 1}
        maps |= ages.maps(has_upland)
        lacks_age = has_upland & np.isnan(ages.years)
        return Soils(
            inclusions, found.cell, found.component, area_ha, ages, is_mapped, lacks_age, maps
        )


class SoilLandscape:
    """The layers and the rule that a run's soil, drainage and age options give."""

    def __init__(self, run: Run[LandscapeOptions]) -> None:
        options = run.options
        self.parameters = read_soil_parameters(options.parameters)
        self.classes = self.parameters.classes
        self.constants = self.parameters.constants
        self.row_titles = {c.name: c.title for c in self.classes}
        self.sheets: list[Sheet] = []
        self._soil_map: SoilMap | None = None
        self._drainage: ClassLayer | None = None
        layers: dict[str, Layer] = {}
        components, class_of = None, None
        if options.soils is not None:
            survey = open_survey(options, run.scratch)
            components = soil_components(survey, self.classes, density=options.density)
            if survey.has_horizons:
                self.constants += laboratory_constants(options.density)
            if survey.has_horizons or options.components is None:
                self.sheets.append(self._components_sheet(components))
            survey.catalog.tables.clear()  # millions of rows, at times
            self._soil_map = SoilMap(survey, components.frame.pop("polygon"), components.name)
            layers["soils"] = self._soil_map.layer
        elif options.drainage is None:
            raise InputError("Give a soil map with --soils, or a drainage map with --drainage.")
        elif given := [o for o in changed(options, SoilMapOptions) if o.is_input]:
            raise InputError(f"{given[0].flag} needs the soil map that it describes, in --soils.")
        if options.drainage is not None:
            self._drainage, class_of = open_drainage(
                options.drainage,
                options.drainage_field,
                options.drainage_classes,
                self.classes,
            )
            layers["drainage"] = self._drainage
        elif options.drainage_classes is not None:
            raise InputError("--drainage-classes needs the map of those classes, in --drainage.")

        self.age = StandAge(options)
        layers |= self.age.layers
        self.grid = grid_for(run, *layers.values())
        self.layers = self.age.place(self.grid, layers, "soils" if self._soil_map else None)
        self.rule = SoilRule(
            self.classes,
            *self._table(components),
            self._soil_map.polygon_of if self._soil_map else None,
            class_of,
            SoilMap.rescales(options.unknown),
            self.age.rule,
        )

    @property
    def variables(self) -> tuple[Variable, ...]:
        """The maps of coverage and of the inputs that were used."""
        legend = tuple(Category(i, c.title, c.colour) for i, c in enumerate(self.classes, 1))
        drainage = Variable(
            "dominant_drainage",
            "Dominant drainage",
            ramp="classes",
            group="Inputs",
            categories=legend,
            summarized=False,
        )
        return (COVERAGE, *self.age.variables, drainage)

    def _table(self, components: Components | None) -> tuple[ComponentTable, dict[str, Array]]:
        blank = {
            "soil_class": -1,
            "share": 1.0,
            "deep_stock_mg_ha": np.nan,
            "deep_stock_se_mg_ha": np.nan,
            "surface_stock_mg_ha": np.nan,
            "stock_filled": False,
            "density_filled": False,
        }
        start, columns = np.zeros(1, np.int64), {n: np.array([v]) for n, v in blank.items()}
        if components is not None and self._soil_map is not None:
            order = np.argsort(self._soil_map.polygon_of_row, kind="stable")
            start = np.append(0, np.cumsum(np.bincount(self._soil_map.polygon_of_row)))
            for name, value in blank.items():  # each is let go as soon as it is copied
                columns[name] = np.full(len(order) + 1, value)
                components.frame.pop(name).to_numpy().take(
                    order, out=columns[name][:-1], mode="clip"
                )
        core = (columns.pop(name) for name in ComponentTable._fields[1:])
        return ComponentTable(np.append(start, start[-1] + 1), *core), columns

    def _components_sheet(self, components: Components) -> Sheet:
        frame = components.frame
        names = np.array([*(c.name for c in self.classes), ""], object)
        default = np.array([*(c.deep_stock_mg_ha for c in self.classes), np.nan])[
            frame["soil_class"]
        ]
        by_default = frame["deep_stock_mg_ha"].isna() & ~np.isnan(default)
        sheet = {
            "polygon": frame["polygon"],
            "component": frame["component"],
            "percent": 100 * frame["share"],
            "drainage": names[frame["soil_class"]],
            "class_source": frame["class_source"],
            "deep_stock_mg_ha": frame["deep_stock_mg_ha"].where(~by_default, default),
            "deep_stock_se_mg_ha": frame["deep_stock_se_mg_ha"],
            "stock_source": np.where(by_default, "class default", frame["stock_source"]),
            "density_filled": frame["density_filled"],
        }
        return Sheet("components_used", "Components", pd.DataFrame(sheet), in_report=False)

    def conclude(
        self, tallies: Mapping[str, Tally], *, simulated: bool = False
    ) -> dict[str, float]:
        """Refuse or warn of what the run met. Returns the hectares on filled or unknown data."""
        if self._drainage is not None:
            self._drainage.refuse_unlisted(tallies["unlisted_drainage"], "--drainage-classes")
        if self._soil_map is not None:
            filled = self._drainage is not None
            self._soil_map.check_ids(
                tallies, "take their class from the drainage map" if filled else "are nodata"
            )
        lacking = "a drainage class (give one in the table, or with --drainage) or a deep stock"
        filled_ha = SoilMap.check_coverage(tallies, lacking, self.rule.rescale)
        filled_ha |= dict(zip(_FILLS, tallies["filled"].sums.sum(axis=1).tolist(), strict=True))
        blank_maps = "the maps and the budget" if simulated else "the surface and total maps"
        filled_ha |= self.age.conclude(tallies, blank_maps, later_fires=simulated)
        self._warn_of_range(tallies["deep_range"])
        return filled_ha

    def _warn_of_range(self, deep_range: Tally) -> None:
        latitudes = self.parameters.latitude_range_degrees
        if latitudes is None:
            return
        advice = (
            "Fluxes and surface stocks will look plausible and may be far off. Give constants for "
            "your own soils with --parameters; `landcarbon survey` maps stocks without any."
        )
        _, south, _, north = self.grid.extent.in_degrees()
        if not latitudes[0] <= (south + north) / 2 <= latitudes[1]:
            warn(
                f"The map is at latitude {(south + north) / 2:.1f}°, outside the range of the "
                f"{self.parameters.name} constants ({latitudes[0]:g}° to {latitudes[1]:g}°). "
                + advice
            )
        soil_ha, far_ha = deep_range.sums
        if far_ha.sum() > _NOTABLE_SHARE * soil_ha.sum():
            classes = (self.classes[index] for index in deep_range.keys[far_ha > 0])
            usual = listing(f"{c.name} {c.deep_stock_mg_ha / MG_HA_PER_KG_M2:g}" for c in classes)
            warn(
                f"On {hectares(far_ha.sum())} the deep stock is outside the range of the "
                f"{self.parameters.name} constants, at over {_FAR_FROM_DEFAULT:g} times what they "
                f"were fitted to (kg C/m2: {usual}), so deep losses are overstated. {advice}"
            )
