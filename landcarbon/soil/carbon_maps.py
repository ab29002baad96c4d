"""`landcarbon soil`: surface and deep soil carbon, and how fast it changes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from landcarbon.age.inputs import read_age_breaks
from landcarbon.core.engine.cells import Cells
from landcarbon.core.option_values import as_list, checked_flag
from landcarbon.core.outputs.findings import Findings
from landcarbon.core.outputs.summary import summary_row
from landcarbon.core.run.mapping import map_layers
from landcarbon.core.run.run import Run
from landcarbon.core.run.zones import open_zones
from landcarbon.core.types import Array
from landcarbon.soil.cell_carbon import CellCarbon
from landcarbon.soil.charts import soil_charts
from landcarbon.soil.claims import RULE_NOTES, FluxRange, about, stock_claim, surface_claim
from landcarbon.soil.draw_findings import add_draws
from landcarbon.soil.draws import SPREAD, USE_TALLY, SoilDraws
from landcarbon.soil.fitted_range import LARGE_SHARE, FittedRange
from landcarbon.soil.groups import CARBON
from landcarbon.soil.landscape import SoilLandscape
from landcarbon.soil.options import SoilOptions
from landcarbon.soil.scenarios import REFERENCE, Scenario, Sensitivity
from landcarbon.soil.soils import CLASS_DEFAULT

_NOTES = [
    "Each layer follows dC/dt = I − kC. Fire resets an upland's surface layer; the deep stock does "
    "not depend on stand age; fens and bogs do not burn, and their surface layer is steady.",
    "Each inclusion is computed with its own class and then weighted by its share of the polygon. "
    "Rock and water count as zero, so a value is per unit of ground.",
    "Fluxes are those of a year without fire. A positive flux is a gain by the soil.",
]


@dataclass(frozen=True)
class _SoilModel:
    carbon: CellCarbon
    scenario: Scenario
    sensitivity: Sensitivity | None
    draws: SoilDraws | None

    def __call__(self, cells: Cells) -> dict[str, Array]:
        rule = self.carbon.soils_of
        soils = rule(cells)
        if self.sensitivity is not None:
            is_default = np.isnan(rule.table.deep_stock_mg_ha[soils.inclusions.component])
            self.sensitivity.tally(cells, soils, is_default)
        soils = self.scenario.soils(soils)
        maps = self.carbon.of_soils(cells, soils).maps
        return maps if self.draws is None else maps | self.draws(cells, soils, maps)


def soil_findings(run: Run[SoilOptions]) -> Findings:
    options = run.options
    chosen = Scenario.named(options.scenario)
    sensitivity = checked_flag(options.sensitivity, "--sensitivity")
    land = SoilLandscape(run)
    rule = land.deep_flux
    stated = land.parameters.in_deep_balance() if rule == "steady" else land.parameters
    parameters = chosen.mapped_constants(stated, rule)
    carbon = CellCarbon.of(land, tuple(read_age_breaks(options.age_break)), parameters)
    groups, drawn = carbon.groups, None
    is_tabled = sensitivity or bool(as_list(options.sensitivity_age))
    table = Sensitivity.of(stated, options.sensitivity_age, rule) if is_tabled else None
    if options.draws is not None:
        zones = open_zones(run)
        drawn = SoilDraws.of(
            land.rule, parameters, groups, zones, options.draws, options.seed, rule
        )
    mapped = map_layers(
        run,
        land.layers,
        _SoilModel(carbon, chosen, table, drawn),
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
    flux = summary_row(summary, "total_flux")
    flux_range = land.flux_range(flux["total"], carbon.flux_range(mapped.tallies), flux["area_ha"])
    findings = Findings(
        title="Soil carbon",
        answer=_answer(summary, flux_range, FittedRange.of(mapped.tallies)),
        summary=summary,
        maps=mapped.maps,
        sheets=[flux_range.sheet("total_flux"), *land.sheets],
        charts=soil_charts(summary, parameters.classes),
        filled_ha=filled_ha,
        notes=[*_NOTES, RULE_NOTES[rule]],
        constants=land.constants,
        row_titles=land.row_titles,
    )
    deep_ha, total_ha = (summary_row(summary, n)["area_ha"] for n in ("deep_stock", "total_stock"))
    if (unaged_ha := deep_ha - total_ha) > 1e-9 * deep_ha:
        findings.answer.append(
            f"These totals leave out {about(unaged_ha, digits=3)} ha with no stand age, where only "
            "the deep layer is mapped."
        )
    if (default_ha := filled_ha[CLASS_DEFAULT]) > LARGE_SHARE * deep_ha:
        findings.answer.append(
            f"On {about(default_ha, digits=3)} ha the deep stock is not measured, but the default "
            "of its drainage class."
        )
    if chosen.name != REFERENCE:
        findings.title += f", scenario {chosen.name}"
        findings.answer.insert(0, f"This is the scenario {chosen.name}: {chosen.meaning}.")
    if table is not None:
        table.add_to(findings, mapped.tallies, units)
    if options.draws is not None:
        add_draws(findings, parameters, mapped.tallies[USE_TALLY], int(options.draws))
    return findings


def _answer(summary: pd.DataFrame, flux: FluxRange, fitted: FittedRange) -> list[str]:
    """Where the constants are far exceeded, what does not rest on the deep ones comes first."""
    stock = stock_claim(summary_row(summary, "total_stock"))
    if not (fitted.is_far_exceeded and flux.area_ha > 0):
        return [stock, flux.sentence("In a year without fire"), *fitted.sentences()]
    surface = surface_claim(summary_row(summary, "surface_flux"), fitted.surface_applies)
    whole = flux.sentence("With the deep layer,", is_doubtful=True)
    return [stock, surface, *fitted.sentences(), whole]
