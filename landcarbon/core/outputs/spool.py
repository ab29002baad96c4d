"""Compressed tiles, written in the order they arrive to what will become each map's GeoTIFF."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from landcarbon.core.engine.job import BlockResult, Job
from landcarbon.core.engine.pyramid import Place
from landcarbon.core.outputs.geotiff import head_bytes
from landcarbon.core.types import Array


class Spool:
    """A file of tiles for each map. It also builds the overviews that span several blocks."""

    def __init__(self, job: Job, folder: Path) -> None:
        self._pyramid = job.pyramid()
        self.paths = [folder / f"{index}.tiles" for index in job.written]
        self._level_start = np.cumsum([0] + [rows * cols for rows, cols in self._pyramid.counts])
        self.offsets = np.zeros((len(self.paths), self._level_start[-1]), np.int64)
        self.sizes = np.zeros(self.offsets.shape, np.int64)
        self._heads = np.array(
            [head_bytes(job.grid, variable) for variable in job.written_variables]
        )
        self._open = ExitStack()

    def __enter__(self) -> "Spool":
        self._files = [self._open.enter_context(path.open("ab")) for path in self.paths]
        for file, end in zip(self._files, self._heads + self.sizes.sum(axis=1), strict=True):
            file.truncate(int(end))  # keeps room for the head; drops what a checkpoint lacks
            file.seek(0, 2)
        return self

    def __exit__(self, *_: object) -> None:
        self._open.close()

    def add(self, result: BlockResult) -> None:
        tiles = result.tiles + (self._pyramid.add(result.left_over) if result.left_over else [])
        numbers = [self._number(place) for place, _ in tiles]
        for index, file in enumerate(self._files):
            own = [by_map[index] for _, by_map in tiles]
            sizes = np.array([len(tile) for tile in own])
            self.sizes[index, numbers] = sizes
            self.offsets[index, numbers] = file.tell() + np.cumsum(sizes) - sizes
            file.write(b"".join(own))  # in one write, since each has to win back the GIL

    def _number(self, place: Place) -> int:
        across = self._pyramid.counts[place.level][1]
        return int(self._level_start[place.level]) + place.row * across + place.column

    def state(self) -> dict[str, Array]:
        """Plain arrays from which `restore` carries on."""
        for file in self._files:
            file.flush()
        state = {"offsets": self.offsets, "sizes": self.sizes}
        state["unfinished"] = np.array(list(self._pyramid.unfinished), np.int64)
        for index, tile in enumerate(self._pyramid.unfinished.values()):
            state[f"unfinished_{index}"] = tile
        return state

    def is_intact(self, state: Mapping[str, Array], finished: Sequence[Path]) -> bool:
        """Whether each map still has all the tiles of this state, or has been put together."""
        ends = self._heads + state["sizes"].sum(axis=1)
        return all(
            path.stat().st_size >= end if path.exists() else done.exists()
            for path, end, done in zip(self.paths, ends, finished, strict=True)
        )

    def restore(self, state: Mapping[str, Array]) -> None:
        self.offsets, self.sizes = state["offsets"], state["sizes"]
        for index, place in enumerate(state["unfinished"].tolist()):
            self._pyramid.unfinished[Place(*place)] = state[f"unfinished_{index}"]
