"""Calibration, and the estimators for one pool and for a profile."""

import numpy as np
import pandas as pd
import pytest
from scenes import read_raster, warned, write_raster
from scipy.integrate import solve_ivp
from scipy.stats import t as student

import landcarbon
from landcarbon import InputError
from landcarbon.turnover.inputs.atmosphere import read_atmosphere
from landcarbon.turnover.inputs.sites import read_site
from landcarbon.turnover.science.forclim import simulate_radiocarbon
from landcarbon.turnover.science.search import BOUNDS, Search

LAMBDA = 1 / 8267


def rows(result):
    return result.summary.set_index("variable")


@pytest.fixture(scope="module")
def meathop():
    return landcarbon.calibrate_turnover(site="meathop-5cm", threshold_permil=[30, 25, 5])


def test_calibration_recovers_known_parameters():
    dates = np.array([1940, 1958, 1963, 1964, 1965, 1966, 1968, 1971, 1980, 1995, 2012]) + 0.5
    d14c = simulate_radiocarbon(read_site("haumattli").soil, read_atmosphere(), dates)["humus_d14c"]
    result = landcarbon.calibrate_turnover(
        site="haumattli",
        observations=pd.DataFrame({"year": dates, "d14c": d14c}),
        threshold_permil=0.05,
    )
    truth = {"foliar_humified": 0.51, "root_humified": 0.27, "slow_transfer": 0.00329}
    for name, value in (truth | {"fast_share": 0.68}).items():
        found = rows(result).loc[name]
        assert found["value"] == pytest.approx(value, rel=0.01)
        assert found["low"] < value < found["high"]
    assert "do not constrain" not in repr(result)


def test_meathop_is_fitted_and_its_weakness_is_stated(meathop, tmp_path):
    rmse = rows(meathop).loc["rmse", "value"]
    assert rmse <= 30
    assert "do not constrain root_humified" in repr(meathop)
    assert any("no parameter set is within 5‰" in text for text in meathop.warnings)
    assert any("edge of the search" in text for text in meathop.warnings)
    # The paper found the two humified shares to stand in for each other.
    assert meathop.tables["correlations"].set_index("parameter").iloc[0, 1] < 0

    site = tmp_path / "site.toml"
    site.write_text(meathop.files["site_fitted.toml"], encoding="utf-8")
    again = rows(landcarbon.simulate_turnover(site=site))["value"]
    for name in ("rmse", "fast_turnover", "slow_turnover"):
        assert again[name] == pytest.approx(rows(meathop).loc[name, "value"], rel=1e-5)


def test_the_search_does_as_well_as_brute_force(meathop):
    site, fitted = read_site("meathop-5cm"), {k: v for k, v in BOUNDS.items() if "wood" not in k}
    observed = site.observations
    search = Search(site.soil, read_atmosphere(), observed.dates, observed.d14c, fitted)
    points = np.random.default_rng(5).random((200_000, 4))
    rmse = search.rmse(points)
    assert rows(meathop).loc["rmse", "value"] <= rmse.min()
    for row in meathop.tables["ranges"].itertuples():
        within = search.quantities(points[rmse <= row.threshold_permil])[row.parameter]
        assert row.low <= within.min() <= within.max() <= row.high
        if row.parameter in ("fast_share", "fast_turnover"):
            assert row.high - row.low < 1.25 * np.ptp(within)


def test_one_parameter_within_the_users_bounds():
    result = landcarbon.calibrate_turnover(site="meathop-5cm", fit="fast_share=0.3:0.6")
    assert rows(result).loc["fast_share", "high"] == pytest.approx(0.6, abs=1e-4)
    assert "foliar_humified" not in rows(result).index


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"site": "meathop-20cm"}, "no observations"),
        ({"fit": "speed"}, "fast_share"),
        ({"fit": "fast_share=0.8:0.2"}, "rising bounds"),
        ({"fit": ["fast_share=0.05:0.1", "slow_rate_ratio=0.4:0.5"]}, "cannot feed"),
        ({"seed": 1.5}, "whole number"),
        ({"observations": pd.DataFrame({"year": [2052], "d14c": [30]})}, "--atmosphere"),
    ],
)
def test_calibration_refuses(arguments, message):
    with pytest.raises(InputError, match=message):
        landcarbon.calibrate_turnover(**{"site": "meathop-5cm", **arguments})


