"""The charts of `landcarbon turnover`, after the figures of Perruchoud et al. (1999)."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from landcarbon.core.outputs import chart_style as style
from landcarbon.core.outputs.chart_style import INK, MUTED, add_legend, colour, literal, style_axes
from landcarbon.core.outputs.findings import Chart
from landcarbon.core.types import Floats
from landcarbon.turnover.inputs.samples import Samples

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

_D14C = "Δ¹⁴C (‰)"
_MOST_CURVES = 9


def radiocarbon_charts(
    history: pd.DataFrame, observed: Samples, outliers: Samples, with_litter: pd.DataFrame | None
) -> list[Chart]:
    """Figures 2 to 5. `with_litter` is the usual run, beside one that bypasses litter."""
    dates = history["year"] + 0.5

    def pools(strip: SubFigure) -> None:
        everything, humus = strip.subplots(1, 2)
        everything.plot(dates, history["air_d14c"], color=MUTED, linewidth=1, label="Air")
        for index, (column, label) in enumerate(
            (
                ("humus_d14c", "Humus"),
                ("foliar_litter_d14c", "Foliar litter"),
                ("root_litter_d14c", "Root litter"),
                ("wood_litter_d14c", "Woody litter"),
            )
        ):
            if history[column].notna().any():
                everything.plot(dates, history[column], color=colour(index), label=label)
        label = "Model" if with_litter is None else "Litter bypassed"
        humus.plot(dates, history["humus_d14c"], color=colour(0), label=label)
        if with_litter is not None:
            humus.plot(dates, with_litter["humus_d14c"], "--", color=MUTED, label="With litter")
        _observations(humus, observed, outliers)
        for axes, title in ((everything, "Air, litter and humus"), (humus, "Humus")):
            style_axes(axes, title, "Year", _D14C)
            add_legend(axes)

    def budget(strip: SubFigure) -> None:
        respired, gap, inventory = strip.subplots(1, 3)
        respired.plot(dates, history["air_d14c"], color=MUTED, linewidth=1, label="Air")
        respired.plot(dates, history["respired_d14c"], color=colour(5), label="Respired")
        style_axes(respired, "Respired CO₂", "Year", _D14C)
        add_legend(respired)
        gap.axhline(0, color=MUTED, linewidth=0.6)
        gap.plot(dates, history["disequilibrium_d14c"], color=colour(5))
        style_axes(gap, "Air minus respired", "Year", _D14C)
        inventory.plot(dates, history["inventory_1e12_atoms_m2"], color=colour(0))
        style_axes(inventory, "¹⁴C in litter and humus", "Year", "10¹² atoms m⁻²")

    return [
        Chart("Bomb radiocarbon passes from the air through litter into humus.", pools, 3.6),
        Chart("The radiocarbon that the soil gives back, and that it holds.", budget, 3.0),
    ]


def step_chart(steps: pd.DataFrame) -> Chart:
    """Figure 6, and the millennia that it leaves out."""

    def draw(strip: SubFigure) -> None:
        century, later = strip.subplots(1, 2)
        for index, (step, rows) in enumerate(steps.groupby("step_percent")):
            for axes, shown in ((century, rows["years"] <= 100), (later, rows["years"] >= 1)):
                years, gain = rows["years"][shown], rows["humus_gain_percent"][shown]
                axes.plot(years, gain, color=colour(index), label=f"Input {step:+g}%")
        later.set_xscale("log")
        _plain_ticks(later)
        for axes, title in ((century, "After a step in input"), (later, "In the long run")):
            style_axes(axes, title, "Years since the step", "Change in humus (%)")
        add_legend(later)

    return Chart("Fast humus follows a change of input in decades, slow humus later.", draw, 3.0)


def fertilisation_chart(gains: pd.DataFrame) -> Chart:
    """Figure 7."""

    def draw(strip: SubFigure) -> None:
        air, soil = strip.subplots(1, 2)
        for index, (path, rows) in enumerate(gains.groupby("path", sort=False)):
            air.plot(rows["year"], rows["co2_ppm"], color=colour(index), label=literal(path, 30))
            soil.plot(rows["year"], rows["gain_percent"], color=colour(index))
        style_axes(air, "CO₂ in the air", "Year", "ppm")
        style_axes(soil, "Gain of litter and humus", "Year", "%")
        add_legend(air)

    return Chart("The gain if litterfall rises with CO₂ and decay does not change.", draw, 3.0)


def fit_chart(
    history: pd.DataFrame, band: Callable[[], pd.DataFrame], observed: Samples, outliers: Samples
) -> Chart:
    """`band` is computed only if the chart is drawn."""

    def draw(strip: SubFigure) -> None:
        axes, limits = strip.subplots(), band()
        axes.fill_between(
            limits["date"],
            limits["low"],
            limits["high"],
            color=colour(0),
            alpha=0.18,
            linewidth=0,
            label="Fits within the threshold",
        )
        axes.plot(history["year"] + 0.5, history["humus_d14c"], color=colour(0), label="Best fit")
        _observations(axes, observed, outliers)
        style_axes(axes, "Humus", "Year", _D14C)
        add_legend(axes, beside=True)

    return Chart("Where the band is wide, another sample would say most.", draw, 3.4)


def region_chart(
    sample: pd.DataFrame, best: pd.Series, rmse: Floats, pairs: Sequence[tuple[str, str]]
) -> Chart:
    shown = [("fast_turnover", "slow_turnover"), *pairs[:2]]
    order = np.argsort(-rmse)

    def draw(strip: SubFigure) -> None:
        panels = strip.subplots(1, len(shown), squeeze=False)[0]
        for axes, (x, y) in zip(panels, shown, strict=True):
            dots = axes.scatter(
                *sample[[x, y]].to_numpy()[order].T, c=rmse[order], s=5, rasterized=True
            )
            axes.plot(best[x], best[y], "*", color=colour(5), markersize=11, clip_on=False)
            scales = ["log" if name.startswith("slow_") else "linear" for name in (x, y)]
            axes.set(xscale=scales[0], yscale=scales[1])
            _plain_ticks(axes)
            style_axes(axes, "", *(n.replace("_turnover", "_turnover (years)") for n in (x, y)))
        bar = strip.colorbar(dots, ax=list(panels))
        bar.set_label("RMSE (‰)", fontsize=style.FONT_PT)
        bar.ax.tick_params(labelsize=style.FONT_PT)

    return Chart("Parameter sets within the threshold. The star is the best fit.", draw)


def pool_chart(turnovers: Floats, curves: Mapping[float, Floats], answers: pd.DataFrame) -> Chart:
    def draw(strip: SubFigure) -> None:
        axes = strip.subplots()
        shown = turnovers <= max(1000.0, 5 * answers["turnover_years"].max())
        for index, (date, d14c) in enumerate(curves.items()):
            label = f"One pool in {date:.1f}" if index < _MOST_CURVES else None
            axes.plot(turnovers[shown], d14c[shown], color=colour(index), label=label)
        low, high = answers["turnover_years_low"], answers["turnover_years_high"]
        ends = turnovers[shown][[0, -1]]
        axes.hlines(answers["d14c"], low.clip(*ends), high.clip(*ends), color=INK, linewidth=1)
        axes.plot(answers["turnover_years"], answers["d14c"], "o", color=INK, label="Measured")
        axes.set_xscale("log")
        _plain_ticks(axes)
        style_axes(axes, "What each turnover time would give", "Turnover time (years)", _D14C)
        add_legend(axes, beside=True)

    return Chart("A measured value can meet the curve on both sides of its peak.", draw, 4.0)


def profile_chart(
    layers: pd.DataFrame,
    age_years: Floats,
    carbon_kg_m2: Floats,
    curves: Mapping[str, tuple[float, ...]],
    accumulated: Callable[..., Floats],
) -> Chart:
    """`curves` holds I and k by their label."""

    def draw(strip: SubFigure) -> None:
        depth, growth = strip.subplots(1, 2, width_ratios=(2, 3))
        has_d14c = layers["d14c"].notna().any()
        measured = layers.dropna(subset=(column := "d14c" if has_d14c else "age_years"))
        middle = (measured["top_cm"] + measured["bottom_cm"]) / 2
        depth.plot(measured[column], middle, "o-", color=INK, markersize=4, linewidth=0.8)
        depth.invert_yaxis()
        style_axes(depth, "Down the profile", _D14C if has_d14c else "Age (years)", "Depth (cm)")
        ages = np.linspace(0, 1.1 * age_years.max(), 200)
        for index, (label, (inflow, decay)) in enumerate(curves.items()):
            if np.isfinite(inflow + decay):
                text = literal(f"{label}: I = {inflow:.3g}, k = {decay:.3g}")
                line = "--" if index else "-"
                growth.plot(
                    ages, accumulated(ages, inflow, decay), line, color=colour(index), label=text
                )
        growth.plot(age_years, carbon_kg_m2, "o", color=INK, markersize=4, label="Dated layers")
        style_axes(growth, "Carbon above each layer", "Age (years)", "kg C m⁻²")
        add_legend(growth)

    return Chart("The first slope is the input; the bend is the decay.", draw, 4.0)


def _observations(axes: Axes, observed: Samples, outliers: Samples) -> None:
    if len(observed):
        axes.errorbar(
            observed.dates,
            observed.d14c,
            np.nan_to_num(observed.sd),
            fmt="o",
            color=INK,
            markersize=4.5,
            label="Observed",
        )
    if len(outliers):
        axes.plot(outliers.dates, outliers.d14c, "o", color=INK, mfc="white", label="Outlier")


def _plain_ticks(axes: Axes) -> None:
    """1,000 on a logarithmic axis, not 10³."""
    from matplotlib.ticker import LogLocator, NullFormatter

    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            least, most = axis.get_data_interval()
            if most < 100 * least:
                axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:,g}")
            axis.set_minor_formatter(NullFormatter())
