"""A prediction's summary rows, warnings and sentences."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from landcarbon.core.engine.grid import Grid
from landcarbon.core.engine.layer import Layer
from landcarbon.core.errors import InputError, hectares, listing, warn
from landcarbon.core.layers.class_layers import ClassLayer
from landcarbon.core.outputs.summary import summary_row, summary_rows
from landcarbon.core.outputs.wording import amount, figures, stock_sentence
from landcarbon.core.run.mapping import Mapped
from landcarbon.core.types import Ints
from landcarbon.core.variables import typeset
from landcarbon.regression import cell_model
from landcarbon.regression.inputs.model_files import SavedModel
from landcarbon.regression.science.model import NO_TOTALS, Regression
from landcarbon.regression.science.predict import Predictor

_NOTABLE_SHARE = 0.1  # of the area or the carbon, outside the plots' range
_NOTABLE_RATIO = 1.5  # of cell sizes


def compare_with_fit(saved: SavedModel, covariates: Mapping[str, Layer], grid: Grid) -> None:
    for caution in saved.cautions:
        warn(caution)
    for name, layer in covariates.items():
        then, now = saved.origins[name].unit, layer.unit
        if then and now and then.casefold() != now.casefold():
            warn(
                f"{layer.name} is in {now}, but the model's {name} is in {then}. "
                "It was not converted."
            )
    if saved.cell_size_m and abs(np.log(grid.cell_size_m / saved.cell_size_m)) > np.log(
        _NOTABLE_RATIO
    ):
        warn(
            f"The model was fitted on cells of {saved.cell_size_m:g} m, and these are "
            f"{grid.cell_size_m:.4g} m. Terrain attributes change with the cell size, so its "
            "equations may not hold."
        )


class Rows:
    """Summary rows in which a `_se` row is the standard error of its stock's mean and total."""

    def __init__(self, mapped: Mapped, model: Regression, predictor: Predictor) -> None:
        self.mapped, self.model, self.predictor = mapped, model, predictor

    def __call__(self, group: str, grouping: str, names: list[str], keys: Ints) -> pd.DataFrame:
        maps = self.mapped.maps
        area_ha, total = self.mapped.sums(grouping, keys)
        variables = list(maps.variables)
        if self.model.has_covariance:
            # Zones of one name are one row, and their errors add as gradients.
            slots, distinct = pd.factorize(np.array(names, object))
            gradient = self.mapped.tallies[cell_model.GRADIENT + grouping].at(keys)
            merged = np.zeros((len(distinct), len(gradient)))
            np.add.at(merged, slots, gradient.T)
            first = np.unique(slots, return_index=True)[1]
            errors = dict(
                zip(self.model.mapped_names, self.predictor.total_se(merged.T), strict=False)
            )
            for index, variable in enumerate(variables):
                if variable.name.endswith("_se"):
                    variables[index], total[index] = replace(variable, additive=True), 0.0
                    total[index, first] = errors[variable.name.removesuffix("_se")]
        return summary_rows(group, names, variables, maps.units, area_ha, total)

    def zones(self) -> list[pd.DataFrame]:
        zones = self.mapped.zones
        if zones is None:
            return []
        keys = self.mapped.zone_keys()
        return [self("zone", "zone", zones.labels(keys), keys)]


def check_coverage(
    mapped: Mapped,
    model: Regression,
    layers: Mapping[str, Layer],
    factors: Mapping[str, ClassLayer],
    maps_unseen: bool,
) -> float:
    """Say where there is no prediction, and give the largest area of a layer's unseen classes."""
    problems, unseen_ha = [], [0.0]
    gaps = {layer.name: mapped.total(cell_model.GAP + name) for name, layer in layers.items()}
    if any(gaps.values()):
        lacking = listing(f"{name} ({hectares(area)})" for name, area in gaps.items() if area)
        problems.append(
            f"There is no prediction where some layers have a value and these lack one: {lacking}."
        )
    for covariate in model.design.covariates:
        if area := mapped.total(cell_model.UNDEFINED + covariate.name):
            problems.append(
                f"{covariate.term} is undefined on {hectares(area)} of "
                f"{layers[covariate.name].name}, which has no prediction. "
                "Fit again with a larger offset."
            )
    for name, layer in factors.items():
        tally = mapped.tallies[cell_model.UNSEEN + name]
        if len(tally.keys):
            unseen_ha.append(mapped.total(cell_model.UNSEEN + name))
            fate = (
                "taken as each equation's reference class"
                if maps_unseen
                else "nodata, and not in the totals (--unseen reference maps them)"
            )
            problems.append(
                f"{layer.name} has classes that the model does not know, which are {fate}: "
                + layer.describe(tally.keys, tally.sums[0])
            )
    if not mapped.sums("all")[0].any():
        raise InputError(" ".join(["No cell could be predicted.", *problems]))
    for problem in problems:
        warn(problem)
    return max(unseen_ha)


