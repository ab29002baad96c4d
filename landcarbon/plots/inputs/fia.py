"""The tables TREE and COND of the US Forest Service's inventory, FIA."""

import numpy as np
import pandas as pd

from landcarbon.core.errors import counted, listing, warn
from landcarbon.core.tables.columns import Layout
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.types import Bools

TREE = Layout(
    "FIA",
    ["PLT_CN", "DIA"],
    {
        "plot": "PLT_CN",
        "subplot": "SUBP",
        "tree": "TREE",
        "species": "SPCD",
        "dbh_in": "DIA",
        "height_ft": "HT",
        "stems_per_acre": "TPA_UNADJ",
        "status": "STATUSCD:1=live,2=dead,0=gone,3=gone",
        "is_standing": "STANDING_DEAD_CD",
        "decay_class": "DECAYCD",
    },
)
COND = Layout("FIA", ["PLT_CN", "COND_STATUS_CD"], {"plot": "PLT_CN", "age": "STDAGE"})
_FOREST, _NOT_SAMPLED = "1", "5"


def is_tallied(table: DeclaredTable) -> Bools:
    """FIA also lists trees that have left the sample, with no diameter or no expansion factor."""
    _warn_of_remeasured(table)
    lacking = np.isnan(table.numbers("dbh_cm"))
    if table.has("stems_per_ha"):
        lacking |= np.isnan(table.numbers("stems_per_ha"))
    if (live := lacking & (table.text("status") == "live")).any():
        count = counted(int(live.sum()), "live tree")
        warn(f"{table.name}: DIA or TPA_UNADJ is empty for {count}, which are left out.")
    if table.find("ACTUALHT") and table.has("height_m"):
        broken = table.source.numbers("ACTUALHT") < table.source.numbers(table.typed("height_m"))
        table.take("ACTUALHT", "a sign of broken tops", "ft", "format")
        if broken.any():
            warn(
                f"{table.name}: ACTUALHT shows a broken top on {counted(int(broken.sum()), 'tree')}"
                ". They count as whole, so snags above all are overstated."
            )
    return ~lacking


def one_row_a_plot(table: DeclaredTable) -> tuple[DeclaredTable, bool]:
    """Each plot's largest condition, and whether any plot was left out."""
    _warn_of_remeasured(table)
    plot, status = table.keys("plot"), table.source.keys("COND_STATUS_CD")
    table.take("COND_STATUS_CD", "forest, other land or not sampled", how="format")
    share = np.ones(len(table))
    if table.find("CONDPROP_UNADJ"):
        share = np.nan_to_num(table.source.numbers("CONDPROP_UNADJ"), nan=1.0)
        table.take("CONDPROP_UNADJ", "share of the plot", "fraction", "format")
    unseen = pd.Series(plot).isin(plot[status == _NOT_SAMPLED]).to_numpy()
    if unseen.any():
        count = counted(len(set(plot[unseen])), "plot")
        warn(f"{table.name}: some or all was not sampled of {count}, which are left out.")
    forest = pd.Series(share * is_forest(table)).groupby(plot).transform("sum").to_numpy()
    if (mixed := ~unseen & (forest < 0.999)).any():
        count = counted(len(set(plot[mixed])), "plot")
        warn(
            f"{table.name}: the rows that were read do not show {count} to be wholly forest. "
            "Stocks are per hectare of the whole plot, with all its trees. "
            "For plots of one forest condition: --where COND_STATUS_CD=1 --where CONDPROP_UNADJ=1"
        )
    largest = pd.Series(share).groupby(plot, sort=False).idxmax().to_numpy(np.int64)
    return table.select(largest[~unseen[largest]]), bool(unseen.any())


def is_forest(table: DeclaredTable) -> Bools:
    """Trees are tallied on forest alone."""
    return np.asarray(table.source.keys("COND_STATUS_CD") == _FOREST)


def _warn_of_remeasured(table: DeclaredTable) -> None:
    """Each visit has a PLT_CN of its own."""
    source = table.source
    if not source.find("INVYR") or not source.find("PLOT"):
        return
    place = [source.keys(name) for name in ("STATECD", "COUNTYCD", "PLOT") if source.find(name)]
    if (again := pd.Series(table.keys("plot")).groupby(place).nunique() > 1).any():
        years = sorted(set(source.keys("INVYR")))
        warn(
            f"{table.name} holds several visits to {counted(int(again.sum()), 'plot')}, and each "
            f"counts as a plot, so errors are too small. Its years are {listing(years, 40)}; "
            f"choose one cycle like --where INVYR={','.join(years[-5:])}"
        )
