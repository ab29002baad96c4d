"""Numbers as people type them: 1,5 and 1.5, 1 234,5 and 1,234.5, 85% and −3."""

import math
import re
from collections.abc import Iterable, Mapping

MISSING_WORDS = frozenset(
    ("", "na", "n/a", "#n/a", "n.a.", "nan", "null", "<null>", "<na>", "nd", "n.d.", "none")
) | {"-", "--", "–", "—", "."}

_SPACED = re.compile(r"(?<=[0-9])[ \u00a0\u2009\u202f'’](?=[0-9]{3}(?![0-9]))")
_FULL_WIDTH = {ord(sign) + 0xFEE0: sign for sign in "0123456789.,+-%"}
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{other}][0-9]{{3}})+)(?:[{mark}][0-9]*)?"
        rf"|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}


def bare_numeral(text: str) -> str:
    """The text with a plain minus, and no percent sign or spaces between thousands."""
    text = text if text.isascii() else text.translate(_FULL_WIDTH)
    return _SPACED.sub("", text.removesuffix("%").rstrip()).replace("−", "-").replace("–", "-")


def reads_both_ways(numeral: str) -> bool:
    """Whether its mark could be a decimal mark or a thousands mark, as in 1,234."""
    return _EITHER.fullmatch(numeral) is not None


def parse_numeral(numeral: str, decimal_mark: str) -> float:
    """The value of a bare numeral, or NaN if it is no number with that decimal mark."""
    if not _FORMS[decimal_mark].fullmatch(numeral):
        return math.nan
    if decimal_mark == ".":
        return float(numeral.replace(",", ""))
    return float(numeral.replace(".", "").replace(",", "."))


def is_numeral(text: str) -> bool:
    return any(form.fullmatch(bare_numeral(text)) for form in _FORMS.values())


def decimal_marks(numerals: Iterable[str]) -> set[str]:
    """The decimal marks that these numerals show beyond doubt."""
    marks: set[str] = set()
    for numeral in numerals:
        fitting = [mark for mark, form in _FORMS.items() if form.fullmatch(numeral)]
        if len(fitting) == 1:
            marks.add(fitting[0])
    return marks


_DEPTH = r"[0-9]+(?:[.,][0-9]+)?|[.,][0-9]+"
_RANGE = re.compile(
    rf"([-+]?(?:{_DEPTH})) ?(?:[a-z]{{1,6}} ?)??(?:-|_|to|\.\.|—) ?([-+]?(?:{_DEPTH})) ?([a-z]*)"
)
_MEASURE = re.compile(r"([-+0-9.,]+) ?([^\W\d_][^+?<>~*]{0,20})")
_PART = r"([0-9]+(?:[.,][0-9]+)?)"
_DEGREES = re.compile(
    rf"([-+NSEW]?) ?{_PART}(?:[°º˚D: ] ?(?:{_PART}(?:['′’M: ] ?(?:{_PART} ?(?:[\"″”]|'')?)?)?)?)?"
    r" ?([NSEW]?)"
)


def parse_range(text: str) -> tuple[float, float, str] | None:
    """The ends of a range such as 0-15, 45_50 or '-5 to 0 cm', and the unit typed after it."""
    found = _RANGE.fullmatch(" ".join(bare_numeral(text).casefold().split()))
    if found is None:
        return None
    return float(found[1].replace(",", ".")), float(found[2].replace(",", ".")), found[3]


def parse_measure(text: str) -> tuple[str, str] | None:
    """The numeral and the unit of a text such as '12,5 cm'."""
    found = _MEASURE.fullmatch(bare_numeral(text))
    return (found[1], found[2]) if found and is_numeral(found[1]) else None


def with_hemisphere(text: str, letters: Mapping[str, str]) -> str | None:
    """An angle whose letter is one of theirs, as in 69°29'O with o=W, with ours. Else None."""
    for theirs, rest in ((text[-1:], text[:-1]), (text[:1], text[1:])):
        ours = letters.get(theirs.casefold(), "").upper()
        if (
            theirs.isalpha()
            and ours in tuple("NSEW")
            and not math.isnan(parse_degrees(rest + ours))
        ):
            return rest.strip() + ours
    return None


def parse_degrees(text: str) -> float:
    """Decimal degrees from 47°31'52"N, N 47 31.87 or 93.47W, and NaN from anything else."""
    found = _DEGREES.fullmatch(" ".join(text.replace("−", "-").upper().split()))
    if found is None or (found[1] and found[5]):
        return math.nan
    parts = [float(part.replace(",", ".")) for part in found.group(2, 3, 4) if part]
    if any(part >= 60 for part in parts[1:]) or any(part % 1 for part in parts[:-1]):
        return math.nan
    sign = -1 if (found[1] or found[5]) in ("-", "S", "W") else 1
    return sign * sum(part / 60**place for place, part in enumerate(parts))
