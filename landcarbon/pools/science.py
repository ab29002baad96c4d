"""Which carbon pools add up to a total, going by their names or their values."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from landcarbon.core.errors import InputError, warn
from landcarbon.core.types import Bools, Floats

# A name is also a file's, so 0.3 m is 0p3m and >30 cm is gt_30cm.
_NUMBER, _UNIT = "[0-9]+(?:p[0-9]+)?", "(?:cm|m|in)"
_DEPTHS = re.compile(
    rf"(?:^|_)(?:(?P<open>gt_?)|(?P<top>{_NUMBER})(?:_?(?P<top_unit>{_UNIT}))?_(?:to_)?)?"
    rf"(?P<depth>{_NUMBER})_?(?P<unit>{_UNIT})(?=_|$)"
)
_CM_PER_UNIT = {"cm": 1, "m": 100, "in": 2.54}
# Only after these words are soil30cm, soil_0_30 and soil_below_30cm sure to be depths.
_JOINED_DEPTH = re.compile(rf"(soil|soc|peat)(?=0_[0-9]|{_NUMBER}_?{_UNIT}(_|$))")
_BELOW = re.compile(r"(soil|soc|peat)_below(?=_[0-9])")
_BARE_RANGE = re.compile(rf"(^|(soil|soc|peat)_)(gt_?|{_NUMBER}_(to_)?){_NUMBER}$")
_ACRONYM = re.compile(r"\b(nep|npp|nbp|anpp|npv|soc|som|agb|cwd)\b", re.IGNORECASE)
_ANY_NUMBERS = re.compile(rf"_?{_NUMBER}(_?{_UNIT}(?=_|$))?")

# Carbon of the first kind is never part of the second, nor the second of the first.
_SOIL = {"soil", "soils", "soc", "som", "peat"}
_PLANTS = {
    *("tree", "trees", "vegetation", "veg", "plant", "biomass", "agb", "above", "aboveground"),
    *("overstory", "understory", "shrub", "shrubs", "herb", "seedling", "foliage", "stem"),
    *("root", "roots", "wood", "deadwood", "snag", "snags", "log", "logs", "cwd"),
}
_QUALIFIERS = {"total", "carbon", "c", "organic", "mineral", "live", "ground"}
# As `plots` and `stand` write them, beside root, understory and wood.
_DISTINCT = {"understory_root", "fine_wood"}


class _Span(NamedTuple):
    """What a pool is of, and between which depths."""

    kind: str
    top_cm: float
    bottom_cm: float

    @classmethod
    def of(cls, name: str) -> "_Span":
        name = _JOINED_DEPTH.sub(r"\1_", name.removesuffix("_stock"))
        name = _BARE_RANGE.sub(r"\g<0>cm", _BELOW.sub(r"\1_gt", name))
        if (found := _DEPTHS.search(name)) is None:
            return cls(name, 0, math.inf)
        depth = _cm(found["depth"], found["unit"])
        top = _cm(found["top"] or "0", found["top_unit"] or found["unit"])
        top, bottom = (depth, math.inf) if found["open"] else (top, depth)
        if top > bottom:
            raise InputError(
                f"The depths of {name} are unclear. Say them like --column "
                "soil_25_100cm_stock_mg_ha=COLUMN."
            )
        return cls(_DEPTHS.sub("", name, count=1).strip("_"), top, bottom)

    def meets(self, other: "_Span") -> bool:
        return self.top_cm < other.bottom_cm and other.top_cm < self.bottom_cm

    def overlaps(self, other: "_Span") -> bool:
        return self.kind == other.kind and self.meets(other)

    def lies_in(self, other: "_Span") -> bool:
        within = other.top_cm <= self.top_cm and self.bottom_cm <= other.bottom_cm
        return self.kind == other.kind and within and self != other


def _cm(number: str, unit: str) -> float:
    # Rounded, so that 0.07 m ends exactly where 7 cm begins.
    return round(float(number.replace("p", ".")) * _CM_PER_UNIT[unit], 6)


def pool_title(name: str) -> str:
    """'Soil stock to 25 cm' for soil_25cm_stock."""
    return _ACRONYM.sub(lambda found: found[0].upper(), _plain_title(name))


def _plain_title(name: str) -> str:
    words = name.replace("_", " ").capitalize()
    if not name.endswith("_stock") or (span := _Span.of(name))[1:] == (0, math.inf):
        return re.sub("^(Above|Below) stock", r"\1ground stock", words)
    top, bottom = f"{span.top_cm:g}", f"{span.bottom_cm:g}"
    depths = f"at {top}–{bottom}" if span.top_cm else f"to {bottom}"
    depths = f"beyond {top}" if math.isinf(span.bottom_cm) else depths
    return f"{span.kind} stock {depths} cm".replace("_", " ").strip().capitalize()


def is_total(name: str) -> bool:
    """Whether a pool's name says that it is a sum of others."""
    return "total" in name.split("_")


