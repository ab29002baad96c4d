"""Maps of one year: each cell takes the carbon of its stands at their age."""

from dataclasses import dataclass

from landcarbon.core.engine.cells import Cells
from landcarbon.core.outputs.findings import Findings
from landcarbon.core.outputs.summary import summary_row
from landcarbon.core.outputs.wording import flux_sentence, stock_sentence
from landcarbon.core.run.mapping import map_layers
from landcarbon.core.run.run import Run
from landcarbon.core.types import Floats, Ints
from landcarbon.forest.landscape import ForestLandscape, Sites
from landcarbon.forest.options import ForestOptions
from landcarbon.forest.science.ages import carbon_at_ages
from landcarbon.forest.science.cbm import run_cbm
from landcarbon.forest.science.pools import FLOWS
from landcarbon.forest.variables import carbon_variables, with_totals


@dataclass(frozen=True)
class _ForestMap:
    sites: Sites
    keys: Ints
    by_age: Floats
    columns: tuple[str, ...]

    def __call__(self, cells: Cells) -> dict[str, Floats]:
        site = self.sites(cells)
        stands = site.stands
        values = carbon_at_ages(self.by_age, stands.rows(self.keys), stands.share, stands.age_yr)
        return with_totals(dict(zip(self.columns, values, strict=True))) | site.inputs()


def map_findings(run: Run[ForestOptions], land: ForestLandscape) -> Findings:
    census = land.census(land.layers)
    by_age = run_cbm(land.forest.curves, census.origins, land.pools, census.oldest_yr)[0]
    mapped = map_layers(
        run,
        land.layers,
        _ForestMap(land.sites, census.keys, by_age, (*land.pools, *FLOWS)),
        (*carbon_variables(land.pools), *land.variables),
        groupings=land.groupings,
        grid=land.grid,
        optional=land.age.optional,
    )
    summary = land.summary(mapped)
    return Findings(
        title="Forest carbon",
        answer=[
            stock_sentence(summary_row(summary, "total_stock")),
            flux_sentence(summary_row(summary, "nep"), "In a year without disturbance the forest"),
        ],
        summary=summary,
        maps=mapped.maps,
        sheets=land.sheets(census),
        charts=land.charts(census, by_age),
        filled_ha=census.filled_ha,
        group_titles={"class": "yield curve"},
        notes=land.notes(),
    )
