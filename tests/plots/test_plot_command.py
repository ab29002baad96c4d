import importlib
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
from plot_sheets import plots_of, sheet, summarize
from pytest import approx
from scenes import cli, read_raster, warned, write_raster

import landcarbon
from landcarbon import InputError
from landcarbon.plots.sample import make_field_sheets

TREES = ("plot,species,dbh_cm,plot_area_m2", "1,Sb,12,100", "1,Sb,14,100", "2,Sb,9,100")


@pytest.fixture
def checks(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "docs" / "checks")
    return importlib.import_module("inventory")


@pytest.fixture(scope="module")
def sample_run(samples, tmp_path_factory):
    out = tmp_path_factory.mktemp("plots") / "out"
    compare = ("--by", "origin", "--reference", "hunt-stands", "--stand-in", "x=Sb")
    assert cli("plots", "--sheets", samples / "field_sheets", *compare, "-o", out).exit_code == 0
    return out


def test_crop_trees_of_hunts_table_3(checks):
    stands = checks.crop_trees()
    off = stands["ours"] / stands["published"] - 1
    assert len(off) == 17 and list(off.index[off.abs() > 0.06]) == ["P3", "P6"]


@pytest.mark.parametrize(
    ("trees", "equations", "counts", "ratios"),
    [
        ("manitoba_trees", "hunt-equations", [19, 23], [0.97, 1.14]),
        ("enfor_trees", "hunt-equations", [1567, 341], [0.97, 1.09]),
        ("manitoba_trees", "lambert-ung-height-equations", [19, 23], [1.07, 0.92, 0.94]),
    ],
)
def test_weighed_trees(checks, real_data, trees, equations, counts, ratios):
    species = ["black spruce", "jack pine", "trembling aspen"][: len(ratios)]
    masses = checks.weighed_trees(getattr(checks, trees)(real_data), species, equations)
    assert list(masses["n"][:2]) == counts
    assert list((masses["ours_kg"] / masses["weighed_kg"]).round(2)) == ratios


def test_israd_layers(real_data):
    path = real_data / "boreas" / "layers.csv"
    result, given = summarize(horizons=path), pd.read_csv(path, encoding="utf-8")
    plots, layers = result.tables["plots"].set_index("plot"), result.tables["soil_layers"]
    assert set(plots.index) == set(given["pro_name"])
    reported = (100 * given.groupby("pro_name")["lyr_soc"].sum(min_count=1)).dropna()
    agrees = np.isclose(plots["total_stock"][reported.index], reported, rtol=1e-6)
    # These two each have a layer whose depths overlap another's.
    assert len(reported) == 18 and list(reported.index[~agrees]) == ["P17T", "P20T"]
    # Negative depths, in a profile with nothing missing.
    rows = given[given["pro_name"] == "GillamRoad_64burn_GR1"]
    stock = (rows["lyr_bot"] - rows["lyr_top"]) * rows["lyr_c_org"] * rows["lyr_bd_samp"]
    expected = [stock[rows["lyr_top"] < 0].sum(), stock[rows["lyr_top"] >= 0].sum()]
    pools = ["forest_floor_stock", "mineral_soil_stock"]
    assert list(plots.loc["GillamRoad_64burn_GR1", pools]) == approx(expected)
    # Every layer of this one repeats the surface as its top, and is 2 cm thick.
    rows = given[given["pro_name"] == "NSA_OBSP9S"]
    assert plots.total_stock["NSA_OBSP9S"] == approx(2 * rows["lyr_c_org"] @ rows["lyr_bd_samp"])
    lacking = given[["lyr_bd_samp", "lyr_bd_tot"]].isna().all(axis=1) & given["lyr_c_org"].notna()
    filled = layers[layers["density_filled"] == "yes"]
    assert len(filled) == lacking.sum() > 0
    assert list(filled["bulk_density_g_cm3"]) == approx(
        np.exp(0.271 - 0.066 * filled["carbon_percent"])
    )
    assert set(plots.index[plots["density_filled"] == "yes"]) == set(given["pro_name"][lacking])


