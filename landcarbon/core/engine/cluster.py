"""The same block function on Dask: a cluster for files, or a lazy graph for xarray."""

import pickle
import uuid
import warnings
from collections.abc import Generator, Iterable
from contextlib import ExitStack
from typing import Any

import numpy as np

from landcarbon.core.engine.grid import Block
from landcarbon.core.engine.job import BlockResult, Job
from landcarbon.core.engine.threads import in_order
from landcarbon.core.errors import InputError
from landcarbon.core.types import Array

_CONNECT_TIMEOUT_S = 10
_WORKER_TIMEOUT_S = 300


def on_cluster(
    job: Job, blocks: Iterable[Block], scheduler: Any
) -> Generator[BlockResult, None, None]:
    """Each block's result from a `distributed.Client`, or from the scheduler at an address."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install it with: pip install "landcarbon[dask]"'
        ) from None

    with ExitStack() as stack:
        client = scheduler
        if isinstance(scheduler, str):
            try:
                client = stack.enter_context(
                    distributed.Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
                )
            except (OSError, ValueError) as error:
                raise InputError(
                    f"No Dask scheduler answers at {scheduler} ({error}). Check the address."
                ) from None
        try:
            client.wait_for_workers(1, timeout=_WORKER_TIMEOUT_S)
        except TimeoutError:
            raise InputError("The Dask scheduler has no workers. Start some.") from None
        # A task, not scattered data: the scheduler can then rebuild it when workers die.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            shared = client.submit(pickle.loads, pickle.dumps(job), key=f"job-{uuid.uuid4().hex}")
        yield from in_order(
            lambda block: client.submit(_compute, shared, block, pure=False),
            lambda future: future.result(),
            blocks,
            in_flight=max(8, 3 * sum(client.nthreads().values())),
        )


def _compute(job: Job, block: Block) -> BlockResult:
    return job(block)


def lazy_maps(job: Job) -> Any:
    """A Dask array of (maps, rows, columns) that computes nothing until it is asked to."""
    import dask.array

    size = job.block_size
    shape = len(job.written), job.grid.height, job.grid.width

    def paint(block_id: tuple[int, int, int]) -> Array:
        block = Block(block_id[1] * size, block_id[2] * size, size, size).within(job.grid.whole)
        maps = job(block).maps
        assert maps is not None
        return maps

    return dask.array.map_blocks(
        paint,
        name=f"landcarbon-{uuid.uuid4().hex}",
        chunks=dask.array.core.normalize_chunks((-1, size, size), shape),
        dtype=np.float32,
        meta=np.empty((0, 0, 0), np.float32),
    )
