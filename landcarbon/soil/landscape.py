"""The inputs of the soil model, from the options to the inclusions and age of each cell."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from landcarbon.age.stand_age import StandAge
from landcarbon.core.declarations import changed
from landcarbon.core.engine.layer import Layer
from landcarbon.core.engine.tally import Tally
from landcarbon.core.engine.warm_up import warming_up
from landcarbon.core.errors import InputError, listing
from landcarbon.core.layers.class_layers import ClassLayer
from landcarbon.core.outputs.findings import Sheet
from landcarbon.core.run.mapping import grid_for
from landcarbon.core.run.run import Run
from landcarbon.core.types import Array, Floats
from landcarbon.core.variables import COVERAGE, Category, Variable
from landcarbon.soil.claims import RULE_NOTES, FluxRange
from landcarbon.soil.fitted_range import IN_FITTED_RANGE, LATITUDES, FittedRange, InLatitudes
from landcarbon.soil.inputs.deep_stocks import Components, soil_components
from landcarbon.soil.inputs.drainage_maps import open_drainage
from landcarbon.soil.inputs.parameters import SoilParameters, read_soil_parameters
from landcarbon.soil.options import LandscapeOptions
from landcarbon.soil.science.inclusions import ComponentTable
from landcarbon.soil.soils import FILLS, SoilRule
from landcarbon.survey.inputs.laboratory import laboratory_constants
from landcarbon.survey.options import SoilMapOptions
from landcarbon.survey.soil_map import SoilMap, open_survey


class SoilLandscape:
    """The layers and the rule that a run's soil, drainage and age options give."""

    def __init__(
        self, run: Run[LandscapeOptions], more_layers: Mapping[str, Layer] | None = None
    ) -> None:
        """`more_layers` have their say in the grid, after the soil's own."""
        options = run.options
        with warming_up(options.workers, writes_files=run.folder is not None, quiet=options.quiet):
            self._read(run, more_layers or {})

    def _read(self, run: Run[LandscapeOptions], more_layers: Mapping[str, Layer]) -> None:
        options, self._units = run.options, run.units
        self.parameters = read_soil_parameters(options.parameters)
        self.classes = self.parameters.classes
        self.deep_flux = _checked_rule(options.deep_flux, self.parameters)
        self.constants = self.parameters.constants
        self.row_titles = {c.name: c.title for c in self.classes}
        self.sheets: list[Sheet] = []
        self._soil_map: SoilMap | None = None
        self._drainage: ClassLayer | None = None
        layers: dict[str, Layer] = {}
        components, class_of = None, None
        if options.soils is not None:
            survey = open_survey(options, run.scratch, run.tables)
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
        elif given := [
            o for o in changed(options, SoilMapOptions) if o.is_input or o.name == "mask_kind"
        ]:
            raise InputError(f"{given[0].flag} needs the soil map that it describes, in --soils.")
        if options.drainage is not None:
            self._drainage, class_of = open_drainage(
                options.drainage,
                options.drainage_field,
                options.drainage_classes,
                self.classes,
                run.tables,
            )
            layers["drainage"] = self._drainage
        elif options.drainage_classes is not None:
            raise InputError("--drainage-classes needs the map of those classes, in --drainage.")

        self.age = StandAge(options, run.tables)
        layers |= {**self.age.layers, **more_layers}
        self.grid = grid_for(run, *layers.values())
        self.layers = self.age.place(self.grid, layers, "soils" if self._soil_map else None)
        latitudes = InLatitudes(self.grid, self.parameters.latitude_range_degrees)
        if latitudes.has_some:
            self.layers[LATITUDES] = latitudes
        land_share = self._soil_map.land_shares(run, self.grid) if self._soil_map else np.ones(0)
        self.rule = SoilRule(
            self.classes,
            *self._table(components),
            np.append(land_share, 1.0),
            self._soil_map.polygon_of if self._soil_map else None,
            class_of,
            SoilMap.rescales(options.unknown),
            self.age.rule,
            latitudes.has_all,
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
        return (COVERAGE, IN_FITTED_RANGE, *self.age.variables, drainage)

    def _table(self, components: Components | None) -> tuple[ComponentTable, dict[str, Array]]:
        blank = {
            "soil_class": np.int16(-1),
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
                column = components.frame.pop(name).to_numpy(columns[name].dtype)
                if column.dtype.kind == "f" and np.isnan(column).all():  # so it takes no memory
                    columns[name] = np.broadcast_to(np.nan, len(order) + 1)
                else:
                    columns[name] = np.full(len(order) + 1, value)
                    column.take(order, out=columns[name][:-1], mode="clip")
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
        self,
        tallies: Mapping[str, Tally],
        *,
        simulated: bool = False,
        blank_maps: str | None = None,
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
        filled_ha |= dict(zip(FILLS, tallies["filled"].sums.sum(axis=1).tolist(), strict=True))
        usual = "the maps and the budget" if simulated else "the surface and total maps"
        filled_ha |= self.age.conclude(tallies, blank_maps or usual, later_fires=simulated)
        FittedRange.of(tallies, with_unaged=True).warn(self.parameters, self.grid, self.deep_flux)
        return filled_ha

    def flux_range(self, mapped_mg_yr: float, offsets_mg_yr: Floats, area_ha: float) -> FluxRange:
        """From a net flux, and what the lowest and the highest deep k add to it."""
        low, high = (mapped_mg_yr + offsets_mg_yr).tolist()
        has_range = self.parameters.has_deep_decay_range
        return FluxRange(mapped_mg_yr, low, high, area_ha, self._units, self.deep_flux, has_range)


def _checked_rule(rule: str, parameters: SoilParameters) -> str:
    if rule not in RULE_NOTES:
        raise InputError(f"--deep-flux is {rule!r}. Use one of: {listing(RULE_NOTES)}.")
    lacking = [c.name for c in parameters.classes if np.isnan(c.deep_stock_mg_ha)]
    if rule == "class" and lacking:
        raise InputError(
            f"--deep-flux class needs each class's deep_stock_kg_m2, and {parameters.name} has "
            f"none for {listing(lacking)}. Give it in --parameters, or choose another rule."
        )
    return rule
