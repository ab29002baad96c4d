"""Sums and rates for each plot, and their means for each stand."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.tables.keys import canonical_key, cell_text, column_key
from landcarbon.core.types import Array, Ints
from landcarbon.plots.inputs import columns
from landcarbon.plots.inputs.plot_list import Plots
from landcarbon.plots.ledger import ANPP_PARTS, POOLS, SOIL_POOLS, TOTALS, Ledger
from landcarbon.plots.science.detritus import ratio
from landcarbon.plots.science.statistics import Mean, mean_of

ONE_STAND = "all"
# `lookup` would take these for its key, or for a mark on water.
_MISLEADING = ("lucode", "lulc", "code", "class", "water", "plots", *columns.STAND)


@dataclass(frozen=True)
class Stands:
    names: Array
    of_plot: Ints
    column: str | None  # the user's, if there is one

    @cached_property
    def members(self) -> list[Ints]:
        """The plots of each stand."""
        return np.split(
            np.argsort(self.of_plot, kind="stable"), np.bincount(self.of_plot).cumsum()
        )[:-1]

    def means(self, ledger: Ledger, variable: str) -> list[Mean]:
        parts = ledger.parts_of(variable)
        return [mean_of(parts[plots]) for plots in self.members]


def plot_column(plots: Plots, name: str, option: str) -> str:
    if found := plots.find(name):
        return found
    raise InputError(
        f"{option} is {name!r}, but the plots have no such column. They have: "
        f"{listing(plots.frame.columns, 30)}."
    )


def classes_of(plots: Plots, column: str) -> tuple[Ints, Array]:
    """Each plot's class by a column, and the classes' names as first typed."""
    typed = plots.frame[column].map(cell_text).to_numpy(object)
    if (typed == "").any():
        raise InputError(
            f"There is no {column} for {plots.named(typed == '')}. Keep the others with --where, "
            "or choose another column."
        )
    codes = pd.factorize(np.array([canonical_key(name) for name in typed], object))[0]
    return codes, typed[np.unique(codes, return_index=True)[1]]


def find_stands(plots: Plots, average_by: str | None) -> Stands:
    column = plots.find(*columns.STAND)
    if average_by is not None:
        column = plot_column(plots, average_by, "--average-by")
    codes, names = np.zeros(len(plots), np.int64), np.array([ONE_STAND], object)
    if column is not None:
        codes, names = classes_of(plots, column)
    if plots.visits is not None and column != "visit":
        codes, names = pd.factorize((names[codes] + "/" if column else "") + plots.visits)
    return Stands(names, codes, column)


def own_stands(plots: Plots) -> Array:
    """The stand that each plot lies in, whatever the plots are averaged by. '' if it has none."""
    if (column := plots.find(*columns.STAND)) is None:
        return np.full(len(plots), ONE_STAND, object)
    typed = plots.frame[column].map(cell_text)
    return typed.groupby(typed.map(canonical_key)).transform("first").to_numpy(object)


def add_sums(ledger: Ledger) -> None:
    """Totals, ANPP, and the two ratios of Sun et al. (2004)."""
    values = ledger.values
    if len(ledger.measured("stem_increment", "foliar_litterfall")) == 2:
        values["anpp"] = ledger.sum_of(*ANPP_PARTS)
        parts = (ANPP_PARTS[part].lower() for part in ledger.measured(*ANPP_PARTS))
        ledger.notes.append(f"ANPP is the sum of: {listing(parts)}.")
    if len(ledger.measured("forest_floor_stock", "litterfall")) == 2:
        floor = np.where(ledger["forest_floor_stock"] > 0, ledger["forest_floor_stock"], np.nan)
        values["floor_residence_yr"] = ratio(floor, ledger["litterfall"])
        ledger.notes.append(
            "The floor's residence time is its carbon over that of all litterfall, which supposes "
            "a steady state."
        )
    if ledger.measured("heterotrophic_respiration") and ledger.measured(*SOIL_POOLS[1:]):
        soil = ledger.sum_of(*SOIL_POOLS)
        values["soil_turnover_per_yr"] = ratio(ledger["heterotrophic_respiration"], soil)
        ledger.notes.append(
            "The turnover rate is heterotrophic respiration over the carbon measured in forest "
            "floor, mineral soil and peat. A shallow sample makes it too fast."
        )
    values |= {name: ledger.sum_of(*pools) for name, pools in TOTALS.items()}
    pools = ledger.measured(*POOLS)
    if pools and (lacking := np.isnan(values["total_stock"])).any():
        partial = [pool for pool in pools if np.isnan(ledger[pool]).any()]
        warn(
            f"total_stock is empty for {ledger.plots.named(lacking)}, since {listing(partial)} was "
            "not measured on every plot. A stand's total adds the means of its pools."
        )


def plot_table(ledger: Ledger) -> pd.DataFrame:
    """plots.csv. Every pool has its column, so that one which was not measured shows as empty."""
    own: dict[str, Array] = {name: ledger[name] for name in (*POOLS, *TOTALS, *ledger.values)}
    own |= {name: np.where(flag, "yes", "no") for name, flag in ledger.flags.items()}
    taken = {name: f"{name}_given" for name in ledger.plots.frame if column_key(name) in own}
    if taken:
        warn(f"plots.csv has its own {listing(taken)}, so yours becomes {listing(taken.values())}.")
    return ledger.plots.frame.rename(columns=taken).assign(**own)


def stand_column(variable: str, statistic: str = "") -> str:
    """A column of stands.csv, where stocks name their unit as `lookup` needs."""
    unit = "mg_ha" if variable.endswith("_stock") else ""
    return "_".join(filter(None, (variable, statistic, unit)))


def stand_table(ledger: Ledger, stands: Stands) -> pd.DataFrame:
    """stands.csv. It leaves out a pool that nobody measured, which would blank `lookup`'s total."""
    table: dict[str, object] = {"stand": stands.names, "plots": np.bincount(stands.of_plot)}
    variables = ledger.measured(*dict.fromkeys((*POOLS, *TOTALS, *ledger.values)))
    variables += [
        name for name in TOTALS if ledger.measured(*TOTALS[name]) and name not in variables
    ]
    for name, values in ledger.plots.frame.items():
        key, groups = column_key(name), values.groupby(stands.of_plot)
        if name in ("plot", stands.column) or key in (*_MISLEADING, *variables) or "stock" in key:
            continue
        if key in columns.AGE and values.dtype.kind == "f":
            table[str(name)] = groups.mean().to_numpy()
        elif key not in columns.PLACE and (groups.nunique(dropna=False) == 1).all():
            table[str(name)] = groups.first().to_numpy()
    for variable in variables:
        means = stands.means(ledger, variable)
        table[stand_column(variable)] = [mean.value for mean in means]
        if not variable.startswith(("soil_depth", "soil_unmeasured")):
            table[stand_column(variable, "se")] = [mean.se for mean in means]
        if variable in POOLS:
            table[f"{variable.removesuffix('_stock')}_plots"] = [mean.count for mean in means]
    return pd.DataFrame(table)
