"""The map, and every `turnover` command from the command line and from its run file."""

import numpy as np
import pandas as pd
import pytest
import rasterio
from scenes import cell_box, cli, polygons, row_of, write_raster

import landcarbon
from landcarbon import InputError
from landcarbon.core.constants import builtin_text

UNITS = {"stock_unit": "Mg/ha", "litter_unit": "Mg/ha/yr", "aet_unit": "mm/yr"}


def tagged(path, cells, unit):
    with rasterio.open(write_raster(path, cells), "r+") as raster:
        raster.units = (unit,)
    return path


def test_a_mapped_cell_equals_the_site_run(tmp_path):
    rng = np.random.default_rng(0)
    stock, litter, aet = (rng.uniform(a, b, (2, 3)) for a, b in ((5, 300), (0.3, 6), (200, 1200)))
    maps = landcarbon.map_turnover(
        stock=tagged(tmp_path / "stock.tif", stock / 10, "kg C m⁻²"),
        litter=write_raster(tmp_path / "litter.tif", litter * 100),
        litter_unit="g/m2/yr",
        aet=tagged(tmp_path / "aet.tif", aet, "mm year-1"),
        year=1985,
        gain_year=2050,
        beta=0.2,
    ).maps
    for cell in np.ndindex(stock.shape):
        text = builtin_text("haumattli")
        shares = {old: old / 2.5 * litter[cell] for old in (1.2, 0.6, 0.7)}
        for old, new in {13.2: stock[cell], 595: aet[cell], **shares}.items():
            text = text.replace(f"value = {old},", f"value = {new},")
        (tmp_path / "site.toml").write_text(text, encoding="utf-8")
        tables = landcarbon.simulate_turnover(site=tmp_path / "site.toml", beta=0.2).tables
        years = tables["pools"].set_index("pool")["turnover_years"]
        gain = tables["fertilisation"].set_index("year").loc[2050]
        expected = {
            "fast_turnover": years["fast_humus"],
            "slow_turnover": years["slow_humus"],
            "humus_d14c": tables["radiocarbon"].set_index("year")["humus_d14c"][1985],
            "gain_stock": gain["gain_stock_mg_ha"],
            "gain_percent": gain["gain_percent"],
        }
        assert {name: float(maps[name][cell]) for name in expected} == pytest.approx(
            expected, rel=1e-6
        )


def test_cells_without_a_steady_state_are_nodata_and_counted(tmp_path):
    result = landcarbon.map_turnover(
        stock=write_raster(tmp_path / "s.tif", [[13.2, 0, 20, 20, 20, np.nan]]),
        litter=write_raster(tmp_path / "l.tif", [[2.5, 2, 0, 2, np.nan, 2]]),
        aet=write_raster(tmp_path / "a.tif", [[595.0, 500, 500, 50, 500, 500]]),
        year=1995,
        **UNITS,
    )
    for name, values in result.maps.items():
        known = 2 if name == "gain_stock" else 1
        assert np.isnan(values[0]).values.tolist() == [False] * known + [True] * (6 - known)
    assert row_of(result, "fast_turnover")["mean"] == pytest.approx(8.2, rel=0.01)
    assert sum("1.0 ha have no turnover time" in text for text in result.warnings) == 4


def test_a_layers_path_may_state_its_unit(tmp_path):
    stock = write_raster(tmp_path / "s.tif", [[1320.0]])
    litter = write_raster(tmp_path / "l.tif", [[250.0]])
    result = landcarbon.map_turnover(
        stock=f"{stock}|unit=g/m2", litter=f"{litter}|unit=g/m2/yr", year=1995, report=False
    )
    assert row_of(result, "fast_turnover")["mean"] == pytest.approx(8.2, rel=0.01)


def test_peat_is_said_to_be_out_of_range(tmp_path):
    stock = write_raster(tmp_path / "s.tif", [[50.0, 900]])
    result = landcarbon.map_turnover(stock=stock, litter=2.5, aet=500, year=1995, **UNITS)
    assert "On 1.0 ha fast humus takes over 125 years" in result.warnings[0]


def test_polygons_and_the_wrong_hemisphere():
    stands = polygons([cell_box(0, 0, 2, 2)], carbon=[52.0], other=[1.0])
    result = landcarbon.map_turnover(
        stock=stands,
        stock_field="carbon",
        litter=1.418 + 1.5 + 0.64,
        site="meathop-20cm",
        year=1995,
        hemisphere="south",
        resolution=100,
        **UNITS,
    )
    assert row_of(result, "slow_turnover")["mean"] == pytest.approx(3570, rel=0.01)
    assert "--hemisphere north" in result.warnings[-1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"litter_unit": None}, "no stated unit. Give --litter-unit"),
        ({"stock_unit": "kg/m2"}, "says that it is in Mg C/ha"),
        ({"litter_unit": "Mg/ha"}, "Use one of: Mg/ha/yr"),
        ({"litter": 250}, "Check its unit"),
        ({"litter_field": "fall"}, "--litter-field does nothing"),
        ({"litter": 0}, "no litter falls"),
        ({"site": "meathop-5cm"}, "--aet would change nothing"),
        ({"year": 2050}, "--atmosphere"),
        ({"gain_year": 2200}, "--co2"),
        ({"year": "soon"}, "--year is 'soon'. Give a number"),
        ({"co2": pd.DataFrame({"year": [1765, 2100], "a": 300, "b": 400})}, "--co2-column: a, b"),
    ],
)
def test_the_map_refuses(tmp_path, changes, message):
    stock = tagged(tmp_path / "stock.tif", [[40.0]], "Mg C/ha")
    arguments = {"stock": stock, "litter": 2.5, "aet": 500, "year": 1995, **UNITS}
    with pytest.raises(InputError, match=message):
        landcarbon.map_turnover(**arguments | changes)


@pytest.mark.parametrize(
    ("words", "figure"),
    [
        (
            "simulate --site meathop-5cm --bypass-litter --step-percent 10 --step-percent -20 "
            "--co2 co2.csv --area-ha 50 --atmosphere air.csv --until 2020",
            "turnover",
        ),
        ("calibrate --site haumattli --fit fast_share --fit root_humified --seed 3", "calibration"),
        ("pool --fraction-modern 1.15 --sd 0.004 --year 1995", "turnover"),
        ("profile --layers layers.csv", "profile"),
        (
            "map --stock stock.tif --stock-unit t/ha --litter 250 --litter-unit g/m2/yr "
            "--year 2000",
            "maps",
        ),
    ],
)
def test_a_command_draws_its_figure_and_is_repeated_exactly(tmp_path, monkeypatch, words, figure):
    monkeypatch.chdir(tmp_path)
    write_raster(tmp_path / "stock.tif", [[20.0, 60.0]])
    for name, text in {
        "co2.csv": "year,low $1,high\n2000,370,370\n2060,450,600\n",
        "air.csv": "year,d14c\n" + "".join(f"{y},{2100 - y}\n" for y in range(1960, 2021, 4)),
        "layers.csv": "top_cm,bottom_cm,stock_kg_m2,age_years\n0,5,1,6\n5,9,1,21\n9,12,1,39\n"
        "12,14,1,66\n",
    }.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    done = cli("turnover", *words.split(), "-o", "first")
    assert done.exit_code == 0, done.output
    assert (tmp_path / "first" / f"{figure}.png").exists()
    landcarbon.repeat_run("first", out="second", report=False)
    for table in set((tmp_path / "first").glob("*.csv")) - {tmp_path / "first/inputs_read.csv"}:
        assert table.read_bytes() == (tmp_path / "second" / table.name).read_bytes()
