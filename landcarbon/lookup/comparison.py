"""`landcarbon compare`: how the maps and totals of two runs or rasters differ."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from landcarbon.core.engine.grid import Grid
from landcarbon.core.errors import InputError, hectares, listing, warn
from landcarbon.core.layers.value_layers import ValueRaster
from landcarbon.core.outputs.chart_style import FAINT, SINK, SOURCE
from landcarbon.core.outputs.findings import Findings, Sheet
from landcarbon.core.outputs.folder import OutputFolder
from landcarbon.core.outputs.wording import figures
from landcarbon.core.run.mapping import Mapped, grid_for, map_layers
from landcarbon.core.run.outside import outside_ha
from landcarbon.core.run.run import Run
from landcarbon.core.run.zones import ByZone, open_zones
from landcarbon.core.types import Floats
from landcarbon.core.variables import Z_95, Category, Variable, typeset
from landcarbon.lookup.beyond import raster_beyond_ha
from landcarbon.lookup.differences import ROUNDING, Differences, Sums, sums_of, verdicts_of
from landcarbon.lookup.inputs.by_area import ByArea
from landcarbon.lookup.inputs.runs import EarlierRun, open_run
from landcarbon.lookup.matches import Match, Side, match_maps
from landcarbon.lookup.options import CompareOptions
from landcarbon.lookup.scoring import Scoring
from landcarbon.pools.charts import comparison_charts

_SAME_AREA = 0.01  # a run's own error holds for an area within this share of its own
_VERDICTS = (
    Category(-1, "B is lower", SOURCE),
    Category(0, "No significant difference", FAINT),
    Category(1, "B is higher", SINK),
)
_LSD_NOTE = (
    "Fisher's least significant difference at p = 0.05 is 1.96 × √(SE_A² + SE_B²). It takes the "
    "runs' errors as independent, which those of runs that share a table or a model are not. For a "
    "zone, or for part of a run's land, a mean's error is an upper bound, at most the mean of its "
    "cells' errors; the test is then cautious."
)


def compare_findings(run: Run[CompareOptions]) -> Findings:
    options = run.options
    if options.b is None and options.plots is None:
        raise InputError(
            "Give a second run or raster to compare A with, or --plots to score it on."
        )
    if options.plots is None and (options.column or options.where):
        raise InputError("--column and --where do nothing without --plots. Leave them out.")
    runs = {"a": open_run(options.a, "A")}
    if options.b is not None:
        runs["b"] = open_run(options.b, "B")
    _check_out(runs, run.folder)
    if options.b is None:
        return Scoring(run, runs).findings()
    matches, notes = match_maps(runs["a"], runs["b"], options.variable)
    scored = None if options.plots is None else Scoring(run, runs, matches).findings()
    found = _difference_findings(run, runs, matches, notes)
    if scored is None:
        return found
    return replace(
        found,
        answer=found.answer + scored.answer,
        sheets=found.sheets + scored.sheets,
        charts=found.charts + scored.charts,
        notes=found.notes + scored.notes,
        points=scored.points,
    )


def _difference_findings(
    run: Run[CompareOptions], runs: Mapping[str, EarlierRun], matches: list[Match], notes: list[str]
) -> Findings:
    sides = [side for match in matches for side in (match.a, match.b)]
    has_raster = any(own.is_raster for own in runs.values())
    layers = {
        side.layer(name): ByArea(runs[side.run].maps[name], cuts_by_centre=not has_raster)
        for side in sides
        for name in filter(None, (side.map, side.error))
    }
    # A run's grid leads, since a raster may be of the whole world. Of two runs, the finer does.
    firsts = [layers[side.layer(side.map)] for side in sides[:2]]
    grid_a, grid_b = (layer.raster.grid for layer in firsts)
    is_finer = grid_b.cell_size_m < 0.99 * grid_a.cell_size_m
    if not runs["b"].is_raster and (is_finer or runs["a"].is_raster):
        firsts.reverse()
    grid = grid_for(run, *firsts)
    if grid_a != grid_b:
        notes.append(f"A and B have different grids, and were compared on {grid}.")
    by_zone = None if (zones := open_zones(run)) is None else ByZone.of(zones)
    variables = [match.difference for match in matches] + [
        _test(m) for m in matches if m.has_errors
    ]
    mapped = map_layers(
        run, layers, Differences(matches, by_zone), variables, grid=grid, optional=list(layers)
    )

    beyond_ha = _beyond_ha(run, runs, layers, sides, grid)
    table = pd.concat([_rows(mapped, m, runs, beyond_ha) for m in matches], ignore_index=True)
    table = table.sort_values("group", kind="stable", ignore_index=True)
    whole = table[table["group"] == "all"]
    filled_ha = _check_cover(whole, runs)
    if table[["mean_a_se", "mean_b_se"]].notna().any(axis=None):
        notes.append(_LSD_NOTE)
    note = f"A is {runs['a'].name} and B is {runs['b'].name}. Differences are B − A."
    return Findings(
        "Difference between two maps" if has_raster else "Difference between two runs",
        [note, *_sentences(whole)],
        mapped.summary(),
        mapped.maps,
        sheets=[Sheet("comparison", "A and B, on the land that both cover", table, note)],
        charts=comparison_charts(whole, [own.short_name for own in runs.values()]),
        filled_ha=filled_ha,
        notes=notes,
    )


def _check_out(runs: Mapping[str, EarlierRun], out: OutputFolder | None) -> None:
    if out is None:
        return
    for run in runs.values():
        if run.folder is None and not run.is_raster:
            raise InputError(f"The Result of {run.name} was not written. Give that run an out too.")
        if run.folder == out.path:
            raise InputError(f"--out is {run.name}, one of the two runs. Choose another folder.")


def _test(match: Match) -> Variable:
    return Variable(
        f"{match.name}_significant",
        f"{match.title}, LSD test",
        ramp="classes",
        group="Significance",
        categories=_VERDICTS,
        summarized=False,
    )


def _beyond_ha(
    run: Run[CompareOptions],
    runs: Mapping[str, EarlierRun],
    layers: Mapping[str, ByArea],
    sides: Sequence[Side],
    grid: Grid,
) -> dict[str, float]:
    found: dict[str, float] = {}
    for letter, own in runs.items():
        rasters = {s.layer(s.map): layers[s.layer(s.map)].raster for s in sides if s.run == letter}
        if own.is_raster:
            found |= {name: raster_beyond_ha(run, raster, grid) for name, raster in rasters.items()}
        else:
            plain = {name: ValueRaster(raster, "nearest") for name, raster in rasters.items()}
            found |= outside_ha(run, plain, grid)
    return found


def _rows(
    mapped: Mapped, match: Match, runs: Mapping[str, EarlierRun], beyond_ha: Mapping[str, float]
) -> pd.DataFrame:
    """The rows of comparison.csv for one map: the whole, then each zone."""
    sums, names = sums_of(mapped.tallies, "all", match, np.zeros(1, np.int64)), ["mapped"]
    if mapped.zones is not None:
        keys = mapped.keys("zone")
        by_name = (
            pd.DataFrame(sums_of(mapped.tallies, "zone", match, keys).T)
            .groupby(np.array(mapped.zones.labels(keys), object), sort=False)
            .sum()
        )
        sums, names = np.hstack([sums, by_name.to_numpy().T]), [*names, *by_name.index]
    a, b = (Sums(*part) for part in np.split(sums, 2))
    area_ha = a.area_ha
    per_ha = 1 / np.where(area_ha > 0, area_ha, np.nan)
    totals, alone_ha = np.array([a.total, b.total]), np.array([a.alone_ha, b.alone_ha])
    errors = np.empty_like(totals)
    for index, (side, own) in enumerate(((match.a, a), (match.b, b))):
        alone_ha[index, 0] += beyond_ha[side.layer(side.map)]
        errors[index] = _errors_of_totals(runs[side.run], side, own, area_ha) * per_ha

    units = mapped.maps.units
    factor, total_unit = units.factor(match.difference), units.of_total(match.difference)
    means, errors = totals * per_ha * factor, errors * factor
    totals = np.where(bool(total_unit) & (area_ha > 0), totals, np.nan)
    difference, lsd = means[1] - means[0], Z_95 * np.hypot(*errors)
    # A difference within one run's error is not significant, whatever the other's is.
    verdicts = verdicts_of(means[0], means[1], lsd, np.fmax(lsd, Z_95 * np.fmax(*errors)))
    return pd.DataFrame(
        {
            "group": ["all"] + ["zone"] * (len(names) - 1),
            "name": names,
            "variable": match.name,
            "area_ha": area_ha,
            "mean_a": means[0],
            "mean_b": means[1],
            "difference": difference,
            "mean_a_se": errors[0],
            "mean_b_se": errors[1],
            "lsd": lsd,
            "unit": units.of(match.difference),
            "significant": np.select([np.isnan(verdicts), verdicts == 0], ["unknown", "no"], "yes"),
            "total_a": totals[0],
            "total_b": totals[1],
            "total_unit": total_unit,
            "only_a_ha": alone_ha[0],
            "only_b_ha": alone_ha[1],
        }
    )


def _errors_of_totals(run: EarlierRun, side: Side, sums: Sums, area_ha: Floats) -> Floats:
    """On the shared land of the whole and of each zone: the lesser of two upper bounds.

    One is the sum of the cells' errors. The other, for the whole, is the error that the run gives
    its total plus that of the cells left out; it is exact where those have none, as water.
    """
    errors = np.where(sums.with_se_ha < area_ha * (1 - 1e-9), np.nan, sums.se)
    own_ha = run.whole["area_ha"].get(side.map, np.nan)
    seen_ha = area_ha[0] + sums.alone_with_se_ha[0]
    if abs(seen_ha - own_ha) <= _SAME_AREA * own_ha:
        stated = run.error_of_mean(side.error or f"{side.map}_se") * side.factor * own_ha
        errors[0] = np.fmin(errors[0], stated + sums.alone_se[0])
    return errors


def _check_cover(whole: pd.DataFrame, runs: Mapping[str, EarlierRun]) -> dict[str, float]:
    if not whole["area_ha"].any():
        raise InputError(
            f"No cell has a value in both {runs['a'].name} and {runs['b'].name}. Check that they "
            "are of the same land."
        )
    areas = {}
    for side, run in runs.items():
        if whole[f"only_{side}_ha"].isna().any():
            warn(f"{run.name} reaches far beyond the grid, and only the part on it was read.")
        alone_ha = whole.set_index("variable")[f"only_{side}_ha"]
        if (alone_ha > 0).any():
            areas[f"Covered only by {run.name}"] = float(alone_ha.max())
            by_area = alone_ha[alone_ha > 0].map(hectares)
            each = (
                f"{ha} of {listing(rows.index, 4)}"
                for ha, rows in by_area.groupby(by_area, sort=False)
            )
            warn(
                f"Only {run.name} covers {'; '.join(each)}. Differences and totals are of the "
                "land that both cover."
            )
    return areas


def _sentences(whole: pd.DataFrame) -> list[str]:
    """Of the totals and the tested maps, or else of the first maps."""
    rows = whole[whole["area_ha"] > 0]
    # Of maps that end in their year, the last year leads.
    years = rows["variable"].str.extract(r"_([0-9]{4})$")[0].astype(float).fillna(np.inf)
    rows = rows.iloc[np.argsort(-years.to_numpy(), kind="stable")]
    is_total = rows["variable"].str.startswith("total_")
    chosen = pd.concat([rows[is_total], rows[~is_total & (rows["lsd"] > 0)]])
    sentences = []
    for _, row in (chosen if len(chosen) else rows).head(4).iterrows():
        unit, difference = typeset(row["unit"]), row["difference"]
        way = "higher" if difference > 0 else "lower"
        is_same = abs(difference) <= ROUNDING * abs(row["mean_a"])
        sentence = f"On {hectares(row['area_ha'])}, {row['variable']} averages "
        if is_same:
            sentences.append(f"{sentence}{figures(row['mean_a'])} {unit} in both.")
            continue
        sentence += (
            f"{figures(row['mean_a'])} in A and {figures(row['mean_b'])} {unit} in B, which is "
            f"{figures(abs(difference))} {way}."
        )
        if row["significant"] != "unknown":
            verdict = "significant" if row["significant"] == "yes" else "not significant"
            lsd = f"LSD {figures(row['lsd'])}" if row["lsd"] >= 0 else "within one run's error"
            sentence += f" That is {verdict} ({lsd})."
        sentences.append(sentence)
    return sentences
