"""Read a regression model's file, whether `fit` wrote it or someone typed it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.files.paths import stored_path
from landcarbon.core.files.settings import split_settings
from landcarbon.core.files.toml_files import Section, read_toml
from landcarbon.core.tables.keys import canonical_key, column_key
from landcarbon.core.types import Bools, Floats
from landcarbon.pools.science import summed_pools
from landcarbon.regression.inputs.model_layers import RESERVED_NAMES, Origin
from landcarbon.regression.science.model import (
    POOL_UNITS,
    STRATA_RULES,
    Covariate,
    Design,
    Equation,
    Factor,
    Pool,
    Regression,
    Split,
)

MODEL_FILE = "model.toml"
MODEL_KIND = "regression"

_ROOT = ("format", "model", "source", "strata_rule", "cell_size_m", "covariates", "classes")
_LOGISTIC = ("plots", "intercept", "coefficients", "range", "covariance")
_LINEAR = (
    *_LOGISTIC,
    "transform",
    "offset",
    "residual_sd",
    "bias_correction",
    "bias_correction_se",
)
_POOL = ("unit", "in_total")
_ROUNDING = 1e-3  # how far from valid a typed matrix may be, as a correlation


@dataclass(frozen=True)
class SavedModel:
    regression: Regression
    origins: Mapping[str, Origin]
    cell_size_m: float | None = None  # of the grid that the plots were joined to
    source: str = ""
    cautions: tuple[str, ...] = ()  # warnings that go with every map of it


def read_model(path: Path) -> SavedModel:
    """The model, with its layers' paths as seen from here."""
    root = read_toml(path, MODEL_KIND)
    root.allow((*_ROOT, "strata", "pools", "correlation", "cautions"))
    covariates, classes = _named(root, "covariates"), _named(root, "classes")
    strata, pools = _named(root, "strata"), _named(root, "pools")
    if not pools or not (covariates or classes):
        raise InputError(
            f"{path} is not a whole model. It needs a [pools.NAME_stock] table, and a "
            "[covariates.NAME] or [classes.NAME] table."
        )
    for name in {*covariates} & {*classes} | {*covariates, *classes} & {*RESERVED_NAMES}:
        raise InputError(f"{path} has a layer named {name}, and that name is taken. Rename it.")
    for section in covariates.values():
        section.allow(("path", "unit", "transform", "offset"))
    equations = [*strata.values(), *pools.values()]
    equations += [
        pool.section("equations").section(stratum)
        for pool in pools.values()
        if "equations" in pool
        for stratum in pool.section("equations")
    ]
    design = Design(
        tuple(Covariate(name, _log_offset(section)) for name, section in covariates.items()),
        tuple(_factor(name, section, equations) for name, section in classes.items()),
    )
    splits = {name: _split(name, section, design) for name, section in strata.items()}
    # As in `fit`: a subtotal or a nested depth is not added in, unless the file says so.
    stocks = [name for name in pools if name.endswith("_stock")]
    unmarked = [name for name in stocks if "in_total" not in pools[name]]
    summed = stocks if len(stocks) < 2 else summed_pools(unmarked)
    regression = Regression(
        design,
        tuple(splits.values()),
        tuple(
            _pool(name, section, design, splits, name in summed) for name, section in pools.items()
        ),
        root.text("strata_rule", STRATA_RULES[0], STRATA_RULES),
        _correlation(root, list(pools)),
    )
    if "total_stock" in pools and len(stocks) > 1:
        raise root.error("pools.total_stock", "is the name of the pools' sum. Rename it.")
    if not regression.has_total and any(pool.measure.is_stock for pool in regression.pools):
        raise root.error("pools", "has none that is in the total. Give one in_total = true.")
    origins = {name: _origin(s, path.parent) for name, s in (covariates | classes).items()}
    cell_size_m = root.number("cell_size_m", least=1e-6) if "cell_size_m" in root else None
    cautions = tuple(_texts(root, "cautions")) if "cautions" in root else ()
    return SavedModel(regression, origins, cell_size_m, root.text("source", ""), cautions)


def probability_name(split: str, strata: tuple[str, str]) -> str:
    """That of a split's map: `peat_probability`, or `landform_peat_probability`."""
    return "_".join(filter(None, dict.fromkeys([split, column_key(strata[1]), "probability"])))


def _named(root: Section, key: str) -> dict[str, Section]:
    """Tables whose names become those of files and options."""
    if key not in root:
        return {}
    parent = root.section(key)
    for name in parent:
        if not name or name != column_key(name):
            plain = column_key(name) or "slope"
            raise parent.error(name, f"is not a plain lower-case name. Write it like {plain}.")
    return {name: parent.section(name) for name in parent}


