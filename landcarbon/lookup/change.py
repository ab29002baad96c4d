"""The alternate of `lookup`: its value, its tables and its sentences."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from landcarbon.core.declarations import option_name
from landcarbon.core.errors import InputError, hectares, listing, warn
from landcarbon.core.layers.class_layers import ClassLayer
from landcarbon.core.option_values import checked_number, whole_number
from landcarbon.core.options import MapOptions
from landcarbon.core.outputs.findings import Sheet
from landcarbon.core.outputs.summary import class_group, summary_row
from landcarbon.core.outputs.wording import amount
from landcarbon.core.run.mapping import Mapped
from landcarbon.core.run.outside import outside_by_class
from landcarbon.core.run.run import Run
from landcarbon.core.variables import CO2_PER_C, Variable
from landcarbon.lookup.pairs import Pair
from landcarbon.lookup.science import present_value_per_mg

CHANGES = (
    Variable("alternate_stock", "Alternate stock", "stock", group="Alternate"),
    Variable("change", "Change in stock", "stock", "diverging", group="Alternate"),
)
NPV = Variable(
    "npv",
    "Net present value",
    ramp="diverging",
    group="Alternate",
    unit="currency/ha",
    total_unit="currency",
)
VALUE_NOTE = (
    "The value is change × (price / n) × Σ qᵗ over the n years, with q = 1 / ((1 + discount)"
    "(1 + price change)). This is InVEST's convention, in which a rising price lowers the value. "
    "The price is of a tonne of carbon, not of CO₂."
)


@dataclass(frozen=True)
class Period:
    """The years between the two maps, and the present value of 1 Mg C gained over them."""

    years: int | None = None
    value_per_mg: float | None = None


def read_period(has_alternate: bool, **given: Any) -> Period:
    """Check `year`, `alternate_year`, `price`, `discount` and `price_change`."""
    numbers = {name: value for name, value in given.items() if value is not None}
    for name, value in numbers.items():
        if name.endswith("year"):
            whole_number(value, option_name(name))
        elif name == "price":
            checked_number(value, "--price", 0)
        else:
            checked_number(value, option_name(name), above=-100, hint=", in percent")
    if not numbers.get("price_change"):
        numbers.pop("price_change", None)
    if not numbers:
        return Period()
    needed = ["year", "alternate_year"]
    needed += ["price", "discount"] if numbers.keys() - set(needed) else []
    lacking = [name for name in needed if name not in numbers] + ["alternate"] * (not has_alternate)
    if lacking:
        has, lacks = (listing(map(option_name, names)) for names in (numbers, lacking))
        raise InputError(f"With {has}, also give {lacks}.")
    years = int(numbers["alternate_year"] - numbers["year"])
    if years <= 0:
        raise InputError("--alternate-year must be later than --year.")
    if "price" not in numbers:
        return Period(years)
    if 0 < numbers["discount"] < 0.2:
        warn(
            f"--discount is in percent, so {numbers['discount']:g} is almost none. For 7%, give 7."
        )
    if numbers.get("price_change", 0) > 0:
        warn(
            "As in InVEST, a rising price lowers the value: --price-change acts as a further "
            "discount. For a price that gains r% a year, give --price-change as -100r/(100 + r)."
        )
    try:
        rates = numbers["discount"], numbers.get("price_change", 0)
        return Period(years, present_value_per_mg(numbers["price"], years, *rates))
    except OverflowError:
        raise InputError("The value has no bound. Check the years and the two percents.") from None


def one_sided_ha(
    run: Run[MapOptions], mapped: Mapped, layers: Mapping[str, ClassLayer], pairs: Sequence[Pair]
) -> dict[str, float]:
    """Warn of the land and carbon that only one of two maps covers, and give it for the report."""
    areas = {}
    for pair in pairs:
        if pair.alternate_row_of is None:
            continue
        name = pair.alternate_row_of.layer
        first, second = layers[pair.row_of.layer].name, layers[name].name
        only_first, only_second, first_mg, second_mg = mapped.tallies[f"one-sided:{name}"].sums[
            :, 0
        ]
        codes, beyond_ha = outside_by_class(run, layers[name], mapped.maps.grid)
        rows, beyond = pair.alternate_row_of.matcher(codes), float(beyond_ha.sum())
        if only_first or only_second or beyond:
            beyond_mg = np.nansum((pair.total[rows] * beyond_ha)[rows >= 0])
            sides = [(first, only_first, first_mg), (second, only_second, second_mg)]
            parts = [
                f"Only {layer} covers {hectares(area_ha)}, which hold {amount(mg)} Mg C."
                for layer, area_ha, mg in sides
                if area_ha
            ]
            parts += [
                f"{hectares(beyond)} of {second} lie beyond the grid and in no total; by "
                f"{pair.table.name} they hold {amount(beyond_mg)} Mg C."
            ] * bool(beyond)
            warn(
                f"{' '.join(parts)} The change is of the land that both cover, so it is not the "
                "difference of the two totals."
            )
            areas[f"Covered only by {first}"] = only_first
            areas[f"Covered only by {second}"] = only_second + beyond
    return {text: area_ha for text, area_ha in areas.items() if area_ha}


def change_sheets(mapped: Mapped, pairs: Sequence[Pair]) -> list[Sheet]:
    """Each change of class with its area and carbon, and each pool's part in the change."""
    transitions, by_pool = [], []
    for index, pair in enumerate(pairs):
        if pair.alternate_row_of is None:
            continue
        tally = mapped.tallies[f"transitions:{pair.alternate_row_of.layer}"]
        before, after = np.divmod(tally.keys, len(pair.table))
        area_ha, labels = tally.sums[0], np.array(pair.table.labels, object)
        columns = {
            "group": class_group(index),
            "from": labels[before],
            "to": labels[after],
            "area_ha": area_ha,
            "change_mg": area_ha * (pair.total[after] - pair.total[before]),
        }
        transitions.append(pd.DataFrame(columns)[before != after])
        for pool in pair.summed:
            stock = pair.table.stocks[pool]
            old, new = area_ha @ stock[before], area_ha @ stock[after]
            by_pool.append((pool, area_ha.sum(), old, new, new - old))
    ranked = pd.concat(transitions).sort_values(
        "change_mg", key=lambda mg: -mg.abs(), kind="stable"
    )
    header = ["variable", "area_ha", "baseline_mg", "alternate_mg", "change_mg"]
    note = "In Mg C, on the land where the change is known."
    return [
        Sheet("change_by_pool", "Change by pool", pd.DataFrame(by_pool, columns=header), note),
        Sheet("transitions", "Changes of class", ranked.reset_index(drop=True), note),
    ]


def change_sentences(summary: pd.DataFrame, period: Period) -> list[str]:
    change = summary_row(summary, "change")
    mg = change["total"]
    if not change["area_ha"]:
        raise InputError(
            "No cell has a stock both in --classes and in --alternate. Check that they cover the "
            "same land, and that the table has no empty pool."
        )
    yearly = f", or {amount(abs(mg) / period.years)} Mg C a year" if period.years else ""
    sentences = [
        f"The alternate {'gains' if mg > 0 else 'loses'} {amount(abs(mg))} Mg C "
        f"({amount(abs(mg) * CO2_PER_C)} Mg as CO₂){yearly}."
        if mg
        else "The alternate holds just as much."
    ]
    if period.value_per_mg is not None:
        value = amount(summary_row(summary, "npv")["total"])
        sentences.append(f"The net present value is {value}, in the currency of the price.")
    return sentences
