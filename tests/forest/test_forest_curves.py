"""Yield tables, names and curves."""

import platform
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from forest_scenes import AGES, ASPEN, MAPS, REGION, SPRUCE, direct_at_ages, forest, yields
from scenes import cli, warned, write_raster, written

import landcarbon
from landcarbon import InputError
from landcarbon.core.tables.reader import TableReader
from landcarbon.forest.inputs.catalog import catalog
from landcarbon.forest.inputs.yields import read_yields
from landcarbon.forest.sample import make_yields
from landcarbon.forest.science.library import library_path


def read(table, step=None, **said):
    return read_yields(table, step, TableReader(**said)).curves


def test_the_command_gives_the_reference_run_and_repeats_it(samples, tmp_path):
    table = samples / "boreas" / "yields.csv"
    pd.testing.assert_frame_equal(pd.read_csv(table), make_yields())
    done = cli(
        "forest", "--yields", table, "--region", REGION, "--years", 160, "-o", tmp_path / "a"
    )
    assert done.exit_code == 0 and "Warning" not in done.output
    curve = pd.read_csv(tmp_path / "a" / "curve.csv").set_index("age")
    stocks = [86.313, 84.893, 78.695, 93.463, 111.389]
    assert curve["total_stock"][[0, 1, 10, 50, 100]].tolist() == pytest.approx(stocks, abs=5e-4)
    nep = [-1.4203, -1.4203, -0.2650, 0.4833, 0.2745]
    assert curve["nep"][[0, 1, 10, 50, 100]].tolist() == pytest.approx(nep, abs=5e-5)
    again = landcarbon.repeat_run(tmp_path / "a", out=tmp_path / "b", report=False)
    assert again.tables["curve"]["nep"].tolist() == pytest.approx(curve["nep"].tolist())


def test_every_curve_is_libcbms_and_nep_is_the_change_of_stock():
    result = forest(yields=yields(), years=230, temperature=2.3, last_disturbance="clearcut")
    curve = result.tables["curve"]
    some = curve[curve["age"].isin([0, 1, 37, 120, 230])]
    stands = {"code": some["code"].to_numpy(), "age": some["age"].to_numpy(), "temperature": 2.3}
    expected = direct_at_ages({**stands, "last": "Clearcut harvesting without salvage"})
    np.testing.assert_allclose(some[MAPS], expected[MAPS], atol=1e-9)
    change = curve.groupby("code")["total_stock"].diff().dropna()
    np.testing.assert_allclose(curve["nep"][change.index], change, atol=1e-9)
    assert warned(result, "end before age 230", "stays the same")


@pytest.mark.parametrize(
    ("header", "step", "factor"),
    [
        ([str(age) for age in AGES], None, 1),
        ([f"Age {age}" for age in AGES], None, 1),
        ([f"X{age}" for age in AGES], None, 1),
        ([f"vol_{age}_ft3_acre" for age in AGES], None, 0.0283168466 / 0.404685642),
        ([f"Vol{age // 10}" for age in AGES], 10, 1),
    ],
)
def test_a_column_for_each_age(header, step, factor):
    table = pd.DataFrame([ASPEN, SPRUCE], columns=header).assign(
        code="mix", species=["POPU.TRE", "épinette blanche"], c1="x"
    )
    (curve,) = read(table, step)
    assert curve.species == ("Trembling aspen", "White spruce")
    assert curve.age_yr.tolist() == AGES.tolist()
    np.testing.assert_allclose(curve.volume_m3_ha, np.array([ASPEN, SPRUCE]) * factor, rtol=1e-7)


def test_numbered_columns_are_never_taken_for_years_unasked():
    table = pd.DataFrame([SPRUCE], columns=[f"v{n}" for n in range(21)]).assign(species="Spruce")
    with pytest.raises(InputError, match="--yield-step 10"):
        read(table)


def test_a_species_whose_rows_end_early_keeps_its_last_volume():
    # libcbm itself would let the pine vanish at 70.
    pine = pd.DataFrame({"species": "Jack pine", "age": [15, 60], "volume_m3_ha": [6, 96]})
    (curve,) = read(pd.concat([yields("1"), pine.assign(code="1")]).sample(frac=1, random_state=0))
    volume = dict(
        zip(curve.age_yr, curve.volume_m3_ha[curve.species.index("Jack pine")], strict=True)
    )
    assert [volume[age] for age in (0, 10, 15, 40, 60, 200)] == pytest.approx([0, 4, 6, 56, 96, 96])


