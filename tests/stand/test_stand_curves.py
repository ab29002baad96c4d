import math
import tomllib

import numpy as np
import pandas as pd
import pytest
from scenes import cli, warned, written

import landcarbon
from landcarbon import InputError, repeat_run, simulate_stand
from landcarbon.core.constants import builtin_text
from landcarbon.stand import calibration
from landcarbon.stand.inputs import CFLX_MODELS, limits, read_stand_parameters
from landcarbon.stand.science.cflx import run_cflx, settable_pools


def curve(*model, **arguments):
    return simulate_stand(*model, **arguments).tables["curve"].set_index("age")


def toml(folder, text):
    return written(folder, text, "own.toml")


def test_legacy_curve_from_the_papers_table_2():
    found = curve("legacy")
    expected = [251.10, 201.61, 142.51, 154.27, 172.16, 183.19]
    assert found["total_stock"][[0, 10, 50, 100, 150, 200]].tolist() == pytest.approx(
        expected, 1e-3
    )
    assert found["total_stock"].idxmin() == 57
    assert found["new_stock"][50] == pytest.approx(194 * (1 - math.exp(-0.8)) ** 1.55)
    assert list(found) == ["legacy_stock", "new_stock", "total_stock", "nep"]


@pytest.mark.parametrize(
    ("model", "peak", "ages", "turn", "anpp"),
    [
        ("aspen-birch", 1.0, (22, 33), 50, {25: 2.3, 50: 2.1}),
        ("black-spruce", 0.7, (27, 43), 90, {30: 1.5, 40: 1.5, 50: 1.5, 100: 3.1 - 1.75}),
    ],
)
def test_cflx_is_consistent_with_the_results_it_was_calibrated_to(model, peak, ages, turn, anpp):
    found = curve(model)
    nep = found["nep"]
    assert nep.max() == pytest.approx(peak, rel=0.2)
    assert ages[0] <= nep.idxmax() <= ages[1]
    assert nep[nep > 0].index[-1] == pytest.approx(turn, rel=0.1)
    assert found["anpp"][list(anpp)].tolist() == pytest.approx(list(anpp.values()), rel=0.15)
    assert model != "aspen-birch" or (nep.loc[1:5] < 0).all()
    pools = found.filter(regex="(?<!total)_stock$")
    np.testing.assert_allclose(pools.sum(axis=1), found["total_stock"])
    np.testing.assert_allclose(nep, found["total_stock"].diff())


@pytest.mark.parametrize("model", CFLX_MODELS)
def test_production_less_respiration_is_the_change_in_stock(model):
    rng, base = np.random.default_rng(1), read_stand_parameters(model).values
    for trial in range(150):
        values = {}
        for key, value in base.items():
            least, most = limits(key)
            wild = rng.choice([least, most, rng.uniform(least, most)])
            near = np.clip((value or 0.2) * rng.lognormal(0, 0.7), least, most)
            values[key] = float(wild if rng.random() < (0.3 if trial % 2 else 0) else near)
        start = int(rng.choice([0, rng.integers(1, 60)]))
        initial = {p: rng.uniform(0, 90) for p in settable_pools(values)[:5] if rng.random() < 0.3}
        found = run_cflx(values, 120, start, initial)
        scale = found.total.max() + np.nanmax(found.fluxes["npp"])
        gain = (found.fluxes["npp"] - found.fluxes["respiration"])[1:]
        assert np.abs(gain - np.diff(found.total)).max() <= 1e-11 * scale
        assert min(x[1:].min() for x in (found.pools | found.fluxes).values()) >= -1e-12 * scale
        for pool, stock in initial.items():
            assert (found.pools | found.parts)[pool][0] == pytest.approx(stock)


def test_aspen_against_a_cohort_by_cohort_account():
    c, found = read_stand_parameters("aspen-birch").values, curve("aspen-birch")

    def grown(part, most, t):
        lag = t - c[f"{part}.midpoint_yr"]
        return c[f"{part}.{most}"] / (1 + math.exp(-c[f"{part}.rate_per_yr"] * lag))

    area = [grown("basal_area", "most_m2_ha", t) for t in range(61)]
    stems = [
        a / (math.pi * (grown("diameter", "most_cm", t) / 200) ** 2) for t, a in enumerate(area)
    ]
    mass = [c["tree.biomass_multiplier_kg_ha"] * a**1.22 for a in area]
    snags, logs, fine = 0.0, c["log.initial_mg_ha"], 0.0
    floor = c["old_floor.initial_mg_ha"] * math.exp(-0.078 * 60)
    for t in range(1, 61):
        herb, shrub, seedling = (
            0.48e-3 * c[f"{s}.multiplier_kg_ha"] * mass[t] ** c[f"{s}.exponent"]
            for s in ("herb", "shrub", "seedling")
        )
        litter = 0.48e-3 * c["tree.litterfall_multiplier_kg_ha_yr"] * area[t] ** 0.44
        snags *= math.exp(-0.037)
        fallen = snags * (1 - math.exp(-0.145))
        snags += 0.48e-3 * mass[t - 1] / stems[t - 1] * (stems[t - 1] - stems[t]) - fallen
        logs = logs * math.exp(-0.0699) + fallen
        stem_loss = 0.8 * (shrub + seedling) * 0.202 / math.log(20)
        fine = fine * math.exp(-0.208) + 0.202 * litter + stem_loss
        floor += (0.798 * litter + 0.2 * (shrub + seedling)) * math.exp(-0.49 * (60 - t) ** 0.72)
        floor += herb * math.exp(-1.8 * (60 - t))
    names = ["snag_stock", "log_stock", "fine_wood_stock", "forest_floor_stock", "density_stems_ha"]
    expected = [snags, logs, fine, floor, stems[60]]
    assert found.loc[60, names].tolist() == pytest.approx(expected, rel=1e-4)
    assert found.loc[60, ["wood_stock", "foliage_stock"]].sum() == pytest.approx(0.48e-3 * mass[60])


