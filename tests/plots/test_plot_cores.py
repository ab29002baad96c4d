"""Soil cores, and the means that are made of them."""

import numpy as np
import pandas as pd
import pytest
from plot_sheets import plots_of, sheet, summarize
from pytest import approx
from scenes import warned

CORE = "plot,top_cm,bottom_cm,carbon_percent,bulk_density_g_cm3"


def mean(result):
    return result.tables["stands"]["total_stock_mg_ha"][0]


def test_a_core_that_starts_at_the_surface_has_no_floor():
    cores = sheet(CORE, "A,0,15,30,0.2", "A,15,30,3,1", "B,0,15,4,1", "B,15,30,3,1")
    result = summarize(horizons=cores)
    assert list(result.tables["plots"]["total_stock"]) == approx([135, 105])
    assert "The mean of the 2 plots is 120 " in repr(result)
    assert warned(result, "taken as forest floor")
    assert mean(summarize(horizons=cores.assign(pit=cores["plot"], plot="x"))) == approx(120)
    rows = ("A,0,10,30,0.1", "A,10,12,,0.1", "A,12,60,30,0.1", "B,0,20,5,1", "B,20,60,5,1")
    assert mean(summarize(horizons=sheet(CORE, *rows), depth=20)) == approx(92)


@pytest.mark.parametrize("depth", [None, 25])
@pytest.mark.parametrize("seed", range(8))
def test_with_every_plot_complete_a_mean_lies_among_its_plots(seed, depth):
    rng = np.random.default_rng(seed)
    plot = np.repeat(np.arange(5), rng.integers(1, 5, 5))
    thickness_cm = pd.Series(rng.integers(5, 30, len(plot)))
    bottom_cm = thickness_cm.groupby(plot).cumsum()
    carbon = rng.choice([2.0, 6.0, 30.0, 45.0], len(plot))
    cores = pd.DataFrame({"plot": plot, "top_cm": bottom_cm - thickness_cm, "bottom_cm": bottom_cm})
    cores = cores.assign(carbon_percent=carbon, bulk_density_g_cm3=2 / carbon)
    result = summarize(horizons=cores, depth=depth)
    totals = result.tables["plots"]["total_stock"]
    assert totals.notna().all() and mean(result) == approx(totals.mean())
    assert depth or list(totals) == approx(list(2 * thickness_cm.groupby(plot).sum()))


def test_pools_of_different_plots_are_not_added_unsaid():
    sheets = {
        "horizons": sheet(CORE, "A,0,15,4,1", "B,0,15,4,1"),
        "floor": sheet("plot,area_m2,dry_mass_g,carbon_percent", "A,1,2000,50"),
    }
    assert list(plots_of(**sheets)["total_stock"]) == approx([70, np.nan], nan_ok=True)
    said = " ".join(repr(summarize(**sheets)).split())
    assert "means of the pools add up to 70" in said and "forest floor on 1" in said
