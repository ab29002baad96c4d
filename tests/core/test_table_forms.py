"""Tables give the same values however they were saved, or say what is wrong."""

import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest

from landcarbon import InputError, LandcarbonWarning
from landcarbon.core.files import archives, text
from landcarbon.core.tables import cells, delimited
from landcarbon.core.tables.keys import canonical_key, column_key
from landcarbon.core.tables.table import read_table
from landcarbon.core.tables.table_files import sheet_names

CLEAN = "polygon,percent,name\n123,85,Forêt\n7,12.5,Tourbière\n"
ROWS = [["polygon", "percent", "name"], [123, 85, "Forêt"], [7, 12.5, "Tourbière"]]


def saved(folder, content, name="t.csv", **options):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode("utf-8"))
    return read_table(path, **options)


def assert_clean(table):
    assert table.keys("polygon").tolist() == ["123", "7"]
    assert table.numbers("percent").tolist() == [85, 12.5]
    assert table.text("name").tolist() == ["Forêt", "Tourbière"]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


FORMS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "cp1252": CLEAN.encode("cp1252"),
    "mac": CLEAN.replace("\n", "\r").encode("mac_roman"),
    "utf16": CLEAN.encode("utf-16"),
    "utf16 with no mark": CLEAN.encode("utf-16-be"),
    "utf32": CLEAN.encode("utf-32"),
    "one stray byte": CLEAN.encode().replace(b"name", b"name,\xb5"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no last newline": CLEAN.strip(),
    "tab": CLEAN.replace(",", "\t"),
    "pipe": CLEAN.replace(",", "|"),
    "space": CLEAN.replace(",", "  "),
    "semicolon": CLEAN.replace(",", ";"),
    "decimal comma": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal comma": CLEAN.replace("12.5", '"12,5"'),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "percent signs": CLEAN.replace("85", "85%").replace("12.5", "12.5 %"),
    "case and spaces": CLEAN.replace("polygon", " POLYGON\u00a0").replace(",", " , "),
    "title": "Percent of each polygon, 2024\nDraft,,\n\n" + CLEAN,
    "comments": '# one "quote, and; more\n# polygon,percent\n' + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "trailing separators below": CLEAN.replace("t\n", "t,\n").replace("re\n", "re,,,\n"),
    "empty first column": "," + CLEAN.replace("\n", "\n,"),
    "padded keys": CLEAN.replace("123", "0123").replace("7,", "7.0,"),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("expect", [(), ("polygon", "percent")])
def test_text_forms(tmp_path, form, expect):
    if form == "space" and not expect:
        assert len(saved(tmp_path, FORMS[form]).columns) == 1
    else:
        assert_clean(saved(tmp_path, FORMS[form], expect=expect))


def test_text_that_calls_itself_a_workbook(tmp_path):
    assert_clean(saved(tmp_path, FORMS["tab"], "t.xls"))


def test_workbook_sheet_is_found_under_its_title(tmp_path):
    path = workbook(tmp_path / "t.xlsx", Notes=[["a", "b"]], Blank=[], Data=[["Soils"], [], *ROWS])
    table = read_table(path, expect=["polygon"])
    assert_clean(table)
    assert table.where(1).endswith("t.xlsx, sheet Data, row 5")
    assert sheet_names(path) == ["Notes", "Blank", "Data"]
    assert read_table(f"{path}|layername=notes").columns == ["a", "b"]
    with pytest.raises(InputError, match=r"no sheet 'x'.*Notes"):
        read_table(path, sheet="x")


def test_a_second_sheet_that_fits_is_named(tmp_path):
    with pytest.warns(LandcarbonWarning, match="sheet Old and not New"):
        read_table(workbook(tmp_path / "t.xlsx", Old=ROWS, New=ROWS), expect=["polygon"])


@pytest.mark.parametrize("name", ["t.dbf", "t.gpkg"])
def test_database_tables(tmp_path, name):
    pyogrio.write_dataframe(pd.DataFrame(ROWS[1:], columns=ROWS[0]), tmp_path / name)
    assert_clean(read_table(tmp_path / name))


def test_frames_keep_an_index_and_long_ids():
    frame = pd.DataFrame(ROWS[1:], columns=ROWS[0])
    assert_clean(read_table(frame.set_index("polygon")))
    frame = pd.DataFrame({"id": pd.array([2**60 + 1, None], "Int64"), "x": [pd.NA, "2"]})
    table = read_table(frame, name="mine")
    assert table.keys("id").tolist() == [str(2**60 + 1), ""]
    np.testing.assert_array_equal(table.numbers("x"), [np.nan, 2])
    assert table.where(1) == "mine, row 2"


@pytest.mark.parametrize("name", ["t.xlsx", "t.dbf", "t.gpkg", "t.csv"])
def test_truncated_files_are_refused(tmp_path, name):
    path, frame = tmp_path / name, pd.DataFrame(ROWS[1:] * 50, columns=ROWS[0])
    if name == "t.csv":
        path.write_text(CLEAN + "8,1", encoding="utf-8")
    else:
        workbook(path, a=ROWS) if name == "t.xlsx" else pyogrio.write_dataframe(frame, path)
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=f"{name}.*(cut short|truncated)"):
        read_table(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("a,b\n1,2\n3,4,5\n", "line 3 has more values"),
        ("a,b\n" + "1,2\n" * 500 + "3,4,5,6,7\n", "line 502 has more values"),
        ('a,b\n1,2\n3,"4\n5,6\n', "line 3: a quotation mark"),
        (b"II*\0\x08\0\0\0\x13\x01\x07\x99", "not a text file"),
        ("a,b\n1,2\n\n3,lots\n", "line 4: b is 'lots'"),
        ('a,b\n"two\nlines",2\n3,<5\n', "line 4: b is '<5'"),
        ("a,b\n1,inf\n", "b is 'inf'"),
        ("a,b\n1,1e999\n", "finite"),
        ("a,b\n1,1_000\n", "must be a number"),
        ("a,b,b\n1,2,3\n", "two columns named b"),
        ("a,c\n1,2\n", "no column b. Its columns are: a, c"),
        ("a\tb\n1\t1,234\n", "line 2.*decimal mark or a thousands mark"),
        ("a;b\n0,5;1.234\n", "decimal mark or a thousands mark"),
    ],
)
def test_faults_are_named_with_their_place(tmp_path, content, message):
    with pytest.raises(InputError, match=f"t.csv.*{message}"):
        saved(tmp_path, content).numbers("b")


