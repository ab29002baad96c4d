"""Radiocarbon as laboratories report it, and samples later than the record of the air."""

import numpy as np
import pandas as pd
import pytest
from scenes import warned
from scipy.optimize import curve_fit

import landcarbon
from landcarbon import InputError
from landcarbon.turnover.inputs.atmosphere import builtin_curve, read_atmosphere, read_co2
from landcarbon.turnover.science import radiocarbon

DEEP = {"layer": "deep", "drainage": "fen"}


def constants(result):
    return result.summary["value"][:2].tolist()


def slices(count, cm, **columns):
    top = cm * np.arange(count)
    return pd.DataFrame({"top_cm": top, "bottom_cm": top + cm, **columns})


def test_samples_after_2015_are_answered():
    samples = pd.DataFrame({"Year": [1998, 2018], "F14C": [1.15, 1.06]})
    result = landcarbon.estimate_turnover(observations=samples)
    assert result.tables["turnover"].dropna(subset="turnover_years")["name"].nunique() == 2
    assert not result.warnings
    late = landcarbon.estimate_turnover(d14c=30, year=2025)
    assert warned(late, "known only to 2019", "may be wrong by 16‰")


def test_the_air_before_2015_is_the_spline_alone():
    spline = builtin_curve("north")
    assert read_atmosphere(until=2030).at(spline.dates).tolist() == spline.values.tolist()


def test_a_record_that_ends_early_goes_on_with_the_builtin_air():
    record = pd.DataFrame({"year": range(1850, 1951), "d14c": 0.0})
    result = landcarbon.estimate_turnover(d14c=150, year=1995, atmosphere=record)
    assert warned(result, "ends in 1950", "RMS error is 8.5‰") and len(result.summary) == 2


