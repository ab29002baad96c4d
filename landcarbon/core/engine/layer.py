"""What the engine needs of an input layer."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from landcarbon.core.engine.grid import Block, Extent, Grid
from landcarbon.core.types import Array, Bools

NO_CLASS = np.iinfo(np.int64).min


@dataclass(frozen=True)
class Workspace:
    """What a layer may use while it gets ready for a grid."""

    workers: int = 1
    scratch: Callable[[], Path] | None = None  # None where other machines read the layers


class Layer(ABC):
    """Something with a value in each cell. Layers pickle, and many threads read one at once."""

    name: str  # for messages
    unit: str = ""  # as |unit= or the raster's band states it
    native_grid: Grid | None = None  # a raster's own
    extent: Extent | None = None  # None if it has a value everywhere
    files: tuple[Path, ...] = ()  # what its cells depend on, which --resume checks
    is_sparse: bool = False  # its edge, like its nodata, means "none here" and not "unknown"
    is_filled_around: bool = False  # so a mask, and not its own edge, bounds a map that it leads
    is_lazy: bool = False  # backed by Dask

    def on(self, grid: Grid, workspace: Workspace) -> Layer:
        """A copy of this layer that is ready to `read` blocks of the grid."""
        return self

    @abstractmethod
    def read(self, block: Block) -> Array:
        """The raw cells, as (rows, columns) or (planes, rows, columns), in any numeric type."""

    def decode(self, raw: Array) -> Array:
        """Raw cells as float64 with NaN, or as int64 class codes with NO_CLASS, for nodata."""
        return raw.astype(np.float64)

    def doubts(self, raw: Array) -> dict[str, Bools]:
        """Warnings and the cells they concern. `{area}` in a warning becomes their area."""
        return {}


def has_value(values: Array) -> Bools:
    """Which decoded cells are not nodata."""
    return values != NO_CLASS if values.dtype.kind == "i" else ~np.isnan(values)
