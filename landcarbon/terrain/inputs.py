"""A DEM as a layer whose planes are its heights and terrain attributes."""

import copy
import re
from collections.abc import Sequence
from typing import Self

import numpy as np

from landcarbon.core.engine import job
from landcarbon.core.engine.grid import Block, Grid, crs_name, projection
from landcarbon.core.engine.layer import Layer, Workspace
from landcarbon.core.engine.steps import GroundSteps
from landcarbon.core.engine.threads import in_threads
from landcarbon.core.errors import InputError, warn
from landcarbon.core.files.toml_files import read_toml
from landcarbon.core.layers.align import Aligned
from landcarbon.core.layers.raster_formats import described_dataset
from landcarbon.core.layers.rasters import Raster, RasterFile
from landcarbon.core.readings import How
from landcarbon.core.types import Array, Floats
from landcarbon.core.variables import M_PER_FOOT
from landcarbon.terrain.rims import RimReader
from landcarbon.terrain.science import surface as terrain
from landcarbon.terrain.science.flow import specific_catchment_m

FLOW_ATTRIBUTES = ("catchment_area", "wetness_index", "stream_power")
MOST_FLOW_CELLS = 100_000_000

_METRES_PER_UNIT = {
    "m": 1.0,
    "ft": M_PER_FOOT,
    "us-ft": 1200 / 3937,
    "dm": 0.1,
    "cm": 0.01,
    "mm": 1e-3,
}
_SPELLINGS = {
    "us-ft": r"us.?(survey.?)?f(oo|ee)?t|f(oo|ee)?t.?us",
    "ft": r"(international.)?f(oo|ee)?t",
    "m": r"m|met(er|re)s?|masl|mamsl",
    "dm": r"dm|decimet(er|re)s?",
    "cm": r"cm|centimet(er|re)s?",
    "mm": r"mm|millimet(er|re)s?",
}
_HIGHEST_M = 9_000  # no land is so far from sea level
_READ_BLOCK = 1024
_STRIP_ROWS = 64  # so that a strip's arrays stay in the processor's cache


def _unit_named(text: str) -> str | None:
    word = re.sub(r"\s+(above|a\.?m?\.?s\.?l).*", "", text.strip().casefold())
    return next((unit for unit, pattern in _SPELLINGS.items() if re.fullmatch(pattern, word)), None)


def refuse_picture(dem: Raster) -> None:
    """One colour of a picture looks like heights of 0 to 255, and would give slopes."""
    if not isinstance(dem, RasterFile) or dem.path is None or "band" not in dem.settings:
        return
    with described_dataset(dem.address, dem.path, dem.name) as file:
        colour, dtype = file.colorinterp[dem.band_number - 1], file.dtypes[0]
    if colour.name in ("red", "green", "blue") and dtype == "uint8":
        raise InputError(
            f"{dem.name} is the {colour.name} of a picture, such as shaded relief or Terrain-RGB, "
            "and not heights. Give a DEM that has them in one band."
        )


def height_unit_of(dem: Raster, given: str | None) -> tuple[str, How]:
    """The unit that was given, else the band's, else the CRS's vertical or horizontal one."""
    remedy = f"Give --height-unit as one of: {', '.join(_METRES_PER_UNIT)}."
    if given is not None:
        if (unit := _unit_named(str(given))) is None:
            raise InputError(f"--height-unit is {given!r}. {remedy}")
        if "unit" in dem.settings and _unit_named(dem.unit) != unit:
            raise InputError(f"{dem.name} and --height-unit give different units. Keep one.")
        return unit, "declared"
    axes = projection(dem.grid.crs).axis_info
    stated = [dem.unit, *(axis.unit_name for axis in axes if axis.direction == "up")]
    for text in stated:
        if text.strip().casefold() not in ("", "unknown", "unspecified", "none"):
            if (unit := _unit_named(text)) is None:
                raise InputError(f"{dem.name} says that its heights are in {text!r}. {remedy}")
            return unit, "declared" if "unit" in dem.settings else "format"
    across = _unit_named(axes[0].unit_name)
    if across in ("ft", "us-ft"):
        warn(
            f"{dem.name} does not name the unit of its heights. They were taken as feet, like its "
            f"CRS ({crs_name(dem.grid.crs)}). If they are metres, give --height-unit m."
        )
        return across, "assumed"
    return "m", "assumed"


