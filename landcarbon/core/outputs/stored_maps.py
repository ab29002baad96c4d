"""A written map as a lazy xarray variable."""

from pathlib import Path

import numpy as np
import xarray as xr
from xarray.core import indexing

from landcarbon.core.engine.grid import Block
from landcarbon.core.errors import InputError
from landcarbon.core.files.stamps import Stamp, stamp_of
from landcarbon.core.layers.rasters import RasterFile
from landcarbon.core.types import Array


def lazy_variable(path: Path, stamp: Stamp) -> xr.Variable:
    return xr.Variable(("y", "x"), indexing.LazilyIndexedArray(_StoredMap(path, stamp)))


class _StoredMap(xr.backends.BackendArray):
    """Opens its file for each read: on Windows an open one would block `--overwrite`."""

    def __init__(self, path: Path, stamp: Stamp) -> None:
        self._path, self._stamp = path, stamp
        self._require_unchanged()
        self._raster = RasterFile(path, str(path))
        self.shape, self.dtype = self._raster.grid.whole.shape, np.dtype(np.float32)

    def _require_unchanged(self) -> None:
        if stamp_of(self._path) != self._stamp:
            raise InputError(
                f"{self._path} has been replaced or moved since this result was made. Give each "
                "run its own folder, or keep the maps first with result.maps.load()."
            )

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        support = indexing.IndexingSupport.BASIC
        return np.asarray(indexing.explicit_indexing_adapter(key, self.shape, support, self._read))

    def _read(self, key: tuple[int | slice, int | slice]) -> Array:
        self._require_unchanged()
        rows, columns = (np.arange(size)[part] for size, part in zip(self.shape, key, strict=True))
        if not rows.size or not columns.size:
            return np.empty(rows.shape + columns.shape, np.float32)
        top, left = int(rows.min()), int(columns.min())
        block = Block(top, left, int(rows.max()) + 1 - top, int(columns.max()) + 1 - left)
        steps = tuple(slice(None, None, k.step) if isinstance(k, slice) else 0 for k in key)
        return np.asarray(self._raster.read(block)[steps])
