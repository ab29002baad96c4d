"""`landcarbon lookup`: carbon by class from tables, and what another land cover would change."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PureWindowsPath

import numpy as np
import pandas as pd

from landcarbon.core.constants import builtin_files, builtin_text
from landcarbon.core.engine.layer import Layer
from landcarbon.core.errors import listing
from landcarbon.core.layers.class_layers import ClassLayer, ClassPolygons
from landcarbon.core.outputs.findings import Findings
from landcarbon.core.outputs.summary import class_group, summary_row
from landcarbon.core.outputs.wording import amount, figures, stock_sentence
from landcarbon.core.run.mapping import grid_for, map_layers
from landcarbon.core.run.run import Run
from landcarbon.core.run.zones import open_zones
from landcarbon.core.variables import Variable, typeset
from landcarbon.lookup import change as changes
from landcarbon.lookup.checks import check_classes, check_pool_maps
from landcarbon.lookup.inputs.pool_maps import open_pool_maps
from landcarbon.lookup.inputs.pool_tables import TOTAL
from landcarbon.lookup.model import Lookup
from landcarbon.lookup.options import LookupOptions
from landcarbon.lookup.pairs import Pair, open_pairs
from landcarbon.lookup.totals import LookupTotals, error_terms
from landcarbon.pools.charts import class_chart, transition_chart
from landcarbon.pools.science import pool_title

_ERROR_NOTE = (
    "A class's standard error is shared by all its cells, and does not average away over them. "
    "Classes are taken as independent, and so are pools unless the table gives the error of their "
    "total. In the summary, a row that ends in _se holds the standard errors of a mean and a "
    "total. Errors in the class maps are not counted."
)


def lookup_findings(run: Run[LookupOptions]) -> Findings:
    options = run.options
    pool_maps = open_pool_maps(options.pool_map)
    layers, pairs, summed = open_pairs(options, run.tables, pool_maps)
    has_alternate = any(pair.alternate_row_of for pair in pairs)
    period = changes.read_period(
        has_alternate,
        year=options.year,
        alternate_year=options.alternate_year,
        price=options.price,
        discount=options.discount,
        price_change=options.price_change,
    )
    terms = error_terms(
        pairs, period.value_per_mg, adds_map=not pool_maps.keys().isdisjoint(summed)
    )
    totals = LookupTotals(pairs, terms, open_zones(run) if terms else None)
    pools = [name for pair in pairs for name in pair.pools] + [p for p in pool_maps if p != TOTAL]
    variables = _variables(pools, has_alternate, period.value_per_mg is not None)
    variables += [_error_of(variable) for variable in variables if variable.name in terms]
    every: dict[str, Layer] = {**layers, **{pool: own.layer for pool, own in pool_maps.items()}}
    factors = {pool: own.mg_ha for pool, own in pool_maps.items()}
    mapped = map_layers(
        run,
        every,
        Lookup(pairs, factors, summed, terms, period.value_per_mg),
        variables,
        groupings=totals.groupings(),
        grid=grid_for(run, *every.values()),
    )
    filled_ha = check_classes(mapped, layers, pairs)
    filled_ha |= check_pool_maps(run, mapped, pool_maps, summed)
    summary = totals.summary(mapped)
    left_out = [pool for pool in pools if pool not in summed]
    notes = [
        f"total_stock is {' + '.join(summed) if summed != [TOTAL] else 'as it was given'}."
        + (f" Mapped but not added: {listing(left_out)}." if left_out else ""),
        *_notes(layers, pairs, summed if terms else []),
        *(
            f"{pool} is {own.layer.name}, in {own.layer.unit}."
            + " It is the same in the alternate." * has_alternate
            for pool, own in pool_maps.items()
        ),
    ]
    files = {
        class_group(index): PureWindowsPath(layers[pair.row_of.layer].name).name
        for index, pair in enumerate(pairs)
    }
    charted = {group: f"Classes in {file}" for group, file in files.items()}
    charted = charted or ({"zone": "Zones"} if mapped.zones is not None else {})
    parts = [mapped.maps[name] for name in summed]
    findings = Findings(
        "Carbon by class" if pairs else "Carbon from maps",
        _stock_sentences(summary),
        summary,
        mapped.maps,
        charts=[class_chart(summary, group, parts, what) for group, what in charted.items()],
        group_titles={group: f"class of {file}" for group, file in files.items()},
        notes=notes,
    )
    if left_out:
        findings.answer.append(notes.pop(0))
    if has_alternate:
        filled_ha |= changes.one_sided_ha(run, mapped, layers, pairs)
        findings.answer += changes.change_sentences(summary, period)
        findings.sheets = changes.change_sheets(mapped, pairs)
        findings.charts += transition_chart(findings.sheets[-1].frame)
        findings.notes += [changes.VALUE_NOTE] * (period.value_per_mg is not None)
    findings.filled_ha = filled_ha
    return findings


def _variables(pools: Sequence[str], has_alternate: bool, has_price: bool) -> list[Variable]:
    names = [*pools, TOTAL]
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


def _notes(
    layers: Mapping[str, ClassLayer], pairs: Sequence[Pair], summed: Sequence[str]
) -> list[str]:
    """`summed` is empty where no error is known."""
    notes = []
    for index, pair in enumerate(pairs):
        layer, name = layers[pair.row_of.layer], pair.table.name
        field = f", field {layer.field}" if isinstance(layer, ClassPolygons) else ""
        notes.append(
            f"The summary's group {class_group(index)} is {layer.name}{field}, with {name}."
        )
        if name in builtin_files():
            lines = builtin_text(name).splitlines()
            notes[-1] += "".join(line[1:] for line in lines if line.startswith("#"))
    if summed:
        known = {pool for pair in pairs for pool in pair.table.errors}
        known |= {pool for pair in pairs if pair.total_se is not None for pool in pair.summed}
        lacking = [pool for pool in summed if pool not in known]
        notes.append(_ERROR_NOTE)
        if lacking:
            notes.append(f"total_stock has no standard error, since {listing(lacking)} has none.")
    return notes
