"""What a layer's path may say about it, and files whose own word is not enough."""

import os
import random
import re
import warnings
from pathlib import PureWindowsPath

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from rasterio.enums import ColorInterp
from rasterio.transform import from_origin
from scenes import CRS, NORTH, WEST, cell_box, polygons, row_of, warned, write_raster, written
from scipy.io import netcdf_file

from landcarbon import InputError, LandcarbonWarning, map_lookup, repeat_run, simulate_stand
from landcarbon.core.files.settings import read_source, split_settings, with_setting
from landcarbon.core.layers.opening import (
    band_sources,
    open_classes,
    open_map,
    open_raster,
    open_values,
)
from landcarbon.core.layers.points import read_points
from landcarbon.core.tables.reader import TableReader

POOLS = pd.DataFrame({"code": [0, 1, 2], "soil_stock_mg_ha": [30, 100, 10]})


def values_of(source):
    raster = open_raster(source, "--dem")
    return raster.values(raster.read(raster.grid.whole))


def total(**options):
    return row_of(map_lookup(**{"table": POOLS} | options), "total_stock")["total"]


def write_stack(path, planes, names=(), **profile):
    planes = np.asarray(planes)
    count, height, width = planes.shape
    place = {"crs": CRS, "transform": from_origin(WEST, NORTH, 100, 100)}
    with rasterio.open(
        path, "w", "GTiff", width, height, count, dtype=planes.dtype, **place, **profile
    ) as file:
        file.write(planes)
        file.descriptions = names or file.descriptions
    return path


@pytest.fixture
def stack(tmp_path):
    return write_stack(tmp_path / "lc.tif", np.uint8([[[1, 1]], [[1, 2]]]), ("y2000", "y2020"))


@pytest.fixture
def stands(tmp_path):
    shapes = [cell_box(0, column) for column in range(3)]
    frame = polygons(shapes, code=[1, 2, 1], kind=["a|b=c", "it's", None])
    frame.to_file(tmp_path / "maps.gpkg", layer="stands")
    frame[:1].to_file(tmp_path / "maps.gpkg", layer="first")
    return tmp_path / "maps.gpkg"


def test_a_band_by_number_or_description(stack):
    assert total(classes=f"{stack}|band=1") == 200
    assert total(classes=f"{stack}|band=Y2020", like=stack) == 110
    assert band_sources(stack) == {"y2000": f"{stack}|band=1", "y2020": f"{stack}|band=2"}
    with pytest.raises(InputError, match=r"1 \(y2000\), 2 \(y2020\).*\|band=1"):
        total(classes=stack)


def test_settings_override_the_file(tmp_path):
    path = write_raster(tmp_path / "a.tif", np.uint8([[0, 5, 254, 255]]), crs=None, nodata=5)
    source = f"{path}|crs={CRS}|nodata=255,254|scale=0.1|offset=2000|unit=g/m2"
    np.testing.assert_array_equal(values_of(source), [[2000, 2000.5, np.nan, np.nan]])
    assert open_values(source, "--initial").unit == "g/m2"
    assert not np.isnan(values_of(f"{path}|crs={CRS}|nodata=none")).any()


def test_settings_are_recorded_and_repeated_from_anywhere(stack, stands, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mask = "maps.gpkg|layername=stands|subset=kind='it''s' OR kind='x/../y'"
    first = map_lookup(
        classes="lc.tif|band=2|nodata=9", table=POOLS, mask=mask, out="run", report=False
    )
    read = pd.read_csv("run/inputs_read.csv").set_index("column")
    assert read.loc[["band 2 (y2020)", "(nodata)", "(subset)"], "how"].eq("declared").all()
    monkeypatch.chdir(tmp_path / "run")
    for result in (first, repeat_run("run.toml", out=None)):
        assert row_of(result, "total_stock")["total"] == 10


def test_a_run_file_pasted_from_a_web_page(stack, tmp_path):
    POOLS.to_csv(tmp_path / "pools.csv", index=False)
    text = "command = 'lookup'\n[arguments]\nclasses = 'lc.tif|band=2'\ntable = 'pools.csv'\n"
    result = repeat_run(written(tmp_path, text.replace(" ", "\xa0"), "run.toml"), out=None)
    assert row_of(result, "total_stock")["total"] == 110


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ("|bnad=1", r"Did you mean \|band="),
        ("|band=1|band=2", "twice"),
        ("|band=", "no value"),
        ("|band", "NAME=VALUE"),
        ("|band=3", "no single band 3"),
        ("|band=1|subset=a=1", "does not apply to a raster"),
        ("|band=1|unit=Mg/ha", "does not apply to --classes"),
        ("|band=1|scale=0", "other than 0"),
        ("|band=1|nodata=-9999", "from 0 to 255"),
        ("|band=1|crs=Mars", "not a CRS"),
        ("|band=1|layername=soils", "no layer named soils"),
    ],
)
def test_a_setting_is_used_or_refused(stack, settings, cause):
    with pytest.raises(InputError, match=cause):
        open_classes(f"{stack}{settings}", "--classes")


