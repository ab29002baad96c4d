"""`soil --draws`: maps of the spread, and an interval for each row of the summary."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from landcarbon.core.engine.job import Cells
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
from landcarbon.soil.landscape import SoilRule, Soils
from landcarbon.soil.science import errors as soil_errors
from landcarbon.soil.science.errors import DeepErrors, SurfaceErrors
from landcarbon.soil.science.spread import (
    DEFAULT_STOCK,
    EXACT_STOCK,
    DeepTerms,
    SurfaceTerms,
    errors_of_totals,
    spread_of_cells,
)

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
    """Terms of the error that are yet to be summed into cells or regions."""

    cell: Ints
    group: Ints  # SoilGroups' key
    term: Ints
    columns: list[Floats]  # per unit of the cell's ground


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
    range_of: Matcher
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
                classes, constants, soils["stock"].to_numpy(), soils["se"].to_numpy(), of_stocks
            ),
            soil,
            ~np.isnan(rule.components["surface_stock_mg_ha"]),
            np.array([c.kind != "nonsoil" for c in classes]),
            Matcher.of(codes, np.arange(len(codes))),
            groups,
            None if zones is None else ByZone.of(zones),
        )

    def __call__(self, cells: Cells, soils: Soils, maps: Mapping[str, Floats]) -> dict[str, Floats]:
        """In a model: the maps of `SPREAD`, given those of `CARBON`."""
        group = self.groups.keys(soils)
        age_range = self.range_of(_range_codes(soils.ages.low_yr, soils.ages.high_yr))[soils.cell]
        soil = self.soil_of_component[soils.component]
        surface = self._surface_entries(soils, group, age_range)
        deep, deep_class, deep_soil = self._deep_entries(soils, group, soil)
        self._tally(cells, "surface", surface)
        self._tally(cells, "deep", deep)
        kinds = (True, age_range >= 0, soil >= 0, soil == DEFAULT_STOCK)
        cells.tally(USE_TALLY, soils.inclusions.soil_class, *(soils.area_ha * k for k in kinds))

        def start(cell: Ints) -> Ints:
            return np.append(0, np.cumsum(np.bincount(cell, minlength=len(cells))))

        def single(entries: _Entries) -> Iterator[Array]:
            return (column.astype(np.float32) for column in entries.columns)

        spread = spread_of_cells(
            self.surface,
            self.deep,
            SurfaceTerms(start(surface.cell), surface.term, *single(surface)),
            DeepTerms(start(deep.cell), deep_class, deep_soil, *single(deep)),
            maps["total_flux"],
        )
        mapped = (maps[variable.name] for variable in (*CARBON, CARBON[-1]))
        return {
            variable.name: np.where(np.isnan(value), np.nan, values)
            for variable, value, values in zip(SPREAD, mapped, spread, strict=True)
        }

    def _surface_entries(self, soils: Soils, group: Ints, age_range: Ints) -> _Entries:
        """Two for each inclusion with an error: the tabulated ages on either side of its own."""
        row, onward = self.surface.rows(
            soils.inclusions.soil_class,
            np.nan_to_num(soils.ages.years)[soils.cell],
            age_range,
            ~self.is_thin[soils.component],
        )
        drawn = np.flatnonzero((row >= 0) & ~soils.lacks_age[soils.cell])
        weight = np.column_stack([1 - onward[drawn], onward[drawn]]).ravel()
        term = (row[drawn, None] + [0, 1]).ravel()[weight != 0]
        inclusion, weight = np.repeat(drawn, 2)[weight != 0], weight[weight != 0]
        share = soils.inclusions.share[inclusion]
        return _Entries(soils.cell[inclusion], group[inclusion], term, [weight * share])

    def _deep_entries(self, soils: Soils, group: Ints, soil: Ints) -> tuple[_Entries, Ints, Ints]:
        inclusions = soils.inclusions
        drawn = np.flatnonzero(self.is_soil[inclusions.soil_class])
        cell, soil_class = soils.cell[drawn], inclusions.soil_class[drawn]
        share = inclusions.share[drawn]
        parts = (soils.lacks_age[cell].astype(np.int64), soil_class, soil[drawn] - DEFAULT_STOCK)
        term = np.asarray(np.ravel_multi_index(parts, self._deep_shape))
        columns = [share, share * inclusions.deep_stock_mg_ha[drawn]]
        return _Entries(cell, group[drawn], term, columns), soil_class, soil[drawn]

    @property
    def _deep_shape(self) -> tuple[int, int, int]:
        """A deep term is whether the cell lacks an age, the class and the soil."""
        return 2, len(self.is_soil), len(self.deep.stock_mg_ha) - DEFAULT_STOCK

    def _term_count(self, layer: str) -> int:
        is_deep = layer == "deep"
        return int(np.prod(self._deep_shape)) if is_deep else len(self.surface.stock_mg_ha) + 1

    def _tally(self, cells: Cells, layer: str, entries: _Entries) -> None:
        count = self._term_count(layer)
        columns = np.stack(entries.columns) * cells.area_ha[entries.cell]
        cells.tally(f"draws:{layer}:group", entries.group * count + entries.term, *columns)
        if self.by_zone is None:
            return
        for zone in np.atleast_2d(self.by_zone(cells))[:, entries.cell]:
            inside = zone != NO_CLASS
            if (np.abs(zone[inside]) >= 2**62 // count).any():
                raise InputError("--zones has codes too long for --draws. Number the zones from 1.")
            keys = zone[inside] * count + entries.term[inside]
            cells.tally(f"draws:{layer}:zone", keys, *columns[:, inside])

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
