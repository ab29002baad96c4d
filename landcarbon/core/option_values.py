"""The values of options, checked. From Python or an edited run file they may be anything."""

import math
import sys
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from landcarbon.core.errors import InputError

_MOST_SEED = 2**53


def as_list(value: Any) -> list[Any]:
    """The values of an option that may repeat: none, one, or each of several."""
    if isinstance(value, np.ndarray | pd.Series | pd.Index):
        return list(np.atleast_1d(value).tolist())
    if isinstance(value, list | tuple | range):
        return list(value)
    return [] if value is None else [value]


def as_number(source: Any, option: str) -> float | None:
    """The number that an option holds, or None if it holds something else."""
    if isinstance(source, bool) or not isinstance(source, str | Real):
        return None
    try:
        number = float(source)
    except ValueError:
        return None
    if not math.isfinite(number):
        raise InputError(f"{option} is {source}. Give a finite number.")
    return number


def checked_number(
    value: Any,
    option: str,
    least: float = -math.inf,
    most: float = math.inf,
    *,
    above: float = -math.inf,
    hint: str = "",
) -> float:
    """A finite number from `least`, or `above` a bound, to `most`. `hint` ends the message."""
    value = _plain(value)
    if not (_is_within(value, least, most) and value > above):
        span = _span(least, most, above)
        raise InputError(f"{option} is {value!r}. Give a number{span}{hint}.")
    return float(value)


def whole_number(value: Any, option: str, least: float = -math.inf, most: float = math.inf) -> int:
    value = _plain(value)
    if not _is_within(value, least, most) or value % 1:
        raise InputError(f"{option} is {value!r}. Give a whole number{_span(least, most)}.")
    return int(value)


def checked_seed(seed: Any) -> int:
    return whole_number(seed, "--seed", 0, _MOST_SEED)


def checked_flag(value: Any, option: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{option} is {value!r}. Write true or false, without quotes.")
    return bool(value)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _is_within(value: Any, least: float, most: float) -> bool:
    if isinstance(value, bool) or not isinstance(value, Real):
        return False
    number: Any = value
    return bool(least <= number <= most and abs(number) <= sys.float_info.max)


def _span(least: float, most: float, above: float = -math.inf) -> str:
    """The bounds in words, such as ' from 0 to 1'."""
    top = f"{most:.16g}"
    if above > -math.inf:
        return f" above {above:.16g}" + (f" and up to {top}" if most < math.inf else "")
    if least > -math.inf:
        return f" from {least:.16g} to {top}" if most < math.inf else f" of at least {least:.16g}"
    return f" of at most {top}" if most < math.inf else ""
