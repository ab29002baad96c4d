"""`landcarbon simulate`: what years and fires do to the soil's carbon."""

from dataclasses import dataclass, replace

import numpy as np

from landcarbon.core.engine.cells import Cells
from landcarbon.core.errors import InputError, hectares, warn
from landcarbon.core.option_values import as_list, whole_number
from landcarbon.core.outputs.findings import Findings
from landcarbon.core.run.mapping import Mapped, map_layers
from landcarbon.core.run.run import Run
from landcarbon.core.types import Array
from landcarbon.core.variables import Variable
from landcarbon.soil.budget import Budget
from landcarbon.soil.claims import RULE_NOTES
from landcarbon.soil.fires import (
    INTERVALS,
    PATCHES,
    FirePatches,
    KnownFires,
    chance_of_fire,
    fire_regime,
    open_burns,
    open_intervals,
)
from landcarbon.soil.fitted_range import FittedRange
from landcarbon.soil.groups import CARBON
from landcarbon.soil.inputs.decay_scales import read_decay_scales
from landcarbon.soil.landscape import SoilLandscape
from landcarbon.soil.options import SimulateOptions
from landcarbon.soil.soil_years import Quantity, SoilYears
from landcarbon.soil.soils import SoilRule

_MOST_YEARS = 10_000
_MOST_DRAWN_YEARS = 1_000_000  # draws × years: each has a row of the budget while it is summed
_MOST_MAPPED_YEARS = 25
_NET_FLUX = Variable("net_flux", "Net flux", "flux", "diverging")
_STAND_AGE = Variable("stand_age", "Stand age", unit="years", summarized=False)
_CHANGE = Variable("total_stock_change", "Change in total stock", "stock", "diverging", "Change")
_FIRE_LOSS = Variable("fire_loss", "Lost to fire", "stock", group="Change")
_TIMES_BURNED = Variable(
    "times_burned", "Times burned", group="Change", unit="fires", total_unit="ha"
)
_OF_ALL_YEARS = {"change": _CHANGE, "fire_loss": _FIRE_LOSS, "times_burned": _TIMES_BURNED}
_OF_A_YEAR = {"surface": CARBON[0], "deep": CARBON[1], "total": CARBON[2], "net": _NET_FLUX}


def _in_year(variable: Variable, year: int) -> Variable:
    name, title = f"{variable.name}_{year}", f"{variable.title}, {year}"
    return replace(variable, name=name, title=title, group=str(year))


@dataclass(frozen=True)
class _Simulation:
    soils_of: SoilRule
    years: SoilYears
    known_fires: KnownFires
    intervals: str | None  # the name of their map

    @property
    def most_entries(self) -> int:
        """A fixed mass or a map of chances can give every entry histories of its own."""
        is_varied = self.years.fire.is_fixed_mass or self.intervals is not None
        return (32_768 if is_varied else 131_072) // (1 + len(self.years.mapped_years))

    @property
    def ground_variables(self) -> dict[Quantity, Variable]:
        """The maps whose values are per unit of ground, and so add up."""
        variables: dict[Quantity, Variable] = {
            (name, None): variable for name, variable in _OF_ALL_YEARS.items()
        }
        for year in self.years.mapped_years:
            variables |= {(name, year): _in_year(v, year) for name, v in _OF_A_YEAR.items()}
        variables.pop(("net", self.years.start), None)
        return variables

    def __call__(self, cells: Cells) -> dict[str, Array]:
        soils = self.soils_of(cells)
        burnable = (soils.share[:, soils.uplands].sum(axis=1) > 0)[soils.unit] & ~soils.lacks_age
        future = self.years(
            cells,
            soils,
            self.known_fires(cells, burnable),
            chance=chance_of_fire(cells, burnable, self.intervals) if self.intervals else None,
            patch=cells.values.get(PATCHES),
        )
        cells.tally("overdrawn", None, np.array([future.overdrawn_ha()]))
        variables = self.ground_variables
        values = future.tallied_values(cells, list(variables))
        maps = {v.name: row for v, row in zip(variables.values(), values, strict=True)}
        for year in self.years.mapped_years:
            maps[_in_year(_STAND_AGE, year).name] = future.stand_age_yr(year)
        return soils.maps | maps


