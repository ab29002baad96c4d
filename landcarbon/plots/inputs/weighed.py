"""What was dried and weighed from frames and traps: understory, forest floor and litterfall."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from landcarbon.core.tables.faults import pasted
from landcarbon.core.tables.keys import column_key
from landcarbon.core.types import Array, Bools, Floats, Ints
from landcarbon.plots.inputs.dates import read_days, with_dates
from landcarbon.plots.inputs.sheet import FieldSheet
from landcarbon.plots.inputs.visits import check_one_visit
from landcarbon.survey.inputs.stack import each_distinct, first_known

_FOLIAGE = r"foli|lea[fv]|needle"
_NOT_SHOOTS = r"root|rhizome|below|dead|litter"
_UNDERSTORY = (
    (rf"shrub.*({_FOLIAGE})|({_FOLIAGE}).*shrub", "shrub_foliage"),
    (r"shrub.*(stem|wood)|(stem|wood).*shrub", "shrub_stems"),
    (r"shrub|seedling", "shrub"),
    (r"herb|forb|grass|gramin|sedge|fern", "herb"),
    (r"moss|lichen|bryo|sphagnum", "moss"),
)


@dataclass(frozen=True)
class Weighed:
    sheet: FieldSheet
    frame: Ints  # of each row: its quadrat or trap, numbered over all plots
    frames: Floats  # for each row, how many frames its layer is averaged over
    layer: Array
    dry_mass_g: Floats
    area_m2: Floats
    carbon_percent: Floats


def read_weighed(sheet: FieldSheet, *, over_time: bool = False) -> Weighed:
    """Rows of one frame add up. With no column for it, each row is a frame of its own layer."""
    table = sheet.table
    lost = np.isnan(table.numbers("dry_mass_g"))
    as_zero = table.option(
        f"dry_mass_{table.unit('dry_mass_g')}", f"{table.typed('dry_mass_g')}:=0"
    )
    sheet = sheet.without("incomplete", lost, "the mass is empty: lost, or nothing", as_zero)
    sheet = _without_tare(sheet)
    if over_time and (sheet.table.text("start") != "").any():
        sheet = with_dates(sheet, "start", "end")
    is_sum = np.isin(_layers(sheet), ["total", "sum"])
    is_sum &= (sheet.by_plot(~is_sum) > 0)[sheet.plot]
    sheet = sheet.without("repeated", is_sum, "a total would be added to its own parts")
    table, layer = sheet.table, _layers(sheet)
    mass_g, own_m2 = table.numbers("dry_mass_g"), table.numbers("area_m2")
    of_layer = pd.MultiIndex.from_arrays([sheet.plot, layer]).factorize()[0]
    area_m2 = first_known(own_m2, sheet.typed_once(own_m2, of_layer))
    names = table.keys("quadrat")
    among = sheet.plot
    if (names != "").any():
        table.refuse(names == "", "quadrat", "Other rows name theirs, so this one must.")
    elif not over_time:
        by_species = (table.keys("species") != "") & (sheet.repeats(layer) >= 0)
        sheet.error(
            by_species, "nothing says which species were clipped together.", table.option("quadrat")
        )
        names, among = np.arange(len(sheet)), of_layer
    sheet.without_copies()
    frame = pd.MultiIndex.from_arrays([sheet.plot, names]).factorize()[0]
    frames, with_layer = (
        pd.Series(frame).groupby(key).transform("nunique").to_numpy(np.float64)
        for key in (among, of_layer)
    )
    if not over_time:
        check_one_visit(sheet, frame)
        sheet.note(
            with_layer < frames,
            "some quadrats of this plot have no row for this layer",
            "They count as holding none of it.",
        )
    table.refuse(~(area_m2 > 0), "area_m2", "This row needs a number above 0.")
    return Weighed(sheet, frame, frames, layer, mass_g, area_m2, table.numbers("carbon_percent"))


def _without_tare(sheet: FieldSheet) -> FieldSheet:
    table = sheet.table
    if not table.has("tare_g"):
        return sheet
    net_g = table.numbers("dry_mass_g") - table.numbers("tare_g")
    sheet.note(net_g < 0, "the tare exceeds the mass", "The sample is taken to weigh nothing.")
    sheet = replace(sheet, table=table.with_values({"dry_mass_g": net_g.clip(0)}))
    as_zero = table.option(f"tare_{table.unit('tare_g')}", f"{table.typed('tare_g')}:=0")
    return sheet.without("incomplete", np.isnan(net_g), "the tare is empty", as_zero)


def _layers(sheet: FieldSheet) -> Array:
    return each_distinct(column_key, sheet.table.text("layer"))


def understory_layers(samples: Weighed) -> Array:
    """shrub, shrub_foliage, shrub_stems, herb or moss."""

    def meaning(word: str) -> str:
        return next((layer for pattern, layer in _UNDERSTORY if re.search(pattern, word)), "")

    is_other = each_distinct(lambda word: bool(re.search(_NOT_SHOOTS, word)), samples.layer, bool)
    table, layers = samples.sheet.table, each_distinct(meaning, samples.layer)
    typed, theirs = table.text("layer"), table.typed("layer")
    remedy = "This sheet is for live shoots. Roots come from root:shoot, and litter from --floor."
    shoots = ",".join(dict.fromkeys(typed[~is_other]))
    table.refuse(is_other, "layer", remedy, pasted("--where", f"understory.{theirs}={shoots}"))
    remedy = "Say which is shrub (or shrub foliage and shrub stems), herb, moss or lichen."
    codes = ",".join(f"{word}=?" for word in dict.fromkeys(typed[layers == ""]))
    table.refuse(layers == "", "layer", remedy, table.option("layer", f"{theirs}:{codes}"))
    return layers


def is_foliage(samples: Weighed) -> Bools:
    def meaning(word: str) -> bool:
        return bool(re.search(_FOLIAGE, word)) and not re.search(rf"(^|_)non?_?({_FOLIAGE})", word)

    return each_distinct(meaning, samples.layer, bool)


def trap_days(samples: Weighed) -> Floats:
    """For each row, all the days that its trap was out. Each collection counts once."""
    sheet, table = samples.sheet, samples.sheet.table
    sorts = [samples.layer, table.keys("species")]
    if (table.text("start") != "").any():
        start, end = (d.astype(np.int64) for d in read_days(sheet, "start", "end"))
        table.refuse(end <= start, "end", "It must be after the start.")
        _check_overlaps(sheet, samples.frame, start, end)
        days, collection = (end - start).astype(np.float64), end
    else:
        days, collection = table.numbers("days"), table.keys("collection")
        table.refuse(~(days > 0), "days", "This row needs a number above 0.")
        if (collection == "").all():  # each row is a collection; a sort may be absent from some
            sheet.note(
                (sheet.repeats(samples.frame, *sorts) >= 0) & (not table.has("layer")),
                "nothing tells this row from an earlier one of its trap",
                "It counts as another collection. If it is a part of the same one, add "
                f"{table.option('component')} or {table.option('collection')}",
            )
            by_sort = pd.Series(days).groupby([samples.frame, *sorts]).transform("sum")
            return by_sort.groupby(samples.frame).transform("max").to_numpy()
    sheet.note(
        sheet.repeats(samples.frame, collection, *sorts) >= 0,
        "an earlier row has the same trap, collection and component",
        f"They are added. If they are of different traps, add {table.option('trap')}",
    )
    first = sheet.repeats(samples.frame, collection) < 0
    return np.bincount(samples.frame, days * first).astype(np.float64)[samples.frame]


def _check_overlaps(sheet: FieldSheet, trap: Ints, start: Ints, end: Ints) -> None:
    periods = pd.DataFrame({"trap": trap, "start": start, "end": end}).drop_duplicates()
    periods = periods.sort_values(["trap", "start"])
    early = periods["start"] < periods.groupby("trap")["end"].shift()
    remedy = "The trap's previous collection ends after it."
    sheet.table.refuse(np.isin(np.arange(len(sheet)), periods.index[early]), "start", remedy)
