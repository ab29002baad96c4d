"""What single radiocarbon values say: the turnover of a mixed pool, or the age of a layer."""

import math
from dataclasses import dataclass, replace

import numpy as np

from landcarbon.core.types import Floats
from landcarbon.core.variables import Z_95
from landcarbon.turnover.science.radiocarbon import (
    BOMB_YEAR,
    DECAY_PER_YR,
    Record,
    d14c_of,
    fading_mean,
    ratio_of,
)

TURNOVER_YEARS = np.geomspace(0.1, 1e6, 1401)  # where answers are looked for
_FOOT_OF_RISE_YEAR = 1957.0  # a trace of bomb carbon deeper than this was carried down
OFF_CURVE = "off the curve, so dated at its nearest point"
_USUAL_ERROR_PERMIL = 10.0
# From here to the bomb, fossil carbon made new growth read as if it were up to 200 years old.
_PLATEAU_START_YEAR = 1850.0


@dataclass(frozen=True)
class Answer:
    """A turnover time in years, with its 95% interval or NaN."""

    years: float
    low: float
    high: float
    is_exact: bool = True  # false if the value is reached only within its error


def pool_d14c(air: Record, turnover_years: Floats, date: float, lag_years: float = 0.0) -> Floats:
    """Δ¹⁴C (‰) of one pool at steady state: dF/dt = k·F_air(t − lag)·exp(−λ·lag) − (k + λ)F."""
    rates = 1 / np.atleast_1d(turnover_years) + DECAY_PER_YR
    mean = fading_mean(air.ratios(), rates, date - lag_years)
    return d14c_of(mean * (1 - DECAY_PER_YR / rates) * math.exp(-DECAY_PER_YR * lag_years))


def pool_turnovers(
    air: Record, d14c: float, sd: float, date: float, lag_years: float = 0.0
) -> list[Answer]:
    """Every turnover time that gives this value, shortest first. `sd` may be NaN.

    Since the bomb peak, a pool can hold little bomb carbon because it has already lost it, or
    because it never took much up. So there are often two answers.
    """
    from scipy.optimize import brentq

    curve = pool_d14c(air, TURNOVER_YEARS, date, lag_years)

    def crossings(level: float) -> list[float]:
        def miss(years: float) -> float:
            return float(pool_d14c(air, np.array(years), date, lag_years)[0]) - level

        starts = np.flatnonzero(np.diff(curve > level))
        # The wider bracket guards against rounding, where a root lies on the grid itself.
        brackets = (TURNOVER_YEARS[i : i + 2] * (1 - 1e-9, 1 + 1e-9) for i in starts)
        return [float(brentq(miss, *bracket)) for bracket in brackets]

    exact = crossings(d14c)
    if not sd > 0:
        return [Answer(years, math.nan, math.nan) for years in exact]
    # The stretches of turnover time that lie within the error.
    edges = sorted(crossings(d14c - Z_95 * sd) + crossings(d14c + Z_95 * sd))
    if abs(curve[0] - d14c) < Z_95 * sd:
        edges.insert(0, 0.0)
    answers = []
    for low, high in zip(edges[::2], [*edges[1::2], math.inf], strict=False):
        inside = [Answer(years, low, high) for years in exact if low <= years <= high]
        if not inside:
            misses = np.where((low < TURNOVER_YEARS) & (high > TURNOVER_YEARS), curve - d14c, 1e9)
            nearest = np.clip(TURNOVER_YEARS[np.abs(misses).argmin()], low, high)
            inside = [Answer(float(nearest), low, high, is_exact=False)]
        answers += inside
    return answers


@dataclass(frozen=True)
class LayerAge:
    """Years before sampling, or NaN with the reason in `remark`."""

    years: float
    method: str = ""  # "bomb curve, falling", "bomb curve, rising", "decay" or "user"
    remark: str = ""


