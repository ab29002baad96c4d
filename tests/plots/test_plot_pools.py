import math

import numpy as np
import pandas as pd
import pytest
from plot_sheets import plots_of, sheet, spruce_stem_kg, summarize, year_of_respiration
from pytest import approx
from scenes import warned

from landcarbon import InputError

SOIL = "plot,horizon,top_cm,bottom_cm,carbon_percent,loi_percent,bulk_density_g_cm3"
SOIL_POOLS = ["forest_floor_stock", "mineral_soil_stock", "peat_stock"]
LITTER = "plot,trap,start,end,component,area_m2,dry_mass_g"


def test_pieces_take_the_measured_density_of_their_class():
    head = (
        "plot,large_diameter_cm,small_diameter_cm,length_m,plot_area_m2,decay_class,density_g_cm3"
    )
    wood = sheet(head, "a,12,8,4,100,2,0.30", "b,25,15,2,100,II,", "c,12,8,4,100,5,", "d,,,,,,")
    result = summarize(wood=wood, plots=sheet("plot", *"abcde"))
    small, large = math.pi * 0.05**2 * 4 * 100, math.pi * 0.1**2 * 2 * 100
    expected = [small * 0.15, large * 0.15, small * 0.163 / 2, 0, np.nan]
    assert list(result.tables["plots"]["log_stock"]) == approx(expected, nan_ok=True)
    assert warned(result, "no row for plot e")


def test_line_intersects_estimate_the_volume_of_randomly_thrown_logs():
    rng = np.random.default_rng(2)
    count, width_m, line_m, log_m = 40_000, 10.0, 20_000.0, 5.0
    dbh = rng.uniform(5, 30, count)
    reach = log_m / 2 * abs(np.sin(rng.uniform(0, np.pi, count)))
    crosses = abs(rng.uniform(-width_m / 2, width_m / 2, count)) < reach
    logs = pd.DataFrame({"diameter_cm": dbh, "decay_class": 1})
    line = logs[crosses].assign(plot="line", transect_length_m=line_m)
    census = logs.assign(plot="census", length_m=log_m, plot_area_m2=width_m * line_m)
    plots = plots_of(wood=pd.concat([line, census]))
    assert plots.log_stock["line"] == approx(plots.log_stock["census"], rel=0.03)


def test_transects_of_a_plot_add_up_even_if_one_is_empty():
    head = "plot,transect,transect_length_m,diameter_cm,decay_class"
    wood = sheet(head, "a,N,10,10,1", "a,N,,20,1", "a,E,15,,")
    assert plots_of(wood=wood).log_volume_m3_ha["a"] == approx(math.pi**2 * 500 / (8 * 25))
    listed = sheet("plot,transect_length_m", "a,50", "b,50")
    plots = plots_of(wood=wood.head(2).drop(columns="transect_length_m"), plots=listed)
    assert list(plots["log_volume_m3_ha"]) == approx([math.pi**2 * 500 / 400, 0])


def test_understory_with_a_frame_for_each_layer():
    rows = ("a,1,shrub,1,100", "a,1,herbs,0.25,4", "a,1,Forb,0.25,6", "a,1,moss,0.0625,5")
    clipped = sheet("plot,quadrat,layer,area_m2,dry_mass_g", *rows, "a,2,shrub,1,60")
    result = summarize(understory=clipped)
    plot = result.tables["plots"].iloc[0]
    shrub, herb, moss = 0.4, 0.1, 0.2  # half of the mean g/m², over 100
    assert plot["understory_stock"] == approx(shrub + herb + moss)
    assert plot["understory_root_stock"] == approx(1.3 * shrub + 2 * herb)
    assert plot["understory_production"] == approx(0.2 * shrub + herb)
    assert warned(result, "some quadrats")


def test_floor_by_mass_and_loss_on_ignition():
    floor = sheet("plot,area_cm2,dry_mass_g,loi_percent", "a,625,100,80", "a,625,150,", "b,625,0,")
    assert list(plots_of(floor=floor)["forest_floor_stock"]) == approx([20 * 0.484 * 0.8, 0])


def test_floor_that_was_not_analysed():
    result = summarize(floor=sheet("plot,area_m2,dry_mass_g", "a,1,1000"))
    assert result.tables["plots"]["forest_floor_stock"][0] == approx(4) and warned(result, "40%")


@pytest.mark.parametrize("top", [-5, 0])
def test_horizons_under_either_convention(top):
    rows = (f"a,LFH,{top},{top + 5},,80,0.1", f"a,B,{top + 5},{top + 35},,4.3,1.2")
    peat = f"b,,{top * 20},{top * 20 + 100},,90,0.08"
    plots = plots_of(horizons=sheet(SOIL, *rows, peat))
    assert list(plots.loc["a", SOIL_POOLS]) == approx([0.5 * 0.484 * 80, 72, 0])
    assert list(plots.loc["b", SOIL_POOLS]) == approx([0, 0, 8 * 0.55 * 90])
    cut = plots_of(horizons=sheet(SOIL, *rows, peat), depth=15)
    assert list(cut["total_stock"]) == approx([0.5 * 0.484 * 80 + 36, 1.2 * 0.55 * 90])


