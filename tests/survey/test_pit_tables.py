"""Pits and components under their owners' names, with no edit and no guessed unit."""

import numpy as np
import pandas as pd
import pytest
import survey_files as files
from scenes import cell_box, polygons, row_of, warned, write_raster
from survey_files import frame

import landcarbon
from landcarbon import InputError


def mapped(pits, ids=(1,), **options):
    soils = polygons([cell_box(i, 0) for i in range(len(ids))], polygon=list(ids))
    options = {"depth": 30, "resolution": 100, "report": False} | options
    return landcarbon.map_survey(soils=soils, horizons=pits, **options)


def stock(pits, **options):
    return row_of(mapped(pits, **options), "stock_0_30")["mean"]


def test_an_open_unit_is_asked_for_and_none_is_picked():
    pits = frame(
        "polygon top_cm bottom_cm carbonTot bd_g_cm3", (1, 0, 10, 12, 1.3), (1, 10, 30, 7, 1.4)
    )
    with pytest.raises(InputError, match=r"(?s)carbonTot.*carbon_percent=.* or .*carbon_g_kg="):
        mapped(pits)
    assert stock(pits, column={"carbon_g_kg": "carbonTot"}) == pytest.approx(15.6 + 19.6)


def test_no_hint_names_another_quantity():
    pits = frame("polygon depth_min depth_max fraction_carbon %N", (1, 0, 30, 0.02, 0.3))
    result = mapped(pits.assign(**{"Carbon density (gC/cm3)": 0.04}))
    assert result.tables["components_used"]["density_filled"].all()
    assert not warned(result, "%N") and not warned(result, "Carbon density")


def test_depths_typed_as_ranges():
    pits = frame("polygon carbon_percent bulk_density_g_cm3", (1, 4, 1.0), (1, 3, 1.0))
    assert stock(pits.assign(**{"Depth interval (cm)": ["0-15", "15_30"]})) == pytest.approx(105)
    slip = pits.assign(depth_range_cm=["0-15", "150-30"])
    with pytest.raises(InputError, match=r"depth_range_cm:150-30=\?-\?"):
        mapped(slip)
    mended = {"depth_range_cm": "depth_range_cm:150-30=15-30"}
    assert stock(slip, column=mended) == pytest.approx(105)


def test_pits_that_give_only_each_horizons_bottom():
    pits = frame("polygon bottom_cm carbon_percent bd_g_cm3", (1, 10, 4, 1.0), (1, 40, 1, 1.0))
    with pytest.raises(InputError, match="top_cm=0"):
        mapped(pits)
    assert stock(pits, column={"top_cm": 0}) == pytest.approx(60)


def test_one_repeated_row_among_many_counts_once():
    pits = frame("polygon top_cm bottom_cm", *((1, cm, cm + 1) for cm in (*range(60), 7)))
    result = mapped(pits.assign(carbon_percent=2, bd_g_cm3=1))
    assert row_of(result, "stock_0_30")["mean"] == pytest.approx(60)
    assert warned(result, "row 61", "counted once")


def test_fragments_of_soilgrids_are_used_or_named():
    pits = frame(
        "polygon top_cm bottom_cm soc_g_kg bulk_density_g_cm3 cfvo", (1, 0, 30, 25, 1.2, 20)
    )
    assert warned(mapped(pits), "cfvo is not used", "fragments_percent=cfvo")
    assert stock(pits, column={"fragments_percent": "cfvo"}) == pytest.approx(72)
    scaled = frame("polygon top_cm bottom_cm soc bdod cfvo", (1, 0, 30, 250, 120, 200))
    units = {"carbon_dg_kg": "soc", "bulk_density_cg_cm3": "bdod", "fragments_cm3_dm3": "cfvo"}
    assert stock(scaled, column=units) == pytest.approx(72)


@pytest.mark.parametrize(("density", "is_doubted"), [(0.95, True), (0.3, False)])
def test_carbon_is_set_against_density(density, is_doubted):
    pits = frame("polygon top_cm bottom_cm carbon_percent bd_g_cm3", (1, 0, 30, 40, density))
    assert bool(warned(mapped(pits), "does not fit a bulk density")) == is_doubted


def test_ids_are_written_as_they_were_typed():
    pits = frame(
        "polygon top_cm bottom_cm carbon_percent", *((i, 0, 30, 2) for i in ("Zb", "ABD01"))
    )
    used = mapped(pits, ids=["abd01", "ZB"]).tables["components_used"]
    assert used["polygon"].tolist() == ["Zb", "ABD01"]


