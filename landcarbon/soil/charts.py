"""Charts of the soil model: after Rapalee et al.'s Figures 6 and 7, of its errors, and by year."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from landcarbon.core.outputs.chart_style import (
    INK,
    MUTED,
    SOURCE,
    add_legend,
    colour,
    literal,
    style_axes,
)
from landcarbon.core.outputs.findings import Chart
from landcarbon.core.variables import typeset
from landcarbon.soil.science.carbon import SoilClass

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

_LAYERS = {"surface": colour(2), "deep": colour(1)}


def soil_charts(summary: pd.DataFrame, classes: Sequence[SoilClass]) -> list[Chart]:
    """Flux by class and age, and totals by class, from the summary's drainage groups."""
    mapped = set(summary.loc[summary["group"] == "drainage", "name"])
    soils = [c for c in classes if c.kind != "nonsoil" and c.name in mapped]
    if not soils:
        return []
    surface_ha, deep_ha = (_rows(summary, "all", f"{x}_flux")["area_ha"].max() for x in _LAYERS)
    net = "Diamonds are the sum of both layers."
    if surface_ha < deep_ha * (1 - 1e-6):
        net = "The deep bars include ground with no stand age; the surface and the net do not."
    return [
        Chart(
            "Mean flux of the surface and deep layers by drainage class and stand age, per unit of "
            "the class's own ground. A positive flux is a gain. Wetlands have no stand age.",
            partial(_draw_fluxes, summary, soils),
        ),
        Chart(
            "Total stock and yearly gain or loss of each drainage class, with inclusions counted "
            f"by their share. {net}",
            partial(_draw_totals, summary, soils),
            max(2.4, 1.2 + 0.25 * len(soils)),
        ),
    ]


def _rows(summary: pd.DataFrame, group: str, variable: str) -> pd.DataFrame:
    rows = summary[(summary["group"] == group) & (summary["variable"] == variable)]
    return rows.set_index("name")


def _draw_fluxes(summary: pd.DataFrame, soils: list[SoilClass], strip: SubFigure) -> None:
    from matplotlib import colormaps
    from matplotlib.patches import Patch

    groups = _rows(summary, "age", "deep_flux").index
    ages = [name for name in groups if name[0].isdigit()]
    shades = colormaps["YlGnBu"](np.linspace(0.3, 0.95, len(ages)))
    colours = {**dict(zip(ages, shades, strict=True)), "no age": "#cccccc", "wetland": MUTED}
    slots = [name for name in groups if name in colours and name != "wetland"]
    width = 0.84 / max(len(slots), 2)

    both = strip.subplots(1, 2, sharey=True)
    for axes, layer in zip(both, _LAYERS, strict=True):
        means = _rows(summary, "drainage_age", f"{layer}_flux")["mean"]
        bars: list[tuple[float, float, Any]] = []
        for place, soil in enumerate(soils):
            if soil.kind == "wetland":
                bars.append((place, means.get(soil.name, np.nan), colours["wetland"]))
                continue
            for slot, age in enumerate(slots):
                x = place + (slot - (len(slots) - 1) / 2) * width
                bars.append((x, means.get(f"{soil.name}/{age}", np.nan), colours[age]))
        xs, heights, fills = zip(*bars, strict=True)
        axes.bar(xs, heights, width, color=fills)
        axes.axhline(0, color=INK, linewidth=0.6)
        unit = typeset(_rows(summary, "all", "deep_flux")["unit"].iloc[0])
        style_axes(axes, f"{layer.capitalize()} flux by class and age", y=unit)
        _name_classes(axes, soils)
    handles = [
        Patch(facecolor=colours[name], label=name.replace("-", "–"))
        for name in groups
        if name in colours
    ]
    add_legend(both[1], handles, beside=True, title="Age (years)")


def _name_classes(axes: Axes, soils: list[SoilClass]) -> None:
    room = 76 // len(soils)  # characters
    words = [word for soil in soils for word in soil.title.split()]
    if max(map(len, words), default=0) <= room + 1:
        wrapped = (textwrap.wrap(s.title, room + 1, max_lines=3, placeholder="…") for s in soils)
        labels = ["\n".join(map(literal, lines)) for lines in wrapped]
        axes.set_xticks(range(len(soils)), labels, size=7)
    else:
        labels = [literal(soil.title, 24) for soil in soils]
        axes.set_xticks(range(len(soils)), labels, rotation=35, ha="right", size=7)
    axes.set_xlim(-0.6, len(soils) - 0.4)


