"""`--json-lines`, as a program that drives the command line reads it."""

import json

import numpy as np
import pytest
from scenes import cli, write_raster, written

import landcarbon


def events_of(*words):
    done = cli("--json-lines", *words)
    assert done.stdout.isascii() and not done.stderr
    return done.exit_code, [json.loads(line) for line in done.stdout.splitlines()]


@pytest.fixture
def lookup(tmp_path):
    cover = write_raster(tmp_path / "forêt.tif", np.ones((2, 2100), "uint8"), size=10)
    table = written(tmp_path, "class,soil_stock_mg_ha\n1,100\n")
    return ("lookup", "--classes", cover, "--table", table, "--no-report")


def test_a_run_reports_its_progress_and_its_result(lookup, tmp_path):
    code, events = events_of(*lookup, "-o", tmp_path / "out")
    assert code == 0 and events[0]["version"] == landcarbon.__version__
    steps = [event["done"] / event["total"] for event in events if event["event"] == "progress"]
    assert len(steps) > 1 and steps == sorted(steps) and steps[-1] == 1
    replacing, done = events[-2:]
    assert (replacing["event"], done["event"]) == ("replacing", "done")
    assert (done["out"], done["main_map"]) == (str(tmp_path / "out"), "total_stock")
    assert {row["mean"] for row in done["summary"]} == {100}


def test_errors_of_input_and_of_usage_are_events(lookup, tmp_path):
    for extra, words in ((["--zones", "zonés.shp"], "zonés.shp"), (["--nonsense"], "--nonsense")):
        code, events = events_of(*lookup, *extra, "-o", tmp_path / "out")
        assert (code, events[-1]["event"]) == (2, "error") and words in events[-1]["message"]


def test_warnings_and_readings_are_events(lookup):
    _, events = events_of(*lookup, "--check")
    assert [event["event"] for event in events[-2:]] == ["inputs_read", "done"]
    _, events = events_of("stand", "legacy", "--initial", "legacy=20", "--check")
    assert "warning" in [event["event"] for event in events]
