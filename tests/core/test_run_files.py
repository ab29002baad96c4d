"""run.toml, as written by a run and as edited by people."""

import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest
import rioxarray
from scenes import cell_box, cli, polygons, random_scene, row_of

from landcarbon import InputError, compare_runs, map_soil, repeat_run


def test_a_run_repeats_after_its_project_has_moved(tmp_path, monkeypatch):
    (data := tmp_path / "première/my data").mkdir(parents=True)
    first = map_soil(**random_scene(data, 0), units="kg/m2", out=data.parent / "out", report=False)
    stored = tomllib.loads((first.out / "run.toml").read_text(encoding="utf-8"))
    assert (stored["format"], stored["arguments"]["soils"]) == (1, "../my data/soils.tif")
    shutil.move(data.parent, tmp_path / "moved")
    monkeypatch.chdir(tmp_path)
    assert cli("run", "moved/out/run.toml").exit_code == 2  # it would replace itself
    assert cli("run", "moved/out/run.toml", "-o", "again").exit_code == 0
    for name in ("summary.csv", "total_flux.tif"):
        assert (tmp_path / "again" / name).read_bytes() == (
            tmp_path / "moved/out" / name
        ).read_bytes()
    assert not (tmp_path / "again/report.html").exists()


def test_a_run_on_objects_in_memory_repeats(tmp_path):
    scene = random_scene(tmp_path, 0)
    first = map_soil(
        soils=rioxarray.open_rasterio(scene["soils"]),
        components=pd.read_csv(scene["components"]),
        age=rioxarray.open_rasterio(scene["age"], masked=True),
        zones=polygons([cell_box(0, 0, 9, 9)], name=["=north"]),
        out=tmp_path / "out",
        report=False,
    )
    pd.testing.assert_frame_equal(repeat_run(first.out, out=None).summary, first.summary)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "path",
    [
        r'"new data\tests\soils.tif"',
        r"'new data\tests\soils.tif'",
        r'"new data\\tests\\soils.tif"',
        r'"C:\Users\me\new data\tests\soils.tif"',
    ],
)
def test_run_files_written_on_windows(tmp_path, encoding, path):
    (data := tmp_path / "new data/tests").mkdir(parents=True)
    scene = random_scene(data, 0)
    text = (
        f'# Forêt\r\nformat = 1\r\ncommand = "soil"\r\n[arguments]\r\nsoils = {path}  # map\r\n'
        'components = "new data/tests/components.csv"\r\nage = 60\r\n'
    )
    (tmp_path / "run.toml").write_bytes(text.encode(encoding))
    assert repeat_run(tmp_path / "run.toml").summary.equals(map_soil(**scene | {"age": 60}).summary)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('format = 2\ncommand = "soil"', "Upgrade landcarbon"),
        ('command = "soyl"', "Use one of"),
        ('command = "soil"', "arguments is missing"),
        ('command = "soil"\n[arguments]\nsoil = "a.tif"', "Did you mean soils"),
        ('command = "soil"\n[arguments]\nresolution = "fine"', "resolution is 'fine'.*a number"),
        ('command = "soil"\n[arguments]\nreport = "no"', "report is 'no'.*true or false"),
        ('command = "soil"\n[arguments]\nsoils = 5', "soils is 5"),
        ('command = "soil"\n[arguments]\ndrainage = "gone.tif"', r"gone\.tif.*does not exist"),
        ('command = "soil\n', "line 1"),
    ],
)
def test_faulty_run_files(tmp_path, text, cause):
    (tmp_path / "run.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        repeat_run(tmp_path / "run.toml")


def test_a_stored_format_1_run_file_opens():
    """This file was written by the first release, and must never be edited."""
    result = repeat_run(Path(__file__).parents[1] / "stored/soil_run_format_1.toml", out=None)
    assert row_of(result, "surface_flux", "soil")["mean"] == pytest.approx(30.9, rel=0.03)


def test_a_folder_named_like_a_built_in_set(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scene = random_scene(tmp_path, 0)
    for age, out in ((9, "legacy"), (99, "boreal")):
        map_soil(**scene | {"age": age}, out=out, report=False)
    first = compare_runs("legacy", "boreal", out="difference", report=False)
    monkeypatch.chdir(first.out)
    pd.testing.assert_frame_equal(repeat_run("run.toml", out=None).summary, first.summary)
