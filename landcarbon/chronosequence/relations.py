"""`landcarbon chronosequence relations`: what soil carbon and dead matter go with."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from landcarbon.chronosequence.fits import Fitted, Shape, fit_findings, fit_points
from landcarbon.chronosequence.inputs import Chronosequence, Points
from landcarbon.chronosequence.options import RelationsOptions
from landcarbon.core.curve_fit import Unknown
from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.option_values import as_list
from landcarbon.core.outputs.findings import Findings
from landcarbon.core.run.run import Run
from landcarbon.core.tables.keys import column_key
from landcarbon.core.tables.table import Table, read_table
from landcarbon.core.types import Floats
from landcarbon.stand.inputs import AGE, chosen_stock, read_ages, read_stock, stock_columns
from landcarbon.stand.science.legacy import necromass_share

_NEEDS = {
    "necromass": "age, and necromass_share or both dead_total_stock and total_stock",
    "precipitation": "precipitation_mm",
    "productivity": "npp_mg_ha_yr, npp_g_m2_yr or anpp",
    "residence": "floor_residence_yr, or forest_floor_stock and litterfall",
}
# Columns, with their factors to mm and to Mg C/ha/yr.
_PRECIPITATION = dict.fromkeys(("precipitation_mm", "annual_precipitation_mm"), 1.0)
_FLUX_UNITS = {"": 1.0, "_mg_ha_yr": 1.0, "_g_m2_yr": 0.01, "_kg_m2_yr": 10.0}
_MOST_FLUX_MG_HA_YR = 50.0


def relations_findings(run: Run[RelationsOptions]) -> Findings:
    options = run.options
    asked = [column_key(name) for name in as_list(options.relation)]
    if unknown := [name for name in asked if name not in _NEEDS]:
        raise InputError(f"--relation is {listing(unknown)}. Choose from: {listing(_NEEDS)}.")
    expected = (*AGE, *_PRECIPITATION, "npp", "npp_mg_ha_yr", "npp_g_m2_yr", "floor_residence_yr")
    table = read_table(options.plots, expect=expected, name="the plots table")
    sequence = Chronosequence(table, options.by, options.average_by)
    found = {name: _variable(table, name) for name in asked or _NEEDS}
    lacking = [f"{name} needs {_NEEDS[name]}" for name, values in found.items() if values is None]
    if lacking and (asked or len(lacking) == len(found)):
        raise InputError(f"{table.name} lacks columns with values: {'; '.join(lacking)}. Add them.")

    fits: list[Fitted] = []
    notes = [f"Not fitted: {'; '.join(lacking)}."] if lacking else []
    for name, (label, values) in ((n, pair) for n, pair in found.items() if pair is not None):
        if name == "necromass":
            groups = sequence.points(read_ages(table), values, "age and necromass share")
        else:
            column, soil = chosen_stock(table, options.stock, ("mineral_soil", "soil"))
            notes.append(f"Soil carbon is {column}. A relation across sites shows no cause.")
            groups = sequence.points(values, soil, f"{label} and {column}")
        for points in groups:
            try:
                fits.append(fit_points(_shape(name, label, points), points, table, "Add plots."))
            except InputError as error:  # one thin relation should not cost the others
                if asked:
                    raise
                warn(str(error))
    if not fits:
        raise InputError(f"{table.name} has too few different plots for any relation. Add some.")
    answer = [_sentence(one) for one in fits]
    return fit_findings("Relations of soil carbon", answer, fits, list(dict.fromkeys(notes)))


def _column(table: Table, factors: Mapping[str, float], most: float) -> tuple[str, Floats] | None:
    """The first of these columns that has values."""
    for alias, factor in factors.items():
        if table.find(alias):
            values = factor * table.numbers(alias, least=0, most=most / factor)
            if not np.isnan(values).all():
                return alias, values
    return None


def _flux(table: Table, *names: str) -> tuple[str, Floats] | None:
    factors = {name + unit: factor for name in names for unit, factor in _FLUX_UNITS.items()}
    return _column(table, factors, _MOST_FLUX_MG_HA_YR)


def _variable(table: Table, relation: str) -> tuple[str, Floats] | None:
    """What a relation needs beside age or soil carbon, and its label."""
    pools = stock_columns(table)
    if relation == "precipitation":
        found = _column(table, _PRECIPITATION, 15_000)
        return found and ("precipitation", found[1])
    if relation == "productivity":
        found = _flux(table, "npp", "anpp")
        return found and (found[0].partition("_")[0].upper(), found[1])
    if relation == "residence":
        if found := _column(table, {"floor_residence_yr": 1.0, "residence_time_yr": 1.0}, 1e4):
            years = found[1]
        elif "forest_floor" in pools and (found := _flux(table, "litterfall")):
            years = read_stock(table, pools["forest_floor"]) / _positive(found[1])
        else:
            return None
        return "floor residence time", _positive(years)
    if not table.find(*AGE):
        return None
    dead = pools.get("dead_total") or pools.get("necromass")
    found = _column(table, {"necromass_share": 1.0, "necromass_percent": 0.01}, 1.0)
    if found is None and dead and "total" in pools:
        share = read_stock(table, dead) / _positive(read_stock(table, pools["total"]))
        table.refuse(share > 1 + 1e-9, dead, f"It cannot be more than {pools['total']}.")
        return "age", share
    return found and ("age", found[1])


def _positive(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)


def _shape(relation: str, label: str, points: Points) -> Shape:
    mean = float(points.y.mean())
    if relation == "necromass":
        rate = 3 / max(float(np.median(points.x)), 1.0)
        return Shape(
            "necromass share",
            "Stand age (years)",
            "Share of ecosystem carbon",
            lambda age_yr, values: necromass_share(age_yr, *values),
            [
                Unknown("necromass.final_share", float(points.y.min()), 0.0, 1.0),
                # The curve is drawn back from the youngest stand, and may pass 1 at age 0.
                Unknown("necromass.initial_share", float(points.y.max()), 0.0, 2.0),
                Unknown("necromass.decline_per_yr", rate, 1e-4, 1.0),
            ],
            ["fraction", "fraction", "1/yr"],
            [(mean / 2, 1.0, rate / 5)],
        )
    name = f"soil carbon by {label}"
    if relation == "residence":
        return Shape(
            name,
            "Floor residence time (years)",
            "Mg C ha⁻¹",
            lambda years, values: values[0] * years ** values[1],
            [
                Unknown("residence.multiplier", mean, 1e-6, 1e9),
                Unknown("residence.exponent", 0.0, -5.0, 5.0),
            ],
            ["Mg C/ha", ""],
        )
    is_rain = relation == "precipitation"
    return Shape(
        name,
        "Precipitation (mm)" if is_rain else f"{label} (Mg C ha⁻¹ yr⁻¹)",
        "Mg C ha⁻¹",
        lambda x, values: values[0] + values[1] * x,
        [
            Unknown(f"{relation}.intercept", mean, -1e7, 1e7),
            Unknown(f"{relation}.slope", 0.0, -1e7, 1e7),
        ],
        ["Mg C/ha", "Mg C/ha per mm" if is_rain else "years"],
    )


def _sentence(one: Fitted) -> str:
    first, second, *_ = (estimate.name for estimate in one.fit.estimates)
    told = {
        "necromass": f"tends to {one.interval(first)} with age",
        "precipitation": f"has a slope of {one.interval(second)} Mg C ha⁻¹ per mm",
        "productivity": f"has a slope of {one.interval(second)} Mg C ha⁻¹ per Mg C ha⁻¹ yr⁻¹",
        "residence": f"has an exponent of {one.interval(second)}",
    }[first.partition(".")[0]]
    return f"The {one.subject} {told}; r² = {one.fit.r2:.2f}."
