"""The area that a layer covers beyond the grid of a run."""

from collections.abc import Mapping

import numpy as np

from landcarbon.core.engine.choose_grid import FINEST_RESOLUTION_M, choose_grid
from landcarbon.core.engine.grid import Block, Grid
from landcarbon.core.engine.job import Cells
from landcarbon.core.engine.layer import Layer, has_value
from landcarbon.core.layers.class_layers import ClassRaster
from landcarbon.core.layers.rasters import Raster
from landcarbon.core.options import MapOptions
from landcarbon.core.run.mapping import scan_layers
from landcarbon.core.run.run import Run
from landcarbon.core.types import Array

_FOOTPRINT = "the grid"


class _Footprint(Raster):
    """Has a value in every cell of a grid."""

    def __init__(self, grid: Grid) -> None:
        self.name, self.grid, self.nodata = _FOOTPRINT, grid, 0
        self.dtype, self.fill = np.dtype(np.uint8), np.uint8(0)

    def read_inside(self, block: Block) -> Array:
        return np.ones(block.shape, self.dtype)


def _tally_outside(cells: Cells) -> dict[str, Array]:
    outside_ha = cells.area_ha * ~has_value(cells[_FOOTPRINT])
    for name, values in cells.values.items():
        cells.tally(name, None, outside_ha * has_value(values))
    return {}


def outside_ha(run: Run[MapOptions], layers: Mapping[str, Layer], grid: Grid) -> dict[str, float]:
    """For layers of one extent. What `--like` or `--mask` cuts off was meant to go."""
    first = next(iter(layers.values()))
    assert first.extent is not None
    reach = first.extent.to(grid.crs).bounds
    is_within = np.isfinite(reach).all() and (
        (under := grid.cells_under(reach)).within(grid.whole) == under
    )
    if is_within or run.options.like is not None or run.options.mask is not None:
        return dict.fromkeys(layers, 0.0)
    resolution_m = None if first.native_grid else max(grid.cell_size_m, FINEST_RESOLUTION_M)
    own_grid = choose_grid([first], None, resolution_m, None)
    scanned = {**layers, _FOOTPRINT: ClassRaster(_Footprint(grid))}
    tallies = scan_layers(run, scanned, _tally_outside, own_grid)
    return {name: float(tallies[name].sums.sum()) for name in layers}
