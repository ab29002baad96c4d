"""Rows of two visits to a plot, which must not be added up."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from landcarbon.core.errors import InputError
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.doubts import has_several_years
from landcarbon.core.tables.faults import pasted
from landcarbon.core.tables.keys import column_key
from landcarbon.core.types import Array, Bools, Ints
from landcarbon.plots.inputs.dates import ORDERS, read_days
from landcarbon.plots.inputs.sheet import FieldSheet

_LONGEST_VISIT_DAYS = 150  # a crew may come back within a season to finish a plot
_REMEDY = "Two visits to a plot would be added up."
# Of a tree's life, or of the record.
_OTHER_TIMES = re.compile(
    r"birth|born|estab|pith|origin|dea[dt]|died|mort|plant|recru|ring|fall|fell"
    r"|creat|modif|updat|edit|ent(er|ry)|analy|lab|cohort|core|germ|regen|fire|burn|thin|harv"
)
_OF_VISITS = re.compile(
    r"surv|inv|meas|cens|visit|period|campaign|season|sampl|obs|date|^(yr|year)"
)
_ONLY_A_YEAR = re.compile(r"[0-9]{4}")


def reports_visits(table: DeclaredTable) -> bool:
    """Whether its visits are called that, by the user or by their column."""
    if "visit" not in table.binding.sources or not table.has("visit"):
        return False
    return table.how("visit") == "declared" or column_key(table.typed("visit")) == "visit"


def check_one_visit(sheet: FieldSheet, added: Ints) -> None:
    """Rows with the same number in `added` are summed, so they need one year or near dates.

    A column of any name may show that they are not. A known layout names its visits itself.
    """
    table = sheet.table
    is_settled = table.how("visit") == "declared" or table.binding.sources.get("visit") == []
    if not len(sheet) or is_settled or table.layout:
        return
    unnamed = [
        name
        for name in table.binding.spare
        if not _OTHER_TIMES.search(column_key(name))
        and has_several_years(table, name)
        and (_OF_VISITS.search(column_key(name)) or _is_like_visits(table.keys(name), added))
    ]
    for name in filter(table.has, ("visit", "date", *unnamed)):
        typed, theirs = table.text(name), table.typed(name)
        later = _differs(table.keys(name), added)
        is_a_year = all(_ONLY_A_YEAR.fullmatch(text) for text in set(typed) - {""})
        if later.any() and name != "visit" and not is_a_year:
            again = _measured_again(sheet, name)
            later = again if again.any() else _long_after(sheet, name, added, later)
        if later.any():
            options = (
                pasted("--where", f"{theirs}={typed[later][-1]}"),
                f"{pasted('--column', f'visit={theirs}')} (each visit apart)",
                f"{table.option('visit', '')} (all rows are of one visit)",
            )
            table.refuse(later, name, _REMEDY, "  or  ".join(options))


def _measured_again(sheet: FieldSheet, name: str) -> Bools:
    """The rows of stems that have an earlier date too, however near, if most stems do."""
    table = sheet.table
    if "tree" not in table.binding.declaration.by_name:
        return np.zeros(len(sheet), bool)
    ids = [sheet.plot, *map(table.keys, ("tree", "stem", "species", "subplot"))]
    stem, has_id = pd.MultiIndex.from_arrays(ids).factorize()[0], table.keys("tree") != ""
    again = _differs(table.keys(name), stem) & has_id
    return again & (2 * len(set(stem[again])) > len(set(stem[has_id])))


def _is_like_visits(times: Array, added: Ints) -> bool:
    """Whole dates are, and years with like numbers of rows. Other years only draw a warning."""
    if not any(map(_ONLY_A_YEAR.fullmatch, set(times))):
        return True
    sizes = pd.Series(times).groupby([added, times]).size().groupby(level=0)
    is_even = (sizes.min() > 1) & (2 * sizes.min() >= sizes.max())
    return bool(is_even[sizes.count() > 1].mean() > 0.5)


def _long_after(sheet: FieldSheet, name: str, added: Ints, differs: Bools) -> Bools:
    """The rows that are of a later visit, however day and month are ordered."""
    dated, verdicts = sheet.table.text(name) != "", []
    for order in [sheet.rules.date_order] if sheet.rules.date_order else ORDERS:
        in_order = replace(sheet, rules=replace(sheet.rules, date_order=order))
        days = np.full(len(sheet), np.nan)
        with suppress(InputError):  # nothing else needs these dates
            days[dated] = read_days(in_order.select(dated), name)[0].astype(np.int64)
            first = pd.Series(days).groupby(added).transform("min").to_numpy()
            verdicts.append(days - first > _LONGEST_VISIT_DAYS)
    if len({bool(verdict.any()) for verdict in verdicts}) == 1:
        return verdicts[0]
    problem = "this plot has several dates, which could not be read beyond doubt"
    sheet.note(differs, problem, "Its rows are added up, so keep those of one visit with --where.")
    return np.zeros(len(sheet), bool)


def _differs(texts: Array, group: Ints) -> Bools:
    """Which are neither empty nor like the first of their group."""
    given = pd.Series(texts, dtype=object).where(texts != "")
    return (given.notna() & (given != given.groupby(group).transform("first"))).to_numpy()
