"""A layer that gives each cell with no value that of the nearest cell with one."""

import copy
import math
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np

from landcarbon.core.engine.grid import Block, Grid, projection
from landcarbon.core.engine.job import MASK
from landcarbon.core.engine.layer import Layer, Workspace, has_value
from landcarbon.core.engine.threads import in_threads
from landcarbon.core.errors import InputError
from landcarbon.core.types import Array, Bools, Floats

MOST_EDGE_CELLS = 50_000_000
_SCAN_BLOCK = 512


class NearestFill(Layer):
    """The nearest cell with a value is always on the edge of a gap, so only edges are kept."""

    _grid: Grid
    _scale: Floats  # the length of a step down and of a step across
    _tree: Any
    _edge_values: Floats

    def __init__(
        self,
        name: str,
        layers: Mapping[str, Layer],
        values_of: Callable[[Mapping[str, Array]], Floats],
        wanted_where: str | None,
    ) -> None:
        """`values_of` gives (planes, cells) from decoded layers. One may limit the filling.

        Cells outside a layer MASK neither take a value nor give one.
        """
        self.name, self._layers = name, layers
        self._values_of, self._wanted_where = values_of, wanted_where

    def on(self, grid: Grid, workspace: Workspace) -> Self:
        from scipy.spatial import KDTree

        placed = copy.copy(self)
        placed._layers = {name: layer.on(grid, workspace) for name, layer in self._layers.items()}
        across = abs(grid.transform.a / grid.transform.e)
        if projection(grid.crs).is_geographic:
            across *= math.cos(math.radians(grid.point(0, grid.height / 2)[1]))
        placed._grid, placed._scale = grid, np.array([1.0, across])
        found, count = [], 0
        for edges in in_threads(placed._edges, grid.blocks(_SCAN_BLOCK), workspace.workers):
            found.append(edges)
            if (count := count + len(edges[0])) > MOST_EDGE_CELLS:
                raise InputError(
                    f"{self.name}: the gaps have more than {MOST_EDGE_CELLS:,} cells on their "
                    "edges, which is the limit. Fill with a number, or map a smaller area."
                )
        placed._tree = KDTree(np.concatenate([places for places, _ in found]))
        placed._edge_values = np.concatenate([values for _, values in found], axis=1)
        return placed

    def _values(self, block: Block) -> tuple[Floats, Bools]:
        """The values as (planes, cells), and the cells that want one."""
        raw = {name: layer.read(block) for name, layer in self._layers.items()}
        flat = {name: cells.reshape(*cells.shape[:-2], -1) for name, cells in raw.items()}
        inside = flat.pop(MASK) != 0 if MASK in flat else slice(None)
        decoded = {n: self._layers[n].decode(cells[..., inside]) for n, cells in flat.items()}
        own = self._values_of(decoded)
        values = np.full((len(own), block.height * block.width), np.nan)
        values[:, inside] = own
        is_wanted = np.zeros(values.shape[1], bool)
        is_wanted[inside] = np.isnan(own[0])
        if self._wanted_where is not None:
            is_wanted[inside] &= np.atleast_2d(has_value(decoded[self._wanted_where])).any(axis=0)
        return values, is_wanted

    def _edges(self, block: Block) -> tuple[Floats, Floats]:
        from scipy.ndimage import binary_dilation

        wider = block.padded(1).within(self._grid.whole)
        values = self._values(wider)[0].reshape(-1, *wider.shape)
        gap = np.isnan(values[0])
        inner = block.slices(wider)
        edge = (binary_dilation(gap) & ~gap)[inner]
        places = (np.argwhere(edge) + np.array([block.row, block.column])) * self._scale
        return places, values[:, inner[0], inner[1]][:, edge]

    def read(self, block: Block) -> Array:
        gap = self._values(block)[1]
        filled = np.full((len(self._edge_values), len(gap)), np.nan)
        if self._edge_values.size:
            cells = np.argwhere(gap.reshape(block.shape)) + np.array([block.row, block.column])
            filled[:, gap] = self._edge_values[:, self._tree.query(cells * self._scale)[1]]
        return filled.reshape(-1, *block.shape)
