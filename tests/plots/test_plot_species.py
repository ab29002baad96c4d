"""The built-in sets of equations, and the names by which trees find them."""

import math

import numpy as np
import pandas as pd
import pytest
from plot_sheets import sheet, spruce_kg, summarize
from pytest import approx
from scenes import warned

from landcarbon import InputError, tree_carbon
from landcarbon.core.constants import builtin_files
from landcarbon.plots import calibration

NATIONAL, JENKINS = "lambert-ung-equations", "jenkins-equations"
PARTS, PAIRS = ("wood", "bark", "branches", "foliage"), ("ab", "ac", "bc")


def built_in(name):
    return pd.read_csv(builtin_files()[name], comment="#", encoding="utf-8")


@pytest.mark.parametrize(("name", "model"), [*zip(calibration.SETS, ("DBH", "DBHHT"), strict=True)])
def test_all_44_national_equations_are_their_sources(real_data, name, model):
    source = pd.read_csv(real_data / "allometry" / "parameters_LambertUng.csv", encoding="utf-8")
    source = source[source["model"] == model]
    k = source.pivot(index="species", columns="parameter", values="estimate")
    expected = sum(k[f"b{p}1"] * 15 ** k[f"b{p}2"] * 12 ** k.get(f"b{p}3", 0) for p in PARTS)
    assert len(k) == 44
    assert tree_carbon(k.index, 15, 12, equations=name)["dry_mass_kg"] == approx(expected)
    table = built_in(name)
    published = table.loc[table["se_label"] == "published", ["a_se", "b_se"]]
    printed = source.loc[~source["parameter"].str.endswith("3"), "stderr"].dropna()
    assert sorted(published.to_numpy().ravel()) == approx(sorted(printed))


def test_the_inferred_errors_are_what_the_calibration_gives(real_data):
    path = real_data / "allometry" / "EnforCanadaBiomassFinalData_v2007-ENG.csv"
    table = built_in(NATIONAL)
    found = calibration.inferred_errors(table, calibration.read_weighed_trees(path))
    inferred = table["se_label"] == "inferred"
    assert found[inferred].to_numpy() == approx(table.loc[inferred, found.columns].to_numpy())


def test_the_covariance_is_the_scatter_of_repeated_fits():
    rng = np.random.default_rng(4)
    dbh = rng.uniform(3, 40, 400)
    true_kg = 0.05 * dbh**2.5
    weighed_kg = true_kg * (1 + 0.1 * rng.standard_normal((2000, len(dbh))))
    fits = np.polyfit(np.log(dbh), np.log(weighed_kg).T, 1)[::-1]
    found = [calibration.covariance(true_kg, one, dbh[:, None]) for one in weighed_kg[:40]]
    assert np.mean(found, axis=0) == approx(np.cov(fits), rel=0.1)


@pytest.mark.parametrize("name", calibration.SETS)
def test_standard_errors_enter_the_budget_with_their_correlations(name):
    trees = sheet("plot,species,dbh_cm,height_m,plot_area_m2", "a,balsam fir,20,15,100")
    budget = summarize(trees=trees, equations=name, draws=20_000).tables["error_budget"]
    row = budget.query("method == 'monte_carlo' and source == 'allometric'").iloc[0]
    columns = [
        "a",
        "b",
        "c",
        "a_se",
        "b_se",
        "c_se",
        "ab_correlation",
        "ac_correlation",
        "bc_correlation",
    ]
    fir = built_in(name).query("species == 'balsam fir'").reindex(columns=columns).fillna(0)
    a, b, c, a_se, b_se, c_se, ab, ac, bc = fir.to_numpy().T
    x, y, z = a_se / a, b_se * math.log(20), c_se * math.log(15)
    variance = x**2 + y**2 + z**2 + 2 * (ab * x * y + ac * x * z + bc * y * z)
    ends = budget.query("method == 'one_at_a_time' and source == 'allometric'").iloc[0]
    high_kg = a * 20**b * 15**c @ np.exp(1.96 * np.sqrt(variance))
    assert ends["high"] == approx(0.05 * high_kg, rel=1e-4)
    assert row["sd"] == approx(0.05 * math.sqrt((a * 20**b * 15**c) ** 2 @ variance), rel=0.03)


@pytest.mark.parametrize("name", ["108", 108.0, "PICO", "Pinus contorta Dougl.", "Lodgepole pine"])
def test_fia_names_find_their_group(name):
    found = tree_carbon(name, 20, equations=JENKINS)["dry_mass_kg"]
    assert found == approx(math.exp(-2.5356) * 20**2.4349)


def test_a_species_own_equations_win_over_its_groups():
    assert tree_carbon(95, 12, equations=JENKINS)["dry_mass_kg"] == approx(spruce_kg(12))
    both = tree_carbon([108, 122], 20, equations=[NATIONAL, JENKINS])["dry_mass_kg"]
    assert both[0] == tree_carbon(108, 20, equations=NATIONAL)["dry_mass_kg"] != both[1]


def test_a_refusal_names_the_sets_that_cover_the_trees():
    trees = sheet("plot,species,dbh_cm,plot_area_m2", "a,12,12,100", "a,122,12,100")
    with pytest.raises(InputError, match=f"{NATIONAL} covers 1 of them.*{JENKINS} covers them"):
        summarize(trees=trees)
    assert warned(summarize(trees=trees, equations=JENKINS), "FIA's codes: 12 as balsam fir")
