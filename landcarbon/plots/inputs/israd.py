"""The layer table of the International Soil Radiocarbon Database, as a sheet of horizons."""

from dataclasses import replace

import numpy as np
import pandas as pd

from landcarbon.core.tables.columns import Column, Declaration, Layout
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.keys import YES
from landcarbon.core.types import Array
from landcarbon.plots.inputs.sheet import note
from landcarbon.survey.inputs.laboratory import laboratory
from landcarbon.survey.inputs.stack import first_known

LAYOUT = Layout(
    "ISRaD",
    ["pro_name", "lyr_top", "lyr_bot"],
    {
        "plot": "pro_name",
        "stand": "site_name",
        "entry": "entry_name",
        "horizon": "lyr_hzn",
        "top_cm": "lyr_top",
        "bottom_cm": "lyr_bot",
        "from_surface": "lyr_all_org_neg",
        "carbon_percent": "lyr_c_org",
        "total_percent": "lyr_c_tot",
        "inorganic_percent": "lyr_c_inorg",
        "loi_percent": "lyr_loi",
        "bulk_density_g_cm3": "lyr_bd_samp",
        "whole_density_g_cm3": "lyr_bd_tot",
        "coarse_mass_percent": "lyr_coarse_tot",
        "reported_g_cm2": "lyr_soc",
    },
)
_OWN = (
    Column("entry"),
    Column("from_surface"),
    Column("total_percent", unit="%"),
    Column("inorganic_percent", unit="%"),
    Column("whole_density_g_cm3", unit="g/cm3"),
    Column("coarse_mass_percent", unit="%", least=0, most=100),
)


def declaration(horizons: Declaration) -> Declaration:
    columns = [
        replace(column, missing=[*column.missing, "inf"]) if column.name == "bottom_cm" else column
        for column in horizons.columns
        if column.name != "site"  # which is the stand
    ]
    columns += [Column("site"), *_OWN]
    return replace(horizons, columns=columns, layouts=[LAYOUT], one_of=(), doubts=())


def as_horizons(table: DeclaredTable) -> DeclaredTable:
    """A profile is a plot and a site is a stand. Gaps are filled as ISRaD's own code fills them."""
    table = _without_repeats(table)
    numbers, plot, lab = table.numbers, _plot_names(table), laboratory()
    by_difference = numbers("total_percent") - np.nan_to_num(numbers("inorganic_percent"))
    carbon = first_known(numbers("carbon_percent"), by_difference.clip(0))
    fine_share = 1 - np.nan_to_num(numbers("coarse_mass_percent")) / 100
    density = first_known(
        numbers("bulk_density_g_cm3"), numbers("whole_density_g_cm3") * fine_share
    )
    # Organic layers lie above 0, unless depths count from the surface. Then only carbon tells.
    cover_cm = -pd.Series(numbers("top_cm")).groupby(plot).transform("min").to_numpy()
    cover = np.where(cover_cm >= lab.least_peat_cm, "peat", "forest floor")
    rough_carbon = first_known(carbon, numbers("loi_percent") / lab.organic_matter_per_carbon)
    nearby = pd.Series(rough_carbon).groupby(plot).transform("median").to_numpy()
    is_rich = first_known(rough_carbon, nearby) > lab.least_organic_carbon_percent
    is_peat = np.isin(table.keys("from_surface"), YES) & is_rich
    material = np.where(numbers("bottom_cm") <= 0, cover, np.where(is_peat, "peat", ""))
    values = {"plot": plot, "carbon_percent": carbon, "bulk_density_g_cm3": density}
    if not table.has("material"):
        values["material"] = material.astype(object)
    return table.with_values(values)


def _plot_names(table: DeclaredTable) -> Array:
    """A profile's name need only be unique within its site and entry."""
    name = table.text("plot")
    whole = table.text("entry") + "/" + table.text("stand") + "/" + name
    shared = pd.Series(whole).groupby(table.keys("plot")).transform("nunique") > 1
    return np.where(shared, whole, name)


def _without_repeats(table: DeclaredTable) -> DeclaredTable:
    """Drop layers with no end, and second ones at the same depths, which ISRaD allows."""
    endless = np.isnan(table.numbers("top_cm") + table.numbers("bottom_cm"))
    note(table, endless, "a layer has no depths", "It is left out.")
    table = table.select(~endless)
    unanalysed = np.isnan(table.numbers("carbon_percent")) & np.isnan(
        table.numbers("total_percent")
    )
    depths = {name: table.numbers(name) for name in ("top_cm", "bottom_cm")}
    layers = pd.DataFrame({"plot": _plot_names(table), **depths})
    repeated = layers.iloc[np.argsort(unanalysed, kind="stable")].duplicated().sort_index()
    problem, action = "its profile has these depths twice", "The first that has carbon is used."
    note(table, repeated.to_numpy(), problem, action)
    return table.select(~repeated.to_numpy())
