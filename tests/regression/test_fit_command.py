"""`landcarbon fit` as its users meet it."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from plot_scenes import SHAPE, plot_scene, quick_fit, score_of
from scenes import CRS, WEST, cell_box, cli, polygons, read_raster, warned, write_raster

from landcarbon import InputError, map_prediction, repeat_run

TREE = "tree_stock_mg_ha ~ height + wet + C(cover)"


@pytest.fixture
def scene(tmp_path):
    return plot_scene(tmp_path)[0]


def test_coefficients_and_scores_equal_statsmodels(scene):
    result = quick_fit(scene, pool="tree", holdout=0.2)
    plots, theirs = scene["plots"], smf.ols(TREE, scene["plots"]).fit()
    ours = result.tables["coefficients"].query("note == ''")
    order = ["Intercept", "height", "wet", "C(cover)[T.2.0]", "C(cover)[T.3.0]"]
    for column, expected in (
        ("estimate", theirs.params),
        ("se", theirs.bse),
        ("p_value", theirs.pvalues),
    ):
        np.testing.assert_allclose(ours[column], expected[order], 1e-6)
    assert score_of(result, "tree_stock", "r2") == pytest.approx(theirs.rsquared)

    each = result.tables["plot_predictions"]
    assert each["held_out"].sum() == 40
    for prefix, parts in (
        ("holdout", [each["held_out"] == 1]),
        ("cv", [each["fold"] == f for f in (1, 2, 3)]),
    ):
        predicted = pd.concat(
            smf.ols(TREE, plots[~part]).fit().predict(plots[part]) for part in parts
        )
        observed = plots["tree_stock_mg_ha"][predicted.index]
        squared = ((predicted - observed) ** 2).mean()
        assert score_of(result, "tree_stock", f"{prefix}_rmse") == pytest.approx(squared**0.5)
        r2 = 1 - squared / observed.var(ddof=0)
        assert score_of(result, "tree_stock", f"{prefix}_r2") == pytest.approx(r2)


def test_noise_is_called_no_better_than_the_mean(scene, tmp_path):
    scene["plots"]["noise_stock_mg_ha"] = np.random.default_rng(1).uniform(10, 20, 200)
    result = quick_fit(scene, pool=["noise", "tree"])
    assert "noise_stock is no better than the plots' mean" in repr(result)
    assert warned(result, "noise_stock", "no better") and not warned(result, "tree_stock")
    (tmp_path / "model.toml").write_text(result.files["model.toml"], encoding="utf-8")
    assert warned(map_prediction(model=tmp_path), "noise_stock", "no better")


def test_blocks_expose_a_covariate_that_only_remembers_the_place(scene, tmp_path):
    patch = np.arange(12, dtype="uint8").reshape(3, 4).repeat(10, 0).repeat(10, 1)
    plots = scene["plots"]
    at_plots = patch[
        (plots.y.max() - plots.y).astype(int) // 100, (plots.x - WEST).astype(int) // 100
    ]
    plots["soil_stock_mg_ha"] = np.random.default_rng(0).uniform(50, 150, 12)[at_plots]
    patches = write_raster(tmp_path / "patch.tif", patch)
    result = quick_fit(
        scene, pool="soil", classes=patches, covariate=None, holdout=0.2, block_size=2000
    )
    assert score_of(result, "soil_stock", "holdout_r2") > 0.99
    assert score_of(result, "soil_stock", "cv_r2") < 0.3
    assert warned(quick_fit(scene, pool="soil"), "Neighbouring plots", "too small")


def test_plots_that_cannot_be_used_are_named(scene, tmp_path):
    plots = scene["plots"]
    plots.loc[0, "x"], plots.loc[1, "y"] = WEST - 1, np.nan
    plots.loc[3, ["tree_stock_mg_ha", "soil_stock_mg_ha"]] = np.nan
    plots.loc[4, "soil_stock_mg_ha"] = np.nan
    wet = read_raster(tmp_path / "wet.tif")
    write_raster(tmp_path / "wet.tif", wet, nodata=plots.loc[2, "wet"])
    result = quick_fit(scene)
    reasons = dict(result.tables["plots_left_out"].to_numpy())
    assert reasons == {
        "P0": "outside the layers",
        "P1": "no coordinates",
        "P2": f"no value in {tmp_path / 'wet.tif'}",
        "P3": "no stock measured",
    }
    assert all(warned(result, reason, name) for name, reason in reasons.items())
    assert warned(result, "soil_stock_mg_ha is empty", "P4")
    assert [score_of(result, f"{p}_stock", "plots") for p in ("tree", "soil")] == [196, 195]


def test_points_degrees_and_polygons_give_the_same_model(scene, tmp_path):
    expected = quick_fit(scene).tables["coefficients"]["estimate"]
    plots = scene["plots"]
    points = gpd.GeoDataFrame(
        plots.drop(columns=["x", "y"]), geometry=gpd.points_from_xy(plots.x, plots.y), crs=CRS
    ).to_crs(4326)
    points.to_file(tmp_path / "plots.gpkg")
    degrees = pd.DataFrame(points.drop(columns="geometry")).assign(
        Lon=points.geometry.x, Lat=points.geometry.y
    )
    next_zone = points.to_crs(26915).geometry
    zones = plots.assign(crs=CRS)
    zones.loc[100:, "x"], zones.loc[100:, "y"] = next_zone.x, next_zone.y
    zones.loc[100:, "crs"] = "EPSG:26915"
    kinds = np.array(["", "Aspen", "bog", "Cedar"])[read_raster(tmp_path / "cover.tif").ravel()]
    stands = polygons([cell_box(*cell) for cell in np.ndindex(SHAPE)], kind=kinds, other=1)
    for changes in (
        {"plots": tmp_path / "plots.gpkg", "plots_crs": None},
        {"plots": degrees, "plots_crs": None},
        {"plots": zones, "plots_crs": None},
        {"classes": {"cover": stands}, "class_field": "kind"},
    ):
        np.testing.assert_allclose(
            quick_fit(scene, **changes).tables["coefficients"]["estimate"], expected
        )


def test_the_unit_of_a_pool_is_never_guessed_in_silence(scene):
    plots = scene["plots"]
    tenth = plots["tree_stock_mg_ha"] / 10
    plots["SOC"] = plots["Tree stock (kg/m²)"] = plots["bare_stock"] = tenth
    with pytest.raises(InputError, match=r"(?s)unit of SOC.*--pool-unit"):
        quick_fit(scene, pool="SOC")
    with pytest.raises(InputError, match="names the column tree_stock_mg_ha"):
        quick_fit(scene, pool="tree_stock_mg_ha", pool_unit="kg/m2")
    assert warned(quick_fit(scene, pool="bare_stock"), "bare_stock", "Mg C/ha was assumed")
    maps = [
        map_prediction(model=quick_fit(scene, **choice)).maps
        for choice in (
            {"pool": "tree_stock_mg_ha"},
            {"pool": "Tree stock (kg/m²)"},
            {"pool": {"tree": "SOC"}, "pool_unit": "kg/m2"},
        )
    ]
    for other in maps[1:]:
        for name in ("tree_stock", "tree_stock_se", "total_stock_sd"):
            np.testing.assert_allclose(other[name], maps[0][name], 1e-6)


def test_totals_empty_pools_and_nested_depths_are_not_added_in(scene):
    plots = scene["plots"].rename(
        columns={"tree_stock_mg_ha": "tree_stock", "soil_stock_mg_ha": "soil_100cm_stock"}
    )
    plots["soil_25cm_stock"], plots["log_stock"] = plots["soil_100cm_stock"] / 3, np.nan
    plots["total_stock"] = plots["live_total_stock"] = (
        plots["tree_stock"] + plots["soil_100cm_stock"]
    )
    fitted = quick_fit(scene, plots=plots)
    assert warned(fitted, "no value in log_stock") and not warned(fitted, "assumed")
    maps = map_prediction(model=fitted).maps
    assert "soil_25cm_stock" in maps and "live_total_stock" not in maps
    np.testing.assert_allclose(
        maps["total_stock"], maps["tree_stock"] + maps["soil_100cm_stock"], 1e-6
    )
    with pytest.raises(InputError, match=r"all_stock is tree_stock \+ soil_100cm_stock"):
        quick_fit(scene, plots=plots.assign(all_stock=plots["total_stock"].round(1)))
    alone = map_prediction(model=quick_fit(scene, plots=plots, pool="total_stock")).maps
    np.testing.assert_allclose(alone["total_stock"].mean(), maps["total_stock"].mean(), 0.01)


@pytest.mark.parametrize(
    ("spelling", "name"),
    [
        ((False, True), "peat_probability"),
        (("No", "yes"), "peat_probability"),
        (("Upland", "Bog"), "peat_bog_probability"),
    ],
)
def test_strata_however_they_are_written(scene, spelling, name):
    plots = scene["plots"]
    theirs = smf.logit("peat ~ height + wet + C(cover)", plots).fit(disp=False)
    plots["peat"] = np.array(spelling)[plots["peat"]]
    result = quick_fit(scene, strata="soil=peat")
    np.testing.assert_allclose(result.tables["plot_predictions"][name], theirs.predict(), 1e-5)
    assert result.tables["equations"]["name"].tolist() == [
        "peat",
        "tree_stock",
        *["soil_stock"] * 2,
    ]


def test_a_pool_that_one_stratum_lacks_is_zero_there(scene):
    scene["plots"]["soil_stock_mg_ha"] *= scene["plots"]["peat"]
    fitted = quick_fit(scene, pool="soil", strata="peat", log="soil", strata_rule="threshold")
    maps = map_prediction(model=fitted).maps
    assert ((maps["soil_stock"] > 0) == (maps["peat_probability"] > 0.5)).all()


def test_few_plots_and_rare_classes_are_named(scene):
    plots = scene["plots"].head(14)
    plots = pd.concat([plots[plots["cover"] < 3], scene["plots"].query("cover == 3").head(1)])
    result = quick_fit(scene, plots=plots, pool="tree")
    assert warned(result, "Few plots for tree_stock", "5 coefficients")
    assert warned(result, "one or two plots", "cover=3 (1)")
    with pytest.raises(InputError, match="Too few plots for tree_stock: 5"):
        quick_fit(scene, plots=plots.tail(5), pool="tree")
    assert score_of(quick_fit(scene, plots=plots.tail(5), select="bic"), "tree_stock", "plots") == 5


@pytest.mark.parametrize(
    ("changes", "columns", "message"),
    [
        ({"plots_crs": None}, {}, "no CRS"),
        ({"plots_crs": None}, {"crs": "UTM"}, "crs is 'UTM'.*must be a CRS"),
        ({"plots_crs": "EPSG:26910"}, {}, "No plot of .* add --plots-crs EPSG:26914"),
        ({}, {"x": lambda p: p["y"], "y": 500_050.0}, "swapped"),
        ({}, {"tree_stock_mg_ha": -5}, "at least 0"),
        (
            {"log": "soil"},
            {"soil_stock_mg_ha": lambda p: 1.0 * p.index},
            r"P0.*--log soil_stock\+1",
        ),
        ({"log": "height-500"}, {}, "logarithm is undefined"),
        ({"log": "slope"}, {}, "names no pool or covariate"),
        ({"pool": "roots"}, {}, "no column roots"),
        ({"strata": "cover"}, {}, "must hold two strata"),
        ({"strata": "peat"}, {"peat": 0}, "Leave out --strata"),
        ({"strata": ["peat", "cover"]}, {}, "Say which pool"),
        ({"strata": "roots=peat"}, {}, "names no pool"),
        (
            {"strata": "peat"},
            {"soil_stock_mg_ha": lambda p: p["wet"].where(p["peat"] == 1)},
            "soil_stock_mg_ha=soil_stock_mg_ha:=0",
        ),
        ({"covariate": None, "classes": None}, {}, "nothing to fit"),
        ({"covariate": ["a/slope.tif", "b/slope.tif"]}, {}, "name is taken"),
        ({"class_field": "soil=name"}, {}, "LAYER=FIELD"),
        ({"block_size": 1e6}, {}, "one block"),
        ({"folds": 1}, {}, "--folds"),
        ({"holdout": 10}, {}, "--holdout"),
        ({"select": True}, {}, "aic or bic"),
        ({"seed": "one"}, {}, "--seed"),
        ({"pool_unit": "%"}, {}, "--pool-unit"),
    ],
)
def test_bad_input_is_refused_with_a_remedy(scene, changes, columns, message):
    with pytest.raises(InputError, match=message):
        quick_fit(scene, plots=scene["plots"].assign(**columns), **changes)


def test_the_command_writes_a_report_and_its_run_file_repeats_it(scene, tmp_path):
    scene["plots"]["peat"] = np.array(["<b>up$land$", '=bog "x"'])[scene["plots"]["peat"]]
    scene["plots"].to_csv(tmp_path / "plots.csv", index=False)
    ran = cli(
        *("fit", "--plots", tmp_path / "plots.csv", "--plots-crs", CRS, "--select", "aic"),
        *("--covariate", tmp_path / "height.tif", "--covariate", f"twi={tmp_path / 'wet.tif'}"),
        *("--classes", tmp_path / "cover.tif", "--strata", "soil=peat", "--folds", 3),
        *("--log", "soil", "--log", "twi+2", "-o", tmp_path / "a"),
    )
    assert ran.exit_code == 0, ran.output
    report = (tmp_path / "a" / "report.html").read_text(encoding="utf-8")
    assert "ln(twi + 2)" in report and "<b>up" not in report
    repeat_run(tmp_path / "a", out=tmp_path / "b", report=False)
    for name in ("model.toml", "scores.csv", "plot_predictions.csv"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    assert "peat_bog_x_probability" in map_prediction(model=tmp_path / "b").maps
