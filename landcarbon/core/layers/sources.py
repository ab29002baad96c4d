"""From a path to what it holds: one file, a mosaic of tiles, or several layers."""

import os
import tempfile
import warnings
import weakref
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from itertools import chain
from pathlib import Path, PurePosixPath
from typing import Literal, TypeVar

import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from landcarbon.core.engine.rasterize import MOST_OVERLAPS
from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.files import map_files as files
from landcarbon.core.files.archives import check_zip, is_zip, unzip
from landcarbon.core.files.paths import vector_address
from landcarbon.core.files.settings import Settings, with_setting
from landcarbon.core.layers import raster_formats as formats
from landcarbon.core.layers.mosaic import Mosaic, NotTiles
from landcarbon.core.layers.polygons import Features, read_features
from landcarbon.core.layers.rasters import Raster, RasterFile

# "Polygon" takes rasters too. "Several" is the same, and takes files that lie over each other.
Wanted = Literal["Raster", "Point", "Polygon", "Several"]
_Opened = TypeVar("_Opened", bound=Raster | Features)


def open_path(
    path: Path, settings: Settings, option: str, wanted: Wanted
) -> list[Raster | Features]:
    is_plain = path.suffix.lower() == ".shp" and set(settings.given) <= {"layername"}
    name = str(path) if is_plain else settings.source
    # A folder in which we know no map may still be one to GDAL.
    if not is_collection(path) or (path.is_dir() and not files.map_files(path, name)):
        if not os.path.exists(path):  # noqa: PTH110  (never raises, whatever the text)
            raise InputError(f"{name} ({option}) does not exist. Check the path.")
        return [_open_file(path, name, settings, option, wanted)]
    with ExitStack() as stack:
        found, is_unpacked = members(path, name, stack)
        opened = _open_members(found, name, settings, option, wanted)
        if "layername" not in settings and (unread := files.unread_downloads(path, found)):
            warn(
                f"{name} also holds {listing(unread, 3)}, which was not read. If that is part of "
                "the map, finish downloading it or unpack it; only zips are unpacked for you."
            )
        if is_unpacked and isinstance(raster := opened[0], Raster):
            weakref.finalize(raster, stack.pop_all().close)  # the files last as long as it does
            for each in opened:
                assert isinstance(each, Raster)
                each.files = ()  # new in each run; the zip's own stamp serves --resume
        return opened


def is_collection(path: Path) -> bool:
    is_there = os.path.exists(path)  # noqa: PTH110  (never raises, whatever the text)
    return (is_zip(path) or files.holds_maps(path)) if is_there else files.is_wildcard(path)


def members(path: Path, name: str, stack: ExitStack) -> tuple[list[Path], bool]:
    """The maps of a collection, and whether they were unpacked into a folder of `stack`."""
    found = [path] if is_zip(path) and not files.is_wildcard(path) else files.map_files(path, name)
    folder = None
    for _ in range(2):  # an order of tiles often comes as a zip of zips
        maps = [file for file in found if not is_zip(file)]
        if not (zips := _still_packed([file for file in found if is_zip(file)], maps)):
            break
        names = (member.filename for file in zips for member in check_zip(file))
        files.check_count(chain(maps, (n for n in names if files.is_map_name(n))), name)
        temporary = tempfile.TemporaryDirectory(prefix="landcarbon-", ignore_cleanup_errors=True)
        folder = Path(stack.enter_context(temporary))
        for file in zips:
            unzip(file, folder)
        found = maps + files.map_files(folder, name)
    if not (found := [file for file in found if not is_zip(file)]):
        problem = "matches no file" if files.is_wildcard(path) else "holds no map"
        raise InputError(f"{name} {problem}. Check the path.")
    return sorted(found, key=lambda file: (file.name, file)), folder is not None


def _still_packed(zips: list[Path], maps: list[Path]) -> list[Path]:
    """Among maps, only the zips that hold a map which does not lie there already."""
    if not maps or not zips:
        return zips
    unpacked = {(file.name, file.stat().st_size if file.is_file() else 0) for file in maps}

    def held(file: Path) -> Iterator[tuple[str, int]]:
        for member in check_zip(file):
            inner = PurePosixPath(member.filename)
            if inner.name.lower() == "hdr.adf" or inner.parent.suffix.lower() == ".gdb":
                yield inner.parent.name, 0  # a folder that is one map
            elif files.is_map_name(inner.name) and not inner.name.startswith("."):
                yield inner.name, member.file_size

    return [file for file in zips if not unpacked.issuperset(held(file))]


