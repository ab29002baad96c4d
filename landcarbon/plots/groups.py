"""Groups of stands, such as planted and fire-origin ones, beside each other and a reference."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.tables.columns import Column, Declaration
from landcarbon.core.tables.reader import TableReader
from landcarbon.core.types import TableSource
from landcarbon.plots.inputs import columns
from landcarbon.plots.ledger import POOLS, Ledger
from landcarbon.plots.science.statistics import difference, mean_of
from landcarbon.plots.stands import Stands, classes_of, find_stands, plot_column, stand_column

_BUILT_IN = {"hunt-stands": "Hunt et al. (2010)"}
_VARIABLES = (*POOLS, "total_stock", "anpp")
_BY_DEPTH = ["mineral_soil_stock", "peat_stock"]
_MOST_GROUPS = 20
_MOST_AGE_RATIO = 1.25
_OWN = "these plots"
_REFERENCE = Declaration(
    "reference",
    [
        Column("stand"),
        Column("age", columns.AGE, is_number=True),
        Column("soil_depth_cm", unit="cm"),
        *(Column(stand_column(pool), unit="Mg/ha", least=0) for pool in POOLS),
    ],
    one_of=[[stand_column(pool) for pool in POOLS]],
)


@dataclass(frozen=True)
class Comparison:
    units: pd.DataFrame  # the replicates: group, is_reference, age and the variables
    means: pd.DataFrame
    differences: pd.DataFrame


def compare_groups(
    ledger: Ledger,
    stands: Stands,
    group: str | None,
    reference: TableSource | None,
    age_breaks: Sequence[float],
    reader: TableReader,
) -> Comparison:
    """The replicate is the stand, since its plots share one history. With no stands, the plot."""
    replicates = _replicates(ledger, stands, group)
    units = _own_units(ledger, replicates, group)
    if reference is not None:
        units = pd.concat(
            [units, _reference_units(ledger, reference, units, reader)], ignore_index=True
        )
    units["ages"] = _age_classes(units, age_breaks)
    variables = [name for name in _VARIABLES if name in units]
    means, differences = [], []
    for ages, within in units.groupby("ages", observed=True):
        groups = dict(list(within.groupby("group", sort=False)))
        for variable in variables:
            found = {name: mean_of(rows[variable].to_numpy()) for name, rows in groups.items()}
            found = {name: mean for name, mean in found.items() if mean.count}
            means += [
                (ages, name, groups[name]["age"].mean(), variable, m.count, m.value, m.se)
                for name, m in found.items()
            ]
            differences += [
                (ages, variable, first, second, *difference(found[first], found[second]))
                for first, second in combinations(found, 2)
            ]
    table = pd.DataFrame(
        means, columns=["ages", "group", "mean_age", "variable", "replicates", "mean", "se"]
    )
    mean_age = table.groupby(["ages", "group"])["mean_age"].first().groupby("ages")
    if (mean_age.max() > _MOST_AGE_RATIO * mean_age.min()).any():
        warn(
            "The groups differ in mean age, which may explain their differences in carbon. "
            "Compare them within narrower classes of age with --age-break."
        )
    ledger.notes.append(
        f"Groups are compared by Welch's t test, with each {replicates.column or 'plot'} "
        "as one replicate. The p values are not adjusted for the number of comparisons."
    )
    names = ["ages", "variable", "group", "minus", "difference", "low", "high", "p_value"]
    return Comparison(units, table, pd.DataFrame(differences, columns=names))


def _replicates(ledger: Ledger, stands: Stands, group: str | None) -> Stands:
    """A group cannot be its own replicate: then its stands are, or failing those its plots."""
    plots = ledger.plots
    compared = None if group is None else plots.find(group)
    if stands.column == compared:
        stands = find_stands(plots, None)
    if stands.column in (None, compared):
        return Stands(plots.names, np.arange(len(plots)), None)
    return stands


def _own_units(ledger: Ledger, replicates: Stands, group: str | None) -> pd.DataFrame:
    plots = ledger.plots
    codes, names = np.zeros(len(plots), np.int64), np.array([_OWN], object)
    if group is not None:
        codes, names = classes_of(plots, plot_column(plots, group, "--by"))
    if len(names) > _MOST_GROUPS:
        raise InputError(f"--by {group} makes {len(names)} groups. Use up to {_MOST_GROUPS}.")
    age = plots.find(*columns.AGE)
    ages = pd.to_numeric(plots.frame[age], errors="coerce") if age else pd.Series(codes * np.nan)
    parts = {name: ledger.parts_of(name) for name in _VARIABLES if name in ledger.values}
    rows = [
        {"group": names[code], "is_reference": False, "age": ages[members].mean()}
        | {name: mean_of(values[members]).value for name, values in parts.items()}
        for (code, _), members in ages.groupby([codes, replicates.of_plot]).indices.items()
    ]
    return pd.DataFrame(rows)


def _reference_units(
    ledger: Ledger, source: TableSource, own: pd.DataFrame, reader: TableReader
) -> pd.DataFrame:
    """Only like is set beside like: soil to the same depth, and totals of the same pools."""
    table = reader.read(source, _REFERENCE)
    found = {pool: table.numbers(stand_column(pool)) for pool in POOLS}
    has = [pool for pool, values in found.items() if not np.isnan(values).all()]
    pools = [pool for pool in has if pool in own]
    depths_cm = np.concatenate([table.numbers("soil_depth_cm"), ledger["soil_depth_cm"]])
    depths_cm = depths_cm[~np.isnan(depths_cm)]
    soils = [pool for pool in pools if pool in _BY_DEPTH]
    if soils and not (table.find("soil_depth_cm") and np.allclose(depths_cm, depths_cm[0])):
        pools = [pool for pool in pools if pool not in soils]
        ledger.notes.append(
            f"{listing(soils)} is not compared with the reference, whose soil_depth_cm differs. "
            "Hunt et al. sampled 15 cm; --depth 15 matches that."
        )
    if not pools:
        raise InputError(f"{table.name} has {listing(has)}, none of which these plots can match.")
    label = _BUILT_IN.get(table.name) or f"reference {Path(table.name).stem}"
    units = pd.DataFrame({pool: found[pool] for pool in pools})
    if pools == ledger.measured(*POOLS):
        units["total_stock"] = units.sum(axis=1, skipna=False)
    return units.assign(group=label, is_reference=True, age=table.numbers("age"))


def _age_classes(units: pd.DataFrame, breaks: Sequence[float]) -> pd.Categorical:
    if not breaks:
        return pd.Categorical(["all"] * len(units))
    if (ageless := units["age"].isna()).any():
        groups = listing(units.loc[ageless, "group"].unique())
        raise InputError(f"--age-break needs a number in a column age, and {groups} lacks some.")
    middle = [f"{low:g} to under {high:g}" for low, high in pairwise(breaks)]
    labels = [f"under {breaks[0]:g}", *middle, f"{breaks[-1]:g} and over"]
    return pd.Categorical.from_codes(np.searchsorted(breaks, units["age"], side="right"), labels)
