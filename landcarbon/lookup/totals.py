"""The totals of `lookup` by class and zone, with their standard errors.

A class's error is one error, shared by all its cells. So a total's variance is the sum over
classes of (area × standard error)², and does not shrink with the number of cells.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from landcarbon.core.engine.job import Cells, Grouping
from landcarbon.core.engine.layer import NO_CLASS
from landcarbon.core.errors import InputError
from landcarbon.core.layers.class_layers import ClassLayer
from landcarbon.core.outputs.summary import class_group, summary_rows
from landcarbon.core.run.mapping import Mapped
from landcarbon.core.run.zones import ByZone
from landcarbon.core.types import Floats, Ints
from landcarbon.core.variables import Variable
from landcarbon.lookup.inputs.pool_tables import TOTAL
from landcarbon.lookup.pairs import Pair, RowOf


@dataclass(frozen=True)
class ErrorTerm:
    """One table's part in a map's error: that of the class in one layer, less that in another."""

    se: Floats  # by row
    plus: RowOf
    minus: RowOf | None = None


def error_terms(
    pairs: Sequence[Pair], value_per_mg: float | None, adds_map: bool
) -> dict[str, list[ErrorTerm]]:
    """The independent parts of each known error. A total that `adds_map` has none."""
    terms = {
        pool: [ErrorTerm(pair.table.errors[pool], pair.row_of)]
        for pair in pairs
        for pool in pair.pools
        if pool in pair.table.errors
    }
    adding = [pair for pair in pairs if pair.summed]
    known = [(pair, pair.total_se) for pair in adding if pair.total_se is not None]
    if len(known) == len(adding) and not adds_map:
        terms[TOTAL] = [ErrorTerm(se, pair.row_of) for pair, se in known]
    changing = [pair for pair in adding if pair.alternate_row_of]
    if changing and all(pair.total_se is not None for pair in changing):
        if TOTAL in terms:
            terms["alternate_stock"] = [
                ErrorTerm(se, pair.alternate_row_of or pair.row_of) for pair, se in known
            ]
        terms["change"] = [
            ErrorTerm(se, pair.alternate_row_of, pair.row_of)
            for pair, se in known
            if pair.alternate_row_of
        ]
        if value_per_mg is not None:
            terms["npv"] = [replace(t, se=t.se * abs(value_per_mg)) for t in terms["change"]]
    return terms


@dataclass(frozen=True)
class _Breakdown:
    group: str
    grouping: Grouping
    labels: Callable[[Ints], list[str]]


def _everywhere(cells: Cells) -> Ints:
    return np.zeros(len(cells), np.int64)


def _on_land(pairs: Sequence[Pair], cells: Cells) -> Ints:
    water = [np.append(pair.table.is_water, [False, False])[pair.row_of(cells)] for pair in pairs]
    return np.where(np.any(water, axis=0), NO_CLASS, 0)


def _by_row(row_of: RowOf, cells: Cells) -> Ints:
    return np.where((rows := row_of(cells)) < 0, NO_CLASS, rows)


def crossed(grouping: Grouping, row_of: RowOf, row_count: int, cells: Cells) -> Ints:
    """Keys that `divmod` by `row_count` turns back into the grouping's key and a row."""
    keys, rows = grouping(cells), row_of(cells)
    has_both = (keys != NO_CLASS) & (rows >= 0)
    if (np.abs(np.where(has_both, keys, 0)) >= 2**62 // row_count).any():
        raise InputError("The ids of --zones are too long for standard errors. Number them anew.")
    return np.where(has_both, keys * row_count + rows, NO_CLASS)


class LookupTotals:
    """Gives the engine its groupings, and turns their sums into summary rows."""

    def __init__(
        self,
        pairs: Sequence[Pair],
        terms: Mapping[str, Sequence[ErrorTerm]],
        zones: ClassLayer | None,
    ) -> None:
        self._terms = terms
        self._parts = {"all": _Breakdown("all", _everywhere, lambda keys: ["mapped"] * len(keys))}
        if any(pair.table.is_water.any() for pair in pairs):
            land = partial(_on_land, pairs)
            self._parts["land"] = _Breakdown("all", land, lambda keys: ["land"] * len(keys))
        for index, pair in enumerate(pairs):
            group, labels = class_group(index), partial(_labels, pair.table.labels)
            self._parts[group] = _Breakdown(group, partial(_by_row, pair.row_of), labels)
        if zones is not None:
            self._parts["zone"] = _Breakdown("zone", ByZone.of(zones), zones.labels)
        self._own = [name for name in self._parts if name not in ("all", "zone")]

    def groupings(self) -> dict[str, Grouping]:
        groupings = {name: self._parts[name].grouping for name in self._own}
        for term in (term for terms in self._terms.values() for term in terms):
            for row_of in filter(None, (term.plus, term.minus)):
                for name, part in self._parts.items():
                    cross = partial(crossed, part.grouping, row_of, len(term.se))
                    groupings[f"{name}*{row_of.layer}"] = cross
        return groupings

    def summary(self, mapped: Mapped) -> pd.DataFrame:
        parts = [
            mapped.rows(self._parts[name].group, name, self._parts[name].labels(mapped.keys(name)))
            for name in self._own
            if len(mapped.keys(name))
        ]
        errors = [
            self._error_rows(mapped, name, variable)
            for name in self._parts
            for variable in mapped.maps.variables
            if variable.name in self._terms and len(mapped.keys(name))
        ]
        rows = pd.concat([mapped.summary(*parts), *errors], ignore_index=True)
        place = rows.groupby(["group", "name"], sort=False).ngroup().to_numpy()
        return rows.iloc[np.argsort(place, kind="stable")].reset_index(drop=True)

    def _error_rows(self, mapped: Mapped, name: str, variable: Variable) -> pd.DataFrame:
        """Rows whose mean and total are the standard errors of the variable's."""
        index, part = mapped.maps.variables.index(variable), self._parts[name]
        keys = mapped.keys(name)
        slots, labels = pd.factorize(np.array(part.labels(keys), object))
        area_ha = np.bincount(slots, mapped.sums(name)[0][index]).astype(float)
        variance = np.zeros(len(labels))
        for term in self._terms[variable.name]:
            pairs, signed_ha = [], []
            for sign, row_of in ((1, term.plus), (-1, term.minus)):
                if row_of is not None:
                    key, row = np.divmod(mapped.keys(f"{name}*{row_of.layer}"), len(term.se))
                    pairs.append(slots[np.searchsorted(keys, key)] * len(term.se) + row)
                    signed_ha.append(sign * mapped.sums(f"{name}*{row_of.layer}")[0][index])
            distinct, place = np.unique(np.concatenate(pairs), return_inverse=True)
            net_ha = np.bincount(place, np.concatenate(signed_ha), len(distinct))
            slot, row = np.divmod(distinct, len(term.se))
            matters = np.abs(net_ha) > 1e-12 * area_ha[slot]  # else an unknown error is harmless
            variance += np.bincount(
                slot, np.where(matters, net_ha * term.se[row], 0) ** 2, len(labels)
            )
        error = replace(variable, name=f"{variable.name}_se")
        units = mapped.maps.units
        return summary_rows(
            part.group, list(labels), [error], units, area_ha[None], np.sqrt(variance)[None]
        )


def _labels(labels: Sequence[str], rows: Ints) -> list[str]:
    return [labels[row] for row in rows.tolist()]
