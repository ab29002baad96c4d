"""Slope, aspect and curvature from a cell's neighbours, and the indices built on them."""

import math
from collections.abc import Collection

import numpy as np

from landcarbon.core.compiled import fusing_kernel, kernel
from landcarbon.core.types import Array, Floats

HALO = 2  # beside a gap, curvature looks two cells the other way
_FLAT = 1e-9  # a gradient that is only rounding
SHORE, WALL = 1, 2
_LEAST_WALL_M, _WALL_RATIO = 20.0, 10.0
_DEGREES = np.float32(180 / math.pi)  # np.degrees is not vectorized
# Of arctan(x) / x in x², from the last term (Abramowitz and Stegun 1964, 4.4.49).
_ARCTAN = (
    *(0.0028662257, -0.0161657367, 0.0429096138, -0.0752896400),
    *(0.1065626393, -0.1420889944, 0.1999355085, -0.3333314528, 1.0),
)


def local_attributes(
    heights_m: Floats, steps_m: Floats, warmest_degrees: float, wanted: Collection[str]
) -> dict[str, Array]:
    """The `gradient` and the wanted attributes of all cells but a rim of `HALO`.

    Heights are NaN where there are none. `steps_m` is (4, rows or 1, columns or 1): the metres
    east and north of a step to the next column, then of a step to the row above.

    The gradient (p, q) is Horn's (1981), and the second derivatives (r, s, t) are Zevenbergen
    and Thorne's (1987). Beside a gap the differences are one-sided. With g² = p² + q²,

        profile curvature = −(p²r + 2pqs + q²t) / (g² (1 + g²)^1.5)
        plan curvature = −(q²r − 2pqs + p²t) / g³

    in 1/m, positive where convex. Aspect is the bearing downhill, in degrees, and its code is
    (1 + cos(aspect − warmest)) / 2 (Beers et al. 1966). A flat cell has no aspect, an aspect code
    of 0.5 and curvatures of 0.
    """
    rows, columns = (size - 2 * HALO for size in heights_m.shape)
    is_curved = "plan_curvature" in wanted or "profile_curvature" in wanted
    found = np.empty((5 if is_curved else 3, rows, columns), np.float32)
    _surface(np.ascontiguousarray(heights_m), np.ascontiguousarray(steps_m), found)
    gradient, east, north = found[:3]  # they point uphill
    maps = {"gradient": gradient}
    if is_curved:
        maps["plan_curvature"], maps["profile_curvature"] = found[3:]
    if "slope" in wanted:
        maps["slope"] = slope_degrees(gradient)
    if "aspect" in wanted:
        maps["aspect"] = _downhill_degrees(np.arctan2(east, north), gradient)
    if "aspect_code" in wanted:
        maps["aspect_code"] = _aspect_code(gradient, east, north, math.radians(warmest_degrees))
    return maps


def wetness_index(catchment_m: Array, gradient: Array, least_gradient: float) -> Array:
    """ln(a / tan β), for a specific catchment area a in m²/m. tan β is `least_gradient` or more."""
    return np.log(catchment_m / np.maximum(gradient, least_gradient))


def stream_power(catchment_m: Array, gradient: Array) -> Array:
    """a · tan β, for a specific catchment area a in m²/m."""
    return catchment_m * gradient


def shore_marks(heights_m: Floats, cell_m: float) -> Array:
    """`SHORE` beside a height of exactly 0, but for a rim of `HALO`, and else 0.

    It is `WALL` where the drop to that 0 is great, and dwarfs the step to the next cell inland.
    Coasts are seldom so, and the edges of a gap that was filled with zeros mostly are.
    """

    def beside(down: int, across: int) -> Floats:
        rows, columns = heights_m.shape
        return heights_m[HALO + down : rows - HALO + down, HALO + across : columns - HALO + across]

    drop_m = np.abs(beside(0, 0))
    marks = np.zeros(drop_m.shape, np.float32)
    for down, across in ((0, 1), (0, -1), (1, 0), (-1, 0)):
        shore = np.nonzero((beside(down, across) == 0) & (drop_m > 0))
        step_m = np.abs(beside(-down, -across)[shore] - beside(0, 0)[shore])
        is_wall = drop_m[shore] > np.maximum(_WALL_RATIO * step_m, min(_LEAST_WALL_M, 2 * cell_m))
        marks[shore] = np.maximum(marks[shore], np.where(is_wall, WALL, SHORE))
    return marks