@pytest.mark.parametrize(
    ("content", "limits", "expected"),
    [
        ("a;b\n1;1,234\n", {}, [1.234]),
        ("a;b\n1;1.234\n", {}, [1.234]),
        ('a,b\n0.5,"1,234"\n', {}, [1234]),
        ("a\tb\n0,5\t1,234\n", {}, [1.234]),
        ("a\tb\n1\t1,234\n", {"most": 100}, [1.234]),
        ("a\tb\n1\t1,234\n2\t0,5\n", {}, [1.234, 0.5]),
        ("a\tb\n1\t1,234\n2\t1,234.5\n", {}, [1234, 1234.5]),
        ("a;b\n1;1.234\n2;1.234.567\n", {}, [1234, 1234567]),
        ("a;b\n1;1\u202f234,5\n2;−3\n3;1'000\n4;1E-2\n", {}, [1234.5, -3, 1000, 0.01]),
        ("b\n1,5\n2\n", {}, [1.5, 2]),
        ("a,b\n1,NA\n2,-\n3,-9\n4,\n5,x\n", {"missing": (-9, "x"), "least": 0}, [np.nan] * 5),
    ],
)
def test_numerals(tmp_path, content, limits, expected):
    np.testing.assert_array_equal(saved(tmp_path, content).numbers("b", **limits), expected)


def test_bounds_and_selected_rows_keep_their_lines(tmp_path):
    table = saved(tmp_path, "a,b\n1,bad\n2,5\n3,\n")
    later = table.select(table.numbers("a") > 1)
    for limits, message in (
        ({"least": 6}, "line 3.*at least 6"),
        ({"most": 4}, "line 3.*at most 4"),
        ({"required": True}, "line 4: b is empty"),
    ):
        with pytest.raises(InputError, match=message):
            later.numbers("b", **limits)


def test_guarded_formulas_are_restored(tmp_path):
    table = saved(tmp_path, "a,b\n'=x,'-5\n'tis,'+2\n")
    assert table.text("a").tolist() == ["=x", "'tis"]
    assert table.keys("b").tolist() == ["-5", "2"]


