"""The one table of units, and how each is spelled in the name of a column."""

import re
from functools import cache, lru_cache

from landcarbon.core.tables.keys import column_key
from landcarbon.core.variables import M2_HA_PER_FT2_ACRE, M2_PER_ACRE, M2_PER_HA, M_PER_FOOT

_ACRES_PER_HA = M2_PER_HA / M2_PER_ACRE
_KG_PER_POUND = 0.45359237
_G_C_DAY_PER_UMOL_S = 12.011e-6 * 86_400

# For each quantity, its units and their factors to the first. "ton" is the short ton.
UNITS: dict[str, dict[str, float]] = {
    "length": {"cm": 1.0, "mm": 0.1, "m": 100.0, "in": 2.54, "ft": 100 * M_PER_FOOT},
    "area": {"m2": 1.0, "ha": M2_PER_HA, "cm2": 1e-4, "acre": M2_PER_ACRE, "ft2": M_PER_FOOT**2},
    "mass": {"g": 1.0, "kg": 1000.0, "lb": 1000 * _KG_PER_POUND},
    "concentration": {"%": 1.0, "g/kg": 0.1, "fraction": 100.0, "dg/kg": 0.01, "mg/kg": 1e-4},
    "share": {"%": 1.0, "fraction": 100.0, "cm3/dm3": 0.1},  # of a volume or an area
    "density": {"g/cm3": 1.0, "kg/m3": 1e-3, "cg/cm3": 0.01, "lb/ft3": 0.016018463},
    "stock": {
        "Mg/ha": 1.0,
        "kg/ha": 1e-3,
        "kg/m2": 10.0,
        "g/m2": 0.01,
        "g/cm2": 100.0,
        "ton/acre": 2 * _KG_PER_POUND * _ACRES_PER_HA,
        "Mg/acre": _ACRES_PER_HA,
        "lb/acre": _KG_PER_POUND * _ACRES_PER_HA / 1000,
    },
    "flux": {"Mg/ha/yr": 1.0, "g/m2/yr": 0.01, "kg/m2/yr": 10.0, "kg/ha/yr": 1e-3},
    "basal area": {"m2/ha": 1.0, "ft2/acre": M2_HA_PER_FT2_ACRE},
    "volume": {"m3/ha": 1.0, "ft3/acre": M_PER_FOOT**3 * _ACRES_PER_HA},
    "number": {"1/ha": 1.0, "1/acre": _ACRES_PER_HA, "1/m2": M2_PER_HA},
    "respiration": {"g/m2/day": 1.0, "umol/m2/s": _G_C_DAY_PER_UMOL_S},  # of carbon; of CO₂
    "time": {"yr": 1.0},
    "temperature": {"C": 1.0, "F": 5 / 9},
    "angle": {"degrees": 1.0},
    "ratio": {"permil": 1.0},
}
_ZERO = {"F": 32.0}

_WORDS = {
    "%": "percent|pct|perc|percentage",
    "fraction": "fraction|frac|proportion",
    "cm": "cm|centimet(re|er)s?",
    "mm": "mm|millimet(re|er)s?",
    "m": "m|met(re|er)s?",
    "in": "in|inch|inches",
    "ft": "ft|feet|foot",
    "m2": "m_?2|sq_?m",
    "cm2": "cm_?2",
    "ft2": "ft_?2|sq_?ft",
    "m3": "m_?3",
    "cm3": "cm_?3|cc|ml",
    "dm3": "dm_?3|l",
    "ft3": "ft_?3|cu_?ft",
    "ha": "ha|hectares?",
    "acre": "acres?|ac",
    "g": "g|grams?",
    "lb": "lbs?|pounds?",
    "ton": "(short_?|us_?)?tons?",
    "Mg": "mg|tonnes?|metric_?tons?",
    "umol": "[uμ]mol(_?co2)?",
    "day": "day|d",
    "yr": "yrs?|years?",
    "C": "(deg(rees)?_?)?c|celsius",
    "F": "(deg(rees)?_?)?f|fahrenheit",
    "degrees": "deg|degrees|dd|dms",
    "permil": "per_?mil(le)?",
    "1": "(n|no|stems|trees)?",
}
# Units of the same size. A bare t is a tonne beside ha, but beside acre it may be either ton.
_SAME = {
    "Mg/ha": ("t/ha", "tons/ha", "ton/ha"),
    "Mg/ha/yr": ("t/ha/yr",),
    "g/kg": ("mg/g",),
    "%": ("g/100g",),
    "fraction": ("g/g", "kg/kg", "cm3/cm3", "m3/m3"),
    "mg/kg": ("ppm",),
    "g/cm3": ("Mg/m3", "t/m3", "kg/dm3"),
    "kg/m3": ("mg/cm3", "g/dm3"),
}