def chosen_members(found: list[Path], settings: Settings) -> tuple[list[Path], Settings]:
    """|layername= names files, or else a layer in each of them."""
    if (layer := settings.get("layername")) and (named := files.named(found, layer)):
        return named, settings.without("layername", "layerid")
    return found, settings


def _open_members(
    found: list[Path], name: str, settings: Settings, option: str, wanted: Wanted
) -> list[Raster | Features]:
    found, settings = chosen_members(found, settings)
    if len(found) == 1:
        return [_open_file(found[0], name, settings, option, wanted)]
    kind = "Point" if wanted == "Point" else "Polygon"
    rasters = [file for file in found if is_raster(file, settings.get("layername"))]
    vectors = sorted(set(found) - set(rasters))
    vectors = [] if wanted == "Raster" else [file for file in vectors if _may_hold(file, kind)]
    if wanted == "Point":
        rasters = []
    if rasters and not vectors:
        tiles = [_member(partial(RasterFile, settings=settings), f, name) for f in _once(rasters)]
        if len(tiles) == 1:
            tiles[0].name = name
            return [tiles[0]]
        try:
            return [Mosaic(tiles, name)]
        except NotTiles:
            # A folder may also hold other variables, so the user must have chosen these.
            if wanted != "Several" or "*" not in name or len(tiles) > MOST_OVERLAPS:
                raise
            return [*tiles]
    if len(vectors) == 1 and not rasters:
        return [read_features(vectors[0], name, option, settings, kind)]
    is_one_format = len({file.suffix.lower() for file in vectors}) == 1
    if wanted == "Several" and is_one_format and not rasters and "layername" not in settings:
        read = partial(read_features, option=option, settings=settings, kind=kind)
        return [_member(read, file, name) for file in vectors]
    one = f"*{rasters[0].suffix}" if len(rasters) > 1 else (rasters or vectors or found)[0].name
    raise InputError(
        f"{name} holds {listing(file.name for file in found)}. It must hold one map or its tiles, "
        f'or name one like "{with_setting(name, "layername", one)}".'
    )


def _member(read: Callable[[Path, str], _Opened], file: Path, name: str) -> _Opened:
    """A fault names the file, and its remedy in quotes is a path for the whole collection."""
    try:
        return read(file, f"{file.name} of {name}")
    except InputError as error:
        raise InputError(str(error).replace(f'"{file.name} of ', '"')) from None


def _once(rasters: list[Path]) -> list[Path]:
    """Without the tiles that a VRT among them already puts together."""
    inside: set[Path] = set()
    for vrt in (file for file in rasters if file.suffix.lower() == ".vrt"):
        with formats.described_dataset(str(vrt), vrt, str(vrt)) as dataset:
            inside |= {Path(file).resolve() for file in dataset.files[1:]}
    return [file for file in rasters if not inside or file.resolve() not in inside] or rasters


def _open_file(
    path: Path, name: str, settings: Settings, option: str, wanted: Wanted
) -> Raster | Features:
    if is_raster(path, settings.get("layername")):
        return RasterFile(path, name, settings)
    return read_features(path, name, option, settings, "Point" if wanted == "Point" else "Polygon")


def _vector_layers(path: Path) -> dict[str, str]:
    """The type of each layer that has shapes."""
    import pyogrio

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # GDAL remarks on measured shapes
            return {name: held for name, held in pyogrio.list_layers(vector_address(path)) if held}
    except pyogrio.errors.DataSourceError:
        return {}


def _may_hold(path: Path, kind: str) -> bool:
    """One that cannot be read may, so that its fault is told."""
    types = _vector_layers(path).values() or ["Unknown"]
    return any(kind in held or held.startswith(("Unknown", "Geometry")) for held in types)


def is_raster(path: Path, layer: str | None) -> bool:
    suffix = path.suffix.lower()
    if suffix in files.VECTOR_SUFFIXES + files.RASTER_SUFFIXES:
        return suffix in files.RASTER_SUFFIXES
    if formats.is_netcdf(path) or formats.cells_file(path) != path:
        return True
    if suffix in (".gpkg", ".gdb"):  # may hold either, or both
        vector = [name.lower() for name in _vector_layers(path)]
        if vector and (layer is None or layer.lower() in vector):
            return False
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            with rasterio.open(path):
                return True
    except RasterioError:
        return False
