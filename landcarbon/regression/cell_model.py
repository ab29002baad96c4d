"""A regression model as the engine runs it, block by block."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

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
    titles = {name: pool_title(name) for name in (*(p.name for p in model.pools), "total_stock")}
    variables = [Variable(name, title, "stock", group="Stocks") for name, title in titles.items()]
    errors = {}
    if model.has_covariance:
        errors = {f"{name}_se": f"{title}, standard error" for name, title in titles.items()}
        if model.has_residuals:
            errors["total_stock_sd"] = "Total stock, error of a new plot"
    for name, title in errors.items():
        variables.append(Variable(name, title, "stock", group="Errors", additive=False))
    for split in model.splits:
        name, title = (
            probability_name(split.name, split.strata),
            f"Probability of {split.strata[1]}",
        )
        variables.append(Variable(name, title, group="Strata", unit="fraction", limits=(0.0, 1.0)))
    return [*variables, OUTSIDE] if may_be_outside else variables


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

        names = [*(pool.name for pool in self.model.pools), "total_stock"]
        maps: dict[str, Array] = dict(zip(names, found.stock, strict=True))
        maps |= {f"{name}_se": se for name, se in zip(names, found.se, strict=True)}
        maps["total_stock_sd"] = found.sd[-1]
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
