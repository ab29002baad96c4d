"""Sheets as people keep them: what is declared, assumed, doubted and refused."""

import math

import numpy as np
import pandas as pd
import pytest
from plot_sheets import pine_kg, plots_of, sheet, spruce_kg, spruce_stem_kg, summarize
from pytest import approx
from scenes import cli, warned

from landcarbon import InputError

HEAD = "species,dbh_cm,height_m,plot_area_m2"
SMALL, LARGE = "jack pine,12,11,100", "jack pine,15,13,100"
BOTH = [pine_kg(12, 11) * 0.05, pine_kg(15, 13) * 0.05]
VISITS = sheet(f"plot,Survey,{HEAD}", f"A,2005,{SMALL}", f"A,2012,{LARGE}")
FIA = sheet(
    "PLT_CN,SUBP,TREE,STATUSCD,SPCD,DIA,HT,TPA_UNADJ",
    *("101,1,1,1,95,8.1,50,6.018046", "101,2,1,2,95,6.0,40,6.018046"),
    *("101,2,2,1,95,2.0,15,74.965282", "101,2,3,2,95,,,", "101,2,4,3,95,9,50,6.018046"),
)
ACRES = 2.4710538


def refusal(**arguments):
    with pytest.raises(InputError) as caught:
        summarize(**arguments)
    return str(caught.value)


def test_a_bare_dbh_is_cm_unless_the_table_points_elsewhere():
    trees = sheet("plot,species,Dbh,baf_ft2_ac", *(f"{p},balsam fir,{d},20" for p, d in FIRS))
    given = {"trees": trees, "equations": "jenkins-equations"}
    assert all(f"trees.dbh_{unit}=Dbh" in refusal(**given) for unit in ("cm", "mm", "in"))
    stocks = plots_of(**given, column={"dbh_in": "Dbh"})["tree_stock"]
    assert stocks.mean() == approx(21.26, abs=0.005)
    assert warned(summarize(trees=sheet("plot,species,dbh,plot_area_m2", "a,Sb,9,99")), "dbh in cm")
    assert "plot_area_ha=plot_area" in refusal(trees=sheet("plot,sp,dbh_cm,plot_area", "a,Sb,9,9"))
    inches = pd.DataFrame({"dbh": np.arange(6.0, 12), "height_m": np.arange(14.0, 20)})
    assert "dbh_in=dbh" in refusal(trees=inches.assign(plot=1, species="Sb", plot_area_m2=400))


FIRS = (("A", 8.5), ("A", 10), ("B", 12.5), ("B", 7))


def test_all_faults_of_all_sheets_come_in_one_run():
    said = refusal(
        trees=sheet("plot,species,dbh_cm", "a,tamarack,12", "a,Sb,"),
        wood=sheet("plot,Transect,Slope_%,Diam_cm,char_depth_mm,Fine", "a,1,5,9,0,2"),
        horizons=sheet("plot,top_cm,bottom_cm,carbonTot,%N", "a,0,10,12,0.3"),
    )
    for words in ("tamarack", "dbh_cm is empty", "trees.plot_area_m2=", "wood.decay_class="):
        assert words in said
    assert "Tallies by size class are not read" in said
    assert "carbon_percent=COLUMN" in said and "carbon_g_kg=COLUMN" in said
    assert "=Slope" not in said and "=%N" not in said


def test_trees_that_are_taken_as_live_are_said_to_be():
    trees = sheet(f"plot,{HEAD},Status (live/1/2/3)", f"A,{SMALL},L", f"A,{LARGE},3")
    assert warned(summarize(trees=trees), "All 2 trees were taken as live", ":3=?,L=?")
    assert warned(summarize(trees=trees.iloc[:, :-1].assign(v=["ok", "dead"])), "trees.status=v:")
    assert "All 2 trees were taken as live" in repr(summarize(trees=trees.iloc[:, :-1]))
    result = summarize(trees=trees, column={"status": "Status (live/1/2/3):L=live,3=dead"})
    assert result.tables["plots"]["tree_stock"][0] == approx(BOTH[0])
    assert "taken as live" not in repr(result)


