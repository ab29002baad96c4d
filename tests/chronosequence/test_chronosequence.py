import tomllib

import numpy as np
import pandas as pd
import pytest
from scenes import cell_box, cli, polygons, warned
from scipy import stats

import landcarbon
from landcarbon import InputError, fit_legacy, fit_relations, fit_soil_constants, fit_yield

FILE = "parameters_fitted.toml"
AGES = np.array([3.0, 8, 15, 25, 40, 60, 90, 130, 180, 250])


def estimates(result, name="all"):
    return result.summary[result.summary["name"] == name].set_index("variable")


def surface(gain, decay, age=AGES):
    return gain / decay * (1 - np.exp(-decay * age))


def soil_plots(name="well", age=AGES, noise=0.0):
    stock = 10 * surface(0.1, 0.02, age) + noise
    return pd.DataFrame({"class": name, "age": age, "forest_floor_stock": stock})


def legacy_plots(age, sd, seed=0):
    old = 150 * (0.3 * np.exp(-0.048 * age) + 0.7 * np.exp(-0.0375 * age))
    stock = old + 120 * (1 - np.exp(-0.02 * age)) ** 1.55
    noise = np.random.default_rng(seed).normal(0, sd, len(age))
    return pd.DataFrame({"age": age, "mineral_soil_stock": stock + noise})


def test_soil_constants_reach_the_map(tmp_path):
    plots = pd.concat([soil_plots("Well drained"), soil_plots("jack pine")])
    result = fit_soil_constants(plots, base_class="imperfect", out=tmp_path, report=False)
    assert estimates(result, "well")["value"].tolist() == pytest.approx([0.1, 0.02])
    boxes = [cell_box(0, column) for column in range(3)]
    maps = landcarbon.map_soil(
        drainage=polygons(boxes, drainage=["well", "jack pine", "poor"]),
        age=50,
        resolution=100,
        parameters=tmp_path / FILE,
    ).maps
    expected = [surface(1, 0.02, 50), surface(1, 0.02, 50), surface(0.6, 0.008, 50)]
    np.testing.assert_allclose(maps["surface_stock"][0], expected, rtol=1e-5)
    assert maps["deep_flux"][0, 1] == pytest.approx(-0.002 * 200)
    well = tomllib.loads(result.files[FILE])["classes"]["well"]
    assert well["surface_decay_per_yr"]["label"] == "calibrated"
    assert well["deep_decay_per_yr"]["source"].startswith("Carried over from boreal")
    assert 0.8 < well["surface_fit"]["correlation"] < 1


def test_soil_intervals_cover_the_truth_as_often_as_they_say():
    rng = np.random.default_rng(2)
    plots = pd.concat(soil_plots(f"site {i}", noise=rng.normal(0, 1, 10)) for i in range(60))
    rows = fit_soil_constants(plots, base_class="well").summary
    truth = np.tile([0.1, 0.02], 60)
    assert 0.88 <= ((rows["low"] < truth) & (truth < rows["high"])).mean() < 1


def test_young_stands_cannot_fix_the_decay():
    age = np.arange(1.0, 7)
    result = fit_soil_constants(soil_plots(age=age, noise=0.3 * np.sin(3 * age)))
    assert "cannot separate or pin down surface_decay_per_yr" in result.warnings[0]
    assert "poorly determined" in result.files[FILE]


def test_units_sums_gaps_and_averages():
    plots = soil_plots().assign(stand=range(10))
    plots["moss_g_m2"] = 100 * plots["forest_floor_stock"]
    pairs = pd.concat([plots.assign(moss_g_m2=plots["moss_g_m2"] * x) for x in (0.5, 1.5)])
    pairs = pd.concat([pairs, plots[:1].assign(age=np.nan), soil_plots("fen").assign(stand=99)])
    result = fit_soil_constants(pairs, stock=["forest_floor", "moss_g_m2"], average_by="stand")
    assert estimates(result, "well")["value"].tolist() == pytest.approx([0.2, 0.02])
    assert result.tables["fit_scores"]["n"].tolist() == [10]
    assert "fen left out" in result.warnings[0] and "11 rows without" in result.warnings[1]


