"""`landcarbon predict`, and the model file."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import rioxarray
import statsmodels.formula.api as smf
from plot_scenes import SHAPE, plot_scene, quick_fit
from scenes import cell_box, cli, polygons, read_raster, row_of, warned, write_raster, written

from landcarbon import InputError, map_prediction, repeat_run

STORED = Path(__file__).parents[1] / "stored" / "regression_format_1.toml"
TREE = "tree_stock_mg_ha ~ height + wet + C(cover)"
TYPED = """\
format = 1
model = "regression"
covariates.wet = { path = "wet.tif" }
classes.cover = { path = "cover.tif", known = [1, 2, 3] }
[pools.soil_stock]
unit = "kg/m2"
intercept = 5
coefficients = { wet = 0.5, cover = { 2 = 1.5 } }
"""
BOTH = {"strata": "soil=peat", "log": ["soil", "wet+2"]}


@pytest.fixture
def scene(tmp_path):
    return plot_scene(tmp_path)


def flat(result, name):
    return result.maps[name].to_numpy().ravel()


def typed(folder, text):
    return written(folder, text, "typed.toml")


def test_maps_and_the_errors_of_totals_equal_statsmodels(scene):
    arguments, cells = scene
    zones = polygons(
        [cell_box(0, 0, 10, 40), cell_box(5, 0, 10, 40), cell_box(25, 0, 5, 40), cell_box(90, 0)],
        name=["a", "b", "b", "off"],
    )
    result = map_prediction(model=quick_fit(arguments, pool="tree"), zones=zones, units="kg/m2")
    fit = smf.ols(TREE, arguments["plots"]).fit()
    theirs = fit.get_prediction(cells)
    for name, expected in (
        ("tree_stock", theirs.predicted_mean),
        ("tree_stock_se", theirs.se_mean),
        ("total_stock_sd", theirs.se_obs),
    ):
        np.testing.assert_allclose(flat(result, name), expected / 10, 1e-6)

    row = np.arange(len(cells)) // SHAPE[1]
    columns = np.column_stack(
        [row >= 0, cells.cover == 2, cells.cover == 3, cells.height, cells.wet]
    )
    for group, name, chosen in (
        ("all", "mapped", row >= 0),
        ("class", "3", cells["cover"] == 3),
        ("zone", "a", row < 10),
        ("zone", "b", ((row >= 5) & (row < 15)) | (row >= 25)),
    ):
        total = fit.t_test(columns[chosen].sum(axis=0))
        error = row_of(result, "total_stock_se", name, group)
        assert row_of(result, "total_stock", name, group)["total"] == pytest.approx(total.effect[0])
        assert error["total"] == pytest.approx(total.sd.item())
        assert error["mean"] == pytest.approx(total.sd.item() / chosen.sum() / 10)
    assert np.isnan(row_of(result, "total_stock_se", "off", "zone")["total"])


def test_pools_on_the_same_plots_err_together(scene):
    arguments, _ = scene
    plots = arguments["plots"]
    plots["root_stock_mg_ha"] = 0.3 * plots["tree_stock_mg_ha"] + np.sin(plots.index)
    plots["sum_stock_mg_ha"] = plots["root_stock_mg_ha"] + plots["tree_stock_mg_ha"]
    apart, summed = (
        map_prediction(model=quick_fit(arguments, pool=p)) for p in (["tree", "root"], "sum")
    )
    for name in ("total_stock", "total_stock_se", "total_stock_sd"):
        np.testing.assert_allclose(flat(apart, name), flat(summed, name), 1e-6)
        assert row_of(apart, name)["mean"] == pytest.approx(row_of(summed, name)["mean"])


@pytest.mark.parametrize("rule", ["weighted", "threshold"])
def test_strata_equal_three_fits_by_statsmodels(scene, tmp_path, rule):
    arguments, cells = scene
    quick_fit(arguments, **BOTH, strata_rule=rule, out=tmp_path / "model")
    result = map_prediction(model=tmp_path / "model")
    plots, terms = arguments["plots"], "~ height + np.log(wet + 2) + C(cover)"
    chance = smf.logit(f"peat {terms}", plots).fit(disp=False).predict(cells)
    fits = [
        smf.ols(f"np.log(soil_stock_mg_ha) {terms}", part).fit()
        for _, part in plots.groupby("peat")
    ]
    upland, peat = (np.exp(fit.predict(cells)) * np.exp(fit.resid).mean() for fit in fits)
    weight = chance if rule == "weighted" else chance > 0.5
    np.testing.assert_allclose(flat(result, "peat_probability"), chance, 1e-5)
    np.testing.assert_allclose(flat(result, "soil_stock"), upland + weight * (peat - upland), 1e-5)
    assert warned(result, 'strata_rule = "weighted"') == (rule == "threshold")


def test_cells_beyond_the_plots_are_flagged(scene, tmp_path):
    arguments, cells = scene
    plots = arguments["plots"].query("410 < height < 430")
    quick_fit(arguments, plots=plots, pool="tree", log="wet+2", out=tmp_path / "model")
    result = map_prediction(model=tmp_path / "model")
    within = [
        cells[name].between(plots[name].min(), plots[name].max()) for name in ("height", "wet")
    ]
    np.testing.assert_array_equal(flat(result, "outside_range"), ~np.all(within, axis=0))
    assert warned(result, "outside the range of the plots")


def test_one_extrapolated_cell_that_holds_most_of_the_carbon_is_warned_of(tmp_path):
    write_raster(tmp_path / "wet.tif", np.array([[0.0] * 99 + [2 * np.log(297)]]))
    write_raster(tmp_path / "cover.tif", np.ones((1, 100), "uint8"))
    model = typed(tmp_path, TYPED + 'transform = "log"\nbias_correction = 1\nrange.wet = [0, 1]')
    assert warned(map_prediction(model=model), "1% of the mapped area, with 75% of the carbon")


def test_an_unseen_class_is_named_and_left_out_unless_asked_for(scene):
    arguments, cells = scene
    plots, is_unseen = arguments["plots"].query("cover < 3"), cells["cover"] == 3
    fitted = quick_fit(arguments, plots=plots, pool="tree")
    result = map_prediction(model=fitted)
    np.testing.assert_array_equal(np.isnan(flat(result, "total_stock")), is_unseen)
    assert warned(result, "does not know", f"3 ({is_unseen.sum()}.0 ha)")
    result = map_prediction(model=fitted, unseen="reference")
    expected = smf.ols(TREE, plots).fit().predict(cells.replace({"cover": {3: 1}}))
    np.testing.assert_allclose(flat(result, "total_stock"), expected, 1e-6)
    assert flat(result, "outside_range")[is_unseen].all()
    assert row_of(result, "total_stock", "(unseen classes)", "class")["area_ha"] == is_unseen.sum()


def test_gaps_undefined_logarithms_and_negative_stocks_are_reported(tmp_path):
    write_raster(tmp_path / "wet.tif", np.array([[np.nan, 0, np.exp(-14), 1]]))
    write_raster(tmp_path / "cover.tif", np.ones((1, 4), "uint8"))
    result = map_prediction(
        model=typed(tmp_path, TYPED.replace('wet.tif"', 'wet.tif", transform = "log"'))
    )
    np.testing.assert_allclose(flat(result, "total_stock"), [np.nan, np.nan, 0, 50])
    assert warned(result, "no prediction", "wet.tif (1.0 ha)")
    assert warned(result, "ln(wet) is undefined on 1.0 ha")
    assert warned(result, "negative soil_stock on 1.0 ha", "adds 20.0 Mg")
    assert set(result.maps) == {"soil_stock", "total_stock"}
    assert "error of that is unknown" in repr(result)


def test_the_stored_model_of_format_1_predicts_as_it_always_has(tmp_path):
    layers = {
        "covariate": [
            write_raster(tmp_path / "slope.tif", np.array([[10.0, 0.0, 30.0]])),
            write_raster(tmp_path / "wetness.tif", np.array([[2.0, 14.0, 2.0]])),
        ],
        "classes": write_raster(tmp_path / "cover.tif", np.array([[1, 2, 3]], "uint8")),
    }
    result = map_prediction(model=STORED, **layers)
    upland = 1.02 * np.exp(4) * 4**0.5 - 1
    soil, tree = np.array([upland, 450, upland]), np.array([70, 20, 90])
    logit = np.array([-9, 9, -25])
    upland_se = (upland + 1) * np.sqrt(0.01 + 0.0051**2 / 1.02**2)
    # The tree equation's variance: 0.04 + 2 × -0.001 slope + 0.0001 slope² (+ 0.09 in class 2).
    tree_se = 10 * np.sqrt([0.03, 0.13, 0.07])
    soil_se = np.array([upland_se, 5, upland_se])
    for name, expected in {
        "soil_stock": soil,
        "tree_stock": tree,
        "stem_stock": [40, 40, 40],
        "total_stock": soil + tree,
        "peat_probability": 1 / (1 + np.exp(-logit)),
        "tree_stock_se": tree_se,
        "soil_stock_se": soil_se,
        "total_stock_se": np.sqrt(soil_se**2 + tree_se**2 + soil_se * tree_se),
        "outside_range": [0, 0, 1],
    }.items():
        np.testing.assert_allclose(flat(result, name), expected, 1e-6, err_msg=name)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "Upgrade"),
        ('"regression"', '"soil"', "model is 'soil'"),
        ('unit = "kg/m2"', "", "pools.soil_stock.unit is missing"),
        ("intercept", "intercpt", "Did you mean intercept"),
        ("wet = 0.5", "wett = 0.5", "coefficients.wett is not a known key"),
        ("wet = 0.5", 'wet = "1 + 1"', "must be a number"),
        ("2 = 1.5", "4 = 1.5", r"cover.4 is not in classes.cover.known"),
        ("2 = 1.5", "2 = 1.5, 02 = 1", "given twice"),
        ('wet.tif"', 'wet.tif", transform = "sqrt(x)"', "Use one of: none, log"),
        ('wet.tif"', 'wet.tif", offset = 2', "belongs to a logarithm"),
        ("wet.tif", "gone.tif", "no longer at .* --covariate wet=PATH"),
        ('path = "wet.tif"', "", "does not say where"),
        ("pools.soil_stock", 'pools."../soil_stock"', "plain lower-case name"),
        ("pools.soil_stock", "pools.soil", "must end in _stock"),
        ("intercept = 5", 'strata = "peat"', r"no \[strata.peat\]"),
        ("intercept = 5", "intercept = 5\nrange.wet = [9, 1]", "least, greatest"),
        (
            "intercept = 5",
            'intercept = 5\ncovariance = { terms = ["intercept", "wet"], matrix = [[1], [2, 1]] }',
            "not symmetric and positive",
        ),
        (
            "intercept = 5",
            'intercept = 5\ncovariance = { terms = ["cover=3"], matrix = [[1]] }',
            "no coefficient",
        ),
    ],
)
def test_slips_in_a_typed_model_are_named(scene, tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        map_prediction(model=typed(tmp_path, TYPED.replace(old, new)))


def test_a_typed_logarithm_without_a_bias_correction_is_warned_of(scene, tmp_path):
    model = typed(tmp_path, TYPED.replace("intercept = 5", 'intercept = 0\ntransform = "log"'))
    assert warned(map_prediction(model=model), "bias_correction is missing")


def test_a_project_can_be_moved_and_a_layer_replaced(tmp_path):
    (tmp_path / "old").mkdir()
    arguments, _ = plot_scene(tmp_path / "old")
    fitted = quick_fit(arguments, **BOTH, out=tmp_path / "old" / "model")
    expected = map_prediction(model=fitted).maps
    new = Path(shutil.move(tmp_path / "old", tmp_path / "new"))
    moved = map_prediction(model=new / "model").maps
    for name in expected:
        np.testing.assert_allclose(moved[name], expected[name], 1e-6)

    higher = write_raster(tmp_path / "other.tif", read_raster(new / "height.tif") + 10)
    ran = cli(
        "predict",
        "--model",
        new / "model",
        "--covariate",
        f"height={higher}",
        "--no-report",
        "-o",
        tmp_path / "a",
    )
    assert ran.exit_code == 0, ran.output
    gain = (
        10
        * fitted.tables["coefficients"]
        .query("name == 'tree_stock' and term == 'height'")["estimate"]
        .item()
    )
    np.testing.assert_allclose(
        read_raster(tmp_path / "a" / "tree_stock.tif"), expected["tree_stock"] + gain, 1e-5
    )
    repeat_run(tmp_path / "a", out=tmp_path / "b")
    for name in ("summary.csv", "total_stock_se.tif"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    with pytest.raises(InputError, match="gives other, which the model does not have"):
        map_prediction(model=new / "model", covariate=higher)
    with pytest.raises(InputError, match=r"would remove .*model\.toml"):
        map_prediction(model=new / "model", out=new / "model", overwrite=True)
    assert warned(map_prediction(model=new / "model", resolution=300), "fitted on cells of 100 m")


def test_layers_and_models_in_memory_lazy_or_not(scene, tmp_path):
    arguments, _ = scene
    expected = map_prediction(model=quick_fit(arguments, **BOTH))
    arrays = [
        rioxarray.open_rasterio(path).squeeze().load().rename(path.stem)
        for path in arguments["covariate"]
    ]
    fitted = quick_fit(arguments, **BOTH, covariate=arrays)
    map_prediction(model=fitted, out=tmp_path / "a", report=False)
    lazy = map_prediction(model=fitted, covariate=arrays[0].chunk(16))
    assert lazy.maps["total_stock"].chunks
    for result in (lazy, repeat_run(tmp_path / "a", out=None)):
        np.testing.assert_allclose(flat(result, "total_stock"), flat(expected, "total_stock"), 1e-6)
        np.testing.assert_allclose(result.summary["total"], expected.summary["total"], 1e-9)


def test_blocks_without_a_value_and_many_blocks_give_the_same_totals(scene, tmp_path, monkeypatch):
    arguments, _ = scene
    fitted = quick_fit(arguments, **BOTH)
    expected = map_prediction(model=fitted).summary
    padded = np.pad(
        read_raster(tmp_path / "height.tif"), ((240, 0), (0, 500)), constant_values=np.nan
    )
    height = write_raster(tmp_path / "wide.tif", padded, north=6_224_000.0)
    monkeypatch.setattr("landcarbon.core.engine.job.BLOCK_SIZE", 256)
    result = map_prediction(model=fitted, covariate={"height": height}, workers=2)
    assert result.maps["total_stock"].shape == padded.shape
    np.testing.assert_allclose(result.summary["total"], expected["total"], 1e-9)