def check_predictions(mapped: Mapped, model: Regression, summary: pd.DataFrame) -> None:
    raised_ha, raised_mg = np.split(mapped.tallies[cell_model.RAISED].sums[:, 0], 2)
    for pool, area, added in zip(model.pools, raised_ha, raised_mg, strict=True):
        pure, greatest = pool.measure.pure, mapped.maps.statistics[pool.name].greatest
        if area:
            adds = "" if pure else f", which adds {figures(added)} Mg C to its total"
            warn(
                f"An equation gives a negative {pool.name} on {hectares(area)}. It was set to "
                f"zero{adds}."
            )
        if pure and greatest > pure:
            warn(
                f"{pool.name} reaches {figures(greatest)} {pool.measure.label}, which is more than "
                "pure carbon. The equation does not hold there; see outside_range."
            )
    total = summary_row(summary, "total_stock")["total"] if model.has_total else 0.0
    if model.strata_rule == "threshold" and model.has_total:
        error = summary_row(summary, "total_stock_se")["total"] if model.has_covariance else 0.0
        if abs(gap := mapped.total(cell_model.RULE_GAP)) > max(error, 0.02 * total):
            warn(
                "Each cell has its likelier stratum. Weighting the strata by their probability "
                f"would give {figures(total + gap)} Mg C, not {figures(total)}, and is less biased "
                'for a total: fit with --strata-rule weighted, or type strata_rule = "weighted".'
            )
    if "outside_range" in set(summary["variable"]):
        share = summary_row(summary, "outside_range")["mean"]
        # A few cells can hold most of the total, where a logarithm is extrapolated.
        carbon_share = mapped.total(cell_model.OUTSIDE_MG) / (total or 1.0)
        if max(share, carbon_share) > _NOTABLE_SHARE:
            carbon = f", with {carbon_share:.0%} of the carbon," * model.has_total
            warn(
                f"{share:.0%} of the mapped area{carbon} is outside the range of the plots, where "
                "the equations are extrapolated. See outside_range."
            )
    if not model.has_covariance and any(e.covariance is not None for e in model.equations):
        warn("Only some of the model's equations have a covariance, so no error was mapped.")
    summed = sum(pool.in_total for pool in model.pools)
    if model.has_covariance and model.correlation is None and summed > 1:
        warn("The model has no [correlation], so the total's error takes the pools as independent.")


def sentences_of(summary: pd.DataFrame, model: Regression) -> list[str]:
    sentences = _total_sentences(summary, model) if model.has_total else []
    for pool in (pool for pool in model.pools if not pool.measure.is_stock):
        row, error = summary_row(summary, pool.name), ""
        if model.has_covariance:
            se = summary_row(summary, f"{pool.name}_se")["mean"]
            error = f", with a standard error of {figures(se, 2)} if the model's form is right"
        sentences.append(
            f"On the {amount(row['area_ha'])} ha mapped, {pool.name} is {figures(row['mean'])} "
            f"{typeset(row['unit'])} on average{error}."
        )
    sentences += [NO_TOTALS] * model.has_concentrations
    if not model.has_covariance:
        sentences.append("The model file gives no covariances, so the error of that is unknown.")
    elif model.splits and model.strata_rule == "threshold":
        sentences.append("The error leaves out the bias of giving each cell its likelier stratum.")
    if "outside_range" in set(summary["variable"]):
        share = summary_row(summary, "outside_range")["mean"]
        sentences.append(f"{share:.1%} of that area is outside the range of the plots.")
    return sentences


def _total_sentences(summary: pd.DataFrame, model: Regression) -> list[str]:
    summed = [pool.name.removesuffix("_stock") for pool in model.pools if pool.in_total]
    sentences = [stock_sentence(summary_row(summary, "total_stock"))]
    if len(model.pools) > 1:
        sentences.append(f"That is {' + '.join(summed)}.")
    if model.has_covariance:
        error = summary_row(summary, "total_stock_se")
        sentences.append(
            f"The standard error of that total is {amount(error['total'])} Mg "
            f"({figures(error['mean'], 2)} {typeset(error['unit'])}), if the model's form is right."
        )
    return sentences


def notes_of(saved: SavedModel) -> list[str]:
    model = saved.regression
    notes = [f"The model's source: {saved.source}."] if saved.source else []
    if model.splits:
        notes.append(
            "A cell takes the equation of its likelier stratum (p > 0.5)."
            if model.strata_rule == "threshold"
            else "A cell mixes the equations of the two strata by their probability."
        )
    if model.has_covariance:
        notes += [
            "A standard error map is of the expected value on ground like that cell. One new plot "
            "misses the map by more: a map that ends in _sd adds the scatter of plots and the "
            "chance of the wrong stratum.",
            "All cells share the same coefficients, so their errors do not average away. The "
            "standard error of each total and mean comes from the coefficients' covariance. It "
            "takes the plots as independent and the equations' form as right.",
        ]
    if model.has_ranges:
        notes.append(
            "A cell is outside the range if an equation that decides it had no plot as high or as "
            "low in one of its covariates, or none in the cell's class."
        )
    return notes