def test_a_new_class_gets_no_invented_deep_layer():
    result = fit_soil_constants(soil_plots("oak"))
    oak = tomllib.loads(result.files[FILE])["classes"]["oak"]
    assert oak["deep_decay_per_yr"]["value"] == 0 and "deep_stock_kg_m2" not in oak
    assert "--base-class" in result.warnings[0]
    alone = fit_soil_constants(soil_plots().drop(columns="class"), base_class="poor")
    assert set(alone.summary["name"]) == {"poor"}


@pytest.mark.parametrize(
    ("plots", "arguments", "message"),
    [
        (soil_plots()[:2], {}, "2 observations, too few"),
        (soil_plots().assign(age=40), {}, "the same stand age"),
        (soil_plots().assign(age=1990), {}, "no stand age"),
        (soil_plots().assign(forest_floor_stock=-5), {}, "at least 0"),
        (soil_plots().assign(log_stock=1), {}, "with --stock"),
        (soil_plots().drop(columns="class"), {}, "with --by"),
        (soil_plots("fen"), {}, "does not regrow"),
        (soil_plots(""), {}, "Every row needs one"),
        (soil_plots(), {"base_class": "fen"}, "Use an upland class"),
        (soil_plots(), {"stock": ["forest_floor", "forest_floor_stock"]}, "twice"),
        (soil_plots()[:0], {}, "no rows"),
    ],
)
def test_bad_soil_input(plots, arguments, message):
    with pytest.raises(InputError, match=message):
        fit_soil_constants(plots, **arguments)


def test_legacy_fit_recovers_known_constants_from_noisy_data(tmp_path):
    result = fit_legacy(legacy_plots(np.tile(AGES, 5), sd=4), out=tmp_path, report=False)
    found, truth = estimates(result), np.array([150, 0.048, 120, 0.02])
    np.testing.assert_allclose(found["value"], truth, rtol=0.1)
    assert ((found["low"] < truth) & (truth < found["high"])).all()
    assert not result.warnings
    curve = landcarbon.simulate_stand("legacy", parameters=tmp_path / FILE).tables["curve"]
    points = result.tables["fit_points"]
    np.testing.assert_allclose(curve["total_stock"][points["x"]], points["fitted"], rtol=1e-6)


def test_legacy_fit_says_when_it_cannot_separate():
    result = fit_legacy(legacy_plots(np.linspace(2, 25, 10), sd=4))
    assert "cannot separate" in result.warnings[0] and "steady_stock" in result.warnings[0]
    with pytest.raises(InputError, match="Choose from"):
        fit_legacy(legacy_plots(AGES, 1), fit=["decay"])


def test_groups_get_their_own_files():
    plots = pd.concat(legacy_plots(AGES, 1).assign(site=site) for site in ("A/1", "a 1"))
    files = fit_legacy(plots, by="site", fit="steady_stock").files
    assert list(files) == ["parameters_fitted_a_1.toml", "parameters_fitted_a_1_2.toml"]


def yield_table():
    age = np.arange(5.0, 100, 10)
    area, diameter = 30 / (1 + np.exp(-0.1 * (age - 25))), 28 / (1 + np.exp(-0.07 * (age - 35)))
    return pd.DataFrame({"age": age, "basal_area_m2_ha": area, "diameter_cm": diameter})


def test_yield_curves_reach_the_stand(tmp_path):
    table = yield_table()
    fit_yield(table, model="aspen-birch", out=tmp_path, report=False)
    result = landcarbon.simulate_stand("aspen-birch", parameters=tmp_path / FILE, years=95)
    np.testing.assert_allclose(result.tables["curve"].loc[table["age"], list(table)], table, 1e-5)
    assert not any("about half" in warning for warning in result.warnings)


def test_yield_from_age_classes_square_feet_and_stems():
    table = yield_table()
    other = {
        "Age": [f"{age - 5:g}-{age + 5:g}" for age in table["age"]],
        "Basal area (ft²/acre)": 4.356 * table["basal_area_m2_ha"],
        "stems_ha": table["basal_area_m2_ha"] / (np.pi * (table["diameter_cm"] / 200) ** 2),
    }
    found = fit_yield(pd.DataFrame(other), model="black-spruce").summary["value"]
    assert found.tolist() == pytest.approx([30, 0.1, 25, 28, 0.07, 35], rel=1e-5)
    alone = fit_yield(table.drop(columns="diameter_cm"), model="aspen-birch")
    assert "Only the basal area" in alone.warnings[0]
    with pytest.raises(InputError, match="--model"):
        fit_yield(table)


