"""A soil map joined to its table: what `soil`, `simulate` and `survey` all begin with."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from landcarbon.core.engine.grid import Grid
from landcarbon.core.engine.job import MASK, Cells
from landcarbon.core.engine.layer import NO_CLASS, Layer
from landcarbon.core.engine.tally import Tally
from landcarbon.core.errors import InputError, hectares, listing, warn
from landcarbon.core.layers.class_layers import UNLISTED, Matcher
from landcarbon.core.layers.opening import open_classes
from landcarbon.core.options import MapOptions
from landcarbon.core.run.mapping import open_mask, scan_layers
from landcarbon.core.run.run import Run
from landcarbon.core.tables.keys import canonical_key
from landcarbon.core.tables.reader import TableReader
from landcarbon.core.types import Bools, Floats, Ints
from landcarbon.survey.inputs.declared import POLYGON_FIELDS
from landcarbon.survey.inputs.sources import SoilSurvey, read_survey
from landcarbon.survey.land import MASK_KINDS, land_in_cells
from landcarbon.survey.options import SoilMapOptions


def open_survey(
    options: SoilMapOptions, scratch: Callable[[], Path], reader: TableReader
) -> SoilSurvey:
    if options.soils is None:
        raise InputError("Give a soil map or a survey download with --soils.")
    if options.mask_kind not in MASK_KINDS:
        raise InputError(f"--mask-kind is {options.mask_kind!r}. Use {listing(MASK_KINDS)}.")
    return read_survey(
        soils=options.soils,
        id=options.id,
        components=options.components,
        tables=options.tables,
        horizons=options.horizons,
        scratch=scratch,
        reader=reader,
        mask_kind=options.mask_kind,
    )


def _tally_polygons(polygon_of: Matcher, cells: Cells) -> dict[str, Floats]:
    polygon = polygon_of(cells["soils"])
    cells.tally("polygons", polygon[polygon >= 0], cells.area_ha[polygon >= 0])
    return {}


class SoilMap:
    """The layer "soils" of a run. Polygons are numbered as they first appear in the table."""

    def __init__(self, survey: SoilSurvey, id_of_row: pd.Series, table_name: str) -> None:
        self.polygon_of_row, distinct = pd.factorize(id_of_row)
        ids = np.asarray(distinct, object)
        keys = np.fromiter(map(canonical_key, ids), object, len(ids))
        self._examples, self._table_name, self._count = listing(ids[:5]), table_name, len(ids)
        self._land, self._mask_kind = survey.land, survey.mask_kind
        # Only a land-area table needs them, and they may be a million texts.
        kept = 0 if survey.land is None else len(ids)
        self._ids, self._keys = ids[:kept].copy(), keys[:kept].copy()
        self.layer = open_classes(
            survey.map,
            "--soils",
            field=survey.id_field,
            field_option="--id",
            usual_fields=(survey.key_column, *POLYGON_FIELDS),
            keys=keys,
        )
        self.polygon_of = self.layer.matcher(keys)
        if self.layer.is_labelled and self.polygon_of.rows.max() < 0:
            raise self._no_match(listing(dict.fromkeys(self.layer.texts()[:500]), 5) + ".")

    def rows_on_map(self) -> Bools | None:
        """The rows of the polygons that the map has, if that is known before it is read."""
        if not self.layer.is_labelled:
            return None
        return np.isin(self.polygon_of_row, self.polygon_of.rows)

    def land_shares(self, run: Run[MapOptions], grid: Grid) -> Floats:
        """By polygon: the share of its mapped cells that is land, and not lake or sea."""
        if self._land is None:
            if self._mask_kind != "auto":
                raise InputError("--mask-kind does nothing without a land-area table in --tables.")
            return np.ones(self._count)
        layers: dict[str, Layer] = {"soils": self.layer}
        if (mask := open_mask(run)) is not None:
            layers[MASK] = mask
        tallies = scan_layers(run, layers, partial(_tally_polygons, self.polygon_of), grid)
        if "polygons" not in tallies:  # the mask misses the map, which the run goes on to say
            return np.ones(self._count)
        mapped_ha = tallies["polygons"].at(np.arange(self._count))[0]
        land_ha, total_ha = self._land.of(self._keys)
        land = land_in_cells(mapped_ha, land_ha, total_ha, self._mask_kind)
        if (unlisted := np.isnan(land_ha) & (mapped_ha > 0)).any():
            warn(
                f"{self._land.name} gives no land area for {hectares(mapped_ha[unlisted].sum())}, "
                f"which are taken as all land: polygon {listing(self._ids[unlisted], 6)}."
            )
        if mask is not None and self._mask_kind == "auto":
            as_water_ha = mapped_ha * (1 - land_ha / total_ha)
            is_cut = ~land.is_off & (mapped_ha < total_ha - (total_ha - land_ha) / 2)
            if kept_ha := np.nansum(as_water_ha[land.is_off]):
                warn(
                    f"{mask.name} was taken as a land mask, since it leaves out about the water of "
                    f"{self._land.name}, which is not taken off again. If it still holds lakes, "
                    f"give --mask-kind study-area: up to {hectares(kept_ha)} more are then water."
                )
            if doubtful_ha := np.nansum(as_water_ha[is_cut]):
                warn(
                    f"{mask.name} was taken as a study area, with its share of the lakes in "
                    f"{self._land.name}: {hectares(doubtful_ha)} in the polygons that it cuts. If "
                    "it already leaves lakes out, give --mask-kind land."
                )
        return land.share

    @staticmethod
    def rescales(rule: str) -> bool:
        """Whether `--unknown` spreads the known part of a polygon over all of it."""
        if rule not in ("rescale", "zero"):
            raise InputError(f"--unknown is {rule!r}. Use rescale or zero.")
        return rule == "rescale"

    @staticmethod
    def polygons(cells: Cells, polygon_of: Matcher) -> Ints:
        """In a model: each entry's polygon, or NO_ROW or UNLISTED. Tallies for `check_ids`."""
        polygon = polygon_of(cells["soils"])
        unlisted = (polygon < 0) & (cells["soils"] != NO_CLASS)
        cells.tally("unlisted_soils", cells["soils"][unlisted], cells.area_ha[unlisted])
        cells.tally("listed_soils", None, cells.area_ha[polygon >= 0])
        return np.where(unlisted, UNLISTED, polygon)

    @staticmethod
    def tally_coverage(cells: Cells, on_map: Bools, coverage: Floats) -> None:
        """In a model: tallies for `check_coverage`. Coverage is NaN where nothing is known."""
        area_ha = cells.area_ha * on_map
        cells.tally(
            "coverage", None, area_ha, area_ha * np.isnan(coverage), area_ha * (1 - coverage)
        )

    def check_ids(self, tallies: Mapping[str, Tally], consequence: str = "are nodata") -> None:
        unlisted = tallies["unlisted_soils"]
        if not len(unlisted.keys):
            return
        described = self.layer.describe(unlisted.keys, unlisted.sums[0])
        if not tallies["listed_soils"].sums.any():
            raise self._no_match(described)
        warn(
            f"{self.layer.name} has ids with no components in {self._table_name}. Their "
            f"{hectares(unlisted.sums.sum())} {consequence}: {described}"
        )

    @staticmethod
    def check_coverage(
        tallies: Mapping[str, Tally], lacking: str, rescale: bool
    ) -> dict[str, float]:
        """Refuse an empty map and warn of gaps. `lacking` is what an unknown component lacks."""
        area_ha, blank_ha, unknown_ha = tallies["coverage"].sums[:, 0].tolist()
        if blank_ha >= area_ha:
            raise InputError(f"Nothing can be mapped: every soil on the map lacks {lacking}.")
        if blank_ha:
            warn(f"Nothing is known of {hectares(blank_ha)}, which are nodata in every map.")
        if unknown_ha > 1e-6 * area_ha:
            taken = "taken to be like the rest of their polygon" if rescale else "counted as zero"
            warn(
                f"{hectares(unknown_ha)} ({unknown_ha / (area_ha - blank_ha):.1%} of the map) "
                f"are parts of polygons that are unlisted or have no data. They were {taken}; "
                "see coverage.tif and --unknown."
            )
        return {"Nothing known (nodata)": blank_ha, "Unknown part of mapped polygons": unknown_ha}

    def _no_match(self, examples: str) -> InputError:
        return InputError(
            f"No id of {self.layer.name} is in {self._table_name}. The table has ids such as "
            f"{self._examples}, and the map has {examples} Check that the two belong "
            "together, and name the right field with --id."
        )
