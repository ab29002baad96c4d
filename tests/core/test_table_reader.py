"""The reader that applies a table's declaration, --column and --where."""

import sqlite3
import warnings
from contextlib import closing
from pathlib import PureWindowsPath

import numpy as np
import pandas as pd
import pytest

from landcarbon.core.errors import InputError, LandcarbonWarning
from landcarbon.core.layers.points import read_points
from landcarbon.core.readings import collecting_readings, listed_readings
from landcarbon.core.tables import doubts
from landcarbon.core.tables.columns import Column, Declaration, Doubt, Layout
from landcarbon.core.tables.nature import check_carbon_and_density
from landcarbon.core.tables.numerals import parse_degrees, parse_range
from landcarbon.core.tables.reader import TableReader
from landcarbon.core.tables.table_files import sqlite_uri
from landcarbon.core.tables.units import factor, unit_named

TREES = Declaration(
    "trees",
    [
        Column("plot", ["plot_id"], required=True),
        Column("tree", missing=["."]),
        Column("visit"),
        Column("dbh_cm", ["diameter"], unit="cm", bare="cm", least=0, most=1200, required=True),
        Column("plot_area_m2", unit="m2"),
        Column("stems_per_ha", unit="1/ha"),
        Column("status", codes={"live": ["l"], "dead": ["d", "snag"]}),
        Column("latitude", unit="degrees", bare="degrees", is_sure=True, least=-90, most=90),
    ],
    layouts=[Layout("FIA", ["PLT_CN", "DIA"], {"plot": "PLT_CN", "dbh_in": "DIA"})],
    doubts=[doubts.STATUS, doubts.VISITS],
    also_reads=lambda name: name.endswith("_mg_ha"),
)
SOIL = Declaration(
    "horizons",
    [
        Column("top_cm", unit="cm", required=True),
        Column("bottom_cm", unit="cm", required=True),
        Column("depth_range_cm", ["depth"], unit="cm", bounds=("top_cm", "bottom_cm")),
        Column("carbon_percent", ["soc", "c"], unit="%", least=0, most=65, required=True),
    ],
)


@pytest.fixture
def read(tmp_path):
    def read(text, declaration=TREES, where=None, **column):
        path = tmp_path / "t.csv"
        path.write_text(text, encoding="utf-8")
        tables = TableReader(column, where)
        table = tables.read(path, declaration)
        tables.finish()
        return table

    return read


@pytest.mark.parametrize(
    ("text", "quantity", "to", "expected"),
    [  # NIST Special Publication 811, appendix B, and ISRIC's conversion factors
        ("tons per acre", "stock", "Mg/ha", 2.241702),
        ("Mg C ha⁻¹", "stock", "kg/m2", 0.1),
        ("lbs/ac", "stock", "kg/ha", 1.120851),
        ("sq ft/acre", "basal area", "m2/ha", 0.2295684),
        ("per acre", "number", "1/ha", 2.471054),
        ("dg/kg", "concentration", "g/kg", 0.1),
        ("cg/cm³", "density", "g/cm3", 0.01),
        ("cm³/dm³", "share", "%", 0.1),
        ("mg/cm3", "density", "g/cm3", 0.001),
        ("g/cm2", "stock", "Mg/ha", 100),
        ("gCm-2", "stock", "Mg/ha", 0.01),
        ("g Cm-2", "stock", "Mg/ha", 0.01),
        ("Mg m-3", "density", "g/cm3", 1),
    ],
)
def test_units(text, quantity, to, expected):
    assert factor(quantity, unit_named(text, quantity), to) == pytest.approx(expected, rel=1e-6)


def test_units_in_headers_and_several_columns_for_one_thing(read):
    table = read("Plot ID,DBH (in),dbh_mm,stems_per_acre\nA,10,,1\nA,,50,\n")
    assert table.numbers("dbh_cm") == pytest.approx([25.4, 5])
    assert table.numbers("stems_per_ha")[0] == pytest.approx(2.471054)
    assert np.isnan(table.numbers("plot_area_m2")).all()


def test_every_form_of_column_and_where(read):
    text = "site,plot,tree,D,S,yr,X\na,01,1,10,1,2021,5\nb,1,1,20,2,2022,6\nb,1,1,20,9,2001,7\n"
    said = {"plot": "site+plot", "trees.dbh_in": "D", "status": "S:1=live,2=dead", "tree": ""}
    with collecting_readings(readings := {}):
        table = read(text, where={"yr": "2021,2022"}, plot_area_ha=0.04, soil_mg_ha="X", **said)
    assert list(table.keys("plot")) == ["a/1", "b/1"]
    assert list(table.text("status")) == ["live", "dead"]
    assert table.numbers("dbh_cm") == pytest.approx([25.4, 50.8])
    assert list(table.numbers("plot_area_m2")) == [400, 400]
    assert list(table.numbers("soil_mg_ha")) == [5, 6]
    assert not table.has("tree")
    rows = {reading.column: reading[2:] for reading in listed_readings(readings)}
    assert rows["D"] == ("dbh_in", "in", "declared")
    assert rows["tree"] == ("", "", "unused")


