"""Tables that open rightly in a spreadsheet."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

_FORMULA = re.compile(r"\s*'*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"-([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


def write_csv(frame: pd.DataFrame, path: Path, float_format: str | None = "%.12g") -> None:
    """Write a table, with an apostrophe before text that a spreadsheet would run as a formula."""
    guarded = frame.copy()
    for position, dtype in enumerate(frame.dtypes):
        cells = frame.iloc[:, position]
        if float_format and dtype == "float64":  # quicker than pandas' own way
            texts = [float_format % cell if cell == cell else "" for cell in cells.tolist()]
            guarded.isetitem(position, np.array(texts, object))
        elif not pd.api.types.is_numeric_dtype(dtype):
            # A summary repeats a few names many times, and seldom has one to guard.
            distinct = cells.unique() if isinstance(dtype, pd.StringDtype) else cells
            if any(_guard(cell) is not cell for cell in distinct.tolist()):
                guarded.isetitem(position, cells.astype(object).map(_guard))
    guarded = guarded.rename(columns=_guard)
    text = guarded.to_csv(index=False, float_format=float_format, lineterminator="\n")
    if "\r" in text:  # Python quotes only its own line ending, and a spreadsheet breaks at any
        text = guarded.to_csv(index=False, float_format=float_format, lineterminator="\r\n")
    # Excel needs the byte-order mark to read UTF-8; plain ASCII is spared it for other tools.
    path.write_text(text, encoding="ascii" if text.isascii() else "utf-8-sig", newline="")


def _guard(cell: object) -> object:
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell
