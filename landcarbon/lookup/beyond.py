"""How much of a user's raster lies beyond the grid."""

import math

from landcarbon.core.engine.grid import Grid
from landcarbon.core.layers.rasters import Raster
from landcarbon.core.layers.value_layers import ValueRaster
from landcarbon.core.options import MapOptions
from landcarbon.core.run.outside import outside_ha
from landcarbon.core.run.run import Run

_MOST_CELLS_SCANNED = 20_000_000


def raster_beyond_ha(run: Run[MapOptions], raster: Raster, grid: Grid) -> float:
    """NaN for one far larger than the grid, such as the world's, which was not meant whole."""
    own = raster.grid
    is_wide = own.cells * own.cell_size_m**2 > 4 * grid.cells * grid.cell_size_m**2
    if is_wide and own.cells > _MOST_CELLS_SCANNED:
        return math.nan
    return outside_ha(run, {"raster": ValueRaster(raster, "nearest")}, grid)["raster"]
