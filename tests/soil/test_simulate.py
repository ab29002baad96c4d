"""`landcarbon simulate`."""

import itertools

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scenes import (
    TABLE_1,
    as_options,
    cell_box,
    cli,
    components,
    plain_soil,
    polygons,
    random_scene,
    row_of,
    warned,
    write_raster,
)
from scipy import stats
from scipy.integrate import solve_ivp

from landcarbon import InputError, map_soil, simulate_soil
from landcarbon.core.engine import job

UPLANDS = list(TABLE_1)[:5]


@pytest.fixture
def simulate(tmp_path):
    """Runs a row of 1 ha cells, one for each class named, from the year 2000."""

    def run(*classes, **arguments):
        ids = np.arange(1, len(classes) + 1, dtype="int16")
        usual = {
            "soils": write_raster(tmp_path / "row.tif", ids[None]),
            "components": components(*((i, 100, c) for i, c in zip(ids, classes, strict=True))),
            "age": 60,
            "year": 2000,
            "until": 2010,
        }
        return simulate_soil(**usual | arguments)

    return run


def budget(result):
    return result.tables["budget"].set_index("year")


def fires(*years, cells=9):
    return polygons([cell_box(0, 0, 1, cells)] * len(years), fire_year=years)


def surface_at(drainage, age):
    return plain_soil(drainage, age)[0]


