import csv
import html
import json
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from drawn_scenes import AWKWARD, STOCK, run_on
from scenes import cell_box, components, polygons, write_raster

import landcarbon
from landcarbon.core.constants import Constant
from landcarbon.core.outputs.csv_files import write_csv
from landcarbon.core.outputs.findings import Chart, Findings, Sheet
from landcarbon.core.outputs.publish import publish
from landcarbon.core.outputs.wording import amount, flux_sentence, stock_sentence

MEASURE = """<script>onload = () => { document.body.textContent = JSON.stringify({
  title: document.title, scripts: document.scripts.length, text: document.body.innerText,
  overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
  images: [...document.images].map(i => [i.naturalWidth, i.getBoundingClientRect().left]),
}) }</script>"""


def text_of(markup):
    return html.unescape(re.sub(r"<[^>]*>", "", markup)).strip()


def rows_under(page, heading):
    part = re.split("<h[23]", page.split(f">{heading}</h", 1)[1])[0]
    rows = (re.findall(r"<td[^>]*>(.*?)</td>", row) for row in part.split("<tr"))
    return [[text_of(cell) for cell in row] for row in rows if row]


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """Six cells of 100 ha of palsa, a zone each. One has no age, and a fifth is unlisted."""
    folder = tmp_path_factory.mktemp("report")
    ages = np.array([[0, 0, 0], [0, 0, -1]], "int16")
    return landcarbon.map_soil(
        soils=write_raster(folder / "soils.tif", np.ones_like(ages), size=1000),
        components=components((1, 80, "palsa")),
        age=write_raster(folder / "age.tif", ages, size=1000, nodata=-1),
        zones=polygons([cell_box(*divmod(i, 3), size=1000) for i in range(6)], name=AWKWARD),
        title=AWKWARD[0],
        out=folder / "out",
    )


@pytest.fixture(scope="module")
def page(result):
    return (result.out / "report.html").read_text(encoding="utf-8")


def test_the_report_opens_with_the_answer(page):
    # Table 1: a palsa holds 68 kg/m2 at depth, and when just burned gains 0.08 kg/m2 a year.
    opening = text_of(page.split("<body>")[1].split("<h2")[0])
    for words in ("500 ha", "340,000 Mg of carbon", "1.2 million Mg as CO₂", "sink", "400 Mg C"):
        assert words in opening
    total = ["Total stock", "500", "680", "Mg C ha⁻¹", "340,000", "Mg C", "1,245,780", "Mg CO₂"]
    assert total in rows_under(page, "All mapped ground")


def test_the_report_holds_the_tables_warnings_and_provenance(result, page):
    stocks = rows_under(page, "By drainage class")[0]
    assert stocks[1:] == ["600", "*0", "*0", "680", "408,000", "*680", "*340,000"]
    assert [row[0] for row in rows_under(page, "By stand age")[:2]] == ["0–30 years", "no age"]
    assert [row[0] for row in rows_under(page, "By zone")[:6]] == AWKWARD
    filled = [row[1:] for row in rows_under(page, "Filled and unknown data")]
    assert sorted(filled) == [["100", "17"], ["120", "20"], ["600", "100"]]  # the deep stock too
    assert any(row[1] == "0.013" and "published" in row for row in rows_under(page, "Constants"))
    text = text_of(page)
    assert result.warnings and all(warning in text for warning in result.warnings)
    for words in ("Rapalee et al. (1998)", "../soils.tif", f"version {landcarbon.__version__}"):
        assert words in text


def test_the_report_is_one_file(page):
    links = re.findall(r'(?:src|href)="([^"]{1,12})', page)
    assert len(links) > 10 and all(link.startswith(("#", "data:image/")) for link in links)
    assert not re.search(r"<script|<link|url\(|@import", page)