def date_layers(air: Record, d14c: Floats, position: Floats, date: float) -> list[LayerAge]:
    """The age of each layer of a profile, from the top down, taking each as one year's growth.

    Layers above the richest in ¹⁴C grew as the bomb curve fell, and those below it as the curve
    rose. The richest takes the side that suits its neighbours, by `position`, such as the carbon
    above it. Layers from before the bomb are dated by their decay.
    """
    grown = np.append(air.dates[air.dates < date], date)
    # What growth of each date reads at sampling.
    reads = d14c_of(ratio_of(air.at(grown)) * np.exp(-DECAY_PER_YR * (date - grown)))
    is_modern = grown >= min(_PLATEAU_START_YEAR, date)
    plateau = reads[is_modern & (grown <= max(BOMB_YEAR, grown[is_modern][0]))]
    least_bomb = plateau.max() + _USUAL_ERROR_PERMIL
    peak = int(np.where(is_modern, reads, -np.inf).argmax())
    rise = int(np.searchsorted(grown, min(BOMB_YEAR - 1, grown[peak])))

    def on_curve(value: float, is_rising: bool) -> LayerAge:
        side = slice(rise, peak + 1) if is_rising else slice(peak, None)
        method = f"bomb curve, {'rising' if is_rising else 'falling'}"
        matches = _matching_dates(grown[side], reads[side], value)
        if len(matches):  # several where the seasons make the curve wiggle
            return LayerAge(date - float(np.median(matches)), method)
        nearest = np.abs(reads[side] - value).argmin()
        miss = abs(reads[side][nearest] - value)
        remark = f"{miss:.0f}‰ {OFF_CURVE}" if miss > _USUAL_ERROR_PERMIL else ""
        return LayerAge(date - float(grown[side][nearest]), method, remark)

    ages = [LayerAge(math.nan) for _ in d14c]
    measured = np.flatnonzero(~np.isnan(d14c))
    has_bomb = len(measured) > 0 and d14c[measured].max() > least_bomb
    richest = int(np.nanargmax(d14c)) if has_bomb else -1
    is_below_bomb = False
    for layer in measured:
        value = float(d14c[layer])
        is_bomb = value > least_bomb
        if layer <= richest and (is_bomb or value > reads[-1] - np.ptp(plateau)):
            ages[layer] = on_curve(value, is_rising=False)
        elif layer < richest:
            ages[layer] = LayerAge(math.nan, remark="old carbon above bomb carbon")
        elif is_bomb and is_below_bomb:
            ages[layer] = LayerAge(math.nan, remark="bomb carbon below older layers, as of roots")
        elif is_bomb:
            ages[layer] = on_curve(value, is_rising=True)
            is_below_bomb = date - ages[layer].years < _FOOT_OF_RISE_YEAR
        elif value >= plateau.min():
            is_below_bomb = True
            ages[layer] = LayerAge(math.nan, remark="fits many dates before 1955")
        else:
            is_below_bomb = True
            ages[layer] = _by_decay(air, grown, reads, value, date)
    if has_bomb:
        sides = [ages[richest], on_curve(float(d14c[richest]), is_rising=True)]
        ages[richest] = _likelier(sides, ages, position, richest)
    return ages


def _matching_dates(dates: Floats, values: Floats, value: float) -> Floats:
    starts = np.flatnonzero(np.diff(values > value))
    share = (value - values[starts]) / (values[starts + 1] - values[starts])
    return dates[starts] + share * (dates[starts + 1] - dates[starts])


def _by_decay(air: Record, grown: Floats, reads: Floats, value: float, date: float) -> LayerAge:
    """On the record if that is a calibration curve; else from steady air, age = −ln(F)/λ."""
    old = grown < _PLATEAU_START_YEAR
    matches = _matching_dates(grown[old], reads[old], value)
    if len(matches):
        return LayerAge(date - float(np.median(matches)), "decay")
    if value <= -1000:
        return LayerAge(math.nan, remark="no radiocarbon left")
    return LayerAge(-math.log(ratio_of(value) / ratio_of(air.before)) / DECAY_PER_YR, "decay")


def _likelier(
    sides: list[LayerAge], ages: list[LayerAge], position: Floats, layer: int
) -> LayerAge:
    """The side nearer to a line through the bomb-dated layers on either side, or else above."""
    dated = [i for i, age in enumerate(ages) if i != layer and age.method.startswith("bomb")]
    above = [(position[i], ages[i].years) for i in dated if i < layer]
    below = [(position[i], ages[i].years) for i in dated if i > layer]
    (start, start_age), (end, end_age) = (
        ([(0.0, 0.0), *above][-1], below[0]) if below else ((0.0, 0.0), [(1.0, 0.0), *above][-1])
    )
    expected = start_age + (end_age - start_age) * (position[layer] - start) / (end - start or 1.0)
    chosen, other = sorted(sides, key=lambda side: abs(side.years - expected))
    if chosen.years == other.years or chosen.remark:
        return chosen
    return replace(chosen, remark=f"the richest layer, which could be {other.years:.0f} years old")
