"""Whatever goes wrong, earlier results are intact and nothing half-written looks finished."""

import errno
import itertools
import multiprocessing
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
from scenes import as_options, cli, random_scene, row_of

import landcarbon
from landcarbon import InputError, OutputError, map_soil
from landcarbon.core.engine import job
from landcarbon.core.outputs import checkpoint, folder, spool
from landcarbon.core.run import run as _run
from landcarbon.core.run import stream as _stream

KILLED = 9 if os.name == "nt" else -9  # the exit code after signal 9


@pytest.fixture
def scene(tmp_path, monkeypatch):
    monkeypatch.setattr(job, "BLOCK_SIZE", 256)
    monkeypatch.setattr(checkpoint, "_SHORTEST_INTERVAL_S", 0)
    monkeypatch.setattr(checkpoint, "_MOST_SHARE_OF_TIME", 1e9)
    return random_scene(tmp_path, 2, (600, 700), patch=30) | {"out": tmp_path / "out"}


def run(scene, **changes):
    return map_soil(**scene | changes, report=False)


def contents(path):
    """The files that a user sees."""
    return {file.name: file.read_bytes() for file in path.iterdir() if file.is_file()}


def fail_at(monkeypatch, owner, name, call, error):
    real, count = getattr(owner, name), itertools.count(1)

    def failing(*args, **kwargs):
        if next(count) == call:
            raise error
        return real(*args, **kwargs)

    monkeypatch.setattr(owner, name, failing)


def in_subprocess(scene, sabotage, *words):
    script = (
        "import itertools, os, signal\n"
        "from landcarbon.cli import main\n"
        "from landcarbon.core.engine import job\n"
        "from landcarbon.core.outputs import checkpoint, folder, spool\n"
        "job.BLOCK_SIZE, checkpoint._SHORTEST_INTERVAL_S = 256, 0\n"
        "checkpoint._MOST_SHARE_OF_TIME = 1e9\n"
        "kill = lambda: os.kill(os.getpid(), 9)\n"
        "ctrl_c = lambda: signal.raise_signal(signal.SIGINT)\n"
        "def strike(owner, name, call, sent):\n"
        "    real, count = getattr(owner, name), itertools.count(1)\n"
        "    def struck(*args):\n"
        "        value = real(*args)\n"
        "        if next(count) == call: sent()\n"
        "        return value\n"
        "    setattr(owner, name, struck)\n"
        f"{sabotage}\nmain()"
    )
    command = [sys.executable, "-c", script, "soil", *as_options(scene), "--no-report", *words]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


def test_results_are_replaced_only_with_leave_and_other_files_never(scene):
    out = run(scene, age_fill=50).out
    (out / "notes.txt").write_text("mine")
    (out / "deep_flux.tif.aux.xml").write_text("<PAMDataset/>")
    before = contents(out)
    with pytest.raises(InputError, match="--overwrite"):
        run(scene)
    assert contents(out) == before
    run(scene, overwrite=True)
    gone = {name for name in before if not (out / name).exists()}
    assert {"age_source.tif", "deep_flux.tif.aux.xml"} <= gone
    assert all(name.startswith(("age_source", "deep_flux.tif.")) for name in gone)
    assert not list(out.glob(".*"))


def test_a_result_never_shows_the_maps_that_replaced_it(scene):
    first = run(scene, age=9)
    whole = first.maps["total_stock"].to_numpy()
    for part in (np.s_[5, 7], np.s_[::-3, 40:9:-2], np.s_[2:2], np.s_[[9, 3], 4]):
        np.testing.assert_array_equal(first.maps["total_stock"][part], whole[part])
    run(scene, age=99, overwrite=True)
    with pytest.raises(InputError, match="replaced"):
        first.maps["surface_stock"].mean()


