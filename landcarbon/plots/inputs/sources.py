"""Which table is which: named one by one, or found in a workbook or a folder."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from landcarbon.core.constants import is_builtin
from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.files.paths import LAYER_MARK, split_layer
from landcarbon.core.layers.points import has_shapes, read_points
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.faults import Faults, Refusal
from landcarbon.core.tables.keys import column_key
from landcarbon.core.tables.reader import TableReader, TableRefusal
from landcarbon.core.tables.table import Table, read_table
from landcarbon.core.tables.table_files import WORKBOOKS, sheet_names
from landcarbon.core.types import PathLike
from landcarbon.plots.inputs import columns, fia, israd, signs
from landcarbon.plots.inputs.columns import KINDS

_KIND_OF_NAME = {name: kind for kind, sheet in KINDS.items() for name in sheet.names}
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dbf", ".gpkg", ".geojson", ".shp", *WORKBOOKS)
_NOT_DATA = ("readme", "notes", "metadata", "summary", "instructions")


@dataclass(frozen=True)
class Sheets:
    tables: dict[str, DeclaredTable]  # by kind
    list_is_cut: bool  # whether --where or its layout took plots from the plot list


def open_sheets(
    sheets: PathLike | None,
    named: Mapping[str, Any],
    reader: TableReader,
    faults: Faults,
    look: Callable[[str, DeclaredTable, Faults], None],
) -> Sheets:
    """Those that can be read. One that is named takes the place of the workbook's or folder's.

    One that is refused is given to `look`, with its kind, for the faults of its rows.
    """
    found = {} if sheets is None else _found_in(sheets, named)
    given = found | {kind: source for kind, source in named.items() if source is not None}
    tables, list_is_cut = {}, False
    for kind in (kind for kind in KINDS if kind in given):
        with faults.noted():
            typed = _as_typed(given[kind], kind, reader)
            if len(typed):
                tables[kind] = _declared(typed, kind, reader, "plots" in given, look)
            elif named.get(kind) is not None:
                warn(f"{typed.name} has no rows, so what it is for counts as not measured.")
            if kind == "plots" and len(typed):
                list_is_cut = len(tables[kind]) < len(typed)
                if tables[kind].layout == fia.COND.name:
                    tables[kind], lost_some = fia.one_row_a_plot(tables[kind])
                    list_is_cut |= lost_some
    if "plots" in given and "plots" not in tables:  # the others lean on it
        faults.raise_any()
    if not set(tables) - {"equations", "temperature"}:
        faults.raise_any()
        raise InputError(
            "There is no field sheet with rows in it. Give --trees or another table, or --sheets "
            "with a workbook or a folder. --templates DIR writes blank sheets."
        )
    return Sheets(tables, list_is_cut)


def open_equations(source: Any) -> DeclaredTable:
    reader = TableReader()
    if isinstance(source, str) and is_builtin(source, ".csv"):
        return reader.read(source, columns.EQUATIONS)
    return reader.apply(_as_typed(source, "equations", reader), columns.EQUATIONS)


def _as_typed(source: Any, kind: str, reader: TableReader) -> Table:
    if not isinstance(source, str | Path | pd.DataFrame) and not hasattr(source, "__fspath__"):
        raise InputError(f"--{kind} is {source!r}. Give a path or a DataFrame.")
    if kind == "plots" and _has_shapes(source):
        return _with_coordinates(source)
    expect = (*reader.expected(KINDS[kind].declaration), *israd.LAYOUT.signs)
    sheet = None
    if not isinstance(source, pd.DataFrame):  # a workbook's sheet of that name, if it has one
        names = sheet_names(split_layer(source)[0])
        sheet = next((name for name in names if column_key(name) in KINDS[kind].names), None)
    return read_table(source, expect=expect, sheet=sheet, name=f"the {kind} table")


def _declared(
    table: Table,
    kind: str,
    reader: TableReader,
    has_list: bool,
    look: Callable[[str, DeclaredTable, Faults], None],
) -> DeclaredTable:
    declaration = KINDS[kind].declaration
    if kind == "equations":  # --where species=… must not take a species' equations away
        return TableReader().apply(table, declaration)
    if kind == "horizons" and all(map(table.find, israd.LAYOUT.signs)):
        return israd.as_horizons(reader.apply(table, columns.ISRAD_LAYERS, check=False))
    if any(all(map(table.find, layout.signs)) for layout in declaration.layouts):
        declaration = replace(declaration, doubts=())  # what its other columns hold is known
    faults = Faults()
    try:
        return reader.apply(table, declaration)
    except TableRefusal as refusal:
        faults.problems, faults.options = [*refusal.problems], [*refusal.options]
        refused = refusal.table
    if not has_list and (sizes := columns.SIZES.get(kind)):
        with faults.noted():
            reader.apply(table, replace(declaration, one_of=[sizes]))
    if kind == "wood" and (tallies := dict.fromkeys(filter(signs.is_tally, table.columns))):
        faults.add(f"{table.name}: {listing(tallies, 6)} may be tallied. {signs.TALLY_REMEDY}")
    look(kind, refused, faults)
    raise Refusal(faults.problems, faults.options)


def _has_shapes(source: Any) -> bool:
    if isinstance(source, pd.DataFrame):
        return hasattr(source, "active_geometry_name")
    return has_shapes(split_layer(source)[0])


def _with_coordinates(source: Any) -> Table:
    """Points become the columns x, y and crs, which is how `fit` finds them in a CSV file."""
    import pyproj

    table, points = read_points(source, "--plots")
    assert points is not None
    replaced = [table.find(name) for name in ("x", "y", "crs", "feature_number")]
    frame = table.to_frame().drop(columns=[name for name in replaced if name])
    crs = pyproj.CRS(points.crs).to_string()
    return read_table(frame.assign(x=points.x, y=points.y, crs=crs), name=table.name)


def _found_in(sheets: PathLike, named: Mapping[str, Any]) -> dict[str, str]:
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
        elif named.get(kind) is not None:
            continue
        elif kind in found:
            raise InputError(f"{path} holds both {shown[kind]} and {name}. Name one with --{kind}.")
        else:
            found[kind], shown[kind] = source, name
    if passed_over:
        usual = listing(kind.names[0] for kind in KINDS.values())
        warn(f"{path}: {listing(passed_over)} was not read. Sheets go by the names {usual}.")
    return found
