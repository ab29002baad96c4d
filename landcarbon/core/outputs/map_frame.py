"""The shape, coordinates and ground scale of a drawn map, in any CRS."""

import math
from dataclasses import dataclass

import numpy as np
import pyproj
from matplotlib.ticker import MaxNLocator

from landcarbon.core.engine.grid import Grid, metres_per_unit, projection
from landcarbon.core.types import Floats

Ticks = dict[float, str]  # labels by their place in the grid's CRS


@dataclass(frozen=True)
class Frame:
    aspect: float  # height over width
    width_m: float  # on the ground, at the scale of the map's centre
    x_ticks: Ticks
    y_ticks: Ticks


def frame_of(grid: Grid) -> Frame:
    """Ticks are meridians and parallels, or the CRS's own numbers where those will not do."""
    crs = projection(grid.crs)
    west, south, east, north = grid.extent.bounds
    x, y, nudge = (west + east) / 2, (south + north) / 2, (east - west) / 1000
    to_degrees = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform
    width_m = 1000 * pyproj.Geod(ellps="WGS84").line_length(*to_degrees([x, x + nudge], [y, y]))
    if not 0 < width_m < math.inf:
        width_m = (east - west) * metres_per_unit(grid.crs)
    aspect = (north - south) / (east - west)
    if crs.is_geographic:
        aspect /= max(math.cos(math.radians(y)), 0.05)

    xs, ys = np.linspace(west, east, 200), np.linspace(south, north, 200)
    longitudes = to_degrees(xs, np.full_like(xs, south))[0]
    latitudes = to_degrees(np.full_like(ys, west), ys)[1]
    across, down = (3 if aspect < 1.6 else 1), (3 if aspect > 0.45 else 1)
    if np.isfinite([longitudes, latitudes]).all():
        longitudes = np.unwrap(longitudes, period=360)
        if (np.diff([longitudes, latitudes]) > 0).all():
            x_ticks = _degree_ticks(xs, longitudes, across, "WE")
            return Frame(aspect, width_m, x_ticks, _degree_ticks(ys, latitudes, down, "SN"))
    km = metres_per_unit(grid.crs) / 1000
    x_ticks, y_ticks = (
        {value / km: f"{value:,.10g} km" for value in _round_values(edge * km, count)}
        for edge, count in ((xs, across), (ys, down))
    )
    return Frame(aspect, width_m, x_ticks, y_ticks)


def round_length(most_m: float) -> tuple[float, str]:
    """The longest round distance within this, and its label."""
    power = 10.0 ** math.floor(math.log10(most_m))
    length_m = max((m * power for m in (2, 5) if m * power <= most_m), default=power)
    return length_m, f"{length_m / 1000:,g} km" if length_m >= 1000 else f"{length_m:g} m"


def _round_values(rising: Floats, count: int) -> list[float]:
    locator = MaxNLocator(count + 1, steps=[1, 2, 5, 10], min_n_ticks=min(count, 2))
    values = locator.tick_values(rising[0], rising[-1])
    inside = [float(value) for value in values if rising[0] <= value <= rising[-1]]
    return inside[:: 2 if len(inside) > count + 1 else 1]


def _degree_ticks(places: Floats, degrees: Floats, count: int, sides: str) -> Ticks:
    values = _round_values(degrees, count)
    decimals = next((d for d in range(8) if np.allclose(np.round(values, d), values, 0, 1e-9)), 8)
    ticks = {}
    for value in values:
        wrapped = round((value + 180) % 360 - 180, decimals)
        side = "" if abs(wrapped) in (0, 180) else sides[wrapped > 0]
        ticks[float(np.interp(value, degrees, places))] = f"{abs(wrapped):.{decimals}f}°{side}"
    return ticks
