"""The figure's maps: rows of panels, each with coordinates, a scale bar and its key.

Panels are placed by hand, in inches, so that the maps of all rows line up.
"""

from __future__ import annotations

import math
import textwrap
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import pairwise
from string import ascii_lowercase
from typing import TypeVar

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import Affine2D, Transform

from landcarbon.core.outputs.chart_style import FONT_PT, INK, MUTED, TITLE_PT, WIDTH_INCHES, literal
from landcarbon.core.outputs.map_frame import frame_of, round_length
from landcarbon.core.outputs.maps import Maps
from landcarbon.core.outputs.ramps import NO_CARBON, Scale
from landcarbon.core.types import Array
from landcarbon.core.variables import Variable, typeset

_LEFT, _RIGHT, _TOP, _UNDER_MAP = 0.32, 0.28, 0.36, 0.48  # a panel's margins
_BAR, _LINE = 0.42, 0.165  # the heights of a colour bar with its labels, and of a line
_NONE_KEY = 0.42  # the width of the key to zero, with its gap
_CHARACTER = 0.062  # the mean width of a small letter
_SMALL_PT = FONT_PT - 1
_CELLS_PER_INCH = 320
_MOST_CLASSES = 16
_MOST_OUTLINES = 300

Item = TypeVar("Item")


@dataclass(frozen=True)
class Panel:
    variable: Variable
    title: str