def integrated_d14c(turnover_years, date, lag=0.0):
    air, k = read_atmosphere(), 1 / turnover_years

    def slope(t, ratio):
        return k * (1 + air.at(t - lag) / 1000) * np.exp(-LAMBDA * lag) - (k + LAMBDA) * ratio

    start = [k * np.exp(-LAMBDA * lag) / (k + LAMBDA)]
    return 1000 * (solve_ivp(slope, (1850, date), start, rtol=1e-8, max_step=0.5).y[0, -1] - 1)


@pytest.mark.parametrize("lag", [0, 3])
def test_both_answers_for_one_pool_give_the_value_back(lag):
    found = landcarbon.estimate_turnover(d14c=180, sd=5, year=1995, lag_years=lag).summary
    assert len(found) == 2
    for row in found.itertuples():
        assert integrated_d14c(row.value, 1995.5, lag) == pytest.approx(180, abs=0.05)
    assert integrated_d14c(found["low"][0], 1995.5, lag) == pytest.approx(180 - 9.8, abs=0.05)
    assert integrated_d14c(found["low"][1], 1995.5, lag) == pytest.approx(180 + 9.8, abs=0.05)


def test_old_carbon_has_the_one_answer_of_the_closed_form():
    steady = pd.DataFrame({"year": range(1800, 1951), "d14c": 0.0})
    found = landcarbon.estimate_turnover(d14c=-200, year=1950, atmosphere=steady).summary
    assert found["value"].tolist() == pytest.approx([8267 * (1 / 0.8 - 1)])


def test_a_value_that_no_pool_reaches():
    with pytest.raises(InputError, match="at most"):
        landcarbon.estimate_turnover(d14c=400, year=1995)
    samples = pd.DataFrame(
        {"name": ["far", "near"], "year": 1995, "d14c": [400, 232], "d14c_sd": 5}
    )
    result = landcarbon.estimate_turnover(observations=samples)
    assert "No turnover time fits far" in result.warnings[0]
    table = result.tables["turnover"].set_index("name")
    assert np.isnan(table.loc["far", "turnover_years"])
    assert table.loc["near", "remark"] == "reached only within the error"


def synthetic_profile(inflow, decay, ages):
    """Layers whose middles have these ages. Each holds 0.1 kg/m2 in each centimetre."""
    middles = inflow / decay * (1 - np.exp(-decay * np.asarray(ages, float)))
    half = np.diff(middles, prepend=0).min() / 4
    edges = np.append(0, np.column_stack([middles - half, middles + half]))
    layers = pd.DataFrame({"top_cm": 10 * edges[:-1], "bottom_cm": 10 * edges[1:]})
    layers["stock_kg_m2"] = np.diff(edges)
    layers.loc[1::2, "age_years"] = ages
    return layers


def with_radiocarbon(layers, date):
    ages = layers.pop("age_years")
    ratio = (1 + read_atmosphere().at(date - ages) / 1000) * np.exp(-LAMBDA * ages)
    return layers.assign(d14c=1000 * (ratio - 1))


@pytest.mark.parametrize("richest_age", [29, 32])  # either side of the bomb peak
def test_a_profile_is_dated_from_the_bomb_curve_and_by_decay(richest_age):
    ages = [3, 9, 15, 22, richest_age, 37, 39, 400]
    layers = with_radiocarbon(synthetic_profile(0.08, 0.013, ages), 1995.5)
    result = landcarbon.fit_profile(layers=layers.sample(frac=1, random_state=0), year=1995)
    assert result.tables["layers_dated"]["age_years"].dropna().tolist() == pytest.approx(
        ages, abs=0.01
    )
    assert rows(result)["value"][:2].tolist() == pytest.approx([0.08, 0.013], rel=1e-3)


def test_soil_reads_the_fitted_file(tmp_path):
    layers = synthetic_profile(0.1, 0.02, [5, 20, 40, 90])
    landcarbon.fit_profile(layers=layers, drainage="imperfect", out=tmp_path / "fit", report=False)
    landcarbon.map_soil(
        drainage=write_raster(tmp_path / "drainage.tif", np.ones((2, 2), "uint8")),
        drainage_classes=pd.DataFrame({"code": [1], "drainage": ["imperfect"]}),
        age=50,
        parameters=tmp_path / "fit" / "parameters_fitted.toml",
        out=tmp_path / "map",
        report=False,
    )
    expected = 10 * 0.1 / 0.02 * (1 - np.exp(-1))
    assert read_raster(tmp_path / "map" / "surface_stock.tif") == pytest.approx(expected, rel=1e-5)


