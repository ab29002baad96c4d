"""From layers and a model to maps and totals: the call that every map command makes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Literal

import numpy as np
import pandas as pd

from landcarbon.core.engine import job as engine
from landcarbon.core.engine.areas import CellAreas
from landcarbon.core.engine.choose_grid import choose_grid, require_overlap
from landcarbon.core.engine.cluster import lazy_maps
from landcarbon.core.engine.grid import Grid
from landcarbon.core.engine.job import COVERED, DOUBT, GRID_AREA, GROUP, MASK, Grouping, Job, Model
from landcarbon.core.engine.layer import Layer, Workspace
from landcarbon.core.engine.tally import Tally
from landcarbon.core.errors import InputError, hectares, listing, warn
from landcarbon.core.layers.class_layers import ClassLayer, ClassPolygons
from landcarbon.core.layers.mask import Mask, on_the_ground
from landcarbon.core.layers.opening import open_grid
from landcarbon.core.option_values import as_list, as_number
from landcarbon.core.options import MapOptions
from landcarbon.core.outputs.maps import FeatureTotals, Maps, as_dataset
from landcarbon.core.outputs.summary import join_rows, summary_rows
from landcarbon.core.readings import note_reading
from landcarbon.core.run.polygon_checks import warn_of_area_off_the_grid, warn_of_missed_polygons
from landcarbon.core.run.run import Deferred, Run
from landcarbon.core.run.stream import into_files, into_memory, worker_count
from landcarbon.core.run.zones import ZONES, ByZone, open_zones
from landcarbon.core.types import Floats, Ints
from landcarbon.core.variables import Variable


@dataclass(frozen=True)
class Mapped:
    """The maps, and what the model and the engine summed on the way."""

    maps: Maps
    tallies: Mapping[str, Tally]
    zones: ClassLayer | None

    def total(self, tally: str) -> float:
        """The first column of a tally, over all its keys."""
        return float(self.tallies[tally].sums[0].sum())

    def keys(self, grouping: str) -> Ints:
        """The keys that a grouping gave."""
        return self.tallies[GROUP + grouping].keys

    def zone_keys(self) -> Ints:
        """A polygon that got no cell is among them, so that it keeps its row."""
        if isinstance(self.zones, ClassPolygons):
            return self.zones.listed_codes()
        return self.keys("zone")

    def sums(self, grouping: str, keys: Ints | None = None) -> tuple[Floats, Floats]:
        """The area with a value and the total, each as (variables, keys)."""
        tally = self.tallies[GROUP + grouping]
        area_ha, total = np.split(tally.sums if keys is None else tally.at(keys), 2)
        return area_ha, total

    def rows(
        self, group: str, grouping: str, names: Sequence[str], keys: Ints | None = None
    ) -> pd.DataFrame:
        """Summary rows for a grouping, given a name for each of its keys."""
        shown = [index for index, v in enumerate(self.maps.variables) if v.summarized]
        variables = [self.maps.variables[index] for index in shown]
        area_ha, total = self.sums(grouping, keys)
        return summary_rows(group, names, variables, self.maps.units, area_ha[shown], total[shown])

    def summary(self, *own_rows: pd.DataFrame) -> pd.DataFrame:
        """The rows of the whole map and of the zones, around a command's own."""
        parts = [self.rows("all", "all", ["mapped"]), *own_rows]
        if self.zones is not None:
            keys = self.zone_keys()
            parts.append(self.rows("zone", "zone", self.zones.labels(keys), keys))
        return join_rows(*parts)


def grid_for(run: Run[MapOptions], *layers: Layer) -> Grid:
    """The grid of a run. The first layer is the one that leads."""
    options = run.options
    like = None if options.like is None else open_grid(options.like, "--like")
    resolution_m = as_number(options.resolution, "--resolution")
    if resolution_m is None and options.resolution is not None:
        raise InputError(f"--resolution is {options.resolution!r}. Give metres, such as 30.")
    lead = next((layer for layer in layers if layer.extent is not None), None)
    if like is None and options.mask is not None and (lead is None or lead.is_filled_around):
        mask = Mask(options.mask)
        if lead is None or _reaches_beyond(mask, lead):
            layers = (mask, *layers)
    return choose_grid(layers, like, resolution_m, options.crs)


def _reaches_beyond(layer: Layer, other: Layer) -> bool:
    assert layer.extent is not None and other.extent is not None
    west, south, east, north = layer.extent.near(other.extent)
    left, bottom, right, top = other.extent.bounds
    return not (left <= west and bottom <= south and east <= right and north <= top)


