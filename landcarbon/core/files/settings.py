"""What a layer's path says after its file, as in "cover.tif|band=2|nodata=0"."""

from __future__ import annotations

import difflib
import math
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

from landcarbon.core.errors import InputError, listing
from landcarbon.core.types import PathLike

OF_VALUES = ("nodata", "unit", "scale", "offset")
OF_FEATURES = ("layername", "layerid", "geometrytype", "subset", "crs")
OF_RASTERS = ("layername", "band", "crs", *OF_VALUES)
OF_TABLES = ("layername", "decimal")
_KNOWN = tuple(dict.fromkeys((*OF_RASTERS, *OF_FEATURES, *OF_TABLES)))
_QGIS_HINT = "uniquegeometrytype"  # spares QGIS a scan of the file, and selects nothing
_START = re.compile(r"(?<!\|)\|\s*([A-Za-z][\w:]*)\s*=")  # two bars join texts in SQL
# How GDAL, and so QGIS, names a raster inside a file, or a file inside a zip.
_INSIDE = re.compile(
    r'(?:NETCDF|OpenFileGDB):"(.+)":(.+)|GPKG:(.+):([^:]+)|/vsizip/(.+?\.zip)/(.+)', re.IGNORECASE
)


@dataclass(frozen=True)
class Settings:
    """They override the file, which is never changed."""

    source: str = ""  # the whole path, for messages
    given: dict[str, str] = field(default_factory=dict)

    def __contains__(self, key: str) -> bool:
        return key in self.given

    def get(self, key: str) -> str | None:
        return self.given.get(key)

    def without(self, *keys: str) -> Settings:
        return Settings(self.source, {k: v for k, v in self.given.items() if k not in keys})

    def allow(self, keys: tuple[str, ...], what: str) -> None:
        """Refuse any other setting, as one that does nothing for `what`."""
        self.refuse(tuple(key for key in self.given if key not in keys), what)

    def refuse(self, keys: tuple[str, ...], what: str) -> None:
        if idle := [f"|{key}=" for key in keys if key in self.given]:
            raise InputError(
                f"{self.source}: {listing(idle)} does not apply to {what}. Leave it out."
            )

    def allow_unit(self, spellings: tuple[str, ...], what: str) -> None:
        """Refuse |unit=, unless it only confirms the one that `what` has."""
        if self.given.get("unit", "").lower() not in spellings:
            self.refuse(("unit",), what)

    def number(self, key: str, default: float) -> float:
        if key not in self.given:
            return default
        number = _number(self.given[key])
        if number is None or not math.isfinite(number) or (key == "scale" and not number):
            wanted = "a number other than 0" if key == "scale" else "a number"
            raise InputError(f"{self.source}: |{key}= must be {wanted}, like |{key}=0.1.")
        return number

    def nodata(self) -> tuple[float, ...]:
        """The values of |nodata=, of which "none" has none."""
        if (text := self.given["nodata"]).lower() == "none":
            return ()
        numbers = [_number(item) for item in text.split(",")]
        if None in numbers:
            raise InputError(
                f"{self.source}: write |nodata= with a number, with several like |nodata=0,255, "
                "or as |nodata=none."
            )
        return tuple(number for number in numbers if number is not None)


NO_SETTINGS = Settings()


def split_settings(source: PathLike) -> tuple[str, str]:
    """The file as it was written, and all its settings as text. Never raises."""
    text = os.fspath(source)
    if os.path.lexists(text):  # a name may hold a bar
        return text, ""
    start = _START.search(text)
    file, rest = (text[: start.start()], text[start.start() :]) if start else (text, "")
    if inside := _INSIDE.fullmatch(file):
        file, layer = filter(None, inside.groups())
        if "|layername=" not in rest:
            rest = f"|layername={layer}{rest}"
    return file, rest


def read_source(source: PathLike) -> tuple[Path, Settings]:
    """The file and its settings. One that is unknown, empty or repeated is refused."""
    (file, rest), text = split_settings(source), os.fspath(source)
    if "|" in file and not os.path.lexists(file) and os.path.lexists(file.partition("|")[0]):
        raise InputError(f'{text}: write each setting as |NAME=VALUE, like "cover.tif|band=2".')
    given: dict[str, str] = {}
    for key, value in _pairs(rest):
        if key == _QGIS_HINT or (key in ("layername", "subset") and not value):
            continue
        if key not in _KNOWN:
            close = difflib.get_close_matches(key, _KNOWN, 1)
            hint = f"Did you mean |{close[0]}=? " if close else ""
            raise InputError(
                f"{text}: |{key}= is not a setting. {hint}They are: {listing(_KNOWN)}."
            )
        if key in given:
            raise InputError(f"{text}: |{key}= is given twice. Keep one.")
        if not value.strip():
            raise InputError(f"{text}: |{key}= has no value. Give one, or leave it out.")
        # On Windows a Path turns the slash of Mg/ha round.
        given[key] = value.replace("\\", "/") if key == "unit" else value
        if key == "subset" and "\\" in value and isinstance(source, PureWindowsPath):
            raise InputError(
                f"{text}: a Path turns each / of |subset= into \\, which would choose other "
                "features. Give the source as a str."
            )
    return Path(os.path.expanduser(file)), Settings(text, given)  # noqa: PTH111  (never raises)


def with_setting(source: PathLike, key: str, value: object) -> str:
    """The source with this setting, in place of any that it had of that name."""
    file, rest = split_settings(source)
    pairs = {**dict(_pairs(rest)), key: value}
    last = sorted(pairs, key=lambda name: name == "subset")  # as QGIS needs it
    return file + "".join(f"|{name}={pairs[name]}" for name in last)


def without_setting(source: PathLike, key: str) -> str:
    file, rest = split_settings(source)
    return file + "".join(f"|{name}={value}" for name, value in _pairs(rest) if name != key)


def _pairs(text: str) -> Iterator[tuple[str, str]]:
    start = _START.match(text)
    while start:
        key, following = start[1].lower(), _START.search(text, start.end())
        while following and key == "subset" and text.count("'", start.end(), following.start()) % 2:
            following = _START.search(text, following.end())
        value = text[start.end() : following.start() if following else None]
        yield key, value if key == "layername" else value.strip()
        start = following


def _number(text: str) -> float | None:
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        return None
