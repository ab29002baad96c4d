"""What the sample generators share: random fields, and rasters made from them."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import rioxarray  # noqa: F401  (adds .rio)
import xarray as xr
from scipy.fft import dctn, idctn

from landcarbon.core.engine.grid import Grid
from landcarbon.core.outputs.csv_files import write_csv
from landcarbon.core.types import Array, Floats

SYNTHETIC = "Synthetic: made by landcarbon's sample generator, not surveyed."


def smooth_noise(
    rng: np.random.Generator, shape: tuple[int, int], scale_cells: float | tuple[float, float]
) -> Floats:
    """A random field with mean 0 and deviation 1."""
    # scipy.ndimage's Gaussian filter, by cosine transforms, whose cost does not grow with scale.
    waves = dctn(rng.standard_normal(shape))
    for axis, scale in enumerate(np.broadcast_to(scale_cells, 2)):
        offsets = np.arange(-(reach := int(4 * scale + 0.5)), reach + 1)
        angles = np.pi * np.outer(np.arange(shape[axis]), offsets) / shape[axis]
        waves *= np.expand_dims(np.cos(angles) @ np.exp(-0.5 * (offsets / scale) ** 2), 1 - axis)
    field = idctn(waves)
    return np.asarray((field - field.mean()) / field.std())


def as_raster(name: str, cells: Array, grid: Grid, nodata: float) -> xr.DataArray:
    x, y = grid.centres()
    raster = xr.DataArray(cells, {"y": y, "x": x}, ("y", "x"), name, {"comment": SYNTHETIC})
    raster.rio.write_crs(grid.crs, inplace=True)
    raster.rio.write_transform(grid.transform, inplace=True)
    raster.rio.write_nodata(nodata, inplace=True)
    return raster


def write_sample(parts: Mapping[str, xr.DataArray | pd.DataFrame], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, part in parts.items():
        if isinstance(part, pd.DataFrame):
            write_csv(part, folder / f"{name}.csv")
        else:
            part.rio.to_raster(folder / f"{name}.tif", tiled=True, compress="deflate")