def _realm(name: str) -> str:
    """'soil' or 'plants' where a name says just one of them, else ''."""
    words = set(re.findall("[a-z]+", name))
    is_soil, is_plants = bool(words & _SOIL), bool(words & _PLANTS)
    return "" if is_soil == is_plants else "soil" if is_soil else "plants"


def is_of_plants(name: str) -> bool:
    return _realm(name) == "plants"


def _has_no_parts(total: str, names: Sequence[str]) -> bool:
    """Whether the names show that no other pool is part of this one: total_soil beside tree."""
    kind = _Span.of(total).kind
    if not set(kind.split("_")) <= {*_SOIL, *_PLANTS, *_QUALIFIERS}:  # such as total_without_soil
        return False
    others = [
        name
        for name in names
        if not is_total(name) or (_realm(name) and _Span.of(name).kind != kind)
    ]
    return bool(_realm(total)) and all(_realm(name) not in ("", _realm(total)) for name in others)


def summed_pools(names: Sequence[str], *, with_totals: bool = False) -> list[str]:
    """The pools that add up to `total_stock`, so that no carbon counts twice.

    A name with the word total is left out if others may be its parts, as is a depth that lies
    within another of the same pool: `soil_25cm_stock` within `soil_100cm_stock` or `soil_stock`.
    `soil_0_25cm_stock` and `soil_25_100cm_stock` both count. Depths that overlap in part are
    refused.
    """
    pools = [n for n in names if with_totals or not is_total(n) or _has_no_parts(n, names)]
    summed = [name for name in pools if not is_nested(name, pools)]
    refuse_overlaps(summed)
    _warn_of_like_names({name: _Span.of(name) for name in summed})
    return summed


def _warn_of_like_names(spans: Mapping[str, _Span]) -> None:
    # Pools of one kind were read as depths, which do not overlap.
    pairs = [(a, b) for a, b in permutations(spans, 2) if spans[a].kind != spans[b].kind]
    for first, second in pairs:
        if _ANY_NUMBERS.sub("", first) == _ANY_NUMBERS.sub("", second):
            warn(
                f"{first} and {second} are both added to the total. If they are depths and one "
                "lies within the other, name them with --column, like soil_30cm and soil_100cm."
            )
            break
    for first, second in pairs:
        short, long = spans[first], spans[second]
        is_within = set(short.kind.split("_")) <= set(long.kind.split("_"))
        if is_within and short.meets(long) and long.kind not in _DISTINCT:
            warn(
                f"{first} and {second} are both added to the total. If the second is a part, a "
                "statistic or another measure of the first, set one aside with --column NAME=. If "
                "they are different carbon, use --column to give each a word that the other lacks."
            )


def is_nested(name: str, others: Sequence[str]) -> bool:
    """Whether its depths lie within those of another of the same pool."""
    return any(_Span.of(name).lies_in(_Span.of(other)) for other in others)


def refuse_overlaps(names: Sequence[str]) -> None:
    for first, second in combinations(names, 2):
        if _Span.of(first).overlaps(_Span.of(second)):
            raise InputError(
                f"The depths of {first} and {second} overlap, so their sum would count carbon "
                "twice. Name the pools to add up with --pool, and leave one of these out."
            )


def find_subtotal(
    stocks: Mapping[str, Floats], is_close: Callable[[Floats, Floats], Bools]
) -> tuple[str, list[str]] | None:
    """A pool that is the sum of some others in every row, and those others.

    `is_close` compares all the stocks, as (pools, rows), with one sum for each row.
    """
    names, values = list(stocks), np.array(list(stocks.values()))
    for size in range(2, len(names)):
        for parts in map(list, combinations(range(len(names)), size)):
            is_sum = np.array(is_close(values, values[parts].sum(axis=0)).all(axis=1))
            is_sum[parts] = False
            if is_sum.any():
                return names[is_sum.argmax()], [names[index] for index in parts]
    return None
