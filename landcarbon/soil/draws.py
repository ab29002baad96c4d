"""`soil --draws`: maps of the spread, and an interval for each row of the summary."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from landcarbon.core.engine.cells import Cells
from landcarbon.core.engine.layer import NO_CLASS
from landcarbon.core.engine.tally import Tally
from landcarbon.core.errors import InputError
from landcarbon.core.layers.class_layers import ClassLayer, Matcher
from landcarbon.core.option_values import checked_seed, whole_number
from landcarbon.core.run.mapping import Mapped
from landcarbon.core.run.zones import ByZone
from landcarbon.core.types import Array, Bools, Floats, Ints
from landcarbon.core.variables import Variable
from landcarbon.soil.groups import CARBON, SoilGroups
from landcarbon.soil.inputs.parameters import SoilParameters
from landcarbon.soil.science import errors as soil_errors
from landcarbon.soil.science.errors import DeepErrors, SurfaceErrors
from landcarbon.soil.science.inclusions import Inclusions
from landcarbon.soil.science.spread import (
    DEFAULT_STOCK,
    EXACT_STOCK,
    DeepTerms,
    Members,
    SurfaceTerms,
    errors_of_totals,
    spread_of_cells,
)
from landcarbon.soil.soils import SoilRule, Soils

INTERVAL = (0.05, 0.95)
MOST_DRAWS = 20_000
SPREAD = (
    *(
        replace(
            v,
            name=f"{v.name}_sd",
            title=f"{v.title}, standard deviation",
            ramp="sequential",
            group="Uncertainty",
            summarized=False,
            additive=False,
        )
        for v in CARBON
    ),
    Variable(
        "source_probability",
        "Probability of a source",
        group="Uncertainty",
        unit="fraction",
        limits=(0.0, 1.0),
        summarized=False,
    ),
)
USE_TALLY = "drawn_errors"
_VALUES_AT_ONCE = 1 << 18  # regions × draws


class _Entries(NamedTuple):
    """Terms of the error that are yet to be summed into regions."""

    kind: Ints
    group: Ints  # SoilGroups' key
    term: Ints
    columns: list[Floats]  # per unit of the kind's ground


@dataclass(frozen=True)
class SoilDraws:
    """A landscape's drawn errors. It goes into the model, and afterwards reads its tallies.

    A total's error is linear in the area under each term, so the pass over the map sums only
    those areas, and the draws are applied to the sums.
    """

    surface: SurfaceErrors
    deep: DeepErrors
    soil_of_component: Ints
    is_thin: Bools  # by component: a wetland whose surface layer is measured
    is_soil: Bools  # by class
    default_mg_ha: Floats  # by class
    range_of: Matcher | None
    groups: SoilGroups
    by_zone: ByZone | None

    @classmethod
    def of(
        cls,
        rule: SoilRule,
        parameters: SoilParameters,
        groups: SoilGroups,
        zones: ClassLayer | None,
        draws: int,
        seed: int,
        deep_flux: str,
    ) -> "SoilDraws":
        draws = whole_number(draws, "--draws", 2, MOST_DRAWS)
        of_constants, of_ages, of_stocks = np.random.default_rng(checked_seed(seed)).spawn(3)
        classes = parameters.classes
        constants = soil_errors.draw_constants(
            classes, parameters.ranges, parameters.fits, draws, of_constants
        )

        listed = np.empty((2, 0)) if rule.age.inventory is None else rule.age.inventory.bounds_yr
        listed = listed[:, listed[1] > listed[0]]
        codes, first = np.unique(_range_codes(*listed), return_index=True)
        low, high = listed[:, first]
        ranges_yr = np.column_stack([low, high, high if rule.age.takes_upper else (low + high) / 2])

        # Equal figures in many polygons are one measurement, whatever the soil is called there.
        stock, se = rule.table.deep_stock_mg_ha, rule.components["deep_stock_se_mg_ha"]
        has_se = (se > 0) & ~np.isnan(stock)
        measured = pd.DataFrame({"of": rule.table.soil_class, "stock": stock, "se": se})[has_se]
        by_soil = measured.groupby(list(measured))
        soil = np.where(np.isnan(stock), DEFAULT_STOCK, EXACT_STOCK)
        soil[has_se] = by_soil.ngroup()
        soils = by_soil.size().reset_index()

        return cls(
            soil_errors.draw_surface_errors(classes, constants, ranges_yr, of_ages),
            soil_errors.draw_deep_errors(
                classes,
                constants,
                soils["stock"].to_numpy(),
                soils["se"].to_numpy(),
                of_stocks,
                deep_flux == "class",
            ),
            soil,
            ~np.isnan(rule.components["surface_stock_mg_ha"]),
            np.array([c.kind != "nonsoil" for c in classes]),
            np.array([c.deep_stock_mg_ha for c in classes], float),
            Matcher.of(codes, np.arange(len(codes))) if len(codes) else None,
            groups,
            None if zones is None else ByZone.of(zones),
        )

    def __call__(self, cells: Cells, soils: Soils, maps: Mapping[str, Floats]) -> dict[str, Array]:
        """In a model: the maps of `SPREAD`, given those of `CARBON`."""
        kinds, kind, onward = self._kinds(cells, soils)
        found = soils.inclusions.of_units(kinds["unit"])
        age_range, knot = (
            kinds.values.get(name, np.full(len(kinds), -1))[found.unit]
            for name in ("age_range", "knot")
        )
        group = self.groups.keys(found.soil_class, kinds["group"][found.unit])
        lacks_age, soil = kinds["lacks_age"][found.unit], self.soil_of_component[found.component]
        uses = (True, age_range >= 0, soil >= 0, soil == DEFAULT_STOCK)
        area_ha = found.share * kinds.area_ha[found.unit]
        cells.tally(USE_TALLY, found.soil_class, *(area_ha * use for use in uses))

        def start(chosen: Bools) -> Ints:
            return np.searchsorted(found.unit[chosen], np.arange(len(kinds) + 1))

        is_steady = ~self.is_thin[found.component]
        row, moves = self.surface.rows(found.soil_class, knot, age_range, is_steady)
        drawn = (row >= 0) & ~lacks_age
        mean_onward = np.bincount(kind, onward * cells.area_ha) / np.maximum(kinds.area_ha, 1e-300)
        moved = (mean_onward[found.unit] * moves)[drawn]
        for term, weight in ((row[drawn], 1 - moved), ((row + moves)[drawn], moved)):
            columns = [found.share[drawn] * weight]
            self._tally(kinds, "surface", _Entries(found.unit[drawn], group[drawn], term, columns))
        share = found.share[drawn].astype(np.float32)
        first, second = (SurfaceTerms(start(drawn), r[drawn], share) for r in (row, row + moves))

        drawn = self.is_soil[found.soil_class]
        deep = self._deep_entries(found, drawn, group, lacks_age, soil)
        self._tally(kinds, "deep", deep)
        weights, held = (column.astype(np.float32) for column in deep.columns)
        deep_terms = DeepTerms(start(drawn), found.soil_class[drawn], soil[drawn], weights, held)

        # The narrowest integers sort quickest.
        order = np.argsort(kind.astype(np.min_scalar_type(len(kinds))), kind="stable")
        members = Members(
            np.append(0, np.cumsum(np.bincount(kind))), order, onward, maps["total_flux"]
        )
        spread = spread_of_cells(self.surface, self.deep, first, second, deep_terms, members)
        for values, variable in zip(spread, (*CARBON, CARBON[-1]), strict=True):
            np.copyto(values, np.nan, where=np.isnan(maps[variable.name]))
        return {variable.name: values for variable, values in zip(SPREAD, spread, strict=True)}

    def _kinds(self, cells: Cells, soils: Soils) -> tuple[Cells, Ints, Floats]:
        """Entries whose errors have the same terms, each entry's kind, and its place on a step."""
        ages, onward = soils.ages, np.zeros(len(cells))
        keys = {"unit": soils.unit, "lacks_age": soils.lacks_age}
        keys["group"] = self.groups.of_ages(ages.years)
        if self.range_of is not None:
            keys["age_range"] = self.range_of(_range_codes(ages.low_yr, ages.high_yr))
        if (self.surface.first_knot_row != soil_errors.NO_ROW).any():
            keys["knot"], onward = soil_errors.knots(soils.known_age_yr)
        if self.by_zone is not None:
            keys["zone"] = np.atleast_2d(self.by_zone(cells))
        return *cells.distinct(**keys), onward

    def _deep_entries(
        self, found: Inclusions, drawn: Bools, group: Ints, lacks_age: Bools, soil: Ints
    ) -> _Entries:
        soil_class, share = found.soil_class[drawn], found.share[drawn]
        parts = (lacks_age[drawn].astype(np.int64), soil_class, soil[drawn] - DEFAULT_STOCK)
        term = np.asarray(np.ravel_multi_index(parts, self._deep_shape))
        by_class = self.deep.takes_class_flux
        decaying = self.default_mg_ha[soil_class] if by_class else found.deep_stock_mg_ha[drawn]
        return _Entries(found.unit[drawn], group[drawn], term, [share, share * decaying])

    @property
    def _deep_shape(self) -> tuple[int, int, int]:
        """A deep term is whether the cell lacks an age, the class and the soil."""
        return 2, len(self.is_soil), len(self.deep.stock_mg_ha) - DEFAULT_STOCK

    def _term_count(self, layer: str) -> int:
        is_deep = layer == "deep"
        return int(np.prod(self._deep_shape)) if is_deep else len(self.surface.stock_mg_ha) + 1

    def _tally(self, kinds: Cells, layer: str, entries: _Entries) -> None:
        count = self._term_count(layer)
        columns = np.stack(entries.columns) * kinds.area_ha[entries.kind]
        kinds.tally(f"draws:{layer}:group", entries.group * count + entries.term, *columns)
        if self.by_zone is None:
            return
        for zone in kinds["zone"][:, entries.kind]:
            inside = zone != NO_CLASS
            if (np.abs(zone[inside]) >= 2**62 // count).any():
                raise InputError("--zones has codes too long for --draws. Number the zones from 1.")
            keys = zone[inside] * count + entries.term[inside]
            kinds.tally(f"draws:{layer}:zone", keys, *columns[:, inside])

    def with_intervals(self, summary: pd.DataFrame, mapped: Mapped) -> pd.DataFrame:
        """The summary, with the 5th and 95th percentiles of each mean and total."""
        reach: dict[tuple[str, str], Floats] = {}  # by row: (low and high, variables)

        def record(group: str, name: str, errors: Floats) -> None:
            reach[group, name] = np.quantile(errors, INTERVAL, axis=-1)

        keys = self._regions(mapped.tallies, "group")
        errors = np.reshape(
            list(self._errors(mapped.tallies, "group", keys, np.arange(len(keys)))),
            (len(keys), len(CARBON), self.deep.decay_per_yr.shape[1]),
        )
        for name in ("mapped", "soil"):
            record("all", name, errors.sum(axis=0))
        for group, names in self.groups.names(keys).items():
            for name in set(names):
                record(group, name, errors[names == name].sum(axis=0))
        if mapped.zones is not None:
            keys = self._regions(mapped.tallies, "zone")
            slots, labels = pd.factorize(np.array(mapped.zones.labels(keys), object))
            by_zone = self._errors(mapped.tallies, "zone", keys, slots)
            for label, errors in zip(labels, by_zone, strict=True):
                record("zone", label, errors)

        column = {variable.name: index for index, variable in enumerate(CARBON)}
        factors = {v.name: mapped.maps.units.factor(v) for v in CARBON}
        rows = zip(summary["group"], summary["name"], summary["variable"], strict=True)
        low, high = np.transpose(
            [
                reach[group, name][:, column[variable]]
                if (group, name) in reach and variable in column
                else np.zeros(2)  # rock, water and coverage have no error
                for group, name, variable in rows
            ]
        )
        per_total = summary["variable"].map(factors).fillna(0.0) / summary["area_ha"]
        return summary.assign(
            mean_low=summary["mean"] + low * per_total,
            mean_high=summary["mean"] + high * per_total,
            total_low=summary["total"] + low,
            total_high=summary["total"] + high,
        )

    def _regions(self, tallies: Mapping[str, Tally], kind: str) -> Ints:
        """The keys of the groups or zones that have any soil."""
        return np.unique(tallies[f"draws:deep:{kind}"].keys // self._term_count("deep"))

    def _errors(
        self, tallies: Mapping[str, Tally], kind: str, keys: Ints, slots: Ints
    ) -> Iterator[Floats]:
        """The error of each variable's total in each draw, for each slot that the keys go to."""
        edges = np.arange(slots.max(initial=-1) + 2)

        def ragged(layer: str) -> tuple[Ints, Ints, Floats]:
            tally = tallies[f"draws:{layer}:{kind}"]
            region, term = np.divmod(tally.keys, self._term_count(layer))
            slot = slots[np.searchsorted(keys, region)]
            order = np.argsort(slot, kind="stable")
            return slot[order], term[order], tally.sums[:, order]

        slot, row, sums = ragged("surface")
        surface = SurfaceTerms(np.searchsorted(slot, edges), row, sums[0].copy())
        slot, term, sums = ragged("deep")
        lacks_age, soil_class, soil = np.unravel_index(term, self._deep_shape)
        dated, undated = (
            DeepTerms(
                np.searchsorted(slot[chosen], edges),
                soil_class[chosen],
                soil[chosen] + DEFAULT_STOCK,
                sums[0, chosen],
                sums[1, chosen],
            )
            for chosen in (lacks_age == 0, lacks_age == 1)
        )
        step = max(1, _VALUES_AT_ONCE // self.deep.decay_per_yr.shape[1])
        for first in range(0, len(edges) - 1, step):
            part = slice(first, first + step + 1)
            # Ground without an age counts in the deep totals alone, as on the maps.
            in_all, in_deep = (
                errors_of_totals(
                    self.surface,
                    self.deep,
                    surface._replace(start=start[part]),
                    deep._replace(start=deep.start[part]),
                )
                for start, deep in ((surface.start, dated), (0 * edges, undated))
            )
            upper, lower = in_all[:, ::2], in_all[:, 1::2]
            by_layer = np.stack([upper, lower + in_deep[:, 1::2], upper + lower], axis=2)
            yield from by_layer.reshape(len(by_layer), len(CARBON), -1)


def _range_codes(low_yr: Floats, high_yr: Floats) -> Ints:
    """One number for each pair of bounds, at the precision in which a layer may hold them."""
    return np.column_stack([low_yr, high_yr]).astype(np.float32).view(np.int64).ravel()