def test_spruce_peat_follows_table_9_11():
    result = simulate_stand("black-spruce", initial={"new_peat": 0, "old_peat_0_25cm": 100})
    found = result.tables["curve"].iloc[1:]
    shrub, seedling, litter = found["shrub_stock"], found["seedling_stock"], found["litterfall"]
    roots = 1.75 * litter + 0.3 * found["mortality"] + 1.85 * 0.28 * shrub + 0.3 * 0.1 * seedling
    above = 1.75 + litter + found["herb_stock"] + (0.15 + 0.28) * shrub + (0.075 + 0.1) * seedling
    left = np.exp(-0.286 * (150 - found["age"]) ** 0.72)
    peat = (found["new_peat_stock"] + found["fine_wood_stock"]).iloc[-1]
    assert peat == pytest.approx(((roots + above) * left).sum())
    top = result.tables["substrate"]["old_peat_0_25cm_stock"]
    assert top[150] == pytest.approx(100 * math.exp(-0.0005 * 150))


def test_a_later_start_continues_the_curve_and_takes_given_pools():
    whole = curve("aspen-birch")
    pd.testing.assert_frame_equal(curve("aspen-birch", start_age=40).loc[41:], whole.loc[41:])
    later = curve("aspen-birch", start_age=40, years=10, initial={"log_stock": 30})
    extra = (30 - whole["log_stock"][40]) * np.exp(-0.0699 * np.arange(11))
    np.testing.assert_allclose(later["log_stock"], whole["log_stock"].loc[40:50] + extra)
    snags = curve("aspen-birch", start_age=40, initial={"snag": 50})
    assert snags["log_stock"][40] == pytest.approx(whole["log_stock"][40])


