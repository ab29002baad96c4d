"""Layers whose cells hold a class or an id."""

from __future__ import annotations

import copy
import re
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from landcarbon.core.engine.grid import Block, Grid
from landcarbon.core.engine.layer import NO_CLASS, Layer, Workspace
from landcarbon.core.engine.rasterize import NO_FEATURE, Rasterizer
from landcarbon.core.engine.tally import Tally
from landcarbon.core.errors import InputError, hectares, listing
from landcarbon.core.files.settings import OF_VALUES, with_setting
from landcarbon.core.layers.align import Aligned
from landcarbon.core.layers.polygons import Features
from landcarbon.core.layers.rasters import Raster
from landcarbon.core.tables.keys import canonical_key
from landcarbon.core.types import Array, Bools, Floats, Ints

NO_ROW = -1  # the cell is nodata
UNLISTED = -2  # the table lacks the cell's class

_INT64 = re.compile(r"-?[0-9]{1,19}")
_MOST_LEFT_OUT = 20
_USUAL_NODATA = (0, 255, -1, -9999, -32768, 65535, 32767, -2147483648, 2147483647)


@dataclass(frozen=True)
class Matcher:
    """From a layer's codes to the rows of a table."""

    codes: Ints  # ascending
    rows: Ints

    @classmethod
    def of(cls, codes: Any, rows: Any) -> Matcher:
        codes, rows = np.append(NO_CLASS, np.asarray(codes, np.int64)), np.append(NO_ROW, rows)
        order = np.argsort(codes, kind="stable")
        return cls(codes[order], rows[order].astype(np.int64))

    def __call__(self, codes: Ints) -> Ints:
        """Each code's row, or NO_ROW, or UNLISTED."""
        place = np.searchsorted(self.codes, codes, side="right") - 1
        return np.where(self.codes[place] == codes, self.rows[place], UNLISTED)

    def through(self, value_of_row: Ints) -> Matcher:
        """From the same codes to a value of each row."""
        values = value_of_row[np.maximum(self.rows, 0)]
        return Matcher(self.codes, np.where(self.rows >= 0, values, self.rows))


class ClassLayer(Layer):
    """Decodes to int64 codes, which only `labels` and `matcher` give a meaning."""

    @abstractmethod
    def labels(self, codes: Ints) -> list[str]:
        """Each code's class or id, as the user wrote it."""

    @abstractmethod
    def matcher(self, keys: Sequence[str] | Array) -> Matcher:
        """Match codes to a table's distinct canonical keys."""

    @property
    def is_labelled(self) -> bool:
        """Whether its classes are a field's text, and known before any cell is read."""
        return True

    @abstractmethod
    def listed_codes(self) -> Ints:
        """The codes of a labelled layer."""

    @abstractmethod
    def texts(self) -> Array:
        """The text of each listed code; '' where its field is empty."""

    def describe(self, codes: Ints, area_ha: Floats) -> str:
        """Classes and their areas for a message, largest first, with any hint on nodata."""
        by_label = pd.Series(area_ha).groupby(np.array(self.labels(codes), object)).sum()
        ranked = by_label.sort_values(ascending=False, kind="stable")
        return listing((f"{label} ({hectares(area)})" for label, area in ranked.items()), 20) + "."

    def refuse_unlisted(self, unlisted: Tally, table_option: str) -> None:
        """`unlisted` has the area of each code that the table of that option lacks."""
        if len(unlisted.keys):
            raise InputError(
                f"{self.name} has codes that {table_option} lacks. Add a row for each: "
                f"{self.describe(unlisted.keys, unlisted.sums[0])}"
                f"{self.how_to_leave_out(unlisted.keys)}"
            )

    def how_to_leave_out(self, codes: Ints) -> str:
        """A sentence to end a message, or '' if these codes are too many for one."""
        source = self._without(codes) if len(set(self.labels(codes))) <= _MOST_LEFT_OUT else ""
        return f' To leave them unmapped instead, give "{source}".' if source else ""

    def _without(self, codes: Ints) -> str:
        """The source that has none of these codes; '' for a layer in memory."""
        return ""

    def _match_labels(self, keys: Sequence[str] | Array) -> Matcher:
        """A polygon whose field is empty is nodata."""
        own = pd.Index([canonical_key(text) for text in self.texts()], dtype=object)
        rows = pd.Index(keys, dtype=object).get_indexer(own)
        rows = np.where(own == "", NO_ROW, np.where(rows < 0, UNLISTED, rows))
        return Matcher.of(self.listed_codes(), rows)


