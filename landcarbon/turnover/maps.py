"""`landcarbon turnover map`: FORCLIM-D in every cell."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from landcarbon.core.engine.grid import Grid
from landcarbon.core.engine.job import Cells
from landcarbon.core.engine.layer import Layer
from landcarbon.core.errors import InputError, hectares, listing, warn
from landcarbon.core.layers.opening import open_values
from landcarbon.core.option_values import as_number
from landcarbon.core.outputs.findings import Findings
from landcarbon.core.outputs.summary import summary_row
from landcarbon.core.outputs.wording import amount, figures
from landcarbon.core.run.mapping import Mapped, grid_for, map_layers
from landcarbon.core.run.run import Run
from landcarbon.core.types import Floats
from landcarbon.core.variables import Variable, typeset
from landcarbon.pools import stated_units
from landcarbon.pools.stock_columns import STOCK_UNITS
from landcarbon.turnover import findings as shared
from landcarbon.turnover.inputs import sites as turnover_sites
from landcarbon.turnover.inputs.atmosphere import read_atmosphere, read_co2
from landcarbon.turnover.options import TurnoverMapOptions
from landcarbon.turnover.science.forclim import FoliarDecay, Soil, extra_input
from landcarbon.turnover.science.forclim_cases import Cases, tabulate
from landcarbon.turnover.science.radiocarbon import Record

# Each input's units, and the most that it can be in the first of them.
_INPUTS = {
    "stock": (STOCK_UNITS, turnover_sites.MOST_STOCK_MG_HA),
    "litter": (stated_units.FLUX_UNITS, turnover_sites.MOST_INPUT_MG_HA_YR),
    "aet": (stated_units.WATER_UNITS, turnover_sites.MOST_AET_MM_YR),
}
# Why a cell has no turnover, by the name of its tally.
_GAPS = {
    "missing": "an input has no value",
    "no_stock": "the stock is 0, so the gain is 0 too",
    "no_litter": "no litter falls, so there is no steady state",
    "too_dry": "AET is too low for the equation of foliar decay",
}
_SLOWEST_FAST_YEARS = 125.0  # twice the longest in the paper's Table 4
_TROPICS_DEGREES = 30.0  # the zones of Graven et al. (2017)


@dataclass(frozen=True)
class _Input:
    name: str  # of its layer, for messages
    factor: float
    unit: str
    most: float

    def checked(self, values: Floats) -> Floats:
        converted = values * self.factor
        if (wrong := (converted < 0) | (converted > self.most)).any():
            raise InputError(
                f"{self.name} holds {values[wrong][0]:g}, which as {converted[wrong][0]:g} "
                f"{self.unit} is outside 0 to {self.most:g}. Check its unit; if the value means "
                f"nodata, add |nodata={values[wrong][0]:g} to its path."
            )
        return converted


@dataclass(frozen=True)
class _TurnoverModel:
    soil: Soil
    foliar_decay: FoliarDecay
    inputs: Mapping[str, _Input]
    air: Floats  # tabulated at their years
    extra: Floats

    def __call__(self, cells: Cells) -> dict[str, Floats]:
        given = {name: entry.checked(cells[name]) for name, entry in self.inputs.items()}
        stock, litter = given["stock"], given["litter"]
        cases = Cases.like(self.soil, len(cells))
        cases.humus_stock_mg_ha[:] = stock
        cases.inputs_mg_ha_yr[:] *= (litter / self.soil.inputs_mg_ha_yr.sum())[:, None]
        is_dry = np.zeros(len(cells), bool)
        for decay, pool in zip(cases.decay_per_yr.T, self.soil.litter, strict=True):
            if pool.lignin_share is not None and "aet" in given:
                decay[:] = self.foliar_decay(given["aet"], pool.lignin_share)
                is_dry |= decay <= 0

        is_missing = np.isnan(sum(given.values()))
        has_gap = np.zeros(len(cells), bool)
        causes = (is_missing & (stock != 0), stock == 0, litter == 0, is_dry)
        for name, cause in zip(_GAPS, causes, strict=True):
            counts = cause & ~has_gap & ~np.isnan(stock)  # beyond the soil map, nothing is lost
            cells.tally(name, None, cells.area_ha[counts])
            has_gap |= cause
        cases.humus_stock_mg_ha[has_gap] = cases.decay_per_yr[has_gap] = np.nan

        fast_years, gain = cases.fast_turnover_years, cases.gain_mg_ha(self.extra)
        cells.tally("far", None, cells.area_ha[fast_years > _SLOWEST_FAST_YEARS])
        return {
            "fast_turnover": fast_years,
            "slow_turnover": fast_years / cases.slow_rate_ratio,
            "humus_d14c": cases.humus_d14c(self.air),
            "gain_stock": np.where(stock == 0, 0.0, gain),
            "gain_percent": 100 * gain / (stock + cases.litter_stock_mg_ha),
        }


def map_findings(run: Run[TurnoverMapOptions]) -> Findings:
    options = run.options
    place = turnover_sites.read_site(options.site)
    date, gain_date = (
        shared.date_of(options.year, "--year"),
        shared.date_of(options.gain_year, "--gain-year"),
    )
    air = read_atmosphere(options.atmosphere, options.hemisphere, run.tables, date)
    air.require(date, "--year", "--atmosphere")
    path_name, path = _one_path(read_co2(options.co2, options.co2_column, run.tables))
    path.with_history().require(gain_date, "--gain-year", "--co2")
    growth = shared.beta_constant(options.beta)

    given: dict[str, tuple[Any, Any, Any]] = {
        "stock": (options.stock, options.stock_unit, options.stock_field),
        "litter": (options.litter, options.litter_unit, options.litter_field),
    }
    if options.aet is not None:
        given["aet"] = (options.aet, options.aet_unit, options.aet_field)
        if all(pool.lignin_share is None for pool in place.soil.litter):
            raise InputError(
                f"--aet would change nothing, since {options.site} fixes the decay of all its "
                "litter. "
                "Leave it out, or use a site whose foliar pools have a lignin_share."
            )
    elif "aet_mm_yr" in place.constants:
        aet_mm_yr = place.constants["aet_mm_yr"].value
        warn(f"No --aet was given, so it is {aet_mm_yr:g} mm a year, as at {place.name}.")
    layers, inputs = _open(given)
    grid = grid_for(run, *layers.values())
    _warn_of_hemisphere(grid, options.hemisphere, is_builtin=options.atmosphere is None)

    tables = tabulate(air.ratios(), date), tabulate(extra_input(path, growth.value), gain_date)
    model = _TurnoverModel(place.soil, place.foliar_decay, inputs, *tables)
    mapped = map_layers(run, layers, model, _variables(int(date), int(gain_date)), grid=grid)
    summary = mapped.summary()
    fast, slow, d14c, gain = (
        summary_row(summary, name)
        for name in ("fast_turnover", "slow_turnover", "humus_d14c", "gain_stock")
    )
    gaps_ha = _report_gaps(mapped, fast["area_ha"])
    if far_ha := mapped.total("far"):
        warn(
            f"On {hectares(far_ha)} fast humus takes over {_SLOWEST_FAST_YEARS:g} years to turn "
            "over, far beyond the forest topsoils that the model describes. Check the units, and "
            "that the stock is of topsoil and not of peat or a whole profile."
        )
    replaced = ("humus_stock_mg_ha", "aet_mm_yr" if options.aet is not None else "")
    return Findings(
        title="Carbon turnover",
        answer=[
            f"On {hectares(fast['area_ha'])}, fast humus turns over in {figures(fast['mean'])} "
            f"years on average and slow humus in {figures(slow['mean'])}. Its Δ¹⁴C in {int(date)} "
            f"averages {d14c['mean']:.0f}‰.",
            f"With β = {growth.value:g} along {path_name}, litter and humus gain "
            f"{amount(gain['total'])} Mg C from {int(path.dates[0])} to {int(gain_date)}, "
            f"{figures(gain['mean'])} {typeset(gain['unit'])} on average.",
        ],
        summary=summary,
        maps=mapped.maps,
        filled_ha=gaps_ha,
        notes=[
            *shared.MODEL_NOTES,
            f"The litter input is split among pools as at {place.name}. Means are by area, not by "
            "carbon. The stock is taken as steady before CO₂ began to rise.",
            shared.FERTILISATION_NOTE,
            shared.air_note(air),
        ],
        constants=[*(c for key, c in place.constants.items() if key not in replaced), growth],
    )


def _one_path(paths: Mapping[str, Record]) -> tuple[str, Record]:
    if len(paths) > 1:
        raise InputError(
            f"--co2 has several paths. Choose one with --co2-column: {listing(paths)}."
        )
    return next(iter(paths.items()))


def _open(given: Mapping[str, tuple[Any, Any, Any]]) -> tuple[dict[str, Layer], dict[str, _Input]]:
    layers, inputs = {}, {}
    for name, (source, unit, field) in given.items():
        option, (units, most) = f"--{name}", _INPUTS[name]
        if field is not None and as_number(source, option) is not None:
            raise InputError(f"{option}-field does nothing, since {option} is one number.")
        layer = layers[name] = open_values(
            source, option, field=field, field_option=f"{option}-field", usual_fields=(name,)
        )
        factor = stated_units.unit_factor(layer, unit, f"{option}-unit", units)
        inputs[name] = _Input(layer.name, factor, next(iter(units)), most)
    return layers, inputs


def _variables(year: int, gain_year: int) -> list[Variable]:
    gain = "Gain under CO₂ fertilisation"
    return [
        Variable("fast_turnover", "Turnover of fast humus", group="Turnover", unit="years"),
        Variable("slow_turnover", "Turnover of slow humus", group="Turnover", unit="years"),
        Variable("humus_d14c", f"Humus Δ¹⁴C in {year}", group="Turnover", unit=shared.PERMIL),
        Variable("gain_stock", f"Gain by {gain_year}", "stock", group=gain),
        Variable("gain_percent", f"Relative gain by {gain_year}", group=gain, unit="%"),
    ]


def _warn_of_hemisphere(grid: Grid, hemisphere: str, is_builtin: bool) -> None:
    _, south, _, north = grid.extent.in_degrees()
    latitude = (south + north) / 2
    zone = "tropics" if abs(latitude) < _TROPICS_DEGREES else "north" if latitude > 0 else "south"
    if zone != hemisphere:
        warn(
            f"The map is at latitude {latitude:.1f}°, but --hemisphere is {hemisphere}. Give "
            f"--hemisphere {zone}{'' if is_builtin else ', unless --atmosphere is of that zone'}."
        )


def _report_gaps(mapped: Mapped, mapped_ha: float) -> dict[str, float]:
    gaps_ha = {reason: area for name, reason in _GAPS.items() if (area := mapped.total(name))}
    if not mapped_ha:
        reasons = listing(gaps_ha) or _GAPS["missing"]
        raise InputError(f"No cell has a turnover time: {reasons}. Check the inputs and units.")
    for reason, area_ha in gaps_ha.items():
        warn(f"{hectares(area_ha)} have no turnover time: {reason}.")
    return {f"No turnover time: {reason}": area_ha for reason, area_ha in gaps_ha.items()}