@pytest.mark.parametrize(
    ("settings", "codes"),
    [
        ("|layerid=1", ["1"]),
        ("|layername=stands|geometrytype=Polygon|uniqueGeometryType=yes", ["1", "2", "1"]),
        ("|layername=stands|subset=\"kind\" = 'a|b=c'|offset=10", ["11"]),
        ("|layername=stands|subset=SELECT * FROM stands WHERE code = 2", ["2"]),
        ("|layername=stands|nodata=2", ["1", "", "1"]),
    ],
)
def test_polygons_as_qgis_names_them(stands, settings, codes):
    assert open_classes(f"{stands}{settings}", "--classes", field="code").texts().tolist() == codes


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ("|subset=code=7", "keeps no feature"),
        ("|subset=\"knid\"<>'a'", "The fields are: code, kind"),
        ("|subset=code==>", "cannot be understood"),
        ("|band=1", "does not apply to polygons"),
    ],
)
def test_a_wrong_subset_is_refused(stands, settings, cause):
    with pytest.raises(InputError, match=cause):
        open_map(f"{stands}|layername=stands{settings}", "--mask")


def test_points_take_a_crs_a_subset_and_where(tmp_path):
    spots = [shapely.Point(WEST + step, NORTH) for step in (1, 2, 3)]
    polygons(spots, "EPSG:26915", visit=[1, 2, 2]).to_file(path := tmp_path / "plots.shp")
    for source, crs in ((path, CRS), (f"{path}|crs={CRS}", None)):
        assert read_points(source, "--plots", crs)[1].to(CRS).x[0] == pytest.approx(WEST + 1)
    with pytest.raises(InputError, match="different CRSs"):
        read_points(f"{path}|crs=EPSG:3067", "--plots", CRS)
    by_where = read_points(path, "--plots", tables=TableReader(where={"visit": 2}))
    for _, points in (by_where, read_points(f"{path}|subset=visit=2", "--plots")):
        assert points.x.tolist() == [WEST + 2, WEST + 3]


def test_coordinates_in_degrees_and_minutes_under_any_name(tmp_path):
    path = written(tmp_path, "N,W\n47°31′30″N,93°28′W\n")
    tables = TableReader({"latitude": "N", "longitude": "W"})
    points = read_points(f"{path}|crs=EPSG:4269", "--plots", tables=tables)[1]
    assert (points.x[0], points.y[0]) == pytest.approx((-93 - 28 / 60, 47.525))


def test_points_are_found_on_a_map_that_counts_longitude_to_360(tmp_path):
    place = {"crs": "EPSG:4326", "transform": from_origin(260, 56, 1, 1)}
    grid = open_raster(write_raster(tmp_path / "a.tif", np.uint8([[1, 2]]), **place), "--like").grid
    points = read_points(pd.DataFrame({"lon": [-98.5, 260.5, 0], "lat": 55.5}), "--plots")[1]
    assert points.cells(grid).tolist() == [[0, 1], [0, 0], [-1, -1]]


def test_an_alpha_band_of_any_type_and_a_mask_band_are_nodata(tmp_path):
    alpha = write_stack(tmp_path / "alpha.tif", np.float32([[[7, 0]], [[255, 0]]]), alpha="yes")
    with rasterio.open(alpha, "r+") as file:
        file.colorinterp = ColorInterp.gray, ColorInterp.alpha
    with rasterio.open(
        masked := write_raster(tmp_path / "m.tif", np.uint8([[7, 0]])), "r+"
    ) as file:
        file.write_mask(np.uint8([[255, 0]]))
    for path in (alpha, masked):
        np.testing.assert_array_equal(values_of(path), [[7, np.nan]])


def test_netcdf_by_its_content_with_dates_for_bands(tmp_path):
    with netcdf_file(path := tmp_path / "cover.dat", "w") as file:
        for name, steps, unit in (
            ("time", [0, 366], "days since 2000-01-01"),
            ("lat", [50.5, 51.5], "degrees_north"),
            ("lon", [10.5, 11.5], "degrees_east"),
        ):
            file.createDimension(name, 2)
            axis = file.createVariable(name, "d", (name,))
            axis[:], axis.units = steps, unit
        for name in ("cover", "flag"):
            cells = file.createVariable(name, "h", ("time", "lat", "lon"))
            cells[:], cells.coordinates = np.arange(8).reshape(2, 2, 2), "lat lon"
    source = f"{path}|layername=cover|band=2001"
    assert values_of(source).tolist() == [[6, 7], [4, 5]]
    assert open_raster(source, "--like").grid.extent.in_degrees() == (10, 50, 12, 52)
    assert values_of(f'NETCDF:"{path}":cover|band=1')[0, 0] == 2
    with pytest.raises(InputError, match=r"no layer named lc\. Its layers are cover, flag"):
        values_of(f"{path}|layername=lc")


def test_a_class_that_is_also_the_nodata_tag(tmp_path):
    path = write_raster(tmp_path / "a.tif", np.uint8([[0, 0, 1]]), nodata=0)
    assert warned(map_lookup(classes=path, table=POOLS), "2.0 ha", "|nodata=none")
    assert not map_lookup(classes=f"{path}|nodata=0", table=POOLS).warnings
    assert total(classes=f"{path}|nodata=none") == 160


def test_a_signed_byte_tagged_by_its_unsigned_value(tmp_path):
    path = write_raster(tmp_path / "a.tif", np.int8([[-128, 1]]))
    band = '<PAMRasterBand band="1"><NoDataValue>128</NoDataValue></PAMRasterBand>'
    written(tmp_path, f"<PAMDataset>{band}</PAMDataset>", "a.tif.aux.xml")
    assert total(classes=path) == 100


def with_table(folder, columns, rows, binning=""):
    """A raster of the cells 1, 2 and 3. `columns` has each one's name and GDAL's usage."""
    fields = "".join(
        f'<FieldDefn index="{i}"><Name>{name}</Name><Type>2</Type>'
        f"<Usage>{usage}</Usage></FieldDefn>"
        for i, (name, usage) in enumerate(columns)
    )
    body = "".join(
        f'<Row index="{i}">{"".join(f"<F>{cell}</F>" for cell in row)}</Row>'
        for i, row in enumerate(rows)
    )
    table = f"<GDALRasterAttributeTable {binning}>{fields}{body}</GDALRasterAttributeTable>"
    path = write_raster(folder / "a.tif", np.uint8([[1, 2, 3]]))
    written(
        folder,
        f'<PAMDataset><PAMRasterBand band="1">{table}</PAMRasterBand></PAMDataset>',
        "a.tif.aux.xml",
    )
    return path


@pytest.mark.parametrize(
    ("first", "numbers", "binning", "labels"),
    [
        ("ID", [1, 2, 3], "", ["bog", "pine"]),
        ("my_key", [3, 1, 2], "", ["pine", "water"]),
        ("area", [70, 80, 90], 'Row0Min="0" BinSize="1"', ["pine", "water"]),
    ],
)
def test_which_cell_value_a_row_is_of(tmp_path, first, numbers, binning, labels):
    rows = zip(numbers, ["bog", "pine", "water"], strict=True)
    path = with_table(tmp_path, [(first, 0), ("cover", 0)], rows, binning)
    assert open_classes(path, "--classes", field="cover").labels(np.array([1, 2])) == labels


