"""Charts of how a regression model does on plots that it has not seen."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from landcarbon.core.outputs.chart_style import (
    INK,
    MUTED,
    PALETTE,
    add_legend,
    colour,
    literal,
    style_axes,
)
from landcarbon.core.outputs.findings import Chart
from landcarbon.core.types import Bools, Floats, Ints
from landcarbon.core.variables import typeset

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

_PER_ROW = 3


@dataclass(frozen=True)
class Panel:
    """A pool's plots."""

    name: str
    unit: str
    observed: Floats
    predicted: Floats
    strata: Mapping[str, Bools]
    r2: float


def fit_charts(
    panels: Sequence[Panel], x_m: Floats, y_m: Floats, fold: Ints, block_size_m: float
) -> list[Chart]:
    rows = [panels[start : start + _PER_ROW] for start in range(0, len(panels), _PER_ROW)]
    caption = "Observed against predicted under blocked cross-validation, with the 1:1 line."
    return [
        *(Chart(caption, partial(_draw_panels, row), 3.7 if len(row) > 1 else 4.4) for row in rows),
        Chart(
            "The plots, coloured by the fold in which they were left out.",
            partial(_draw_folds, x_m, y_m, fold, block_size_m),
            4.0,
        ),
    ]


def _marker_area(count: int) -> float:
    return float(np.clip(6000 / max(count, 1), 3, 22))


def _draw_panels(panels: Sequence[Panel], strip: SubFigure) -> None:
    for axes, panel in zip(strip.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        unit, size = typeset(panel.unit), _marker_area(len(panel.observed))
        for index, (stratum, members) in enumerate(panel.strata.items()):
            points = panel.predicted[members], panel.observed[members]
            axes.scatter(*points, size, colour(index), alpha=0.6, lw=0, label=literal(stratum, 24))
        top = 1.04 * np.nanmax([panel.observed, panel.predicted]) or 1.0
        axes.axline((0, 0), slope=1, color=MUTED, linewidth=0.8)
        axes.set(xlim=(-0.02 * top, top), ylim=(-0.02 * top, top), aspect="equal")
        title = panel.name + ("" if np.isnan(panel.r2) else f": R² {panel.r2:.2f} on unseen plots")
        style_axes(axes, title, f"Predicted ({unit})", f"Observed ({unit})", grid="both")
        if len(panel.strata) > 1:
            add_legend(axes, loc="best", frameon=True, framealpha=0.7, handletextpad=0.1)


def _draw_folds(x_m: Floats, y_m: Floats, fold: Ints, size_m: float, strip: SubFigure) -> None:
    axes, colours = strip.subplots(), np.array([*PALETTE, INK])
    east_km, north_km = (x_m - x_m.min()) / 1000, (y_m - y_m.min()) / 1000
    axes.scatter(east_km, north_km, _marker_area(len(fold)), colours[fold % len(colours)], lw=0)
    axes.set_aspect("equal")
    title = f"{fold.max() + 1} folds of {size_m:,g} m blocks"
    style_axes(axes, title, "East (km)", "North (km)", grid="")
