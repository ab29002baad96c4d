"""The layer table of the International Soil Radiocarbon Database, as a sheet of horizons."""

import numpy as np
import pandas as pd

from landcarbon.core.tables.cells import Cells
from landcarbon.core.tables.table import Table
from landcarbon.core.types import Array, Floats
from landcarbon.survey.inputs.laboratory import laboratory
from landcarbon.survey.inputs.stack import Stack

REQUIRED = ("pro_name", "lyr_top", "lyr_bot")
_MG_HA_PER_G_CM2 = 100.0


class _Derived(Table):
    """New columns for a table's rows, which messages still place in its file."""

    def __init__(self, source: Table, columns: dict[str, Array]) -> None:
        super().__init__(Cells(source.name, list(columns), list(columns.values())))
        self._source = source

    def where(self, row: int) -> str:
        return self._source.where(row)


def is_israd(table: Table) -> bool:
    return all(table.find(name) for name in REQUIRED)


def as_horizons(table: Table) -> Table:
    """A profile is a plot and a site is a stand. Gaps are filled as ISRaD's own code fills them."""
    table = _without_repeats(table)
    rows = Stack([table])

    def either(first: str, second: Floats) -> Floats:
        return np.where(np.isnan(rows.numbers(first)), second, rows.numbers(first))

    inorganic = np.nan_to_num(rows.numbers("lyr_c_inorg"))
    fine_share = 1 - np.nan_to_num(rows.numbers("lyr_coarse_tot", least=0, most=100)) / 100
    top, bottom = table.numbers("lyr_top"), table.numbers("lyr_bot")
    plot = _plot_names(rows)
    # Organic layers lie above 0, but where a profile is all organic and counts from its top.
    cover_cm = -pd.Series(top).groupby(plot).transform("min").to_numpy()
    cover = np.where(cover_cm >= laboratory().least_peat_cm, "peat", "forest floor")
    below = np.where(rows.keys("lyr_all_org_neg") == "yes", "peat", "")
    material = np.where(bottom <= 0, cover, below)
    columns = {
        "plot": plot,
        "stand": rows.text("site_name"),
        "entry_name": rows.text("entry_name"),
        "horizon": rows.text("lyr_hzn"),
        "material": material.astype(object),
        "top_cm": top,
        "bottom_cm": bottom,
        "carbon_percent": either("lyr_c_org", (rows.numbers("lyr_c_tot") - inorganic).clip(0)),
        "loi_percent": rows.numbers("lyr_loi"),
        "bulk_density_g_cm3": either("lyr_bd_samp", rows.numbers("lyr_bd_tot") * fine_share),
        "reported_mg_ha": rows.numbers("lyr_soc") * _MG_HA_PER_G_CM2,
    }
    return _Derived(table, columns)


def _plot_names(rows: Stack) -> Array:
    """A profile's name need only be unique within its site and entry."""
    name = rows.text("pro_name")
    whole = rows.text("entry_name") + "/" + rows.text("site_name") + "/" + name
    shared = pd.Series(whole).groupby(rows.keys("pro_name")).transform("nunique") > 1
    return np.where(shared, whole, name)


def _without_repeats(table: Table) -> Table:
    """Drop layers with no end, and second ones at the same depths: the user cannot mend them."""
    rows = Stack([table])
    endless = np.isin(rows.keys("lyr_bot"), ["inf", ""]) | (rows.keys("lyr_top") == "")
    rows.note(np.flatnonzero(endless), "a layer has no depths", "It is left out.")
    table = table.select(~endless)
    rows = Stack([table])
    unanalysed = np.isnan(rows.numbers("lyr_c_org")) & np.isnan(rows.numbers("lyr_c_tot"))
    layers = pd.DataFrame({"plot": _plot_names(rows), **{n: rows.numbers(n) for n in REQUIRED[1:]}})
    repeated = layers.iloc[np.argsort(unanalysed, kind="stable")].duplicated().sort_index()
    problem, action = "its profile has these depths twice", "The first that has carbon is used."
    rows.note(np.flatnonzero(repeated), problem, action)
    return table.select(~repeated.to_numpy())
