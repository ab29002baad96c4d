"""Single-band rasters, from files or from xarray, read by window."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from affine import Affine
from rasterio.enums import MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from landcarbon.core.engine.grid import Block, Grid, projection
from landcarbon.core.errors import InputError
from landcarbon.core.types import Array, Bools, Floats

# GIS programs write ±3.4e38 or thereabouts for nodata, often rounded or without the tag.
_HUGE = 1e30


class Raster(ABC):
    """Raw cells of `dtype`, in which `fill` marks nodata and all that lies outside."""

    name: str
    grid: Grid
    nodata: float | None  # as tagged
    dtype: np.dtype[Any]
    fill: Any
    scale: float = 1.0
    offset: float = 0.0
    unit: str = ""
    path: Path | None = None
    files: tuple[Path, ...] = ()
    is_lazy: bool = False
    is_striped: bool = False  # reading any cell decodes whole rows

    @abstractmethod
    def read_inside(self, block: Block) -> Array:
        """A block that lies wholly on the raster."""

    def read(self, block: Block) -> Array:
        inside = block.within(self.grid.whole)
        if inside == block:
            return self.read_inside(block)
        cells = np.full(block.shape, self.fill, self.dtype)
        if not inside.is_empty:
            cells[inside.slices(block)] = self.read_inside(inside)
        return cells

    def is_nodata(self, raw: Array) -> Bools:
        if self.dtype.kind != "f":
            return np.asarray(raw == self.fill)
        return ~(np.abs(raw) < _HUGE) | (raw == self.fill)

    def values(self, raw: Array) -> Floats:
        """Raw cells after scale and offset, with NaN for nodata."""
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = raw.astype(np.float64) * self.scale + self.offset
        return np.where(self.is_nodata(raw), np.nan, scaled)

    def _choose_fill(self, stored: np.dtype[Any]) -> None:
        if stored.kind not in "biuf":
            raise InputError(f"{self.name} holds {stored} values. A map must hold real numbers.")
        nodata = self.nodata
        if stored.kind == "f":
            self.dtype = np.promote_types(stored, np.float32)
            usable = nodata is not None and abs(nodata) < _HUGE
            self.fill = self.dtype.type(nodata if usable else np.nan)
            return
        self.dtype = np.dtype(np.uint8 if stored.kind == "b" else stored).newbyteorder("=")
        limits = np.iinfo(self.dtype)
        # The tag is a double, which cannot hold the largest 64-bit integers exactly.
        if (
            nodata is not None
            and float(limits.min) <= nodata <= float(limits.max)
            and nodata % 1 == 0
        ):
            self.fill = self.dtype.type(min(int(nodata), limits.max))
        else:  # every stored value is data, so a wider type makes room for a fill
            self.dtype = np.dtype(f"i{min(8, 2 * stored.itemsize)}")
            self.fill = self.dtype.type(np.iinfo(self.dtype).min)


class _CellReader(rasterio.DatasetReader):
    """Opens without looking up the CRS, which takes longer than reading a block."""

    def read_crs(self) -> None:
        return None


class RasterFile(Raster):
    """Opened anew for each read: a handle serves one thread, and GDAL's cache grows with it."""

    def __init__(self, path: Path, name: str, layer: str | None = None) -> None:
        self.name, self.path = name, path.absolute()
        self.address = _address(self.path, layer)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            with self._opened() as dataset:
                self._describe(dataset)

    def _describe(self, dataset: Any) -> None:
        if dataset.count == 0 and dataset.subdatasets:
            names = ", ".join(item.rpartition(":")[2] for item in dataset.subdatasets)
            raise InputError(
                f"{self.name} holds several rasters ({names}). "
                f'Name one, like "{self.name}|layername=NAME".'
            )
        flags = dataset.mask_flag_enums[0]
        if dataset.count != 1 + (MaskFlags.alpha in flags):
            raise InputError(
                f"{self.name} has {dataset.count} bands, and a layer must have one. "
                "Save the band you mean by itself (gdal_translate -b 1)."
            )
        self.grid = checked_grid(self.name, dataset.crs, dataset.transform, dataset.shape)
        if dataset.transform.is_identity:
            raise InputError(f"{self.name} has no position on the ground. Georeference it.")
        self.nodata = dataset.nodata
        self.scale, self.offset = dataset.scales[0], dataset.offsets[0]
        self.unit = dataset.units[0] or ""
        self.files = tuple(Path(file) for file in dataset.files)
        self.is_striped = dataset.block_shapes[0][1] >= dataset.width
        self._has_mask = MaskFlags.per_dataset in flags
        self._choose_fill(np.dtype(dataset.dtypes[0]))

    def read_inside(self, block: Block) -> Array:
        window = Window(block.column, block.row, block.width, block.height)
        with self._opened(_CellReader) as dataset:
            cells: Array = dataset.read(1, window=window, out_dtype=self.dtype)
            if self._has_mask:
                cells[dataset.read_masks(1, window=window) == 0] = self.fill
        return cells

    @contextmanager
    def _opened(self, reader: Callable[[str], Any] = rasterio.open) -> Iterator[Any]:
        try:
            with rasterio.Env(), reader(self.address) as dataset:
                yield dataset
        except RasterioError as error:
            raise InputError(
                f"{self.name} cannot be read as a raster ({error.__cause__ or error}). "
                "If it is truncated or damaged, copy or download it again."
            ) from None


