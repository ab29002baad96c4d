"""`landcarbon survey`: the soil carbon that a survey measured, down to a depth."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from landcarbon.core.engine.job import Cells
from landcarbon.core.engine.layer import NO_CLASS
from landcarbon.core.errors import InputError, hectares, listing, warn
from landcarbon.core.layers.class_layers import Matcher
from landcarbon.core.option_values import as_list
from landcarbon.core.outputs.findings import Findings, Sheet
from landcarbon.core.outputs.summary import summary_row, summary_rows
from landcarbon.core.outputs.wording import amount, figures
from landcarbon.core.run.mapping import grid_for, map_layers
from landcarbon.core.run.run import Run
from landcarbon.core.types import Bools, Floats, Ints
from landcarbon.core.variables import COVERAGE, Variable, typeset
from landcarbon.survey import science as horizons
from landcarbon.survey.inputs.inclusions import Inclusions, read_inclusions
from landcarbon.survey.inputs.laboratory import laboratory, laboratory_constants
from landcarbon.survey.inputs.measured import Measured, holds_carbon, link_profiles, measure
from landcarbon.survey.inputs.profiles import checked_depth_cm
from landcarbon.survey.options import SurveyOptions
from landcarbon.survey.soil_map import SoilMap, open_survey

_DATUMS = {"surface": "the top of the profile", "mineral": "the mineral surface"}
_MOST_DEPTHS = 20
_NOTES = [
    "A horizon holds thickness × %C × bulk density × (1 − volume of rock fragments). One that "
    "crosses the depth counts in proportion, and bedrock holds nothing.",
    "Each component is weighted by its share of the polygon. Rock, water and other miscellaneous "
    "areas count as zero unless they have horizons with carbon, so a value is per unit of ground.",
    "A survey gives each soil one representative profile, so the maps are even within a map unit.",
]


_WATER = "Lake or sea by the land-area table (no carbon)"
_WATER_NOTE = (
    "The survey's percents are of a polygon's land. Its table says how much water a polygon has "
    "and not where, so totals leave lakes out, but the maps spread them evenly over the polygon. "
    "A land mask in --mask puts them in their place."
)


@dataclass(frozen=True)
class _PolygonValues:
    """Each map's value in each polygon. One more entry, NaN, serves cells that have none."""

    polygon_of: Matcher
    maps: dict[str, Floats]

    def __call__(self, cells: Cells) -> dict[str, Floats]:
        polygon = SoilMap.polygons(cells, self.polygon_of)
        listed = polygon >= 0
        cells.tally("polygons", polygon[listed], cells.area_ha[listed])
        maps = {name: values[np.where(listed, polygon, -1)] for name, values in self.maps.items()}
        SoilMap.tally_coverage(cells, cells["soils"] != NO_CLASS, maps[COVERAGE.name])
        return maps


@dataclass(frozen=True)
class _Depth:
    """The stocks down to one depth."""

    depth_cm: float
    variable: Variable
    measured: Measured
    component_mg_ha: Floats
    weight: Floats  # of each component in its polygon's land
    known_share: Floats  # of each polygon's land
    land_mg_ha: Floats


