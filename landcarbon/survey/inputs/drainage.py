"""From a survey's words for drainage to the classes of a model."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from landcarbon.core.errors import InputError, listing
from landcarbon.core.tables.keys import cell_text, column_key
from landcarbon.core.tables.numerals import MISSING_WORDS
from landcarbon.core.types import Array, Bools, Ints
from landcarbon.survey.inputs.stack import Stack, each_distinct, pick

_SPELLINGS = {
    "well": "excessive, somewhat excessive, very rapid, rapid, well, vr, r, e, w, ed, sed, wd",
    "moderately_well": "moderate well, mod well, mw, m, mwd",
    "imperfect": "somewhat poor, imperfect, i, sp, spd",
    "poor": "poor, p, pd",
    "fen": "very poor, vp, v, vpd, fen",
    "palsa": "palsa, peat plateau",
    "collapse_bog": "collapse bog, collapse scar bog, collapse scar",
    "nonsoil": "nonsoil, rock, bedrock, rock outcrop, water, open water, lake, ice, subaqueous, "
    "miscellaneous area",
}
_NO_CLASS = MISSING_WORDS | {"-9", "-99", "-999", "-9999", "#", "?", "unknown"}
_NOT_SURVEYED = re.compile(
    r"not ?(mapped|surveyed|complete)|notcom|notpub|unmapped|unsurveyed|denied|no digital data"
    r"|unclassified|non cartographi",
    re.IGNORECASE,
)
_NOT_SOIL = re.compile(
    r"(open )?water|eau|ice|glaciers?|(bed)?rock ?(land|outcrops?)?|affleurements? rocheux"
    r"|urban( land)?|stream course|quarry|(gravel )?pits?",
    re.IGNORECASE,
)


_WET = re.compile(r"water|eau|lake|stream|marsh|marais|swamp|tidal|subaqueous", re.IGNORECASE)


class NamedClass(Protocol):
    """What matching needs to know of a model's drainage class."""

    @property
    def name(self) -> str: ...
    @property
    def title(self) -> str: ...
    @property
    def kind(self) -> str: ...


def _stem(text: str) -> str:
    """'Somewhat poorly drained' and 'somewhat_poor' both give 'somewhatpoor'."""
    words = [word for word in column_key(text).split("_") if word not in ("drained", "drainage")]
    return "".join(word.removesuffix("ly") for word in words)


_STANDARD = {_stem(word): name for name, words in _SPELLINGS.items() for word in words.split(",")}


def _has_class(text: str) -> bool:
    return text.casefold() not in _NO_CLASS


def _is_wet(text: str) -> bool:
    return _WET.search(text) is not None


def _nonsoil_index(classes: Sequence[NamedClass]) -> int | None:
    found = [i for i, soil_class in enumerate(classes) if soil_class.kind == "nonsoil"]
    return min(found, key=lambda i: classes[i].name != "nonsoil", default=None)


def _own_index(text: str, classes: Sequence[NamedClass]) -> int | None:
    for same in (str, column_key, _stem):
        for labels in ([c.name for c in classes], [c.title for c in classes]):
            for index, label in enumerate(labels):
                if same(text) and same(label) == same(text):
                    return index
    return None


def _index(text: str, classes: Sequence[NamedClass]) -> int | None:
    if not text:
        return -1
    if (own := _own_index(text, classes)) is not None:
        return own
    if not _has_class(text):
        return -1
    standard = _STANDARD.get(_stem(text))
    if standard == "nonsoil":
        return _nonsoil_index(classes)
    return _own_index(standard, classes) if standard else None


def class_index(
    texts: Sequence[object] | Array | pd.Categorical,
    classes: Sequence[NamedClass],
    where: Callable[[int], str] | None = None,
) -> Ints:
    """The index in `classes` of each text, and −1 for an empty one.

    The classes' own names and titles win, then come the spellings of SSURGO and SLC. Any other
    text is refused; `where(row)`, such as `Table.where`, gives its place for the message.
    """
    column = texts if isinstance(texts, pd.Categorical) else np.asarray(texts, dtype=object)
    codes, values = pd.factorize(column, use_na_sentinel=False)
    spelled = [cell_text(value) for value in values]
    found = [_index(text, classes) for text in spelled]
    if unknown := [code for code, index in enumerate(found) if index is None]:
        place = f"{where(int(np.argmax(codes == unknown[0])))}: " if where else ""
        others = listing(repr(spelled[code]) for code in unknown[1:])
        raise InputError(
            f"{place}the drainage {spelled[unknown[0]]!r} is not a known class"
            f"{f' (nor {others})' if others else ''}. Use one of "
            f"{listing((c.name for c in classes), 30)}, as in --column "
            f'"drainage=COLUMN:{spelled[unknown[0]]}=poor", or add the class to --parameters.'
        )
    return np.array(found, dtype=np.int64)[codes]


