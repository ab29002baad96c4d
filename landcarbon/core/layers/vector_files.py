"""The shapes and fields of a vector file, as its settings select them."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from landcarbon.core.errors import InputError, listing
from landcarbon.core.files.damage import unreadable
from landcarbon.core.files.paths import vector_address
from landcarbon.core.files.settings import Settings, with_setting
from landcarbon.core.types import Array

_DIMENSIONS = {"point": 0, "line": 1, "curve": 1, "polygon": 2, "surface": 2}


def read_vector_file(
    path: Path, name: str, settings: Settings, kind: str
) -> tuple[Any, Array | None, pd.DataFrame]:
    """The CRS, the shapes as WKB, and the fields."""
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    address, shapes, tables = vector_address(path), [], []
    try:
        with warnings.catch_warnings():
            # GDAL remarks on measured shapes and on the order of rings.
            warnings.filterwarnings("ignore", module="pyogrio")
            layers = dict(pyogrio.list_layers(address).tolist())
            _require_whole_shapefile(path, name)
            for chosen in _choose_layers(path, name, layers, settings, kind):
                about, numbers, wkb, columns = _read_subset(address, name, chosen, settings)
                fields = dict(zip(about["fields"], map(_mended_text, columns), strict=True))
                for field, dtype in zip(about["fields"], about["dtypes"], strict=True):
                    # With an empty value among them, pyogrio gives whole numbers as floats.
                    values = fields[field]
                    if (
                        dtype == "int64"
                        and values.dtype.kind == "f"
                        and (abs(values) >= 2**53).any()
                    ):
                        fields[field] = _long_ids(address, chosen, field, numbers)
                if path.suffix.lower() in (".gpkg", ".gdb"):
                    # Their key column is a field to its user, though not to GDAL.
                    key = pyogrio.read_info(address, layer=chosen)["fid_column"]
                    fields = {key: numbers} | fields if key else fields
                shapes.append(wkb)
                tables.append(pd.DataFrame(fields, index=range(len(numbers))))
    except (DataSourceError, DataLayerError) as error:
        wanted = "points" if kind == "Point" else "a raster or polygons"
        raise unreadable(path, name, wanted, str(error).partition("; It might help")[0]) from None
    if not shapes or shapes[0] is None:
        return None, None, pd.DataFrame()
    wkb, attributes = np.concatenate(shapes), pd.concat(tables, ignore_index=True)
    if "subset" in settings and not len(wkb):
        raise InputError(f"{name}: the subset keeps no feature. Check its values and their case.")
    if wanted_type := settings.get("geometrytype"):
        kept = _is_of_type(wkb, wanted_type, name)
        wkb, attributes = wkb[kept], attributes[kept].reset_index(drop=True)
    return about["crs"], wkb, attributes


def _read_subset(address: str, name: str, layer: str, settings: Settings) -> Any:
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    if (subset := settings.get("subset")) is None:
        return _read_layer(address, layer=layer)
    fields = pyogrio.read_info(address, layer=layer)["fields"].tolist()
    # SQLite takes an unknown name in double quotes for a text, and so would keep all or none.
    quoted = re.findall(r'"([^"]*)"', re.sub(r"'[^']*'", "", subset))
    known = {field.lower() for field in (*fields, layer, "fid", "objectid")}
    try:
        if "\0" not in subset and all(word.lower() in known for word in quoted):
            if subset.lower().startswith("select "):
                return _read_layer(address, sql=subset)
            return _read_layer(address, layer=layer, where=subset)
    except (ValueError, DataLayerError, DataSourceError):
        _read_layer(address, layer=layer, max_features=1)  # raises if the file is at fault
    raise InputError(
        f"{name}: the subset cannot be understood. Write it like |subset=TYPE='Wildfire' AND "
        f"YEAR>1990, with texts in single quotes. The fields are: {listing(fields, 30) or 'none'}."
    )


def _read_layer(address: str, **which: Any) -> Any:
    import pyogrio

    try:
        return pyogrio.raw.read(address, return_fids=True, **which)
    except UnicodeDecodeError:  # a shapefile's .cpg often outlives an edit in another encoding
        return pyogrio.raw.read(address, return_fids=True, encoding="cp1252", **which)


def _long_ids(address: str, layer: str, field: str, numbers: Array) -> Array:
    """Whole numbers too long for a float, read again without the empty ones."""
    _, filled, _, (values,) = _read_layer(
        address, layer=layer, columns=[field], read_geometry=False, where=f'"{field}" IS NOT NULL'
    )
    by_number = dict(zip(filled.tolist(), map(str, values.tolist()), strict=True))
    return np.array([by_number.get(number) for number in numbers.tolist()], object)


def _is_of_type(wkb: Array, wanted: str, name: str) -> Array:
    """QGIS offers a layer of mixed shapes as one for each type."""
    dimension = next((d for word, d in _DIMENSIONS.items() if word in wanted.lower()), None)
    if dimension is not None:
        return np.asarray(shapely.get_dimensions(shapely.from_wkb(wkb, "fix")) == dimension)
    if wanted.lower().startswith(("unknown", "geometry")):
        return np.ones(len(wkb), bool)
    raise InputError(f"{name}: |geometrytype= must be Polygon or Point.")


def _mended_text(values: Array) -> Array:
    """Without a .cpg, UTF-8 in a shapefile is read as Latin-1: 'ForÃªt' for 'Forêt'."""
    if values.dtype.kind != "O" or not all(isinstance(v, str | None) for v in values):
        return values
    try:
        return np.array([v and v.encode("latin-1").decode("utf-8") for v in values], object)
    except UnicodeError:  # real accents are not valid UTF-8
        return values


def _choose_layers(
    path: Path, name: str, layers: dict[str, str | None], settings: Settings, kind: str
) -> list[str]:
    held = {found: shape for found, shape in layers.items() if shape}
    layer, number = settings.get("layername"), settings.get("layerid")
    if layer is None and number is not None:  # with both, QGIS too goes by the name
        by_number = {str(index): found for index, found in enumerate(layers)}
        layer = by_number.get(number, f"number {number}")
    if layer in held:
        return [layer]
    if layer is None and (len(held) < 2 or path.suffix.lower() in (".kml", ".kmz")):
        return list(held)  # a KML's layers are only folders
    if layer is None:
        fitting = [n for n, shape in held.items() if kind in shape or shape.startswith("Unknown")]
    else:
        fitting = [found for found in held if found.lower() == layer.lower()]
    if len(fitting) == 1:
        return fitting
    example = with_setting(name, "layername", next(iter(fitting or held), "NAME"))
    raise InputError(
        f'{name} has the layers {listing(held) or "(none)"}. Name one, like "{example}".'
    )


def _require_whole_shapefile(path: Path, name: str) -> None:
    """GDAL reads the missing shapes of a truncated .shp as empty, without an error."""
    if path.suffix.lower() == ".shp":
        with path.open("rb") as file:
            stated_bytes = 2 * int.from_bytes(file.read(28)[24:], "big")
        if path.stat().st_size < stated_bytes:
            raise InputError(f"{name} is truncated. Copy or download it again.")