def test_pits_are_averaged_and_missing_densities_flagged():
    rows = ("1,a,A,0,10,2,,1", "2,a,A,0,10,4,,1", "1,b,A,0,10,2,,")
    result = summarize(horizons=sheet(f"pit,{SOIL}", *rows), density="trumbore")
    plots = result.tables["plots"]
    assert list(plots["mineral_soil_stock"]) == approx([30, 20 * math.exp(0.132 - 0.144)])
    assert list(plots["density_filled"]) == ["no", "yes"]
    assert plots["forest_floor_stock"].isna().all() and warned(result, "row 3", "no bulk density")


def test_unequal_and_short_profiles_are_not_passed_in_silence():
    horizons = sheet(SOIL, "a,A,0,30,1,,1", "b,A,0,100,1,,1")
    assert warned(summarize(horizons=horizons), "between 30 and 100 cm")
    result = summarize(horizons=horizons, depth=50)
    assert list(result.tables["plots"]["soil_unmeasured_cm"]) == [20, 0]
    assert warned(result, "plot a", "20 cm")


def test_peat_from_depth_alone_and_below_a_core():
    listed = sheet("plot,peat_depth_cm", "a,100", "b,30", "c,0", "d,", "e,150")
    core = sheet(SOIL, "e,Of,0,60,50,,0.1")
    plots = plots_of(plots=listed, horizons=core)
    expected = [443, 114, 0, np.nan, 300 + 90 * 5.06]
    assert list(plots["peat_stock"]) == approx(expected, nan_ok=True)
    assert list(plots["peat_from_depth"]) == ["yes", "yes", "no", "no", "yes"]
    cut = plots_of(plots=listed, horizons=core, depth=100).loc["e"]
    assert (cut["peat_stock"], cut["soil_unmeasured_cm"]) == approx((300 + 40 * 5.06, 0))
    with pytest.raises(InputError, match="column material"):
        summarize(plots=listed, horizons=core.assign(bottom_cm=20))


def test_a_measured_nothing_is_zero():
    bare = sheet("plot,area_m2,dry_mass_g,peat_depth_cm", "a,1,0,0")
    assert list(plots_of(floor=bare).loc["a", SOIL_POOLS]) == approx([0, np.nan, 0], nan_ok=True)


def test_uplands_and_peatlands_both_have_a_total():
    listed = sheet("plot,peat_depth_cm", "up,", "bog,100")
    plots = plots_of(plots=listed, horizons=sheet(SOIL, "up,A,0,30,1,,1"))
    assert list(plots["total_stock"]) == approx([30, 443])


def test_litterfall_anpp_and_residence_time():
    litter = sheet(
        LITTER,
        "a,1,2020-01-01,2022-01-01,needles,0.25,150",
        "a,1,2020-01-01,2022-01-01,twigs,0.25,80",
        "a,1,2022-01-01,2024-01-01,needles,0.25,50",
        "a,2,2020-01-01,2024-01-01,needles,0.25,120",
    )
    plot = plots_of(
        litterfall=litter,
        trees=sheet("plot,species,dbh_cm,plot_area_m2,ring_increment_mm", "a,Sb,12,100,5"),
        understory=sheet("plot,layer,area_m2,dry_mass_g", "a,herb,1,20"),
        floor=sheet("plot,area_m2,dry_mass_g,carbon_percent", "a,1,2000,50"),
    ).loc["a"]
    assert (plot["litterfall"], plot["foliar_litterfall"]) == approx((1.0, 0.8))
    stems = (spruce_stem_kg(12) - spruce_stem_kg(11)) / 5 * 0.05
    assert plot["anpp"] == approx(stems + 0.8 + 0.1)
    assert plot["floor_residence_yr"] == approx(10)


def test_litter_by_days_and_a_part_year():
    result = summarize(litterfall=sheet("plot,days,area_m2,dry_mass_g", "a,60,1,20", "a,62,1,41"))
    assert result.tables["plots"]["litterfall"][0] == approx(0.305 * 365.25 / 122)
    assert warned(result, "whole years")


@pytest.mark.parametrize(
    "dates",
    ["20/05/2023,01/06/2024", "5/20/23,6/1/24", "45066,45444.5", "20-May-2023,2024-06-01 00:00:00"],
)
def test_dates_however_written(dates):
    plots = plots_of(litterfall=sheet(LITTER, f"a,1,{dates},leaves,1,200"))
    assert plots.litterfall["a"] == approx(365.25 / 378)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["a,1,01/05/2023,02/05/2024,leaves,1,9"], "day and month could be either"),
        (["a,1,2023-05-01,spring,leaves,1,9"], "end is 'spring'"),
        (["a,1,2023-05-01,2023-04-01,leaves,1,9"], "after the start"),
        (["a,1,2023-05-01,2023-09-01,leaves,1,9", "a,1,2023-05-01,2024-05-01,leaves,1,9"], "row 2"),
        (["a,1,2023-05-01,2024-05-01,leaves,1,"], "mass is empty"),
        ([f"a,1,2023-05-01,2024-05-01,{part},1,9" for part in ("leaves", "Total")], "own parts"),
    ],
)
def test_bad_litter(rows, message):
    with pytest.raises(InputError, match=message):
        summarize(litterfall=sheet(LITTER, *rows))


