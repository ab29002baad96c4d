"""`compare` against differences done by hand. Cells are 1 ha unless a test says otherwise."""

import numpy as np
import pandas as pd
import pytest
from scenes import (
    WEST,
    cell_box,
    cli,
    polygons,
    random_scene,
    read_raster,
    row_of,
    warned,
    write_raster,
)

import landcarbon
from landcarbon import InputError, compare_runs, map_lookup


@pytest.fixture
def run(tmp_path):
    """A written run in which class 1, 2, ... holds each stock in turn."""

    def make(name, cells, stocks, errors=None, pool="soil", place=None, **arguments):
        cells = np.array(cells, "int16", ndmin=2)
        classes = write_raster(tmp_path / f"{name}.tif", cells, nodata=0, **place or {})
        table = pd.DataFrame({"code": np.arange(len(stocks)) + 1, f"{pool}_stock_mg_ha": stocks})
        if errors is not None:
            table[f"{pool}_stock_se_mg_ha"] = errors
        arguments = {"out": tmp_path / name, "report": False, **arguments}
        return map_lookup(classes=classes, table=table, **arguments)

    return make


def compared(result, name="mapped", variable="total_stock"):
    return result.tables["comparison"].set_index(["name", "variable"]).loc[name, variable]


def test_units_are_minded(run):
    a, b = run("a", [1, 2], [100, 40]), run("b", [1, 2], [90, 70], units="kg/m2")
    result = compare_runs(a, b.out / "run.toml")
    assert result.maps["total_stock_difference"].values.tolist() == [[-10, 30]]
    row = compared(result)
    assert (row["total_a"], row["total_b"], row["significant"]) == (140, 160, "unknown")
    result = compare_runs(str(b.out), a, units="kg/m2")
    assert compared(result)["difference"] == pytest.approx(-1)
    assert row_of(result, "total_stock_difference")["total"] == -20 and not result.warnings


def test_fluxes_convert_too(tmp_path):
    scene = random_scene(tmp_path, 0)
    a, b = (landcarbon.map_soil(**scene, units=units) for units in ("Mg/ha", "kg/m2"))
    result = compare_runs(a, b)
    assert len(result.maps) == 6
    assert np.nanmax(np.abs(result.maps["total_flux_difference"])) < 1e-6
    expected = row_of(a, "total_flux")["total"]
    assert compared(result, variable="total_flux")["total_b"] == pytest.approx(expected, rel=1e-5)
    with pytest.raises(InputError, match="do not convert"):
        compare_runs(a, b, variable="total_stock=total_flux")
    with pytest.raises(InputError, match="cannot be subtracted"):
        compare_runs(a, b, variable="dominant_drainage")


@pytest.mark.parametrize("resolution", [None, 100])
def test_other_grids_keep_their_totals(run, resolution):
    a, b = run("a", [1, 2], [100, 40]), run("b", [[1, 2, 2, 2]] * 2, [80, 20], place={"size": 50.0})
    result = compare_runs(a, b, resolution=resolution)
    assert result.maps["total_stock_difference"].shape == ((1, 2) if resolution else (2, 4))
    assert compared(result)[["total_a", "total_b"]].tolist() == pytest.approx([140, 70])


def test_another_crs_keeps_its_totals(run):
    cells = np.random.default_rng(0).integers(1, 3, (8, 8)).repeat(5, 0).repeat(5, 1)
    a, b = run("a", cells, [100, 40]), run("b", cells, [100, 40], crs="EPSG:4326", resolution=30)
    row = compared(compare_runs(a, b))
    assert [row["total_a"], row["total_b"]] == pytest.approx(
        [row_of(a, "total_stock")["total"]] * 2, rel=0.02
    )


def test_land_that_one_run_lacks_is_left_out_and_reported(run):
    a = run("a", [1, 1, 1, 0], [100])
    b = run("b", [1, 1, 1, 1, 1, 0], [70], place={"west": WEST + 100})
    result = compare_runs(a, b)
    columns = ["area_ha", "total_a", "total_b", "only_a_ha", "only_b_ha"]
    assert compared(result)[columns].tolist() == [2, 200, 140, 1, 3]
    assert "covers 1.0 ha" in result.warnings[0] and "covers 3.0 ha" in result.warnings[1]


def test_maps_that_one_run_lacks_are_named_and_can_be_paired(run):
    a, b = run("a", [1], [100]), run("b", [1], [70], pool="peat")
    result = compare_runs(a, b)
    assert list(result.maps) == ["total_stock_difference"]
    assert "soil_stock" in result.warnings[0] and "same pools" in result.warnings[1]
    paired = compare_runs(a, b, variable="soil_stock=peat_stock")
    assert paired.maps["soil_stock_difference"].item() == -30


