"""`landcarbon chronosequence relations`: what soil carbon and dead matter go with."""

from __future__ import annotations

import numpy as np

from landcarbon.chronosequence.fits import Fitted, Shape, fit_findings, fit_points
from landcarbon.chronosequence.inputs import (
    AGE,
    Chronosequence,
    Points,
    chosen_stock,
    read_ages,
    read_plots,
)
from landcarbon.chronosequence.options import RelationsOptions
from landcarbon.core.curve_fit import Unknown
from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.option_values import as_list
from landcarbon.core.outputs.findings import Findings
from landcarbon.core.run.run import Run
from landcarbon.core.tables.columns import Column
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.keys import column_key
from landcarbon.core.types import Floats
from landcarbon.pools.stock_tables import read_stock, stock_columns
from landcarbon.stand.science.legacy import necromass_share

_NEEDS = {
    "necromass": "age, and necromass_share or both dead_total_stock and total_stock",
    "precipitation": "precipitation_mm",
    "productivity": "npp_mg_ha_yr, npp_g_m2_yr or anpp",
    "residence": "floor_residence_yr, or forest_floor_stock and litterfall",
}


def _flux(stem: str) -> Column:
    return Column(f"{stem}_mg_ha_yr", unit="Mg/ha/yr", bare="Mg/ha/yr", least=0, most=50)


_COLUMNS = {
    "necromass": [
        AGE,
        Column(
            "necromass_fraction",
            unit="fraction",
            quantity="share",
            fixed={"necromass_share": "fraction"},
            offered=("fraction", "%"),
            least=0,
            most=1,
        ),
    ],
    "precipitation": [
        Column("precipitation_mm", ["annual_precipitation"], unit="mm", least=0, most=15_000)
    ],
    "productivity": [_flux("npp"), _flux("anpp")],
    "residence": [
        Column("floor_residence_yr", ["residence_time"], unit="yr", least=0, most=1e4),
        _flux("litterfall"),
    ],
}


def relations_findings(run: Run[RelationsOptions]) -> Findings:
    options = run.options
    asked = [column_key(name) for name in as_list(options.relation)]
    if unknown := [name for name in asked if name not in _NEEDS]:
        raise InputError(f"--relation is {listing(unknown)}. Choose from: {listing(_NEEDS)}.")
    columns = [column for name in asked or _NEEDS for column in _COLUMNS[name]]
    table = read_plots(run.tables, options.plots, columns, [options.by, options.average_by])
    sequence = Chronosequence(table, options, options.by)
    found = {name: _variable(table, name) for name in asked or _NEEDS}
    lacking = [f"{name} needs {_NEEDS[name]}" for name, values in found.items() if values is None]
    if lacking and (asked or len(lacking) == len(found)):
        raise InputError(
            f"{table.name} lacks columns with values: {'; '.join(lacking)}. Name them with "
            f"--column. Its other columns are: {listing(table.others, 40)}."
        )
    if options.stock and all(found[name] is None for name in found if name != "necromass"):
        warn("--stock is not used, since no relation of soil carbon was fitted.")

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


def _values(table: DeclaredTable, column: str) -> Floats | None:
    values = table.numbers(column)
    return None if np.isnan(values).all() else values


def _variable(table: DeclaredTable, relation: str) -> tuple[str, Floats] | None:
    """What a relation needs beside age or soil carbon, and its label."""
    pools = stock_columns(table)
    if relation in ("precipitation", "productivity"):
        labels = ["precipitation"] if relation == "precipitation" else ["NPP", "ANPP"]
        each = zip(labels, (_values(table, c.name) for c in _COLUMNS[relation]), strict=True)
        return next(((label, values) for label, values in each if values is not None), None)
    if relation == "residence":
        years = _values(table, "floor_residence_yr")
        litterfall = _values(table, "litterfall_mg_ha_yr")
        if years is None and litterfall is not None and "forest_floor" in pools:
            years = read_stock(table, pools["forest_floor"]) / _positive(litterfall)
        return None if years is None else ("floor residence time", _positive(years))
    if not table.has("age"):
        return None
    dead = pools.get("dead_total") or pools.get("necromass")
    share = _values(table, "necromass_fraction")
    if share is None and dead and "total" in pools:
        share = read_stock(table, dead) / _positive(read_stock(table, pools["total"]))
        table.refuse(share > 1 + 1e-9, dead, f"It cannot be more than {pools['total']}.")
    return None if share is None else ("age", share)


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
