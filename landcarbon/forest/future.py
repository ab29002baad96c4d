"""`forest --until`: the stands through the years, with mapped fires and harvests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from landcarbon.core.engine.cells import Cells
from landcarbon.core.errors import InputError
from landcarbon.core.option_values import as_list, whole_number
from landcarbon.core.outputs.findings import Findings
from landcarbon.core.outputs.summary import summary_row
from landcarbon.core.run.mapping import map_layers
from landcarbon.core.run.run import Run
from landcarbon.core.types import Floats, Ints
from landcarbon.core.variables import Variable
from landcarbon.forest.budget import Budget
from landcarbon.forest.charts import budget_chart
from landcarbon.forest.ecosystem import SoilThroughYears, add_soil
from landcarbon.forest.histories import (
    CountHistories,
    cohorts,
    disturbed_stands,
    undisturbed_budget,
)
from landcarbon.forest.inputs.events import Disturbances, EventRule, Events
from landcarbon.forest.inputs.places import refuse_undefined
from landcarbon.forest.landscape import ForestLandscape, Sites
from landcarbon.forest.limits import refuse_too_many_disturbed
from landcarbon.forest.notes import NO_INTERVAL, stock_claim, warn_of_fast_starts
from landcarbon.forest.options import ForestOptions
from landcarbon.forest.science.ages import carbon_at_ages
from landcarbon.forest.science.cbm import WILDFIRE_ID, Disturbed, Fates, run_cbm
from landcarbon.forest.science.pools import FLOWS, LOSSES
from landcarbon.forest.stands import Stands, require_counted
from landcarbon.forest.variables import carbon_variables, with_totals

MOST_YEARS = 500
MOST_MAPPED_YEARS = 12
_NOTE = (
    "A fire or a harvest comes at the start of its year, and the stand then grows for that year, "
    "so one that was replaced is 1 at the year's end. Unless it was deforested, it regrows at once "
    "on the same curve. The climate stays the same, and only what is mapped burns or is cut."
)
_SOIL_NOTE = (
    "The soil follows `landcarbon simulate`. On uplands a fire releases the surface layer in place "
    "of that year's growth; a harvest leaves it alone. Wetland soil does not burn."
)
_OVER_THE_YEARS = (
    Variable("total_stock_change", "Change in total stock", "stock", "diverging", "Change"),
    Variable("fire_loss", "Lost to fire", "stock", group="Change"),
    Variable("wood_removed", "Wood removed", "stock", group="Change"),
)
_STAND_AGE = Variable("stand_age", "Stand age", unit="years", summarized=False)


@dataclass(frozen=True)
class _Future:
    sites: Sites
    events_of: EventRule
    start: int
    mapped: tuple[int, ...]  # years from the start, ending with the last
    keys: Ints
    by_age: Floats
    columns: tuple[str, ...]
    names: Ints  # of the disturbed histories
    fates: Fates
    soil: SoilThroughYears | None

    most_entries = 16_384

    def __call__(self, cells: Cells) -> dict[str, Floats]:
        site = self.sites(cells)
        stands = site.stands
        events = self.events_of(cells, stands.is_known)
        first, states, lost = self._trees(stands, events)
        by_year = [dict(zip(self.columns, state[:-1], strict=True)) for state in states]
        change = with_totals(by_year[-1])["total_stock"] - first
        if self.soil is not None and site.soils is not None:
            soils, soil_change, burned = self.soil(cells, site.soils, events, stands.is_known)
            by_year = [add_soil(*parts) for parts in zip(by_year, soils, strict=True)]
            change += soil_change
            lost[0] += burned
        maps = dict(site.inputs())
        for year, carbon, age_yr in zip(self.mapped, by_year, states[:, -1], strict=True):
            of_year = with_totals(carbon) | {_STAND_AGE.name: age_yr}
            maps |= {f"{name}_{self.start + year}": value for name, value in of_year.items()}
        return maps | {v.name: x for v, x in zip(_OVER_THE_YEARS, (change, *lost), strict=True)}

    def _trees(self, stands: Stands, events: Events) -> tuple[Floats, Floats, Floats]:
        """The first stock; the columns and then the age, by mapped year; and the LOSSES."""
        rows, age_yr, count = stands.rows(self.keys), stands.age_yr, len(self.columns)
        require_counted(not (age_yr + self.mapped[-1] > self.by_age.shape[1] - 1).any())
        first = carbon_at_ages(self.by_age, rows, stands.share, age_yr)[: -len(FLOWS)].sum(axis=0)
        treed = (stands.share * (rows >= 0)).sum(axis=0)
        spared = ~events.befall
        states = np.empty((len(self.mapped), count + 1, len(age_yr)))
        for state, year in zip(states, self.mapped, strict=True):
            state[:-1] = carbon_at_ages(self.by_age, rows, stands.share * spared, age_yr + year)
            state[-1] = np.where(treed > 0, (age_yr + year) * spared, np.nan)
        lost = np.tile(0.0 * treed, (len(LOSSES), 1))
        for cohort in cohorts(stands, events.befall):
            row = np.searchsorted(self.names, names := cohort.names(events))
            require_counted(np.array_equal(np.append(self.names, -1)[row], names))
            mapped = np.moveaxis(self.fates.mapped[row], 0, 2) * cohort.share
            states[:, :-1, cohort.cell] += mapped[:, :count]
            states[:, -1, cohort.cell] += mapped[:, -1] / treed[cohort.cell]
            lost[:, cohort.cell] += self.fates.lost[row].T * cohort.share
        return first, states, lost


def future_findings(run: Run[ForestOptions], land: ForestLandscape) -> Findings:
    start, mapped_years = _years(run.options)
    until, offsets = mapped_years[-1], tuple(year - start for year in mapped_years)
    disturbances = Disturbances(run.options, land.age, land.grid, start, until)
    soil = None
    if land.soil is not None:
        soil = SoilThroughYears.of(land.soil, run.options, start, mapped_years)
    elif run.options.release != ForestOptions.release:
        raise InputError("--release is for the soil model. Give --soils or --drainage.")
    layers = land.layers | disturbances.layers
    census = land.census(layers, until - start, CountHistories(disturbances.rule))
    disturbances.warn_of_idle_maps(census.tallies)
    names, disturbed = disturbed_stands(census.tallies, census.keys)
    refuse_too_many_disturbed(len(names), census.origins)
    stand, event = np.nonzero(disturbed.year)
    refuse_undefined(
        census.origins.region[disturbed.origin[stand]], disturbed.disturbance[stand, event]
    )
    by_age, fates = run_cbm(
        land.forest.curves, census.origins, land.pools, census.oldest_yr, disturbed, offsets
    )
    assert fates is not None
    warn_of_fast_starts(land.forest.curves, census.origins, by_age)
    columns = (*land.pools, *FLOWS)
    trees = census.keys, by_age, columns, names, fates
    model = _Future(land.sites, disturbances.rule, start, offsets, *trees, soil)
    mapped = map_layers(
        run,
        layers,
        model,
        (*_variables(land.mapped_pools, mapped_years), *land.variables),
        groupings=land.groupings,
        grid=land.grid,
        optional=(*land.age.optional, *disturbances.layers),
    )
    summary = land.summary(mapped)
    sums = fates.budget.copy()
    sums[:, : len(columns)] += undisturbed_budget(census.tallies, census.keys, by_age, offsets[-1])
    last = summary_row(summary, f"total_stock_{until}")
    carbon = dict(zip((*columns, *LOSSES), sums.T, strict=True))
    if soil is not None:
        carbon = add_soil(carbon, soil.budget(mapped.tallies))
    years, area_ha = until - start, last["area_ha"]
    budget = Budget(carbon, _disturbed_ha(disturbed, years), start, area_ha, run.units)
    claims, sheets = [budget.change_sentence()], [budget.sheet(), *land.sheets(census)]
    if soil is not None:
        ends_mg = soil.years.change_range(mapped.tallies)
        claims, flux = land.flux_claims(
            f"From {start} to {until}", budget.change_mg / years, ends_mg / years, area_ha, mapped
        )
        sheets.insert(1, flux.sheet("net"))
    return Findings(
        title=f"{land.subject.capitalize()} carbon from {start} to {until}",
        answer=[
            *claims,
            *budget.disturbance_sentences(),
            stock_claim(last, f"In {until} the"),
            *[NO_INTERVAL] * (soil is None),
        ],
        summary=summary,
        maps=mapped.maps,
        sheets=sheets,
        charts=[budget_chart(budget.frame, run.units)],
        filled_ha=census.filled_ha,
        group_titles={"class": "yield curve"},
        notes=[*land.notes(), _NOTE, *[_SOIL_NOTE] * bool(soil)],
        constants=land.soil.constants if land.soil else (),
    )


def _years(options: ForestOptions) -> tuple[int, list[int]]:
    """The first year, and those to map."""
    if options.year is None:
        raise InputError("--until needs --year, the year that the stand ages describe.")
    start = whole_number(options.year, "--year")
    last = whole_number(options.until, "--until", start + 1, start + MOST_YEARS)
    asked = (whole_number(year, "--map-year", start, last) for year in as_list(options.map_year))
    if len(years := sorted({last, *asked})) > MOST_MAPPED_YEARS:
        raise InputError(
            f"--map-year asks for {len(years)} years. Give at most {MOST_MAPPED_YEARS} in one "
            "run; budget.csv has the totals of every year."
        )
    return start, years


def _variables(pools: Sequence[str], years: Sequence[int]) -> list[Variable]:
    of_years = (
        replace(v, name=f"{v.name}_{year}", title=f"{v.title}, {year}", group=str(year))
        for year in years
        for v in (*carbon_variables(pools), _STAND_AGE)
    )
    return [*_OVER_THE_YEARS, *of_years]


def _disturbed_ha(disturbed: Disturbed, years: int) -> Mapping[str, Floats]:
    stand, event = np.nonzero(disturbed.year)
    year, is_fire = disturbed.year[stand, event], disturbed.disturbance[stand, event] == WILDFIRE_ID
    return {
        name: np.bincount(year, disturbed.area_ha[stand] * counts, years + 1).astype(float)
        for name, counts in (("burned_ha", is_fire), ("harvested_ha", ~is_fire))
    }
