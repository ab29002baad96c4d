"""Stocks of horizons and profiles, and the checks on horizon tables."""

import math
from itertools import pairwise

import numpy as np
import pytest
from survey_files import frame

from landcarbon import InputError, LandcarbonWarning
from landcarbon.core.tables.reader import TableReader
from landcarbon.survey import science as model
from landcarbon.survey.inputs.declared import PITS
from landcarbon.survey.inputs.horizon_names import horizon_layers
from landcarbon.survey.inputs.laboratory import laboratory
from landcarbon.survey.inputs.profiles import read_horizons
from landcarbon.survey.science import Layer

LAB = laboratory()
HEADER = "horizon top_cm bottom_cm carbon_percent bulk_density_g_cm3"


def pit(*rows, header=HEADER):
    reader = TableReader()
    table = reader.read(frame(header, *rows).assign(polygon=1), PITS, name="pits")
    reader.finish()
    return read_horizons(table).horizons.with_density("veldhuis", LAB)


def whole(*rows, **options):
    return model.whole_stock(pit(*rows, **options)).stock_mg_ha[0]


def between(horizons, top, bottom):
    return model.stock_between(horizons, *np.full((horizons.count, 2), [top, bottom], float).T)


def test_one_horizon():
    header = "top_cm bottom_cm organic_matter_percent bulk_density_g_cm3 fragments_percent"
    assert whole((0, 30, 2, 1.3, 10), header=header) == pytest.approx(40.72, abs=0.005)
    header = "top bottom carbon_g_kg bulk_density_kg_m3"
    assert whole((0, 30, 20, 1300), header=header) == pytest.approx(78)


def test_density_estimates():
    def estimate(method, carbon, matter=np.nan):
        return model.estimate_density_g_cm3(method, np.array([carbon]), np.array([matter]), LAB)[0]

    assert estimate("veldhuis", 10) == pytest.approx(math.exp(0.271 - 0.66))
    assert estimate("trumbore", 10) == pytest.approx(math.exp(0.132 - 0.72))
    assert estimate("federer", 0) == pytest.approx(1.63)
    assert estimate("federer", 60) == pytest.approx(0.11)
    # The volumes of the organic and the mineral part add up.
    assert 1 / estimate("federer", 1, matter=25) == pytest.approx(0.25 / 0.11 + 0.75 / 1.63)


def test_loss_on_ignition_goes_by_material():
    header = "horizon top_cm bottom_cm loi_percent"
    forest = pit(("F", 0, 5, 80), ("A", 5, 9, 10), ("C", 9, 20, 0.1), header=header)
    assert forest.carbon_percent.tolist() == pytest.approx([0.484 * 80, 4.85, 0])
    assert pit(("", 0, 90, 80), header=header).carbon_percent[0] == pytest.approx(0.55 * 80)
    stated = pit(("", 0, 9, 80, "Peat"), header=f"{header} material")
    assert stated.carbon_percent[0] == pytest.approx(0.55 * 80)


@pytest.mark.filterwarnings("error::landcarbon.LandcarbonWarning")
@pytest.mark.parametrize(
    "depths",
    [(0, 4, 4, 9, 9, 29, 29, 59), (-9, -5, -5, 0, 0, 20, 20, 50), (9, 5, 5, 0, 0, 20, 20, 50)],
)
def test_depth_conventions_agree(depths):
    values = [("L", 50, 0.05), ("H", 30, 0.2), ("Ae", 2, 1.0), ("C", 1, 1.5)]
    h = pit(*((n, *depths[2 * i : 2 * i + 2], c, d) for i, (n, c, d) in enumerate(values)))
    top, mineral = model.surface_cm(h), model.mineral_surface_cm(h, LAB)
    assert model.stock_between(h, top, top + 30).stock_mg_ha == pytest.approx(10 + 30 + 40 + 1.5)
    assert model.stock_between(h, mineral, mineral + 30).stock_mg_ha == pytest.approx(40 + 15)
    assert model.upland_deep_stock(h, LAB).stock_mg_ha == pytest.approx(30 + 40)


def test_peat_is_soil_and_not_cover():
    h = pit(("Of", 0, 100, 50, 0.1), ("Cg", 100, 120, 1, 1.5))
    assert model.mineral_surface_cm(h, LAB) == 0
    assert model.upland_deep_stock(h, LAB).stock_mg_ha == pytest.approx(60 * 5)


@pytest.mark.parametrize("top", [0, -250])
def test_peat_is_peat_on_either_side_of_the_datum(top):
    header = "horizon top_cm bottom_cm loi_percent"
    h = pit(("Om", top, top + 250, 80), ("Cg", top + 250, top + 260, 2), header=header)
    assert h.carbon_percent[0] == pytest.approx(0.55 * 80)
    assert model.mineral_surface_cm(h, LAB) == top


def test_litter_alone_gives_no_deep_stock():
    assert np.isnan(model.upland_deep_stock(pit(("L", 0, 5, 50, 0.1)), LAB).stock_mg_ha)


def test_a_soil_with_no_a_or_b_still_has_a_deep_stock():
    h = pit(("L", -5, 0, 50, 0.1), ("C1", 0, 20, 1, 1.5), ("C2", 20, 90, 1, 1.5))
    assert model.upland_deep_stock(h, LAB).stock_mg_ha == pytest.approx(30)


