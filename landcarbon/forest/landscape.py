"""All the layers of a map, and the first pass over them, which finds the distinct stands."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from landcarbon.age.options import AgeOptions
from landcarbon.age.rule import AgeRule
from landcarbon.age.stand_age import StandAge
from landcarbon.core.declarations import changed, options_of
from landcarbon.core.engine.cells import Cells
from landcarbon.core.engine.job import GRID_AREA, MASK, Grouping
from landcarbon.core.engine.layer import Layer
from landcarbon.core.engine.tally import Tally
from landcarbon.core.errors import InputError, hectares, listing, warn
from landcarbon.core.layers.mask import on_the_ground
from landcarbon.core.options import MapOptions
from landcarbon.core.outputs.findings import Chart, Sheet
from landcarbon.core.progress import tell
from landcarbon.core.run.mapping import Mapped, grid_for, open_mask, scan_layers
from landcarbon.core.run.run import Run
from landcarbon.core.types import Floats, Ints
from landcarbon.forest import notes
from landcarbon.forest.charts import comparison_chart
from landcarbon.forest.ecosystem import NOTES, SOIL_POOLS
from landcarbon.forest.inputs.canada import Abroad, warn_of_borrowed_parameters
from landcarbon.forest.inputs.catalog import catalog
from landcarbon.forest.inputs.places import TemperatureSteps, warn_of_odd_temperatures
from landcarbon.forest.inputs.yields import warn_of_odd_curves
from landcarbon.forest.limits import refuse_too_many_origins
from landcarbon.forest.options import ForestOptions
from landcarbon.forest.science.cbm import Origins
from landcarbon.forest.science.pools import ABOVE_OUR_SOIL, WHOLE
from landcarbon.forest.stands import NO_STAND, Forest, StandRule, Stands
from landcarbon.soil.cell_carbon import CellCarbon
from landcarbon.soil.claims import RULE_NOTES, FluxRange
from landcarbon.soil.fitted_range import FittedRange
from landcarbon.soil.landscape import SoilLandscape
from landcarbon.soil.options import LandscapeOptions
from landcarbon.soil.soils import Soils

_NOT_OF_SOIL = {*options_of(AgeOptions), *options_of(MapOptions)}
_ABROAD = "abroad"
_LEAST_SHARE_ABROAD = 0.005  # coarse cells along the border make a little


class Site(NamedTuple):
    """What a model starts from."""

    stands: Stands
    inputs: Callable[[], dict[str, Floats]]  # the maps of the inputs that were used
    soils: Soils | None = None


@dataclass(frozen=True)
class Sites:
    """The part that goes into a model."""

    rule: StandRule
    age: AgeRule
    soil: CellCarbon | None

    def __call__(self, cells: Cells) -> Site:
        if self.soil is None:
            stands, ages, has_forest = self.rule.in_forest(cells, self.age)
            return Site(stands, lambda: ages.maps(has_forest))
        soils, rates = self.soil.soils_of(cells), self.soil.rates
        upland, wetland = (
            np.where(soils.is_mapped, soils.share @ kind, np.nan)[soils.unit]
            for kind in (rates.is_upland, rates.is_wetland)
        )
        stands = self.rule.on_soil(cells, soils.ages, upland, wetland)
        area_ha, is_known = cells.area_ha, stands.is_known
        unaged = np.isnan(soils.ages.years) & ~is_known & (upland == 0)
        cells.tally("wetland", None, area_ha * wetland * is_known, area_ha * unaged)
        return Site(stands, lambda: soils.maps, soils)


@dataclass(frozen=True)
class _Census:
    """The model of the first pass, which only tallies."""

    sites: Sites
    past_yields_yr: Floats  # by curve: any stand that is older outgrows its yields in the run
    more: Callable[[Cells, Stands], None] | None

    def __call__(self, cells: Cells) -> dict[str, Floats]:
        stands = self.sites(cells).stands
        known_ha = cells.area_ha * stands.is_known
        cells.tally("known", None, known_ha)
        if _ABROAD in cells.values:
            cells.tally(_ABROAD, None, known_ha * cells[_ABROAD])
        for key, curve, share in zip(stands.key, stands.curve, stands.share, strict=True):
            area_ha = np.where(share > 0, share * cells.area_ha, 0.0)
            is_past = stands.age_yr > self.past_yields_yr[curve][stands.kind]
            sums = [np.bincount(stands.kind, ha, len(key)) for ha in (area_ha, area_ha * is_past)]
            cells.tally("origins", np.where(sums[0] > 0, key, NO_STAND), *sums)
        oldest_yr = np.ceil(np.nanmax(stands.age_yr, initial=0))
        cells.tally("oldest", np.array([int(oldest_yr)]), np.ones(1))
        if self.more is not None:
            self.more(cells, stands)
        return {}


class Census(NamedTuple):
    """The distinct stands of a map."""

    keys: Ints
    origins: Origins
    area_ha: Floats
    oldest_yr: int  # that any stand reaches
    filled_ha: dict[str, float]
    tallies: Mapping[str, Tally]


class ForestLandscape:
    """The layers, grid and rules of a map."""

    def __init__(self, run: Run[ForestOptions], forest: Forest) -> None:
        self._run, self.forest = run, forest
        options = run.options
        cover = {name: layer for name, layer in forest.layers.items() if name == "cover"}
        self.soil: SoilLandscape | None = None
        if any(o.name not in _NOT_OF_SOIL for o in changed(options, LandscapeOptions)):
            self.soil = soil = SoilLandscape(run, forest.layers)
            self.age, self.grid, self.layers = soil.age, soil.grid, soil.layers
            self.variables = soil.variables
        else:
            self.age = StandAge(options, run.tables)
            layers = cover | self.age.layers | forest.layers
            self.grid = grid_for(run, *layers.values())
            self.layers = self.age.place(self.grid, layers, None)
            self.variables = self.age.variables
        carbon = None if self.soil is None else CellCarbon.of(self.soil)
        self.sites = Sites(forest.rule, self.age.rule, carbon)
        self.pools = WHOLE if self.soil is None else ABOVE_OUR_SOIL  # those from CBM-CFS3
        self.mapped_pools = (*self.pools, *(SOIL_POOLS if self.soil else ()))
        self.subject = "ecosystem" if self.soil else "forest"
        self.groupings: dict[str, Grouping] = {"curve": forest.rule.grouped} if cover else {}

    def census(
        self,
        layers: Mapping[str, Layer],
        years: int = 0,
        more: Callable[[Cells, Stands], None] | None = None,
    ) -> Census:
        """Refuse or warn of all that can be known before libcbm runs `years` into the future."""
        run, curves = self._run, self.forest.curves
        run.tables.finish()
        if (mask := on_the_ground(open_mask(run), self.grid)) is not None:
            layers = {**layers, MASK: mask}
        if (abroad := Abroad(self.grid)).crosses_border:
            layers = {**layers, _ABROAD: abroad}
        past_yields_yr = np.array([curve.last_age_yr - years for curve in curves], float)
        tallies = scan_layers(run, layers, _Census(self.sites, past_yields_yr, more), self.grid)
        if GRID_AREA not in tallies:
            raise InputError("No cell of the grid is inside --mask. Check its place and CRS.")
        filled_ha = self.forest.conclude(tallies)
        if self.soil is None:
            filled_ha |= self.age.conclude(tallies, "every map", later_fires=years > 0)
        else:
            filled_ha |= self.soil.conclude(
                tallies, simulated=years > 0, blank_maps="every carbon map"
            )
        if not tallies["known"].sums.any():
            raise InputError(
                "No cell has a yield curve, a region and an age. Check the layers' places, CRS "
                "and nodata; for small polygons, give a finer --resolution."
            )
        found = tallies["origins"].without(NO_STAND)
        origins = self.forest.origins(found.keys)
        oldest_yr = max(int(tallies["oldest"].keys.max()) + years, 1)
        refuse_too_many_origins(origins, oldest_yr)

        area_ha, past_ha = found.sums
        warn_of_odd_curves([curves[index] for index in np.unique(origins.curve)])
        if past_ha.any():
            ended = (curves[index] for index in np.unique(origins.curve[past_ha > 0]))
            verb = "would, undisturbed, grow" if years else "are"
            warn(
                f"{hectares(past_ha.sum())} {verb} older than the last age of their yields: "
                f"{listing(f'{c.code} ({c.last_age_yr})' for c in ended)}. {notes.PAST_THE_CURVE}"
            )
        if len(found.keys):
            self._warn_of_the_place(abroad, tallies, origins, area_ha)
        if self.soil is not None:
            self._warn_of_the_join(tallies, origins, area_ha)
        tell("status", message=f"Running CBM-CFS3 on {len(found.keys):,} stand histories")
        return Census(found.keys, origins, area_ha, oldest_yr, filled_ha, tallies)

    def _warn_of_the_place(
        self, abroad: Abroad, tallies: Mapping[str, Tally], origins: Origins, area_ha: Floats
    ) -> None:
        regions = [catalog().regions.titles[number] for number in np.unique(origins.region)]
        share = float(abroad.is_everywhere)
        if abroad.crosses_border:
            share = tallies[_ABROAD].sums.sum() / tallies["known"].sums.sum()
        if share > _LEAST_SHARE_ABROAD:
            warn_of_borrowed_parameters(share, regions, self.forest.temperature is not None)
        if share < 0.5:
            abroad.warn_of_other_provinces(regions)
            warn_of_odd_temperatures(origins.temperature_c, origins.region, area_ha)

    def _warn_of_the_join(
        self, tallies: Mapping[str, Tally], origins: Origins, area_ha: Floats
    ) -> None:
        wetland_ha, unaged_ha = tallies["wetland"].sums.sum(axis=1)
        if wetland_ha and self.forest.rule.wetland_curve is None:
            warn(
                f"The {hectares(wetland_ha)} of fen and bog are left without trees. If they are "
                "treed, add their yields and name that code with --wetland-curve."
            )
        if unaged_ha:
            warn(
                f"{hectares(unaged_ha)} of wetland have no age for the trees of --wetland-curve, "
                "and are nodata. Fill them with --age-fill."
            )
        is_unburned = ~np.isin(origins.last_disturbance, list(catalog().burn_floor))
        if unburned_ha := area_ha[is_unburned].sum():
            warn(
                f"{hectares(unburned_ha)} did not begin with a wildfire, but the soil model starts "
                "every upland's surface layer from nothing, as after one. Under young stands that "
                "layer is too thin and gains too fast."
            )

    def flux_claims(
        self, when: str, flux_mg_yr: float, offsets_mg_yr: Floats, area_ha: float, mapped: Mapped
    ) -> tuple[list[str], FluxRange]:
        """An ecosystem is called a sink or a source only if the whole range of deep k agrees."""
        assert self.soil is not None
        flux = self.soil.flux_range(flux_mg_yr, offsets_mg_yr, area_ha)
        fitted = FittedRange.of(mapped.tallies)
        claim = flux.sentence(when, "the ecosystem", is_doubtful=fitted.is_far_exceeded)
        return [claim, *fitted.sentences(), notes.ECOSYSTEM_LIMITS], flux

    def summary(self, mapped: Mapped) -> pd.DataFrame:
        if not self.groupings:
            return mapped.summary()
        labels = dict(enumerate(curve.code for curve in self.forest.curves))
        keys = np.array([key for key in labels if key in mapped.keys("curve")], np.int64)
        return mapped.summary(mapped.rows("class", "curve", [labels[key] for key in keys], keys))

    def sheets(self, census: Census) -> list[Sheet]:
        ran = notes.origins_sheet(self.forest.curves, census.origins, census.area_ha)
        return [ran, *(self.soil.sheets if self.soil else ())]

    def charts(self, census: Census, by_age: Floats) -> list[Chart]:
        """The commonest history of each curve, from the commonest curve down."""
        ranked = np.argsort(-census.area_ha, kind="stable")
        rows = ranked[np.sort(np.unique(census.origins.curve[ranked], return_index=True)[1])]
        if not len(rows):
            return []
        codes = [self.forest.curves[index].code for index in census.origins.curve[rows]]
        *stocks, npp, respiration = np.moveaxis(by_age[rows], 2, 0)
        carbon = {"total_stock": np.sum(stocks, axis=0), "nep": npp - respiration}
        what = "The commonest history of each curve" + ", without the soil" * bool(self.soil)
        return [comparison_chart(codes, carbon, self._run.units, what)]

    def notes(self) -> list[str]:
        told = [*notes.method_notes(), "Between whole years of age, every value is linear."]
        if isinstance(temperature := self.forest.temperature, TemperatureSteps):
            told.append(f"Temperatures are rounded to multiples of {temperature.step_c:g} °C.")
        return [*told, *NOTES, RULE_NOTES[self.soil.deep_flux]] if self.soil else told
