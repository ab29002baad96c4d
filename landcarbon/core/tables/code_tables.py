"""Tables that say what each code of a class layer means."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from landcarbon.core.errors import InputError
from landcarbon.core.tables.columns import Column, Declaration
from landcarbon.core.tables.keys import column_key
from landcarbon.core.tables.reader import TableReader
from landcarbon.core.tables.table import Table
from landcarbon.core.types import Array, TableSource

_CODE = ("code", "value", "lucode", "id")  # last, since it may only number the rows


def read_code_table(
    source: TableSource, option: str, meaning: Sequence[str], tables: TableReader
) -> tuple[Table, Array]:
    """A row for each code, and the codes as canonical keys. `meaning` names the other column."""
    code, column = _CODE[0], meaning[0]
    columns = [Column(names[0], names[1:], required=True) for names in (_CODE, meaning)]
    declaration = Declaration(column_key(option), columns)
    table = tables.read(source, declaration, name=f"the {option} table")
    if not len(table):
        raise InputError(f"{table.name} has no rows. It needs one for each code.")
    rows = pd.DataFrame({"key": table.keys(code), "meaning": table.keys(column)})
    table.refuse(np.asarray(rows["key"] == ""), code, "Every row needs a code.")
    repeated = rows.duplicated("key").to_numpy()
    conflicting = repeated & ~rows.duplicated().to_numpy()
    table.refuse(
        conflicting,
        code,
        f"An earlier row gives that code another {column}. --where can choose rows.",
    )
    return table.select(~repeated), table.keys(code)[~repeated]