def test_a_file_changes_only_its_keys_and_is_labelled(tmp_path):
    own = toml(tmp_path, "[tree]\nroot_ratio = 0.3\n")
    found = curve("aspen-birch", parameters=own)
    trees = curve("aspen-birch")[["foliage_stock", "wood_stock"]].sum(axis=1)
    np.testing.assert_allclose(found["root_stock"], 0.3 * trees)
    labels = {c.name: c.label for c in read_stand_parameters("aspen-birch", own).constants}
    assert (labels["tree.root_ratio"], labels["diameter.most_cm"]) == ("user", "calibrated")
    copy = toml(tmp_path, builtin_text("black-spruce"))
    pd.testing.assert_frame_equal(curve(copy), curve("black-spruce"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[log]\ndecay_per_yr = -0.07", "log.decay_per_yr is -0.07. It must be at least 0"),
        ("[logs]\ndecay_per_yr = 0.07", "Did you mean log"),
        ("[moss]\nstock_mg_ha = 1", "moss is not a known key"),
        ('model = "legacy"', "cannot change aspen-birch"),
    ],
)
def test_bad_parameter_files(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        simulate_stand("aspen-birch", parameters=toml(tmp_path, text))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": None}, "Name a model"),
        ({"model": "aspen"}, "neither a file nor one of"),
        ({"years": 0}, "--years is 0"),
        ({"years": "ten"}, "--years is 'ten'. Give a whole number"),
        ({"year": 75}, "length of a curve is --years"),
        ({"zones": "zones.gpkg"}, "--zones is for maps"),
        ({"initial": {"wood": 5}}, "Living pools follow age"),
        ({"initial": {"log": -1}}, "Give Mg C/ha"),
        ({"initial": {"log": None}}, "Give Mg C/ha"),
        ({"initial": {"old_peat": 1}}, "cannot set 'old_peat'"),
        ({"steady_stock": 80}, "belongs to the legacy model"),
        ({"exclude": ["moss"]}, "no pool 'moss'"),
        ({"model": "legacy", "exclude": ["soil"]}, "leaves no pool"),
        ({"model": "legacy", "initial": {"legacy": "soil.tif"}}, "is for maps"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        simulate_stand(**{"model": "aspen-birch", **arguments})


def test_warnings_of_age_and_of_an_unsuited_steady_stock():
    assert not simulate_stand("black-spruce", years=150).warnings
    assert "150 is the oldest" in simulate_stand("black-spruce", years=151).warnings[0]
    assert "--steady-stock" in simulate_stand("legacy", initial={"legacy": 60}).warnings[0]
    suited = simulate_stand("legacy", initial={"legacy": 60}, steady_stock=50)
    assert not suited.warnings
    assert suited.tables["curve"]["new_stock"][50] == pytest.approx(
        50 * (1 - math.exp(-0.8)) ** 1.55
    )


def test_own_table_is_joined_by_lines_and_counts_nothing_twice():
    table = pd.DataFrame(
        {
            "Age": [40, 0, 20],
            "Tree stock (kg/m²)": [6, 0, 2],
            "floor_stock": [9, 1, None],
            "total_stock": [69, 1, 25],
        }
    )
    result = simulate_stand(table, years=42)
    found = result.tables["curve"].set_index("age")
    assert found.loc[30].tolist() == pytest.approx([40, 7, 47, 2.2])
    assert found.loc[42].tolist() == pytest.approx([60, 9, 69, 0])
    assert len(result.warnings) == 1 and "held level" in result.warnings[0]
    assert "differs from the sum" in simulate_stand(table.assign(total_stock=99)).warnings[0]
    assert "log_stock (empty)" in simulate_stand(table.assign(log_stock=None)).warnings[0]
    with pytest.raises(InputError, match="An earlier row has that age"):
        simulate_stand(table.assign(Age=[0, 0, 20]))
    bare = simulate_stand(pd.DataFrame({"age": [10, 20], "carbon": [5, 10]}))
    assert list(bare.tables["curve"]) == ["age", "total_stock", "nep"]
    assert "read as Mg C/ha" in bare.warnings[0]


@pytest.mark.parametrize("units", ["Mg/ha", "kg/m2"])
def test_a_written_curve_reads_back_as_a_model(tmp_path, units):
    simulate_stand("black-spruce", units=units, out=tmp_path, report=False)
    again = simulate_stand(tmp_path / "curve.csv")
    assert not again.warnings
    found = again.tables["curve"].set_index("age")
    pd.testing.assert_frame_equal(found, curve("black-spruce")[found.columns], atol=1e-7)


def test_command_line_report_and_run_file(tmp_path):
    words = ("stand", "black-spruce", "--years", 30, "--initial", "log=4", "--exclude", "soil")
    assert cli(*words, "-o", tmp_path / "a").exit_code == 0
    report = (tmp_path / "a" / "report.html").read_text(encoding="utf-8")
    assert "calibrated" in report and "check, not fitted" in report
    assert (tmp_path / "a" / "curve.png").exists()
    repeat_run(tmp_path / "a", out=tmp_path / "b", report=False)
    assert (tmp_path / "a/curve.csv").read_bytes() == (tmp_path / "b/curve.csv").read_bytes()
    assert cli("stand", "legacy", "--initial", "60", "-o", tmp_path / "c").exit_code == 2


@pytest.mark.parametrize("model", CFLX_MODELS)
def test_calibrated_constants_are_the_scripts_and_within_its_ranges(model):
    parameters, ranges = read_stand_parameters(model), calibration.RANGES[model]
    values = {c.name: c.value for c in parameters.constants if c.label == "calibrated"}
    assert values.keys() == ranges.keys()
    assert tomllib.loads(calibration.parameter_file(model, values)) == tomllib.loads(
        builtin_text(model)
    )
    for key, (least, most) in ranges.items():
        part, name = key.split(".")
        scale = 50_000 ** values[f"{part}.exponent"] if name == "multiplier_kg_ha" else 1
        assert least <= values[key] * scale <= most
    structure = run_cflx(parameters.values, 150).structure
    for column, age, least, most in calibration.FORM[model]:
        assert least <= structure[column][age] <= most


def test_a_tables_subtotal_is_named_and_its_soil_is_known():
    table = pd.DataFrame({"age": [0, 20, 50], "tree_stock": [5, 20, 50], "duff_stock": [9, 7, 8]})
    summed = table.assign(ecosystem_stock=[14, 27, 58])
    assert warned(landcarbon.simulate_stand(summed), "ecosystem equals tree + duff")
    result = landcarbon.simulate_stand(table, exclude="soil")
    assert result.tables["curve"]["total_stock"][50] == 50 and "keeps: tree." in repr(result)


def test_mortality_has_no_negative_zero(tmp_path):
    late = toml(tmp_path, "[basal_area]\nmidpoint_yr = 200")
    mortality = curve("aspen-birch", parameters=late)["mortality"].dropna()
    assert (mortality == 0).any() and not np.signbit(mortality).any()


@pytest.mark.parametrize("last_mg_ha", [70, 71.3, 88.8, 97.1])
def test_a_level_peak_is_dated_by_its_first_year(last_mg_ha):
    table = pd.DataFrame({"age": [0, 20, 50], "wood_stock_mg_ha": [0, 25, last_mg_ha]})
    summary = simulate_stand(table).summary.set_index("variable")["value"]
    assert summary["peak_nep_age"] == 21  # the first year on the steeper line
