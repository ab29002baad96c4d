"""The class and deep stock of each component, as the soil model needs them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from landcarbon.core.errors import warn
from landcarbon.core.tables.faults import Refusal
from landcarbon.core.types import Array, Bools, Floats, Ints
from landcarbon.core.variables import MG_HA_PER_KG_M2
from landcarbon.pools.stock_columns import ColumnName
from landcarbon.soil.science.carbon import SoilClass
from landcarbon.survey import science as model
from landcarbon.survey.inputs import declared
from landcarbon.survey.inputs.drainage import classify
from landcarbon.survey.inputs.inclusions import read_inclusions
from landcarbon.survey.inputs.laboratory import laboratory
from landcarbon.survey.inputs.measured import is_peat, link_profiles, measure
from landcarbon.survey.inputs.sources import SoilSurvey
from landcarbon.survey.inputs.stack import Stack, pick

MOST_STOCK_KG_M2 = 2000.0  # some 30 m of peat
_SOURCES = ("", "table", "horizons", "pits", "class mean", "nonsoil")


@dataclass(frozen=True)
class Components:
    """A row for each component of each polygon.

    `frame` has the columns polygon (as typed), component, share (0–1), soil_class (an index,
    or −1), class_source, deep_stock_mg_ha, deep_stock_se_mg_ha, surface_stock_mg_ha (only of a
    wetland thinner than its steady surface), stock_source, stock_filled and density_filled.
    """

    name: str
    frame: pd.DataFrame


def soil_components(
    survey: SoilSurvey, classes: Sequence[SoilClass], *, density: str = "veldhuis"
) -> Components:
    """Classify each component, and take its deep stock from the first source that has one.

    The sources are the component table, the user's pits, the survey's horizons, and the mean of
    the other soils of its class. With none of them the stock is NaN.
    """
    if survey.pits is not None and not survey.catalog["components"].tables:
        _check_one_drainage(Stack([survey.pits]))
    listed = read_inclusions(survey)
    count, polygon = len(listed.share), listed.typed_polygon  # now, while there is most room
    links = link_profiles(survey, listed, density)
    has_carbon = peat = np.zeros(count, bool)
    if links:
        whole = measure(links, count, model.whole_stock)
        has_carbon = whole.stock_mg_ha > 0
        if (has_carbon & listed.traits.nonsoil).any():
            peat = is_peat(links, count)
    soil_class, class_source = classify(
        listed.traits, classes, listed.where_drainage, has_carbon, peat
    )
    wetland, nonsoil = (
        pick(np.array([c.kind == kind for c in classes]), soil_class, False)
        for kind in ("wetland", "nonsoil")
    )
    _check_stock_columns(listed.rows)
    deep, se = (_stated_stock(listed.rows, stem) for stem in ("deep_stock", "deep_stock_se"))
    source = (~np.isnan(deep)).astype(np.int8)
    surface, density_filled = np.full(count, np.nan), np.zeros(count, bool)
    if links:
        steady = pick(np.array([c.surface_stock_mg_ha for c in classes], float), soil_class, 0.0)
        upland = measure(links, count, lambda h: model.upland_deep_stock(h, laboratory()))
        wet_surface, wet_deep = model.split_wetland_stock(whole.stock_mg_ha, steady)
        for measured, stock, applies in (
            (upland, upland.stock_mg_ha, ~wetland),
            (whole, wet_deep, wetland),
        ):
            use = applies & ~nonsoil & np.isnan(deep) & ~np.isnan(stock)
            deep[use], se[use] = stock[use], measured.se_mg_ha[use]
            source[use] = pd.Index(_SOURCES).get_indexer(measured.source[use])
            density_filled[use] = measured.density_filled[use]
            thin = use & wetland & (wet_surface < steady)
            surface[thin] = wet_surface[thin]
    listed.rows.note(
        np.flatnonzero(nonsoil & (deep > 0)), "rock or water has a deep stock", "It counts as 0."
    )
    deep[nonsoil], se[nonsoil], source[nonsoil] = 0.0, np.nan, _SOURCES.index("nonsoil")
    soil = listed.soil_key if listed.rows.has("soil_key") else listed.name
    filled = _fill_from_class_means(deep, se, soil_class, soil.codes)
    source[filled] = _SOURCES.index("class mean")
    frame = {
        "polygon": polygon,
        "component": listed.name,
        "share": listed.share,
        "soil_class": soil_class,
        "class_source": class_source,
        "deep_stock_mg_ha": deep,
        "deep_stock_se_mg_ha": se,
        "surface_stock_mg_ha": surface,
        "stock_source": pd.Categorical.from_codes(source, _SOURCES),
        "stock_filled": filled,
        "density_filled": density_filled,
    }
    return Components(listed.rows.name, pd.DataFrame(frame, copy=False))


def _check_one_drainage(pits: Stack) -> None:
    pits.refuse(
        pits.disagrees("drainage", "polygon"),
        "drainage",
        "An earlier row gives that polygon another class. Say how much of it each soil covers, "
        "with --components or with the columns component and percent.",
    )


def _stock_columns(header: Sequence[str], stem: str) -> dict[str, float]:
    """The columns that are this stem and a unit, each with the Mg/ha in one of its unit."""
    names = {column: ColumnName.of(column) for column in header}
    return {c: n.mg_ha for c, n in names.items() if n.stem == stem and n.mg_ha}


def _check_stock_columns(rows: Stack) -> None:
    """A stock whose column is passed over would give way to a default in silence."""
    for table in rows.tables:
        for name in filter(declared.may_be_stock, table.others):
            own = ColumnName.of(name).stem
            stem = "deep_stock_se" if own.startswith("deep_stock_se") else "deep_stock"
            if _stock_columns(table.columns, stem):
                continue
            options = "  or  ".join(table.option(f"{stem}_{u}", name) for u in ("kg_m2", "mg_ha"))
            if declared.is_deep_carbon(own):
                raise Refusal(f"{table.name}: {name} does not name a known unit.", [options])
            warn(f"{table.name}: {name} is not used. If it is the deep stock: {options}")


def _stated_stock(rows: Stack, stem: str) -> Floats:
    """A stock in Mg C/ha, from its columns in any unit."""
    stock = np.full(len(rows), np.nan)
    for column, factor in _stock_columns(rows.columns, stem).items():
        for table in rows.tables:
            if table.has(column):
                table.take(column, stem, ColumnName.of(column).unit)
        most = MOST_STOCK_KG_M2 * MG_HA_PER_KG_M2 / factor
        stated = rows.numbers(column, least=0.0, most=most, missing=declared.SENTINELS)
        stated *= factor
        both = ~np.isnan(stock) & ~np.isnan(stated)
        both[both] = np.abs(stock[both] - stated[both]) > 0.5 + 0.01 * stated[both]
        rows.refuse(
            both,
            column,
            f"It disagrees with another {stem} column.",
            rows.tables[0].option(column, ""),
        )
        np.copyto(stock, stated, where=~np.isnan(stated))
    return stock


def _fill_from_class_means(deep: Floats, se: Floats, soil_class: Ints, soil: Array) -> Bools:
    """Fill `deep` and `se` in place. Each soil counts once, in however many polygons it lies."""
    known = ~np.isnan(deep)
    wanted = ~known & (soil_class >= 0)
    if not wanted.any() or not known.any():
        return np.zeros(len(deep), bool)
    donors = known & np.isin(soil_class, np.unique(soil_class[wanted]))
    soils = pd.DataFrame({"of": soil_class[donors], "soil": soil[donors], "deep": deep[donors]})
    by_class = soils.drop_duplicates().groupby("of")["deep"]
    deep[wanted] = by_class.mean().reindex(soil_class[wanted])
    # The error of a mean that stands in for one soil is the spread among soils.
    se[wanted] = by_class.std().reindex(soil_class[wanted])
    return wanted & ~np.isnan(deep)