def test_a_run_may_write_beside_its_inputs_but_not_over_them(scene, tmp_path):
    run(scene, out=tmp_path)
    with pytest.raises(InputError, match=r"age_used\.tif, which is one of its inputs"):
        run(scene, out=tmp_path, age=tmp_path / "age_used.tif", overwrite=True)


def test_an_edited_list_of_outputs_cannot_reach_outside_the_folder(scene):
    run_file = run(scene).out / "run.toml"
    listed = f"outputs = ['../components.csv', '{scene['age']}',"
    run_file.write_text(run_file.read_text().replace("outputs = [", listed))
    run(scene, overwrite=True, age=9, components=shutil.copy(scene["components"], run_file.parent))
    assert scene["components"].exists() and scene["age"].exists()


FULL = OSError(errno.ENOSPC, "No space left on device")
HELD = PermissionError(errno.EACCES, "The file is in use", "deep_flux.tif")


@pytest.mark.parametrize(
    ("owner", "name", "call", "error"),
    [
        (job.Job, "__call__", 6, ZeroDivisionError()),
        (spool.Spool, "add", 6, FULL),
        (_stream, "finish_geotiff", 4, FULL),
        (_run, "write_run_file", 1, FULL),
        (folder, "_move", 3, HELD),
        (folder, "_move", "last", HELD),
    ],
)
def test_a_fault_spares_earlier_results_and_resume_finishes(
    scene, tmp_path, monkeypatch, owner, name, call, error
):
    expected = contents(run(scene, out=tmp_path / "straight").out)
    earlier = contents(run(scene, units="kg/m2").out)
    if error is HELD:
        error = PermissionError(HELD.errno, HELD.strerror, str(scene["out"] / HELD.filename))
    fail_at(
        monkeypatch, owner, name, len(earlier) + len(expected) if call == "last" else call, error
    )
    with pytest.raises(OutputError if isinstance(error, OSError) else type(error)):
        run(scene, overwrite=True)
    assert contents(scene["out"]) == earlier

    fail_at(monkeypatch, job.Job, "__call__", 9, AssertionError("all nine blocks were redone"))
    run(scene, overwrite=True, resume=True)
    assert contents(scene["out"]) == expected
    assert not list(tmp_path.rglob(".*"))


def test_resume_writes_tiles_as_the_first_part_did(scene, tmp_path, monkeypatch):
    expected = run(scene, out=tmp_path / "straight").maps
    monkeypatch.setattr(_stream, "gains_by_predictor", lambda job, _: np.ones((2, 10), bool))
    fail_at(monkeypatch, spool.Spool, "add", 6, FULL)
    with pytest.raises(OutputError):
        run(scene)
    monkeypatch.setattr(_stream, "gains_by_predictor", lambda job, _: np.zeros((2, 10), bool))
    resumed = run(scene, resume=True)
    assert not any("from the beginning" in warning for warning in resumed.warnings)
    assert resumed.maps.equals(expected)


def test_resume_notices_a_new_attribute_table(scene, monkeypatch):
    fail_at(monkeypatch, spool.Spool, "add", 6, FULL)
    with pytest.raises(OutputError):
        run(scene)
    ages = pd.DataFrame({"Value": range(200), "AGE": 50})
    pyogrio.write_dataframe(ages, f"{scene['age']}.vat.dbf", driver="ESRI Shapefile")
    with pytest.raises(InputError, match="have changed"):
        run(scene, resume=True)


def test_resume_starts_again_if_its_tiles_were_lost(scene, tmp_path, monkeypatch):
    fail_at(monkeypatch, spool.Spool, "add", 6, FULL)
    with pytest.raises(OutputError):
        run(scene)
    next(tmp_path.rglob("*.tiles")).write_bytes(b"")
    resumed = run(scene, resume=True)
    assert any("from the beginning" in warning for warning in resumed.warnings)
    assert contents(resumed.out) == contents(run(scene, out=tmp_path / "straight").out)


