"""`soil --draws`, against closed forms and SciPy's distributions."""

import numpy as np
import pandas as pd
import pytest
from scenes import CARBON, cell_box, polygons, random_scene, row_of, write_raster
from scipy import stats

from landcarbon import InputError, map_soil
from landcarbon.core.engine import job
from landcarbon.soil.science import errors as soil_errors

DRAWS = 20_000
ENDS = [0.05, 0.95]
Z_95 = stats.norm.ppf(0.95)
EXACT = {
    "surface_input_kg_m2_yr": 0.1,
    "surface_decay_per_yr": 0.02,
    "deep_input_kg_m2_yr": 0.01,
    "deep_decay_per_yr": 0.002,
    "deep_stock_kg_m2": 10,
}


def triangular(low, mode, high):
    return stats.triang((mode - low) / (high - low), low, high - low)


def ranged(low, value, high):
    return f"{{ value = {value}, low = {low}, high = {high} }}"


def interval(result, variable, *place):
    return row_of(result, variable, *place)[["mean_low", "mean_high"]].to_numpy(float)


@pytest.fixture
def draw(tmp_path):
    """Runs a row of 1 ha cells, in kg/m2. The class `moss` takes `constants` over exact ones."""

    def run(*rows, constants=None, cells=None, **arguments):
        if constants is not None:
            lines = (f"{key} = {value}" for key, value in (EXACT | constants).items())
            arguments["parameters"] = tmp_path / "own.toml"
            arguments["parameters"].write_text("\n".join(["[classes.moss]", *lines]), "utf-8")
        columns = ["polygon", "percent", "drainage", "deep_stock_kg_m2", "deep_stock_se_kg_m2"]
        table = pd.DataFrame(rows, columns=columns[: len(rows[0])])
        ids = np.array([cells or table["polygon"].unique()], "int32")
        if isinstance(arguments.get("age"), list):
            ages = np.array([arguments["age"]], "float32")
            arguments["age"] = write_raster(tmp_path / "age.tif", ages, nodata=-1)
        soils = write_raster(tmp_path / "soils.tif", ids)
        usual = {"age": 50, "units": "kg/m2", "draws": DRAWS}
        return map_soil(soils=soils, components=table, **usual | arguments)

    return run


@pytest.mark.parametrize("cells", [1, 400])
def test_one_class_matches_the_triangular_however_many_cells(draw, cells):
    result = draw(*((polygon, 100, "imperfect", 20) for polygon in range(1, cells + 1)))
    decay, surface = triangular(0.0006, 0.002, 0.003), 70 * np.exp(-0.0105 * 50)
    deep = -20_000 * decay.ppf(ENDS[::-1])
    for place in (["mapped"], ["soil"], ["imperfect", "drainage"], ["45-65", "age"]):
        np.testing.assert_allclose(interval(result, "deep_flux", *place), deep, rtol=1e-3)
    np.testing.assert_allclose(interval(result, "total_flux"), surface + deep, atol=0.02)
    totals = row_of(result, "deep_flux")[["total_low", "total_high"]].to_numpy(float)
    np.testing.assert_allclose(totals, deep / 100 * cells, rtol=1e-3)
    np.testing.assert_allclose(result.maps["total_flux_sd"], 20_000 * decay.std(), rtol=1e-3)
    np.testing.assert_allclose(
        result.maps["source_probability"], decay.sf(surface / 20_000), atol=2e-4
    )
    assert not result.maps["total_stock_sd"].any()
    assert "left out: surface inputs, surface decay, stand ages, measured deep" in repr(result)


def test_classes_are_independent_unless_they_share_an_estimate(draw):
    rows = [(1, 50, "imperfect", 20), (1, 50, "poor", 100), (2, 50, "fen", 80)]
    sd = draw(*rows, (2, 50, "collapse_bog", 120)).maps["deep_flux_sd"][0]
    apart = np.hypot(
        10_000 * triangular(0.0006, 0.002, 0.003).std(),
        50_000 * triangular(0.0005, 0.0007, 0.0009).std(),
    )
    together = 100_000 * triangular(0.0002, 0.0004, 0.0005).std()
    np.testing.assert_allclose(sd, [apart, together], rtol=0.01)


def test_a_soil_that_recurs_keeps_its_whole_error(draw):
    same = draw(*((polygon, 100, "moss", 20, 2) for polygon in range(1, 101)), constants={})
    np.testing.assert_allclose((interval(same, "deep_stock") - 20) / 2, [-Z_95, Z_95], atol=0.05)
    np.testing.assert_allclose(same.maps["total_stock_sd"], 2, rtol=0.02)
    np.testing.assert_allclose(same.maps["deep_flux_sd"], 2 * 2, rtol=0.02)


