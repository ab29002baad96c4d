"""Region, temperature and last disturbance: each one value, or a layer."""

from __future__ import annotations

import copy
import os
import re
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from landcarbon.core.engine.grid import Block, Grid
from landcarbon.core.engine.layer import Layer, Workspace
from landcarbon.core.engine.tally import Tally
from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.files.settings import split_settings
from landcarbon.core.layers.class_layers import ClassLayer, Matcher
from landcarbon.core.layers.opening import open_classes, open_map, open_values
from landcarbon.core.layers.polygons import Features
from landcarbon.core.option_values import as_number, checked_number
from landcarbon.core.readings import How, note_reading
from landcarbon.core.tables.code_tables import read_code_table
from landcarbon.core.tables.keys import canonical_key, column_key
from landcarbon.core.tables.reader import TableReader
from landcarbon.core.types import Array, Floats, Ints
from landcarbon.forest.inputs.catalog import Names, catalog
from landcarbon.forest.options import PlaceOptions

COLDEST_C, WARMEST_C = -25.0, 35.0
FINEST_STEP_C = 0.05
_FAR_FROM_REGION_C = 7.0
_NO_TEMPERATURE, _IMPOSSIBLE = -32768, 32767
_UNIT_FIELDS = ("spatial_unit", "spatial_unit_id", "spu", "spu_id", "spuid")
_PROVINCE_FIELDS = ("province", "admin_boundary", "adminbou_1", "provincena", "admin")
_ECOZONE_FIELDS = ("ecozone", "eco_boundary", "ecobound_1", "zone_name", "eco")
_DISTURBANCE_FIELDS = ("last_disturbance", "last_distu", "disturbance", "disturbanc", "dist_type")
# Each unit's zero, and the degrees Celsius in one of its own.
_SCALES = {"k": (273.15, 1.0), "kelvin": (273.15, 1.0), "f": (32.0, 5 / 9), "degf": (32.0, 5 / 9)}


@dataclass(frozen=True)
class Named:
    """One of CBM-CFS3's ids everywhere, or a layer of them."""

    option: str
    names: Names
    number: int = 0
    layer: ClassLayer | None = None
    number_of: Matcher | None = None
    has_table: bool = False

    def refuse_unlisted(self, unlisted: Tally) -> None:
        if self.layer is None or not len(unlisted.keys):
            return
        if self.has_table:
            self.layer.refuse_unlisted(unlisted, f"{self.option}-classes")
        labels = list(dict.fromkeys(self.layer.labels(unlisted.keys)))
        raise InputError(
            f"{self.layer.name}: {' '.join(map(self.names.miss, labels[:5]))} Say what each class "
            f"is in {self.option}-classes, a table with the columns code and {self.names.kind}."
        )


def id_named(text: Any, names: Names, option: str) -> int:
    number = names.find(str(text))
    if number is None:
        raise InputError(f"{option}: {names.miss(str(text))}")
    return number


def open_regions(options: PlaceOptions, tables: TableReader) -> Named:
    source, field = options.region, options.region_field
    named = Named("--region", catalog().regions)
    if _is_name(source, named.names):
        return _one(named, source, field, options.region_classes)
    opened = open_map(source, named.option)
    if isinstance(opened, Features) and not opened.find(*([field] if field else ["region"])):
        parts = field.split("+") if field else []
        found = [opened.find(part) for part in parts] or [
            opened.find(*usual) for usual in (_PROVINCE_FIELDS, _ECOZONE_FIELDS)
        ]
        if len(found) == 2 and found[0] and found[1]:
            province, ecozone = opened.text(found[0]), opened.text(found[1])
            both = np.where((province == "") & (ecozone == ""), "", province + "/" + ecozone)
            field = f"{found[0]}+{found[1]}"
            opened = replace(opened, attributes=opened.attributes.assign(**{field: both}))
    return _mapped(named, opened, field, ("region", *_UNIT_FIELDS), options.region_classes, tables)


def open_last_disturbances(options: PlaceOptions, tables: TableReader) -> Named:
    source, field = options.last_disturbance, options.last_disturbance_field
    named, classes = (
        Named("--last-disturbance", catalog().disturbances),
        (options.last_disturbance_classes),
    )
    if _is_name(source, named.names):
        return _one(named, source, field, classes)
    return _mapped(named, source, field, _DISTURBANCE_FIELDS, classes, tables)


def _is_name(source: Any, names: Names) -> bool:
    """Text is a name unless it is a file's, or looks like one. A folder may be called Wildfire."""
    if not isinstance(source, str | int):
        return False
    file = split_settings(str(source))[0]
    looks_like_file = os.path.exists(file) or re.search(r"\.\w{2,7}$|\*", file)  # noqa: PTH110
    return names.find(str(source)) is not None or not looks_like_file


def _one(named: Named, text: Any, field: str | None, classes: Any) -> Named:
    for given, ending in ((field, "field"), (classes, "classes")):
        if given is not None:
            raise InputError(f"{named.option}-{ending} needs a map in {named.option}.")
    number = id_named(text, named.names, named.option)
    how: How = "assumed" if text == PlaceOptions.last_disturbance else "declared"
    note_reading(named.option, str(text), named.names.titles[number], "", how)
    return replace(named, number=number)