def test_known_layout_yields_to_the_user(read):
    assert read("PLT_CN,DIA\n1,10\n").numbers("dbh_cm") == pytest.approx([25.4])
    assert read("PLT_CN,DIA\n1,10\n", dbh_cm="DIA").numbers("dbh_cm") == [10]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tree": "TAG"}, "no table that takes tree has such a column"),
        ({"colour": "plot"}, "nothing that this run reads"),
        ({"wood.plot": "plot"}, "applies to no table"),
        ({"where": {"year": 1}}, "no table that was read has that column"),
        ({"where": {"plot": "A,B"}}, "no row has B"),
        ({"dbh_in": "dbh_cm", "dbh_mm": "dbh_cm"}, "twice"),
    ],
)
def test_a_statement_is_used_or_refused(read, options, message):
    with pytest.raises(InputError, match=message):
        read("plot,dbh_cm\nA,10\n", **options)


def test_all_faults_come_at_once_and_end_in_options(read):
    with pytest.raises(InputError) as caught:
        read("dbh_cm,status,latitude\n2000,x,95\n")
    message = str(caught.value)
    assert message.startswith("4 things are wrong")
    assert "--column trees.dbh_mm=dbh_cm" in message
    assert '\n  --column "trees.status=status:x=?"' in message.partition("your table:")[2]


def test_an_open_unit_is_listed_and_nothing_is_hinted_by_spelling(read):
    with pytest.raises(InputError, match=r"carbon_percent=SOC  or .*carbon_g_kg=SOC"):
        read("top_cm,bottom_cm,SOC\n0,10,35\n", SOIL)
    with pytest.raises(InputError) as caught:
        read("top_cm,bottom_cm,%N\n0,10,1\n", SOIL)
    assert "=%N" not in str(caught.value)


def test_a_bare_name_is_said_and_refused_beside_acres(read):
    with pytest.warns(LandcarbonWarning, match="assumed: dbh in cm"):
        read("plot,dbh\nA,10\n")
    for column, value in (("plot_area_acres", 0.1), ("dbh_units", "inches")):
        with pytest.raises(InputError, match="dbh_in=dbh"):
            read(f"plot,dbh,{column}\nA,10,{value}\n")


def test_unused_columns_are_doubted_for_their_values(read):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        read("plot,dbh_cm,a,b,c,d\nA,10,L,2001,x,2001\nA,12,D,2011,y,2001\nB,9,L,2011,z,2002\n")
    assert [str(w.message).split(": ")[1].split()[0] for w in caught] == ["a", "b"]


def test_ranges_and_degrees(read):
    table = read("Depth (in),%C\n0-2,1\n2 to 4,2\n", SOIL)
    assert table.numbers("bottom_cm") == pytest.approx([5.08, 10.16])
    assert parse_range("-5--2,5 cm") == (-5, -2.5, "cm")
    assert parse_range("45_50") == (45, 50, "")
    assert parse_degrees("93°28'12\"W") == pytest.approx(-93.47)
    assert np.isnan(parse_degrees("47 61 N"))
    assert list(read("plot,dbh_cm,latitude\nA,1,47°30'N\nA,1,-3.5\n").numbers("latitude")) == [
        47.5,
        -3.5,
    ]


def test_a_row_of_units_under_the_header(read):
    table = read("plot,dbh,plot_area\nname,in,(ha)\nA,10,0.04\n")
    assert table.numbers("dbh_cm") == pytest.approx([25.4])
    assert table.numbers("plot_area_m2") == pytest.approx([400])


def test_the_options_of_a_refusal_mend_it(read):
    text = "plot,dbh_cm\nA,<5\nA,7\n"
    with pytest.raises(InputError, match=r'--column "trees.dbh_cm=dbh_cm:<5="$'):
        read(text)
    assert list(read(text, dbh_cm="dbh_cm:<5=2.5").numbers("dbh_cm")) == [2.5, 7]
    assert list(read(text, where={"dbh_cm!": "<5"}).numbers("dbh_cm")) == [7]
    with pytest.raises(InputError, match="dbh_cm#2"):
        read("plot,dbh_cm,dbh_cm\nA,1,2\n")
    assert list(read("plot,dbh_cm,dbh_cm\nA,1,2\n", dbh_cm="dbh_cm#2").numbers("dbh_cm")) == [2]


