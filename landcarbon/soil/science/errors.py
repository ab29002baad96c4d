"""Monte Carlo draws of the soil model's errors, made once for a whole landscape.

Each table has a column for each draw, and holds drawn values less the value that is mapped. The
error of a cell or of a region is then a weighted sum of a few rows (see `spread`).
"""

import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from landcarbon.core.types import Array, Bools, Floats, Ints
from landcarbon.soil.science.carbon import SoilClass, SurfaceFit
from landcarbon.soil.science.regrowth import regrown

Ranges = Mapping[tuple[int, str], tuple[float, float]]  # by class and field of SoilClass

SURFACE_INPUT, SURFACE_DECAY = "surface_input_mg_ha_yr", "surface_decay_per_yr"
STEADY_SURFACE = "surface_stock_mg_ha"
DEEP_INPUT, DEEP_DECAY = "deep_input_mg_ha_yr", "deep_decay_per_yr"
DEFAULT_DEEP = "deep_stock_mg_ha"
FIELDS_USED = {
    "upland": (SURFACE_INPUT, SURFACE_DECAY, DEEP_INPUT, DEEP_DECAY, DEFAULT_DEEP),
    "wetland": (STEADY_SURFACE, DEEP_INPUT, DEEP_DECAY, DEFAULT_DEEP),
    "nonsoil": (),
}
NO_ROW = -1

# Errors are tabulated at these ages, so that the tables do not grow with the ages on the map.
# Interpolating between them is off by about a thousandth of the error itself.
_KNOT_RATIO = 1.04
_KNOTS_YR = _KNOT_RATIO ** np.arange(201) - 1
_MOST_NORMALS = 1 << 22


class SurfaceErrors(NamedTuple):
    """A row for each class at each tabulated age, in each age range, or as a steady wetland."""

    stock_mg_ha: Array
    flux_mg_ha_yr: Array
    first_knot_row: Ints  # by class, or NO_ROW where its constants are exact
    first_range_row: Ints
    steady_row: Ints

    def rows(
        self, soil_class: Ints, knot: Ints, age_range: Ints, is_steady: Array
    ) -> tuple[Ints, Bools]:
        """Each soil's row or NO_ROW, and whether it moves toward the next row with age."""
        in_range = age_range >= 0
        first = np.where(
            in_range, self.first_range_row[soil_class], self.first_knot_row[soil_class]
        )
        steady = np.where(is_steady, self.steady_row[soil_class], NO_ROW)
        row = np.where(first == NO_ROW, steady, first + np.where(in_range, age_range, knot))
        return row, (first != NO_ROW) & ~in_range


def knots(age_yr: Floats) -> tuple[Ints, Floats]:
    """The tabulated age below each known age, and how far it lies toward the next."""
    knot = (np.log1p(age_yr) / math.log(_KNOT_RATIO)).astype(np.int64)
    knot = np.minimum(knot, len(_KNOTS_YR) - 2)
    return knot, (age_yr - _KNOTS_YR[knot]) / np.diff(_KNOTS_YR)[knot]


class DeepErrors(NamedTuple):
    """A row for each class. A measured soil's standard normals are a stretch of `normals`."""

    input_mg_ha_yr: Array
    decay_per_yr: Array
    default_stock_mg_ha: Array
    mapped_decay_per_yr: Array  # by class: what `decay_per_yr` departs from
    normals: Array
    first_normal: Ints  # by soil, as are the next two
    stock_mg_ha: Array
    signed_se_mg_ha: Array
    takes_class_flux: bool  # the flux is that of the default stock, whatever the soil holds


def draw_constants(
    classes: Sequence[SoilClass],
    ranges: Ranges,
    fits: Mapping[int, SurfaceFit],
    draws: int,
    rng: np.random.Generator,
) -> dict[str, Floats]:
    """Each field's values as (classes, draws): triangular on its range, with its value as mode.

    Classes that list the same value and range share one estimate, and so one draw. A fitted I and
    k are correlated, and lognormal on each side with their range as the confidence interval.
    """
    fields = dict.fromkeys(field for used in FIELDS_USED.values() for field in used)
    drawn = {f: np.repeat([[float(getattr(c, f))] for c in classes], draws, 1) for f in fields}
    estimates: dict[tuple[object, ...], Floats] = {}
    for (index, field), (low, high) in ranges.items():
        value = getattr(classes[index], field)
        key = (field, low, value, high)
        if key not in estimates:
            estimates[key] = _stratified(draws, rng)
        share = estimates[key]
        if index in fits and field in (SURFACE_INPUT, SURFACE_DECAY):
            drawn[field][index] = [NormalDist().inv_cdf(part) for part in share]
        else:
            drawn[field][index] = _triangular(share, low, value, high)
    for index, (level, correlation) in fits.items():
        gain, decay = drawn[SURFACE_INPUT][index], drawn[SURFACE_DECAY][index]
        decay[:] = correlation * gain + math.sqrt(1 - correlation**2) * decay
        for field, normal in ((SURFACE_INPUT, gain), (SURFACE_DECAY, decay)):
            value, (low, high) = getattr(classes[index], field), ranges[index, field]
            reach = np.where(normal < 0, math.log(value / low), math.log(high / value))
            normal[:] = value * np.exp(normal * reach / NormalDist().inv_cdf((1 + level) / 2))
    return drawn


