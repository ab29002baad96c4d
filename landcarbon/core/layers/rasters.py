"""One band of a file or of xarray, read by window."""

from __future__ import annotations

import sys
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from affine import Affine
from rasterio.crs import CRS
from rasterio.enums import MaskFlags
from rasterio.windows import Window

from landcarbon.core.engine.choose_grid import parse_crs
from landcarbon.core.engine.grid import Block, Extent, Grid, projection
from landcarbon.core.errors import InputError, warn
from landcarbon.core.files.settings import NO_SETTINGS, OF_RASTERS, Settings, with_setting
from landcarbon.core.layers import raster_formats as formats
from landcarbon.core.layers.netcdf_axes import missing_values, own_placement
from landcarbon.core.types import Array, Bools, Floats

# GIS programs write ±3.4e38 or thereabouts for nodata, often rounded or without the tag.
_HUGE = 1e30
_SAMPLE_SIDE = 128


class Raster(ABC):
    """Raw cells of `dtype`, in which `fill` marks nodata and all that lies outside."""

    name: str
    grid: Grid
    nodata: float | None  # as tagged or declared
    dtype: np.dtype[Any]
    fill: Any
    tags: tuple[float, ...] = ()  # what its files call nodata, whatever is declared
    scale: float = 1.0
    offset: float = 0.0
    unit: str = ""
    band: str = ""  # in words
    settings: Settings = NO_SETTINGS
    is_crs_assumed: bool = False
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
            values = raw.astype(np.float64)
            if (self.scale, self.offset) != (1, 0):
                values *= self.scale
                values += self.offset
        np.copyto(values, np.nan, where=self.is_nodata(raw))
        return values

    def without(self, *stored: float) -> str:
        """The source with these cells as nodata too, since |nodata= takes the place of the tag."""
        known = self.settings.nodata() if "nodata" in self.settings else self.tags
        values = dict.fromkeys(f"{value:.17g}" for value in (*known, *stored) if abs(value) < _HUGE)
        return with_setting(self.settings.source or self.name, "nodata", ",".join(values))

    def untagged(self) -> tuple[float, ...]:
        """The tags that |nodata= has replaced with other values, and so made data."""
        declared = self.settings.nodata() if "nodata" in self.settings else ()
        return tuple(tag for tag in self.tags if declared and tag not in declared)

    def some_values(self) -> set[float]:
        """The stored values in a few blocks."""
        raws = (self.read(block) for block in sample_blocks(self.grid.whole))
        return {value for raw in raws for value in np.unique(raw[~self.is_nodata(raw)]).tolist()}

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

    def read_transform(self) -> list[float]:
        """Nor the place, of whose lack rasterio would warn in every thread."""
        return [0.0, 1.0, 0.0, 0.0, 0.0, 1.0]