def test_deep_peat_counts_from_its_top():
    peat = synthetic_profile(0.06, 0.0004, [20, 800, 2500, 6000])
    peat[["top_cm", "bottom_cm"]] += 30
    peat["age_years"] += 100
    moss = pd.DataFrame(
        {"top_cm": [0, 29.99], "bottom_cm": [29.99, 30], "stock_kg_m2": [9, 1e-4]}
    ).assign(age_years=[10, 100])
    result = landcarbon.fit_profile(
        layers=pd.concat([moss, peat]), top_cm=30, layer="deep", drainage="fen"
    )
    found = rows(result)["value"][["deep_input_kg_m2_yr", "deep_decay_per_yr"]]
    assert found.tolist() == pytest.approx([0.06, 0.0004], rel=1e-3)


def test_doubtful_layers_are_named():
    layers = pd.DataFrame(
        {
            "top_cm": [0, 2, 4, 6, 8, 10, 12],
            "bottom_cm": [2, 4, 6, 8, 10, 12, 14],
            "carbon_percent": 50,
            "bulk_density_g_cm3": [0.03, np.nan, 0.03, 0.03, 0.03, 0.03, 0.03],
            "d14c": [130, 200, 350, 600, 200, -10, 40],
        }
    )
    result = landcarbon.fit_profile(layers=layers, year=1995)
    table, said = result.tables["layers_dated"], " ".join(result.warnings)
    assert table["stock_kg_m2"].tolist() == pytest.approx([0.3] * 7)
    assert table["age_years"].isna().tolist() == [False] * 5 + [True] * 2
    for words in ("neighbours: 2 to 4 cm", "10 to 12 cm (fits many", "12 to 14 cm (bomb carbon"):
        assert words in said
    mineral = layers.assign(carbon_percent=[50] * 6 + [3], d14c=[*layers["d14c"][:6], -200])
    assert "12 to 14 cm (mineral soil)" in str(
        landcarbon.fit_profile(layers=mineral, year=1995).warnings
    )
    for changed, message in (
        ({"layers": layers, "year": None}, "--year"),
        ({"layers": layers[:2]}, "at least three"),
        ({"layers": layers.replace({"top_cm": {4: 3}})}, "overlaps"),
        ({"layers": layers, "drainage": "wet"}, "moderately_well"),
    ):
        with pytest.raises(InputError, match=message):
            landcarbon.fit_profile(**{"year": 1995, **changed})


def test_the_boreas_moss_profile(real_data):
    layers = real_data / "boreas" / "layers.csv"
    with pytest.raises(InputError, match="several profiles"):
        landcarbon.fit_profile(layers=layers)
    result = landcarbon.fit_profile(layers=layers, profile="NSA_OBSP9S")
    assert "every layer has its top at -69 cm" in result.warnings[0]
    table = result.tables["layers_dated"]
    assert table["stock_kg_m2"][1] == pytest.approx(2 * 0.02 * 48.843 / 10)

    dated = table.dropna(subset="age_years")
    ages, carbon = dated["age_years"].to_numpy(), dated["above_middle_kg_m2"].to_numpy()
    inflows, decays = np.linspace(0.05, 0.2, 601), np.linspace(1e-9, 0.04, 401)
    curves = inflows[:, None, None] * -np.expm1(-decays[:, None] * ages) / decays[:, None]
    squares, freedom = ((curves - carbon) ** 2).sum(axis=2), len(ages) - 2
    fits = squares <= squares.min() * (1 + student.ppf(0.975, freedom) ** 2 / freedom)
    for name, reached in (
        ("input_kg_m2_yr", inflows[fits.any(1)]),
        ("decay_per_yr", decays[fits.any(0)]),
    ):
        ours = rows(result).loc[f"surface_{name}", ["low", "high"]].tolist()
        assert ours == pytest.approx([reached.min(), reached.max()], abs=3e-4)


@pytest.mark.parametrize("top_cm", [None, 0])
def test_ages_may_be_of_the_layers_bottoms(top_cm):
    ages = np.array([5, 10, 20, 40, 80, 120])
    stocks = np.diff(0.06 / 0.008 * (1 - np.exp(-0.008 * ages)), prepend=0)
    layers = pd.DataFrame({"top_cm": np.arange(0, 30, 5), "stock_kg_m2": stocks})
    layers["bottom_cm"] = layers["top_cm"] + 5
    result = landcarbon.fit_profile(layers=layers.assign(bottom_age_years=ages), top_cm=top_cm)
    assert rows(result)["value"][:2].tolist() == pytest.approx([0.06, 0.008], rel=1e-4)
    assert "middle" not in repr(result)
    assert "layer's middle" in repr(landcarbon.fit_profile(layers=layers.assign(age_years=ages)))


