"""`lookup` against sums done by hand, the Marcell chapter and InVEST. Cells are 1 ha."""

import io

import numpy as np
import pandas as pd
import pytest
from scenes import (
    WEST,
    as_options,
    cell_box,
    cli,
    polygons,
    read_raster,
    row_of,
    warned,
    write_raster,
)

import landcarbon
from landcarbon import InputError, map_lookup
from landcarbon.core.tables.table import read_table
from landcarbon.lookup.science import present_value_per_mg
from landcarbon.pools.science import summed_pools

INVEST = "lucode,c_above,c_below,c_soil,c_dead\n1,10,3,50,2\n2,9,3,50,2\n3,0,0,20,0"
ERRORS = "code,tree_stock_mg_ha,tree_stock_se_mg_ha\n1,100,10\n2,50,4\n3,20,3"


def table(text):
    return pd.read_csv(io.StringIO(text))


@pytest.fixture
def raster(tmp_path):
    def write(cells, **profile):
        path = tmp_path / f"classes_{len(list(tmp_path.glob('*.tif')))}.tif"
        return write_raster(path, np.array(cells, "int16", ndmin=2), **{"nodata": 0, **profile})

    return write


def values(result, name):
    return pytest.approx(result.maps[name].values.ravel().tolist(), nan_ok=True, rel=1e-6)


def test_marcell_s_areas_give_its_means(raster):
    def landscape(name):
        rows = read_table(name)
        is_water = rows.text("water") == "yes"
        codes = np.repeat(
            rows.numbers("code")[~is_water], rows.numbers("area_ha")[~is_water].astype(int)
        )
        return raster(
            np.append(codes, np.full(966 - len(codes), rows.numbers("code")[is_water])).reshape(
                21, 46
            )
        )

    names = ["marcell-cover", "marcell-soil"]
    result = map_lookup(classes=[landscape(name) for name in names], table=names)
    for name, mean in (("vegetation", 51.5), ("soil_25cm", 69.7), ("soil_100cm", 220.0)):
        assert row_of(result, f"{name}_stock", "land")["mean"] == pytest.approx(mean, rel=0.01)
    assert row_of(result, "total_stock")["total"] == pytest.approx(47_069 + 199_475, rel=0.001)
    assert row_of(result, "total_stock")["area_ha"] == 966
    assert row_of(result, "vegetation_stock", "Aspen", "class")["total"] == pytest.approx(
        488 * 67.1
    )
    peat = row_of(result, "soil_100cm_stock_se", "Greenwood peat", "class_2")
    assert peat["mean"] == pytest.approx(0.11 * 607.9, abs=0.01)
    assert "total_stock_se" not in result.maps and not result.warnings


def test_the_sample_gives_marcell_s_means(samples):
    result = landcarbon.repeat_run(samples / "marcell" / "lookup.toml", out=None)
    means = [
        row_of(result, f"{n}_stock", "land")["mean"]
        for n in ("vegetation", "soil_25cm", "soil_100cm")
    ]
    assert means == pytest.approx([51.5, 69.7, 220.0], rel=0.01)


def test_invest_s_sample_gives_invest_s_totals(real_data):
    folder = real_data / "invest"
    result = map_lookup(
        classes=folder / "lulc_cur.tif",
        table=folder / "carbon_pools_samp.csv",
        alternate=folder / "lulc_fut.tif",
        year=2000,
        alternate_year=2030,
        price=43,
        discount=7,
    )
    totals = [
        row_of(result, n)["total"] for n in ("total_stock", "alternate_stock", "change", "npv")
    ]
    assert totals == pytest.approx(
        [41_401_390.8, 37_875_295.7, -3_526_095.1, -67_106_284], rel=1e-5
    )
    assert not result.warnings


