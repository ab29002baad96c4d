import math

import numpy as np
import pandas as pd
import pytest
from plot_sheets import pine_kg, plots_of, sheet, spruce_kg, spruce_stem_kg, summarize
from pytest import approx
from scenes import warned

from landcarbon import InputError, LandcarbonWarning, tree_carbon

HEAD = "plot,species,dbh_cm,height_m,plot_area_m2"
MG_HA = 0.5 * 100 / 1000  # for a kg of dry mass on 100 m²


def test_hunts_equations_by_component():
    result = summarize(trees=sheet(HEAD, "a,black spruce,12,10,100", "b,jack pine,15,14,100"))
    plots = result.tables["plots"]
    assert list(plots["tree_stock"]) == approx([spruce_kg(12) * MG_HA, pine_kg(15, 14) * MG_HA])
    assert list(plots["root_stock"]) == approx(list(0.3 * plots["tree_stock"]))
    parts = result.tables["tree_components"].set_index(["plot", "component"])["carbon_mg_ha"]
    assert parts["b", "dead_branches"] == approx(0.000756 * 15**2 * 14 * MG_HA)
    assert len(parts) == 10 and not result.warnings


@pytest.mark.parametrize(
    "name", ["Picea mariana (Mill.) B.S.P.", "PIMA", "sb", "95", "Black-Spruce"]
)
def test_names_of_a_species(name):
    assert plots_of(trees=sheet(HEAD, f"a,{name},12,,100")).tree_stock["a"] == approx(
        spruce_kg(12) * MG_HA
    )


def test_an_unknown_species_needs_a_stand_in():
    trees = sheet(HEAD, "a,black spruce,12,,100", "a,tamarack,10,,100")
    with pytest.raises(InputError, match=r"(?s)row 2: species is 'tamarack'.*--stand-in"):
        summarize(trees=trees)
    for stand_in in ({"Tamarack": "Sb"}, ["other=black spruce"]):
        stock = plots_of(trees=trees, stand_in=stand_in).tree_stock["a"]
        assert stock == approx((spruce_kg(12) + spruce_kg(10)) * MG_HA)
    with pytest.raises(InputError, match="no equation for larch"):
        summarize(trees=trees, stand_in="tamarack=larch")
    stock = plots_of(trees=trees, equations="jenkins-equations").tree_stock["a"]
    assert stock == approx((spruce_kg(12) + math.exp(-2.0336) * 10**2.2592) * MG_HA)


def test_a_prism_counts_its_factor_for_each_tree():
    trees = sheet("plot,species,dbh_cm,baf_ft2_ac", "a,Sb,10,10", "a,Sb,20,")
    plot = plots_of(trees=trees).loc["a"]
    assert plot["basal_area_m2_ha"] == approx(2 * 2.2957, rel=1e-4)
    expected = sum(2.2957 / (math.pi * (d / 200) ** 2) * spruce_kg(d) for d in (10, 20)) / 2000
    assert plot["tree_stock"] == approx(expected, rel=1e-4)
    with pytest.raises(InputError, match="does not name its unit"):
        summarize(trees=trees.rename(columns={"baf_ft2_ac": "BAF"}))


def test_nested_plots_tallies_and_areas_from_the_plot_list():
    trees = sheet(
        "plot,species,dbh_mm,plot_area_m2,count", "a,Sb,40,25,3", "a,Sb,150,100,", "b,Sb,150,,"
    )
    plots = plots_of(trees=trees, plots=sheet("plot,plot_radius_m", "a,", "b,10"))
    assert plots.tree_stock["a"] == approx((12 * spruce_kg(4) + spruce_kg(15)) * MG_HA)
    assert plots.tree_stock["b"] == approx(spruce_kg(15) * MG_HA / math.pi)
    with pytest.raises(InputError, match="row 3: this tree needs a plot_area_m2"):
        summarize(trees=trees)


def test_snags_are_stems_reduced_by_decay_and_crops_are_told_apart():
    rows = ("a,Sb,12,,100,live,,yes", "a,Sb,8,,100,L,,", "a,Sb,11,,100,dead,,", "a,Sb,9,,100,,4,")
    plot = plots_of(trees=sheet(f"{HEAD},status,decay_class,crop", *rows)).loc["a"]
    assert plot["snag_stock"] == approx((spruce_stem_kg(11) + 0.55 * spruce_stem_kg(9)) * MG_HA)
    assert plot["tree_crop_mg_ha"] == approx(spruce_kg(12) * MG_HA)
    assert plot["tree_noncrop_mg_ha"] == approx(spruce_kg(8) * MG_HA)
    assert plot["stems_ha"] == 200
    assert plot["total_stock"] == approx(1.3 * plot["tree_stock"] + plot["snag_stock"])


