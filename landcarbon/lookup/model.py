"""What `lookup` computes in each cell, and what it tallies on the way."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from landcarbon.core.engine.job import Cells
from landcarbon.core.layers.class_layers import NO_ROW, UNLISTED
from landcarbon.core.types import Floats, Ints
from landcarbon.lookup.inputs.by_area import mean_and_share
from landcarbon.lookup.inputs.pool_tables import TOTAL
from landcarbon.lookup.pairs import Pair
from landcarbon.lookup.totals import ErrorTerm


def _at(by_row: Floats, rows: Ints) -> Floats:
    return np.append(by_row, [np.nan, np.nan])[rows]  # for the two negative rows


@dataclass(frozen=True)
class Lookup:
    pairs: Sequence[Pair]
    mg_ha_of_map: Mapping[str, float]  # by pool, which is also the name of its layer
    summed: Sequence[str]
    terms: Mapping[str, Sequence[ErrorTerm]]
    value_per_mg: float | None

    def __call__(self, cells: Cells) -> dict[str, Floats]:
        rows = {row_of.layer: row_of(cells) for pair in self.pairs for row_of in pair.sides}
        for layer, found in rows.items():
            unlisted = found == UNLISTED
            cells.tally(f"unlisted:{layer}", cells[layer][unlisted], cells.area_ha[unlisted])
            cells.tally(f"rows:{layer}", found, cells.area_ha)

        maps = {pool: self._mapped_pool(pool, cells) for pool in self.mg_ha_of_map}
        of_maps = sum((maps[pool] for pool in maps if pool in self.summed), np.zeros(len(cells)))
        for pair in self.pairs:
            now = rows[pair.row_of.layer]
            maps |= {pool: _at(pair.table.stocks[pool], now) for pool in pair.pools}
        adding = [pair for pair in self.pairs if pair.summed]
        maps[TOTAL] = sum((_at(p.total, rows[p.row_of.layer]) for p in adding), of_maps)
        if any(pair.alternate_row_of for pair in self.pairs):
            alternate = sum((_at(p.total, rows[p.sides[-1].layer]) for p in adding), of_maps)
            maps |= {"alternate_stock": alternate, "change": alternate - maps[TOTAL]}
            if self.value_per_mg is not None:
                maps["npv"] = maps["change"] * self.value_per_mg
            self._tally_change(cells, rows, maps)

        for name, terms in self.terms.items():
            variance = np.where(np.isnan(maps[name]), np.nan, 0.0)
            for term in terms:
                plus = rows[term.plus.layer]
                part = _at(term.se, plus) ** 2
                if term.minus is not None:
                    minus = rows[term.minus.layer]
                    part = np.where(plus == minus, 0.0, part + _at(term.se, minus) ** 2)
                variance += part
            maps[f"{name}_se"] = np.sqrt(variance)

        gaps = {pair.row_of.layer: rows[pair.row_of.layer] == NO_ROW for pair in self.pairs}
        gaps |= {pool: np.isnan(maps[pool]) for pool in self.mg_ha_of_map}
        on_any = ~np.all(list(gaps.values()), axis=0)
        for layer, gap in gaps.items():
            cells.tally(f"gap:{layer}", None, cells.area_ha[on_any & gap])
        return maps

    def _mapped_pool(self, pool: str, cells: Cells) -> Floats:
        """A cell that the map covers in part holds just that part's carbon, so none is made up."""
        mean, share = mean_and_share(cells[pool])
        if share is None:
            return mean * self.mg_ha_of_map[pool]
        cells.tally(f"uncovered:{pool}", None, (1 - share) * cells.area_ha)
        return mean * share * self.mg_ha_of_map[pool]

    def _tally_change(
        self, cells: Cells, rows: Mapping[str, Ints], maps: Mapping[str, Floats]
    ) -> None:
        compared = ~np.isnan(maps["change"])
        for pair in self.pairs:
            if pair.alternate_row_of is not None:
                name, now = pair.alternate_row_of.layer, rows[pair.row_of.layer]
                first, second = now != NO_ROW, rows[name] != NO_ROW
                sides = np.array([first & ~second, second & ~first]) * cells.area_ha
                carbon = sides[0] * maps[TOTAL], sides[1] * maps["alternate_stock"]
                cells.tally(f"one-sided:{name}", None, *sides, *carbon)
                keys = now * len(pair.table) + rows[name]
                cells.tally(f"transitions:{name}", keys[compared], cells.area_ha[compared])
