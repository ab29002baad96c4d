"""Shapes with any attributes, as a GeoPackage."""

import errno
import io
from pathlib import Path

import numpy as np
import pandas as pd

from landcarbon.core.types import Array, Floats


def write_geopackage(
    path: Path,
    crs: str,
    wkb: Array,
    attributes: pd.DataFrame,
    fields: dict[str, Floats],
    titles: dict[str, str],
    geometry_type: str = "MultiPolygon",
) -> list[str]:
    """Write the user's attributes and our `fields`. Returns the renamings that it needed."""
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    taken = {name.casefold() for name in fields}  # SQLite does not tell letter cases apart
    kept, renamed = {}, []
    for column, values in attributes.items():
        name = str(column) or "field"
        free = unused_name(f"{name}_input" if name.casefold() in taken else name, taken)
        kept[free] = _storable(values)
        if free != name:
            renamed.append(f"{name} is {free}")

    key = "fid" if _is_key(kept.get("fid")) else unused_name("fid", taken)
    geometry = unused_name("geom", taken)
    # pyogrio would take a "!" in a folder's name for the way into a ZIP file.
    target = io.BytesIO() if "!" in str(path) else path
    try:
        pyogrio.raw.write(
            target,
            wkb,
            [*map(_plain, kept.values()), *fields.values()],
            [*kept, *fields],
            [*(values.isna().to_numpy() for values in kept.values()), *[None] * len(fields)],
            crs=crs,
            layer=path.stem,
            driver="GPKG",
            geometry_type=geometry_type,
            promote_to_multi=geometry_type == "MultiPolygon",
            layer_metadata=titles,
            dataset_options={"VERSION": "1.2"},  # older QGIS builds warn of newer versions
            layer_options={"FID": key, "GEOMETRY_NAME": geometry},
        )
    except (DataSourceError, DataLayerError) as error:  # how GDAL reports a full disk
        raise OSError(errno.EIO, str(error), str(path)) from error
    if isinstance(target, io.BytesIO):
        path.write_bytes(target.getbuffer())
    return renamed


def _is_key(values: pd.Series | None) -> bool:
    """Whether a field can go on numbering the features, as it did in the user's GeoPackage."""
    if values is None or values.dtype.kind != "i" or values.hasnans:
        return False
    return bool(values.is_unique and values.min() > 0)


def _storable(values: pd.Series) -> pd.Series:
    """A field as it is, or as text if a GeoPackage has no type for it."""
    plain = pd.api.types.infer_dtype(values) in ("string", "empty", "date", "bytes")
    if values.dtype.kind in "bifM" or plain:
        return values
    if values.dtype.kind == "u" and values.max() < 2**63:
        return values.astype("Int64")
    typed = values.astype(object).convert_dtypes()
    if typed.dtype.kind in "bif":
        return typed
    return values.astype(object).map(str, na_action="ignore").astype(object)


def _plain(values: pd.Series) -> Array:
    """A field without pandas' own types; its missing values go in a mask."""
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        return values.dt.tz_convert(None).to_numpy()
    if isinstance(values.dtype, np.dtype):
        return values.to_numpy()
    if values.dtype.kind in "bif":
        return values.to_numpy(values.dtype.numpy_dtype, na_value=0)
    return values.to_numpy(object, na_value=None)


def unused_name(name: str, taken: set[str]) -> str:
    """This name, numbered if it is taken. It is then taken."""
    free, number = name, 1
    while free.casefold() in taken:
        number += 1
        free = f"{name}_{number}"
    taken.add(free.casefold())
    return free
