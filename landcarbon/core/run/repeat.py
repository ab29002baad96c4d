"""The call that a run.toml describes."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from landcarbon.core.constants import builtin_files
from landcarbon.core.declarations import Option
from landcarbon.core.errors import InputError, warn
from landcarbon.core.files.paths import stored_path
from landcarbon.core.files.settings import split_settings
from landcarbon.core.files.toml_files import read_toml
from landcarbon.core.option_values import as_number
from landcarbon.core.outputs.run_file import RUN_FILE
from landcarbon.core.run.unused import idle_options, lack
from landcarbon.core.types import PathLike

_TOOK_IDLE_OPTIONS = "0.1.0"  # the release that stored an option even where it did nothing


def stored_call(
    run_file: PathLike,
    options_by_command: Mapping[str, Mapping[str, Option]],
    changes: Mapping[str, Any],
) -> tuple[str, dict[str, Any]]:
    """The command and its arguments, with paths as seen from here and the changes made."""
    path = Path(run_file) / RUN_FILE if Path(run_file).is_dir() else Path(run_file)
    root = read_toml(path)
    root.allow(("format", "command", "version", "outputs", "arguments"))
    command = root.text("command", choices=options_by_command)
    declared, stored = options_by_command[command], root.section("arguments")
    stored.allow(declared)
    arguments = {}
    for name, value in stored.values.items():
        if wanted := _wanted_instead(value, declared[name]):
            raise stored.error(name, f"is {value!r}. It must be {wanted}.")
        is_path = declared[name].is_input or name == "out"
        if declared[name].or_name and isinstance(value, str):
            is_path = os.path.exists(path.parent / split_settings(value)[0])  # noqa: PTH110
        arguments[name] = _located(value, path.parent, name == "out") if is_path else value
    if root.values.get("version") == _TOOK_IDLE_OPTIONS:
        for option in idle_options(declared, arguments):
            warn(f"{path}: {lack(option, declared)} It is left out, as it was then.")
            del arguments[option.name]
        for name, option in declared.items():
            source, crs = arguments.get(name), arguments.get(f"{name}_crs")
            if option.is_input and source and crs and _is_in_degrees(source, option.flag, crs):
                warn(f"{path}: {source} is in degrees, so {option.flag}-crs is left out, as then.")
                del arguments[f"{name}_crs"]
    arguments |= changes
    for name, option in declared.items():
        if option.is_required and name not in arguments:
            raise stored.error(name, "is missing. Add it.")
    return command, arguments


def _is_in_degrees(source: str, option: str, crs: Any) -> bool:
    """Though the CRS is projected."""
    from landcarbon.core.layers.points import IdleCrs, read_points

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the run reads it again, and tells of its faults
        try:
            read_points(source, option, crs, check=False)
        except InputError as error:
            return isinstance(error, IdleCrs)
    return False


def _wanted_instead(value: Any, option: Option) -> str:
    """What a value of the wrong type should have been, or ''. Its function checks the rest."""
    if isinstance(value, dict):
        return ""
    if isinstance(value, list):
        if not option.repeats:
            return "one value, not a list"
        return next(filter(None, (_wanted_instead(x, option) for x in value if x != "")), "")
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if option.kind == "flag":
        return "" if isinstance(value, bool) else "true or false"
    if option.kind in ("integer", "number"):
        return "" if is_number else "a whole number" if option.kind == "integer" else "a number"
    if option.or_number or option.kind == "crs":
        return "" if is_number or isinstance(value, str) else "a number or text in quotes"
    return "" if isinstance(value, str) else "text in quotes"


def _located(value: Any, folder: Path, is_out: bool) -> Any:
    """A stored path as seen from here. Numbers and built-in names stay as they are."""
    if isinstance(value, list):
        return [_located(item, folder, is_out) for item in value]
    if isinstance(value, dict):
        return {key: _located(item, folder, is_out) for key, item in value.items()}
    if not isinstance(value, str) or not value or (value in builtin_files() and not is_out):
        return value
    file, settings = split_settings(value)
    path = stored_path(file, folder)
    if is_out or path.exists() or settings or "*" in file:
        return f"{path}{settings}"
    # A word or a number may be meant as such; anything else is a path, if a wrong one.
    is_word = as_number(value, "a number") is not None or not any(sign in file for sign in "/\\.")
    return value if is_word else f"{path}{settings}"
