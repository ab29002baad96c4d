"""Other programs' settings, and files that they hold."""

import errno
import os
import sqlite3
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import shapely
from scenes import polygons, written

from landcarbon import InputError, OutputError, estimate_turnover
from landcarbon.core.files import renaming
from landcarbon.core.options import RunOptions
from landcarbon.core.run.run import Run


@pytest.mark.parametrize("variable", ["PROJ_LIB", "PROJ_DATA"])
def test_the_database_of_another_proj_is_passed_over(variable, tmp_path):
    with sqlite3.connect(tmp_path / "proj.db") as database:
        database.execute("CREATE TABLE metadata (key TEXT, value TEXT)")
    square = polygons([shapely.box(0, 0, 0.01, 0.01)], "EPSG:4326", code=[1])
    square.to_file(tmp_path / "square.gpkg")
    written(tmp_path, "code,soil_stock_mg_ha\n1,100\n")
    words = "lookup --classes square.gpkg --table table.csv --resolution 2 --no-report -o out"
    done = subprocess.run(
        [sys.executable, "-m", "landcarbon", *words.split()],
        env=os.environ | {variable: str(tmp_path), "GDAL_DATA": str(tmp_path)},
        cwd=tmp_path,
        capture_output=True,
    )
    assert (done.returncode, done.stderr) == (0, b"")
    area_ha = pd.read_csv(tmp_path / "out/summary.csv")["area_ha"][0]
    assert area_ha == pytest.approx(1113.19 * 1105.74 / 1e4, rel=5e-3)  # 0.01° at the equator


def held(monkeypatch, times):
    """Renames fail so many times, as they do on Windows while a scanner reads the file."""
    replace, failures = Path.replace, iter(range(times))

    def slow(source, target):
        if next(failures, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied", str(source))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", slow)
    monkeypatch.setattr(renaming.time, "sleep", lambda _: None)


def test_a_brief_hold_is_waited_out_and_a_lasting_one_costs_nothing(tmp_path, monkeypatch):
    settings = {"year": 1995, "out": tmp_path / "out", "report": False, "overwrite": True}
    held(monkeypatch, 3)
    estimate_turnover(d14c=150, **settings)
    before = (tmp_path / "out/summary.csv").read_bytes()
    held(monkeypatch, 100)
    with pytest.raises(OutputError, match="Close the program"):
        estimate_turnover(d14c=120, **settings)
    assert (tmp_path / "out/summary.csv").read_bytes() == before


@pytest.mark.parametrize("out", [None, "out"])
def test_a_failed_read_is_not_blamed_on_the_disk(out, tmp_path):
    run = Run("read", RunOptions(out=out and tmp_path / out))
    with pytest.raises(InputError, match=r"gone\.csv cannot be read"):
        run.carry_out(lambda _: (tmp_path / "gone.csv").read_text())
