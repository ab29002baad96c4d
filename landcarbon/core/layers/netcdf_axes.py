"""Where the cells of a NetCDF variable lie, by its own axes.

GDAL takes the last dimension for x, whatever it is. A variable stored as (lon, lat) would be
mirrored on to another part of the Earth.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from affine import Affine
from rasterio.errors import RasterioError

from landcarbon.core.errors import InputError
from landcarbon.core.types import Floats

# What marks x and y in the CF conventions, and their usual names where nothing does.
_MARKS = (
    re.compile(r"units=degrees?_?e(ast)?|axis=x|standard_name=(longitude|projection_x_coordinate)"),
    re.compile(r"units=degrees?_?n(orth)?|axis=y|standard_name=(latitude|projection_y_coordinate)"),
)
_NAMES = (("lon", "longitude", "x"), ("lat", "latitude", "y"))
_MOST_UNEVEN_CELLS = 0.5  # further off, a value would be drawn in its neighbour's place


@dataclass(frozen=True)
class _Axis:
    name: str
    centres: Floats
    unit: str

    @property
    def step(self) -> float:
        return float(self.centres[-1] - self.centres[0]) / (len(self.centres) - 1)

    @property
    def is_even(self) -> bool:
        even = self.centres[0] + self.step * np.arange(len(self.centres))
        return bool(np.abs(self.centres - even).max() < _MOST_UNEVEN_CELLS * abs(self.step))

    def is_between(self, edge: float, other_edge: float) -> bool:
        """Whether its cells fill that span, in its own unit or in metres for kilometres."""
        own = np.sort(self.centres[[0, -1]] + np.array([-0.5, 0.5]) * self.step)
        span = np.sort([edge, other_edge])
        return any(np.allclose(own, span / per, 0, abs(self.step) / 2) for per in (1, 1000))


@dataclass(frozen=True)
class Placement:
    """Of the cells in the order that they are stored, once they are rows of y."""

    transform: Affine
    is_crosswise: bool  # stored as (x, y)


def own_placement(dataset: Any, path: Path, name: str) -> Placement | None:
    """None where GDAL's is right, or the axes do not tell. Uneven axes are refused."""
    if dataset.driver != "netCDF":
        return None
    tags = dataset.tags()
    xs, ys = (_axes(path, tags, marks, names) for marks, names in zip(_MARKS, _NAMES, strict=True))
    for axis in (*xs, *ys):
        if f"NETCDF_DIM_{axis.name}_DEF" in tags:
            raise InputError(
                f"{name} has another dimension, such as time, after {axis.name}. Only variables "
                "that end in their two axes are read; in Python, pass one map as a DataArray."
            )
    pairs = [(x, y) for x in xs for y in ys]
    fitting = [p for p in pairs if sorted(len(a.centres) for a in p) == sorted(dataset.shape)]
    if len(fitting) != 1:
        return None
    x, y = fitting[0]
    if uneven := [axis.name for axis in (x, y) if not axis.is_even]:
        raise InputError(f"{name} is not evenly spaced along {uneven[0]}, so it is no raster.")
    is_crosswise = len(x.centres) != dataset.width
    if is_square := dataset.height == dataset.width:  # only the place that GDAL gave it tells
        left, _, right, _ = dataset.bounds
        is_crosswise = y.is_between(left, right) and not x.is_between(left, right)
    if not is_crosswise and (is_square or not dataset.transform.is_identity):
        return None
    west, north = (axis.centres[0] - axis.step / 2 for axis in (x, y))
    per_unit = 1.0
    if x.unit.startswith(("km", "kilomet")):
        is_projected = dataset.crs and dataset.crs.is_projected
        per_unit = 1000 / (dataset.crs.linear_units_factor[1] if is_projected else 1)
    terms = (per_unit * term for term in (x.step, 0, west, 0, y.step, north))
    return Placement(Affine(*terms), is_crosswise)


def _axes(
    path: Path, tags: dict[str, str], marks: re.Pattern[str], usual: tuple[str, ...]
) -> list[_Axis]:
    attributes = ((*key.rpartition("#")[::2], value) for key, value in tags.items())
    marked = {name for name, key, value in attributes if marks.fullmatch(f"{key}={value}".lower())}
    found = []
    for name in sorted(marked - {"NC_GLOBAL"}) or usual:
        with suppress(RasterioError), rasterio.open(f'NETCDF:"{path}":{name}') as axis:
            if axis.count == axis.height == 1 < axis.width:
                unit = tags.get(f"{name}#units", "").lower()
                centres = axis.read(1)[0].astype(float) * axis.scales[0] + axis.offsets[0]
                if unit.startswith("degree"):
                    centres = np.unwrap(centres, period=360)
                found.append(_Axis(name, centres, unit))
    return found


def missing_values(dataset: Any, band: int) -> list[float]:
    """Those of CF's `missing_value`, which GDAL overlooks beside a `_FillValue`."""
    text = dataset.tags(band).get("missing_value", "") if dataset.driver == "netCDF" else ""
    with suppress(ValueError):
        return [float(item) for item in text.strip("{}").split(",")]
    return []