@kernel
def _surface(z: Floats, steps: Floats, found: Array) -> None:
    """The gradient, its east and north parts and, given room, plan and profile curvature.

    The loops along a row have no branches, so that they run on several cells at once.
    """
    height, width = found.shape[1:]
    turn, rise = np.empty((5, width)), np.empty((2, width))
    for row in range(height):
        if row < steps.shape[1]:
            _cells_per_metre(steps, row, turn)
        _differences(z[row + 1], z[row + 2], z[row + 3], rise[0], rise[1])
        _gradient(rise[0], rise[1], turn, found[0, row], found[1, row], found[2, row])
        if len(found) > 3:
            _curvatures(z[row : row + 5], rise, turn, found[3, row], found[4, row])


@kernel
def _cells_per_metre(steps: Floats, row: int, turn: Floats) -> None:
    """The columns (u) and rows (v) in a metre east (x) and north (y), and the cells in a m²."""
    a, b, c, d, per_m2 = steps[0, row], steps[1, row], steps[2, row], steps[3, row], turn[4]
    for j in range(len(a)):
        per_m2[j] = 1 / (a[j] * d[j] - b[j] * c[j])
    for k, (step, sign) in enumerate(((d, 1.0), (c, -1.0), (b, -1.0), (a, 1.0))):
        for j in range(len(a)):
            turn[k, j] = sign * step[j] * per_m2[j]
    for k in range(5):
        for j in range(len(a), turn.shape[1]):
            turn[k, j] = turn[k, 0]


@kernel
def _differences(up: Floats, here: Floats, down: Floats, zu: Floats, zv: Floats) -> None:
    """The rise per cell: u counts columns to the right, and v rows upwards."""
    for j in range(len(zu)):
        a, b, c = up[j + 1], up[j + 2], up[j + 3]
        d, e, f = here[j + 1], here[j + 2], here[j + 3]
        g, h, i = down[j + 1], down[j + 2], down[j + 3]
        gap = e - e  # NaN where the cell itself has no height
        zu[j] = _horn(_first(g, h, i), _first(d, e, f), _first(a, b, c)) + gap
        zv[j] = _horn(_first(g, d, a), _first(h, e, b), _first(i, f, c)) + gap


@kernel
def _gradient(zu: Floats, zv: Floats, turn: Floats, size: Array, east: Array, north: Array) -> None:
    ux, uy, vx, vy = turn[0], turn[1], turn[2], turn[3]
    for j in range(len(zu)):
        east[j], north[j] = zu[j] * ux[j] + zv[j] * vx[j], zu[j] * uy[j] + zv[j] * vy[j]
    for j in range(len(zu)):
        g = np.sqrt(east[j] * east[j] + north[j] * north[j])
        size[j] = np.float32(0) if g < _FLAT else g