def survey_findings(run: Run[SurveyOptions]) -> Findings:
    options = run.options
    depths_cm = _checked_depths(options.depth, options.depth_from)
    rescale, survey = (
        SoilMap.rescales(options.unknown),
        open_survey(options, run.scratch, run.tables),
    )
    listed = read_inclusions(survey)
    if not survey.has_horizons:
        raise InputError(
            f"{listed.rows.name} comes with no horizons, so there is no stock to map. Give the "
            "folder that holds chorizon or the soil layer tables with --tables, or your own pits "
            "with --horizons."
        )
    soil_map = SoilMap(survey, pd.Series(listed.typed_polygon), listed.rows.name)
    polygon = soil_map.polygon_of_row
    links = link_profiles(survey, listed, options.density, soil_map.rows_on_map())
    grid = grid_for(run, soil_map.layer)
    land = soil_map.land_shares(run, grid)
    nonsoil = listed.traits.nonsoil & ~holds_carbon(links, len(polygon))
    depths = []
    for depth_cm in depths_cm:
        rule = partial(_stock_to, depth_cm=depth_cm, from_mineral=options.depth_from == "mineral")
        measured = measure(links, len(polygon), rule)
        # A rock whose carbon all lies outside these depths holds none within them.
        unmeasured = nonsoil | (listed.traits.nonsoil & np.isnan(measured.stock_mg_ha))
        stock = np.where(unmeasured, 0.0, measured.stock_mg_ha)
        variable = _variable(depth_cm, options.depth_from)
        weighed = _weigh(stock, listed.share, polygon, rescale)
        depths.append(_Depth(depth_cm, variable, measured, stock, *weighed))

    known = np.array([d.known_share for d in depths])
    values = {d.variable.name: np.where(land > 0, d.land_mg_ha * land, 0.0) for d in depths}
    coverage = (1 - land * (1 - known.min(axis=0))).round(9)
    values[COVERAGE.name] = np.where(known.any(axis=0) | (land == 0), coverage, np.nan)
    model = _PolygonValues(
        soil_map.polygon_of, {n: np.append(v, np.nan) for n, v in values.items()}
    )
    variables = [d.variable for d in depths]
    mapped = map_layers(run, {"soils": soil_map.layer}, model, (*variables, COVERAGE), grid=grid)

    soil_map.check_ids(mapped.tallies)
    mapped_ha = mapped.tallies["polygons"].at(np.arange(len(land)))[0]
    polygon_ha = (mapped_ha * land)[polygon]  # of the land in each component's polygon
    water_ha = [(mapped_ha * (1 - land))[~np.isnan(values[v.name])].sum() for v in variables]
    _warn_of_soils_without_horizons(listed, depths[-1], polygon_ha)
    filled_ha = SoilMap.check_coverage(mapped.tallies, "horizons with a carbon value", rescale)
    area_ha, total = (sums[: len(depths)] for sums in mapped.sums("all"))
    filled_ha |= _report_filled(depths, nonsoil, polygon_ha, float(area_ha.max()), options.density)
    if survey.land is not None:
        filled_ha[_WATER] = float(max(water_ha))
    nonsoil_ha = np.add([(d.weight * polygon_ha)[nonsoil].sum() for d in depths], water_ha)[:, None]
    soil_ha = np.where(nonsoil_ha < area_ha * (1 - 1e-9), area_ha - nonsoil_ha, 0.0)
    summary = mapped.summary(summary_rows("all", ["soil"], variables, run.units, soil_ha, total))
    return Findings(
        title="Soil carbon in the survey",
        answer=[
            _sentence(summary_row(summary, d.variable.name), d, options.depth_from) for d in depths
        ],
        summary=summary,
        maps=mapped.maps,
        sheets=[_components_sheet(listed, nonsoil, depths, polygon_ha)],
        filled_ha=filled_ha,
        notes=[
            f"Depth counts from {_DATUMS[options.depth_from]}.",
            *_NOTES,
            *([_WATER_NOTE] if any(water_ha) else []),
        ],
        constants=laboratory_constants(options.density),
    )


def _checked_depths(depth: Sequence[float] | float, depth_from: str) -> list[float]:
    if depth_from not in tuple(_DATUMS):
        raise InputError(f"--depth-from is {depth_from!r}. Use surface or mineral.")
    given = as_list(depth)
    if not 0 < len(given) <= _MOST_DEPTHS:
        raise InputError(f"--depth is given {len(given)} times. Give 1 to {_MOST_DEPTHS} depths.")
    return sorted({round(checked_depth_cm(value), 2) for value in given})


def _variable(depth_cm: float, depth_from: str) -> Variable:
    soil = "Mineral soil" if depth_from == "mineral" else "Soil"
    name = f"stock_0_{depth_cm:g}".replace(".", "p")
    return Variable(name, f"{soil} stock, 0–{depth_cm:g} cm", "stock", group="Stocks")


