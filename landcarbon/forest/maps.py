"""Maps of one year: each cell takes the carbon of its stands at their age."""

from dataclasses import dataclass

from landcarbon.core.engine.cells import Cells
from landcarbon.core.errors import hectares
from landcarbon.core.outputs.findings import Findings
from landcarbon.core.outputs.summary import summary_row
from landcarbon.core.run.mapping import map_layers
from landcarbon.core.run.run import Run
from landcarbon.core.types import Floats, Ints
from landcarbon.core.variables import COVERAGE
from landcarbon.forest.ecosystem import RANGE_TALLY, add_soil, soil_now, tally_range
from landcarbon.forest.landscape import ForestLandscape, Sites
from landcarbon.forest.notes import NO_INTERVAL, nep_claim, stock_claim, warn_of_fast_starts
from landcarbon.forest.options import ForestOptions
from landcarbon.forest.science.ages import carbon_at_ages
from landcarbon.forest.science.cbm import run_cbm
from landcarbon.forest.science.pools import FLOWS
from landcarbon.forest.stands import require_counted
from landcarbon.forest.variables import carbon_variables, with_totals

_WHEN = "In a year without disturbance"


@dataclass(frozen=True)
class _ForestMap:
    sites: Sites
    keys: Ints
    by_age: Floats
    columns: tuple[str, ...]

    def __call__(self, cells: Cells) -> dict[str, Floats]:
        site = self.sites(cells)
        stands = site.stands
        require_counted(not (stands.age_yr > self.by_age.shape[1] - 1).any())
        values = carbon_at_ages(self.by_age, stands.rows(self.keys), stands.share, stands.age_yr)
        carbon = dict(zip(self.columns, values, strict=True))
        if self.sites.soil is not None and site.soils is not None:
            found = self.sites.soil.of_soils(cells, site.soils)
            tally_range(cells, found, stands.is_known)
            carbon = add_soil(carbon, soil_now(found))
        return with_totals(carbon) | site.inputs()


def map_findings(run: Run[ForestOptions], land: ForestLandscape) -> Findings:
    census = land.census(land.layers)
    by_age = run_cbm(land.forest.curves, census.origins, land.pools, census.oldest_yr)[0]
    warn_of_fast_starts(land.forest.curves, census.origins, by_age)
    mapped = map_layers(
        run,
        land.layers,
        _ForestMap(land.sites, census.keys, by_age, (*land.pools, *FLOWS)),
        (*carbon_variables(land.mapped_pools), *land.variables),
        groupings=land.groupings,
        grid=land.grid,
        optional=land.age.optional,
    )
    summary = land.summary(mapped)
    nep, sheets = summary_row(summary, "nep"), land.sheets(census)
    claims = [nep_claim(nep), NO_INTERVAL]
    if land.soil is not None:
        offsets = mapped.tallies[RANGE_TALLY].sums.sum(axis=1)
        claims, flux = land.flux_claims(_WHEN, nep["total"], offsets, nep["area_ha"], mapped)
        sheets.insert(0, flux.sheet("nep"))
        unknown_ha = summary_row(summary, COVERAGE.name)["area_ha"] - nep["area_ha"]
        if unknown_ha > 1e-9 * nep["area_ha"]:
            claims.append(
                f"These totals leave out {hectares(unknown_ha)} of the soil map, where a stand's "
                "age, curve or region is not known."
            )
    return Findings(
        title=f"{land.subject.capitalize()} carbon",
        answer=[stock_claim(summary_row(summary, "total_stock")), *claims],
        summary=summary,
        maps=mapped.maps,
        sheets=sheets,
        charts=land.charts(census, by_age),
        filled_ha=census.filled_ha,
        group_titles={"class": "yield curve"},
        notes=land.notes(),
        constants=land.soil.constants if land.soil else (),
    )