class MapPanels:
    """The layout of a run's maps."""

    def __init__(self, maps: Maps) -> None:
        self.maps, self._block = maps, maps.occupied()
        self._grid = maps.grid.part(self._block)
        self.frame = frame_of(self._grid)
        self._classes = cache(self._find_classes)
        self.left_out = [v for v in maps.written if self._says_little(v)]
        if len(self.left_out) == len(maps.written):
            self.left_out = []
        order = {"Inputs": -1, "Data quality": 1}
        groups = [
            [variable for variable in group if variable not in self.left_out]
            for _, group in sorted(maps.groups().items(), key=lambda item: order.get(item[0], 0))
        ]
        self.columns = _column_count([len(group) for group in groups], self.frame.aspect)
        self.width = WIDTH_INCHES / self.columns
        self._map_height = min(
            (self.width - _LEFT - _RIGHT) * self.frame.aspect, 1.2 * self.width, 6
        )
        self._map_width = self._map_height / self.frame.aspect
        self._key_width = min(self.width - _LEFT - _RIGHT, max(self._map_width, 3.0))
        self._left = _LEFT + (self.width - _LEFT - _RIGHT - self._key_width) / 2

        rows = _pack(groups, self.columns)
        shown = [variable for row in rows for variable in row]
        titles = [variable.title for variable in shown]
        panels = {}
        for number, v in enumerate(shown):
            title = v.title if titles.count(v.title) == 1 else f"{v.group}: {v.title}"
            letter = f"({ascii_lowercase[number]}) " if 1 < len(shown) <= 26 else ""
            panels[v.name] = Panel(v, letter + title)
        self.rows = [[panels[variable.name] for variable in row] for row in rows]

    def _says_little(self, variable: Variable) -> bool:
        """Whether a map is of one colour, and is not itself a stock or a flux."""
        if variable.quantity != "other" and variable.additive:
            return False
        statistics = self.maps.statistics[variable.name]
        return not statistics.cells or statistics.least == statistics.greatest

    def height(self, row: list[Panel]) -> float:
        keys = [_BAR]
        for panel in row:
            if self.maps.scales[panel.variable.name].is_classes:
                entries, columns = self._classes(panel.variable)
                keys.append(0.1 + _LINE * math.ceil(len(entries) / columns))
        return self._heading_height(row) + self._map_height + _UNDER_MAP + max(keys)

    def _heading_height(self, row: list[Panel]) -> float:
        return _TOP + _LINE * max(len(self._title_lines(panel)) - 1 for panel in row)

    def _title_lines(self, panel: Panel) -> list[str]:
        room = int((self.width - self._left) / (_CHARACTER * TITLE_PT / _SMALL_PT))
        return textwrap.wrap(panel.title, room, max_lines=3, placeholder="…") or [""]

    def draw(self, row: list[Panel], strip: SubFigure) -> None:
        height = self.height(row)
        to_share = Affine2D().scale(1 / WIDTH_INCHES, 1 / height)
        inches = to_share + strip.transSubfigure

        def add_axes(x: float, y: float, wide: float, high: float) -> Axes:
            box = (x / WIDTH_INCHES, y / height, wide / WIDTH_INCHES, high / height)
            return strip.add_axes(box, facecolor="white")

        map_top = height - self._heading_height(row)
        bottom = map_top - self._map_height
        key_top = bottom - _UNDER_MAP
        for column, panel in enumerate(row):
            left, variable = column * self.width + self._left, panel.variable
            title = "\n".join(map(literal, self._title_lines(panel)))
            strip.text(left, map_top + 0.08, title, transform=inches, size=TITLE_PT, color=INK)
            self._draw_map(add_axes(left, bottom, self._map_width, self._map_height), variable)
            self._draw_scale_bar(strip, inches, left + self._key_width, key_top + 0.1)
            scale = self.maps.scales[variable.name]
            if not self.maps.statistics[variable.name].cells:
                continue
            if scale.is_classes:
                self._draw_classes(strip, inches, left, key_top, variable)
                continue
            unit = literal(typeset(self.maps.units.of(variable)), 28)
            strip.text(left, key_top + 0.07, unit, transform=inches, size=FONT_PT, color=INK)
            taken = _NONE_KEY * bool(scale.none_label)
            if taken:
                _draw_none(add_axes(left, key_top - 0.11, 0.16, 0.11), scale.none_label)
            bar_width = self._key_width - taken
            _draw_colour_bar(
                add_axes(left + taken, key_top - 0.11, bar_width, 0.11), scale, bar_width
            )

    def _preview(self, variable: Variable) -> Array:
        side = math.ceil(_CELLS_PER_INCH * max(self._map_width, self._map_height))
        return self.maps.preview(variable.name, side, self._block)

    def _draw_map(self, axes: Axes, variable: Variable) -> None:
        west, south, east, north = self._grid.extent.bounds
        painted = self.maps.scales[variable.name].paint(self._preview(variable))
        _show(axes, painted, (west, east, south, north))
        if not self.maps.statistics[variable.name].cells:
            axes.text(0.5, 0.5, "No values", transform=axes.transAxes, ha="center", color=MUTED)
        elif self.outlines:
            for colour, width in (("#ffffff99", 1.0), (INK, 0.4)):  # to be seen on dark ground too
                axes.add_collection(LineCollection(self.outlines, colors=colour, linewidths=width))
        highest = north - (north - south) * 0.18 / self._map_height  # clear of the title
        x_ticks = self.frame.x_ticks
        y_ticks = {y: label for y, label in self.frame.y_ticks.items() if y < highest}
        y_ticks = y_ticks or self.frame.y_ticks
        axes.set_xticks(list(x_ticks), list(x_ticks.values()))
        axes.set_yticks(list(y_ticks), list(y_ticks.values()), rotation=90, va="center")
        axes.set(xlim=(west, east), ylim=(south, north))
        _quieten(axes, MUTED)

    @cached_property
    def outlines(self) -> list[Array]:
        """The edges of the zones, unless they are so many that they would hide the map."""
        zones = [totals.features for totals in self.maps.feature_totals if totals.name == "zones"]
        if not zones or len(zones[0]) > _MOST_OUTLINES:
            return []
        west, _, east, _ = self._grid.extent.bounds
        shapes = np.concatenate([pieces for _, pieces in zones[0].pieces_on(self._grid.extent)])
        shapes = shapely.simplify(shapes, (east - west) / 2000, preserve_topology=False)
        rings = shapely.get_rings(shapely.get_parts(shapes))
        return [shapely.get_coordinates(ring) for ring in rings[: 10 * _MOST_OUTLINES]]

    def _draw_scale_bar(self, strip: SubFigure, inches: Transform, right: float, y: float) -> None:
        metres_per_inch = self.frame.width_m / self._map_width
        length_m, label = round_length(0.3 * self._key_width * metres_per_inch)
        left = right - length_m / metres_per_inch
        xs, ys = [left, left, right, right], [y + 0.04, y, y, y + 0.04]
        strip.add_artist(Line2D(xs, ys, transform=inches, color=INK, linewidth=0.9, label=label))
        strip.text(
            left - 0.05, y - 0.02, label, transform=inches, size=_SMALL_PT, ha="right", c=INK
        )

    def _find_classes(self, variable: Variable) -> tuple[list[tuple[str, str]], int]:
        """The colour and name of the classes that are on the map, and the columns they take."""
        scale = self.maps.scales[variable.name]
        cells = self._preview(variable)
        counts = dict(zip(*np.unique(cells[~np.isnan(cells)], return_counts=True), strict=True))
        seen = [index for index, code in enumerate(scale.stops) if code in counts]
        kept = sorted(seen, key=lambda index: -counts[scale.stops[index]])
        kept = sorted(kept[: _MOST_CLASSES - (len(seen) > _MOST_CLASSES)])
        entries = [(scale.colours[index], scale.names[index]) for index in kept]
        if len(kept) < len(seen):
            entries.append(("none", f"and {len(seen) - len(kept):,} smaller"))
        widest = 0.28 + _CHARACTER * max((len(name) for _, name in entries), default=0)
        fitting = int((self._key_width + _RIGHT + 0.1) / widest)
        return entries, min(4, max(fitting, 1))

    def _draw_classes(
        self, strip: SubFigure, inches: Transform, left: float, top: float, variable: Variable
    ) -> None:
        entries, columns = self._classes(variable)
        longest = int(((self._key_width + _RIGHT + 0.1) / columns - 0.28) / _CHARACTER)
        strip.legend(
            handles=[Patch(facecolor=c, label=literal(name, longest)) for c, name in entries],
            loc="upper left",
            bbox_to_anchor=(left, top),
            bbox_transform=inches,
            ncols=columns,
            fontsize=_SMALL_PT,
            labelcolor=INK,
            frameon=False,
            borderpad=0,
            borderaxespad=0,
            handlelength=1.1,
            handletextpad=0.5,
            columnspacing=1,
        ).set_in_layout(False)