def test_two_spellings_of_a_species_do_not_make_two():
    (curve,) = read(yields("1").assign(species=["Picea mariana"] * 8 + ["Black spruce"] * 13))
    assert curve.volume_m3_ha.tolist() == [SPRUCE.tolist()]


def test_an_oddly_named_age_is_told_and_can_be_declared():
    table = pd.DataFrame(
        {"species": ["Spruce"], "20": 5, "40 (est.)": 30, "about 60": 50, "80": 60}
    )
    with pytest.raises(InputError, match="neither m3/ha"):
        read(table)
    with pytest.warns(landcarbon.LandcarbonWarning, match="about 60 are not named like"):
        (curve,) = read(table, column={"40": "40 (est.)"})
    assert dict(zip(curve.age_yr, curve.volume_m3_ha[0], strict=True)) == {
        0: 0,
        20: 5,
        40: 30,
        80: 60,
    }


def test_their_columns_and_codes_can_be_declared(tmp_path):
    text = "Site,Type,SP,Yrs,NMV\n" + "".join(
        f"{site},A,{species},{age},{age * size}\n"
        for site, size in (("good", 2), ("poor", 1))
        for species in ("Sb", "Sw")
        for age in (10, 50)
    )
    table = written(tmp_path, text)
    column = {"species": "SP:Sb=Spruce,Sw=Spruce", "age": "Yrs", "volume_m3_ha": "NMV"}
    with pytest.raises(InputError, match=r"second volume.*code=Type\+Site"):
        read(table, column=column | {"code": "Type"})
    good, poor = read(table, column=column | {"code": "Type+Site"})
    assert (good.code, good.volume_m3_ha.sum(axis=0).tolist()) == ("A/good", [0, 40, 200])
    assert poor.last_age_yr == 50


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"species": "Blak spruce"}, "nearest are 'Black spruce'"),
        ({"age": AGES + 0.5}, "whole years"),
        ({"age": AGES + 1900}, "at most 1200"),
        ({"volume_m3_ha": -SPRUCE}, "at least 0"),
        ({"volume_m3_ha": 0}, "no volume above zero"),
        ({"code": ["1", "", *["1"] * 19]}, "needs a code"),
    ],
)
def test_bad_yields_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        read(yields("1").assign(**change))


def test_odd_curves_draw_warnings():
    odd = {
        "zeros": yields("1").assign(volume_m3_ha=SPRUCE * (AGES < 150)),
        "head start": yields("1").assign(volume_m3_ha=SPRUCE + 20),
        "late": yields("1")[4:],
    }
    result = forest(yields=pd.concat(t.assign(code=code) for code, t in odd.items()), years=5)
    for code, words in zip(
        odd, ("fall to zero", "in their first years", "no age from 1"), strict=True
    ):
        assert warned(result, f"of {code} ", words)


def test_a_start_that_makes_a_burn_a_sink_is_told():
    # Under 5 m³/ha at age 1, which in this region converts to over 10 Mg C/ha.
    table = pd.DataFrame(
        {"species": "Norway spruce", "age": [20, 40, 60, 90], "volume_m3_ha": [95, 350, 560, 750]}
    )
    assert warned(forest(yields=table, region="BC/Montane Cordillera"), "may show as sinks")
    assert not warned(forest(yields=yields(), years=5), "may show as sinks")


def test_a_repeated_row_counts_once():
    with pytest.warns(landcarbon.LandcarbonWarning, match="same volumes twice for 1 "):
        curves = read(pd.concat([yields("1", "3"), yields("1")]))
    assert curves[0].volume_m3_ha.tolist() == [SPRUCE.tolist()]


def test_the_columns_that_are_offered_as_a_code_make_whole_curves():
    sites = [(site, thinned) for site in (1, 2) for thinned in ("no", "yes")]
    table = pd.concat(
        yields("1").assign(volume_m3_ha=SPRUCE * n, height=AGES / 9 + n, owner="x", site=s, cut=t)
        for n, (s, t) in enumerate(sites, 1)
    ).drop(columns="code")
    with pytest.raises(InputError, match=r"code=site\+cut$"):
        read(table)
    assert [c.last_age_yr for c in read(table, column={"code": "site+cut"})] == [200] * 4
    with pytest.raises(InputError, match=r"code=COLUMN$"):
        read(table.drop(columns="cut"))
    with pytest.raises(InputError, match=r"nearest are 'Beech'.*species=NAME$"):
        read(yields("1").drop(columns="species"), column={"species": "Fagus sylvatica"})