def related_plots():
    rng = np.random.default_rng(3)
    soil = rng.uniform(50, 350, 10)
    return pd.DataFrame(
        {
            "age": AGES,
            "mineral_soil_stock": soil,
            "precipitation_mm": 8 * soil + rng.uniform(0, 900, 10),
            "npp_g_m2_yr": 100 * (soil - 20) / 30,
            "forest_floor_stock": 2 * (soil / 400) ** -2,
            "litterfall": 2,
            "dead_total_stock": soil,
            "total_stock": soil / (0.35 + 0.6 * np.exp(-0.02 * AGES)),
        }
    )


def test_relations():
    plots = related_plots()
    result = fit_relations(plots)
    line = stats.linregress(plots["precipitation_mm"], plots["mineral_soil_stock"])
    expected = [0.35, 0.95, 0.02, line.intercept, line.slope, 20, 30, 400, -0.5]
    assert result.summary["value"].tolist() == pytest.approx(expected, rel=1e-5)
    assert result.tables["fit_scores"]["r2"][1] == pytest.approx(line.rvalue**2)
    with pytest.raises(InputError, match="precipitation needs precipitation_mm"):
        fit_relations(plots.drop(columns="precipitation_mm"), relation="precipitation")


@pytest.mark.parametrize(
    ("words", "plots"),
    [
        (("soil", "--stock", "forest_floor_stock"), soil_plots("$x^$ <b>", noise=np.sin(AGES))),
        (("legacy", "--fit", "steady_stock"), legacy_plots(AGES, 3)),
        (("yield", "--model", "aspen-birch"), yield_table()),
        (("relations",), related_plots()),
    ],
)
def test_command_line_and_run_file(tmp_path, words, plots):
    plots.to_csv(tmp_path / "plots.csv", index=False)
    report = () if words[0] == "soil" else ("--no-report",)
    run = cli(
        "chronosequence", *words, "--plots", tmp_path / "plots.csv", *report, "-o", tmp_path / "a"
    )
    assert run.exit_code == 0, run.output
    assert (tmp_path / "a/fit.png").exists() == (not report)
    landcarbon.repeat_run(tmp_path / "a", out=tmp_path / "b", report=False)
    assert (tmp_path / "a/summary.csv").read_bytes() == (tmp_path / "b/summary.csv").read_bytes()


def test_the_zeros_of_peatlands_are_not_fitted():
    bogs = soil_plots()[-3:].assign(forest_floor_stock=0, peat_stock=900)
    result = fit_soil_constants(pd.concat([soil_plots(), bogs]), stock="forest_floor")
    assert estimates(result, "well")["value"].tolist() == pytest.approx([0.1, 0.02])
    assert warned(result, "3 rows with peat")


def test_plots_of_one_stand_draw_a_warning_until_they_are_averaged():
    plots = pd.concat([soil_plots().assign(stand=range(10))] * 2)
    assert warned(fit_soil_constants(plots), "--average-by stand")
    assert not fit_soil_constants(plots, average_by="stand").warnings
    assert not fit_soil_constants(soil_plots().assign(stand="remeasured")).warnings


def test_a_fits_doubts_reach_the_stand(tmp_path):
    fit_legacy(legacy_plots(np.linspace(2, 25, 10), sd=4), out=tmp_path, report=False)
    result = landcarbon.simulate_stand("legacy", parameters=tmp_path / FILE)
    assert warned(result, "steady_stock_mg_ha", "poorly determined")


def test_the_report_names_the_class_and_its_unit_in_words(tmp_path):
    fit_soil_constants(soil_plots(age=AGES[:4] / 9, noise=0.1 * np.sin(AGES[:4])), out=tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "surface layer of Well drained" in page
    assert ">yr⁻¹<" in page and ">1 yr⁻¹<" not in page