def test_after_a_kill_there_is_no_folder_and_resume_checks_its_inputs(scene, tmp_path):
    assert in_subprocess(scene, "strike(spool.Spool, 'add', 5, kill)").returncode == KILLED
    assert not scene["out"].exists()
    assert not list(tmp_path.glob("*/**/*.tif"))

    with pytest.raises(InputError, match=r"have changed.*--units"):
        run(scene, resume=True, units="kg/m2")
    stamp = scene["age"].stat()
    os.utime(scene["age"], ns=(stamp.st_atime_ns, stamp.st_mtime_ns + 10**9))
    with pytest.raises(InputError, match=r"have changed.*--age"):
        run(scene, resume=True)
    os.utime(scene["age"], ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    resumed = run(scene, resume=True)
    assert not any("--resume" in warning for warning in resumed.warnings)
    assert contents(resumed.out) == contents(run(scene, out=tmp_path / "straight").out)


def test_a_kill_while_files_are_swapped_is_undone_by_the_next_run(scene):
    earlier = contents(run(scene, age=9).out)
    strike = f"strike(folder, '_move', {len(earlier) + 2}, kill)"
    assert in_subprocess(scene, strike, "--overwrite").returncode == KILLED
    assert not (scene["out"] / "run.toml").exists()
    with pytest.raises(InputError, match="--overwrite"):
        run(scene)
    assert contents(scene["out"]) == earlier


def test_ctrl_c(scene):
    earlier = contents(run(scene, age=9).out)
    handler = "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    done = in_subprocess(scene, handler + "strike(job.Job, '__call__', 3, ctrl_c)", "--overwrite")
    assert (done.returncode, "Traceback" in done.stderr) == (130, False)
    assert contents(scene["out"]) == earlier


def test_a_full_disk_is_a_message_not_a_traceback(scene, monkeypatch):
    fail_at(monkeypatch, spool.Spool, "add", 1, FULL)
    done = cli("soil", *as_options(scene))
    assert (done.exit_code, "No space left" in done.stderr) == (1, True)
    assert not scene["out"].exists()


def test_two_runs_into_one_folder_do_not_mix(scene, monkeypatch):
    real, second = _run.publish, []

    def publish_after_a_second_run(*args, **kwargs):
        second.append(in_subprocess(scene | {"age": "9"}, "", "--overwrite"))
        real(*args, **kwargs)

    monkeypatch.setattr(_run, "publish", publish_after_a_second_run)
    assert run(scene).maps["age_used"].max() > 9
    assert (second[0].returncode, "Another run" in second[0].stderr) == (2, True)


def total_at(arguments):
    result = map_soil(**arguments | {"out": None})
    return row_of(result, "total_flux")["total"], result.warnings


def test_from_several_threads(scene):
    calls = [scene, scene | {"age": 9}, scene | {"age": 99}] * 2
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(total_at, calls)) == [total_at(call) for call in calls]


@pytest.mark.skipif(os.name == "nt", reason="Windows has no fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_in_a_forked_pool(scene):
    expected = total_at(scene)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(total_at, [scene] * 2).get(300) == [expected] * 2


@pytest.mark.skipif(os.name == "nt", reason="there the system, not a variable, names the cache")
def test_with_nowhere_to_keep_compiled_code(tmp_path):
    """Files stand where the cache folders would go, which stops even root."""
    package = tmp_path / "site/landcarbon"
    shutil.copytree(
        Path(landcarbon.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
    )
    for init in package.rglob("__init__.py"):
        (init.parent / "__pycache__").touch()
    (tmp_path / "home").touch()
    blocked = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"), str(tmp_path / "home"))
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | blocked
    script = (
        "import landcarbon, landcarbon.core.engine.cases as m, numpy\n"
        "print(m.find_cases([numpy.arange(9) % 2], 9).cell_count()[0], m._count.stats.cache_path)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=package.parent,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.stdout.split() == ["5.0", "None"], done.stderr
