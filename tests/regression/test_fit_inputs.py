"""Concentrations, stacks and tables as users have them, from `fit` to `predict`."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray
import statsmodels.formula.api as smf
from plot_scenes import plot_scene, quick_fit, score_of
from scenes import CRS, WEST, cell_box, polygons, read_raster, row_of, warned, write_raster, written

from landcarbon import InputError, fit_model, map_prediction, repeat_run
from landcarbon.core.engine import job


@pytest.fixture
def scene(tmp_path):
    arguments, cells = plot_scene(tmp_path)
    plots = arguments["plots"]
    plots["SOC"] = 10 + 2 * plots["wet"] + np.random.default_rng(1).normal(0, 2, len(plots))
    return arguments, cells


def stack(folder, descriptions=(None, None), order=("height", "wet"), name="stack.tif"):
    with rasterio.open(folder / "wet.tif") as file:
        profile = file.profile | {"count": len(order)}
    with rasterio.open(folder / name, "w", **profile) as file:
        file.write(np.float32([read_raster(folder / f"{layer}.tif") for layer in order]))
        file.descriptions = descriptions
    return folder / name


def terms(result):
    return result.tables["coefficients"].query("`class` == ''").set_index("term")["estimate"]


@pytest.mark.parametrize(
    ("column", "stated", "typed", "unit", "mapped"),
    [
        ("SOC", "g/kg", 1, "g C/kg", 1),
        ("SOC (%)", None, 0.1, "% C", 0.1),
        ("soc_mg_kg", None, 1000, "g C/kg", 1),
        ("SOC", "fraction", 0.001, "% C", 0.1),
    ],
)
def test_a_concentration_has_means_and_no_totals(
    scene, tmp_path, column, stated, typed, unit, mapped
):
    arguments, cells = scene
    theirs = smf.ols("SOC ~ height + wet + C(cover)", arguments["plots"]).fit()
    arguments["plots"][column] = arguments["plots"].pop("SOC") * typed
    quick_fit(arguments, pool=column, pool_unit=stated, out=tmp_path / "model")
    zones = polygons([cell_box(0, 0, 10, 40)], name=["north"])
    result = map_prediction(model=tmp_path / "model", zones=zones)
    expected = theirs.get_prediction(cells)
    ends = {"": expected.predicted_mean, "_se": expected.se_mean, "_sd": expected.se_obs}
    assert set(result.maps) == {"outside_range", *(f"soc_concentration{end}" for end in ends)}
    for end, values in ends.items():
        found = result.maps[f"soc_concentration{end}"].values.ravel()
        np.testing.assert_allclose(found, values * mapped, 1e-6)
    north = cells[:400]
    mean = theirs.t_test(
        [1, np.mean(north.cover == 2), np.mean(north.cover == 3), *north[["height", "wet"]].mean()]
    )
    row, error = (row_of(result, f"soc_concentration{e}", "north", "zone") for e in ("", "_se"))
    assert row["unit"] == unit and row["mean"] == pytest.approx(mean.effect[0] * mapped)
    assert error["mean"] == pytest.approx(mean.sd.item() * mapped)
    assert result.summary["total"].isna().all() and "Mg" not in repr(result)


def test_a_concentration_stays_out_of_the_total_of_stocks(scene):
    model = quick_fit(scene[0], pool=["tree", "SOC"], pool_unit="g/kg", log="SOC")
    both, alone = (map_prediction(model=m) for m in (model, quick_fit(scene[0], pool="tree")))
    for name in ("total_stock", "total_stock_se"):
        assert row_of(both, name)["total"] == pytest.approx(row_of(alone, name)["total"])
    assert np.isnan(row_of(both, "soc_concentration")["total"])


def test_units_that_cannot_be_are_refused(scene, tmp_path):
    arguments, _ = scene
    arguments["plots"] = arguments["plots"].assign(
        rich=lambda t: 10 * t["SOC"], soc_pct=2.0, AGB_T_HA=lambda t: t["SOC"]
    )
    for changes, message in (
        ({"pool": "SOC"}, "--pool-unit kg/m2  or  --pool-unit g/kg  or"),
        ({"pool": "rich", "pool_unit": "%"}, "more than pure carbon"),
        ({"pool": "soc_pct", "pool_unit": "Mg/ha"}, "names the column soc_pct"),
    ):
        with pytest.raises(InputError, match=message):
            quick_fit(arguments, **changes)
    assert warned(quick_fit(arguments, pool="AGB_T_HA"), "dry mass", "carbon=AGB_T_HA*0.5")
    model = quick_fit(arguments, pool="SOC", pool_unit="g/kg")
    with pytest.raises(InputError, match="--units is for stocks"):
        map_prediction(model=model, units="kg/m2")
    text = model.files["model.toml"]
    for old, new, message in (
        ("in_total = false", "in_total = true", "cannot be true for a concentration"),
        ("soc_concentration", "soc_stock", "must end in _concentration"),
    ):
        with pytest.raises(InputError, match=message):
            map_prediction(model=written(tmp_path, text.replace(old, new), "model.toml"))


def test_users_say_what_the_table_holds(scene):
    arguments, _ = scene
    plots = arguments["plots"]
    theirs = pd.DataFrame(
        {
            "E": plots["x"],
            "N": plots["y"],
            "AGB": plots["tree_stock_mg_ha"] / 5,
            "KIND": np.where(plots["peat"], "bog", np.where(plots["cover"] == 1, "till", "sand")),
            "YEAR": np.where(plots.index < 150, 2020, 2010),
        }
    )
    said = {"x": "E", "y": "N", "tree_stock_kg_m2": "AGB*0.5", "peat": "KIND:bog=1,*=0"}
    result = quick_fit(arguments, plots=theirs, column=said, where={"YEAR": 2020}, strata="peat")
    plain = quick_fit(arguments, plots=plots[:150], pool="tree", strata="peat")
    assert score_of(result, "tree_stock", "plots") == 150
    assert score_of(result, "tree_stock", "rmse") * 10 == pytest.approx(
        score_of(plain, "tree_stock", "rmse")
    )
    del said["peat"]
    with pytest.raises(InputError, match=r"kind=KIND:\w+=1,\*=0"):
        quick_fit(arguments, plots=theirs, column=said, strata="KIND")


def test_empty_cells_can_be_said_to_be_zero(scene):
    arguments, _ = scene
    zeroed = arguments["plots"].assign(SOC=lambda t: t["SOC"].where(t.index > 20, 0))
    typed = zeroed.assign(SOC=zeroed["SOC"].astype(str).replace("0.0", "NA"))
    chosen = {"pool": ["SOC", "tree"], "pool_unit": "g/kg"}
    assert warned(quick_fit(arguments, plots=typed, **chosen), "--column plots.SOC=SOC:NA=0")
    said = quick_fit(arguments, plots=typed, column={"plots.SOC": "SOC:NA=0"}, **chosen)
    np.testing.assert_allclose(terms(said), terms(quick_fit(arguments, plots=zeroed, **chosen)))


def test_the_given_crs_overrides_a_file_s(scene, tmp_path):
    arguments, _ = scene
    plots = arguments["plots"][["x", "y", "SOC"]]
    points = gpd.points_from_xy(plots["x"], plots["y"])
    gpd.GeoDataFrame(plots[["SOC"]], geometry=points, crs=26714).to_file(tmp_path / "nad27.shp")
    chosen = {"pool": "SOC", "pool_unit": "g/kg", "plots_crs": CRS}
    moved = quick_fit(arguments, plots=tmp_path / "nad27.shp", **chosen)
    np.testing.assert_allclose(terms(moved), terms(quick_fit(arguments, **chosen)))


def test_a_stack_is_a_covariate_for_each_band(scene, tmp_path):
    arguments, _ = scene
    plain = quick_fit(arguments, pool="tree")
    total = pytest.approx(row_of(map_prediction(model=plain), "total_stock")["total"])
    named, bare = stack(tmp_path, ("Height", "wet")), stack(tmp_path, name="bare.tif")
    with rioxarray.open_rasterio(named) as array:
        for covariate, names in (
            (array, ["height", "wet"]),
            (bare, ["bare_1", "bare_2"]),
            ([f"{bare}|band=1", f"{named}|band=wet"], ["bare_1", "wet"]),
            ({"a": named}, ["a_height", "a_wet"]),
        ):
            result = quick_fit(arguments, pool="tree", covariate=covariate)
            assert list(terms(result).index) == ["intercept", *names]
            np.testing.assert_allclose(terms(result), terms(plain))
    quick_fit(arguments, pool="tree", covariate=named, out=tmp_path / "model")
    again = repeat_run(tmp_path / "model", out=tmp_path / "again")
    np.testing.assert_allclose(terms(again), terms(plain))
    stack(tmp_path, ("wet", "Height"), ("wet", "height"))  # made again, in another order
    wider = stack(tmp_path, ("more", "wet", "height"), ("cover", "wet", "height"), "wider.tif")
    for covariate in (None, wider):
        result = map_prediction(model=tmp_path / "model", covariate=covariate)
        assert row_of(result, "total_stock")["total"] == total


def test_a_folder_is_a_covariate_for_each_map_unless_they_are_tiles(scene, tmp_path):
    arguments, _ = scene
    plain = quick_fit(arguments, pool="tree")
    total = pytest.approx(row_of(map_prediction(model=plain), "total_stock")["total"])
    for folder in ("maps", "wet"):
        (tmp_path / folder).mkdir()
    for name in ("height", "wet"):
        cells = read_raster(tmp_path / f"{name}.tif")
        write_raster(tmp_path / "maps" / f"{name}.tif", cells)
    write_raster(tmp_path / "wet/a.tif", cells[:, :25])
    write_raster(tmp_path / "wet/b.tif", cells[:, 22:], west=WEST + 2200)
    for covariate in (tmp_path / "maps", [tmp_path / "height.tif", tmp_path / "wet/*.tif"]):
        model = quick_fit(
            arguments, pool="tree", covariate=covariate, out=tmp_path / "m", overwrite=True
        )
        pd.testing.assert_series_equal(terms(model), terms(plain))
        assert row_of(map_prediction(model=tmp_path / "m"), "total_stock")["total"] == total


def test_one_run_names_all_that_is_wrong(scene, tmp_path):
    arguments, _ = scene
    bare = write_raster(tmp_path / "bare.tif", np.ones((2, 2)), crs=None)
    with pytest.raises(InputError, match=r"(?s)bare.tif has no CRS.*no coordinates.*unit of SOC"):
        quick_fit(arguments, plots=arguments["plots"][["SOC"]], pool="SOC", covariate=bare)
    with pytest.raises(InputError, match=f"add --plots-crs {CRS}"):
        quick_fit(arguments, plots_crs="EPSG:3413")


def test_the_model_remembers_layer_settings(scene, tmp_path):
    arguments, cells = scene
    stored = np.where(cells.index == 0, 255, np.round(cells["wet"] * 5)).reshape(30, 40)
    raw = write_raster(tmp_path / "raw.tif", stored.astype("uint8"), crs=None)
    source = f"{raw}|crs={CRS}|scale=0.2|nodata=255|unit=ln(m)/m"
    model = quick_fit(arguments, pool="tree", covariate=source, classes=None, out=tmp_path / "m")
    assert "../raw.tif|crs=" in (tmp_path / "m/model.toml").read_text(encoding="utf-8")
    found = map_prediction(model=tmp_path / "m").maps["tree_stock"].values
    expected = terms(model)["intercept"] + terms(model)["raw"] * 0.2 * stored
    np.testing.assert_allclose(found, np.where(stored == 255, np.nan, expected), 1e-6)
    other = map_prediction(model=tmp_path / "m", covariate={"raw": tmp_path / "wet.tif"})
    assert warned(other, "|scale=0.2")


def test_cells_and_cases_give_the_same_prediction(scene, tmp_path, monkeypatch):
    arguments, _ = scene
    model = quick_fit(arguments, strata="soil=peat", log=["soil", "wet+2"])
    wet, cover = read_raster(tmp_path / "wet.tif"), read_raster(tmp_path / "cover.tif")
    wet[:3], cover[-2:] = np.nan, 9
    write_raster(tmp_path / "wet.tif", wet)
    write_raster(tmp_path / "cover.tif", cover)
    zones = polygons([cell_box(0, 0, 10, 40), cell_box(5, 0, 25, 9)], name=["a", "b"])
    results = []
    for share in (0, 1):
        monkeypatch.setattr(job, "MOST_CASES_SHARE", share)
        results.append(map_prediction(model=model, zones=zones))
    pd.testing.assert_frame_equal(results[0].summary, results[1].summary)
    assert results[0].maps.equals(results[1].maps) and results[0].warnings == results[1].warnings


def test_macedonian_concentrations_equal_statsmodels(real_data):
    folder = real_data / "macedonia"
    model = fit_model(
        plots=folder / "dataproc.csv",
        plots_crs="EPSG:4326",
        pool="SOC",
        pool_unit="g/kg",
        covariate=[folder / "DEMENV5.tif", folder / "TMDMOD3.tif"],
        report=False,
    )
    plots = pd.read_csv(folder / "dataproc.csv")
    for name in ("DEMENV5", "TMDMOD3"):
        with rasterio.open(folder / f"{name}.tif") as file:
            sampled = file.sample(zip(plots["X"], plots["Y"], strict=True), masked=True)
            plots[name] = np.ma.concatenate(list(sampled)).astype(float).filled(np.nan)
    theirs = smf.ols("SOC ~ DEMENV5 + TMDMOD3", plots).fit()
    np.testing.assert_allclose(terms(model), theirs.params, 1e-6)
    assert map_prediction(model=model).summary["total"].isna().all()
