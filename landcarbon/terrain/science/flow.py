"""Specific catchment area, with depressions filled and flow accumulated by pyflwdir."""

import atexit
import importlib
import math
import shutil
import tempfile
from typing import Any

import numba
import numpy as np

from landcarbon.core.compiled import kernel
from landcarbon.core.types import Array, Bools, Floats

# pyflwdir's code for each neighbour, and for a cell where flow ends.
_D8 = np.array([[32, 64, 128], [16, 0, 1], [8, 4, 2]], np.uint8)
_OUTLET = 0


def specific_catchment_m(heights_m: Floats, steps_m: Array) -> Array:
    """The area that drains through each cell, its own included, per metre of flow width.

    Depressions are filled (Wang and Liu 2006), and each cell drains to its steepest neighbour
    (D8). The width is the cell's area over the length of that step, so that on a plane the result
    is the distance from the divide, along diagonals too. Flow crosses enclosed holes.

    `steps_m` is as for `local_attributes`. `heights_m` is overwritten.
    """
    pyflwdir = _pyflwdir()
    is_missing = np.isnan(heights_m)
    if is_missing.all():
        return np.full(heights_m.shape, np.nan, np.float32)
    heights_m -= np.nanmin(heights_m)
    if is_missing.any():
        # A hole would swallow the streams that meet it. As a pit it fills, and spills like a lake.
        heights_m[_enclosed(is_missing)] = 0
    # pyflwdir queues single-precision heights. Given those as doubles it fills exactly level,
    # which keeps steepest descent and its own routes across flats from forming a loop.
    heights_m[:] = heights_m.astype(np.float32)
    filled, directions = pyflwdir.dem.fill_depressions(heights_m, nodata=np.nan)
    filled = filled.astype(np.float32)
    width_m = _steepest_descent(filled, steps_m, _D8, directions)
    del filled

    cell_m2 = heights_m
    cell_m2[:] = np.abs(steps_m[0] * steps_m[3] - steps_m[1] * steps_m[2])
    network = pyflwdir.from_array(directions, ftype="d8", check_ftype=False)
    np.divide(network.accuflux(cell_m2), width_m, out=width_m)
    width_m[is_missing] = np.nan
    return width_m


def _pyflwdir() -> Any:
    """Its import fails unless numba has somewhere to cache, so lend it a folder if need be."""
    try:
        return importlib.import_module("pyflwdir")
    except RuntimeError:
        settings: Any = numba.config
        usual, settings.CACHE_DIR = settings.CACHE_DIR, tempfile.mkdtemp(prefix="landcarbon-")
        atexit.register(shutil.rmtree, settings.CACHE_DIR, ignore_errors=True)
        try:
            return importlib.import_module("pyflwdir")
        finally:
            settings.CACHE_DIR = usual


def _enclosed(is_missing: Bools) -> Bools:
    """The gaps that do not reach the edge of the grid."""
    from scipy.ndimage import label

    gap, _ = label(np.pad(is_missing, 1, constant_values=True), np.ones((3, 3)))
    return is_missing & (gap[1:-1, 1:-1] != gap[0, 0])


@kernel
def _steepest_descent(z: Array, steps: Array, codes: Array, directions: Array) -> Array:
    """Turn `directions` to the steepest neighbour, and give each cell's flow width.

    pyflwdir points at the lowest neighbour, which favours diagonals; that is kept only on flats.
    Past an edge the ground is taken to go on as it came, so flow leaves and does not run along it.
    """
    height, width = z.shape
    width_m = np.full(z.shape, np.nan, np.float32)
    for i in range(height):
        for j in range(width):
            if math.isnan(z[i, j]):
                continue
            m, n = min(i, steps.shape[1] - 1), min(j, steps.shape[2] - 1)
            area = abs(steps[0, m, n] * steps[3, m, n] - steps[1, m, n] * steps[2, m, n])
            steepest, step_m, is_edge = 0.0, math.sqrt(area), False
            for down in range(-1, 2):
                for across in range(-1, 2):
                    if down == 0 and across == 0:
                        continue
                    code = codes[down + 1, across + 1]
                    drop = z[i, j] - _height(z, i + down, j + across)
                    if math.isnan(drop):
                        code, is_edge = _OUTLET, True
                        drop = _drop_past_edge(z, i, j, down, across)
                    if drop > 0 or (steepest == 0 and code == directions[i, j] != _OUTLET):
                        east = across * steps[0, m, n] - down * steps[2, m, n]
                        north = across * steps[1, m, n] - down * steps[3, m, n]
                        length = math.sqrt(east * east + north * north)
                        if drop / length > steepest:
                            steepest, step_m, directions[i, j] = drop / length, length, code
                        elif steepest == 0:
                            step_m = length
            if is_edge and steepest == 0:
                directions[i, j] = _OUTLET
            width_m[i, j] = area / step_m
    return width_m


@kernel
def _height(z: Array, i: int, j: int) -> float:
    return float(z[i, j]) if 0 <= i < z.shape[0] and 0 <= j < z.shape[1] else np.nan


@kernel
def _drop_past_edge(z: Array, i: int, j: int, down: int, across: int) -> float:
    """To a missing neighbour, whose height is extrapolated straight across the edge."""
    if down and across:
        for by_row, by_column in ((down, 0), (0, across)):
            near = _height(z, i + down - by_row, j + across - by_column)
            far = _height(z, i + down - 2 * by_row, j + across - 2 * by_column)
            if not math.isnan(near + far):
                return z[i, j] - (2 * near - far)
    return _height(z, i - down, j - across) - z[i, j]
