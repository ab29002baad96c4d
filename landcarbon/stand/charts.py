"""Charts of a stand's carbon by age, drawn from the rows of curve.csv."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from landcarbon.core.outputs import chart_style as style
from landcarbon.core.outputs.findings import Chart
from landcarbon.core.variables import Units, typeset

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

_AGE = "Stand age (years)"
_TITLES = {
    "foliage": "Tree foliage",
    "wood": "Tree wood",
    "legacy": "Legacy carbon",
    "new": "New carbon",
    "unsplit": "Not split by pool",
    **{
        pool: f"{pool.capitalize()}s"
        for pool in ("herb", "shrub", "seedling", "root", "snag", "log")
    },
}
# Greens live, browns dead. There are more pools than the shared palette has colours.
_COLOURS = {
    "foliage": "#7fbc41",
    "wood": "#1b7837",
    "herb": "#e6f5a0",
    "shrub": "#44aa99",
    "seedling": "#88ccee",
    "root": "#332288",
    "moss": "#999933",
    "snag": "#cc79a7",
    "log": "#882255",
    "fine_wood": "#e69f00",
    "forest_floor": "#8c510a",
    "new_peat": "#8c510a",
}
_UNDERLYING = ("mineral_soil", "old_peat")  # so large and so still that they would hide the rest
_FLUXES = {
    "npp": "NPP",
    "anpp": "ANPP",
    "moss_npp": "Moss NPP",
    "respiration": "Respiration",
    "litterfall": "Litterfall",
    "mortality": "Mortality",
}
_STRUCTURE = {
    "basal_area_m2_ha": ("Basal area", "m² ha⁻¹"),
    "diameter_cm": ("Mean diameter", "cm"),
    "density_stems_ha": ("Density", "stems ha⁻¹"),
}


def pool_title(pool: str) -> str:
    return _TITLES.get(pool, pool.replace("_", " ").capitalize())


def _by_age(frame: pd.DataFrame) -> pd.DataFrame:
    plain = frame.rename(columns=lambda name: name.removesuffix("_kg_m2").removesuffix("_g_m2_yr"))
    return plain.set_index("age")


def curve_charts(frame: pd.DataFrame, units: Units, oldest_age_yr: float) -> list[Chart]:
    curve = _by_age(frame)
    stocks = [name.removesuffix("_stock") for name in curve if name.endswith("_stock")]
    pools = [pool for pool in stocks if pool != "total"]
    hidden = [pool for pool in pools if pool in _UNDERLYING and "anpp" in curve]
    shown = [pool for pool in reversed(pools) if pool not in hidden] or ["total"]
    below = " and ".join(pool_title(pool).lower() for pool in hidden)

    def finish(axes: Axes, title: str, unit: str) -> None:
        if curve.index[-1] > oldest_age_yr:
            axes.axvspan(oldest_age_yr, curve.index[-1], color=style.FAINT, zorder=0)
        axes.set_xlim(curve.index[0], curve.index[-1])
        style.style_axes(axes, title, _AGE, typeset(unit))

    def carbon(strip: SubFigure) -> None:
        left, right = strip.subplots(1, 2)
        layers = left.stackplot(
            curve.index,
            *(curve[f"{pool}_stock"] for pool in shown),
            labels=[style.literal(pool_title(pool), 24) for pool in shown],
            colors=[_COLOURS.get(pool, style.colour(i)) for i, pool in enumerate(shown)],
        )
        style.add_legend(left, layers[::-1], beside=True)
        finish(left, f"Carbon, without the {below}" if below else "Carbon", units.stock)
        nep = curve["nep"]
        for side, colour in ((nep >= 0, style.SINK), (nep <= 0, style.SOURCE)):
            right.fill_between(
                nep.index, nep, where=side, interpolate=True, color=colour, alpha=0.3, linewidth=0
            )
        right.plot(nep, color=style.INK, linewidth=1.2)
        right.axhline(0, color=style.MUTED, linewidth=0.6)
        finish(right, "Yearly change (NEP)", units.flux)

    def growth(strip: SubFigure) -> None:
        flows, *others = strip.subplots(1, 4, width_ratios=(2, 1, 1, 1))
        for index, (name, title) in enumerate(_FLUXES.items()):
            if name in curve and not (name == "npp" and curve[name].equals(curve["anpp"])):
                flows.plot(curve[name], label=title, color=style.colour(index))
        style.add_legend(flows, beside=True)
        finish(flows, "Fluxes", units.flux)
        for axes, (name, (title, unit)) in zip(others, _STRUCTURE.items(), strict=True):
            axes.plot(curve[name], color=style.INK)
            axes.set_ylim(bottom=0)
            finish(axes, title, unit)

    grey = " Grey marks ages past those that the model was made for."
    caption = "Carbon by pool, and its change each year." + grey * bool(
        curve.index[-1] > oldest_age_yr
    )
    charts = [Chart(caption, carbon, 3.4)]
    if "anpp" in curve:
        charts.append(Chart("Production and losses, and the trees behind them.", growth, 2.7))
    return charts


def comparison_charts(curves: Mapping[str, pd.DataFrame], units: Units) -> list[Chart]:
    """The curves behind a map."""

    def draw(strip: SubFigure) -> None:
        stock, flux = strip.subplots(1, 2)
        for index, (name, frame) in enumerate(curves.items()):
            curve, look = _by_age(frame), {"color": style.colour(index)}
            stock.plot(curve["total_stock"] - curve["total_stock"].iloc[0], **look)
            flux.plot(curve["nep"], label=style.literal(name, 24), **look)
        flux.axhline(0, color=style.MUTED, linewidth=0.6)
        style.style_axes(stock, "Carbon gained since the first age", _AGE, typeset(units.stock))
        style.style_axes(flux, "Yearly change (NEP)", _AGE, typeset(units.flux))
        style.add_legend(flux, beside=True)

    return [Chart("The curves that the maps were read from.", draw, 2.8)] if curves else []
