"""Rows of two visits to a plot, which must not be added up."""

import re

import numpy as np
import pandas as pd

from landcarbon.core.errors import InputError
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.doubts import has_several_years
from landcarbon.core.tables.faults import pasted
from landcarbon.core.tables.keys import column_key
from landcarbon.core.types import Array, Bools, Ints
from landcarbon.plots.inputs.dates import read_days
from landcarbon.plots.inputs.sheet import FieldSheet

_LONGEST_VISIT_DAYS = 150  # a crew may come back within a season to finish a plot
_REMEDY = "Two visits to a plot would be added up."
_OF_A_LIFE = re.compile(
    r"birth|born|estab|pith|origin|dea[dt]|died|mort|plant|recru|ring|fall|fell"
)
_ONLY_A_YEAR = re.compile(r"[0-9]{4}")


def reports_visits(table: DeclaredTable) -> bool:
    """Whether its visits are called that, by the user or by their column."""
    if "visit" not in table.binding.sources or not table.has("visit"):
        return False
    return table.how("visit") == "declared" or column_key(table.typed("visit")) == "visit"


def check_one_visit(sheet: FieldSheet, added: Ints) -> None:
    """Rows with the same number in `added` are summed, so they need one year or near dates."""
    table = sheet.table
    if (
        not len(sheet)
        or table.how("visit") == "declared"
        or table.binding.sources.get("visit") == []
    ):
        return
    years = [
        name
        for name in table.binding.unused
        if _ONLY_A_YEAR.fullmatch(table.source.keys(name).max())
        and not _OF_A_LIFE.search(column_key(name))
        and has_several_years(table, name)
    ]
    for name in ("visit", *years):
        if (later := _differs(table.keys(name), added)).any():
            theirs, last = table.typed(name), table.text(name).max()
            options = (
                pasted("--where", f"{theirs}={last}"),
                f"{pasted('--column', f'visit={theirs}')} (each visit apart)",
                f"{table.option('visit', '')} (all rows are of one visit)",
            )
            table.refuse(later, name, _REMEDY, "  or  ".join(options))
    if "date" in table.binding.sources:
        _check_dates(sheet, added)


def _check_dates(sheet: FieldSheet, added: Ints) -> None:
    table, typed = sheet.table, sheet.table.text("date")
    has_several = np.isin(added, added[_differs(typed, added)])
    if not has_several.any():
        return
    dated, days = typed != "", np.full(len(sheet), np.nan)
    where = pasted("--where", f"{table.typed('date')}=DATES")
    try:
        days[dated] = read_days(sheet.select(dated), "date")[0].astype(np.int64)
    except InputError:  # nothing else needs these dates
        problem = "this plot has several dates, which could not be read beyond doubt"
        sheet.note(
            has_several, problem, f"Its rows are added up; keep those of one visit with {where}"
        )
        return
    first = pd.Series(days).groupby(added).transform("min").to_numpy()
    options = f"{where}  or  {table.option('visit', '')} (all rows are of one visit)"
    table.refuse(days - first > _LONGEST_VISIT_DAYS, "date", _REMEDY, options)


def _differs(texts: Array, group: Ints) -> Bools:
    """Which are neither empty nor like the first of their group."""
    given = pd.Series(texts, dtype=object).where(texts != "")
    return (given.notna() & (given != given.groupby(group).transform("first"))).to_numpy()