def test_no_trees_is_zero_and_not_measured_is_empty():
    listed = sheet("plot,trees_measured", "a,", "b,", "c,", "d,no")
    result = summarize(trees=sheet(HEAD, "a,Sb,12,,100", "b,,,,"), plots=listed)
    plots = result.tables["plots"]
    assert list(plots["tree_stock"]) == approx([spruce_kg(12) * MG_HA, 0, 0, np.nan], nan_ok=True)
    assert plots[["snag_stock", "log_stock", "peat_stock"]].isna().all(axis=None)
    assert warned(result, "no row for plot c,")
    assert result.tables["stands"]["tree_stock_mg_ha"][0] == approx(spruce_kg(12) * MG_HA / 3)


def test_a_sheet_with_no_trees_at_all(tmp_path):
    plots = plots_of(trees=sheet(HEAD, "a,none,,,", "b,,,,"), draws=100, out=tmp_path / "out")
    assert list(plots["total_stock"]) == [0, 0]


def test_missing_heights_come_from_each_stands_own_curve():
    dbh = np.tile(np.linspace(6, 20, 18), 2)
    height = np.repeat([2.0, 1.4], 18) * dbh**0.75
    trees = pd.DataFrame({"stand": np.repeat(["A", "B"], 18), "dbh_cm": dbh, "height_m": height})
    trees = trees.assign(plot=trees["stand"], species="Pj", plot_area_m2=100)
    trees.loc[::2, "height_m"] = np.nan
    result = summarize(trees=trees)
    assert list(result.tables["tree_carbon"]["height_m"]) == approx(list(height))
    assert result.tables["plots"]["tree_stock"].sum() == approx(pine_kg(dbh, height).sum() * MG_HA)
    with pytest.raises(InputError, match=r"row 1 and 2 more: .* too few trees"):
        summarize(trees=trees.head(5))


def test_fitted_heights_are_unbiased():
    rng = np.random.default_rng(1)
    dbh = rng.uniform(5, 25, 6000)
    height = 2 * dbh**0.7 * rng.lognormal(0, 0.3, len(dbh))
    trees = pd.DataFrame({"dbh_cm": dbh, "height_m": np.where(np.arange(6000) % 2, height, np.nan)})
    found = summarize(trees=trees.assign(plot=1, species="Pj", plot_area_m2=1e5)).tables
    filled = found["tree_carbon"]["height_m"][::2]
    # Without the correction the ratio would be 0.956.
    assert filled.sum() / (2 * dbh[::2] ** 0.7 * math.exp(0.045)).sum() == approx(1, abs=0.015)


def test_stem_increment_scales_the_cored_trees_by_number():
    rows = ("a,Sb,12,,100,5,yes", "a,Sb,13,,100,,yes", "a,Sb,11,,100,,yes", "a,Sb,6,,100,,no")
    plots = plots_of(trees=sheet(f"{HEAD},ring_increment_mm,crop", *rows, "b,Sb,9,,100,,yes"))
    expected = 3 * (spruce_stem_kg(12) - spruce_stem_kg(11)) / 5 * MG_HA
    assert list(plots["stem_increment"]) == approx([expected, np.nan], nan_ok=True)
    biased = sheet(f"{HEAD},ring_increment_mm", "a,Sb,20,,100,5", "a,Sb,8,,100,")
    assert warned(summarize(trees=biased), "cored trees")


@pytest.mark.parametrize(
    ("row", "expected_kg"),
    [
        ("power,2,0.05,2,0.9,", 2 + 0.05 * 15**2 * 12**0.9),
        ("ln,,-2.2,2.4,,1.02", 1.02 * math.exp(-2.2 + 2.4 * math.log(15))),
        ("log10,,1.9,2.5,,0.001", 10 ** (1.9 + 2.5 * math.log10(15)) / 1000),
    ],
)
def test_forms_of_equation(row, expected_kg):
    head = "species,other_names,component,carbon_percent,form,intercept,a,b,c,factor"
    equations = sheet(
        head, f"aspen,Pt;POTR5,aboveground,48,{row}", "aspen,,roots,,power,,0.03,2.3,,"
    )
    plot = plots_of(trees=sheet(HEAD, "a,pt,15,12,100"), equations=equations).loc["a"]
    assert plot["tree_stock"] == approx(expected_kg * MG_HA * 48 / 50)
    assert plot["root_stock"] == approx(0.03 * 15**2.3 * MG_HA)


