"""A user's own raster of carbon, as a pool and in `compare`. Cells are 1 ha unless stated."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray
from rasterio.transform import from_origin
from scenes import NORTH, WEST, cell_box, cli, polygons, row_of, warned, write_raster, written

import landcarbon
from landcarbon import InputError, compare_runs, map_lookup, repeat_run

TREES = pd.DataFrame({"code": [1, 2], "tree_stock_mg_ha": [100, 40], "tree_stock_se_mg_ha": 5})


@pytest.fixture
def raster(tmp_path):
    def write(cells, unit="Mg/ha", dtype="float32", name=None, **profile):
        path = tmp_path / (name or f"map_{len(list(tmp_path.glob('*.tif')))}.tif")
        write_raster(path, np.array(cells, dtype, ndmin=2), **profile)
        return f"{path}|unit={unit}" if unit else path

    return write


@pytest.fixture
def cover(raster):
    return lambda cells, **profile: raster(cells, "", "uint8", **profile)


def total(result, variable="total_stock", *row):
    return row_of(result, variable, *row)["total"]


def compared(result):
    return result.tables["comparison"].iloc[0]


def speckled(seed, shape):
    rng = np.random.default_rng(seed)
    return np.where(rng.random(shape) < 0.4, np.nan, rng.uniform(0, 200, shape)).astype("float32")


def test_a_raster_is_a_pool_in_the_unit_of_its_file(raster, cover, tmp_path):
    with rasterio.open(soil := raster([[8, 8]] * 2, ""), "r+") as dataset:
        dataset.units = ["kg C m-2"]
    table = written(tmp_path, "lucode,c_above\n1,100")
    words = "--classes", cover([[1, 1]] * 2), "--table", table, "--pool-map", f"soil={soil}"
    shown = cli("lookup", *words, "-o", tmp_path / "out")
    assert "720 Mg of carbon, 180" in shown.output and "not c_below, c_dead" in shown.output
    assert total(repeat_run(tmp_path / "out", out=None), "soil_stock") == 320


def test_alone_it_is_totalled_by_zones(raster):
    zones = polygons([cell_box(0, 0, 1, 2), cell_box(0, 2)], name=["w", "e"])
    result = map_lookup(pool_map={"total": raster([1, 2, 4], "kg/m2")}, zones=zones)
    assert [total(result, "total_stock", name, "zone") for name in "we"] == [30, 40]
    assert list(result.maps) == ["total_stock"] and not result.warnings and result.plot()


@pytest.mark.parametrize("seed", range(6))
def test_a_total_is_the_same_on_any_grid(raster, seed):
    rng, cells = np.random.default_rng(seed), speckled(seed, (23, 31))
    size, (left, up) = (37, 50, 90, 100, 270, 1300)[seed], rng.uniform(0, 99, 2) * (seed != 1)
    count = 3300 // size + 1
    like = raster(np.ones((count, count)), "", size=size, west=WEST - left, north=NORTH + up)
    result = map_lookup(pool_map={"soil": raster(cells)}, like=like)
    assert total(result) == pytest.approx(np.nansum(cells, dtype=float), rel=1e-6)
    assert result.maps["soil_stock"].sum() * size**2 / 1e4 == pytest.approx(total(result), rel=1e-5)
    assert warned(result, "in part", f"own {np.isfinite(cells).sum()}.0 ha") == (seed != 1)


def test_cells_hold_what_exactextract_finds_in_them(raster):
    from exactextract import exact_extract

    source = raster(speckled(0, (20, 20)), "", nodata=np.nan)
    result = map_lookup(pool_map={"soil": f"{source}|unit=Mg/ha"}, resolution=270)
    boxes = polygons([cell_box(row, column, size=270) for row, column in np.ndindex(8, 8)])
    sums = exact_extract(str(source), boxes, "sum", output="pandas")["sum"]
    found = result.maps["soil_stock"].fillna(0).values.ravel() * 2.7**2
    np.testing.assert_allclose(found, sums, rtol=1e-5)


@pytest.mark.parametrize(
    ("grid", "tolerance"), [("degrees", 1e-5), (300, 0.001), (1100, 0.001), (9000, 0.001)]
)
def test_a_total_in_degrees_survives_another_grid(raster, grid, tolerance):
    place = {"crs": "EPSG:4326", "transform": from_origin(10, 61, 0.01, 0.01)}
    soil = {"soil": raster(speckled(1, (60, 60)), **place)}
    place["transform"] = from_origin(9.95, 61.03, 0.23, 0.23)
    other = {"like": raster(np.ones((4, 4)), "", **place)} if grid == "degrees" else {}
    result = map_lookup(pool_map=soil, **other or {"resolution": grid})
    assert total(result) == pytest.approx(total(map_lookup(pool_map=soil)), rel=tolerance)


def test_a_raster_larger_than_a_block_keeps_its_total(raster):
    cells = speckled(2, (3, 2500))
    for resolution in (70, 30_000):
        result = map_lookup(pool_map={"soil": raster(cells)}, resolution=resolution)
        assert total(result) == pytest.approx(np.nansum(cells, dtype=float), rel=1e-6)


def test_it_replaces_the_table_s_pool_and_is_not_added_to_its_own_depths(raster, cover):
    table = TREES.assign(soil_stock_mg_ha=999)
    result = map_lookup(classes=cover([1, 2]), table=table, pool_map={"c_soil": raster([1, 2])})
    assert total(result) == 143 and warned(result, "soil_stock is taken from --pool-map")
    result = map_lookup(pool_map={"soil_30cm": raster([1]), "soil_100cm": raster([3])})
    assert total(result) == 3 and warned(result, "leaves out the --pool-map soil_30cm")


def test_it_has_no_error_and_no_part_in_a_change(raster, cover):
    result = map_lookup(
        classes=cover([1, 1, 1]),
        table=TREES,
        alternate=cover([2, 1, 2]),
        pool_map={"soil": raster([7, 9, np.nan])},
    )
    assert [total(result, n) for n in ("total_stock", "alternate_stock")] == [216, 156]
    assert total(result, "change_se") == pytest.approx(50**0.5)
    assert "total_stock_se" not in result.maps and warned(result, "no value on 1.0 ha")


def test_carbon_beyond_the_grid_is_not_lost_in_silence(raster):
    result = map_lookup(pool_map={"tree": raster([1]), "soil": raster([2, 2, 2])})
    assert total(result) == 3 and warned(result, "2.0 ha of", "beyond the grid")


def test_forest_runs_are_compared_by_their_last_year(samples, tmp_path):
    arguments = {"yields": samples / "boreas/yields.csv", "region": "Manitoba/Boreal Shield West"}
    arguments |= {"year": 2000, "until": 2010}
    a, b = (
        landcarbon.simulate_forest(
            age=write_raster(tmp_path / f"{age}.tif", np.int16([[age]])), **arguments
        )
        for age in (20, 80)
    )
    expected = total(b, "total_stock_2010") - total(a, "total_stock_2010")
    result = compare_runs(a, b)
    assert total(result, "total_stock_2010_difference") == pytest.approx(expected, rel=1e-5)
    assert "total_stock_2010 averages" in repr(result)


def test_odd_rasters_are_refused_or_doubted(raster, cover):
    for pools, message in [
        ({"soil": raster([1], "")}, "does not state its unit"),
        ({"soil": raster([1], "g/kg")}, "is in 'g/kg'"),
        ({"soil": raster([1], "Mg/ha/yr")}, "a mass of carbon per area"),
        ({"soil": raster([1], "t CO2/ha")}, "scale=0.2729"),
        ({"soil": raster([1, -9999])}, r"\|nodata=-9999"),
        ({"soil": raster([1, 65535], dtype="uint16")}, r"\|nodata=65535"),
        ({"soil_sd": raster([1])}, "not the name of a pool"),
        ({"soil": raster([1]), "Soil_stock": raster([1])}, "twice"),
        ({"soil": raster([1]), "total": raster([1])}, "by itself"),
        (None, "Give --classes"),
    ]:
        with pytest.raises(InputError, match=message):
            map_lookup(pool_map=pools)
    assert warned(map_lookup(pool_map={"soil": raster([9000], "kg/m2")}), "90,000")
    assert warned(map_lookup(pool_map={"soil": raster([5, -1])}), "below zero")
    biomass = raster([100], name="ESACCI_AGB_2020.tif")
    assert warned(map_lookup(pool_map={"tree": biomass}), "|scale=0.47")
    result = map_lookup(pool_map={"tree": f"{biomass}|scale=0.47"})
    assert total(result) == pytest.approx(47) and not result.warnings


def test_a_raster_on_either_side_of_compare(raster, cover, tmp_path):
    run = map_lookup(classes=cover([1, 2]), table=TREES, out=tmp_path / "run", report=False)
    own = raster([[8, 9, 5, 5]] * 2, "kg/m2", size=50)
    result = compare_runs(run.out, own, out=tmp_path / "out")
    assert result.maps["total_stock_difference"].values.tolist() == [[-15, 10]]
    assert total(repeat_run(result.out, out=None), "total_stock_difference") == -5
    assert compared(compare_runs(own, run, variable="tree_stock"))["difference"] == 2.5
    array = rioxarray.open_rasterio(raster([90, 90], "")).assign_attrs(units="t/ha")
    assert compared(compare_runs(own, array))[["total_a", "total_b"]].tolist() == [135, 180]
    for other, message in [
        (raster([1], ""), "state its unit"),
        (raster([1], "g/m2/yr"), "no maps"),
    ]:
        with pytest.raises(InputError, match=message):
            compare_runs(run, other)


def test_compare_makes_up_no_carbon_where_a_fine_raster_has_gaps(raster, cover):
    cells = speckled(3, (40, 40))
    run = map_lookup(classes=cover(np.ones((2, 2)), size=2000), table=TREES)
    result, known_ha = compare_runs(run, raster(cells)), np.isfinite(cells).sum()
    found = compared(result)[["area_ha", "total_a", "total_b", "only_a_ha"]].tolist()
    expected = [known_ha, 100 * known_ha, np.nansum(cells), 1600 - known_ha]
    assert found == pytest.approx(expected, rel=1e-6)
    difference = total(result, "total_stock_difference")
    assert difference == pytest.approx(expected[2] - expected[1], abs=0.05)


def test_a_map_that_was_not_written_is_named(raster, cover, tmp_path):
    arguments = {"classes": cover([1, 2]), "table": TREES}
    whole = map_lookup(**arguments)
    part = map_lookup(**arguments, map=["tree_stock"], out=tmp_path / "part").out
    result = compare_runs(whole, part)
    assert list(result.maps) == ["tree_stock_difference"]
    assert warned(result, "did not write total_stock") and warned(result, "write tree_stock_se")
    for other in ({"b": raster([1, 1])}, {"b": whole, "variable": "total_stock"}):
        with pytest.raises(InputError, match="Run it again with --map total_stock"):
            compare_runs(part, **other)