def _stock_to(h: horizons.Horizons, depth_cm: float, from_mineral: bool) -> horizons.ProfileStocks:
    top_cm = (
        horizons.mineral_surface_cm(h, laboratory()) if from_mineral else horizons.surface_cm(h)
    )
    return horizons.stock_between(h, top_cm, top_cm + depth_cm)


def _weigh(
    stock: Floats, share: Floats, polygon: Ints, rescale: bool
) -> tuple[Floats, Floats, Floats]:
    weight = np.where(np.isnan(stock), 0.0, share)
    known = np.bincount(polygon, weight).astype(np.float64)
    if rescale:
        weight /= np.where(known > 0, known, 1.0)[polygon]
    value = np.where(known > 0, np.bincount(polygon, weight * np.nan_to_num(stock)), np.nan)
    return weight, known, value


def _warn_of_soils_without_horizons(
    listed: Inclusions, deepest: _Depth, polygon_ha: Floats
) -> None:
    area_ha = pd.Series(listed.share * polygon_ha)
    lacking = np.isnan(deepest.component_mg_ha) & (area_ha > 0) & (listed.name != "")
    if lacking.any():
        by_soil = area_ha[lacking].groupby(np.asarray(listed.name)[lacking]).sum()
        largest = by_soil.sort_values(ascending=False, kind="stable").items()
        warn(
            "These soils have no horizons with a carbon value, and count as unknown: "
            f"{listing((f'{name} ({hectares(ha)})' for name, ha in largest), 6)}. "
            "If they are in another province's or survey's tables, add those to --tables."
        )


def _report_filled(
    depths: list[_Depth], nonsoil: Bools, polygon_ha: Floats, mapped_ha: float, density: str
) -> dict[str, float]:
    """Warn of the area that rests on an estimate or on part of a profile, and return it."""

    def area_ha(depth: _Depth, which: Bools) -> float:
        return float((depth.weight * polygon_ha)[which & ~nonsoil].sum())

    def described(area: float) -> str:
        return f"On {hectares(area)} ({area / mapped_ha:.1%} of the map)"

    estimated_ha = area_ha(depths[-1], depths[-1].measured.density_filled)
    filled_ha = {"Bulk density estimated": estimated_ha}
    if estimated_ha:
        warn(
            f"{described(estimated_ha)} some horizon's bulk density is estimated from its carbon "
            f"(--density {density})."
        )
    for depth in depths:
        short_ha = area_ha(depth, depth.measured.unmeasured_cm > 0)
        filled_ha[f"Profile not measured all the way to {depth.depth_cm:g} cm"] = short_ha
        if short_ha:
            warn(
                f"{described(short_ha)} the profile stops above {depth.depth_cm:g} cm or lacks "
                f"some horizon, so {depth.variable.name} is a lower bound there. "
                "components_used.csv says by how many cm."
            )
    return filled_ha


def _sentence(row: pd.Series, depth: _Depth, depth_from: str) -> str:
    return (
        f"To {depth.depth_cm:g} cm below {_DATUMS[depth_from]}, the {amount(row['area_ha'])} ha "
        f"mapped hold {amount(row['total'])} Mg of carbon, "
        f"{figures(row['mean'])} {typeset(row['unit'])} on average."
    )


def _components_sheet(
    listed: Inclusions, nonsoil: Bools, depths: list[_Depth], polygon_ha: Floats
) -> Sheet:
    deepest = depths[-1].measured
    sheet = {
        "polygon": listed.typed_polygon,
        "component": listed.name,
        "percent": 100 * listed.share,
        "area_ha": listed.share * polygon_ha,
        "drainage": np.where(nonsoil, "nonsoil", listed.traits.drainage),
        **{f"{d.variable.name}_mg_ha": d.component_mg_ha for d in depths},
        "stock_source": np.where(nonsoil, "nonsoil", deepest.source),
        "density_filled": deepest.density_filled & ~nonsoil,
        "unmeasured_cm": np.where(nonsoil, 0.0, deepest.unmeasured_cm),
    }
    on_map = pd.DataFrame(sheet)[polygon_ha > 0].reset_index(drop=True)
    return Sheet("components_used", "Components", on_map, in_report=False)