def test_fractions_in_a_column_of_percents_are_pointed_out():
    with pytest.warns(LandcarbonWarning, match="carbon_fraction=carbon_percent"):
        pit(("L", -5, 0, 0.45, 0.1), ("A", 0, 20, 0.02, 1.5))


def test_horizon_names():
    expected = {
        Layer.FRESH: "L F LFH L+F L,F,H Oi Oe1 Of O moss feather-moss Sphagnum",
        Layer.HUMIFIED: "Oa Oa2 Om Oh Ohp peat moss-peat",
        Layer.SOLUM: "A Ap 2Bt1 IIBm E/B BC H1 H4 Ab 1 rooted Clay Core2 Crust",
        Layer.PARENT: "C 2Cg IIC CB C' ^Cu Ckgj Csa Cca2 C/B",
        Layer.ROCK: "R 2R Cr 2Cr1 Crt W bedrock",
    }
    for layer, names in expected.items():
        texts = np.array(names.split(), object)
        no = np.zeros(len(texts), bool)
        assert horizon_layers(texts, no, no, no).tolist() == [layer] * len(texts), names
    yes = np.ones(2, bool)
    found = horizon_layers(np.array(["H1", "Cr"], object), yes, yes, ~yes)
    assert found.tolist() == [Layer.HUMIFIED, Layer.PARENT]


@pytest.mark.parametrize(
    ("second", "message", "stock"),
    [
        (("B", 15, 20, 1, 1), "row 2: there is a gap", 25),
        (("B", 5, 20, 1, 1), "row 2: a horizon overlaps", 30),
        (("B", 2, 8, 1, 1), "row 2: a horizon overlaps", 20),
        (("B", 10, 10, 1, 1), "row 2: a horizon has no thickness", 20),
        (("B", 10, 20, -9999, 1), "row 2: a horizon has no carbon", 20),
        (("B", 10, 20, 1, 2.9), "row 2: bulk density", 20 + 10 * math.exp(0.205)),
        (("B", 10, 20, 1, 0), "row 2: bulk density", 20 + 10 * math.exp(0.205)),
    ],
)
def test_one_fault_spoils_nothing_else(second, message, stock):
    with pytest.warns(LandcarbonWarning, match=message):
        assert whole(("A", 0, 10, 2, 1), second) == pytest.approx(stock)


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        (HEADER, [("A", 10, 0, 2, 1)], "above the top"),
        (HEADER, [("A", 0, None, 2, 1)], "needs its depths"),
        (HEADER, [("A", 0, 10, 250, 1)], "check its unit"),
        (HEADER, [("A", 0, 10, 2, 1300)], "bulk_density_kg_m3"),
        (HEADER, [("A", 0, 10, 2, 1)] * 2, "pit=COLUMN"),
        ("top bottom soc", [(0, 10, 2)], "carbon_percent=soc  or .*carbon_g_kg=soc"),
        ("top bottom loi", [(0, 0.3, 2)], "metres"),
        ("top bottom loi material", [(0, 30, 2, "mud")], "mineral, forest_floor, peat"),
    ],
)
def test_refused(header, rows, message):
    with pytest.raises(InputError, match=f"(?s)pits.*{message}"):
        pit(*rows, header=header)


def test_a_column_that_looks_useful_is_not_passed_over_in_silence():
    with pytest.warns(LandcarbonWarning, match="gravel is not used.*fragments_percent"):
        pit(("A", 0, 10, 2, 1, 30), header=f"{HEADER} gravel")


def test_rock_is_zero_and_the_unsampled_is_unknown():
    on_rock = between(pit(("A", 0, 10, 2, 1), ("R", 10, None, None, None)), 0, 100)
    assert (on_rock.stock_mg_ha, on_rock.unmeasured_cm) == (20, 0)
    short = between(pit(("A", 0, 10, 2, 1)), 0, 100)
    assert (short.stock_mg_ha, short.unmeasured_cm) == (20, 90)
    assert between(pit(("R", 0, 10, None, None)), 0, 100).stock_mg_ha == 0
    blank = pit(("A", 0, 10, None, 1), ("R", 10, 50, None, None))
    assert np.isnan(between(blank, 0, 100).stock_mg_ha)


def test_random_profiles_agree_with_a_sum_by_centimetre():
    rng = np.random.default_rng(3)
    rows, by_cm = [], np.zeros((40, 200))
    for plot in range(40):
        edges = np.append(0, np.cumsum(rng.integers(1, 30, rng.integers(1, 7))))
        for top, bottom in pairwise(edges):
            carbon, density, stones = rng.uniform([0, 0.1, 0], [12, 1.8, 80])
            rows.append((plot, top, bottom, carbon, density, stones))
            by_cm[plot, top:bottom] = carbon * density * (1 - stones / 100)
    table = frame("polygon top_cm bottom_cm carbon_percent bulk_density fragments_percent", *rows)
    table = TableReader().read(table.sample(frac=1, random_state=1), PITS)
    profiles = read_horizons(table, table.keys("polygon"))
    order = profiles.keys("polygon").astype(int)
    for top, bottom in ((0, 30), (0, 100), (7, 200)):
        stocks = np.nan_to_num(between(profiles.horizons, top, bottom).stock_mg_ha)
        np.testing.assert_allclose(stocks, by_cm[order, top:bottom].sum(axis=1))
