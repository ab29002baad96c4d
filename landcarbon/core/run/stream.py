"""A job's blocks, streamed into totals and into files or memory."""

import math
import shutil
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from itertools import islice

import numpy as np

from landcarbon.core.allocator import tuned_for_blocks
from landcarbon.core.compiled import announcing_compiling
from landcarbon.core.engine.cluster import on_cluster
from landcarbon.core.engine.job import BlockResult, Job
from landcarbon.core.engine.probe import gains_by_predictor
from landcarbon.core.engine.threads import default_workers, in_threads
from landcarbon.core.engine.totals import Totals
from landcarbon.core.errors import InputError, warn
from landcarbon.core.files.renaming import rename
from landcarbon.core.options import MapOptions
from landcarbon.core.outputs.checkpoint import Checkpoint
from landcarbon.core.outputs.folder import OutputFolder
from landcarbon.core.outputs.geotiff import Tiles, check_crs, copy_as_cog, finish_geotiff, map_tags
from landcarbon.core.outputs.spool import Spool
from landcarbon.core.progress import progress
from landcarbon.core.run import arguments
from landcarbon.core.run.run import Run
from landcarbon.core.types import Array
from landcarbon.core.version import __version__

MOST_VALUES_IN_MEMORY = 2_000_000_000
_MOST_MAPS_FOR_A_SPARE = 12  # a spare block keeps the workers busy, at up to 5 MB a map
_LEAST_BYTES_PER_VALUE = 0.01  # what even a blank map takes on disk


def worker_count(run: Run[MapOptions]) -> int:
    workers = run.options.workers
    if workers is None:
        return default_workers()
    if not isinstance(workers, int | np.integer) or not 1 <= workers <= 1024:
        raise InputError(f"--workers is {workers!r}. Give a whole number from 1 to 1024.")
    return int(workers)


def into_memory(run: Run[MapOptions], job: Job) -> tuple[Totals, Array | None]:
    """The totals and, if the job keeps arrays, the maps as (variables, rows, columns)."""
    totals, maps = Totals(job), None
    if job.keep == "arrays":
        if job.grid.cells * len(job.written) > MOST_VALUES_IN_MEMORY:
            raise InputError(f"The grid is {job.grid}, too large for memory. Give an --out folder.")
        maps = np.empty((len(job.written), job.grid.height, job.grid.width), np.float32)
    with closing(_results(run, job, 0)) as results:
        for result in results:
            totals.add(result)
            if maps is not None:
                rows, columns = result.block.slices()
                maps[:, rows, columns] = result.maps
    return totals, maps


def into_files(run: Run[MapOptions], job: Job, folder: OutputFolder) -> Totals:
    """The totals, with a GeoTIFF for each variable staged in the folder."""
    names = [f"{variable.name}.tif" for variable in job.written_variables]
    folder.check(names)
    check_crs(job.grid)
    if job.grid.cells * len(names) * _LEAST_BYTES_PER_VALUE > shutil.disk_usage(folder.work).free:
        raise InputError(
            f"The grid is {job.grid}, and its maps cannot fit on the disk of {folder.path}. "
            "Give a coarser --resolution, or free some space."
        )
    checkpoint = Checkpoint(folder.work, _fingerprint(run, job, folder))
    saved = checkpoint.load() if run.options.resume else None
    if saved is None:
        with announcing_compiling(quiet=run.options.quiet):
            predicted = gains_by_predictor(job, worker_count(run))
    else:  # the tiles so far were written so, and another compressor might choose otherwise
        predicted = saved["predicted"]
    job = replace(job, predicted=predicted)
    totals, spool, done = Totals(job), Spool(job, folder.work), 0
    if saved is not None and spool.is_intact(saved, [folder.new / name for name in names]):
        done = int(saved["blocks_done"])
        totals.restore(saved)
        spool.restore(saved)
    else:
        if run.options.resume:
            warn("--resume found no saved progress, so the run started from the beginning.")
        folder.start_over()
        checkpoint.begin()
    run.has_begun = True

    def state() -> dict[str, Array]:
        return {
            "blocks_done": np.array(done),
            "predicted": predicted,
            **totals.state(),
            **spool.state(),
        }

    if done < _block_count(job):
        with spool, closing(_results(run, job, done)) as results:
            for result in results:
                totals.add(result)
                spool.add(result)
                result.tiles.clear()  # now, and not once the next block has come
                done += 1
                # The last one is needed once finished maps start to leave the spool.
                checkpoint.save(state, now=done == _block_count(job) and folder.can_resume)

    for index, (variable, path) in enumerate(zip(job.written_variables, spool.paths, strict=True)):
        if not path.exists():  # it was finished before a resume
            continue
        tags = map_tags(
            job.grid, variable, job.units.of(variable), totals.statistics(job.written[index])
        )
        tiles = Tiles(spool.offsets[index], spool.sizes[index], predicted[:, index])
        layout = job.grid, tags, tiles
        if run.options.cog:
            copy_as_cog(path, copy := path.with_suffix(".part"), *layout)
            rename(copy, folder.new / names[index])
            path.unlink()
        else:
            finish_geotiff(path, *layout)
            rename(path, folder.new / names[index])
    return totals


def _fingerprint(run: Run[MapOptions], job: Job, folder: OutputFolder) -> dict[str, object]:
    given = {name: value for name, value in run.arguments.items() if name != "report"}
    files = [file for layer in job.layers.values() for file in layer.files]
    # GIS programs rewrite .aux.xml merely by showing a raster; it matters only if it has a table.
    files = [f for f in files if f.suffix != ".xml" or b"AttributeTable" in f.read_bytes()]
    files += [f.with_name(f"{stem}.vat.dbf") for f in files for stem in (f.name, f.stem)]
    return {
        "the command": run.command,
        "the version of landcarbon": [__version__, job.block_size],
        **arguments.fingerprint(given, run.paths, folder.path),
        "a raster's files": arguments.file_stamps(files),
    }


def _block_count(job: Job) -> int:
    return math.ceil(job.grid.height / job.block_size) * math.ceil(job.grid.width / job.block_size)


def _results(run: Run[MapOptions], job: Job, done: int) -> Generator[BlockResult, None, None]:
    blocks = islice(job.grid.blocks(job.block_size), done, None)
    scheduler = run.options.scheduler
    if scheduler is None:
        spare = int(len(job.written) <= _MOST_MAPS_FOR_A_SPARE)
        results = in_threads(job, blocks, worker_count(run), spare)
    else:
        results = on_cluster(job, blocks, scheduler)
    with (
        tuned_for_blocks(),
        closing(results),
        announcing_compiling(quiet=run.options.quiet),
        progress(run.command, done, _block_count(job), quiet=run.options.quiet) as advance,
    ):
        for result in results:
            yield result
            advance()
