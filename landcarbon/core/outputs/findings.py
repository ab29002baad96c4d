"""What a command hands to the output layer. Files, figure, report and terminal all read this."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from landcarbon.core.constants import Constant
from landcarbon.core.outputs.maps import Maps

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

    from landcarbon.core.outputs.point_layers import PointLayer


@dataclass(frozen=True)
class Sheet:
    """A table, written as NAME.csv and kept in `result.tables`."""

    name: str
    title: str
    frame: pd.DataFrame
    note: str = ""
    in_report: bool = True


@dataclass(frozen=True)
class Chart:
    """A strip of the run's figure, 11 inches wide. `draw` adds its own axes to it."""

    caption: str
    draw: Callable[[SubFigure], None]
    height_inches: float = 3.2


@dataclass
class Findings:
    title: str
    answer: list[str]  # the result in a few plain sentences
    summary: pd.DataFrame  # summary.csv: outputs/summary.py has its two forms
    maps: Maps | None = None
    sheets: list[Sheet] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    figure_name: str = "maps"  # the stem of the figure's file
    filled_ha: Mapping[str, float] = field(default_factory=dict)  # area on filled or unknown data
    notes: list[str] = field(default_factory=list)  # method and limits
    constants: Sequence[Constant] = ()
    files: Mapping[str, str] = field(default_factory=dict)  # further text files, such as a model's
    row_titles: Mapping[str, str] = field(default_factory=dict)  # a drainage class's, by its name
    group_titles: Mapping[str, str] = field(default_factory=dict)  # the report has "By TITLE"
    points: Sequence[PointLayer] = ()

    # Filled in by the run.
    command: str = ""
    arguments: Mapping[str, Any] = field(default_factory=dict)  # as in run.toml
    inputs_read: Sheet | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def all_sheets(self) -> list[Sheet]:
        return [*self.sheets, *filter(None, [self.inputs_read])]
