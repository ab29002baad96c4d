import math

import numpy as np
import pandas as pd
import pytest
from plot_sheets import sheet, summarize
from pytest import approx
from scenes import warned
from scipy import stats

from landcarbon import InputError
from landcarbon.plots.science.statistics import mean_of

DBH = np.array([10.0, 12.0, 13.0, 15.0, 16.0, 18.0])
TREES = pd.DataFrame({"plot": range(6), "species": "x", "dbh_cm": DBH, "plot_area_m2": 10})
STOCKS = 0.1 * DBH**2.4 / 2


def budget(*columns, form="power,0.1", **arguments):
    head, row = columns or ("notes", "")
    equations = sheet(f"species,component,form,a,b,{head}", f"x,aboveground,{form},2.4,{row}")
    result = summarize(**{"trees": TREES, "equations": equations, "draws": 40_000, **arguments})
    return result.tables["error_budget"].set_index(["variable", "method", "source"]).sort_index()


def test_one_at_a_time_puts_each_source_at_its_ends():
    rows = budget("a_low,a_high,b_low,b_high", "0.08,0.12,2.3,2.5").loc[
        "tree_stock", "one_at_a_time"
    ]
    ends = rows[["low", "high"]].T
    assert list(ends["field"]) == approx(
        stats.t.interval(0.95, 5, STOCKS.mean(), stats.sem(STOCKS))
    )
    assert list(ends["laboratory"]) == approx([STOCKS.mean() * p / 50 for p in (47.2, 52.8)])
    expected = [(a * DBH**b).mean() / 2 for a, b in ((0.08, 2.3), (0.12, 2.5))]
    assert list(ends["allometric"]) == approx(expected)


def test_monte_carlo_matches_the_closed_form():
    rows = budget("a_low,a_high", "0.08,0.12")
    trees = rows.loc["tree_stock", "monte_carlo"]
    shares = {"field": stats.sem(STOCKS) / STOCKS.mean(), "laboratory": 0.056 / 1.96}
    shares["allometric"] = 0.2 / 1.96
    shares["combined"] = math.sqrt(math.prod(1 + s**2 for s in shares.values()) - 1)
    assert dict(trees["sd"] / STOCKS.mean()) == approx(shares, rel=0.02)
    assert trees["variance_share"].sum() == approx(1)
    interval = stats.t.interval(0.95, 5, STOCKS.mean(), stats.sem(STOCKS))
    assert list(trees.loc["field", ["low", "high"]]) == approx(interval, rel=0.02)
    # Roots err with the trees that they are a share of.
    total = rows.loc["total_stock", "monte_carlo"]
    assert total["sd"]["allometric"] == approx(1.3 * trees["sd"]["allometric"])


def test_correlated_coefficients_offset_each_other():
    trees, ln_d = TREES.assign(dbh_cm=15.0), math.log(15)
    head = "a_low,a_high,b_low,b_high,ab_correlation"
    rows = budget(head, "-2.496,-2.104,2.302,2.498,-0.9", form="ln,-2.3", trees=trees)
    row = rows.loc["tree_stock", "monte_carlo", "allometric"]
    variance = 0.1**2 + (0.05 * ln_d) ** 2 - 2 * 0.9 * 0.1 * 0.05 * ln_d
    assert row["sd"] / row["mean"] == approx(math.sqrt(math.expm1(variance)), rel=0.02)


def test_what_is_unknown_stays_empty_and_seeds_repeat():
    rows = budget(trees=TREES.head(1), draws=200).loc["tree_stock", "monte_carlo"]
    assert list(rows["sd"].dropna().index) == ["laboratory"]
    assert "allometric error" in repr(summarize(trees=TREES.assign(species="Sb")))
    assert budget(draws=200, seed=4).equals(budget(draws=200, seed=4))
    assert not budget(draws=200, seed=4).equals(budget(draws=200, seed=5))


def test_the_error_of_a_total_holds_the_covariance_of_its_pools():
    rng = np.random.default_rng(0)
    pools = rng.multivariate_normal([50, 20], [[100, 40], [40, 25]], (3000, 10))
    assert mean_of(pools[0]).se == approx(stats.sem(pools[0].sum(axis=1)))
    pools[:, 6:, 1] = np.nan  # the second pool on six plots of ten
    variance = np.mean([mean_of(stand).se ** 2 for stand in pools])
    assert variance == approx(100 / 10 + 25 / 6 + 2 * 40 / 10, rel=0.04)


def _stands():
    rng = np.random.default_rng(7)
    plots = pd.DataFrame({"plot": range(27), "stand": np.arange(27) // 3})
    plots["origin"] = np.where(plots["stand"] < 4, "planted", "fire")
    plots["age"] = 10 + 5 * plots["stand"]
    soil = plots[["plot"]].assign(top_cm=0, bottom_cm=30, bulk_density_g_cm3=1.0)
    return plots, soil.assign(carbon_percent=rng.uniform(1, 2, 27))


def test_groups_are_compared_with_stands_as_replicates():
    plots, soil = _stands()
    result = summarize(plots=plots, horizons=soil, by="origin")
    means = (30 * soil["carbon_percent"]).groupby(plots["stand"]).mean().to_numpy()
    test = stats.ttest_ind(means[:4], means[4:], equal_var=False)
    row = result.tables["group_differences"].iloc[0]
    assert (row["group"], row["minus"]) == ("planted", "fire")
    assert (row["low"], row["high"], row["p_value"]) == approx(
        (*test.confidence_interval(), test.pvalue)
    )
    assert warned(result, "mean age")


def test_hunts_stands_as_a_reference_only_at_their_depth():
    plots, soil = _stands()
    with pytest.raises(InputError, match="none of which"):
        summarize(plots=plots, horizons=soil, reference="hunt-stands")
    result = summarize(
        plots=plots, horizons=soil, reference="hunt-stands", depth=15, age_break=[20]
    )
    rows = result.tables["groups"].set_index(["ages", "group", "variable"])
    young = rows.loc["under 20", "Hunt et al. (2010)", "mineral_soil_stock"]
    assert (young["replicates"], young["mean"]) == approx((3, (17.5 + 24.3 + 14.1) / 3))
