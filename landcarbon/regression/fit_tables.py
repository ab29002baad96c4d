"""A fitted model and its tests, as tables and sentences."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from landcarbon.core.errors import listing
from landcarbon.core.outputs.findings import Sheet
from landcarbon.core.outputs.summary import value_summary
from landcarbon.core.outputs.wording import figures
from landcarbon.core.types import Floats, Ints
from landcarbon.core.variables import typeset
from landcarbon.regression.charts import Panel
from landcarbon.regression.inputs.model_files import probability_name
from landcarbon.regression.joined_plots import JoinedPlots
from landcarbon.regression.science.fit import Fitted
from landcarbon.regression.science.model import NO_TOTALS, Regression, log_text
from landcarbon.regression.science.study import Estimates, Study, stock_scores, stratum_scores

LEAST_USEFUL_R2 = 0.01
_SCORES = ("plots", "r2", "rmse", "bias", "unit", "kappa", "accuracy")
_PREFIX = {"in_sample": "", "holdout": "holdout_", "blocked_cv": "cv_"}


@dataclass(frozen=True)
class Trial:
    """A model of all plots, and what others like it gave on plots that they had not seen."""

    study: Study
    model: Regression
    fits: list[Fitted]
    plots: JoinedPlots
    held: Ints
    fold: Ints

    @cached_property
    def estimates(self) -> dict[str, Estimates]:
        found = {"in_sample": self.study.estimates(self.model)}
        if (self.held >= 0).any():
            found["holdout"] = self.study.cross_validate(self.held)
        return found | {"blocked_cv": self.study.cross_validate(self.fold)}

    @cached_property
    def scores(self) -> pd.DataFrame:
        rows = [
            {"name": name, "stratum": stratum, "test": test, **scores}
            for test, estimates in self.estimates.items()
            for name, stratum, scores in self._score(estimates)
        ]
        frame = pd.DataFrame(rows, columns=["name", "stratum", "test", *_SCORES])
        order = frame.groupby(["name", "stratum"], sort=False).ngroup().argsort(kind="stable")
        return frame.iloc[order].fillna({"unit": ""}).round(12).reset_index(drop=True)

    def score(self, name: str, test: str, stratum: str = "") -> pd.Series:
        return self.scores.set_index(["name", "stratum", "test"]).loc[name, stratum, test]

    def _score(self, estimates: Estimates) -> Iterator[tuple[str, str, dict[str, Any]]]:
        by_equation = iter(estimates.by_equation)
        for pool, stock in zip(self.study.pools, estimates.stock, strict=True):
            unit = {"unit": pool.measure.label}
            yield pool.name, "", stock_scores(pool.stock, stock) | unit
            for stratum, members in pool.members.items():
                own = next(by_equation)[members]
                if stratum:
                    yield pool.name, stratum, stock_scores(pool.stock[members], own) | unit
        if self._has_total:
            total = stock_scores(self._total(self._observed), self._total(estimates.stock))
            yield "total_stock", "", total | {"unit": "Mg C/ha"}
        for split, probability in zip(self.study.splits, estimates.probability, strict=True):
            yield split.name, "", stratum_scores(split.stratum, probability)

    @property
    def _observed(self) -> Floats:
        return np.array([pool.stock for pool in self.study.pools])

    @property
    def _has_total(self) -> bool:
        summed = sum(pool.in_total for pool in self.study.pools)
        return summed > 1 and not np.isnan(self._total(self._observed)).all()

    def _total(self, stocks: Floats) -> Floats:
        pairs = zip(self.study.pools, stocks, strict=True)
        return np.sum([x * pool.measure.to_mapped for pool, x in pairs if pool.in_total], axis=0)

    def summary(self) -> pd.DataFrame:
        rows = []
        for row in self.scores[self.scores["stratum"] == ""].itertuples():
            if row.test == "in_sample":
                rows.append((row.name, "plots", row.plots, ""))
            for variable in ("r2", "rmse") if row.unit else ("kappa",):
                unit = row.unit if variable == "rmse" else ""
                rows.append((row.name, _PREFIX[row.test] + variable, getattr(row, variable), unit))
        return value_summary(rows)

    def sentences(self) -> list[str]:
        sentences = []
        for pool in self.study.pools:
            fitted, tested = self.score(pool.name, "in_sample"), self.score(pool.name, "blocked_cv")
            if not np.nanmax(pool.stock) > np.nanmin(pool.stock):
                sentences.append(f"{pool.name} is {np.nanmax(pool.stock):g} on every plot.")
                continue
            verdict = (
                "could not be cross-validated"
                if np.isnan(tested["r2"])
                else f"is no better than the plots' mean (cross-validated R² {tested['r2']:.2f})"
                if tested["r2"] < LEAST_USEFUL_R2
                else f"explains {tested['r2']:.0%} of the variation among plots that it has not "
                f"seen, with a typical error of {figures(tested['rmse'])} {typeset(tested['unit'])}"
            )
            sentences.append(
                f"The model of {pool.name} {verdict}. On its own {fitted['plots']:,} plots R² is "
                f"{fitted['r2']:.3f}."
            )
        for split in self.study.splits:
            fitted, tested = (self.score(split.name, t) for t in ("in_sample", "blocked_cv"))
            sentences.append(
                f"It tells {split.strata[1]} from {split.strata[0]} with a kappa of "
                f"{figures(tested['kappa'], 2)} on unseen plots, and {fitted['kappa']:.2f} on "
                "its own."
            )
        return sentences

    def labels(self) -> list[tuple[str, str, str]]:
        """Each equation's pool or split, its stratum, and what it gives."""
        labels = [(s.name, "", f"logit of {s.strata[1]}") for s in self.model.splits]
        for pool in self.model.pools:
            for stratum, equation in zip(self.model.strata_of(pool), pool.equations, strict=True):
                response = log_text(pool.name, equation.log_offset)
                labels.append((pool.name, stratum, f"{response}, {pool.measure.label}"))
        return labels

    def _equations(self) -> pd.DataFrame:
        design, rows = self.model.design, []
        for (name, stratum, response), fitted in zip(self.labels(), self.fits, strict=True):
            equation = fitted.equation
            layers = [n for n, columns in design.columns_of.items() if equation.used[columns].any()]
            rows.append(
                {
                    "name": name,
                    "stratum": stratum,
                    "response": response,
                    "layers": ", ".join(layers) or "none",
                    "plots": equation.plots,
                    "coefficients": fitted.rank,
                    "r2": fitted.r2,
                    "residual_sd": equation.residual_sd,
                    "bias_correction": None
                    if equation.log_offset is None
                    else equation.bias_correction,
                }
            )
        return pd.DataFrame(rows).astype({"residual_sd": float, "bias_correction": float})

    def _coefficients(self) -> pd.DataFrame:
        from scipy.special import stdtr

        design, rows = self.model.design, []
        terms = [("intercept", ""), *((covariate.term, "") for covariate in design.covariates)]
        terms += [(factor.name, label) for factor in design.factors for label in factor.classes]
        for (name, stratum, _), fitted in zip(self.labels(), self.fits, strict=True):
            equation = fitted.equation
            assert equation.covariance is not None and equation.plots is not None
            freedom = np.inf if equation.residual_sd is None else equation.plots - fitted.rank
            for column in np.flatnonzero(equation.used):
                estimate = equation.coefficients[column]
                se = equation.covariance[column, column] ** 0.5 or np.nan
                p_value = 2 * stdtr(freedom, -abs(estimate / se))
                is_reference = np.isnan(se) and terms[column][1] != ""
                note = (
                    "aliased" if column in fitted.aliased else "reference" if is_reference else ""
                )
                rows.append((name, stratum, *terms[column], estimate, se, p_value, note))
        columns = ["name", "stratum", "term", "class", "estimate", "se", "p_value", "note"]
        return pd.DataFrame(rows, columns=columns)

    def _plot_predictions(self) -> pd.DataFrame:
        plots = self.plots
        columns: list[tuple[str, Any]] = [
            *(("plot", plots.names), ("x", plots.points.x), ("y", plots.points.y)),
            *(("fold", self.fold + 1), ("held_out", (self.held >= 0).astype(int))),
            *plots.values.items(),
            *plots.labels.items(),
        ]
        for index, split in enumerate(self.study.splits):
            known = np.nan_to_num(split.stratum, nan=2).astype(int)
            columns.append((split.name, np.array([*split.strata, ""])[known]))
            name = probability_name(split.name, split.strata)
            columns += [
                (_PREFIX[t] + name, e.probability[index]) for t, e in self.estimates.items()
            ]
        for index, pool in enumerate(self.study.pools):
            name = f"{pool.name}_{pool.measure.key}"
            columns.append((name, pool.stock))
            columns += [
                ((_PREFIX[test] or "fitted_") + name, estimates.stock[index])
                for test, estimates in self.estimates.items()
            ]
        frame: dict[str, Any] = {}
        for name, values in columns:  # a layer may be named x, or like a stratum
            frame[f"{name}_{len(frame) + 1}" if name in frame else name] = values
        return pd.DataFrame(frame)

    def sheets(self) -> list[Sheet]:
        sheets = [
            Sheet(
                "scores",
                "Scores",
                self.scores,
                "Stocks are scored untransformed. A row with no stratum predicts the stratum as a "
                "map must; a row with one tests that equation on the plots that truly are in it. "
                "Bias is predicted less observed.",
            ),
            Sheet(
                "equations",
                "Equations",
                self._equations(),
                "R² and the residual deviation are on the scale of the response.",
            ),
            Sheet(
                "coefficients",
                "Coefficients",
                self._coefficients(),
                "A class's coefficient is its difference from the reference, the commonest class.",
            ),
            Sheet("plot_predictions", "Each plot", self._plot_predictions(), in_report=False),
        ]
        if len(self.plots.left_out):
            sheets.append(Sheet("plots_left_out", "Plots that were left out", self.plots.left_out))
        return sheets

    def panels(self) -> list[Panel]:
        tested = self.estimates["blocked_cv"]
        return [
            Panel(
                pool.name,
                pool.measure.label,
                pool.stock,
                predicted,
                pool.members,
                self.score(pool.name, "blocked_cv")["r2"],
            )
            for pool, predicted in zip(self.study.pools, tested.stock, strict=True)
        ]

    def notes(self, block_size_m: float) -> list[str]:
        notes = [
            "The saved model is fitted to all plots. Each test selects and fits it anew, so no "
            "tested plot has any part in its own prediction.",
            f"Cross-validation leaves out each of {self.fold.max() + 1} folds of "
            f"{block_size_m:,g} m blocks in turn. It shows how the model does away from the plots; "
            "the random holdout shows how it does among them, and may flatter it.",
            "R² is 1 − SSE/SST, which is negative for a model that is worse than the mean. "
            "A negative stock is predicted as zero.",
        ]
        if any(equation.log_offset is not None for equation in self.model.equations):
            notes.append(
                "A logarithm is brought back with the mean of exp(residual) as its bias correction "
                "(Duan 1983)."
            )
        if self.study.criterion:
            notes.append(
                f"Layers were chosen stepwise by {self.study.criterion.upper()}. The standard "
                "errors and p values take that choice as given, and so are somewhat too small."
            )
        pairs = zip(self.labels(), self.fits, strict=True)
        if penalized := [name for (name, _, _), fitted in pairs if fitted.is_penalized]:
            notes.append(
                f"The layers separate the strata of {listing(penalized)}, as when a class has "
                "plots of only one, so that equation uses the penalized likelihood of Firth (1993)."
            )
        summed = [pool.name for pool in self.model.pools if pool.in_total]
        if summed:
            notes.append(f"The map total_stock will be {' + '.join(summed)}.")
        return notes + [NO_TOTALS] * self.model.has_concentrations
