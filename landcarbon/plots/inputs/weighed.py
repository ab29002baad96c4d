"""What was dried and weighed from frames and traps: understory, forest floor and litterfall."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from landcarbon.core.tables.keys import column_key
from landcarbon.core.types import Array, Bools, Floats, Ints
from landcarbon.plots.inputs import columns
from landcarbon.plots.inputs.dates import read_days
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
    sheet.table.require(*columns.DRY_MASS_G)
    sheet.table.require(*columns.FRAME_M2)
    mass_g = sheet.measure(columns.DRY_MASS_G)
    remedy = "Write 0 if there was nothing, and delete the row if the sample was lost."
    sheet.rows.refuse(np.isnan(mass_g), list(columns.DRY_MASS_G), remedy)
    layer = each_distinct(column_key, sheet.rows.text(*columns.LAYER))
    is_sum = np.isin(layer, ["total", "sum"])
    remedy = "It would be added to its own parts. Delete such rows."
    sheet.rows.refuse(is_sum & (sheet.by_plot(~is_sum) > 0)[sheet.plot], columns.LAYER, remedy)
    hint = "If it is in cm2, call the column area_cm2."
    own_m2 = sheet.measure(columns.FRAME_M2, most=100, hint=hint)
    of_layer = pd.MultiIndex.from_arrays([sheet.plot, layer]).factorize()[0]
    area_m2 = first_known(own_m2, sheet.typed_once(own_m2, of_layer))
    names = sheet.rows.keys(*columns.FRAME)
    among = sheet.plot
    if (names != "").any():
        sheet.rows.refuse(names == "", columns.FRAME, "Other rows name theirs, so this one must.")
    elif not over_time:
        by_species = (sheet.rows.keys(*columns.SPECIES) != "") & (sheet.repeats(layer) >= 0)
        sheet.error(by_species, "add a column quadrat, to say which species were clipped together.")
        names, among = np.arange(len(sheet)), of_layer
    sheet.check_duplicates()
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
            "They count as holding none of it; add rows with a mass of 0 to say so.",
        )
    percent = sheet.measure(columns.CARBON_PERCENT, least=1, most=70)
    area_m2 = sheet.require(area_m2, columns.FRAME_M2)
    return Weighed(sheet, frame, frames, layer, mass_g, area_m2, percent)


def understory_layers(samples: Weighed) -> Array:
    """shrub, shrub_foliage, shrub_stems, herb or moss."""

    def meaning(word: str) -> str:
        return next((layer for pattern, layer in _UNDERSTORY if re.search(pattern, word)), "")

    is_other = each_distinct(lambda word: bool(re.search(_NOT_SHOOTS, word)), samples.layer, bool)
    remedy = (
        "This sheet is for live shoots, and roots come from root_to_shoot in --parameters. "
        "Delete such rows; dead matter goes in --floor."
    )
    samples.sheet.rows.refuse(is_other, columns.LAYER, remedy)
    layers = each_distinct(meaning, samples.layer)
    remedy = "Use shrub (or shrub foliage and shrub stems), herb, moss or lichen."
    samples.sheet.rows.refuse(layers == "", columns.LAYER, remedy)
    return layers


def is_foliage(samples: Weighed) -> Bools:
    def meaning(word: str) -> bool:
        return bool(re.search(_FOLIAGE, word)) and not re.search(rf"(^|_)non?_?({_FOLIAGE})", word)

    return each_distinct(meaning, samples.layer, bool)


def trap_days(samples: Weighed) -> Floats:
    """For each row, all the days that its trap was out. Each collection counts once."""
    sheet = samples.sheet
    sorts = [samples.layer, sheet.rows.keys(*columns.SPECIES)]
    if (sheet.rows.text(*columns.START) != "").any():
        start, end = (
            d.astype(np.int64) for d in read_days(sheet.table, columns.START, columns.END)
        )
        sheet.rows.refuse(end <= start, columns.END, "It must be after the start.")
        _check_overlaps(sheet, samples.frame, start, end)
        days, collection = (end - start).astype(np.float64), end
    else:
        sheet.table.require(*columns.START, *columns.DAYS)
        days = sheet.require(sheet.measure(columns.DAYS), columns.DAYS)
        collection = sheet.rows.keys(*columns.COLLECTION)
        if (collection == "").all():  # each row is a collection; a sort may be absent from some
            by_sort = pd.Series(days).groupby([samples.frame, *sorts]).transform("sum")
            return by_sort.groupby(samples.frame).transform("max").to_numpy()
    sheet.note(
        sheet.repeats(samples.frame, collection, *sorts) >= 0,
        "an earlier row has the same trap, collection and component",
        "They are added. If they are of different traps, name those in a column trap.",
    )
    first = sheet.repeats(samples.frame, collection) < 0
    return np.bincount(samples.frame, days * first).astype(np.float64)[samples.frame]


def _check_overlaps(sheet: FieldSheet, trap: Ints, start: Ints, end: Ints) -> None:
    periods = pd.DataFrame({"trap": trap, "start": start, "end": end}).drop_duplicates()
    periods = periods.sort_values(["trap", "start"])
    early = periods["start"] < periods.groupby("trap")["end"].shift()
    remedy = "The trap's previous collection ends after it. Mend the dates."
    sheet.rows.refuse(np.isin(np.arange(len(sheet)), periods.index[early]), columns.START, remedy)
