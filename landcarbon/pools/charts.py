"""The charts of `lookup` and `compare`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from landcarbon.core.outputs.chart_style import (
    INK,
    MUTED,
    PALETTE,
    SINK,
    SOURCE,
    add_legend,
    colour,
    cut,
    literal,
    style_axes,
)
from landcarbon.core.outputs.findings import Chart
from landcarbon.core.outputs.wording import with_unit
from landcarbon.core.variables import Variable, typeset
from landcarbon.pools.science import pool_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

_MOST_CLASSES, _MOST_TRANSITIONS, _MOST_MAPS = 20, 12, 12


def _name_rows(axes: Axes, names: Sequence[str], longest: int = 44) -> None:
    axes.set_yticks(range(len(names)), [literal(name, longest) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)


def _height_inches(rows: int) -> float:
    return max(1.7, 1.0 + 0.19 * rows)


def class_chart(summary: pd.DataFrame, group: str, pools: Sequence[Variable], what: str) -> Chart:
    """Each class's mean stock by pool, as in the Marcell chapter's Figure 9.2, and its total."""
    rows = summary[summary["group"] == group]
    totals = rows[rows["variable"] == "total_stock"].set_index("name")
    shown = totals[totals["area_ha"] > 0].nlargest(_MOST_CLASSES, "total")
    shown = shown.sort_values("mean", ascending=False, kind="stable")

    def column(variable: str, name: str) -> np.ndarray:
        own = rows[rows["variable"] == variable].set_index("name")
        return own[name].reindex(shown.index).to_numpy(float)

    def draw(figure: SubFigure) -> None:
        means, sums = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
        places, left = np.arange(len(shown)), np.zeros(len(shown))
        for index, pool in enumerate(pools):
            stock = column(pool.name, "mean")
            means.barh(places, stock, 0.7, left, color=colour(index), label=literal(pool.title, 30))
            left = left + stock
        sums.barh(places, shown["total"], 0.7, color=MUTED)
        for axes, name in ((means, "mean"), (sums, "total")):
            errors = column("total_stock_se", name)
            if np.isfinite(errors).any():
                axes.errorbar(shown[name], places, xerr=errors, fmt="none", ecolor=INK, lw=0.8)
        _name_rows(means, list(shown.index))
        style_axes(means, "Mean stock", typeset(totals["unit"].iloc[0]), grid="x")
        style_axes(
            sums,
            f"Carbon in the {group.partition('_')[0]}",
            "Mg C",
            grid="x",
        )
        if len(pools) > 1:
            add_legend(sums, means.get_legend_handles_labels()[0], beside=True)

    which = f": the {len(shown)} that hold most" * (len(totals) > _MOST_CLASSES)
    lines = " Lines are standard errors." * bool((rows["variable"] == "total_stock_se").any())
    return Chart(f"{what}{which}.{lines}", draw, _height_inches(max(len(shown), len(pools))))


def transition_chart(transitions: pd.DataFrame) -> list[Chart]:
    """The changes of class that move most carbon, if any does."""
    shown = transitions[transitions["change_mg"] != 0].head(_MOST_TRANSITIONS)

    def draw(figure: SubFigure) -> None:
        axes = figure.subplots()
        colours = np.where(shown["change_mg"] > 0, SINK, SOURCE)
        axes.barh(range(len(shown)), shown["change_mg"], 0.7, color=colours)
        axes.axvline(0, color=MUTED, linewidth=0.6)
        names = [" → ".join(cut(name, 42) for name in row) for row in shown[["from", "to"]].values]
        _name_rows(axes, names, 90)
        style_axes(axes, "Change in stock", "Mg C", grid="x")

    caption = "The changes of class that move most carbon."
    return [Chart(caption, draw, _height_inches(len(shown)))] if len(shown) else []


def comparison_charts(whole: pd.DataFrame, names: Sequence[str]) -> list[Chart]:
    """For each unit, the two runs' means, and their difference beside the LSD."""
    return [
        _comparison_chart(rows.head(_MOST_MAPS), str(unit), names)
        for unit, rows in whole[whole["area_ha"] > 0].groupby("unit", sort=False)
    ]


