"""A column like area_ha, which does not say whether it is the plot's area or its stand's."""

import numpy as np

from landcarbon.core.types import Bools, Floats
from landcarbon.core.variables import M2_PER_HA
from landcarbon.plots.inputs import columns
from landcarbon.plots.inputs.sheet import FieldSheet
from landcarbon.survey.inputs.stack import first_known

_LARGEST_PLOT_M2 = M2_PER_HA


def may_be_plot(area_m2: Floats) -> Bools:
    return (area_m2 >= 1) & (area_m2 <= _LARGEST_PLOT_M2)


def or_bare_area_m2(sheet: FieldSheet, area_m2: Floats, lacking: Bools) -> Floats:
    """Each row's area, with such a column as the last resort of rows `lacking` any other size."""
    for source, row in ((sheet, np.arange(len(sheet))), (sheet.plot_list, sheet.plot)):
        if source is None or not (column := source.table.find(*columns.BARE_AREA_M2)):
            continue
        own_m2 = source.measure(columns.BARE_AREA_M2)
        bare_m2 = first_known(own_m2, source.typed_once(own_m2))[row]
        is_used = lacking & np.isnan(area_m2) & ~np.isnan(bare_m2)
        fits = may_be_plot(bare_m2)
        is_overruled = fits & (abs(bare_m2 / area_m2 - 1) > columns.SAME_AREA_SHARE)
        unlikely, taken, overruled = (
            np.isin(np.arange(len(source)), row[which])
            for which in (is_used & ~fits, is_used, is_overruled)
        )
        rename = f"If it is the plot's area, call it plot_{column}"
        remedy = f"Few plots have that size. {rename}; if the stand's, add a column plot_area_m2."
        source.table.refuse(unlikely, column, remedy)
        source.note(
            taken,
            f"{column} is taken as the plot's area, since nothing else gives its size",
            f"{rename}; if the stand's, add a column plot_area_m2.",
        )
        source.note(
            overruled, f"{column} is not used, since another column gives the area", f"{rename}."
        )
        area_m2 = np.where(is_used, bare_m2, area_m2)
    return area_m2
