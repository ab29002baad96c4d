"""The least that a run could take: python floor.py OUT_FOLDER INPUT ...

Prints the CPU seconds of reading the input rasters with GDAL, and of compressing the tiles of the
folder's maps and overviews with ISA-L. Tiles of one value are free.
"""

import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import rasterio
from isal import isal_zlib
from rasterio.windows import Window

BLOCK = 1024


def reading_s(path):
    started = time.thread_time()
    with rasterio.Env(GDAL_CACHEMAX=64), rasterio.open(path) as raster:
        for row in range(0, raster.height, BLOCK):
            for column in range(0, raster.width, BLOCK):
                raster.read(1, window=Window(column, row, BLOCK, BLOCK))
    return time.thread_time() - started


def compressing_s(path, half):
    seconds = 0.0
    with rasterio.open(path) as raster:
        levels = [None, *range(len(raster.overviews(1)))]
    for level in levels:
        with rasterio.Env(GDAL_CACHEMAX=64), rasterio.open(path, overview_level=level) as raster:
            for _, window in [*raster.block_windows(1)][half::2]:
                cells = raster.read(1, window=window).tobytes()
                if not cells.startswith(memoryview(cells)[4:]):
                    started = time.thread_time()
                    isal_zlib.compress(cells, 1)
                    seconds += time.thread_time() - started
    return seconds


if __name__ == "__main__":
    parts = [partial(reading_s, path) for path in sys.argv[2:]]
    for path in Path(sys.argv[1]).glob("*.tif"):
        parts += [partial(compressing_s, path, half) for half in (0, 1)]
    with ThreadPoolExecutor(2) as pool:
        print(sum(pool.map(lambda part: part(), parts)))
