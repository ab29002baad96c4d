"""`lookup` beside the Marcell chapter's categorical estimates, and beside InVEST."""

from pathlib import Path

import numpy as np
import rioxarray  # noqa: F401  (adds .rio)
import xarray as xr
from check import Check

import landcarbon
from landcarbon.core.tables.table import read_table

TITLE = "Carbon by class (Marcell 2011, chapter 9; InVEST)"
MISPRINTS = {
    "The Marcell chapter (2011)": [
        "Tables 9.2 and 9.3, as scanned, lack four decimal points. The printed totals give 27.9 "
        "for white-cedar, 5.5 for white spruce, 31.9 for Menahga loamy sand and 722.9 for "
        "Mooselake.",
        "The rows of Table 9.3 add up to 908 ha and its sum is 964 ha; the rest is taken as water.",
        "The categorical estimate for peat, 745 Mg/ha, is the plain mean of six units. Weighted by "
        "area it is 707.",
        "Standard errors of 13% and 11% with 68 degrees of freedom give a least significant "
        "difference of 31–37%. The chapter's 24% is t × SE, which lacks the √2 of a difference. "
        "Ours has it.",
    ]
}
_PEAT = (1, 2, 3, 4, 7, 12)


def _lookup(name: str) -> landcarbon.Result:
    """A row of 1 ha cells with the areas of a built-in table."""
    table = read_table(name)
    codes = np.repeat(table.numbers("code"), table.numbers("area_ha").astype(int))
    place = {"y": [5_265_000.0], "x": 450_000 + 100.0 * np.arange(len(codes))}
    strip = xr.DataArray(codes[None], place, ("y", "x"))
    # An empty second row gives the cells their height.
    strip = xr.concat([strip, (strip * np.nan).assign_coords(y=strip.y - 100)], "y")
    return landcarbon.map_lookup(classes=strip.rio.write_crs("EPSG:26915"), table=name)


def _rows(result: landcarbon.Result):
    return result.summary.set_index(["group", "name", "variable"])


def checks(data: Path) -> list[Check]:
    cover, soil = _rows(_lookup("marcell-cover")), _rows(_lookup("marcell-soil"))
    found = []
    for rows, variable, what, mean, total in (
        (cover, "vegetation_stock", "Vegetation", 51.5, 47_069),
        (soil, "soil_25cm_stock", "Soil to 25 cm", 69.7, 63_228),
        (soil, "soil_100cm_stock", "Soil to 100 cm", 220.0, 199_475),
    ):
        row, note = rows.loc["all", "land", variable], "From the table's own rounded areas"
        found.append(Check(f"{what}, water left out (Mg C/ha)", mean, row["mean"], False, note))
        found.append(Check(f"{what} (Mg C)", total, row["total"], False, note))
    names = read_table("marcell-soil").text("name")
    peat = [soil.loc["class", names[code - 1], "soil_100cm_stock"]["mean"] for code in _PEAT]
    found.append(Check("Peat to 100 cm (Mg C/ha)", 745, np.mean(peat), False, "Not weighted"))

    invest = landcarbon.map_lookup(
        classes=data / "invest" / "lulc_cur.tif",
        table=data / "invest" / "carbon_pools_samp.csv",
        alternate=data / "invest" / "lulc_fut.tif",
        year=2000,
        alternate_year=2030,
        price=43,
        discount=7,
    )
    totals = _rows(invest)["total"]
    for variable, what, published in (
        ("total_stock", "Stock (Mg C)", 41_401_390.8),
        ("alternate_stock", "Alternate stock (Mg C)", 37_875_295.7),
        ("change", "Change (Mg C)", -3_526_095.1),
        ("npv", "Value, 2000 to 2030, price 43, discount 7%", -67_106_284),
    ):
        group = "InVEST 3.19 on its own sample, Willamette"
        found.append(Check(what, published, totals["all", "mapped", variable], True, group=group))
    return found
