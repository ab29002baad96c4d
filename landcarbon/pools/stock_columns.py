"""The name of a column of carbon stocks, as every command reads it: its pool, depth and unit."""

import re
import unicodedata
from typing import NamedTuple

from landcarbon.core.tables import units
from landcarbon.core.tables.faults import pasted
from landcarbon.core.tables.keys import column_key

# Each unit's factor to the first.
STOCK_UNITS = {"Mg/ha": 1.0, "t/ha": 1.0, **units.UNITS["stock"]}
_SPELLINGS = {u: re.compile(f"(^|_){units.spelling(u)}(?=_|$)") for u in units.UNITS["stock"]}
# What is left of a unit that is not known, or that may be two, as t/acre may.
_PART_OF_UNIT = re.compile(r"(^|_)(t_?c?_?(per_)?ac|(\w+_)?(acres?|[ck]?m2|ft2)|lbs?)(?=_|$)")
INVEST_POOLS = ("c_above", "c_below", "c_soil", "c_dead")
_STANDARD_ERROR = re.compile(
    r"(?<![^_])(se|sem|s_e(_m)?|(standard|std|st)_?err(ors?)?)(_of(_the)?(_mean)?)?(?![^_])"
)
_DECIMAL = re.compile(r"(?<![\d.])(?<!\bm)(\d+)[.,](\d+)(?!\.?\d)")
# R writes the range 10-30 cm as 10.30.cm.
_DOTTED_RANGE = re.compile(
    r"(?<![\d.]\d)(?<!\d)(?<!\d[-–_.])(0(?=\.)|\d+(?=\.\d+[05]))\.(\d+)(?=[ _.]*cm)"
)
_AND_DEEPER = re.compile(
    r"(?<![\dp])(?<!\d[-–_])(\d+(?:p\d+)?)(?:\+ ?(cm|m|in)| ?(cm|m|in)\+)(?![^\W_])"
)


def name_key(text: object) -> str:
    """`column_key`, but keeping what a depth needs: 0.3 m gives 0p3_m, and >30 cm gt_30_cm."""
    name = unicodedata.normalize("NFKC", str(text)).casefold()
    name = _DECIMAL.sub(r"\1p\2", _DOTTED_RANGE.sub(r"\1_\2", name))
    name = _AND_DEEPER.sub(r">\1 \2\3", name)
    return column_key(re.sub(r"(>=?|≥)(?=[ _]*\d)", " gt ", name))


class ColumnName(NamedTuple):
    """'Soil stock (g C/m²), 30 cm' has the words soil, stock, 30 and cm, and the unit g/m2."""

    words: list[str]
    unit: str  # one of STOCK_UNITS, or '' if it names none
    is_yearly: bool  # the unit goes on with /yr

    @classmethod
    def of(cls, column: str) -> "ColumnName":
        key = name_key(units.spelled_out(column))
        for unit, spelling in _SPELLINGS.items():
            if found := spelling.search(key):
                before, after = key[: found.start()], key[found.end() :]
                is_yearly = re.match("_(per_)?(yr|year)(_|$)", after) is not None
                return cls([w for w in (before + after).split("_") if w], unit, is_yearly)
        return cls(key.split("_"), "", False)

    @property
    def stem(self) -> str:
        return "_".join(self.words)

    @property
    def mg_ha(self) -> float | None:
        """The Mg/ha in one of its unit."""
        return STOCK_UNITS.get(self.unit)

    @property
    def may_be_stock(self) -> bool:
        """Whether it has the unit of a stock, or is one of InVEST's pools."""
        return not self.is_yearly and (bool(self.unit) or self.stem in INVEST_POOLS)

    @property
    def has_open_unit(self) -> bool:
        """Whether it begins on a unit that cannot be told."""
        return not self.unit and _PART_OF_UNIT.search(self.stem) is not None

    @property
    def is_error(self) -> bool:
        """Whether it is a standard error, however that is spelled."""
        return _STANDARD_ERROR.search(self.stem) is not None

    @property
    def subject(self) -> list[str]:
        """The words, less those that say standard error."""
        return [word for word in _STANDARD_ERROR.sub("", self.stem).split("_") if word]


def is_stock_name(column: str) -> bool:
    """Whether `--column` may give a column this name, in a table of stocks."""
    name = ColumnName.of(column)
    return name.may_be_stock or "stock" in name.words


def unit_options(column: str, theirs: str = "") -> str:
    """A `--column` for each usual unit of a stock."""
    words = ColumnName.of(column).words
    parts = ("t", "per", "ac", "acre", "acres", "m2", "cm2", "km2", "ft2", "lb", "lbs", "mg", "kg")
    stem = "_".join([*(word for word in words if word not in (*parts, "stock")), "stock"])
    usual = ("Mg/ha", "kg/m2", "g/m2", "kg/ha", "ton/acre", "Mg/acre")
    names = (f"{stem}_{units.suffix(unit)}" for unit in usual)
    return "  or  ".join(pasted("--column", f"{name}={theirs or column}") for name in names)


def pool_of(words: list[str]) -> str:
    """The name of a pool's map: soil_30cm_stock for the words soil, stock and 30cm."""
    return "_".join([word for word in words if word != "stock"] or ["total"]) + "_stock"
