"""`landcarbon compare`: how the maps and totals of two runs differ."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from landcarbon.core.engine.grid import Grid
from landcarbon.core.engine.job import Cells
from landcarbon.core.engine.layer import NO_CLASS, Layer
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
from landcarbon.core.types import Array, Bools, Floats
from landcarbon.core.variables import Z_95, Category, Variable, typeset
from landcarbon.lookup.inputs.runs import EarlierRun, open_run
from landcarbon.lookup.matches import Match, Side, match_maps
from landcarbon.lookup.options import CompareOptions
from landcarbon.pools.charts import comparison_charts

_SAME_AREA = 0.01  # a run's own error holds for an area within this share of its own
_ROUNDING = 2e-7  # of a value, in a map's single precision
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


class _Sums(NamedTuple):
    """What is summed over area for one run: on the land of both runs, then on its own alone."""

    total: Array
    se: Array
    without_se_ha: Array
    alone_ha: Array
    alone_se: Array
    alone_without_se_ha: Array


@dataclass(frozen=True)
class _Differences:
    matches: Sequence[Match]
    by_zone: ByZone | None

    def __call__(self, cells: Cells) -> dict[str, Floats]:
        maps = {}
        zones = () if self.by_zone is None else np.atleast_2d(self.by_zone(cells))
        for match in self.matches:
            (a, a_se), (b, b_se) = _values(match.a, cells), _values(match.b, cells)
            maps[f"{match.name}_difference"] = difference = b - a
            if match.has_errors:
                lsd = Z_95 * np.hypot(a_se, b_se)
                maps[f"{match.name}_significant"] = _verdicts(a, b, lsd, lsd)
            both = ~np.isnan(difference)
            parts = [*_parts(a, a_se, both), *_parts(b, b_se, both)]
            sums = np.array([both, *parts]) * cells.area_ha
            cells.tally(f"all:{match.name}", None, *sums)
            for keys in zones:
                cells.tally(
                    f"zone:{match.name}", keys[keys != NO_CLASS], *sums[:, keys != NO_CLASS]
                )
        return maps


def _verdicts(a: Floats, b: Floats, lsd: Floats, least_lsd: Floats) -> Floats:
    """−1, 0 or 1; NaN where the LSD is unknown, or is zero and so can test nothing."""
    is_within = np.abs(b - a) <= np.maximum(least_lsd, _ROUNDING * np.abs(a))
    return np.where(is_within, 0.0, np.where(lsd > 0, np.sign(b - a), np.nan))


def _parts(values: Floats, se: Floats, both: Bools) -> _Sums:
    alone = ~np.isnan(values) & ~both
    return _Sums(
        values * both, se * both, np.isnan(se) & both, alone, se * alone, np.isnan(se) & alone
    )


def _values(side: Side, cells: Cells) -> tuple[Floats, Floats]:
    """A map and its error, in the units of the models."""
    values = cells[side.layer(side.map)] * side.factor
    if side.error is None:
        return values, np.full(len(cells), np.nan)
    return values, cells[side.layer(side.error)] * side.factor


def compare_findings(run: Run[CompareOptions]) -> Findings:
    options = run.options
    runs = {"a": open_run(options.a, "A"), "b": open_run(options.b, "B")}
    _check_out(runs, run.folder)
    matches, notes = match_maps(runs["a"], runs["b"], options.variable)
    sides = [side for match in matches for side in (match.a, match.b)]
    rasters = {
        side.layer(name): runs[side.run].maps[name]
        for side in sides
        for name in filter(None, (side.map, side.error))
    }
    # On the finer grid the coarser run is only cut up, which keeps its totals.
    firsts = [rasters[side.layer(side.map)] for side in sides[:2]]
    if firsts[1].grid.cell_size_m < 0.99 * firsts[0].grid.cell_size_m:
        firsts.reverse()
    grid = grid_for(run, *(ValueRaster(raster, "nearest") for raster in firsts))
    layers = {
        name: ValueRaster(r, "smooth" if grid.cell_size_m > 1.5 * r.grid.cell_size_m else "nearest")
        for name, r in rasters.items()
    }
    if firsts[0].grid != firsts[1].grid:
        notes.append(f"The runs have different grids, and were compared on {grid}.")
    by_zone = None if (zones := open_zones(run)) is None else ByZone.of(zones)
    variables = [match.difference for match in matches] + [
        _test(m) for m in matches if m.has_errors
    ]
    mapped = map_layers(
        run, layers, _Differences(matches, by_zone), variables, grid=grid, optional=list(layers)
    )

    beyond_ha = _beyond_ha(run, layers, sides, grid)
    table = pd.concat([_rows(mapped, m, runs, beyond_ha) for m in matches], ignore_index=True)
    table = table.sort_values("group", kind="stable", ignore_index=True)
    whole = table[table["group"] == "all"]
    filled_ha = _check_cover(whole, runs)
    if table[["mean_a_se", "mean_b_se"]].notna().any(axis=None):
        notes.append(_LSD_NOTE)
    note = f"A is {runs['a'].name} and B is {runs['b'].name}. Differences are B − A."
    return Findings(
        "Difference between two runs",
        [note, *_sentences(whole)],
        mapped.summary(),
        mapped.maps,
        sheets=[Sheet("comparison", "The two runs, on the land that both cover", table, note)],
        charts=comparison_charts(whole, [Path(run.name).name for run in runs.values()]),
        filled_ha=filled_ha,
        notes=notes,
    )


def _check_out(runs: Mapping[str, EarlierRun], out: OutputFolder | None) -> None:
    if out is None:
        return
    for run in runs.values():
        if run.folder is None:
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
    run: Run[CompareOptions], layers: Mapping[str, Layer], sides: Sequence[Side], grid: Grid
) -> dict[str, float]:
    found: dict[str, float] = {}
    for letter in "ab":
        names = [side.layer(side.map) for side in sides if side.run == letter]
        found |= outside_ha(run, {name: layers[name] for name in names}, grid)
    return found


def _rows(
    mapped: Mapped, match: Match, runs: Mapping[str, EarlierRun], beyond_ha: Mapping[str, float]
) -> pd.DataFrame:
    """The rows of comparison.csv for one map: the whole, then each zone."""
    sums, names = mapped.tallies[f"all:{match.name}"].sums, ["mapped"]
    if mapped.zones is not None:
        tally = mapped.tallies[f"zone:{match.name}"]
        by_name = (
            pd.DataFrame(tally.sums.T)
            .groupby(np.array(mapped.zones.labels(tally.keys), object), sort=False)
            .sum()
        )
        sums, names = np.hstack([sums, by_name.to_numpy().T]), [*names, *by_name.index]
    area_ha, (a, b) = sums[0], (_Sums(*part) for part in np.split(sums[1:], 2))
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
    verdicts = _verdicts(means[0], means[1], lsd, np.fmax(lsd, Z_95 * np.fmax(*errors)))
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


def _errors_of_totals(run: EarlierRun, side: Side, sums: _Sums, area_ha: Floats) -> Floats:
    """On the shared land of the whole and of each zone: the lesser of two upper bounds.

    One is the sum of the cells' errors. The other, for the whole, is the error that the run gives
    its total plus that of the cells left out; it is exact where those have none, as water.
    """
    errors = np.where(sums.without_se_ha > 0, np.nan, sums.se)
    own_ha = run.whole["area_ha"].get(side.map, np.nan)
    seen_ha = area_ha[0] + sums.alone_ha[0] - sums.alone_without_se_ha[0]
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
        alone_ha = whole.set_index("variable")[f"only_{side}_ha"]
        if alone_ha.any():
            areas[f"Covered only by {run.name}"] = float(alone_ha.max())
            by_area = alone_ha[alone_ha > 0].map(hectares)
            each = (
                f"{ha} of {listing(rows.index, 4)}"
                for ha, rows in by_area.groupby(by_area, sort=False)
            )
            warn(
                f"Only {run.name} covers {'; '.join(each)}. Differences and totals are of the "
                "land that both runs cover."
            )
    return areas


def _sentences(whole: pd.DataFrame) -> list[str]:
    """Of the totals and the tested maps, or else of the first maps."""
    rows = whole[whole["area_ha"] > 0]
    is_total = rows["variable"].str.startswith("total_")
    chosen = pd.concat([rows[is_total], rows[~is_total & (rows["lsd"] > 0)]])
    sentences = []
    for _, row in (chosen if len(chosen) else rows).head(4).iterrows():
        unit, difference = typeset(row["unit"]), row["difference"]
        way = "higher" if difference > 0 else "lower"
        is_same = abs(difference) <= _ROUNDING * abs(row["mean_a"])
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
