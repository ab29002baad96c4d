"""Points and the curves that were fitted to them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from landcarbon.core.outputs import chart_style as style
from landcarbon.core.outputs.findings import Chart
from landcarbon.core.types import Floats

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

_MOST_PANELS = 18


class Panel(NamedTuple):
    title: str
    score: str
    x_label: str
    y_label: str
    points: tuple[Floats, Floats]
    curve: tuple[Floats, Floats]
    base: Floats | None = None  # at the curve's x


def fit_charts(panels: Sequence[Panel]) -> list[Chart]:
    """A strip for every two or three panels."""
    shown = panels[:_MOST_PANELS]
    across = 2 if len(shown) == 4 else min(len(shown), 3)
    caption = "Each point is an observation, and the line is the fitted curve."
    if any(panel.base is not None for panel in shown):
        caption += " The dashed line is that of the base constants."
    if len(panels) > len(shown):
        caption += f" The first {len(shown)} of {len(panels)} fits are shown."
    return [
        Chart(caption if start == 0 else "", partial(_draw, shown[start : start + across], across))
        for start in range(0, len(shown), across)
    ]


def _draw(panels: Sequence[Panel], across: int, strip: SubFigure) -> None:
    for place, panel in enumerate(panels, 1):
        axes = strip.add_subplot(1, across, place)
        axes.plot(*panel.points, "o", color=style.colour(0), markersize=4, alpha=0.7)
        axes.plot(*panel.curve, color=style.INK, linewidth=1.3, label="Fitted")
        top = max(panel.points[1].max(), min(panel.curve[1].max(), 2 * panel.points[1].max()))
        if panel.base is not None:
            axes.plot(
                panel.curve[0], panel.base, "--", color=style.colour(1), label="Base constants"
            )
            axes.legend(loc="upper left", frameon=False, fontsize=style.FONT_PT)
            top = max(top, panel.base.max())
        axes.set_ylim(0, 1.08 * top or 1)
        title = panel.title if len(panel.title) < 48 else f"{panel.title[:46]}…"
        style.style_axes(axes, title, panel.x_label, panel.y_label)
        axes.text(0.98, 0.03, panel.score, transform=axes.transAxes, ha="right", size=style.FONT_PT)
