"""Tables and class maps as people have them. Cells are 1 ha."""

import numpy as np
import pytest
import rasterio
from scenes import row_of, warned, write_raster, written

from landcarbon import InputError, map_lookup, repeat_run

INVEST = "lucode,LULC_name,c_above,c_below,c_soil,c_dead\n"


@pytest.fixture
def cover(tmp_path):
    def write(cells, name="cover.tif", **profile):
        return write_raster(tmp_path / name, np.array(cells, "uint8", ndmin=2), **profile)

    return write


def total(result, variable="total_stock"):
    return row_of(result, variable)["total"]


def test_a_class_that_is_also_the_nodata_tag(cover, tmp_path):
    classes = cover([[0] * 8, [1] * 8], nodata=0)
    table = written(tmp_path, INVEST + "0,water,0,0,30,0\n1,trees,100,0,80,0")
    assert warned(map_lookup(classes=classes, table=table), "8.0 ha", "|nodata=none")
    for setting, expected in (("none", 1680), ("0", 1440)):
        result = map_lookup(classes=f"{classes}|nodata={setting}", table=table)
        assert total(result) == expected and not result.warnings


def test_bands_of_one_file_are_two_years(cover, tmp_path):
    with rasterio.open(cover(np.ones((4, 4)))) as one:
        profile = one.profile | {"count": 2}
    with rasterio.open(path := tmp_path / "lc.tif", "w", **profile) as stack:
        stack.write(np.ones((2, 4, 4), "uint8") * np.uint8([[[1]], [[2]]]))
        stack.descriptions = "y2000", "y2020"
    table = written(tmp_path, INVEST + "1,a,100,0,0,0\n2,b,40,0,0,0")
    result = map_lookup(classes=f"{path}|band=y2000", table=table, alternate=f"{path}|band=y2020")
    assert (total(result), total(result, "change")) == (1600, -960)


def test_the_carbon_that_only_one_map_covers_is_given(cover, tmp_path):
    now, future = cover([1] * 16), cover([2] * 12 + [255] * 4, "future.tif", nodata=255)
    table = written(tmp_path, INVEST + "1,a,100,0,0,0\n2,b,40,0,0,0")
    result = map_lookup(classes=now, table=table, alternate=future)
    assert warned(result, "cover.tif covers 4.0 ha, which hold 400 Mg C")


def test_a_stock_that_no_land_holds_draws_a_warning_and_can_be_declared(cover, tmp_path):
    arguments = {
        "classes": cover([1]),
        "table": written(tmp_path, "code,soil_stock_kg_m2\n1,12000"),
    }
    assert warned(map_lookup(**arguments), "120,000", "unit")
    result = map_lookup(**arguments, column={"soil_stock_g_m2": "soil_stock_kg_m2"})
    assert total(result) == 120
    assert [text.partition(": ")[2] for text in result.warnings] == [
        "soil_stock_kg_m2 was read in g/m2, but its name says kg/m2."
    ]


def test_the_column_that_would_match_is_named(cover, tmp_path):
    text = "Description;lucode;c_above;c_below;c_soil;c_dead\n0;Scrub;10;0;0;0\n1;Wood;50;0;0;0"
    arguments = {"classes": cover([0, 1, 1]), "table": written(tmp_path, text)}
    with pytest.raises(InputError, match=r"(?s)holds scrub, wood.*table\.class=Description$"):
        map_lookup(**arguments)
    result = map_lookup(**arguments, column={"table.class": "Description", "name": "lucode"})
    assert row_of(result, "total_stock", "Wood", "class")["total"] == 100


def test_a_table_of_other_names_is_read_with_options_alone(cover, tmp_path):
    text = "ID,zone,LC,CARBON\n1,dry,Forest,4\n2,dry,Crop,1\n1,wet,Forest,20\n2,wet,Crop,3"
    arguments = {"classes": cover([1, 2]), "table": written(tmp_path, text)}
    with pytest.raises(InputError, match=r"total_stock_mg_ha=CARBON  or  .*kg_m2=CARBON"):
        map_lookup(**arguments)
    arguments["column"] = {"tree_stock_kg_m2": "CARBON"}
    with pytest.raises(InputError, match="--where"):
        map_lookup(**arguments)
    result = map_lookup(**arguments, where={"zone": "wet"}, out=tmp_path / "out", report=False)
    read = result.tables["inputs_read"].set_index("column")
    assert read.loc["CARBON", ["unit", "how"]].tolist() == ["kg/m2", "declared"]
    assert total(result) == total(repeat_run(result.out, out=None)) == 230


def test_each_of_two_tables_can_be_spoken_of(cover, tmp_path):
    tables = [written(tmp_path, f"code,C\n1,{stock}", f"{stock}.csv") for stock in (5, 7)]
    column = {"table.tree_stock_mg_ha": "C", "table_2.soil_stock_kg_m2": "C"}
    assert total(map_lookup(classes=[cover([1])] * 2, table=tables, column=column)) == 75


def test_many_cells_find_the_same_rows_as_few(tmp_path):
    rng = np.random.default_rng(0)
    cells, soil = rng.choice([-1, 3, 4, 9], (40, 40)).astype("int16"), rng.random((40, 40))
    arguments = {
        "table": written(tmp_path, "code,tree_stock_mg_ha\n3,30\n4,40\n9,90"),
        "pool_map": {"soil": f"{write_raster(tmp_path / 'soil.tif', soil)}|unit=t/ha"},
    }
    result = map_lookup(classes=write_raster(tmp_path / "a.tif", cells, nodata=-1), **arguments)
    assert total(result) == pytest.approx((10 * cells + soil)[cells > 0].sum())
    cells[0, :3] = 1, 5, 70
    with pytest.raises(InputError, match=r"code: 1 \(1.0 ha\), 5 \(1.0 ha\), 70 "):
        map_lookup(classes=write_raster(tmp_path / "b.tif", cells, nodata=-1), **arguments)