class TerrainLayer(Layer):
    """Reads as planes: the height in metres, each of `attributes`, then `shore_marks`."""

    _aligned: Aligned
    _steps: GroundSteps
    _cell_m: float
    _with_rim: RimReader | None = None
    _catchment_m: Array | None = None

    def __init__(self, dem: Raster, height_unit: str, attributes: Sequence[str]) -> None:
        self.name, self.files, self.is_lazy = dem.name, dem.files, dem.is_lazy
        self.native_grid, self.extent = dem.grid, dem.grid.extent
        # Zeros are past doubt once they are nodata, or the user has said what is.
        self._doubts_zeros = dem.nodata != 0 and "nodata" not in dem.settings
        self._dem, self._height_unit, self._attributes = dem, height_unit, tuple(attributes)
        self.routes_flow = any(name in FLOW_ATTRIBUTES for name in attributes)
        built_in = read_toml("terrain-attributes", model="terrain")
        self._warmest_degrees = built_in.constant("warmest_aspect_degrees").value
        self._least_gradient = built_in.constant("least_gradient_m_per_m").value
        self.constants = tuple(built_in.constants)

    def on(self, grid: Grid, workspace: Workspace) -> Self:
        if self.routes_flow and grid.cells > MOST_FLOW_CELLS:
            raise InputError(
                f"The grid of {self.name} is {grid}. Flow is routed in memory, for at most "
                f"{MOST_FLOW_CELLS:,} cells. Give a coarser --resolution, cut the DEM into whole "
                "watersheds, or give --attribute local for the maps that have no limit."
            )
        placed = copy.copy(self)
        placed._aligned = Aligned(self._dem, grid, "smooth", workspace)
        placed._steps, placed._cell_m = GroundSteps(grid), grid.cell_size_m
        if workspace.scratch:  # the blocks are all read in this process
            read = placed._aligned.read
            placed._with_rim = RimReader(read, grid.whole, job.BLOCK_SIZE, terrain.HALO)
        if self.routes_flow:
            heights_m, blocks = np.empty(grid.whole.shape), list(grid.blocks(_READ_BLOCK))
            parts = in_threads(placed._aligned.read, blocks, workspace.workers)
            for block, part in zip(blocks, parts, strict=True):
                heights_m[block.slices()] = placed._heights_m(part)[0]
            placed._catchment_m = specific_catchment_m(heights_m, placed._steps.in_m(grid.whole))
        return placed

    def read(self, block: Block) -> Array:
        rim = terrain.HALO
        cells = self._with_rim(block) if self._with_rim else self._aligned.read(block.padded(rim))
        planes = np.empty((len(self._attributes) + 2, *block.shape), np.float32)
        for strip, steps_m in enumerate(self._steps.strips_in_m(block, _STRIP_ROWS)):
            rows = slice(strip * _STRIP_ROWS, (strip + 1) * _STRIP_ROWS)
            heights_m, spans_zero = self._heights_m(cells[rows.start : rows.stop + 2 * rim])
            maps = terrain.local_attributes(
                heights_m, steps_m, self._warmest_degrees, self._attributes
            )
            if self._catchment_m is not None:
                maps["catchment_area"] = catchment_m = self._catchment_m[block.slices()][rows]
                maps["wetness_index"] = terrain.wetness_index(
                    catchment_m, maps["gradient"], self._least_gradient
                )
                maps["stream_power"] = terrain.stream_power(catchment_m, maps["gradient"])
            planes[0, rows], planes[-1, rows] = heights_m[rim:-rim, rim:-rim], 0
            for plane, name in zip(planes[1:], self._attributes, strict=False):
                plane[rows] = maps[name]
            if spans_zero and self._doubts_zeros and not heights_m.all():
                planes[-1, rows] = terrain.shore_marks(heights_m, self._cell_m)
        # A mark of 0 would count as a value.
        np.copyto(planes[-1], np.nan, where=np.isnan(planes[0]))
        return planes

    def decode(self, raw: Array) -> Array:
        return raw

    def _heights_m(self, cells: Array) -> tuple[Floats, bool]:
        """And whether 0 lies within their range."""
        heights = cells if self._aligned.is_smoothed else self._dem.values(cells)
        metres_per_unit = _METRES_PER_UNIT[self._height_unit]
        least, greatest = np.fmin.reduce(heights, axis=None), np.fmax.reduce(heights, axis=None)
        farthest = least if least == -9999 else max(least, greatest, key=abs)
        if abs(farthest) * metres_per_unit > _HIGHEST_M or farthest == -9999:
            stored = (farthest - self._dem.offset) / self._dem.scale
            raise InputError(
                f"{self.name} has a height of {farthest:g} {self._height_unit}, which no land has. "
                f"If that means nodata, add |nodata={stored:.10g} to its path. If the heights are "
                "in another unit, give --height-unit."
            )
        return (
            heights if metres_per_unit == 1 else heights * metres_per_unit,
            least <= 0 <= greatest,
        )
