"""What a horizon's name says of it, in the Canadian and the United States systems."""

import re

import numpy as np

from landcarbon.core.types import Array, Bools, Ints
from landcarbon.survey.inputs.stack import each_distinct
from landcarbon.survey.science import Layer

_UNNAMED, _WEATHERED, _HUMUS = -1, -2, -3
# Discontinuities and other prefixes: 2Bt, IIC, ^Cu.
_PREFIX = re.compile(r"^(?:[\d\s^*'(]+|(?:I{1,3}|IV|V)\s?(?=[A-Z]))+")
# Suffixes hold no l and few vowels, which tells Ckgj and Csa from Clay and Core.
_SUFFIXES = r"(?![a-z]{5})[abe]?(ca|sa|se|co|di|ma|[b-df-hjkmnp-tv-z])*[ou]?(?![a-z]).*"
_PATTERNS = (
    (r"(bed)?rock|water|ice|r(?![a-z]{3}).*|wf?\d*", Layer.ROCK),
    (f"c/?r{_SUFFIXES}", _WEATHERED),
    (r".*\b(peat|muck)\b.*", Layer.HUMIFIED),
    (r".*\b(litter|(feather)?moss(es)?|sphagnum|lichens?|duff|forest.?floor)\b.*", Layer.FRESH),
    (r"ff|o[ief].*|ol.*|o1?|[lf][lfh/+,&\d -]*( ?layer)?|f[amzi]\d*|l[nv]\d*", Layer.FRESH),
    (r"humus|organic|o(?![a-z]{4}).*", Layer.HUMIFIED),
    (r"h[a-z]?", _HUMUS),
    (f"c{_SUFFIXES}", Layer.PARENT),
    (r"mineral.*|topsoil|subsoil|[abe].*", Layer.SOLUM),
)


def _meaning(name: str) -> int:
    bare = _PREFIX.sub("", name).lower()
    return next((int(v) for pattern, v in _PATTERNS if re.fullmatch(pattern, bare)), _UNNAMED)


def is_limnic(name: str) -> bool:
    """In the United States L is the marl, ooze or diatomite of a lake bed."""
    return re.fullmatch(r"L(?!F)(co|di|ma)?[a-z]?\d*", _PREFIX.sub("", name)) is not None


def horizon_layers(names: Array, measured: Bools, carbon_rich: Bools, above_datum: Bools) -> Ints:
    """The Layer of each horizon. Where its name does not tell, its carbon and depth do.

    Old SSURGO surveys call every horizon H1, H2 and so on, and to a Canadian H is humus. Cr is
    soft bedrock in the United States and a gleyed C elsewhere: it is rock unless it was analysed.
    """
    layer = each_distinct(_meaning, names, np.int64)
    unnamed, humus, weathered = layer == _UNNAMED, layer == _HUMUS, layer == _WEATHERED
    layer[unnamed | humus] = Layer.SOLUM
    layer[(unnamed | humus) & carbon_rich] = Layer.HUMIFIED
    layer[humus & above_datum] = Layer.HUMIFIED
    layer[unnamed & above_datum] = Layer.FRESH
    layer[weathered] = np.where(measured, Layer.PARENT, Layer.ROCK)[weathered]
    return layer
