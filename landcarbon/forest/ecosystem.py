"""The soil model under CBM-CFS3's trees and dead wood, in place of its floor and slow soil."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from landcarbon.core.engine.cells import Cells
from landcarbon.core.engine.tally import Tally
from landcarbon.core.errors import hectares, warn
from landcarbon.core.types import Bools, Floats
from landcarbon.forest.inputs.catalog import catalog
from landcarbon.forest.inputs.events import DISTURBANCE_IDS, Events
from landcarbon.forest.options import ForestOptions
from landcarbon.soil.cell_carbon import CellCarbon, SoilCells
from landcarbon.soil.fires import fire_regime
from landcarbon.soil.landscape import SoilLandscape
from landcarbon.soil.options import SimulateOptions
from landcarbon.soil.science.years import BUDGET
from landcarbon.soil.soil_years import SoilYears
from landcarbon.soil.soils import Soils

SOIL_POOLS = ("surface_stock", "deep_stock")
RANGE_TALLY = "forest_flux_offsets"
NOTES = (
    "CBM-CFS3's trees, dead wood, twigs and dead fine roots stand on each cell's upland share. "
    "The surface and deep soil of Rapalee et al. (1998) take the place of its forest floor and "
    "slow soil, on uplands and wetlands alike. That split was chosen on the Thompson towers. "
    "The soil's constants do not change with --region or --temperature.",
    "NPP is the trees' plus the soil's inputs, which are mostly moss. What the trees shed into the "
    "pools that were left out counts as respired in that year. Some litter is thus in NPP and "
    "respiration twice, which cancels in NEP.",
)


def add_soil(carbon: dict[str, Floats], soil: Mapping[str, Floats]) -> dict[str, Floats]:
    """Where the trees are unknown, so is every pool."""
    blank = 0.0 * carbon["npp"]
    return carbon | {name: carbon.get(name, blank) + values for name, values in soil.items()}


def soil_now(found: SoilCells) -> dict[str, Floats]:
    """The soil's part of each map, as `landcarbon soil` has it."""
    uptake = found.uptake
    stocks = {name: found.maps[name] for name in SOIL_POOLS}
    return stocks | {"npp": uptake, "respiration": uptake - found.maps["total_flux"]}


def tally_range(cells: Cells, found: SoilCells, is_known: Bools) -> None:
    cells.tally(RANGE_TALLY, None, *(found.flux_offsets * (cells.area_ha * is_known)))


@dataclass(frozen=True)
class SoilThroughYears:
    """The soil as `landcarbon simulate` follows it. Only fire disturbs it."""

    now: CellCarbon
    years: SoilYears
    fires: tuple[int, ...]  # the disturbances that burn it

    @classmethod
    def of(
        cls, land: SoilLandscape, options: ForestOptions, start: int, mapped_years: list[int]
    ) -> SoilThroughYears:
        until = mapped_years[-1]
        fire, constants = fire_regime(
            SimulateOptions(until=until, release=options.release), land.classes
        )
        land.constants += constants
        years = SoilYears.of(land, fire, start, until, mapped_years)
        return cls(CellCarbon.of(land), years, tuple(sorted(catalog().burn_floor)))

    def __call__(
        self, cells: Cells, soils: Soils, events: Events, is_known: Bools
    ) -> tuple[list[dict[str, Floats]], Floats, Floats]:
        """Its part of each mapped year's maps, its change, and its loss to fire."""
        year, disturbance = np.divmod(events.code, DISTURBANCE_IDS)
        fire_years = (year * np.isin(disturbance, self.fires)).take(events.kind, axis=1)
        future = self.years(cells, soils, fire_years, is_known)
        cells.tally("overdrawn", None, np.array([future.overdrawn_ha()]))

        def in_year(year: int) -> dict[str, Floats]:
            if year == self.years.start:
                return soil_now(self.now.of_soils(cells, soils))
            names = "surface", "deep", "uptake", "fire", "net"
            surface, deep, uptake, fire, net = (future.values(name, year) for name in names)
            stocks = dict(zip(SOIL_POOLS, (surface, deep), strict=True))
            return stocks | {"npp": uptake, "respiration": uptake + fire - net}

        mapped = [in_year(year) for year in self.years.mapped_years]
        return mapped, future.values("change"), future.values("fire_loss")

    def budget(self, tallies: Mapping[str, Tally]) -> dict[str, Floats]:
        """Its part of each year's sums, in Mg C."""
        if area_ha := tallies["overdrawn"].sums.sum():
            warn(
                f"On {hectares(area_ha)} the deep flux of the class takes more than the soil "
                "holds. Use an earlier --until, or another --deep-flux."
            )
        sums = dict(zip(BUDGET, self.years.budget(tallies)[:, 0], strict=True))
        return {name: sums[name] for name in SOIL_POOLS} | {
            "npp": sums["uptake"],
            "respiration": -sums["decomposition"],
            "fire": -sums["fire"],
        }