def test_own_equations_replace_hunts_under_every_name():
    equations = sheet("species,component,form,a,b", "Picea mariana,aboveground,power,0.1,2.4")
    plots = plots_of(trees=sheet(HEAD, "a,Sb,15,,100"), equations=equations)
    assert plots.tree_stock["a"] == approx(0.1 * 15**2.4 * MG_HA)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["x,stem,0.1*dbh**2,1,2"], "row 1: form"),
        (["x,stem,power,1+1,2"], "row 1: a is '1\\+1'"),
        (["x,stem,power,-2.2,2.4"], "form is ln"),
        (["x,stem,power,0.1,2", "x,stem bark,power,0.1,2"], "row 2: .* already covers stem_bark"),
        (["x,foliage,power,0.1,2"], "needs an equation for stem"),
    ],
)
def test_bad_equations(rows, message):
    with pytest.raises(InputError, match=message):
        summarize(
            trees=sheet(HEAD, "a,x,9,,100"), equations=sheet("species,component,form,a,b", *rows)
        )


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("a,Pj,98,9,225", ("line 3", "above the range", "millimetres")),
        ("a,Pj,28,3,225", ("line 3", "too short", "millimetres")),
        ("a,Pj,10,38,225", ("line 3", "too tall")),
        ("a,Pj,1.2,2,225", ("line 3", "below the range")),
        ("a,Pj,12,11,225", ("duplicate", "line 3 of line 2")),
        ("a,Pj,20,15,2", ("line 3", "basal area")),
    ],
)
def test_doubtful_rows_are_named(tmp_path, row, words):
    (path := tmp_path / "trees.csv").write_text(f"{HEAD}\na,Pj,12,11,225\n{row}\n", "utf-8")
    assert warned(summarize(trees=path), *words)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2,2020,a,Pj,152,13,225", "line 3: dbh_cm is '152'.* millimetres"),
        ("2,2020,a,Pj,15,1300,225", "(?s)line 3: height_m is '1300'.*height_cm=height_m"),
        ("1,2020,a,Pj,12,11,225", "line 3: this row is a duplicate of line 2"),
        ("2,2020,a,Pj,12,11,0.0225", "line 3: plot_area_m2 is '0.0225'"),
        ("2,2020,a,Pj,,11,225", "line 3: dbh_cm is empty"),
        ("2,2020,,Pj,12,11,225", "line 3: plot is empty"),
        (",,Total,,,,", "line 3: plot is 'Total'"),
        ("1,2025,a,Pj,13,12,225", "line 3: year .* Two visits"),
    ],
)
def test_impossible_rows_are_named(tmp_path, row, message):
    path = tmp_path / "trees.csv"
    path.write_text(f"tree,year,{HEAD}\n1,2020,a,Pj,12,11,225\n{row}\n", "utf-8")
    with pytest.raises(InputError, match=message):
        summarize(trees=path)


def test_the_model_on_arrays():
    dbh = np.array([[10.0], [15.0], [np.nan]])
    found = tree_carbon(["Sb", "jack pine"], dbh, 12)
    expected = np.hstack([spruce_kg(dbh), pine_kg(dbh, 12)])
    assert found["dry_mass_kg"] == approx(expected, nan_ok=True)
    assert found["carbon_kg"] == approx(expected / 2, nan_ok=True)
    assert found["root_carbon_kg"] == approx(0.15 * expected, nan_ok=True)
    larch = tree_carbon("larch", 12, stand_in={"larch": "Sb"})
    assert larch["stem_carbon_kg"] == approx(spruce_stem_kg(12) / 2)
    with pytest.raises(InputError, match="need its height_m"):
        tree_carbon("Pj", 12)
    with pytest.warns(LandcarbonWarning, match="above the range"):
        tree_carbon("Sb", 40)


def test_saplings_under_an_intercept_draw_a_warning():
    assert warned(summarize(trees=sheet(HEAD, "a,Sb,3,,100")), "plot a", "intercepts")


def test_row_order_and_splitting_a_plot_change_nothing():
    rng = np.random.default_rng(3)
    trees = pd.DataFrame({"plot": rng.integers(0, 6, 200), "dbh_cm": rng.uniform(5, 20, 200)})
    trees = trees.assign(species=rng.choice(["Sb", "Pj"], 200), height_m=12.0, plot_area_m2=400)
    apart = plots_of(trees=trees.sample(frac=1, random_state=1))["tree_stock"].mean()
    together = plots_of(trees=trees.assign(plot="x", plot_area_m2=2400))["tree_stock"]["x"]
    assert apart == approx(together)
