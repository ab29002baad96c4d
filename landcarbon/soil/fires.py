"""The fires of a simulation: where and when they burn, and what they release."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from landcarbon.age.fires import LATEST_YEAR, FireYears
from landcarbon.core.constants import Constant
from landcarbon.core.engine.cells import Cells
from landcarbon.core.engine.choose_grid import require_overlap
from landcarbon.core.engine.grid import Block, Grid
from landcarbon.core.engine.layer import NO_CLASS, Layer
from landcarbon.core.engine.tally import Tally
from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.files.toml_files import read_toml
from landcarbon.core.layers.class_layers import ClassPolygons
from landcarbon.core.layers.opening import open_maps, open_values
from landcarbon.core.layers.polygons import Features, joined_features
from landcarbon.core.layers.value_layers import ValueRaster
from landcarbon.core.option_values import (
    as_list,
    as_number,
    checked_number,
    checked_seed,
    whole_number,
)
from landcarbon.core.types import Array, Bools, Floats, Ints
from landcarbon.core.variables import M2_PER_HA, MG_HA_PER_KG_M2
from landcarbon.soil.draws import MOST_DRAWS
from landcarbon.soil.options import Fractions, SimulateOptions
from landcarbon.soil.science.carbon import SoilClass
from landcarbon.soil.science.years import Fire
from landcarbon.survey.inputs.drainage import class_index

PATCHES, INTERVALS = "fire_patches", "return_interval"
_INTERVAL = "--return-interval"
_MOST_RELEASE_KG_M2 = 100.0  # anything above is in grams


def fire_regime(
    options: SimulateOptions, classes: Sequence[SoilClass]
) -> tuple[Fire, tuple[Constant, ...]]:
    """The regime, and the constants that it brings."""
    if options.release not in ("layer", "measured"):
        raise InputError(f"--release is {options.release!r}. Use layer or measured.")
    ways = {
        "--release-fraction": options.release_fraction is not None,
        "--release-kg-m2": options.release_kg_m2 is not None,
        "--release measured": options.release == "measured",
    }
    if len(given := [way for way, is_given in ways.items() if is_given]) > 1:
        raise InputError(f"Give {given[0]} or {given[1]}, not both.")
    most_kg_m2, chance = np.full(len(classes), math.inf), 0.0
    constants: tuple[Constant, ...] = ()
    if options.release_kg_m2 is not None:
        most_kg_m2[:] = checked_number(
            options.release_kg_m2, "--release-kg-m2", 0, _MOST_RELEASE_KG_M2, hint=", in kg"
        )
    elif options.release == "measured":
        most_kg_m2, constants = _measured_releases(classes)
    if options.return_interval is None and options.draws is not None:
        raise InputError(
            "--draws draws the fires of --return-interval, so give one. For the uncertainty of "
            "the constants, use `landcarbon soil --draws`."
        )
    if (years := as_number(options.return_interval, _INTERVAL)) is not None:
        chance = 1 / checked_number(years, _INTERVAL, 1, hint=", in years")
    fire = Fire(
        _release_fractions(options.release_fraction, classes),
        most_kg_m2 * MG_HA_PER_KG_M2,
        checked_number(options.char_fraction, "--char-fraction", 0, 1),
        chance,
        0 if options.draws is None else whole_number(options.draws, "--draws", 1, MOST_DRAWS),
        checked_seed(options.seed),
    )
    return fire, constants


def _measured_releases(classes: Sequence[SoilClass]) -> tuple[Floats, tuple[Constant, ...]]:
    root = read_toml("fire-releases")
    listed = root.section("release_kg_m2")
    if lacking := [c.name for c in classes if c.kind == "upland" and c.name not in listed]:
        raise InputError(
            f"--release measured has figures for {listing(listed)}, and none for "
            f"{listing(lacking)}. Use --release-kg-m2 or --release-fraction."
        )
    kg_m2 = [listed.constant(c.name).value if c.kind == "upland" else 0.0 for c in classes]
    return np.array(kg_m2), tuple(root.constants)


def open_intervals(options: SimulateOptions, grid: Grid) -> Layer | None:
    """The return interval, where it is a map."""
    source, field = options.return_interval, options.return_interval_field
    if source is None or as_number(source, _INTERVAL) is not None:
        if field is not None:
            raise InputError(f"--return-interval-field needs a map in {_INTERVAL}.")
        return None
    layer = open_values(
        source,
        _INTERVAL,
        field=field,
        field_option="--return-interval-field",
        usual_fields=("return_interval", "fire_cycle", "interval", "fri", "mfri"),
        method="nearest",
    )
    if layer.unit.strip().lower() not in ("", "a", "y", "yr", "yrs", "year", "years"):
        raise InputError(
            f"{layer.name} is in {layer.unit}, and {_INTERVAL} takes years. If it holds years, "
            "add |unit=years to its path."
        )
    require_overlap(layer, grid.extent, "the grid")
    return layer


def chance_of_fire(cells: Cells, burnable: Bools, name: str) -> Floats:
    """In a model: by the map of return intervals, and zero where that has no value."""
    interval_yr = np.where(burnable, cells[INTERVALS], np.inf)
    if (least := np.fmin.reduce(interval_yr)) < 1:
        raise InputError(
            f"{name} holds {least:g}, and a return interval is at least 1 year. If it means that "
            f"there is no fire, add |nodata={least:g} to its path."
        )
    cells.tally("no_interval", None, cells.area_ha * np.isnan(interval_yr))
    return np.asarray(np.fmax(1 / interval_yr, 0.0))


def _release_fractions(given: Fractions | None, classes: Sequence[SoilClass]) -> Floats:
    """A bare number serves every upland class that is not named, and is 1 if there is none."""
    option = "--release-fraction"
    pairs: list[tuple[str, object]]
    if isinstance(given, Mapping):
        pairs = [(str(name), value) for name, value in given.items()]
    else:
        pairs = [str(item).rpartition("=")[::2] for item in as_list(given)]
    named = class_index([name for name, _ in pairs], classes, where=lambda _: option).tolist()
    fraction_of: dict[int, float] = {}
    for index, (name, value) in zip(named, pairs, strict=True):
        if index >= 0 and classes[index].kind != "upland":
            raise InputError(f"{option} names {name}, but only uplands burn. Leave it out.")
        if index in fraction_of:
            raise InputError(f"{option} is given twice for {name or 'all classes'}. Keep one.")
        number = as_number(value, option)
        fraction_of[index] = checked_number(
            value if number is None else number, option, 0, 1, hint=", or one like poor=0.5"
        )
    usual = fraction_of.get(-1, 1.0)
    return np.array(
        [fraction_of.get(i, usual) * (c.kind == "upland") for i, c in enumerate(classes)]
    )


class FirePatches(Layer):
    """Squares of whole cells, counted from the grid's corner, each of which burns as one."""

    name = "--fire-size-ha"

    def __init__(self, grid: Grid, size_ha: float) -> None:
        side_m = math.sqrt(checked_number(size_ha, self.name, 0, 1e12, hint=", in ha") * M2_PER_HA)
        self._side = max(1, round(side_m / grid.cell_size_m))
        self._across = -(-grid.width // self._side)
        self.size_ha = (self._side * grid.cell_size_m) ** 2 / M2_PER_HA

    def read(self, block: Block) -> Array:
        rows, columns = np.ogrid[block.slices()]
        return np.asarray(rows // self._side * self._across + columns // self._side)

    def decode(self, raw: Array) -> Ints:
        return raw.astype(np.int64)


class _Scar(ValueRaster):
    def doubts(self, raw: Array) -> dict[str, Bools]:
        values = self.decode(raw)
        message = (
            f"{self.name} seems to hold years on {{area}}, and all of that burned in the one year "
            "of --burn. Give a raster of fire years as --fires."
        )
        return super().doubts(raw) | {message: (values >= 1500) & (values <= LATEST_YEAR)}


def open_burns(burn: Any, grid: Grid, start: int, until: int) -> dict[int, Layer]:
    """By year, the layer of what burns: any polygon, or any cell above zero."""
    if not isinstance(burn, Mapping | None):
        raise InputError("burn must give a map for each year, such as {2030: 'scar.gpkg'}.")
    layers: dict[int, Layer] = {}
    for key, source in (burn or {}).items():
        year = whole_number(as_number(key, "--burn") or key, "--burn's year", start + 1, until)
        if year in layers:
            raise InputError(f"--burn has {year} twice. Give its files as one folder or wildcard.")
        opened = open_maps(source, "--burn")
        opened[0].settings.refuse(("unit",), "--burn")
        if isinstance(opened[0], Features):
            parts = [part for part in opened if isinstance(part, Features)]
            years = np.full(sum(map(len, parts)), year)
            layers[year] = ClassPolygons(joined_features(str(source), parts, "year", years), None)
        else:
            layers[year] = _Scar(opened[0], "nearest", (255,))
        require_overlap(layers[year], grid.extent, "the grid")
    return layers


@dataclass(frozen=True)
class KnownFires:
    """The part that goes into a model: the mapped fires after the start."""

    start: int
    until: int
    dated: FireYears | None  # of the layer "fires"
    burns: Mapping[str, int]  # the year of each further layer

    def __call__(self, cells: Cells, burnable: Bools) -> Ints:
        """Years from the start as (fires, entries), with 0 for none."""
        planes = np.zeros((0, len(cells)), np.int64)
        if self.dated is not None:
            years = np.floor(self.dated(cells["fires"]))
            later = (years > self.start) & (years <= self.until)
            planes = np.where(later, years - self.start, 0).astype(np.int64)
        cells.tally("burned:fires", None, cells.area_ha * burnable * planes.any(axis=0))
        for name, year in self.burns.items():
            values = cells[name]
            burned = values != NO_CLASS if values.dtype.kind == "i" else values > 0
            cells.tally(f"burned:{name}", None, cells.area_ha * burnable * burned)
            planes = np.vstack([planes, burned * (year - self.start)])
        return planes

    def warn_of_idle_maps(self, tallies: Mapping[str, Tally], layers: Mapping[str, Layer]) -> None:
        if self.dated is not None and not tallies["burned:fires"].sums.any():
            warn(
                f"No fire of {self.dated.name} burns any upland from {self.start + 1} to "
                f"{self.until}. Those up to {self.start} only date the stands."
            )
        for name, year in self.burns.items():
            if not tallies[f"burned:{name}"].sums.any():
                warn(f"{layers[name].name} burns no upland in {year}. Check its place and values.")
