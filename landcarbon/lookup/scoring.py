"""`landcarbon compare --plots`: how well maps predict what was measured on plots."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from landcarbon.core.declarations import options_of
from landcarbon.core.errors import InputError, counted, listing, warn
from landcarbon.core.layers.mask import Mask
from landcarbon.core.outputs.findings import Findings, Sheet
from landcarbon.core.outputs.point_layers import PointLayer
from landcarbon.core.outputs.summary import value_summary
from landcarbon.core.outputs.wording import figures, unit_after, with_unit
from landcarbon.core.run.run import Run
from landcarbon.core.types import Array, Floats
from landcarbon.core.variables import Variable
from landcarbon.lookup.inputs.by_area import ByArea
from landcarbon.lookup.inputs.field_plots import OBSERVED, FieldPlots, Measured
from landcarbon.lookup.inputs.runs import RASTER, EarlierRun
from landcarbon.lookup.matches import Match, chosen_names, main_map, measure_of, measured_maps
from landcarbon.lookup.options import CompareOptions
from landcarbon.lookup.plot_groups import PlotGroups, plot_groups
from landcarbon.lookup.science import Score, score
from landcarbon.pools.charts import score_chart
from landcarbon.pools.science import pool_title

_OF_MAPS = ("like", "resolution", "crs", "cog", "map", "scheduler", "resume")
_NO_UNIT = {"plots": "", "r": ""}
_ALL = "all", "plots"
_MOST_CHARTS = 8
_FAR_OFF = 5  # times the mean; the nearest other units are 10 apart
_NOTES = [
    "Each plot is set beside the map's own cell that it lies in. Residuals and bias are predicted "
    "less observed. rmse_of_mean is the error of giving every plot of the row the mean of those "
    "plots; a map tells places apart only if its rmse is less.",
    "Plots count equally, so the bias is that of the landscape only if they are a fair sample of "
    "it. Plots that a map was made from flatter it, and do not validate it.",
]


@dataclass(frozen=True)
class _Target:
    """One column of the plots, and the map of it on each side."""

    name: str
    column: Measured
    maps: Mapping[str, str]


class Scoring:
    def __init__(
        self,
        run: Run[CompareOptions],
        runs: Mapping[str, EarlierRun],
        matches: Sequence[Match] = (),
    ) -> None:
        options = run.options
        declared = options_of(type(options))
        idle = [
            declared[n].flag for n in _OF_MAPS if not declared[n].is_default(getattr(options, n))
        ]
        if idle and not matches:
            raise InputError(f"Without B no map is made, so leave out {listing(idle)}.")
        self._run, self._runs = run, runs
        self._plots = FieldPlots(options.plots, options.plots_crs, run.tables)
        self._targets = self._of_both(matches) if matches else self._of_one(runs["a"])
        self._names = self._plots.names

    def _of_one(self, run: EarlierRun) -> list[_Target]:
        plots, chosen = self._plots, chosen_names(self._run.options.variable)
        observed = [own for own in plots.measured if own.subject == OBSERVED]
        if run.is_raster:
            return [self._of_raster(run, chosen)]
        if not chosen and observed:
            kind, theirs = observed[0].measure.kind, plots.table.typed(observed[0].column)
            chosen = {main_map(run, kind, theirs): OBSERVED}
        if chosen:
            return [
                _Target(
                    name, self._column(theirs, measure_of(run, name).kind, len(chosen)), {"a": name}
                )
                for name, theirs in chosen.items()
            ]
        if lost := [name for name in run.unwritten if any(m.is_of(name) for m in plots.measured)]:
            warn(f"{run.name} did not write {listing(lost)}; run it without --map to score them.")
        kinds = {name: measure_of(run, name).kind for name in measured_maps(run)}
        found = {name: plots.column_of(name, kind) for name, kind in kinds.items()}
        if not any(found.values()):
            known = [kind for name, kind in kinds.items() if measure_of(run, name).is_known]
            kind = "stock" if "stock" in known else next(iter(known), "stock")
            problem = f"has no column with a unit that is named like a map: {listing(kinds)}."
            raise plots.lack(f"{problem} Say what was measured, and the map with --variable.", kind)
        return [_Target(name, own, {"a": name}) for name, own in found.items() if own]

    def _of_raster(self, run: EarlierRun, chosen: Mapping[str, str]) -> _Target:
        """`--variable` then names the column."""
        if len(chosen) > 1:
            raise InputError("A raster has one map, so --variable takes one name.")
        kind = measure_of(run, RASTER).kind
        name, theirs = next(
            iter(chosen.items()), (kind if kind.isidentifier() else "map", OBSERVED)
        )
        alike = [own for own in self._plots.measured if own.measure.kind == kind]
        if not chosen and len(alike) == 1 and alike[0].subject.endswith(kind):
            name = theirs = alike[0].subject
        return _Target(name, self._column(theirs, kind, 1), {"a": RASTER})

    def _of_both(self, matches: Sequence[Match]) -> list[_Target]:
        run, targets = self._runs["a"], []
        for match in matches:
            if own := self._plots.column_of(match.name, measure_of(run, match.a.map).kind):
                targets.append(_Target(match.name, own, {"a": match.a.map, "b": match.b.map}))
        if targets and not any(own.subject == OBSERVED for own in self._plots.measured):
            return targets
        if len(matches) > 1:
            raise InputError(
                f"Say with --variable which map {self._plots.table.name} has measured: "
                f"{listing((match.name for match in matches), 30)}."
            )
        (match,) = matches
        own = self._column(OBSERVED, measure_of(run, match.a.map).kind, 1)
        return [_Target(match.name, own, {"a": match.a.map, "b": match.b.map})]

    def _column(self, name: str, kind: str, map_count: int) -> Measured:
        plots = self._plots
        observed = plots.column_of(OBSERVED, kind) if map_count == 1 else None
        as_typed = (m for m in plots.measured if m.column == name and m.measure.kind == kind)
        if found := observed or next(as_typed, None) or plots.column_of(name, kind):
            return found
        if theirs := plots.table.find(name):
            raise plots.lack(f"does not name a unit of {kind} for {theirs}.", kind, theirs)
        what = "what was measured" if name == OBSERVED else f"which column is {name}"
        raise plots.lack(f"does not say {what}, and in which unit.", kind)

    def findings(self) -> Findings:
        groups = plot_groups(self._run, self._runs["a"], self._plots)
        found = Findings("Score on plots", [], pd.DataFrame(), figure_name="scores")
        residuals, scores, layers = [], [], []
        for target in self._targets:
            variable, by_side = self._residuals(target, groups)
            unit = self._run.units.of(variable)
            pooled = np.concatenate([rows["residual"] for rows in by_side.values()])
            for side, rows in by_side.items():
                name, own = self._runs[side].short_name, _scores(rows, groups)
                scores += [(name, target.name, *key, *s, unit) for key, s in own.items()]
                found.answer.append(_sentence(f"{target.name} of {name}", own[_ALL], unit))
                _warn_if_far_off(self._runs[side], target, own[_ALL])
                scored, title = rows[rows["not_scored"] == ""], f"{name}: {variable.title}"
                found.charts.append(score_chart(scored, groups.first, title, unit))
                layers.append(self._layer(rows, side, variable, pooled))
                residuals.append(rows)
            found.notes += self._account(by_side["a"]["not_scored"].to_numpy())
        table = pd.DataFrame(
            scores, columns=["map", "variable", "group", "name", *Score._fields, "unit"]
        )
        found.summary = value_summary(
            (row["map"], f"{row['variable']}_{figure}", row[figure], unit)
            for _, row in table[table["group"] == "all"].iterrows()
            for figure, unit in (dict.fromkeys(Score._fields, row["unit"]) | _NO_UNIT).items()
        )
        found.sheets = [
            Sheet("scores", "Scores", table, "Bias is predicted less observed."),
            Sheet("residuals", "Plots", pd.concat(residuals, ignore_index=True), in_report=False),
        ]
        found.notes = [*_NOTES, *dict.fromkeys(found.notes), *groups.notes]
        found.charts, found.points = found.charts[:_MOST_CHARTS], layers
        return found

    def _residuals(
        self, target: _Target, groups: PlotGroups
    ) -> tuple[Variable, dict[str, pd.DataFrame]]:
        """The rows of residuals.csv for each side."""
        variable, observed, predicted, notes = self._sampled(target)
        points = self._plots.points
        return variable, {
            side: pd.DataFrame(
                {"map": self._runs[side].short_name, "variable": target.name, "plot": self._names}
                | {"x": points.x, "y": points.y, **groups.columns()}
                | {"observed": observed, "predicted": values}
                | {"residual": np.where(notes == "", values - observed, np.nan)}
                | {"unit": self._run.units.of(variable), "not_scored": notes}
            )
            for side, values in predicted.items()
        }

    def _sampled(self, target: _Target) -> tuple[Variable, Floats, dict[str, Floats], Array]:
        """In the units of the output, and for each plot why it is not scored, or ''."""
        points, measure = self._plots.points, target.column.measure
        rasters = {side: self._runs[side].maps[name] for side, name in target.maps.items()}
        grids = {side: self._runs[side].grid for side in rasters}
        factors = {side: measure_of(self._runs[side], n).factor for side, n in target.maps.items()}
        variable = Variable(
            target.name, pool_title(target.name), measure.quantity, unit=rasters["a"].unit
        )
        out = 1 / factors["a"] if measure.quantity == "other" else self._run.units.factor(variable)
        observed = self._plots.values(target.column, target.name) * out
        reasons = {
            "not measured": np.isnan(observed),
            "no coordinates": np.isnan(points.x + points.y),
        }
        predicted = {}
        for side, raster in rasters.items():
            of = f" {side.upper()}" * (len(rasters) > 1)
            values = points.sample(ByArea(raster, cuts_by_centre=True), grids[side]).astype(float)
            predicted[side] = values * factors[side] * out
            reasons[f"off the map{of}"] = points.cells(grids[side])[:, 0] < 0
            reasons[f"on nodata{of and ' in'}{of}"] = np.isnan(values)
        if (mask := self._run.options.mask) is not None:
            reasons["outside --mask"] = points.sample(Mask(mask), grids["a"]) != 1
        notes = np.select(list(reasons.values()), list(reasons), "").astype(object)
        if (notes != "").all():
            place = (
                f" The first is at {points.x[0]:.8g}, {points.y[0]:.8g}, and the map covers "
                f"{grids['a'].extent}. Check the CRS, and which of the coordinates is which."
            )
            is_measured = not np.isnan(observed).all()
            raise InputError(f"No plot can be scored: {self._reasons(notes)}.{place * is_measured}")
        return variable, observed, predicted, notes

    def _reasons(self, notes: Array) -> str:
        return "; ".join(
            f"{(notes == why).sum():,} {why} ({listing(self._names[notes == why], 5)})"
            for why in dict.fromkeys(notes[notes != ""])
        )

    def _account(self, notes: Array) -> list[str]:
        """Warn of the plots that are left out, and say how many share cells."""
        if left_out := int((notes != "").sum()):
            warn(
                f"The scores leave out {left_out:,} of the {counted(len(notes), 'plot')}: "
                f"{self._reasons(notes)}. residuals.csv lists them."
            )
        grid = self._runs["a"].grid
        cells = self._plots.points.cells(grid)[notes == ""]
        count = len(np.unique(cells, axis=0))
        if count > 0.9 * len(cells):
            return []
        return [
            f"The plots lie in {counted(count, 'cell')} of {figures(grid.cell_size_m)} m, and "
            "their scatter within a cell counts as error."
        ]

    def _layer(
        self, rows: pd.DataFrame, side: str, variable: Variable, scaled_to: Floats
    ) -> PointLayer:
        unit = self._run.units.of(variable)
        words = ["residuals", *[variable.name] * (len(self._targets) > 1)]
        words += [side] * (len(self._runs) > 1)
        titles = {name: with_unit(name.capitalize(), unit) for name in ("observed", "predicted")}
        titles["residual"] = with_unit("Predicted less observed", unit)
        title = f"{variable.title}{f' of {side.upper()}' * (len(self._runs) > 1)}, less observed"
        residual = Variable("residual", title, variable.quantity, "diverging", "Plots")
        fields = rows.drop(columns=["x", "y"])
        return PointLayer(
            "_".join(words), self._plots.points, fields, titles, residual, unit, scaled_to
        )


def _scores(rows: pd.DataFrame, groups: PlotGroups) -> dict[tuple[str, str], Score]:
    """By group and name."""
    predicted, observed = rows["predicted"].to_numpy(), rows["observed"].to_numpy()
    is_scored = (rows["not_scored"] == "").to_numpy()
    parts = {_ALL: is_scored} | {
        (group, name): own & is_scored for group, name, own in groups.parts()
    }
    return {key: score(predicted[own], observed[own]) for key, own in parts.items() if own.any()}


def _sentence(subject: str, found: Score, unit: str) -> str:
    way = "too high" if found.bias > 0 else "too low"
    bias = f"is {unit_after(figures(abs(found.bias)), unit)} {way}" if found.bias else "is right"
    sentence = (
        f"On {counted(found.plots, 'plot')} that average {figures(found.observed_mean)}, {subject} "
        f"{bias} on average. Its RMSE is {figures(found.rmse)}"
    )
    if found.plots < 3:
        return f"{sentence}."
    r = f" and r is {found.r:.2f}" if np.isfinite(found.r) else ""
    gain = 1 - found.rmse / found.rmse_of_mean if found.rmse_of_mean else -1
    verdict = f"{gain:.0%} better" if gain >= 0.005 else "worse" if gain < -0.05 else "no better"
    return (
        f"{sentence}{r}. That is {verdict} than the plots' plain mean, whose RMSE is "
        f"{figures(found.rmse_of_mean)}."
    )


def _warn_if_far_off(run: EarlierRun, target: _Target, found: Score) -> None:
    low, high = sorted((found.observed_mean, found.predicted_mean))
    if target.column.measure.kind != "flux" and high > _FAR_OFF * low > 0:
        warn(
            f"{run.name} and the plots differ {high / low:,.0f}-fold on average. Check both units, "
            "and that they are of the same pool and depth."
        )
