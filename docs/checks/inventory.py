"""`plots` beside Hunt et al. (2010), weighed trees, ISRaD's own stocks and two other sources."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from check import Check
from scipy.stats import norm

import landcarbon
from landcarbon.core.tables.table import read_table
from landcarbon.plots.science.detritus import ratio

TITLE = "Field plots (Hunt et al. 2010)"
MISPRINTS = [
    "Hunt et al., Table 2: the density and diameters of P6 imply a basal area of 28.9 m² ha⁻¹, "
    "and those of P3 24.7, where it prints 24.6 and 23.2.",
    "Sun et al. print daily respiration as R₁₀·exp(βT − 10); it is R₁₀·exp(β(T − 10)).",
    "Sun et al. define the turnover rate as stock over respiration; their Table 6 holds "
    "respiration over stock.",
]
_TREES_IN_LIST = 400


def _tables(**sheets: object) -> dict[str, pd.DataFrame]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", landcarbon.LandcarbonWarning)
        return landcarbon.summarize_plots(**sheets, draws=0).tables


def crop_trees() -> pd.DataFrame:
    """Table 3's crop-tree carbon, and ours from Table 2's normal diameters, floored at 2 cm."""
    table = read_table("hunt-stands", expect=["stand"])
    z = norm.ppf((np.arange(_TREES_IN_LIST) + 0.5) / _TREES_IN_LIST)
    names = ("mean_dbh_cm", "dbh_sd_cm", "mean_height_m", "stems_ha")
    lists = [
        pd.DataFrame({"dbh_cm": np.maximum(dbh_cm + sd_cm * z, 2.0)}).assign(
            plot=stand, species=species, height_m=height_m, plot_area_m2=len(z) / stems_ha * 1e4
        )
        for stand, species, dbh_cm, sd_cm, height_m, stems_ha in zip(
            table.text("stand"), table.text("species"), *map(table.numbers, names), strict=True
        )
    ]
    ours = _tables(trees=pd.concat(lists))["plots"].set_index("plot")["tree_stock"]
    return pd.DataFrame({"published": table.numbers("tree_crop_mg_ha"), "ours": ours})


def weighed_trees(data: Path) -> pd.DataFrame:
    """Weighed and predicted dry mass of spruces and pines of 5 cm and more, summed by species."""
    trees = pd.read_csv(data / "boreas" / "trees.csv", encoding="utf-8")
    trees = trees[trees["Species"].isin(["BS", "JP"]) & (trees["DBH"] >= 5) & trees["DWT"].notna()]
    sheet = trees[["Species", "DBH"]].assign(plot=1, height_cm=trees["Height"], plot_area_m2=1e4)
    carbon_kg = _tables(trees=sheet)["tree_carbon"]["carbon_kg"].to_numpy()
    masses = pd.DataFrame({"weighed_kg": trees["DWT"] / 1000, "ours_kg": carbon_kg / 0.5, "n": 1})
    return masses.groupby(trees["Species"]).sum()


def checks(data: Path) -> list[Check]:
    rows = []
    for stand, (published, ours) in crop_trees().iterrows():
        note = "Table 2's diameters imply more basal area than it prints" * (stand in ("P3", "P6"))
        rows.append(Check(f"Crop trees of {stand}, Mg C ha⁻¹", published, ours, True, note))
    for name, (weighed, ours, count) in zip(
        ("black spruces", "jack pines"), weighed_trees(data).to_numpy(), strict=True
    ):
        note = f"Weighed in Manitoba (Bond-Lamberty et al. 2002); ratio {ours / weighed:.2f}"
        rows.append(Check(f"Dry mass of {count:.0f} {name}, kg", weighed, ours, True, note))
    layers = _tables(horizons=data / "boreas" / "layers.csv")["soil_layers"]
    both = layers.dropna(subset=["reported_mg_ha"])
    same = np.isclose(both["carbon_mg_ha"], both["reported_mg_ha"], rtol=1e-3).sum()
    rows.append(
        Check(
            f"Sum of {len(both)} peat layers at Marcell, Mg C ha⁻¹",
            both["reported_mg_ha"].sum(),
            both["carbon_mg_ha"].sum(),
            False,
            f"ISRaD's lyr_soc, from the same measurements. {same} agree; one is cut at an overlap",
        )
    )
    probed = _tables(plots=pd.DataFrame({"plot": [1], "peat_depth_cm": [100]}))["plots"]
    note = "The Marcell chapter's own rates"
    rows.append(Check("Peat to 1 m, Mg C ha⁻¹", 445, probed["peat_stock"][0], False, note))
    # The youngest stands at each site: respiration from Table 6 and necromass from Table 5.
    for site, respired_g_m2, dead_kg_m2, published in (
        ("CH", 774, 50, 0.016),
        ("HJ", 1093, 19, 0.058),
        ("ME", 240, 14, 0.019),
    ):
        rate = float(ratio(np.array(respired_g_m2 / 1000), np.array(dead_kg_m2)))
        note = "Sun et al., Table 6, which averages the plots' ratios"
        rows.append(
            Check(f"Turnover rate of necromass at {site}, yr⁻¹", published, rate, False, note)
        )
    return rows
