"""Years of fire or stand origin, from perimeters, rasters or one number."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from landcarbon.age.fire_dates import EARLIEST_YEAR as EARLIEST_YEAR
from landcarbon.age.fire_dates import LATEST_YEAR as LATEST_YEAR
from landcarbon.age.fire_dates import prescribed_burns, years_of
from landcarbon.core.engine.grid import Block, Extent, Grid
from landcarbon.core.engine.layer import NO_CLASS, Layer, Workspace
from landcarbon.core.errors import InputError, listing
from landcarbon.core.files.settings import OF_VALUES, with_setting
from landcarbon.core.layers.class_layers import ClassPolygons
from landcarbon.core.layers.opening import open_maps, open_values
from landcarbon.core.layers.polygons import Features, joined_features
from landcarbon.core.layers.rasters import Raster
from landcarbon.core.layers.value_layers import ValueRaster, stray_codes
from landcarbon.core.option_values import as_list, as_number, whole_number
from landcarbon.core.readings import note_reading
from landcarbon.core.types import Array, Bools, Floats

YEAR_UNITS = ("year", "years", "yr", "yrs", "a")
_OF_FIRE, _OF_ORIGIN = ("fire_year", "fireyear"), ("origin", "origin_year", "an_origine")
_OF_ANYTHING = ("year", "year_")  # in an inventory it is often the year of the survey
_DATES = ("ig_date", "fire_date", "burn_year", "burn_date")  # only where there is none of those


@dataclass(frozen=True)
class _RasterYears:
    name: str
    option: str
    never: float = 0  # fire maps write 0 for "never burned", and an offset moves it
    year: int | None = None  # of every cell above 0, if the cells are no years themselves
    is_raster: bool = True

    def __call__(self, values: Floats) -> Floats:
        if self.year is not None:
            if ((values >= 1500) & (values <= LATEST_YEAR)).any():
                raise InputError(f"{self.name} holds years. Give it without {self.year}=.")
            return np.where(values > 0, float(self.year), np.nan)
        years = np.where((values == 0) | (values == self.never), np.nan, values)
        if (wrong := (years < EARLIEST_YEAR) | (years > LATEST_YEAR)).any():
            value = years[wrong][0]
            raise InputError(
                f"{self.name} holds {value:g}, which is not a calendar year. {self._remedy(value)}"
            )
        return years

    def _remedy(self, value: float) -> str:
        if not self.is_raster:
            return "Stand ages go in --age."
        remedy = (
            f"If that means nodata, add |nodata={value - self.never:.10g} to its path; if it "
            "counts from some year, add that year as |offset=."
        )
        if 0 < value < 100:
            offset = with_setting(self.name, "offset", 2000)
            remedy = f'If it counts years from 2000, as Hansen\'s loss years do, give "{offset}".'
        if self.option == "--origin":
            return f"{remedy} Stand ages go in --age."
        return f"{remedy} If it marks the cells of one year, give {self.option} YEAR=PATH."


@dataclass(frozen=True)
class FireYears:
    """Turns a fire layer's decoded cells into years: a plane for each raster, then polygons'."""

    name: str
    rasters: tuple[_RasterYears, ...]
    year_of_feature: Floats  # and a last NaN, for no polygon
    is_prescribed: Bools  # likewise
    without_prescribed: tuple[str, ...]  # the sources that leave those out

    def __call__(self, values: Array) -> Floats:
        """Every fire's year as (planes, cells), with NaN for none."""
        planes = np.atleast_2d(values)
        years = [read(plane) for read, plane in zip(self.rasters, planes, strict=False)]
        return np.vstack([*years, self.year_of_feature[self._features(planes)]])

    def prescribed(self, values: Array) -> Bools:
        """Which of those fires were set on purpose."""
        planes = np.atleast_2d(values)
        of_rasters = np.zeros((len(self.rasters), planes.shape[1]), bool)
        return np.vstack([of_rasters, self.is_prescribed[self._features(planes)]])

    def _features(self, planes: Array) -> Array:
        numbers = planes[len(self.rasters) :]
        return np.fmax(numbers, -1).astype(np.intp)  # from NO_CLASS or NaN


class _SeveralFires(Layer):
    """A plane for each raster, and then those of the polygons' feature numbers."""

    _types: list[np.dtype[Any]]

    def __init__(self, name: str, rasters: Sequence[Layer], polygons: ClassPolygons | None) -> None:
        self.name, self._raster_count = name, len(rasters)
        self._parts = parts = [*rasters, *filter(None, [polygons])]
        self.files = tuple(file for part in parts for file in part.files)
        self.is_lazy = any(part.is_lazy for part in parts)
        grids = [part.native_grid for part in parts if part.native_grid]
        extents = [part.extent for part in parts if part.extent]
        finest = min(grids, key=lambda grid: grid.cell_size_m, default=None)
        if len(extents) == len(parts) and finest is not None:
            bounds = np.array([extent.near(finest.extent) for extent in extents])
            west, south = np.nanmin(bounds[:, :2], axis=0).tolist()
            east, north = np.nanmax(bounds[:, 2:], axis=0).tolist()
            self.extent = Extent(finest.crs, (west, south, east, north))
            self.native_grid = finest.part(finest.cells_under(self.extent.bounds))

    def on(self, grid: Grid, workspace: Workspace) -> Self:
        placed = copy.copy(self)
        placed._parts = [part.on(grid, workspace) for part in self._parts]
        placed._types = [part.read(Block(0, 0, 1, 1)).dtype for part in placed._parts]
        return placed

    def read(self, block: Block) -> Array:
        return np.concatenate([part.read(block).reshape(-1, *block.shape) for part in self._parts])

    def decode(self, raw: Array) -> Floats:
        values = np.empty(raw.shape)
        for index, (part, dtype) in enumerate(zip(self._parts, self._types, strict=True)):
            if index < self._raster_count:
                values[index] = part.decode(raw[index].astype(dtype))
            else:
                numbers = part.decode(raw[index:].astype(dtype))
                values[index:] = np.where(numbers == NO_CLASS, np.nan, numbers)
        return values

    def doubts(self, raw: Array) -> dict[str, Bools]:
        rasters = zip(self._parts[: self._raster_count], raw, self._types, strict=False)
        found = (part.doubts(plane.astype(dtype)) for part, plane, dtype in rasters)
        return {message: cells for own in found for message, cells in own.items()}


