"""People's own tables, and the scores on plots that were held out."""

import numpy as np
import pandas as pd
import pytest
from scenes import warned
from scipy.optimize import curve_fit

from landcarbon import InputError, fit_soil_constants, fit_yield
from landcarbon.chronosequence import scoring
from landcarbon.chronosequence.science import best_constants, is_clearly_better

MG_HA_PER_TON_ACRE = 2.241702  # NIST Special Publication 811
AGES = np.array([5.0, 10, 20, 40, 60, 90, 130])


def curve(age, gain, decay):
    return gain / decay * (1 - np.exp(-decay * age))


def scores(result):
    return result.tables["held_out_scores"].set_index(["name", "model"]).loc["all"]


def test_short_tons_an_acre_are_converted_and_a_bare_t_is_refused():
    tons = 10 * curve(AGES, 0.06, 0.04) / MG_HA_PER_TON_ACRE
    result = fit_soil_constants(
        pd.DataFrame({"age": AGES, "litter_tons_acre_stock": tons}), base_class="well"
    )
    assert result.summary["value"].tolist() == pytest.approx([0.06, 0.04], rel=1e-5)
    plots = pd.DataFrame({"age": AGES, "litter_t_ac_stock": tons})
    with pytest.raises(InputError, match="litter_stock_tons_acre=litter_t_ac_stock"):
        fit_soil_constants(plots, base_class="well")
    said = {"litter_stock_tons_acre": "litter_t_ac_stock"}
    again = fit_soil_constants(plots, base_class="well", column=said)
    assert again.summary["value"].tolist() == pytest.approx([0.06, 0.04], rel=1e-5)


def test_an_age_of_999_draws_a_warning_whose_advice_works():
    stock = [*(10 * curve(AGES, 0.1, 0.02)), 20]
    plots = pd.DataFrame({"stand.age": [*AGES, 999], "floor_stock": stock})
    assert warned(fit_soil_constants(plots, base_class="well"), "a code", "age=stand.age:999=")
    result = fit_soil_constants(plots, base_class="well", column={"age": "stand.age:999="})
    assert result.summary["value"].tolist() == pytest.approx([0.1, 0.02])


def test_a_diameter_in_millimetres_is_converted():
    millimetres = 280 / (1 + np.exp(-0.07 * (AGES - 35)))
    plots = pd.DataFrame({"age": AGES, "quadratic_dbh_mm": millimetres})
    assert fit_yield(plots, model="aspen-birch").summary["value"][0] == pytest.approx(28)
    with pytest.raises(InputError, match="quadratic_dbh_mm=dbh"):
        fit_yield(plots.set_axis(["age", "dbh"], axis=1), model="aspen-birch")


def test_the_quick_fit_agrees_with_scipy():
    rng = np.random.default_rng(0)
    for _ in range(10):
        age = rng.uniform(2, 200, 30)
        stock = curve(age, 0.1, 0.03) + rng.normal(0, 0.3, 30)
        expected = curve_fit(curve, age, stock, (0.1, 0.03))[0]
        assert best_constants(age, stock) == pytest.approx(expected, rel=1e-3)


def test_a_group_is_predicted_without_itself():
    # Each fire has one stock at all ages, so a mean of the other two errs by 1.5, 0 and 1.5.
    plots = pd.concat(
        pd.DataFrame({"age": AGES, "fire": fire, "floor_stock_kg_m2": stock})
        for fire, stock in (("a", 2.0), ("b", 3.0), ("c", 4.0))
    )
    result = fit_soil_constants(plots, base_class="poor", hold_out="fire")
    assert scores(result).loc["class_mean", "rmse"] == pytest.approx(np.sqrt(1.5))
    base = np.tile(curve(AGES, 0.06, 0.008), 3)  # Rapalee et al. (1998), poorly drained
    assert scores(result).loc["base", "predicted"] == pytest.approx(base.mean())
    assert "a mean by class does as well" in str(result)
    with pytest.raises(InputError, match="one group"):
        fit_soil_constants(plots.assign(fire="a"), base_class="poor", hold_out="fire")


@pytest.mark.parametrize(("gain", "advice"), [(0.06, "Keep the constants"), (0.2, "Use the refit")])
def test_the_advice_follows_the_truth(gain, advice):
    plots = pd.DataFrame({"age": np.repeat(AGES, 2), "stand": np.repeat(AGES, 2)})
    plots["floor_stock_kg_m2"] = curve(plots["age"], gain, 0.008) + np.tile([0.1, -0.1], 7)
    plots.loc[:1, "floor_stock_kg_m2"] += 0.1
    answer = str(fit_soil_constants(plots, base_class="poor"))
    assert advice in answer and "does as well" not in answer


def test_equal_models_are_seldom_told_apart():
    rng = np.random.default_rng(1)
    groups = np.repeat(np.arange(12), 10)
    shared = (rng.normal(size=(2, 12))[:, groups] for _ in range(600))
    calls = [is_clearly_better(*(s + rng.normal(size=s.shape)), groups) for s in shared]
    assert 0.02 < np.mean(calls) < 0.08


@pytest.mark.realdata
def test_burned_plots_of_walker_et_al(real_data):
    path = real_data / "above-plots/AK_CA_Burned_Plot_Data_1983_2016.csv"
    classes = "moisture:1=well,2=moderately_well,3=moderately_well,4=imperfect,5=poor,6=poor"
    result = fit_soil_constants(
        path,
        column={"surface_stock_g_m2": "bg_c_combusted", "drainage": classes},
        where={"stand_origin": "fire,unknown"},
        hold_out="burn_name",
    )
    found = scores(result)
    assert found.loc["base", ["observed", "predicted"]].tolist() == pytest.approx(
        [2.90, 3.61], abs=0.01
    )
    assert found["rmse"].tolist() == pytest.approx([1.83, 1.58, 1.59, 1.66], abs=0.02)


@pytest.mark.realdata
def test_fias_condition_table(real_data):
    path = real_data / "field-tables/RI_COND.csv"
    rows = pd.read_csv(path).query("STDAGE > 0 or (STDAGE == 0 and STDSZCD == 5)")
    stock = rows["CARBON_LITTER"] * MG_HA_PER_TON_ACRE / 10
    result = fit_soil_constants(path, stock="CARBON_LITTER", base_class="well")
    expected = curve_fit(curve, rows["STDAGE"], stock, (0.1, 0.05))[0]
    assert result.summary["value"].tolist() == pytest.approx(expected, rel=1e-3)
    assert warned(result, "FIA models") and warned(result, "several visits")
    expected = curve_fit(
        lambda age, most, rate, middle: most / (1 + np.exp(-rate * (age - middle))),
        rows["STDAGE"],
        rows["BALIVE"] * 0.2295684,
        (30, 0.05, 30),
    )[0]
    found = fit_yield(path, model="aspen-birch").summary["value"]
    assert found.tolist() == pytest.approx(expected, rel=1e-3)


def test_a_large_gain_on_one_group_alone_is_called_chance():
    refit, class_mean = np.array([0.1, 0.1, 0.1]), np.array([0.1, 0.1, 2.0])  # t = 1
    errors = {"refitted": refit, "base": 9 * refit, "class_mean": class_mean}
    advice = scoring._advice(errors, np.arange(3), "boreal")
    assert "mean by class may be chance" in advice and "does as well" not in advice
