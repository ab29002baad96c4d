"""A stock is not read in one unit while its table says another, or says that it is not carbon."""

import numpy as np
import pytest
from scenes import row_of, warned, write_raster, written

import landcarbon


def lookup(folder, text, **column):
    classes = write_raster(folder / "cover.tif", np.ones((2, 2), np.uint8))
    table = written(folder, text)
    return landcarbon.map_lookup(classes=classes, table=table, column=column, report=False)


@pytest.mark.parametrize(
    "text",
    [
        "lucode,c_above,c_soil\n,kg/m2,kg/m2\n1,10,5\n",
        "lucode,c_above,c_soil,unit\n1,10,5,kg C/m2\n",
        "lucode,c_above,c_soil,c_above_unit,c_soil_units\n1,10,5,kg/m2,kg m-2\n",
    ],
)
def test_a_row_or_a_column_of_units_holds_for_stocks(tmp_path, text):
    with pytest.raises(landcarbon.InputError, match=r"(?s)c_above_kg_m2=c_above.*c_soil_kg_m2"):
        lookup(tmp_path, text)
    result = lookup(tmp_path, text, c_above_kg_m2="c_above", c_soil_kg_m2="c_soil")
    assert row_of(result, "total_stock")["mean"] == pytest.approx(150)


def test_a_row_of_units_that_agrees_is_no_fault(tmp_path):
    result = lookup(tmp_path, "lucode,c_above\n,t/ha\n1,10\n")
    assert row_of(result, "total_stock")["mean"] == pytest.approx(10)


@pytest.mark.parametrize(
    ("theirs", "said"),
    [("SOC_kg_m2", "says kg/m2"), ("AGB_t_ha", "AGB_t_ha*0.47"), ("tCO2e", "tCO2e*12/44")],
)
def test_a_name_that_speaks_against_a_declaration_is_heard(tmp_path, theirs, said):
    text = f"lucode,{theirs}\n1,10\n"
    assert warned(lookup(tmp_path, text, tree_stock_mg_ha=theirs), said)
    assert not warned(lookup(tmp_path, text, tree_stock_mg_ha=f"{theirs}*0.5"), said)


def test_a_table_with_a_column_for_each_age_is_called_that(tmp_path):
    plots = written(tmp_path, "species,0,10,20,30\nspruce,0,5,12,20\n")
    with pytest.raises(landcarbon.InputError, match="a column for each age"):
        landcarbon.fit_yield(plots=plots, model="aspen-birch", report=False)
