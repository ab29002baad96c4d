"""Factors on the decay constants through time, for warming or drying."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from landcarbon.age.fires import EARLIEST_YEAR
from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.option_values import as_number, checked_number
from landcarbon.core.tables.columns import Column, Declaration
from landcarbon.core.tables.reader import TableReader
from landcarbon.core.types import Floats, Ints
from landcarbon.soil.science.carbon import SoilClass
from landcarbon.survey.inputs.drainage import class_index

_OPTION = "--decay-scale"
_MOST_SCALE = 50.0  # anything above is a percent
_LAYERS = ("surface_scale", "deep_scale")
_TABLE = Declaration(
    "decay_scale",
    [
        Column("year", is_number=True, least=EARLIEST_YEAR, required=True),
        Column("drainage", takes_text=True),
        *(Column(name, is_number=True, least=0, most=_MOST_SCALE) for name in ("scale", *_LAYERS)),
    ],
    one_of=[("scale", *_LAYERS)],
)


def read_decay_scales(
    source: Any, classes: Sequence[SoilClass], years: Ints, tables: TableReader
) -> Floats:
    """The factors of the surface and the deep layer, as (2, classes, years).

    `source` is one number, or a table with `year` and `scale`, or `surface_scale` and
    `deep_scale`. Factors are interpolated between its years and held beyond them. Rows that name
    a class in `drainage` replace the others for that class.
    """
    scales = np.ones((2, len(classes), len(years)))
    if (number := as_number(source, _OPTION)) is not None:
        return scales * checked_number(number, _OPTION, 0, _MOST_SCALE, hint=", such as 1.5")
    if isinstance(source, bool | list | tuple | dict):
        raise InputError(f"{_OPTION} is {source!r}. Give one number, or a table.")
    table = tables.read(source, _TABLE, name=f"the {_OPTION} table")
    if unused := table.others:
        warn(
            f"{table.name}: {listing(unused)} is not used. The columns are year, drainage, and "
            "scale or surface_scale and deep_scale."
        )
    year = table.numbers("year", required=True)
    of_class = np.full(len(table), -1)
    if table.has("drainage"):
        of_class = class_index(table.text("drainage"), classes, where=table.where)
    repeated = pd.DataFrame({"year": year, "of": of_class}).duplicated().to_numpy()
    table.refuse(repeated, "year", "That year is listed twice. Keep one row.")

    both, own = table.numbers("scale"), np.stack([table.numbers(column) for column in _LAYERS])
    by_layer = np.where(np.isnan(own), both, own)
    if np.isnan(by_layer).all():
        raise InputError(f"{table.name} holds no factor. Give at least one row, such as 2050, 1.5.")
    for layer, factor in enumerate(by_layer):
        for index in range(len(classes)):
            given = ~np.isnan(factor)
            rows = np.flatnonzero(given & (of_class == index))
            rows = rows if len(rows) else np.flatnonzero(given & (of_class < 0))
            if len(rows := rows[np.argsort(year[rows])]):
                scales[layer, index] = np.interp(years, year[rows], factor[rows])
                if year[rows[0]] > years[0] and factor[rows[0]] != 1:
                    warn(
                        f"{table.where(int(rows[0]))}: the factor {factor[rows[0]]:g} also holds "
                        f"before {year[rows[0]]:g}. For a gradual change, add a row for "
                        f"{years[0] - 1} with the factor 1."
                    )
    return scales
