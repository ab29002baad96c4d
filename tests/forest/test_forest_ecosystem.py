"""CBM-CFS3 joined to the soil model, against libcbm and the paper's equations."""

import numpy as np
import pandas as pd
import pytest
from forest_scenes import CLEARCUT, assert_close, cells, direct, direct_at_ages, forest, yields
from scenes import TABLE_1, cell_box, components, plain_soil, polygons, row_of, warned, write_raster

import landcarbon
from landcarbon import InputError

POOLS = [
    f"{pool}_stock"
    for pool in ("aboveground", "belowground", "dead_wood", "fine_debris", "surface", "deep")
]
SOILS = {
    1: {"moderately_well": 50, "poor": 20, "fen": 20, "nonsoil": 10},
    2: {"well": 100},
    3: {"fen": 70, "collapse_bog": 30},
    4: {"nonsoil": 100},
}
UPLAND, WETLAND = np.array([0.7, 1, 0, 0]), np.array([0.2, 0, 1, 0])
AGES = [3, 60, 90, 10]


@pytest.fixture
def land(tmp_path):
    rows = [(n, percent, name) for n, soil in SOILS.items() for name, percent in soil.items()]
    return {
        "soils": write_raster(tmp_path / "soils.tif", np.uint8([list(SOILS)])),
        "components": components(*rows),
        "age": write_raster(tmp_path / "age.tif", np.float32([AGES])),
    }


def soil_of_cells():
    return np.array(
        [
            sum(percent / 100 * plain_soil(name, age) for name, percent in soil.items())
            for soil, age in zip(SOILS.values(), AGES, strict=True)
        ]
    ).T


@pytest.mark.parametrize("wetland_curve", [None, "3"])
def test_each_pool_counts_once_on_its_share(land, wetland_curve):
    table = yields("1", "3") if wetland_curve else yields("1")
    result = forest(**land, yields=table, wetland_curve=wetland_curve)
    trees = direct_at_ages({"code": 1, "age": AGES}).mul(UPLAND, axis=0)
    if wetland_curve:
        trees += direct_at_ages({"code": 3, "age": AGES}).mul(WETLAND, axis=0)
    surface, deep, stock, _, _, flux = soil_of_cells()
    expected = {name: trees[name] for name in POOLS[:3]} | {
        "surface_stock": surface,
        "deep_stock": deep,
        "total_stock": trees["kept_stock"] + stock,
        "nep": trees["kept_change"] + flux,
    }
    for name, values in expected.items():
        assert_close(cells(result, name), values, name)
    assert_close(sum(cells(result, name) for name in POOLS), expected["total_stock"])
    assert_close(cells(result, "npp") - cells(result, "respiration"), expected["nep"])
    inputs = [0.5 * 0.8 + 0.2 * 0.6 + 0.2 * 3.24, 0.6 + 0.15, 3.24, 0]
    assert_close(cells(result, "npp"), trees["npp"] + inputs)
    assert warned(result, "1.2 ha of fen and bog", "without trees") == (wetland_curve is None)


def test_a_cell_without_a_curve_or_an_age_is_in_no_total(land, tmp_path):
    cover = write_raster(tmp_path / "cover.tif", np.uint8([[0, 9, 0, 0]]), nodata=0)
    result = forest(**land, cover=cover, treeless=[9], year=2000, until=2005, map_year=[2000])
    stock = soil_of_cells()[2]
    assert_close(cells(result, "total_stock_2000"), [np.nan, *stock[1:]])
    assert np.isnan(cells(result, "deep_stock_2005")[0]) and warned(result, "1.0 ha have no value")
    assert result.tables["budget"]["total_stock"][0] == pytest.approx(stock[1:].mean(), 1e-5)

    land["age"] = write_raster(tmp_path / "gaps.tif", np.float32([[3, np.nan, np.nan, np.nan]]))
    assert np.isnan(cells(forest(**land), "nep")).tolist() == [False, True, False, False]
    treed = forest(**land, wetland_curve="1")
    assert np.isnan(cells(treed, "nep")).tolist() == [False, True, True, False]
    assert warned(treed, "1.0 ha of wetland have no age")


