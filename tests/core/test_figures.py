import io
import subprocess
import sys
import warnings
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
from drawn_scenes import AWKWARD, FLUX, STOCK, run_on
from matplotlib.text import Text
from PIL import Image
from rasterio.transform import from_origin
from scenes import components, plain_soil, write_raster

import landcarbon
from landcarbon.core.constants import builtin_text
from landcarbon.core.engine.grid import Grid
from landcarbon.core.outputs.map_frame import frame_of
from landcarbon.core.variables import Category, Variable

RISING = np.linspace(0, 100, 400).reshape(20, 20)


def texts_of(figure):
    """Every text as it is drawn, which must raise no warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        figure.savefig(io.BytesIO(), dpi=30)
    texts = (text.get_text() for text in figure.findobj(Text))
    return [text.replace(r"\$", "$").lstrip("\u200b") for text in texts]


def test_the_soil_figure_has_the_papers_panels_and_the_models_values(tmp_path):
    result = landcarbon.map_soil(
        soils=write_raster(tmp_path / "soils.tif", np.array([[1, 1, 2]], "int16")),
        components=components((1, 100, "poor"), (2, 100, "fen")),
        age=write_raster(tmp_path / "age.tif", np.array([[10, 100, 50]], "int16")),
    )
    figure = result.plot()
    texts = texts_of(figure)
    titles = ["Stand age", "Dominant drainage"]
    titles += [f"{x} {y}" for y in ("stock", "flux") for x in ("Surface", "Deep", "Total")]
    assert [text[4:] for text in texts if text.startswith("(")] == titles
    assert texts.count("Mg C ha⁻¹") == 3 and texts.count("50 m") == 8

    surface, deep, stocks, fluxes = figure.axes[-4:]
    young, old, fen = plain_soil("poor", 10), plain_soil("poor", 100), plain_soil("fen", 0)
    for axes, index in ((surface, 3), (deep, 4)):
        heights = [bar.get_height() for bar in axes.patches]
        np.testing.assert_allclose(heights, [young[index], old[index], fen[index]])
    totals = np.array([young + old, fen])  # cells of 1 ha
    stack_ends = [bar.get_x() + bar.get_width() for bar in stocks.patches[2:]]
    np.testing.assert_allclose(stack_ends, totals[:, 2])
    np.testing.assert_allclose(fluxes.lines[0].get_xdata(), totals[:, 5])


@pytest.mark.parametrize(
    ("crs", "transform", "width_m", "aspect"),
    [
        ("EPSG:26914", from_origin(500_000, 6_200_000, 100, 100), 10_000, 1),
        ("EPSG:2264", from_origin(2_000_000, 600_000, 100, 100), 3_048, 1),  # feet
        ("EPSG:4326", from_origin(10, 60.5, 0.01, 0.01), 55_800, 2),  # a degree at 60° N
        ("EPSG:3857", from_origin(0, 8_404_738, 100, 100), 5_013, 1),  # twice too large at 60° N
    ],
)
def test_the_scale_is_that_of_the_ground(crs, transform, width_m, aspect):
    frame = frame_of(Grid(pyproj.CRS(crs).to_wkt(), transform, 100, 100))
    assert (frame.width_m, frame.aspect) == pytest.approx((width_m, aspect), rel=2e-3)
    to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform
    assert len(frame.x_ticks) > 1 and len(frame.y_ticks) > 1
    for x, label in frame.x_ticks.items():
        stated = float(label.partition("°")[0]) * (-1 if "W" in label else 1)
        assert to_degrees(x, transform.f + 100 * transform.e)[0] == pytest.approx(stated, abs=1e-5)
    for y, label in frame.y_ticks.items():
        assert to_degrees(transform.c, y)[1] == pytest.approx(float(label[:-2]), abs=1e-5)


def test_coordinates_at_the_pole_and_the_antimeridian():
    polar = frame_of(Grid(pyproj.CRS(3413).to_wkt(), from_origin(-1e6, 1e6, 2e4, 2e4), 100, 100))
    assert polar.y_ticks[0] == "0 km"
    fiji = frame_of(Grid(pyproj.CRS(32760).to_wkt(), from_origin(6e5, 8.2e6, 4e3, 4e3), 100, 100))
    assert {"179°E", "180°", "179°W"} <= set(fiji.x_ticks.values())


def test_the_scale_bar_is_as_long_as_it_says(tmp_path):
    figure = run_on(tmp_path, {STOCK: RISING}).plot()  # 2 km wide
    texts_of(figure)
    (bar,) = figure.subfigs[1].artists
    ends = bar.get_transform().transform(bar.get_xydata())[[0, -1], 0]
    assert bar.get_label() == "500 m"
    assert np.ptp(ends) / figure.axes[0].bbox.width == pytest.approx(0.25, rel=1e-3)


@pytest.mark.parametrize(
    "cells", [[[5.0]], [[0.0, 0.0]], [[np.nan]], np.ones((1, 900)), np.ones((900, 2))]
)
def test_degenerate_maps_still_make_a_figure(tmp_path, cells):
    texts = texts_of(run_on(tmp_path, {STOCK: cells, FLUX: cells}).plot())
    assert "(b) Total flux" in texts
    assert ("No values" in texts) == np.isnan(cells).all()


def test_names_are_drawn_as_typed_and_missing_glyphs_warn_once(tmp_path):
    names = [*AWKWARD, "\U00013000\U000e0fff"]  # a hieroglyph, and a code that no font has
    categories = tuple(Category(code, name) for code, name in enumerate(names))
    cover = Variable("cover", "$a_$", ramp="classes", categories=categories, summarized=False)
    result = run_on(tmp_path, {cover: [range(7)], STOCK: [range(7)]}, title="$x^$ costs $5")
    with pytest.warns(landcarbon.LandcarbonWarning, match="No installed font") as caught:
        figure = result.plot()
    assert len(caught) == 1
    assert {*names, "(a) $a_$", "$x^$ costs $5"} <= set(texts_of(figure))


@pytest.mark.parametrize(("size", "unit"), [(12_000, "million Mg C"), (350, "Mg C")])
def test_large_totals_have_labels_that_do_not_touch(tmp_path, size, unit):
    classes = write_raster(tmp_path / "c.tif", np.ones((20, 20), "uint8"), size=size)
    table = pd.DataFrame({"code": [1], "name": "Long " * 12, "soil_stock_mg_ha": 150})
    figure = landcarbon.map_lookup(classes=classes, table=table).plot()
    texts_of(figure)
    boxes = [label.get_window_extent() for label in figure.axes[-1].get_xticklabels()]
    assert figure.axes[-1].get_xlabel() == unit and len(boxes) > 2
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))


def test_a_large_map_is_drawn_from_its_overviews(tmp_path):
    stripes = np.tile([10.0, 30.0], (4, 4096))
    out = tmp_path / "out"
    maps = run_on(tmp_path, {STOCK: stripes}, out=out, report=False)._findings.maps
    preview = maps.preview("total_stock", 500)
    assert preview.shape[1] <= 500
    assert (preview == 20).all()  # no cell of the map itself has this value


@pytest.mark.parametrize("is_written", [True, False])
def test_empty_margins_are_cut_away_but_no_value(tmp_path, is_written):
    cells = np.full((700, 900), np.nan)
    cells[100:200, 300:400], cells[333, 611] = 5, 9
    out = tmp_path / "out" if is_written else None
    axes = run_on(tmp_path, {STOCK: cells}, out=out, report=False).plot().axes[0]
    with rasterio.open(tmp_path / "given_total_stock.tif") as given:
        (bottom, top), (left, right) = rasterio.transform.rowcol(
            given.transform, axes.get_xlim(), axes.get_ylim()
        )
    assert 80 < top <= 100 and 334 <= bottom < 355 and 280 < left <= 300 and 612 <= right < 635


def test_the_file_is_north_up_in_the_colours_of_the_style(tmp_path):
    run_on(tmp_path, {STOCK: [[0.0], [100.0]]}, out=tmp_path / "out")
    items = list(ElementTree.parse(tmp_path / "out" / "total_stock.qml").iter("item"))
    with Image.open(tmp_path / "out" / "maps.png") as image:
        pixels = np.asarray(image)
    low, high = (
        np.nonzero((pixels == list(bytes.fromhex(item.get("color")[1:]))).all(axis=2))[0]
        for item in (items[0], items[-1])
    )
    assert len(low) > 100_000 and len(high) > 100_000
    assert np.median(low) < np.median(high)


def test_libraries_are_loaded_only_when_needed_and_pyplot_never(tmp_path):
    drainage = write_raster(tmp_path / "drainage.tif", np.ones((2, 2), "int16"))
    (tmp_path / "codes.csv").write_text("code,drainage\n1,poor\n", encoding="utf-8")
    script = f"""
import sys, landcarbon
result = landcarbon.map_soil(
    drainage={drainage.name!r}, drainage_classes="codes.csv", age=60, out="out", report=False
)
assert not {{"matplotlib", "jinja2", "PIL"}} & set(sys.modules)
assert result.plot()._repr_png_().startswith(b"\\x89PNG")
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    written = {path.name for path in (tmp_path / "out").iterdir()}
    assert "maps.qlr" in written and not {"maps.png", "report.html"} & written


def test_soil_charts_show_a_users_class_as_typed(tmp_path):
    own = builtin_text("boreal").replace('"Poorly drained"', '"$x^$"').replace('"Fen"', '"_fen"')
    (tmp_path / "own.toml").write_text(own, encoding="utf-8")
    result = landcarbon.map_soil(
        soils=write_raster(tmp_path / "soils.tif", np.array([[1, 2]], "int16")),
        components=components((1, 100, "poor"), (2, 100, "fen")),
        age=60,
        parameters=tmp_path / "own.toml",
    )
    texts = texts_of(result.plot())
    assert texts.count("$x^$") >= 4 and texts.count("_fen") >= 4  # the map's key and three charts
