"""The parameter file of the soil model."""

import math
import re
from dataclasses import dataclass, replace
from typing import cast, get_args

import numpy as np

from landcarbon.core.constants import Constant
from landcarbon.core.files.toml_files import Section, read_toml
from landcarbon.core.types import Floats, PathLike
from landcarbon.core.variables import MG_HA_PER_KG_M2
from landcarbon.soil.science.carbon import Kind, SoilClass, SurfaceFit

# Key in the file: field of SoilClass, factor to that field's unit, and the largest sane value.
_CONSTANTS = {
    "surface_input_kg_m2_yr": ("surface_input_mg_ha_yr", MG_HA_PER_KG_M2, 10.0),
    "surface_decay_per_yr": ("surface_decay_per_yr", 1.0, 10.0),
    "surface_stock_kg_m2": ("surface_stock_mg_ha", MG_HA_PER_KG_M2, 2000.0),
    "deep_input_kg_m2_yr": ("deep_input_mg_ha_yr", MG_HA_PER_KG_M2, 10.0),
    "deep_decay_per_yr": ("deep_decay_per_yr", 1.0, 10.0),
    "deep_stock_kg_m2": ("deep_stock_mg_ha", MG_HA_PER_KG_M2, 2000.0),
}
_FITTED = ("surface_input_mg_ha_yr", "surface_decay_per_yr")
_DEEP_RATES = ("deep_input_kg_m2_yr", "deep_decay_per_yr")
_REQUIRED = {
    "upland": ("surface_input_kg_m2_yr", "surface_decay_per_yr", *_DEEP_RATES),
    "wetland": ("surface_stock_kg_m2", *_DEEP_RATES),
    "nonsoil": (),
}


@dataclass(frozen=True)
class SoilParameters:
    """A set of drainage classes. One of them is always of the kind nonsoil."""

    name: str
    classes: tuple[SoilClass, ...]
    ranges: dict[tuple[int, str], tuple[float, float]]  # by class and field, in the field's unit
    constants: tuple[Constant, ...]
    latitude_range_degrees: tuple[float, float] | None
    fits: dict[int, SurfaceFit]  # the classes whose surface ranges are a fit's intervals

    @property
    def has_deep_decay_range(self) -> bool:
        return any(field == "deep_decay_per_yr" for _, field in self.ranges)

    @property
    def deep_decay_range(self) -> Floats:
        """The lowest and the highest, as (2, classes). Without a range, both are the value."""
        return np.transpose(
            [
                self.ranges.get((index, "deep_decay_per_yr"), (c.deep_decay_per_yr,) * 2)
                for index, c in enumerate(self.classes)
            ]
        )

    def in_deep_balance(self) -> "SoilParameters":
        """With no deep input and no deep decay, and so no flux whatever is drawn."""
        still = (replace(c, deep_input_mg_ha_yr=0.0, deep_decay_per_yr=0.0) for c in self.classes)
        rates = [_CONSTANTS[key][0] for key in _DEEP_RATES]
        ranges = {key: bounds for key, bounds in self.ranges.items() if key[1] not in rates}
        return replace(self, classes=tuple(still), ranges=ranges)


def as_in_file(field: str, *values: float) -> tuple[str, list[float]]:
    """The file's key for a field of SoilClass, and values of that field in the key's unit."""
    key = next(key for key, constant in _CONSTANTS.items() if constant[0] == field)
    return key, [value / _CONSTANTS[key][1] for value in values]


def read_soil_parameters(source: PathLike = "boreal") -> SoilParameters:
    """The built-in set of that name, or the user's file."""
    root = read_toml(source, model="soil")
    root.allow(("format", "model", "name", "source", "latitude_range_degrees", "classes"))
    listed = root.section("classes")
    classes, ranges, fits = [], {}, {}
    for index, name in enumerate(listed):
        soil_class, class_ranges = _read_class(name, listed.section(name))
        classes.append(soil_class)
        ranges.update({(index, field): bounds for field, bounds in class_ranges.items()})
        if "surface_fit" in listed.section(name):
            fits[index] = _read_fit(listed.section(name), class_ranges)
    if not any(c.kind != "nonsoil" for c in classes):
        raise root.error("classes", "has no soil. `landcarbon parameters boreal` shows the form.")
    if not any(c.kind == "nonsoil" for c in classes):
        if "nonsoil" in listed:
            raise listed.error("nonsoil.kind", 'must be "nonsoil".')
        classes.append(SoilClass("nonsoil", "Rock or water", "nonsoil", "#bdbdbd"))
    latitudes = None
    if "latitude_range_degrees" in root:
        bounds = root.numbers("latitude_range_degrees")
        if len(bounds) != 2:
            raise root.error("latitude_range_degrees", "must be two numbers, such as [48, 70].")
        latitudes = (min(bounds), max(bounds))
    root.warn_of_doubtful_fits()
    name = root.text("name", str(source))
    return SoilParameters(name, tuple(classes), ranges, tuple(root.constants), latitudes, fits)


def _read_class(name: str, entry: Section) -> tuple[SoilClass, dict[str, tuple[float, float]]]:
    default_kind = "nonsoil" if name == "nonsoil" else "upland"
    kind = cast(Kind, entry.text("kind", default_kind, get_args(Kind)))
    keys = [] if kind == "nonsoil" else list(_CONSTANTS)
    if kind == "upland":
        keys.remove("surface_stock_kg_m2")
    entry.allow(("title", "kind", "colour", *keys, *(["surface_fit"] if kind == "upland" else [])))
    colour = entry.text("colour", "")
    if colour and not re.fullmatch("#[0-9a-fA-F]{6}", colour):
        raise entry.error("colour", f'is {colour!r}. Write it like "#56b4e9".')
    values = {"deep_stock_mg_ha": 0.0 if kind == "nonsoil" else math.nan}
    ranges = {}
    for key in keys:
        if key in entry or key in _REQUIRED[kind]:
            field, factor, most = _CONSTANTS[key]
            constant = entry.constant(key, least=0.0, most=most)
            values[field] = constant.value * factor
            if constant.low is not None and constant.high is not None:
                ranges[field] = (constant.low * factor, constant.high * factor)
    return SoilClass(name, entry.text("title", name), kind, colour or None, **values), ranges


def _read_fit(entry: Section, ranges: dict[str, tuple[float, float]]) -> SurfaceFit:
    fit = entry.section("surface_fit")
    fit.allow(("level", "correlation"))
    if not all(field in ranges and ranges[field][0] > 0 for field in _FITTED):
        raise entry.error(
            "surface_fit",
            "needs a low above 0, and a high, on both the surface input and the surface decay. "
            "Add them, or remove it.",
        )
    return SurfaceFit(
        fit.number("level", 0.95, least=0.5, most=0.9999),
        fit.number("correlation", 0.0, least=-1.0, most=1.0),
    )
