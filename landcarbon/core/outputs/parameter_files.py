"""The text of parameter files that fits write and `--parameters` reads."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import tomli_w

from landcarbon.core.constants import Constant
from landcarbon.core.curve_fit import CurveFit
from landcarbon.core.files.toml_files import FORMAT, POORLY_DETERMINED, Section

PARAMETER_FILE = "parameters_fitted.toml"
_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")


def parameter_text(model: str, content: Mapping[str, Any], comment: str = "") -> str:
    """A TOML file from nested dicts of text, numbers, lists and `Constant`s.

    A constant is written under its key in the dict, whatever its own name. `comment` heads the
    file, a paragraph to a line.
    """
    heading = [
        f"# {line}".rstrip()
        for paragraph in comment.splitlines()
        for line in textwrap.wrap(_CONTROL.sub(" ", paragraph), 98) or [""]
    ]
    body = _table_lines({"format": FORMAT, "model": model, **content}, ())
    return "\n".join([*heading, "", *body] if heading else body) + "\n"


def fitted_constants(fit: CurveFit, source: str) -> list[Constant]:
    """A fit's estimates. The source marks the doubtful, for whichever command reads the file."""
    constants = []
    for e in fit.estimates:
        marked = source if e.is_determined else f"{source}; {POORLY_DETERMINED}"
        constants.append(Constant(e.name, e.value, "calibrated", marked, e.low, e.high))
    return constants


def nested(constants: Sequence[Constant]) -> dict[str, Any]:
    """Constants with dotted names, such as `logs.decay_per_yr`, as dicts for `parameter_text`."""
    content: dict[str, Any] = {}
    for constant in constants:
        *tables, key = constant.name.split(".")
        table = content
        for name in tables:
            table = table.setdefault(name, {})
        table[key] = constant
    return content


def soil_parameter_text(
    base: Section,
    changes: Mapping[str, Sequence[Constant]],
    *,
    name: str,
    comment: str = "",
    like: Mapping[str, str] | None = None,
    surface_fits: Mapping[str, Mapping[str, float]] | None = None,
) -> str:
    """A complete soil file: `base` (from `read_toml`) with some constants replaced.

    `changes` holds each class's new constants, named by their keys, such as `deep_decay_per_yr`.
    A class that `base` lacks is added as a copy of the class that `like` names for it, or else
    holds its changes alone. Every other constant keeps its label, and its source says that it was
    carried over. The base's range of latitudes is kept, since those constants still have it.
    `surface_fits` are the `surface_fit` tables of the classes whose surface constants were fitted.
    """
    listed, base_name = base.section("classes"), base.text("name", base.file)
    classes = {key: _carried_over(listed.section(key), base_name) for key in listed}
    for key, constants in changes.items():
        if key not in classes:
            origin = (like or {}).get(key)
            copied = (
                _carried_over(listed.section(origin), f"{base_name}, {origin}") if origin else {}
            )
            copied.pop("colour", None)
            classes[key] = {"title": key, "kind": "upland"} | copied | {"title": key}
        if any(constant.name.startswith("surface_") for constant in constants):
            classes[key].pop("surface_fit", None)
        classes[key] |= {constant.name: constant for constant in constants}
        if key in (surface_fits or {}):
            classes[key]["surface_fit"] = (surface_fits or {})[key]
    content: dict[str, Any] = {"name": name}
    if "latitude_range_degrees" in base:
        content["latitude_range_degrees"] = base.numbers("latitude_range_degrees")
    note = f'A constant whose source begins "Carried over" was not fitted: it is {base_name}\'s.'
    return parameter_text("soil", content | {"classes": classes}, f"{comment}\n{note}".strip())


def _carried_over(entry: Section, origin: str) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in entry.values.items():
        if isinstance(value, str) or key == "surface_fit":
            values[key] = value
        else:
            constant = entry.constant(key)
            values[key] = replace(constant, source=f"Carried over from {origin}: {constant.source}")
    return values


def _table_lines(table: Mapping[str, Any], path: tuple[str, ...]) -> list[str]:
    inner = {key: value for key, value in table.items() if isinstance(value, Mapping)}
    lines = [f"{_key(key)} = {_value(value)}" for key, value in table.items() if key not in inner]
    if path and (lines or not inner):
        lines = ["", f"[{'.'.join(map(_key, path))}]", *lines]
    for key, value in inner.items():
        lines += _table_lines(value, (*path, key))
    return lines


def _key(key: str) -> str:
    return key if _BARE_KEY.fullmatch(key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, Constant):
        fields = {key: getattr(value, key) for key in ("value", "low", "high", "label", "source")}
        pairs = (f"{key} = {_value(x)}" for key, x in fields.items() if x not in (None, ""))
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, str):
        # `read_toml` takes a backslash before a letter as part of a Windows path.
        return tomli_w.dumps({"x": _CONTROL.sub(" ", value)}).removeprefix("x = ").rstrip("\n")
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    return f"{value:.8g}"
