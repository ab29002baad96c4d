"""`forest --until`: the stands through the years, with mapped fires and harvests."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from landcarbon.core.engine.cells import Cells
from landcarbon.core.errors import InputError
from landcarbon.core.option_values import as_list, whole_number
from landcarbon.core.outputs.findings import Findings
from landcarbon.core.outputs.summary import summary_row
from landcarbon.core.outputs.wording import stock_sentence
from landcarbon.core.run.mapping import map_layers
from landcarbon.core.run.run import Run
from landcarbon.core.types import Floats, Ints
from landcarbon.core.variables import Variable
from landcarbon.forest.budget import Budget
from landcarbon.forest.charts import budget_chart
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
from landcarbon.forest.options import ForestOptions
from landcarbon.forest.science.ages import carbon_at_ages
from landcarbon.forest.science.cbm import WILDFIRE_ID, Disturbed, Fates, run_cbm
from landcarbon.forest.science.pools import FLOWS, LOSSES
from landcarbon.forest.stands import Stands
from landcarbon.forest.variables import carbon_variables, with_totals

MOST_YEARS = 500
MOST_MAPPED_YEARS = 12
_NOTE = (
    "A fire or a harvest comes at the start of its year, and the stand then grows for that year, "
    "so one that was replaced is 1 at the year's end. It regrows at once on the same curve. The "
    "climate stays the same, and only what is mapped burns or is cut."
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

    most_entries = 16_384

    def __call__(self, cells: Cells) -> dict[str, Floats]:
        site = self.sites(cells)
        stands = site.stands
        events = self.events_of(cells, stands.is_known)
        first, states, lost = self._trees(stands, events)
        maps = site.inputs()
        for year, (*values, age_yr) in zip(self.mapped, states, strict=True):
            carbon = with_totals(dict(zip(self.columns, values, strict=True)))
            of_year = carbon | {_STAND_AGE.name: age_yr}
            maps |= {f"{name}_{self.start + year}": value for name, value in of_year.items()}
        change = carbon["total_stock"] - first
        return maps | {v.name: x for v, x in zip(_OVER_THE_YEARS, (change, *lost), strict=True)}

    def _trees(self, stands: Stands, events: Events) -> tuple[Floats, Floats, Floats]:
        """The first stock; the columns and then the age, by mapped year; and the LOSSES."""
        rows, age_yr, count = stands.rows(self.keys), stands.age_yr, len(self.columns)
        first = carbon_at_ages(self.by_age, rows, stands.share, age_yr)[: -len(FLOWS)].sum(axis=0)
        treed = (stands.share * (rows >= 0)).sum(axis=0)
        spared = ~events.befall
        states = np.empty((len(self.mapped), count + 1, len(age_yr)))
        for state, year in zip(states, self.mapped, strict=True):
            state[:-1] = carbon_at_ages(self.by_age, rows, stands.share * spared, age_yr + year)
            state[-1] = np.where(treed > 0, (age_yr + year) * spared, np.nan)
        lost = np.tile(0.0 * treed, (len(LOSSES), 1))
        for cohort in cohorts(stands, events.befall):
            row = np.searchsorted(self.names, cohort.names(events))
            mapped = np.moveaxis(self.fates.mapped[row], 0, 2) * cohort.share
            states[:, :-1, cohort.cell] += mapped[:, :count]
            states[:, -1, cohort.cell] += mapped[:, -1] / treed[cohort.cell]
            lost[:, cohort.cell] += self.fates.lost[row].T * cohort.share
        return first, states, lost


def future_findings(run: Run[ForestOptions], land: ForestLandscape) -> Findings:
    start, mapped_years = _years(run.options)
    until, offsets = mapped_years[-1], tuple(year - start for year in mapped_years)
    disturbances = Disturbances(run.options, land.age, land.grid, start, until)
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
    columns = (*land.pools, *FLOWS)
    model = _Future(
        land.sites, disturbances.rule, start, offsets, census.keys, by_age, columns, names, fates
    )
    mapped = map_layers(
        run,
        layers,
        model,
        (*_variables(land.pools, mapped_years), *land.variables),
        groupings=land.groupings,
        grid=land.grid,
        optional=(*land.age.optional, *disturbances.layers),
    )
    summary = land.summary(mapped)
    sums = fates.budget.copy()
    sums[:, : len(columns)] += undisturbed_budget(census.tallies, census.keys, by_age, offsets[-1])
    last = summary_row(summary, f"total_stock_{until}")
    budget = Budget(
        dict(zip((*columns, *LOSSES), sums.T, strict=True)),
        _disturbed_ha(disturbed, until - start),
        start,
        last["area_ha"],
        run.units,
    )
    return Findings(
        title=f"Forest carbon from {start} to {until}",
        answer=[
            budget.change_sentence(),
            *budget.disturbance_sentences(),
            f"In {until} t{stock_sentence(last)[1:]}",
        ],
        summary=summary,
        maps=mapped.maps,
        sheets=[budget.sheet(), *land.sheets(census)],
        charts=[budget_chart(budget.frame, run.units)],
        filled_ha=census.filled_ha,
        group_titles={"class": "yield curve"},
        notes=[*land.notes(), _NOTE],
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


def _variables(pools: Iterable[str], years: Iterable[int]) -> list[Variable]:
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