def draw_surface_errors(
    classes: Sequence[SoilClass],
    constants: Mapping[str, Floats],
    age_ranges_yr: Floats,
    rng: np.random.Generator,
) -> SurfaceErrors:
    """`age_ranges_yr` has a row of (low, high, age mapped) for each range, drawn uniformly."""
    draws = constants[SURFACE_INPUT].shape[1]
    low, high, mapped_yr = age_ranges_yr.T[:, :, None]
    drawn_yr = low + (high - low) * np.reshape([_stratified(draws, rng) for _ in low], (-1, draws))
    tables = [np.empty((2, 0, draws), np.float32)]

    def appended(table: Floats) -> int:
        tables.append(table.astype(np.float32))
        return sum(earlier.shape[1] for earlier in tables[:-1])

    knot_row, range_row, steady_row = np.full((3, len(classes)), NO_ROW)
    for index, c in enumerate(classes):
        drawn = np.stack([constants[SURFACE_INPUT][index], constants[SURFACE_DECAY][index]])
        mapped = np.array([[c.surface_input_mg_ha_yr], [c.surface_decay_per_yr]])
        steady = constants[STEADY_SURFACE][index] - c.surface_stock_mg_ha
        if c.kind == "upland":
            range_row[index] = appended(_surface(drawn, drawn_yr) - _surface(mapped, mapped_yr))
            if (drawn != mapped).any():
                knots = _KNOTS_YR[:, None]
                knot_row[index] = appended(_surface(drawn, knots) - _surface(mapped, knots))
        elif steady.any():
            steady_row[index] = appended(np.stack([steady, 0 * steady])[:, None])
    stock, flux = np.concatenate(tables, axis=1)
    return SurfaceErrors(stock, flux, knot_row, range_row, steady_row)


def draw_deep_errors(
    classes: Sequence[SoilClass],
    constants: Mapping[str, Floats],
    stock_mg_ha: Floats,
    se_mg_ha: Floats,
    rng: np.random.Generator,
    takes_class_flux: bool = False,
) -> DeepErrors:
    """For soils with these measured stocks and standard errors."""
    draws, soils = constants[DEEP_INPUT].shape[1], len(stock_mg_ha)
    gain, decay, default = (
        np.nan_to_num(constants[field] - [[getattr(c, field)] for c in classes]).astype(np.float32)
        for field in (DEEP_INPUT, DEEP_DECAY, DEFAULT_DEEP)
    )
    # A national survey has too many soils to keep every draw of each, so their stretches overlap.
    # Within a draw each still has its own number; random signs keep the draws uncorrelated.
    stride = int(np.clip(_MOST_NORMALS // max(soils, 1), 1, draws))
    return DeepErrors(
        gain,
        decay,
        default,
        np.array([c.deep_decay_per_yr for c in classes], np.float32),
        rng.standard_normal(soils * stride + draws, np.float32),
        rng.permutation(soils) * stride,
        stock_mg_ha.astype(np.float32),
        (se_mg_ha * rng.choice([-1, 1], soils)).astype(np.float32),
        takes_class_flux,
    )


def _surface(constants: Floats, age_yr: Floats) -> Floats:
    gain, decay = constants
    return regrown(gain, decay, age_yr)


def _stratified(draws: int, rng: np.random.Generator) -> Floats:
    """Uniform on 0–1, with one draw in each of as many equal parts: a Latin hypercube's column."""
    return (rng.permutation(draws) + rng.uniform(1e-9, 1 - 1e-9, draws)) / draws


def _triangular(share: Floats, low: float, mode: float, high: float) -> Floats:
    rising = low + np.sqrt(share * (high - low) * (mode - low))
    falling = high - np.sqrt((1 - share) * (high - low) * (high - mode))
    return np.where(share * (high - low) < mode - low, rising, falling)
