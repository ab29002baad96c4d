"""The study area or land mask, outside which nothing is mapped or totalled."""

import copy
from typing import Any, Self

import numpy as np

from landcarbon.core.engine.grid import Block, Grid
from landcarbon.core.engine.layer import Layer, Workspace, has_value
from landcarbon.core.layers.class_layers import ClassPolygons
from landcarbon.core.layers.opening import open_map
from landcarbon.core.layers.polygons import Features
from landcarbon.core.layers.value_layers import ValueRaster
from landcarbon.core.types import Array


class Mask(Layer):
    """1 in polygons, or in a raster's cells that are neither nodata nor 0. Elsewhere 0."""

    def __init__(self, source: Any) -> None:
        opened = open_map(source, "--mask")
        opened.settings.refuse(("unit",), "--mask")
        self._inner: Layer = (
            ClassPolygons(opened, None)
            if isinstance(opened, Features)
            else ValueRaster(opened, "nearest")
        )
        inner = self._inner
        self.name, self.files, self.is_lazy = inner.name, inner.files, inner.is_lazy
        self.extent = inner.extent

    def on(self, grid: Grid, workspace: Workspace) -> Self:
        placed = copy.copy(self)
        placed._inner = self._inner.on(grid, workspace)
        return placed

    def read(self, block: Block) -> Array:
        values = self._inner.decode(self._inner.read(block))
        inside = has_value(values)
        if isinstance(self._inner, ValueRaster):
            inside &= values != 0
        return inside.view(np.uint8)