@pytest.mark.parametrize(
    ("names", "summed"),
    [
        ("tree soil_25cm soil_100cm total", "tree soil_100cm"),
        ("soil_0_25cm soil_25_100cm", "soil_0_25cm soil_25_100cm"),
        ("soil_25cm soil_25_100cm soil_1m", "soil_1m"),
        ("soil soil_30cm peat_30cm live_total", "soil peat_30cm"),
        ("soil_0_30 soil_0_100", "soil_0_100"),
        ("soil_0_30 soil_30_100", "soil_0_30 soil_30_100"),
        ("soil30cm soil100cm", "soil100cm"),
        ("soil_12in soil_40in soil_50cm", "soil_40in"),
        ("layer1_30cm layer2_30cm", "layer1_30cm layer2_30cm"),
    ],
)
def test_no_carbon_is_added_twice(names, summed):
    assert summed_pools([f"{n}_stock" for n in names.split()]) == [
        f"{n}_stock" for n in summed.split()
    ]


def test_units_totals_and_chosen_pools(raster):
    rows = table(
        "Class,Tree stock (kg/m²),soil_25cm_stock_mg_ha,soil_100cm_stock_kg_m2,total_stock_mg_ha,"
        "tree_stock_sd_mg_ha\n1,2,30,10,120,5\n2,1,10,4,50,5"
    )
    result = map_lookup(classes=raster([1, 2, 0]), table=rows, units="kg/m2")
    assert values(result, "total_stock") == [12, 5, np.nan] and not result.warnings
    assert row_of(result, "total_stock")["total"] == 170
    result = map_lookup(classes=raster([1, 2]), table=rows, pool=["tree", "soil_25cm_stock"])
    assert values(result, "total_stock") == [50, 20]
    with pytest.raises(InputError, match="overlap"):
        map_lookup(classes=raster([1]), table=rows, pool=["soil_100cm", "soil_25cm"])
    rows["total_stock_mg_ha"] = [150, 50]
    assert "150 and not 120" in map_lookup(classes=raster([1]), table=rows).warnings[0]


def test_tables_with_only_a_total(raster):
    rows = table("code,total_stock_mg_ha,total_stock_se_mg_ha\n1,7,3")
    assert values(map_lookup(classes=raster([1]), table=rows), "total_stock") == [7]
    result = map_lookup(classes=[raster([1])] * 2, table=[rows, table(ERRORS)])
    assert values(result, "total_stock") == [107]
    assert values(result, "total_stock_se") == [np.hypot(3, 10)]


def test_the_same_carbon_in_two_places_is_noticed(raster):
    one = raster([1])
    with pytest.raises(InputError, match="has the pool above_stock"):
        map_lookup(classes=[one, one], table=[table(INVEST)] * 2)
    result = map_lookup(classes=[one, one], table=[table(INVEST), "marcell-soil"])
    assert values(result, "total_stock") == [65] and "leaves out soil_100cm" in result.warnings[0]
    rows = table("code,tree_stock_mg_ha,root_stock_mg_ha,live_stock_mg_ha\n1,10,3,13\n2,4,1,5")
    assert (
        "live_stock equals tree_stock + root_stock"
        in map_lookup(classes=one, table=rows).warnings[0]
    )


def test_an_empty_pool_is_unknown_and_not_zero(raster):
    rows = table("code,tree_stock_mg_ha,soil_stock_mg_ha,peat_stock_mg_ha\n1,10,50,\n2,20,,\n3,,,")
    result = map_lookup(classes=raster([1, 2, 2]), table=rows)
    assert values(result, "total_stock") == [60, np.nan, np.nan]
    assert values(result, "tree_stock") == [10, 20, 20]
    assert row_of(result, "total_stock")["area_ha"] == 1
    assert "every row: peat_stock" in result.warnings[0]
    assert "soil_stock empty for 2 (2.0 ha" in result.warnings[1]


def test_land_that_one_layer_lacks_has_no_total(raster):
    result = map_lookup(
        classes=[raster([1, 1]), raster([3, 0])], table=["marcell-cover", "marcell-soil"]
    )
    assert values(result, "total_stock") == [67.1 + 607.9, np.nan]
    assert "no class on 1.0 ha" in result.warnings[0]