def _draw_totals(summary: pd.DataFrame, soils: list[SoilClass], strip: SubFigure) -> None:
    names, places = [soil.name for soil in soils], np.arange(len(soils))
    stocks, fluxes = strip.subplots(1, 2, sharey=True)
    for axes, quantity, unit in ((stocks, "stock", "Mg C"), (fluxes, "flux", "Mg C yr⁻¹")):
        totals = [_rows(summary, "drainage", f"{layer}_{quantity}")["total"] for layer in _LAYERS]
        surface, deep = (total.reindex(names).to_numpy(float) for total in totals)
        size, word = _magnitude(np.nanmax(np.abs([*surface, *deep, 0.0])))
        start = np.where(surface * deep > 0, surface, 0.0)  # a gain and a loss both start at zero
        axes.barh(places, surface / size, 0.66, color=_LAYERS["surface"], label="Surface")
        axes.barh(places, deep / size, 0.66, start / size, color=_LAYERS["deep"], label="Deep")
        style_axes(axes, f"Total {quantity} by class", x=word + unit, grid="x")
    net = _rows(summary, "drainage", "total_flux")["total"].reindex(names) / size
    label = (
        "Net, where the\nage is known"
        if "no age" in _rows(summary, "age", "deep_flux").index
        else "Net"
    )
    fluxes.plot(net.to_numpy(), places, "D", color=INK, markersize=4, label=label)
    fluxes.axvline(0, color=INK, linewidth=0.6)
    fluxes.use_sticky_edges = False
    stocks.set_yticks(places, [literal(soil.title, 30) for soil in soils])
    stocks.set_ylim(len(soils) - 0.4, -0.6)
    add_legend(fluxes, beside=True)


def _magnitude(greatest: float) -> tuple[float, str]:
    sizes = ((1e9, "billion "), (1e6, "million "), (1e3, "thousand "))
    return next(((size, word) for size, word in sizes if greatest >= 2 * size), (1.0, ""))


_MOST_BARS = 12
_SYMBOLS = {
    "surface_input_kg_m2_yr": "surface I",
    "surface_decay_per_yr": "surface k",
    "deep_input_kg_m2_yr": "deep I",
    "deep_decay_per_yr": "deep k",
    "deep_stock_kg_m2": "default stock",
}


def sensitivity_chart(
    table: pd.DataFrame, ranking: pd.DataFrame, classes: Sequence[SoilClass]
) -> Chart:
    unit, titles = typeset(table["unit"][0]), {c.name: c.title for c in classes}
    reference, top = table["total_flux"][0], ranking.head(_MOST_BARS)

    def draw(strip: SubFigure) -> None:
        left, *right = strip.subplots(1, 2 if len(top) else 1, squeeze=False)[0]
        left.barh(table.index, table["surface_flux"], -0.35, align="edge", color=colour(2))
        left.barh(table.index, table["deep_flux"], 0.35, align="edge", color=colour(1))
        (totals,) = left.plot(table["total_flux"], table.index, "D", color=INK, markersize=4)
        left.axvline(0, color=MUTED, linewidth=0.6)
        left.set_yticks(table.index, table["scenario"])
        left.invert_yaxis()
        style_axes(left, "Scenarios", f"Mean flux over soil ({unit})", grid="x")
        handles = [*(bars[0] for bars in left.containers), totals]
        add_legend(left, handles, labels=["Surface", "Deep", "Total"], beside=True)
        for axes in right:
            for end, shade in (("low", colour(4)), ("high", colour(6))):
                moved = top[f"total_flux_at_{end}"] - reference
                axes.barh(top.index, moved, 0.6, reference, color=shade, label=f"At its {end}")
            axes.axvline(reference, color=INK, linewidth=0.8)
            names = zip(top["drainage"], top["constant"], strict=True)
            axes.set_yticks(
                top.index, [f"{literal(titles[c], 26)}, {_SYMBOLS[k]}" for c, k in names]
            )
            axes.use_sticky_edges = False
            axes.invert_yaxis()
            style_axes(axes, "One constant at a time", f"Total flux over soil ({unit})", grid="x")
            add_legend(axes, beside=True)

    caption = "The flux in each scenario, and how far each constant's range moves it."
    return Chart(caption, draw, max(3.2, 0.25 * len(table)))


