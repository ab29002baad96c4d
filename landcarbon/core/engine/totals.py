"""What is known of the whole run once its blocks are added up."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from landcarbon.core.engine.job import BlockResult, Job
from landcarbon.core.engine.moments import Moments
from landcarbon.core.engine.tally import Tally
from landcarbon.core.types import Array


@dataclass(frozen=True)
class Statistics:
    """Exact statistics of a map's cells, in the units of its file. NaN if it has none."""

    cells: int
    mean: float
    deviation: float
    least: float
    greatest: float


class Totals:
    """Tallies, statistics and a regular sample of cells."""

    def __init__(self, job: Job) -> None:
        self.tallies: defaultdict[str, Tally] = defaultdict(Tally)
        self._step = step = job.sample_step
        shape = len(job.variables), -(-job.grid.height // step), -(-job.grid.width // step)
        self.sample = np.full(shape, np.nan, np.float32)
        self._moments = Moments(len(job.variables))

    def add(self, result: BlockResult) -> None:
        for name, tally in result.tallies.items():
            self.tallies[name].absorb(tally)
        top, left = -(-result.block.row // self._step), -(-result.block.column // self._step)
        _, rows, columns = result.sample.shape
        self.sample[:, top : top + rows, left : left + columns] = result.sample
        self._moments.absorb(result.moments.rows)

    def statistics(self, index: int) -> Statistics:
        cells, mean, squares, least, greatest = self._moments.rows[index].tolist()
        if not cells:
            return Statistics(0, np.nan, np.nan, np.nan, np.nan)
        return Statistics(int(cells), mean, (squares / cells) ** 0.5, least, greatest)

    def state(self) -> dict[str, Array]:
        """Plain arrays from which `restore` carries on."""
        state = {"sample": self.sample, "moments": self._moments.rows}
        state["tally_names"] = np.array(list(self.tallies), dtype=str)
        for index, tally in enumerate(self.tallies.values()):
            state[f"keys_{index}"], state[f"sums_{index}"] = tally.keys, tally.sums
        return state

    def restore(self, state: Mapping[str, Array]) -> None:
        self.sample, self._moments.rows = state["sample"], state["moments"]
        for index, name in enumerate(state["tally_names"].tolist()):
            self.tallies[name].add(state[f"keys_{index}"], state[f"sums_{index}"])
