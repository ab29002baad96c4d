"""One field sheet: its rows' plots, its measurements in our units, and its repeated rows."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.tables.keys import NO, TICKED, column_key
from landcarbon.core.tables.numerals import MISSING_WORDS
from landcarbon.core.tables.table import Table
from landcarbon.core.types import Array, Bools, Floats, Ints
from landcarbon.plots.inputs import columns
from landcarbon.plots.inputs.columns import Measure
from landcarbon.survey.inputs.stack import Stack, each_distinct, first_known

YES_NO = dict.fromkeys(TICKED, 1.0) | dict.fromkeys(NO, 0.0)
DECAY_CLASSES = {
    **{str(number): float(number) for number in range(1, 6)},
    **{roman: float(number) for number, roman in enumerate(("i", "ii", "iii", "iv", "v"), 1)},
    "0": np.nan,
}


@dataclass(frozen=True)
class FieldSheet:
    table: Table
    plot: Ints  # of each row, from 0 to plots − 1
    plots: int
    plot_list: FieldSheet | None = None

    def __len__(self) -> int:
        return len(self.table)

    @property
    def rows(self) -> Stack:
        """The table, with a column that it lacks read as empty."""
        return Stack([self.table])

    @property
    def sampled(self) -> Bools:
        """Whether each plot has a row."""
        return np.bincount(self.plot, minlength=self.plots) > 0

    def select(self, mask: Bools) -> FieldSheet:
        return FieldSheet(self.table.select(mask), self.plot[mask], self.plots, self.plot_list)

    def by_plot(self, values: Floats | Bools) -> Floats:
        """The sum over each plot's rows."""
        return np.bincount(self.plot, values, self.plots).astype(np.float64)

    def plot_means(self, values: Floats) -> Floats:
        return pd.Series(values).groupby(self.plot).mean().reindex(range(self.plots)).to_numpy()

    def measure(
        self, names: Measure, *, least: float = 0.0, most: float = math.inf, hint: str = ""
    ) -> Floats:
        """A measurement in our unit, from whichever of its columns a row fills. NaN if none."""
        values = [np.full(len(self), np.nan)]
        for name, factor in names.items():
            if column := self.table.find(name):
                typed = self.table.numbers(column, least=least / factor)
                remedy = f"It must be at most {most / factor:g}. {hint or 'Check its unit.'}"
                self.table.refuse(typed * factor > most, column, remedy)
                values.append(typed * factor)
        return first_known(*values)

    def require(self, values: Floats, names: Measure, needed: Bools | bool = True) -> Floats:
        """Refuse a row that needs this measurement and has none above zero."""
        self.rows.refuse(~(values > 0) & needed, list(names), "This row needs a number above 0.")
        return values

    def words(self, aliases: Sequence[str], meanings: Mapping[str, float], remedy: str) -> Floats:
        """What each row's word means, and NaN where there is none."""
        keys = self.rows.keys(*aliases)
        words = each_distinct(lambda key: "" if key in MISSING_WORDS else column_key(key), keys)
        self.rows.refuse(~np.isin(words, ["", *meanings]), aliases, remedy)
        return each_distinct(lambda word: meanings.get(word, np.nan), words, np.float64)

    def decay_classes(self) -> Floats:
        return self.words(columns.DECAY, DECAY_CLASSES, "Use 1 (sound) to 5 (friable).")

    def typed_once(self, values: Floats, within: Ints | None = None) -> Floats:
        """For each row, its plot's value, where the plot's rows show only one."""
        groups = pd.Series(values).groupby(self.plot if within is None else within)
        least, most = groups.transform("min").to_numpy(), groups.transform("max").to_numpy()
        return np.where(least == most, least, np.nan)

    def listed(self, names: Measure, most: float = math.inf) -> Floats:
        """For each plot, a measurement from the plot list, whose rows are the plots in order."""
        if self.plot_list is None:
            return np.full(self.plots, np.nan)
        return self.plot_list.measure(names, most=most)

    def plot_area_m2(self) -> Floats:
        """From the row's own area or radius."""
        area = self.measure(columns.PLOT_AREA_M2, most=1e6)
        remedy = "No plot is so small. If it is in hectares, call the column plot_area_ha."
        self.rows.refuse(area < 1, list(columns.PLOT_AREA_M2), remedy)
        radius = self.measure(columns.PLOT_RADIUS_M, least=0.5, most=500)
        self.note(
            abs(np.pi * radius**2 / area - 1) > columns.SAME_AREA_SHARE,
            "the plot's area is not that of its radius",
            "The area is used. Delete whichever is not this row's.",
        )
        return first_known(area, np.pi * radius**2)

    def listed_area_m2(self) -> Floats:
        if self.plot_list is None:
            return np.full(self.plots, np.nan)
        return self.plot_list.plot_area_m2()

    def error(self, wrong: Bools, problem: str) -> None:
        """Refuse the first such row."""
        if wrong.any():
            more = f" and {wrong.sum() - 1:,} more" if wrong.sum() > 1 else ""
            raise InputError(f"{self.table.where(int(wrong.argmax()))}{more}: {problem}")

    def note(self, doubtful: Bools, problem: str, action: str) -> None:
        """Warn of the first such row."""
        self.rows.note(np.flatnonzero(doubtful), problem, action)

    def repeats(self, *keys: Array) -> Ints:
        """For each row, the earlier one with the same plot and keys, or −1."""
        codes = pd.MultiIndex.from_arrays([self.plot, *keys]).factorize()[0]
        first = np.unique(codes, return_index=True)[1][codes]
        return np.where(first < np.arange(len(self)), first, -1)

    def check_duplicates(self, ids: Sequence[str] = ()) -> None:
        """A copied row is an error if it has an id. Without one, it may be a look-alike."""
        if not len(self):
            return
        earlier = self.repeats(*(self.table.keys(column) for column in self.table.columns))
        has_id = self.rows.keys(*ids) != ""
        if (copied := (earlier >= 0) & has_id).any():
            place = self._short_place(int(earlier[copied][0]))
            self.error(copied, f"this row is a duplicate of {place}. Delete one of them.")
        if len(alike := np.flatnonzero(earlier >= 0)):
            pairs = [
                f"{self._short_place(r)} of {self._short_place(earlier[r])}" for r in alike[:6]
            ]
            more = f" and {len(alike) - 6:,} more" if len(alike) > 6 else ""
            remedy = (
                f"; if they are different ones, number them in a column {ids[0]}" if ids else ""
            )
            warn(
                f"{self.table.name} has duplicate rows: {listing(pairs)}{more}. All are counted. "
                f"Delete any that were entered twice{remedy}."
            )

    def _short_place(self, row: int) -> str:
        return self.table.where(int(row)).rpartition(", ")[2]