class ClassRaster(ClassLayer):
    """Cell values are the classes, or index `names` from an attribute table."""

    def __init__(self, raster: Raster, names: dict[int, str] | None = None) -> None:
        self.name, self.files, self.is_lazy = raster.name, raster.files, raster.is_lazy
        self.native_grid, self.extent = raster.grid, raster.grid.extent
        self._raster, self._names = raster, names
        self._listed_tag: float | None = None  # a nodata tag for which some table has a row

    def on(self, grid: Grid, workspace: Workspace) -> Self:
        placed = copy.copy(self)
        placed._aligned = Aligned(self._raster, grid, "nearest", workspace)
        return placed

    _aligned: Aligned

    def read(self, block: Block) -> Array:
        return self._aligned.read(block)

    def decode(self, raw: Array) -> Ints:
        raster = self._raster
        missing = raster.is_nodata(raw)
        if raw.dtype.kind == "f" or (raster.scale, raster.offset) != (1, 0):
            values = np.where(missing, 0.0, raster.values(raw))
            raw = np.rint(values)
            if (broken := (np.abs(values - raw) > 1e-6) | (np.abs(raw) >= 2.0**63)).any():
                raise InputError(
                    f"{self.name} has class codes that are not whole numbers, such as "
                    f"{values[broken][0]:.6g}. If it was resampled, give the original, which is "
                    "aligned for you; if it holds measurements, it is not a class layer."
                )
        return np.where(missing, NO_CLASS, raw.astype(np.int64))

    def doubts(self, raw: Array) -> dict[str, Bools]:
        found, raster = {}, self._raster
        if (tag := self._listed_tag) is not None:
            message = (
                f"{self.name}: {tag:g} is a class in your table, but is tagged as "
                "nodata, and {area} with no value were left out. If they are of that class, give "
                f'"{with_setting(self.name, "nodata", "none")}"; if not, |nodata={tag:g} '
                "confirms the tag."
            )
            found[message] = raw == raster.fill
        if raw.dtype != np.float32:
            return found
        message = (
            f"{self.name} stores ids above 16,777,216 as 32-bit floats on {{area}}, where "
            "neighbouring ids become one number. Use its polygons, or a copy with integer cells."
        )
        return found | {message: ~raster.is_nodata(raw) & (np.abs(raw) > 2**24)}

    @property
    def is_labelled(self) -> bool:
        return self._names is not None

    def listed_codes(self) -> Ints:
        return np.array(list(self._names or ()), np.int64)

    def texts(self) -> Array:
        return np.array(list((self._names or {}).values()), object)

    def labels(self, codes: Ints) -> list[str]:
        if self._names is None:
            return [str(code) for code in codes.tolist()]
        return [self._names.get(code) or f"cell value {code}" for code in codes.tolist()]

    def matcher(self, keys: Sequence[str] | Array) -> Matcher:
        if self._names is not None:
            row_of = self._match_labels(keys)
        else:
            whole = (bool(_INT64.fullmatch(key)) and abs(int(key)) < 2**63 for key in keys)
            rows = np.flatnonzero(np.fromiter(whole, bool, len(keys)))
            row_of = Matcher.of(
                np.fromiter(map(int, np.asarray(keys, object)[rows]), np.int64), rows
            )
        raster, listed = self._raster, row_of.codes[row_of.rows >= 0]
        for tag in () if "nodata" in raster.settings else raster.tags:
            if (listed == tag * raster.scale + raster.offset).any():
                self._listed_tag = tag
        return row_of

    def _without(self, codes: Ints) -> str:
        raster = self._raster
        stored = np.round((codes - raster.offset) / raster.scale, 6)
        return raster.without(*stored.tolist()) if raster.settings.source else ""

    def describe(self, codes: Ints, area_ha: Floats) -> str:
        text = super().describe(codes, area_ha)
        if self._raster.nodata is None and len(codes) == 1 and codes[0] in _USUAL_NODATA:
            text += (
                f" The raster has no nodata tag; if {codes[0]} means nodata, give it as "
                f'"{with_setting(self.name, "nodata", codes[0])}".'
            )
        return text


class ClassPolygons(ClassLayer):
    """Codes are feature numbers from 0. Where polygons overlap the last one counts.

    A `stacked` layer instead decodes to (planes, cells), with every polygon over a cell.
    """

    _rasterizer: Rasterizer

    def __init__(self, features: Features, field: str | None, stacked: bool = False) -> None:
        self.name, self.extent = features.name, features.extent
        self.features, self.field, self.is_stacked = features, field, stacked
        if not field:
            features.settings.refuse(OF_VALUES, "polygons of which no field is read")
        self._labels = features.text(field) if field else np.full(len(features), "", object)
        self._label_number = pd.factorize(self._labels)[0]

    def on(self, grid: Grid, workspace: Workspace) -> Self:
        placed = copy.copy(self)
        placed._rasterizer = Rasterizer(self.features.pieces_on(grid.extent), grid, self.name)
        del placed.features  # workers need only the rasterizer's arrays
        return placed

    def read(self, block: Block) -> Array:
        return self._rasterizer.burn(block)

    def decode(self, raw: Array) -> Ints:
        features = raw if self.is_stacked else raw.max(axis=0)
        return np.where(features == NO_FEATURE, NO_CLASS, features.astype(np.int64))

    def doubts(self, raw: Array) -> dict[str, Bools]:
        if self.is_stacked or len(raw) == 1:
            return {}
        number = self._label_number[raw]
        differs = ((raw != NO_FEATURE) & (number != number[0])).any(axis=0)
        message = f"{self.name}: polygons overlap on {{area}}, where the last in the file was used."
        return {message: differs}

    def listed_codes(self) -> Ints:
        return np.arange(len(self._labels))

    def texts(self) -> Array:
        return self._labels

    def _without(self, codes: Ints) -> str:
        if not (self.field and self.features.settings.source):
            return ""
        return self.features.without({self.field: self.features.typed_text(self.field)[codes]})

    def labels(self, codes: Ints) -> list[str]:
        return [self._labels[code] or f"feature {code + 1}" for code in codes.tolist()]

    def matcher(self, keys: Sequence[str] | Array) -> Matcher:
        return self._match_labels(keys)
