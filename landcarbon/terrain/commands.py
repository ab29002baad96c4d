"""The public functions. Each imports its work when called, so that `--help` is quick."""

from __future__ import annotations

from typing import TYPE_CHECKING

from landcarbon.core.commands import About, command
from landcarbon.terrain.options import TerrainOptions

if TYPE_CHECKING:
    from landcarbon.core.outputs.findings import Findings
    from landcarbon.core.run.run import Run


__all__ = ["map_terrain"]


@command(
    TerrainOptions,
    About(
        "terrain",
        "Map slope, aspect, curvature and wetness from a DEM.",
        "From your own measurements",
        [
            "terrain dem.tif -o terrain",
            "terrain lidar.tif --height-unit ft --attribute slope --attribute aspect_code -o "
            "terrain",
        ],
        title="Terrain attributes",
        maps=["slope", "aspect", "aspect_code", "wetness_index"],
    ),
)
def map_terrain(run: Run[TerrainOptions]) -> Findings:
    """Map the terrain attributes that predict carbon (Marcell 2011, Table 9.1).

    Slope β and aspect are Horn's (1981). The aspect code is (1 + cos(aspect − 225°)) / 2. With
    the specific catchment area a, the wetness index is ln(a / tan β) and stream power a · tan β.

    Returns
    -------
    Result
        The maps `slope` and `aspect` in degrees, `aspect_code`, `plan_curvature` and
        `profile_curvature` in 1/m (positive is convex), `catchment_area` in m²/m,
        `wetness_index` and `stream_power`.
    """
    from landcarbon.terrain.maps import terrain_findings

    return terrain_findings(run)
