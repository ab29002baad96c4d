"""The future, against libcbm run on every cell with the same disturbances."""

import geopandas as gpd
import numpy as np
import pytest
from forest_scenes import CLEARCUT, MAPS, assert_close, cells, direct, forest, yields
from scenes import cell_box, polygons, row_of, warned, write_raster

import landcarbon
from landcarbon import InputError
from landcarbon.core.engine import job
from landcarbon.core.outputs import checkpoint, spool
from landcarbon.forest import limits
from landcarbon.forest.science import cbm

FLOWS = ["growth", "decay", "fire", "wood_removed"]


def assert_balanced(budget):
    np.testing.assert_allclose(budget[FLOWS].sum(axis=1)[1:], budget["net"][1:], atol=1e-12)
    np.testing.assert_allclose(budget["total_stock"].diff()[1:], budget["net"][1:], atol=1e-9)


@pytest.mark.parametrize("cut", [CLEARCUT, "Aspen Defoliators — Type C"])
def test_each_cell_and_the_budget_are_libcbms_own(tmp_path, monkeypatch, cut):
    monkeypatch.setattr(cbm, "_STANDS_AT_ONCE", 30 if cut == CLEARCUT else 1000)
    rng, shape = np.random.default_rng(7), (5, 8)
    code, age = rng.integers(1, 4, shape), rng.integers(0, 190, shape)
    fire, harvest = (rng.choice([0, 0, 2021, 2026, 2033, 2040, 2050], shape) for _ in "ab")
    burn = rng.random(shape) < 0.3

    def raster(name, values):
        return write_raster(tmp_path / f"{name}.tif", values.astype("int16"), nodata=-1)

    result = forest(
        yields=yields(),
        cover=raster("cover", code),
        age=raster("age", age),
        fires=raster("fires", fire),
        burn={2026: raster("burn", burn)},
        harvest=raster("harvest", harvest),
        harvest_type=cut,
        temperature=1.5,
        year=2020,
        until=2040,
        map_year=[2020, 2026],
    )
    events = {
        year - 2020: np.select(
            [(fire == year) | (burn & (year == 2026)), harvest == year], ["Wildfire", cut], ""
        ).ravel()
        for year in range(2021, 2041)
    }
    years = direct({"code": code.ravel(), "age": age.ravel(), "temperature": 1.5}, 20, events)
    for year in (2020, 2026, 2040):
        for name in MAPS[: 6 if year == 2020 else None]:
            assert_close(cells(result, f"{name}_{year}"), years[year - 2020][name], name)
        assert_close(cells(result, f"stand_age_{year}"), years[year - 2020]["age"])
    burned = sum(year["fire"] for year in years)  # libcbm's own is out by its matrices' rounding
    np.testing.assert_allclose(cells(result, "fire_loss"), burned, rtol=1e-5)
    removed = years[-1]["products"] - years[0]["products"]
    np.testing.assert_allclose(cells(result, "wood_removed"), removed, rtol=1e-5, atol=1e-9)
    change = years[-1]["total_stock"] - years[0]["total_stock"]
    assert_close(cells(result, "total_stock_change"), change)

    budget = result.tables["budget"]
    assert_balanced(budget)
    for ours, theirs, sign in (
        ("growth", "npp", 1),
        ("decay", "respiration", -1),
        ("fire", "fire", -1),
    ):
        expected = [sign * year[theirs].mean() for year in years[1:]]
        np.testing.assert_allclose(budget[ours][1:], expected, rtol=1e-5)
    for ours, name in (("burned_ha", "Wildfire"), ("harvested_ha", cut)):
        expected = [(names == name).sum() for names in events.values()]
        assert budget[ours][1:].tolist() == pytest.approx(expected, rel=2e-3)
    assert warned(result, "both burned and cut")


def test_overlapping_fires_and_an_age_between_years(tmp_path):
    age = write_raster(tmp_path / "age.tif", [[36.5, 36.5, 36.5, np.nan]])
    shapes = [cell_box(0, 1, 1, 3), cell_box(0, 2), cell_box(0, 2)]
    fires = polygons(shapes, fire_year=[2003, 2003, 2008])
    result = forest(age=age, fires=fires, year=2000, until=2010, units="kg/m2")
    events = {3: ["", "Wildfire", "Wildfire"] * 2, 8: ["", "", "Wildfire"] * 2}
    last = direct({"code": 1, "age": np.repeat([36, 37], 3)}, 10, events)[-1]
    expected = last["total_stock"].to_numpy().reshape(2, 3).mean(axis=0) / 10
    assert_close(cells(result, "total_stock_2010"), [*expected, np.nan])
    assert_close(cells(result, "stand_age_2010"), [46.5, 8, 3, np.nan])
    budget = result.tables["budget"]
    assert budget["total_stock"].iloc[-1] == pytest.approx(expected.mean())
    assert budget["net"].sum() / 1000 == pytest.approx(row_of(result, "total_stock_change")["mean"])


