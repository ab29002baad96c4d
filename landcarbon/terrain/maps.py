"""`landcarbon terrain`: slope, aspect, curvature and wetness from a DEM."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from landcarbon.core.engine.grid import Grid
from landcarbon.core.engine.job import Cells
from landcarbon.core.engine.steps import GroundSteps
from landcarbon.core.errors import InputError, hectares, listing, warn
from landcarbon.core.layers.opening import open_raster
from landcarbon.core.layers.rasters import Raster
from landcarbon.core.option_values import as_list
from landcarbon.core.outputs.findings import Findings
from landcarbon.core.outputs.summary import summary_row, summary_rows
from landcarbon.core.outputs.wording import figures
from landcarbon.core.readings import note_reading
from landcarbon.core.run.mapping import Mapped, grid_for, map_layers
from landcarbon.core.run.run import Run
from landcarbon.core.types import Array
from landcarbon.core.variables import MG_HA, Variable
from landcarbon.terrain.inputs import FLOW_ATTRIBUTES, TerrainLayer, height_unit_of, refuse_picture
from landcarbon.terrain.options import TerrainOptions
from landcarbon.terrain.science.surface import SHORE, WALL

_STEEPEST_MEAN_DEGREES = 35.0  # slopes fail at about this angle
_LEAST_WALL_SHARE = 0.2  # of the cells beside a 0
_ASPECT = Variable(
    "aspect",
    "Aspect",
    ramp="cyclic",
    group="Slope",
    unit="degrees",
    limits=(0, 360),
    summarized=False,
)
ATTRIBUTES = (
    Variable("slope", "Slope", group="Slope", unit="degrees"),
    _ASPECT,
    Variable("aspect_code", "Aspect code", group="Slope", unit="index", limits=(0, 1)),
    Variable("plan_curvature", "Plan curvature", ramp="diverging", group="Curvature", unit="1/m"),
    Variable(
        "profile_curvature", "Profile curvature", ramp="diverging", group="Curvature", unit="1/m"
    ),
    Variable("catchment_area", "Specific catchment area", group="Flow", unit="m2/m"),
    Variable("wetness_index", "Wetness index", group="Flow", unit="ln(m)"),
    Variable("stream_power", "Stream power index", group="Flow", unit="m"),
)
_LOCAL_NOTE = (
    "Slope and aspect are Horn's. Curvatures are positive where the ground is convex. Beside an "
    "edge or a hole the differences are one-sided. A flat cell has no aspect, an aspect code of "
    "0.5 and curvatures of 0. The mean aspect is a mean of directions."
)
_FLOW_NOTE = (
    "Depressions are filled, and each cell drains to its steepest neighbour (D8). Land beyond the "
    "grid is not counted, so catchments that an edge cuts are too small."
)


@dataclass(frozen=True)
class _Attributes:
    names: tuple[str, ...]

    def __call__(self, cells: Cells) -> dict[str, Array]:
        (height_m, *planes, marks), area_ha = cells["dem"], cells.area_ha
        maps = dict(zip(self.names, planes, strict=True))
        cells.tally_maps("land", None, [height_m], area_ha)
        is_narrow = np.zeros(len(cells), bool)
        for name in maps.keys() - {"aspect"}:
            is_narrow |= np.isnan(maps[name])
        is_narrow &= ~np.isnan(height_m)
        cells.tally("narrow", None, np.array([area_ha[is_narrow].sum()]))
        is_shore = marks > 0
        cells.tally("shore", marks[is_shore].astype(np.int64), area_ha[is_shore])
        if "aspect" in maps:
            angle = maps["aspect"] * np.float32(np.pi / 180)
            cells.tally_maps("aspect", None, [np.sin(angle), np.cos(angle)], area_ha)
        return maps


def terrain_findings(run: Run[TerrainOptions]) -> Findings:
    options = run.options
    variables = _chosen(options.attribute)
    names = tuple(variable.name for variable in variables)
    if run.units != MG_HA:
        warn("--units does nothing for terrain. The unit of the heights is --height-unit.")
    raster = open_raster(options.dem, "DEM")
    refuse_picture(raster)
    unit, how = height_unit_of(raster, options.height_unit)
    note_reading(raster.name, "(heights)", "height", unit, how)
    layer = TerrainLayer(raster, unit, names)
    grid = grid_for(run, layer)
    _warn_of_grid(raster, grid, layer.routes_flow)
    mapped = map_layers(run, {"dem": layer}, _Attributes(names), variables, grid=grid)

    area_ha, height_sum = mapped.tallies["land"].sums[:, 0]
    _warn_of_walls(raster, mapped)
    if narrow_ha := mapped.total("narrow"):
        warn(
            f"{raster.name}: {hectares(narrow_ha)} lie in strips one cell wide, which have a "
            "height but no slope."
        )
    summary = mapped.summary(*([_mean_aspect(mapped)] if "aspect" in names else []))
    answer = [
        f"The {hectares(area_ha)} mapped lie at {figures(height_sum / area_ha)} m on average. "
        f"Heights were read in {unit}."
    ]
    if "slope" in names:
        if how == "assumed" and summary_row(summary, "slope")["mean"] > _STEEPEST_MEAN_DEGREES:
            warn(
                f"Few landscapes are as steep as {raster.name} is, with its heights taken to be in "
                f"{unit}. Confirm or change that with --height-unit."
            )
        answer.append(
            f"The mean slope is {figures(summary_row(summary, 'slope')['mean'])}°, and the "
            f"steepest {figures(mapped.maps.statistics['slope'].greatest)}°."
        )
    ground = (
        "Distances are the grid's own, and aspect counts from grid north."
        if GroundSteps(grid).is_nominal
        else "Distances are measured on the ellipsoid, and aspect counts from true north."
    )
    return Findings(
        "Terrain",
        answer,
        summary,
        mapped.maps,
        notes=[_LOCAL_NOTE, ground, *([_FLOW_NOTE] if layer.routes_flow else [])],
        constants=layer.constants,
    )


def _chosen(attribute: str | Sequence[str] | None) -> list[Variable]:
    known = [variable.name for variable in ATTRIBUTES]
    given = as_list(attribute or None)
    names = {word.strip().lower().replace("-", "_") for x in given for word in str(x).split(",")}
    if unknown := sorted(names - {*known, "local"}):
        raise InputError(
            f"--attribute {unknown[0]!r} is not known. Choose from: {listing(known)}, or local."
        )
    if "local" in names:
        names |= set(known) - set(FLOW_ATTRIBUTES)
    return [variable for variable in ATTRIBUTES if variable.name in (names or known)]


def _warn_of_grid(dem: Raster, grid: Grid, routes_flow: bool) -> None:
    if dem.grid.cell_size_m > 1.5 * grid.cell_size_m:
        warn(
            f"{dem.name} has cells of {dem.grid.cell_size_m:.3g} m and was interpolated to "
            f"{grid.cell_size_m:.3g} m, so curvature and flow show the pattern of its cells. "
            "Map terrain on the DEM's own grid; other commands align it themselves."
        )
    window = dem.grid.cells_under(grid.extent.near(dem.grid.extent)).padded(2)
    if routes_flow and window.within(dem.grid.whole) != dem.grid.whole:
        warn(
            f"The grid covers only part of {dem.name}, and flow from the rest is not counted. "
            "Leave out --like for whole catchments."
        )


def _warn_of_walls(dem: Raster, mapped: Mapped) -> None:
    shore_ha, wall_ha = mapped.tallies["shore"].at(np.array([SHORE, WALL]))[0]
    if wall_ha > _LEAST_WALL_SHARE * (shore_ha + wall_ha):
        warn(
            f"{dem.name} drops sheer to a height of exactly 0 along {hectares(wall_ha)}, as where "
            "gaps or margins were filled with zeros. Those were taken as ground, and make cliffs. "
            "If 0 means nodata, add |nodata=0 to its path."
        )


def _mean_aspect(mapped: Mapped) -> pd.DataFrame:
    """The mean direction, since the plain mean of 350° and 10° would face south."""
    area_ha, _, east, north = mapped.tallies["aspect"].sums[:, :, None]
    bearing = np.degrees(np.arctan2(east, north)) % 360
    return summary_rows("all", ["mapped"], [_ASPECT], mapped.maps.units, area_ha, bearing * area_ha)
