"""Vector files and GeoDataFrames, checked and repaired."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import shapely

from landcarbon.core.engine.choose_grid import parse_crs
from landcarbon.core.engine.grid import (
    Bounds,
    Extent,
    crs_name,
    metres_per_unit,
    projection,
    same_crs,
    transformer,
)
from landcarbon.core.errors import InputError, counted, listing, warn
from landcarbon.core.files.map_files import VECTOR_SUFFIXES as VECTOR_SUFFIXES
from landcarbon.core.files.settings import (
    NO_SETTINGS,
    OF_FEATURES,
    OF_VALUES,
    Settings,
    with_setting,
)
from landcarbon.core.layers.rasters import check_coordinates, crs_remedy, doubt_declared_crs
from landcarbon.core.layers.shape_store import ShapeStore
from landcarbon.core.layers.vector_files import read_vector_file
from landcarbon.core.readings import How, note_reading
from landcarbon.core.tables.keys import cell_text, column_key
from landcarbon.core.types import Array, Bools, Floats, Ints

_POLYGON, _MULTIPOLYGON = shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON
_COLLECTION = shapely.GeometryType.GEOMETRYCOLLECTION
_BATCH = 4096
_WIDEST_CUT_AREA_M = 3e6  # a wider area may have no sound bounds in the polygons' own projection
_LONGEST_EDGE_M = 2_000  # a straight edge bends in another CRS, so longer ones get more points


@dataclass(frozen=True)
class Features:
    """Flat, valid shapes and their attributes, in the file's order."""

    name: str
    crs: str
    wkb: ShapeStore
    bounds: Floats  # west, south, east and north of each; NaN for no shape
    attributes: pd.DataFrame
    settings: Settings = NO_SETTINGS
    option: str = ""  # what it was given as

    def __len__(self) -> int:
        return len(self.bounds)

    @property
    def extent(self) -> Extent:
        west, south = np.nanmin(self.bounds[:, :2], axis=0).tolist()
        east, north = np.nanmax(self.bounds[:, 2:], axis=0).tolist()
        return Extent(self.crs, (west, south, east, north))

    def find(self, *names: str) -> str | None:
        """The first of these fields that there is, in any letter case."""
        exact = {str(column): column for column in self.attributes.columns}
        loose = {column_key(column): column for column in self.attributes.columns}
        return next(filter(None, (exact.get(n) or loose.get(column_key(n)) for n in names)), None)

    def choose_field(self, field: str | None, usual: Sequence[str], option: str) -> str:
        """The field that the user named, else one with a usual name, else the only one."""
        columns = list(self.attributes.columns)
        found = self.find(field) if field else self.find(*usual)
        how: How = "declared" if field else "named"
        if found is None and not field and len(columns) == 1:
            found, how = columns[0], "assumed"
            warn(f"{self.name}: its only field, {found}, was used. Confirm it with {option}.")
        if found is None:
            problem = f"has no field {field!r}" if field else "has no field with a usual name"
            raise InputError(
                f"{self.name} {problem}. Name one with {option}; its fields are: "
                f"{listing(columns, 30) or 'none'}."
            )
        if not field and usual and found != self.find(usual[0]):
            others = dict.fromkeys(filter(None, map(self.find, usual)))
            if rivals := [
                name for name in others if (self.typed_text(name) != self.typed_text(found)).any()
            ]:
                warn(
                    f"{self.name}: the field {found} was used, and not {listing(rivals)}. "
                    f"Confirm it with {option}."
                )
        note_reading(self.name, found, self.option, self.settings.get("unit") or "", how)
        return found

    def text(self, field: str) -> Array:
        """A field as the user would read it, after the settings: 52.0 is '52', and nodata is ''."""
        texts, settings = self.typed_text(field), self.settings
        if not any(key in settings for key in ("nodata", "scale", "offset")):
            return texts
        numbers = np.asarray(pd.to_numeric(texts, errors="coerce"), float)
        if "nodata" in settings:
            texts[np.isin(numbers, settings.nodata())] = ""
        if "scale" in settings or "offset" in settings:
            if len(words := texts[np.isnan(numbers) & (texts != "")]):
                raise InputError(
                    f"{self.name}: {field} holds {words[0]!r}, and only numbers take a scale or an "
                    "offset. Name another field, or leave the setting out."
                )
            numbers = numbers * settings.number("scale", 1) + settings.number("offset", 0)
            texts[texts != ""] = [f"{number:.15g}" for number in numbers[texts != ""]]
        return texts

    def without(self, values: Mapping[str, Iterable[str]]) -> str:
        """The source with a subset that leaves out these values of these fields."""
        conditions = [f"({subset})"] if (subset := self.settings.get("subset")) else []
        for field, texts in values.items():
            column = self.attributes[field]
            name = field if re.fullmatch(r"[A-Za-z_]\w*", field) else f'"{field}"'
            items = ["'{}'".format(text.replace("'", "''")) for text in sorted(set(texts))]
            if column.dtype.kind in "biuf":
                items = ["1"] if column.dtype.kind == "b" else [item[1:-1] for item in items]
            condition = f"{name} NOT IN ({','.join(items)})" if items[1:] else f"{name}<>{items[0]}"
            conditions.append(
                f"({name} IS NULL OR {condition})" if column.isna().any() else condition
            )
        return with_setting(self.settings.source or "PATH", "subset", " AND ".join(conditions))

    def typed_text(self, field: str) -> Array:
        codes, values = pd.factorize(self.attributes[field])
        return np.array([*map(cell_text, values.tolist()), ""], dtype=object)[codes]

    def pieces_on(self, area: Extent, only: Bools | None = None) -> Iterator[tuple[Ints, Array]]:
        """Feature numbers and their shapes in and around an area, in its CRS, some at a time.

        Shapes are cut down first, since a local projection folds the far side of the Earth
        back over its own map.
        """
        windows, first = self._windows(area), 0
        bounds = self.bounds if only is None else np.where(only[:, None], self.bounds, np.nan)
        for batch in self.wkb:
            west, south, east, north = bounds[first : first + len(batch)].T
            for left, bottom, right, top in windows:
                near = np.flatnonzero(
                    (west < right) & (east > left) & (south < top) & (north > bottom)
                )
                shapes = shapely.from_wkb(batch[near])
                crosses = ((west < left) | (east > right) | (south < bottom) | (north > top))[near]
                if crosses.any():
                    window = shapely.box(left, bottom, right, top)
                    shapes[crosses] = shapely.intersection(shapes[crosses], window)
                yield first + near, self._moved(shapes, area)
            first += len(batch)

    def _windows(self, area: Extent) -> list[Bounds]:
        """The rectangles of our own CRS that hold the area."""
        is_in_degrees = projection(self.crs).is_geographic
        span_m = (area.bounds[2] - area.bounds[0]) * metres_per_unit(area.crs)
        west, south, east, north = area.to(self.crs).bounds
        if np.isnan(west) or not (is_in_degrees or span_m < _WIDEST_CUT_AREA_M):
            return [(-np.inf, -np.inf, np.inf, np.inf)]
        across, down = 0.1 * (east - west), 0.1 * (north - south)
        if is_in_degrees:
            across = min(across, (360 - (east - west)) / 2)
        return Extent(self.crs, (west - across, south - down, east + across, north + down)).turns()

    def _moved(self, shapes: Array, area: Extent) -> Array:
        if not same_crs(area.crs, self.crs):
            shapes = shapely.segmentize(shapes, _LONGEST_EDGE_M / metres_per_unit(self.crs))
            shapes = shapely.transform(
                shapes, transformer(self.crs, area.crs).transform, interleaved=False
            )
            shapes[np.isinf(shapely.bounds(shapes)).any(axis=1)] = None
        if projection(area.crs).is_geographic:
            turns = np.rint((area.middle_x - shapely.bounds(shapes)[:, ::2].mean(axis=1)) / 360)
            for turn in (-1, 1):
                shift = partial(np.add, (360 * turn, 0))
                shapes[turns == turn] = shapely.transform(shapes[turns == turn], shift)
        return shapes

    def shapes(self) -> Array:
        """Every shape at once, in the layer's own CRS."""
        return np.asarray(shapely.from_wkb(np.concatenate(list(self.wkb))))


