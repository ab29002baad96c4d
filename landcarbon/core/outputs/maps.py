"""A run's finished maps, wherever their cells are kept."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import rasterio
from rasterio.windows import Window

from landcarbon.core.engine.grid import Block, Grid
from landcarbon.core.engine.totals import Statistics
from landcarbon.core.files.stamps import stamp_of
from landcarbon.core.layers.polygons import Features
from landcarbon.core.outputs.ramps import Scale, choose_scales
from landcarbon.core.types import Array, Floats
from landcarbon.core.variables import Units, Variable

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class FeatureTotals:
    """What the cells of each polygon of an input add up to."""

    name: str  # the layer's role, such as "soils" or "zones"
    features: Features
    labels: Sequence[str]
    area_ha: Mapping[str, Floats]  # by variable: the area that has a value
    total: Mapping[str, Floats]  # by variable: value × hectares, with stocks in Mg C


@dataclass
class Maps:
    grid: Grid
    variables: tuple[Variable, ...]
    units: Units
    statistics: Mapping[str, Statistics]
    samples: Mapping[str, Array]  # every so many rows and columns of each map, for colour ranges
    feature_totals: list[FeatureTotals] = field(default_factory=list)
    folder: Path | None = None  # holds NAME.tif for each written variable
    arrays: Mapping[str, Array] | None = None  # instead, where nothing is written
    left_out: frozenset[str] = frozenset()  # by --map: totalled, but their cells are not kept

    def __post_init__(self) -> None:
        names = [variable.name for variable in self.written]
        self._stamps = {n: stamp_of(self.folder / f"{n}.tif") for n in names} if self.folder else {}

    def __getitem__(self, name: str) -> Variable:
        return next(variable for variable in self.variables if variable.name == name)

    @property
    def written(self) -> tuple[Variable, ...]:
        return tuple(variable for variable in self.variables if variable.name not in self.left_out)

    @property
    def main(self) -> Variable:
        """The map to show first: a total before its parts, and carbon before anything else."""
        return min(
            self.written,
            key=lambda v: (
                not self.statistics[v.name].cells,
                v.quantity == "other",
                not v.additive,
                "total" not in v.name.split("_"),
                v.quantity != "stock",
            ),
        )

    @cached_property
    def scales(self) -> dict[str, Scale]:
        """Each map's colours, which its style, the figure and the report all use."""
        return choose_scales(self.variables, self.samples, self.statistics)

    def groups(self) -> dict[str, list[Variable]]:
        """The variables of each group, in the order in which they were given."""
        groups: dict[str, list[Variable]] = {}
        for variable in self.written:
            groups.setdefault(variable.group, []).append(variable)
        return groups

    def preview(self, name: str, longest_side: int = 1000, block: Block | None = None) -> Array:
        """The map, or a block of it, at no more than about this size, from its overviews."""
        block = block or self.grid.whole
        step = math.ceil(max(block.shape) / longest_side)
        if self.arrays is not None and name in self.arrays:
            return self.arrays[name][block.slices()][::step, ::step]
        if (path := self._file(name)) is not None:
            shape = -(-block.height // step), -(-block.width // step)
            window = Window(block.column, block.row, block.width, block.height)
            with rasterio.open(path) as dataset:
                return np.asarray(dataset.read(1, window=window, out_shape=shape))
        return self.samples[name]

    def occupied(self) -> Block:
        """A block that holds every cell with a value, with a small margin."""
        whole, edges = self.grid.whole, []
        for variable in self.written:
            cells = self.statistics[variable.name].cells
            if not cells:
                continue
            if cells > 0.8 * self.grid.cells:
                return whole
            if self.arrays is not None:
                known = ~np.isnan(self.arrays[variable.name])
            elif (path := self._file(variable.name)) is not None:
                with rasterio.open(path) as dataset:
                    levels = len(dataset.overviews(1))
                # An overview's cell has a value if any of the cells behind it has.
                with rasterio.open(path, overview_level=levels - 1 if levels else None) as coarsest:
                    known = ~np.isnan(coarsest.read(1))
            else:
                return whole
            rows, columns = (np.flatnonzero(known.any(axis=axis)) for axis in (1, 0))
            shares = (
                np.array([[rows[0], columns[0]], [rows[-1] + 1, columns[-1] + 1]]) / known.shape
            )
            edges += list(shares * whole.shape)
        if not edges:
            return whole
        (top, left), (bottom, right) = np.min(edges, axis=0), np.max(edges, axis=0)
        block = Block(int(top), int(left), math.ceil(bottom - top), math.ceil(right - left))
        return block.padded(1 + max(whole.shape) // 100).within(whole)

    def _file(self, name: str) -> Path | None:
        """None also where it has since been moved or replaced; the sample then stands in."""
        path = self.folder / f"{name}.tif" if self.folder and name in self._stamps else None
        return path if path is not None and stamp_of(path) == self._stamps[name] else None

    def dataset(self) -> xr.Dataset:
        """The maps as xarray. Those on disk are read only when their values are asked for."""
        if self.folder is None:
            assert self.arrays is not None
            return as_dataset(self.grid, self.written, self.units, self.arrays)
        from landcarbon.core.outputs.stored_maps import lazy_variable

        cells = {n: lazy_variable(self.folder / f"{n}.tif", s) for n, s in self._stamps.items()}
        return as_dataset(self.grid, self.written, self.units, cells)


def as_dataset(
    grid: Grid, variables: Sequence[Variable], units: Units, cells: Mapping[str, Any]
) -> xr.Dataset:
    import rioxarray  # noqa: F401  (adds .rio)
    import xarray as xr

    x, y = grid.centres()
    dataset = xr.Dataset(coords={"y": y, "x": x})
    for variable in variables:
        values = cells[variable.name]
        dataset[variable.name] = values if isinstance(values, xr.Variable) else (("y", "x"), values)
        dataset[variable.name].attrs = {"long_name": variable.title, "units": units.of(variable)}
        dataset[variable.name].encoding = {}
        dataset[variable.name].rio.write_nodata(np.nan, inplace=True)
        if variable.categories:
            dataset[variable.name].attrs["flag_values"] = [c.code for c in variable.categories]
            names = ("_".join(c.name.split()) for c in variable.categories)
            dataset[variable.name].attrs["flag_meanings"] = " ".join(names)
    dataset.rio.write_crs(grid.crs, inplace=True)
    dataset.rio.write_transform(grid.transform, inplace=True)
    return dataset
