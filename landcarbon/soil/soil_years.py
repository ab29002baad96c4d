"""The soil of each cell through years and fires: the way into that model, for any method.

A soil's fate is linear in its first surface stock, so each history of fires is stepped through the
years from two stocks, and a cell's values are read off the line between them. A fixed release is
not linear, so there the two are the stocks at the quarter years on either side of the cell's age.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from landcarbon.core.engine.cases import find_cases
from landcarbon.core.engine.cells import Cells
from landcarbon.core.engine.tally import Tally
from landcarbon.core.types import Array, Bools, Floats, Ints
from landcarbon.soil.groups import SoilGroups
from landcarbon.soil.landscape import SoilLandscape
from landcarbon.soil.options import AGE_BREAKS_YR
from landcarbon.soil.science.carbon import DeepRule, Rates
from landcarbon.soil.science.regrowth import regrow, regrown
from landcarbon.soil.science.weighing import add_up, weigh
from landcarbon.soil.science.years import (
    BUDGET,
    STATE,
    Decay,
    DeepYears,
    Fire,
    Followed,
    Histories,
    follow,
)
from landcarbon.soil.soils import Soils

_STEPS_PER_YEAR = 4
_SECOND_STOCK_MG_HA = 128.0  # any will do, and a power of two divides exactly

# "surface", "deep", "total", "net", "uptake" or "fire" of a mapped year; or with None, for all the
# years, "change", "fire_loss" or "times_burned".
Quantity = tuple[str, int | None]


@dataclass(frozen=True)
class SoilYears:
    """The part that goes into a model."""

    start: int
    mapped_years: tuple[int, ...]  # ascending
    rates: Rates
    deep: DeepRule
    surface_decay: Decay
    deep_years: tuple[DeepYears, ...]  # as mapped, with the lowest k, and with the highest
    fire: Fire
    groups: SoilGroups

    @classmethod
    def of(
        cls,
        land: SoilLandscape,
        fire: Fire,
        start: int,
        until: int,
        mapped_years: Sequence[int],
        scales: Floats | None = None,
    ) -> SoilYears:
        """`scales` are factors on the surface and the deep k, as (2, classes, years)."""
        rates = Rates.of(land.classes)
        scales = np.ones((2, len(land.classes), until - start)) if scales is None else scales
        deep = DeepRule.of(land.deep_flux, land.classes, land.parameters.deep_decay_range)
        return cls(
            start,
            tuple(sorted({*mapped_years, until})),
            rates,
            deep,
            Decay.of(rates.surface_decay_per_yr, scales[0]),
            tuple(DeepYears.of(decay, scales[1]) for decay in deep.decay_per_yr),
            fire,
            SoilGroups(land.classes, AGE_BREAKS_YR),
        )

    def __call__(
        self,
        cells: Cells,
        soils: Soils,
        fire_years: Ints,
        counted: Bools | None = None,
        chance: Floats | None = None,
        patch: Ints | None = None,
    ) -> SoilFuture:
        """Tallies the budget of the entries that are `counted` and have what ages they need.

        By entry: `fire_years` from the start as (fires, entries), with 0 for none; a yearly
        `chance` of fire in place of the regime's; and the `patch` that burns as one in draws.
        """
        is_known = ~soils.lacks_age if counted is None else counted & ~soils.lacks_age
        keys: dict[str, Array] = {
            "unit": soils.unit,
            "is_known": is_known,
            "fire_years": fire_years,
        }
        keys |= {n: v for n, v in (("chance", chance), ("patch", patch)) if v is not None}
        if self.fire.is_fixed_mass:
            steps = soils.known_age_yr * _STEPS_PER_YEAR
            keys["steps"] = np.floor(steps) + np.ceil(steps)
        stands, stand = cells.distinct(**keys)
        is_known = stands["is_known"] & soils.is_mapped[stands["unit"]]
        share, deep_mg_ha, steady_mg_ha = (
            by_unit[stands["unit"]] * is_known[:, None]
            for by_unit in (soils.share, soils.deep_mg_ha, soils.steady_mg_ha)
        )

        stock, flux = np.empty((len(soils.uplands), len(cells))), np.empty(len(cells))
        for own, (gain, decay) in zip(stock, self.rates.of_uplands(soils.uplands).T, strict=True):
            regrow(gain, decay, soils.known_age_yr, own, flux)
        sums = np.zeros((len(stands), len(self.groups.age_names), 1 + len(stock)))
        add_up(stand, self.groups.of_ages(soils.ages.years), cells.area_ha, stock, sums)
        area_ha, stock_sums = sums[..., 0], sums[..., 1:]
        surface_mg = steady_mg_ha * stands.area_ha[:, None]
        surface_mg[:, soils.uplands] = share[:, soils.uplands] * stock_sums.sum(axis=1)
        lines = self._lines(stands, share, surface_mg)

        columns = [column.ravel() for column in np.moveaxis(lines.followed.budget, -1, 0)]
        cells.tally("budget", np.arange(len(columns[0])), *columns)
        by_class = stands.area_ha @ share, stands.area_ha @ deep_mg_ha
        cells.tally("deep_start", np.arange(share.shape[1]), *by_class)
        charred = lines.followed.charred_mg.ravel()
        cells.tally("charred", np.arange(len(charred)), charred)
        ground = share, deep_mg_ha, steady_mg_ha
        return SoilFuture(self, soils, stand, is_known, *ground, stock, area_ha, stock_sums, lines)

    def _lines(self, stands: Cells, share: Floats, surface_mg: Floats) -> _Lines:
        """Follow each class of each stand from two stocks, which share its area between them."""
        stand, soil_class = np.nonzero(share)
        burns = self.rates.is_upland[soil_class]
        gain, decay = (
            of_class[soil_class]
            for of_class in (self.rates.surface_input_mg_ha_yr, self.rates.surface_decay_per_yr)
        )
        first = np.repeat([[0.0], [_SECOND_STOCK_MG_HA]], len(stand), axis=1)
        if "steps" in stands.values:
            middle = stands["steps"][stand] / 2
            age_yr = np.array([np.floor(middle), np.ceil(middle)]) / _STEPS_PER_YEAR
            first = np.where(burns, regrown(gain, decay, age_yr)[0], first)
        span = first[1] - first[0]
        per_span = np.divide(1.0, span, out=np.zeros_like(span), where=span > 1e-9)
        area_ha = share[stand, soil_class] * stands.area_ha[stand]
        second_ha = (surface_mg[stand, soil_class] - area_ha * first[0]) * per_span

        chance = stands.values.get("chance", np.full(len(stands), self.fire.chance_per_yr))
        patch = stands.values.get("patch", np.zeros(len(stands), np.int64))
        of_fire = (values[..., stand] * burns for values in (chance, patch, stands["fire_years"]))
        # What a wetland's surface layer keeps of its input is what holds it steady.
        keys = [first.ravel(), np.where(burns, gain, decay * first).ravel()]
        keys += [np.tile(values, 2) for values in (soil_class, *of_fire)]
        history, picked = find_cases([*keys[:-1], *keys[-1]], first.size)
        history_ha = np.bincount(history, np.append(area_ha - second_ha, second_ha), len(picked))
        distinct = (np.ascontiguousarray(values[..., picked].T) for values in keys)
        histories = Histories(history_ha.astype(np.float64), *distinct)
        offsets = np.subtract(self.mapped_years, self.start)
        decays = self.surface_decay, self.deep_years[0].decay
        followed = follow(histories, self.rates.is_upland, *decays, self.fire, offsets)
        return _Lines(stand, soil_class, first, per_span, history.reshape(2, -1), followed)

    def budget(self, tallies: Mapping[str, Tally]) -> Floats:
        """The sums of `BUDGET` as (columns, draws, years)."""
        deep = self.deep_years[0]
        sums = tallies["budget"].sums.reshape(len(BUDGET), -1, deep.left.shape[1]).copy()
        area_ha, first_mg = tallies["deep_start"].sums
        input_mg, decaying_mg = self.deep.terms(area_ha, first_mg)
        change_mg = input_mg @ deep.built + decaying_mg @ (deep.left - 1)
        net_mg = np.diff(change_mg, prepend=0.0)
        uptake_mg = input_mg.sum() * (np.arange(len(net_mg)) > 0)
        budget = dict(zip(BUDGET, sums, strict=True))
        budget["deep_stock"] += first_mg.sum() + change_mg
        budget["uptake"] += uptake_mg
        budget["decomposition"] += net_mg - uptake_mg
        budget["net_without_fire"] += net_mg
        return sums

    def change_range(self, tallies: Mapping[str, Tally]) -> Floats:
        """What the lowest and the highest deep k add to the change over all the years, in Mg C."""
        area_ha, first_mg = tallies["deep_start"].sums
        charred_mg = tallies["charred"].sums.reshape(len(area_ha), -1)
        changes = []
        for end, deep in enumerate(self.deep_years):
            input_mg, decaying_mg = self.deep.terms(area_ha, first_mg, end)
            change_mg = input_mg @ deep.built[:, -1] + decaying_mg @ (deep.left[:, -1] - 1)
            changes.append(change_mg + (charred_mg * deep.left_at_end).sum())
        return np.asarray(changes[1:] - changes[0])

    def upland_ha(self, tallies: Mapping[str, Tally]) -> float:
        return float(tallies["deep_start"].sums[0] @ self.rates.is_upland)


@dataclass(frozen=True)
class _Lines:
    """An item for each class of each stand."""

    stand: Ints
    soil_class: Ints
    first_mg_ha: Floats  # (2, items): the surface stocks that it was followed from
    per_span: Floats  # one over their difference, or zero
    history: Ints  # (2, items)
    followed: Followed


@dataclass(frozen=True)
class SoilFuture:
    """What becomes of the entries. A stand is those with the same soils and the same fires."""

    _years: SoilYears
    _soils: Soils
    _stand: Ints  # by entry
    _is_known: Bools  # by stand
    _share: Floats  # as (stands, classes), like the next two
    _deep_mg_ha: Floats
    _steady_mg_ha: Floats
    _stock: Floats  # the first surface stock, as (uplands, entries)
    _area_ha: Floats  # as (stands, age groups)
    _stock_sums: Floats  # as (stands, age groups, uplands)
    _lines: _Lines

    def values(self, name: str, year: int | None = None) -> Floats:
        """A `Quantity` by entry, per unit of ground. Losses to the air are negative in "fire"."""
        return self._weighed(*self._terms(name, year))

    def tallied_values(self, cells: Cells, quantities: Sequence[Quantity]) -> list[Floats]:
        """The same for each, and their totals go to the summary's groups."""
        values, totals = [], []
        for quantity in quantities:
            base, slope = self._terms(*quantity)
            values.append(self._weighed(base, slope))
            totals.append(base.T @ self._area_ha)
            totals[-1][self._soils.uplands] += np.einsum("sc,sgc->cg", slope, self._stock_sums)
        self._years.groups.tally(cells, [self._share.T @ self._area_ha] * len(totals), totals)
        return values

    def stand_age_yr(self, year: int) -> Floats:
        """NaN where there is no upland. A stand's uplands agree."""
        lines, by_stand = self._lines, np.full((2, len(self._share)), np.nan)
        burns = self._years.rates.is_upland[lines.soil_class]
        for row, name in zip(by_stand, ("years_grown", "unburned"), strict=True):
            row[lines.stand[burns]] = self._state(name, year)[0, burns]
        grown_yr, unburned = by_stand.take(self._stand, axis=1)
        return np.asarray(grown_yr + unburned * self._soils.known_age_yr)

    def overdrawn_ha(self) -> float:
        """The soil whose deep layer loses more than it held, as its class's flux can make it."""
        last = self._deep_mg_ha + self._deep_change(-1)
        return float(self._area_ha.sum(axis=1) @ (self._share * (last < -1e-9)).sum(axis=1))

    def _weighed(self, base: Floats, slope: Floats) -> Floats:
        by_stand = np.where(self._is_known, base.sum(axis=1), np.nan)
        if not slope.any():
            return by_stand.take(self._stand)
        values = np.empty(len(self._stand))
        weigh(self._stand, by_stand, np.ascontiguousarray(slope), self._stock, values)
        return values

    def _state(self, name: str, year: int) -> Floats:
        by_history = self._lines.followed.state[self._years.mapped_years.index(year)]
        return np.asarray(by_history[STATE.index(name)][self._lines.history])

    def _deep_change(self, offset: int) -> Floats:
        deep = self._years.deep_years[0]
        gain, decaying = self._years.deep.terms(self._share, self._deep_mg_ha)
        return np.asarray(gain * deep.built[:, offset] + decaying * (deep.left[:, offset] - 1))

    def _terms(self, name: str, year: int | None) -> tuple[Floats, Floats]:
        """A constant as (stands, classes), and a factor on the first stock of each upland."""
        lines, year = self._lines, self._years.mapped_years[-1] if year is None else year
        offset, base = year - self._years.start, np.zeros(self._share.shape)
        if name in ("deep", "total", "change"):
            ends = self._state("char", year)
            base += self._deep_change(offset) + self._deep_mg_ha * (name != "change")
            if name != "deep":
                ends += self._state("surface", year) - lines.first_mg_ha * (name == "change")
        else:
            ends = self._state(name, year)
            if name == "net" and offset:
                base += self._deep_change(offset) - self._deep_change(offset - 1)
            elif name == "uptake" and offset:
                base += self._years.deep.terms(self._share, self._deep_mg_ha)[0]
        where, slope = (lines.stand, lines.soil_class), np.zeros(self._share.shape)
        slope[where] = (ends[1] - ends[0]) * lines.per_span
        base[where] += self._share[where] * (ends[0] - slope[where] * lines.first_mg_ha[0])
        return base + slope * self._steady_mg_ha, (slope * self._share)[:, self._soils.uplands]