class RasterFile(Raster):
    """Opened anew for each read: a handle serves one thread, and GDAL's cache grows with it."""

    def __init__(self, path: Path, name: str, settings: Settings = NO_SETTINGS) -> None:
        settings.allow(OF_RASTERS, "a raster")
        self.name, self.settings = name, settings
        self.path = self.file = formats.cells_file(path.absolute())
        self.address = formats.raster_address(self.path, name, settings.get("layername"))
        with formats.described_dataset(self.address, self.path, name) as dataset:
            self._describe(dataset)

    def _describe(self, dataset: Any) -> None:
        settings = self.settings
        self.band_number = formats.choose_band(dataset, self.name, settings.get("band"))
        index, tags = self.band_number - 1, dataset.tags(self.band_number)
        names = tags.get("NETCDF_VARNAME"), formats.band_names(dataset).get(self.band_number)
        text = " ".join(filter(None, names))
        self.band = f"band {self.band_number}" + (f" ({text})" if text else "")
        placement = own_placement(dataset, self.file, self.name)
        self._is_crosswise = placement is not None and placement.is_crosswise
        # GDAL turns the rows of a NetCDF file over as it sees fit.
        self._gdal = {} if placement is None else {"GDAL_NETCDF_BOTTOMUP": "NO"}
        transform, shape = dataset.transform, dataset.shape
        if placement is not None:
            transform, shape = placement.transform, shape[::-1] if self._is_crosswise else shape
        elif transform.is_identity:
            remedy = "If it came with a world file (.tfw) or a header, keep that beside it."
            if dataset.driver == "netCDF":
                remedy = "It needs evenly spaced axes: y and x, or latitude and longitude."
            raise InputError(f"{self.name} does not place its cells on a regular grid. {remedy}")
        self.grid = checked_grid(self.name, self._crs(dataset), transform, shape)
        if "crs" in settings:
            doubt_declared_crs(self.name, self.grid.extent)
        self.scale = settings.number("scale", dataset.scales[index])
        self.offset = settings.number("offset", dataset.offsets[index])
        self.unit = settings.get("unit") or dataset.units[index] or tags.get("units", "")
        self.files = (*map(Path, dataset.files), *filter(None, [formats.vat_file(self.file)]))
        self.is_striped = not self._is_crosswise and dataset.block_shapes[index][1] >= dataset.width
        self._alpha = formats.alpha_band(dataset)
        flags = set(dataset.mask_flag_enums[index])
        self._has_mask = not flags & {MaskFlags.all_valid, MaskFlags.nodata, MaskFlags.alpha}
        self.driver = dataset.driver
        tagged = formats.tagged_nodata(dataset, self.address, self.band_number)
        self._choose_nodata(
            tagged, missing_values(dataset, self.band_number), dataset.dtypes[index]
        )
        is_gap_nodata = tagged is not None and tagged == self.nodata
        self._sources = None if is_gap_nodata else formats.vrt_sources(dataset, self.band_number)

    def _crs(self, dataset: Any) -> Any:
        if declared := self.settings.get("crs"):
            return CRS.from_wkt(parse_crs(declared, f"{self.name}: |crs="))
        self.is_crs_assumed = not dataset.crs and formats.is_on_latitude_and_longitude(dataset)
        return CRS.from_epsg(4326) if self.is_crs_assumed else dataset.crs

    def _choose_nodata(self, tagged: float | None, missing: list[float], type_name: str) -> None:
        stored = self.stored_type = np.dtype(
            "complex64" if type_name.startswith("complex") else type_name
        )
        declared = self.settings.nodata() if "nodata" in self.settings else None
        tags = list(dict.fromkeys([*([] if tagged is None else [tagged]), *missing]))
        if stored.kind in "iu":
            limits = np.iinfo(stored)

            def can_hold(value: float) -> bool:
                return float(limits.min) <= value <= float(limits.max) and not value % 1

            tags = list(filter(can_hold, tags))
            for value in declared or ():
                if not can_hold(value):
                    raise InputError(
                        f"{self.name} holds whole numbers from {limits.min} to {limits.max}, so "
                        f"no cell is {value:g}. Give |nodata= as stored, before scale and offset."
                    )
        self.tags = tuple(tags)
        self.nodata = tagged if declared is None else next(iter(declared), None)
        more = [value for value in (tags if declared is None else declared) if value != self.nodata]
        self._choose_fill(stored)
        with np.errstate(over="ignore"):
            self._more_nodata = np.array(more).astype(self.dtype)

    def read_inside(self, block: Block) -> Array:
        window = Window(block.column, block.row, block.width, block.height)
        if self._is_crosswise:
            window = Window(block.row, block.column, block.height, block.width)
        with formats.opened_dataset(
            self.address, self.file, self.name, _CellReader, **self._gdal
        ) as dataset:
            cells: Array = dataset.read(self.band_number, window=window, out_dtype=self.dtype)
            if self._has_mask:
                cells[dataset.read_masks(self.band_number, window=window) == 0] = self.fill
            if self._alpha:
                cells[dataset.read(self._alpha, window=window) == 0] = self.fill
        if self._is_crosswise:
            cells = np.ascontiguousarray(cells.T)
        if self._sources is not None:
            is_gap = np.ones(block.shape, bool)
            for source in self._sources:
                if not (shared := source.within(block)).is_empty:
                    is_gap[shared.slices(block)] = False
            cells[is_gap] = self.fill
        for value in self._more_nodata:
            cells[cells == value] = self.fill
        return cells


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
                    f"{name} has the dimensions {array.dims}. Say which are x and y with "
                    ".rio.set_spatial_dims()."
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
        self.tags = () if self.nodata is None else (self.nodata,)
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


def sample_blocks(area: Block) -> list[Block]:
    """A few small blocks spread over an area, or all of a small one."""
    if area.height * area.width <= 25 * _SAMPLE_SIDE**2:
        return [area]
    rows, columns = (
        np.unique(np.linspace(start, start + max(0, size - _SAMPLE_SIDE), 5).astype(int)).tolist()
        for start, size in ((area.row, area.height), (area.column, area.width))
    )
    return [Block(r, c, _SAMPLE_SIDE, _SAMPLE_SIDE).within(area) for r in rows for c in columns]


def checked_grid(name: str, crs: Any, transform: Affine, shape: tuple[int, int]) -> Grid:
    if not crs or not (crs.is_projected or crs.is_geographic):
        raise InputError(
            f"{name} has no CRS that is tied to the Earth, so its place and cell area are "
            f"unknown. {crs_remedy(name, Grid('', transform, *shape).extent.bounds)}"
        )
    grid = Grid(sys.intern(crs.to_wkt(version="WKT2_2019")), transform, *shape)
    check_coordinates(name, grid.crs, grid.extent.bounds)
    return grid


def crs_remedy(name: str, bounds: tuple[float, ...]) -> str:
    if _may_be_degrees(bounds):
        return f'If it is in degrees of WGS 84, give "{with_setting(name, "crs", "EPSG:4326")}".'
    return f'Give its own EPSG code, like "{with_setting(name, "crs", "EPSG:26917")}".'


def doubt_declared_crs(name: str, extent: Extent) -> None:
    if not projection(extent.crs).is_geographic and _may_be_degrees(extent.bounds):
        warn(f"{name} was given a projected CRS, but its coordinates look like degrees ({extent}).")


def _may_be_degrees(bounds: tuple[float, ...]) -> bool:
    return max(map(abs, bounds)) <= 365 and max(map(abs, bounds[1::2])) <= 95


def check_coordinates(name: str, crs: str, bounds: tuple[float, ...]) -> None:
    """Refuse projected coordinates that are labelled as degrees."""
    if projection(crs).is_geographic and not _may_be_degrees(bounds):
        raise InputError(
            f"{name} says that it is in degrees, but its coordinates reach "
            f"{max(map(abs, bounds)):,.0f}. Give the CRS that it was made in, like "
            f'"{with_setting(name, "crs", "EPSG:26917")}".'
        )
