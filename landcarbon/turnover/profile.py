"""`landcarbon turnover profile`: input and decay from carbon against age down a profile."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from landcarbon.core.curve_fit import LEVEL, CurveFit
from landcarbon.core.errors import InputError, counted, listing, warn
from landcarbon.core.files.toml_files import read_toml
from landcarbon.core.option_values import checked_number
from landcarbon.core.outputs.findings import Findings, Sheet
from landcarbon.core.outputs.parameter_files import (
    PARAMETER_FILE,
    fitted_constants,
    soil_parameter_text,
)
from landcarbon.core.outputs.summary import value_summary
from landcarbon.core.outputs.wording import figures
from landcarbon.core.run.run import Run
from landcarbon.core.types import Bools, Floats, PathLike
from landcarbon.core.variables import MG_HA_PER_KG_M2
from landcarbon.soil.inputs.parameters import read_soil_parameters
from landcarbon.turnover import findings as shared
from landcarbon.turnover.charts import profile_chart
from landcarbon.turnover.inputs.atmosphere import read_atmosphere
from landcarbon.turnover.inputs.profiles import DatedProfile, read_profile
from landcarbon.turnover.options import ProfileOptions
from landcarbon.turnover.science.ages import OFF_CURVE, LayerAge, date_layers
from landcarbon.turnover.science.profile_fit import Origin, accumulated, fit_accumulation
from landcarbon.turnover.science.radiocarbon import Record

_LAYERS = ("surface", "deep")
_LEAST_ORGANIC_PERCENT = 17.0  # of carbon in an organic horizon, in the Canadian system
_OLDEST_SURFACE_YEARS = 500.0
_NOTABLE_REVERSAL_YEARS = 2.0
_OF_MIDDLES = (
    "age_years was taken as the age of each layer's middle. If yours are of its bottom, as those "
    "from ²¹⁰Pb usually are, add --column bottom_age_years=COLUMN."
)
_FROM_MATTER = (
    "Where carbon was not measured, it is organic matter / 1.724, or else 0.55 of the loss on "
    "ignition in peat, and 0.50 of it less 0.15% in mineral soil."
)
_THIN_TOP = 0.1  # of the depth of the first date: a missing top so thin is filled, not fitted
_CALIBRATION_MATTERS_YEARS = 2500.0
_NOTES = [
    "The carbon above a layer of age t is C = (I/k)(1 − exp(−kt)) (Rapalee et al. 1998, equation "
    "2). That holds for moss or peat that grows upward with a steady input and one decay rate.",
    "Each layer is dated as if it were one year's growth, and set against the carbon above its "
    "middle, or above its bottom if it has a bottom_age_years. "
    "Roots and mixing make layers look younger. Ages by decay are calendar ages only if "
    "--atmosphere includes a calibration curve.",
    "Intervals are 95% profile intervals from the scatter about the curve. They leave out errors "
    "that the layers share, such as those of bulk density, and differences between profiles.",
]


@dataclass(frozen=True)
class _Points:
    """The dated layers that are fitted."""

    is_used: Bools
    age_years: Floats
    carbon_kg_m2: Floats
    top_cm: float  # from which the carbon counts
    origin: Origin | None  # of the curve, if the age at that depth is not known


def profile_findings(run: Run[ProfileOptions]) -> Findings:
    options = run.options
    keys = (f"{options.layer}_input_kg_m2_yr", f"{options.layer}_decay_per_yr")
    is_upland, earlier = _earlier_class(options.parameters, options.drainage, options.layer, keys)
    date = None if options.year is None else shared.date_of(options.year, "--year")
    bottom = None if options.bottom_cm is None else checked_number(options.bottom_cm, "--bottom-cm")
    core = read_profile(options.layers, run.tables, options.profile, date, bottom)
    notes = [
        *_NOTES,
        *([_FROM_MATTER] if core.table.has("organic_matter_percent", "loi_percent") else []),
    ]

    ages = [LayerAge(math.nan)] * len(core.d14c)
    if (np.isnan(core.age_years) & ~np.isnan(core.d14c)).any():
        air = read_atmosphere(options.atmosphere, options.hemisphere, run.tables, core.date)
        air.require(core.date, f"The sampling of {core.name}", "--atmosphere")
        # Mineral soil does not grow upward, so its radiocarbon is no date.
        is_mineral = (core.carbon_percent < _LEAST_ORGANIC_PERCENT) & ~np.isnan(core.d14c)
        # A conventional age was measured to date the layer, as of a seed within it.
        is_mineral &= np.isnan(core.table.numbers("c14_age")) | ~np.isnan(
            core.table.numbers("d14c")
        )
        d14c = np.where(is_mineral, np.nan, core.d14c)
        # Only to choose a side of the bomb peak, a missing top is taken to be like the first layer.
        ages = date_layers(air, d14c, core.above_mg_ha + core.missing_top_mg_ha, core.date)
        for index in np.flatnonzero(is_mineral):
            ages[index] = LayerAge(math.nan, remark="mineral soil")
        notes.append(shared.air_note(air))
        _warn_of_uncalibrated(core, ages, air)
    elif options.atmosphere is not None or options.hemisphere != "north":
        warn(f"{core.name} has ages of its own, so --atmosphere and --hemisphere are not used.")
    ages = [
        found if np.isnan(own) else LayerAge(own, "user", "of its bottom" if at_bottom else "")
        for found, own, at_bottom in zip(ages, core.age_years, core.is_bottom_age, strict=True)
    ]
    points = _points(core, ages, options.top_cm)
    _warn_of_layers(core, ages, points, options.layer)
    fit, points = _fit(core, points, keys)
    if fit.verdict:
        warn(f"{fit.verdict} Layers that span more time would help.")
    if options.layer == "surface" and fit.estimates[1].low == 0:
        warn(
            f"No slowing shows in the {points.age_years.max():.0f} years that the layers span. "
            "Stocks mapped for much older stands are an extrapolation, and may be far too high."
        )

    source = f"Fitted to {counted(len(points.age_years), 'dated layer')} of {core.name}"
    constants = fitted_constants(fit, source)
    inflow, decay = fit.estimates
    frame = _layer_table(core, ages, points, fit)
    joint = {"level": LEVEL, "correlation": fit.correlation[0, 1]}
    text = soil_parameter_text(
        read_toml(options.parameters, "soil"),
        {options.drainage: constants},
        name=f"fitted to {core.name}",
        comment=f"Constants for `landcarbon soil --parameters`. {source}.\n{fit.verdict}",
        surface_fits={options.drainage: joint}
        if options.layer == "surface" and is_upland and decay.low
        else None,
    )
    curves = {"Fitted": tuple(fit.values), f"Before, for {options.drainage}": earlier}
    return Findings(
        title=f"Input and decay: {core.name}",
        answer=[
            f"The input I is {figures(inflow.value)} kg C m⁻² yr⁻¹ (95%: {figures(inflow.low)} to "
            f"{figures(inflow.high)}), and the decay k is {figures(decay.value)} a year "
            f"({figures(decay.low)} to {figures(decay.high)}).",
            f"They replace I = {earlier[0]:g} and k = {earlier[1]:g} of the {options.layer} "
            "layer of the "
            f"class {options.drainage} in {PARAMETER_FILE}.",
            *(
                [_OF_MIDDLES]
                if (~np.isnan(core.table.numbers("age_years")) & ~core.is_bottom_age).any()
                else []
            ),
        ],
        summary=value_summary(
            [
                (core.name, inflow.name, inflow.value, "kg C/m2/yr", inflow.low, inflow.high),
                (core.name, decay.name, decay.value, "1/yr", decay.low, decay.high),
                (core.name, "correlation", fit.correlation[0, 1], "ratio"),
                (core.name, "rmse", fit.rmse, "kg C/m2"),
                (core.name, "dated_layers", len(points.age_years), "count"),
            ]
        ),
        sheets=[Sheet("layers_dated", "The layers and their ages", frame)],
        charts=[profile_chart(frame, points.age_years, points.carbon_kg_m2, curves, accumulated)],
        figure_name="profile",
        notes=notes,
        constants=constants,
        files={PARAMETER_FILE: text},
    )


def _earlier_class(
    parameters: PathLike, drainage: str, layer: str, keys: tuple[str, str]
) -> tuple[bool, tuple[float, ...]]:
    """Whether the class is an upland, and its I and k."""
    if layer not in _LAYERS:
        raise InputError(f"--layer is {layer!r}. Use surface or deep.")
    known = read_soil_parameters(parameters)
    soils = {c.name: c for c in known.classes if c.kind != "nonsoil"}
    if not isinstance(drainage, str) or drainage not in soils:
        raise InputError(f"--drainage is {drainage!r}. {parameters} has: {listing(soils)}.")
    if soils[drainage].kind == "wetland" and layer == "surface":
        warn(
            f"The class {drainage} is a wetland, whose surface layer `landcarbon soil` holds "
            "steady, so these constants will not change its maps. --layer deep fits the peat."
        )
    values = {constant.name: constant.value for constant in known.constants}
    earlier = tuple(values.get(f"classes.{drainage}.{key}", math.nan) for key in keys)
    return soils[drainage].kind == "upland", earlier


def _points(core: DatedProfile, ages: list[LayerAge], top_cm: float | None) -> _Points:
    years, half_mg_ha = np.array([age.years for age in ages]), core.stock_mg_ha / 2
    carbon = (core.above_mg_ha + half_mg_ha * core.is_bottom_age) / MG_HA_PER_KG_M2
    is_used = ~np.isnan(years)
    top = core.top_cm[core.first]
    origin: Origin | None = "surface" if core.missing_top_cm else None
    if (
        origin
        and top_cm is None
        and is_used.any()
        and top <= _THIN_TOP * core.top_cm[is_used].min()
    ):
        warn(f"{core.name} begins at {top:g} cm. The top was taken to be like that layer.")
        carbon, origin = carbon + core.missing_top_mg_ha / MG_HA_PER_KG_M2, None
    if top_cm is not None and is_used.any():
        asked = checked_number(top_cm, "--top-cm", most=core.top_cm[core.is_slice][-1])
        is_below = core.top_cm >= asked
        first = int((is_below & core.is_slice).argmax())
        top, start = core.top_cm[first], core.above_mg_ha[first] - half_mg_ha[first]
        if not math.isclose(top, asked, abs_tol=0.01):
            warn(
                f"{core.name} has no layer that begins at --top-cm {asked:g}, so carbon and age "
                f"count from {top:g} cm."
            )
        carbon = carbon - start / MG_HA_PER_KG_M2
        if (is_used & (core.top_cm < top)).any():
            # The age at that depth lies between those of the dated layers around it.
            years, origin = years - np.interp(0, carbon[is_used], years[is_used]), None
        elif first > core.first or core.missing_top_cm:
            origin = "top"
        is_used = is_used & (core.top_cm >= top)
    return _Points(is_used, years[is_used], carbon[is_used], top, origin)


def _fit(core: DatedProfile, points: _Points, keys: tuple[str, str]) -> tuple[CurveFit, _Points]:
    """The curve, and the points as counted from where it begins."""
    what, top = f"{core.table.name}: {core.name}", f"{points.top_cm:g}"
    fit = fit_accumulation(points.age_years, points.carbon_kg_m2, points.origin, keys, what)
    fitted = f"The age at {top} cm was fitted with I and k, as {figures(fit.top_age_years)} years"
    if points.origin == "surface":
        warn(
            f"{what} begins at {top} cm, and the carbon above is not described. {fitted}, and I is "
            f"the input at the surface. Give --top-cm {top} for the input "
            "at that depth."
        )
    elif points.origin == "top":
        warn(f"{what} has no dated layer above {top} cm. {fitted}.")
    return fit.curve, replace(points, age_years=fit.age_years, carbon_kg_m2=fit.carbon_kg_m2)


def _warn_of_uncalibrated(core: DatedProfile, ages: list[LayerAge], air: Record) -> None:
    by_decay = [
        a.years
        for a, own in zip(ages, core.age_years, strict=True)
        if a.method == "decay" and np.isnan(own)
    ]
    oldest = max(by_decay, default=0.0)
    if oldest > max(_CALIBRATION_MATTERS_YEARS, core.date - air.dates[0]):
        warn(
            f"{core.name} is dated by decay to {oldest:,.0f} years, with no calibration curve. "
            "Calendar ages of 5,000 to 10,000 years are about a tenth greater, so I and k come out "
            "too high. Add IntCal with --atmosphere, or give calibrated ages as age_cal_bp."
        )


def _warn_of_layers(core: DatedProfile, ages: list[LayerAge], points: _Points, layer: str) -> None:
    depths = np.array(
        [
            f"{a:g}{f' to {b:g}' * bool(b > a)} cm"
            for a, b in zip(core.top_cm, core.bottom_cm, strict=True)
        ]
    )
    remarked = [(depth, age) for depth, age in zip(depths, ages, strict=True) if age.remark]
    if left := [f"{depth} ({age.remark})" for depth, age in remarked if math.isnan(age.years)]:
        warn(f"{core.name}: these layers cannot be dated, and are not fitted: {listing(left)}.")
    if off := [f"{depth} ({age.remark})" for depth, age in remarked if OFF_CURVE in age.remark]:
        warn(f"{core.name}: the air never had the value of these layers: {listing(off)}.")
    used = depths[points.is_used]
    lag = np.maximum.accumulate(points.age_years) - points.age_years
    if (reversed_ := lag > _NOTABLE_REVERSAL_YEARS).any():
        warn(
            f"{core.name}: these layers date younger than one above them, and are fitted as they "
            f"are: {listing(used[reversed_])}."
        )
    if layer == "surface" and (points.age_years > _OLDEST_SURFACE_YEARS).any():
        warn(
            f"{core.name} reaches an age of {points.age_years.max():,.0f} years, too old for a "
            "surface layer. Fit the surface with --bottom-cm, and the rest with --top-cm and "
            "--layer deep."
        )


def _layer_table(
    core: DatedProfile, ages: list[LayerAge], points: _Points, fit: CurveFit
) -> pd.DataFrame:
    residual = np.full(len(ages), np.nan)
    residual[points.is_used] = points.carbon_kg_m2 - fit.fitted
    return pd.DataFrame(
        {
            "top_cm": core.top_cm,
            "bottom_cm": core.bottom_cm,
            "stock_kg_m2": np.where(core.is_slice, core.stock_mg_ha, np.nan) / MG_HA_PER_KG_M2,
            "above_middle_kg_m2": core.above_mg_ha / MG_HA_PER_KG_M2,
            "d14c": core.d14c,
            "age_years": [age.years for age in ages],
            "dated_by": [age.method for age in ages],
            "residual_kg_m2": residual,
            "remark": [age.remark for age in ages],
        }
    )