@pytest.mark.parametrize("most_normals", [1 << 22, 150])
def test_soils_measured_apart_add_in_quadrature(draw, monkeypatch, most_normals):
    monkeypatch.setattr(soil_errors, "_MOST_NORMALS", most_normals)
    rows = [(polygon, 100, "moss", 20 + polygon, 2) for polygon in range(1, 101)]
    result = draw(*rows, constants={})
    reach = interval(result, "deep_stock") - 70.5
    np.testing.assert_allclose(reach / (2 / 10), [-Z_95, Z_95], atol=0.08)


def test_no_drawn_stock_is_negative(draw):
    result = draw((1, 100, "moss", 2, 4), constants={})
    np.testing.assert_allclose(interval(result, "deep_stock"), [0, 2 + 4 * Z_95], atol=0.15)
    assert interval(result, "deep_stock")[0] == pytest.approx(0, abs=1e-9)


def test_errors_of_decay_and_stock_multiply(draw):
    constants = {"deep_decay_per_yr": ranged(0.0, 0.001, 0.008)}
    result, k = draw((1, 100, "moss", 20, 5), constants=constants), triangular(0, 0.001, 0.008)
    variance = k.moment(2) * (20**2 + 5**2) - (k.mean() * 20) ** 2
    assert result.maps["deep_flux_sd"].item() == pytest.approx(1000 * variance**0.5, rel=0.015)


@pytest.mark.parametrize("age_range", ["midpoint", "upper"])
def test_an_age_range_is_uniform_and_shared_by_its_cells(draw, age_range):
    ranges = pd.DataFrame({"code": [1, 2], "age": ["30-70", "20"]})
    result = draw(
        (1, 100, "moss"),
        constants={},
        cells=[1] * 6,
        age=[1] * 5 + [2],
        age_classes=ranges,
        age_range=age_range,
    )
    stock = 5 * (1 - np.exp(-0.02 * np.array([32, 68, 20])))
    expected = (5 * stock[:2] + stock[2]) / 6
    np.testing.assert_allclose(interval(result, "surface_stock"), expected, rtol=1e-4)
    flux = 100 * np.exp(-0.02 * np.linspace(30, 70, 100_001))
    np.testing.assert_allclose(result.maps["surface_flux_sd"][0], [flux.std()] * 5 + [0], rtol=1e-3)
    fixed = draw((1, 100, "moss"), constants={}, age=[1], age_classes=ranges, scenario="age_9")
    assert not fixed.maps["surface_flux_sd"].any()


def test_surface_decay_is_right_at_any_age(draw):
    ages = np.append([0, 1, 1200], np.random.default_rng(0).uniform(0, 200, 30)).astype("float32")
    constants = {"surface_decay_per_yr": ranged(0.01, 0.02, 0.05)}
    result = draw((1, 100, "moss"), constants=constants, cells=[1] * 33, age=ages.tolist())
    k = triangular(0.01, 0.02, 0.05).ppf((np.arange(50_000) + 0.5) / 50_000)[:, None]
    stock, flux = 0.1 * (1 - np.exp(-k * ages)) / k, 100 * np.exp(-k * ages)
    for name, values in (("surface_stock", stock), ("surface_flux", flux)):
        np.testing.assert_allclose(result.maps[f"{name}_sd"][0], values.std(0), 2e-3, 1e-5)
        np.testing.assert_allclose(interval(result, name), np.quantile(values.mean(1), ENDS), 1e-3)


@pytest.mark.parametrize(
    ("key", "variable", "slope"),
    [
        ("surface_input_kg_m2_yr", "total_flux", 1000 * np.exp(-1)),
        ("surface_input_kg_m2_yr", "total_stock", (1 - np.exp(-1)) / 0.02),
        ("deep_input_kg_m2_yr", "deep_flux", 1000),
        ("deep_stock_kg_m2", "total_stock", 1),
        ("deep_stock_kg_m2", "total_flux", -2),
        ("surface_stock_kg_m2", "total_stock", 1),
    ],
)
def test_a_range_on_any_constant_is_drawn(draw, key, variable, slope):
    constants = {key: ranged(0.05, 0.1, 0.3)}
    if key == "surface_stock_kg_m2":
        constants["kind"] = '"wetland"'
    result, value = draw((1, 100, "moss"), constants=constants), triangular(0.05, 0.1, 0.3)
    reach = interval(result, variable) - row_of(result, variable)["mean"]
    np.testing.assert_allclose(reach, np.sort(slope * (value.ppf(ENDS) - 0.1)), rtol=2e-3)
    assert result.maps[f"{variable}_sd"].item() == pytest.approx(abs(slope) * value.std(), 2e-3)


