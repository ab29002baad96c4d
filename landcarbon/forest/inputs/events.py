"""The fires and harvests that come after the start."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from landcarbon.age.fires import FireYears, open_fires
from landcarbon.age.stand_age import StandAge
from landcarbon.core.engine.cells import Cells
from landcarbon.core.engine.choose_grid import require_overlap
from landcarbon.core.engine.grid import Grid
from landcarbon.core.engine.layer import Layer
from landcarbon.core.engine.tally import Tally
from landcarbon.core.errors import InputError, hectares, warn
from landcarbon.core.option_values import as_list
from landcarbon.core.types import Bools, Ints
from landcarbon.forest.inputs.catalog import catalog
from landcarbon.forest.inputs.places import id_named
from landcarbon.forest.options import FutureOptions
from landcarbon.forest.science.cbm import WILDFIRE_ID
from landcarbon.soil.fires import KnownFires, open_burns

DISTURBANCE_IDS = 2**10
_YEAR_FIELDS = ("harvest_year", "harvest_yr", "harv_yr", "cut_year")


class Events(NamedTuple):
    """A code is the year from the start times DISTURBANCE_IDS, plus the disturbance."""

    code: Ints  # (events, kinds of cell), in the order of their years and then 0 for none
    kind: Ints  # of each cell

    @property
    def befall(self) -> Bools:
        return np.asarray(self.code.any(axis=0))[self.kind]


@dataclass(frozen=True)
class EventRule:
    """The part that goes into a model."""

    layers: tuple[str, ...]
    fires: KnownFires
    harvests: FireYears | None
    harvest_type: int

    def __call__(self, cells: Cells, is_known: Bools) -> Events:
        kinds, kind = cells.distinct(*self.layers, is_known=is_known)
        area_ha = kinds.area_ha * kinds["is_known"]
        year = self.fires(kinds, kinds["is_known"])
        code = np.where(year > 0, year * DISTURBANCE_IDS + WILDFIRE_ID, 0)
        if self.harvests is not None:
            cut = np.floor(self.harvests(kinds["harvest"])) - self.fires.start
            is_due = (cut > 0) & (cut <= self.fires.until - self.fires.start)
            burns = (cut[:, None] == year).any(axis=1)  # CBM-CFS3 takes one disturbance a year
            found = is_due & ~burns, is_due & burns, cut <= 0
            kinds.tally("harvested", None, *(area_ha * planes.any(axis=0) for planes in found))
            cuts = np.where(found[0], cut * DISTURBANCE_IDS + self.harvest_type, 0)
            code = np.vstack([code, cuts.astype(np.int64)])
        none = np.iinfo(np.int64).max
        code = np.sort(np.where((code > 0) & kinds["is_known"], code, none), axis=0)
        code[1:][code[1:] == code[:-1]] = none  # perimeters of one year often overlap
        code = np.sort(code, axis=0)
        return Events(np.where(code < none, code, 0)[(code < none).any(axis=1)], kind)


class Disturbances:
    """The layers and the rule that a run's fires and harvests give."""

    def __init__(
        self, options: FutureOptions, age: StandAge, grid: Grid, start: int, until: int
    ) -> None:
        burns = open_burns(options.burn, grid, start, until)
        self.layers: dict[str, Layer] = {f"burn_{year}": layer for year, layer in burns.items()}
        fires = KnownFires(start, until, age.rule.fires, {f"burn_{year}": year for year in burns})
        self._fires = {name: layer for name, layer in age.layers.items() if name == "fires"}
        known, harvests = catalog().disturbances, None
        harvest_type = id_named(options.harvest_type, known, "--harvest-type")
        if harvest_type in catalog().begin_on_open_land:
            raise InputError(f"--harvest-type {known.titles[harvest_type]} is not for a forest.")
        if as_list(options.harvest):
            layer, harvests = open_fires(
                options.harvest, "--harvest", options.harvest_field, "--harvest-field", _YEAR_FIELDS
            )
            require_overlap(layer, grid.extent, "the grid")
            self.layers["harvest"] = layer
        self.rule = EventRule((*self._fires, *self.layers), fires, harvests, harvest_type)

    def warn_of_idle_maps(self, tallies: Mapping[str, Tally]) -> None:
        fires = self.rule.fires
        fires.warn_of_idle_maps(tallies, self._fires | self.layers)
        if self.rule.harvests is None:
            return
        name = self.rule.harvests.name
        cut_ha, burned_ha, earlier_ha = tallies["harvested"].sums.sum(axis=1)
        if not cut_ha and not burned_ha:
            warn(f"{name} cuts no forest from {fires.start + 1} to {fires.until}.")
        if cut_ha and self.rule.harvest_type in catalog().change_land_use:
            warn(
                f"The {hectares(cut_ha)} that are deforested stay bare: CBM-CFS3 grows no trees, "
                "crops or grass there, and only decays what is left. With a soil map, that soil "
                "goes on as under a forest."
            )
        if burned_ha:
            warn(f"{hectares(burned_ha)} are both burned and cut in one year. They only burn.")
        if earlier_ha:
            warn(
                f"On {hectares(earlier_ha)} {name} has harvests of {fires.start} or before, which "
                "were left out. The stand ages should already show them."
            )