@pytest.mark.parametrize(
    ("age", "words"),
    [(1, "is a carbon source"), (30, "is a carbon sink"), (154, "could be either")],
)
def test_a_sink_is_named_only_if_the_whole_range_agrees(tmp_path, age, words):
    drainage = write_raster(tmp_path / "drainage.tif", np.uint8([[1]]))
    codes = pd.DataFrame({"code": [1], "drainage": ["moderately_well"]})
    result = forest(drainage=drainage, drainage_classes=codes, age=age)
    assert f"the ecosystem {words}" in str(result) and "litter twice" in str(result)
    nep, (*_, decay, deep) = row_of(result, "nep")["mean"], TABLE_1["moderately_well"]
    ends = [nep + 10 * deep * (decay - k) for k in (decay, 0.0006, 0.006)]
    assert result.tables["flux_range"]["mean"].tolist() == pytest.approx(ends)


@pytest.mark.parametrize("release", ["layer", "measured"])
def test_the_future_is_libcbms_trees_on_the_soil_of_simulate(land, release):
    future = {"year": 2000, "until": 2012, "map_year": [2000, 2004], "release": release}
    fires = polygons([cell_box(0, 0), cell_box(0, 2)], fire_year=[2004, 2004])
    cuts = polygons([cell_box(0, 0, 1, 2)], year=[2009])
    result = forest(**land, **future, fires=fires, harvest=cuts, wetland_curve="1")
    soil = landcarbon.simulate_soil(**land, **future, fires=fires)
    events = {4: ["Wildfire", "", "Wildfire", ""], 9: [CLEARCUT, CLEARCUT, "", ""]}
    trees = [f.mul(UPLAND + WETLAND, axis=0) for f in direct({"code": 1, "age": AGES}, 12, events)]
    for year in (2000, 2004, 2012):
        expected = trees[year - 2000]["kept_stock"] + cells(soil, f"total_stock_{year}")
        assert_close(cells(result, f"total_stock_{year}"), expected)
    burned = trees[4]["fire"] - trees[4]["floor_fire"]
    np.testing.assert_allclose(cells(result, "fire_loss"), burned + cells(soil, "fire_loss"), 1e-5)
    last_year = trees[12]["kept_stock"] - trees[11]["kept_stock"] + cells(soil, "net_flux_2012")
    assert_close(cells(result, "nep_2012"), last_year)
    assert_close(cells(result, "nep_2000"), cells(forest(**land, wetland_curve="1"), "nep"))

    budget = result.tables["budget"].set_index("year")
    np.testing.assert_allclose(budget["total_stock"].diff(), budget["net"], atol=1e-9)
    np.testing.assert_allclose(budget[POOLS].sum(axis=1), budget["total_stock"])
    for name, total in (
        ("total_stock_change", budget["net"].sum()),
        ("fire_loss", -budget["fire"].sum()),
        ("wood_removed", -budget["wood_removed"].sum()),
        ("npp_2004", budget["growth"][2004]),
        ("respiration_2004", -budget["decay"][2004]),
    ):
        assert row_of(result, name)["mean"] == pytest.approx(total), name


def test_what_the_join_cannot_do_is_told(land):
    assert warned(forest(**land, last_disturbance=CLEARCUT), "did not begin with a wildfire")
    for given, message in (
        ({**land, "wetland_curve": "bog"}, "which --yields lacks"),
        ({"age": land["age"], "wetland_curve": "1"}, "does nothing without"),
        ({"age": land["age"], "deep_flux": "steady"}, "--soils"),
        ({"age": land["age"], "year": 2000, "until": 2001, "release": "measured"}, "--soils"),
    ):
        with pytest.raises(InputError, match=message):
            forest(**given)


def test_a_landscape_with_no_upland_needs_no_stand(tmp_path):
    drainage = write_raster(tmp_path / "drainage.tif", np.uint8([[1]]))
    codes = pd.DataFrame({"code": [1], "drainage": ["fen"]})
    result = forest(drainage=drainage, drainage_classes=codes, age=50, year=2000, until=2001)
    assert result.tables["histories"].empty
    assert cells(result, "nep_2001") == pytest.approx(plain_soil("fen", 50)[-1], rel=1e-3)
