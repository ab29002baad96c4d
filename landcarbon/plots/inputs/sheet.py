"""One field sheet: its rows' plots, what rows take from their plots, and rows that are left out."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from landcarbon.core.errors import counted, listing, warn
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.faults import Refusal
from landcarbon.core.types import Array, Bools, Floats, Ints
from landcarbon.survey.inputs.stack import each_distinct, first_known

SAME_AREA_SHARE = 0.05  # allows for a rounded radius


@dataclass(frozen=True)
class Rules:
    """What the user has said of all the sheets."""

    leave_out: Collection[str] = ()
    date_order: str | None = None
    nested_m2: Mapping[float, float] = field(default_factory=dict)  # for trees under each dbh
    used: set[str] = field(default_factory=set)  # the kinds of row that were left out, and dates


def note(table: DeclaredTable, doubtful: Bools, problem: str, action: str) -> None:
    """Warn of the first such row."""
    if doubtful.any():
        warn(f"{_place(table, doubtful)}: {problem}. {action}")


def rows_to_keep(
    table: DeclaredTable, rules: Rules, kind: str, wrong: Bools, problem: str, *options: str
) -> Bools:
    """Rows that are `repeated` or `incomplete` are refused, unless the user leaves those out."""
    if wrong.any() and kind not in rules.leave_out:
        choices = "  or  ".join((f"--leave-out {kind}", *options))
        raise Refusal(f"{_place(table, wrong)}: {problem}.", [choices])
    rules.used.update([kind] if wrong.any() else [])
    note(table, wrong, problem, f"Left out: {counted(int(wrong.sum()), 'row')}.")
    return ~wrong


def _place(table: DeclaredTable, rows: Bools) -> str:
    more = f" and {rows.sum() - 1:,} more" if rows.sum() > 1 else ""
    return table.where(int(rows.argmax())) + more


@dataclass(frozen=True)
class FieldSheet:
    table: DeclaredTable
    plot: Ints  # of each row, from 0 to plots − 1
    plots: int
    plot_list: FieldSheet | None = None
    rules: Rules = field(default_factory=Rules)

    def __len__(self) -> int:
        return len(self.table)

    @property
    def sampled(self) -> Bools:
        """Whether each plot has a row."""
        return np.bincount(self.plot, minlength=self.plots) > 0

    def select(self, mask: Bools) -> FieldSheet:
        return replace(self, table=self.table.select(mask), plot=self.plot[mask])

    def without(self, kind: str, wrong: Bools, problem: str, *options: str) -> FieldSheet:
        return self.select(rows_to_keep(self.table, self.rules, kind, wrong, problem, *options))

    def by_plot(self, values: Floats | Bools) -> Floats:
        """The sum over each plot's rows."""
        return np.bincount(self.plot, values, self.plots).astype(np.float64)

    def plot_means(self, values: Floats) -> Floats:
        return pd.Series(values).groupby(self.plot).mean().reindex(range(self.plots)).to_numpy()

    def decay_classes(self) -> Floats:
        classes = self.table.text("decay_class")
        return each_distinct(lambda text: float(text or "nan"), classes, np.float64)

    def typed_once(self, values: Floats, within: Ints | None = None) -> Floats:
        """For each row, its plot's value, where the plot's rows show only one."""
        groups = pd.Series(values).groupby(self.plot if within is None else within)
        least, most = groups.transform("min").to_numpy(), groups.transform("max").to_numpy()
        return np.where(least == most, least, np.nan)

    def listed(self, name: str) -> Floats:
        """For each plot, a measurement from the plot list, whose rows are the plots in order."""
        if self.plot_list is None:
            return np.full(self.plots, np.nan)
        return self.plot_list.table.numbers(name)

    def plot_area_m2(self) -> Floats:
        """From the row's own area or radius."""
        area, radius = self.table.numbers("plot_area_m2"), self.table.numbers("plot_radius_m")
        self.note(
            abs(np.pi * radius**2 / area - 1) > SAME_AREA_SHARE,
            "the plot's area is not that of its radius",
            f"The area is used; for the radius, add {self.table.option('plot_area_m2', '')}",
        )
        return first_known(area, np.pi * radius**2)

    def listed_area_m2(self) -> Floats:
        if self.plot_list is None:
            return np.full(self.plots, np.nan)
        return self.plot_list.plot_area_m2()

    def error(self, wrong: Bools, problem: str, *options: str) -> None:
        """Refuse the first such row."""
        if wrong.any():
            raise Refusal(f"{_place(self.table, wrong)}: {problem}", options)

    def note(self, doubtful: Bools, problem: str, action: str) -> None:
        note(self.table, doubtful, problem, action)

    def repeats(self, *keys: Array) -> Ints:
        """For each row, the earlier one with the same plot and keys, or −1."""
        if not len(self):
            return self.plot
        codes = pd.MultiIndex.from_arrays([self.plot, *keys]).factorize()[0]
        first = np.unique(codes, return_index=True)[1][codes]
        return np.where(first < np.arange(len(self)), first, -1)

    def without_copies(self, id_column: str = "", among: Bools | bool = True) -> FieldSheet:
        """A copied row is an error if it has an id. Without one, it may be a look-alike."""
        source = self.table.source
        names = source.columns
        apart = (
            f"{n}#{names[: i + 1].count(n)}" if names.count(n) > 1 else n
            for i, n in enumerate(names)
        )
        earlier = self.repeats(*map(source.keys, apart))
        has_id = self.table.keys(id_column) != "" if id_column else np.zeros(len(self), bool)
        is_copy = (earlier >= 0) & among
        if len(alike := np.flatnonzero(is_copy & ~has_id)):
            pairs = [f"{self._line(row)} of {self._line(earlier[row])}" for row in alike[:4]]
            more = f" and {len(alike) - 4:,} more" if len(alike) > 4 else ""
            warn(
                f"{self.table.name} has duplicate rows: {listing(pairs)}{more}. They have no id "
                "and may only look alike, so all are counted."
            )
        if not (copied := is_copy & has_id).any():
            return self
        problem = f"this row is a duplicate of {self._line(earlier[copied][0])}"
        return self.without("repeated", copied, problem, self.table.option(id_column, ""))

    def telling_apart(self, rows: Ints, earlier: Ints) -> Sequence[str]:
        """The unused columns in which each of these rows differs from its earlier one."""
        source = self.table.source
        keys = ((name, source.keys(name)) for name in self.table.binding.spare)
        return [name for name, values in keys if (values[rows] != values[earlier]).all()]

    def _line(self, row: int) -> str:
        return self.table.where(int(row)).rpartition(", ")[2]
