"""What a row takes from its plot, its stand and the plot list."""

import math

import numpy as np
import pandas as pd
import pytest
from plot_sheets import pine_kg, plots_of, sheet, spruce_kg, summarize, year_of_respiration
from pytest import approx
from scenes import warned
from scipy import stats

from landcarbon import InputError

SPRUCE = sheet("plot,species,dbh_cm", "a,Sb,12")
ON_100_M2 = spruce_kg(12) * 0.05


def first(result, column):
    return result.tables["plots"][column][0]


def test_averaging_leaves_each_stand_its_height_curve():
    dbh = np.tile(np.linspace(6, 20, 18), 2)
    height = np.repeat([2.0, 1.4], 18) * dbh**0.75
    trees = pd.DataFrame({"stand": np.repeat(["A", "B"], 18), "dbh_cm": dbh, "height_m": height})
    trees = trees.assign(plot=trees["stand"], species="Pj", plot_area_m2=100, origin="fire")
    trees.loc[::2, "height_m"] = np.nan
    expected = pine_kg(dbh, height).reshape(2, -1).sum(axis=1) * 0.05
    assert list(plots_of(trees=trees, average_by="origin")["tree_stock"]) == approx(expected)


def test_averaging_by_the_compared_column_leaves_stands_the_replicates():
    depth_cm = np.array([10, 12, 20, 22, 30, 32, 44, 46])
    plots = pd.DataFrame({"plot": range(8), "stand": np.arange(8) // 2, "peat_depth_cm": depth_cm})
    result = summarize(
        plots=plots.assign(origin=list("ppppffff")), by="origin", average_by="origin"
    )
    test = stats.ttest_ind([11, 21], [31, 45], equal_var=False)
    assert result.tables["group_differences"]["p_value"][0] == approx(test.pvalue)


def test_a_listed_length_is_that_of_each_transect():
    wood = sheet("plot,transect_no,diameter_cm,decay_class", "a,1,20,1", "a,2,20,1", "a,3,,")
    listed = sheet("plot,transect_length_m", "a,30")
    for own, line_m in ((None, 90), ([10, None, None], 70)):
        result = summarize(wood=wood.assign(transect_length_m=own), plots=listed)
        assert first(result, "log_volume_m3_ha") == approx(math.pi**2 * 800 / (8 * line_m))
        assert warned(result, "that of each")


ENDS = {"large_diameter_cm": 25, "small_diameter_cm": 15}
WHOLE, CROSSING = math.pi * 0.1**2 * 4 * 25, math.pi**2 * 400 / (8 * 30)


@pytest.mark.parametrize(
    ("row", "expected", "is_doubtful"),
    [
        (ENDS, WHOLE, False),
        ({**ENDS, "transect": "N"}, CROSSING, False),
        ({**ENDS, "transect_length_m": 30}, CROSSING, False),
        ({"diameter_cm": 20, "plot_area_m2": 400}, WHOLE, False),
        ({"diameter_cm": 20, "area_m2": 400}, WHOLE, False),
        ({"diameter_cm": 20}, CROSSING, True),
    ],
)
def test_the_wood_sheet_chooses_the_method(row, expected, is_doubtful):
    wood = pd.DataFrame([{"plot": "a", "length_m": 4, "decay_class": 1, **row}])
    result = summarize(wood=wood, plots=sheet("plot,plot_area_m2,transect_length_m", "a,400,30"))
    assert first(result, "log_volume_m3_ha") == approx(expected)
    assert bool(warned(result, "how it was sampled")) == is_doubtful


@pytest.mark.parametrize(
    ("own", "listed"),
    [
        ({}, {"plot_radius_m": 10 / math.sqrt(math.pi), "area_ha": 12}),
        ({"area_ha": 12}, {"plot_area_m2": 100}),
        ({"area_acres": 30}, {"baf_m2_ha": 100 * math.pi * 0.06**2}),
    ],
)
def test_a_stands_area_is_not_the_plots(own, listed):
    result = summarize(trees=SPRUCE.assign(**own), plots=SPRUCE[["plot"]].assign(**listed))
    assert first(result, "tree_stock") == approx(ON_100_M2) and not result.warnings


def test_an_area_that_could_be_either_is_named():
    for own, words in (
        ({"area_ha": 0.01}, "area_ha is taken as the plot's"),
        ({"area_ha": 0.5, "plot_area_m2": 100}, "area_ha is not used"),
        ({"plot_radius_m": 10, "plot_area_m2": 100}, "not that of its radius"),
    ):
        result = summarize(trees=SPRUCE.assign(**own))
        assert first(result, "tree_stock") == approx(ON_100_M2) and warned(result, words)
    wood = sheet("plot,diameter_cm,length_m,decay_class", "a,20,4,1")
    for rows in ({"trees": SPRUCE}, {"wood": wood}):
        with pytest.raises(InputError, match=r"(?s)row 1: area_ha is '12'.*plots.plot_area_ha="):
            summarize(**rows, plots=sheet("plot,area_ha", "a,12"))


def test_plots_that_share_a_number_are_not_added_up():
    trees = sheet("plot,species,dbh_cm,plot_area_m2", "1,Sb,12,100", "1,Sb,14,100")
    for column in ("site", "Site ID", "block"):
        result = summarize(trees=trees.assign(**{column: ["N", "S"]}))
        assert list(result.tables["plots"]["plot"]) == ["N/1", "S/1"]
        assert first(result, "tree_stock") == approx(ON_100_M2) and warned(result, "share a number")
    floor = sheet("plot,site,area_m2,dry_mass_g", "1,S,1,900")
    with pytest.raises(InputError, match=r"site is 'S'.* Another sheet"):
        summarize(trees=trees.assign(site="N"), floor=floor)
    assert warned(summarize(trees=trees.assign(valley=["N", "S"])), "valley", "count as one plot")


def two_loggers(column, warm="warm", cold="cold"):
    """Readings of two plots, loggers 6 °C apart, and a year's respiration under each."""
    readings, logged, annual = year_of_respiration()
    colder = logged.assign(temperature_c=logged["temperature_c"] - 6)
    sheets = {
        "respiration": pd.concat([readings, readings.assign(plot="b")]),
        "temperature": pd.concat(
            [logged.assign(**{column: warm}), colder.assign(**{column: cold})]
        ),
    }
    return sheets, [annual, annual * math.exp(-0.6)]


@pytest.mark.parametrize("cold", ["cold", ""])
@pytest.mark.parametrize("column", ["stand", "site", "aspect"])
def test_any_plot_column_says_whose_a_logger_is(column, cold):
    sheets, expected = two_loggers(column, cold=cold)
    listed = sheet(f"plot,{column},origin", "a,Warm,fire", "b,cold,fire")
    result = summarize(**sheets, plots=listed, average_by="origin")
    assert list(result.tables["plots"]["soil_respiration"]) == approx(expected)
    assert not warned(result, "averaged")
    with pytest.raises(InputError, match=f"{column} is 'clod'"):
        summarize(**two_loggers(column, cold="clod")[0], plots=listed)


def test_loggers_are_not_averaged_in_silence():
    with pytest.raises(InputError, match=r"row 366: depth_cm is '50'.* Keep only the depth"):
        summarize(**two_loggers("depth_cm", 5, 50)[0])
    for column in ("site", "spot"):
        sheets, (annual, _) = two_loggers(column)
        result = summarize(**sheets)
        assert first(result, "soil_respiration") == approx(annual * math.exp(-0.3))
        assert warned(result, "row 366", f"another {column}", "averaged")
    assert warned(summarize(**two_loggers("notes")[0]), "row 366", "averaged")


def test_the_hours_of_a_day_are_one_logger():
    sheets, (annual, _) = two_loggers("hour", 14, 2)
    logged = sheets["temperature"].assign(depth_cm=5, moisture=np.arange(730))
    stamped = logged.assign(date=logged["date"] + pd.to_timedelta(logged["hour"], "h"))
    for table in (logged, stamped.drop(columns="hour")):
        result = summarize(**{**sheets, "temperature": table})
        assert first(result, "soil_respiration") == approx(annual * math.exp(-0.3))
        assert not warned(result, "averaged")
    stamped["logger"] = stamped.pop("hour")
    assert warned(summarize(**{**sheets, "temperature": stamped}), "another logger")
