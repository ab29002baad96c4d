"""`lookup`, `stand` and `fit` add up the same columns, and say so where a name is unclear."""

import numpy as np
import pandas as pd
import pytest
from plot_scenes import plot_scene, quick_fit
from scenes import cell_box, polygons, warned, write_raster

from landcarbon import InputError, map_lookup, map_prediction, simulate_stand
from landcarbon.pools.science import pool_title
from landcarbon.pools.stock_columns import name_key

TREE = {"tree_stock_mg_ha": 100}


@pytest.fixture
def one_cell(tmp_path):
    return write_raster(tmp_path / "one.tif", np.ones((1, 1), "uint8"))


@pytest.fixture
def fitted(tmp_path):
    """The total and the result, for plots whose stocks are these at a height of 420."""

    def run(stocks, **options):
        arguments, cells = plot_scene(tmp_path, count=40)
        plots = arguments["plots"]
        columns = {name: stock * plots["height"] / 420 for name, stock in stocks.items()}
        result = quick_fit(arguments, plots=plots[["x", "y"]].assign(**columns), **options)
        total = map_prediction(model=result).maps["total_stock"].to_numpy()
        return total.mean() * 420 / cells["height"].mean(), result

    return run


@pytest.fixture(params=["lookup", "stand", "fit"])
def total_of(request, one_cell, fitted):
    def lookup(stocks):
        result = map_lookup(classes=one_cell, table=pd.DataFrame([{"code": 1, **stocks}]))
        return result.maps["total_stock"].item(), result

    def stand(stocks):
        result = simulate_stand(pd.DataFrame([{"age": age, **stocks} for age in (0, 10)]))
        return result.tables["curve"]["total_stock"][10], result

    return {"lookup": lookup, "stand": stand, "fit": fitted}[request.param]


def said(result):
    """The warnings but those of a fit's residuals, which are rounding here."""
    return [text for text in result.warnings if "residuals" not in text]


def soil(depths):
    return {f"Soil stock {depth} (Mg/ha)": stock for depth, stock in depths.items()}


STATISTICS = ("sem", "std", "stdev", "ci", "ci95", "upper", "min", "median", "change")


@pytest.mark.parametrize(
    ("stocks", "total"),
    [
        (TREE | {f"tree_stock_{word}_mg_ha": 40 for word in STATISTICS}, 100),
        (TREE | {"Tree stock S.E. (Mg/ha)": 40, "tree_stock_t_ha_co2e": 367}, 100),
        (TREE | {"Tree stock standard deviation (Mg/ha)": 40}, 100),
        ({f"tree_stock_{w}_mg_ha": x for w, x in (("min", 5), ("mean", 20), ("max", 50))}, 20),
        (TREE | {"min_soil_stock_mg_ha": 40, "low_shrub_stock_mg_ha": 3}, 143),
        ({"tree_stock_t_ha": 54, "soil_stock_30cm_mg_ha": 70}, 124),
        ({"tree_stock_mg_ha": 60, "total_soil_stock_mg_ha": 90}, 150),
        ({"tree_stock_mg_ha": 60, "total_soil_stock_mg_ha": 50}, 110),
        (TREE | {"total_soil_30cm_stock_mg_ha": 50, "total_soil_1m_stock_mg_ha": 80}, 180),
        (TREE | soil({"0-30 cm": 50, "30-60 cm": 20}) | {"total_soil_stock_mg_ha": 70}, 170),
        (TREE | {"total_without_soil_stock_mg_ha": 100}, 100),
        (soil({"0-10 cm": 20, "10-30 cm": 31, ">30 cm": 70}), 121),
        (soil({"0-30 cm": 50, "30+ cm": 70}), 120),
        (soil({"0-30 cm": 50, "below 30 cm": 70}), 120),
        (soil({"0-0,3 m": 50, "0.3-1 m": 70}), 120),
        (soil({"0-7 cm": 50, "0.07 m to 1 m": 70}), 120),
        ({"soil_0_7.5cm_stock_mg_ha": 20, "soil_7.5_15cm_stock_mg_ha": 15}, 35),
        ({"soil.0.10cm.stock.mg.ha": 20, "soil.10.30cm.stock.mg.ha": 15}, 35),
    ],
)
def test_clear_names_give_the_right_total(total_of, stocks, total):
    found, result = total_of(stocks)
    assert found == pytest.approx(total, rel=1e-5) and not said(result)


@pytest.mark.parametrize(
    ("column", "total", "words"),
    [
        ("tree_stock_error_mg_ha", 100, ("tree_stock_error_mg_ha", "not in the total")),
        ("tree_stock_uncertainty_mg_ha", 100, ("uncertainty", "not in the total")),
        ("stock_change_mg_ha", 100, ("stock_change_mg_ha", "not in the total")),
        ("low_tree_stock_mg_ha", 100, ("low_tree_stock_mg_ha", "not in the total")),
        ("soil_stock_min_mg_ha", 100, ("soil_stock_min_mg_ha", "not in the total")),
        ("litter_mg_ha", 100, ("litter_mg_ha", "not")),
        ("live_total_stock_mg_ha", 100, ("live_total_stock", "leaves it out")),
        ("total_stock_mg_ha", 100, ("total", "the sum")),
        ("tree_stock_2020_mg_ha", 140, ("tree_2020", "both added")),
        ("tree_stock_spread_mg_ha", 140, ("tree_spread", "both added")),
    ],
)
def test_an_unclear_name_is_warned_of(total_of, column, total, words):
    found, result = total_of(TREE | {column: 40})
    assert found == pytest.approx(total, rel=1e-5) and warned(result, *words)