def test_from_field_sheets_to_a_map(tmp_path):
    """Trees whose carbon is linear in a covariate must give that line back in every cell."""
    wetness = np.random.default_rng(5).uniform(0, 10, (12, 12)).astype("float32")
    write_raster(layer := tmp_path / "wetness.tif", wetness)
    with rasterio.open(layer) as raster:
        cells = [(row, column) for row in range(0, 12, 2) for column in range(0, 12, 2)]
        places, crs = [raster.xy(*cell) for cell in cells], raster.crs.to_string()
    (sheets := tmp_path / "sheets").mkdir()
    plots = pd.DataFrame(places, columns=["x", "y"]).assign(crs=crs).rename_axis("plot")
    plots.to_csv(sheets / "plot_list.csv")
    stock = np.array([20 + 3 * float(wetness[cell]) for cell in cells])
    trees = pd.DataFrame({"dbh_cm": np.sqrt(stock / (0.4 * 0.5))}).rename_axis("plot")
    trees.assign(species="x", plot_area_m2=10).to_csv(sheets / "trees.csv")
    equation = sheet("species,component,form,a,b", "x,aboveground,power,0.4,2")
    equation.to_csv(sheets / "equations.csv", index=False)
    for words in (
        ("plots", "--sheets", sheets),
        ("fit", "--plots", tmp_path / "plots" / "plots.csv", "--covariate", layer),
        ("predict", "--model", tmp_path / "fit"),
    ):
        done = cli(*words, "-o", tmp_path / words[0], "--no-report")
        assert done.exit_code == 0, done.output
    for name, times in (("tree_stock", 1), ("total_stock", 1.3)):
        mapped = read_raster(tmp_path / "predict" / f"{name}.tif")
        assert mapped == approx(times * (20 + 3 * wetness), rel=1e-5)


def test_fit_and_the_chronosequence_fits_read_the_sample(samples, sample_run):
    table = sample_run / "plots.csv"
    fitted = landcarbon.fit_model(plots=table, covariate=[samples / "marcell" / "slope.tif"])
    assert len(set(fitted.tables["equations"]["name"])) == 9  # no subtotal among them
    curves = landcarbon.fit_yield(table, model="black-spruce", by="species", average_by="stand")
    assert set(curves.summary["name"]) == {"jack pine", "black spruce"}
    assert "necromass" in " ".join(landcarbon.fit_relations(table).summary["variable"])


def test_lookup_reads_the_stands(tmp_path):
    listed = sheet("plot,cover,code,peat_depth_cm", "1,7,a,50", "2,7,a,40", "3,9,b,0")
    trees = sheet(*TREES, "3,Sb,15,100")
    result = summarize(
        trees=trees, plots=listed, average_by="cover", out=tmp_path / "plots", report=False
    )
    write_raster(cover := tmp_path / "cover.tif", np.array([[7, 9]], "uint8"))
    maps = landcarbon.map_lookup(classes=cover, table=tmp_path / "plots" / "stands.csv").maps
    totals = result.tables["plots"]["total_stock"]
    assert list(maps["total_stock"].values[0]) == approx([totals[:2].mean(), totals[2]])
    assert maps["total_stock_se"].values[0, 0] == approx(abs(totals[0] - totals[1]) / 2)


def test_the_run_file_repeats_the_run(sample_run, tmp_path):
    assert cli("run", sample_run / "run.toml", "-o", tmp_path, "--no-report").exit_code == 0
    for table in set(sample_run.glob("*.csv")) - {sample_run / "inputs_read.csv"}:
        assert (tmp_path / table.name).read_bytes() == table.read_bytes()
    assert (sample_run / "stands.png").exists()
    assert "Pools of each stand" in (sample_run / "report.html").read_text(encoding="utf-8")


def test_the_sample_is_what_its_generator_makes(samples):
    for name, made in make_field_sheets(samples / "marcell").items():
        kept = pd.read_csv(samples / "field_sheets" / f"{name}.csv", encoding="utf-8")
        numbers = made.infer_objects().select_dtypes("number")
        assert list(kept.columns) == list(made.columns)
        assert kept[numbers.columns].to_numpy() == approx(numbers.to_numpy(), nan_ok=True)


