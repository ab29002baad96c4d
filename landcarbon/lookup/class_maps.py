"""`landcarbon lookup`: carbon by class from tables, and what another land cover would change."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import PureWindowsPath

import numpy as np
import pandas as pd

from landcarbon.core.constants import builtin_files, builtin_text
from landcarbon.core.engine.job import Cells
from landcarbon.core.errors import InputError, hectares, listing, warn
from landcarbon.core.layers.class_layers import NO_ROW, UNLISTED, ClassLayer, ClassPolygons
from landcarbon.core.outputs.findings import Findings
from landcarbon.core.outputs.summary import class_group, summary_row
from landcarbon.core.outputs.wording import amount, figures, stock_sentence
from landcarbon.core.run.mapping import Mapped, grid_for, map_layers
from landcarbon.core.run.run import Run
from landcarbon.core.run.zones import open_zones
from landcarbon.core.types import Bools, Floats, Ints
from landcarbon.core.variables import Variable, typeset
from landcarbon.lookup import change as changes
from landcarbon.lookup.inputs.pool_tables import TOTAL
from landcarbon.lookup.options import LookupOptions
from landcarbon.lookup.pairs import Pair, RowOf, open_pairs
from landcarbon.lookup.totals import ErrorTerm, LookupTotals, error_terms
from landcarbon.pools.charts import class_chart, transition_chart
from landcarbon.pools.science import pool_title

_ERROR_NOTE = (
    "A class's standard error is shared by all its cells, and does not average away over them. "
    "Classes are taken as independent, and so are pools unless the table gives the error of their "
    "total. In the summary, a row that ends in _se holds the standard errors of a mean and a "
    "total. Errors in the class maps are not counted."
)


def _at(by_row: Floats, rows: Ints) -> Floats:
    return np.where(rows < 0, np.nan, by_row[np.maximum(rows, 0)])


@dataclass(frozen=True)
class _Lookup:
    pairs: Sequence[Pair]
    terms: Mapping[str, Sequence[ErrorTerm]]
    value_per_mg: float | None

    def __call__(self, cells: Cells) -> dict[str, Floats]:
        rows = {row_of.layer: row_of(cells) for pair in self.pairs for row_of in _sides(pair)}
        for layer, found in rows.items():
            unlisted = found == UNLISTED
            cells.tally(f"unlisted:{layer}", cells[layer][unlisted], cells.area_ha[unlisted])
            cells.tally(f"rows:{layer}", found[found >= 0], cells.area_ha[found >= 0])

        maps: dict[str, Floats] = {}
        total, alternate = np.zeros((2, len(cells)))
        for pair in self.pairs:
            now = rows[pair.row_of.layer]
            maps |= {pool: _at(pair.table.stocks[pool], now) for pool in pair.pools}
            if pair.summed:
                total += _at(pair.total, now)
                alternate += _at(pair.total, rows[_sides(pair)[-1].layer])
        maps |= {TOTAL: total, "alternate_stock": alternate, "change": alternate - total}
        maps["npv"] = maps["change"] * (self.value_per_mg or 0.0)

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
        self._tally_cover(cells, rows, ~np.isnan(maps["change"]))
        return maps

    def _tally_cover(self, cells: Cells, rows: Mapping[str, Ints], compared: Bools) -> None:
        on_any = np.any([rows[pair.row_of.layer] != NO_ROW for pair in self.pairs], axis=0)
        for pair in self.pairs:
            now = rows[pair.row_of.layer]
            cells.tally(f"gap:{pair.row_of.layer}", None, cells.area_ha[on_any & (now == NO_ROW)])
            if pair.alternate_row_of is not None:
                name = pair.alternate_row_of.layer
                first, second = now != NO_ROW, rows[name] != NO_ROW
                sides = np.array([first & ~second, second & ~first]) * cells.area_ha
                cells.tally(f"one-sided:{name}", None, *sides)
                keys = now * len(pair.table) + rows[name]
                cells.tally(f"transitions:{name}", keys[compared], cells.area_ha[compared])


def _sides(pair: Pair) -> list[RowOf]:
    return [row_of for row_of in (pair.row_of, pair.alternate_row_of) if row_of is not None]


def lookup_findings(run: Run[LookupOptions]) -> Findings:
    options = run.options
    layers, pairs = open_pairs(
        options.classes, options.table, options.class_field, options.alternate, options.pool
    )
    has_alternate = any(pair.alternate_row_of for pair in pairs)
    period = changes.read_period(
        has_alternate,
        year=options.year,
        alternate_year=options.alternate_year,
        price=options.price,
        discount=options.discount,
        price_change=options.price_change,
    )
    terms = error_terms(pairs, period.value_per_mg)
    totals = LookupTotals(pairs, terms, open_zones(run) if terms else None)
    variables = _variables(pairs, has_alternate, period.value_per_mg is not None)
    variables += [_error_of(variable) for variable in variables if variable.name in terms]
    mapped = map_layers(
        run,
        layers,
        _Lookup(pairs, terms, period.value_per_mg),
        variables,
        groupings=totals.groupings(),
        grid=grid_for(run, *layers.values()),
    )
    filled_ha = _check_classes(mapped, layers, pairs)
    summary = totals.summary(mapped)
    summed = [mapped.maps[name] for pair in pairs for name in pair.summed]
    notes = _notes(layers, pairs, bool(terms))
    files = {
        class_group(index): PureWindowsPath(layers[pair.row_of.layer].name).name
        for index, pair in enumerate(pairs)
    }
    findings = Findings(
        "Carbon by class",
        _stock_sentences(summary),
        summary,
        mapped.maps,
        charts=[class_chart(summary, group, summed, file) for group, file in files.items()],
        group_titles={group: f"class of {file}" for group, file in files.items()},
        notes=notes,
    )
    if any(name not in pair.summed for pair in pairs for name in pair.pools):
        findings.answer.append(notes.pop(0))
    if has_alternate:
        filled_ha |= changes.one_sided_ha(run, mapped, layers, pairs)
        findings.answer += changes.change_sentences(summary, period)
        findings.sheets = changes.change_sheets(mapped, pairs)
        findings.charts += transition_chart(findings.sheets[-1].frame)
        findings.notes += [changes.VALUE_NOTE] * (period.value_per_mg is not None)
    findings.filled_ha = filled_ha
    return findings


def _variables(pairs: Sequence[Pair], has_alternate: bool, has_price: bool) -> list[Variable]:
    names = [*(name for pair in pairs for name in pair.pools), TOTAL]
    stocks = [Variable(name, pool_title(name), "stock", group="Stocks") for name in names]
    return [*stocks, *changes.CHANGES * has_alternate, *[changes.NPV] * has_price]


def _error_of(variable: Variable) -> Variable:
    return replace(
        variable,
        name=f"{variable.name}_se",
        title=f"{variable.title}, standard error",
        ramp="sequential",
        group="Standard errors",
        summarized=False,  # the mean of the cells' errors is not the error of their mean
        additive=False,
    )


def _check_classes(
    mapped: Mapped, layers: Mapping[str, ClassLayer], pairs: Sequence[Pair]
) -> dict[str, float]:
    """Refuse classes that a table lacks; warn of unknown stocks, and give their areas."""
    unknown_ha = {}
    for pair in pairs:
        table = pair.table
        for row_of in _sides(pair):
            layer, unlisted = layers[row_of.layer], mapped.tallies[f"unlisted:{row_of.layer}"]
            if len(unlisted.keys):
                field = f" (field {layer.field})" if isinstance(layer, ClassPolygons) else ""
                raise InputError(
                    f"{layer.name}{field} has classes that {table.name} lacks in its column "
                    f"{table.key_column}: {layer.describe(unlisted.keys, unlisted.sums[0])} Add a "
                    "row for each, with 0 where there is no carbon and empty where it is unknown."
                )
            seen = mapped.tallies[f"rows:{row_of.layer}"]
            columns = table.stocks | {f"{pool}_se": se for pool, se in table.errors.items()}
            empty = {name: np.isnan(values[seen.keys]) for name, values in columns.items()}
            if (is_empty := np.any(list(empty.values()), axis=0)).any():
                names = [name for name, rows in empty.items() if rows.any()]
                area_ha = float(seen.sums[0][is_empty].sum())
                has_stock_gap = not table.stocks.keys().isdisjoint(names)
                remedy = " Write 0 where a class holds no such carbon." * has_stock_gap
                warn(
                    f"{table.name} leaves {listing(names, 6)} empty for "
                    f"{listing(table.labels[row] for row in seen.keys[is_empty])} "
                    f"({hectares(area_ha)} of {layer.name}). That is unknown and not zero, so the "
                    f"maps and sums that need it leave it out.{remedy}"
                )
                unknown_ha[f"Classes of {layer.name} with an empty value"] = area_ha
        if gap_ha := mapped.total(f"gap:{pair.row_of.layer}"):
            name = layers[pair.row_of.layer].name
            warn(
                f"{name} has no class on {hectares(gap_ha)} that another layer covers. Its pools "
                f"{'and total_stock ' if pair.summed else ''}are unknown there."
            )
            unknown_ha[f"No class in {name}"] = gap_ha
    if not mapped.maps.statistics[TOTAL].cells:
        raise InputError(
            "No cell has a value for every pool, so there is no total. Fill in the empty pools, "
            "or name those to add up with --pool."
        )
    return unknown_ha


def _stock_sentences(summary: pd.DataFrame) -> list[str]:
    total = summary_row(summary, TOTAL)
    sentences = [stock_sentence(total)]
    whole = summary[summary["group"] == "all"].set_index(["name", "variable"])
    if np.isfinite(error := whole["total"].get(("mapped", f"{TOTAL}_se"), np.nan)):
        sentences.append(f"The standard error of that total is {amount(error)} Mg C.")
    if 0 < whole["area_ha"].get(("land", TOTAL), 0) < total["area_ha"] * (1 - 1e-9):
        land = summary_row(summary, TOTAL, "land")
        sentences.append(
            f"With water left out, the mean is {figures(land['mean'])} {typeset(land['unit'])}."
        )
    return sentences


def _notes(layers: Mapping[str, ClassLayer], pairs: Sequence[Pair], has_errors: bool) -> list[str]:
    summed = [name for pair in pairs for name in pair.summed]
    left_out = [name for pair in pairs for name in pair.pools if name not in summed]
    notes = [
        f"total_stock is {' + '.join(summed) if summed != [TOTAL] else 'that of the table'}."
        + (f" Mapped but not added: {listing(left_out)}." if left_out else "")
    ]
    for index, pair in enumerate(pairs):
        layer, name = layers[pair.row_of.layer], pair.table.name
        field = f", field {layer.field}" if isinstance(layer, ClassPolygons) else ""
        notes.append(
            f"The summary's group {class_group(index)} is {layer.name}{field}, with {name}."
        )
        if name in builtin_files():
            lines = builtin_text(name).splitlines()
            notes[-1] += "".join(line[1:] for line in lines if line.startswith("#"))
    if has_errors:
        lacking = [p for pair in pairs if pair.total_se is None for p in pair.summed]
        lacking = [p for p in lacking if not any(p in pair.table.errors for pair in pairs)]
        notes.append(_ERROR_NOTE)
        if lacking:
            notes.append(f"total_stock has no standard error, since {listing(lacking)} has none.")
    return notes