def test_a_profile_too_young_to_show_decay_warns_again_in_soil(tmp_path):
    layers = synthetic_profile(0.1, 1e-9, [5, 10, 20, 30])
    file = landcarbon.fit_profile(layers=layers, out=tmp_path, report=False).out
    with pytest.warns(landcarbon.LandcarbonWarning, match=r"poor\.surface_decay_per_yr poorly"):
        landcarbon.soil_carbon("poor", 300, parameters=file / "parameters_fitted.toml")


def core_under(top_cm, top_age, inflow, decay, ages):
    """Layers of 10 cm under `top_cm`, where `inflow` enters and the peat is `top_age` years old."""
    ages = np.asarray(ages, float)
    stocks = np.diff(inflow / decay * (1 - np.exp(-decay * (ages - top_age))), prepend=0)
    top = top_cm + 10 * np.arange(len(ages))
    return pd.DataFrame(
        {"top_cm": top, "bottom_cm": top + 10, "stock_kg_m2": stocks, "bottom_age_years": ages}
    )


PEAT = core_under(40, 400, 0.03, 2e-4, [900, 1400, 2400, 3400, 4900, 6400, 8400])
DEEP = {"layer": "deep", "drainage": "fen"}


@pytest.mark.parametrize("undated_kg_m2", [None, 3])
@pytest.mark.parametrize("top_cm", [40, 35])
def test_the_age_of_an_undated_top_is_fitted(undated_kg_m2, top_cm):
    above = pd.DataFrame({"top_cm": [0], "bottom_cm": 40, "stock_kg_m2": undated_kg_m2})
    layers = PEAT if undated_kg_m2 is None else pd.concat([above, PEAT])
    result = landcarbon.fit_profile(layers=layers, top_cm=top_cm, **DEEP)
    assert rows(result)["value"][:2].tolist() == pytest.approx([0.03, 2e-4], rel=1e-4)
    assert warned(result, "no dated layer above 40 cm", "400 years")
    assert bool(warned(result, "count from 40 cm")) == (top_cm == 35)
    assert "top_age" not in result.files["parameters_fitted.toml"]


def test_a_core_that_lacks_its_top_gives_the_input_at_the_surface():
    layers = core_under(0, 0, 0.08, 0.012, [5, 15, 30, 60, 100, 150])[1:]
    result = landcarbon.fit_profile(layers=layers)
    assert rows(result)["value"][:2].tolist() == pytest.approx([0.08, 0.012], rel=1e-4)
    assert result.tables["layers_dated"]["residual_kg_m2"].abs().max() < 1e-6
    assert warned(result, "begins at 10 cm", "5.00 years")
    with pytest.raises(InputError, match=r"at least four.* up to the surface"):
        landcarbon.fit_profile(layers=layers[:3])


@pytest.mark.parametrize("first_cm", [-30, 30])
def test_depths_from_another_datum_change_nothing(first_cm):
    layers = core_under(first_cm, 0, 0.08, 0.012, [5, 15, 30, 60, 100])
    found = rows(landcarbon.fit_profile(layers=layers))["value"][:2]
    assert found.tolist() == pytest.approx([0.08, 0.012], rel=1e-4)


def test_intervals_hold_the_error_of_a_fitted_top():
    rng, held = np.random.default_rng(0), []
    for _ in range(20):
        errors = np.diff(rng.normal(0, 0.5, len(PEAT)), prepend=0)
        layers = PEAT.assign(stock_kg_m2=PEAT["stock_kg_m2"] + errors)
        found = rows(landcarbon.fit_profile(layers=layers, top_cm=40, **DEEP))[:2]
        held.append((found["low"] < [0.03, 2e-4]) & (found["high"] > [0.03, 2e-4]))
    assert np.mean(held) >= 0.85


@pytest.mark.parametrize(
    ("column", "times"), [("stock_g_m2", 1000), ("Carbon stock (t C/ha)", 10), ("stock_kg_ha", 1e4)]
)
def test_a_layers_stock_in_any_unit(column, times):
    layers = core_under(0, 0, 0.08, 0.012, [5, 15, 30, 60])
    layers[column] = times * layers["stock_kg_m2"]
    result = landcarbon.fit_profile(layers=layers.assign(stock_kg_m2=None, stock_sd_g_m2=7))
    assert rows(result)["value"][:2].tolist() == pytest.approx([0.08, 0.012], rel=1e-4)
    with pytest.raises(InputError, match="another stock"):
        landcarbon.fit_profile(layers=layers.assign(stock_kg_m2=9))
