"""How an option is declared.

The Python signature, the command line, run.toml, the reference page and the QGIS dialogs are all
made from these declarations. `--help` reads them, so they import no numerical library.
"""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Sequence
from dataclasses import MISSING, dataclass, replace
from types import MappingProxyType
from typing import Any, ClassVar, Literal, dataclass_transform

# "map" is a raster or polygons, and "points" a file of points or a table with coordinates.
# "field" is an attribute of a layer or a column of a table; "output" is a place to write to.
Kind = Literal[
    "flag", "text", "choice", "integer", "number", "field", "crs",
    "raster", "map", "points", "table", "file", "folder", "output",
]  # fmt: skip
INPUT_KINDS = ("raster", "map", "points", "table", "file", "folder")

# Where a group stands in the help: what goes in, then the method, then what all commands share.
FIRST, INPUTS, METHOD, TABLES, SHARED = range(5)


@dataclass(frozen=True)
class Group:
    """A titled part of a command's help."""

    title: str
    place: int = METHOD


@dataclass(frozen=True)
class Option:
    """One option of a command, which is also one argument of its function."""

    kind: Kind
    help: str
    default: Any
    detail: str  # what the docstring and the reference add to the help
    metavar: str
    default_text: str  # a default in words, where its value does not say it
    choices: tuple[str, ...]
    repeats: bool
    # NAME=VALUE on the command line: "always" gives a dict, "optional" a list with dicts in it.
    named: Literal["", "always", "optional"]
    or_number: bool  # one number may stand for the layer or the table
    or_name: bool  # so may a name, such as that of a region
    of: str  # for a field, the option that holds its layer or table
    needs: tuple[str, ...]  # it does nothing unless one of these is given, and is then refused
    is_harmless: bool  # then it only draws a warning, since no result can be wrong for it
    is_main: bool  # most runs need it, so a dialog shows it first
    is_stored: bool  # false for what says how a run is carried out, not what it gives
    is_argument: bool  # given by position on the command line
    is_positional: bool  # may be given by position in Python
    group: Group | None
    name: str = ""
    annotation: str = ""

    @property
    def flag(self) -> str:
        return option_name(self.name)

    @property
    def typed_flag(self) -> str:
        """The flag that changes it: `--no-report` for what is true by default."""
        return f"--no-{self.flag[2:]}" if self.default is True else self.flag

    @property
    def is_required(self) -> bool:
        return self.default is MISSING

    @property
    def is_input(self) -> bool:
        """Whether it may hold files that the run reads."""
        return self.kind in INPUT_KINDS

    def is_default(self, value: Any) -> bool:
        if isinstance(value, list | tuple) and isinstance(self.default, tuple):
            plain = all(isinstance(item, str | int | float) for item in value)
            return plain and tuple(value) == self.default
        if isinstance(value, list | tuple | dict):
            return not value
        return value is None or (isinstance(value, str | int | float) and value == self.default)

    @property
    def shown_default(self) -> str:
        if self.default_text or self.is_required or self.default is None or self.kind == "flag":
            return self.default_text
        values = self.default if isinstance(self.default, tuple) else (self.default,)
        return " ".join(f"{v:g}" if isinstance(v, float) else str(v) for v in values)


def option(
    kind: Kind,
    help: str,
    *,
    default: Any = MISSING,
    detail: str = "",
    metavar: str = "",
    default_text: str = "",
    choices: Sequence[str] = (),
    repeats: bool = False,
    named: Literal["", "always", "optional"] = "",
    or_number: bool = False,
    or_name: bool = False,
    of: str = "",
    needs: Sequence[str] = (),
    harmless: bool = False,
    main: bool = False,
    stored: bool = True,
    argument: bool = False,
    kw_only: bool = True,
    group: Group | None = None,
) -> Any:
    """Declare a field of a class of options. Without a default it is required."""
    declared = Option(
        *(kind, help, default, detail, metavar, default_text, tuple(choices), repeats, named),
        *(or_number, or_name, of, tuple(needs), harmless, main or default is MISSING),
        *(stored, argument, not kw_only, group),
    )
    return dataclasses.field(default=default, kw_only=kw_only, metadata={"option": declared})


def same_as(options: type[Options], name: str, *, default: Any, **changes: Any) -> Any:
    """Declare an option that another class has, without taking the rest of that class."""
    declared = replace(options_of(options)[name], default=default, **changes)
    return dataclasses.field(default=default, kw_only=True, metadata={"option": declared})


@dataclass_transform(kw_only_default=True, frozen_default=True, field_specifiers=(option, same_as))
class Options:
    """A set of options, and their values in one call. Sets combine by inheritance.

    `group` is that of the options which the class itself declares, unless they name another.
    """

    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field[Any]]]

    def __init_subclass__(cls, group: Group | None = None) -> None:
        dataclass(cls, frozen=True, kw_only=True, eq=False, repr=False)
        for name in _own_names(cls):
            field = cls.__dataclass_fields__[name]
            declared = field.metadata["option"]
            named = replace(declared, name=name, annotation=field.type)
            field.metadata = MappingProxyType(
                {"option": replace(named, group=named.group or group)}
            )


def options_of(options: type[Options]) -> dict[str, Option]:
    """The declarations by name: those of the class itself, then those that it inherits."""
    fields = options.__dataclass_fields__
    names = (name for cls in options.__mro__ for name in _own_names(cls))
    return {name: fields[name].metadata["option"] for name in names}


def values_of(options: Options) -> dict[str, Any]:
    """For storing and checking a whole call. A method reads `options.age` instead."""
    return {name: getattr(options, name) for name in options_of(type(options))}


def changed(options: Options, among: type[Options]) -> list[Option]:
    """The options of the set `among` that do not have their default."""
    declared = options_of(among).values()
    return [o for o in declared if not o.is_default(getattr(options, o.name))]


def option_name(argument: str) -> str:
    """`--foo-bar` for the argument `foo_bar`."""
    return f"--{argument.replace('_', '-')}"


def _own_names(cls: type) -> list[str]:
    return list(inspect.get_annotations(cls)) if cls is not Options else []