def map_layers(
    run: Run[MapOptions],
    layers: Mapping[str, Layer],
    model: Model,
    variables: Sequence[Variable],
    *,
    groupings: Mapping[str, Grouping] | None = None,
    grid: Grid | None = None,
    optional: Sequence[str] = (),
) -> Mapped:
    """Run a model over the layers, once in a run. The model and the groupings must pickle.

    A layer with no value in any cell is an error, unless it is `optional`.
    """
    run.tables.finish()  # before the long part
    grid = grid or grid_for(run, *layers.values())
    layers, groupings, zones = dict(layers), dict(groupings or {}), open_zones(run)
    if zones is not None:
        layers[ZONES] = zones
        require_overlap(zones, grid.extent, "the grid")
        groupings["zone"] = ByZone.of(zones)
    elif run.options.zone_id is not None:
        raise InputError("--zone-id needs the map of the zones, in --zones.")
    if (mask := open_mask(run)) is not None:
        require_overlap(mask, grid.extent, "the grid")
    if (on_ground := on_the_ground(mask, grid)) is not None:
        layers = {**layers, MASK: on_ground}
    polygons = {name: layer for name, layer in layers.items() if isinstance(layer, ClassPolygons)}
    groupings |= {f"feature:{name}": itemgetter(name) for name in polygons}

    is_lazy = (
        run.folder is None
        and not run.options.check
        and any(layer.is_lazy for layer in layers.values())
    )
    keep: Literal["tiles", "arrays", "totals"] = "tiles" if run.folder else "arrays"
    if run.is_deferred or run.options.check:
        keep = "totals"
    job = _job(
        run,
        grid,
        layers,
        model,
        variables,
        groupings,
        keep,
        is_lazy,
    )
    names = [variable.name for variable in variables]
    written = [variable.name for variable in job.written_variables]
    if is_lazy and not run.is_deferred:
        lazy = dict(zip(written, lazy_maps(job), strict=True))
        raise Deferred(as_dataset(grid, job.written_variables, run.units, lazy))
    totals, arrays = (
        (into_files(run, job, run.folder), None) if run.folder else into_memory(run, job)
    )

    _check_layers(layers, totals.tallies, optional)
    _note_cover(layers, totals.tallies, "the grid" if mask is None else "the mask")
    maps = Maps(
        grid,
        tuple(variables),
        run.units,
        statistics={name: totals.statistics(index) for index, name in enumerate(names)},
        samples=dict(zip(names, totals.sample, strict=True)),
        folder=run.folder.new if run.folder else None,
        arrays=None if arrays is None else dict(zip(written, arrays, strict=True)),
        left_out=frozenset(names) - set(written),
    )
    mapped = Mapped(maps, dict(totals.tallies), zones)
    lead = next(iter(layers))
    for name, layer in polygons.items():
        seen = mapped.keys(f"feature:{name}")
        warn_of_missed_polygons(layer, seen, grid, name in (lead, ZONES), mask)
        if name == lead:
            warn_of_area_off_the_grid(layer, grid, mapped.total(COVERED + name), mask)
        if name in optional:  # such as fire perimeters, which are not units of the landscape
            continue
        codes = layer.listed_codes()
        area_ha, total = (
            dict(zip(names, sums, strict=True)) for sums in mapped.sums(f"feature:{name}", codes)
        )
        maps.feature_totals.append(
            FeatureTotals(name, layer.features, layer.labels(codes), area_ha, total)
        )
    return mapped


def open_mask(run: Run[MapOptions]) -> Mask | None:
    return None if run.options.mask is None else Mask(run.options.mask)


def scan_layers(
    run: Run[MapOptions], layers: Mapping[str, Layer], model: Model, grid: Grid
) -> Mapping[str, Tally]:
    """An extra pass that makes no maps: the model only tallies. No mask is added."""
    return dict(into_memory(run, _job(run, grid, layers, model, (), {}, "totals"))[0].tallies)


def _workspace(run: Run[MapOptions], is_lazy: bool) -> Workspace:
    is_local = run.options.scheduler is None and not is_lazy
    return Workspace(worker_count(run), run.scratch if is_local else None)


def _job(
    run: Run[MapOptions],
    grid: Grid,
    layers: Mapping[str, Layer],
    model: Model,
    variables: Sequence[Variable],
    groupings: Mapping[str, Grouping],
    keep: Literal["tiles", "arrays", "totals"],
    is_lazy: bool = False,
) -> Job:
    written = _written(run.options.map, variables) if variables else ()
    placed = {name: layer.on(grid, _workspace(run, is_lazy)) for name, layer in layers.items()}
    how = run.units, groupings, keep, engine.BLOCK_SIZE, written
    return Job(grid, CellAreas(grid), placed, model, tuple(variables), *how)


def _written(asked: Sequence[str], variables: Sequence[Variable]) -> tuple[int, ...]:
    """The variables that `--map` names, or all."""
    names = [variable.name for variable in variables]
    wanted = [str(name).strip().removesuffix(".tif") for name in as_list(asked)]
    if unknown := [name for name in wanted if name not in names]:
        raise InputError(
            f"--map names {listing(unknown)}, which this run does not make. Its maps are "
            f"{listing(names, len(names))}."
        )
    return tuple(index for index, name in enumerate(names) if name in wanted or not wanted)


def _check_layers(
    layers: Mapping[str, Layer], tallies: Mapping[str, Tally], optional: Sequence[str]
) -> None:
    if MASK in layers and GRID_AREA not in tallies:
        raise InputError(
            f"No cell of the grid is inside {layers[MASK].name} (--mask). Check its place and CRS."
        )
    for name, layer in layers.items():
        if name not in optional and not tallies[COVERED + name].sums.any():
            raise InputError(
                f"{layer.name} has no value in any cell of the grid, so the layers do not overlap. "
                "Check its place, CRS and nodata; for small polygons, give a finer --resolution."
            )
    for name, tally in tallies.items():
        if name.startswith(DOUBT) and (area_ha := tally.sums.sum()):
            warn(name.removeprefix(DOUBT).replace("{area}", hectares(area_ha)))


def _note_cover(layers: Mapping[str, Layer], tallies: Mapping[str, Tally], whole: str) -> None:
    grid_ha = tallies[GRID_AREA].sums.sum()
    for name, layer in layers.items():
        if layer.extent is not None and name != MASK:
            area_ha = tallies[COVERED + name].sums.sum()
            share = f"{area_ha / grid_ha:.1%} of {whole} ({hectares(area_ha)})"
            note_reading(layer.name, "(covers)", share, "", "format")
