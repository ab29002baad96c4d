"""The base constants, the refit and a class mean, scored on plots that were held out."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from landcarbon.chronosequence.inputs import ALL_ROWS, Points
from landcarbon.chronosequence.science import held_out, is_clearly_better
from landcarbon.core.errors import InputError, counted
from landcarbon.core.outputs.findings import Sheet
from landcarbon.core.outputs.wording import figures
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.types import Floats, Ints

_SINGLY = "single plots"
_NOTABLY_LESS_ERROR = 0.9  # as a ratio of RMSEs
_COLUMNS = ["name", "model", "n", "observed", "predicted", "bias", "rmse", "r", "unit"]


def scored(
    table: DeclaredTable,
    points: Sequence[Points],
    base_stock: Mapping[str, Floats],
    base_name: str,
    columns: Sequence[str | None],
) -> tuple[list[str], list[Sheet]]:
    """Sentences that say which to use, and the scores. Stocks are in kg C/m².

    `base_stock` is what the base set predicts, for the classes that it has. Plots are grouped by
    the first of `columns` that parts them, of which the first is the user's choice.
    """
    age_yr, stock, rows = (
        np.concatenate([getattr(one, name) for one in points]) for name in ("x", "y", "row")
    )
    classes = np.repeat([one.group for one in points], [len(one.x) for one in points])
    groups, how = _groups(table, rows, columns)
    base = np.concatenate([base_stock.get(one.group, one.x * np.nan) for one in points])
    predicted = {"base": base, **held_out(age_yr, stock, classes, groups)}
    parts = {ALL_ROWS: np.ones(len(stock), bool)} | {p.group: classes == p.group for p in points}
    scores = [
        (name, model, *_score(stock[part], values[part], _is_level(model, name)), "kg C/m2")
        for name, part in parts.items()
        for model, values in predicted.items()
        if not np.isnan(values[part]).any()
    ]
    errors = {model: values - stock for model, values in predicted.items()}
    rmse = {model: figures(float(np.sqrt(np.mean(e**2)))) for model, e in errors.items()}
    of_base = "" if np.isnan(base).any() else f"{rmse['base']} for the constants of {base_name}, "
    sentence = (
        f"With {how} held out in turn, the RMSE in kg C m⁻² is {of_base}{rmse['refitted']} for the "
        f"refit, {rmse['class_mean']} for a mean by class and {rmse['mean']} for one mean."
    )
    if how == _SINGLY:
        sentence += " Neighbours flatter such a test, and --hold-out takes whole sites or fires."
    note = (
        f"With {how} held out in turn. The model base is {base_name} as it is; the others are "
        "fitted without the plots that they predict. Bias is predicted less observed."
    )
    unseen = {"name": classes, "group": groups + 1, "age": age_yr, "observed": stock, **predicted}
    return [sentence, _advice(errors, groups, base_name)], [
        Sheet("held_out_scores", "On unseen plots", pd.DataFrame(scores, columns=_COLUMNS), note),
        Sheet("held_out_points", "Unseen plots", pd.DataFrame(unseen), in_report=False),
    ]


def _groups(table: DeclaredTable, rows: Ints, columns: Sequence[str | None]) -> tuple[Ints, str]:
    for place, column in enumerate(columns):
        if column is not None and table.has(column):
            groups = pd.factorize(table.keys(column)[rows])[0]
            if groups.any():
                return groups, f"{counted(groups.max() + 1, 'group')} by {table.typed(column)}"
            if place == 0:
                raise InputError(
                    f"--hold-out {column}: all the plots are of one group, so none would be left "
                    "to fit. Name another column."
                )
    return np.arange(len(rows)), _SINGLY


def _is_level(model: str, name: str) -> bool:
    """A mean moves against the plots that it leaves out, so its r would only mislead."""
    return model == "mean" or (model == "class_mean" and name != ALL_ROWS)


def _score(observed: Floats, predicted: Floats, is_level: bool) -> tuple[float, ...]:
    error = predicted - observed
    varies = not is_level and np.ptp(observed) > 0 and np.ptp(predicted) > 1e-9
    r = float(np.corrcoef(observed, predicted)[0, 1]) if varies else np.nan
    means = (observed.mean(), predicted.mean(), error.mean(), np.sqrt(np.mean(error**2)))
    return len(observed), *map(float, means), r


def _advice(errors: Mapping[str, Floats], groups: Ints, base_name: str) -> str:
    refit, base, class_mean = errors["refitted"], errors["base"], errors["class_mean"]
    if np.isnan(base).any():
        best, advice = refit, f"Use the refit, since {base_name} lacks some of these classes."
    elif (refit**2).sum() >= (base**2).sum():
        best, advice = base, f"Keep the constants of {base_name}: the refit predicts no better."
    elif is_clearly_better(refit, base, groups):
        best, advice = refit, f"Use the refit rather than {base_name}, for stocks at these ages."
    else:
        best, advice = refit, f"Use the refit, though its lead over {base_name} may be chance."
    if is_clearly_better(best, class_mean, groups):
        return advice
    if np.linalg.norm(best) < _NOTABLY_LESS_ERROR * np.linalg.norm(class_mean):
        return f"{advice} The gain over a plain mean by class may be chance."
    return (
        f"{advice} But a mean by class does as well, so age tells little about these plots: for "
        "stocks alone, map the class means with `lookup`."
    )
