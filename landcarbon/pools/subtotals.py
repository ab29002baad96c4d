"""Whether a table's values bear out what its names say of totals and their parts."""

from collections.abc import Mapping, Sequence

import numpy as np

from landcarbon.core.errors import InputError, warn
from landcarbon.core.types import Floats
from landcarbon.pools.science import find_subtotal, is_nested, is_total

TOTAL_TOLERANCE = 0.01  # for a table's own totals, whose parts are rounded
_ROUNDING_MG_HA = 0.1
_MOST_POOLS_SEARCHED = 10
_MOST_PARTS_SEARCHED = 14
_MOST_ROWS = 200


def warn_of_subtotal(table_name: str, summed: Mapping[str, Floats], other_remedy: str) -> None:
    """A pool that equals the sum of others in every row is probably their subtotal."""
    if not 3 <= len(summed) <= _MOST_POOLS_SEARCHED:
        return
    values = np.array(list(summed.values()))
    values = values[:, values.sum(axis=0) > 0][:, :_MOST_ROWS]
    if values.shape[1] < 2:
        return
    filled = {pool: row for pool, row in zip(summed, values, strict=True) if row.any()}
    if found := find_subtotal(filled, lambda pools, sums: np.isclose(pools, sums, rtol=0.005)):
        warn(
            f"{table_name}: {found[0]} equals {' + '.join(found[1])} in every row, and "
            "total_stock adds all of them. If it is their subtotal, set it aside with "
            f"--column NAME=, or {other_remedy}."
        )


def check_named_subtotals(
    table_name: str, stocks: Mapping[str, Floats], summed: Sequence[str], other_remedy: str
) -> None:
    """A column that is left out for the word total must be a sum of pools that are not."""
    parts = [values for pool, values in stocks.items() if pool in summed]
    remedy = (
        f"If it is a pool of its own, name it with --column, without the word total{other_remedy}."
    )
    for pool, values in stocks.items():
        if pool in summed or pool == "total_stock" or not is_total(pool) or is_nested(pool, summed):
            continue
        if not parts or exceeds(values, sum(parts, np.zeros(len(values)))):
            raise InputError(
                f"{table_name}: {pool} is named like a subtotal, but holds more than the pools "
                f"beside it. {remedy}"
            )
        if not _is_sum_of_some(values, np.array(parts)):
            warn(
                f"{table_name}: {pool} is named like a subtotal, so total_stock leaves it out, "
                f"but no pools beside it add up to it. {remedy}"
            )


def exceeds(stock: Floats, other: Floats) -> bool:
    """Whether it is more than rounding explains, in any row."""
    return bool((stock > other * (1 + TOTAL_TOLERANCE) + _ROUNDING_MG_HA).any())


def _is_sum_of_some(total: Floats, parts: Floats) -> bool:
    rows = np.flatnonzero(total > 0)[:_MOST_ROWS]
    total, parts = total[rows], parts[:, rows]
    sums = np.zeros((1, len(rows)))
    for part in parts[:_MOST_PARTS_SEARCHED]:
        sums = np.concatenate([sums, sums + part])
    sums = np.vstack([sums, parts.sum(axis=0)])
    is_close = np.isclose(sums, total, rtol=TOTAL_TOLERANCE, atol=_ROUNDING_MG_HA)
    # A row that lacks a part shows nothing either way.
    is_sum = (is_close | np.isnan(sums)).all(axis=1) & is_close.any(axis=1)
    return not len(rows) or bool(is_sum.any())
