"""Why a file could not be read. It is called damaged only on evidence."""

import os
import re
from pathlib import Path

from landcarbon.core.errors import InputError

_SIGNATURES = {
    ".tif": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    ".shp": (b"\0\0\x27\x0a",),
    ".gpkg": (b"SQLite format 3",),
    ".nc": (b"CDF", b"\x89HDF"),
    ".img": (b"EHFA_HEADER_TAG",),
    ".fgb": (b"fgb",),
}
_SIGNATURES[".tiff"] = _SIGNATURES[".tif"]
_FAILED_DOWNLOADS = (
    ((b"version https://git-lfs",), "a Git LFS pointer", "Download the file that it stands for."),
    ((b"<!doctype html", b"<html"), "a web page", "Download the file itself, not its page."),
)
_NOT_MAPS = (
    *_FAILED_DOWNLOADS,
    (
        (b"\x1f\x8b", b"7z\xbc\xaf", b"rar!", b"bzh"),
        "an archive",
        "Give the map that is inside it.",
    ),
    ((b"%pdf",), "a PDF", "Give the layer that it shows."),
)
_STYLES = (".qml", ".qlr", ".qgz", ".qgs", ".lyr", ".lyrx", ".mxd", ".aprx", ".sld")
_SIDECARS = (".prj", ".shx", ".cpg", ".dbf", ".tfw", ".ovr", ".xml", ".sbn", ".sbx", ".aux")
_TABLES = (".csv", ".tsv", ".xlsx", ".xls", ".ods")
_BROKEN = re.compile(
    r"TIFFRead|TIFFFetch|IReadBlock|Decod|truncat|corrupt|malformed|Unterminated|fread|"
    r"Failed to read|Cannot read|HDF error|end of file|parsing (error|.*failed)",
    re.IGNORECASE,
)


def unreadable(path: Path, name: str, wanted: str, said: str) -> InputError:
    """The error for a file that GDAL refused with the words `said`."""
    return InputError(f"{name} {_reason(path, wanted, said.strip().rstrip('.'))}")


def refuse_failed_download(text: bytes, name: str) -> None:
    """What stands in for a table would otherwise be read as one with odd columns."""
    for starts, kind, remedy in _FAILED_DOWNLOADS:
        if text[:256].lstrip().lower().startswith(starts):
            raise InputError(f"{name} is {kind}, and not a table. {remedy}")


def _reason(path: Path, wanted: str, said: str) -> str:
    suffix = path.suffix.lower()
    if not os.access(path, os.R_OK):
        cause = "you have no permission to" if path.exists() else "it is no longer there to"
        return f"cannot be used, since {cause} read it. Check the path."
    if path.is_dir():
        return f"is a folder that cannot be read as {wanted} ({said}). Give a map that is in it."
    with path.open("rb") as file:
        start = file.read(256)
    if not start:
        return "is empty. Copy or download it again."
    for starts, kind, remedy in _NOT_MAPS:
        if start.lstrip().lower().startswith(starts):
            return f"is {kind}, and not {wanted}. {remedy}"
    if suffix in _STYLES:
        return "holds a style or a project, and no data. Give the layer's own file."
    if suffix in _SIDECARS:
        return "only goes with a map. Give the .shp or raster of the same name."
    if suffix in _TABLES:
        return f"is a table, and not {wanted}. Check that it is given to the right option."
    if "No such file" in said or ".shx" in said:
        return f"needs a file that is not there ({said}). Copy all of its files together."
    if re.search("codec|not (configured|implemented|supported)|plugin", said, re.IGNORECASE):
        return f"is stored in a way that this installation's GDAL cannot read ({said})."
    if _BROKEN.search(said) or start.startswith(_SIGNATURES.get(suffix, ())):
        return f"is truncated or damaged ({said}). Copy or download it again."
    return f"cannot be read as {wanted}: it is in no format that is known ({said})."
