import numpy as np
import pandas as pd
import pytest
import rasterio
from scenes import cell_box, cli, polygons, read_raster, row_of, write_raster, written

from landcarbon import InputError, OutputError, repeat_run, simulate_stand
from landcarbon.core.outputs import checkpoint
from landcarbon.core.run import run as _run


def assert_cells_equal_curve(maps, model, ages, where):
    curve = simulate_stand(model, years=int(ages[where].max())).tables["curve"]
    assert where.sum() > 100
    for name in curve.filter(regex="_stock$|^nep$"):
        expected = curve[name].to_numpy()[ages[where].astype(int)]
        np.testing.assert_allclose(maps[name].to_numpy()[where], expected, rtol=1e-6, atol=1e-9)


def legacy(age, initial, steady=194):
    old = initial * (0.3 * np.exp(-0.032 * age) + 0.7 * np.exp(-0.025 * age))
    return old + steady * (1 - np.exp(-0.016 * age)) ** 1.55


def classes(**models):
    return pd.DataFrame(
        {"code": [code.removeprefix("c") for code in models], "model": models.values()}
    )


@pytest.fixture
def ages(tmp_path):
    return write_raster(tmp_path / "age.tif", np.float32([[0, 0.5, 30, 30.25, 90, -1]]), nodata=-1)


def test_marcell_cells_equal_their_curves(samples):
    cover, age = samples / "marcell/cover.tif", samples / "marcell/stand_age.tif"
    named = {1: "aspen-birch", 3: "Aspen birch", 5: "black-spruce", 16: "black-spruce", 14: "none"}
    table = pd.DataFrame({"code": range(1, 21)}).assign(model=lambda t: t["code"].map(named))
    result = simulate_stand(cover=cover, cover_classes=table, age=age)
    codes, years = read_raster(cover), read_raster(age)
    assert_cells_equal_curve(result.maps, "aspen-birch", years, np.isin(codes, (1, 3)))
    assert_cells_equal_curve(result.maps, "black-spruce", years, np.isin(codes, (5, 16)))
    total = result.maps["total_stock"].to_numpy()
    assert (total[codes == 14] == 0).all() and np.isnan(total[codes == 6]).all()
    assert (result.maps["old_peat_stock"].to_numpy()[codes == 1] == 0).all()
    assert any("have no model" in warning for warning in result.warnings)
    parts = result.summary.query("group == 'class' and variable == 'total_stock'")
    assert parts["name"].tolist() == ["aspen-birch", "black-spruce", "none"]
    assert parts["total"].sum() == pytest.approx(row_of(result, "total_stock")["total"])


def test_quebec_cells_equal_the_curve(real_data):
    result = simulate_stand("black-spruce", age=real_data / "quebec/age.tif")
    years = read_raster(real_data / "quebec/age.tif")
    assert_cells_equal_curve(result.maps, "black-spruce", years, years >= 0)
    assert np.isnan(result.maps["total_stock"].to_numpy()[years < 0]).all()


def test_ages_between_years_at_zero_and_past_the_model(ages):
    result = simulate_stand("aspen-birch", age=ages)
    curve = simulate_stand("aspen-birch", years=90).tables["curve"]
    for name in ("total_stock", "nep"):
        x = curve[name]
        early = x[1] if name == "nep" else (x[0] + x[1]) / 2
        expected = [x[0], early, x[30], 0.75 * x[30] + 0.25 * x[31], x[90], np.nan]
        np.testing.assert_allclose(result.maps[name][0], expected, rtol=1e-6)
    told = " ".join(result.warnings)
    assert "1.0 ha of aspen-birch are older than 75" in told and "nodata in nep" in told