def test_lists_of_codes_and_factors(read):
    table = read("plot,D,S\nA,22,1\nA,44,3\n", dbh_cm="D*7/22", status="S:1=live,2,3=dead")
    assert table.numbers("dbh_cm") == pytest.approx([7, 14])
    assert list(table.text("status")) == ["live", "dead"]


@pytest.mark.parametrize(
    ("text", "said", "message"),
    [
        ("plot,dbh_cm,plot_area_km2\nA,9,1\n", {}, "plot_area_km2 is not used"),
        ("plot,dbh_cm\nA,9\nA,-9999\n", {}, "-9999 in dbh_cm was taken to mean no value"),
        ("plot,D (mm)\nA,9\n", {"dbh_cm": "D (mm)"}, "marked as mm, but was read in cm"),
    ],
)
def test_nothing_passes_in_silence(read, text, said, message):
    with pytest.warns(LandcarbonWarning, match=message):
        read(text, **said)


@pytest.mark.parametrize(
    ("carbon_percent", "density_g_cm3", "advice"),
    [
        ([40], [0.95], "carbon_g_kg"),
        ([12, 9, 3], [1.1, 1.3, 1.5], "carbon_g_kg"),
        ([0.45, 0.5], [0.08, 0.12], "carbon_fraction"),
        ([45, 55, 40, 6, 0.2], [0.05, 0.2, 0.4, 1.1, 1.7], None),  # peat, muck and mineral soil
    ],
)
def test_carbon_against_density(read, carbon_percent, density_g_cm3, advice):
    table = read("plot,dbh_cm\n" + "A,1\n" * 5)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        check_carbon_and_density(table, np.array(carbon_percent), np.array(density_g_cm3))
    assert [advice in str(w.message) for w in caught] == [True] * bool(advice)


def test_a_table_without_row_ids_and_one_on_a_share(tmp_path):
    with closing(sqlite3.connect(tmp_path / "a.sqlite")) as database:
        database.executescript(
            "CREATE TABLE t (plot CHARACTER(30) PRIMARY KEY, dbh_cm REAL) WITHOUT ROWID;"
            "INSERT INTO t VALUES ('A', 12.5), ('B', NULL);"
        )
    table = TableReader().read(tmp_path / "a.sqlite", TREES)
    np.testing.assert_equal(table.numbers("dbh_cm"), [12.5, np.nan])
    share = PureWindowsPath("//server/share/a b.sqlite")
    assert sqlite_uri(share) == "file:////server/share/a%20b.sqlite?mode=ro"


def test_the_decimal_mark_can_be_said(tmp_path):
    (tmp_path / "t.tsv").write_text("plot\tplot_area_m2\tdbh_cm\nA\t1,234\t9\n", encoding="utf-8")
    for mark, area in (("comma", 1.234), ("point", 1234)):
        table = TableReader().read(f"{tmp_path / 't.tsv'}|decimal={mark}", TREES)
        assert table.numbers("plot_area_m2") == [area]


def test_a_refused_table_still_tells_of_its_doubtful_columns(read):
    with pytest.warns(LandcarbonWarning, match="which trees are dead"), pytest.raises(InputError):
        read("plot,D,vigour\nA,10,2\n")


def test_only_the_names_that_were_released_mean_a_unit_by_themselves(read):
    column = Column("dbh_cm", unit="cm", bare="cm", never_bare=["qmd"], required=True)
    assert read("qmd_mm\n10\n", Declaration("t", [column])).numbers("dbh_cm") == [1]
    with pytest.raises(InputError, match="qmd does not name its unit"):
        read("qmd\n10\n", Declaration("t", [column]))


def test_a_word_is_no_sign_where_it_belongs_to_another_measure(read):
    doubt = Doubt("bulk_density_g_cm3", "bulk density", "It was estimated.", ["density"])
    columns = [*SOIL.columns, Column("bulk_density_g_cm3", unit="g/cm3")]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        text = "depth_cm,%C,Carbon density,Soil density\n0-5,2,0.02,1\n"
        read(text, Declaration("horizons", columns, doubts=[doubt]))
    assert ["Soil density is not used" in str(w.message) for w in caught] == [True]


@pytest.mark.parametrize(("letter", "sign"), [("W", -1), ("E", 1)])
def test_a_longitude_marked_o_is_asked_about(letter, sign):
    rows = pd.DataFrame({"lon": ["69°30'36\"O", "O 69.25"], "lat": "28°30'S"})
    with pytest.raises(InputError, match=f"(?s)west or east.*plots.longitude=lon:O={letter}"):
        read_points(rows, "--plots")
    _, points = read_points(rows, "--plots", tables=TableReader({"longitude": f"lon:O={letter}"}))
    assert points.x.tolist() == pytest.approx([sign * 69.51, sign * 69.25])
