"""A copy of an input that was given in memory, so that run.toml can refer to it."""

from pathlib import Path

import rasterio
from rasterio.windows import Window

from landcarbon.core.layers.rasters import Raster

_BLOCK_SIZE = 2048


def save_raster(raster: Raster, path: Path) -> None:
    grid = raster.grid
    with rasterio.open(
        path,
        "w",
        driver="GTiff",
        width=grid.width,
        height=grid.height,
        count=1,
        dtype=raster.dtype,
        crs=grid.crs,
        transform=grid.transform,
        nodata=None if raster.nodata is None else raster.fill.item(),
        tiled=True,
        compress="deflate",
        zlevel=1,
        bigtiff="if_safer",
    ) as copy:
        copy.scales, copy.offsets, copy.units = (raster.scale,), (raster.offset,), (raster.unit,)
        for block in grid.blocks(_BLOCK_SIZE):
            window = Window(block.column, block.row, block.width, block.height)
            copy.write(raster.read(block), 1, window=window)
