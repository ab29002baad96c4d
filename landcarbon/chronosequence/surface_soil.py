"""`landcarbon chronosequence soil`: the surface layer's constants, from stands of many ages."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from landcarbon.chronosequence.fits import Shape, fit_findings, fit_points
from landcarbon.chronosequence.inputs import Chronosequence, Points
from landcarbon.chronosequence.options import SurfaceSoilOptions
from landcarbon.core.constants import Constant
from landcarbon.core.curve_fit import LEVEL, Unknown
from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.files.toml_files import read_toml
from landcarbon.core.outputs.findings import Findings
from landcarbon.core.outputs.parameter_files import PARAMETER_FILE, soil_parameter_text
from landcarbon.core.run.run import Run
from landcarbon.core.tables.table import read_table
from landcarbon.core.types import Floats
from landcarbon.core.variables import MG_HA_PER_KG_M2
from landcarbon.soil.inputs.parameters import read_soil_parameters
from landcarbon.soil.science.carbon import SoilClass
from landcarbon.stand.inputs import AGE, chosen_stock, read_ages
from landcarbon.survey.inputs import columns
from landcarbon.survey.inputs.drainage import class_index

_INPUT, _DECAY = "surface_input_kg_m2_yr", "surface_decay_per_yr"
_STILL_DEEP_LAYER = [
    Constant(key, 0.0, "inferred", "Not fitted: the deep layer is held as it is")
    for key in ("deep_input_kg_m2_yr", "deep_decay_per_yr")
]


def soil_findings(run: Run[SurfaceSoilOptions]) -> Findings:
    options = run.options
    base = read_soil_parameters(options.parameters)
    table = read_table(options.plots, expect=AGE, name="the plots table")
    by = options.by or table.find("class", *columns.DRAINAGE)
    origin = None if options.base_class is None else _known_class(options.base_class, base.classes)
    if options.base_class is not None and (origin is None or origin.kind != "upland"):
        uplands = listing(c.name for c in base.classes if c.kind == "upland")
        raise InputError(f"--base-class is {options.base_class!r}. Use an upland class: {uplands}.")
    if by is None and origin is None:
        raise InputError(
            f"{table.name} has no column class or drainage. Name the column of classes with --by, "
            "or the one class of all rows with --base-class."
        )
    sequence = Chronosequence(table, by, options.average_by)
    known = {text: _known_class(text, base.classes) for text in dict.fromkeys(sequence.groups)}
    if by is None:
        known = dict.fromkeys(known, origin)
    names = {text: text if found is None else found.name for text, found in known.items()}
    sequence.groups = np.array([names[text] for text in sequence.groups], object)
    steady = {found.name for found in known.values() if found and found.kind != "upland"}
    if steady >= set(names.values()):
        raise InputError(
            f"{table.name} has only {listing(sorted(steady))}, whose surface layer does not regrow "
            "with age in the soil model. Give upland classes."
        )
    if steady:
        warn(f"{listing(sorted(steady))} left out: only an upland's surface regrows with age.")

    column, stock_mg_ha = chosen_stock(table, options.stock, ("surface",))
    groups = sequence.points(read_ages(table), stock_mg_ha / MG_HA_PER_KG_M2, f"age and {column}")
    remedy = "Young stands fix the input; stands old enough to have levelled off fix the decay."
    titles = {c.name: c.title for c in base.classes}
    fits = [
        fit_points(_shape(p, titles.get(p.group, "")), p, table, remedy)
        for p in groups
        if p.group not in steady
    ]
    if not fits:
        raise InputError(f"No upland row of {table.name} has an age and {column}. Fill them in.")

    fitted = {one.points.group: one.constants(table) for one in fits}
    added = [name for name in fitted if name not in (c.name for c in base.classes)]
    if added and origin is None:
        warn(
            f"{base.name} has no class {listing(added)}, so its deep layer was given no input, "
            "decay or default stock. Borrow them with --base-class, or edit the file."
        )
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
    return fit_findings(
        "Surface soil constants",
        [*answer, carried],
        fits,
        [f"(I/k)(1 − exp(−kt)) was fitted to {column}: the layer is taken to start from nothing."],
        [replace(c, name=f"classes.{n}.{c.name}") for n, found in fitted.items() for c in found],
        {PARAMETER_FILE: text},
    )


def _known_class(text: str, classes: Sequence[SoilClass]) -> SoilClass | None:
    try:
        index = int(class_index([text], classes)[0])
    except InputError:
        return None
    return classes[index] if index >= 0 else None


def _shape(points: Points, title: str) -> Shape:
    def curve(age_yr: Floats, values: Floats) -> Floats:
        return -values[0] * np.expm1(-values[1] * age_yr) / values[1]

    decay = 2 / max(points.x.max(), 1.0)
    gain = points.y.max() * decay
    return Shape(
        "surface layer",
        "Stand age (years)",
        "kg C m⁻²",
        curve,
        [Unknown(_INPUT, gain, 1e-5, 10.0), Unknown(_DECAY, decay, 1e-5, 10.0)],
        ["kg C/m2/yr", "1/yr"],
        [(10 * gain, 10 * decay)],
        title,
    )
