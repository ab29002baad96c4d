"""The zones that `--zones` totals the maps by."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from landcarbon.core.engine.job import Cells
from landcarbon.core.engine.layer import NO_CLASS
from landcarbon.core.layers.class_layers import ClassLayer, ClassPolygons
from landcarbon.core.layers.opening import open_classes, open_map
from landcarbon.core.layers.polygons import Features
from landcarbon.core.options import MapOptions
from landcarbon.core.readings import note_reading
from landcarbon.core.run.run import Run
from landcarbon.core.types import Ints

ZONES = "zones"
_USUAL_FIELDS = ("zone", "name", "id")


def open_zones(run: Run[MapOptions]) -> ClassLayer | None:
    """Zones may overlap or nest, and a cell counts in each it lies in."""
    source, field = run.options.zones, run.options.zone_id
    if source is None:
        return None
    opened = open_map(source, "--zones")
    if not isinstance(opened, Features):
        return open_classes(opened, "--zones", field=field, field_option="--zone-id")
    opened.settings.refuse(("unit",), "--zones")
    if field:
        field = opened.choose_field(field, (), "--zone-id")
    elif field := opened.find(*_USUAL_FIELDS):
        note_reading(opened.name, field, "--zones", "", "named")
    return ClassPolygons(opened, field, stacked=True)


@dataclass(frozen=True)
class ByZone:
    """Groups cells by the first feature of each zone name, once even where two of them overlap."""

    first_feature: Ints | None

    @classmethod
    def of(cls, zones: ClassLayer) -> "ByZone":
        if not isinstance(zones, ClassPolygons):
            return cls(None)
        number = pd.factorize(np.array(zones.labels(zones.listed_codes()), object))[0]
        return cls(np.unique(number, return_index=True)[1][number])

    def __call__(self, cells: Cells) -> Ints:
        codes = cells[ZONES]
        if self.first_feature is None:
            return codes
        keys = np.where(codes == NO_CLASS, NO_CLASS, self.first_feature[np.maximum(codes, 0)])
        keys.sort(axis=0)
        keys[1:][keys[1:] == keys[:-1]] = NO_CLASS
        return keys
