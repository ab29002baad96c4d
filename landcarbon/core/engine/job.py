"""The block function: read the layers, run the model, and reduce what it gives."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from landcarbon.core.engine.areas import CellAreas
from landcarbon.core.engine.case_map import LEAST_CELLS_PER_RUN, CaseMap, encode_cases
from landcarbon.core.engine.cases import Cases, few_cases
from landcarbon.core.engine.cells import Cells as Cells
from landcarbon.core.engine.cells import Grouping as Grouping
from landcarbon.core.engine.cells import Model as Model
from landcarbon.core.engine.grid import Block, Grid
from landcarbon.core.engine.layer import NO_CLASS, Layer, has_value
from landcarbon.core.engine.moments import Moments
from landcarbon.core.engine.pyramid import TILE, Encoded, Halved, Place, Pyramid, paint, tile_counts
from landcarbon.core.engine.tally import Tally
from landcarbon.core.types import Array, Bools, Floats
from landcarbon.core.variables import Units, Variable

BLOCK_SIZE = 1024  # TILE times a power of two
MOST_CASES_SHARE = 1 / 6  # with more cases than this share of its cells, a block goes cell by cell
_CASES_PER_CALL = 16_384  # so that what a model allocates stays in the processor's cache
# Fewer calls spend less time in Python, where only one thread runs, but take more memory.
_TILES_PER_CALL, _VALUES_PER_CALL = (2, 4), 48 * TILE**2
LARGE_CELLS = 4_000_000  # on less, our own encoders would never repay their compiling
_SAMPLE_CELLS = 100_000

# Names of the engine's own tallies.
COVERED = "covered:"
DOUBT = "doubt:"
GRID_AREA = "grid_area"
GROUP = "group:"

MASK = "(mask)"  # the layer outside which the model sees no cell


@dataclass
class BlockResult:
    block: Block
    tallies: defaultdict[str, Tally]
    moments: Moments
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
    written: tuple[int, ...]  # the variables whose cells are kept
    predicted: Bools | None = None  # see `Pyramid`

    @property
    def is_large(self) -> bool:
        return self.grid.cells >= LARGE_CELLS

    @property
    def sample_step(self) -> int:
        """Every so many rows and columns are kept, for colour ranges."""
        return math.ceil(math.sqrt(self.grid.cells / _SAMPLE_CELLS))

    @property
    def written_variables(self) -> list[Variable]:
        return [self.variables[index] for index in self.written]

    def pyramid(self, levels: int | None = None) -> Pyramid:
        """In overviews, classes and directions take the first cell with a value."""
        averaged = np.array([v.ramp not in ("classes", "cyclic") for v in self.written_variables])
        predicted = np.zeros((2, len(averaged)), bool) if self.predicted is None else self.predicted
        return Pyramid(tile_counts(self.grid.height, self.grid.width), averaged, predicted, levels)

    def __call__(self, block: Block) -> BlockResult:
        shape = len(self.variables), *map(len, self._sampled(block))
        sample = np.full(shape, np.nan, np.float32)
        result = BlockResult(block, defaultdict(Tally), Moments(len(self.variables)), sample)
        if self.keep == "arrays":
            result.maps = np.empty((len(self.written), *block.shape), np.float32)
        raw = {MASK: self.layers[MASK].read(block)} if MASK in self.layers else {}
        if MASK not in raw or raw[MASK].any():
            raw |= {name: layer.read(block) for name, layer in self.layers.items() if name != MASK}
        planes = [plane for cells in raw.values() for plane in cells.reshape(-1, *block.shape)]
        cases = few_cases(planes, block.height * block.width, MOST_CASES_SHARE)
        if cases is None:
            self._cell_by_cell(raw, result)
        else:
            self._case_by_case(raw, cases, result)
        for name, tally in result.tallies.items():
            if name.startswith(GROUP):
                result.tallies[name] = tally.without(NO_CLASS)
        return result

    def _sampled(self, block: Block) -> tuple[range, range]:
        """The block's own rows and columns that are in the sample."""
        step = self.sample_step
        rows = range(-block.row % step, block.height, step)
        return rows, range(-block.column % step, block.width, step)

    def _parts(self, block: Block) -> Iterator[Block]:
        """The block's tiles, in Z-order."""
        for part in self.grid.part(block).blocks(TILE):
            yield Block(block.row + part.row, block.column + part.column, *part.shape)

    def _own_pyramid(self) -> Pyramid:
        return self.pyramid(1 + int(math.log2(self.block_size // TILE)))

    def _keep(
        self,
        part: Block,
        tile: Array,
        pyramid: Pyramid,
        result: BlockResult,
        streams: list[bytes] | None = None,
    ) -> None:
        """Take a tile of the written maps, as (maps, TILE, TILE), into the result."""
        if result.maps is not None:
            result.maps[:, *part.slices(result.block)] = tile[:, : part.height, : part.width]
        elif self.keep == "tiles":
            result.tiles += pyramid.add_tile(_place(part), tile, streams=streams)
            result.left_over = pyramid.left_over

    def _cell_by_cell(self, raw: Mapping[str, Array], result: BlockResult) -> None:
        """The model gets a few tiles at a time, and each is then finished while it is in cache."""
        block, count, pyramid = result.block, len(self.variables), self._own_pyramid()
        area_ha = np.broadcast_to(self.areas.in_ha(block), block.shape)
        planes = count + sum(cells.size for cells in raw.values()) // area_ha.size
        most = self._within_model(_VALUES_PER_CALL // planes) // TILE**2
        per_call = max((tiles for tiles in _TILES_PER_CALL if tiles <= most), default=1)
        tile, parts = np.empty((count, TILE, TILE), np.float32), list(self._parts(block))
        for first in range(0, len(parts), per_call):
            some, start = parts[first : first + per_call], 0
            own = {name: _in_turn(cells, some, block) for name, cells in raw.items()}
            own_ha = _in_turn(area_ha, some, block)
            maps = self._evaluate(own, own_ha, len(own_ha), result.tallies)
            for part in some:
                is_whole, size = part.shape == (TILE, TILE), part.height * part.width
                values = tile if is_whole else np.empty((count, *part.shape), np.float32)
                for row, found in zip(_flat(values), maps, strict=True):
                    row[:] = found[start : start + size]
                start += size
                self._describe(part, values, result)
                if not is_whole:
                    tile.fill(np.nan)
                    tile[:, : part.height, : part.width] = values
                written = tile if len(self.written) == count else tile[list(self.written)]
                self._keep(part, written, pyramid, result)
            del maps, own  # before the next are made

    def _describe(self, part: Block, values: Array, result: BlockResult) -> None:
        """Take a part's values into the statistics and the sample."""
        result.moments.add(_flat(values))
        block, (rows, columns) = result.block, self._sampled(part)
        before = replace(block, height=part.row - block.row, width=part.column - block.column)
        top, left = map(len, self._sampled(before))
        sample = result.sample[:, top : top + len(rows), left : left + len(columns)]
        sample[:] = values[:, rows.start :: rows.step, columns.start :: columns.step]

    def _case_by_case(self, raw: Mapping[str, Array], cases: Cases, result: BlockResult) -> None:
        block = result.block
        values = self._of_cases(raw, cases, self.areas.in_ha(block), result)
        case_of_cell = cases.case_of_cell.reshape(block.shape)
        result.sample = values[:, case_of_cell[np.ix_(*self._sampled(block))]]
        if self.keep == "totals":
            return
        cells, pyramid = CaseMap.of(case_of_cell, values[list(self.written)]), self._own_pyramid()
        is_shared = self.keep == "tiles" and self.is_large
        if is_shared and cases.run_count() * LEAST_CELLS_PER_RUN <= case_of_cell.size:
            result.tiles, result.left_over = cells.tiles(_place(block), pyramid)
            return
        tile = np.empty((len(self.written), TILE, TILE), np.float32)
        predicted = pyramid.predicted_at(0)
        for part in self._parts(block):
            own = cells.tile((part.row - block.row) // TILE, (part.column - block.column) // TILE)
            paint(cells.means, own, tile)
            streams = encode_cases(cells.means, own, predicted, tile) if is_shared else None
            self._keep(part, tile, pyramid, result, streams)

    def _of_cases(
        self, raw: Mapping[str, Array], cases: Cases, cell_ha: Floats, result: BlockResult
    ) -> Array:
        """The values as (variables, cases)."""
        cell_count = cases.cell_count()
        if cell_ha.size == 1:
            area_ha = cell_count * cell_ha[0, 0]
        else:
            by_cell = np.broadcast_to(cell_ha, result.block.shape).reshape(-1)
            area_ha = np.bincount(cases.case_of_cell, by_cell).astype(np.float64)
        picked = {name: _flat(cells)[..., cases.first_cell] for name, cells in raw.items()}
        maps = self._evaluate(picked, area_ha, _CASES_PER_CALL, result.tallies)
        values = np.asarray(maps, np.float32).reshape(len(self.variables), len(area_ha))
        result.moments.add(values, cell_count)
        return values

    def _evaluate(
        self,
        raw: Mapping[str, Array],
        area_ha: Floats,
        per_call: int,
        tallies: defaultdict[str, Tally],
    ) -> list[Array] | Array:
        """Each map's values, in the units of the files."""
        per_call = self._within_model(per_call)
        if len(area_ha) <= per_call and (MASK not in raw or raw[MASK].all()):
            return self._call_model(raw, area_ha, tallies)
        values = np.empty((len(self.variables), len(area_ha)), np.float32)
        for start in range(0, len(area_ha), per_call):
            part = slice(start, start + per_call)
            inside: Bools | slice = slice(None)
            if MASK in raw and not raw[MASK][part].all():
                inside, values[:, part] = raw[MASK][part] != 0, np.nan
            if len(own_ha := area_ha[part][inside]):
                own = {name: cells[..., part][..., inside] for name, cells in raw.items()}
                for row, found in zip(values, self._call_model(own, own_ha, tallies), strict=True):
                    row[part][inside] = found
        return values

    def _within_model(self, entries: int) -> int:
        return min(entries, getattr(self.model, "most_entries", entries))

    def _call_model(
        self, raw: Mapping[str, Array], area_ha: Floats, tallies: defaultdict[str, Tally]
    ) -> list[Array]:
        raw = {name: np.ascontiguousarray(cells) for name, cells in raw.items()}
        cells = Cells({n: self.layers[n].decode(r) for n, r in raw.items()}, area_ha, tallies)
        whole_ha = area_ha.sum(keepdims=True)
        cells.tally(GRID_AREA, None, whole_ha)
        for name, layer in self.layers.items():
            covered = has_value(cells[name])
            covered = covered if covered.ndim == 1 else np.asarray(covered.any(axis=0))
            cells.tally(COVERED + name, None, whole_ha if covered.all() else area_ha * covered)
            for message, concerned in layer.doubts(raw[name]).items():
                cells.tally(DOUBT + message, None, area_ha[concerned])

        found = self.model(cells)
        maps = [np.asarray(found[variable.name]) for variable in self.variables]
        maps = [m if m.shape == area_ha.shape else np.full(area_ha.shape, m) for m in maps]
        cells.tally_maps(GROUP + "all", None, maps, area_ha)
        for name, grouping in self.groupings.items():
            for keys in np.atleast_2d(grouping(cells)):
                cells.tally_maps(GROUP + name, keys, maps, area_ha)
        factors = map(self.units.factor, self.variables)
        return [m if factor == 1 else m * factor for m, factor in zip(maps, factors, strict=True)]


def _place(block: Block) -> Place:
    return Place(0, block.row // TILE, block.column // TILE)


def _in_turn(cells: Array, parts: Sequence[Block], block: Block) -> Array:
    """The cells of a block's parts along one axis, a part after the other."""
    ends = np.cumsum([part.height * part.width for part in parts])
    flat = np.empty((*cells.shape[:-2], ends[-1]), cells.dtype)
    for part, own in zip(parts, np.split(flat, ends[:-1], axis=-1), strict=True):
        own.reshape(*cells.shape[:-2], *part.shape)[:] = cells[..., *part.slices(block)]
    return flat


def _flat(cells: Array) -> Array:
    """Rows and columns as one axis."""
    return cells.reshape(*cells.shape[:-2], cells.shape[-2] * cells.shape[-1])
