"""Layers whose cells hold a measurement."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Self

import numpy as np

from landcarbon.core.engine.grid import Block, Grid
from landcarbon.core.engine.layer import Layer, Workspace
from landcarbon.core.layers.align import Aligned, Method
from landcarbon.core.layers.class_layers import ClassLayer, Matcher
from landcarbon.core.layers.rasters import Raster
from landcarbon.core.types import Array, Bools, Floats, Ints

UNTAGGED_NODATA = (-9999.0, -99999.0, -32768.0, -32767.0, -2147483648.0)
_LARGEST_CODES = (255.0, 32767.0, 65535.0)


def stray_codes(raster: Raster) -> tuple[float, ...]:
    """What may mean nodata in an untagged raster of yes and no, unless it is the only yes."""
    if raster.nodata is not None or "nodata" in raster.settings:
        return ()
    return _LARGEST_CODES if raster.some_values() - {0, *_LARGEST_CODES} else ()


class Everywhere(Layer):
    """One number."""

    def __init__(self, value: float, name: str) -> None:
        self.name, self.value = name, value

    def read(self, block: Block) -> Array:
        return np.zeros(block.shape, np.uint8)

    def decode(self, raw: Array) -> Floats:
        return np.full(raw.shape, self.value)


class ValueRaster(Layer):
    """A raster of measurements, after its scale and offset."""

    _aligned: Aligned

    def __init__(self, raster: Raster, method: Method, suspects: Sequence[float] = ()) -> None:
        """`suspects` are further values that often mean nodata where a raster has no tag."""
        self.name, self.files, self.is_lazy = raster.name, raster.files, raster.is_lazy
        self.native_grid, self.extent = raster.grid, raster.grid.extent
        self.raster, self._method, self.unit = raster, method, raster.unit
        # A raster whose nodata the user has declared needs no second guess.
        is_untagged = raster.nodata is None and "nodata" not in raster.settings
        self._suspects = [
            value
            for value in (*UNTAGGED_NODATA, *raster.untagged(), *(suspects if is_untagged else ()))
            if value != raster.nodata
        ]

    def on(self, grid: Grid, workspace: Workspace) -> Self:
        placed = copy.copy(self)
        placed._aligned = Aligned(self.raster, grid, self._method, workspace)
        return placed

    def read(self, block: Block) -> Array:
        return self._aligned.read(block)

    def decode(self, raw: Array) -> Floats:
        return raw if self._aligned.is_smoothed else self.raster.values(raw)

    def doubts(self, raw: Array) -> dict[str, Bools]:
        if not raw.size:
            return {}
        least, greatest = np.fmin.reduce(raw, axis=None), np.fmax.reduce(raw, axis=None)
        found = {}
        for suspect in self._suspects:
            cell = suspect
            if self._aligned.is_smoothed:
                cell = suspect * self.raster.scale + self.raster.offset
            if float(least) <= cell <= float(greatest) and (cells := raw == cell).any():
                found[
                    f"{self.name} holds {suspect:.10g} on {{area}}, which was taken as data. If it "
                    f'means nodata, give "{self.raster.without(suspect)}".'
                ] = cells
        return found


class ClassValues(Layer):
    """A number for each class of a class layer, such as a field of polygons."""

    def __init__(
        self, classes: ClassLayer, field: str, codes: Ints, values: Floats, unit: str
    ) -> None:
        self.name, self.files, self.is_lazy = classes.name, classes.files, classes.is_lazy
        self.native_grid, self.extent = classes.native_grid, classes.extent
        self.field, self.unit = field, unit
        self._classes: Layer = classes
        self._row_of = Matcher.of(codes, np.arange(len(codes)))
        self._values = np.append(values, [np.nan, np.nan])  # for the matcher's two negative rows

    def on(self, grid: Grid, workspace: Workspace) -> Self:
        placed = copy.copy(self)
        placed._classes = self._classes.on(grid, workspace)
        return placed

    def read(self, block: Block) -> Array:
        return self._classes.read(block)

    def decode(self, raw: Array) -> Floats:
        return self._values[self._row_of(self._classes.decode(raw))]

    def doubts(self, raw: Array) -> dict[str, Bools]:
        return self._classes.doubts(raw)
