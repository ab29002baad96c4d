"""The maps and summary of an earlier run, from its folder or its Result; or one raster."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

import pandas as pd

from landcarbon.core.engine.choose_grid import choose_grid
from landcarbon.core.engine.grid import Grid
from landcarbon.core.errors import InputError, listing
from landcarbon.core.files.toml_files import read_toml
from landcarbon.core.layers.opening import open_raster
from landcarbon.core.layers.rasters import Raster, RasterArray, RasterFile
from landcarbon.core.layers.value_layers import ValueRaster
from landcarbon.core.result import Result
from landcarbon.core.tables.table import read_table
from landcarbon.lookup.inputs.measures import unit_refusal
from landcarbon.lookup.inputs.pool_maps import warn_unless_carbon

_RUN_FILE = "run.toml"
RASTER = "raster"  # the command of a raster, and the name of its one map


@dataclass(frozen=True)
class EarlierRun:
    name: str
    command: str
    folder: Path | None
    maps: Mapping[str, Raster]
    whole: pd.DataFrame  # by variable: area_ha, mean and total of everything that was mapped
    arguments: Mapping[str, Any]  # as in run.toml

    @property
    def is_raster(self) -> bool:
        return self.command == RASTER

    @property
    def grid(self) -> Grid:
        """With north up."""
        return choose_grid(
            [ValueRaster(next(iter(self.maps.values())), "nearest")], None, None, None
        )

    @property
    def short_name(self) -> str:
        return PureWindowsPath(self.name.partition("|")[0]).name or self.name

    @property
    def unwritten(self) -> list[str]:
        """What its summary has, but `--map` left without a file."""
        is_partial = bool(self.arguments.get("map"))
        return [name for name in self.whole.index if is_partial and name not in self.maps]

    def require(self, name: str) -> Raster:
        if name in self.unwritten:
            raise InputError(
                f"{self.name} did not write {name}. Run it again with --map {name}, or choose "
                f"with --variable among {listing(self.maps, 30)}."
            )
        if name not in self.maps:
            raise InputError(f"{self.name} has no map {name!r}. It has: {listing(self.maps, 30)}.")
        return self.maps[name]

    def error_of_mean(self, error: str) -> float:
        """In the map's unit. A row with no total is only the mean of a map, and gives NaN."""
        has_total = math.isfinite(self.whole["total"].get(error, math.nan))
        return float(self.whole["mean"][error]) if has_total else math.nan


def open_run(source: Any, role: str) -> EarlierRun:
    if isinstance(source, Result) and source.out is None:
        name = f"run {role}"
        arrays = {str(k): RasterArray(v, f"{k} of {name}") for k, v in source.maps.items()}
        found, whole = source._findings, _whole(source.summary)
        return EarlierRun(
            name, found.command, None, _required(arrays, name), whole, found.arguments
        )
    if isinstance(source, Result):
        source = source.out
    if not isinstance(source, str | os.PathLike):
        return _raster(source, role)
    folder = Path(source).expanduser()
    folder = folder.parent if folder.name == _RUN_FILE else folder
    if not os.path.isfile(folder / _RUN_FILE):  # noqa: PTH113  (never raises, whatever the text)
        return _raster(source, role)
    run = read_toml(folder / _RUN_FILE).values
    listed = run.get("outputs")
    # Only what the run wrote, since inputs and the user's own rasters may lie there too.
    files = [
        folder / name
        for name in (listed if isinstance(listed, list) else ())
        if isinstance(name, str) and name.endswith(".tif") and Path(name).name == name
    ]
    for file in (*files, folder / "summary.csv"):
        if not file.is_file():
            raise InputError(f"{file} is missing. Put it back, or repeat that run.")
    maps = _required({file.stem: RasterFile(file, str(file)) for file in files}, str(folder))
    whole = _whole(folder / "summary.csv")
    arguments = run["arguments"] if isinstance(run.get("arguments"), dict) else {}
    return EarlierRun(
        str(folder), str(run.get("command")), folder.resolve(), maps, whole, arguments
    )


def _raster(source: Any, role: str) -> EarlierRun:
    raster = open_raster(source, role)
    if not raster.unit:
        raise unit_refusal(raster)
    warn_unless_carbon(raster)
    whole = pd.DataFrame(columns=["area_ha", "mean", "total"], dtype=float)
    return EarlierRun(raster.name, RASTER, None, {RASTER: raster}, whole, {})


def _required(maps: Mapping[str, Raster], name: str) -> Mapping[str, Raster]:
    if not maps:
        raise InputError(f"{name} has no maps. Give a run of a command that makes some.")
    return maps


def _whole(summary: Path | pd.DataFrame) -> pd.DataFrame:
    table, columns = read_table(summary, expect=("variable",)), ("area_ha", "mean", "total")
    if table.find("group") is None:
        return pd.DataFrame(columns=columns, dtype=float)
    table = table.select((table.text("group") == "all") & (table.text("name") == "mapped"))
    rows = pd.DataFrame({name: table.numbers(name) for name in columns}, table.text("variable"))
    return rows[~rows.index.duplicated()]