def test_names_are_matched_kindly_and_never_guessed():
    known = catalog()
    for names in (known.species, known.regions, known.disturbances):
        assert all(names.find(title) == number for number, title in names.titles.items())
    for text in (
        "manitoba, boreal shield west",
        "MB/Boreal Shield",
        "Boreal Shield West (Manitoba)",
    ):
        assert known.regions.titles[known.regions.find(text)] == REGION
    assert known.regions.find("Québec / Boreal Shield") == known.regions.find(
        "QC boreal shield east"
    )
    for text in ("Picea mariana", "PICE MAR", "spruce, black", "BLACK_SPRUCE", "Épinette noire"):
        assert known.species.titles[known.species.find(text)] == "Black spruce"
    with pytest.raises(InputError, match=r"Ontario/Boreal Shield ....', 'Ontario/Boreal Shield"):
        forest(region="Ontario/Boreal Shield")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"last_disturbance": "50% commercial thinning"}, "does not replace a stand"),
        ({"last_disturbance": "Deforestation"}, "does not replace a stand"),
        ({"temperature": 272}, "in °C"),
        ({"temperature": 2, "temperature_step": 1}, "used as it is"),
        ({"region_field": "name"}, "needs a map"),
        ({"year": 160}, "--years"),
        ({"drainage": "drainage.tif"}, "is for maps"),
        ({"age": 50, "years": 100}, "--until"),
        ({"age": 50, "yields": yields()}, "--cover"),
        ({"yield_step": 10}, "column to each age"),
    ],
)
def test_options_that_cannot_be_used_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        forest(**arguments)


def test_a_missing_or_unfit_libcbm_is_explained(monkeypatch):
    from libcbm import resources

    find = library_path.__wrapped__
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "libcbm", None)
        with pytest.raises(InputError, match=r"pip install .landcarbon\[cbm\]"):
            find()
    with monkeypatch.context() as patch:
        patch.setattr(platform, "system", lambda: "Darwin")
        patch.setattr(platform, "mac_ver", lambda: ("26.1", ("", "", ""), "arm64"))
        with pytest.raises(InputError, match="macOS 13 to 15"):
            find()
    if platform.system() == "Linux":
        for release in ({"NAME": "Debian", "VERSION_ID": "12"}, {"NAME": "Arch Linux"}, None):
            monkeypatch.setattr(resources, "get_linux_os_release", lambda r=release: r)
            with warnings.catch_warnings(action="error"):
                assert find().endswith("libcbm.so")


def test_the_tutorial_tables_of_libcbm_are_read_as_they_are():
    from libcbm.resources import get_test_resources_dir

    table = f"{get_test_resources_dir()}/cbm3_tutorial2/growth_and_yield.csv"
    (curve,) = read(table, 10, column={"species": "leading_species:BF=Balsam fir"})
    assert curve.volume_m3_ha[0].tolist() == pd.read_csv(table).iloc[0, 5:].tolist()
    assert curve.last_age_yr == 200


def test_a_table_by_species_and_site_is_not_added_up_unawares():
    rows = [
        (species, site, 0, volume, 2 * volume)
        for species in ("Deciduous", "Black spruce", "Jack pine")
        for site, volume in (("good", 30), ("poor", 10))
    ]
    table = pd.DataFrame(rows, columns=["species", "site", "0", "20", "40"])
    with pytest.raises(InputError, match=r"code=site\+species if each species is a stand"):
        forest(yields=table)
    apart = forest(yields=table, column={"code": "site+species"})
    assert apart.summary["name"].nunique() == 6 and not warned(apart, "mixed stand")
    assert warned(forest(yields=table, column={"code": "site"}), "mixed stand", "site+species")
    assert warned(forest(yields=table.rename(columns={"site": "code"})), "code+species")


def test_a_cover_asks_for_the_code_that_the_yields_lack(tmp_path):
    cover = write_raster(tmp_path / "cover.tif", np.uint8([[7, 8]]))
    table = pd.DataFrame({"zone": [7, 8], "species": "Jack pine", "20": 30, "40": 60})
    with pytest.raises(InputError, match="code=COLUMN; their other columns are: species, zone"):
        forest(yields=table, cover=cover, age=30)
