"""The plots of a chronosequence, split into the groups that are fitted."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from landcarbon.core.errors import InputError, counted, listing, warn
from landcarbon.core.tables.table import Table
from landcarbon.core.types import Array, Floats
from landcarbon.plots.inputs.columns import STAND
from landcarbon.stand.inputs import AGE

ALL_ROWS = "all"


@dataclass(frozen=True)
class Points:
    """The rows of one group that have both values."""

    group: str
    x: Floats
    y: Floats


class Chronosequence:
    """A table of plots, split by the column `by`, and averaged within the column `average_by`."""

    def __init__(self, table: Table, by: str | None, average_by: str | None) -> None:
        if not len(table):
            raise InputError(f"{table.name} has no rows. Add one for each plot.")
        self.table = table
        self.groups: Array = np.full(len(table), ALL_ROWS, object) if by is None else self._ids(by)
        self._sites = np.arange(len(table)) if average_by is None else self._ids(average_by)
        if average_by is None and (stand := table.find(*STAND)):
            self._warn_of_shared_stands(stand)

    def _warn_of_shared_stands(self, column: str) -> None:
        table = self.table
        rows = pd.DataFrame({"group": self.groups, "stand": table.keys(column)})
        if age := table.find(*AGE):  # one stand at several ages is not to be averaged
            rows["age"] = table.keys(age)
        if rows[rows["stand"] != ""].duplicated().any():
            warn(
                f"{table.name} has several plots of one stand. They were taken as independent, so "
                f"the intervals are too narrow. Add --average-by {column}."
            )

    def _ids(self, column: str) -> Array:
        """Each row's value, in its first spelling."""
        column = self.table.require(str(column))
        keys = self.table.keys(column)
        self.table.refuse(keys == "", column, "Every row needs one.")
        return pd.Series(self.table.text(column)).groupby(keys).transform("first").to_numpy(object)

    def points(self, x: Floats, y: Floats, what: str) -> Iterator[Points]:
        """Each group's points. `what` names the two values, for messages."""
        lacking = np.isnan(x) | np.isnan(y)
        if lacking.all():
            raise InputError(f"No row of {self.table.name} has both {what}. Fill them in.")
        if lacking.any():
            rows = np.flatnonzero(lacking)
            lost = [group for group in pd.unique(self.groups) if group not in self.groups[~lacking]]
            warn(
                f"{counted(len(rows), 'row')} without both {what} left out, the first at "
                f"{self.table.where(int(rows[0]))}."
                + (f" None is left of {listing(lost)}." if lost else "")
            )
        frame = pd.DataFrame({"group": self.groups, "site": self._sites, "x": x, "y": y})[~lacking]
        for group, members in frame.groupby("group", sort=False):
            means = members.groupby("site", sort=False)[["x", "y"]].mean()
            yield Points(str(group), means["x"].to_numpy(), means["y"].to_numpy())