def test_visits_are_found_from_their_values_and_chosen_or_kept_apart():
    assert "--where Survey=2012" in refusal(trees=VISITS)
    assert list(plots_of(trees=VISITS, where={"Survey": 2012})["tree_stock"]) == approx(BOTH[1:])
    listed = sheet("plot,stand", "A,S", "B,S")
    result = summarize(trees=VISITS, plots=listed, column={"visit": "Survey"})
    assert list(result.tables["stands"]["stand"]) == ["S/2005", "S/2012"]
    assert list(result.tables["stands"]["tree_stock_mg_ha"]) == approx(BOTH)
    assert plots_of(trees=VISITS, column={"visit": ""})["tree_stock"]["A"] == approx(sum(BOTH))
    assert warned(summarize(trees=VISITS.rename(columns={"Survey": "pith_year"})), "pith_year")
    floor = sheet("plot,area_m2,dry_mass_g", "A,1,900")
    assert "floor.visit=" in refusal(trees=VISITS, floor=floor, column={"visit": "Survey"})


def test_plots_numbered_by_site_join_across_sheets():
    trees = sheet(f"site,plot,{HEAD}", f"N,1,{SMALL}", f"S,1,{LARGE}")
    floor = sheet("site,plot,area_m2,dry_mass_g,carbon_percent", "s,01,1,900,50", "N,1,1,100,50")
    for column in (None, {"plot": "site+plot"}):
        plots = plots_of(trees=trees, floor=floor, column=column)
        assert list(plots.index) == ["N/1", "S/1"] and list(plots["site"]) == ["N", "S"]
        assert list(plots["tree_stock"]) == approx(BOTH)
        assert list(plots["forest_floor_stock"]) == approx([0.5, 4.5])
    assert "floor.site=" in refusal(trees=trees, floor=floor.drop(columns="site"))


def test_a_placeholder_is_no_id_and_slips_can_be_left_out():
    trees = sheet(f"plot,Tree No.,{HEAD}", f"A,.,{SMALL}", f"A,.,{SMALL}")
    assert plots_of(trees=trees)["stems_ha"]["A"] == 200
    rows = (f"A,1,{SMALL}", f"A,1,{SMALL}", "A,2,Pj,,,100", "Total,,,,,", f"B,1,{SMALL}")
    given = {"trees": sheet(f"plot,tree,{HEAD}", *rows), "plots": sheet("plot", "A")}
    assert "--leave-out incomplete" in refusal(**given)
    result = summarize(**given, leave_out=["repeated", "incomplete", "unlisted"])
    assert list(result.tables["plots"]["tree_stock"]) == approx(BOTH[:1])
    assert sum("Left out: 1 row" in warning for warning in result.warnings) == 4


def test_a_where_on_the_plot_list_takes_its_plots_trees_too():
    trees, listed = sheet(f"plot,{HEAD}", f"A,{SMALL}", f"B,{LARGE}"), sheet("plot,o", "A,x", "B,y")
    assert list(plots_of(trees=trees, plots=listed, where={"o": "y"}).tree_stock) == approx(
        BOTH[1:]
    )


def test_fia_trees_as_they_are():
    plot = plots_of(trees=FIA).loc["101"]
    assert plot["stems_ha"] / ACRES == approx(80.98, abs=0.005)
    assert plot["snag_stock"] == approx(spruce_stem_kg(6 * 2.54) * 6.018046 * ACRES / 2000)
    fallen = FIA.assign(STANDING_DEAD_CD=["", "0", "", "", ""])
    assert plots_of(trees=fallen)["snag_stock"]["101"] == 0


def test_fia_conditions_as_a_plot_list():
    head = "PLT_CN,PLOT,CONDID,COND_STATUS_CD,CONDPROP_UNADJ,STDAGE"
    rows = ("101,1,1,1,0.25,10", "101,1,2,1,0.75,80", "102,2,1,2,1,", "103,3,1,5,1,")
    plots = plots_of(trees=FIA, plots=sheet(head, *rows))
    assert list(plots.index) == ["101", "102"] and plots["age"]["101"] == 80
    assert list(plots["stems_ha"] / ACRES) == approx([80.983328, 0])


