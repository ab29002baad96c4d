"""`landcarbon chronosequence yield`: CFLX's basal area and diameter curves, from a yield table."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from landcarbon.chronosequence.fits import Shape, file_names, fit_findings, fit_points
from landcarbon.chronosequence.inputs import (
    AGE,
    ALL_ROWS,
    Chronosequence,
    Points,
    read_ages,
    read_plots,
)
from landcarbon.chronosequence.options import YieldOptions
from landcarbon.core.curve_fit import Unknown
from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.outputs.findings import Findings
from landcarbon.core.outputs.parameter_files import nested, parameter_text
from landcarbon.core.run.run import Run
from landcarbon.core.tables.columns import Column
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.types import Floats
from landcarbon.stand.inputs import CFLX_MODELS, limits, read_stand_parameters
from landcarbon.stand.science.cflx import logistic

_COLUMNS = (
    AGE,
    Column(
        "basal_area_m2_ha",
        unit="m2/ha",
        bare="m2/ha",
        never_bare=["ba", "basalarea"],
        least=0,
        most=500,
        typical=(1, 90),
    ),
    Column(
        "quadratic_dbh_cm",
        ["diameter", "dbh"],
        unit="cm",
        bare="cm",
        never_bare=["qmd", "mean_dbh"],
        offered=("cm", "mm", "in"),
        least=0,
        most=500,
        typical=(1, 100),
    ),
    Column("stems_per_ha", ["density_stems", "trees"], unit="1/ha", least=0),
)
_MEASURED = {"basal_area": "basal_area_m2_ha", "diameter": "quadratic_dbh_cm"}
_CURVES = {  # the key of the asymptote, its unit, and that unit in print
    "basal_area": ("most_m2_ha", "m2/ha", "m² ha⁻¹"),
    "diameter": ("most_cm", "cm", "cm"),
}


def yield_findings(run: Run[YieldOptions]) -> Findings:
    options = run.options
    base = (
        read_stand_parameters(options.model, options.parameters)
        if options.model or options.parameters
        else None
    )
    if base is None or base.model not in CFLX_MODELS:
        raise InputError(f"Name the model to fit with --model: {listing(CFLX_MODELS)}.")
    table = read_plots(
        run.tables,
        options.plots,
        _COLUMNS,
        [options.by, options.average_by],
        has_stocks=False,
        one_of=[["age"], list(_MEASURED.values())],
    )
    age_yr, measured = read_ages(table), _measurements(table)
    sequence = Chronosequence(table, options, options.by)
    remedy = "Add young stands, and stands old enough to have levelled off."
    fits = [
        fit_points(_shape(name, points), points, table, remedy)
        for name, values in measured.items()
        for points in sequence.points(age_yr, values, f"age and {name.replace('_', ' ')}")
    ]

    files, constants = {}, []
    carried = f"Every other constant, biomass per basal area included, is that of {base.model}."
    for group, name in file_names(dict.fromkeys(one.points.group for one in fits)).items():
        own = [one for one in fits if one.points.group == group]
        if len(own) < len(_CURVES):
            warn(
                f"Only the {own[0].subject} was fitted. Mortality comes from basal area and "
                f"diameter together, and the other is still that of {base.model}. If the table "
                "has it, add --column diameter_cm=COLUMN or basal_area_m2_ha=COLUMN, in its unit."
            )
        found = {c.name: c for c in base.constants if c.name in base.changed}
        found |= {c.name: c for one in own for c in one.constants(table)}
        comment = f"For `landcarbon stand {base.model} --parameters`.\n{carried}"
        files[name] = parameter_text(base.model, nested(list(found.values())), comment)
        prefix = "" if group == ALL_ROWS else f"{group}."
        constants += [replace(c, name=prefix + c.name) for c in found.values()]
    answer = [
        f"The {one.subject} levels off at {one.interval(one.fit.estimates[0].name)} "
        f"{one.shape.y_label}, and is half that at {one.fit.values[2]:.0f} years."
        for one in fits
    ]
    note = "CFLX takes its density, and so its mortality, from these two logistic curves."
    return fit_findings("Yield curves", [*answer, carried], fits, [note], constants, files)


def _measurements(table: DeclaredTable) -> dict[str, Floats]:
    found = {name: table.numbers(column) for name, column in _MEASURED.items()}
    if np.isnan(found["diameter"]).all():
        stems = table.numbers("stems_per_ha")
        found["diameter"] = 200 * np.sqrt(
            found["basal_area"] / np.pi / np.where(stems > 0, stems, np.nan)
        )
    found = {name: values for name, values in found.items() if not np.isnan(values).all()}
    if not found:
        raise InputError(f"{table.name} has no values of basal area or diameter.")
    return found


def _shape(name: str, points: Points) -> Shape:
    key, unit, printed = _CURVES[name]
    most, span_yr = float(points.y.max()), max(float(points.x.max()), 1.0)
    return Shape(
        name.replace("_", " "),
        "Stand age (years)",
        printed,
        lambda age_yr, values: logistic(age_yr, *values),
        [
            Unknown(f"{name}.{key}", most, *limits(key)),
            Unknown(f"{name}.rate_per_yr", 5 / span_yr, 1e-3, limits("rate_per_yr")[1]),
            Unknown(f"{name}.midpoint_yr", span_yr / 3, *limits("midpoint_yr")),
        ],
        [unit, "1/yr", "years"],
        [(most, 20 / span_yr, span_yr / 8), (2 * most, 2 / span_yr, span_yr)],
    )