@pytest.mark.parametrize("seed", range(12))
def test_carbon_balances_in_every_year(tmp_path, seed):
    rng = np.random.default_rng(seed)
    until = 2000 + int(rng.integers(1, 300))
    boxes = [cell_box(*rng.integers(0, 30, 2), *rng.integers(1, 25, 2)) for _ in range(8)]
    scales = {"year": [2000, 2050, 2200], "surface_scale": rng.uniform(0, 4, 3)}
    arguments = {
        "fires": polygons(boxes, year=rng.integers(1990, until + 1, 8)),
        "char_fraction": rng.random(),
        "decay_scale": pd.DataFrame(scales | {"deep_scale": rng.uniform(0, 4, 3)}),
        **[
            {"release_fraction": dict(zip(UPLANDS, rng.random(5), strict=True))},
            {"release_kg_m2": 2},
        ][seed % 2],
        **[{}, {"return_interval": 30}, {"return_interval": 20, "draws": 3}][seed % 3],
    }
    result = simulate_soil(**random_scene(tmp_path, seed), year=2000, until=until, **arguments)
    table = budget(result)
    flows = table[["uptake", "decomposition", "fire"]][1:]
    np.testing.assert_allclose(flows.sum(axis=1), table["net"][1:], atol=1e-13)
    # Relative to the year's flows, which are far smaller than the stock.
    residue = (table["total_stock"].diff() - table["net"])[1:] / flows.abs().sum(axis=1)
    assert residue.abs().max(skipna=False) < 1e-9
    for variable, expected in (
        (f"total_stock_{until}", table["total_stock"][until]),
        (f"net_flux_{until}", table["net"][until]),
        ("total_stock_change", table["net"].sum()),
        ("fire_loss", -table["fire"].sum()),
        ("times_burned", table["burned_ha"].sum() / table["area_ha"][until]),
    ):
        assert row_of(result, variable)["mean"] == pytest.approx(expected, rel=1e-9)
        assert float(result.maps[variable].mean()) == pytest.approx(expected, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("years", [1, 37, 500])
def test_without_fire_the_surface_is_that_of_soil_at_the_later_age(tmp_path, years):
    scene = random_scene(tmp_path, years)
    ages = np.random.default_rng(0).uniform(0, 150, (40, 50))
    scene["age"] = write_raster(tmp_path / "now.tif", ages)
    result = simulate_soil(**scene, year=2000, until=2000 + years, map_year=[2000])
    now = map_soil(**scene)
    later = map_soil(**scene | {"age": write_raster(tmp_path / "later.tif", ages + years)})
    for soil, name, year in ((later, "surface_stock", 2000 + years), (now, "total_stock", 2000)):
        np.testing.assert_allclose(result.maps[f"{name}_{year}"], soil.maps[name], rtol=2e-7)
        found = row_of(result, f"{name}_{year}")["total"]
        assert found == pytest.approx(row_of(soil, name)["total"], rel=1e-12)
    np.testing.assert_allclose(
        result.maps[f"stand_age_{2000 + years}"], later.maps["age_used"], 2e-7
    )


@pytest.mark.parametrize("drainage", ["well", "palsa", "fen"])
def test_scaled_decay_agrees_with_an_integrator(simulate, drainage):
    scales = pd.DataFrame({"year": [2000, 2005], "surface_scale": [1, 2], "deep_scale": [1, 6]})
    table = budget(simulate(drainage, decay_scale=scales, units="kg/m2"))
    gain, decay, deep_gain, deep_decay, _ = TABLE_1[drainage]
    inputs = np.array([gain - deep_gain if drainage == "fen" else gain, deep_gain])
    stocks = plain_soil(drainage, 60)[:2] / 10
    for step in range(1, 11):
        rates = np.array([decay, deep_decay]) * (1 + np.array([0.2, 1]) * min(step, 5))

        def slopes(_, state, rates=rates):
            return [*(inputs - rates * state[:2]), rates @ state[:2]]

        *stocks, decayed = solve_ivp(slopes, (0, 1), [*stocks, 0], rtol=1e-12, atol=1e-14).y[:, -1]
        found = table.loc[2000 + step, ["surface_stock", "deep_stock", "decomposition", "uptake"]]
        assert found.tolist() == pytest.approx(
            [*stocks, -1000 * decayed, 1000 * inputs.sum()], 1e-9
        )


def test_a_class_may_have_its_own_scale(simulate):
    scales = pd.DataFrame({"year": 2001, "drainage": ["", "fen"], "deep_scale": [2, 0]})
    deep = simulate("poor", "fen", decay_scale=scales).maps["deep_stock_2010"][0]
    np.testing.assert_allclose(deep, [130 * np.exp(-0.014), 880 + 6.4], rtol=1e-6)
    assert budget(simulate("poor", decay_scale=2))["deep_stock"][2010] == pytest.approx(
        deep[0].item()
    )
    late = simulate("poor", decay_scale=pd.DataFrame({"year": [2005], "scale": 2, "depth": 1}))
    assert "depth is not used" in late.warnings[0] and "also holds before" in late.warnings[1]


def test_earlier_fires_date_stands_and_later_ones_burn_uplands(simulate):
    result = simulate("poor", "fen", "nonsoil", fires=fires(1980, 2003, 2008, 2008, 2030))
    table = budget(result)
    assert table["burned_ha"][1:].tolist() == [0, 0, 1, 0, 0, 0, 0, 1, 0, 0]
    released = [surface_at("poor", 22), surface_at("poor", 4)]
    assert (-3 * table["fire"][[2003, 2008]]).tolist() == pytest.approx(released)
    np.testing.assert_allclose(result.maps["surface_stock_2010"], [[surface_at("poor", 2), 130, 0]])
    np.testing.assert_array_equal(result.maps["stand_age_2010"], [[2, np.nan, np.nan]])
    np.testing.assert_array_equal(result.maps["times_burned"], [[2, 0, 0]])
    assert result.warnings == []
    assert "only date the stands" in simulate("poor", fires=fires(2000)).warnings[0]


def test_rasters_of_years_and_of_scars_burn_like_perimeters(simulate, tmp_path):
    years = write_raster(tmp_path / "years.tif", np.array([[2004, 0]], "int16"))
    scar = write_raster(tmp_path / "scar.tif", np.array([[255, 0]], "uint8"))
    expected = budget(simulate("poor", "well", fires=fires(2004, cells=1)))
    assert expected["burned_ha"].sum() == 1
    for given in (
        {"fires": years},
        {"burn": {2004: scar}},
        {"burn": {2004: polygons([cell_box(0, 0)])}},
    ):
        pd.testing.assert_frame_equal(budget(simulate("poor", "well", **given)), expected)
    assert any("burns no upland" in w for w in simulate("fen", "well", burn={2004: scar}).warnings)


def test_what_a_fire_leaves_decays_on_and_char_goes_deep(simulate):
    result = simulate(
        "palsa", "well", fires=fires(2001), release_fraction=[0.9, "palsa=0.5"], char_fraction=0.2
    )
    before = np.array([surface_at("palsa", 60), surface_at("well", 60)])
    released = before * [0.5, 0.9]
    left = (before - released) * np.exp(-9 * np.array([0.013, 0.07]))
    regrown = [surface_at("palsa", 9), surface_at("well", 9)]
    np.testing.assert_allclose(result.maps["surface_stock_2010"][0], left + regrown, rtol=1e-6)
    np.testing.assert_allclose(result.maps["fire_loss"][0], 0.8 * released, rtol=1e-6)
    assert result.maps["deep_stock_2010"][0, 0] == pytest.approx(680 + 0.2 * released[0])


def test_a_fixed_mass_is_limited_to_the_surface_layer(simulate):
    result = simulate("poor", "well", fires=fires(2001), release_kg_m2=2)
    np.testing.assert_allclose(result.maps["fire_loss"], [[20, surface_at("well", 60)]], rtol=1e-6)
    assert "not the 2 of --release-kg-m2" in result.warnings[0]


@pytest.mark.parametrize(
    ("release", "tolerance"), [({"release_fraction": 0.7}, 1e-12), ({"release_kg_m2": 1}, 2e-3)]
)
def test_expected_value_is_the_mean_of_all_fire_histories(simulate, release, tolerance):
    years, chance = 14, 0.2
    burns = np.array(list(itertools.product([False, True], repeat=years)))
    odds = np.where(burns, chance, 1 - chance).prod(axis=1)
    stock, emitted = np.full(len(burns), surface_at("palsa", 30)), []
    for burned in burns.T:
        taken = np.minimum(stock, 10) if "release_kg_m2" in release else 0.7 * stock
        emitted.append(odds @ (burned * taken))
        stock = np.where(burned, stock - taken, stock * np.exp(-0.013) + surface_at("palsa", 1))
    table = budget(simulate("palsa", age=30, until=2014, return_interval=5, **release))
    np.testing.assert_allclose(-table["fire"][1:], emitted, rtol=tolerance)
    assert table["surface_stock"][2014] == pytest.approx(odds @ stock, rel=tolerance)


def test_drawn_fires_are_binomial_and_average_to_the_expected_value(simulate):
    row = ["poor"] * 40
    regime = {"until": 2200, "return_interval": 20, "release_kg_m2": 1.5}
    expected = budget(simulate(*row, **regime))
    table = budget(simulate(*row, **regime, draws=500, fire_size_ha=1))
    assert table["burned_ha"].mean() == pytest.approx(40 / 20, rel=0.01)
    np.testing.assert_allclose(table["surface_stock"], expected["surface_stock"], rtol=0.03)
    # In the first year each burned cell releases the same 15 Mg.
    burned = -table.loc[2001, ["fire_high", "fire_low"]].to_numpy(float) * 40 / 15
    np.testing.assert_allclose(burned, stats.binom.ppf([0.05, 0.95], 40, 0.05), atol=1.01)
    once = simulate(*row, **regime, draws=1, fire_size_ha=16).maps["times_burned"].to_numpy()
    by_patch = once.reshape(10, 4)
    assert (by_patch == by_patch[:, :1]).all() and by_patch.std() > 1


def test_drawn_fires_depend_on_the_seed_alone(tmp_path, monkeypatch):
    scene = random_scene(tmp_path, 2, shape=(300, 600), patch=40)
    scene |= {"year": 2000, "until": 2030, "return_interval": 25, "draws": 2, "fire_size_ha": 900}
    first = simulate_soil(**scene, seed=7)
    assert not simulate_soil(**scene, seed=8).maps.equals(first.maps)
    monkeypatch.setattr(job, "BLOCK_SIZE", job.TILE)
    again = simulate_soil(**scene, seed=7, workers=3)
    assert again.maps.equals(first.maps)
    pd.testing.assert_frame_equal(budget(again), budget(first), rtol=1e-10)


def test_the_papers_arithmetic_for_1981(simulate, tmp_path):
    constants = tmp_path / "steady.toml"
    constants.write_text(
        "[classes.soil]\nsurface_input_kg_m2_yr = 0.027\nsurface_decay_per_yr = 0\n"
        "deep_input_kg_m2_yr = 0\ndeep_decay_per_yr = 0\ndeep_stock_kg_m2 = 0\n",
        encoding="utf-8",
    )
    arguments = {"parameters": constants, "age": 100, "year": 1980, "until": 1981, "units": "kg/m2"}
    result = simulate(*["soil"] * 100, **arguments, fires=fires(1981, cells=17), release_kg_m2=2)
    assert budget(result)["net"][1981] == pytest.approx(27 * 0.83 - 2000 * 0.17, rel=1e-12)
    assert budget(result)["break_even_share"][1981] == pytest.approx(27 / 2027, rel=1e-12)


def test_the_sample_breaks_even_at_about_one_percent(samples):
    folder = samples / "boreas"
    scene = {
        "soils": folder / "soil_polygons.tif",
        "components": folder / "components.csv",
        "age": folder / "stand_age.tif",
        **{"year": 1994, "until": 1995, "release_kg_m2": 2},
    }
    share = budget(simulate_soil(**scene))["break_even_share"][1995]
    assert 0.0075 < share < 0.0125


def test_burning_the_break_even_share_leaves_no_gain(simulate):
    row, regime = ["poor", "palsa", "fen", "nonsoil"], {"release_kg_m2": 3, "char_fraction": 0.1}
    share = budget(simulate(*row, **regime))["break_even_share"][2001]
    table = budget(simulate(*row, **regime, return_interval=0.5 / share))  # half is upland
    assert table["net"][2001] == pytest.approx(0, abs=1e-12)
    assert table["burned_ha"][2001] == pytest.approx(4 * share)
    for drainage, words in (("fen", "no fire could cancel"), ("well", "gains nothing")):
        result = simulate(drainage)
        assert budget(result)["break_even_share"].isna().all() and words in repr(result)


def test_ground_without_an_age_is_left_out_of_everything(simulate, tmp_path):
    age = write_raster(tmp_path / "gap.tif", np.array([[60, -1]], "int16"), nodata=-1)
    result = simulate("poor", "well", age=age, return_interval=50)
    pd.testing.assert_frame_equal(budget(result), budget(simulate("poor", return_interval=50)))
    assert np.isnan(result.maps["deep_stock_2010"][0, 1])
    assert "no stand age" in result.warnings[0]


def test_ontario_perimeters_burn_their_area(real_data):
    path = real_data / "ontario-fires" / "fireAFFES2020.shp"
    perimeters = gpd.read_file(path)
    land = polygons(
        [perimeters.union_all().envelope.buffer(500)], perimeters.crs, drainage=["poor"]
    )
    result = simulate_soil(drainage=land, age=80, fires=path, year=1995, until=2010, resolution=50)
    expected = perimeters.dissolve("FIRE_YEAR").area / 1e4
    burned = budget(result)["burned_ha"]
    assert burned.sum() == pytest.approx(expected.sum(), rel=0.01)
    assert burned[burned > 0].index.tolist() == expected.index.tolist()
    np.testing.assert_allclose(burned[expected.index], expected, rtol=0.01, atol=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"year": None}, "Give --year"),
        ({"year": 2000.5}, "--year is 2000.5"),
        ({"until": 2000}, "--until is 2000"),
        ({"map_year": [1999]}, "--map-year is 1999"),
        ({"until": 2100, "map_year": range(2001, 2100)}, "at most 25"),
        ({"return_interval": 0.5}, "--return-interval is 0.5"),
        ({"draws": 10}, "--return-interval, so give one"),
        ({"draws": 2000, "return_interval": 9, "until": 3000}, "at most 1,000"),
        ({"release_fraction": 50}, "from 0 to 1"),
        ({"release_fraction": {"fen": 0.5}}, "only uplands burn"),
        ({"release_fraction": ["por=0.5"]}, "not a known class"),
        ({"release_fraction": [0.5, 0.6]}, "twice"),
        ({"release_fraction": 1, "release_kg_m2": 2}, "not both"),
        ({"release_kg_m2": 2000}, "in kg"),
        ({"char_fraction": -1}, "--char-fraction"),
        ({"burn": {1999: "scar.tif"}}, "--burn's year"),
        ({"burn": "scar.tif"}, "a map for each year"),
        ({"burn": {2005: polygons([cell_box(900, 900)])}}, "does not overlap"),
        ({"decay_scale": 150}, "such as 1.5"),
        ({"decay_scale": pd.DataFrame({"year": [2001, 2001], "scale": [1, 2]})}, "twice"),
        ({"decay_scale": pd.DataFrame({"year": [10], "scale": [2]})}, "at least 1000"),
        ({"decay_scale": pd.DataFrame({"year": [2001], "q10": [2]})}, "scale"),
    ],
)
def test_bad_arguments_are_refused(simulate, arguments, message):
    with pytest.raises(InputError, match=message):
        simulate("poor", **arguments)