def _origin(section: Section, folder: Path) -> Origin:
    typed = section.text("path", "")
    file, settings = split_settings(typed)
    try:
        source = f"{stored_path(file, folder).resolve()}{settings}" if typed else None
    except InputError:  # on another machine's drive, which matters only if no other is given
        source = typed
    return Origin(source, section.text("field", "") or None, section.text("unit", ""))


def _log_offset(section: Section) -> float | None:
    if section.text("transform", "none", ("none", "log")) == "log":
        return section.number("offset", 0.0)
    for key in ("offset", "bias_correction", "bias_correction_se"):
        if key in section:
            raise section.error(key, 'belongs to a logarithm. Add transform = "log", or remove it.')
    return None


def _texts(section: Section, key: str) -> list[str]:
    items = section.values.get(key)
    if not isinstance(items, list) or not all(type(item) in (str, int) for item in items):
        raise section.error(key, 'must be a list of texts, like ["a", "b"].')
    keys = [canonical_key(item) for item in items]
    if len(set(keys)) < len(keys) or "" in keys:
        raise section.error(key, "has an empty name, or the same one twice. Remove it.")
    return [str(item) for item in items]


def _factor(name: str, section: Section, equations: list[Section]) -> Factor:
    section.allow(("path", "field", "known"))
    if "known" in section:
        return Factor(name, tuple(_texts(section, "known")))
    named = {
        canonical_key(label): label
        for equation in equations
        if "coefficients" in equation and name in equation.section("coefficients")
        for label in equation.section("coefficients").section(name)
    }
    if not named:
        raise section.error("known", "is missing, and no equation names a class. List them.")
    return Factor(name, tuple(named.values()))


def _split(name: str, section: Section, design: Design) -> Split:
    section.allow(("names", *_LOGISTIC))
    names = _texts(section, "names")
    if len(names) != 2:
        raise section.error("names", "must be two strata; the equation predicts the second.")
    return Split(name, (names[0], names[1]), _equation(section, design))


def _pool(
    name: str, section: Section, design: Design, splits: Mapping[str, Split], is_summed: bool
) -> Pool:
    in_total = section.values.get("in_total", is_summed)
    if not isinstance(in_total, bool):
        raise section.error("in_total", f"is {in_total!r}. It must be true or false.")
    split = section.text("strata") if {"strata", "equations"} & {*section} else None
    if split is None:
        section.allow((*_POOL, *_LINEAR))
        parts = [section]
    elif split not in splits:
        raise section.error("strata", f"is {split!r}, but there is no [strata.{split}]. Add it.")
    else:
        section.allow((*_POOL, "strata", "equations"))
        section.section("equations").allow(splits[split].strata)
        parts = [section.section("equations").section(s) for s in splits[split].strata]
        for part in parts:
            part.allow(_LINEAR)
    if "unit" not in section:
        raise section.error("unit", 'is missing. Add unit = "Mg/ha", "kg/m2", "g/kg" or "%".')
    unit = section.text("unit", choices=tuple(POOL_UNITS))
    if not name.endswith(suffix := POOL_UNITS[unit].suffix):
        stem = name.removesuffix("_stock").removesuffix("_concentration")
        raise InputError(
            f"{section.file}: pools.{name} is in {unit}, so it must end in {suffix}, like "
            f"{stem}{suffix}."
        )
    if in_total and not POOL_UNITS[unit].is_stock:
        raise section.error("in_total", "cannot be true for a concentration. Remove it.")
    return Pool(name, unit, tuple(_equation(part, design) for part in parts), split, in_total)


def _equation(section: Section, design: Design) -> Equation:
    coefficients, used = _coefficients(section, design)
    log_offset = _log_offset(section)
    if log_offset is not None and "bias_correction" not in section:
        warn(
            f"{section.file}: {section.path}bias_correction is missing, so that equation gives a "
            "median, and its total is too low. Add it: exp(s²/2) for a residual deviation s, or 1 "
            "if the intercept already holds the correction."
        )
    return Equation(
        coefficients,
        used,
        *_ranges(section, design),
        covariance=_covariance(section, design, used),
        residual_sd=section.number("residual_sd", least=0) if "residual_sd" in section else None,
        log_offset=log_offset,
        bias_correction=section.number("bias_correction", 1.0, least=1e-6),
        bias_correction_se=section.number("bias_correction_se", 0.0, least=0),
        plots=int(section.number("plots", least=1)) if "plots" in section else None,
    )


