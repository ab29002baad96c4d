"""The tables, charts and sentences of `plots`."""

import numpy as np
import pandas as pd

from landcarbon.core.errors import counted, listing
from landcarbon.core.outputs.findings import Chart, Findings, Sheet
from landcarbon.core.outputs.summary import value_summary
from landcarbon.core.outputs.wording import figures
from landcarbon.plots import charts as plot_charts
from landcarbon.plots.groups import Comparison
from landcarbon.plots.ledger import ANPP_PARTS, POOLS, Ledger
from landcarbon.plots.science.statistics import mean_of
from landcarbon.plots.stands import Stands, plot_table, stand_column, stand_table

_HEADLINES = {
    "total_stock": "Mg C/ha",
    "tree_stock": "Mg C/ha",
    "anpp": "Mg C/ha/yr",
    "litterfall": "Mg C/ha/yr",
    "soil_respiration": "Mg C/ha/yr",
}


def findings_of(
    ledger: Ledger, stands: Stands, budget: pd.DataFrame | None, comparison: Comparison | None
) -> Findings:
    by_stand, pools = stand_table(ledger, stands), ledger.measured(*POOLS)
    titles = {pool: POOLS[pool] for pool in pools}
    sheets = [
        Sheet("plots", "Plots", plot_table(ledger), in_report=False),
        Sheet("stands", "Stands", by_stand, in_report=False),
    ]
    if pools:
        note = "Mg C/ha, as the mean of the plots ± its standard error."
        sheets.append(
            Sheet("stand_pools", "Pools of each stand", _pool_table(by_stand, titles), note)
        )
    charts: list[Chart] = []
    for total, parts, label, caption in (
        ("total_stock", titles, "Mg C/ha", "Carbon in each stand, by pool."),
        ("anpp", ANPP_PARTS, "Mg C/ha/yr", "Aboveground net primary production in each stand."),
    ):
        if stand_column(total) in by_stand:
            present = {t: stand_column(p) for p, t in parts.items() if stand_column(p) in by_stand}
            rows = by_stand.dropna(subset="anpp") if total == "anpp" else by_stand
            bars = pd.DataFrame({title: rows[column] for title, column in present.items()})
            names, se = rows["stand"].to_numpy(), rows[stand_column(total, "se")].to_numpy()
            charts.append(plot_charts.stacked(names, bars, se, label, caption))
    if budget is not None and len(budget):
        sheets.append(Sheet("error_budget", "Error budget", budget, in_report=False))
        charts.append(plot_charts.budget(budget[budget["variable"] == "tree_stock"]))
    if comparison is not None:
        note = "The first group less the second, with the 95% interval of the difference."
        sheets.append(Sheet("groups", "Groups", comparison.means))
        sheets.append(Sheet("group_differences", "Differences", comparison.differences, note))
        if pools:
            charts.append(plot_charts.groups(comparison.units, titles))
    return Findings(
        title="Carbon on field plots",
        answer=_answer(ledger, stands, budget),
        summary=_summary(ledger, stands),
        sheets=[*sheets, *ledger.sheets],
        charts=charts,
        figure_name="stands",
        notes=[
            "A stand's value is the mean of its plots. The summary's low and high bound 95% by "
            "Student's t, from the scatter among plots alone.",
            *ledger.notes,
        ],
        constants=[*ledger.constants.used, *dict.fromkeys(ledger.other_constants)],
    )


def _pool_table(by_stand: pd.DataFrame, titles: dict[str, str]) -> pd.DataFrame:
    """For reading, like Table 3 of Hunt et al. (2010)."""

    def shown(mean: float, se: float) -> str:
        places = 1 if mean >= 10 else 2
        error = f" ± {se:.{places}f}" if se > 0 else ""
        return "" if np.isnan(mean) else f"{mean:.{places}f}{error}"

    cells = {
        title: list(map(shown, by_stand[stand_column(pool)], by_stand[stand_column(pool, "se")]))
        for pool, title in (titles | {"total_stock": "Total"}).items()
    }
    return by_stand[["stand", "plots"]].assign(**cells)


def _summary(ledger: Ledger, stands: Stands) -> pd.DataFrame:
    means = {name: stands.means(ledger, name) for name in _HEADLINES if name in ledger.values}
    if "anpp" in means:
        del means["litterfall"]
    rows = [
        (stand, name, mean.value, _HEADLINES[name], *np.maximum(mean.interval, 0.0))
        for index, stand in enumerate(stands.names)
        for name, of_stands in means.items()
        if (mean := of_stands[index]).count
    ]
    return value_summary(rows)


def _answer(ledger: Ledger, stands: Stands, budget: pd.DataFrame | None) -> list[str]:
    where = counted(len(ledger.plots), "plot")
    if stands.column:
        where += f" in {counted(len(stands.names), 'stand')}"
    pools = ledger.measured(*POOLS)
    if not pools:
        return [f"No stock was measured on the {where}; the tables hold the fluxes."]
    total = mean_of(ledger.parts_of("total_stock"))
    by_pool = (f"{POOLS[p].lower()} {figures(float(np.nanmean(ledger[p])))}" for p in pools)
    stock = f"{figures(total.value)} Mg C ha⁻¹: {listing(by_pool)}"
    answer = [f"The mean of the {where} is {stock}."]
    if (visits := ledger.plots.visits) is not None:
        stocks = ledger.parts_of("total_stock")
        each = (
            f"{figures(mean_of(stocks[visits == visit]).value)} for {visit} "
            f"({counted(int((visits == visit).sum()), 'plot')})"
            for visit in sorted(set(visits))
        )
        answer = [f"By visit, the means of the pools add up to, in Mg C ha⁻¹: {listing(each)}."]
    elif np.isnan(ledger["total_stock"]).any():
        counts = {POOLS[p].lower(): int((~np.isnan(ledger[p])).sum()) for p in pools}
        partial = (f"{name} on {n:,}" for name, n in counts.items() if n < len(ledger.plots))
        answer = [
            f"Over the {where}, the means of the pools add up to {stock}.",
            f"Not every pool was measured on every plot: {listing(partial)}.",
        ]
    answer += ledger.assumed
    if lacking := [title.lower() for pool, title in POOLS.items() if pool not in pools]:
        answer.append(f"Not measured or not found, and not in the total: {listing(lacking)}.")
    if budget is not None and len(budget):
        rows = budget[(budget["variable"] == "tree_stock") & (budget["value"] > 0)]
        percent = (100 * rows["sd"] / rows["value"]).groupby(rows["source"], sort=False).median()
        known = percent.dropna().drop("combined", errors="ignore")
        if len(known):
            parts = listing(f"{source} {figures(value, 2)}%" for source, value in known.items())
            answer.append(f"The standard error of a typical stand's tree carbon is: {parts}.")
        if len(rows) and rows.loc[rows["source"] == "allometric", "low"].isna().all():
            answer.append(
                "The allometric error, which Hunt et al. found the largest, is not known: the "
                "equations have no intervals."
            )
    return answer
