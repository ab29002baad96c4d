"""Which of a table's columns are stocks, and which are statistics or other measures of them."""

import re
from collections.abc import Mapping, Sequence

from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.tables.faults import Refusal, pasted
from landcarbon.pools.stock_columns import ColumnName, unit_options

_CO2 = re.compile(r"t?co2(e|eq)?")
# Never a stock of carbon.
_OTHER_FIGURE = re.compile(
    r"sd|std|stdev|stddev|dev|deviation|var|variance|cv|ci\d*|\d+ci|lcl|ucl|iqr|n|yr|percent"
    rf"|change|gain|loss|increment|flux|sequestration|{_CO2.pattern}"
)
_VAGUE_ERRORS = {"error", "err", "uncertainty"}
_MIDDLES = ("mean", "average", "avg", "median")
# Statistics, or else words of a pool's name, as in min_soil and low_shrub.
_BOUNDS = {"min", "minimum", "max", "maximum", "low", "lower", "high", "upper"}
_FILLERS = {"stock", "carbon", "standard", *_VAGUE_ERRORS, *_MIDDLES, *_BOUNDS}


def is_other_figure(name: ColumnName) -> bool:
    """Whether it is a flux, a count, a spread or CO₂: neither a stock nor its standard error."""
    words = name.subject
    return name.is_yearly or any(_OTHER_FIGURE.fullmatch(w) or w in _VAGUE_ERRORS for w in words)


def _what(name: ColumnName) -> tuple[str, ...]:
    """The words that a stock shares with its statistics."""
    return tuple(w for w in name.subject if w not in _FILLERS and not _OTHER_FIGURE.fullmatch(w))


def _rank(name: ColumnName) -> int:
    """A plain name outranks a mean, a mean a median, and each of them a bound."""
    if not _BOUNDS.isdisjoint(name.words):
        return len(_MIDDLES) + 1
    return next((rank for rank, word in enumerate(_MIDDLES, 1) if word in name.words), 0)


def _has_bound_in_pool(name: ColumnName) -> bool:
    """As low_shrub_stock has, and neither shrub_stock_low nor low_stock."""
    end = max((i for i, w in enumerate(name.words) if w in ("stock", "carbon")), default=0)
    return bool(_what(name)) and not _BOUNDS.isdisjoint(name.words[:end])


class StockFigures:
    """Columns that are named like stocks, sorted by what they hold."""

    def __init__(self, columns: Sequence[str]) -> None:
        self._names = {column: ColumnName.of(column) for column in columns}
        self._levels: dict[tuple[str, ...], dict[str, int]] = {}  # ranks, by what they are of
        for column, name in self._names.items():
            if not (name.is_error or is_other_figure(name)):
                self._levels.setdefault(_what(name), {})[column] = _rank(name)
        self.stocks = [column for column in columns if self._is_stock(column)]
        self.statistics = [
            c for c in columns if c not in self.stocks and not self._names[c].is_error
        ]

    def _is_stock(self, column: str) -> bool:
        name = self._names[column]
        ranks = self._levels.get(_what(name), {})
        is_best = column in ranks and ranks[column] == min(ranks.values())
        return is_best and (_BOUNDS.isdisjoint(name.words) or _has_bound_in_pool(name))

    def check(self, table_name: str) -> None:
        """Speak of every column that may hold carbon which the total lacks, or has twice."""
        read = {_what(self._names[column]) for column in self.stocks}
        for column, name in self._names.items():
            if column in self.stocks:
                refuse_other_measures(table_name, column)
            if column in self.stocks or name.is_yearly:
                continue
            has_stock = _what(name) in read
            if not has_stock:
                refuse_co2(table_name, column)
            is_clear = has_stock and _VAGUE_ERRORS.isdisjoint(name.subject)
            if not is_clear or (_has_bound_in_pool(name) and not name.is_error):
                _warn_of_unread(table_name, column, name)
        for ranks in self._levels.values():
            _warn_of_bounds(table_name, {c: self._names[c] for c in ranks if c in self.stocks})


def _warn_of_unread(table_name: str, column: str, name: ColumnName) -> None:
    if name.unit or ("stock" in name.words and "percent" not in name.words):
        warn(
            f"{table_name}: {column} is named like a statistic or a change, so it is not in the "
            "total. With --column, name a pool like mineral_soil_stock_mg_ha, and its standard "
            "error like mineral_soil_stock_se_mg_ha."
        )


def _warn_of_bounds(table_name: str, names: Mapping[str, ColumnName]) -> None:
    if len(names) > 1 and not any(_BOUNDS.isdisjoint(name.words) for name in names.values()):
        warn(
            f"{table_name}: {listing(names)} are read as different pools. If they are bounds of "
            "one stock, keep one, and set the others aside with --column NAME=."
        )


def refuse_other_measures(table_name: str, column: str) -> None:
    """A stock must be of carbon, and in a unit that can be told."""
    refuse_co2(table_name, column)
    if ColumnName.of(column).has_open_unit:
        problem = f"{table_name}: the unit of {column} cannot be told. Tons are short tons."
        raise Refusal(problem, [unit_options(column)])


def refuse_co2(table_name: str, column: str) -> None:
    if any(map(_CO2.fullmatch, ColumnName.of(column).words)):
        raise InputError(
            f"{table_name}: {column} is named as CO₂, and stocks are of carbon. To convert it, add "
            + pasted("--column", f"POOL_stock_mg_ha={column}*12/44")
        )