def test_command_is_repeated_by_its_run_file(tmp_path):
    first, again = tmp_path / "first", tmp_path / "again"
    scar = write_raster(tmp_path / "scar=1.tif", np.eye(40, 50, dtype="uint8"))
    (tmp_path / "warming.csv").write_text("year,scale\n2000,1\n2020,1.5\n", encoding="utf-8")
    own = {"year": 2000, "until": 2020, "map_year": 2010, "burn": f"2005={scar}"}
    own |= {"return_interval": 40, "draws": 5, "seed": 3, "release_fraction": "poor=0.5"}
    words = as_options(random_scene(tmp_path, 1) | own | {"decay_scale": tmp_path / "warming.csv"})
    assert cli("simulate", *words, "-o", first).exit_code == 0
    assert cli("run", first / "run.toml", "-o", again, "--no-report").exit_code == 0
    for name in ("budget.csv", "summary.csv", "total_stock_2010.tif", "total_stock_change.tif"):
        assert (first / name).read_bytes() == (again / name).read_bytes()
    assert "Yearly budget" in (first / "report.html").read_text(encoding="utf-8")
    assert cli("simulate", *words, "--burn", "scar.tif", "-o", tmp_path / "bad").exit_code == 2


def test_later_years_in_origin_are_pointed_to_fires(simulate):
    perimeters = polygons([cell_box(0, 0, 1, 2), cell_box(0, 0)], year=[1950, 2005])
    result = simulate("poor", "poor", age=None, origin=perimeters)
    assert warned(result, "after 2000 on 1.0 ha", "--fires")