@kernel
def _curvatures(z: Floats, rise: Floats, turn: Floats, plan: Array, profile: Array) -> None:
    """Along the middle of five rows."""
    top, up, here, down, bottom = z[0], z[1], z[2], z[3], z[4]
    zu, zv = rise[0], rise[1]
    for j in range(len(plan)):
        zuu = _second(here[j], here[j + 1], here[j + 2], here[j + 3], here[j + 4])
        zvv = _second(bottom[j + 2], down[j + 2], here[j + 2], up[j + 2], top[j + 2])
        zuv = _first(
            _first(down[j + 1], down[j + 2], down[j + 3]),
            _first(here[j + 1], here[j + 2], here[j + 3]),
            _first(up[j + 1], up[j + 2], up[j + 3]),
        )
        zuv = 0.0 if math.isnan(zuv) else zuv
        ux, uy, vx, vy = turn[0, j], turn[1, j], turn[2, j], turn[3, j]
        tightest = 2 * math.sqrt(abs(turn[4, j]))  # a contour cannot be seen to turn within a cell
        p, q = zu[j] * ux + zv[j] * vx, zu[j] * uy + zv[j] * vy
        # g metres uphill, and g metres along the contour, in cells.
        up_u, up_v = p * ux + q * uy, p * vx + q * vy
        by_u, by_v = p * uy - q * ux, p * vy - q * vx
        uphill = zuu * up_u * up_u + 2 * zuv * up_u * up_v + zvv * up_v * up_v
        sideways = zuu * by_u * by_u + 2 * zuv * by_u * by_v + zvv * by_v * by_v
        g2 = p * p + q * q
        bend = 0.0 - sideways / (g2 * math.sqrt(g2))
        bend = tightest if bend > tightest else -tightest if bend < -tightest else bend
        plan[j] = 0.0 if g2 < _FLAT**2 else bend
        bend = 0.0 - uphill / (g2 * (1 + g2) * math.sqrt(1 + g2))
        profile[j] = 0.0 if g2 < _FLAT**2 else bend


@fusing_kernel
def slope_degrees(gradient: Array) -> Array:
    """Its arctangent, to single precision. Unlike NumPy's, it runs on several cells at once."""
    size = gradient.reshape(-1)
    degrees = np.empty_like(size)
    for i in range(len(size)):
        is_steep = size[i] > 1
        tangent, series = np.float64(np.float32(1) / size[i] if is_steep else size[i]), 0.0
        for term in range(len(_ARCTAN)):
            series = series * (tangent * tangent) + _ARCTAN[term]
        angle = tangent * series * (180 / math.pi)
        degrees[i] = 90 - angle if is_steep else angle
    return degrees.reshape(gradient.shape)


@kernel
def _downhill_degrees(uphill_radians: Array, gradient: Array) -> Array:
    bearing, size = uphill_radians.reshape(-1), gradient.reshape(-1)
    for i in range(len(bearing)):
        degrees = bearing[i] * _DEGREES + np.float32(180)
        degrees = np.float32(0) if degrees >= 360 or degrees < 0 else degrees
        bearing[i] = np.float32(np.nan) if size[i] == 0 else degrees
    return uphill_radians


@kernel
def _aspect_code(gradient: Array, east: Array, north: Array, warmest_radians: float) -> Array:
    size, p, q = gradient.reshape(-1), east.reshape(-1), north.reshape(-1)
    code, x, y = np.empty_like(size), math.sin(warmest_radians), math.cos(warmest_radians)
    for i in range(len(size)):
        cosine = -(p[i] * x + q[i] * y) / size[i]
        cosine = 0.0 if size[i] == 0 else 1.0 if cosine > 1 else -1.0 if cosine < -1 else cosine
        code[i] = (1 + cosine) / 2
    return code.reshape(gradient.shape)


@kernel
def _first(before: float, here: float, after: float) -> float:
    """The change per cell, from any two of three cells in line."""
    change = here - before if math.isnan(after) else (after - before) / 2
    return after - here if math.isnan(before) else change


@kernel
def _horn(side: float, middle: float, other_side: float) -> float:
    """Three parallel differences weighted 1, 2, 1; of fewer, the most central."""
    sides = other_side if math.isnan(side) else (side + other_side) / 2
    sides = side if math.isnan(other_side) else sides
    weighted = middle if math.isnan(side + other_side) else (sides + middle) / 2
    return sides if math.isnan(middle) else weighted


@kernel
def _second(a: float, b: float, here: float, d: float, e: float) -> float:
    """The second difference of the three adjoining cells nearest the middle; else 0."""
    before, middle, after = a - 2 * b + here, b - 2 * here + d, here - 2 * d + e
    one_sided = after if not math.isnan(after) else 0.0 if math.isnan(before) else before
    return one_sided if math.isnan(middle) else middle
