"""One profile of moss or peat: its layers' carbon, and their radiocarbon or ages."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.faults import Refusal
from landcarbon.core.tables.keys import canonical_key, column_key
from landcarbon.core.tables.reader import TableReader
from landcarbon.core.types import Bools, Floats, TableSource
from landcarbon.survey.inputs.depths import notes_among, with_depths
from landcarbon.survey.inputs.stack import Stack, first_known
from landcarbon.turnover.inputs import declared, layer_carbon, samples
from landcarbon.turnover.science.radiocarbon import REFERENCE_YEAR

_SAME_CM = 1e-3
_MOST_OVERLAPPING_SHARE = 0.1  # more than this, and the table holds several cores
_MOST_REPLICATES = 2  # layers that even a short core may have analysed twice


@dataclass(frozen=True)
class DatedProfile:
    """Rows from the top down. What is not known is NaN."""

    name: str
    table: DeclaredTable  # in the same order
    top_cm: Floats
    bottom_cm: Floats
    is_slice: Bools  # the others are dates on rows of their own, within the slices
    stock_mg_ha: Floats
    above_mg_ha: Floats  # the carbon from the first slice's top to this row's middle
    carbon_percent: Floats
    d14c: Floats
    age_years: Floats  # the user's own
    is_bottom_age: Bools  # that age is of the layer's bottom, not its middle
    date: float  # of sampling

    @property
    def first(self) -> int:
        """The row of the first slice."""
        return int(self.is_slice.argmax())

    @property
    def missing_top_cm(self) -> float:
        """Between the surface and the first layer. Negative depths begin at the surface."""
        return float(self.top_cm[self.first]) if self.top_cm[self.first] > _SAME_CM else 0.0

    @property
    def missing_top_mg_ha(self) -> float:
        """Its carbon, if it is like the first layer."""
        thickness_cm = self.bottom_cm[self.first] - self.top_cm[self.first]
        return float(self.stock_mg_ha[self.first] / thickness_cm * self.missing_top_cm)


def read_profile(
    source: TableSource,
    reader: TableReader,
    profile: str | None,
    date: float | None,
    bottom_cm: float | None,
) -> DatedProfile:
    """The layers down to `bottom_cm`, and no deeper than the last that can be dated."""
    table = reader.read(source, declared.LAYERS, name="the --layers table", check=False)
    table, name = _choose(table, profile)
    table = with_depths(table, np.zeros(len(table), np.int64))
    table, top, bottom, is_slice = _in_order(table, np.inf if bottom_cm is None else bottom_cm)

    def given(*names: str) -> Bools:
        return ~np.isnan(first_known(*map(table.numbers, names)))

    has_age, has_radiocarbon = given(*declared.AGE_NAMES), given(*declared.RADIOCARBON_NAMES)
    if not (datable := has_age | has_radiocarbon).any():
        where = "" if bottom_cm is None else f" above --bottom-cm {bottom_cm:g}"
        raise InputError(f"{table.name}: {name} has no radiocarbon value or age{where}.")
    needs_date = (has_radiocarbon & ~has_age).any() or given("age_cal_bp", "year_ce").any()
    if date is None:
        date = (
            _sampling_date(table, bool(needs_date))
            if needs_date or has_radiocarbon.any()
            else np.nan
        )
    kept = datable | (is_slice & (top < bottom[datable].max()))
    table, top, bottom, is_slice = table.select(kept), top[kept], bottom[kept], is_slice[kept]
    if not is_slice.any():
        raise InputError(f"{table.name}: {name} has no layer with carbon above its dates.")
    d14c = samples.radiocarbon_values(table, np.full(len(table), date))
    ages, is_bottom_age = _own_ages(table, bottom, date)

    carbon, slices = layer_carbon.carbon_percent(table), (top[is_slice], bottom[is_slice])
    stocks = layer_carbon.slice_stocks(table.select(is_slice), *slices, carbon[is_slice])
    depths = np.array([top, (top + bottom) / 2, bottom])
    to_top, above, to_bottom = layer_carbon.carbon_above(table.name, *slices, stocks, depths)
    stock = to_bottom - to_top
    return DatedProfile(
        name, table, top, bottom, is_slice, stock, above, carbon, d14c, ages, is_bottom_age, date
    )


def _choose(table: DeclaredTable, profile: str | None) -> tuple[DeclaredTable, str]:
    if not len(table):
        raise InputError(f"{table.name} has no rows. It needs one for each layer.")
    if profile is None and not table.has("profile"):
        return table, "the profile"
    keys, texts = table.keys(table.require("profile")), table.text("profile")
    wanted = keys[0] if profile is None else canonical_key(profile)
    chosen = keys == wanted
    if not chosen.any() or (profile is None and not chosen.all()):
        problem = "holds several profiles" if profile is None else f"has no profile {profile}"
        names = listing(dict.fromkeys(text or "(empty)" for text in texts), 60)
        raise InputError(f"{table.name} {problem}. Choose one with --profile: {names}.")
    return table.select(chosen), str(texts[chosen][0]) or "the profile"


def _in_order(
    table: DeclaredTable, deepest_cm: float
) -> tuple[DeclaredTable, Floats, Floats, Bools]:
    """The rows by depth, their depths, and which of them are slices."""
    top, bottom = table.numbers("top_cm"), table.numbers("bottom_cm")
    blank = ~layer_carbon.is_analysed(table)
    # A date may be of one depth.
    top, bottom = np.where(
        blank, [first_known(top, bottom), first_known(bottom, top)], [top, bottom]
    )
    unplaced = ~(bottom > top) & ~(blank & (bottom == top))
    if unplaced.sum() > _MOST_OVERLAPPING_SHARE * len(table):
        table.refuse(unplaced & np.isnan(top), "top_cm", "Every layer needs its depths.")
        table.refuse(unplaced, "bottom_cm", "It must exceed the top: depths grow downward.")
    problem = "depths are missing, equal or upside down"
    Stack([table]).note(np.flatnonzero(unplaced), problem, "The row is left out.")
    order = np.lexsort((blank, bottom))
    order = order[~unplaced[order] & (bottom[order] <= deepest_cm + _SAME_CM)]
    if not len(order):
        raise InputError(f"{table.name} has no layer above --bottom-cm {deepest_cm:g}.")
    table, top, bottom = table.select(order), top[order], bottom[order]
    if len(top) > 1 and (top == top[0]).all() and (np.diff(bottom) > 0).all():
        warn(
            f"{table.name}: every layer has its top at {top[0]:g} cm, so each was taken to begin "
            "where the one above it ends."
        )
        top = np.append(top[0], bottom[:-1])
    is_slice = ~notes_among(np.zeros(len(top), np.int64), top, bottom, blank[order])
    reached = np.maximum.accumulate(np.append(-np.inf, np.where(is_slice, bottom, -np.inf)))[:-1]
    overlaps = is_slice & (top < reached - _SAME_CM)
    twice = overlaps & (top == np.roll(top, 1)) & (bottom == np.roll(bottom, 1))
    replicates = twice.sum() if twice.sum() <= min(_MOST_REPLICATES, is_slice.sum() / 3) else 0
    if overlaps.sum() - replicates > _MOST_OVERLAPPING_SHARE * is_slice.sum():
        remedy = "The layer overlaps the one above. Name the cores, or choose rows with --where."
        table.refuse(overlaps, "top_cm", remedy, table.option("profile"))
    problem, action = "a layer overlaps the one above", "That one's carbon is used, and both dates."
    Stack([table]).note(np.flatnonzero(overlaps), problem, action)
    return table, top, bottom, is_slice & ~overlaps


def _sampling_date(table: DeclaredTable, is_needed: bool) -> float:
    column = table.find("year", "date")
    stated = np.flatnonzero(table.text(column) != "" if column else [])
    if not len(stated):
        if not is_needed:
            return np.nan
        raise InputError(f"{table.name} does not say when it was sampled. Give --year.")
    dates = samples.sampling_dates(table.select(stated))
    if np.ptp(dates) > 1:
        raise Refusal(
            f"{table.name}: {table.typed(str(column))} differs between layers, so it is not the "
            "year of sampling. Give that with --year.",
            [table.option("year_ce", table.typed(str(column)))],
        )
    return float(dates.mean())


def _own_ages(table: DeclaredTable, bottom: Floats, date: float) -> tuple[Floats, Bools]:
    """In years before sampling, and which of them are of a layer's bottom."""
    theirs = table.typed("age_years")
    of_middle = table.numbers("age_years")
    if (known := ~np.isnan(of_middle)).any():
        as_bp, as_year = (table.option(name, theirs) for name in ("age_cal_bp", "year_ce"))
        trend = np.cov(bottom[known], of_middle[known], ddof=0)[0, 1]
        if trend < 0 or (of_middle < 0).any():
            problem = "falls with depth" if trend < 0 else "is negative in places"
            raise Refusal(
                f"{table.name}: {theirs} {problem}, so it is not years before sampling.",
                [as_year if trend < 0 else as_bp],
            )
        if column_key(theirs) == "age" and table.how("age_years") == "named":
            by_radiocarbon = f" To date by radiocarbon instead: {table.option('age_years', '')}"
            warn(
                f"{table.name}: {theirs} was taken as years before sampling. If it counts from "
                f"1950: {as_bp}" + by_radiocarbon * table.has(*declared.RADIOCARBON_NAMES)
            )
    of_bottom = table.numbers("bottom_age_years")
    grown = first_known(REFERENCE_YEAR - table.numbers("age_cal_bp"), table.numbers("year_ce"))
    table.refuse(
        grown > date + 1, table.find("age_cal_bp") or "year_ce", "That is after the sampling."
    )
    return first_known(of_bottom, of_middle, (date - grown).clip(0)), ~np.isnan(of_bottom)
