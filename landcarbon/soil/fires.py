"""The fires of a simulation: where and when they burn, and what they release."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from landcarbon.age.fires import LATEST_YEAR, FireYears
from landcarbon.core.engine.choose_grid import require_overlap
from landcarbon.core.engine.grid import Block, Grid
from landcarbon.core.engine.job import Cells
from landcarbon.core.engine.layer import NO_CLASS, Layer
from landcarbon.core.engine.tally import Tally
from landcarbon.core.errors import InputError, warn
from landcarbon.core.layers.class_layers import ClassPolygons
from landcarbon.core.layers.opening import open_map
from landcarbon.core.layers.polygons import Features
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
from landcarbon.soil.options import Fractions
from landcarbon.soil.science.carbon import SoilClass
from landcarbon.soil.science.years import Fire
from landcarbon.survey.inputs.drainage import class_index

PATCHES = "fire_patches"
_MOST_RELEASE_KG_M2 = 100.0  # anything above is in grams


def fire_regime(
    classes: Sequence[SoilClass],
    release_fraction: Fractions | None,
    release_kg_m2: float | None,
    char_fraction: float,
    return_interval: float | None,
    draws: int | None,
    seed: int,
) -> Fire:
    most_mg_ha, chance = math.inf, 0.0
    if release_kg_m2 is not None:
        if release_fraction is not None:
            raise InputError("Give --release-fraction or --release-kg-m2, not both.")
        most = checked_number(
            release_kg_m2, "--release-kg-m2", 0, _MOST_RELEASE_KG_M2, hint=", in kg"
        )
        most_mg_ha = most * MG_HA_PER_KG_M2
    if return_interval is not None:
        chance = 1 / checked_number(return_interval, "--return-interval", 1, hint=", in years")
    elif draws is not None:
        raise InputError(
            "--draws draws the fires of --return-interval, so give one. For the uncertainty of "
            "the constants, use `landcarbon soil --draws`."
        )
    return Fire(
        _release_fractions(release_fraction, classes),
        most_mg_ha,
        checked_number(char_fraction, "--char-fraction", 0, 1),
        chance,
        0 if draws is None else whole_number(draws, "--draws", 1, MOST_DRAWS),
        checked_seed(seed),
    )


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
            raise InputError(f"--burn has {year} twice. Merge the two maps.")
        opened = open_map(source, "--burn")
        if isinstance(opened, Features):
            layers[year] = ClassPolygons(opened, None)
        else:
            layers[year] = _Scar(opened, "nearest", (255,))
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