@pytest.mark.parametrize("resolution", [None, 10])
def test_an_error_does_not_average_away_over_cells(raster, resolution):
    zones = polygons(
        [cell_box(0, 0, 1, 2), cell_box(0, 1, 1, 3), cell_box(0, 0)], name=["a", "b", "a"]
    )
    result = map_lookup(
        classes=raster([1, 1, 1, 2]), table=table(ERRORS), zones=zones, resolution=resolution
    )
    assert row_of(result, "total_stock_se")["total"] == pytest.approx(np.hypot(30, 4))
    assert row_of(result, "total_stock_se")["mean"] == pytest.approx(np.hypot(30, 4) / 4)
    assert row_of(result, "tree_stock_se", "1", "class")["mean"] == pytest.approx(10)
    assert row_of(result, "tree_stock_se", "a", "zone")["total"] == pytest.approx(20)
    assert row_of(result, "tree_stock_se", "b", "zone")["total"] == pytest.approx(np.hypot(20, 4))


def test_errors_equal_the_spread_of_redrawn_tables(raster):
    rng = np.random.default_rng(0)
    cover, other, soil, zones = rng.integers(1, 5, (4, 12, 12))
    other[:2] = 0
    se = rng.uniform(1, 9, (2, 4))
    tables = [
        pd.DataFrame(
            {"code": [1, 2, 3, 4], f"{pool}_stock_mg_ha": 50, f"{pool}_stock_se_mg_ha": row}
        )
        for pool, row in zip(("tree", "soil"), se, strict=True)
    ]
    result = map_lookup(
        classes=[raster(cover), raster(soil)],
        table=tables,
        alternate=raster(other),
        zones=raster(-zones),
    )
    trees, soils = rng.normal(50, se[:, None], (2, 20_000, 4))
    maps = {
        "total_stock": trees[:, cover - 1] + soils[:, soil - 1],
        "alternate_stock": (trees[:, other - 1] + soils[:, soil - 1]) * (other > 0),
        "change": (trees[:, other - 1] - trees[:, cover - 1]) * (other > 0),
    }
    places = {("mapped", "all"): cover > 0, ("-2", "zone"): zones == 2, ("3", "class_2"): soil == 3}
    for name, draws in maps.items():
        assert result.maps[f"{name}_se"].values[2:] == pytest.approx(
            draws.std(axis=0)[2:], rel=0.03
        )
        for row, cells in places.items():
            spread = draws[:, cells].sum(axis=1).std()
            assert row_of(result, f"{name}_se", *row)["total"] == pytest.approx(spread, rel=0.03)


def test_a_table_s_own_total_error_and_a_missing_error(raster):
    rows = table(
        "stand,a_stock_mg_ha,a_stock_mg_ha_se,b_stock_kg_m2,b_stock_se,total_stock_mg_ha,"
        "total_stock_se_mg_ha\n1,10,3,2,0.4,30,6.5\n2,5,,1,,15,"
    )
    assert values(map_lookup(classes=raster([1]), table=rows), "total_stock_se") == [6.5]
    result = map_lookup(classes=raster([1, 2]), table=rows.iloc[:, :5])
    assert values(result, "total_stock_se") == [5, np.nan]
    assert np.isnan(row_of(result, "total_stock_se")["total"])
    assert row_of(result, "total_stock_se", "1", "class")["total"] == pytest.approx(5)


def test_stand_means_from_field_plots_are_a_table(samples):
    stands = landcarbon.summarize_plots(sheets=samples / "field_sheets").tables["stands"]
    first = stands.iloc[0]
    result = map_lookup(
        classes=polygons([cell_box(0, 0)], stand=[first["stand"]]), table=stands, resolution=100
    )
    assert values(result, "total_stock") == [first["total_stock_mg_ha"]]
    assert values(result, "total_stock_se") == [first["total_stock_se_mg_ha"]]
    assert not result.warnings


def test_a_column_that_looks_like_a_pool_is_not_dropped_in_silence(raster):
    rows = table(INVEST).rename(columns={"c_soil": "c_soill"}).assign(litter_mg_ha=1)
    warnings = map_lookup(classes=raster([1]), table=rows).warnings
    assert "c_soill, litter_mg_ha" in warnings[0] and "but not c_soil" in warnings[1]


