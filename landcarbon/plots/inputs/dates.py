"""Columns of dates. One that could be day-first or month-first is refused."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from landcarbon.core.tables.numerals import MISSING_WORDS
from landcarbon.core.types import Array
from landcarbon.plots.inputs.sheet import FieldSheet

_TIME = re.compile(r"(?:[T ]+[0-9]{1,2}:[0-9]{2}.*)$")
_YEAR_FIRST = ("%Y-%m-%d", "%Y%m%d", "%d-%b-%Y", "%d-%B-%Y", "%b-%d-%Y", "%B-%d-%Y", "%d-%b-%y")
_EITHER_WAY = (("%d-%m-%Y", "%d-%m-%y"), ("%m-%d-%Y", "%m-%d-%y"))
# A spreadsheet's count of days, for 1954 to 2064.
_SERIAL, _SERIAL_ZERO = re.compile(r"([2-5][0-9]{4})(?:[.,][0-9]+)?"), np.datetime64("1899-12-30")
ORDERS = ("day-first", "month-first")


def _parsed(texts: Array, formats: Sequence[str]) -> Array:
    days = np.full(len(texts), np.datetime64("NaT", "D"))
    for form in formats:
        found = pd.to_datetime(texts, format=form, errors="coerce").to_numpy("datetime64[D]")
        days = np.where(np.isnat(days) & (found >= np.datetime64("1800")), found, days)
    return days


def with_dates(sheet: FieldSheet, *names: str) -> FieldSheet:
    """Without the rows that lack one of these dates, if the user leaves those out."""
    lacking = [pd.Series(sheet.table.keys(name)).isin(MISSING_WORDS) for name in names]
    return sheet.without("incomplete", np.any(lacking, axis=0), "this row has no date")


def read_days(sheet: FieldSheet, *names: str) -> list[Array]:
    """Each column's dates, without their times. The columns share one order of day and month."""
    table, order = sheet.table, sheet.rules.date_order
    sheet.rules.used.add("dates")
    found = [table.require(name) for name in names]
    ways = _EITHER_WAY if order is None else [_EITHER_WAY[ORDERS.index(order)]] * 2
    codes, typed = pd.factorize(np.concatenate([table.text(column) for column in found]))
    texts = np.array([re.sub(r"[/., ]+", "-", _TIME.sub("", text)) for text in typed], object)
    plain = _parsed(texts, _YEAR_FIRST)
    for index, text in enumerate(typed):
        if serial := _SERIAL.fullmatch(text):
            plain[index] = _SERIAL_ZERO + np.timedelta64(int(serial.group(1)), "D")
    fewer, more = sorted(
        (np.where(np.isnat(plain), _parsed(texts, forms), plain) for forms in ways),
        key=lambda days: int(np.isnat(days).sum()),
    )
    doubtful = (fewer != more) & (np.isnat(fewer).sum() == np.isnat(more).sum())
    parts = np.split(codes, len(found))
    for column, part in zip(found, parts, strict=True):
        table.refuse(np.isnat(fewer)[part], column, "It is no date like 2024-06-30.")
        options = "  or  ".join(f"--date-order {order}" for order in ORDERS)
        table.refuse(doubtful[part], column, "Its day and month could be either.", options)
    return [fewer[part] for part in parts]