def test_a_rows_number_is_no_cell_value_without_evidence(tmp_path):
    path = with_table(tmp_path, [("cover", 0)], [["bog"], ["pine"], ["water"]])
    with pytest.warns(LandcarbonWarning, match="does not say which cell value"):
        assert not open_classes(path, "--classes", usual_fields=["cover"]).is_labelled


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.tif", b"<!DOCTYPE html><html>Sign in", "web page"),
        ("a.tif", b"version https://git-lfs.github.com/spec/v1\n", "LFS pointer"),
        ("a.qml", b"<qgis/>", "a style"),
        ("a.bin", b"\x01\x02" * 99, "no format that is known"),
        ("a.tif", b"II*\0\xff\xff\0\0", "damaged"),
    ],
)
def test_a_file_is_called_damaged_only_when_it_is(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause) as refusal:
        open_map(tmp_path / name, "--classes")
    assert ("or damaged" in str(refusal.value)) == (cause == "damaged")


def test_a_raster_given_by_its_header(tmp_path):
    write_raster(tmp_path / "dem.sdat", np.float32([[1, 2]]), driver="SAGA")
    assert values_of(tmp_path / "dem.sgrd").tolist() == [[1, 2]]


@pytest.mark.skipif(os.name == "nt", reason="no name there holds a bar")
def test_a_file_named_like_a_setting(tmp_path):
    assert values_of(write_raster(tmp_path / "a|band=2.tif", np.uint8([[4]]))) == 4


def test_any_settings_give_a_layer_or_a_clear_error(stack, stands):
    rng = random.Random(1)
    keys = [
        "band",
        "nodata",
        "scale",
        "offset",
        "unit",
        "crs",
        "subset",
        "layername",
        "layerid",
        "geometrytype",
        "",
        "x",
    ]
    pieces = [*"12-.,'\"|= *\\\0\n{", "e999", "nan", "none", "²", "code", "stands", CRS, "9" * 30]
    opened = 0
    for _ in range(400):
        source = rng.choice([f"{stack}|band=1", f"{stands}|layername=stands", str(stands)])
        for key in rng.sample(keys, rng.randint(1, 2)):
            source += f"|{key}={''.join(rng.choices(pieces, k=rng.choice([1, 1, 2, 4])))}"
        assert "".join(split_settings(source)) == source
        try:
            open_values(source, "--age", usual_fields=["code"])
        except InputError:
            continue
        opened += 1
        given = read_source(source)[1].given
        assert read_source(with_setting(source, "unit", "m"))[1].given == given | {"unit": "m"}
    assert opened > 20


def test_any_attribute_table_gives_a_layer_or_a_clear_error(tmp_path):
    rng = random.Random(2)
    names = ["Value", "value", "ID", "cover", "", "Count", "é"]
    cells = ["1", "2", "3", "-1", "1.5", "1e30", "nan", "inf", "", "bog", "&amp;", "\x01", "<"]
    binnings = [
        "",
        "",
        'Row0Min="0" BinSize="1"',
        'Row0Min="x" BinSize="0"',
        'Row0Min="1e99" BinSize=".5"',
    ]
    labelled = 0
    for _ in range(150):
        columns = [(rng.choice(names), rng.choice("000001345")) for _ in range(rng.randint(0, 3))]
        rows = [
            [rng.choice(cells) if rng.random() < 0.3 else row for _ in columns]
            for row in range(rng.randint(0, 4))
        ]
        path = with_table(tmp_path, columns, rows, rng.choice(binnings))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", RuntimeWarning)
                layer = open_classes(path, "--classes", usual_fields=["cover"], keys=["bog", "1"])
        except InputError:
            continue
        labelled += layer.is_labelled
        assert len(layer.matcher(["bog", "1"])(np.array([1, 2, 3]))) == 3
    assert labelled > 5


def test_a_tag_that_nodata_replaces_is_not_silently_data(tmp_path):
    path = write_raster(tmp_path / "a.tif", np.uint8([[1, 99, 255]]), nodata=255)
    cover = write_raster(tmp_path / "cover.tif", np.uint8([[1, 1, 1]]))
    masked = map_lookup(classes=cover, table=POOLS, mask=f"{path}|nodata=99")
    aged = simulate_stand("black-spruce", age=f"{path}|nodata=99")
    for result in (masked, aged):
        assert warned(result, "holds 255 on 1.0 ha", f'"{path}|nodata=99,255"')


