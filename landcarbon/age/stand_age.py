"""The age options of a run, opened as layers and an `AgeRule`, and checked against the result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from landcarbon.age.fires import EARLIEST_YEAR, LATEST_YEAR, YEAR_UNITS, open_fires
from landcarbon.age.inputs import read_age_ranges, read_cores
from landcarbon.age.options import AgeOptions
from landcarbon.age.rule import (
    AGE_SOURCE,
    AGE_USED,
    FILL,
    FIRE,
    INVENTORY,
    MOST_CODES,
    NO_AGE,
    SOURCES,
    AgeRule,
    AgesByCode,
    checked_ages,
)
from landcarbon.core.engine.grid import Grid
from landcarbon.core.engine.job import MASK
from landcarbon.core.engine.layer import NO_CLASS, Layer
from landcarbon.core.engine.tally import Tally
from landcarbon.core.errors import InputError, hectares, listing, warn
from landcarbon.core.layers.class_layers import ClassLayer, ClassPolygons, Matcher
from landcarbon.core.layers.mask import Mask
from landcarbon.core.layers.nearest_fill import NearestFill
from landcarbon.core.layers.opening import open_classes, open_map
from landcarbon.core.layers.polygons import Features
from landcarbon.core.layers.value_layers import Everywhere, ValueRaster
from landcarbon.core.option_values import as_number, checked_number
from landcarbon.core.options import MapOptions
from landcarbon.core.tables.code_tables import read_code_table
from landcarbon.core.tables.reader import TableReader
from landcarbon.core.tables.table import read_table
from landcarbon.core.types import Floats, TableSource
from landcarbon.core.variables import Variable

_USUAL_FIELDS = ("age", "stand_age", "age_class")
_USUAL_NODATA = (0, 255, 999)
_AGE_COLUMNS = ("age", "age_range", "range", "years")


class StandAge:
    """The age options of a run. Add `layers` to the run's, choose the grid, then call `place`."""

    def __init__(self, options: AgeOptions, tables: TableReader) -> None:
        if isinstance(options.fires, list | tuple | dict) and not options.fires:
            options = replace(options, fires=None)
        self._options, self._tables = options, tables
        self._mask = options.mask if isinstance(options, MapOptions) else None
        self._grows_forest = False  # nothing but the ages says where forest is
        self._has_ranges = False
        self._uses_year = options.origin is not None or options.fires is not None
        sources = options.age, options.origin, options.fires, options.cores, options.age_fill
        self._source_count = sum(source is not None for source in sources)
        self.layers: dict[str, Layer] = {}
        _check_options(options)
        self.rule = AgeRule("--age", options.year, options.age_range == "upper")
        if options.age is not None:
            self._open_inventory(options.age)
        if options.origin is not None:
            is_number = as_number(options.origin, "--origin") is not None
            field = None if is_number else options.age_field
            layer, years = open_fires(options.origin, "--origin", field, "--age-field")
            self.layers["origin"] = layer
            self.rule = replace(self.rule, name=layer.name, origin=years)
        if options.fires is not None:
            layer, years = open_fires(options.fires, "--fires", options.fire_field, "--fire-field")
            layer.is_filled_around = self._source_count > 1
            self.layers["fires"], self.rule = layer, replace(self.rule, fires=years)
        given = options.age if options.origin is None else options.origin
        if options.age_field and as_number(given, "--age") is not None:
            warn(f"--age-field does nothing, since {given} is a number and not a map.")
        if options.age_range == "upper" and options.age is not None and not self._has_ranges:
            warn(f"--age-range does nothing, since {self.rule.name} has no range of ages.")
        if options.age_fill not in (None, "nearest"):
            fill_yr = as_number(options.age_fill, "--age-fill")
            if fill_yr is None:
                raise InputError(f"--age-fill is {options.age_fill!r}. Give years, or nearest.")
            checked_ages(np.array([fill_yr]), "--age-fill")
            self.rule = replace(self.rule, fill_yr=fill_yr)

    @property
    def variables(self) -> tuple[Variable, ...]:
        """The age map and, where ages come from more than one source, a map of which."""
        return (AGE_USED, AGE_SOURCE) if self._source_count > 1 else (AGE_USED,)

    @property
    def optional(self) -> tuple[str, ...]:
        """The layers that may be empty."""
        return ("fires", "nearest_age")

    def _open_inventory(self, source: Any) -> None:
        field, classes = self._options.age_field, self._options.age_classes
        if (number := as_number(source, "--age")) is not None:
            checked_ages(np.array([number]), "--age")
            self._use_ages(Everywhere(number, "--age"))
            return
        source = open_map(source, "--age")
        table = keys = None
        if classes is not None:
            table, keys = read_code_table(classes, "--age-classes", _AGE_COLUMNS, self._tables)
        layer = open_classes(
            source,
            "--age",
            field=field,
            field_option="--age-field",
            usual_fields=_USUAL_FIELDS,
            keys=() if keys is None else keys,
            unit_names=YEAR_UNITS,
        )
        if table is not None and keys is not None:
            row_of, column = layer.matcher(keys), table.require(*_AGE_COLUMNS)
        elif layer.is_labelled:
            codes, column = layer.listed_codes(), field or "age"
            frame = pd.DataFrame({column: layer.texts(), "feature_number": codes})
            row_of = Matcher.of(codes, np.arange(len(codes)))
            table = read_table(frame, name=layer.name)
        else:
            assert not isinstance(source, Features)
            self._use_ages(ValueRaster(source, "nearest", _USUAL_NODATA))
            return
        ranges = read_age_ranges(table, column)
        self._has_ranges = bool((ranges.high_yr > ranges.low_yr).any())
        if classes is None and np.nanmax(ranges.high_yr, initial=0) <= MOST_CODES:
            self._warn_of_codes(layer, "name --age-field")
        self.layers["age"] = layer
        inventory = AgesByCode("age", row_of, np.stack([ranges.low_yr, ranges.high_yr]))
        self.rule = replace(self.rule, name=layer.name, inventory=inventory)

    def _warn_of_codes(self, layer: Layer, confirm: str) -> None:
        if not self._options.age_field:
            warn(
                f"{layer.name} has no age above {MOST_CODES}. If those are codes of age classes, "
                f"say what they mean with --age-classes; if they are years, {confirm}."
            )

    def _use_ages(self, layer: Layer) -> None:
        self.layers["age"], self.rule = layer, replace(self.rule, name=layer.name)

    def place(
        self, grid: Grid, layers: Mapping[str, Layer], stands: str | None
    ) -> dict[str, Layer]:
        """Finish `rule`, and return all the run's layers, the first of which bounds any filling.

        `stands` names the class layer whose polygons take their cores' mean age.
        """
        layers = dict(layers)
        needed = dict(self.layers)
        if self._options.cores is not None:
            stands = stands or ("age" if isinstance(layers.get("age"), ClassPolygons) else None)
            host = layers.get(stands or "")
            if stands is None or not isinstance(host, ClassLayer):
                raise InputError(
                    "--cores needs polygons to date. Give --soils, or polygons as --age."
                )
            self.rule = replace(
                self.rule, cores=self._cores_by_code(self._options.cores, grid, stands, host)
            )
            needed[stands] = host
        lead = next(iter(layers), "")
        bound = None if lead in self.layers else lead
        if lead in ("age", "origin") and isinstance(layers[lead], ClassPolygons):
            bound, self.rule = lead, replace(self.rule, forest=lead)
        self._grows_forest = bound is None and self._mask is None
        if self._options.age_fill == "nearest":
            needed[lead] = layers[lead]
            if self._mask is not None:
                needed[MASK] = Mask(self._mask)
            layers["nearest_age"] = NearestFill(
                "--age-fill nearest", needed, self.rule.bounds, bound
            )
        return layers

    def _cores_by_code(
        self, source: TableSource, grid: Grid, name: str, host: ClassLayer
    ) -> AgesByCode:
        cores = read_cores(source, self._options.cores_crs, self.rule.year, self._tables)
        stand = cores.polygon if cores.points is None else cores.points.sample(host, grid)
        stand_of_core, keys = pd.factorize(stand)
        self._cores = cores.table, stand_of_core
        self._uses_year |= cores.table.has("year")
        mean_yr = np.bincount(stand_of_core, cores.age_yr) / np.bincount(stand_of_core)
        if cores.points is None:
            row_of = host.matcher(keys)
        else:
            row_of = Matcher.of(keys[keys != NO_CLASS], np.flatnonzero(keys != NO_CLASS))
        return AgesByCode(name, row_of, np.tile(mean_yr, (2, 1)))

    def _check_cores(self, dated: Tally) -> None:
        table, stand_of_core = self._cores
        unused = np.flatnonzero(~np.isin(stand_of_core, dated.keys))
        if len(unused) == len(table):
            raise InputError(f"No core of {table.name} is in a mapped polygon. Check their places.")
        if len(unused):
            rows = listing(
                table.where(row).removeprefix(f"{table.name}, ") for row in unused.tolist()
            )
            warn(f"{table.name}: these cores are in no mapped polygon, and were left out: {rows}.")

    def conclude(
        self, tallies: Mapping[str, Tally], blank_maps: str, *, later_fires: bool = False
    ) -> dict[str, float]:
        """Refuse or warn of what the run met. Returns the hectares filled or without an age."""
        layer = self.layers.get("age")
        if isinstance(layer, ClassLayer) and self._options.age_classes is not None:
            layer.refuse_unlisted(tallies["unlisted_age"], "--age-classes")
        if self.rule.cores is not None:
            self._check_cores(tallies["cored_stands"])
        area_ha = tallies["age_source"].at(np.arange(len(SOURCES)))[0]
        if area_ha[NO_AGE] and not self._source_count:
            raise InputError(
                f"{hectares(area_ha[NO_AGE])} need a stand age. Give --age (a map or a number of "
                "years), or --origin with --year."
            )
        if area_ha[NO_AGE] and area_ha[NO_AGE] == area_ha.sum():
            raise InputError(
                f"{self.rule.name} gives no age in any cell that needs one, so the layers do not "
                "overlap. Check its place, CRS and nodata."
            )
        if area_ha[NO_AGE]:
            warn(
                f"{hectares(area_ha[NO_AGE])} have no stand age, and are nodata in {blank_maps}. "
                f"{'If they are forest, fill' if self._grows_forest else 'Fill'} them with "
                "--age-fill YEARS or --age-fill nearest."
            )
        self._warn_of_fill(area_ha)
        self._warn_of_prescribed_burns(tallies, later_fires)
        has_ages = isinstance(layer, ValueRaster) and area_ha[INVENTORY]
        if layer is not None and has_ages and not tallies["older_than_codes"].sums.any():
            self._warn_of_codes(layer, "add --age-field value")
        if later_fires and self.rule.origin and (later_ha := tallies["later_origin"].sums.sum()):
            warn(
                f"{self.rule.name} has years after {self.rule.year:g} on {hectares(later_ha)}. "
                "--origin only sets the first ages, so nothing burns there: give it as --fires."
            )
        if "fires" in self.layers and not area_ha[FIRE] and not later_fires:
            warn(f"No fire of {self.layers['fires'].name} up to {self.rule.year:g} dates any cell.")
        between = tallies.get("burned_between_stands")
        if between is not None and self._mask is None and (added_ha := between.sums.sum()):
            warn(
                f"--fires adds {hectares(added_ha)} of forest outside the polygons of "
                f"{self.rule.name}. To map only the stands, give them as --mask too."
            )
        if self.rule.year is not None and not (self._uses_year or later_fires):
            warn(
                f"--year does nothing here: ages are mapped as they are given, and are not brought "
                f"forward to {self.rule.year:g}. It serves --fires, --origin and dated --cores."
            )
        return {"No stand age": area_ha[NO_AGE], "Stand age filled": area_ha[FILL]}

    def _warn_of_fill(self, area_ha: Floats) -> None:
        if area_ha[FILL] and self._grows_forest and self._source_count > 1:
            dated_ha = area_ha[INVENTORY:FILL].sum()
            warn(
                f"--age-fill adds {hectares(area_ha[FILL])} of forest to the {hectares(dated_ha)} "
                "that have an age, since it fills every other cell of the grid. If some are water, "
                "open land or outside your area, say where forest is with --mask."
            )
        elif self._options.age_fill is not None and self.rule.forest and not area_ha[FILL]:
            warn(
                f"--age-fill filled nothing: every polygon of {self.rule.name} has an age, and the "
                "land between them is not taken for forest. To fill that, map it with --cover."
            )

    def _warn_of_prescribed_burns(self, tallies: Mapping[str, Tally], later_fires: bool) -> None:
        for name, fires in (("origin", self.rule.origin), ("fires", self.rule.fires)):
            if fires is None or not fires.without_prescribed:
                continue
            burns_later = later_fires and name == "fires"
            if area_ha := tallies[f"prescribed:{name}"].sums[int(burns_later)].sum():
                sources = " ".join(f'--{name} "{source}"' for source in fires.without_prescribed)
                warn(
                    f"Prescribed burns in {fires.name} reset the stand age on {hectares(area_ha)}, "
                    f"though few kill the stand. To leave them out: {sources}"
                )


def _check_options(options: AgeOptions) -> None:
    if options.age is not None and options.origin is not None:
        raise InputError("Give --age or --origin, not both. To lay fires over ages, use --fires.")
    for name, years in (("origin", options.origin), ("fires", options.fires)):
        if years is not None and options.year is None:
            raise InputError(f"--{name} needs --year, the year that is mapped.")
    if options.year is not None:
        checked_number(options.year, "--year", EARLIEST_YEAR, LATEST_YEAR, hint=", a calendar year")
    if options.age_range not in ("midpoint", "upper"):
        raise InputError(f"--age-range is {options.age_range!r}. Use midpoint or upper.")
    if options.age_classes is not None and (
        options.age is None or as_number(options.age, "--age") is not None
    ):
        raise InputError("--age-classes needs a map of the classes in --age.")
