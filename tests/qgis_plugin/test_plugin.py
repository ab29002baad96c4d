"""The plugin in real QGIS, against the command line. Cells are 1 ha."""

import ast
import json
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
import rasterio
from every_command import command_line, small_calls
from in_qgis import in_qgis
from qgis_probe import QGIS_PREFIX, has_qgis, qgis_environment
from scenes import CRS, cell_box, cli, polygons, read_raster, write_raster, written

import landcarbon
from landcarbon.core.commands import COMMANDS

AWKWARD = 'l\'été "à" deux'


@pytest.fixture(scope="module")
def plugin(tmp_path_factory):
    if not has_qgis():
        pytest.skip("there is no QGIS; install python3-qgis and qgis-providers")
    path = tmp_path_factory.mktemp("plugin") / "landcarbon.zip"
    assert cli("qgis-plugin", "-o", path).exit_code == 0
    return path


@pytest.fixture(scope="module")
def calls(tmp_path_factory):
    return small_calls(tmp_path_factory.mktemp("inputs") / AWKWARD)


def total(folder):
    rows = pd.read_csv(folder / "summary.csv").query("group == 'all' and variable == 'total_stock'")
    return rows["total"].item()


def test_it_imports_only_qgis_and_the_standard_library_of_python_3_8(plugin):
    with zipfile.ZipFile(plugin) as archive:
        texts = [archive.read(name) for name in archive.namelist() if name.endswith(".py")]
    imported = set()
    for node in (n for text in texts for n in ast.walk(ast.parse(text, feature_version=(3, 8)))):
        if isinstance(node, ast.Import):
            imported |= {alias.name.partition(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            imported.add(node.module.partition(".")[0])
    assert imported - sys.stdlib_module_names == {"qgis", "processing"}


def test_another_file_is_not_replaced_by_the_plugin(plugin, tmp_path):
    theirs = written(tmp_path, "mine", "data.zip")
    assert cli("qgis-plugin", "-o", theirs).exit_code == 2
    assert theirs.read_text() == "mine"
    assert cli("qgis-plugin", "-o", plugin).exit_code == 0


def test_every_algorithm_equals_its_command(plugin, calls, tmp_path):
    asked = {
        name: (name.replace(" ", "_"), {**given, "out": tmp_path / AWKWARD / name})
        for name, given in calls.items()
    }
    asked["constants"] = ("parameters", {"name": "boreal", "out": tmp_path / "mine.toml"})
    found = in_qgis(plugin, "each", calls=asked)
    assert {name: run["error"] for name, run in found.items() if "error" in run} == {}
    assert (tmp_path / "mine.toml").read_bytes() == cli("parameters").stdout_bytes
    for name, given in calls.items():
        ours, theirs = tmp_path / "cli" / name, tmp_path / AWKWARD / name
        assert cli(*command_line(name, given), "--no-report", "-o", ours).exit_code == 0, name
        for file in (*ours.glob("*.tif"), ours / "summary.csv", ours / "run.toml"):
            assert file.read_bytes() == (theirs / file.name).read_bytes(), (name, file.name)
        maps = {file.stem: str(theirs / file.name) for file in ours.glob("*.tif")}
        assert maps.items() <= found[name]["outputs"].items()


def test_an_untouched_dialog_changes_no_default(plugin, calls):
    found = in_qgis(plugin, "forms", calls={k.replace(" ", "_"): v for k, v in calls.items()})
    forms = {name: form["boxes"] for name, form in found.items()}
    assert set(forms) == {name.replace(" ", "_") for name in COMMANDS} | {"parameters"}
    assert all(sum(not p["advanced"] for p in form.values()) <= 14 for form in forms.values())
    for name, command in COMMANDS.items():
        refused = {key for key, p in forms[name.replace(" ", "_")].items() if not p["accepted"]}
        assert refused <= {key for key, option in command.options.items() if option.is_required}
        alone, in_dialog = found[name.replace(" ", "_")]["words"]
        assert in_dialog == alone, name
    soil = forms["soil"]
    assert [soil[name]["type"] for name in ("soils", "components", "age_number", "age_band")] == [
        *("layer", "vector", "number", "band")
    ]
    assert forms["demo"]["load_maps"]["shown"] and soil["draws"]["advanced"]


def test_fields_and_bands_are_listed_whichever_kind_of_layer_is_picked(plugin, tmp_path):
    polygons([cell_box(0, 0)], years=[40]).to_file(tmp_path / "stands.shp")
    place = {"crs": CRS, "transform": rasterio.Affine.scale(100, -100), "width": 1, "height": 1}
    with rasterio.open(tmp_path / "ages.tif", "w", count=2, dtype="uint8", **place) as ages:
        ages.descriptions = ("y2000", "y2020")
    layers = {"raster": tmp_path / "ages.tif", "polygons": tmp_path / "stands.shp"}
    assert in_qgis(plugin, "picking", **layers) == [
        [[""], ["", "1: y2000", "2: y2020"], 2],
        [["", "years"], [""], None],
    ]


def test_what_people_have_in_a_project(plugin, tmp_path):
    folder = tmp_path / AWKWARD
    folder.mkdir()
    shapes = [cell_box(0, 0, 1, 1), cell_box(0, 1, 1, 2), cell_box(0, 3, 1, 4)]
    stands = polygons(shapes, **{"class": [1, 1, 2], "note": ["a", "it's", "b"]})
    stands.to_file(folder / "stands.gpkg")
    stands.to_file(folder / "bare.shp")
    (folder / "bare.prj").unlink()
    write_raster(folder / "bare.tif", np.array([[1, 2]], "uint8"), crs=None)
    write_raster(folder / "cover.tif", np.array([[1, 2]], "uint8"))
    written(folder, "class,soil_stock_mg_ha\n1,100\n2,10\n", "pools.csv")
    written(folder, "my key,soil_stock_mg_ha\n1,100\n2,20\n", "theirs.csv")
    written(folder, "Pools\nof 2020\nclass#soil_stock_mg_ha\n1#200\n2#10\n", "odd.txt")
    with pd.ExcelWriter(folder / "book.xlsx") as book:
        for sheet, stock in (("first", 1), ("second", 300)):
            pools = pd.DataFrame({"class": [1, 2], "soil_stock_mg_ha": [stock, 10]})
            pools.to_excel(book, sheet_name=sheet, index=False)
    expected = {
        **{"filtered": 100, "selection ignored": 340, "selected": 40, "edited": 250},
        **{"scratch": 500, "text layer": 640, "sheet": 940, "raster crs": 110, "crs": 340},
        **{"nodata": 100, "pasted": 380},
    }
    found = in_qgis(plugin, "project_layers", folder=folder)
    assert "Tiles is a web layer" in found.pop("web")["error"]
    assert {label: run["error"] for label, run in found.items() if "error" in run} == {}
    assert {label: total(folder / label) for label in found} == pytest.approx(expected, rel=1e-3)
    again = landcarbon.repeat_run(folder / "scratch", out=tmp_path / "again")
    assert total(again.out) == total(folder / "scratch")


def test_maps_load_as_one_styled_group_which_a_second_run_replaces(plugin, calls, tmp_path):
    found = in_qgis(plugin, "twice", parameters=calls["soil"] | {"out": tmp_path / "out"})
    assert found["first"]["outputs"]["report_html"] == str(tmp_path / "out" / "report.html")
    (first,), (second,) = found["trees"]
    assert (first[0], second[0]) == ("Soil carbon", "Young")
    renderers = [renderer for _, layers in second[1] for _, renderer in layers]
    assert set(renderers) == {"singlebandpseudocolor", "paletted"}
    assert len(renderers) == len(list((tmp_path / "out").glob("*.tif")))
    assert np.nanmax(read_raster(tmp_path / "out" / "age_used.tif")) == 5
    assert "<b>missing</b>.tif" in found["failed"]["error"]
    assert "--age is the box Age" in found["failed"]["error"]
    assert "<b>missing" not in found["failed"]["html"]


def test_cancel_stops_the_child_and_leaves_earlier_results(plugin, calls, tmp_path):
    given = calls["soil"] | {"out": tmp_path / "out"}
    landcarbon.map_soil(**given, report=False)
    before = {file.name: file.read_bytes() for file in given["out"].iterdir()}
    found = in_qgis(plugin, "cancelled", parameters=given | {"resolution": 0.1})
    assert 0 < max(found["progress"]) < 95 and not found["children"]
    assert "Cancelled" in found["error"]
    assert {f.name: f.read_bytes() for f in given["out"].iterdir() if f.is_file()} == before


def test_a_missing_or_different_landcarbon_is_explained(plugin, calls, tmp_path):
    def program(name, text):
        path = written(tmp_path, f"#!/bin/sh\n{text}\n", name)
        path.chmod(0o755)
        return path

    start = json.dumps({"event": "start", "version": "9.9", "interface": ""})
    pythons = {
        "gone": tmp_path / "gone",
        "bare": program("bare", "echo No module named landcarbon; exit 1"),
        "newer": program("newer", f"echo '{start}'; exec sleep 60"),
    }
    given = calls["soil"] | {"out": tmp_path / "out"}
    found = in_qgis(plugin, "other_pythons", parameters=given, pythons=pythons)
    errors = {label: run["error"] for label, run in found.items()}
    assert "is not at" in errors["gone"] and "Settings > Options" in errors["gone"]
    assert "No module named landcarbon" in errors["bare"] and "Install it" in errors["bare"]
    assert "version 9.9" in errors["newer"] and "qgis-plugin" in errors["newer"]


def test_a_misspelt_parameter_is_refused(plugin, calls, tmp_path):
    given = calls["soil"] | {"age-field": "years", "out": tmp_path / "out"}
    found = in_qgis(plugin, "run", name="landcarbon:soil", parameters=given)
    assert "no parameter age-field. Did you mean age_field?" in found["error"]


def test_a_model_passes_a_map_on(plugin, tmp_path):
    dem = write_raster(tmp_path / "ramp.tif", np.tile(np.arange(8, dtype="float32") * 100, (8, 1)))
    assert in_qgis(plugin, "model", dem=dem)["MEAN"] == pytest.approx(45, abs=0.05)


def test_qgis_process_runs_it(plugin, calls, tmp_path):
    # Debian's wrapper of the same name adds an option that the program does not know.
    names = ("qgis_process.bin", "qgis_process")
    if not (
        programs := [x for name in names if (x := shutil.which(name, path=QGIS_PREFIX / "bin"))]
    ):
        pytest.skip("there is no qgis_process; install qgis")
    zipfile.ZipFile(plugin).extractall(tmp_path / "profiles/default/python/plugins")
    homes = dict.fromkeys(("QGIS_CUSTOM_CONFIG_PATH", "XDG_CONFIG_HOME", "HOME"), str(tmp_path))
    given = calls["soil"] | {"age": 60, "units": "kg/m2", "report": "false", "out": "out"}
    for words in (
        ["plugins", "enable", "landcarbon"],
        ["run", "landcarbon:soil", *(f"--{name}={value}" for name, value in given.items())],
    ):
        done = subprocess.run(
            [programs[0], *words], env=qgis_environment() | homes, cwd=tmp_path, capture_output=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
    ours = landcarbon.map_soil(**calls["soil"] | {"age": 60, "units": "kg/m2"})
    assert np.array_equal(read_raster(tmp_path / "out/total_flux.tif"), ours.maps["total_flux"])