def test_respiration_over_a_year_and_turnover():
    readings, logged, annual = year_of_respiration()
    readings["root_respiration_umol_m2_s"] = 0.4 * readings["respiration_umol_m2_s"][2:4]
    result = summarize(
        respiration=readings, temperature=logged, horizons=sheet(SOIL, "a,A,0,100,1,,1")
    )
    plot = result.tables["plots"].iloc[0]
    assert plot["soil_respiration"] == approx(annual)
    assert plot["heterotrophic_respiration"] == approx(0.6 * annual)
    assert plot["soil_turnover_per_yr"] == approx(0.6 * annual / 100)
    assert result.tables["respiration_fits"]["q10"][0] == approx(math.e)


def test_a_plots_own_logger_wins_and_a_gap_is_not_made_up():
    readings, logged, annual = year_of_respiration()
    readings = pd.concat([readings.assign(plot=name) for name in "abc"])
    warmer = logged.assign(plot="b", temperature_c=logged["temperature_c"] + 2)
    loggers = pd.concat([logged, warmer, logged[100:280].assign(plot="c")])
    result = summarize(respiration=readings, temperature=loggers)
    expected = [annual, annual * math.exp(0.2), np.nan]
    assert list(result.tables["plots"]["soil_respiration"]) == approx(expected, nan_ok=True)
    assert warned(result, "plot c", "days in a row") and warned(result, "heterotrophic_share")
    assert warned(summarize(respiration=readings), "--temperature")


def test_own_constants(tmp_path):
    path, listed = tmp_path / "mine.toml", sheet("plot,peat_depth_cm", "a,60")
    path.write_text("[peat]\nupper_mg_ha_cm = 3\n", "utf-8")
    assert plots_of(plots=listed, parameters=path).peat_stock["a"] == approx(150 + 50.6)
    path.write_text("[peat]\nupper_mg_ha = 3\n", "utf-8")
    with pytest.raises(InputError, match="Did you mean upper_mg_ha_cm"):
        summarize(plots=listed, parameters=path)


VISITS = {
    "trees": ("species,dbh_cm,height_m,plot_area_m2", "jack pine,15,14,100", "jack pine,16,15,100"),
    "wood": ("diameter_cm,transect_length_m,decay_class", "10,20,1", "12,20,1"),
    "understory": ("quadrat,layer,area_m2,dry_mass_g", "1,herb,1,10", "1,herb,1,12"),
}


@pytest.mark.parametrize("kind", VISITS)
def test_two_visits_are_not_added_up(kind):
    def run(column, first, second):
        head, *rows = VISITS[kind]
        lines = f"plot,{column},{head}", f"a,{first},{rows[0]}", f"a,{second},{rows[1]}"
        return summarize(**{kind: sheet(*lines)})

    for visits in (("date", "2015-06-01", "2020-06-01"), ("year", 2015, 2020)):
        with pytest.raises(InputError, match=f"row 2: {visits[0]} .* Two visits"):
            run(*visits)
    assert not warned(run("date", "2015-06-01", "2015-06-20"), "visit")
    assert not warned(run("date", "June", "June"), "visit")
    assert warned(run("date", "spring 2015", "spring 2020"), "keep those of one visit")


@pytest.mark.parametrize("layer", ["shrub roots", "dead herbs", "belowground", "aboveground"])
def test_understory_that_is_not_live_shoots_of_a_known_layer_is_refused(layer):
    clipped = sheet("plot,quadrat,layer,area_m2,dry_mass_g", "a,1,shrub,1,9", f"a,1,{layer},1,9")
    with pytest.raises(InputError, match=f"layer is '{layer}'"):
        summarize(understory=clipped)


def test_lines_are_transects():
    wood = sheet(
        "plot,line,diameter_cm,transect_length_m,decay_class", "a,N,10,20,1", "a,S,10,20,1"
    )
    assert plots_of(wood=wood)["log_volume_m3_ha"]["a"] == approx(2 * np.pi**2 * 10**2 / (8 * 40))


def test_a_floor_layer_with_fewer_frames_and_merged_plots_are_named():
    rows = ("plot,layer,area_m2,dry_mass_g", "1,L,1,100", "1,H,1,900", "01,L,1,101")
    result = summarize(floor=sheet(*rows))
    assert warned(result, "row 2", "fewer rows") and warned(result, "one plot: 1 and 01")
    assert not warned(summarize(floor=sheet(*rows[:3])), "fewer rows")
