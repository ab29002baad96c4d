"""Which colour each value of a map takes. Styles, figure and report all ask here."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from landcarbon.core.engine.totals import Statistics
from landcarbon.core.outputs.chart_style import PALETTE
from landcarbon.core.types import Array, Floats
from landcarbon.core.variables import Category, Variable

# Lightness falls steadily along each ramp or arm, so none depends on telling hues apart.
# After viridis and magma (van der Walt and Smith), reversed so that more is darker.
_STOCK = ("#f8f3a9", "#a8db6a", "#45bb7c", "#21918c", "#31688e", "#443983", "#440154")
_OTHER = ("#fcf0b2", "#feb77e", "#f8765c", "#d3436e", "#982d80", "#5f187f", "#221150")
# Brewer's red to blue, with a centre that can be told from the white of nodata.
_DIVERGING = ("#8e0f26", "#d6604d", "#f4b79a", "#efebe2", "#a3cde3", "#4393c3", "#14487f")
_CYCLIC = ("#e2d9e2", "#6276ba", "#2f1436", "#b25652", "#e2d9e2")  # after Bechtold's twilight
NO_CARBON = "#cfcfcf"  # as unlike the ramp's pale yellow as the white of nodata

_TAIL_PERCENT = 2  # so many cells at each end may lie beyond the ramp
_SKEWED = 0.25  # a median this low in the range calls for steps that grow
_MOST_STEPS = 6


@dataclass(frozen=True)
class Scale:
    """Colours at rising values, blended between them and held beyond; or one for each class."""

    stops: tuple[float, ...]
    colours: tuple[str, ...]
    names: tuple[str, ...] = ()  # of classes
    open_below: bool = False  # some cells lie beyond the first stop
    open_above: bool = False
    none_label: str = ""  # if there is one, a stock of zero or less has a colour of its own

    @property
    def is_classes(self) -> bool:
        return bool(self.names)

    @property
    def is_uneven(self) -> bool:
        steps = np.diff(self.stops)
        return not self.is_classes and len(steps) > 1 and steps.max() > 1.5 * steps.min()

    def labels(self) -> list[str]:
        """The text of each stop."""
        if self.is_classes:
            return list(self.names)
        digits = 7 if len(self.stops) > 1 else 4
        labels = [
            f"{float(f'{stop:.{digits}g}') + 0.0:,.12g}".replace("-", "−") for stop in self.stops
        ]
        if self.open_below:
            labels[0] = f"≤ {labels[0]}"
        elif self.none_label and self.stops[0] == 0:
            labels[0] = "> 0"
        if self.open_above:
            labels[-1] = f"≥ {labels[-1]}"
        return labels

    def paint(self, values: Array) -> Array:
        """Red, green, blue and opacity as bytes. Nodata is clear."""
        stops, channels = np.array(self.stops), _channels(self.colours)
        painted = np.zeros((*values.shape, 4), np.uint8)
        if self.is_classes:
            index = np.searchsorted(stops, values).clip(max=len(stops) - 1)
            known = stops[index] == values
            painted[..., :3] = channels[index]
        else:
            known = ~np.isnan(values)
            filled = np.where(known, values, stops[0]).astype(float)
            for channel in range(3):
                painted[..., channel] = np.interp(filled, stops, channels[:, channel]) + 0.5
            if self.none_label:
                painted[values <= 0, :3] = _channels([NO_CARBON])
        painted[..., 3] = 255 * known
        return painted


def choose_scales(
    variables: Sequence[Variable],
    samples: Mapping[str, Array],
    statistics: Mapping[str, Statistics],
) -> dict[str, Scale]:
    """A scale for each map. Maps of one kind and of like size share one, so that they compare."""

    def scale_of(variable: Variable, pooled: Sequence[Variable]) -> Scale:
        values = np.concatenate([samples[v.name].ravel() for v in pooled])
        least = min(statistics[v.name].least for v in pooled)
        greatest = max(statistics[v.name].greatest for v in pooled)
        return choose_scale(variable, values, least, greatest)

    scales = {variable.name: scale_of(variable, [variable]) for variable in variables}
    waiting = [
        v
        for v in variables
        if (v.quantity != "other" or v.unit)
        and not v.limits
        and v.ramp in ("sequential", "diverging")
        and _varies(statistics[v.name])
    ]
    reach = {v.name: _reach(samples[v.name], statistics[v.name]) for v in waiting}
    while waiting:
        first = max(waiting, key=lambda v: reach[v.name])
        alike = [
            v
            for v in waiting
            if _kind(v) == _kind(first) and reach[v.name] >= reach[first.name] / 2
        ]
        if len(alike) > 1:
            scales |= dict.fromkeys((v.name for v in alike), scale_of(first, alike))
        waiting = [v for v in waiting if v not in alike]
    return scales


def choose_scale(variable: Variable, sample: Array, least: float, greatest: float) -> Scale:
    """From a sample of the values, and the least and greatest of them all (NaN if none)."""
    values = sample[np.isfinite(sample)].astype(float)
    if variable.ramp == "classes":
        unnamed = [Category(int(code), f"{code:.0f}") for code in np.unique(values)]
        return _class_scale(variable.categories or unnamed or [Category(0, "0")])
    if not (math.isfinite(least) and math.isfinite(greatest)):
        least, greatest = (values.min(), values.max()) if len(values) else (0.0, 1.0)
    is_carbon = variable.quantity != "other" and variable.additive  # which an error is not
    is_stock = is_carbon and variable.quantity == "stock" and variable.ramp == "sequential"
    # Zeros are lakes, rock or ground that did not change; they say nothing of the rest's spread.
    shows_none = is_stock and greatest > 0 and (least == 0 or bool((values == 0).any()))
    values = values[values > 0] if shows_none else values[values != 0]
    if not len(values):
        values = np.array([0.0 if shows_none else least, greatest])

    ramp: Sequence[str] = _STOCK if is_carbon else _OTHER
    if variable.ramp == "cyclic":
        ramp, stops = _CYCLIC, np.linspace(*(variable.limits or (0.0, 360.0)), 5)
    elif variable.ramp == "diverging":
        ramp = _DIVERGING
        reach = max(map(abs, variable.limits or (0.0,)))
        arm = np.array([reach / 2, reach]) if reach else _arm(np.abs(values))
        stops = np.concatenate([-arm[::-1], [0.0], arm])
    elif variable.limits:
        stops = np.linspace(*variable.limits, 5)
    elif _is_level(least, greatest):
        of_zero = NO_CARBON if is_stock else ramp[0]
        return Scale((float(least),), (ramp[len(ramp) // 2] if least else of_zero,))
    else:
        stops = _rising(values, 0.0 if shows_none else least, greatest)
    slack = 1e-6 * (stops[-1] - stops[0])
    scale = Scale(tuple(float(f"{stop:.12g}") for stop in stops), _spread(ramp, len(stops)))
    scale = replace(scale, open_above=bool(greatest > stops[-1] + slack))
    if shows_none:
        return replace(scale, open_below=bool(stops[0]), none_label="≤ 0" if least else "0")
    return replace(scale, open_below=bool(least < stops[0] - slack))


def _kind(variable: Variable) -> tuple[object, ...]:
    return variable.quantity, variable.unit, variable.ramp, variable.additive


def _reach(sample: Array, statistics: Statistics) -> float:
    """How far from zero the bulk of a map goes."""
    sizes = np.abs(sample[np.isfinite(sample) & (sample != 0)])
    if not len(sizes):
        return max(-statistics.least, statistics.greatest)
    return float(np.percentile(sizes, 100 - _TAIL_PERCENT))


def _is_level(least: float, greatest: float) -> bool:
    """Whether two values differ by no more than single precision's rounding."""
    return greatest - least <= 1e-5 * max(abs(least), abs(greatest))


