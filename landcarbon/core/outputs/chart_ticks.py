"""Tick labels that can be read, whatever the size of a chart's numbers."""

import re

import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator, ScalarFormatter

from landcarbon.core.outputs.chart_style import FONT_PT
from landcarbon.core.types import Array

_DIGIT_PT = 0.64 * FONT_PT
_LARGE = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))
_LEAST_GROUPED = 10_000  # so that a year has no comma


def fit_ticks(figure: Figure) -> None:
    """For each axis that has matplotlib's own ticks: '1.5' million Mg C, and no two that touch."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if axis.get_scale() != "linear":
                continue
            low, high = axis.get_view_interval()
            if axes.containers and 0 < low < high / 100:  # a stacked bar's sliver hides the zero
                axis.set_view_interval(0, high, ignore=True)
            if type(axis.get_major_formatter()) is ScalarFormatter:
                axis.set_major_formatter(_Plain(_counted_in(axis)))
            if axis is axes.xaxis and type(axis.get_major_locator()) is AutoLocator:
                axis.set_major_locator(_Apart())


def _counted_in(axis: Axis) -> float:
    """A million, or the like, if the axis needs that and has a label to say it in."""
    reach, label = np.abs(axis.get_view_interval()).max(), axis.get_label_text()
    is_shared = len(axis._get_shared_axes()) > 1  # type: ignore[attr-defined]
    for size, word in _LARGE:
        if reach >= size and label and not is_shared:
            named, has_brackets = re.subn(r"\((?=[^(]*\)$)", f"({word} ", label)
            is_unit = re.match(r"[A-Za-z]{1,2}\b", label)
            named = named if has_brackets else f"{word} {label}" if is_unit else f"{label} ({word})"
            axis.label.set_text(named)
            return size
    return 1.0


class _Plain(ScalarFormatter):
    """Numbers in full, with no power of ten or offset in the corner unless they are tiny."""

    def __init__(self, counted_in: float) -> None:
        super().__init__(useOffset=False)
        self.set_powerlimits((-5, 99))
        self._counted_in = counted_in

    def __call__(self, x: float, pos: int | None = None) -> str:
        assert self.axis is not None
        if np.abs(self.axis.get_view_interval()).max() < _LEAST_GROUPED:
            return super().__call__(x, pos)
        return f"{round(x / self._counted_in, 9) + 0.0:,.12g}".replace("-", "−")


class _Apart(AutoLocator):
    """As many ticks as their labels leave room for."""

    def __call__(self) -> Array:  # type: ignore[override]
        axis = self.axis
        assert isinstance(axis, Axis)
        low, high = axis.get_view_interval()
        width_pt = axis.axes.bbox.width * 72 / axis.axes.figure.dpi
        for bins in ("auto", 6, 5, 4, 3, 2, 1):
            self.set_params(nbins=bins)
            ticks = np.asarray(self.tick_values(low, high))
            longest = max(map(len, axis.get_major_formatter().format_ticks(ticks.tolist())))
            if width_pt * abs((ticks[1] - ticks[0]) / (high - low)) > (longest + 1) * _DIGIT_PT:
                break
        return ticks
