"""What the fields of fire perimeters say: each one's year, and whether it was set on purpose."""

import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd

from landcarbon.core.errors import InputError, counted, warn
from landcarbon.core.files.settings import with_setting
from landcarbon.core.layers.polygons import Features
from landcarbon.core.tables.keys import column_key
from landcarbon.core.tables.table import read_table
from landcarbon.core.types import Array, Bools, Floats

EARLIEST_YEAR, LATEST_YEAR = 1000, 3000

_DATE = re.compile(
    r"(\d{4})(?:[-/.]\d\d?[-/.]\d\d?.*|[01]\d[0-3]\d)"
    r"|(?:\d\d?[-/. ]+(?:\d\d?|[^\W\d]{3,9})|[^\W\d]{3,9}[-/. ]+\d\d?)[-/., ]+(\d{4})(?: .*)?"
)
_DATE_AND_TIME = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d([0-5]\d){1,2}")
_MILLISECONDS = re.compile(r"-?[0-9]{8,13}")
_NO_DATE = re.compile(r"1899[-/]12[-/]30.*")  # what ArcGIS writes for an empty one
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

# As MTBS, the National Fire Database, NBAC and the agencies of the United States mark them.
_SAYS_KIND = re.compile("type|cause|cat|class|featureca|kind|prescri")
_PRESCRIBED = re.compile(r"prescri.*|rx|pb|h-pb", re.IGNORECASE)
_YES = ("true", "t", "yes", "y", "1")


def years_of(features: Features, field: str, field_option: str) -> Floats:
    """From years or dates. NaN for a polygon that has none."""
    name, texts = features.name, _year_texts(features.text(field))
    frame = pd.DataFrame({field: texts, "feature_number": np.arange(len(texts)) + 1})
    table = read_table(frame, name=name)
    years = table.numbers(field, missing=(0, -999, -9999))
    if (outside := (years < EARLIEST_YEAR) | (years > LATEST_YEAR)).any():
        skipped = with_setting(
            features.settings.source or name, "nodata", f"{years[outside][0]:.15g}"
        )
        remedy = f'It must be a calendar year or a date. If it means unknown, give "{skipped}".'
        table.refuse(outside, field, remedy)
    if np.isnan(years).all():
        raise InputError(f"{name}: {field} holds no years. Name a field with {field_option}.")
    if undated := int(np.isnan(years).sum()):
        warn(f"{name}: {counted(undated, 'polygon')} with no year in {field} were left out.")
    return years


def _year_texts(texts: Array) -> list[str]:
    long = [text for text in texts if _MILLISECONDS.fullmatch(text) and len(text) > 10]
    if long and all(map(_DATE_AND_TIME.fullmatch, long)):
        return [text[:4] if _DATE_AND_TIME.fullmatch(text) else _year(text) for text in texts]
    # ArcGIS's services give dates as milliseconds since 1970.
    return [
        str((_EPOCH + timedelta(milliseconds=int(text))).year)
        if long and _MILLISECONDS.fullmatch(text)
        else _year(text)
        for text in texts
    ]


def _year(text: str) -> str:
    date = _DATE.fullmatch(text)
    return text if date is None else "" if _NO_DATE.fullmatch(text) else date[1] or date[2]


def prescribed_burns(features: Features) -> tuple[Bools, str]:
    """Which polygons are marked as prescribed, and the source that leaves them out."""
    subset = (features.settings.get("subset") or "").lower()
    found, marked = np.zeros(len(features), bool), {}
    for field in features.attributes.columns:
        if not _SAYS_KIND.search(key := column_key(field)):
            continue
        texts = features.typed_text(field)
        is_flag = key.startswith("prescri")
        marks = [
            t for t in set(texts) if _PRESCRIBED.fullmatch(t) or (is_flag and t.lower() in _YES)
        ]
        # A subset that names them and still keeps them shows that they are wanted.
        marks = [t for t in marks if (field.lower() if is_flag else f"'{t.lower()}'") not in subset]
        if (np.isin(texts, marks) & ~found).any():
            found |= np.isin(texts, marks)
            marked[field] = marks
    return found, features.without(marked)