def _comparison_chart(rows: pd.DataFrame, unit: str, names: Sequence[str]) -> Chart:
    has_lsd = bool(rows["lsd"].notna().any())

    def draw(figure: SubFigure) -> None:
        means, differences = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
        places = np.arange(len(rows))
        for index, (side, name) in enumerate(zip("ab", names, strict=True)):
            at, label = places + (index - 0.5) * 0.36, literal(f"{side.upper()}: {name}", 30)
            means.barh(at, rows[f"mean_{side}"], 0.36, color=colour(index), label=label)
            errors = rows[f"mean_{side}_se"]
            if errors.notna().any():
                means.errorbar(
                    rows[f"mean_{side}"], at, xerr=errors, fmt="none", ecolor=INK, lw=0.8
                )
        handles = means.get_legend_handles_labels()[0]
        if has_lsd:
            lsd = rows["lsd"].fillna(0)
            handles.append(
                differences.barh(places, 2 * lsd, 0.6, -lsd, color="#cccccc", label="± LSD")
            )
        differences.axvline(0, color=MUTED, linewidth=0.6)
        differences.plot(rows["difference"], places, "o", color=INK, markersize=4)
        differences.use_sticky_edges = False
        _name_rows(means, list(map(pool_title, rows["variable"])))
        style_axes(means, "Mean", typeset(unit), grid="x")
        style_axes(differences, "B − A", typeset(unit), grid="x")
        add_legend(differences, handles, beside=True)

    test = " Lines are standard errors." * bool(
        rows[["mean_a_se", "mean_b_se"]].notna().any(axis=None)
    )
    test += " A point outside its grey bar is significant." * has_lsd
    return Chart(f"Means over the land that both cover.{test}", draw, _height_inches(2 * len(rows)))


def score_chart(plots: pd.DataFrame, group: str, title: str, unit: str) -> Chart:
    """Predicted against observed, and the error in each class beside that of a plain mean."""
    if group:  # so that a large class does not bury the small ones
        sizes = plots[group].map(plots[group].value_counts()).to_numpy()
        plots = plots.iloc[np.argsort(-sizes, kind="stable")]
    names = plots[group] if group else pd.Series("", plots.index)
    counts = names[names != ""].value_counts()
    shown = sorted(counts.index[: len(PALETTE)]) if len(counts) > 1 else []
    subsets = {"All plots": plots} | {name: plots[names == name] for name in shown}
    colours = [INK, *map(colour, range(len(shown)))]

    def draw(figure: SubFigure) -> None:
        scatter, errors = figure.subplots(1, 2)
        dots = names.map(dict(zip(shown, colours[1:], strict=True))).fillna(
            MUTED if shown else colour(0)
        )
        size, alpha = (22, 0.85) if len(plots) < 200 else (7, 0.55)
        scatter.scatter(plots["observed"], plots["predicted"], size, list(dots), alpha=alpha, lw=0)
        low, high = (end(plots[["observed", "predicted"]].to_numpy()) for end in (np.min, np.max))
        margin = 0.04 * (high - low) or 1.0
        limits = low - margin, high + margin
        scatter.set(xlim=limits, ylim=limits, box_aspect=1)
        scatter.axline((low, low), slope=1, color=INK, linewidth=0.7)
        scatter.axhline(plots["observed"].mean(), color=MUTED, linewidth=0.7, linestyle="--")
        labels = with_unit("Observed", unit), with_unit("Predicted", unit)
        style_axes(scatter, cut(title, 70), *labels, grid="")

        places, parts = np.arange(len(subsets)), list(subsets.values())
        rmse = [np.sqrt((part["residual"] ** 2).mean()) for part in parts]
        plain = [part["observed"].std(ddof=0) for part in parts]
        bias = [part["residual"].mean() for part in parts]
        handles = [
            errors.barh(places - 0.18, rmse, 0.36, color=colours, label="RMSE of the map"),
            errors.barh(places + 0.18, plain, 0.36, color="#cccccc", label="RMSE of a plain mean"),
            *errors.plot(
                bias, places - 0.18, "D", ms=4.5, mfc="white", mec=INK, ls="", label="Bias"
            ),
        ]
        errors.axvline(0, color=MUTED, linewidth=0.6)
        errors.use_sticky_edges = False
        _name_rows(errors, [f"{cut(name, 28)} ({len(part):,})" for name, part in subsets.items()])
        errors.set_ylim(max(len(subsets), 4) - 0.4, -0.6)
        style_axes(errors, f"Error by {group}" if shown else "Error", typeset(unit), grid="x")
        add_legend(errors, handles, loc="upper center", bbox_to_anchor=(0.4, -0.14), ncols=3)

    most = f" The {len(shown)} with most plots are shown." * (len(counts) > len(PALETTE))
    caption = "The solid line is a perfect map, and the dashed one the plots' plain mean."
    return Chart(f"{title}. {caption}{most}", draw, 4.4)