def test_expansion_factors():
    trees, each = sheet("plot,species,dbh_cm,EF", "a,Sb,12,10"), spruce_kg(12) / 2000
    assert plots_of(trees=trees, column={"stems_per_acre": "EF"}).tree_stock["a"] == approx(
        10 * ACRES * each
    )
    named = trees.rename(columns={"EF": "stems_per_ha"})
    assert plots_of(trees=named).tree_stock["a"] == approx(10 * each)
    result = summarize(trees=named.assign(plot_area_m2=100))
    assert result.tables["plots"]["tree_stock"][0] == approx(100 * each)
    assert warned(result, "stems_per_ha is not used")


def test_small_trees_on_a_nested_plot(tmp_path):
    trees = sheet("plot,species,dbh_cm,baf_m2_ha", "a,Sb,3,2", "a,Sb,5,2", "a,Sb,20,2")
    trees.to_csv(path := tmp_path / "trees.csv", index=False)
    nested = ("--nested-plot", "5=10", "--nested-plot", "9=50")
    assert (
        cli("plots", "--trees", path, *nested, "-o", tmp_path / "a", "--no-report").exit_code == 0
    )
    assert (
        cli("run", tmp_path / "a" / "run.toml", "-o", tmp_path / "b", "--no-report").exit_code == 0
    )
    found = pd.read_csv(tmp_path / "b" / "tree_carbon.csv", encoding="utf-8")["stems_ha"]
    assert list(found) == approx([1000, 200, 2 / (math.pi * 0.1**2)])


def test_dates_of_any_name_and_order_show_visits():
    trees = VISITS.drop(columns="Survey")
    assert "--where when=6/1/2003" in refusal(trees=trees.assign(when=["6/1/2001", "6/1/2003"]))
    assert not summarize(trees=trees.assign(date=["7/9/2019", "7/10/2019"])).warnings
    assert len(plots_of(trees=trees.assign(modified=["2001-06-01", "2003-06-01"]))) == 1


def test_nested_transects():
    head, rows = "plot,transect,transect_length_m,diameter_cm,decay_class", ("12,17,1", "2,5,1")
    wood = sheet(head, *(f"A,a,{row}" for row in rows))
    assert plots_of(wood=wood).log_volume_m3_ha["A"] == approx(45.1, abs=0.05)
    apart = pd.concat([wood, sheet(head, f"B,a,{rows[0]}", f"B,b,{rows[1]}")])
    assert plots_of(wood=apart).log_volume_m3_ha["B"] == approx(45.13 / 2, abs=0.01)
    assert "two lengths" in refusal(wood=wood.assign(diameter_cm=[5, 17]))


def test_columns_of_the_wood_sheet_that_would_change_it():
    wood = sheet("plot,transect_length_m,diameter_cm,decay_class", "A,10,17,1", "A,10,9,1")
    assert warned(summarize(wood=wood.assign(azimuth=[0, 120])), "wood.transect=azimuth")
    assert warned(summarize(wood=wood.assign(count_10h=[3, 4])), "count_10h", "Tallies by size")
    tallied = plots_of(wood=wood.assign(count=[2, 0])).log_volume_m3_ha["A"]
    assert tallied == approx(2 * math.pi**2 * 289 / 80)


def test_degrees_and_minutes():
    trees = sheet(f"plot,Latitude,Longitude,{HEAD}", f"A,N 48°30.200',W 89°47.700',{SMALL}")
    place = plots_of(trees=trees).loc["A", ["Latitude", "Longitude"]]
    assert list(place) == approx([48 + 30.2 / 60, -89.795])


def test_the_order_of_day_and_month_can_be_said():
    litter = sheet("plot,start,end,area_m2,dry_mass_g", "a,01/05/2023,02/05/2024,1,200")
    for order, days in (("day-first", 367), ("month-first", 396)):
        assert plots_of(litterfall=litter, date_order=order).litterfall["a"] == approx(
            365.25 / days
        )


@pytest.mark.parametrize(
    "option",
    [
        {"depth": 30},
        {"leave_out": "repeated"},
        {"date_order": "day-first"},
        {"stand_in": "a=Sb"},
        {"density": "federer"},
    ],
)
def test_an_option_with_nothing_to_act_on_is_named(option):
    floor = sheet("plot,area_m2,dry_mass_g,carbon_percent", "A,1,900,45")
    assert warned(summarize(floor=floor, **option), "does nothing")


def test_a_check_writes_no_templates(tmp_path):
    assert cli("plots", "--templates", tmp_path / "blank", "--check").exit_code == 0
    assert not list(tmp_path.iterdir())
