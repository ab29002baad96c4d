"""The engine's kernels, loaded or compiled on an idle core while a run reads its inputs."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from landcarbon.core.compiled import announcing_compiling
from landcarbon.core.engine.cases import find_cases
from landcarbon.core.engine.moments import Moments
from landcarbon.core.engine.pyramid import TILE, halved, paint
from landcarbon.core.engine.tally import Tally


@contextmanager
def warming_up(
    workers: object, *, writes_files: bool, quiet: bool, own: Sequence[Callable[[], object]] = ()
) -> Iterator[None]:
    """`own` loads a model's kernels. What is not ready when the body ends is left to the blocks."""
    if workers == 1:
        yield
        return
    ended = threading.Event()
    with announcing_compiling(quiet=quiet), ThreadPoolExecutor(1) as pool:
        for step in (*own, *_steps(writes_files)):
            pool.submit(lambda step: ended.is_set() or step(), step)
        try:
            yield
        finally:
            ended.set()


def _steps(writes_files: bool) -> Iterator[Callable[[], object]]:
    values, tile = np.zeros((1, 2), np.float32), np.zeros((1, TILE, TILE), np.float32)
    yield lambda: find_cases([np.arange(2)], 2).cell_count()
    yield lambda: Tally().add_maps(None, [np.ones(2)], np.ones(2))
    yield lambda: Tally().add_maps(None, list(values), np.ones(2))
    yield lambda: Moments(1).add(values)
    yield lambda: paint(values, np.zeros((TILE, TILE), np.uint32), tile)
    if writes_files:
        yield lambda: halved(tile, np.ones(1, bool))