def test_polygons_hold_codes_or_names():
    shapes = [cell_box(0, 0), cell_box(0, 1, 1, 2)]
    cover = polygons(shapes, id=[3, 4], kind=["aspen ", "Black Spruce"], unit=["03", "2"])
    result = map_lookup(
        classes=[cover, cover],
        table=["marcell-cover", "marcell-soil"],
        class_field=["kind", "unit"],
        resolution=100,
    )
    assert values(result, "total_stock") == [67.1 + 607.9, 19.1 + 733.1, 19.1 + 733.1]
    with pytest.raises(InputError, match="--class-field"):  # and not the field id
        map_lookup(classes=cover, table="marcell-cover", resolution=100)


def test_a_raster_s_own_names_outrank_its_numbers(raster):
    path = raster([1, 2])
    path.with_suffix(".tif.aux.xml").write_text(
        '<PAMDataset><PAMRasterBand band="1"><GDALRasterAttributeTable>'
        '<FieldDefn index="0"><Name>Value</Name><Type>0</Type><Usage>5</Usage></FieldDefn>'
        '<FieldDefn index="1"><Name>Cover</Name><Type>2</Type><Usage>2</Usage></FieldDefn>'
        '<Row index="0"><F>1</F><F>Marsh</F></Row><Row index="1"><F>2</F><F>Aspen</F></Row>'
        "</GDALRasterAttributeTable></PAMRasterBand></PAMDataset>",
        encoding="utf-8",
    )
    assert values(map_lookup(classes=path, table="marcell-cover"), "total_stock") == [10, 67.1]
    assert values(map_lookup(classes=path, table=table(INVEST)), "total_stock") == [65, 64]


def test_classes_of_one_name_keep_their_own_rows(raster):
    rows = table(INVEST).assign(LULC_name=["Forest", "Forest", None], water=0.3, stock_density=2)
    summary = map_lookup(classes=raster([1, 2, 3]), table=rows).summary
    assert list(summary["name"].unique()) == ["mapped", "Forest (1)", "Forest (2)", "3"]


def test_a_shifted_alternate_is_aligned_and_minus_one_is_kept(raster):
    result = map_lookup(
        classes=raster([1, 1, 1, 0]),
        table=table(INVEST),
        alternate=raster([2, 3, 1, 1, 1, 0], west=WEST + 100),
    )
    assert values(result, "change") == [np.nan, -1, -45, np.nan]
    assert row_of(result, "change")["total"] == -46
    assert result.warnings[0].count("covers 1.0 ha, which hold 65.0 Mg C") == 2
    assert warned(result, "2.0 ha of", "lie beyond the grid", "they hold 130 Mg C")
    assert result.tables["transitions"].values.tolist() == [
        ["class", "1", "3", 1, -45],
        ["class", "1", "2", 1, -1],
    ]
    assert result.tables["change_by_pool"]["change_mg"].tolist() == [-11, -3, -30, -2]


def test_an_alternate_of_polygons_or_of_the_second_layer(raster, tmp_path):
    plan = polygons([cell_box(0, 1, 1, 3)], lucode=[3])
    result = map_lookup(classes=raster([1, 1]), table=table(INVEST), alternate=plan)
    assert values(result, "change") == [np.nan, -45] and warned(result, "2.0 ha of", "40.0 Mg")
    result = map_lookup(
        classes=[raster([1]), raster([3])],
        table=["marcell-cover", "marcell-soil"],
        alternate=["same", raster([8])],
        out=tmp_path / "out",
        report=False,
    )
    assert values(landcarbon.repeat_run(result.out, out=None), "change") == [113.6 - 607.9]


@pytest.mark.parametrize(
    ("discount", "change"), [(7, 0), (0, 0), (3, 2), (25, -20), (2, -5), (1e-9, 0)]
)
def test_the_value_is_the_sum_over_years(discount, change):
    q = 1 / ((1 + discount / 100) * (1 + change / 100))
    expected = 43 / 30 * sum(q**t for t in range(30))
    assert present_value_per_mg(43, 30, discount, change) == pytest.approx(expected, rel=1e-12)


