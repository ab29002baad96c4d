"""The classes and zones by which plots are scored."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree

import numpy as np
import shapely

from landcarbon.core.declarations import options_of
from landcarbon.core.engine.choose_grid import choose_grid
from landcarbon.core.engine.grid import Grid
from landcarbon.core.engine.layer import NO_CLASS
from landcarbon.core.errors import InputError
from landcarbon.core.layers.class_layers import ClassLayer, ClassPolygons, ClassRaster
from landcarbon.core.layers.points import Points
from landcarbon.core.run.repeat import stored_call
from landcarbon.core.run.run import Run
from landcarbon.core.run.zones import open_zones
from landcarbon.core.tables.reader import TableReader
from landcarbon.core.types import Array, Bools
from landcarbon.lookup.inputs.field_plots import FieldPlots
from landcarbon.lookup.inputs.pool_tables import pool_named
from landcarbon.lookup.inputs.runs import EarlierRun
from landcarbon.lookup.options import CompareOptions, LookupOptions
from landcarbon.lookup.pairs import open_pairs


@dataclass
class PlotGroups:
    """By group, the plots of each name. Zones may overlap."""

    count: int
    members: dict[str, dict[str, Bools]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def add(self, group: str, names: Array) -> None:
        distinct = sorted(set(names) - {""}, key=lambda n: (len(n) * n.isdigit(), n.casefold(), n))
        self.members[group] = {name: names == name for name in distinct}

    @property
    def first(self) -> str:
        return next(iter(self.members), "")

    def parts(self) -> Iterator[tuple[str, str, Bools]]:
        return ((group, *item) for group, own in self.members.items() for item in own.items())

    def columns(self) -> dict[str, Array]:
        columns = {group: np.full(self.count, "", object) for group in self.members}
        for group, name, mask in self.parts():
            columns[group][mask] = [
                f"{old}; {name}" if old else name for old in columns[group][mask]
            ]
        return columns


def plot_groups(run: Run[CompareOptions], scored: EarlierRun, plots: FieldPlots) -> PlotGroups:
    """The plots' own classes, or else those of the run; and the zones."""
    groups, points = PlotGroups(len(plots.table)), plots.points
    grid = scored.grid
    if plots.table.has("class"):
        groups.add("class", plots.table.text("class"))
        groups.notes.append(f"The classes are the plots' own, from {plots.table.typed('class')}.")
    elif scored.folder is not None:
        try:
            source, names = _classes_of_run(scored, points, grid)
        except InputError as error:
            source, names = "", None
            groups.notes.append(f"The run's classes could not be read again: {error}")
        if names is not None:
            groups.add("class", names)
            groups.notes.append(f"The classes are those of {source} at the plots.")

    if isinstance(zones := open_zones(run), ClassPolygons):
        groups.members["zone"] = _within(zones, points)
    elif zones is not None:
        groups.add("zone", _labels(zones, points, choose_grid([zones], None, None, None)))
    elif run.options.zone_id is not None:
        raise InputError("--zone-id needs the map of the zones, in --zones.")
    if zones is not None and not any(mask.any() for mask in groups.members["zone"].values()):
        raise InputError(f"No plot lies in {zones.name} (--zones). Check its place and CRS.")
    return groups


def _classes_of_run(run: EarlierRun, points: Points, grid: Grid) -> tuple[str, Array | None]:
    assert run.folder is not None
    if run.command == "lookup" and run.arguments.get("classes"):
        options = LookupOptions(
            **stored_call(run.folder, {"lookup": options_of(LookupOptions)}, {})[1]
        )
        reader, from_maps = TableReader(options.column, options.where), options.pool_map or {}
        layers, (pair, *_), _ = open_pairs(options, reader, list(map(pool_named, from_maps)))
        layer = layers[pair.row_of.layer]
        rows = pair.row_of.matcher(points.sample(layer, grid))
        return layer.name, np.array([*pair.table.labels, "", ""], object)[rows]
    for name, raster in run.maps.items():
        if name.startswith("dominant_") and (style := run.folder / f"{name}.qml").is_file():
            entries = ElementTree.parse(style).iter("paletteEntry")
            names = {int(entry.attrib["value"]): entry.attrib["label"] for entry in entries}
            return name, _labels(ClassRaster(raster, names), points, grid)
    return "", None


def _labels(layer: ClassLayer, points: Points, grid: Grid) -> Array:
    codes = points.sample(layer, grid)
    names = np.full(len(codes), "", object)
    names[codes != NO_CLASS] = layer.labels(codes[codes != NO_CLASS])
    return names


def _within(zones: ClassPolygons, points: Points) -> dict[str, Bools]:
    """By the plots' own places, and not by their cells."""
    here = points.to(zones.features.crs)
    tree = shapely.STRtree(shapely.points(here.x, here.y))
    features, plots = tree.query(zones.features.shapes(), predicate="intersects")
    members: dict[str, Bools] = {}
    for name, plot in zip(zones.labels(features), plots, strict=True):
        members.setdefault(name, np.zeros(len(here.x), bool))[plot] = True
    return members