def _column(design: Design, layer: str, label: str) -> int | None:
    """That of a class, however its name is cased or spaced."""
    keys = [canonical_key(c) for f in design.factors if f.name == layer for c in f.classes]
    key = canonical_key(label)
    return design.columns_of[layer][keys.index(key)] if key in keys else None


def _coefficients(section: Section, design: Design) -> tuple[Floats, Bools]:
    found = {0: section.number("intercept")}
    if "coefficients" in section:
        terms = section.section("coefficients")
        terms.allow(design.columns_of)
        for covariate in design.covariates:
            if covariate.name in terms:
                found[design.columns_of[covariate.name][0]] = terms.number(covariate.name)
        for factor in (factor for factor in design.factors if factor.name in terms):
            classes = terms.section(factor.name)
            for label in classes:
                column = _column(design, factor.name, label)
                if column is None:
                    known = f"classes.{factor.name}.known"
                    raise classes.error(label, f"is not in {known}: {listing(factor.classes)}.")
                if column in found:
                    raise classes.error(label, "is given twice. Remove one.")
                found[column] = classes.number(label)
    coefficients = np.zeros(design.width)
    coefficients[list(found)] = list(found.values())
    return coefficients, np.isin(np.arange(design.width), list(found))


def _ranges(section: Section, design: Design) -> tuple[Floats, Floats]:
    limits = np.tile([-np.inf, np.inf], (len(design.covariates), 1))
    if "range" in section:
        ranges = section.section("range")
        ranges.allow([covariate.name for covariate in design.covariates])
        for row, covariate in zip(limits, design.covariates, strict=True):
            if covariate.name in ranges:
                ends = ranges.numbers(covariate.name)
                if len(ends) != 2 or ends[0] > ends[1]:
                    raise ranges.error(covariate.name, "must be [least, greatest].")
                row[:] = np.nan_to_num(covariate.transformed(np.array(ends)), nan=-np.inf)
    return limits[:, 0].copy(), limits[:, 1].copy()


def _matrix(section: Section, size: int) -> Floats:
    """A covariance or correlation matrix, in full or as its lower triangle."""
    rows = section.values.get("matrix")
    if not isinstance(rows, list) or len(rows) != size:
        raise section.error("matrix", f"must have {size} rows, one for each name above it.")
    numbered = Section(section.file, {f"matrix[{i}]": r for i, r in enumerate(rows)}, section.path)
    matrix = np.full((size, size), np.nan)
    for index, key in enumerate(numbered):
        row = numbered.numbers(key)
        if len(row) not in (size, index + 1):
            raise numbered.error(
                key, f"has {len(row)} numbers. It must have {index + 1} or {size}."
            )
        matrix[index, : len(row)] = row
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    size_of = np.sqrt(np.maximum(np.abs(np.diag(matrix)), 1e-150))
    scaled = matrix / np.outer(size_of, size_of)
    is_symmetric = np.allclose(scaled, scaled.T, 0, _ROUNDING)
    if not is_symmetric or np.linalg.eigvalsh(scaled).min(initial=0) < -_ROUNDING:
        raise section.error("matrix", "is not symmetric and positive. Check it for a slip.")
    return (matrix + matrix.T) / 2


def _covariance(equation: Section, design: Design, used: Bools) -> Floats | None:
    if "covariance" not in equation:
        return None
    section = equation.section("covariance")
    section.allow(("terms", "matrix"))
    columns, plain = [], design.terms[: 1 + len(design.covariates)]
    for term in _texts(section, "terms"):
        layer, label = [*re.split(" *= *", term, maxsplit=1), ""][:2]
        column = plain.index(term) if term in plain else _column(design, layer, label)
        if column is None or not used[column]:
            raise section.error(
                "terms",
                f"has {term!r}, which has no coefficient. Add one, or remove the covariance.",
            )
        columns.append(column)
    covariance = np.zeros((design.width, design.width))
    covariance[np.ix_(columns, columns)] = _matrix(section, len(columns))
    return covariance


def _correlation(root: Section, pools: list[str]) -> Floats | None:
    if "correlation" not in root:
        return None
    section = root.section("correlation")
    section.allow(("pools", "matrix"))
    names = _texts(section, "pools")
    if missing := [name for name in pools if name not in names]:
        raise section.error("pools", f"lacks {listing(missing)}. Add it, or remove [correlation].")
    matrix = _matrix(section, len(names))
    if not np.allclose(np.diag(matrix), 1):
        raise section.error("matrix", "must have 1 all along its diagonal.")
    order = [names.index(name) for name in pools]
    return matrix[np.ix_(order, order)]
