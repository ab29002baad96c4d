"""What `soil` and `simulate` claim: the range of deep k, the fitted range, and the ways out.

Expected values are worked by hand from Table 1 of Rapalee et al. (1998). Cells are 1 ha.
"""

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
from scenes import cell_box, components, polygons, row_of, warned, write_raster

from landcarbon import InputError, map_soil, simulate_soil
from landcarbon.core.constants import builtin_text
from landcarbon.core.engine import job
from landcarbon.soil.claims import about

YEARS = {"year": 2000, "until": 2050}


@pytest.fixture
def land(tmp_path):
    """The arguments for a row of cells, each given as its class and deep stock in kg/m2."""

    def arguments(*soils, age=60, **place):
        ids = np.arange(1, len(soils) + 1, dtype="int16")
        table = components(*((i, 100, name) for i, (name, _) in zip(ids, soils, strict=True)))
        table["deep_stock_kg_m2"] = [stock for _, stock in soils]
        path = write_raster(tmp_path / "row.tif", ids[None], **place)
        return {"soils": path, "components": table, "age": age, "units": "kg/m2"}

    return arguments


def means(result):
    return result.tables["flux_range"]["mean"].to_numpy()


def cells(result, name):
    return result.maps[name].to_numpy()[0]


@pytest.mark.parametrize(
    ("age", "verdict"),
    [
        (5, "the soil is a carbon sink"),
        (60, "the soil could be either a sink or a source"),
        (300, "the soil is a carbon source"),
    ],
)
def test_a_sink_or_a_source_is_named_only_where_the_whole_range_agrees(land, age, verdict):
    result = map_soil(**land(("moderately_well", 10), age=age))
    expected = 80 * np.exp(-0.013 * age) - 10_000 * np.array([0.003, 0.0006, 0.006])
    np.testing.assert_allclose(means(result), expected, rtol=1e-12)
    assert verdict in str(result)
    assert f"{expected[2]:+.0f} to {expected[1]:+.0f} over".replace("-", "−") in str(result)
    assert "the land" not in str(result)


def test_the_range_leaves_out_ground_with_no_age_as_the_total_does(land, tmp_path):
    ages = write_raster(tmp_path / "age.tif", np.array([[60, np.nan, np.nan]], "float32"))
    arguments = land(("poor", 13), ("well", 3), ("fen", 80), age=ages)
    ends = [map_soil(**arguments, scenario=name) for name in ("reference", "low_k", "high_k")]
    expected = [row_of(result, "total_flux")["mean"] for result in ends]
    np.testing.assert_allclose(means(ends[0]), expected, rtol=1e-12)
    np.testing.assert_allclose(means(ends[2])[1:], expected[1:], rtol=1e-12)


def test_with_no_range_no_verdict_is_given(land, tmp_path):
    path = tmp_path / "exact.toml"
    lines = pd.Series(builtin_text("boreal")).str.replace(r"low = \S+ high = \S+", "", regex=True)
    path.write_text(lines[0], encoding="utf-8")
    result = map_soil(**land(("poor", 13)), parameters=path)
    assert "could be a sink or a source" in str(result)
    assert np.isnan(means(result)[1:]).all()


@pytest.mark.parametrize("rule", ["measured", "class", "steady"])
def test_a_simulation_s_range_is_that_of_runs_with_those_constants(land, tmp_path, rule):
    arguments = land(("imperfect", 31), ("fen", 60)) | YEARS | {"deep_flux": rule}
    arguments |= {"return_interval": 40, "char_fraction": 0.3, "decay_scale": 1.5}
    expected = []
    for upland, fen in ((0.002, 0.0004), (0.0006, 0.0002), (0.003, 0.0005)):
        text = builtin_text("boreal").replace("value = 0.002,", f"value = {upland},")
        text = text.replace("value = 0.0004,", f"value = {fen},")
        (path := tmp_path / "end.toml").write_text(text, encoding="utf-8")
        expected.append(simulate_soil(**arguments, parameters=path).tables["budget"]["net"].mean())
    np.testing.assert_allclose(means(simulate_soil(**arguments)), expected, rtol=1e-9)


