"""From the options to the stands of each cell: their curve, place, past and age."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from landcarbon.age.rule import FIRE, AgeRule, Ages
from landcarbon.core.engine.cells import Cells
from landcarbon.core.engine.layer import NO_CLASS, Layer
from landcarbon.core.engine.tally import Tally
from landcarbon.core.errors import InputError, hectares, listing, warn
from landcarbon.core.layers.class_layers import NO_ROW, UNLISTED, ClassLayer, Matcher
from landcarbon.core.layers.opening import open_classes
from landcarbon.core.option_values import as_list
from landcarbon.core.tables.keys import canonical_key
from landcarbon.core.tables.reader import TableReader
from landcarbon.core.types import Bools, Floats, Ints
from landcarbon.forest.inputs import places
from landcarbon.forest.inputs.catalog import catalog
from landcarbon.forest.inputs.yields import read_yields
from landcarbon.forest.options import ForestOptions
from landcarbon.forest.science.cbm import WILDFIRE_ID, Origins

TREELESS = -3  # beside the Matcher's own negative rows
NO_STAND = -1
# An origin's key packs its curve, region, last disturbance and steps of temperature.
KEY_SHAPE = (2**20, 2**7, 2**10, 2**11)
_OWN_TEMPERATURE, _ZERO_DEGREES = 0, 2**10


class Stands(NamedTuple):
    """A cell has one stand, or one on its upland and one on its wetland."""

    key: Ints  # (stands, kinds of cell): that of the origin, or NO_STAND
    kind: Ints  # of each cell
    share: Floats  # (stands, cells): of the ground, and NaN where the cell is unknown
    age_yr: Floats

    @property
    def is_known(self) -> Bools:
        return ~np.isnan(self.share[0])

    @property
    def curve(self) -> Ints:
        """Like `key`, with 0 for no stand."""
        return np.unravel_index(np.maximum(self.key, 0), KEY_SHAPE)[0]

    def rows(self, keys: Ints) -> Ints:
        """The place of each cell's stands among the origins' `keys`, or NO_STAND."""
        place = np.searchsorted(keys, self.key)
        is_there = np.append(keys, NO_STAND - 1)[place] == self.key
        if (is_new := ~is_there & (self.key != NO_STAND)).any():
            require_counted(not (is_new.take(self.kind, axis=1) & (self.share > 0)).any())
        return np.where(is_there, place, NO_STAND).take(self.kind, axis=1)


def require_counted(are_counted: bool) -> None:
    """A stand that the first pass did not meet has no results, and must not pass for bare land."""
    if not are_counted:
        raise InputError("A layer changed while it was being read. Run again.")


@dataclass(frozen=True)
class StandRule:
    """The part that goes into a model. Each of its inputs is one value, or a layer's matcher."""

    layers: tuple[str, ...]
    curve: int | Matcher
    region: int | Matcher
    last_disturbance: int | Matcher
    wetland_curve: int | None

    def curves(self, cells: Cells) -> Ints:
        return _values(self.curve, cells, "cover")

    def grouped(self, cells: Cells) -> Ints:
        """Each cell's curve, for the summary."""
        covers, cover = cells.distinct("cover")
        return self.curves(covers)[cover]

    def in_forest(self, cells: Cells, age: AgeRule) -> tuple[Stands, Ages, Bools]:
        """Where all the ground is its stand's. Also gives the ages, and where one is needed."""
        kinds, kind = self._kinds(cells)
        has_forest = (self.curves(kinds) >= 0)[kind]
        ages = age(cells, has_forest)
        share = np.where(has_forest, 1.0, np.nan)[None]
        return self._stands(cells, kinds, kind, ages, share), ages, has_forest

    def on_soil(self, cells: Cells, ages: Ages, upland: Floats, wetland: Floats) -> Stands:
        """The shares are NaN where there is no soil map."""
        share = np.stack([upland] if self.wetland_curve is None else [upland, wetland])
        return self._stands(cells, *self._kinds(cells), ages, share)

    def _kinds(self, cells: Cells) -> tuple[Cells, Ints]:
        if self.layers:
            return cells.distinct(*self.layers)
        return cells.distinct(all=np.zeros(len(cells), np.uint8))

    def _stands(self, cells: Cells, kinds: Cells, kind: Ints, ages: Ages, share: Floats) -> Stands:
        curve, region = self.curves(kinds), _values(self.region, kinds, "region")
        last = _values(self.last_disturbance, kinds, "last_disturbance")
        steps = kinds.values.get("temperature", np.zeros(len(kinds)))
        ground_ha = np.bincount(kind, cells.area_ha * (share > 0).any(axis=0), len(kinds))
        has_trees = curve >= 0
        for name, found in (("cover", curve), ("region", region), ("last_disturbance", last)):
            if name in self.layers:
                wrong = found == UNLISTED
                if name != "cover":
                    wrong &= has_trees & (ground_ha > 0)
                kinds.tally(f"unlisted_{name}", kinds[name][wrong], kinds.area_ha[wrong])
        # A polygon with no code is a gap even where nothing else says that it is forest.
        is_covered = kinds.values.get("cover", curve) != NO_CLASS
        uncoded_ha = np.where(is_covered, kinds.area_ha, ground_ha)
        gaps = (ground_ha * has_trees * gap for gap in (region < 0, last < 0, np.isnan(steps)))
        kinds.tally("gaps", None, uncoded_ha * (curve == NO_ROW), *gaps)

        is_placed = has_trees & (region >= 0)
        warmth = np.where(np.isnan(steps), _OWN_TEMPERATURE, steps + _ZERO_DEGREES).astype(int)
        on_wetland = [] if self.wetland_curve is None else [np.full(len(kinds), self.wetland_curve)]
        curves = np.stack([curve, *on_wetland])

        def keys(disturbance: Ints) -> Ints:
            packed = np.ravel_multi_index((curves, region, disturbance, warmth), KEY_SHAPE, "clip")
            return np.where(is_placed, packed, NO_STAND)

        key = keys(np.where(last < 0, WILDFIRE_ID, last))
        if (lacks := ~(is_placed | (curve == TREELESS))[kind] | np.isnan(ages.years)).any():
            # Open wetland and water need neither a stand nor an age.
            is_needed = (share[0] > 0) | ((share[-1] > 0) & (curve != TREELESS)[kind])
            share = np.where(lacks & is_needed, np.nan, share)
        if (last > WILDFIRE_ID).any():  # a fire that dates a stand is its last disturbance
            key = np.hstack([key, keys(np.full(len(kinds), WILDFIRE_ID))])
            kind = kind + len(kinds) * (ages.source == FIRE)
        return Stands(key, kind, share, ages.years)


