"""Numbers and results in plain words."""

import math

import pandas as pd

from landcarbon.core.variables import CO2_PER_C, typeset


def figures(value: float, digits: int = 3) -> str:
    """A number to about so many significant digits, with every digit before the point."""
    if not math.isfinite(value):
        return "–"
    if value == 0 or abs(value) < 1e-4:
        return f"{value + 0.0:.{digits - 1}g}"
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def amount(value: float) -> str:
    """A total as a sentence has it: '28.0 million', '14,774'."""
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if math.isfinite(value) and abs(value) >= 0.9995 * size:
            return f"{figures(float(f'{value / size:.3g}'))} {word}"
    return figures(value)


def stock_sentence(row: pd.Series, where: str = "mapped") -> str:
    """From a stock's summary row."""
    if not row["area_ha"] > 0:
        return "No cell has a value for the stock."
    return (
        f"The {amount(row['area_ha'])} ha {where} hold {amount(row['total'])} Mg of carbon, "
        f"{figures(row['mean'])} {typeset(row['unit'])} on average "
        f"({amount(row['total'] * CO2_PER_C)} Mg as CO₂)."
    )


def flux_sentence(row: pd.Series, subject: str = "The land") -> str:
    """From a flux's summary row."""
    if math.isnan(row["total"]):
        return "No cell has a value for the flux."
    if row["total"] == 0:
        return f"{subject} neither gains nor loses carbon."
    role, verb = ("sink", "gains") if row["total"] > 0 else ("source", "loses")
    return (
        f"{subject} is a carbon {role}: it {verb} {amount(abs(row['total']))} Mg C a year, "
        f"{figures(abs(row['mean']))} {typeset(row['unit'])} on average "
        f"({amount(abs(row['total']) * CO2_PER_C)} Mg CO₂ a year)."
    )


def unit_after(number: str, unit: str) -> str:
    """'5 Mg C ha⁻¹'. A fraction has no unit to say."""
    if unit in ("", "fraction", "index"):
        return number
    return f"{number} per {unit[2:]}" if unit.startswith("1/") else f"{number} {typeset(unit)}"


def with_unit(text: str, unit: str) -> str:
    """'Total stock (Mg C ha⁻¹)'."""
    return f"{text} ({typeset(unit)})" if unit else text
