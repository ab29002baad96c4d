"""Sizes that do not say whose they are: the plot's, its stand's or its subplots'."""

import numpy as np
import pandas as pd

from landcarbon.core.tables.faults import pasted
from landcarbon.core.types import Bools, Floats
from landcarbon.core.variables import M2_PER_HA
from landcarbon.plots.inputs.sheet import SAME_AREA_SHARE, FieldSheet
from landcarbon.survey.inputs.stack import first_known

_LARGEST_PLOT_M2 = M2_PER_HA


def may_be_plot(area_m2: Floats) -> Bools:
    return (area_m2 >= 1) & (area_m2 <= _LARGEST_PLOT_M2)


def or_bare_area_m2(sheet: FieldSheet, area_m2: Floats, lacking: Bools) -> Floats:
    """Each row's area. A column like area_ha is the last resort of rows `lacking` a size."""
    for source, row in ((sheet, np.arange(len(sheet))), (sheet.plot_list, sheet.plot)):
        if source is None or not (table := source.table).has("area_m2"):
            continue
        own_m2, column, unit = (
            table.numbers("area_m2"),
            table.typed("area_m2"),
            table.unit("area_m2"),
        )
        bare_m2 = first_known(own_m2, source.typed_once(own_m2))[row]
        is_used = lacking & np.isnan(area_m2) & ~np.isnan(bare_m2)
        fits = may_be_plot(bare_m2)
        is_overruled = fits & (abs(bare_m2 / area_m2 - 1) > SAME_AREA_SHARE)
        unlikely, taken, overruled = (
            np.isin(np.arange(len(source)), row[which])
            for which in (is_used & ~fits, is_used, is_overruled)
        )
        as_plots = table.option(f"plot_area_{unit}", column)
        other = table.option("plot_area_m2", "NUMBER")
        remedy = "Few plots have that size, so it may be the stand's."
        table.refuse(unlikely, "area_m2", remedy, f"{as_plots}  or  {other}")
        source.note(
            taken,
            f"{column} is taken as the plot's area in {unit}, since nothing else gives its size",
            f"Confirm that with {as_plots} or, if it is the stand's, add {other}",
        )
        source.note(
            overruled,
            f"{column} is not used, since another column gives the area",
            f"If it is the plot's, add {as_plots}",
        )
        area_m2 = np.where(is_used, bare_m2, area_m2)
    return area_m2


def warn_of_subplots(sheet: FieldSheet, by_size: Bools) -> None:
    """`by_size` are the rows whose share of a hectare comes from the plot's size."""
    table = sheet.table
    several = pd.Series(table.keys("subplot")).groupby(sheet.plot).transform("nunique") > 1
    theirs = f"{table.typed('plot')}+{table.typed('subplot')}"
    sheet.note(
        several.to_numpy() & by_size,
        f"this plot has more than one {table.typed('subplot')}, and their rows are added",
        "The area, line or prism factor must be that of the whole plot. If it is that of each, add "
        + pasted("--column", f"plot={theirs}"),
    )