def _values(source: int | Matcher, cells: Cells, layer: str) -> Ints:
    return source(cells[layer]) if isinstance(source, Matcher) else np.full(len(cells), source)


class Forest:
    """The yields, and the layers and rule that say which stand is where."""

    def __init__(self, options: ForestOptions, tables: TableReader, *, is_map: bool) -> None:
        yields = read_yields(options.yields, options.yield_step, tables)
        self.curves, self._code_column, self._other_columns = yields
        self.regions = places.open_regions(options, tables)
        self.last = places.open_last_disturbances(options, tables)
        self.temperature = places.open_temperature(options)
        self._cover: ClassLayer | None = None
        keys = [canonical_key(curve.code) for curve in self.curves]
        wetland = None
        if options.wetland_curve is not None:
            if canonical_key(options.wetland_curve) not in keys:
                raise InputError(
                    f"--wetland-curve is {options.wetland_curve!r}, which --yields lacks. Its "
                    f"codes are {listing(curve.code for curve in self.curves)}."
                )
            wetland = keys.index(canonical_key(options.wetland_curve))
        others = [index for index in range(len(keys)) if index != wetland] or [0]
        curve: int | Matcher = others[0]
        if options.cover is not None:
            curve = self._open_cover(options, keys)
        elif is_map and len(others) > 1:
            raise InputError(
                f"--yields has the codes {listing(self.curves[i].code for i in others)}. Say where "
                "each grows with --cover, or keep one with --where, like --where "
                f"{self._code_column}={self.curves[others[0]].code}"
            )
        given = {
            "cover": self._cover,
            "region": self.regions.layer,
            "last_disturbance": self.last.layer,
            "temperature": self.temperature,
        }
        self.layers = {name: layer for name, layer in given.items() if isinstance(layer, Layer)}
        self.rule = StandRule(
            tuple(self.layers),
            curve,
            self.regions.number_of or self.regions.number,
            self.last.number_of or self.last.number,
            wetland,
        )

    def _open_cover(self, options: ForestOptions, keys: Sequence[str]) -> Matcher:
        treeless = list(dict.fromkeys(map(canonical_key, as_list(options.treeless))))
        with_trees = [index for index, key in enumerate(keys) if key not in treeless]
        known = [*(keys[index] for index in with_trees), *treeless]
        self._cover = open_classes(
            options.cover,
            "--cover",
            field=options.cover_field,
            field_option="--cover-field",
            usual_fields=(
                self._code_column,
                "code",
                "curve",
                "curve_id",
                "cover",
                "cover_type",
                "class",
            ),
            keys=known,
        )
        rows = np.array([*with_trees, *[TREELESS] * len(treeless)])
        return self._cover.matcher(known).through(rows)

    def origins(self, keys: Ints) -> Origins:
        """What the keys stand for. Any that CBM-CFS3 cannot start from is refused."""
        curve, region, last, warmth = np.unravel_index(keys, KEY_SHAPE)
        celsius = np.array([catalog().temperature_c[number] for number in region.tolist()])
        if isinstance(self.temperature, places.TemperatureSteps):
            mapped = (warmth - _ZERO_DEGREES) * self.temperature.step_c
            celsius = np.where(warmth == _OWN_TEMPERATURE, celsius, mapped)
        elif self.temperature is not None:
            celsius = np.full(len(keys), self.temperature)
        places.refuse_as_last_disturbance(np.unique(last))
        places.refuse_undefined(region, last)
        return Origins(curve, region, last, celsius)

    def every_curve(self) -> Origins:
        """Where nothing is a map."""
        same = self.regions.number, self.last.number, _OWN_TEMPERATURE
        return self.origins(np.ravel_multi_index((np.arange(len(self.curves)), *same), KEY_SHAPE))

    def conclude(self, tallies: Mapping[str, Tally]) -> dict[str, float]:
        """Refuse or warn of what the run met. Returns the hectares on filled or unknown data."""
        if self._cover is not None and len((unlisted := tallies["unlisted_cover"]).keys):
            remedy = (
                f"The yields have {listing(curve.code for curve in self.curves)}. Name a code that "
                "has no forest with --treeless."
            )
            if self._other_columns is not None:
                remedy = (
                    "The yields have no column of codes. If they are of one curve, leave out "
                    "--cover. Else add --column yields.code=COLUMN; their other columns are: "
                    f"{listing(self._other_columns) or 'none'}."
                )
            raise InputError(
                f"{self._cover.name} has codes that --yields lacks: "
                f"{self._cover.describe(unlisted.keys, unlisted.sums[0])} {remedy}"
            )
        for name, named in (("region", self.regions), ("last_disturbance", self.last)):
            if named.layer is not None:
                named.refuse_unlisted(tallies[f"unlisted_{name}"])
        gaps = {
            "cover": ("No cover class", "are nodata"),
            "region": ("No region", "are nodata"),
            "last_disturbance": ("Last disturbance taken as wildfire", "began with a wildfire"),
            "temperature": ("Temperature is the region's", "take their region's"),
        }
        filled_ha = {}
        for (name, (title, effect)), area_ha in zip(
            gaps.items(), tallies["gaps"].sums.sum(axis=1), strict=True
        ):
            if area_ha:
                filled_ha[title] = float(area_ha)
                warn(
                    f"{hectares(area_ha)} have no value in {self.layers[name].name}, and {effect}."
                )
        return filled_ha
