"""A regression model as the engine runs it, block by block."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from landcarbon.core.engine.job import Cells, Grouping
from landcarbon.core.engine.layer import NO_CLASS, has_value
from landcarbon.core.layers.class_layers import NO_ROW, UNLISTED, Matcher
from landcarbon.core.types import Array, Bools, Ints
from landcarbon.core.variables import Category, Variable
from landcarbon.pools.science import pool_title
from landcarbon.regression.inputs.model_files import (
    probability_name,
)
from landcarbon.regression.science.model import Regression, Sites
from landcarbon.regression.science.predict import Predictor

GRADIENT, UNSEEN, UNDEFINED, GAP = "gradient:", "unseen:", "undefined:", "gap:"
RAISED, RULE_GAP, OUTSIDE_MG = "raised", "rule_gap", "outside_mg"

_ERROR: dict[str, Any] = {"group": "Errors", "additive": False}
OUTSIDE = Variable(
    "outside_range",
    "Outside the plots' range",
    ramp="classes",
    group="Data quality",
    unit="fraction",
    categories=(Category(0, "Within", "#dddddd"), Category(1, "Outside", "#d55e00")),
)


def variables_of(model: Regression, may_be_outside: bool) -> list[Variable]:
    # A lone pool may be named as the total, and is then one map.
    units = {p.name: p.measure.label for p in model.pools if not p.measure.is_stock}
    variables = [
        Variable(name, _title(name), group="Concentrations", unit=units[name])
        if name in units
        else Variable(name, pool_title(name), "stock", group="Stocks")
        for name in dict.fromkeys(model.mapped_names)
    ]
    if model.has_covariance:
        errors = [(v, "se", "standard error") for v in variables]
        if model.has_residuals:
            whole = (v for v in variables if v.name in (*units, "total_stock"))
            errors += [(v, "sd", "error of a new plot") for v in whole]
        variables += [
            replace(v, name=f"{v.name}_{end}", title=f"{v.title}, {what}", **_ERROR)
            for v, end, what in errors
        ]
    for split in model.splits:
        name, title = (
            probability_name(split.name, split.strata),
            f"Probability of {split.strata[1]}",
        )
        variables.append(Variable(name, title, group="Strata", unit="fraction", limits=(0.0, 1.0)))
    return [*variables, OUTSIDE] if may_be_outside else variables


def _title(concentration: str) -> str:
    stem = concentration.removesuffix("_concentration")
    return pool_title(f"{stem}_stock").replace(" stock", " concentration")


@dataclass(frozen=True)
class ByClass:
    """Groups cells by their place among the model's classes. Others come last."""

    layer: str
    matcher: Matcher
    known: int

    def __call__(self, cells: Cells) -> Ints:
        rows = self.matcher(cells[self.layer])
        return np.select([rows == NO_ROW, rows == UNLISTED], [NO_CLASS, self.known], rows)


@dataclass(frozen=True)
class PredictionModel:
    model: Regression
    predictor: Predictor
    classes: Mapping[str, ByClass]
    groupings: Mapping[str, Grouping]  # those whose totals get a standard error
    maps_unseen: bool

    def __call__(self, cells: Cells) -> dict[str, Array]:
        sites, is_mapped, is_unseen = self._sites(cells)
        found, area_ha = self.predictor(sites), cells.area_ha[is_mapped]
        cells.tally(RAISED, None, *((found.raised > 0) * area_ha), *(found.raised * area_ha))
        cells.tally(RULE_GAP, None, found.rule_gap * area_ha)
        if self.model.has_covariance:
            everything = {"all": np.zeros(len(cells), np.int64)}
            for name, planes in (
                everything | {n: g(cells) for n, g in self.groupings.items()}
            ).items():
                for keys in np.atleast_2d(planes):
                    distinct, slots = np.unique(keys[is_mapped], return_inverse=True)
                    gradient = self.predictor.gradient(sites, found.slope, area_ha, slots)
                    cells.tally(GRADIENT + name, distinct, *gradient)

        maps: dict[str, Array] = {}
        for row, name in enumerate(self.model.mapped_names):
            maps[name], maps[f"{name}_se"] = found.stock[row], found.se[row]
            maps[f"{name}_sd"] = found.sd[row]
        for split, probability in zip(self.model.splits, found.probability, strict=True):
            maps[probability_name(split.name, split.strata)] = probability
        maps[OUTSIDE.name] = found.is_outside | is_unseen[is_mapped]
        cells.tally(OUTSIDE_MG, None, maps[OUTSIDE.name] * found.stock[-1] * area_ha)
        if is_mapped.all():
            return maps
        whole = np.full((len(maps), len(cells)), np.nan)
        for row, values in zip(whole, maps.values(), strict=True):
            row[is_mapped] = values
        return dict(zip(maps, whole, strict=True))

    def _sites(self, cells: Cells) -> tuple[Sites, Bools, Bools]:
        """The cases that can be mapped, which they are, and which have an unseen class."""
        design, area_ha = self.model.design, cells.area_ha
        rows = {name: by_class.matcher(cells[name]) for name, by_class in self.classes.items()}
        present = {c.name: has_value(cells[c.name]) for c in design.covariates}
        present |= {name: row != NO_ROW for name, row in rows.items()}
        count = np.sum(list(present.values()), axis=0)
        for name, has in present.items():
            cells.tally(GAP + name, None, area_ha[~has & (count > 0)])
        is_complete = count == len(present)
        is_mapped, is_unseen = is_complete.copy(), np.zeros(len(cells), bool)

        values = np.empty((len(cells), len(design.covariates)))
        for index, covariate in enumerate(design.covariates):
            values[:, index] = transformed = covariate.transformed(cells[covariate.name])
            cells.tally(
                UNDEFINED + covariate.name, None, area_ha[is_complete & np.isnan(transformed)]
            )
            is_mapped &= ~np.isnan(transformed)
        columns = np.empty((len(cells), len(rows)), np.int64)
        for index, (name, row) in enumerate(rows.items()):
            unseen = is_complete & (row == UNLISTED)
            cells.tally(UNSEEN + name, cells[name][unseen], area_ha[unseen])
            is_unseen |= unseen
            columns[:, index] = np.where(unseen, design.width, design.columns_of[name].start + row)
        if not self.maps_unseen:
            is_mapped &= ~is_unseen
        sites = Sites(values, columns)
        return sites if is_mapped.all() else sites.select(is_mapped), is_mapped, is_unseen