def test_legacy_from_a_raster_in_its_own_unit(tmp_path):
    origin = write_raster(tmp_path / "origin.tif", np.int16([[2000, 1950, 1990]]))
    soil = write_raster(tmp_path / "soil.tif", np.float32([[8, 20, np.nan]]), nodata=np.nan)
    with rasterio.open(soil, "r+") as raster:
        raster.units = ["kg C/m2"]
    words = ("stand", "legacy", "--origin", origin, "--year", 2020, "--initial", f"legacy={soil}")
    run = cli(*words, "--no-report", "-o", tmp_path / "out")
    assert "On 1.0 ha the starting stock is far" in run.output and "no soil stock" in run.output
    age, initial = np.array([20, 70, 30]), np.array([80, 200, np.nan])
    again = repeat_run(tmp_path / "out", out=None)
    np.testing.assert_allclose(again.maps["total_stock"][0], legacy(age, initial), rtol=1e-6)
    change = legacy(age, initial) - legacy(age - 1, initial)
    np.testing.assert_allclose(read_raster(tmp_path / "out/nep.tif")[0], change, rtol=1e-6)
    both = repeat_run(tmp_path / "out", out=None, steady_stock=soil)
    np.testing.assert_allclose(
        both.maps["total_stock"][0], legacy(age, initial, initial), rtol=1e-6
    )
    assert np.isnan(both.maps["new_stock"][0, 2])
    with rasterio.open(soil, "r+") as raster:
        raster.units = ["Mg C/ha/yr"]
    with pytest.raises(InputError, match="unit= one of: Mg/ha"):
        repeat_run(tmp_path / "out", out=None)


def test_polygons_name_tables_beside_their_own_table(tmp_path, ages):
    (tmp_path / "pine.csv").write_text("age,stock_mg_ha\n10,5\n50,85\n", encoding="utf-8")
    classes(pine="pine.csv", spruce="black-spruce").to_csv(tmp_path / "models.csv", index=False)
    cover = polygons(
        [cell_box(0, 0, 1, 3), cell_box(0, 3), cell_box(0, 4)], type=["Pine", "spruce", "Pine"]
    )
    result = simulate_stand(
        cover=cover, cover_field="type", cover_classes=tmp_path / "models.csv", age=ages
    )
    np.testing.assert_allclose(result.maps["total_stock"][0, [1, 2, 4]], [np.nan, 45, 85])
    np.testing.assert_allclose(result.maps["nep"][0, [2, 4]], [2, 0])
    pools = sum(x for name, x in result.maps.items() if name.endswith("_stock"))
    np.testing.assert_allclose(pools, 2 * result.maps["total_stock"], rtol=1e-6)
    told = " ".join(result.warnings)
    assert "2.0 ha of pine are younger" in told and "do not count the same pools" in told


def test_excluding_soil_leaves_vegetation_and_dead_wood(ages):
    result = simulate_stand("black-spruce", age=ages, exclude="soil", units="kg/m2")
    kept = ["foliage", "wood", "herb", "shrub", "seedling", "root", "snag", "log"]
    curve = simulate_stand("black-spruce").tables["curve"][[f"{p}_stock" for p in kept]].sum(axis=1)
    assert result.maps["total_stock"][0, 2] == pytest.approx(curve[30] / 10, rel=1e-6)
    assert result.maps["nep"][0, 2] == pytest.approx(100 * (curve[30] - curve[29]), rel=1e-6)
    assert "moss_stock" not in result.maps


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cover_classes": classes(c1="legacy")}, r"lacks\. Add a row for each: 2 \(3\.0 ha\)"),
        ({"cover_classes": classes(c1="legacy", c2="oak")}, "oak' is neither a file"),
        ({"cover_classes": classes(c1="none", c2="")}, "gives no class a model"),
        ({}, "needs --cover-classes"),
        ({"model": "legacy"}, "Leave out the model"),
        ({"start_age": 5}, "--start-age is for curves"),
        ({"age": None}, "--cover is for maps"),
    ],
)
def test_bad_cover(tmp_path, ages, arguments, message):
    cover = write_raster(tmp_path / "cover.tif", np.uint8([[1, 1, 1, 2, 2, 2]]))
    with pytest.raises(InputError, match=message):
        simulate_stand(**{"cover": cover, "age": ages, **arguments})


