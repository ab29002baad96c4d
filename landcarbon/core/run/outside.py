"""The area that a layer covers beyond the grid of a run."""

from collections.abc import Mapping

import numpy as np

from landcarbon.core.engine.choose_grid import FINEST_RESOLUTION_M, choose_grid
from landcarbon.core.engine.grid import Block, Grid
from landcarbon.core.engine.job import MASK, Cells, Model
from landcarbon.core.engine.layer import Layer, has_value
from landcarbon.core.engine.tally import Tally
from landcarbon.core.layers.class_layers import ClassLayer, ClassRaster
from landcarbon.core.layers.mask import on_the_ground
from landcarbon.core.layers.rasters import Raster
from landcarbon.core.options import MapOptions
from landcarbon.core.run.mapping import open_mask, scan_layers
from landcarbon.core.run.run import Run
from landcarbon.core.types import Array, Floats, Ints

_FOOTPRINT, _CLASSES = "the grid", "classes"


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


def _tally_by_class(cells: Cells) -> dict[str, Array]:
    is_outside = ~has_value(cells[_FOOTPRINT]) & has_value(cells[_CLASSES])
    cells.tally(_CLASSES, cells[_CLASSES][is_outside], cells.area_ha[is_outside])
    return {}


def outside_ha(run: Run[MapOptions], layers: Mapping[str, Layer], grid: Grid) -> dict[str, float]:
    """For layers of one extent. What `--like` or `--mask` cuts off was meant to go."""
    tallies = _scan(run, layers, _tally_outside, grid)
    return {name: float(tallies[name].sums.sum()) if name in tallies else 0.0 for name in layers}


def outside_by_class(run: Run[MapOptions], layer: ClassLayer, grid: Grid) -> tuple[Ints, Floats]:
    """Likewise, as codes and the hectares of each."""
    tally = _scan(run, {_CLASSES: layer}, _tally_by_class, grid).get(_CLASSES)
    if tally is None or not len(tally.keys):
        return np.zeros(0, np.int64), np.zeros(0)
    return tally.keys, tally.sums[0]


def _scan(
    run: Run[MapOptions], layers: Mapping[str, Layer], model: Model, grid: Grid
) -> Mapping[str, Tally]:
    first = next(iter(layers.values()))
    assert first.extent is not None
    reach = first.extent.to(grid.crs).bounds
    is_within = np.isfinite(reach).all() and (
        (under := grid.cells_under(reach)).within(grid.whole) == under
    )
    if is_within or run.options.like is not None:
        return {}
    resolution_m = None if first.native_grid else max(grid.cell_size_m, FINEST_RESOLUTION_M)
    own_grid = choose_grid([first], None, resolution_m, None)
    scanned = {**layers, _FOOTPRINT: ClassRaster(_Footprint(grid))}
    if (mask := on_the_ground(open_mask(run), own_grid)) is not None:
        scanned[MASK] = mask
    return scan_layers(run, scanned, model, own_grid)
