"""Tables whose rows have a place: point files, or columns of coordinates."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely

from landcarbon.core.engine.choose_grid import parse_crs
from landcarbon.core.engine.grid import Block, Grid, crs_name, projection, same_crs
from landcarbon.core.engine.layer import NO_CLASS, Layer, Workspace
from landcarbon.core.errors import InputError, warn
from landcarbon.core.files.archives import is_zip
from landcarbon.core.files.map_files import VECTOR_SUFFIXES
from landcarbon.core.files.settings import NO_SETTINGS, Settings, read_source, without_setting
from landcarbon.core.layers.opening import open_points
from landcarbon.core.readings import How, note_reading
from landcarbon.core.tables.columns import Column, Declaration
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.reader import TableReader
from landcarbon.core.tables.table import Table, read_table
from landcarbon.core.tables.table_files import database_layers
from landcarbon.core.types import Array, Bools, Floats, Ints

_COORDINATES = (
    Column("x", ["easting"], is_number=True),
    Column("y", ["northing"], is_number=True),
    Column("longitude", ["lon", "long", "lng"], unit="degrees", bare="degrees", is_sure=True),
    Column("latitude", ["lat"], unit="degrees", bare="degrees", is_sure=True),
    Column("crs", takes_text=True),
)
_NUMBER = "feature_number"
_SAMPLING_BLOCK = 256


class IdleCrs(InputError):
    """A projected CRS was given for coordinates in degrees."""


@dataclass(frozen=True)
class Points:
    """NaN where a row has no place."""

    crs: str
    x: Floats
    y: Floats

    def to(self, crs: str) -> "Points":
        transformer = pyproj.Transformer.from_crs(self.crs, crs, always_xy=True)
        x, y = transformer.transform(self.x.tolist(), self.y.tolist())
        return Points(crs, np.array(x), np.array(y))

    def in_metres(self) -> tuple[Floats, Floats]:
        """East and north of the points' middle, in true distances whatever their CRS."""
        degrees = self.to(parse_crs("EPSG:4326"))
        angle = np.radians(degrees.x)
        longitude = np.degrees(np.arctan2(np.nanmean(np.sin(angle)), np.nanmean(np.cos(angle))))
        local = f"+proj=aeqd +datum=WGS84 +lat_0={np.nanmean(degrees.y)} +lon_0={longitude}"
        metres = degrees.to(parse_crs(local))
        return metres.x, metres.y

    def cells(self, grid: Grid) -> Ints:
        """The row and column of each point, as (points, 2); -1 where it is off the grid."""
        here = self.to(grid.crs)
        with np.errstate(invalid="ignore"):
            x = here.x
            if projection(grid.crs).is_geographic:  # which may count from 0 to 360
                x = x - 360 * np.rint((x - grid.extent.middle_x) / 360)
            cells = np.floor(grid.cell_at(x, here.y)).T
        is_inside = (cells >= 0) & (cells < [grid.height, grid.width])
        return np.where(is_inside.all(axis=1, keepdims=True), cells, -1).astype(np.int64)

    def sample(self, layer: Layer, grid: Grid) -> Array:
        """The layer's decoded value in each point's cell, just as a map on this grid sees it."""
        placed, cells = layer.on(grid, Workspace()), self.cells(grid)
        inside = np.flatnonzero(cells[:, 0] >= 0)
        cells = cells[inside]
        example = placed.decode(placed.read(Block(0, 0, 1, 1))[..., 0])
        nodata = NO_CLASS if example.dtype.kind == "i" else np.nan
        values = np.full((*example.shape[:-1], len(self.x)), nodata, example.dtype)
        corners, corner_of = np.unique(cells // _SAMPLING_BLOCK, axis=0, return_inverse=True)
        corner_of = corner_of.ravel()  # NumPy 2.0.0 gives a column
        for index, corner in enumerate((corners * _SAMPLING_BLOCK).tolist()):
            block = Block(corner[0], corner[1], _SAMPLING_BLOCK, _SAMPLING_BLOCK).within(grid.whole)
            down, across = (cells[corner_of == index] - corner).T
            values[..., inside[corner_of == index]] = placed.decode(
                placed.read(block)[..., down, across]
            )
        return values


def read_points(
    source: Any,
    option: str,
    crs: Any = None,
    *,
    tables: TableReader | None = None,
    declaration: Declaration | None = None,
    check: bool = True,
) -> tuple[DeclaredTable, Points | None]:
    """A table and its rows' places, or None if it has no coordinates.

    `declaration` need not have the coordinates. `crs` is from the option `option` + "-crs"; like
    |crs=, it overrides what the input states.
    """
    tables, declaration = tables or TableReader(), declaration or Declaration(option.strip("-"), [])
    is_path = isinstance(source, str | os.PathLike)
    path, settings = read_source(source) if is_path else (None, NO_SETTINGS)
    if crs is not None:
        crs = parse_crs(crs, f"{option}-crs")
    if declared := settings.get("crs"):
        declared = parse_crs(declared, f"{settings.source}: |crs=")
        if crs is not None and not same_crs(crs, declared):
            raise InputError(f"{settings.source} and {option}-crs name different CRSs. Keep one.")
        crs = declared
    if hasattr(source, "active_geometry_name") or (path is not None and has_shapes(path)):
        given = settings.given | ({} if crs is None else {"crs": crs})
        features = open_points(source, option, Settings(settings.source, given))
        rows = features.attributes.assign(**{_NUMBER: np.arange(len(features)) + 1})
        table = tables.apply(read_table(rows, name=features.name), declaration, check=check)
        kept = table.source.numbers(_NUMBER).astype(np.int64) - 1
        east, north = shapely.bounds(shapely.centroid(features.shapes()))[kept].T[:2]
        return table, Points(features.crs, east, north)

    if "subset" in settings:
        raise InputError(
            f"{settings.source} is a table. Choose its rows with --where COLUMN=VALUE."
        )
    if "crs" in settings:
        source = without_setting(source, "crs")
    added = [column for column in _COORDINATES if column.name not in declaration.by_name]
    declaration = replace(declaration, columns=[*declaration.columns, *added])
    opened = read_table(source, expect=tables.expected(declaration), name=f"the {option} table")
    table = tables.apply(opened, declaration, check=check)
    return table, _from_columns(table, crs, f"{option}-crs")


def coordinate_options(table: DeclaredTable) -> str:
    """For a message about a table that has no coordinates."""
    return f"{table.option('longitude')} {table.option('latitude')} (or x and y)"


def _from_columns(table: DeclaredTable, crs: str | None, option: str) -> Points | None:
    has_xy = table.has("x") and table.has("y")
    has_degrees = table.has("longitude") and table.has("latitude")
    # What the user has named comes before what was found by its name.
    is_xy_said, is_degrees_said = (table.how(name) == "declared" for name in ("x", "longitude"))
    if has_xy and has_degrees and is_xy_said != is_degrees_said:
        has_xy, has_degrees = is_xy_said, is_degrees_said
    stated = _stated_crs(table, is_needed=crs is None)
    wkt = crs or next(iter(stated), None)
    if has_xy and wkt is not None:
        points = Points(wkt, table.numbers("x"), table.numbers("y"))
        others = {own: rows for own, rows in stated.items() if not same_crs(own, wkt)}
        if others and crs is not None:
            warn(f"{table.name} names another CRS in its column crs; {option} was used.")
        elif others:  # such as two UTM zones
            lacks_crs = (table.text("crs") == "") & ~np.isnan(points.x)
            table.refuse(lacks_crs, "crs", "The rows differ in their CRS, so each needs its own.")
            for own, rows in others.items():
                moved = Points(own, points.x[rows], points.y[rows]).to(wkt)
                points.x[rows], points.y[rows] = moved.x, moved.y
    elif has_degrees:
        if wkt is None or not pyproj.CRS(wkt).is_geographic:
            if crs is not None:
                x, y = (table.typed(name) for name in ("longitude", "latitude"))
                raise IdleCrs(
                    f"{table.name} has longitudes and latitudes, and {crs_name(crs)} is projected. "
                    f"If they are degrees of WGS 84, leave out {option} or |crs=. If they are in "
                    f"that projection, add {table.option('x', x)} {table.option('y', y)}"
                )
            wkt = parse_crs("EPSG:4326")
        east = table.numbers("longitude", least=-180, most=360)
        points = Points(wkt, east, table.numbers("latitude", least=-90, most=90))
    elif has_xy:
        remedy = f"Give its own EPSG code, like {option} EPSG:26917."
        if not ((abs(table.numbers("x")) > 360) | (abs(table.numbers("y")) > 90)).any():
            remedy = f"If they are degrees of WGS 84, add {option} EPSG:4326."
        raise InputError(
            f"{table.name} has the coordinates {table.typed('x')} and {table.typed('y')} but no "
            f"CRS. {remedy}"
        )
    else:
        if crs is not None:
            warn(f"{option} does nothing, since {table.name} has no coordinates.")
        return None
    how: How = "declared" if crs == wkt else "named" if wkt in stated else "assumed"
    note_reading(table.name, "(CRS)", crs_name(points.crs), "", how)
    return points


def has_shapes(path: Path) -> bool:
    """Whether it is a file of points, and not a table."""
    if path.suffix.lower() == ".gpkg" and path.is_file():
        return any(database_layers(path).values())
    return path.suffix.lower() in (*VECTOR_SUFFIXES, ".gdb") or is_zip(path) or path.is_dir()


def _stated_crs(table: Table, is_needed: bool) -> dict[str, Bools]:
    """The rows of each CRS that a column crs names."""
    texts = table.text("crs") if table.find("crs") else np.array([], object)
    rows: dict[str, Bools] = {}
    for text in filter(None, dict.fromkeys(texts)):
        try:
            wkt = parse_crs(text)
        except InputError:
            table.refuse((texts == text) & is_needed, "crs", "It must be a CRS, like EPSG:26917.")
        else:
            rows[wkt] = rows.get(wkt, False) | (texts == text)
    return rows
