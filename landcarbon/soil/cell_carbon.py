"""The soil's stocks and fluxes in each cell: the way into the model, for any method."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from landcarbon.core.engine.cells import Cells
from landcarbon.core.engine.tally import Tally
from landcarbon.core.types import Array, Bools, Floats
from landcarbon.soil.groups import CARBON, SoilGroups, with_totals
from landcarbon.soil.inputs.parameters import SoilParameters
from landcarbon.soil.landscape import SoilLandscape
from landcarbon.soil.options import AGE_BREAKS_YR
from landcarbon.soil.science.carbon import DeepRule, Rates
from landcarbon.soil.science.regrowth import Entries, surface_layer
from landcarbon.soil.soils import SoilRule, Soils

_TALLY = "deep_flux_offsets"


@dataclass(frozen=True)
class SoilCells:
    """By entry, per unit of ground, in Mg C/ha and Mg C/ha/yr. NaN where there is no value."""

    soils: Soils
    maps: dict[str, Array]  # of `CARBON` and of the landscape's variables
    _model: CellCarbon

    @property
    def uptake(self) -> Floats:
        """The inputs to both layers. A wetland's surface takes up what decays in it."""
        rates, soils = self._model.rates, self.soils
        return self._by_entry(
            soils.share @ (rates.surface_input_mg_ha_yr * rates.is_upland)
            + soils.steady_mg_ha @ rates.surface_decay_per_yr
            + self._model.deep.terms(soils.share, soils.deep_mg_ha)[0].sum(axis=1)
        )

    @property
    def flux_offsets(self) -> Floats:
        """As (2, entries): what the lowest and the highest deep k add to the flux."""
        return self._by_entry(
            self._model.deep.flux_offsets(self.soils.share, self.soils.deep_mg_ha)
        )

    def _by_entry(self, by_unit: Floats) -> Floats:
        return np.where(self.soils.is_mapped, by_unit, np.nan).take(self.soils.unit, axis=-1)


@dataclass(frozen=True)
class CellCarbon:
    """The part that goes into a model. It also tallies the summary's groups."""

    soils_of: SoilRule
    rates: Rates
    deep: DeepRule
    groups: SoilGroups

    @classmethod
    def of(
        cls,
        land: SoilLandscape,
        age_breaks_yr: tuple[float, ...] = AGE_BREAKS_YR,
        mapped: SoilParameters | None = None,
    ) -> CellCarbon:
        """`mapped` holds a scenario's constants. The range of deep k stays the landscape's."""
        classes = (mapped or land.parameters).classes
        deep = DeepRule.of(land.deep_flux, classes, land.parameters.deep_decay_range)
        return cls(land.rule, Rates.of(classes), deep, SoilGroups(classes, age_breaks_yr))

    def __call__(self, cells: Cells, also_needs_age: Bools | None = None) -> SoilCells:
        return self.of_soils(cells, self.soils_of(cells, also_needs_age))

    def of_soils(self, cells: Cells, soils: Soils) -> SoilCells:
        uplands, group = soils.uplands, self.groups.of_ages(soils.ages.years)
        shape = len(soils.share), len(self.groups.age_names)
        aged_ha, share = soils.aged_ha(cells), soils.share
        blank = np.where(soils.is_mapped, 0.0, np.nan)
        stock, flux, area_ha, regrown_mg = surface_layer(
            Entries(soils.unit, soils.known_age_yr, group, aged_ha),
            shape[1],
            self.rates.of_uplands(uplands),
            share[:, uplands],
            blank + soils.steady_mg_ha.sum(axis=1),
        )
        all_ha = area_ha.copy()  # also that with no age, whose deep layer is known all the same
        if aged_ha is not cells.area_ha:
            all_ha[:, -1] += np.bincount(soils.unit, cells.area_ha - aged_ha, len(all_ha))

        deep_flux = self.deep.flux(share, soils.deep_mg_ha)
        totals = np.zeros((2, share.shape[1], shape[1]))  # the surface's, by class and age group
        totals[:, uplands] = regrown_mg
        totals[0] += soils.steady_mg_ha.T @ area_ha
        aged, whole = share.T @ area_ha, share.T @ all_ha
        by_layer = [
            (upper, deep.T @ all_ha, upper + deep.T @ area_ha)
            for upper, deep in zip(totals, (soils.deep_mg_ha, deep_flux), strict=True)
        ]
        self.groups.tally(cells, [aged, whole, aged] * 2, [*by_layer[0], *by_layer[1]])
        offsets = self.deep.flux_offsets(share, soils.deep_mg_ha)
        cells.tally(_TALLY, None, *(offsets * area_ha.sum(axis=1)))

        if aged_ha is not cells.area_ha:
            stock[soils.lacks_age] = flux[soils.lacks_age] = np.nan  # its wetlands' too
        deep = [(blank + d.sum(axis=1)).take(soils.unit) for d in (soils.deep_mg_ha, deep_flux)]
        carbon = with_totals(stock, deep[0], flux, deep[1])
        maps = {variable.name: values for variable, values in zip(CARBON, carbon, strict=True)}
        return SoilCells(soils, soils.maps | maps, self)

    @staticmethod
    def flux_range(tallies: Mapping[str, Tally]) -> Floats:
        """What the lowest and the highest deep k add to the total flux, in Mg C/yr."""
        return np.asarray(tallies[_TALLY].sums.sum(axis=1))
