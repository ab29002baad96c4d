"""Dask: a real scheduler with two worker processes on loopback, and lazy xarray."""

from functools import partial
from pathlib import Path

import dask
import distributed
import numpy as np
import pandas as pd
import psutil
import pytest
import rioxarray
from scenes import as_options, cell_box, cli, polygons, random_scene, write_raster

import landcarbon
from landcarbon import InputError, map_soil
from landcarbon.core.engine import job
from landcarbon.core.outputs.spool import Spool


@pytest.fixture(scope="module")
def client():
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "scheduler_port": 0}
    with (
        distributed.LocalCluster(**settings, dashboard_address="127.0.0.1:0") as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def scene(tmp_path, monkeypatch):
    monkeypatch.setattr(job, "BLOCK_SIZE", 256)
    polygons([cell_box(10, 10, 900, 700)], name=["west"]).to_file(tmp_path / "zones.gpkg")
    return random_scene(tmp_path, 3, (1200, 1300), patch=40) | {"zones": tmp_path / "zones.gpkg"}


def assert_same_files(ours, threaded):
    names = ["summary.csv", *(path.name for path in threaded.glob("*.tif"))]
    assert len(names) > 9
    for name in names:
        assert (ours / name).read_bytes() == (threaded / name).read_bytes()


def test_a_cluster_gives_the_threaded_runs_files(scene, client, tmp_path):
    threaded = map_soil(**scene, out=tmp_path / "threads", report=False)
    options = as_options(scene | {"scheduler": client.scheduler.address, "out": tmp_path / "dask"})
    with distributed.get_task_stream(client) as stream:
        assert cli("soil", *options, "--no-report").exit_code == 0
    assert len(stream.data) >= 30
    assert_same_files(tmp_path / "dask", threaded.out)


def map_commands(samples, folder):
    boreas, marcell = samples / "boreas", samples / "marcell"
    soil = {"soils": boreas / "soil_polygons.tif", "components": boreas / "components.csv"}
    aged = soil | {"age": boreas / "stand_age.tif"}
    pits = pd.DataFrame({"polygon": range(1, 99), "top_cm": 0, "bottom_cm": 40, "loi_percent": 9})
    litter = {"litter": 3, "litter_unit": "Mg/ha/yr", "year": 1990}

    def run_file(name):
        return partial(landcarbon.repeat_run, marcell / f"{name}.toml")

    def compare(**options):
        runs = [
            run_file(n)(out=folder / n, overwrite=True, report=False) for n in ("lookup", "predict")
        ]
        return landcarbon.compare_runs(*runs, **options)

    return {
        "soil": partial(map_soil, **aged, draws=20, age_fill="nearest", sensitivity=True),
        "survey": partial(landcarbon.map_survey, soils=soil["soils"], horizons=pits),
        "simulate": partial(
            landcarbon.simulate_soil, **aged, year=1994, until=1999, return_interval=9, draws=3
        ),
        "stand": partial(landcarbon.simulate_stand, "black-spruce", age=marcell / "stand_age.tif"),
        "turnover": partial(
            landcarbon.map_turnover,
            stock=marcell / "wetness_index.tif",
            stock_unit="kg/m2",
            **litter,
        ),
        "compare": compare,
        **{name: run_file(name) for name in ("lookup", "terrain", "predict")},
    }


@pytest.mark.parametrize("name", map_commands(Path(), Path()))
def test_every_map_command_runs_on_a_cluster(name, samples, client, tmp_path, monkeypatch):
    run = map_commands(samples, tmp_path)[name]
    threaded = run(out=tmp_path / "threads", report=False)
    monkeypatch.setattr(job, "BLOCK_SIZE", 256)
    clustered = run(out=tmp_path / "dask", report=False, scheduler=client)
    assert len(threaded.maps) > 1
    assert clustered.maps.equals(threaded.maps)
    pd.testing.assert_frame_equal(clustered.summary, threaded.summary, rtol=1e-9)


def test_a_workers_refusal_reaches_the_user(scene, client, tmp_path):
    years = write_raster(tmp_path / "years.tif", np.full((9, 9), 1981, "int16"))
    with pytest.raises(InputError, match="--origin"):
        map_soil(**scene | {"age": years}, scheduler=client)


def test_a_worker_killed_midway_changes_nothing(scene, client, tmp_path, monkeypatch):
    threaded = map_soil(**scene, out=tmp_path / "threads", report=False)
    doomed = [psutil.Process(next(iter(client.run(lambda: psutil.Process().pid).values())))]
    real = Spool.add

    def add_and_kill(self, result):
        if result.block.row > 0 and doomed:
            doomed.pop().kill()
        real(self, result)

    monkeypatch.setattr(Spool, "add", add_and_kill)
    result = map_soil(**scene, scheduler=client, out=tmp_path / "dask", report=False)
    assert not doomed
    assert_same_files(result.out, threaded.out)


def test_dask_backed_input_gives_lazy_output(scene):
    def refuse(*args, **kwargs):
        raise AssertionError("computed too early")

    expected = map_soil(**scene)
    lazy = {name: rioxarray.open_rasterio(scene[name], chunks=500) for name in ("soils", "age")}
    exact = {"percent": float, "deep_stock_kg_m2": float}  # pandas may round the last digit
    table = lazy["components"] = pd.read_csv(scene["components"], converters=exact)
    with dask.config.set(scheduler=refuse), pytest.MonkeyPatch.context() as patch:
        patch.setattr(job.Job, "__call__", refuse)
        result = map_soil(**scene | lazy)
        assert result.maps["total_flux"].chunks is not None
        assert "not yet computed" in repr(result)
    table["percent"] /= 2  # too late to matter
    assert result.maps.compute().equals(expected.maps)
    pd.testing.assert_frame_equal(result.summary, expected.summary)