def _draw_none(axes: Axes, label: str) -> None:
    axes.set(facecolor=NO_CARBON, yticks=[])
    axes.set_xticks([0.5], [label])
    _quieten(axes, INK)


def _draw_colour_bar(axes: Axes, scale: Scale, width_inches: float) -> None:
    """Stops stand at equal distances, whatever their values."""
    places = np.linspace(0, 1, len(scale.stops)) if len(scale.stops) > 1 else np.array([0.5])
    values = np.interp(np.linspace(0, 1, 512), places, scale.stops)
    _show(axes, replace(scale, none_label="").paint(values[None]), (0, 1, 0, 1))
    labels = scale.labels()
    needed = max((len(a) + len(b) + 1 for a, b in pairwise(labels)), default=0) / 2 * 0.056
    is_long = len(labels) > 1 and max(len(labels[0]), len(labels[-1])) > 8
    if is_long or needed * (len(labels) - 1) > width_inches:  # keep the ends, and zero
        kept = (0, len(labels) // 2, len(labels) - 1)
        labels = [label if index in kept else "" for index, label in enumerate(labels)]
    axes.set_xticks(places, labels)
    axes.set_yticks([])
    if is_long:  # they would reach into the next panel
        first, *_, last = axes.get_xticklabels()
        first.set_horizontalalignment("left")
        last.set_horizontalalignment("right")
    _quieten(axes, INK)


def _show(axes: Axes, painted: Array, extent: tuple[float, float, float, float]) -> None:
    axes.imshow(painted, extent=extent, origin="upper", aspect="auto", interpolation="nearest")


def _quieten(axes: Axes, label_colour: str) -> None:
    axes.tick_params(
        labelsize=_SMALL_PT, color=MUTED, labelcolor=label_colour, length=2.5, width=0.6, pad=2
    )
    axes.spines[:].set(color=MUTED, linewidth=0.6)
    axes.grid(False)


def _column_count(sizes: list[int], aspect: float) -> int:
    if sum(sizes) == 1 or aspect < 0.2:
        return 1
    if sum(sizes) == 2 or (sum(sizes) == 4 and aspect < 1) or aspect < 0.4:
        return 2
    rows_of = {n: len(_pack([[0] * size for size in sizes], n)) for n in (3, 4)}
    return (
        4 if (sum(sizes) == 4 or sum(sizes) > 12 or aspect > 1.4) and rows_of[4] < rows_of[3] else 3
    )


def _pack(groups: list[list[Item]], columns: int) -> list[list[Item]]:
    """Rows that keep a group together. A small group takes the first gap that holds it."""
    rows: list[list[Item]] = []
    for group in filter(None, groups):
        gap = next((row for row in rows if len(row) + len(group) <= columns), None)
        if gap is None:
            rows += [group[start : start + columns] for start in range(0, len(group), columns)]
        else:
            gap += group
    return rows
