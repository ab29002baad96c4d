"""The synthetic Marcell sample, and the continuous approach on it and on real plots."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import statsmodels.formula.api as smf
from plot_scenes import score_of
from scenes import read_raster, row_of, warned

from landcarbon import fit_model, map_prediction, repeat_run
from landcarbon.core.tables.table import read_table
from landcarbon.regression import sample as marcell

MACEDONIA = ("DEMENV5", "PRSCHE3", "SLPMRG5", "TMDMOD3", "TWIMRG5", "VBFMRG5")


@pytest.fixture(scope="module")
def folder(samples):
    return samples / "marcell"


@pytest.fixture(scope="module")
def known(folder):
    return repeat_run(folder / "predict.toml", out=None)


def test_the_generator_gives_the_committed_sample(folder):
    sample = marcell.make_marcell()
    for name in ("elevation", "slope", "cover", "soil", "stand_age"):
        np.testing.assert_array_equal(getattr(sample, name), read_raster(folder / f"{name}.tif"))
    # Flow across level lakes may be routed otherwise by another version of pyflwdir.
    assert (sample.wetness_index == read_raster(folder / "wetness_index.tif")).mean() > 0.9
    assert (sample.plots == pd.read_csv(folder / "plots.csv")).all(axis=1).mean() > 0.9


def test_the_sample_has_the_chapters_areas_and_means(folder):
    """A consistency check: the sample is made from the same tables."""
    for layer, water in (("cover", 14), ("soil", 15)):
        table = read_table(f"marcell-{layer}", expect=["code"])
        cells = np.bincount(read_raster(folder / f"{layer}.tif").ravel())[1:]
        is_land = table.numbers("code") != water
        np.testing.assert_array_equal(cells[is_land], 100 * table.numbers("area_ha")[is_land])
    result = repeat_run(folder / "lookup.toml", out=None)
    for pool, published in (("vegetation", 51.5), ("soil_25cm", 69.7), ("soil_100cm", 220.0)):
        assert row_of(result, f"{pool}_stock", "land")["mean"] == pytest.approx(published, rel=0.01)


def test_peat_lies_in_the_hollows_and_only_forest_has_an_age(folder):
    soil, cover, height, age = (
        read_raster(folder / f"{n}.tif") for n in ("soil", "cover", "elevation", "stand_age")
    )
    is_peat = np.isin(soil, marcell.SOIL_GROUPS["Organic"])
    assert np.quantile(height[is_peat], 0.95) < np.quantile(height[~is_peat & (soil != 15)], 0.1)
    np.testing.assert_array_equal(age == 0, np.isin(cover, [7, 8, 10, 11, 14, 19]))
    slope = repeat_run(folder / "terrain.toml", out=None, attribute="slope").maps["slope"]
    np.testing.assert_allclose(slope, read_raster(folder / "slope.tif"), atol=1 / 32 + 1e-5)


def test_the_typed_model_is_the_one_that_the_plots_were_drawn_from(folder, known):
    layers = {name: read_raster(folder / f"{name}.tif") for name in ("elevation", "slope")}
    layers["wetness_index"] = np.log(read_raster(folder / "wetness_index.tif") + 2.0)
    for name, groups in (("cover", marcell.COVER_GROUPS), ("soil", marcell.SOIL_GROUPS)):
        layers[name] = marcell.groups_of(read_raster(folder / f"{name}.tif"), groups)
    expected = dict.fromkeys((pool for pool, _ in marcell.POOLS), 0.0)
    for (pool, stratum), equation in marcell.POOLS.items():
        mean = np.exp(marcell.linear_form(equation, layers) + equation["residual_sd"] ** 2 / 2)
        if stratum:
            logit = marcell.linear_form(marcell.STRATA[marcell.SPLIT_BY[pool]], layers)
            mean /= 1 + np.exp(-logit if stratum in marcell.STRATA else logit)
        expected[pool] += mean
    for pool, values in expected.items():
        np.testing.assert_allclose(
            known.maps[pool], np.where(layers["soil"] == "Water", np.nan, values), 1e-5
        )


def test_fit_recovers_the_known_coefficients(folder):
    fitted = repeat_run(folder / "fit.toml", out=None, select=None, folds=2, holdout=0)
    table = fitted.tables["coefficients"].replace({"ln(wetness_index + 2)": "wetness_index"})
    misses = []
    for (name, stratum), rows in table.groupby(["name", "stratum"]):
        truth = marcell.STRATA.get(name) or marcell.POOLS[name, stratum]
        references = rows[rows["note"] == "reference"].set_index("term")["class"]
        base = {layer: truth.get(layer, {}).get(label, 0) for layer, label in references.items()}
        for term, label, estimate, se in rows.dropna(subset="se")[
            ["term", "class", "estimate", "se"]
        ].to_numpy():
            true = truth.get(term, {}).get(label, 0) - base[term] if label else truth.get(term, 0)
            misses.append((estimate - true - (term == "intercept") * sum(base.values())) / se)
    assert len(misses) > 90 and np.abs(misses).max() < 3.5  # one survey in 20 would exceed it
    assert np.mean(np.abs(misses) < 1.96) > 0.9


def test_the_selected_model_recovers_the_known_map(folder, known):
    fitted = repeat_run(folder / "fit.toml", out=None, folds=2, holdout=0)
    result = map_prediction(model=fitted)
    for name in ("vegetation_stock", "dead_wood_stock", "soil_100cm_stock", "total_stock"):
        miss = row_of(result, name)["total"] - row_of(known, name)["total"]
        assert abs(miss) < 2.5 * row_of(result, f"{name}_se")["total"]
        ours, truth = result.maps[name], known.maps[name]
        assert ((ours - truth) ** 2).mean() < 0.25 * truth.var()


def test_macedonia_equals_statsmodels(real_data):
    data = real_data / "macedonia"
    fitted = fit_model(
        plots=data / "dataproc.csv",
        plots_crs="EPSG:4326",
        pool="soil=OCSKGM",
        pool_unit="kg/m2",
        covariate=[data / f"{name}.tif" for name in MACEDONIA],
        classes=data / "LCEE10.tif",
    )
    assert score_of(fitted, "soil_stock", "plots") == 3882
    assert round(score_of(fitted, "soil_stock", "r2"), 3) == 0.131
    assert len(fitted.tables["plots_left_out"]) == 5 and warned(fitted, "outside the layers")

    plots = pd.read_csv(data / "dataproc.csv")
    for name in (*MACEDONIA, "LCEE10"):
        with rasterio.open(data / f"{name}.tif") as raster:
            transform, values = raster.transform, raster.read(1, masked=True).astype(float)
        framed = np.pad(values.filled(np.nan), 1, constant_values=np.nan)
        cells = np.array(rasterio.transform.rowcol(transform, plots["X"], plots["Y"]), int) + 1
        plots[name] = framed.flat[np.ravel_multi_index(cells, framed.shape, mode="clip")]
    plots = plots.dropna(subset=[*MACEDONIA, "LCEE10"])
    theirs = smf.ols(f"OCSKGM ~ {' + '.join(MACEDONIA)} + C(LCEE10)", plots).fit().get_prediction()
    maps = map_prediction(model=fitted, units="kg/m2").maps
    cells = tuple(np.array(rasterio.transform.rowcol(transform, plots["X"], plots["Y"]), int))
    np.testing.assert_allclose(maps["soil_stock"].to_numpy()[cells], theirs.predicted_mean, 1e-6)
    np.testing.assert_allclose(maps["soil_stock_se"].to_numpy()[cells], theirs.se_mean, 1e-6)