def read_features(source: Any, name: str, option: str, settings: Settings, kind: str) -> Features:
    """The "Polygon"s or "Point"s of a file or GeoDataFrame.

    Of several layers in a file, the only one of that kind is taken.
    """
    settings.allow(OF_FEATURES + (OF_VALUES if kind == "Polygon" else ()), f"{kind.lower()}s")
    if isinstance(source, Path):
        crs, wkb, attributes = read_vector_file(source, name, settings, kind)
    else:
        crs, wkb, attributes = read_frame(source)
    no_shapes = InputError(f"{name} holds no {kind.lower()}s. Check that it is the right layer.")
    if wkb is None or not len(wkb):
        raise no_shapes
    if declared := settings.get("crs"):
        crs = parse_crs(declared, f"{name}: |crs=")
    if crs is None or (crs := pyproj.CRS.from_user_input(crs)).is_engineering:
        remedy = "Give it one with .set_crs('EPSG:26917'), using its own EPSG code."
        if isinstance(source, Path):
            some = shapely.total_bounds(shapely.from_wkb(wkb[:_BATCH], on_invalid="fix"))
            remedy = (
                f"{crs_remedy(name, tuple(some))} If it came with a .prj file, keep that beside it."
            )
        raise InputError(f"{name} has no CRS, so its place is unknown. {remedy}")
    bounds, invalid = np.empty((len(wkb), 4)), np.zeros(len(wkb), bool)
    batches = [slice(start, start + _BATCH) for start in range(0, len(wkb), _BATCH)]
    for batch in batches:
        shapes = shapely.from_wkb(wkb[batch], on_invalid="fix")
        if kind == "Polygon":
            invalid[batch] = _repair_polygons(shapes)
        shapes[shapely.is_empty(shapes)] = None
        wkb[batch], bounds[batch] = (
            shapely.to_wkb(shapes, output_dimension=2),
            shapely.bounds(shapes),
        )
    if (empty := np.isnan(bounds[:, 0])).all():
        raise no_shapes
    if invalid.any():
        warn(f"{name}: invalid polygons were repaired (features {_numbers(invalid)}).")
    if empty.any() and kind == "Polygon":
        warn(f"{name}: features {_numbers(empty)} have no area and were left out.")
    store = ShapeStore(wkb[batch] for batch in batches)
    features = Features(name, crs.to_2d().to_wkt(), store, bounds, attributes, settings, option)
    check_coordinates(name, features.crs, features.extent.bounds)
    if declared:
        doubt_declared_crs(name, features.extent)
    note_reading(name, "(CRS)", crs_name(features.crs), "", "declared" if declared else "format")
    if subset := settings.get("subset"):
        note_reading(
            name, "(subset)", f"{counted(len(features), 'feature')}: {subset}", "", "declared"
        )
    return features


