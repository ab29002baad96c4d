"""`compare --plots` against sums done by hand, and against GDAL and SciPy on real plots."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
from affine import Affine
from qgis_probe import probe
from scenes import CRS, NORTH, WEST, cell_box, cli, polygons, random_scene, warned, write_raster
from scipy.stats import pearsonr

from landcarbon import (
    InputError,
    compare_runs,
    fit_model,
    map_lookup,
    map_prediction,
    map_soil,
    repeat_run,
)

TABLE = pd.DataFrame({"code": [1, 2], "name": ["Wood", "Crop"], "soil_stock_mg_ha": [100, 40]})


@pytest.fixture
def run(tmp_path):
    cover = write_raster(tmp_path / "cover.tif", np.uint8([[1, 1, 2, 2, 0]]), nodata=0)
    return map_lookup(classes=cover, table=TABLE, out=tmp_path / "run", report=False).out


def plots_in(columns, **fields):
    x = WEST + 100 * np.array(columns, float) + 50
    return pd.DataFrame({"x": x, "y": NORTH - 50, "crs": CRS, **fields})


def scores(result, name="plots"):
    return result.tables["scores"].set_index("name").loc[name]


def test_bias_rmse_and_r_by_class_beside_a_plain_mean(run):
    plots = plots_in([0, 1, 2, 3], soil_stock_kg_m2=[9, 13, 2, 4])
    result = compare_runs(run, plots=plots)
    assert result.tables["residuals"]["residual"].tolist() == [10, -30, 20, 0]
    figures = ["plots", "bias", "rmse", "r", "rmse_of_mean"]
    expected = [4, 0, 350**0.5, 40 / 1850**0.5, 1850**0.5]
    assert scores(result)[figures].tolist() == pytest.approx(expected)
    assert scores(result, "Wood")[["bias", "rmse_of_mean"]].tolist() == [-10, 20]
    assert "57% better than" in repr(result) and not result.warnings
    assert scores(compare_runs(run, plots=plots, units="kg/m2"), "Crop")["bias"] == 1


def test_plots_that_are_not_scored_are_counted_and_named(run):
    plots = plots_in([0, 4, 9, np.nan, 1, 2], plot=list("abcdef"), C=[90, 1, 1, 1, -9999, 1])
    mask, column = polygons([cell_box(0, 0, 1, 2)]), {"observed_mg_ha": "C"}
    result = compare_runs(run, plots=plots, column=column, mask=mask)
    reasons = "on nodata (b)", "off the map (c)", "coordinates (d)", "measured (e)", "--mask (f)"
    assert warned(result, "leave out 5 of the 6 plots", *reasons) and scores(result)["bias"] == 10


def test_rows_classes_and_zones_stay_with_their_plots(run):
    plots = plots_in([3, 2, 1, 0], year=[1, 2, 2, 2], kind=list("ppqq"), C=[0, 30, 95, 105])
    zones = polygons([cell_box(0, 0, 1, 4), cell_box(0, 1, 1, 2)], name=["outer", "inner"])
    column = {"observed_mg_ha": "C", "class": "kind"}
    result = compare_runs(run, plots=plots, column=column, where={"year": 2}, zones=zones)
    found = result.tables["scores"].set_index("name")["bias"].to_dict()
    assert found == pytest.approx({"plots": 10 / 3, "p": 10, "q": 0, "outer": 10 / 3, "inner": 7.5})


def test_two_maps_are_scored_on_the_plots_that_both_cover(run, tmp_path):
    other = f"{write_raster(tmp_path / 'own.tif', np.float32([[9, 9, 5]]))}|unit=kg/m2"
    result = compare_runs(run, other, plots=plots_in([0, 2, 3], total_stock_mg_ha=[90, 50, 0]))
    assert scores(result).set_index("map")["rmse"].to_dict() == {"run": 10, "own.tif": 0}
    assert "total_stock_difference" in result.maps and warned(result, "off the map B")


def test_fluxes_are_scored_by_the_run_s_own_classes(tmp_path):
    soil = map_soil(**random_scene(tmp_path, 0), out=tmp_path / "soil", report=False)
    flux = soil.maps["total_flux"].values[0].astype(float)
    result = compare_runs(soil, plots=plots_in(range(50), total_flux_g_m2_yr=100 * flux - 20))
    assert result.tables["scores"]["bias"].tolist() == pytest.approx(
        [0.2] * len(result.tables["scores"])
    )
    assert result.tables["scores"]["name"].str.contains("drained|Fen|Palsa|bog").any()


def test_a_concentration_is_scored_and_not_a_share_of_the_ground(tmp_path):
    cover = write_raster(tmp_path / "wet.tif", np.arange(12, dtype="float32")[None])
    plots = plots_in(range(12), SOC=10 + 2.0 * np.arange(12) + [0.1, -0.1] * 6)
    model = fit_model(plots=plots, pool="SOC", pool_unit="g/kg", covariate=cover, folds=2)
    run, plots["SOC"] = map_prediction(model=model, covariate=cover), plots["SOC"] / 10
    with pytest.raises(InputError, match="observed_percent=COLUMN"):
        compare_runs(run, plots=plots)
    found = scores(compare_runs(run, plots=plots, column={"observed_percent": "SOC"}))
    assert found["observed_mean"] == pytest.approx(21) and found["rmse"] < 0.11


def test_no_unit_is_guessed(run, tmp_path):
    own = write_raster(tmp_path / "own.tif", np.float32([[9]]))
    bare, named = plots_in([0], soil_stock=[9]), plots_in([0], soil_stock_mg_ha=[9])
    for arguments, message in [
        ({"plots": bare}, "observed_mg_ha=COLUMN  or  .*observed_kg_m2"),
        ({"plots": bare, "variable": "soil_stock"}, "observed_kg_m2=soil_stock"),
        ({"plots": bare, "column": {"observed_g_kg": "soil_stock"}}, "no maps like"),
        ({"plots": named, "a": own}, "does not state its unit"),
        ({"plots": named.assign(x=0)}, "No plot can be scored: 1 off the map"),
        ({"plots": named, "resolution": 30}, "leave out --resolution"),
        ({"plots": named.drop(columns=["x", "y"])}, "coordinates"),
        ({"b": run, "column": {"class": "kind"}}, "without --plots"),
        ({}, "Give a second"),
    ]:
        with pytest.raises(InputError, match=message):
            compare_runs(**{"a": run} | arguments)
    assert warned(compare_runs(run, plots=named), "11-fold", "units")


def test_the_command_writes_a_chart_and_residuals_that_qgis_colours(run, tmp_path):
    plots = plots_in([0, 1, 2, np.nan], plot=["=1+1", "$x^$", "<b>", "d"], C=[9, 13, 4, 1])
    plots.to_csv(table := tmp_path / "plots.csv", index=False)
    out = tmp_path / "out"
    shown = cli("compare", run, "--plots", table, "--column", "observed_kg_m2=C", "-o", out)
    assert shown.exit_code == 0 and (out / "scores.png").exists()
    points = gpd.read_file(out / "residuals.gpkg")
    assert points["residual"][:3].tolist() == [10, -30, 0] and points.geometry[0].x == WEST + 50
    assert scores(repeat_run(out, out=None))["plots"] == 3
    ((layer,),) = (found["layers"] for found in probe(out))
    assert layer["renderer"] == "graduatedSymbol" and layer["visible"]
    assert layer["legend"][0][0].startswith("−")


def test_macedonia_s_plots_score_as_by_gdal_and_scipy(real_data):
    """Any raster serves to check the sampling; this one is of slopes."""
    path, table = real_data / "macedonia/SLPMRG5.tif", real_data / "macedonia/dataproc.csv"
    column = {"observed_kg_m2": "OCSKGM"}
    result = compare_runs(f"{path}|unit=Mg/ha", plots=table, plots_crs=4326, column=column)
    plots = pd.read_csv(table)
    with rasterio.open(path) as dataset:
        cells = np.ma.concatenate(list(dataset.sample(plots[["X", "Y"]].values, masked=True)))
    predicted, observed = cells.compressed(), 10 * plots["OCSKGM"][~cells.mask]
    residuals = predicted - observed
    expected = len(predicted), residuals.mean(), (residuals**2).mean() ** 0.5
    assert scores(result)[["plots", "bias", "rmse"]].tolist() == pytest.approx(expected)
    assert scores(result)["r"] == pytest.approx(pearsonr(predicted, observed)[0])


@pytest.mark.parametrize(
    "transform",
    [Affine(1, 0, -100, 0, 1, 50), Affine(1, 0, 260, 0, 1, 50), Affine(0, 1, -100, 1, 0, 50)],
)
def test_rasters_that_lie_otherwise_are_sampled_in_the_right_cell(tmp_path, transform):
    cells = np.float32([[1, 2], [3, 4]])
    path = write_raster(
        tmp_path / "own.tif",
        cells.T if transform.b else cells,
        crs="EPSG:4326",
        transform=transform,
    )
    plots = pd.DataFrame({"lon": [-98.5, -99.5], "lat": [50.5, 51.5], "stock_mg_ha": 2, "id": "x"})
    rows = compare_runs(f"{path}|unit=t/ha", plots=plots).tables["residuals"]
    assert rows[["plot", "predicted"]].values.tolist() == [["x row 1", 2], ["x row 2", 3]]