def interval_chart(summary: pd.DataFrame, classes: Sequence[SoilClass]) -> Chart:
    titles = {c.name: c.title for c in classes if c.kind != "nonsoil"}
    by_class = summary[(summary["group"] == "drainage") & summary["name"].isin(titles)]
    all_soil = summary[(summary["group"] == "all") & (summary["name"] == "soil")]
    rows = pd.concat(
        [by_class.assign(name=by_class["name"].map(titles)), all_soil.assign(name="All soil")]
    )

    def draw(strip: SubFigure) -> None:
        panels = (("total_flux", "Total flux"), ("total_stock", "Total stock"))
        for axes, (variable, title) in zip(strip.subplots(1, 2), panels, strict=True):
            shown = rows[rows["variable"] == variable]
            place = np.arange(len(shown))
            axes.hlines(place, shown["mean_low"], shown["mean_high"], colour(0), linewidth=3)
            axes.plot(shown["mean"], place, "o", color=INK, markersize=4)
            axes.axvline(0, color=MUTED, linewidth=0.6)
            axes.set_yticks(place, [literal(name, 26) for name in shown["name"]])
            axes.invert_yaxis()
            is_drawn = (shown["mean_low"] < shown["mean_high"]).any()
            spread = "with its 5–95% interval" if is_drawn else "whose error is not estimated"
            style_axes(axes, f"{title}, {spread}", typeset(shown["unit"].iloc[0]), grid="x")

    caption = "Means by drainage class, with the interval that holds 90% of the draws."
    return Chart(caption, draw, max(2.8, 0.2 * len(titles)))


def budget_charts(budget: pd.DataFrame) -> list[Chart]:
    flows, is_drawn = budget.iloc[1:], "net_low" in budget
    edges = budget["year"].to_numpy() + 0.5  # so that a year's step is centred on it

    def finish(axes: Axes, title: str, unit: str) -> None:
        style_axes(axes, title, "Year", typeset(unit))
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
        axes.ticklabel_format(useOffset=False)
        add_legend(axes, beside=True)

    def draw_flows(strip: SubFigure) -> None:
        axes = strip.subplots()
        decomposition = flows["decomposition"].to_numpy()
        for label, values, baseline, shade in (
            ("Uptake", flows["uptake"], 0, colour(2)),
            ("Decomposition", decomposition, 0, colour(1)),
            ("Fire", decomposition + flows["fire"], decomposition, SOURCE),
        ):
            axes.stairs(
                values, edges, baseline=baseline, fill=True, color=shade, alpha=0.7, label=label
            )
        if is_drawn:
            for end, label in (("low", "Net, 5–95%"), ("high", "")):
                axes.stairs(
                    flows[f"net_{end}"], edges, baseline=None, color=INK, linestyle=":", label=label
                )
        axes.stairs(flows["net"], edges, baseline=None, color=INK, linewidth=1.4, label="Net")
        axes.axhline(0, color=MUTED, linewidth=0.6)
        axes.use_sticky_edges = False
        axes.margins(x=0)
        finish(axes, "Yearly budget", budget["flux_unit"][0])

    def draw_stocks(strip: SubFigure) -> None:
        left, right = strip.subplots(1, 2)
        for layer, shade in (("surface", colour(2)), ("deep", colour(1)), ("total", INK)):
            stock = budget[f"{layer}_stock"]
            left.plot(budget["year"], stock - stock[0], color=shade, label=layer.capitalize())
        if is_drawn:
            low, high = (budget[f"total_stock_{end}"] - stock[0] for end in ("low", "high"))
            left.fill_between(
                budget["year"], low, high, color=INK, alpha=0.2, linewidth=0, label="Total, 5–95%"
            )
        left.axhline(0, color=MUTED, linewidth=0.6)
        finish(left, f"Change in stock since {budget['year'][0]}", budget["stock_unit"][0])
        burned = 100 * flows["burned_ha"] / flows["area_ha"]
        right.stairs(burned, edges, fill=True, color=SOURCE, alpha=0.7, label="Burned")
        even = np.repeat(100 * flows["break_even_share"].to_numpy(), 2)
        right.plot(np.repeat(edges, 2)[1:-1], even, color=INK, label="Break-even")
        right.set_ylim(bottom=0)
        finish(right, "Fire", "% of the mapped area")

    return [
        Chart(
            "Uptake, decomposition and fire as means over the map. Gains are positive.", draw_flows
        ),
        Chart(
            "The stocks' change, and the share of the map that burns beside the share that would "
            "cancel that year's gain.",
            draw_stocks,
            2.8,
        ),
    ]