VALUED = {"year": 2000, "alternate_year": 2002, "price": 10, "discount": 100}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"discount": None}, "also give --discount"),
        ({"alternate": None}, "also give --alternate"),
        ({"alternate_year": 2000}, "later than"),
        ({"year": 1999.5}, "--year is 1999.5. Give a whole number"),
        ({"price": "ten"}, "Give a number"),
        ({"price_change": -100}, "above -100"),
        ({"price_change": -99.9, "alternate_year": 3000}, "no bound"),
        ({"pool": "wood"}, "wood_stock is not a pool"),
        ({"table": [table(INVEST)] * 2}, "one table for each"),
        ({"table": table("code,soil_stock\n1,2")}, "names no unit"),
        ({"table": table("code,carbon\n1,2")}, "no carbon pool"),
        ({"table": table("code,a_stock_mg_ha\n1,-9")}, "at least 0"),
        ({"table": table("code,a_stock_mg_ha\n1,2\n1,3")}, "other values"),
        ({"table": table("code,a_stock_mg_ha\n1,2\n,3")}, "needs a class"),
        ({"table": table("code,a_stock_mg_ha,a_stock_kg_m2\n1,2,3")}, "same pool"),
        ({"table": table("code,a_stock_mg_ha,b_stock_se\n1,2,3")}, "no b_stock_mg_ha"),
        ({"table": table("code,a_stock_mg_ha,total_soil_stock_mg_ha\n1,2,30")}, "like a subtotal"),
        ({"table": table("code,a_0_30cm_stock_mg_ha,a_20_50cm_stock_mg_ha\n1,2,3")}, "overlap"),
        ({"table": table("code,a_stock_mg_ha\n1,2")}, r"lacks in its column code: 3 \(1.0 ha\)"),
        ({"table": table("code,a_stock_mg_ha\n1,\n3,2")}, "no total"),
        ({"table": table("code,a_stock_mg_ha\n1,2\n3,")}, "both in --classes and"),
    ],
)
def test_bad_input_is_explained(raster, changes, message):
    arguments = {"classes": raster([1]), "table": table(INVEST), "alternate": raster([3]), **VALUED}
    with pytest.raises(InputError, match=message):
        map_lookup(**arguments | changes)


def test_dask_gives_the_same_summary(raster):
    from distributed import Client

    arguments = {
        "classes": raster([1, 3, 15]),
        "table": "marcell-soil",
        "alternate": raster([2, 2, 2], west=WEST + 100),
        "zones": raster([1, 1, 2]),
    }
    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        assert map_lookup(**arguments, scheduler=client).summary.equals(
            map_lookup(**arguments).summary
        )


def test_the_command_reports_and_is_repeated_by_its_run_file(tmp_path, raster):
    rows = table(ERRORS).assign(name=["<b>$x^$", "=1+1", "_a"])
    rows.to_csv(tmp_path / "pools.csv", index=False)
    arguments = {
        "classes": raster([1, 2]),
        "table": tmp_path / "pools.csv",
        "alternate": raster([2, 2]),
    }
    run = cli("lookup", *as_options(arguments | VALUED), "--units", "kg/m2", "-o", tmp_path / "a")
    assert run.exit_code == 0 and "loses 50.0 Mg C" in run.output
    assert read_raster(tmp_path / "a" / "npv.tif").tolist() == [[-50 * 10 / 2 * 1.5, 0]]
    page = (tmp_path / "a" / "report.html").read_text(encoding="utf-8")
    assert "a rising price lowers the value" in page and "<b>$x" not in page
    landcarbon.repeat_run(tmp_path / "a", out=tmp_path / "b", report=False)
    for name in ("npv.tif", "change_se.tif", "summary.csv", "transitions.csv"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()


@pytest.mark.parametrize(
    ("first", "second", "is_doubtful"),
    [("soc30", "soc100", True), ("soil_30", "soil_1m", True), ("soil_0_30", "soil_30_100", False)],
)
def test_pools_that_may_be_nested_depths_are_named(raster, first, second, is_doubtful):
    rows = table(f"code,{first}_stock_mg_ha,{second}_stock_mg_ha\n1,50,100")
    result = map_lookup(classes=raster([1]), table=rows)
    assert warned(result, first, second, "both added") == is_doubtful


def test_an_empty_error_is_not_to_be_filled_with_zero(raster):
    result = map_lookup(classes=raster([1, 2]), table=table(ERRORS.replace("100,10", "100,")))
    assert warned(result, "leaves tree_stock_se empty") and not warned(result, "Write 0")
