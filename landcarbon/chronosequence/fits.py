"""What the fits to a chronosequence share: their checks, constants, files and findings."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import PureWindowsPath

import numpy as np
import pandas as pd

from landcarbon.chronosequence.charts import Panel, fit_charts
from landcarbon.chronosequence.inputs import ALL_ROWS, Points
from landcarbon.core.constants import Constant
from landcarbon.core.curve_fit import CurveFit, Unknown, fit_curve
from landcarbon.core.errors import InputError, counted, listing, warn
from landcarbon.core.outputs.findings import Findings, Sheet
from landcarbon.core.outputs.parameter_files import PARAMETER_FILE, fitted_constants
from landcarbon.core.outputs.summary import value_summary
from landcarbon.core.outputs.wording import figures
from landcarbon.core.tables.keys import column_key
from landcarbon.core.tables.table import Table
from landcarbon.core.types import Floats

_METHOD = (
    "Fits are by least squares, with 95% profile intervals. These take the points as independent "
    "and equally precise, and the form of the curve as right. An interval that ends at the limit "
    "of the search is open on that side. Stands are assumed to differ only in age."
)


@dataclass(frozen=True)
class Shape:
    """A curve to fit: y = curve(x, values)."""

    name: str  # of y
    x_label: str
    y_label: str
    curve: Callable[[Floats, Floats], Floats]
    unknowns: Sequence[Unknown]
    units: Sequence[str]
    starts: Sequence[Sequence[float]] = ()
    group_title: str = ""  # where the group's name is not one for a sentence
    base: Callable[[Floats], Floats] | None = None  # the curve before it is refitted

    def subject(self, group: str) -> str:
        return self.name if group == ALL_ROWS else f"{self.name} of {self.group_title or group}"


@dataclass(frozen=True)
class Fitted:
    shape: Shape
    points: Points
    fit: CurveFit

    @property
    def subject(self) -> str:
        return self.shape.subject(self.points.group)

    def interval(self, name: str) -> str:
        found = self.fit[name]
        return f"{figures(found.value)} ({figures(found.low)} to {figures(found.high)})"

    def constants(self, table: Table) -> list[Constant]:
        file = PureWindowsPath(table.name).name  # either kind of separator
        source = f"Fitted to {counted(len(self.points.x), 'point')} of {file}; 95% interval"
        return fitted_constants(self.fit, source)


def fit_points(shape: Shape, points: Points, table: Table, remedy: str) -> Fitted:
    """Fit one group, and warn with `remedy` if its data do not determine the curve."""
    subject = shape.subject(points.group)
    if (distinct := len(np.unique(points.x))) < 2 <= len(points.x):
        raise InputError(
            f"{table.name}: every point for the {subject} has the same {shape.x_label.lower()}, "
            "so no curve can be fitted. Check --by and --where."
        )
    fit = fit_curve(
        lambda values: shape.curve(points.x, values),
        points.y,
        shape.unknowns,
        starts=shape.starts,
        what=f"{table.name}: the {subject}",
    )
    if not fit.is_separable:
        few = f" They are at only {distinct} values." if distinct < len(shape.unknowns) else ""
        warn(f"The {subject}: {fit.verdict[0].lower()}{fit.verdict[1:]}{few} {remedy}")
    if fit.r2 < 0:
        warn(f"The curve of the {subject} fits worse than a level line. Its form does not suit.")
    return Fitted(shape, points, fit)


def file_names(groups: Iterable[str]) -> dict[str, str]:
    """Each group's parameter file, named so that any file system takes it."""
    names: dict[str, str] = {}
    for group in groups:
        stem = f"_{column_key(group)[:40]}" if group != ALL_ROWS else ""
        while (name := PARAMETER_FILE.replace(".", f"{stem}.")) in names.values():
            stem += "_2"
        names[group] = name
    return names


def fit_findings(
    title: str,
    answer: list[str],
    fits: Sequence[Fitted],
    notes: Sequence[str],
    constants: Sequence[Constant] = (),
    files: Mapping[str, str] | None = None,
) -> Findings:
    estimates, scores, correlations, residuals = [], [], [], []
    for one in fits:
        group, shape, fit, points = one.points.group, one.shape, one.fit, one.points
        for e, unit in zip(fit.estimates, shape.units, strict=True):
            estimates.append((group, e.name, e.value, unit, e.low, e.high))
        scores.append((group, shape.name, len(points.x), fit.r2, fit.rmse, fit.is_separable))
        for (i, first), (j, second) in combinations(enumerate(fit.estimates), 2):
            correlations.append((group, first.name, second.name, fit.correlation[i, j]))
        residuals += [
            (group, shape.name, *row) for row in zip(points.x, points.y, fit.fitted, strict=True)
        ]

    def sheet(name: str, title: str, rows: Sequence[object], columns: str, note: str = "") -> Sheet:
        frame = pd.DataFrame(rows, columns=columns.split())
        return Sheet(name, title, frame, note, in_report=bool(note and rows))

    if loose := [one.subject for one in fits if not one.fit.is_separable]:
        answer = [
            *answer,
            f"Do not rely on the constants of the {listing(loose)}: see the warnings.",
        ]
    return Findings(
        title=title,
        answer=answer,
        summary=value_summary(estimates),
        sheets=[
            sheet(
                "fit_scores",
                "How well the curves fit",
                scores,
                "name curve n r2 rmse separable",
                "On the points that were fitted. The RMSE is in the unit of the chart.",
            ),
            sheet(
                "fit_correlations",
                "Correlations of the estimates",
                correlations,
                "name variable other correlation",
                "Near 1 or −1, one parameter can make up for a change in the other.",
            ),
            sheet("fit_points", "Points", residuals, "name curve x observed fitted"),
        ],
        charts=fit_charts([_panel(one) for one in fits]),
        figure_name="fit",
        notes=[*notes, _METHOD],
        constants=constants,
        files=files or {},
    )


def _panel(one: Fitted) -> Panel:
    shape, points = one.shape, one.points
    x = np.linspace(0 if "age" in shape.x_label.lower() else points.x.min(), points.x.max(), 200)
    doubt = "" if one.fit.is_separable else ", poorly determined"
    return Panel(
        one.subject[0].upper() + one.subject[1:],
        f"n = {len(points.x)}, r² = {one.fit.r2:.2f}{doubt}",
        shape.x_label,
        shape.y_label,
        (points.x, points.y),
        (x, shape.curve(x, one.fit.values)),
        shape.base(x) if shape.base else None,
    )