def quantity_of(unit: str) -> str:
    """The first quantity that has this unit."""
    return next(quantity for quantity, units in UNITS.items() if unit in units)


def factor(quantity: str, unit: str, to: str) -> float:
    """How many of `to` make one of `unit`."""
    return UNITS[quantity][unit] / UNITS[quantity][to]


def zero(unit: str) -> float:
    """What a scale reads at the zero of its quantity's first unit."""
    return _ZERO.get(unit, 0.0)


def is_imperial(unit: str) -> bool:
    return re.search(r"\b(in|ft[23]?|acre|lb|ton|F)\b", unit) is not None


def suffix(unit: str) -> str:
    """A unit as the end of a name: g_kg, percent, per_ha."""
    return column_key(unit.replace("1/", "per/").replace("ton/", "tons/"))


@cache
def spelling(unit: str) -> str:
    """A pattern for the unit in a `column_key`, such as mg_c_per_ha or mg_ha_1."""
    forms = []
    for form in (unit, *_SAME.get(unit, ())):
        first, *below = (f"(?:{_WORDS.get(part, part.lower())})" for part in form.split("/"))
        # In gCm2 the c is carbon, but not in g_cm2.
        carbon = "(?:_?c)?" if quantity_of(unit) in ("stock", "flux", "respiration") else ""
        carbon = f"(?!_(?:per_)?cm){carbon}" if unit == "g/m2" else carbon
        forms.append(first + carbon + "".join(f"_?(?:per_)?{part}(?:_1)?" for part in below))
    return f"(?:{'|'.join(forms)})"


def spelled_out(name: str) -> str:
    """A name with what `column_key` would lose of its unit: the capital of g_Cm2, and ‰."""
    return re.sub("(?<=g)[ _.]Cm", "_C_m", name).replace("‰", " permil ")


@lru_cache(maxsize=8192)
def unit_named(text: str, quantity: str) -> str | None:
    """The unit of this quantity that a text spells: 'Mg C ha⁻¹' gives Mg/ha."""
    key = column_key(spelled_out(text))
    if quantity == "number" and key in ("ha", "acre", "ac", "m2"):  # as in stems_ha
        key = f"per_{key}"
    return next((unit for unit in UNITS[quantity] if re.fullmatch(spelling(unit), key)), None)


def is_like_a_unit(key: str) -> bool:
    """Whether a `column_key` is made of the words of units, known together or not."""
    words = "|".join(pattern for unit, pattern in _WORDS.items() if unit not in ("1", "C", "F"))
    word = re.compile(f"{words}|[kdcm]?[gml][23]?|t|per|sq|[123]|yd|yards?|oz|chains?")
    parts = key.split("_")
    return not parts[0].isdigit() and all(map(word.fullmatch, parts))


def splits(key: str, quantity: str) -> list[tuple[str, str]]:
    """The ways to read a `column_key` as a stem and a unit. Only a share may stand first."""
    words = key.split("_")
    found = []
    for cut in range(1, min(len(words), 16)):
        head, tail = "_".join(words[:cut]), "_".join(words[cut:])
        if unit := unit_named(tail, quantity):
            found.append((head, unit))
        if (unit := unit_named(head, quantity)) in ("%", "fraction"):
            found.append((tail, unit))
    return found
