"""`plots` beside Hunt et al. (2010), weighed trees, ISRaD's own stocks and two other sources."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from check import Check
from scipy.stats import norm

import landcarbon
from landcarbon.core.tables.table import read_table
from landcarbon.plots.calibration import read_weighed_trees
from landcarbon.plots.science.detritus import ratio

TITLE = "Field plots (Hunt et al. 2010)"
FIELD_TITLE = "Weighed trees (Bond-Lamberty et al. 2002; ENFOR, Natural Resources Canada)"
MISPRINTS = {
    "Hunt et al. (2010)": [
        "In Table 2, the density and diameters of P6 imply a basal area of 28.9 m² ha⁻¹, and "
        "those of P3 24.7, where it prints 24.6 and 23.2."
    ],
    "Sun et al. (2004)": [
        "Daily respiration is printed as R₁₀·exp(βT − 10). It is R₁₀·exp(β(T − 10)).",
        "The turnover rate is defined as stock over respiration. Table 6 holds the inverse.",
    ],
}
_TREES_IN_LIST = 400
_SPRUCE, _PINE, _ASPEN = "black spruce", "jack pine", "trembling aspen"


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


def manitoba_trees(data: Path) -> pd.DataFrame:
    trees = pd.read_csv(data / "boreas" / "trees.csv", encoding="utf-8")
    names = trees["Species"].map({"BS": _SPRUCE, "JP": _PINE, "A": _ASPEN})
    sizes = {"dbh_cm": trees["DBH"], "height_m": trees["Height"] / 100}
    return pd.DataFrame({"species": names, **sizes, "weighed_kg": trees["DWT"] / 1000})


def enfor_trees(data: Path) -> pd.DataFrame:
    trees = read_weighed_trees(data / "allometry" / "EnforCanadaBiomassFinalData_v2007-ENG.csv")
    return trees.rename(columns={"Dbh": "dbh_cm", "Height": "height_m", "OM_total": "weighed_kg"})


def weighed_trees(trees: pd.DataFrame, species: list[str], equations: str) -> pd.DataFrame:
    """Weighed and predicted dry mass of the trees of 5 cm and more, summed by species."""
    trees = trees[trees["species"].isin(species) & (trees["dbh_cm"] >= 5)]
    trees = trees.dropna(subset="weighed_kg")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", landcarbon.LandcarbonWarning)
        sizes = (trees[name] for name in ("species", "dbh_cm", "height_m"))
        ours_kg = landcarbon.tree_carbon(*sizes, equations=equations)["dry_mass_kg"]
    masses = trees[["weighed_kg"]].assign(ours_kg=ours_kg, n=1)
    return masses.groupby(trees["species"]).sum().loc[species]


def _weighed_checks(data: Path) -> list[Check]:
    manitoba, enfor, rows = manitoba_trees(data), enfor_trees(data), []
    for trees, equations, authors in (
        (manitoba, "hunt-equations", "Hunt"),
        (enfor, "hunt-equations", "Hunt"),
        (manitoba, "lambert-ung-equations", "Lambert and Ung"),
        (manitoba, "lambert-ung-height-equations", "Lambert and Ung, with heights"),
        (enfor, "lambert-ung-equations", "Lambert and Ung"),
    ):
        is_hunt = authors == "Hunt"
        masses = weighed_trees(trees, [_SPRUCE, _PINE, _ASPEN][: 2 if is_hunt else 3], equations)
        place = "ENFOR's trees" if trees is enfor else "Manitoba's trees"
        is_fitted = trees is enfor and not is_hunt
        for name, (weighed, ours, count) in masses.iterrows():
            note = "Fitted to these trees, so it checks only the transcription" * is_fitted
            quantity, group = f"{count:,.0f} {name}s", f"Dry mass of {place} by {authors} (kg)"
            rows.append(
                Check(quantity, weighed, ours, not is_fitted, note, in_the_field=True, group=group)
            )
    return rows


def checks(data: Path) -> list[Check]:
    rows = []
    for stand, (published, ours) in crop_trees().iterrows():
        note = "Table 2's diameters imply more basal area than it prints" * (stand in ("P3", "P6"))
        rows.append(
            Check(stand, published, ours, True, note, group="Crop trees by stand (Mg C/ha)")
        )
    rows += _weighed_checks(data)
    layers = _tables(horizons=data / "boreas" / "layers.csv")["soil_layers"]
    both = layers.dropna(subset=["reported_mg_ha"])
    same = np.isclose(both["carbon_mg_ha"], both["reported_mg_ha"], rtol=1e-3).sum()
    rows.append(
        Check(
            f"Sum of {len(both)} peat layers at Marcell (Mg C/ha)",
            both["reported_mg_ha"].sum(),
            both["carbon_mg_ha"].sum(),
            False,
            f"ISRaD's lyr_soc, from the same measurements. {same} agree; one is cut at an overlap",
        )
    )
    probed = _tables(plots=pd.DataFrame({"plot": [1], "peat_depth_cm": [100]}))["plots"]
    note = "The Marcell chapter's own rates"
    rows.append(Check("Peat to 1 m (Mg C/ha)", 445, probed["peat_stock"][0], False, note))
    # The youngest stands at each site: respiration from Table 6 and necromass from Table 5.
    for site, respired_g_m2, dead_kg_m2, published in (
        ("CH", 774, 50, 0.016),
        ("HJ", 1093, 19, 0.058),
        ("ME", 240, 14, 0.019),
    ):
        rate = float(ratio(np.array(respired_g_m2 / 1000), np.array(dead_kg_m2)))
        note = "Sun et al., Table 6, which averages the plots' ratios"
        rows.append(
            Check(site, published, rate, False, note, group="Turnover rate of necromass (per year)")
        )
    return rows
