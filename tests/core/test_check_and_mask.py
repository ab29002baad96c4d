"""`--check`, `--mask`, and options that are given twice. Cells are 1 ha."""

import numpy as np
import pandas as pd
import pytest
from scenes import cell_box, cli, polygons, read_raster, row_of, write_raster, written

from landcarbon import InputError, map_lookup

POOLS = "class,soil_stock_mg_ha\n1,100\n2,10\n"


@pytest.fixture
def scene(tmp_path):
    """Class 9, which the table lacks, is in the last column."""
    write_raster(tmp_path / "cover.tif", np.tile(np.array([1, 1, 2, 9], "uint8"), (4, 1)))
    return {"classes": tmp_path / "cover.tif", "table": written(tmp_path, POOLS)}


def test_nothing_outside_a_mask_is_mapped_totalled_or_refused(scene, tmp_path):
    overlapping = polygons([cell_box(0, 0, 2, 3), cell_box(0, 0, 1, 1)])
    result = map_lookup(**scene, mask=overlapping, out=tmp_path / "out", report=False)
    assert row_of(result, "total_stock")["total"] == pytest.approx(2 * 210, rel=1e-3)
    assert np.isfinite(read_raster(tmp_path / "out/total_stock.tif")).sum() == 6
    assert not result.warnings


def test_a_raster_masks_its_zeros_and_its_nodata(scene, tmp_path):
    cells = np.tile(np.array([7, 0, 1, 255], "uint8"), (4, 1))
    write_raster(tmp_path / "land.tif", cells, nodata=255)
    result = map_lookup(**scene, mask=tmp_path / "land.tif")
    assert row_of(result, "total_stock")["total"] == pytest.approx(4 * 110, rel=1e-3)


def test_an_empty_mask_is_refused(scene, tmp_path):
    write_raster(tmp_path / "land.tif", np.zeros((4, 4), "uint8"))
    with pytest.raises(InputError, match="No cell of the grid is inside"):
        map_lookup(**scene, mask=tmp_path / "land.tif")


def test_check_needs_no_folder_and_writes_to_none(scene, tmp_path):
    written(tmp_path, POOLS + "9,1\n")
    words = ("lookup", "--classes", scene["classes"], "--table", scene["table"], "--check")
    for done in (cli(*words), cli(*words, "-o", tmp_path / "out")):
        assert done.exit_code == 0
        assert "Nothing was written" in done.stdout and "100.0% of the grid" in done.stdout
    assert not (tmp_path / "out").exists()


def test_check_finds_what_only_the_cells_show(scene):
    done = cli("lookup", "--classes", scene["classes"], "--table", scene["table"], "--check")
    assert done.exit_code == 2 and "9 (4.0 ha)" in done.stderr


def test_every_run_says_how_it_read_its_inputs(scene, tmp_path):
    map_lookup(**scene, mask=polygons([cell_box(0, 0, 4, 3)]), out=tmp_path / "out")
    read = pd.read_csv(tmp_path / "out/inputs_read.csv")
    assert list(read) == ["input", "column", "read_as", "unit", "how"]
    assert "100.0% of the mask (12.0 ha)" in (tmp_path / "out/report.html").read_text("utf-8")


def test_a_second_value_is_refused_and_not_taken_for_the_first():
    words = ("turnover", "pool", "--d14c", "150", "--year", "1995")
    done = cli(*words, "--year", "2005")
    assert done.exit_code == 2 and "--year takes one value" in done.stderr
    assert cli(*words, "--year", "1995").exit_code == 0
