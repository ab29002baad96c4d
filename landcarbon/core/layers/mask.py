"""The study area or land mask, outside which nothing is mapped or totalled."""

import copy
from typing import Any, Self

import numpy as np

from landcarbon.core.engine.grid import Block, Grid, crs_name
from landcarbon.core.engine.ground import ground_in, has_gaps
from landcarbon.core.engine.layer import Layer, Workspace, has_value
from landcarbon.core.layers.class_layers import ClassPolygons
from landcarbon.core.layers.opening import open_map
from landcarbon.core.layers.polygons import Features
from landcarbon.core.layers.value_layers import UNTAGGED_NODATA, ValueRaster, stray_codes
from landcarbon.core.readings import note_reading
from landcarbon.core.types import Array, Bools


class Mask(Layer):
    """Above 0 in polygons, or in a raster's cells that are neither nodata nor 0. Elsewhere 0."""

    def __init__(self, source: Any) -> None:
        opened = open_map(source, "--mask")
        opened.settings.refuse(("unit",), "--mask")
        self._suspects: dict[float, str] = {}  # cells of these are 2, 3 and so on
        if isinstance(opened, Features):
            self._inner: Layer = ClassPolygons(opened, None)
        else:
            self._inner = ValueRaster(opened, "nearest")
            suspects = (*opened.untagged(), *stray_codes(opened))
            if opened.nodata is None and "nodata" not in opened.settings:
                suspects += UNTAGGED_NODATA
            self._suspects = {value: opened.without(value) for value in suspects}
        inner = self._inner
        self.name, self.files, self.is_lazy = inner.name, inner.files, inner.is_lazy
        self.extent = inner.extent

    def on(self, grid: Grid, workspace: Workspace) -> Self:
        placed = copy.copy(self)
        placed._inner = self._inner.on(grid, workspace)
        return placed

    def read(self, block: Block) -> Array:
        values = self._inner.decode(raw := self._inner.read(block))
        inside = has_value(values)
        if isinstance(self._inner, ValueRaster):
            inside &= values != 0
        cells = inside.view(np.uint8)
        if self._suspects:
            least, greatest = (float(f.reduce(raw, axis=None)) for f in (np.fmin, np.fmax))
            for code, suspect in enumerate(self._suspects, 2):
                if least <= suspect <= greatest:
                    cells[(raw == suspect) & (cells != 0)] = code
        return cells

    def doubts(self, raw: Array) -> dict[str, Bools]:
        suspects = self._suspects.items() if raw.max(initial=0) > 1 else ()
        return {
            f"{self.name} holds {suspect:.10g} on {{area}}, which was taken as inside the mask. If "
            f'it means nodata, give "{source}".': raw == code
            for code, (suspect, source) in enumerate(suspects, 2)
        }


class _Ground(Layer):
    """The cells of a mask, or all, that are on the Earth."""

    def __init__(self, grid: Grid, mask: Layer | None) -> None:
        self._grid, self._mask, self.name = grid, mask, "the Earth"
        if mask is not None:
            self.name, self.files, self.is_lazy = mask.name, mask.files, mask.is_lazy
            self.extent = mask.extent

    def on(self, grid: Grid, workspace: Workspace) -> Self:
        placed = copy.copy(self)
        placed._mask = None if self._mask is None else self._mask.on(grid, workspace)
        return placed

    def read(self, block: Block) -> Array:
        ground = ground_in(self._grid, block).view(np.uint8)
        return ground if self._mask is None else ground * self._mask.read(block)

    def doubts(self, raw: Array) -> dict[str, Bools]:
        return {} if self._mask is None else self._mask.doubts(raw)


def on_the_ground(mask: Layer | None, grid: Grid) -> Layer | None:
    """The mask of a run: the user's, if any, less the cells that are not on the Earth."""
    if not has_gaps(grid):
        return mask
    note_reading(
        "the grid",
        "(gaps)",
        f"cells off the Earth in {crs_name(grid.crs)} are nodata",
        "",
        "format",
    )
    return _Ground(grid, mask)
