"""`soil --sensitivity` and `--scenario`."""

import numpy as np
import pandas as pd
import pytest
from scenes import (
    CARBON,
    as_options,
    cli,
    components,
    plain_soil,
    random_scene,
    row_of,
    write_raster,
)

from landcarbon import InputError, map_soil

FLUXES = CARBON[3:]
OWN_CONSTANTS = """
[classes.moss]
surface_input_kg_m2_yr = { value = 0.1, low = 0.08, high = 0.15 }
surface_decay_per_yr = { value = 0.02, low = 0.01, high = 0.025 }
deep_input_kg_m2_yr = { value = 0.01, low = 0.009, high = 0.012 }
deep_decay_per_yr = 0.001
deep_stock_kg_m2 = { value = 10, low = 8, high = 14 }
"""


@pytest.fixture(scope="module")
def boreas(samples):
    folder = samples / "boreas"
    return map_soil(
        soils=folder / "soil_polygons.tif",
        components=folder / "components.csv",
        age=folder / "stand_age.tif",
        units="kg/m2",
        sensitivity=True,
    )


@pytest.fixture
def moss(tmp_path):
    (tmp_path / "own.toml").write_text(OWN_CONSTANTS, encoding="utf-8")
    return {
        "soils": write_raster(tmp_path / "soils.tif", np.ones((2, 2), "uint8")),
        "components": components((1, 100, "moss")),
        "parameters": tmp_path / "own.toml",
        "age": 40,
        "units": "kg/m2",
    }


def test_sample_gives_the_papers_tables_4_and_5(boreas):
    table = boreas.tables["sensitivity"]
    assert list(table) == ["scenario", *FLUXES, "unit"]
    ages = ["age_13", "age_30", "age_60", "age_120"]
    assert table["scenario"].tolist() == ["reference", "low_k", "high_k", *ages]
    assert set(table["unit"]) == {"g C/m2/yr"}
    assert table["deep_flux"][:3].tolist() == pytest.approx([-9.1, 4.9, -21.5], abs=0.6)
    published = [30.9, 30.9, 30.9, 46.4, 37.9, 26.8, 13.9]
    assert table["surface_flux"].tolist() == pytest.approx(published, rel=0.03)


def test_ranking_follows_table_2s_areas_times_stock_times_range(boreas):
    ranking = boreas.tables["sensitivity_ranking"]
    assert ranking["drainage"][:3].tolist() == ["moderately_well", "imperfect", "fen"]
    swings = np.array([21 * 10 * 0.0054, 12 * 20 * 0.0024, 18 * 88 * 0.0003]) / 92 * 1000
    assert ranking["swing"][:3].tolist() == pytest.approx(swings, rel=0.01)
    assert "moderately_well" in repr(boreas)


@pytest.mark.parametrize("unknown", ["rescale", "zero"])
def test_each_row_is_the_soil_mean_of_its_mapped_scenario(tmp_path, unknown):
    scene = random_scene(tmp_path, 3) | {"unknown": unknown}  # some cells have no age
    scene["components"] = pd.read_csv(scene["components"]).drop(index=[2, 9])
    scene["components"].loc[lambda rows: rows["drainage"] == "poor", "deep_stock_kg_m2"] = np.nan
    table = map_soil(**scene, sensitivity_age=[7.5, 30]).tables["sensitivity"]
    assert table["scenario"].tolist()[3:] == ["age_7.5", "age_13", "age_30", "age_60", "age_120"]
    for row in table.to_dict("records"):
        mapped = map_soil(**scene, scenario=row["scenario"], sensitivity_age=[7.5])
        for flux in FLUXES:
            assert row[flux] == pytest.approx(row_of(mapped, flux, "soil")["mean"], rel=1e-11)
        pd.testing.assert_frame_equal(mapped.tables["sensitivity"], table)


def test_scenario_maps_hold_the_closed_forms(tmp_path):
    scene = {
        "soils": write_raster(tmp_path / "soils.tif", np.array([[1, 2]], "uint8")),
        "components": components((1, 100, "imperfect"), (2, 100, "fen")),
        "age": 90,
    }
    young = map_soil(**scene, scenario="age_13").maps
    expected = np.transpose([plain_soil("imperfect", 13), plain_soil("fen", 13)])
    np.testing.assert_allclose(young[CARBON].to_array()[:, 0], expected, rtol=1e-6)
    np.testing.assert_array_equal(young["age_used"], [[13, np.nan]])
    fast = map_soil(**scene, scenario="high_k").maps
    np.testing.assert_allclose(fast["deep_flux"], [[-0.003 * 200, 0.64 - 0.0005 * 880]], rtol=1e-6)


def test_every_constant_with_a_range_is_ranked(moss):
    result = map_soil(**moss, sensitivity=True)
    swing = result.tables["sensitivity_ranking"].set_index("constant")["swing"]
    expected = {
        "surface_input_kg_m2_yr": 70 * np.exp(-0.8),
        "surface_decay_per_yr": 100 * (np.exp(-0.4) - np.exp(-1.0)),
        "deep_stock_kg_m2": 6.0,
        "deep_input_kg_m2_yr": 3.0,
    }
    assert list(swing.index) == list(expected)
    assert swing.to_dict() == pytest.approx(expected)
    assert any("same as the reference" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scenario": "warm"}, "Use reference, low_k"),
        ({"scenario": "age_1981"}, "from 0 to 1200"),
        ({"scenario": "low_k"}, "has a low and a high"),
        ({"sensitivity_age": [-1]}, "--sensitivity-age"),
        ({"sensitivity_age": ["old"]}, "--sensitivity-age"),
        ({"sensitivity": "no"}, "true or false"),
    ],
)
def test_bad_scenarios_are_refused(moss, arguments, message):
    with pytest.raises(InputError, match=message):
        map_soil(**moss, **arguments)


def test_command_writes_the_tables_and_its_run_file_repeats_them(tmp_path):
    first, again = tmp_path / "first", tmp_path / "again"
    own = [
        "--sensitivity",
        "--sensitivity-age",
        5,
        "--scenario",
        "low_k",
        "--draws",
        50,
        "--seed",
        4,
    ]
    assert cli("soil", *as_options(random_scene(tmp_path, 1)), *own, "-o", first).exit_code == 0
    assert cli("run", first / "run.toml", "-o", again, "--no-report").exit_code == 0
    for name in ("sensitivity.csv", "summary.csv", "error_sources.csv", "total_flux_sd.tif"):
        assert (first / name).read_bytes() == (again / name).read_bytes()
    report = (first / "report.html").read_text(encoding="utf-8")
    assert all(text in report for text in ("matters most", "scenario low_k", "left out"))