def simulate_findings(run: Run[SimulateOptions]) -> Findings:
    options = run.options
    start, until, mapped_years = _years(run.options.year, options.until, options.map_year)
    land = SoilLandscape(run)
    fire, fire_constants = fire_regime(options, land.classes)
    if fire.draws * (until - start) > _MOST_DRAWN_YEARS:
        raise InputError(
            f"--draws is {options.draws}. Over so many years, give at most "
            f"{_MOST_DRAWN_YEARS // (until - start):,}."
        )
    burns = open_burns(options.burn, land.grid, start, until)
    layers = land.layers | {f"burn_{year}": layer for year, layer in burns.items()}
    known = KnownFires(start, until, land.age.rule.fires, {f"burn_{year}": year for year in burns})
    patches = FirePatches(land.grid, options.fire_size_ha)
    if fire.draws:
        layers[PATCHES] = patches
    if (intervals := open_intervals(options, land.grid)) is not None:
        layers[INTERVALS] = intervals

    after_start = np.arange(start + 1, until + 1)
    scales = read_decay_scales(options.decay_scale, land.classes, after_start, run.tables)
    years = SoilYears.of(land, fire, start, until, mapped_years, scales)
    model = _Simulation(land.rule, years, known, intervals.name if intervals else None)
    carbon = list(model.ground_variables.values())
    ages = (_in_year(_STAND_AGE, year) for year in mapped_years)
    mapped = map_layers(
        run,
        layers,
        model,
        (*carbon, *ages, *land.variables),
        grid=land.grid,
        optional=(*land.age.optional, *known.burns),
    )
    tallies = mapped.tallies
    filled_ha = land.conclude(tallies, simulated=True)
    known.warn_of_idle_maps(tallies, layers)
    _warn_of_gaps(mapped, model)
    mapped_ha = mapped.sums("all")[0][: len(carbon), 0]
    upland_ha = years.upland_ha(tallies)
    budget = Budget(years.budget(tallies), start, mapped_ha[0], upland_ha, fire, run.units)
    flux = land.flux_range(
        budget.change_mg / len(after_start),
        years.change_range(tallies) / len(after_start),
        mapped_ha[0],
    )
    is_random = options.return_interval is not None
    return Findings(
        title=f"Soil carbon from {start} to {until}",
        answer=budget.answer(flux, FittedRange.of(tallies), options.release),
        summary=mapped.summary(*years.groups.rows(tallies, carbon, run.units, mapped_ha)),
        maps=mapped.maps,
        sheets=[budget.sheet(), flux.sheet("net_flux"), *land.sheets],
        charts=budget.charts(),
        filled_ha=filled_ha,
        notes=[
            *budget.notes(patches.size_ha, is_random, is_scaled=bool((scales != 1).any())),
            RULE_NOTES[land.deep_flux],
        ],
        constants=(*land.constants, *fire_constants),
        row_titles=land.row_titles,
    )


def _warn_of_gaps(mapped: Mapped, model: _Simulation) -> None:
    if model.intervals and (area_ha := mapped.total("no_interval")):
        warn(
            f"{model.intervals} has no value on {hectares(area_ha)} with upland, where only "
            "mapped fires burn."
        )
    if area_ha := mapped.total("overdrawn"):
        warn(
            f"On {hectares(area_ha)} the deep flux of the class takes more than the soil holds, so "
            "its deep stock ends below zero. Use fewer years, or another --deep-flux."
        )


def _years(year: object, until: object, map_year: object) -> tuple[int, int, tuple[int, ...]]:
    """The first year, the last, and those to map."""
    if year is None:
        raise InputError("Give --year, the year that the stand ages describe, to start from.")
    start = whole_number(year, "--year", 0, 9999)
    last = whole_number(until, "--until", start + 1, start + _MOST_YEARS)
    asked = as_list(map_year)
    years = sorted({last, *(whole_number(y, "--map-year", start, last) for y in asked)})
    if len(years) > _MOST_MAPPED_YEARS:
        raise InputError(
            f"--map-year asks for {len(years)} years. Give at most {_MOST_MAPPED_YEARS} in one "
            "run; budget.csv has the totals of every year."
        )
    return start, last, tuple(years)
