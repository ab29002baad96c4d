"""The charts of `plots`, after Figures 1 and 2 of Hunt et al. (2010)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from landcarbon.core.outputs.chart_style import INK, MUTED, add_legend, colour, literal, style_axes
from landcarbon.core.outputs.findings import Chart
from landcarbon.core.types import Array, Floats
from landcarbon.core.variables import typeset

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

_MOST_BARS, _MOST_BUDGETS, _MOST_PANELS = 70, 20, 4
_LEAST_SLOTS = 6  # so that a lone bar does not fill the page
_STOCK = typeset("Mg C/ha")
# A pool keeps its colour whichever others were measured.
_COLOURS = {
    "Live trees": colour(2),
    "Tree roots": colour(7),
    "Understory": colour(4),
    "Understory roots": colour(0),
    "Snags": colour(3),
    "Downed wood": colour(8),
    "Forest floor": colour(1),
    "Mineral soil": colour(5),
    "Peat": colour(6),
    "Stem increment": colour(2),
    "Foliar litterfall": colour(1),
}
_SOURCES = {"field": colour(0), "laboratory": colour(1), "allometric": colour(2), "combined": MUTED}


def _name_ticks(axes: Axes, names: Sequence[object] | Array) -> None:
    labels = [literal(name, 24) for name in names]
    slots = max(len(labels), _LEAST_SLOTS)
    crowded = slots * max(map(len, labels)) > 120
    angle = 0 if not crowded else 90 if slots > 30 else 35
    axes.set_xticks(
        range(len(labels)), labels, rotation=angle, ha="right" if angle == 35 else "center"
    )
    axes.set_xlim(-0.6, slots - 0.4)


def _only_first(count: int, most: int) -> str:
    return f" Only the first {most} of {count:,} stands are drawn." if count > most else ""


def stacked(names: Array, parts: pd.DataFrame, se: Floats, unit: str, caption: str) -> Chart:
    """A bar for each stand, with the first of `parts` on top."""
    shown = parts.head(_MOST_BARS)
    incomplete = shown.isna().any(axis=1).to_numpy()

    def draw(strip: SubFigure) -> None:
        axes = strip.subplots()
        x, base = np.arange(len(shown)), np.zeros(len(shown))
        for title in reversed(shown.columns):
            height = shown[title].fillna(0.0).to_numpy()
            axes.bar(x, height, 0.7, bottom=base, color=_COLOURS[title], label=title)
            base = base + height
        axes.errorbar(x, base, se[: len(x)], fmt="none", ecolor=INK, elinewidth=0.8, capsize=2)
        for position in x[incomplete]:
            axes.annotate("*", (position, base[position]), ha="center", va="bottom", color=INK)
        style_axes(axes, caption.rstrip("."), y=typeset(unit))
        _name_ticks(axes, names[: len(x)])
        axes.use_sticky_edges = False
        axes.set_ylim(bottom=0)
        add_legend(axes, beside=True, reverse=True)

    caption_end = " Whiskers are one standard error of the total."
    caption_end += " A star marks a stand where a part was not measured." * bool(incomplete.any())
    return Chart(caption + caption_end + _only_first(len(parts), _MOST_BARS), draw)


def budget(rows: pd.DataFrame) -> Chart:
    """Each source's range around each stand's tree carbon."""
    names = rows["stand"].unique()
    drawn = names[:_MOST_BUDGETS]
    shown = rows[rows["stand"].isin(drawn)].dropna(subset="low")

    def draw(strip: SubFigure) -> None:
        from matplotlib.lines import Line2D
        from matplotlib.patches import Patch

        axes = strip.subplots()
        sources = [source for source in _SOURCES if source in set(shown["source"])]
        width = 0.8 / max(len(sources), 1)
        for (source, method), part in shown.groupby(["source", "method"]):
            offset = (sources.index(source) + 0.5 - len(sources) / 2) * width
            x = pd.Index(drawn).get_indexer(part["stand"]) + offset
            if method == "monte_carlo":
                box = {"bottom": part["mean"] - part["sd"], "color": _SOURCES[source]}
                axes.bar(x, 2 * part["sd"], 0.8 * width, **box)
                axes.vlines(x, part["low"], part["high"], color=_SOURCES[source], linewidth=1.2)
            else:
                for end in ("low", "high"):
                    axes.hlines(part[end], x - 0.4 * width, x + 0.4 * width, INK, linewidth=0.9)
        style_axes(axes, "Sources of error in live tree carbon", y=_STOCK)
        _name_ticks(axes, drawn)
        axes.use_sticky_edges = False
        axes.set_ylim(bottom=0)
        handles = [Patch(color=_SOURCES[source], label=source.capitalize()) for source in sources]
        ends = Line2D([], [], color=INK, linewidth=0.9, label="One at a time")
        add_legend(axes, [*handles, ends], beside=True)

    return Chart(
        "The error of each stand's tree carbon, by source. Boxes are one standard deviation of the "
        "Monte Carlo draws and lines their middle 95%. Black marks are the ends found one source "
        "at a time." + _only_first(len(names), _MOST_BUDGETS),
        draw,
    )


def groups(units: pd.DataFrame, titles: Mapping[str, str]) -> Chart:
    """The largest pools that most groups have, against age if every replicate has one."""
    sizes = units.groupby("group")[list(titles)].mean()
    ranked = sorted(titles, key=lambda pool: (-sizes[pool].count(), -sizes[pool].mean()))
    pools = [pool for pool in titles if pool in ranked[:_MOST_PANELS]]
    by_age = bool(units["age"].notna().all())

    def draw(strip: SubFigure) -> None:
        panels = strip.subplots(1, len(pools), squeeze=False)[0]
        for axes, pool in zip(panels, pools, strict=True):
            for index, (name, rows) in enumerate(units.groupby("group", sort=False)):
                hollow = bool(rows["is_reference"].iloc[0])
                axes.plot(
                    rows["age"] if by_age else index + np.linspace(-0.2, 0.2, len(rows) + 2)[1:-1],
                    rows[pool],
                    "o" if hollow else "s^Dv"[index % 4],
                    markersize=4.5,
                    clip_on=False,
                    color=MUTED if hollow else colour(index),
                    markerfacecolor="none" if hollow else None,
                    label=literal(name, 24),
                )
            first = pool == pools[0]
            style_axes(axes, titles[pool], "Age (years)" * by_age, _STOCK * first)
            axes.set_ylim(bottom=0)
            if not by_age:
                axes.set(xticks=[], xlim=(-0.6, len(sizes) - 0.4))
        add_legend(panels[-1], beside=True)

    return Chart("The largest pools by group. Each point is one replicate.", draw, 2.8)
