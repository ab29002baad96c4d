"""Pools that a raster gives, cell by cell."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import PureWindowsPath
from typing import Any

from landcarbon.core.engine.totals import Statistics
from landcarbon.core.errors import InputError, warn
from landcarbon.core.layers.opening import open_raster
from landcarbon.core.layers.rasters import Raster
from landcarbon.core.outputs.wording import figures
from landcarbon.core.tables.faults import Faults
from landcarbon.lookup.inputs.by_area import ByArea
from landcarbon.lookup.inputs.measures import Measure, unit_refusal
from landcarbon.lookup.inputs.pool_tables import TOTAL, pool_named
from landcarbon.pools.stock_columns import ColumnName
from landcarbon.pools.stock_figures import is_other_figure
from landcarbon.pools.stock_tables import most_stock_mg_ha

_NOT_CARBON = re.compile(r"(?<![a-z])(agbd?|bgb|biomass|co2e?)(?![a-z])")
_CARBON = re.compile(r"(?<![a-z])(c|carbon)(?![a-z0-9])")


@dataclass(frozen=True)
class PoolMap:
    layer: ByArea
    mg_ha: float  # in one of its unit


def open_pool_maps(given: Any) -> dict[str, PoolMap]:
    """By the names of their maps."""
    if given and not isinstance(given, Mapping):
        raise InputError("Give --pool-map as NAME=PATH, or in Python as a dict.")
    maps: dict[str, PoolMap] = {}
    with Faults() as faults:
        for text, source in (given or {}).items():
            with faults.noted():
                name, raster = _map_name(str(text)), open_raster(source, "--pool-map")
                if name in maps:
                    raise InputError(f"--pool-map gives {name} twice. Give each its own name.")
                if (measure := Measure.of(raster.unit)).kind != "stock":
                    raise unit_refusal(raster)
                warn_unless_carbon(raster, str(text))
                maps[name] = PoolMap(ByArea(raster), measure.factor)
    return maps


def _map_name(text: str) -> str:
    if "|" in text:  # the only = was that of a setting
        raise InputError(f"--pool-map needs the name of a pool first, like soil={text}=...")
    name = ColumnName.of(text)
    if name.is_error or is_other_figure(name) or name.unit or not any(name.words):
        raise InputError(
            f"--pool-map {text}= is not the name of a pool, such as soil or soil_30cm. Every map "
            "is added to the total, so it cannot be an error or a change; its unit goes in |unit=."
        )
    pool = TOTAL if name.words == ["stock"] else pool_named(text)
    if pool == "alternate_stock":
        raise InputError("--pool-map alternate= would be the map of --alternate. Name its pool.")
    return pool


def warn_unless_carbon(raster: Raster, pool: str = "") -> None:
    """Maps of dry biomass and of CO₂ come in the same units as maps of carbon."""
    words = f"{pool} {PureWindowsPath(raster.name.partition('|')[0]).name}".lower()
    is_said = "scale" in raster.settings or _CARBON.search(f"{words} {raster.unit.lower()}")
    if (found := _NOT_CARBON.search(words)) and not is_said:
        share = "0.2729" if found[1].startswith("co2") else "0.47"
        warn(
            f"{raster.name} was taken as carbon, though it is named as {found[1].upper()}. If it "
            f"is not, add its share of carbon to the path, like |scale={share}."
        )


def check_stock_range(name: str, pool: str, statistics: Statistics, per_mg_ha: float) -> None:
    least, greatest = statistics.least / per_mg_ha, statistics.greatest / per_mg_ha
    if greatest > most_stock_mg_ha(pool):
        warn(
            f"{name} reaches {figures(greatest)} Mg C/ha, which such a pool hardly does. Check "
            "its |unit=, |scale= and |nodata=."
        )
    if least < 0:
        warn(
            f"{name} has stocks below zero, down to {figures(least)} Mg C/ha, which are in the "
            "totals. If such a value means nodata, add it to the path as |nodata=."
        )
