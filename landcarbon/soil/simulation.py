"""`landcarbon simulate`: what years and fires do to the soil's carbon."""

from dataclasses import dataclass, replace

import numpy as np

from landcarbon.core.engine.cases import find_cases
from landcarbon.core.engine.job import Cells
from landcarbon.core.errors import InputError
from landcarbon.core.option_values import as_list, whole_number
from landcarbon.core.outputs.findings import Findings
from landcarbon.core.run.mapping import map_layers
from landcarbon.core.run.run import Run
from landcarbon.core.types import Array, Floats, Ints
from landcarbon.core.variables import Variable
from landcarbon.soil.budget import Budget
from landcarbon.soil.fires import (
    PATCHES,
    FirePatches,
    KnownFires,
    fire_regime,
    open_burns,
)
from landcarbon.soil.groups import CARBON, SoilGroups
from landcarbon.soil.inputs.decay_scales import read_decay_scales
from landcarbon.soil.landscape import SoilLandscape, SoilRule, Soils
from landcarbon.soil.options import AGE_BREAKS_YR, SimulateOptions
from landcarbon.soil.science.carbon import Rates, inclusion_carbon, weigh_by_share
from landcarbon.soil.science.years import BUDGET, Decay, Fire, Histories, follow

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


def _in_year(variable: Variable, year: int) -> Variable:
    name, title = f"{variable.name}_{year}", f"{variable.title}, {year}"
    return replace(variable, name=name, title=title, group=str(year))


@dataclass(frozen=True)
class _Simulation:
    soils_of: SoilRule
    groups: SoilGroups
    rates: Rates
    surface_decay: Decay
    deep_decay: Decay
    fire: Fire
    known_fires: KnownFires
    mapped_years: tuple[int, ...]  # ascending, and ending with the last

    @property
    def ground_variables(self) -> list[Variable]:
        """The maps whose values are per unit of ground, and so add up."""
        start = self.known_fires.start
        of_years = (
            _in_year(variable, year)
            for year in self.mapped_years
            for variable in (*CARBON[:3], _NET_FLUX)[: 3 if year == start else 4]
        )
        return [_CHANGE, _FIRE_LOSS, _TIMES_BURNED, *of_years]

    def __call__(self, cells: Cells) -> dict[str, Floats]:
        soils, start = self.soils_of(cells), self.known_fires.start
        inclusions = soils.inclusions
        soil_class, first_deep = inclusions.soil_class, inclusions.deep_stock_mg_ha
        first_surface = inclusion_carbon(inclusions, soils.ages.years, self.rates)[0]
        is_known = ~soils.lacks_age[soils.cell]
        burnable = self.rates.is_upland[soil_class] & is_known
        area_ha = soils.area_ha * is_known
        histories, history = self._histories(cells, soils, first_surface, burnable, area_ha)
        slot_of_year = np.full(self.known_fires.until - start + 1, -1)
        slot_of_year[np.subtract(self.mapped_years, start)] = np.arange(len(self.mapped_years))
        followed = follow(
            histories, self.rates, self.surface_decay, self.deep_decay, self.fire, slot_of_year
        )

        # The first deep stock only decays, whatever burns above it.
        left = np.cumprod(1 - self.deep_decay.of_stock, axis=1)
        lost = np.roll(left, 1, axis=1) * self.deep_decay.of_stock
        first_deep_mg = np.bincount(soil_class, area_ha * first_deep, len(left))
        budget = dict(zip(BUDGET, np.moveaxis(followed.budget, -1, 0), strict=True))
        budget["deep_stock"] += first_deep_mg @ left
        budget["decomposition"] -= first_deep_mg @ lost
        budget["net_without_fire"] -= first_deep_mg @ lost
        columns = [column.ravel() for column in budget.values()]
        cells.tally("budget", np.arange(len(columns[0])), *columns)
        cells.tally("upland", None, area_ha[burnable])

        maps, of_years = dict(soils.maps), []
        for year, state in zip(self.mapped_years, followed.state, strict=True):
            surface, deep, net = state[:3, history]
            deep += first_deep * left[soil_class, year - start]
            net -= first_deep * lost[soil_class, year - start]
            of_years += [surface, deep, surface + deep, net][: 3 if year == start else 4]
            age_yr = maps[_in_year(_STAND_AGE, year).name] = np.full(len(cells), np.nan)
            age_yr[soils.cell[burnable]] = state[3, history[burnable]]  # a cell's uplands agree
        change = (surface - first_surface) + (deep - first_deep)
        of_fire = followed.emitted_mg_ha[history], followed.times_burned[history]
        carbon = np.stack([change, *of_fire, *of_years])
        carbon[:, ~is_known] = np.nan
        self.groups.tally(cells, soils, list(carbon))
        values = weigh_by_share(inclusions.start, inclusions.share, carbon)
        return maps | {v.name: row for v, row in zip(self.ground_variables, values, strict=True)}

    def _histories(
        self, cells: Cells, soils: Soils, surface_mg_ha: Floats, burnable: Array, area_ha: Floats
    ) -> tuple[Histories, Ints]:
        """The distinct histories, and the one of each inclusion."""
        soil_class, cell = soils.inclusions.soil_class, soils.cell
        has_upland = np.bincount(cell[burnable], minlength=len(cells)) > 0
        fire_years = self.known_fires(cells, has_upland)[:, cell] * burnable
        patch = cells.values.get(PATCHES, np.zeros(len(cells), np.int64))[cell] * burnable
        age_yr, surface = (
            np.where(burnable, soils.ages.years[cell], 0),
            np.nan_to_num(surface_mg_ha),
        )
        first = history = np.zeros(0, np.int64)
        if len(cell):
            planes = [soil_class, age_yr, surface, patch, *fire_years]
            found = find_cases(planes, len(cell))
            first, history = found.first_cell, found.case_of_cell.astype(np.int64)
        of_class = soil_class[first]
        # What a wetland's surface layer keeps of its input is what holds it steady.
        surface_input = np.where(
            self.rates.is_upland[of_class],
            self.rates.surface_input_mg_ha_yr[of_class],
            self.rates.surface_decay_per_yr[of_class] * surface[first],
        )
        histories = Histories(
            of_class,
            np.bincount(history, area_ha, len(first)).astype(np.float64),
            surface[first],
            surface_input,
            age_yr[first],
            patch[first],
            np.ascontiguousarray(fire_years[:, first].T),
        )
        return histories, history


