"""What `compare` computes in each cell, and what it sums on the way."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from landcarbon.core.engine.job import Cells
from landcarbon.core.engine.tally import Tally
from landcarbon.core.run.zones import ByZone
from landcarbon.core.types import Array, Floats, Ints
from landcarbon.core.variables import Z_95
from landcarbon.lookup.inputs.by_area import mean_and_share
from landcarbon.lookup.matches import Match, Side

ROUNDING = 2e-7  # of a value, in a map's single precision


class Sums(NamedTuple):
    """What is summed over area for one side: on the land of both, then on its own alone."""

    area_ha: Floats
    with_se_ha: Floats
    total: Floats
    se: Floats
    alone_ha: Floats
    alone_with_se_ha: Floats
    alone_total: Floats
    alone_se: Floats


@dataclass(frozen=True)
class Differences:
    matches: Sequence[Match]
    by_zone: ByZone | None

    def __call__(self, cells: Cells) -> dict[str, Array]:
        maps = {}
        groups: list[tuple[str, Ints | None]] = [("all", None)]
        if self.by_zone is not None:
            groups += [("zone", keys) for keys in np.atleast_2d(self.by_zone(cells))]
        for match in self.matches:
            (a, a_share), (b, b_share) = _values(match.a, cells), _values(match.b, cells)
            difference = b[0] - a[0]
            if match.has_errors:
                lsd = Z_95 * np.sqrt(a[1] ** 2 + b[1] ** 2)
                maps[f"{match.name}_significant"] = verdicts_of(a[0], b[0], lsd, lsd)
            # Where each covers part of a cell, the lesser part is taken to lie in the greater.
            share = np.minimum(a_share, b_share)
            if share.dtype != bool and (match.quantity != "other" or match.difference.total_unit):
                difference *= share
            maps[f"{match.name}_difference"] = difference

            both_ha = cells.area_ha * share
            for side, own, own_share in (("a", a, a_share), ("b", b, b_share)):
                parts = {"both": both_ha}
                if (own_share > share).any():
                    parts["alone"] = cells.area_ha * own_share - both_ha
                for part, area_ha in parts.items():
                    for group, keys in groups:
                        cells.tally_maps(f"{group}:{side}:{part}:{match.name}", keys, own, area_ha)
        return maps


def _values(side: Side, cells: Cells) -> tuple[list[Array], Array]:
    """A map and any error in the units of the models, and the share of each cell that has them."""
    values, share = mean_and_share(cells[side.layer(side.map)])
    own = [values, *([mean_and_share(cells[side.layer(side.error)])[0]] if side.error else [])]
    share = values == values if share is None else np.nan_to_num(share)
    return [each if side.factor == 1 else each * np.float64(side.factor) for each in own], share


def verdicts_of(a: Array, b: Array, lsd: Array, least_lsd: Array) -> Array:
    """−1, 0 or 1; NaN where the LSD is unknown, or is zero and so can test nothing."""
    difference = b - a
    is_within = np.abs(difference) <= np.maximum(least_lsd, ROUNDING * np.abs(a))
    verdicts: Array = np.sign(difference) * ~is_within
    verdicts[~is_within & ~(lsd > 0)] = np.nan
    return verdicts


def sums_of(tallies: Mapping[str, Tally], group: str, match: Match, keys: Ints) -> Floats:
    """The rows of `Sums` for A and then for B, by key."""
    sums = np.zeros((2, 2, 2, 2, len(keys)))  # side; both or alone; area or sum; map or error
    for side, own in zip("ab", sums, strict=True):
        for part, found in zip(("both", "alone"), own, strict=True):
            if (name := f"{group}:{side}:{part}:{match.name}") in tallies:
                for row, half in zip(found, np.split(tallies[name].at(keys), 2), strict=True):
                    row[: len(half)] = half
    return sums.reshape(2 * len(Sums._fields), len(keys))
