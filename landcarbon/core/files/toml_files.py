"""Run, parameter and model files: TOML with a format number, read with every key checked."""

from __future__ import annotations

import math
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

from landcarbon.core.constants import LABELS, Constant, builtin_text, is_builtin
from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.files.text import read_text
from landcarbon.core.types import PathLike

FORMAT = 1
POORLY_DETERMINED = "poorly determined"  # in the source of a constant that a fit left in doubt

_PASTED_SPACE = re.compile(
    r"^[\w. \t\xa0-]*(=[ \t\xa0]*)?", re.MULTILINE
)  # no-break, from a web page
_QUOTED = re.compile(r"""'[^'\n]*'|"((?:[^"\\\n]|\\[^"\n]|\\"(?![ \t]*(?:[,\]#\r\n]|$)))*\\?)\"""")


@dataclass(frozen=True)
class Section:
    """One table of a TOML file, whose errors name the file and the key."""

    file: str
    values: Mapping[str, Any]
    path: str = ""
    source: str = ""  # the file's own citation, which its constants inherit
    constants: list[Constant] = field(default_factory=list)  # all that were read from the file

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def __iter__(self) -> Iterator[str]:
        return iter(self.values)

    def error(self, key: str, problem: str) -> InputError:
        return InputError(f"{self.file}: {self.path}{key} {problem}")

    def allow(self, keys: Collection[str]) -> None:
        """Refuse other keys, since a misspelt one would be ignored in silence."""
        for key in self.values:
            if key not in keys:
                close = get_close_matches(key, keys, n=1)
                hint = f"Did you mean {close[0]}?" if close else f"Use: {listing(keys, 40)}."
                raise self.error(key, f"is not a known key. {hint}")

    def _get(self, key: str, kind: Any, wanted: str, default: Any = None) -> Any:
        value = self.values.get(key, default)
        if value is None:
            raise self.error(key, f"is missing. Add it, as {wanted}.")
        if not isinstance(value, kind) or isinstance(value, bool):
            raise self.error(key, f"is {value!r}. It must be {wanted}.")
        return value

    def section(self, key: str) -> Section:
        values = self._get(key, Mapping, "a [table]")
        return Section(self.file, values, f"{self.path}{key}.", self.source, self.constants)

    def text(self, key: str, default: str | None = None, choices: Collection[str] = ()) -> str:
        value: str = self._get(key, str, "text in quotes", default)
        if choices and value not in choices:
            raise self.error(key, f"is {value!r}. Use one of: {listing(choices, 40)}.")
        return value

    def number(
        self,
        key: str,
        default: float | None = None,
        *,
        least: float = -math.inf,
        most: float = math.inf,
    ) -> float:
        value = float(self._get(key, int | float, "a number", default))
        if not math.isfinite(value):
            raise self.error(key, f"is {value}. It must be a finite number.")
        if not least <= value <= most:
            bound = f"at least {least:g}" if value < least else f"at most {most:g}"
            raise self.error(key, f"is {value:g}. It must be {bound}; check its unit.")
        return value

    def numbers(self, key: str) -> list[float]:
        items = self._get(key, list | tuple, "a list of numbers")
        numbered = Section(self.file, {f"{key}[{i}]": x for i, x in enumerate(items)}, self.path)
        return [numbered.number(name) for name in numbered]

    def constant(self, key: str, *, least: float = -math.inf, most: float = math.inf) -> Constant:
        """Read a bare number, or `{ value, low, high, label, source }`, and record it."""
        name = f"{self.path}{key}"
        if not isinstance(self.values.get(key), Mapping):
            constant = Constant(name, self.number(key, least=least, most=most), "user", self.file)
        else:
            entry = self.section(key)
            entry.allow(("value", "low", "high", "label", "source"))
            value = entry.number("value", least=least, most=most)
            low = high = None
            if "low" in entry or "high" in entry:
                low = entry.number("low", least=least, most=value)
                high = entry.number("high", least=value)
            source = "; ".join(filter(None, (self.source, entry.text("source", ""))))
            label = entry.text("label", "user", LABELS)
            constant = Constant(name, value, label, source or self.file, low, high)
        self.constants.append(constant)
        return constant

    def warn_of_doubtful_fits(self) -> None:
        """Of the constants that have been read."""
        if names := [c.name for c in self.constants if POORLY_DETERMINED in c.source]:
            warn(
                f"{self.file}: the fit left {listing(names)} {POORLY_DETERMINED}. Results that "
                "depend on that may be far off, above all at ages that were not sampled."
            )


def read_toml(source: PathLike, model: str | None = None) -> Section:
    """Open a file, or a built-in set by its name. `model` is what its `model` key must say."""
    builtin = is_builtin(source, ".toml")
    text = builtin_text(str(source)) if builtin else read_text(source)
    try:
        values = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        try:
            spaced = _PASTED_SPACE.sub(lambda found: found[0].replace("\xa0", " "), text)
            values = tomllib.loads(_QUOTED.sub(_keep_backslashes, spaced))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{source} is not valid TOML: {error}. Mend that line.") from None
    root = Section(str(source), values, source=str(values.get("source", "")))
    found = root.number("format", FORMAT, least=1)
    if found > FORMAT:
        raise root.error(
            "format", f"is {found:g}, but this version reads up to {FORMAT}. Upgrade landcarbon."
        )
    if model is not None:
        root.text("model", model, (model,))
    return root


def _keep_backslashes(match: re.Match[str]) -> str:
    """Take a pasted Windows path as typed, though TOML reads its backslashes as escapes."""
    body = match.group(1)
    if body is None or "\\" not in re.sub(r'\\\\|\\"|\\u[0-9a-fA-F]{4}', "", body):
        return match.group(0)
    return '"' + body.replace("\\", "\\\\") + '"'
