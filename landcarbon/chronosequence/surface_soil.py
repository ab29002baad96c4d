"""`landcarbon chronosequence soil`: the surface layer's constants, from stands of many ages."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from landcarbon.chronosequence.fits import Shape, fit_findings, fit_points
from landcarbon.chronosequence.inputs import (
    AGE,
    NO_ID,
    Chronosequence,
    Points,
    chosen_stock,
    read_ages,
    read_plots,
)
from landcarbon.chronosequence.options import SurfaceSoilOptions
from landcarbon.chronosequence.science import SEARCHED, best_constants, surface_stock
from landcarbon.chronosequence.scoring import scored
from landcarbon.core.constants import Constant
from landcarbon.core.curve_fit import LEVEL, Unknown
from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.files.toml_files import read_toml
from landcarbon.core.outputs.findings import Findings
from landcarbon.core.outputs.parameter_files import PARAMETER_FILE, soil_parameter_text
from landcarbon.core.run.run import Run
from landcarbon.core.tables.columns import Column
from landcarbon.core.tables.faults import Faults
from landcarbon.core.variables import MG_HA_PER_KG_M2
from landcarbon.soil.inputs.parameters import read_soil_parameters
from landcarbon.soil.science.carbon import SoilClass
from landcarbon.survey.inputs.drainage import class_index

_INPUT, _DECAY = "surface_input_kg_m2_yr", "surface_decay_per_yr"
_CLASS = Column("class", ["drainage", "drainagecl", "drainage_class", "drain"], missing=NO_ID)
_STILL_DEEP_LAYER = [
    Constant(key, 0.0, "inferred", "Not fitted: the deep layer is held as it is")
    for key in ("deep_input_kg_m2_yr", "deep_decay_per_yr")
]


def soil_findings(run: Run[SurfaceSoilOptions]) -> Findings:
    options = run.options
    base = read_soil_parameters(options.parameters)
    table = read_plots(
        run.tables,
        options.plots,
        [AGE] if options.by else [AGE, _CLASS],
        [options.by, options.average_by, options.hold_out],
        one_of=[["age"]],
    )
    by = options.by or table.find("class")
    origin = None if options.base_class is None else _known_class(options.base_class, base.classes)
    if options.base_class is not None and (origin is None or origin.kind != "upland"):
        uplands = listing(c.name for c in base.classes if c.kind == "upland")
        raise InputError(f"--base-class is {options.base_class!r}. Use an upland class: {uplands}.")
    with Faults() as faults:
        with faults.noted():
            age_yr = read_ages(table)
        with faults.noted():
            column, stock_mg_ha = chosen_stock(table, options.stock, ("surface",))
        if by is None and origin is None:
            faults.add(
                f"{table.name} has no column class or drainage. Name the column of classes with "
                "--by, or the one class of all rows with --base-class."
            )
    sequence = Chronosequence(table, options, by)
    known = {
        text: _known_class(text, base.classes) for text in dict.fromkeys(sequence.groups) if text
    }
    if by is None:
        known = dict.fromkeys(known, origin)
    names = {text: text if found is None else found.name for text, found in known.items()}
    sequence.groups = np.array([names.get(text, text) for text in sequence.groups], object)
    steady = {found.name for found in known.values() if found and found.kind != "upland"}
    if steady >= set(names.values()):
        raise InputError(
            f"{table.name} has only {listing(sorted(steady))}, whose surface layer does not regrow "
            "with age in the soil model. Give upland classes."
        )
    if steady:
        warn(f"{listing(sorted(steady))} left out: only an upland's surface regrows with age.")

    groups = sequence.points(age_yr, stock_mg_ha / MG_HA_PER_KG_M2, f"age and {column}")
    remedy = "Young stands fix the input; stands old enough to have levelled off fix the decay."
    classes = {c.name: c for c in base.classes}
    fits = [
        fit_points(_shape(p, classes.get(p.group)), p, table, remedy)
        for p in groups
        if p.group not in steady
    ]
    if not fits:
        raise InputError(f"No upland row of {table.name} has an age and {column}.")

    fitted = {one.points.group: one.constants(table) for one in fits}
    added = [name for name in fitted if name not in (c.name for c in base.classes)]
    if added and origin is None:
        warn(
            f"{base.name} has no class {listing(added)}, so its deep layer was given no input, "
            "decay or default stock. Borrow them with --base-class."
        )
    if origin is not None and by is not None and not added:
        warn(f"--base-class is not used, since {base.name} has every class of {table.name}.")
    untouched = [c.name for c in base.classes if c.name not in fitted and c.kind != "nonsoil"]
    carried = (
        f"Only the surface input and decay of {listing(fitted)} were fitted. The deep layers"
        + (f", and all of {listing(untouched)}," if untouched else "")
        + f" are merely carried over from {base.name}."
    )
    if added:
        deep = f"is that of {origin.name}" if origin else "neither gains nor loses"
        carried += f" The deep layer of {listing(added)} {deep}."
    text = soil_parameter_text(
        read_toml(options.parameters, model="soil"),
        {
            name: constants + _STILL_DEEP_LAYER * (name in added and origin is None)
            for name, constants in fitted.items()
        },
        name=f"{base.name} (refitted)",
        comment=f"Constants for `landcarbon soil --parameters`, from {column}.\n{carried}",
        like={} if origin is None else dict.fromkeys(added, origin.name),
        surface_fits={
            one.points.group: {"level": LEVEL, "correlation": one.fit.correlation[0, 1]}
            for one in fits
        },
    )
    answer = [
        f"{one.points.group}: I = {one.interval(_INPUT)} kg C m⁻² yr⁻¹ and "
        f"k = {one.interval(_DECAY)} yr⁻¹."
        for one in fits
    ]
    verdict, scores = scored(
        table,
        [one.points for one in fits],
        {one.points.group: one.shape.base(one.points.x) for one in fits if one.shape.base},
        base.name,
        [options.hold_out, options.average_by, "stand"],
    )
    findings = fit_findings(
        "Surface soil constants",
        [*answer, *verdict, carried],
        fits,
        [f"(I/k)(1 − exp(−kt)) was fitted to {column}: the layer is taken to start from nothing."],
        [replace(c, name=f"classes.{n}.{c.name}") for n, found in fitted.items() for c in found],
        {PARAMETER_FILE: text},
    )
    return replace(findings, sheets=[*scores, *findings.sheets])


def _known_class(text: str, classes: Sequence[SoilClass]) -> SoilClass | None:
    try:
        index = int(class_index([text], classes)[0])
    except InputError:
        return None
    return classes[index] if index >= 0 else None


def _shape(points: Points, known: SoilClass | None) -> Shape:
    decay = 2 / max(points.x.max(), 1.0)
    gain = points.y.max() * decay
    shape = Shape(
        "surface layer",
        "Stand age (years)",
        "kg C m⁻²",
        lambda age_yr, values: surface_stock(age_yr, *values),
        [Unknown(_INPUT, gain, *SEARCHED), Unknown(_DECAY, decay, *SEARCHED)],
        ["kg C/m2/yr", "1/yr"],
        [(10 * gain, 10 * decay), best_constants(points.x, points.y)],
    )
    if known is None:
        return shape
    constants = known.surface_input_mg_ha_yr / MG_HA_PER_KG_M2, known.surface_decay_per_yr
    return replace(shape, group_title=known.title, base=lambda age: surface_stock(age, *constants))
