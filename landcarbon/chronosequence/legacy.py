"""`landcarbon chronosequence legacy`: the legacy-soil model, fitted to stands of many ages."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from itertools import product

import numpy as np

from landcarbon.chronosequence.fits import Fitted, Shape, file_names, fit_findings, fit_points
from landcarbon.chronosequence.inputs import (
    AGE,
    ALL_ROWS,
    Chronosequence,
    Points,
    chosen_stock,
    read_ages,
    read_plots,
)
from landcarbon.chronosequence.options import LegacyOptions
from landcarbon.core.constants import Constant
from landcarbon.core.curve_fit import Unknown
from landcarbon.core.errors import InputError, listing
from landcarbon.core.option_values import as_list
from landcarbon.core.outputs.findings import Findings
from landcarbon.core.outputs.parameter_files import nested, parameter_text
from landcarbon.core.outputs.wording import figures
from landcarbon.core.run.run import Run
from landcarbon.core.tables.faults import Faults
from landcarbon.core.tables.keys import column_key
from landcarbon.core.tables.nature import MOST_STOCK_MG_HA
from landcarbon.core.types import Floats
from landcarbon.stand.inputs import read_stand_parameters
from landcarbon.stand.science.legacy import Legacy

_LIGHT, _HEAVY = "light_decay_per_yr", "heavy_decay_per_yr"
# The limits of the search, and the unit.
_SEARCH = {
    "initial_stock_mg_ha": (0.01, MOST_STOCK_MG_HA, "Mg C/ha"),
    "light_share": (0.0, 1.0, "fraction"),
    _LIGHT: (1e-4, 1.0, "1/yr"),
    _HEAVY: (1e-4, 1.0, "1/yr"),
    "steady_stock_mg_ha": (0.01, MOST_STOCK_MG_HA, "Mg C/ha"),
    "growth_per_yr": (1e-4, 1.0, "1/yr"),
    "growth_exponent": (0.2, 10.0, ""),
}


def legacy_findings(run: Run[LegacyOptions]) -> Findings:
    options = run.options
    free, base = _free_constants(options.fit), read_stand_parameters("legacy", options.parameters)
    held = {field.name: base.values[field.name] for field in fields(Legacy)}
    ids = [options.by, options.average_by]
    table = read_plots(run.tables, options.plots, [AGE], ids, one_of=[["age"]])
    with Faults() as faults:
        with faults.noted():
            age_yr = read_ages(table)
        column, stock_mg_ha = chosen_stock(table, options.stock, ("mineral_soil", "soil"))
    sequence = Chronosequence(table, options, options.by)
    remedy = "The curve may still describe these ages. Fit fewer with --fit, or add stands."
    fits = [
        fit_points(_shape(points, free, held), points, table, remedy)
        for points in sequence.points(age_yr, stock_mg_ha, f"age and {column}")
    ]

    is_tied = _LIGHT in free and _HEAVY not in free
    kept = [name for name in held if name not in free and not (is_tied and name == _HEAVY)]
    carried = [f"Carried over, not fitted: {listing(kept)}."] if kept else []
    carried += [f"{_HEAVY} keeps its ratio to {_LIGHT}."] if is_tied else []
    files, constants, answer = {}, [], []
    for one, name in zip(fits, file_names(f.points.group for f in fits).values(), strict=True):
        model = _model(free, one.fit.values, held)
        found = {c.name: replace(c, source=f"Carried over: {c.source}") for c in base.constants}
        found |= {constant.name: constant for constant in one.constants(table)}
        oldest_yr = max(float(np.ceil(one.points.x.max())), 1.0)
        found["oldest_age_yr"] = Constant("oldest_age_yr", oldest_yr, "user", "The oldest stand")
        if is_tied:
            source = f"Keeps its ratio to {_LIGHT}"
            found[_HEAVY] = Constant(_HEAVY, model.heavy_decay_per_yr, "calibrated", source)
        comment = "\n".join(
            [f"For `landcarbon stand legacy --parameters`, from {column}.", *carried]
        )
        files[name] = parameter_text("legacy", nested(list(found.values())), comment)
        prefix = "" if options.by is None else f"{one.points.group}."
        constants += [replace(c, name=prefix + c.name) for c in found.values()]
        answer.append(_sentence(one, model, oldest_yr))
    note = f"The legacy model of Sun et al. (2004) was fitted to {column}."
    return fit_findings("Legacy soil carbon", answer + carried, fits, [note], constants, files)


def _free_constants(fit: Sequence[str]) -> list[str]:
    short = {key.removesuffix("_mg_ha").removesuffix("_per_yr"): key for key in _SEARCH}
    given = [column_key(name) for name in as_list(fit)]
    if not given or any(name not in short and name not in _SEARCH for name in given):
        raise InputError(f"--fit is {listing(given) or 'empty'}. Choose from: {listing(short)}.")
    return [key for name, key in short.items() if name in given or key in given]


def _model(free: Sequence[str], values: Floats, held: Mapping[str, float]) -> Legacy:
    found = dict(zip(free, values.tolist(), strict=True))
    if _LIGHT in found and _HEAVY not in found and held[_LIGHT]:
        found[_HEAVY] = held[_HEAVY] * found[_LIGHT] / held[_LIGHT]
    return Legacy(**{**held, **found})


def _shape(points: Points, free: Sequence[str], held: Mapping[str, float]) -> Shape:
    stocks = {key: float(points.y.mean()) for key in free if key.endswith("_mg_ha")}
    starts = []
    for decay, growth in product((1.0, 0.25, 4.0), repeat=2):  # the curve has several minima
        scale = {_LIGHT: decay, _HEAVY: decay, "growth_per_yr": growth}
        starts.append(tuple(stocks.get(key, held[key] * scale.get(key, 1.0)) for key in free))
    first, *others = dict.fromkeys(starts)
    return Shape(
        "soil carbon",
        "Stand age (years)",
        "Mg C ha⁻¹",
        lambda age_yr, values: _model(free, values, held).total(age_yr),
        [Unknown(key, x, *_SEARCH[key][:2]) for key, x in zip(free, first, strict=True)],
        [_SEARCH[key][2] for key in free],
        others,
    )


def _sentence(one: Fitted, model: Legacy, oldest_yr: float) -> str:
    total = model.total(np.arange(oldest_yr + 1))
    least = int(total.argmin())
    where = "" if one.points.group == ALL_ROWS else f" of {one.points.group}"
    dip = f" is least at {least} years ({figures(total[least])})," if 0 < least < oldest_yr else ""
    return (
        f"The fitted curve{where} starts at {figures(total[0])} Mg C ha⁻¹,{dip} and reaches "
        f"{figures(total[-1])} at {oldest_yr:g} years."
    )
