"""Soil cores, and the means that are made of them."""

import numpy as np
import pandas as pd
import pytest
from plot_sheets import plots_of, sheet, summarize
from pytest import approx
from scenes import warned

from landcarbon import InputError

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


def test_depths_as_ranges_and_carbon_in_a_declared_unit():
    cores = sheet("plot,Depth interval (cm),carbon_percent,bd", "A,0-15,4,1.0", "A,15-30,3,1.0")
    assert mean(summarize(horizons=cores)) == approx(105)
    rows = ("A,0,10,12,1.3", "A,10,30,7,1.4", "B,0,10,14,1.3", "B,10,30,6,1.4")
    cores = sheet(CORE.replace("carbon_percent", "carbonTot"), *rows)
    assert mean(summarize(horizons=cores, column={"carbon_g_kg": "carbonTot"})) == approx(35.1)


@pytest.mark.parametrize("yes", ["yes", "1"])  # QGIS makes a column of yes into one of 1
def test_israds_flag_only_says_where_depths_start(yes):
    head = (
        "entry_name,site_name,pro_name,lyr_all_org_neg,lyr_top,lyr_bot,lyr_hzn,lyr_loi,lyr_bd_samp"
    )
    rows = ("E,S,a,yes,0,20,A,4,1.2", "E,S,a,yes,20,50,Bw,1,1.5", "E,S,b,yes,0,20,,90,0.1")
    plots = plots_of(horizons=sheet(head, *(row.replace("yes", yes) for row in rows)))
    assert list(plots["mineral_soil_stock"]) == approx([60.15, 0])
    assert list(plots["peat_stock"]) == approx([0, 2 * 0.55 * 90])


def test_gaps_are_filled_from_their_neighbours():
    cores = sheet(CORE, "A,5,10,4,1", "A,20,25,,1.5", "A,20,25,,", "A,35,40,2,")
    assert warned(summarize(horizons=cores), "--fill-gaps")
    plot = plots_of(horizons=cores, fill_gaps=True).loc["A"]
    assert plot["total_stock"] == approx(15 * 4 + 15 * 3 * 1.5 + 10 * 2 * 1.5)
    assert plot["soil_unmeasured_cm"] == 0


def test_a_sample_with_no_depth_can_be_left_out():
    cores = sheet(CORE, "A,0,10,4,1", "A,10,NA,2,1")
    with pytest.raises(InputError, match="--leave-out incomplete"):
        summarize(horizons=cores)
    assert mean(summarize(horizons=cores, leave_out="incomplete")) == approx(40)


def test_cores_are_pits_only_where_their_depths_meet():
    cores = sheet(f"core,{CORE}", "1,A,0,10,4,1", "2,A,10,20,2,1")
    assert mean(summarize(horizons=cores)) == approx(60)
    assert mean(summarize(horizons=cores.assign(top_cm=0, bottom_cm=10))) == approx(30)


def test_cores_of_two_visits_are_not_mixed_unsaid():
    cores = sheet(f"year,{CORE}", "2005,A,0,10,4,1", "2015,A,0,10,5,1")
    with pytest.raises(InputError, match="Two visits"):
        summarize(horizons=cores)
    assert warned(summarize(horizons=cores.assign(pit=[1, 2])), "several visits")
    assert list(plots_of(horizons=cores, column={"visit": "year"}).total_stock) == approx([40, 50])


@pytest.mark.parametrize("ends", [[], ["top_cm"], ["bottom_cm"]])
def test_a_thickness_gives_the_depths_of_each_core(ends):
    cores = sheet(CORE, "A,0,10,4,1", "B,0,25,2,1", "A,10,30,1,1.5", "B,25,40,1,1")
    cores["Depth"] = 10 * (cores["bottom_cm"].astype(float) - cores["top_cm"].astype(float))
    thin = cores[["plot", "Depth", "carbon_percent", "bulk_density_g_cm3", *ends]]
    with pytest.raises(InputError, match="thickness_cm=COLUMN"):
        summarize(horizons=thin)
    result = summarize(horizons=thin, depth=20, column={"thickness_mm": "Depth"})
    assert list(result.tables["plots"]["total_stock"]) == approx([40 + 15, 40])
    with pytest.raises(InputError, match="Two are enough"):
        summarize(horizons=cores, column={"thickness_mm": "Depth"})


