"""The map files that a folder, zip or wildcard stands for."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from fnmatch import fnmatch
from itertools import islice
from pathlib import Path

from landcarbon.core.errors import InputError

MOST_TILES = 10_000
VECTOR_SUFFIXES = (".shp", ".geojson", ".json", ".kml", ".kmz", ".fgb", ".gml")
RASTER_SUFFIXES = (
    *(".tif", ".tiff", ".img", ".asc", ".adf", ".nc", ".nc4", ".vrt", ".bil", ".jp2"),
    *(".hgt", ".sdat", ".flt", ".rst", ".bsq", ".dem", ".dt1", ".dt2", ".grd", ".bip", ".ers"),
)
# In a folder, a .json is mostly metadata, and an .adf is one part of a grid.
_MAP_SUFFIXES = {*VECTOR_SUFFIXES, *RASTER_SUFFIXES, ".gpkg"} - {".adf", ".json"}
_MARKS_OF_A_RASTER = {"hdr.adf", ".zgroup", ".zarray", ".zmetadata", "zarr.json"}
_SIDECARS = re.compile(
    r"\.(xml|ovr|aux|rrd|msk|prj|dbf|cpg|shx|sb[nx]|qix|qml|lyr|tfw|wld|hdr|sgrd|mgrd|stx|rdc|"
    r"gri|txt|md5|pdf|html?|csv|toml)$",
    re.IGNORECASE,
)
_DOWNLOADS = (".gz", ".bz2", ".xz", ".tgz", ".tar", ".7z", ".rar", ".part", ".crdownload")


def is_wildcard(path: Path) -> bool:
    return any(sign in str(path).removeprefix("\\\\?\\") for sign in "*?") and not os.path.lexists(
        path
    )


def matches(wildcard: Path) -> Iterator[Path]:
    """What * and ? stand for; ** goes into every folder. A bracket is only itself."""
    return map(Path, glob.iglob(str(wildcard).replace("[", "[[]"), recursive=True))  # noqa: PTH207


def holds_maps(path: Path) -> bool:
    """Whether it is a folder of maps. Some folders are one map."""
    if not path.is_dir() or path.suffix.lower() == ".gdb":
        return False
    return _MARKS_OF_A_RASTER.isdisjoint(item.name.lower() for item in path.iterdir())


def map_files(path: Path, name: str) -> list[Path]:
    """The maps and zips in a folder, at any depth, or under a wildcard."""
    files = _matched(path) if is_wildcard(path) else _walk(path)
    found = list(islice(files, 2 * MOST_TILES + 1))  # each may lie beside its zip
    maps = [file for file in found if file.suffix.lower() != ".zip"] or found
    check_count(maps if len(found) <= 2 * MOST_TILES else found, name)
    return sorted(set(found))


def unread_downloads(folder: Path, maps: list[Path]) -> list[str]:
    """Archives and unfinished files in a folder, but for those named like one of its maps."""
    read = {file.name.partition(".")[0] for file in maps}
    names = (name for _, _, inside in os.walk(folder) for name in inside)
    return sorted(
        name
        for name in names
        if name.lower().endswith(_DOWNLOADS) and name.partition(".")[0] not in read
    )


def check_count(files: Iterable[object], name: str) -> None:
    if sum(1 for _ in files) > MOST_TILES:
        raise InputError(
            f"{name} has more than {MOST_TILES:,} tiles, which is the limit of a mosaic. "
            'Choose those of your area with a wildcard, like "tiles/N45*.tif".'
        )


def named(files: list[Path], layer: str) -> list[Path]:
    """Those that |layername= means: by name, by the end of their path, or by a wildcard."""
    if exact := [file for file in files if layer in (file.stem, file.name)]:
        return exact
    pattern = layer.lower().replace("[", "[[]").replace("\\", "/").strip("/")
    ends = {file: "/".join(file.parts[-1 - pattern.count("/") :]).lower() for file in files}
    return [
        f for f, end in ends.items() if fnmatch(end, pattern) or f.stem.lower() == layer.lower()
    ]


def is_map_name(name: str) -> bool:
    return Path(name).suffix.lower() in _MAP_SUFFIXES


def _matched(wildcard: Path) -> Iterator[Path]:
    for path in matches(wildcard):
        if holds_maps(path):
            yield from _walk(path)
        elif not _SIDECARS.search(path.name) and (path.suffix != ".json" or wildcard.suffix):
            yield path


def _walk(top: Path) -> Iterator[Path]:
    for folder, inner, names in os.walk(top):
        here = Path(folder)
        if here != top and ("run.toml" in names or not holds_maps(here)):
            inner.clear()
            if "run.toml" not in names:  # our own results are no tiles
                yield here
            continue
        inner[:] = [name for name in inner if not name.startswith((".", "__MACOSX"))]
        for name in names:
            if not name.startswith(".") and (is_map_name(name) or name.lower().endswith(".zip")):
                yield here / name