@dataclass(frozen=True)
class Traits:
    """What a survey says of each soil, before any set of classes is chosen."""

    drainage: pd.Categorical  # as typed
    nonsoil: Bools
    not_surveyed: Bools
    mineral: Bools
    frozen_peat: Bools
    wet: Bools  # named as water, marsh or the like

    def take(self, rows: Ints) -> Traits:
        """The traits of these soils, and none where the row is −1."""
        drainage, *flags = vars(self).values()
        texts = pd.Categorical(pick(np.asarray(drainage), rows, ""))
        return Traits(texts, *(pick(flag, rows, False) for flag in flags))


def read_traits(soils: Stack, names: pd.Categorical) -> Traits:
    """From the rows of a component table, or of SLC's soil name table."""

    def says(pattern: str, name: str) -> Bools:
        if not soils.has(name):
            return np.zeros(len(soils), bool)
        matcher = re.compile(pattern, re.IGNORECASE)
        return each_distinct(lambda t: bool(matcher.fullmatch(t)), soils.categorical(name), bool)

    drainage = soils.categorical("drainage")
    drained = each_distinct(_has_class, drainage, bool)
    miscellaneous = says("misc.*", "compkind") | says("n|non-? ?soil", "kind")
    # SLC files some rock and towns under "unclassified", and a plain table may have only a name.
    doubtful = says("u|unclassified", "kind") | ~(
        drained | says(".+", "compkind") | says(".+", "kind")
    )
    by_name = each_distinct(lambda name: bool(_NOT_SOIL.fullmatch(name)), names, bool)
    not_surveyed = each_distinct(lambda name: bool(_NOT_SURVEYED.search(name)), names, bool)
    not_surveyed &= miscellaneous | ~drained
    nonsoil = miscellaneous | (doubtful & (by_name | says("rk..", "mdep1")))
    nonsoil |= each_distinct(lambda text: _STANDARD.get(_stem(text)) == "nonsoil", drainage, bool)
    frozen_peat = (
        says("histels?", "taxsuborder")
        | says(r".*(fibr|hem|sapr|fol|glac)istels?", "taxgrtgroup")
        | says("oc", "g_group3")
        | (says("cy", "order3") & says("o|organic", "kind"))
    )
    mineral = says("(?!histosol).+sols?", "taxorder") | says("m|mineral", "kind")
    wet = np.any([each_distinct(_is_wet, texts, bool) for texts in (names, drainage)], axis=0)
    return Traits(drainage, nonsoil & ~not_surveyed, not_surveyed, mineral, frozen_peat, wet)


def classify(
    traits: Traits,
    classes: Sequence[NamedClass],
    where: Callable[[int], str],
    has_carbon: Bools,
    is_peat: Bools,
) -> tuple[Ints, pd.Categorical]:
    """The class of each soil, and the rule that gave it.

    Rock or water whose horizons hold carbon is a soil. It keeps its drainage if it has one.
    """
    drainage = traits.drainage.copy()
    drainage[traits.not_surveyed & ~has_carbon] = None
    index = class_index(drainage, classes, where)
    # A class that was typed by its own name is not second-guessed.
    own_names = {column_key(c.name) for c in classes}
    surveyed = each_distinct(lambda t: column_key(t) not in own_names, traits.drainage, bool)
    very_poor = each_distinct(
        lambda t: _STANDARD.get(_stem(t)) == "fen" and _own_index(t, classes) is None,
        traits.drainage,
        bool,
    )
    other_nonsoil = np.isin(index, [i for i, c in enumerate(classes) if c.kind == "nonsoil"])
    undrained = traits.nonsoil & has_carbon & (other_nonsoil | (index < 0))
    rules = {
        "very poorly drained mineral soil": (
            very_poor & traits.mineral,
            _own_index("poor", classes),
        ),
        "organic soil with permafrost": (
            traits.frozen_peat & surveyed,
            _own_index("palsa", classes),
        ),
        "miscellaneous area": (
            traits.nonsoil & ~other_nonsoil & ~has_carbon,
            _nonsoil_index(classes),
        ),
        "miscellaneous area with horizons": (undrained, _own_index("well", classes)),
        "wet miscellaneous area with horizons": (
            undrained & traits.wet,
            _own_index("poor", classes),
        ),
        "miscellaneous area with peat": (undrained & is_peat, _own_index("fen", classes)),
    }
    index[undrained] = -1  # where the model has none of those classes
    source = (index >= 0).astype(np.int8)
    for code, (applies, target) in enumerate(rules.values(), start=2):
        if target is not None:
            index[applies], source[applies] = target, code
    return index, pd.Categorical.from_codes(source, ["", "drainage", *rules])
