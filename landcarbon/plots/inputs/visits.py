"""Rows of two visits to a plot, which must not be added up."""

import numpy as np
import pandas as pd

from landcarbon.core.errors import InputError
from landcarbon.core.types import Array, Bools, Ints
from landcarbon.plots.inputs import columns
from landcarbon.plots.inputs.dates import read_days
from landcarbon.plots.inputs.sheet import FieldSheet

_LONGEST_VISIT_DAYS = 150  # a crew may come back within a season to finish a plot
_REMEDY = "Two visits to a plot would be added up. Keep one, or give each a plot name."


def check_one_visit(sheet: FieldSheet, added: Ints) -> None:
    """Rows with the same number in `added` are summed, so they need one year or near dates."""
    if not len(sheet):
        return
    sheet.rows.refuse(_differs(sheet.rows.keys(*columns.CENSUS), added), columns.CENSUS, _REMEDY)
    typed = sheet.rows.text(*columns.DATE)
    has_several = np.isin(added, added[_differs(typed, added)])
    if not has_several.any():
        return
    dated = typed != ""
    days = np.full(len(sheet), np.nan)
    try:
        days[dated] = read_days(sheet.table.select(dated), columns.DATE)[0].astype(np.int64)
    except InputError:  # nothing else needs these dates
        problem = "this plot has several dates, and they are not written like 2024-06-30"
        sheet.note(has_several, problem, "Its rows are added up, so keep those of one visit.")
        return
    first = pd.Series(days).groupby(added).transform("min").to_numpy()
    sheet.rows.refuse(days - first > _LONGEST_VISIT_DAYS, columns.DATE, _REMEDY)


def _differs(texts: Array, group: Ints) -> Bools:
    """Which are neither empty nor like the first of their group."""
    given = pd.Series(texts, dtype=object).where(texts != "")
    return (given.notna() & (given != given.groupby(group).transform("first"))).to_numpy()