class RasterArray(Raster):
    """An xarray DataArray with a CRS, in memory, on disk or on Dask."""

    def __init__(self, array: Any, name: str) -> None:
        import rioxarray

        self.name = name
        try:
            down, across = array.rio.y_dim, array.rio.x_dim
        except rioxarray.exceptions.MissingSpatialDimensionError:
            try:
                down, across = (next(d for d in array.dims if d == n) for n in ("lat", "lon"))
            except (StopIteration, RuntimeError):
                raise InputError(
                    f"{name} has the dimensions {array.dims}. Rename them to y and x."
                ) from None
        others = [dim for dim in array.dims if dim not in (down, across)]
        if any(array.sizes[dim] != 1 for dim in others):
            raise InputError(f"{name} has the dimensions {array.dims}. Select one map of it.")
        if not array.size:
            raise InputError(f"{name} is empty. If it was sliced, note that y usually descends.")
        crs, nodata = array.rio.crs, array.rio.nodata
        if crs is None:
            raise InputError(f"{name} has no CRS. Give it one with .rio.write_crs('EPSG:26917').")
        array = array.squeeze(others, drop=True).transpose(down, across)
        self.grid = checked_grid(name, crs, _transform_of(array, name), array.shape)
        self.nodata = None if nodata is None else float(nodata)
        self.scale = float(array.attrs.get("scale_factor", 1.0))
        self.offset = float(array.attrs.get("add_offset", 0.0))
        self.unit = str(array.attrs.get("units", ""))
        self.is_lazy = array.chunks is not None
        self._cells = array.variable
        self._choose_fill(array.dtype)

    def read_inside(self, block: Block) -> Array:
        cells = self._cells[block.slices()]
        if self.is_lazy:  # this already runs in a worker
            cells = cells.compute(scheduler="synchronous")
        return np.array(cells.values, self.dtype, order="C")


def _transform_of(array: Any, name: str) -> Affine:
    """From the coordinates, since the stored transform goes stale when an array is sliced."""
    mapping = array.coords.get(array.rio.grid_mapping)
    numbers = "" if mapping is None else mapping.attrs.get("GeoTransform", "")
    stored = Affine.from_gdal(*map(float, numbers.split())) if numbers else None
    if stored is not None and (stored.b or stored.d or not set(array.dims) <= set(array.coords)):
        return stored
    if not set(array.dims) <= set(array.coords):
        raise InputError(f"{name} has no x and y coordinates. Add them.")
    if stored is None and min(array.shape) == 1:
        raise InputError(
            f"{name} is one cell across, so its coordinates do not give the size of a cell. "
            "Give that with .rio.write_transform()."
        )
    stored, edges = stored or Affine.identity(), []
    for dim, stored_step, stored_edge in zip(
        array.dims, (stored.e, stored.a), (stored.f, stored.c), strict=True
    ):
        rounding = 2 * float(np.spacing(np.abs(array[dim].to_numpy()).max()))
        centres = array[dim].to_numpy().astype(np.float64)
        step = (centres[-1] - centres[0]) / (len(centres) - 1) if len(centres) > 1 else stored_step
        if not np.allclose(np.diff(centres), step, rtol=0.01, atol=rounding):
            raise InputError(f"{name} is not evenly spaced along {dim}. Put it on a regular grid.")
        edge = centres[0] - step / 2
        unchanged = np.allclose((stored_step, stored_edge), (step, edge), 0, abs(step) * 1e-8)
        edges.append((stored_step, stored_edge) if unchanged else (step, edge))
    (down, top), (across, left) = edges
    return Affine(across, 0, left, 0, down, top)


def checked_grid(name: str, crs: Any, transform: Affine, shape: tuple[int, int]) -> Grid:
    if not crs or not (crs.is_projected or crs.is_geographic):
        raise InputError(
            f"{name} has no CRS that is tied to the Earth, so its place and cell area are "
            "unknown. Give it one in QGIS "
            f"(Raster > Projections > Assign Projection) or with: rio edit-info --crs EPSG:26917 "
            f'"{name}" (using its own EPSG code).'
        )
    grid = Grid(crs.to_wkt(version="WKT2_2019"), transform, *shape)
    check_coordinates(name, grid.crs, grid.extent.bounds)
    return grid


def check_coordinates(name: str, crs: str, bounds: tuple[float, ...]) -> None:
    """Refuse projected coordinates that are labelled as degrees."""
    if projection(crs).is_geographic and (
        max(map(abs, bounds)) > 365 or max(map(abs, bounds[1::2])) > 95
    ):
        raise InputError(
            f"{name} says that it is in degrees, but its coordinates reach "
            f"{max(map(abs, bounds)):,.0f}. Assign it the CRS that it was made in."
        )


def _address(path: Path, layer: str | None) -> str:
    if layer is None:
        return str(path)
    drivers = {".gdb": "OpenFileGDB", ".nc": "NETCDF", ".gpkg": "GPKG"}
    driver = drivers.get(path.suffix.lower())
    if driver is None:
        raise InputError(f"{path} has no layer named {layer}. Leave out |layername=.")
    return f"GPKG:{path}:{layer}" if driver == "GPKG" else f'{driver}:"{path}":{layer}'
