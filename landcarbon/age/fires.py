"""Years of fire or stand origin, from perimeters, a raster or one number."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from landcarbon.core.engine.layer import NO_CLASS, Layer
from landcarbon.core.errors import InputError, warn
from landcarbon.core.layers.class_layers import ClassPolygons
from landcarbon.core.layers.opening import open_map, open_values
from landcarbon.core.layers.polygons import Features
from landcarbon.core.option_values import as_number
from landcarbon.core.tables.table import read_table
from landcarbon.core.types import Array, Floats

EARLIEST_YEAR, LATEST_YEAR = 1000, 3000
_OF_FIRE, _OF_ORIGIN = ("fire_year", "fireyear"), ("origin", "origin_year", "an_origine")
_OF_ANYTHING = ("year", "year_")  # in an inventory it is often the year of the survey
_DATE = re.compile(
    r"(\d{4})(?:[-/.]\d\d?[-/.]\d\d?.*|[01]\d[0-3]\d)"
    r"|(?:\d\d?[-/. ]+(?:\d\d?|[^\W\d]{3,9})|[^\W\d]{3,9}[-/. ]+\d\d?)[-/., ]+(\d{4})(?: .*)?"
)


@dataclass(frozen=True)
class FireYears:
    """Turns a fire layer's decoded cells into years."""

    name: str
    year_of_feature: Floats | None

    def __call__(self, values: Array) -> Floats:
        """Every fire's year as (planes, cells), with NaN for none."""
        if self.year_of_feature is not None:
            return np.where(values == NO_CLASS, np.nan, self.year_of_feature[np.maximum(values, 0)])
        years = np.where(values == 0, np.nan, values)  # fire maps write 0 for "never burned"
        if (wrong := (years < EARLIEST_YEAR) | (years > LATEST_YEAR)).any():
            raise InputError(
                f"{self.name} holds {years[wrong][0]:g}, which is not a calendar year. Stand ages "
                "go in --age; a code for nodata needs its tag (rio edit-info --nodata)."
            )
        return np.atleast_2d(years)


def open_fires(
    source: Any, option: str, field: str | None, field_option: str
) -> tuple[Layer, FireYears]:
    usual = (*_OF_FIRE, *_OF_ANYTHING, *_OF_ORIGIN)
    if option == "--origin":
        usual = (*_OF_ORIGIN, *_OF_FIRE, *_OF_ANYTHING)
    opened = source if as_number(source, option) is not None else open_map(source, option)
    if not isinstance(opened, Features):
        layer = open_values(
            opened,
            option,
            field=field,
            field_option=field_option,
            usual_fields=usual,
            method="nearest",
        )
        layer.is_sparse = option == "--fires"
        return layer, FireYears(layer.name, None)
    field = opened.choose_field(field, usual, field_option)
    texts = [_year_of_date(text) for text in opened.text(field)]
    frame = pd.DataFrame({field: texts, "feature_number": np.arange(len(texts)) + 1})
    table = read_table(frame, name=opened.name)
    years = table.numbers(field, missing=(0, -999, -9999))
    outside = (years < EARLIEST_YEAR) | (years > LATEST_YEAR)
    table.refuse(outside, field, "It must be a calendar year.")
    if np.isnan(years).all():
        raise InputError(
            f"{opened.name}: {field} holds no years. Name a field with {field_option}."
        )
    if undated := int(np.isnan(years).sum()):
        warn(f"{opened.name}: {undated:,} polygons have no year in {field} and were left out.")
    return ClassPolygons(opened, field, stacked=True), FireYears(opened.name, years)


def _year_of_date(text: str) -> str:
    date = _DATE.fullmatch(text)
    return text if date is None else date.group(1) or date.group(2)