def test_cores_with_impossible_depths_can_be_left_out():
    cores = sheet(CORE, "A,0,10,4,1", "B,0,25,2,1", "B,25,12.5,1,1")
    with pytest.raises(InputError, match="--where 'plot!=B'"):
        summarize(horizons=cores)
    assert mean(summarize(horizons=cores, where={"plot!": "B"})) == approx(40)


def test_unread_density_and_stones_are_told_in_any_language():
    cores = sheet("plot,top_cm,bottom_cm,carbon_percent,DAP,Kivet", "A,0,10,4,1.2,25")
    result = summarize(horizons=cores)
    assert warned(result, "estimated", "horizons.bulk_density_g_cm3=COLUMN")
    assert "no stones" in repr(result)
    assert warned(
        summarize(horizons=cores.rename(columns={"Kivet": "Gravas\n(%)"})), "percent=Gravas (%)"
    )
    result = summarize(horizons=cores, column={"bd_g_cm3": "DAP", "fragments_percent": "Kivet"})
    assert mean(result) == approx(36) and "no stones" not in repr(result)


def test_sheets_that_place_a_plot_differently_can_be_settled():
    cores, listed = sheet(CORE + ",Longitud", "A,0,10,4,1,-69.4"), sheet("plot,Longitud", "A,69.5O")
    said = {"longitude": "Longitud:O=W"}
    with pytest.raises(InputError, match=r"(?s)is -69.4. Another .* -69.5.*horizons.longitude="):
        summarize(horizons=cores, plots=listed, column=said)
    result = summarize(horizons=cores, plots=listed, column=said | {"horizons.longitude": ""})
    assert result.tables["plots"]["longitude"].tolist() == [-69.5]


THIN = (
    "plot,thick,carbon_percent,bulk_density_g_cm3",
    "A,10,4,1",
    "A,20,1,1",
    "A,10,5,1",
    "A,20,2,1",
)
THICKNESS = {"thickness_cm": "thick"}


@pytest.mark.parametrize("sign", [{"Rep": [1, 1, 2, 2]}, {"horizon": list("ABAB")}, {}])
def test_a_second_core_is_not_put_under_the_first_unsaid(sign):
    cores = sheet(*THIN).assign(**sign)
    result = summarize(horizons=cores, column=THICKNESS)
    assert mean(result) == approx(150)
    assert warned(result, "put under", "horizons.pit=") == bool(sign)
    apart = summarize(horizons=cores.assign(pit=[1, 1, 2, 2]), column=THICKNESS)
    assert mean(apart) == approx((60 + 90) / 2) and not warned(apart, "put under")


def test_thicknesses_of_a_copied_row_or_a_second_visit():
    cores = sheet(*THIN)
    assert warned(summarize(horizons=cores.iloc[[0, 0, 1]], column=THICKNESS), "a second time")
    with pytest.raises(InputError, match="Two visits"):
        summarize(horizons=cores.assign(year=[2000, 2000, 2010, 2010]), column=THICKNESS)


@pytest.mark.parametrize("cells", [["10", "0.2 m"], ["10 cm", "200 mm"], ["10 cm", "20 cm+"]])
def test_one_cell_does_not_speak_for_the_unit_of_its_column(cells):
    with pytest.raises(InputError, match="must be a number") as refusal:
        summarize(horizons=sheet(*THIN[:3]).assign(thick=cells), column=THICKNESS)
    assert "thickness_m" not in str(refusal.value)


def test_only_an_angle_has_its_last_letter_recoded():
    cores = sheet(CORE, "1a,0,10,4,1", "a,0,10,2,1")
    result = summarize(horizons=cores, column={"plot": "plot:a=N"})
    assert list(result.tables["plots"]["plot"]) == ["1a", "N"]
