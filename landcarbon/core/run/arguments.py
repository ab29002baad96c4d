"""A call's arguments, as run.toml stores them and as `--resume` compares them."""

import hashlib
import os
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from landcarbon.core.constants import builtin_files
from landcarbon.core.declarations import Options, option_name, options_of, values_of
from landcarbon.core.errors import InputError
from landcarbon.core.files.map_files import is_wildcard, matches
from landcarbon.core.files.settings import split_settings
from landcarbon.core.files.stamps import stamp_of
from landcarbon.core.layers.polygons import read_frame
from landcarbon.core.outputs.csv_files import write_csv
from landcarbon.core.outputs.folder import STAGING
from landcarbon.core.outputs.geopackage import write_geopackage
from landcarbon.core.outputs.run_file import relative_path

AnyOptions = TypeVar("AnyOptions", bound=Options)
_SAVED_INPUTS = "inputs"


def leaves(value: Any) -> Iterator[Any]:
    """The items of an argument that may be a list or a mapping."""
    if isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from leaves(item)
    else:
        yield value


def file_of(value: Any) -> Path | None:
    """The file, folder or wildcard that an argument names, unless it is a number or a built-in."""
    if not isinstance(value, str | os.PathLike) or value in ("", *builtin_files()):
        return None
    path = Path(os.path.expanduser(split_settings(value)[0]))  # noqa: PTH111
    if is_wildcard(path) and "\0" not in str(path):
        return path if any(matches(path)) else None
    return path if os.path.exists(path) else None  # noqa: PTH110  (never raises, whatever the text)


def _is_lazy(value: Any) -> bool:
    return any(getattr(leaf, "chunks", None) for leaf in leaves(value))


def settled(options: AnyOptions) -> AnyOptions:
    """The options with their inputs made unambiguous."""
    given, declared = values_of(options), options_of(type(options))
    is_later = any(map(_is_lazy, given.values()))
    changes = {}
    for name, value in given.items():
        if not declared[name].is_input:
            continue
        # A folder may happen to be named like a built-in set, such as "legacy".
        may_be_folder = declared[name].kind in ("map", "raster", "folder")
        if may_be_folder and isinstance(value, str) and value in builtin_files():
            value = f"./{value}"
        changes[name] = _frozen(value) if is_later else value
    return replace(options, **changes)


def _frozen(value: Any) -> Any:
    """An input that will mean the same later, whatever is edited and wherever the program goes."""
    if isinstance(value, dict):
        return {key: _frozen(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_frozen(item) for item in value]
    if path := file_of(value):
        settings = split_settings(value)[1]
        return f"{path.absolute()}{settings}" if settings else path.absolute()
    is_data = isinstance(value, pd.DataFrame) or type(value).__name__ == "DataArray"
    return value.copy() if is_data else value


def stored(name: str, value: Any, is_path: bool, out: Path | None, staging: Path | None) -> Any:
    """An argument for run.toml. An object in memory is saved, so that the run can be repeated."""
    if isinstance(value, dict):
        items = enumerate(value.items(), 1)
        return {str(k): stored(f"{name}_{i}", v, is_path, out, staging) for i, (k, v) in items}
    if isinstance(value, list | tuple | range | np.ndarray):
        return [stored(f"{name}_{i}", v, is_path, out, staging) for i, v in enumerate(value, 1)]
    if isinstance(value, np.generic):
        return value.item()
    if is_path and out is not None and (path := file_of(value)) is not None:
        relative = relative_path(path, out)
        if relative in builtin_files():
            relative = f"./{relative}"
        return relative + split_settings(value)[1]
    if isinstance(value, str | int | float):
        return value
    if value is None:
        return ""  # TOML has no null, and only a list can hold one here
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "to_wkt") and not isinstance(value, pd.DataFrame | pd.Series):
        return value.to_string()  # a CRS
    if getattr(value, "out", None) is not None:  # an earlier Result
        return stored(name, value.out, is_path, out, staging)
    if staging is None:
        return f"({type(value).__name__} in memory)"
    return _save(name, value, staging)


def _save(name: str, value: Any, staging: Path) -> str:
    folder = staging / _SAVED_INPUTS
    folder.mkdir(exist_ok=True)
    if hasattr(value, "to_file"):
        crs, wkb, attributes = read_frame(value)
        assert wkb is not None
        path = folder / f"{name}.gpkg"
        write_geopackage(path, crs.to_wkt(), wkb, attributes, {}, {}, "Unknown")
    elif isinstance(value, pd.DataFrame):
        frame = value.reset_index() if any(value.index.names) else value
        write_csv(frame, path := folder / f"{name}.csv", float_format=None)
    elif type(value).__name__ in ("DataArray", "Dataset"):
        from landcarbon.core.layers.opening import open_raster
        from landcarbon.core.outputs.raster_copy import save_raster

        own = str(getattr(value, "name", None) or "")
        usable = re.fullmatch("[a-z]+(_[a-z]+)+", own) and not (folder / f"{own}.tif").exists()
        save_raster(open_raster(value, name), path := folder / f"{own if usable else name}.tif")
    else:
        raise InputError(
            f"{name} is a {type(value).__name__}, which run.toml cannot refer to. "
            "Write it to a file or folder first, and pass the path."
        )
    return path.relative_to(staging).as_posix()


def fingerprint(arguments: Mapping[str, Any], paths: Collection[str], out: Path) -> dict[str, Any]:
    """What each argument is now: its value, and its files' sizes and times or its data's hash."""
    return {
        option_name(name): [
            stored(name, value, name in paths, out, None),
            [_stamp(leaf, out) for leaf in leaves(value)] if name in paths else [],
        ]
        for name, value in arguments.items()
    }


def file_stamps(files: Collection[Path]) -> list[tuple[str | int, ...]]:
    present = sorted(file for file in files if file.is_file())
    return [(file.name, *stamp_of(file)) for file in present]


def _stamp(value: Any, out: Path) -> Any:
    if isinstance(value, pd.DataFrame):
        table = value.to_wkb(hex=True) if hasattr(value, "to_wkb") else value
        rows = pd.util.hash_pandas_object(table.astype(str)).to_numpy()
        return [str(value.columns.tolist()), _digest(rows)]
    if type(value).__name__ == "DataArray":
        coordinates = [_digest(value[dim].to_numpy()) for dim in value.dims]
        return [value.data.name if value.chunks else _digest(value.to_numpy()), coordinates]
    path = file_of(value)
    if path is None:
        return None
    if is_wildcard(path):
        return [_file_stamp(match, out) for match in sorted(matches(path))]
    return _file_stamp(path, out)


def _file_stamp(path: Path, out: Path) -> Any:
    if path.is_file():
        is_shapefile = path.suffix.lower() == ".shp"
        return file_stamps(
            [path.with_suffix(s) for s in (".shp", ".dbf", ".prj")] if is_shapefile else [path]
        )
    inside = (file for file in path.resolve().rglob("*") if STAGING not in str(file))
    return file_stamps(
        [file for file in inside if out not in file.parents or out == path.resolve()]
    )


def _digest(values: Any) -> str:
    return hashlib.sha256(np.ascontiguousarray(values).data).hexdigest()
