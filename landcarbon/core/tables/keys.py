"""Ids and column names, in the one form in which they are compared."""

import math
import re
import unicodedata
from decimal import Decimal
from functools import lru_cache
from numbers import Integral, Real
from typing import Any

# As canonical keys. In a column that can only be a mark, a cross is a yes too.
YES, NO = ("yes", "y", "true", "t", "1"), ("no", "n", "false", "f", "0")
TICKED = (*YES, "x")

_WHOLE = re.compile(r"([-+]?)0*([0-9]+)(?:\.0*|,00?)?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}(?:[, \u00a0\u202f][0-9]{3})+")  # by a spreadsheet
# R writes 100000 as 1e+05, exactly. Excel's 1.23457E+11 has lost digits, so it stays text.
_R_EXPONENT = re.compile(r"[1-9](?:\.[0-9]+)?e\+[01][0-9]")
_GUARDED = re.compile(r"'+[=+\-@]")
_BLANK = " \t\r\n\f\v\0\u00a0\u2007\u2009\u200b\u202f\u3000\ufeff"


def cell_text(value: object) -> str:
    """A cell as stripped text: '' if missing, and without the apostrophe that guards a formula."""
    if isinstance(value, str):
        text = value.strip(_BLANK)
        return text[1:] if text[:1] == "'" and _GUARDED.match(text) else text
    if isinstance(value, bytes):
        return cell_text(value.decode("utf-8", errors="replace"))
    if isinstance(value, bool | Integral):
        return str(value)
    if isinstance(value, Real | Decimal):
        if math.isnan(value):
            return ""
        number: Any = value
        return str(int(number)) if math.isfinite(number) and number == int(number) else str(number)
    # pandas' own missing values, known by name so that this module need not import it.
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    return str(value).strip(_BLANK)


def canonical_key(value: object) -> str:
    """An id as it is matched: "0123", 123, "123.0" and " 123 " all give "123".

    Whole numbers are exact at any size, and a missing value gives "". Other text loses its case
    and outer spaces but nothing else, so "12.10" is not "12.1" and "1E5" is not "100000".
    """
    text = cell_text(value)
    if text.isascii() and text.isdigit():
        return text.lstrip("0") or "0"
    if text.isascii() and text.isalnum():
        return text.lower()
    if whole := _WHOLE.fullmatch(text.replace("−", "-")):
        sign, digits = whole.groups()
        return f"-{digits}" if sign == "-" and digits != "0" else digits
    if _GROUPED.fullmatch(text):
        return re.sub("[^0-9]", "", text)
    if _R_EXPONENT.fullmatch(text) and Decimal(text) % 1 == 0:
        return str(int(Decimal(text)))
    return unicodedata.normalize("NFC", " ".join(text.split())).casefold()


def column_key(name: object) -> str:
    """A column name as it is matched: "Deep stock (kg/m²)" gives "deep_stock_kg_m2"."""
    return _column_key(cell_text(name))


@lru_cache(maxsize=4096)
def _column_key(name: str) -> str:
    text = unicodedata.normalize("NFKC", name).casefold().replace("%", " percent ")
    return "_".join(re.findall(r"[^\W_]+", text))
