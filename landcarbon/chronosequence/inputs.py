"""The plots of a chronosequence, split into the groups that are fitted."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from landcarbon.age.inputs import read_age_ranges
from landcarbon.chronosequence.options import GroupingOptions
from landcarbon.core.errors import InputError, counted, listing, warn
from landcarbon.core.option_values import as_list
from landcarbon.core.tables import nature
from landcarbon.core.tables.columns import Column, Declaration, Layout
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.keys import column_key
from landcarbon.core.tables.reader import TableReader
from landcarbon.core.types import Array, Floats, TableSource
from landcarbon.pools.stock_columns import is_stock_name, name_key
from landcarbon.pools.stock_tables import read_stock, stock_columns

ALL_ROWS = "all"
NO_ID = (-999, -9999, "NA")

AGE = Column(
    "age",
    ["stand_age", "age_yr", "age_years", "stand_age_yr", "stand_age_years"],
    missing=(-99, -999, -9999, 9998, 9999),
)
_STAND = Column("stand", ["stand_id", "stand_code", "stand_name"])
# The FIADB User Guide, section 2.5. Its carbon is in short tons an acre.
_FIA = Layout(
    "FIA",
    ["CONDID", "STDAGE"],
    {
        "age": "STDAGE:998=,999=",
        "stand": "STATECD+COUNTYCD+PLOT",
        "basal_area_ft2_acre": "BALIVE",
        "diameter_in": "QMD_RMRS",
        "litter_stock_tons_acre": "CARBON_LITTER",
        "soil_stock_tons_acre": "CARBON_SOIL_ORG",
        "down_dead_stock_tons_acre": "CARBON_DOWN_DEAD",
        "standing_dead_stock_tons_acre": "CARBON_STANDING_DEAD",
        "understory_stock_tons_acre": "CARBON_UNDERSTORY_AG",
        "understory_root_stock_tons_acre": "CARBON_UNDERSTORY_BG",
    },
)
_FIA_NONSTOCKED = "5"


def read_plots(
    tables: TableReader,
    source: TableSource,
    columns: Sequence[Column],
    ids: Sequence[str | None],
    *,
    has_stocks: bool = True,
    one_of: Sequence[Sequence[str]] = (),
) -> DeclaredTable:
    """`ids` are the columns that options name, which `--column` may join or recode."""
    declared = {column.name: column for column in (*columns, _STAND)}
    needed = [(str(name),) for name in ids if name is not None]
    for (name,) in needed:
        declared.setdefault(name, Column(name, missing=NO_ID))
    declaration = Declaration(
        "plots",
        list(declared.values()),
        one_of=[*one_of, *needed],
        layouts=[_FIA],
        also_reads=is_stock_name if has_stocks else None,
    )
    table = tables.read(source, declaration)
    if not len(table):
        raise InputError(f"{table.name} has no rows. It needs one for each plot.")
    return table


def read_ages(table: DeclaredTable) -> Floats:
    """Stand ages. A range counts as its middle."""
    ranges = read_age_ranges(table, table.require("age"))
    age_yr = (ranges.low_yr + ranges.high_yr) / 2
    nature.check_ages(table, table.typed("age"), age_yr)
    if table.how("age") == "format" and table.has("STDSZCD"):
        table.take("STDSZCD", "whether an age of 0 is true", how="format")
        if (unaged := (age_yr == 0) & (table.keys("STDSZCD") != _FIA_NONSTOCKED)).any():
            warn(
                f"{table.name}: STDAGE is 0 in {counted(int(unaged.sum()), 'row')} that FIA does "
                "not class as nonstocked, and was taken there to mean no age. To fit them at 0, "
                "add --column age=STDAGE"
            )
            age_yr[unaged] = np.nan
    return age_yr


def chosen_stock(
    table: DeclaredTable, given: str | Sequence[str], usual: Sequence[str]
) -> tuple[str, Floats]:
    """The sum of the `given` columns; else the first `usual` pool, or the table's only one."""
    pools = stock_columns(table)
    theirs = {column_key(table.typed(column)): column for column in table.binding.renamed}
    columns = [
        table.find(n) or theirs.get(column_key(n)) or pools.get(name_key(n)) or table.require(n)
        for n in map(str, as_list(given))
    ]
    if len(set(columns)) < len(columns):
        raise InputError(f"--stock names a column twice: {listing(columns)}. Give each once.")
    declared = [c for c in pools.values() if table.how(c) == "declared"]
    columns = columns or [pools[pool] for pool in usual if pool in pools][:1]
    columns = columns or (declared if len(declared) == 1 else [])
    if not columns and len(pools) != 1:
        choices = [table.typed(column) for column in pools.values()] or table.others
        raise InputError(
            f"{table.name}: name the column of carbon stocks with --stock; repeat it to add "
            f"several up. There are: {listing(choices, 60)}."
        )
    columns = columns or list(pools.values())
    name = " + ".join(map(table.typed, columns))
    stock = np.sum([read_stock(table, column) for column in columns], axis=0)
    if table.layout == _FIA.name and any(table.typed(c).startswith("CARBON_") for c in columns):
        warn(
            f"{table.name}: FIA models {name} for each condition and does not measure it there, "
            "so the fit describes FIA's model, and its intervals mean little."
        )
    if "peat" in pools and (is_peatland := (stock == 0) & (table.numbers(pools["peat"]) > 0)).any():
        warn(
            f"{table.name}: in {counted(int(is_peatland.sum()), 'row')} with peat, {name} is 0. "
            "A peatland has no such layer to measure, so that counts as no value."
        )
        stock[is_peatland] = np.nan
    return name, stock


