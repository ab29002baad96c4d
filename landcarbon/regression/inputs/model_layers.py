"""The named layers of a regression model: covariates and class layers."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from landcarbon.core.engine.layer import Layer
from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.files.map_files import holds_maps, is_wildcard, map_files
from landcarbon.core.files.settings import read_source, split_settings, with_setting
from landcarbon.core.layers.class_layers import ClassLayer
from landcarbon.core.layers.opening import (
    band_sources,
    is_raster,
    open_classes,
    open_raster,
    open_values,
)
from landcarbon.core.layers.points import Points
from landcarbon.core.layers.rasters import Raster
from landcarbon.core.readings import collecting_readings
from landcarbon.core.tables.keys import column_key

RESERVED_NAMES = ("intercept", "zones")
_USUAL_CLASS_FIELDS = ("class", "name", "category", "code", "lucode", "musym", "mukey")
_PLAIN_DESCRIPTION = re.compile(r"(?!band_\d+$)[A-Za-z][\w.-]*( [\w.-]+)*")


@dataclass(frozen=True)
class Origin:
    """Where a model's layer came from."""

    source: Any = None  # a path, an object in memory, or None if it is not known
    field: str | None = None
    unit: str = ""


def named_sources(given: Any, option: str) -> dict[str, Any]:
    """Layers by name, from one layer, a mapping of names, a Dataset, or a list of any of them."""
    return _distinct(((name or _own_name(x), x) for name, x in _entries(given)), option)


def covariate_sources(given: Any, wanted: Collection[str] = ()) -> dict[str, Any]:
    """As `named_sources`, with one for each band of a stack or map of a folder, or those wanted."""
    entries: list[tuple[object, Any]] = []
    for name, source in _entries(given):
        stem = name or _own_name(source)
        bands: dict[object, Any] = {}
        for band, layer in (_files(source) or _bands(source)).items():
            number = re.fullmatch(r"(?:band_)?(\d+)", band)
            own = f"{stem} {number[1]}" if number and stem else f"{name or ''} {band}"
            bands[own if column_key(band) else f"{stem} {len(bands) + 1}"] = layer
        chosen = [(own, layer) for own, layer in bands.items() if column_key(own) in wanted]
        entries += chosen or list(bands.items()) or [(stem, source)]
    return _distinct(entries, "--covariate")


def _distinct(entries: Iterable[tuple[object, Any]], option: str) -> dict[str, Any]:
    sources: dict[str, Any] = {}
    for typed, source in entries:
        name = column_key(typed)
        remedy = f"Name it like {option} NAME=PATH, or in Python {{'NAME': layer}}."
        if not name:
            raise InputError(f"A layer of {option} has no name. {remedy}")
        if name in sources or name in RESERVED_NAMES:
            raise InputError(f"{option} has a layer named {name}, and that name is taken. {remedy}")
        sources[name] = source
    return sources


def _entries(given: Any) -> Iterator[tuple[object, Any]]:
    """Each layer, and the name that it was given or None."""
    if isinstance(given, list | tuple):
        for item in given:
            yield from _entries(item)
    elif isinstance(given, Mapping):  # as a Dataset is
        yield from ((str(name), layer) for name, layer in given.items())
    elif given is not None:
        yield None, given


def _own_name(source: Any) -> object:
    if not isinstance(source, str | os.PathLike):
        return source.name if type(source).__name__ == "DataArray" else None
    path, settings = read_source(source)
    # A wildcard with no letters of its own is named by its folder.
    name = settings.get("layername") or column_key(path.stem) or path.parent.name
    band = settings.get("band") or ""
    return f"{name} {band}" if band.isdecimal() else band or name


