"""Roughly where Canada and its provinces lie: enough for a warning, and for nothing else."""

from collections.abc import Iterable

import numpy as np
import pyproj
import shapely

from landcarbon.core.engine.grid import Grid, transformer
from landcarbon.core.errors import listing, warn

# Longitude and latitude, from the Pacific eastward. On land it is within about 30 km.
_OUTLINE = (
    *((-134, 54.5), (-126, 48), (-123.2, 48.2), (-123.2, 49), (-95.2, 49), (-94.6, 48.7)),
    *((-93, 48.6), (-91.4, 48.05), (-89.5, 48), (-88.4, 48.3), (-84.8, 46.9), (-84.1, 46.4)),
    *((-82.5, 45.3), (-82.4, 43), (-83.15, 42.2), (-82.7, 41.65), (-79, 42.8), (-79.1, 43.4)),
    *((-76.8, 43.6), (-76.4, 44.1), (-74.8, 45), (-71.5, 45), (-70.3, 45.9), (-70, 46.7)),
    *((-69.2, 47.45), (-67.8, 47.1), (-67.8, 45.7), (-66.9, 44.7), (-66, 43), (-52, 46)),
    *((-52, 53), (-60, 67), (-75, 78), (-60, 83), (-90, 83), (-141, 72), (-141, 60.3)),
    *((-139, 60.2), (-137.5, 58.9), (-135.5, 59.8), (-133.4, 58.4), (-131.8, 56.6), (-130, 55.9)),
    (-130.6, 54.7),
)
_MARGIN_DEGREES = 0.15
# West, south, east and north.
_PROVINCES = {
    "Alberta": (-120, 49, -110, 60),
    "British Columbia": (-139.1, 48.2, -114, 60),
    "Labrador": (-67.9, 51.4, -55.6, 60.4),
    "Manitoba": (-102, 49, -88.9, 60),
    "New Brunswick": (-69.1, 44.5, -63.7, 48.1),
    "Newfoundland": (-59.5, 46.6, -52.6, 52),
    "Northwest Territories": (-136.5, 60, -102, 79),
    "Nova Scotia": (-66.5, 43.3, -59.6, 47.3),
    "Nunavut": (-121, 51.6, -61, 83.2),
    "Ontario": (-95.2, 41.6, -74.3, 56.9),
    "Prince Edward Island": (-64.5, 45.9, -61.9, 47.1),
    "Quebec": (-79.8, 45, -57.1, 62.6),
    "Saskatchewan": (-110, 49, -101.3, 60),
    "Yukon Territory": (-141, 60, -123.8, 69.7),
}


def warn_of_borrowed_parameters(grid: Grid, regions: Iterable[str], has_temperature: bool) -> None:
    """`regions` are the names of those that the map used."""
    steps = np.linspace(0, 1, 21)
    columns, rows = (a.ravel() for a in np.meshgrid(steps * grid.width, steps * grid.height))
    t = grid.transform
    x, y = t.a * columns + t.b * rows + t.c, t.d * columns + t.e * rows + t.f
    east, north = transformer(grid.crs, pyproj.CRS(4326).to_wkt()).transform(x, y)
    known = np.isfinite(east) & np.isfinite(north)
    places = shapely.points((east[known] + 180) % 360 - 180, north[known])
    inside = shapely.dwithin(shapely.Polygon(_OUTLINE), places, _MARGIN_DEGREES)
    # A rectangle round the whole country is itself half outside it.
    if inside.mean() < 1 / 3:
        warn(
            f"The map lies {'mostly ' * bool(inside.any())}outside Canada. Biomass from volume, "
            f"turnover, decay and the fire cycle are borrowed from {listing(regions)}, and have "
            "not been tested here."
            + " So is the temperature: give your own with --temperature."
            * (not has_temperature)
        )
        return
    for region in regions:
        province = region.partition("/")[0]
        box = shapely.box(*_PROVINCES.get(province, (-180, -90, 180, 90)))
        if not box.intersects(shapely.multipoints(places).convex_hull.buffer(_MARGIN_DEGREES)):
            warn(f"The map is not in {province}, yet takes the parameters of {region} (--region).")
