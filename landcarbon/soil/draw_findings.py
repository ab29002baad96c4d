"""`soil --draws` in words: what was drawn, what was left out, and what came of it."""

import numpy as np
import pandas as pd

from landcarbon.core.engine.tally import Tally
from landcarbon.core.errors import listing, warn
from landcarbon.core.outputs.findings import Findings, Sheet
from landcarbon.core.outputs.summary import summary_row
from landcarbon.core.variables import typeset
from landcarbon.soil.charts import interval_chart
from landcarbon.soil.claims import about
from landcarbon.soil.inputs.parameters import SoilParameters, as_in_file
from landcarbon.soil.science.errors import DEFAULT_DEEP, FIELDS_USED, SURFACE_DECAY, SURFACE_INPUT

_LEFT_OUT = "none: left out"
_FEWEST_STEADY_DRAWS = 100
_TOPICS = {
    "surface_input_kg_m2_yr": "surface inputs",
    "surface_decay_per_yr": "surface decay",
    "surface_stock_kg_m2": "the wetlands' surface stock",
    "deep_input_kg_m2_yr": "deep inputs",
    "deep_decay_per_yr": "deep decay",
    "deep_stock_kg_m2": "default deep stocks",
    "stand_age": "stand ages",
    "measured_deep_stock": "measured deep stocks",
}
_NOTES = [
    "A constant is drawn once for the whole landscape, from a triangular distribution between its "
    "low and high, with its value as the mode. Classes are independent, unless they list the same "
    "value and range. A fitted surface I and k are drawn together, lognormal on each side.",
    "A stand age is uniform over its range, with one draw for all cells that have that range. A "
    "deep stock is normal with its standard error and never below zero, with one draw for all "
    "components that have the same class, stock and standard error.",
    "The maps and means are those of the stated values, not the mean of the draws. The intervals "
    "leave out errors of the soil map, of the inclusions' shares and of the model's form.",
]


def add_draws(findings: Findings, parameters: SoilParameters, use: Tally, draws: int) -> None:
    """`use` has the area of each class: all, in an age range, with an error, on its default."""
    sources = _sources(parameters, use)
    is_drawn = (sources["distribution"] != _LEFT_OUT).groupby(sources["input"], sort=False)
    drawn = [_TOPICS[name] for name, rows in is_drawn if rows.any()]
    left_out = [
        f"{'some ' if rows.any() else ''}{_TOPICS[name]}"
        for name, rows in is_drawn
        if not rows.all()
    ]
    if not drawn:
        warn(
            "No input has a range or a standard error, so every interval has zero width. Give "
            "constants a low and a high in --parameters, ages as ranges, or deep_stock_se_kg_m2."
        )
    elif draws < _FEWEST_STEADY_DRAWS:
        warn(f"With only {draws} draws the intervals will change with --seed. Give 1000.")
    if drawn:
        flux, stock = (_span(findings.summary, name) for name in ("total_flux", "total_stock"))
        findings.answer.append(
            f"In 90% of {draws:,} draws the whole map's mean flux {flux}, and its mean stock "
            f"{stock}. Drawn: {listing(drawn)}."
        )
    if left_out:
        findings.answer.append(
            "The true uncertainty is larger, since these have no range and are left out: "
            f"{listing(left_out)}."
        )
    findings.notes += _NOTES
    findings.sheets.append(Sheet("error_sources", "What was drawn, and what was left out", sources))
    findings.charts.append(interval_chart(findings.summary, parameters.classes))


def _span(summary: pd.DataFrame, variable: str) -> str:
    """An interval in words, with digits enough to tell its ends apart."""
    row = summary_row(summary, variable)
    for digits in range(2, 9):
        low, high = (about(row[end], digits=digits) for end in ("mean_low", "mean_high"))
        if low != high:
            return f"lies between {low} and {high} {typeset(row['unit'])}"
    return "does not vary"


def _sources(parameters: SoilParameters, use: Tally) -> pd.DataFrame:
    rows = []
    for index, (area_ha, ranged_ha, with_se_ha, default_ha) in zip(
        use.keys.tolist(), use.sums.T, strict=True
    ):
        c = parameters.classes[index]
        for field in FIELDS_USED[c.kind]:
            low, high = parameters.ranges.get((index, field), (np.nan, np.nan))
            if getattr(c, field) == 0 and not low < high:  # such as the decay of frozen peat
                continue
            key, values = as_in_file(field, low, getattr(c, field), high)
            is_fitted = index in parameters.fits and field in (SURFACE_INPUT, SURFACE_DECAY)
            shape = "lognormal" if is_fitted else "triangular"
            used_ha = default_ha if field == DEFAULT_DEEP else area_ha
            rows.append((key, c.name, shape if low < high else _LEFT_OUT, *values, used_ha))
        mapped_inputs = {
            "upland": [("stand_age", "uniform", ranged_ha, area_ha)],
            "wetland": [],
        }
        if c.kind in mapped_inputs:
            stocks = ("measured_deep_stock", "normal", with_se_ha, area_ha - default_ha)
            for name, shape, drawn_ha, all_ha in [*mapped_inputs[c.kind], stocks]:
                for how, part_ha in ((shape, drawn_ha), (_LEFT_OUT, all_ha - drawn_ha)):
                    rows.append((name, c.name, how, np.nan, np.nan, np.nan, part_ha))
    columns = ["input", "drainage", "distribution", "low", "value", "high", "area_ha"]
    frame = pd.DataFrame(rows, columns=columns)
    frame = frame[frame["area_ha"] > 1e-12 * use.sums[0].sum()]
    place = {name: index for index, name in enumerate(_TOPICS)}
    return frame.sort_values(
        "input", key=lambda names: names.map(place), kind="stable", ignore_index=True
    )
