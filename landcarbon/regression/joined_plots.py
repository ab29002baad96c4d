"""Plots joined to the layers, with every plot that cannot be used named."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from landcarbon.core.engine.grid import Grid, crs_name, projection
from landcarbon.core.engine.layer import NO_CLASS, Layer
from landcarbon.core.errors import InputError, counted, listing, warn
from landcarbon.core.layers.class_layers import ClassLayer
from landcarbon.core.layers.points import Points
from landcarbon.core.layers.value_layers import UNTAGGED_NODATA
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.keys import canonical_key
from landcarbon.core.tables.table import Table
from landcarbon.core.types import Array, Bools, Floats, Ints
from landcarbon.regression.inputs.plot_stocks import read_split
from landcarbon.regression.inputs.pool_columns import PoolColumn
from landcarbon.regression.science.fit import SPARE_PLOTS
from landcarbon.regression.science.model import Covariate, Design, Factor, Sites
from landcarbon.regression.science.study import ObservedPool, ObservedSplit


@dataclass(frozen=True)
class JoinedPlots:
    """The plots that have a value in every layer."""

    table: DeclaredTable
    names: Array
    points: Points
    values: dict[str, Floats]  # by covariate
    labels: dict[str, Array]  # by class layer
    left_out: pd.DataFrame

    def sites(self, log_offsets: Mapping[str, float]) -> tuple[Design, Sites]:
        covariates = tuple(Covariate(name, log_offsets.get(name)) for name in self.values)
        factors = tuple(
            Factor(name, tuple(sorted(set(labels), key=_natural)))
            for name, labels in self.labels.items()
        )
        design = Design(covariates, factors)
        values = np.empty((len(self.names), len(covariates)))
        for index, covariate in enumerate(covariates):
            self._check_log(covariate.name, self.values[covariate.name], covariate.log_offset)
            values[:, index] = covariate.transformed(self.values[covariate.name])
        columns = np.empty((len(self.names), len(factors)), np.int64)
        for index, factor in enumerate(factors):
            places = pd.Index(factor.classes).get_indexer(self.labels[factor.name])
            columns[:, index] = design.columns_of[factor.name].start + places
        return design, Sites(values, columns)

    def pools(
        self,
        columns: Sequence[PoolColumn],
        log_offsets: Mapping[str, float],
        strata: Mapping[str, str],
        summed: Sequence[str],
    ) -> tuple[tuple[ObservedSplit, ...], tuple[ObservedPool, ...]]:
        splits = {c: read_split(self.table, c) for c in dict.fromkeys(strata.values())}
        for column, split in splits.items():
            if (unknown := np.isnan(split.stratum)).any():
                warn(
                    f"{self.table.name}: {column} is empty for {self.describe(unknown)}, which no "
                    "equation of a stratum could use."
                )
        pools = []
        for pool in columns:
            stock, offset = pool.values(self.table), log_offsets.get(pool.name)
            own = splits[strata[pool.name]] if pool.name in strata else None
            pools.append(
                ObservedPool(pool.name, pool.unit, stock, offset, own, pool.name in summed)
            )
            self._check_pool(pools[-1], pool.column)
        return tuple(splits.values()), tuple(pools)

    def describe(self, chosen: Bools) -> str:
        return f"{counted(int(chosen.sum()), 'plot')} ({listing(self.names[chosen], 8)})"

    def _check_log(self, name: str, values: Floats, offset: float | None) -> None:
        if offset is not None and (wrong := values + offset <= 0).any():
            least = float(np.nanmin(values))
            raise InputError(
                f"{name} is as low as {least:g}, so its logarithm is undefined at "
                f"{self.describe(wrong)}. Add an offset, like --log {name}+{np.floor(1 - least):g}."
            )

    def _check_pool(self, pool: ObservedPool, column: str) -> None:
        for stratum, members in pool.members.items():
            if members.sum() < 1 + SPARE_PLOTS:
                among = f" of the stratum {stratum}" if stratum else ""
                remedy = f"Empty means unmeasured. {self._as_absent(column)}"
                raise InputError(
                    f"{self.table.name} has {column} on {counted(sum(members), 'usable plot')}"
                    f"{among}, and even a mean needs {1 + SPARE_PLOTS}. "
                    f"{remedy if stratum else 'Add plots, or choose other pools with --pool.'}"
                )
            if np.ptp(pool.stock[members]):
                self._check_log(pool.name, np.where(members, pool.stock, np.nan), pool.log_offset)
        if (unmeasured := np.isnan(pool.stock)).any():
            warn(
                f"{self.table.name}: {column} is empty for {self.describe(unmeasured)}, so "
                f"{pool.name} was fitted to the others and applies everywhere. "
                + self._as_absent(column)
            )

    def _as_absent(self, column: str) -> str:
        blanks = sorted(set(self.table.text(column)[np.isnan(self.table.numbers(column))])) or [""]
        zeros = ",".join(f"{text}=0" for text in blanks)
        said = self.table.option(column, f"{self.table.typed(column)}:{zeros}")
        return f"If the pool is absent there, add {said}"


def join_plots(
    table: DeclaredTable,
    points: Points,
    pools: Sequence[PoolColumn],
    covariates: Mapping[str, Layer],
    factors: Mapping[str, ClassLayer],
    grid: Grid,
) -> JoinedPlots:
    names = _plot_names(table)
    stocks = np.array([pool.values(table) for pool in pools])
    values = {name: points.sample(layer, grid) for name, layer in covariates.items()}
    labels = {name: _labels(layer, points.sample(layer, grid)) for name, layer in factors.items()}
    is_inside = points.cells(grid)[:, 0] >= 0
    problems = {
        "no coordinates": np.isnan(points.x + points.y),
        "outside the layers": ~is_inside,
        **{f"no value in {covariates[n].name}": np.isnan(v) for n, v in values.items()},
        **{f"no class in {factors[n].name}": v == "" for n, v in labels.items()},
        "no stock measured": np.isnan(stocks).all(axis=0),
    }
    if not is_inside.any():
        _refuse_place(table, points, grid)
    reason = np.select(list(problems.values()), list(problems), "")
    for problem in problems:
        if (concerned := reason == problem).any():
            warn(
                f"{table.name}: left out {concerned.sum():,} of {counted(len(table), 'plot')} "
                f"({problem}): {listing(names[concerned])}."
            )
    kept = reason == ""
    if not kept.any():
        raise InputError(f"{table.name} has no usable plot: {listing(dict.fromkeys(reason))}.")
    for name, layer in covariates.items():
        if (untagged := kept & np.isin(values[name], UNTAGGED_NODATA)).any():
            raise InputError(
                f"{layer.name} holds {(value := values[name][untagged][0]):.0f} at "
                f"{listing(names[untagged])}, which must mean nodata. Add |nodata={value:.0f} to "
                "its path."
            )
    return JoinedPlots(
        table.select(kept),
        names[kept],
        Points(points.crs, points.x[kept], points.y[kept]),
        {name: column[kept] for name, column in values.items()},
        {name: column[kept] for name, column in labels.items()},
        pd.DataFrame({"plot": names[~kept], "reason": reason[~kept]}),
    )


def _refuse_place(table: Table, points: Points, grid: Grid) -> None:
    placed = ~np.isnan(points.x + points.y)
    if not placed.any():
        raise InputError(f"{table.name} has no plot with coordinates.")
    x, y = points.x[placed], points.y[placed]
    remedy = "Check --plots-crs."
    if (Points(points.crs, y, x).cells(grid) >= 0).any():
        remedy = "Its x and y seem to be swapped. Say which is which, like --column x=COLUMN."
    elif (Points(grid.crs, x, y).cells(grid) >= 0).any():
        code = projection(grid.crs).to_epsg()
        own = f"EPSG:{code}" if code else f'"{crs_name(grid.crs)}"'
        remedy = f"They would in the layers' own CRS. If that is theirs, add --plots-crs {own}"
    raise InputError(
        f"No plot of {table.name} (x {x.min():.8g} to {x.max():.8g}, y {y.min():.8g} to "
        f"{y.max():.8g} in {crs_name(points.crs)}) lies on the layers ({grid.extent}). " + remedy
    )


def _plot_names(table: Table) -> Array:
    column = table.find("plot")
    names = table.text(column) if column else np.full(len(table), "", object)
    for row in np.flatnonzero(names == "").tolist():
        # `where` counts the lines above a row, which is too slow for every row of a long table.
        names[row] = table.where(row).rpartition(", ")[2] if column else f"plot {row + 1}"
    return names


def _labels(layer: ClassLayer, codes: Ints) -> Array:
    """Each plot's class, in one spelling; '' where a map would have none."""
    distinct = np.unique(codes[codes != NO_CLASS])
    spelled = {canonical_key(label): " ".join(label.split()) for label in layer.labels(distinct)}
    rows = layer.matcher(list(spelled))(codes)
    return np.array([*spelled.values(), "", ""], object)[rows]


def _natural(label: str) -> tuple[float, str]:
    return (int(label) if label.removeprefix("-").isdecimal() else np.inf), label.casefold()
