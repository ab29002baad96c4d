"""`landcarbon turnover simulate`: FORCLIM-D at one site."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from landcarbon.core.errors import InputError, counted, hectares, warn
from landcarbon.core.option_values import as_list, checked_flag, checked_number, whole_number
from landcarbon.core.outputs.findings import Chart, Findings, Sheet
from landcarbon.core.outputs.summary import value_summary
from landcarbon.core.outputs.wording import figures
from landcarbon.core.run.run import Run
from landcarbon.turnover import charts
from landcarbon.turnover import findings as shared
from landcarbon.turnover.inputs.atmosphere import read_atmosphere, read_co2
from landcarbon.turnover.inputs.samples import Samples, read_samples
from landcarbon.turnover.inputs.sites import MOST_STOCK_MG_HA, experiment_constant, read_site
from landcarbon.turnover.options import SimulationOptions
from landcarbon.turnover.science import forclim
from landcarbon.turnover.science.forclim import FAST, SLOW, Soil
from landcarbon.turnover.science.radiocarbon import Record, as_dates

_USUAL_START = 1930  # as in the paper
_STEP_YEARS = np.concatenate(
    [np.arange(100), np.arange(100, 1000, 10), np.arange(1000, 10001, 100)]
)
_STEP_REPORTED_YEARS = 100
_INVENTORY = "inventory_1e12_atoms_m2"
_BUDGET_YEARS = (1965, 1989)  # of the paper's budget of bomb radiocarbon
# Table 6, as the first and last years of each period. None is the start of the CO₂ path.
_PERIODS = ((None, 2000), (None, 2050), (None, 2100), (1980, 1989), (2090, 2099))


@dataclass
class _Parts:
    """The findings, as each experiment adds to them."""

    name: str
    answer: list[str] = field(default_factory=list)
    rows: list[tuple[Any, ...]] = field(default_factory=list)
    sheets: list[Sheet] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)

    def add(self, variable: str, value: float, unit: str, case: str = "") -> None:
        self.rows.append((f"{self.name}, {case}" if case else self.name, variable, value, unit))


def simulate_findings(run: Run[SimulationOptions]) -> Findings:
    options = run.options
    place = read_site(options.site)
    soil, constants = place.soil, list(place.constants.values())
    observed, outliers = place.observations, place.outliers
    if options.observations is not None:
        observed, outliers = read_samples(options.observations, run.tables), Samples()
    until = -np.inf if options.until is None else whole_number(options.until, "--until", 1) + 0.5
    latest = observed.dates.max(initial=until)
    air = read_atmosphere(options.atmosphere, options.hemisphere, run.tables, latest)
    parts, notes = _Parts(place.name), [*shared.MODEL_NOTES, shared.air_note(air)]
    if checked_flag(options.bypass_litter, "--bypass-litter"):
        bypass = experiment_constant("bypass_decay_per_yr")
        soil, parts.name = soil.bypassing_litter(bypass.value), f"{place.name}, litter bypassed"
        constants.append(bypass)
        notes.append("Litter is bypassed: all of it becomes humus at once, whatever ξ is listed.")

    _describe_pools(parts, soil)
    years = _years(air, options.start, options.until)
    history = shared.radiocarbon_table(soil, air, years)
    parts.sheets.append(Sheet("radiocarbon", "Radiocarbon at mid-year", history, in_report=False))
    _describe_history(parts, history)
    if all(year in years for year in _BUDGET_YEARS):
        held = forclim.simulate_radiocarbon(soil, air, np.array(_BUDGET_YEARS, float))[_INVENTORY]
        parts.add("inventory_rise_january_1965_1989", held[1] - held[0], "1e12 atoms/m2")
    if len(observed):
        _compare(parts, soil, air, observed)
    with_litter = (
        shared.radiocarbon_table(place.soil, air, years) if options.bypass_litter else None
    )
    parts.charts += charts.radiocarbon_charts(history, observed, outliers, with_litter)

    if steps := [checked_number(x, "--step-percent", -100) for x in as_list(options.step_percent)]:
        _step(parts, soil, list(dict.fromkeys(steps)))
    area_stocks = as_list(options.area_stock_mg_ha)
    if any(value is not None for value in (options.beta, options.co2, options.area_ha)):
        constants.append(growth := shared.beta_constant(options.beta))
        notes.append(shared.FERTILISATION_NOTE + " The radiocarbon is that of steady stocks.")
        gains = _fertilise(
            parts, soil, read_co2(options.co2, options.co2_column, run.tables), growth.value
        )
        if options.area_ha is not None:
            _scale(parts, gains, options.area_ha, area_stocks or [soil.stocks_mg_ha.sum()])
    return Findings(
        title=f"Carbon turnover: {parts.name}",
        answer=parts.answer,
        summary=value_summary(parts.rows),
        sheets=parts.sheets,
        charts=parts.charts,
        figure_name="turnover",
        notes=notes,
        constants=constants,
    )


def _years(air: Record, start: int | None, until: int | None) -> range:
    last = air.last_year if until is None else whole_number(until, "--until", 1)
    first = min(max(_USUAL_START, air.first_year), last)
    first = first if start is None else whole_number(start, "--start", 1)
    air.require(as_dates(last), "--until", "--atmosphere")
    air.require(as_dates(first), "--start", "--atmosphere")
    if first > last:
        raise InputError(f"--start {first} is after the last year, {last}.")
    return range(first, last + 1)


def _describe_pools(parts: _Parts, soil: Soil) -> None:
    stocks, years = soil.stocks_mg_ha, 1 / soil.rates_per_yr
    inflow = stocks / years
    names = [*(pool.name for pool in soil.litter), "fast_humus", "slow_humus"]
    rows = list(zip(names, stocks, years, inflow, strict=True))
    if wood := sum(pool.input_mg_ha_yr for pool in soil.litter if pool.kind == "wood"):
        rows.append(("living_wood", wood * soil.living_wood_years, soil.living_wood_years, wood))
    frame = pd.DataFrame(rows, columns=["pool", "stock", "turnover_years", "input"])
    frame = frame.assign(stock_unit="Mg C/ha", input_unit="Mg C/ha/yr")
    note = "Living wood is only the part that is shed as litter, and counts in no total."
    parts.sheets.append(Sheet("pools", "Pools at steady state", frame, note if wood else ""))
    parts.add("fast_turnover", years[FAST], "years")
    parts.add("slow_turnover", years[SLOW], "years")
    parts.add("litter_stock", stocks[:FAST].sum(), "Mg C/ha")
    parts.add("humus_stock", soil.humus_stock_mg_ha, "Mg C/ha")
    parts.answer.append(
        f"Of {figures(soil.humus_stock_mg_ha)} Mg C ha⁻¹ in humus, {soil.humus.fast_share:.0%} "
        f"turns over in {figures(years[FAST])} years and the rest in {figures(years[SLOW])}."
    )


def _describe_history(parts: _Parts, history: pd.DataFrame) -> None:
    for column, variable, unit in (
        ("humus_d14c", "highest_humus_d14c", shared.PERMIL),
        ("disequilibrium_d14c", "highest_disequilibrium_d14c", shared.PERMIL),
        (_INVENTORY, "highest_inventory", "1e12 atoms/m2"),
    ):
        parts.add(variable, history[column].max(), unit)
    peak = history.loc[history["humus_d14c"].idxmax()]
    parts.answer.append(
        f"Its Δ¹⁴C is highest in {peak['year']:.0f}, at {peak['humus_d14c']:.0f}‰, and is "
        f"{history['humus_d14c'].iloc[-1]:.0f}‰ in {history['year'].iloc[-1]}."
    )


def _compare(parts: _Parts, soil: Soil, air: Record, observed: Samples) -> None:
    parts.sheets.append(sheet := shared.fitted_sheet(soil, air, observed))
    rmse = float(np.sqrt((sheet.frame["residual_d14c"] ** 2).mean()))
    parts.add("rmse", rmse, shared.PERMIL)
    parts.answer.append(f"The RMSE against {counted(len(observed), 'sample')} is {rmse:.0f}‰.")


def _step(parts: _Parts, soil: Soil, steps: list[float]) -> None:
    humus, everything = forclim.step_response(soil, _STEP_YEARS.astype(float))
    frame = pd.DataFrame(
        {
            "step_percent": np.repeat(steps, len(humus)),
            "years": np.tile(_STEP_YEARS, len(steps)),
            "humus_gain_percent": np.outer(steps, humus).ravel(),
            "litter_and_humus_gain_percent": np.outer(steps, everything).ravel(),
        }
    )
    parts.sheets.append(Sheet("step", "After a step in input", frame, in_report=False))
    parts.charts.append(charts.step_chart(frame))
    made = float(np.interp(_STEP_REPORTED_YEARS, _STEP_YEARS, humus))
    for step in steps:
        parts.add(f"humus_gain_in_{_STEP_REPORTED_YEARS}_years", step * made, "%", f"{step:+g}%")
    parts.answer.append(
        f"{_STEP_REPORTED_YEARS} years after a step in its input, humus has made {made:.0%} of its "
        "final change."
    )


def _fertilise(
    parts: _Parts, soil: Soil, paths: Mapping[str, Record], beta: float
) -> dict[str, pd.Series]:
    """Returns each path's gain in percent, by year."""
    frames, gains = [], {}
    for name, co2 in paths.items():
        years = np.arange(int(co2.dates[0]), co2.last_year + 1)
        extra, dates = forclim.extra_input(co2, beta), as_dates(years)
        gain = forclim.simulate_gain(soil, extra, dates)
        percent = gains[name] = pd.Series(100 * gain / soil.stocks_mg_ha.sum(), years)
        columns = {
            "path": name,
            "year": years,
            "co2_ppm": np.interp(dates, co2.dates, co2.values),
            "input_gain_percent": 100 * extra.at(dates),
            "gain_percent": percent.to_numpy(),
            "gain_stock_mg_ha": gain,
        }
        frames.append(pd.DataFrame(columns))
        ends = [last for first, last in _periods(percent) if first == years[0]]
        for year in ends:
            parts.add(f"gain_by_{year}", percent[year], "%", name)
        parts.answer.append(
            f"With β = {beta:g} along {name}, litter and humus gain {percent[ends[-1]]:.1f}% from "
            f"{years[0]} to {ends[-1]}."
        )
    frame = pd.concat(frames, ignore_index=True)
    if (frame["input_gain_percent"] < -100).any():
        warn("CO2 falls so far that litterfall turns negative. Check --co2 and --beta.")
    parts.sheets.append(Sheet("fertilisation", "Gain under rising CO₂", frame, in_report=False))
    parts.charts.append(charts.fertilisation_chart(frame))
    return gains


