"""A regression model as a file that people can read and edit."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from landcarbon.core.files.settings import split_settings
from landcarbon.core.files.toml_files import FORMAT
from landcarbon.core.outputs.run_file import relative_path
from landcarbon.core.types import Floats
from landcarbon.regression.inputs.model_files import MODEL_KIND, SavedModel
from landcarbon.regression.inputs.model_layers import Origin
from landcarbon.regression.science.model import Design, Equation

_HEADING = """\
# A regression model of carbon. Map it with: landcarbon predict --model model.toml -o out
#
# y = intercept + the sum of coefficient * covariate + the coefficient of each layer's class.
# A covariate with transform = "log" enters as ln(value + offset).
# A pool's value is y, or with transform = "log" it is bias_correction * exp(y) - offset.
# Under [strata], the probability of the second name is 1 / (1 + exp(-y)).
# A range is that of the plots, in the covariate's own unit. Paths count from this file.
"""
_ERRORS = "# The rest gives the standard errors. Each matrix is its lower triangle.\n"


def model_text(saved: SavedModel, folder: Path | None) -> str:
    """The file, for a folder. With none, its paths are absolute."""
    model, design = saved.regression, saved.regression.design
    root: dict[str, Any] = {"format": FORMAT, "model": MODEL_KIND, "source": saved.source or None}
    root["cautions"] = saved.cautions or None
    rule = model.strata_rule if model.splits else None
    parts = [_HEADING, _table((), {**root, "strata_rule": rule, "cell_size_m": saved.cell_size_m})]
    for covariate in design.covariates:
        origin = saved.origins[covariate.name]
        values = {"path": _path(origin, folder), "unit": origin.unit or None}
        parts.append(_table(("covariates", covariate.name), values | _log(covariate.log_offset)))
    for factor in design.factors:
        origin = saved.origins[factor.name]
        listed = {"path": _path(origin, folder), "field": origin.field, "known": factor.classes}
        parts.append(_table(("classes", factor.name), listed))

    places: list[tuple[str, ...]] = []
    for split in model.splits:
        places.append(("strata", split.name))
        parts += _equation(places[-1], {"names": split.strata}, split.equation, design)
    for pool in model.pools:
        own = {"unit": pool.unit, "in_total": pool.in_total}
        if pool.split:
            parts.append(_table(("pools", pool.name), {**own, "strata": pool.split}))
        for stratum, equation in zip(model.strata_of(pool), pool.equations, strict=True):
            places.append(("pools", pool.name, *(("equations", stratum) if pool.split else ())))
            parts += _equation(places[-1], {} if pool.split else own, equation, design)

    parts.append(_ERRORS)
    if model.correlation is not None and len(model.pools) > 1:
        names = [pool.name for pool in model.pools]
        parts.append(_table(("correlation",), {"pools": names}) + _matrix(model.correlation))
    for place, equation in zip(places, model.equations, strict=True):
        if equation.covariance is not None:
            columns = np.flatnonzero(np.diag(equation.covariance))
            heading = _table((*place, "covariance"), {"terms": [design.terms[c] for c in columns]})
            parts.append(heading + _matrix(equation.covariance[np.ix_(columns, columns)]))
    return "\n".join(parts)


def _path(origin: Origin, folder: Path | None) -> str | None:
    if not isinstance(origin.source, str | os.PathLike):
        return None
    file, settings = split_settings(origin.source)
    path = Path(file).expanduser()
    return (path.resolve().as_posix() if folder is None else relative_path(path, folder)) + settings


def _log(offset: float | None) -> dict[str, Any]:
    return {} if offset is None else {"transform": "log", "offset": offset or None}


def _equation(
    place: Sequence[str], own: Mapping[str, Any], equation: Equation, design: Design
) -> Iterator[str]:
    values = {**own, "plots": equation.plots, **_log(equation.log_offset)}
    if equation.log_offset is not None:
        values["bias_correction"] = equation.bias_correction
        values["bias_correction_se"] = equation.bias_correction_se
    values |= {"residual_sd": equation.residual_sd, "intercept": equation.coefficients[0]}
    yield _table(place, values)
    slopes, ranges = {}, {}
    for index, covariate in enumerate(design.covariates):
        if equation.used[1 + index]:
            slopes[covariate.name] = equation.coefficients[1 + index]
        ends = equation.least[index], equation.greatest[index]
        if np.isfinite(ends).all():
            ranges[covariate.name] = [_untransformed(end, covariate.log_offset) for end in ends]
    if slopes:
        yield _table((*place, "coefficients"), slopes)
    for factor in design.factors:
        columns = zip(factor.classes, design.columns_of[factor.name], strict=True)
        if classes := {label: equation.coefficients[c] for label, c in columns if equation.used[c]}:
            yield _table((*place, "coefficients", factor.name), classes)
    if ranges:
        yield _table((*place, "range"), ranges)


def _untransformed(value: float, log_offset: float | None) -> float:
    plain = value if log_offset is None else float(f"{math.exp(value):.14g}") - log_offset
    return float(f"{plain:.14g}")


def _key(name: str) -> str:
    return tomli_w.dumps({name: 0}).removesuffix(" = 0\n")


def _value(value: Any) -> str:
    """On one line, where tomli_w would give a list a line for each item."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    plain = value.item() if isinstance(value, np.generic) else value
    return tomli_w.dumps({"x": plain}).removeprefix("x = ").removesuffix("\n")


def _table(place: Sequence[str], values: Mapping[str, Any]) -> str:
    heading = [f"[{'.'.join(map(_key, place))}]\n"] if place else []
    lines = [
        f"{_key(key)} = {_value(value)}\n" for key, value in values.items() if value is not None
    ]
    return "".join(heading + lines)


def _matrix(matrix: Floats) -> str:
    rows = (f"    {_value(row[: index + 1])},\n" for index, row in enumerate(matrix.tolist()))
    return f"matrix = [\n{''.join(rows)}]\n"
