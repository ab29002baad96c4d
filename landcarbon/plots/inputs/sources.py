"""Which table is which: named one by one, or found in a workbook or a folder."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.files.paths import LAYER_MARK, split_layer
from landcarbon.core.layers.points import read_points
from landcarbon.core.layers.polygons import VECTOR_SUFFIXES
from landcarbon.core.tables.keys import column_key
from landcarbon.core.tables.table import Table, read_table
from landcarbon.core.tables.table_files import WORKBOOKS, database_layers, sheet_names
from landcarbon.core.types import PathLike
from landcarbon.plots.inputs import israd
from landcarbon.plots.inputs.columns import LAYOUTS, PLOT

_KIND_OF_NAME = {name: kind for kind, layout in LAYOUTS.items() for name in layout.names}
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dbf", ".gpkg", ".geojson", ".shp", *WORKBOOKS)
_NOT_DATA = ("readme", "notes", "metadata", "summary", "instructions")


def open_sheets(sheets: PathLike | None, named: Mapping[str, Any]) -> dict[str, Table]:
    """The tables by kind. One that is named takes the place of the workbook's or the folder's."""
    found = {} if sheets is None else _found_in(sheets)
    tables = {}
    for kind in LAYOUTS:
        source = found.get(kind) if named.get(kind) is None else named[kind]
        if source is None:
            continue
        if len(table := open_table(source, kind)):
            tables[kind] = table
        elif named.get(kind) is not None:
            warn(f"{table.name} has no rows, so what it is for counts as not measured.")
    if not set(tables) - {"equations", "temperature"}:
        raise InputError(
            "There is no field sheet with rows in it. Give --trees or another table, or --sheets "
            "with a workbook or a folder. --templates DIR writes blank sheets."
        )
    return tables


def open_table(source: Any, kind: str) -> Table:
    if not isinstance(source, str | Path | pd.DataFrame) and not hasattr(source, "__fspath__"):
        raise InputError(f"--{kind} is {source!r}. Give a path or a DataFrame.")
    if kind == "plots" and _has_shapes(source):
        return _with_coordinates(source)
    layout = LAYOUTS[kind]
    expect = (*PLOT, *layout.template.split(","), *layout.own_columns, *israd.REQUIRED)
    sheet = None
    if not isinstance(source, pd.DataFrame):  # a workbook's sheet of that name, if it has one
        names = sheet_names(split_layer(source)[0])
        sheet = next((name for name in names if column_key(name) in layout.names), None)
    table = read_table(source, expect=expect, sheet=sheet, name=f"the {kind} table")
    return israd.as_horizons(table) if kind == "horizons" and israd.is_israd(table) else table


def _has_shapes(source: Any) -> bool:
    if isinstance(source, pd.DataFrame):
        return hasattr(source, "active_geometry_name")
    path = split_layer(source)[0]
    if path.suffix.lower() == ".gpkg":
        return any(database_layers(path).values())
    return path.suffix.lower() in VECTOR_SUFFIXES


def _with_coordinates(source: Any) -> Table:
    """Points become the columns x, y and crs, which is how `fit` finds them in a CSV file."""
    import pyproj

    table, points = read_points(source, "--plots")
    assert points is not None
    replaced = [table.find(name) for name in ("x", "y", "crs", "feature_number")]
    frame = table.to_frame().drop(columns=[name for name in replaced if name])
    crs = pyproj.CRS(points.crs).to_string()
    return read_table(frame.assign(x=points.x, y=points.y, crs=crs), name=table.name)


def _found_in(sheets: PathLike) -> dict[str, str]:
    path = split_layer(sheets)[0]
    if path.is_dir():
        files = [
            file
            for file in sorted(path.iterdir())
            if file.suffix.lower() in _TABLE_SUFFIXES
            and not file.name.startswith((".", "~$"))
            and not (file.suffix.lower() == ".dbf" and file.with_suffix(".shp").exists())
        ]
        candidates = [(file.name, file.stem, str(file)) for file in files]
    elif names := sheet_names(path):
        candidates = [(name, name, f"{path}{LAYER_MARK}{name}") for name in names]
    else:
        problem = "is neither a workbook nor a folder" if path.exists() else "does not exist"
        raise InputError(f"--sheets {path} {problem}. Name a single table like --trees FILE.")
    found: dict[str, str] = {}
    shown: dict[str, str] = {}
    passed_over = []
    for name, stem, source in candidates:
        if (kind := _KIND_OF_NAME.get(column_key(stem))) is None:
            passed_over += [name] if column_key(stem) not in _NOT_DATA else []
        elif kind in found:
            raise InputError(f"{path} holds both {shown[kind]} and {name}. Keep one of them.")
        else:
            found[kind], shown[kind] = source, name
    if passed_over:
        usual = listing(layout.names[0] for layout in LAYOUTS.values())
        warn(f"{path}: {listing(passed_over)} was not read. Sheets go by the names {usual}.")
    return found