def test_deforested_land_is_said_to_stay_bare(tmp_path):
    given = {"age": write_raster(tmp_path / "age.tif", [[90.0]]), "year": 2020, "until": 2030}
    cut = polygons([cell_box(0, 0)], year=[2022])
    result = forest(**given, harvest=cut, harvest_type="Deforestation")
    assert cells(result, "aboveground_stock_2030") == 0 and warned(result, "stay bare")
    assert "remove no wood" in str(result)


def test_two_futures_go_into_compare(tmp_path):
    given = {"age": write_raster(tmp_path / "age.tif", [[90.0, 90.0]]), "year": 2020, "until": 2030}
    left = forest(**given, out=tmp_path / "left", report=False)
    cutblock = polygons([cell_box(0, 0)], year=[2025])
    forest(**given, harvest=cutblock, out=tmp_path / "cut", report=False)
    assert_balanced(left.tables["budget"])
    compared = landcarbon.compare_runs(tmp_path / "left", tmp_path / "cut")
    cut, kept = direct({"code": 1, "age": [90, 90]}, 10, {5: [CLEARCUT, ""]})[-1]["total_stock"]
    assert cells(compared, "total_stock_2030_difference") == pytest.approx(
        [cut - kept, 0], abs=1e-4
    )


def test_an_interrupted_run_resumes_to_the_same_budget(tmp_path, monkeypatch):
    monkeypatch.setattr(job, "BLOCK_SIZE", 256)
    ages = np.tile(np.arange(600, dtype="float32") // 50, (2, 1))
    given = {
        "age": write_raster(tmp_path / "age.tif", ages),
        "burn": {2002: polygons([cell_box(0, 200, 1, 350)])},
        **{"year": 2000, "until": 2005, "report": False, "workers": 1},
    }
    straight, add = forest(**given), spool.Spool.add

    def interrupted(self, result):
        if result.block.column == 512:
            raise KeyboardInterrupt
        add(self, result)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(checkpoint, "_SHORTEST_INTERVAL_S", 0)
        patch.setattr(spool.Spool, "add", interrupted)
        forest(**given, out=tmp_path / "out")
    resumed = forest(**given, out=tmp_path / "out", resume=True)
    assert not warned(resumed, "from the beginning")
    assert resumed.tables["budget"].equals(straight.tables["budget"])
    assert_close(cells(resumed, "total_stock_2005"), cells(straight, "total_stock_2005"))


def test_a_future_that_cannot_be_run_is_refused(tmp_path, monkeypatch):
    given = {"age": write_raster(tmp_path / "age.tif", [[90.0, 70.0]]), "year": 2020, "until": 2030}
    cut = {"harvest": polygons([cell_box(0, 0, 1, 2)], year=[2025])}
    for more, message in (
        ({"year": None}, "needs --year"),
        ({"until": 2020}, "--until"),
        ({"until": None, **cut}, "does nothing without --until"),
        ({"map_year": [2031]}, "--map-year"),
        ({"harvest_type": "Afforestation", **cut}, "not for a forest"),
        ({"harvest_type": "Spruce Beetle in BC, Severe", **cut}, "does in Manitoba"),
    ):
        with pytest.raises(InputError, match=message):
            forest(**given | more)
    monkeypatch.setattr(limits, "MOST_DISTURBED", 1)
    with pytest.raises(InputError, match="2 distinct stand histories"):
        forest(**given, **cut)


def test_the_ontario_fires_cost_what_libcbm_and_their_areas_say(real_data):
    path, region = real_data / "ontario-fires" / "fireAFFES2020.shp", "Ontario/Boreal Shield West"
    result = forest(region=region, age=90, fires=path, year=1995, until=2012, resolution=100)
    fires = gpd.read_file(path).to_crs("ESRI:102001")
    events = {
        year - 1995: np.where(fires["FIRE_YEAR"] == year, "Wildfire", "")
        for year in fires["FIRE_YEAR"]
    }
    years = direct({"code": 1, "age": [90] * len(fires), "region": region}, 17, events)
    expected_mg = sum(year["fire"] for year in years) @ fires.area / 10_000
    assert row_of(result, "fire_loss")["total"] == pytest.approx(expected_mg, rel=0.01)
    assert_balanced(result.tables["budget"])