def joined_features(name: str, parts: Sequence[Features], field: str, values: Array) -> Features:
    """Several files as one, with one field. In degrees, if they differ in their CRS."""
    attributes = pd.DataFrame({field: values})
    if len(parts) == 1:
        return Features(parts[0].name, parts[0].crs, parts[0].wkb, parts[0].bounds, attributes)
    is_one_crs = all(same_crs(part.crs, parts[0].crs) for part in parts)
    target = parts[0].extent.to(parts[0].crs if is_one_crs else parse_crs("EPSG:4326"))
    bounds = []

    def batches() -> Iterator[Array]:
        for part in parts:
            for batch in part.wkb:
                shapes = part._moved(shapely.from_wkb(batch), target)
                if not is_one_crs:
                    shapes = shapely.make_valid(shapes, method="structure", keep_collapsed=False)
                bounds.append(shapely.bounds(shapes))
                yield shapely.to_wkb(shapes)

    store = ShapeStore(batches())
    return Features(name, target.crs, store, np.concatenate(bounds), attributes)


def _repair_polygons(shapes: Array) -> Bools:
    """Leave only valid polygons in the array, and say which were invalid."""
    kinds = shapely.get_type_id(shapes)
    shapes[~np.isin(kinds, (_POLYGON, _MULTIPOLYGON, _COLLECTION))] = shapely.Polygon()
    for index in np.flatnonzero(kinds == _COLLECTION):
        parts = shapely.get_parts(shapely.get_parts(shapes[index]))
        shapes[index] = shapely.MultiPolygon([p for p in parts if p.geom_type == "Polygon"])
    invalid: Bools = ~shapely.is_valid(shapes)
    shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
    return invalid


def read_frame(frame: Any) -> tuple[Any, Array | None, pd.DataFrame]:
    if getattr(frame, "active_geometry_name", None) is None:
        return None, None, frame
    attributes = pd.DataFrame(frame.drop(columns=frame.active_geometry_name))
    keeps_index = frame.index.name and frame.index.name not in attributes
    wkb = shapely.to_wkb(np.asarray(frame.geometry.array))
    attributes = attributes.reset_index(drop=not keeps_index).rename(columns=str)
    if attributes.columns.has_duplicates:
        repeated = listing(attributes.columns[attributes.columns.duplicated()])
        raise InputError(f"A GeoDataFrame has the column {repeated} twice. Rename one.")
    return frame.crs, wkb, attributes


def _numbers(mask: Array) -> str:
    return listing(np.flatnonzero(mask) + 1)