def _mapped(
    named: Named,
    source: Any,
    field: str | None,
    usual_fields: tuple[str, ...],
    classes: Any,
    tables: TableReader,
) -> Named:
    option, names = named.option, named.names
    keys: Array | list[str] = []
    if classes is not None:
        table, keys = read_code_table(classes, f"{option}-classes", (names.kind, "name"), tables)
        texts = table.text(names.kind)
        numbers = [id_named(text, names, table.where(row)) for row, text in enumerate(texts)]
    layer = open_classes(
        source,
        option,
        field=field,
        field_option=f"{option}-field",
        usual_fields=usual_fields,
        keys=keys,
    )
    if classes is None:
        if not layer.is_labelled:
            raise InputError(
                f"{layer.name} holds numbers. Say what each is in {option}-classes, a table with "
                f"the columns code and {names.kind}."
            )
        found = {canonical_key(text): names.find(text) for text in set(layer.texts())}
        if column_key(getattr(layer, "field", "")) in _UNIT_FIELDS:
            found |= {str(number): number for number in names.titles}
        keys = [key for key, number in found.items() if number is not None]
        numbers = [number for number in found.values() if number is not None]
    number_of = layer.matcher(keys).through(np.array([*numbers, 0]))
    return replace(named, layer=layer, number_of=number_of, has_table=classes is not None)


def refuse_as_last_disturbance(numbers: Array) -> None:
    """CBM-CFS3 starts a stand with no trees, so any that outlived these would vanish."""
    known = catalog()
    unfit = known.leave_trees | known.change_land_use | known.begin_on_open_land
    if wrong := [known.disturbances.titles[n] for n in numbers.tolist() if n in unfit]:
        fit = (title for n, title in known.disturbances.titles.items() if n not in unfit)
        raise InputError(
            f"--last-disturbance: {listing(wrong)} does not replace a stand with a new one, so "
            f"stand age does not count from it. Use one of: {listing(fit, 20)}."
        )


def refuse_undefined(regions: Array, disturbances: Array) -> None:
    known = catalog()
    for region, number in set(zip(regions.tolist(), disturbances.tolist(), strict=True)):
        if (region, number) not in known.defined:
            raise InputError(
                f"CBM-CFS3 does not say what {known.disturbances.titles[number]} does in "
                f"{known.regions.titles[region]}. Choose another, such as 'Generic 30% mortality'."
            )


class TemperatureSteps(Layer):
    """Temperatures as whole numbers of steps. Rounding as it reads lets neighbours be alike."""

    def __init__(self, degrees: Layer, step_c: float) -> None:
        self.name, self.files, self.is_lazy = degrees.name, degrees.files, degrees.is_lazy
        self.native_grid, self.extent = degrees.native_grid, degrees.extent
        self._degrees, self.step_c = degrees, step_c
        self._scale = _SCALES.get(column_key(degrees.unit).replace("_", ""), (0.0, 1.0))

    def on(self, grid: Grid, workspace: Workspace) -> Self:
        placed = copy.copy(self)
        placed._degrees = self._degrees.on(grid, workspace)
        return placed

    def read(self, block: Block) -> Array:
        zero, size = self._scale
        celsius = (self._degrees.decode(self._degrees.read(block)) - zero) * size
        steps = np.floor(celsius / self.step_c + 0.5)
        steps[(celsius < COLDEST_C) | (celsius > WARMEST_C)] = _IMPOSSIBLE
        steps[np.isnan(celsius)] = _NO_TEMPERATURE
        return steps.astype(np.int16)

    def decode(self, raw: Array) -> Floats:
        if (raw == _IMPOSSIBLE).any():
            raise InputError(
                f"{self.name} has values outside {COLDEST_C:g} to {WARMEST_C:g}, which are no "
                "forest's mean annual temperature in °C. Add to its path what applies: "
                "|scale=0.1 for tenths, |unit=K, |unit=F, or |nodata= and its code."
            )
        return np.where(raw == _NO_TEMPERATURE, np.nan, raw)


def warn_of_odd_temperatures(celsius: Floats, regions: Ints, area_ha: Floats) -> None:
    """In the boreal forest, tenths of a degree and a summer's mean both pass for degrees."""
    usual_c = [catalog().temperature_c[number] for number in regions.tolist()]
    given, usual = (np.average(values, weights=area_ha) for values in (celsius, usual_c))
    if abs(given - usual) > _FAR_FROM_REGION_C:
        warn(
            f"--temperature averages {given:.1f} °C, where that of --region is {usual:.1f}. It "
            "should be the whole year's mean. For a map in tenths, add |scale=0.1 to its path."
        )


def open_temperature(options: PlaceOptions) -> float | TemperatureSteps | None:
    if options.temperature is None:
        return None
    if (number := as_number(options.temperature, "--temperature")) is not None:
        if options.temperature_field or options.temperature_step != PlaceOptions.temperature_step:
            raise InputError(
                "--temperature-field and --temperature-step are for a map of temperatures. One "
                "number is used as it is."
            )
        return checked_number(number, "--temperature", COLDEST_C, WARMEST_C, hint=", in °C")
    degrees = open_values(
        options.temperature,
        "--temperature",
        field=options.temperature_field,
        field_option="--temperature-field",
        usual_fields=("temperature", "temperature_c", "mean_annual_temp", "mat"),
    )
    step_c = checked_number(options.temperature_step, "--temperature-step", FINEST_STEP_C, 10)
    return TemperatureSteps(degrees, step_c)
