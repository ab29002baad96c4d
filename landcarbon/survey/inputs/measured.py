"""Joining profiles to the components that they describe."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.types import Array, Bools, Floats, Ints
from landcarbon.pools.stock_columns import ColumnName
from landcarbon.survey import science
from landcarbon.survey.inputs.inclusions import Inclusions
from landcarbon.survey.inputs.laboratory import density_method, laboratory
from landcarbon.survey.inputs.profiles import read_horizons, read_survey_profiles
from landcarbon.survey.inputs.sources import SoilSurvey
from landcarbon.survey.inputs.stack import pick, positions
from landcarbon.survey.science import Horizons, ProfileStocks, whole_stock

_AND = "\x1f"  # joins a polygon to a soil, and is in neither


@dataclass(frozen=True)
class Link:
    """Profiles fall into groups, and a component takes the mean of its group (−1 for none)."""

    source: str
    horizons: Horizons
    group_of_profile: Ints
    group_of_component: Ints


@dataclass(frozen=True)
class Measured:
    """A stock for each component, NaN where no profile gives one."""

    stock_mg_ha: Floats
    se_mg_ha: Floats  # among several pits
    unmeasured_cm: Floats
    density_filled: Bools
    source: Array


def link_profiles(
    survey: SoilSurvey, inclusions: Inclusions, density: str, wanted: Bools | None = None
) -> list[Link]:
    """The ways in which components have profiles. A later one wins over an earlier one.

    Of a survey's horizons only those of the `wanted` components are read, if it has any.
    """
    method = density_method(density)
    links = []
    published = survey.catalog["horizons"]
    soils = inclusions.soil_key if wanted is None else inclusions.soil_key[wanted]
    keys = soils.remove_unused_categories().categories.to_numpy()
    if profiles := read_survey_profiles(survey.catalog, keys):
        horizons = profiles.horizons.with_density(method, laboratory())
        own_profile = positions(inclusions.soil_key, profiles.keys("soil_key"))
        links.append(Link("horizons", horizons, np.arange(horizons.count), own_profile))
    elif wanted is not None:
        return link_profiles(survey, inclusions, density)
    elif published and not any(
        ColumnName.of(c).stem == "deep_stock" for c in inclusions.rows.columns
    ):
        raise InputError(
            f"{published.name} describes none of the soils in {inclusions.rows.name}. They join "
            "by cokey or SOIL_ID, so take both from the same download."
        )
    if survey.pits is not None:
        links += _link_pits(survey.pits, inclusions, method)
    return links


def _link_pits(table: DeclaredTable, inclusions: Inclusions, method: str) -> list[Link]:
    soil_names = ("soil_key", "component")
    by = [column for names in (("polygon",), soil_names) if (column := table.find(*names))]
    keys = [table.keys(column) for column in by]
    table.refuse(np.all([key == "" for key in keys], axis=0), by[0], "Every horizon needs one.")
    profiles = read_horizons(table, *keys)
    horizons = profiles.horizons.with_density(method, laboratory())
    polygon, soil = profiles.keys("polygon"), profiles.keys(*soil_names)
    if not inclusions.rows.has("percent") or not inclusions.rows.has(*soil_names):
        soil = np.where(polygon == "", soil, "")  # with no named components, pits go by polygon
    polygons = np.asarray(inclusions.polygon, dtype=object)
    names = [inclusions.rows.keys("component"), np.asarray(inclusions.soil_key)]
    # From the loosest match to the closest: polygon alone, soil alone, then both.
    wanted = [polygons + _AND, *(_AND + name for name in names)]
    wanted += [np.where(name == "", "", polygons + _AND + name) for name in names]
    group, labels = pd.factorize(polygon + _AND + soil)
    if inclusions.rows.has("percent"):  # a polygon's pit was not dug in its rock or lake
        wanted[0] = np.where(inclusions.traits.nonsoil, "", wanted[0])
    links = [Link("pits", horizons, group, positions(keys, labels)) for keys in wanted]
    unused = np.setdiff1d(group, np.concatenate([link.group_of_component for link in links]))
    shown = listing(labels[i].replace(_AND, " ").strip() for i in unused)
    if len(unused) == len(labels):
        raise InputError(
            f"{table.name}: no {' and '.join(by)} ({shown}) is in {inclusions.rows.name}. "
            f"Name the column that matches, like {table.option(by[0])}"
        )
    if len(unused):
        warn(f"{table.name}: the horizons of {shown} match no component, and are not used.")
    return links


def holds_carbon(links: list[Link], count: int) -> Bools:
    """The components with carbon in their horizons, which no label makes rock or water."""
    return measure(links, count, whole_stock).stock_mg_ha > 0


def is_peat(links: list[Link], count: int) -> Bools:
    """The components most of whose profiles are peat."""

    def rule(h: Horizons) -> ProfileStocks:
        return replace(whole_stock(h), stock_mg_ha=science.is_peat(h, laboratory()).astype(float))

    return measure(links, count, rule).stock_mg_ha > 0.5


def measure(links: list[Link], count: int, rule: Callable[[Horizons], ProfileStocks]) -> Measured:
    """Apply a rule to the profiles, and hand its result to each of `count` components."""
    numbers = np.full((4, count), np.nan)
    source = np.full(count, "", object)
    for link in links:
        if (link.group_of_component < 0).all():
            continue
        stocks = rule(link.horizons)
        known = np.where(np.isnan(stocks.stock_mg_ha), np.nan, 1.0)
        grouped = pd.DataFrame(vars(stocks)).mul(known, axis=0).groupby(link.group_of_profile)
        mean = grouped.mean()
        by_group = (mean.stock_mg_ha, grouped.sem().stock_mg_ha, mean.unmeasured_cm)
        found = np.array(
            [
                pick(values.to_numpy(float), link.group_of_component, np.nan)
                for values in (*by_group, mean.density_filled)
            ]
        )
        has = ~np.isnan(found[0])
        numbers[:, has], source[has] = found[:, has], link.source
    return Measured(numbers[0], numbers[1], numbers[2], numbers[3] > 0, source)
