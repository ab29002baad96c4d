"""`landcarbon soil`: surface and deep soil carbon, and how fast it changes."""

from dataclasses import dataclass

import numpy as np

from landcarbon.age.inputs import read_age_breaks
from landcarbon.core.engine.job import Cells
from landcarbon.core.errors import hectares
from landcarbon.core.option_values import as_list, checked_flag
from landcarbon.core.outputs.findings import Findings
from landcarbon.core.outputs.summary import summary_row
from landcarbon.core.outputs.wording import flux_sentence, stock_sentence
from landcarbon.core.run.mapping import map_layers
from landcarbon.core.run.run import Run
from landcarbon.core.run.zones import open_zones
from landcarbon.core.types import Floats
from landcarbon.soil.charts import soil_charts
from landcarbon.soil.draw_findings import add_draws
from landcarbon.soil.draws import SPREAD, USE_TALLY, SoilDraws
from landcarbon.soil.groups import CARBON, SoilGroups, with_totals
from landcarbon.soil.landscape import SoilLandscape, SoilRule
from landcarbon.soil.options import SoilOptions
from landcarbon.soil.scenarios import REFERENCE, Scenario, Sensitivity
from landcarbon.soil.science.carbon import Rates, inclusion_carbon, weigh_by_share

_NOTES = [
    "Each layer follows dC/dt = I − kC. Fire resets an upland's surface layer; the deep stock does "
    "not depend on stand age; fens and bogs do not burn, and their surface layer is steady.",
    "Each inclusion is computed with its own class and then weighted by its share of the polygon. "
    "Rock and water count as zero, so a value is per unit of ground.",
    "Fluxes are those of a year without fire. A positive flux is a gain by the land.",
]


@dataclass(frozen=True)
class _SoilModel:
    soils_of: SoilRule
    rates: Rates
    groups: SoilGroups
    scenario: Scenario
    sensitivity: Sensitivity | None
    draws: SoilDraws | None

    def __call__(self, cells: Cells) -> dict[str, Floats]:
        soils = self.soils_of(cells)
        if self.sensitivity is not None:
            is_default = np.isnan(self.soils_of.table.deep_stock_mg_ha[soils.component])
            self.sensitivity.tally(cells, soils, is_default)
        soils = self.scenario.soils(soils)
        inclusions = soils.inclusions
        carbon = inclusion_carbon(inclusions, soils.ages.years, self.rates)
        carbon[::2, soils.lacks_age[soils.cell]] = np.nan  # its wetlands' too, as the map has it
        self.groups.tally(cells, soils, with_totals(carbon))
        values = with_totals(weigh_by_share(inclusions.start, inclusions.share, carbon))
        maps = soils.maps | {v.name: value for v, value in zip(CARBON, values, strict=True)}
        return maps if self.draws is None else maps | self.draws(cells, soils, maps)


def soil_findings(run: Run[SoilOptions]) -> Findings:
    options = run.options
    chosen = Scenario.named(options.scenario)
    sensitivity = checked_flag(options.sensitivity, "--sensitivity")
    land = SoilLandscape(run)
    parameters = chosen.mapped_constants(land.parameters)
    groups = SoilGroups(land.classes, tuple(read_age_breaks(options.age_break)))
    is_tabled = sensitivity or bool(as_list(options.sensitivity_age))
    table = Sensitivity.of(land.parameters, options.sensitivity_age) if is_tabled else None
    drawn = (
        None
        if options.draws is None
        else SoilDraws.of(
            land.rule, parameters, groups, open_zones(run), options.draws, options.seed
        )
    )
    mapped = map_layers(
        run,
        land.layers,
        _SoilModel(land.rule, Rates.of(parameters.classes), groups, chosen, table, drawn),
        (*CARBON, *(() if drawn is None else SPREAD), *land.variables),
        grid=land.grid,
        optional=land.age.optional,
    )
    filled_ha = land.conclude(mapped.tallies)
    units = run.units
    mapped_ha = mapped.sums("all")[0][: len(CARBON), 0]
    summary = mapped.summary(*groups.rows(mapped.tallies, CARBON, units, mapped_ha))
    if drawn is not None:
        summary = drawn.with_intervals(summary, mapped)
    findings = Findings(
        title="Soil carbon",
        answer=[
            stock_sentence(summary_row(summary, "total_stock")),
            flux_sentence(summary_row(summary, "total_flux"), "In a year without fire the land"),
        ],
        summary=summary,
        maps=mapped.maps,
        sheets=[*land.sheets],
        charts=soil_charts(summary, parameters.classes),
        filled_ha=filled_ha,
        notes=[*_NOTES],
        constants=land.constants,
        row_titles=land.row_titles,
    )
    deep_ha, total_ha = (summary_row(summary, n)["area_ha"] for n in ("deep_stock", "total_stock"))
    if unaged_ha := deep_ha - total_ha:
        findings.answer.append(
            f"These totals leave out {hectares(unaged_ha)} with no stand age, where only the deep "
            "layer is mapped."
        )
    if chosen.name != REFERENCE:
        findings.title += f", scenario {chosen.name}"
        findings.answer.insert(0, f"This is the scenario {chosen.name}: {chosen.meaning}.")
    if table is not None:
        table.add_to(findings, mapped.tallies, units)
    if options.draws is not None:
        add_draws(findings, parameters, mapped.tallies[USE_TALLY], int(options.draws))
    return findings