def test_israds_flag_of_the_datum_makes_no_peat():
    header = "pro_name lyr_all_org_neg lyr_top lyr_bot lyr_hzn lyr_loi lyr_bd_samp"
    layers = frame(header, (1, "yes", 0, 20, "A", 4, 1.2), (1, "yes", 20, 50, "Bw", 1, 1.5))
    result = mapped(layers, depth=50, column={"polygon": "pro_name"})
    assert row_of(result, "stock_0_50")["mean"] == pytest.approx(60.15)


def test_components_under_other_names_and_codes():
    parts = frame("unit area wet year", (1, 100, 3, 2020), (1, 100, 1, 1990), (2, 100, 1, 2020))
    result = landcarbon.map_soil(
        soils=files.polygons("unit"),
        components=parts.assign(stock=[5, 9, 2]),
        column={
            "polygon": "unit",
            "percent": "area",
            "drainage": "wet:1=well,3=poor",
            "deep_stock_kg_m2": "stock",
        },
        where={"year": 2020},
        age=50,
        resolution=100,
        report=False,
    )
    assert row_of(result, "deep_stock")["total"] == pytest.approx(9 * (50 + 20))
    assert row_of(result, "surface_flux")["mean"] == pytest.approx(
        0.3 * (np.exp(-0.4) + np.exp(-3.5))
    )


def test_a_download_whose_map_is_in_tiles(tmp_path):
    files.write_csv(tmp_path, files.ssurgo_tables())
    for west in (0, 200):
        cells = np.full((2, 2), 2, "int32")
        write_raster(tmp_path / f"ids_{west}.tif", cells, size=100, west=west, north=2e6, crs=5070)
    result = landcarbon.map_survey(soils=tmp_path, depth=100, report=False)
    assert row_of(result, "stock_0_100")["total"] == pytest.approx(8 * 500)


def test_mangrove_cores_against_their_owners_stocks(real_data):
    path = real_data / "field-tables" / "Cifuentes_et_al_2023_depthseries.csv"
    theirs = pd.read_csv(path).query("depth_max <= 30").groupby("core_id")["soil_carbon"].sum()
    result = mapped(path, ids=theirs.index, column={"polygon": "core_id"})
    ours = result.tables["components_used"].set_index("polygon")["stock_0_30_mg_ha"]
    assert ours[theirs.index].tolist() == pytest.approx(theirs.tolist(), rel=0.01)
    assert not warned(result, "does not fit")


@pytest.mark.parametrize(
    ("file", "column"),
    [("boreas/layers.csv", "lyr_c_org"), ("field-tables/Drexler_et_al_2009_depthseries.csv", "")],
)
def test_real_peat_draws_no_alarm(real_data, file, column):
    layers = pd.read_csv(real_data / file)
    pits = pd.DataFrame(
        {
            "carbon_percent": layers[column] if column else 58 * layers["fraction_organic_matter"],
            "bulk_density_g_cm3": layers["lyr_bd_samp" if column else "dry_bulk_density"],
        }
    ).dropna()
    assert (pits["carbon_percent"] > 40).sum() >= 100
    pits = pits.assign(polygon=1, pit=range(len(pits)), top_cm=0, bottom_cm=30)
    assert not warned(mapped(pits), "does not fit")


def test_pits_with_thicknesses_alone():
    rows = ((1, "a", 10, 4, 1), (1, "b", 40, 1, 1), (1, "a", 30, 2, 1))
    pits = frame("polygon pit thick carbon_percent bd_g_cm3", *rows)
    assert stock(pits, column={"thickness_cm": "thick"}) == pytest.approx((40 + 40 + 30) / 2)


def test_cells_that_repeat_their_unit():
    rows = [(1, f"{top} cm", f"{top + 2.5}cm", 2, "1.5 g/cm3") for top in np.arange(0, 30, 2.5)]
    pits = frame("polygon top_cm bottom_cm carbon_percent bd_g_cm3", *rows)
    assert stock(pits) == pytest.approx(90)
    inches = pits.replace("cm$", "in", regex=True).rename(columns={"top_cm": "top"})
    with pytest.raises(InputError, match=r"(?s)cells of top are in in.*top_in=top"):
        stock(inches)
    said = {"top_in": "top", "bottom_in": "bottom_cm"}
    whole = row_of(mapped(inches, depth=100, column=said), "stock_0_100")["mean"]
    assert whole == pytest.approx(90 * 2.54)
    pits.loc[3, "bottom_cm"] = "0.1 m"
    with pytest.raises(InputError, match="bottom_cm"):
        stock(pits)
