"""A map of drainage codes, and the soil class that each code means."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from landcarbon.core.errors import InputError
from landcarbon.core.layers.class_layers import ClassLayer, Matcher
from landcarbon.core.layers.opening import open_classes
from landcarbon.core.tables.code_tables import read_code_table
from landcarbon.core.tables.reader import TableReader
from landcarbon.soil.science.carbon import SoilClass
from landcarbon.survey.inputs.declared import DRAINAGE_FIELDS
from landcarbon.survey.inputs.drainage import class_index


def open_drainage(
    source: Any,
    field: str | None,
    code_table: Any,
    classes: Sequence[SoilClass],
    tables: TableReader,
) -> tuple[ClassLayer, Matcher]:
    """The layer, and a matcher from its codes to indexes into `classes`."""
    table, keys = None, np.array([], object)
    if code_table is not None:
        table, keys = read_code_table(
            code_table, "--drainage-classes", (*DRAINAGE_FIELDS, "class"), tables
        )
    usual = (*DRAINAGE_FIELDS, "drclassdcd")
    layer = open_classes(
        source,
        "--drainage",
        field=field,
        field_option="--drainage-field",
        usual_fields=usual if table is None else ("code", *usual),
        keys=keys,
    )
    if table is not None:
        names = table.text(table.require(*DRAINAGE_FIELDS, "class"))
        return layer, layer.matcher(keys).through(class_index(names, classes, table.where))
    if not layer.is_labelled:
        raise InputError(
            f"{layer.name} holds codes. Say what they mean with --drainage-classes, a table "
            "with the columns code and drainage."
        )
    index = class_index(layer.texts(), classes, lambda row: f"{layer.name}, row {row + 1}")
    return layer, Matcher.of(layer.listed_codes(), index)