def test_the_lsd_of_cells_zones_and_the_whole(run):
    a = run("a", [1, 2, 3], [100, 100, 100], [3, 3, 3])
    b = run("b", [1, 2, 3], [110, 109, 80], [4, 4, 4], units="kg/m2")
    result = compare_runs(
        a, b, zones=polygons([cell_box(0, 0, 1, 2), cell_box(0, 2)], name=["w", "e"])
    )
    assert result.maps["total_stock_significant"].values.tolist() == [[1, 0, -1]]
    assert compared(result)["lsd"] == pytest.approx(1.96 * 5 / 3**0.5, rel=1e-4)
    assert compared(result, "w")["lsd"] == pytest.approx(1.96 * 5, rel=1e-4)
    verdicts = [compared(result, name)["significant"] for name in ("mapped", "w", "e")]
    assert verdicts == ["no", "no", "yes"]


def test_a_run_s_error_is_not_used_for_part_of_its_land(run):
    a, b = run("a", [1, 2, 3], [100] * 3, [3] * 3), run("b", [1, 1, 0], [108], [4])
    assert compared(compare_runs(a, b))[["mean_a_se", "mean_b_se"]].tolist() == [3, 4]


def test_a_run_s_error_holds_when_only_its_water_is_left_out(run):
    a, b = run("a", [1, 2, 3], [90, 110, 0], [6, 8, 0]), run("b", [1, 1, 0], [108], [4])
    assert compared(compare_runs(a, b))["mean_a_se"] == pytest.approx(10 / 2)


@pytest.mark.parametrize(("stock", "verdict"), [(105, "no"), (150, "unknown")])
def test_one_run_s_error_can_only_clear_a_difference(run, stock, verdict):
    result = compare_runs(run("a", [1], [100], [3]), run("b", [1], [stock]))
    assert compared(result)["significant"] == verdict and np.isnan(compared(result)["lsd"])


def test_errors_of_zero_make_nothing_significant(run):
    a = run("a", [1, 2], [33.3, 10], [0, 0])
    result = compare_runs(a, run("b", [1, 0], [33.3], [0], units="kg/m2"))
    assert compared(result)["significant"] == "no"
    assert result.maps["total_stock_significant"][0, 0] == 0
    assert compared(compare_runs(a, run("c", [1, 1], [50], [0])))["significant"] == "unknown"


def test_bad_input_is_explained(run, tmp_path):
    a, b = run("a", [1, 0], [100]), run("b", [0, 1], [70])
    dem = write_raster(tmp_path / "dem.tif", np.eye(3))
    for arguments, message in [
        ({"b": b}, "No cell has a value in both"),
        ({"b": run("far", [1], [1], place={"west": 0.0})}, "does not overlap"),
        ({"b": tmp_path / "nowhere"}, "does not exist"),
        ({"b": dem}, "does not state its unit"),
        ({"b": landcarbon.map_terrain(dem, attribute="slope")}, "no map in common"),
        ({"b": a, "variable": "wood_stock"}, "has no map 'wood_stock'"),
        ({"b": a, "out": a.out, "overwrite": True}, "one of the two runs"),
        ({"b": run("c", [1], [1], out=None), "out": tmp_path / "out"}, "was not written"),
    ]:
        with pytest.raises(InputError, match=message):
            compare_runs(a, **arguments)
    (b.out / "soil_stock.tif").unlink()
    with pytest.raises(InputError, match=r"soil_stock\.tif is missing"):
        compare_runs(a, b)


def test_the_command_and_written_results_are_repeated_by_their_run_files(run, tmp_path):
    a, b = run("a", [1, 2], [100, 40], [3, 3]), run("b", [1, 2], [90, 70], [4, 4])
    shown = cli("compare", a.out, b.out, "-o", tmp_path / "c")
    assert shown.exit_code == 0 and "10.0 higher. That is significant (LSD 6.93)" in shown.output
    assert read_raster(tmp_path / "c" / "total_stock_difference.tif").tolist() == [[-10, 30]]
    compare_runs(a, b, out=tmp_path / "d", report=False)
    landcarbon.repeat_run(tmp_path / "d", out=tmp_path / "e")
    for name in ("total_stock_significant.tif", "summary.csv", "comparison.csv"):
        assert (tmp_path / "c" / name).read_bytes() == (tmp_path / "e" / name).read_bytes()


def test_totals_of_other_pools_draw_a_warning(tmp_path):
    classes = write_raster(tmp_path / "classes.tif", np.ones((1, 1), "uint8"))
    table = pd.DataFrame({"code": [1], "veg_stock_mg_ha": 10, "soil_stock_mg_ha": 100})
    whole, both = (map_lookup(classes=classes, table=table, pool=p) for p in (None, "veg,soil"))
    part = map_lookup(classes=classes, table=table, pool="veg", out=tmp_path / "a", report=False)
    assert warned(compare_runs(part.out, whole), "total_stock is of veg_stock in", "same pools")
    assert not compare_runs(both, whole).warnings