def _files(source: Any) -> dict[str, Any]:
    """The rasters of a folder or wildcard by name, if they lie on one another and are no tiles."""
    if not isinstance(source, str | os.PathLike):
        return {}
    (path, settings), tail = read_source(source), split_settings(source)[1]
    if "layername" in settings or not (is_wildcard(path) or holds_maps(path)):
        return {}
    files = [file for file in map_files(path, str(source)) if is_raster(file, None)]
    if len(files) < 2 or len({file.stem for file in files}) < len(files):
        return {}
    with collecting_readings({}):  # only a look
        first, second = (_first_band(f"{file}{tail}").grid for file in files[:2])
    middle = (np.mean(second.extent.bounds[axis::2], keepdims=True) for axis in (0, 1))
    if (Points(second.crs, *middle).cells(first) < 0).any():
        return {}
    layers: dict[str, Any] = {}
    for file in files:
        bands = _bands(own := f"{file}{tail}")
        layers |= {f"{file.stem} {name}": band for name, band in bands.items()} or {file.stem: own}
    return layers


def _first_band(source: str) -> Raster:
    return open_raster(next(iter(band_sources(source).values()), source), "--covariate")


def _bands(source: Any) -> dict[str, Any]:
    """A stack's bands, by description or as band_N."""
    if type(source).__name__ == "DataArray" and source.sizes.get("band", 1) > 1:
        names = source.attrs.get("long_name")  # where rioxarray keeps the descriptions
        if not isinstance(names, list | tuple) or len(set(names)) != source.sizes["band"]:
            names = source["band"].to_numpy().tolist()
        return {str(name or ""): source.isel(band=index) for index, name in enumerate(names)}
    # By description where it can be, which holds even if the stack is made again in another order.
    return {
        name: with_setting(band, "band", name) if _PLAIN_DESCRIPTION.fullmatch(name) else band
        for name, band in band_sources(source).items()
    }


def texts_of(given: Any, option: str) -> list[str]:
    """An argument that may repeat, as texts. A mapping gives NAME=VALUE."""
    if given is None:
        return []
    if isinstance(given, Mapping):
        return [
            f"{name}={text}" for name, value in given.items() for text in texts_of(value, option)
        ]
    if isinstance(given, list | tuple):
        return [text for item in given for text in texts_of(item, option)]
    if not isinstance(given, str) or not given.strip():
        raise InputError(f"{option} is {given!r}. Give a name, or a list of names.")
    return [given.strip()]


def class_fields(given: Any, layers: Collection[str]) -> dict[str, str]:
    """The field of each class layer, from LAYER=FIELD, or from a FIELD for each in turn."""
    texts = texts_of(given, "--class-field")
    if len(texts) == len(layers) and not any("=" in text for text in texts):
        return dict(zip(layers, texts, strict=True))
    fields = {}
    for text in texts:
        layer, _, field = text.partition("=")
        if column_key(layer) not in layers or not field.strip():
            raise InputError(
                f"--class-field {text} does not say which class layer it is of. Write it like "
                f"LAYER=FIELD; the layers are: {listing(layers) or 'none'}."
            )
        fields[column_key(layer)] = field.strip()
    return fields


def open_covariate(name: str, source: Any) -> Layer:
    """A raster, or the field of that name of some polygons."""
    option = "--covariate FIELD=PATH"
    return open_values(source, "--covariate", field_option=option, usual_fields=(name,))


def open_factor(
    name: str, source: Any, field: str | None, keys: Collection[str] = ()
) -> ClassLayer:
    layer = open_classes(
        source,
        "--classes",
        field=field,
        field_option=f"--class-field {name}=FIELD",
        usual_fields=(name, *_USUAL_CLASS_FIELDS),
        keys=keys,
    )
    if field and not layer.is_labelled and column_key(field) != "value":
        warn(
            f"{layer.name} has no attribute table with {field}, so its cell values are the classes."
        )
    return layer


def in_grid_order(layers: Mapping[str, Layer]) -> list[Layer]:
    """So that the grid is the finest raster's, cut to any polygons. Among equals the first wins."""
    sizes = {n: layer.native_grid.cell_size_m for n, layer in layers.items() if layer.native_grid}
    polygons = [name for name, layer in layers.items() if layer.extent and name not in sizes]
    finest = [name for name, size in sizes.items() if size < 1.01 * min(sizes.values())]
    return [layers[name] for name in dict.fromkeys([*polygons, *finest, *layers])]
