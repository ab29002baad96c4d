"""The rows of summary.csv."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from landcarbon.core.types import Floats
from landcarbon.core.variables import Units, Variable

COLUMNS = ("group", "name", "variable", "area_ha", "mean", "unit", "total", "total_unit")


def summary_rows(
    group: str,
    names: Sequence[str],
    variables: Sequence[Variable],
    units: Units,
    area_ha: Floats,
    total: Floats,
) -> pd.DataFrame:
    """Rows from arrays of (variables, names). Equal names are added up, in their first place.

    `total` is the sum of value × hectares in the model's units, so Mg C for a stock.
    """
    slots, distinct = pd.factorize(np.array(names, dtype=object))
    area_ha, total = (
        np.array([np.bincount(slots, row, len(distinct)) for row in sums], float).T
        for sums in (area_ha, total)
    )
    factors = np.array([units.factor(variable) for variable in variables])
    total_units = np.array([units.of_total(variable) for variable in variables], dtype=object)
    mean = np.divide(total * factors, area_ha, out=np.full_like(total, np.nan), where=area_ha > 0)
    columns = (
        group,
        np.repeat(distinct, len(variables)),
        [variable.name for variable in variables] * len(distinct),
        area_ha.ravel(),
        mean.ravel(),
        [units.of(variable) for variable in variables] * len(distinct),
        np.where((total_units != "") & (area_ha > 0), total, np.nan).ravel(),
        np.tile(total_units, len(distinct)),
    )
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))


def class_group(index: int) -> str:
    """Each class layer covers all the land, so each has a group of its own."""
    return f"class_{index + 1}" if index else "class"


def join_rows(*parts: pd.DataFrame) -> pd.DataFrame:
    """One summary from several groups' rows, with group `all` first and zones last."""
    rows = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    rank = rows["group"].map({"all": 0, "zone": 2}).fillna(1).to_numpy()
    return rows.iloc[np.argsort(rank, kind="stable")].reset_index(drop=True)


def summary_row(summary: pd.DataFrame, variable: str, name: str = "mapped") -> pd.Series:
    """A variable's row in the group `all`."""
    chosen = (summary["group"] == "all") & (summary["name"] == name)
    return summary[chosen & (summary["variable"] == variable)].iloc[0]


def value_summary(rows: Iterable[tuple[Any, ...]]) -> pd.DataFrame:
    """The summary of a command that makes no map.

    A row is a name, a variable, a value and a unit, and then perhaps a low and a high.
    """
    padded = [(*row, np.nan, np.nan)[:6] for row in rows]
    frame = pd.DataFrame(padded, columns=["name", "variable", "value", "unit", "low", "high"])
    frame = frame.astype(dict.fromkeys(("value", "low", "high"), float))
    return frame[["name", "variable", "value", "low", "high", "unit"]]