def test_soil_outside_the_fitted_range_is_mapped_and_leads_the_answer(land):
    arguments = land(("well", 9), ("well", 15))
    arguments["components"] = pd.concat(
        [arguments["components"].assign(percent=[100, 40]), components((2, 60, "nonsoil"))]
    )
    for result in (map_soil(**arguments), simulate_soil(**arguments, **YEARS)):
        np.testing.assert_allclose(cells(result, "in_fitted_range"), [1, 0.6])
        text = str(result)
        assert text.index("surface layer") < text.index("0.400 ha (29%)") < text.index("net flux")
        assert "is a carbon source" not in text
        assert warned(result, "--deep-flux class", "--deep-flux steady")
        assert "in_fitted_range" not in set(result.summary["variable"])


def test_a_map_across_the_last_latitude_is_told_apart_cell_by_cell(tmp_path):
    north = pyproj.Transformer.from_crs(4326, 26914).transform(48, -99)[1] + 2000
    path = write_raster(tmp_path / "s.tif", np.ones((50, 1), "int16"), west=499_950, north=north)
    result = map_soil(soils=path, components=components((1, 100, "poor")), age=60)
    assert result.maps["in_fitted_range"].to_numpy().ravel().tolist() == [1] * 20 + [0] * 30
    assert "30.0 ha (60%)" in str(result)
    assert "by constants from another latitude" in str(result)


@pytest.mark.parametrize(
    ("rule", "deep_flux"), [("measured", [-135, 56]), ("class", [-15, 28.8]), ("steady", [0, 0])]
)
def test_the_rules_of_the_deep_flux_change_no_stock(land, rule, deep_flux):
    arguments = land(("well", 15), ("fen", 20)) | {"deep_flux": rule}
    arguments["components"]["deep_stock_se_kg_m2"] = [2.0, 0.0]
    result = map_soil(**arguments, sensitivity=True, draws=2000)
    np.testing.assert_allclose(cells(result, "deep_flux"), deep_flux, rtol=1e-6)
    np.testing.assert_allclose(cells(result, "deep_stock"), [15, 20], rtol=1e-6)
    np.testing.assert_allclose(result.tables["sensitivity"]["total_flux"][:3], means(result))
    # The variance of a product, with k triangular on 0.007, 0.01 and 0.012.
    mean_k, variance_k = 0.029 / 3, (0.003**2 + 0.005**2 + 0.002**2) / 36
    variance = {"measured": variance_k * (15**2 + 4) + 4 * mean_k**2, "class": 9 * variance_k}
    spread = cells(result, "deep_flux_sd")[0], cells(result, "deep_stock_sd")[0]
    np.testing.assert_allclose(spread, [1000 * variance.get(rule, 0) ** 0.5, 2], rtol=0.05)

    decay, last = np.array([0.01, 0.0004]), simulate_soil(**arguments, **YEARS)
    change = np.array(deep_flux) / 1000 * -np.expm1(-50 * decay) / decay
    np.testing.assert_allclose(
        cells(last, "deep_stock_2050"), change + np.array([15, 20]), rtol=1e-6
    )


def test_rules_that_cannot_apply_are_refused_or_warned_of(land):
    with pytest.raises(InputError, match="does nothing with --deep-flux steady"):
        map_soil(**land(("poor", 13)), deep_flux="steady", scenario="low_k")
    with pytest.raises(InputError, match="measured, class"):
        map_soil(**land(("poor", 13)), deep_flux="none")
    assert warned(simulate_soil(**land(("imperfect", 1)), **YEARS, deep_flux="class"), "below zero")


def test_measured_releases_go_by_class_and_stop_at_what_the_layer_holds(land):
    names = ["well", "moderately_well", "imperfect", "poor", "fen"]
    arguments = land(*((name, 5) for name in names), age=150) | YEARS
    result = simulate_soil(
        **arguments, burn={2001: polygons([cell_box(0, 0, 1, 5)])}, release="measured"
    )
    expected = [0.06 / 0.07 * -np.expm1(-10.5), 2.85, 3.22, 3.23, 0]
    np.testing.assert_allclose(cells(result, "fire_loss"), expected, rtol=1e-6)
    assert warned(result, "not the 2.69 of --release measured")
    with pytest.raises(InputError, match="not both"):
        simulate_soil(**arguments, release="measured", release_kg_m2=2)