def test_extrapolation_stays_within_the_error_that_it_states(real_data):
    hua = pd.read_csv(real_data / "atmosphere" / "d14c_hua2022_nh1.csv")
    yearly, shares = hua.groupby(hua["Year"] // 1)["D14C"].mean(), []
    last_years = yearly.to_numpy()[-4:]
    assert read_atmosphere().at(np.arange(2016.5, 2020)) == pytest.approx(last_years, abs=1)
    for end in range(1995, 2018):
        known = hua[hua["Year"] < end + 1]
        air = radiocarbon.Record("", known["Year"].to_numpy(), known["D14C"].to_numpy(), 0.0)
        dates = np.arange(end + 1.5, min(2019, end + 21))
        missed = radiocarbon.extrapolated(air, dates[-1]).at(dates) - yearly[dates // 1]
        shares += list(abs(missed) / radiocarbon.extrapolation_error_permil(dates - air.dates[-1]))
    assert 0.5 < max(shares) <= 1


def test_every_form_of_one_measurement_gives_one_answer():
    fraction = np.exp(-2000 / 8033)
    forms = {
        "14C age (yr BP)": [2000, None, None],
        "14C age error": [30, None, None],
        "Fm": [None, fraction, None],
        "Fm err": [None, fraction * 30 / 8033, None],
        "pMC": [None, None, 100 * fraction],
        "pMC sd": [None, None, 100 * fraction * 30 / 8033],
    }
    found = landcarbon.estimate_turnover(observations=pd.DataFrame(forms).assign(year=2010))
    one = landcarbon.estimate_turnover(c14_age=2000, sd=30, year=2010).summary.iloc[0]
    d14c = 1000 * (fraction * np.exp(-60.5 / 8267) - 1)
    assert found.tables["turnover"]["d14c"].tolist() == pytest.approx([d14c] * 3)
    for column in ("value", "low", "high"):
        assert found.summary[column].tolist() == pytest.approx([one[column]] * 3, rel=1e-3)


def test_conventional_ages_date_a_core():
    ages = np.array([400, 950, 1600, 2400])
    layers = slices(4, 50, stock_kg_m2=20, c14_age=ages)
    dated = landcarbon.fit_profile(layers=layers, year=2005, **DEEP).tables["layers_dated"]
    assert dated["age_years"].tolist() == pytest.approx(ages * 8267 / 8033 + 55.5)
    older = landcarbon.fit_profile(layers=layers.assign(c14_age=3 * ages), year=2005, **DEEP)
    assert warned(older, "no calibration curve")


def test_carbon_on_alternate_slices_is_interpolated():
    density = np.array([0.15, 0.16, 0.15, 0.17, 0.16, 0.16, 0.16])
    layers = slices(7, 2, carbon_percent=[None, 20, None, 21, None, 19, None]).assign(
        bulk_density_g_cm3=density, age_years=[3, 10, 17, 25, 34, 44, 55]
    )
    result = landcarbon.fit_profile(layers=layers, year=2013)
    expected = 2 * density * [20, 20, 20.5, 21, 20, 19, 19] / 10
    assert result.tables["layers_dated"]["stock_kg_m2"].tolist() == pytest.approx(expected)
    assert warned(result, "4 of 7 layers", "interpolated")


@pytest.mark.parametrize(
    ("column", "written"),
    [
        ("age_years", lambda age: age),
        ("Age (cal yr BP)", lambda age: age - 50.5),
        ("year_ce", lambda age: 2000.5 - age),
    ],
)
def test_dates_on_rows_of_their_own(column, written):
    """A slice's depths, the same twice, a span across two slices, and one depth."""
    top, bottom = np.array([[10, 40, 40, 65, 90], [20, 50, 50, 75, 90]])
    ages = -np.log1p(-0.5 * (top + bottom) / 2 * 3e-4 / 0.04) / 3e-4
    dates = pd.DataFrame({"top_cm": top, "bottom_cm": bottom, column: written(ages)})
    layers = pd.concat([dates, slices(10, 10, stock_kg_m2=5)])
    result = landcarbon.fit_profile(layers=layers, year=2000, **DEEP)
    assert constants(result) == pytest.approx([0.04, 3e-4], rel=1e-4)
    assert result.tables["layers_dated"]["stock_kg_m2"].sum() == pytest.approx(45)


def test_calendar_years_are_not_taken_for_ages():
    layers = slices(4, 5, stock_kg_m2=1, age=[2005, 1990, 1970, 1940])
    with pytest.raises(InputError, match=r"(?s)falls with depth.*year_ce=age"):
        landcarbon.fit_profile(layers=layers)
    result = landcarbon.fit_profile(layers=layers, year=2010, column={"year_ce": "age"})
    assert result.tables["layers_dated"]["age_years"].tolist() == [5.5, 20.5, 40.5, 70.5]


@pytest.mark.parametrize(
    ("column", "age"),
    [
        ({"age_cal_bp": "age"}, lambda dates: dates["age"] + 55.5),
        ({"age_years": ""}, lambda dates: dates["c14_age"] * 8267 / 8033 + 55.5),
    ],
)
def test_a_dated_core_of_the_sacramento_delta_against_a_plain_sum(real_data, column, age):
    path = real_data / "field-tables" / "Drexler_et_al_2009_depthseries.csv"
    result = landcarbon.fit_profile(layers=path, profile="BACHI", year=2005, column=column, **DEEP)
    core = pd.read_csv(path).query("core_id == 'BACHI'")
    core["middle"] = (core["depth_min"] + core["depth_max"]) / 2
    cm = np.arange(0.5, 726)
    density, matter = (
        np.interp(cm, *core[["middle", name]].dropna().to_numpy().T)
        for name in ("dry_bulk_density", "fraction_organic_matter")
    )
    dates = core.dropna(subset="c14_age")
    above = np.interp(dates["middle"], cm + 0.5, np.cumsum(10 * density * matter / 1.724))
    fitted, _ = curve_fit(
        lambda t, inflow, k: inflow / k * (1 - np.exp(-k * t)),
        *(age(dates), above, [0.06, 1e-4]),
    )
    dated = result.tables["layers_dated"].dropna(subset="age_years")
    # That column counts from the first slice, which begins at 2 cm.
    from_first = above - 2 * 10 * density[0] * matter[0] / 1.724
    assert dated["above_middle_kg_m2"].tolist() == pytest.approx(from_first, rel=0.02)
    assert constants(result)[0] == pytest.approx(fitted[0], rel=0.02)
    assert constants(result)[1] == pytest.approx(fitted[1], abs=5e-6)


def test_an_error_given_for_another_form_still_gives_an_interval():
    decayed = np.exp(-45.5 / 8267)
    both = {"year": [1995], "d14c": 150, "fraction_modern": 1.15 / decayed}
    table = pd.DataFrame(both | {"fraction_modern_sd": 0.005 / decayed})
    found = landcarbon.estimate_turnover(observations=table).tables["turnover"]
    alone = landcarbon.estimate_turnover(d14c=150, sd=5, year=1995).tables["turnover"]
    assert found["turnover_years_high"].tolist() == pytest.approx(alone["turnover_years_high"])


def test_a_year_or_month_among_whole_dates_stands_for_its_middle():
    table = pd.DataFrame({"date": ["1973", "1974-07", "1975-01-01"], "d14c": 200})
    dates = landcarbon.estimate_turnover(observations=table).tables["turnover"]["year"].unique()
    assert dates == pytest.approx([1973.5, 1974 + 6.5 / 12, 1975 + 0.5 / 365], abs=1e-6)


def test_a_short_core_may_have_replicates_but_not_be_two_cores():
    layers = slices(5, 10, stock_kg_m2=[5, 4.5, 4, 3.6, 3.3], age_years=100.0 * np.arange(1, 10, 2))
    result = landcarbon.fit_profile(layers=pd.concat([layers, layers[1:3]]), **DEEP)
    assert warned(result, "overlaps", "both dates")
    assert result.tables["layers_dated"]["stock_kg_m2"].sum() == pytest.approx(20.4)
    with pytest.raises(InputError, match="Name the cores"):
        landcarbon.fit_profile(layers=pd.concat([layers, layers]), **DEEP)


@pytest.mark.parametrize("by_stock", [False, True])
def test_a_slice_with_no_density_keeps_its_own_carbon(by_stock):
    """The core is a fifth denser than Federer's mixture and so is the unweighed band."""
    carbon = np.array([40, 10, 30, 45])
    matter = 1.724 * carbon / 100
    density = 1.2 / (matter / 0.11 + (1 - matter) / 1.63)
    stocks = carbon * density / 5
    layers = slices(4, 2, carbon_percent=carbon, age_years=[3, 10, 17, 25])
    name, values = ("stock_kg_m2", stocks) if by_stock else ("bulk_density_g_cm3", density)
    layers[name] = values * [1, np.nan, 1, 1]
    result = landcarbon.fit_profile(layers=layers, year=2013)
    assert result.tables["layers_dated"]["stock_kg_m2"].tolist() == pytest.approx(stocks)
    assert warned(result, "1 of 4 layers", "interpolated")


def test_a_core_with_thicknesses_and_an_unread_carbon():
    layers = pd.DataFrame({"cut": [1, 2, 3, 4], "age_years": [3, 10, 25, 50], "Total C": 41})
    layers = layers.assign(loi_percent=80, bulk_density_g_cm3=0.1)
    result = landcarbon.fit_profile(layers=layers, column={"thickness_cm": "cut"})
    assert result.tables["layers_dated"]["bottom_cm"].tolist() == [1, 3, 6, 10]
    assert warned(result, "Total C is not used", "layers.carbon_percent=Total C")


def test_notes_under_a_record_need_no_date():
    years, notes = [1850, 1900, 1950], ["* Filled by interpolation", "Compiled in 2016"]
    record = pd.DataFrame({"year": years + notes, "d14c": [-4, -8, -20, None, None]})
    assert read_atmosphere(record).values.tolist() == [-4, -8, -20]
    path = record.rename(columns={"d14c": "low"}).assign(low=[285, 296, 311, None, None])
    with pytest.warns(landcarbon.LandcarbonWarning, match="begins in 1850"):
        assert read_co2(path)["low"].at(1900.5) == 296