def _periods(percent: pd.Series) -> list[tuple[int, int]]:
    """Those of the paper's periods that a path covers, or the whole of a path that ends sooner."""
    start, end = int(percent.index[0]), int(percent.index[-1])
    periods = [(first or start, last) for first, last in _PERIODS if last <= end]
    return periods if (start, 2100) in periods else list(dict.fromkeys([*periods, (start, end)]))


def _scale(parts: _Parts, gains: Mapping[str, pd.Series], area: Any, stocks: list[Any]) -> None:
    area_ha = checked_number(area, "--area-ha", 1e-6)
    checked = [checked_number(x, "--area-stock-mg-ha", 0, MOST_STOCK_MG_HA) for x in stocks]
    rows = []
    for name, percent in gains.items():
        for stock in checked:
            for first, last in _periods(percent):
                gain = percent[last] - percent[first]
                rows.append((name, stock, first, last, gain, gain / 100 * stock * area_ha))
    columns = ["path", "stock_mg_ha", "from_year", "to_year", "gain_percent", "gain_mg"]
    frame = pd.DataFrame(rows, columns=columns)
    parts.sheets.append(Sheet("sequestration", f"Gain on {hectares(area_ha)}, in Mg C", frame))
    for row in frame.sort_values("to_year").groupby(["path", "stock_mg_ha"]).tail(1).itertuples():
        case = f"{row.path}, {figures(row.stock_mg_ha)} Mg C/ha"
        parts.add(f"area_gain_by_{row.to_year}", row.gain_mg, "Mg C", case)