def test_a_decimal_depth_lies_within_a_deeper_one(total_of):
    found, _ = total_of({"soil_0.3m_stock_mg_ha": 50, "soil_1m_stock_mg_ha": 120})
    assert found == pytest.approx(120, rel=1e-5)


def test_an_invest_pool_among_others_is_added_or_named(total_of):
    found, result = total_of(TREE | {"c_soil": 40})
    assert found == pytest.approx(100 if warned(result, "c_soil") else 140, rel=1e-5)


def test_two_bounds_without_their_stock_are_warned_of(total_of):
    found, result = total_of({"upper_soil_stock_mg_ha": 40, "lower_soil_stock_mg_ha": 30})
    assert found == pytest.approx(70, rel=1e-5) and warned(result, "upper_soil", "different pools")


@pytest.mark.parametrize(
    ("stocks", "message"),
    [
        (TREE | {"soil_stock_t_ha_co2e": 367}, "soil_stock_t_ha_co2e is named as CO₂"),
        (TREE | {"dead_total_stock_mg_ha": 200}, "dead_total_stock is named like a subtotal"),
        (soil({"0-50 cm": 50, ">30 cm": 70}), "overlap"),
    ],
)
def test_columns_that_cannot_be_added_up_are_refused(total_of, stocks, message):
    with pytest.raises(InputError, match=message):
        total_of(stocks)


@pytest.mark.parametrize(
    "words", ["SEM", "stderr", "S.E.", "std. error", "standard error", "standard error of the mean"]
)
def test_spellings_of_the_standard_error(one_cell, words):
    table = pd.DataFrame([{"code": 1, **TREE, f"Tree stock {words} (kg C/m²)": 4}])
    result = map_lookup(classes=one_cell, table=table)
    assert [result.maps[name].item() for name in ("total_stock", "total_stock_se")] == [100, 40]
    assert not result.warnings


@pytest.mark.parametrize("pools", [("total_soil", "tree"), ("dead_total", "live_total")])
def test_totals_that_fit_is_asked_for_are_added(fitted, pools):
    stocks = {f"{pool}_stock_mg_ha": stock for pool, stock in zip(pools, (207, 54), strict=True)}
    assert fitted(stocks, pool=list(pools))[0] == pytest.approx(261, rel=1e-5)


def test_depths_make_plain_file_names_and_are_chosen_as_typed(one_cell, tmp_path):
    stocks = soil({"0-0.3 m": 50, ">0.3 m": 70})
    table = pd.DataFrame([{"code": 1, "age": 0, **stocks}, {"code": 2, "age": 9, **stocks}])
    out = tmp_path / "out"
    result = map_lookup(classes=one_cell, table=table, pool="soil >0.3 m", out=out, report=False)
    assert result.maps["total_stock"].item() == 70
    assert {path.name for path in out.glob("soil*.tif")} == {
        "soil_0_0p3_m_stock.tif",
        "soil_gt_0p3_m_stock.tif",
    }
    assert pool_title("soil_gt_0p3_m_stock") == "Soil stock beyond 30 cm"
    assert simulate_stand(table, exclude="soil >0.3 m").tables["curve"]["total_stock"][0] == 50


@pytest.mark.parametrize(
    ("typed", "key"),
    [
        ("2.5 cm", "2p5_cm"),
        ("0-0.5 cm", "0_0p5_cm"),
        ("0.5-2 cm", "0p5_2_cm"),
        ("30.48 cm", "30p48_cm"),
        ("Soil.30.100.cm", "soil_30_100_cm"),
        ("30-100+ cm", "30_100_cm"),
        ("soil_30cm+1", "soil_30cm_1"),  # an offset of --log
    ],
)
def test_marks_in_a_depth(typed, key):
    assert name_key(typed) == key


@pytest.mark.parametrize("column", ["Value", "mukey"])
def test_a_row_number_is_not_the_class(tmp_path, column):
    classes = write_raster(tmp_path / "three.tif", np.array([[1, 2, 3]], "uint8"))
    table = pd.DataFrame({"ID": [1, 2, 3], column: [3, 1, 2], "soil_stock_mg_ha": [10, 20, 500]})
    result = map_lookup(classes=classes, table=table)
    assert result.maps["total_stock"].values.tolist() == [[20, 500, 10]] and not result.warnings
    rivals = map_lookup(classes=classes, table=table.rename(columns={"ID": "code"}))
    assert warned(rivals, "matched by code", column)


@pytest.mark.parametrize(
    ("held", "columns"),
    [
        (["Aspen", "Pine"], {"cover": ["Pine", "Aspen"]}),
        ([1, 2], {"code": [1, 2], "cover": [2, 1]}),
    ],
)
def test_the_column_named_like_the_class_field_is_the_key(held, columns):
    cover = polygons([cell_box(0, 0), cell_box(0, 1)], Cover=held)
    table = pd.DataFrame(columns | {"soil_stock_mg_ha": [10, 20]})
    result = map_lookup(classes=cover, table=table, class_field="Cover", resolution=100)
    assert result.maps["total_stock"].values.tolist() == [[20, 10]]
