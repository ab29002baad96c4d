"""Carbon at any age, from carbon at whole years."""

import numpy as np

from landcarbon.core.compiled import kernel
from landcarbon.core.types import Floats, Ints


def carbon_at_ages(by_age: Floats, origin: Ints, share: Floats, age_yr: Floats) -> Floats:
    """The columns of `by_age` (origins, ages, columns), as (columns, cells).

    `origin` and `share` are (stands of a cell, cells). An origin below 0 is no stand, and a share
    of NaN makes the cell unknown. Between whole years all values are linear, so that NEP stays
    the change of stock over the year before.
    """
    carbon = np.zeros((by_age.shape[2], len(age_yr)))
    for rows, shares in zip(origin, share, strict=True):
        _add_stands(by_age, rows, shares, np.asarray(age_yr, np.float64), carbon)
    return carbon


@kernel
def _add_stands(
    by_age: Floats, origin: Ints, share: Floats, age_yr: Floats, carbon: Floats
) -> None:
    for cell in range(len(age_yr)):
        if np.isnan(share[cell]):
            for column in range(len(carbon)):
                carbon[column, cell] = np.nan
        elif origin[cell] >= 0 and share[cell] > 0:
            whole = int(age_yr[cell])
            later = age_yr[cell] - whole
            for column in range(len(carbon)):
                value = by_age[origin[cell], whole, column]
                if later > 0:
                    value += later * (by_age[origin[cell], whole + 1, column] - value)
                carbon[column, cell] += share[cell] * value