def _varies(statistics: Statistics) -> bool:
    return statistics.cells > 0 and not _is_level(statistics.least, statistics.greatest)


def _rising(values: Floats, least: float, greatest: float) -> Floats:
    """Round stops over the bulk of the values. Where peat dwarfs upland: 5, 10, 20, 50, 100."""
    low, quartile, median, high = np.percentile(
        values, [_TAIL_PERCENT, 25, 50, 100 - _TAIL_PERCENT]
    )
    if _is_level(low, high):
        low, high = least, greatest
    if least == 0 and low < 0.8 * high:
        low = 0.0
    if low >= 0 and high > 5 * quartile > 0 and median - low < _SKEWED * (high - low):
        for multiples in ((1, 2, 5), (1, 3), (1,)):
            ladder = _ladder(multiples, max(low, quartile / 2), high)
            if len(ladder) <= _MOST_STEPS:
                break
        ladder = ladder[-_MOST_STEPS:]
        return np.array([0.0, *ladder]) if low < ladder[0] else ladder
    step = _round_up((high - low) / (_MOST_STEPS - 1))
    return step * np.arange(math.floor(low / step + 1e-4), math.ceil(high / step - 1e-4) + 1)


def _arm(sizes: Floats) -> Floats:
    """The positive stops of a ramp that is centred on zero."""
    median, high = np.percentile(sizes, [50, 100 - _TAIL_PERCENT])
    if high == 0:
        return np.array([0.5, 1.0])
    if median < _SKEWED / 2 * high:
        return _ladder((1, 3) if median > high / 30 else (1,), high / 1000, high)[-3:]
    high = max(high, 1.3 * median)  # so that the usual value is not at the darkest end
    step = _round_up(high / 3)
    return step * np.arange(1, math.ceil(high / step - 1e-4) + 1)


def _ladder(multiples: Sequence[int], low: float, high: float) -> Floats:
    """Round numbers from the last at or below `low` to the first that about reaches `high`."""
    powers = np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    rungs = np.outer(10.0**powers, multiples).ravel()
    first = max(0, int(np.searchsorted(rungs, low, side="right")) - 1)
    return rungs[first : np.searchsorted(rungs, 0.9 * high) + 1]


def _round_up(step: float) -> float:
    power = 10.0 ** math.floor(math.log10(step))
    return next(m * power for m in (1, 2, 2.5, 5, 10) if m * power >= step * (1 - 1e-6))


def _class_scale(categories: Sequence[Category]) -> Scale:
    ordered = sorted(categories, key=lambda category: category.code)
    colours = []
    for index, category in enumerate(ordered):
        lap, place = divmod(index, len(PALETTE))  # later laps are paler, or darker
        towards, share = (255 if lap % 2 else 0), 0.6 * (1 - 0.25 ** ((lap + 1) // 2))
        shade = (1 - share) * _channels([PALETTE[place]])[0] + share * towards
        colours.append(category.colour or hex_colour(shade))
    codes, names = (float(c.code) for c in ordered), (c.name for c in ordered)
    return Scale(tuple(codes), tuple(colours), tuple(names))


def _spread(ramp: Sequence[str], count: int) -> tuple[str, ...]:
    places, anchors = np.linspace(0, 1, count), np.linspace(0, 1, len(ramp))
    blended = [np.interp(places, anchors, channel) for channel in _channels(ramp).T]
    return tuple(hex_colour(colour) for colour in np.transpose(blended))


def _channels(colours: Sequence[str]) -> Array:
    return np.array([list(bytes.fromhex(colour[1:7])) for colour in colours])


def hex_colour(channels: Array) -> str:
    return "#" + bytes(round(float(channel)) for channel in channels[:3]).hex()