def test_a_map_of_return_intervals_is_each_cell_s_own_run(land, tmp_path):
    arguments = land(*[("poor", 13)] * 3) | YEARS
    cycle = write_raster(tmp_path / "cycle.tif", np.array([[50, 400, 0]], "int16"))
    with pytest.raises(InputError, match=r"holds 0.*\|nodata=0"):
        simulate_soil(**arguments, return_interval=cycle)
    zones = polygons([cell_box(0, 0), cell_box(0, 1)], years=[50, 400])
    alone = [simulate_soil(**arguments, return_interval=years) for years in (50, 400, None)]
    for source, field in ((f"{cycle}|nodata=0", None), (zones, "years")):
        result = simulate_soil(**arguments, return_interval=source, return_interval_field=field)
        assert result.tables["budget"]["burned_ha"].sum() == pytest.approx(50 / 50 + 50 / 400)
        expected = [cells(run, "total_stock_2050")[0] for run in alone]
        np.testing.assert_allclose(cells(result, "total_stock_2050"), expected, rtol=1e-6)
        assert warned(result, "no value on 1")


def test_each_of_several_maps_of_fires_burns_in_its_year(land):
    maps = [polygons([cell_box(0, i)], fire_year=[year]) for i, year in enumerate((2010, 2040))]
    result = simulate_soil(**land(*[("poor", 13)] * 3), **YEARS, fires=maps)
    assert cells(result, "stand_age_2050").tolist() == [40, 10, 110]


def test_ages_that_all_differ_are_exact_on_either_path(land, tmp_path, monkeypatch):
    age_yr = np.random.default_rng(0).uniform(0, 200, (70, 70)).astype("float32")
    arguments = {
        "soils": write_raster(tmp_path / "one.tif", np.eye(70, dtype="int16") + 1),
        "components": components((1, 100, "poor"), (2, 100, "poor")),
        "age": write_raster(tmp_path / "age.tif", age_yr),
    }
    burn = {2001: polygons([cell_box(0, 0, 70, 70)])}
    stock = 0.6 / 0.008 * -np.expm1(-0.008 * age_yr.astype(float))
    for share in (-1e6, 1):
        monkeypatch.setattr(job, "MOST_CASES_SHARE", share)
        result = map_soil(**arguments)
        np.testing.assert_allclose(result.maps["surface_stock"], stock, rtol=1e-7)
        assert row_of(result, "surface_stock")["total"] == pytest.approx(stock.sum(), rel=1e-12)
        result = simulate_soil(**arguments, **YEARS, burn=burn, release_fraction=0.5)
        np.testing.assert_allclose(result.maps["fire_loss"], stock / 2, rtol=1e-7)
        # The quarter year that holds the bend is cut by a chord: at most I/16.
        result = simulate_soil(**arguments, **YEARS, burn=burn, release_kg_m2=2)
        np.testing.assert_allclose(result.maps["fire_loss"], np.minimum(stock, 20), atol=0.6 / 16)


@pytest.mark.parametrize(
    ("value", "beside", "text"),
    [
        (14_774, [], "15,000"),
        (-8.4, [30], "−8"),
        (0.04, [30], "0.04"),
        (997_000, [], "1.0 million"),
        (2.81e7, [], "28 million"),
        (0, [5], "0"),
    ],
)
def test_figures_in_sentences_are_rounded_but_keep_their_sign(value, beside, text):
    assert about(value, beside) == text


@pytest.mark.realdata
def test_satellite_ages_give_the_closed_form_and_no_verdict(real_data):
    with rasterio.open(path := real_data / "pallas/age.tif") as raster:
        age_yr = raster.read(1, masked=True).astype(float).filled(np.nan)
        soil = polygons([shapely.box(*raster.bounds)], raster.crs, drainage=["moderately_well"])
    result = map_soil(drainage=soil, age=path, units="kg/m2")
    surface = 80 * np.exp(-0.013 * age_yr)
    np.testing.assert_allclose(result.maps["surface_flux"], surface, rtol=1e-7)
    np.testing.assert_allclose(means(result), np.nanmean(surface) - np.array([30, 6, 60]))
    assert "either a sink or a source" in str(result)


def test_the_answer_says_where_the_deep_stock_is_only_a_default(land):
    words = "the deep stock is not measured"
    assert f"On 2.00 ha {words}" in str(map_soil(**land(("well", 4), *[("poor", np.nan)] * 2)))
    assert words not in str(map_soil(**land(("well", 4), ("nonsoil", np.nan))))