@dataclass(frozen=True)
class Points:
    """The rows of one group that have both values."""

    group: str
    x: Floats
    y: Floats
    row: Array  # of the table; the first, where several were averaged


class Chronosequence:
    """A table of plots, split by the column `by`, and averaged within the column `average_by`."""

    def __init__(self, table: DeclaredTable, options: GroupingOptions, by: str | None) -> None:
        self.table, average_by = table, options.average_by
        self.groups: Array = np.full(len(table), ALL_ROWS, object) if by is None else self._ids(by)
        self._sites = np.arange(len(table)) if average_by is None else self._ids(average_by)
        self._named = (self.groups != "") & (self._sites.astype(object) != "")
        if average_by is None and table.has("stand"):
            self._warn_of_shared_stands()

    def _warn_of_shared_stands(self) -> None:
        table = self.table
        rows = pd.DataFrame({"group": self.groups, "stand": table.keys("stand")})
        if table.how("stand") == "format":
            if rows.duplicated().any():
                warn(
                    f"{table.name} has several visits to a plot, or conditions on it. They were "
                    "taken as independent, so the intervals are too narrow. --where CYCLE=N keeps "
                    "one cycle, and with --average-by stand a plot counts once."
                )
            return
        if table.has("age"):  # one stand at several ages is not to be averaged
            rows["age"] = table.keys("age")
        if rows[rows["stand"] != ""].duplicated().any():
            warn(
                f"{table.name} has several plots of one stand. They were taken as independent, so "
                "the intervals are too narrow. Add --average-by stand."
            )

    def _ids(self, column: str) -> Array:
        """Each row's value, in its first spelling."""
        keys = self.table.keys(column := str(column))
        self.table.refuse((keys == "") & (keys == "").all(), column, "Every row needs one.")
        return pd.Series(self.table.text(column)).groupby(keys).transform("first").to_numpy(object)

    def points(self, x: Floats, y: Floats, what: str) -> Iterator[Points]:
        """Each group's points. `what` names the two values, for messages."""
        lacking = np.isnan(x) | np.isnan(y)
        if (lacking | ~self._named).all():
            raise InputError(f"No row of {self.table.name} has both {what}, and a group.")
        kept = ~lacking & self._named
        lost = [group for group in pd.unique(self.groups) if group not in ("", *self.groups[kept])]
        for left, lack in ((lacking, f"both {what}"), (~lacking & ~kept, "a class or group")):
            if left.any():
                warn(
                    f"{counted(int(left.sum()), 'row')} without {lack} left out, the first at "
                    f"{self.table.where(int(left.argmax()))}."
                    + (f" None is left of {listing(lost)}." if lost else "")
                )
        frame = pd.DataFrame({"group": self.groups, "site": self._sites, "x": x, "y": y})
        for group, members in frame.reset_index()[kept].groupby("group", sort=False):
            means = members.groupby("site", sort=False).agg(
                {"x": "mean", "y": "mean", "index": "first"}
            )
            yield Points(str(group), *(means[name].to_numpy() for name in ("x", "y", "index")))