@pytest.mark.parametrize(("width", "columns"), [(1300, 3), (500, 1)])
def test_the_report_in_a_browser(page, tmp_path, width, columns):
    chromium = shutil.which("chromium") or pytest.skip("chromium is not installed")
    # Without its policy, so that the page is measured and a script in a name would run.
    unguarded = re.sub("<meta http-equiv[^>]*>", MEASURE, page)
    (tmp_path / "page.html").write_text(unguarded, encoding="utf-8")
    options = ["--headless", "--no-sandbox", "--disable-background-networking", "--dump-dom"]
    options += [f"--user-data-dir={tmp_path / 'profile'}", f"--window-size={width},900"]
    command = [chromium, *options, (tmp_path / "page.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, check=True, encoding="utf-8").stdout
    facts = json.loads(text_of(shown.split("<body>")[1]))
    assert (facts["title"], facts["scripts"], facts["overflow"]) == (AWKWARD[0], 1, 0)
    assert all(name in facts["text"] for name in AWKWARD)
    assert all(pixels > 500 for pixels, _ in facts["images"])
    assert len({left for _, left in facts["images"]}) == columns


def test_a_notebook_shows_a_short_summary(result):
    shown = result._repr_html_()
    assert "<script" not in shown and "<img" not in shown and len(shown) < 5000
    for words in (AWKWARD[0], "340,000 Mg of carbon", "Total flux", result.warnings[0]):
        assert words in text_of(shown)


def test_a_command_without_maps(tmp_path):
    summary = pd.DataFrame(
        {"name": ["a"], "value": [-0.01234567], "low": [np.nan], "unit": ["1/yr"]}
    )
    long = pd.DataFrame({"year": np.arange(1900.5, 2100), "plot": 1_234_567, "burned": True})
    findings = Findings(
        "Fit",
        ["It fits."],
        summary,
        sheets=[Sheet("years", "Years", long), Sheet("hidden", "Hidden", long, in_report=False)],
        charts=[Chart("A <line>", lambda strip: strip.subplots().plot([0, 1]))],
        figure_name="curve",
        filled_ha={"nothing": 0.0},
        constants=[Constant("k_per_yr", 0.5, "inferred", "<b>Me</b>", 0.1, 1)],
    )
    publish(findings, tmp_path, report=True)
    names = {"curve.png", "hidden.csv", "report.html", "summary.csv", "years.csv"}
    assert {path.name for path in tmp_path.iterdir()} == names
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert rows_under(page, "Summary") == [["a", "-0.01235", "yr⁻¹"]]
    assert rows_under(page, "Years")[::49] == [[y, "1234567", "yes"] for y in ("1900.5", "1949.5")]
    assert rows_under(page, "Constants") == [["k_per_yr", "0.5", "0.1 to 1", "inferred", "1"]]
    text = text_of(page)
    for words in ("50 of 200 rows; years.csv", "A <line>", "<b>Me</b>", "No area rests"):
        assert words in text
    assert "Hidden" not in text


def test_of_many_zones_the_largest_are_shown(tmp_path):
    shapes = [cell_box(i, 0, 1, 1 + i) for i in range(60)]
    zones = polygons(shapes, name=[f"z{i}" for i in range(60)])
    run_on(tmp_path, {STOCK: np.ones((60, 60))}, zones=zones, out=tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert [row[0] for row in rows_under(page, "By zone")] == [f"z{i}" for i in range(10, 60)]
    assert "The 50 largest of 60; summary.csv" in page


@pytest.mark.parametrize("name", ["../up", "a/b", "a\\b", "C:up", "/up"])
def test_a_name_cannot_steer_a_path(tmp_path, name):
    (tmp_path / "out").mkdir()
    findings = Findings("", [], pd.DataFrame(), sheets=[Sheet(name, "", pd.DataFrame())])
    with pytest.raises(landcarbon.InputError, match="cannot be a file's name"):
        publish(findings, tmp_path / "out", report=False)
    assert [path.name for path in tmp_path.rglob("*.csv")] == ["summary.csv"]


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_formulas_are_guarded_and_negative_numbers_are_not(tmp_path, dtype):
    formulas = ["=1+1", "+A1", "-A1", "@SUM(1)", " =1", "\t=1", "\r=1", "-1+1", "'=1"]
    plain = ["-5", "-0.25", "-1e-05", "a=b", 'a & "b"', "Forêt", "a\r=1", "a\n=1"]
    frame = pd.DataFrame({"=name": pd.Series(formulas + plain, dtype=dtype), "value": -1.5e-7})
    write_csv(frame, tmp_path / "table.csv")
    with (tmp_path / "table.csv").open(encoding="utf-8-sig", newline="") as file:
        names, values = zip(*csv.reader(file), strict=True)
    assert list(names) == ["'=name", *(f"'{text}" for text in formulas), *plain]
    assert {float(value) for value in values[1:]} == {-1.5e-7}


def test_totals_read_well():
    values = [0, 14_774.3, 999_400, 999_600, 28_035_094, -99_960_000, 1.234e9]
    words = [
        "0",
        "14,774",
        "999,400",
        "1.00 million",
        "28.0 million",
        "-100 million",
        "1.23 billion",
    ]
    assert list(map(amount, values)) == words
    nothing = pd.Series({"area_ha": 0.0, "total": np.nan, "mean": np.nan, "unit": "Mg C/ha"})
    assert "No cell" in stock_sentence(nothing) and "No cell" in flux_sentence(nothing)


def test_monte_carlo_intervals_are_shown_beside_the_totals(samples, tmp_path):
    result = landcarbon.repeat_run(samples / "boreas/run.toml", draws=50, out=tmp_path / "out")
    page = (result.out / "report.html").read_text(encoding="utf-8")
    row = result.summary.query("name == 'soil' and variable == 'total_flux'").iloc[0]
    assert f"{row['mean_low']:.1f} to {row['mean_high']:.1f}" in page
    assert "Moderately well drained" in page
