"""A soil map joined to its table: what `soil`, `simulate` and `survey` all begin with."""

from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from landcarbon.core.engine.job import Cells
from landcarbon.core.engine.layer import NO_CLASS
from landcarbon.core.engine.tally import Tally
from landcarbon.core.errors import InputError, hectares, listing, warn
from landcarbon.core.files.paths import LAYER_MARK
from landcarbon.core.layers.class_layers import UNLISTED, Matcher
from landcarbon.core.layers.opening import open_classes
from landcarbon.core.types import Bools, Floats, Ints
from landcarbon.survey.inputs import columns
from landcarbon.survey.inputs.sources import SoilSurvey, read_survey
from landcarbon.survey.options import SoilMapOptions


def open_survey(options: SoilMapOptions, scratch: Callable[[], Path]) -> SoilSurvey:
    if options.soils is None:
        raise InputError("Give a soil map or a survey download with --soils.")
    return read_survey(
        soils=options.soils,
        id=options.id,
        components=options.components,
        tables=options.tables,
        horizons=options.horizons,
        scratch=scratch,
    )


class SoilMap:
    """The layer "soils" of a run. Polygons are numbered as they first appear in the table."""

    def __init__(self, survey: SoilSurvey, key_of_row: pd.Series, table_name: str) -> None:
        self.polygon_of_row, distinct = pd.factorize(key_of_row)
        keys = np.asarray(distinct, object)
        self._examples, self._table_name = listing(keys[:5]), table_name
        self.layer = open_classes(
            f"{survey.map}{LAYER_MARK}{survey.layer}" if survey.layer else survey.map,
            "--soils",
            field=survey.id_field,
            field_option="--id",
            usual_fields=(survey.key_column, *columns.POLYGON),
            keys=keys,
        )
        self.polygon_of = self.layer.matcher(keys)
        if self.layer.is_labelled and self.polygon_of.rows.max() < 0:
            raise self._no_match(listing(dict.fromkeys(self.layer.texts()[:500]), 5) + ".")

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
