"""Slope, aspect and curvature from a cell's neighbours, and the indices built on them."""

import math

import numpy as np

from landcarbon.core.compiled import kernel
from landcarbon.core.types import Array, Floats

HALO = 2  # beside a gap, curvature looks two cells the other way
_FLAT = 1e-9  # a gradient that is only rounding


def local_attributes(
    heights_m: Floats, steps_m: Floats, warmest_degrees: float
) -> dict[str, Array]:
    """The attributes of all cells but a rim of `HALO`. Heights are NaN where there are none.

    `steps_m` is (4, rows or 1, columns or 1): the metres east and north of a step to the next
    column, then of a step to the row above.

    The gradient (p, q) is Horn's (1981), and the second derivatives (r, s, t) are Zevenbergen
    and Thorne's (1987). Beside a gap the differences are one-sided. With g² = p² + q²,

        profile curvature = −(p²r + 2pqs + q²t) / (g² (1 + g²)^1.5)
        plan curvature = −(q²r − 2pqs + p²t) / g³

    in 1/m, positive where convex. Aspect is the bearing downhill, in degrees. A flat cell has no
    aspect, an aspect code of 0.5 and curvatures of 0.
    """
    gradient, east, north, plan, profile = _surface(heights_m, steps_m)
    is_flat = gradient == 0
    aspect = np.degrees(np.arctan2(east, north)) + np.float32(180)  # they point uphill
    aspect[aspect >= 360] = 0
    aspect[is_flat] = np.nan
    return {
        "gradient": gradient,
        "slope": np.degrees(np.arctan(gradient)),
        "aspect": aspect,
        "aspect_code": np.where(is_flat, np.float32(0.5), aspect_code(aspect, warmest_degrees)),
        "plan_curvature": plan,
        "profile_curvature": profile,
    }


def aspect_code(aspect_degrees: Array, warmest_degrees: float) -> Array:
    """(1 + cos(aspect − warmest)) / 2: 1 facing that way, 0 facing away (Beers et al. 1966)."""
    return (1 + np.cos(np.radians(aspect_degrees - warmest_degrees))) / 2


def wetness_index(catchment_m: Array, gradient: Array, least_gradient: float) -> Array:
    """ln(a / tan β), for a specific catchment area a in m²/m. tan β is `least_gradient` or more."""
    return np.log(catchment_m / np.maximum(gradient, least_gradient))


def stream_power(catchment_m: Array, gradient: Array) -> Array:
    """a · tan β, for a specific catchment area a in m²/m."""
    return catchment_m * gradient


@kernel
def _surface(z: Floats, steps: Floats) -> Array:
    """The gradient, its east and north parts, and plan and profile curvature."""
    height, width = z.shape[0] - 2 * HALO, z.shape[1] - 2 * HALO
    found = np.full((5, height, width), np.nan, np.float32)
    for row in range(height):
        for column in range(width):
            i, j = row + HALO, column + HALO
            if math.isnan(z[i, j]):
                continue
            # Per cell first: u counts columns to the right, and v rows upwards.
            below = _first(z[i + 1, j - 1], z[i + 1, j], z[i + 1, j + 1])
            level = _first(z[i, j - 1], z[i, j], z[i, j + 1])
            above = _first(z[i - 1, j - 1], z[i - 1, j], z[i - 1, j + 1])
            left = _first(z[i + 1, j - 1], z[i, j - 1], z[i - 1, j - 1])
            middle = _first(z[i + 1, j], z[i, j], z[i - 1, j])
            right = _first(z[i + 1, j + 1], z[i, j + 1], z[i - 1, j + 1])
            zu, zv = _horn(below, level, above), _horn(left, middle, right)
            if math.isnan(zu + zv):
                continue
            zuu = _second(z[i, j - 2], z[i, j - 1], z[i, j], z[i, j + 1], z[i, j + 2])
            zvv = _second(z[i + 2, j], z[i + 1, j], z[i, j], z[i - 1, j], z[i - 2, j])
            zuv = _first(below, level, above)
            if math.isnan(zuv):
                zuv = 0.0

            m, n = min(row, steps.shape[1] - 1), min(column, steps.shape[2] - 1)
            area = steps[0, m, n] * steps[3, m, n] - steps[1, m, n] * steps[2, m, n]
            ux, uy = steps[3, m, n] / area, -steps[2, m, n] / area
            vx, vy = -steps[1, m, n] / area, steps[0, m, n] / area
            p, q = zu * ux + zv * vx, zu * uy + zv * vy
            g = math.sqrt(p * p + q * q)
            if g < _FLAT:
                found[:, row, column] = 0.0
                continue
            # A metre uphill, and a metre along the contour, in cells.
            up_u, up_v = (p * ux + q * uy) / g, (p * vx + q * vy) / g
            by_u, by_v = (p * uy - q * ux) / g, (p * vy - q * vx) / g
            uphill = zuu * up_u * up_u + 2 * zuv * up_u * up_v + zvv * up_v * up_v
            sideways = zuu * by_u * by_u + 2 * zuv * by_u * by_v + zvv * by_v * by_v
            tightest = 2 / math.sqrt(abs(area))  # a contour cannot be seen to turn within a cell
            found[0, row, column], found[1, row, column], found[2, row, column] = g, p, q
            found[3, row, column] = max(-tightest, min(tightest, 0.0 - sideways / g))
            found[4, row, column] = 0.0 - uphill / ((1 + g * g) * math.sqrt(1 + g * g))
    return found


@kernel
def _first(before: float, here: float, after: float) -> float:
    """The change per cell, from any two of three cells in line."""
    if math.isnan(before):
        return after - here
    return here - before if math.isnan(after) else (after - before) / 2


@kernel
def _horn(side: float, middle: float, other_side: float) -> float:
    """Three parallel differences weighted 1, 2, 1; of fewer, the most central."""
    if math.isnan(middle):
        if math.isnan(side):
            return other_side
        return side if math.isnan(other_side) else (side + other_side) / 2
    return middle if math.isnan(side + other_side) else (side + 2 * middle + other_side) / 4


@kernel
def _second(a: float, b: float, here: float, d: float, e: float) -> float:
    """The second difference of the three adjoining cells nearest the middle; else 0."""
    if not math.isnan(b + d):
        return b - 2 * here + d
    if not math.isnan(d + e):
        return here - 2 * d + e
    return 0.0 if math.isnan(a + b) else a - 2 * b + here
