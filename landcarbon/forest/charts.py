"""Charts of carbon by age, and of the yearly budget."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from landcarbon.core.outputs import chart_style as style
from landcarbon.core.outputs.findings import Chart
from landcarbon.core.types import Array, Floats
from landcarbon.core.variables import Units, typeset
from landcarbon.forest.variables import POOL_TITLES

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

_AGE = "Stand age (years)"
_MOST_IN_DETAIL = 3
# Greens live, browns dead.
_COLOURS = {
    "aboveground_stock": "#1b7837",
    "belowground_stock": "#a6dba0",
    "dead_wood_stock": "#882255",
    "litter_stock": "#e69f00",
    "fine_debris_stock": "#cc79a7",
    "surface_stock": "#e69f00",
    "soil_stock": "#8c510a",
    "deep_stock": "#8c510a",
}


def curve_charts(codes: Sequence[str], carbon: Mapping[str, Floats], units: Units) -> list[Chart]:
    """`carbon` has arrays of (codes, ages)."""
    if len(codes) > _MOST_IN_DETAIL:
        return [comparison_chart(codes, carbon, units, "The curves")]

    def chart(index: int) -> Chart:
        def draw(strip: SubFigure) -> None:
            left, right = strip.subplots(1, 2)
            ages = np.arange(carbon["nep"].shape[1])
            pools = {
                n: v[index] * units.stock_per_mg_ha for n, v in carbon.items() if n in _COLOURS
            }
            _stack(left, ages, pools)
            style.style_axes(left, f"Carbon in {codes[index][:50]}", _AGE, typeset(units.stock))
            for name, label, colour in (
                ("npp", "NPP", _COLOURS["aboveground_stock"]),
                ("respiration", "Respiration", _COLOURS["soil_stock"]),
            ):
                right.plot(carbon[name][index] * units.flux_per_mg_ha_yr, label=label, color=colour)
            nep = carbon["nep"][index] * units.flux_per_mg_ha_yr
            right.plot(nep, label="NEP", color=style.INK, linewidth=1.2)
            for side, colour in ((nep >= 0, style.SINK), (nep <= 0, style.SOURCE)):
                look = {"color": colour, "alpha": 0.3, "linewidth": 0}
                right.fill_between(ages, nep, where=side, interpolate=True, **look)
            right.axhline(0, color=style.MUTED, linewidth=0.6)
            right.set_xlim(0, ages[-1])
            style.add_legend(right, beside=True)
            style.style_axes(right, "Yearly fluxes", _AGE, typeset(units.flux))

        return Chart(f"Carbon by pool in {codes[index]}, and its fluxes.", draw, 3.0)

    return [chart(index) for index in range(len(codes))]


def comparison_chart(
    codes: Sequence[str], carbon: Mapping[str, Floats], units: Units, what: str
) -> Chart:
    shown = codes[: len(style.PALETTE)]

    def draw(strip: SubFigure) -> None:
        stock, flux = strip.subplots(1, 2)
        for index, code in enumerate(shown):
            look = {"color": style.colour(index), "label": style.literal(code, 24)}
            stock.plot(carbon["total_stock"][index] * units.stock_per_mg_ha, **look)
            flux.plot(carbon["nep"][index] * units.flux_per_mg_ha_yr, **look)
        stock.set_ylim(bottom=0)
        flux.axhline(0, color=style.MUTED, linewidth=0.6)
        style.style_axes(stock, "Carbon in CBM-CFS3's pools", _AGE, typeset(units.stock))
        style.style_axes(flux, "Its yearly change", _AGE, typeset(units.flux))
        style.add_legend(flux, beside=True)

    first = f": the first {len(shown)} of {len(codes):,}" * (len(shown) < len(codes))
    return Chart(f"{what}{first}.", draw, 2.8)


def budget_chart(budget: pd.DataFrame, units: Units) -> Chart:
    def draw(strip: SubFigure) -> None:
        left, right = strip.subplots(1, 2)
        for name in (name for name in budget if name in _COLOURS):
            change = budget[name] - budget[name].iloc[0]
            left.plot(budget["year"], change, label=POOL_TITLES[name], color=_COLOURS[name])
        total = budget["total_stock"] - budget["total_stock"].iloc[0]
        left.plot(budget["year"], total, label="Total", color=style.INK, linewidth=2)
        style.style_axes(left, "Change in stock", "Year", typeset(units.stock))
        right.use_sticky_edges = False
        later, below = budget.iloc[1:], np.zeros(len(budget) - 1)
        right.bar(later["year"], later["growth"], 1, label="Growth", color="#a6dba0")
        for name, label, colour in (
            ("decay", "Decay", "#d8b365"),
            ("fire", "Fire", style.SOURCE),
            ("wood_removed", "Wood removed", "#332288"),
        ):
            right.bar(later["year"], later[name], 1, below, label=label, color=colour)
            below = below + later[name].to_numpy()
        right.plot(later["year"], later["net"], ".-", label="Net", color=style.INK, markersize=2)
        style.style_axes(right, "Yearly budget", "Year", typeset(units.flux))
        for axes in (left, right):
            axes.axhline(0, color=style.MUTED, linewidth=0.6)
            axes.locator_params(axis="x", integer=True, nbins=6)
            style.add_legend(axes, beside=True)

    return Chart("Means over the mapped area. A gain is positive.", draw, 3.2)


def _stack(axes: Axes, x: Array, pools: Mapping[str, Floats]) -> None:
    names = list(reversed(list(pools)))
    layers = axes.stackplot(
        x,
        *(pools[name] for name in names),
        labels=[POOL_TITLES[name] for name in names],
        colors=[_COLOURS[name] for name in names],
    )
    axes.set_xlim(x[0], x[-1])
    style.add_legend(axes, layers[::-1], beside=True)
