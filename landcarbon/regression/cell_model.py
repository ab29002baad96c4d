"""A regression model as the engine runs it, block by block."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce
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
from landcarbon.regression.science import kernels
from landcarbon.regression.science.kernels import Prediction
from landcarbon.regression.science.model import Regression, Sites
from landcarbon.regression.science.predict import Predictor

GRADIENT, UNSEEN, UNDEFINED, GAP = "gradient:", "unseen:", "undefined:", "gap:"
RAISED, RULE_GAP, OUTSIDE_MG = "raised", "rule_gap", "outside_mg"

_SITES_PER_CALL = 16_384  # so that a prediction's rows stay in the processor's cache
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
        classes, index = cells.distinct(self.layer)
        rows = self.matcher(classes[self.layer])
        return np.select([rows == NO_ROW, rows == UNLISTED], [NO_CLASS, self.known], rows)[index]


@dataclass(frozen=True)
class PredictionModel:
    model: Regression
    predictor: Predictor
    classes: Mapping[str, ByClass]
    zones: Grouping | None
    maps_unseen: bool
    names: tuple[str, ...]  # of the variables

    def __call__(self, cells: Cells) -> dict[str, Array]:
        classes, of_entry = cells.distinct(*self.classes)
        sites, mapped, is_unseen = self._sites(cells, classes, of_entry)
        area_ha, of_site = cells.area_ha[mapped], of_entry[mapped]
        # Totals by class are all made from those of each combination of classes.
        slots = [(of_site, len(classes))]
        by_zone = []
        if self.zones is not None:
            by_zone = [cells.distinct(zone=keys) for keys in np.atleast_2d(self.zones(cells))]
        slots += [(index[mapped], len(units)) for units, index in by_zone]
        gradients = [self.predictor.no_gradient(count) for _, count in slots]
        values = np.empty((len(self.names), len(sites)), np.float32)
        sums = np.zeros(2 * len(self.model.pools) + 2)
        for start in range(0, len(sites), _SITES_PER_CALL):
            part = slice(start, start + _SITES_PER_CALL)
            found = self.predictor(own := sites.select(part))
            found.is_outside[:] |= is_unseen[part]
            maps = self._maps(found)
            for row, name in zip(values, self.names, strict=True):
                row[part] = maps[name]
            sums += kernels.side_totals(found, area_ha[part])
            for (slot, _), gradient in zip(slots, gradients, strict=True):
                if self.model.has_covariance:
                    self.predictor.add_gradient(gradient, own, found, area_ha[part], slot[part])

        cells.tally(RAISED, None, *sums[:-2, None])
        cells.tally(RULE_GAP, None, sums[-2:-1])
        cells.tally(OUTSIDE_MG, None, sums[-1:])
        if self.model.has_covariance:
            by_class, *others = (g.T.reshape(-1, len(g)) for g in gradients)
            cells.tally(GRADIENT + "all", None, *by_class)
            for name, grouping in self.classes.items():
                cells.tally(f"{GRADIENT}class:{name}", grouping(classes), *by_class)
            for (units, _), gradient in zip(by_zone, others, strict=True):
                cells.tally(GRADIENT + "zone", units["zone"], *gradient)
        if len(sites) < len(cells):
            values, known = np.full((len(values), len(cells)), np.nan, np.float32), values
            for row, own_values in zip(values, known, strict=True):
                row[mapped] = own_values
        return dict(zip(self.names, values, strict=True))

    def _maps(self, found: Prediction) -> dict[str, Array]:
        maps: dict[str, Array] = {OUTSIDE.name: found.is_outside}
        for row, name in enumerate(self.model.mapped_names):
            maps[name], maps[f"{name}_se"] = found.stock[row], found.se[row]
            maps[f"{name}_sd"] = found.sd[row]
        for split, probability in zip(self.model.splits, found.probability, strict=True):
            maps[probability_name(split.name, split.strata)] = probability
        return maps

    def _sites(
        self, cells: Cells, classes: Cells, of_entry: Ints
    ) -> tuple[Sites, Bools | slice, Bools]:
        """The entries that can be mapped, which they are, and which have an unseen class."""
        design, area_ha = self.model.design, cells.area_ha
        rows = {name: by_class.matcher(classes[name]) for name, by_class in self.classes.items()}
        present = {name: has_value(cells[name]) for name in design.columns_of}
        present |= {n: (row != NO_ROW)[of_entry] for n, row in rows.items() if NO_ROW in row}
        is_complete = reduce(np.logical_and, present.values())
        has_some = reduce(np.logical_or, present.values())
        for name, has in present.items():
            cells.tally(GAP + name, None, area_ha[has_some & ~has])
        is_mapped, is_unseen = is_complete.copy(), np.zeros(len(cells), bool)

        values = np.empty((len(design.covariates), len(cells)))
        for own, covariate in zip(values, design.covariates, strict=True):
            own[:] = covariate.transformed(cells[covariate.name])
            is_undefined = is_complete & np.isnan(own)
            cells.tally(UNDEFINED + covariate.name, None, area_ha[is_undefined])
            is_mapped &= ~is_undefined
        columns = np.empty((len(rows), len(cells)), np.int64)
        for column, (name, row) in zip(columns, rows.items(), strict=True):
            unlisted = row == UNLISTED
            unseen = is_complete & (unlisted[of_entry] if unlisted.any() else False)
            cells.tally(UNSEEN + name, cells[name][unseen], area_ha[unseen])
            is_unseen |= unseen
            places = np.where(unlisted, design.width, design.columns_of[name].start + row)
            column[:] = places[of_entry]
        if not self.maps_unseen:
            is_mapped &= ~is_unseen
        if is_mapped.all():
            return Sites(values.T, columns.T), slice(None), is_unseen
        sites = Sites(values.compress(is_mapped, 1).T, columns.compress(is_mapped, 1).T)
        return sites, is_mapped, is_unseen[is_mapped]
