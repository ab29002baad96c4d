"""The options of `terrain`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from landcarbon.core.declarations import INPUTS, Group, option
from landcarbon.core.options import MapOptions

if TYPE_CHECKING:
    from landcarbon.core.types import RasterSource


class TerrainOptions(MapOptions, group=Group("Terrain", INPUTS)):
    dem: RasterSource = option("raster", "Heights, in any CRS.", argument=True, kw_only=False)
    attribute: str | Sequence[str] | None = option(
        "choice",
        "A map to make: slope, aspect, aspect_code, plan_curvature, profile_curvature, "
        "catchment_area, wetness_index or stream_power. local gives the first five, which "
        "have no limit of size.",
        choices=(
            "slope",
            "aspect",
            "aspect_code",
            "plan_curvature",
            "profile_curvature",
            "catchment_area",
            "wetness_index",
            "stream_power",
            "local",
        ),
        metavar="NAME",
        repeats=True,
        default_text="all",
        default=None,
        main=True,
    )
    height_unit: str | None = option(
        "choice",
        "The unit of the heights.",
        choices=("m", "ft", "us-ft", "dm", "cm", "mm"),
        default_text="the DEM's, else feet in a CRS of feet, else m",
        default=None,
    )
