"""The error budget of each stand's tree carbon and total carbon."""

from collections import defaultdict

import numpy as np
import pandas as pd

from landcarbon.core.errors import listing, warn
from landcarbon.core.types import Floats
from landcarbon.core.variables import Z_95
from landcarbon.plots.ledger import Ledger
from landcarbon.plots.science import error_budget as model
from landcarbon.plots.science.allometry import Equation
from landcarbon.plots.science.error_budget import Term
from landcarbon.plots.stands import Stands
from landcarbon.plots.trees import TreeCarbon

COLUMNS = ["stand", "variable", "method", "source", "value", "low", "high", "mean", "sd"]


def error_budget(
    ledger: Ledger, stands: Stands, carbon: TreeCarbon, draws: int, seed: int
) -> pd.DataFrame:
    """A row for each stand, variable, method and source."""
    rng = np.random.default_rng(seed)
    percent = ledger.constants["carbon.tree_percent"]
    ends = (percent.low or np.nan) / percent.value, (percent.high or np.nan) / percent.value
    deviation = np.nan_to_num((ends[1] - ends[0]) / (2 * Z_95))
    factors = 1 + deviation * rng.standard_normal(draws)
    equations = dict.fromkeys(entry.equation for entry in carbon.entries)
    coefficients = {e: model.draw_coefficients(e, draws, rng) for e in equations if e.intervals}
    _describe(ledger, carbon, has_laboratory=deviation > 0)
    rows = []
    for variable in ("tree_stock", "total_stock"):
        means = stands.means(ledger, variable)
        of_stands = _terms(ledger, stands, carbon, variable)
        for name, terms, mean in zip(stands.names, of_stands, means, strict=True):
            if np.isnan(mean.value):
                continue
            methods = {"one_at_a_time": model.one_at_a_time(mean, terms, ends)}
            if draws:
                methods["monte_carlo"] = model.monte_carlo(mean, terms, factors, coefficients, rng)
                if not deviation:
                    methods["monte_carlo"]["laboratory"] = model.Spread()
            rows += [
                (name, variable, method, source, mean.value, *vars(spread).values())
                for method, spreads in methods.items()
                for source, spread in spreads.items()
            ]
    budget = pd.DataFrame(rows, columns=COLUMNS)
    variance = budget["sd"].where(budget["source"] != "combined") ** 2
    whole = variance.groupby([budget["stand"], budget["variable"]]).transform("sum")
    return budget.assign(variance_share=variance / whole.where(whole > 0), unit="Mg C/ha")


def _terms(ledger: Ledger, stands: Stands, carbon: TreeCarbon, variable: str) -> list[list[Term]]:
    """For each stand, one term for each equation, so that a tree and its roots err together."""
    trees, stand = carbon.trees, stands.of_plot[carbon.trees.sheet.plot]
    plots = np.bincount(stands.of_plot, ~np.isnan(ledger["tree_stock"]))
    weights: dict[Equation, Floats] = defaultdict(lambda: np.zeros(len(stand)))
    for entry in carbon.entries:
        if variable in (entry.pool, "total_stock"):
            weights[entry.equation][entry.row] += entry.weight
    terms: list[list[Term]] = [[] for _ in stands.names]
    for equation, weight in weights.items():
        used = np.flatnonzero(weight)
        for index, at in pd.Series(used).groupby(stand[used]).indices.items():
            row = used[at]
            mg_ha = weight[row] * trees.stems_ha[row] / 1000.0 / plots[index]
            terms[index].append(Term(equation, trees.dbh_cm[row], carbon.height_m[row], mg_ha))
    return terms


def _describe(ledger: Ledger, carbon: TreeCarbon, has_laboratory: bool) -> None:
    used = dict.fromkeys((entry.species, entry.equation) for entry in carbon.entries)
    certain = [f"{s.name} {equation.component}" for s, equation in used if not equation.intervals]
    if certain and len(certain) < len(used):
        warn(f"The error budget takes {listing(certain, 6)} as exact: it has no a_se or a_low.")
    if not has_laboratory:
        warn("carbon.tree_percent has no low and high, so the error budget has no laboratory part.")
    ledger.notes.append(
        "The field error is the scatter among a stand's plots, which holds the random errors of "
        "measuring, sampling and analysis. The laboratory error is that of the trees' carbon "
        "concentration, and the allometric error that of the equations' coefficients. Neither "
        "shrinks with more plots. The choice of equation, its fit to these stands, root:shoot, "
        "and densities that were not measured have errors too, which are left out."
    )
    if any({"a", "b"} <= set(e.intervals) and not e.correlations[0] for _, e in used):
        ledger.notes.append(
            "An equation's a and b are drawn independently where it has no ab_correlation. Fitted "
            "ones offset each other, so this overstates the allometric error."
        )
