"""The block function: read the layers, run the model, and reduce what it gives."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from landcarbon.core.compiled import kernel
from landcarbon.core.engine.areas import CellAreas
from landcarbon.core.engine.case_map import CaseMap
from landcarbon.core.engine.cases import find_cases
from landcarbon.core.engine.grid import Block, Grid
from landcarbon.core.engine.layer import NO_CLASS, Layer, has_value
from landcarbon.core.engine.pyramid import TILE, Encoded, Halved, Place, block_tiles, level_shapes
from landcarbon.core.engine.tally import Tally
from landcarbon.core.types import Array, Bools, Floats, Ints
from landcarbon.core.variables import Units, Variable

BLOCK_SIZE = 1024  # TILE times a power of two
_CASES_PER_CALL = 8192  # so that what a model allocates stays in the processor's cache
_SAMPLE_CELLS = 100_000

# Names of the engine's own tallies.
COVERED = "covered:"
DOUBT = "doubt:"
GRID_AREA = "grid_area"
GROUP = "group:"

MASK = "mask"  # the layer outside which the model sees no cell


@dataclass(frozen=True)
class Cells:
    """What a model is given: one entry for each distinct combination of its layers' values."""

    values: Mapping[str, Array]
    area_ha: Floats  # of all the cells that an entry stands for
    _tallies: defaultdict[str, Tally]

    def __getitem__(self, layer: str) -> Array:
        return self.values[layer]

    def __len__(self) -> int:
        return len(self.area_ha)

    def tally(self, name: str, keys: Ints | None, *columns: Array) -> None:
        """Sum columns by key over the whole run, or without keys to one total under key 0."""
        keys = np.zeros(len(columns[0]), np.int64) if keys is None else keys
        self._tallies[name].add(keys, np.stack(columns))

    def tally_maps(self, name: str, keys: Ints, maps: Sequence[Floats], area_ha: Floats) -> None:
        """Sum by key each map's area with a value, and then each map's total."""
        self._tallies[name].add_maps(keys, maps, area_ha)


Model = Callable[[Cells], Mapping[str, Array]]
# Keys to total every map by: one for each entry, or (planes, entries) where groups overlap.
Grouping = Callable[[Cells], Ints]


@dataclass
class BlockResult:
    block: Block
    tallies: defaultdict[str, Tally]
    moments: Floats  # by map: cells, mean, squared deviations, least, greatest
    sample: Array  # the block's cells of the job's sample
    tiles: list[Encoded] = field(default_factory=list)
    left_over: Halved | None = None
    maps: Array | None = None


@dataclass(frozen=True)
class Job:
    """Everything that a worker needs. It pickles, and is sent to a cluster once."""

    grid: Grid
    areas: CellAreas
    layers: Mapping[str, Layer]
    model: Model
    variables: tuple[Variable, ...]
    units: Units
    groupings: Mapping[str, Grouping]
    keep: Literal["tiles", "arrays", "totals"]
    block_size: int

    @property
    def sample_step(self) -> int:
        """Every so many rows and columns are kept, for colour ranges."""
        return math.ceil(math.sqrt(self.grid.cells / _SAMPLE_CELLS))

    @property
    def averaged(self) -> Bools:
        """By map. In overviews, classes and directions take the first cell with a value."""
        return np.array([v.ramp not in ("classes", "cyclic") for v in self.variables], bool)

    def __call__(self, block: Block) -> BlockResult:
        raw = {name: layer.read(block) for name, layer in self.layers.items()}
        planes = [plane for cells in raw.values() for plane in cells.reshape(-1, *block.shape)]
        cases = find_cases(planes, block.shape, self.areas.in_ha(block), TILE)
        flat = {name: cells.reshape(*cells.shape[:-2], -1) for name, cells in raw.items()}

        tallies: defaultdict[str, Tally] = defaultdict(Tally)
        count = len(cases.first_cell)
        # One more case than there are, for the padding of edge tiles.
        values = np.full((len(self.variables), count + 1), np.nan, np.float32)
        for start in range(0, count, _CASES_PER_CALL):
            part = slice(start, min(start + _CASES_PER_CALL, count))
            picked = {name: cells[..., cases.first_cell[part]] for name, cells in flat.items()}
            inside = picked[MASK] != 0 if MASK in picked else slice(None)
            picked = {name: cells[..., inside] for name, cells in picked.items()}
            if len(area_ha := cases.area_ha[part][inside]):
                values[:, part][:, inside] = self._evaluate(picked, area_ha, tallies)

        case_of_cell = cases.case_of_cell[: block.height, : block.width]
        step = self.sample_step
        sample = values[:, case_of_cell[-block.row % step :: step, -block.column % step :: step]]
        result = BlockResult(block, tallies, _moments(values, cases.cell_count), sample)
        if self.keep == "arrays":
            result.maps = np.take(values, case_of_cell, axis=1)
        elif self.keep == "tiles":
            result.tiles, result.left_over = block_tiles(
                Place(0, block.row // TILE, block.column // TILE),
                1 + int(math.log2(self.block_size // TILE)),
                len(level_shapes(self.grid.height, self.grid.width)),
                CaseMap(cases.case_of_cell, values),
                self.averaged,
            )
        return result

    def _evaluate(
        self, raw: Mapping[str, Array], area_ha: Floats, tallies: defaultdict[str, Tally]
    ) -> Floats:
        cells = Cells({n: self.layers[n].decode(r) for n, r in raw.items()}, area_ha, tallies)
        cells.tally(GRID_AREA, None, area_ha)
        for name, layer in self.layers.items():
            covered = np.atleast_2d(has_value(cells[name])).any(axis=0)
            cells.tally(COVERED + name, None, area_ha[covered])
            for message, concerned in layer.doubts(raw[name]).items():
                cells.tally(DOUBT + message, None, area_ha[concerned])

        maps = self.model(cells)
        values = np.empty((len(self.variables), len(cells)))
        for row, variable in zip(values, self.variables, strict=True):
            row[:] = maps[variable.name]
        tallies[GROUP + "all"].add_maps(np.zeros(len(cells), np.int64), values, area_ha)
        for name, grouping in self.groupings.items():
            for keys in np.atleast_2d(grouping(cells)):
                grouped = keys != NO_CLASS
                tallies[GROUP + name].add_maps(keys[grouped], values[:, grouped], area_ha[grouped])
        return values * np.array([self.units.factor(v) for v in self.variables])[:, None]


@kernel
def _moments(values: Array, cell_count: Floats) -> Floats:
    moments = np.zeros((len(values), 5))
    for index in range(len(values)):
        cells, total, squares, least, greatest = 0.0, 0.0, 0.0, np.inf, -np.inf
        for case in range(len(cell_count)):
            value = np.float64(values[index, case])
            if not np.isnan(value):
                cells += cell_count[case]
                total += cell_count[case] * value
                least, greatest = min(least, value), max(greatest, value)
        mean = total / max(cells, 1.0)
        for case in range(len(cell_count)):
            if not np.isnan(values[index, case]):
                squares += cell_count[case] * (values[index, case] - mean) ** 2
        moments[index, 0], moments[index, 1], moments[index, 2] = cells, mean, squares
        moments[index, 3], moments[index, 4] = least, greatest
    return moments