def test_keys():
    for same in ("0123", 123, 123.0, "123.0", " 123 ", "123,0", "+123", np.float32(123)):
        assert canonical_key(same) == "123"
    assert canonical_key("0" + "9" * 40 + ".00") == "9" * 40
    assert {canonical_key(x) for x in ("1e+05", "100,000", "100 000")} == {"100000"}
    assert {canonical_key(x) for x in (None, np.nan, pd.NA, " ")} == {""}
    assert canonical_key(" BuD ") == canonical_key("bud")
    apart = ("12.10", "12.1", "1E5", "100000", "1.23457E+11", "123457000000", "0A", "A", "-1", "1")
    assert len({canonical_key(x) for x in apart}) == len(apart)
    assert column_key(" Deep stock (kg/m²) ") == "deep_stock_kg_m2"


@pytest.mark.parametrize("longest", [7, 20, 31, 32, 60])
def test_random_text_survives_chunks(tmp_path, monkeypatch, longest):
    monkeypatch.setattr(delimited, "_CHUNK_CELLS", 300)
    rng = np.random.default_rng(longest)
    words = ["x" + "".join(rng.choice(list('ab,"'), n)) for n in rng.integers(0, longest, 900)]
    frame = pd.DataFrame({"word": words, "value": rng.normal(size=900)})
    table = saved(tmp_path, frame.to_csv(index=False))
    assert table.text("word").tolist() == words
    assert table.numbers("value").tolist() == frame["value"].tolist()


def test_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(cells, "MAX_ROWS", 2)
    with pytest.raises(InputError, match="limit for a table is 2"):
        saved(tmp_path, CLEAN)
    monkeypatch.setattr(text, "MAX_TEXT_BYTES", 10)
    with pytest.raises(InputError, match="limit for a text file"):
        saved(tmp_path, CLEAN)


def test_a_csv_loads_no_gis_library(tmp_path):
    saved(tmp_path, CLEAN)
    code = (
        "import sys; from landcarbon.core.tables.table import read_table; read_table(sys.argv[1]);"
        "sys.exit(bool({'pyogrio', 'geopandas', 'rasterio'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code, tmp_path / "t.csv"]).returncode == 0


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize("name", ["../../out.txt", "a/../../../out.txt", "..\\..\\out.txt", "C:/x"])
def test_nothing_is_unpacked_outside(tmp_path, name):
    path = zipped(tmp_path / "a.zip", {"fine.txt": "x", name: "x"})
    with pytest.raises(InputError, match=r"a.zip.*outside"):
        archives.unzip(path, tmp_path / "scratch")
    assert list(tmp_path.rglob("*")) == [path]


def test_zip_from_windows_or_a_mac(tmp_path):
    path = zipped(tmp_path / "a.zip", {"a\\b.txt": "x", "__MACOSX/a/._b.txt": "y"})
    folder = archives.unzip(path, tmp_path / "scratch")
    assert [p for p in folder.rglob("*") if p.is_file()] == [folder / "a" / "b.txt"]


@pytest.mark.parametrize("limit", ["MAX_UNPACKED_BYTES", "MAX_MEMBERS", "_HARMLESS_BYTES"])
def test_zip_limits(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(archives, limit, 1)
    path = zipped(tmp_path / "a.zip", {"a": bytes(2_000_000), "b": "x"})
    with pytest.raises(InputError, match=r"a.zip would unpack"):
        archives.unzip(path, tmp_path / "scratch")
    assert not (tmp_path / "scratch").exists()


def test_damaged_zips(tmp_path):
    path = zipped(tmp_path / "a.zip", {"a": np.random.default_rng(0).bytes(5000)})
    whole = path.read_bytes()
    for broken in (whole[:3000], whole[:2000] + bytes(50) + whole[2050:]):
        path.write_bytes(broken)
        with pytest.raises(InputError, match=r"a.zip is cut short or damaged"):
            archives.unzip(path, tmp_path / "scratch")


@pytest.mark.parametrize("numbered", [False, True])
def test_rows_that_r_filled_with_na_are_empty(tmp_path, numbered):
    lines = ["name,year,d14c", "NA,1990,150", "NA,NA,NA", "b,1991,NA", "NA,,NA"]
    lines = [f'"{n or ""}",' * numbered + line for n, line in enumerate(lines)]
    (tmp_path / "air.csv").write_text("\n".join(lines))
    assert read_table(tmp_path / "air.csv").numbers("year", required=True).tolist() == [1990, 1991]


@pytest.mark.parametrize("name", ["cores.csv", "cores.xlsx"])
@pytest.mark.parametrize(
    ("text", "cause"),
    [("version https://git-lfs.github.com/spec/v1\nsize 9\n", "LFS"), ("\n<!DOCTYPE html>", "web")],
)
def test_a_failed_download_is_not_read_as_a_table(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        read_table(tmp_path / name)
