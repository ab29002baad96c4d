"""Which raster of a file is meant, and which of its bands."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import rasterio
import rasterio.shutil
from rasterio.enums import ColorInterp
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import MemoryFile

from landcarbon.core.engine.grid import Block
from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.files.damage import unreadable
from landcarbon.core.files.settings import with_setting

_NETCDF_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
# Users pick the header, and GDAL opens the cells beside it.
_CELLS_OF_HEADER = {
    ".sgrd": (".sdat",),
    ".hdr": (".bil", ".bsq", ".bip", ".flt", ".dat", ".img", ""),
    ".rdc": (".rst",),
    ".gri": (".grd",),
}
_SINCE = re.compile(r"(day|hour|minute|second)s? since (\d+)-(\d+)-(\d+)(?:[ T](\d+):(\d+))?")
_ALONG_AN_AXIS = re.compile(r".*_(bnds|bounds)|lat|lon|latitude|longitude", re.IGNORECASE)


@contextmanager
def opened_dataset(
    address: str, path: Path, name: str, reader: Callable[[str], Any] = rasterio.open, **gdal: str
) -> Iterator[Any]:
    try:
        with rasterio.Env(**gdal), reader(address) as dataset:
            yield dataset
    except RasterioError as error:
        raise unreadable(path, name, "a raster", str(error.__cause__ or error)) from None


@contextmanager
def described_dataset(address: str, path: Path, name: str) -> Iterator[Any]:
    """For the thread that opens a layer, since the filter of warnings is the whole process's."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        with opened_dataset(address, path, name) as dataset:
            yield dataset


def is_netcdf(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) in _NETCDF_SIGNATURES and path.suffix.lower() not in (
                ".kea",
                ".bag",
            )
    except OSError:
        return False


def cells_file(path: Path) -> Path:
    """The file that GDAL opens, where the user gave its header."""
    suffixes = _CELLS_OF_HEADER.get(path.suffix.lower(), ())
    beside = (path.with_suffix(case) for s in suffixes for case in (s, s.upper()))
    return next((file for file in beside if file.is_file()), path)


def vat_file(path: Path) -> Path | None:
    """The attribute table that ArcGIS keeps beside a raster."""
    names = (f"{stem}{end}" for stem in (path.name, path.stem) for end in (".vat.dbf", ".VAT.DBF"))
    return next((path.parent / name for name in names if (path.parent / name).is_file()), None)


def raster_address(path: Path, name: str, layer: str | None) -> str:
    """What GDAL must be told, to open the raster of this name or the file's only one."""
    path = cells_file(path)
    if layer is None and path.suffix.lower() in (".tif", ".tiff") and not is_netcdf(path):
        return str(path)  # unopened, since a mosaic has thousands
    address = f'NETCDF:"{path}"' if is_netcdf(path) else str(path)
    with described_dataset(address, path, name) as dataset:
        inside = [v for k, v in dataset.tags(ns="SUBDATASETS").items() if k.endswith("_NAME")]
        held = {item.rpartition(":")[2].strip('/"'): item for item in inside}
        if dataset.count and not held:
            own = dataset.tags(1).get("NETCDF_VARNAME") or dataset.tags().get("IDENTIFIER")
            held = {own or path.stem: address}
        if layer is None and dataset.count:
            return address
        driver = dataset.driver
    if layer is None:
        maps = [item for key, item in held.items() if not _ALONG_AN_AXIS.fullmatch(key)]
        if len(maps) == 1:
            return str(maps[0])
    elif found := held.get(layer) or {k.lower(): v for k, v in held.items()}.get(layer.lower()):
        return str(found)
    elif driver in ("GPKG", "OpenFileGDB") and not inside:  # these do not name their only raster
        only = f"GPKG:{path}:{layer}" if driver == "GPKG" else f'{driver}:"{path}":{layer}'
        try:
            with rasterio.open(only):
                return only
        except RasterioError:
            pass
    if not held:
        raise InputError(f"{name} holds no raster. Check that it is the right file.")
    problem = "holds several rasters" if layer is None else f"has no layer named {layer}"
    example = with_setting(name, "layername", next(iter(held)))
    raise InputError(
        f'{name} {problem}. Its layers are {listing(held, 30)}. Name one, like "{example}".'
    )


def band_names(dataset: Any) -> dict[int, str]:
    """By number, the bands that hold data, with their descriptions or ''."""
    names, tags, alpha = {}, dataset.tags(), alpha_band(dataset)
    for band, text in zip(dataset.indexes, dataset.descriptions, strict=True):
        if band != alpha:
            steps = (
                _step(key.removeprefix("NETCDF_DIM_"), value, tags)
                for key, value in dataset.tags(band).items()
                if key.startswith("NETCDF_DIM_")
            )
            names[band] = text or "_".join(steps)
    return names