def open_fires(
    given: Any, option: str, field: Any, field_option: str, own_fields: Sequence[str] = ()
) -> tuple[Layer, FireYears]:
    """One layer of all that is given. Each file takes the first of the fields that it has.

    `own_fields` are the usual names of the year, for something other than fire, such as harvest.
    """
    usual = (*(own_fields or _OF_FIRE), *_OF_ANYTHING, *_OF_ORIGIN)
    if option == "--origin":
        usual = (*_OF_ORIGIN, *_OF_FIRE, *_OF_ANYTHING)
    fields = [str(name) for name in as_list(field)]
    maps = list(_each_map(given, option))
    names = (
        o.settings.source or o.name if isinstance(o, Features | Raster) else option for o, _ in maps
    )
    name = listing(dict.fromkeys(names), 3)
    undated = [opened for opened, year in maps if year is None]
    _require_fields(undated, fields, name, field_option)

    rasters, raster_years, files, years = [], [], [], []
    for opened, year in maps:
        if not isinstance(opened, Features):
            own = next(iter(fields), None) if len(undated) == 1 and year is None else None
            layer = open_values(
                opened,
                option,
                field=own,
                field_option=field_option,
                usual_fields=usual if year is None else (),
                method="nearest",
            )
            if year is not None and isinstance(opened, Raster):
                layer = ValueRaster(opened, "nearest", stray_codes(opened))
            is_moved = isinstance(layer, ValueRaster) and "offset" in layer.raster.settings
            never = opened.offset if is_moved and isinstance(opened, Raster) else 0
            rasters.append(layer)
            raster_years.append(
                _RasterYears(layer.name, option, never, year, isinstance(opened, Raster))
            )
            continue
        files.append(opened)
        if year is None:
            years.append(_years_in(opened, fields, usual, field_option))
        else:
            opened.settings.refuse(OF_VALUES, "fires whose year is given")
            years.append(np.full(len(opened), float(year)))

    polygons = None
    if files:
        polygons = ClassPolygons(
            joined_features(name, files, "year", np.concatenate(years)), "year", stacked=True
        )
    burns = [prescribed_burns(file) for file in files]
    layer = _one_layer(name, rasters, polygons)
    layer.is_sparse = option != "--origin"
    return layer, FireYears(
        layer.name,
        tuple(raster_years),
        np.concatenate([*years, [np.nan]]),
        np.concatenate([*(which for which, _ in burns), [False]]),
        tuple(dict.fromkeys(source for which, source in burns if which.any())),
    )


def _each_map(given: Any, option: str) -> Iterator[tuple[Raster | Features | float, int | None]]:
    """With the year that YEAR=PATH gives it."""
    for item in given if isinstance(given, list | tuple) else [given]:
        is_dated = isinstance(item, Mapping) and type(item).__name__ != "Dataset"
        for key, source in item.items() if is_dated else [(None, item)]:
            year = None
            if key is not None:
                number = as_number(key, option) or key
                year = whole_number(number, f"The year of {option}", EARLIEST_YEAR, LATEST_YEAR)
            if year is None and (number := as_number(source, option)) is not None:
                yield number, None
                continue
            for opened in open_maps(source, option):
                opened.settings.allow_unit(YEAR_UNITS, f"the years of {option}")
                if year is not None:
                    note_reading(opened.name, "(year)", str(year), "", "declared")
                yield opened, year


def _require_fields(maps: Sequence[Any], fields: Sequence[str], name: str, option: str) -> None:
    files = [opened for opened in maps if isinstance(opened, Features)]
    if len(maps) == len(fields) == 1 and isinstance(maps[0], Raster):
        return  # it may be in its attribute table
    for field in fields:
        if not files:
            raise InputError(f"{option} {field} does nothing, since no field of {name} is read.")
        if not any(file.find(field) for file in files):
            files[0].choose_field(field, (), option)


def _years_in(file: Features, fields: Sequence[str], usual: Sequence[str], option: str) -> Floats:
    field = file.find(*fields)
    usual = usual if file.find(*usual) else _DATES
    try:
        chosen = file.choose_field(field, usual, option)
        return years_of(file, chosen, option)
    except InputError as error:
        if file.option == "--origin" or field or file.find(*usual):
            raise
        raise InputError(f"{error} If all are of one year, give {file.option} YEAR=PATH.") from None


def _one_layer(name: str, rasters: Sequence[Layer], polygons: ClassPolygons | None) -> Layer:
    if polygons is not None and not rasters:
        return polygons
    return (
        rasters[0]
        if polygons is None and len(rasters) == 1
        else _SeveralFires(name, rasters, polygons)
    )
