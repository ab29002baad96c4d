"""The values of a dialog, as the words of a command line."""

from __future__ import annotations

import re
import shlex
from collections.abc import Mapping
from typing import Any

from qgis import core

from .form import LAYER_KINDS, MORE, Option, picks_layers, title_of
from .sources import Sources, crs_text, is_number


class Words:
    def __init__(
        self, algorithm: Any, values: Mapping[str, Any], context: Any, sources: Sources
    ) -> None:
        self._algorithm, self._values = algorithm, values
        self._context, self._sources = context, sources

    def of(self, command: Mapping[str, Any]) -> tuple[list[str], list[str]]:
        """The options but for the output folder, and the arguments that go by position."""
        words, positional = [], []
        for option in command["options"]:
            name = option["name"]
            if name in ("out", "overwrite"):
                continue
            if option["kind"] == "flag":
                is_set = self._algorithm.parameterAsBoolean(self._values, name, self._context)
                words += [option["flag"]] if is_set != option["default"] else []
                continue
            texts = self._texts(option) + self._chosen(f"{name}_builtin", option["builtins"])
            if len(texts) > 1 and not option["repeats"]:
                raise core.QgsProcessingException(
                    f"{title_of(name)} is given in two of its boxes. Clear one."
                )
            if texts and _is_default(texts, option["default"]):
                continue
            if not texts and option["is_required"]:
                raise core.QgsProcessingException(f"{title_of(name)} is needed. {option['help']}")
            if option["is_argument"]:
                positional += texts
            else:
                words += [f"{option['flag']}={text}" for text in texts]
        return [*words, *self._more()], positional

    def _texts(self, option: Option) -> list[str]:
        name, kind = option["name"], option["kind"]
        if picks_layers(option):
            return self._layers(option)
        if kind == "choice":
            return self._chosen(name, option["choices"])
        given = self._items(name)
        if kind == "crs":
            return [self._crs(name, item) for item in given]
        if kind == "output" and given:
            return [self._algorithm.parameterAsFileOutput(self._values, name, self._context)]
        texts = [self._plain(item, kind) for item in given]
        if option["repeats"]:
            # "7,5" may be one number or two, so it stays whole and is refused.
            marks = r"[;\s]+|, +" if kind in ("integer", "number") else r"[;\n]"
            texts = [part.strip() for x in texts for part in re.split(marks, x) if part.strip()]
        if kind in LAYER_KINDS:  # NAME=LAYER
            pairs = (text.partition("=") for text in texts)
            texts = [f"{key}{sign}{self._path(value, option)}" for key, sign, value in pairs]
        return texts

    def _layers(self, option: Option) -> list[str]:
        name, band = option["name"], self._items(f"{option['name']}_band")
        paths = [self._path(item, option) for item in self._items(name)]
        if band and int(band[0]) > 0:
            paths = [f"{path}|band={int(band[0])}" for path in paths]
        numbers = [self._plain(item, "number") for item in self._items(f"{name}_number")]
        names = [str(item) for item in self._items(f"{name}_name")]
        return [*paths, *numbers, *names]

    def _path(self, value: Any, option: Option) -> str:
        return self._sources.path_of(value, option["kind"], title_of(option["name"]))

    def _chosen(self, name: str, choices: list[str]) -> list[str]:
        """QGIS gives a choice as its text or as its place in the list, and several with commas."""
        parts = [part for item in self._items(name) for part in str(item).split(",")]
        return [choices[int(x)] if x.isdigit() and int(x) < len(choices) else x for x in parts]

    def _crs(self, name: str, value: Any) -> str:
        crs = self._algorithm.parameterAsCrs(self._values, name, self._context)
        return crs_text(crs) if crs.isValid() else str(value)

    def _plain(self, value: Any, kind: str) -> str:
        if isinstance(value, core.QgsMapLayer) or self._context.getMapLayer(str(value)):
            return self._sources.path_of(value, "map", "The layer")
        is_whole = kind == "integer" and isinstance(value, float) and value.is_integer()
        return str(int(value) if is_whole else value)

    def _more(self) -> list[str]:
        lexer = shlex.shlex(" ".join(map(str, self._items(MORE))), posix=True)
        lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", ""  # for Windows paths
        try:
            return list(lexer)
        except ValueError:
            raise core.QgsProcessingException(
                "More options has a quote that is not closed."
            ) from None

    def _items(self, name: str) -> list[Any]:
        """What a box holds: nothing, one value or several."""
        value = self._values.get(name)
        items = value if isinstance(value, (list, tuple)) else [value]
        return [item for item in map(self._evaluated, items) if not _is_empty(item)]

    def _evaluated(self, value: Any) -> Any:
        if isinstance(value, core.QgsProperty):
            return value.value(self._context.expressionContext())[0]
        return value


def _is_default(texts: list[str], default: Any) -> bool:
    defaults = default if isinstance(default, list) else [default]
    return len(texts) == len(defaults) and all(
        text == defaults[place] or (is_number(text) and float(text) == defaults[place])
        for place, text in enumerate(texts)
    )


def _is_empty(value: Any) -> bool:
    if isinstance(value, core.QgsCoordinateReferenceSystem):
        return not value.isValid()
    is_null = type(value).__name__ == "QVariant" and value.isNull()
    return value is None or is_null or (isinstance(value, str) and not value.strip())