@pytest.mark.parametrize(("cells", "is_doubted"), [([0, 1, 255], True), ([0, 255, 255], False)])
def test_an_untagged_255_beside_another_yes(tmp_path, cells, is_doubted):
    path = write_raster(tmp_path / "a.tif", np.uint8([cells]))
    ages = write_raster(tmp_path / "ages.tif", np.uint8([[50, 50, 50]]))
    for given in ({"mask": path}, {"fires": [{2001: path}, 1900], "year": 2020}):
        result = simulate_stand("black-spruce", age=ages, **given)
        assert warned(result, "holds 255", "|nodata=255") == is_doubted


def test_a_named_class_that_is_also_the_nodata_tag(tmp_path):
    path = with_table(tmp_path, [("value", 5), ("cover", 0)], [(1, "bog"), (2, "fen"), (3, "ice")])
    with rasterio.open(path, "r+") as file:
        file.nodata = 1
    table = POOLS.assign(code=["bog", "fen", "ice"])
    assert warned(map_lookup(classes=path, table=table), "1.0 ha", "|nodata=none")


def test_codes_that_a_table_lacks_can_be_left_out_as_advised(tmp_path, stands):
    raster = write_raster(tmp_path / "a.tif", np.uint8([[1, 2, 3, 255]]), nodata=255)
    shapes = f"{stands}|layername=stands"
    for source, field, code, area_ha in (
        (raster, None, 1, 1),
        (shapes, "code", 1, 2),
        (shapes, "kind", "a|b=c", 1),
    ):
        given = {"age_classes": pd.DataFrame({"code": [code], "age": [40]}), "age_field": field}
        with pytest.raises(InputError, match="Add a row") as error:
            simulate_stand("black-spruce", age=source, resolution=100, **given)
        advised = re.search('give "(.*)"', str(error.value))[1]
        result = simulate_stand("black-spruce", age=advised, resolution=100, **given)
        assert row_of(result, "total_stock")["area_ha"] == area_ha


def test_a_projected_crs_for_degrees_is_refused_but_old_runs_repeat(tmp_path):
    path = written(tmp_path, "lon,lat,age\n-98.9995,55.945,30\n")
    with pytest.raises(InputError, match=r"leave out --plots-crs.*--column .*x=lon"):
        read_points(path, "--plots", CRS)
    polygons([cell_box(-5, -5, 10, 10)], age=[80]).to_file(tmp_path / "stands.gpkg")
    call = f'model = "black-spruce"\nage = "stands.gpkg"\ncores = "table.csv"\ncores_crs = "{CRS}"'
    head = 'format = 1\ncommand = "stand"\nversion = "0.1.0"\n[arguments]\nresolution = 100\n'
    with pytest.warns(LandcarbonWarning, match="--cores-crs is left out"):
        result = repeat_run(written(tmp_path, head + call, "run.toml"))
    assert (result.maps["age_used"] == 30).all()


def test_a_few_bytes_of_another_alphabet_are_not_taken_for_utf_16(tmp_path):
    name = bytes.fromhex("b2a5bccdb8c220baa7b9ae")  # Korean, in cp949
    (table := tmp_path / "pools.csv").write_bytes(
        b"code,name,soil_stock_mg_ha\n1,%s,100.5\n" % name
    )
    assert total(classes=write_raster(tmp_path / "a.tif", np.uint8([[1]])), table=table) == 100.5


@pytest.mark.parametrize(("x", "y", "code"), [(21.5, 41.9, 4326), (WEST, NORTH, 26917)])
def test_the_crs_that_is_advised_fits_the_coordinates(x, y, code):
    with pytest.raises(InputError, match=f"no CRS.*--plots-crs EPSG:{code}"):
        read_points(pd.DataFrame({"X": [x], "Y": [y]}), "--plots")


def test_a_subset_that_a_windows_path_has_changed_is_refused():
    source = "stands.gpkg|subset=cover <> 'spruce/fir'"
    assert read_source(source)[1].get("subset") == "cover <> 'spruce/fir'"
    with pytest.raises(InputError, match="as a str"):
        read_source(PureWindowsPath(source))