def test_resume_notices_an_edited_model_file(ages, tmp_path, monkeypatch):
    def fill_the_disk(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(checkpoint, "_SHORTEST_INTERVAL_S", 0)
    model = written(tmp_path, "age,tree_stock\n0,0\n100,50\n", "curve_1.csv")
    arguments = {
        "cover": write_raster(tmp_path / "cover.tif", np.ones((1, 6), "uint8")),
        "cover_classes": written(tmp_path, f"code,model\n1,{model.name}\n"),
        "age": ages,
        "out": tmp_path / "out",
        "report": False,
    }
    with monkeypatch.context() as patch, pytest.raises(OutputError):
        patch.setattr(_run, "publish", fill_the_disk)
        simulate_stand(**arguments)
    written(tmp_path, "age,tree_stock\n0,0\n100,500\n", model.name)
    with pytest.raises(InputError, match="have changed"):
        simulate_stand(**arguments, resume=True)


def test_a_run_does_not_remove_a_model_that_its_classes_name(ages, tmp_path):
    out = simulate_stand("legacy", out=tmp_path / "out", report=False).out
    before = (out / "curve.csv").read_bytes()
    cover = write_raster(tmp_path / "cover.tif", np.ones((1, 6), "uint8"))
    table = written(tmp_path, "code,model\n1,out/curve.csv\n")
    with pytest.raises(InputError, match=r"would remove .*curve\.csv"):
        simulate_stand(cover=cover, cover_classes=table, age=ages, out=out, overwrite=True)
    assert (out / "curve.csv").read_bytes() == before


@pytest.mark.parametrize("seed", range(3))
def test_every_cell_s_own_age_follows_a_table_s_lines(tmp_path, seed):
    rng = np.random.default_rng(seed)
    listed = np.unique(np.round(2 + rng.exponential(25, 30), 1))
    wood, log = rng.uniform(0, 90, (2, len(listed)))
    table = pd.DataFrame({"age": listed, "wood_stock_mg_ha": wood, "log_stock_mg_ha": log})
    ages = np.float32(rng.uniform(0, 150, (40, 50)))
    ages[0, : len(listed)], ages[1] = listed + 0.01, np.nan
    maps = simulate_stand(table, age=write_raster(tmp_path / "age.tif", ages)).maps
    ages = ages.astype(float)
    earlier = np.maximum(ages - 1, listed[0])
    now, then = (np.interp(x, listed, wood + log, left=np.nan) for x in (ages, earlier))
    np.testing.assert_allclose(maps["wood_stock"], np.interp(ages, listed, wood, left=np.nan), 1e-6)
    np.testing.assert_allclose(maps["total_stock"], now, 1e-6)
    np.testing.assert_allclose(maps["nep"], (now - then) / (ages - earlier), 1e-6, 1e-9)


def test_a_starting_map_takes_its_unit_and_field(tmp_path):
    raster = write_raster(tmp_path / "som.tif", np.full((2, 2), 12_000, "int16"))
    with pytest.raises(InputError, match=r"\|unit=g/m2"):
        simulate_stand("legacy", age=30, initial={"legacy": raster})
    polygons([cell_box(0, 0, 2, 2)], SOC=[12.0], PH=[5.0]).to_file(tmp_path / "soil.gpkg")
    for source, more in (
        (f"{raster}|unit=g/m2", {}),
        (f"{tmp_path / 'soil.gpkg'}|unit=kg/m2", {"stock_field": "SOC", "resolution": 100}),
    ):
        result = simulate_stand("legacy", age=30, initial={"legacy": source}, **more)
        assert row_of(result, "total_stock")["mean"] == pytest.approx(legacy(30, 120))
    with pytest.raises(InputError, match="--stock-field does nothing"):
        simulate_stand("legacy", age=30, initial={"legacy": 100}, stock_field="SOC")


def test_users_say_what_a_curve_s_table_holds(ages):
    table = pd.DataFrame({"SITE": [1, 1, 2, 2], "YRS": [0, 100] * 2, "BOLE": [0, 9, 0, 20]})
    said = {"age": "YRS", "wood_stock_kg_m2": "BOLE"}
    with pytest.raises(InputError, match="--where"):
        simulate_stand(table, age=ages, column=said)
    result = simulate_stand(table, age=ages, column=said, where={"SITE": 2})
    np.testing.assert_allclose(result.maps["wood_stock"][0, :5], [0, 1, 60, 60.5, 180])


def test_cflx_sends_those_who_want_stocks_to_forest(ages):
    for more in ({}, {"age": ages}):
        assert "`landcarbon forest`" in " ".join(
            repr(simulate_stand("black-spruce", **more)).split()
        )
    assert "forest" not in repr(simulate_stand("legacy"))