def test_a_fitted_input_and_decay_are_drawn_together(draw):
    constants = {
        "surface_input_kg_m2_yr": ranged(0.05, 0.1, 0.2),
        "surface_decay_per_yr": ranged(0.02, 0.04, 0.08),
        "surface_fit": "{ level = 0.95, correlation = 0.9 }",
    }
    result = draw((1, 100, "moss"), constants=constants, age=1200)
    # At steady state the stock is I/k, whose logarithm is normal.
    log_sd = np.log(2) / stats.norm.ppf(0.975) * np.sqrt(2 - 2 * 0.9)
    expected = 2.5 * np.exp(log_sd * np.array([-Z_95, Z_95]))
    np.testing.assert_allclose(interval(result, "surface_stock"), expected, rtol=0.01)
    with pytest.raises(InputError, match="surface_fit needs a low"):
        draw((1, 100, "moss"), constants={"surface_fit": "{ correlation = 0.9 }"})


def test_ground_without_an_age_is_in_the_deep_interval_only(draw):
    result = draw((1, 100, "imperfect", 10), (2, 100, "imperfect", 30), age=[50, -1])
    decay = triangular(0.0006, 0.002, 0.003).ppf(ENDS[::-1])
    np.testing.assert_allclose(interval(result, "deep_flux"), -20_000 * decay, rtol=1e-3)
    total = 70 * np.exp(-0.525) - 10_000 * decay
    np.testing.assert_allclose(interval(result, "total_flux"), total, rtol=1e-3)
    for name in CARBON:
        np.testing.assert_array_equal(
            result.maps[f"{name}_sd"].isnull(), result.maps[name].isnull()
        )
    assert result.maps["source_probability"].isnull().to_numpy().tolist() == [[False, True]]


def test_each_zone_has_its_own_interval(draw):
    shapes = [cell_box(0, 0), cell_box(0, 0, 1, 2), cell_box(0, 1), cell_box(0, 2)]
    zones = polygons(shapes, name=["west", "both", "both", "lake"])
    rows = [(1, 100, "imperfect", 10), (2, 100, "imperfect", 30), (3, 100, "nonsoil", 0)]
    result, decay = draw(*rows, zones=zones), triangular(0.0006, 0.002, 0.003).ppf(ENDS[::-1])
    for name, stock in (("west", 10), ("both", 20), ("lake", 0)):
        found = interval(result, "deep_flux", name, "zone")
        np.testing.assert_allclose(found, -1000 * stock * decay, rtol=1e-3)


def test_with_no_range_at_all_the_run_says_so(draw):
    result = draw((1, 100, "moss"), constants={}, draws=10)
    assert any("zero width" in warning for warning in result.warnings)
    assert set(result.tables["error_sources"]["distribution"]) == {"none: left out"}


def test_a_map_of_rock_alone_has_nothing_to_draw(draw):
    result = draw((1, 100, "nonsoil"), draws=10, sensitivity=True)
    assert interval(result, "total_flux").tolist() == [0, 0]


def test_draws_depend_on_the_seed_alone_and_leave_the_plain_results(tmp_path, monkeypatch):
    scene = random_scene(tmp_path, 5, shape=(300, 600), patch=40)
    scene["components"] = pd.read_csv(scene["components"]).assign(deep_stock_se_kg_m2=1.0)
    codes = np.arange(8, 180, 9)
    scene["age_classes"] = pd.DataFrame({"code": codes, "age": [f"{c}-{c + 9}" for c in codes]})
    scene["zones"] = write_raster(
        tmp_path / "zones.tif", np.indices((300, 600), "int16")[1] // 250 - 1
    )
    plain, first = map_soil(**scene), map_soil(**scene, draws=200, seed=1)
    pd.testing.assert_frame_equal(first.summary[list(plain.summary)], plain.summary)
    assert first.maps[list(plain.maps)].equals(plain.maps)
    assert first.summary["mean_low"].notna().equals(first.summary["mean"].notna())
    by_zone = first.summary.query("group == 'zone' and variable == 'total_flux'")
    assert len(by_zone) == 3 and (by_zone["mean_low"] < by_zone["mean_high"]).all()
    assert not map_soil(**scene, draws=200, seed=2).maps.equals(first.maps)
    monkeypatch.setattr(job, "BLOCK_SIZE", job.TILE)
    again = map_soil(**scene, draws=200, seed=1, workers=3)
    assert again.maps.equals(first.maps)
    pd.testing.assert_frame_equal(again.summary, first.summary, rtol=1e-10)


@pytest.mark.parametrize(
    "arguments", [{"draws": 1}, {"draws": 2.5}, {"draws": "many"}, {"draws": True}, {"seed": -1}]
)
def test_bad_counts_are_refused(draw, arguments):
    with pytest.raises(InputError, match=f"--{next(iter(arguments))} is .* whole number"):
        draw((1, 100, "poor"), **arguments)