def test_a_workbook_gives_what_its_files_give(samples, sample_run, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "field.xlsx") as book:
        for file in (samples / "field_sheets").glob("*.csv"):
            frame = pd.read_csv(file, encoding="utf-8")
            dates = {c: pd.to_datetime(frame[c]) for c in ("date", "start", "end") if c in frame}
            frame.assign(**dates).to_excel(book, sheet_name=file.stem.title(), index=False)
        sheet("a", "1").to_excel(book, sheet_name="Birds")
    result = summarize(sheets=path)
    expected = pd.read_csv(sample_run / "plots.csv", encoding="utf-8")
    pd.testing.assert_frame_equal(result.tables["plots"], expected, check_dtype=False)
    assert warned(result, "Birds was not read")


def test_templates_can_be_filled_in_and_are_never_replaced(tmp_path):
    assert cli("plots", "--templates", tmp_path).exit_code == 0
    assert (
        "no field sheet with rows"
        in cli("plots", "--sheets", tmp_path, "-o", tmp_path / "o").output
    )
    blank = pd.read_csv(tmp_path / "trees.csv", encoding="utf-8")
    sheet(*TREES).reindex(columns=blank.columns).to_csv(tmp_path / "trees.csv", index=False)
    result = summarize(sheets=tmp_path)
    assert result.tables["plots"].equals(summarize(trees=sheet(*TREES)).tables["plots"])
    assert not result.warnings
    assert cli("plots", "--templates", tmp_path).exit_code == 2
    assert cli("plots", "--sheets", tmp_path, "-o", tmp_path, "--overwrite").exit_code == 2


def test_plot_columns_are_kept_from_any_sheet(tmp_path):
    lines = (
        "Plot;Species;DBH (cm);Plot area (m²);Lat;Owner;Crown;tree_stock",
        "A;Sb;12,5;100;49,5;007;1;3",
    )
    (path := tmp_path / "t.csv").write_text("\n".join([*lines, "a;Sb;9;100;;;2;3"]), "cp1252")
    result = summarize(trees=path)
    plot = result.tables["plots"].iloc[0]
    assert (plot["plot"], plot["Lat"], plot["Owner"], plot["stems_ha"]) == ("A", 49.5, "007", 200)
    assert plot["tree_stock_given"] == 3 and "Crown" not in plot and not warned(result, "Crown")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"floor": sheet("plot,area_m2,dry_mass_g,C", "1,1,900,45")}, "floor.carbon_percent=C"),
        ({"plots": sheet("plot,peat_depth", "1,80", "2,90")}, "plots.peat_depth_m=peat_depth"),
        ({"plots": sheet("plot,peat_depth_cm", "1,0.8", "2,2")}, "metres"),
        ({"trees": sheet(*TREES).assign(subplot=[1, 2, 1])}, "whole plot"),
    ],
)
def test_columns_that_would_mislead(arguments, words):
    assert warned(summarize(**{"trees": sheet(*TREES), **arguments}), words)


def test_points_become_coordinates(tmp_path):
    points = gpd.GeoDataFrame(
        {"plot": [1, 2]}, geometry=gpd.points_from_xy([5, 6], [7, 8]), crs=26915
    )
    points.to_file(path := tmp_path / "points.gpkg")
    plots = plots_of(trees=sheet(*TREES), plots=path)
    assert list(plots.loc["2", ["x", "y", "crs"]]) == [6, 8, "EPSG:26915"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"plots": sheet("plot", "1")}, "row 3: plot is '2'. It is not in"),
        ({"plots": sheet("plot", "1", "2", "01")}, "row 3: .* listed twice"),
        ({"trees": sheet(*TREES).assign(soil=list("ABA")), "by": "soil"}, "row 2: .* another soil"),
        (
            {"trees": sheet(*TREES).assign(x=5), "plots": sheet("plot,x", "1,5", "2,6")},
            "row 3: x .* Another sheet",
        ),
        ({"plots": sheet("plot,stand", "1,A", "2,")}, "no stand for plot 2"),
        ({"by": "origin"}, "no such column"),
        ({"depth": 0.3}, "--depth"),
        ({"draws": "many"}, "--draws"),
        ({"seed": -1}, "--seed"),
        ({"age_break": [30]}, "--age-break"),
        ({"density": "guess"}, "--density"),
        ({"sheets": "nowhere"}, "does not exist"),
        ({"trees": None, "plots": sheet("plot", "1")}, "no measurement"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        summarize(**{"trees": sheet(*TREES), **arguments})