def simulate_findings(run: Run[SimulateOptions]) -> Findings:
    options = run.options
    start, until, mapped_years = _years(run.options.year, options.until, options.map_year)
    land = SoilLandscape(run)
    fire = fire_regime(
        land.classes,
        options.release_fraction,
        options.release_kg_m2,
        options.char_fraction,
        options.return_interval,
        options.draws,
        options.seed,
    )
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

    rates, groups = Rates.of(land.classes), SoilGroups(land.classes, AGE_BREAKS_YR)
    scales = read_decay_scales(options.decay_scale, land.classes, np.arange(start + 1, until + 1))
    surface_decay = Decay.of(rates.surface_decay_per_yr, scales[0])
    deep_decay = Decay.of(rates.deep_decay_per_yr, scales[1])
    model = _Simulation(
        land.rule, groups, rates, surface_decay, deep_decay, fire, known, mapped_years
    )
    carbon = model.ground_variables
    ages = (_in_year(_STAND_AGE, year) for year in mapped_years)
    mapped = map_layers(
        run,
        layers,
        model,
        (*carbon, *ages, *land.variables),
        grid=land.grid,
        optional=(*land.age.optional, *known.burns),
    )
    filled_ha = land.conclude(mapped.tallies, simulated=True)
    known.warn_of_idle_maps(mapped.tallies, layers)
    mapped_ha = mapped.sums("all")[0][: len(carbon), 0]
    sums = mapped.tallies["budget"].sums.reshape(len(BUDGET), -1, until - start + 1)
    budget = Budget(sums, start, mapped_ha[0], mapped.total("upland"), fire, run.units)
    return Findings(
        title=f"Soil carbon from {start} to {until}",
        answer=budget.answer(),
        summary=mapped.summary(*groups.rows(mapped.tallies, carbon, run.units, mapped_ha)),
        maps=mapped.maps,
        sheets=[budget.sheet(), *land.sheets],
        charts=budget.charts(),
        filled_ha=filled_ha,
        notes=budget.notes(patches.size_ha, is_scaled=bool((scales != 1).any())),
        constants=land.constants,
        row_titles=land.row_titles,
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