def _step(axis: str, value: str, tags: dict[str, str]) -> str:
    """A NetCDF band's place on an axis; in time, its date."""
    since = _SINCE.match(tags.get(f"{axis}#units", ""))
    calendar = tags.get(f"{axis}#calendar", "standard").lower()
    if (
        since
        and (calendar == "standard" or calendar.endswith("gregorian"))
        and int(since[2]) > 1582
    ):
        with suppress(ValueError, OverflowError):
            start = datetime(*map(int, since.groups("0")[1:]))  # type: ignore[arg-type]
            moment = start + timedelta(**{f"{since[1]}s": float(value)})
            moment += timedelta(seconds=30)  # a rounded New Year must not fall in the year before
            return moment.isoformat(timespec="minutes").removesuffix("T00:00")
    return value


def alpha_band(dataset: Any) -> int | None:
    """GDAL takes it for the mask only in 8 or 16 bits, though gdalwarp writes it in any type."""
    is_alpha = dataset.count > 1 and dataset.colorinterp[-1] == ColorInterp.alpha
    return dataset.count if is_alpha else None


def choose_band(dataset: Any, name: str, wanted: str | None) -> int:
    """By its number or its description, or by the year or month of its date."""
    names = band_names(dataset)
    if wanted is None and len(names) == 1:
        return next(iter(names))
    found = [band for band in dataset.indexes if str(band) == wanted]
    described = [band for band, text in names.items() if text == wanted]
    if found and described and found != described:  # such as depths of 5, 10 and 20
        warn(
            f"{name}: band number {wanted} was read. The band that is named {wanted} is "
            f"|band={described[0]}."
        )
    found = found or described
    if wanted is not None:
        found = found or [band for band, text in names.items() if text.lower() == wanted.lower()]
        found = found or [band for band, text in names.items() if text.startswith(f"{wanted}-")]
    if len(found) == 1:
        return int(found[0])
    problem = f"has {len(names)} bands" if wanted is None else f"has no single band {wanted}"
    bands = listing((f"{band} ({text})" if text else band for band, text in names.items()), 30)
    picture = ""
    if dataset.colorinterp[:3] == (ColorInterp.red, ColorInterp.green, ColorInterp.blue):
        picture = " They are marked red, green and blue, so it may be a picture of a map."
    example = with_setting(name, "band", 1)
    raise InputError(
        f'{name} {problem}. Its bands are {bands}. Name one, like "{example}".{picture}'
    )


def band_as_vrt(address: str, band: int) -> ElementTree.Element:
    """All that GDAL knows of a band, which is more than rasterio tells."""
    with MemoryFile(ext="vrt") as memory:
        rasterio.shutil.copy(address, memory.name, driver="VRT")
        text = memory.read().decode("utf-8", "surrogateescape")
    try:
        text.encode()
    except UnicodeError:  # GDAL passes on whatever bytes the file holds
        text = text.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
    return ElementTree.fromstring(text).findall("VRTRasterBand")[band - 1]


def tagged_nodata(dataset: Any, address: str, band: int) -> float | None:
    tag: float | None = dataset.nodatavals[band - 1]
    if tag is None and dataset.dtypes[band - 1] == "int8":
        # ArcGIS tags a signed byte by its unsigned value: 128 for -128.
        unsigned = float(band_as_vrt(address, band).findtext("NoDataValue") or "nan")
        return unsigned - 256 if 128 <= unsigned <= 255 else None
    return tag


def vrt_sources(dataset: Any, band: int) -> list[Block] | None:
    """Where a VRT has sources, since it reads 0 elsewhere. None if it is no patchwork."""
    places = []
    for text in dataset.tags(band, ns="vrt_sources").values() if dataset.driver == "VRT" else ():
        if (place := ElementTree.fromstring(text).find("DstRect")) is None:
            return None
        x, y, across, down = (float(place.attrib[k]) for k in ("xOff", "yOff", "xSize", "ySize"))
        top, left, bottom, right = (
            np.floor(np.array([y, x, y + down, x + across]) + 0.5).astype(int).tolist()
        )
        places.append(Block(top, left, bottom - top, right - left))
    return places or None


def is_on_latitude_and_longitude(dataset: Any) -> bool:
    """The CF conventions let such a grid go without a grid mapping."""
    units = {
        re.sub(r"^degrees?_?", "", value.lower())[:1]
        for key, value in dataset.tags().items()
        if key.endswith("#units") and value.lower().startswith("degree")
    }
    if dataset.driver != "netCDF" or not {"e", "n"} <= units:
        return False
    if longitudes := dataset.tags(ns="GEOLOCATION").get("X_DATASET"):
        # With a longitude for each cell, the axes themselves are something else.
        with rasterio.open(longitudes) as array:
            return bool(min(array.shape) == 1)
    return True
