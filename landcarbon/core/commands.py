"""How a command is declared, and the list of all that are."""

from __future__ import annotations

import functools
import inspect
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, ParamSpec, TypeVar, cast

from landcarbon.core.declarations import FIRST, Group, Option, Options, options_of
from landcarbon.core.options import MapOptions, RunOptions
from landcarbon.core.result import Result

if TYPE_CHECKING:
    from landcarbon.core.outputs.findings import Findings
    from landcarbon.core.run.run import Run

Arguments = ParamSpec("Arguments")
AnyOptions = TypeVar("AnyOptions", bound=Options)
OfRun = TypeVar("OfRun", bound=RunOptions)

REQUIRED = Group("Required", FIRST)

# The headings of `landcarbon --help`, in their order.
Section = Literal[
    "Start here", "Soil", "Vegetation and land cover", "From your own measurements", "Earlier runs"
]


@dataclass(frozen=True)
class Family:
    """Commands that share their first word, such as `turnover`."""

    name: str
    summary: str
    section: Section


@dataclass(frozen=True)
class About:
    """What the help says of a command."""

    name: str  # as typed, and as run files have it: "soil", "turnover pool"
    summary: str
    section: Section | Family
    examples: Sequence[str]  # command lines, less the word landcarbon
    description: str = ""
    title: str = ""  # in a toolbox
    maps: Sequence[str] = ()  # the usual ones, which a QGIS model can pass on by name
    needs_out: bool = True  # false if the terminal alone can show the answer


@dataclass(frozen=True)
class Command:
    about: About
    declared: type[Options]
    function: Callable[..., Result]
    is_repeatable: bool = False  # run files name it

    @property
    def options(self) -> dict[str, Option]:
        return options_of(self.declared)

    @property
    def groups(self) -> dict[Group, list[Option]]:
        """The options as help and dialogs list them: what is required first."""
        groups: dict[Group, list[Option]] = {}
        for option in self.options.values():
            assert option.group is not None, option.name
            is_required = option.is_required or (option.name == "out" and self.about.needs_out)
            groups.setdefault(REQUIRED if is_required else option.group, []).append(option)
        return dict(sorted(groups.items(), key=lambda item: item[0].place))

    @property
    def makes_maps(self) -> bool:
        return issubclass(self.declared, MapOptions)


COMMANDS: dict[str, Command] = {}


def command(
    options: Callable[Arguments, OfRun], about: About
) -> Callable[[Callable[[Run[OfRun]], Findings]], Callable[Arguments, Result]]:
    """Make a workflow into a command, and a public function with the arguments of `options`.

    The run around it brings the output folder, warnings, report and run file.
    """

    def decorate(workflow: Callable[[Run[OfRun]], Findings]) -> Callable[Arguments, Result]:
        @functools.wraps(workflow)
        def in_a_run(given: OfRun) -> Result:
            from landcarbon.core.run.run import Run

            return Run(about.name, given).carry_out(workflow)

        return shortcut(options, about, is_repeatable=True)(in_a_run)

    return decorate


def shortcut(
    options: Callable[Arguments, AnyOptions], about: About, *, is_repeatable: bool = False
) -> Callable[[Callable[[AnyOptions], Result]], Callable[Arguments, Result]]:
    """As `command`, for a function that starts no run of its own but calls another command."""
    declared = cast(type[Options], options)

    def decorate(function: Callable[[AnyOptions], Result]) -> Callable[Arguments, Result]:
        signature = _signature(declared)

        @functools.wraps(function, assigned=("__module__", "__name__", "__qualname__"))
        def public(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
            signature.bind(*args, **kwargs)  # so that a TypeError does not speak of the class
            return function(options(*args, **kwargs))

        public.__doc__ = _docstring(inspect.getdoc(function) or about.summary, declared)
        vars(public)["__signature__"] = signature
        COMMANDS[about.name] = Command(about, declared, public, is_repeatable)
        return public

    return decorate


def _signature(declared: type[Options]) -> inspect.Signature:
    def parameter(option: Option) -> inspect.Parameter:
        kinds = inspect.Parameter.KEYWORD_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD
        default: Any = inspect.Parameter.empty if option.is_required else option.default
        return inspect.Parameter(
            option.name, kinds[option.is_positional], default=default, annotation=option.annotation
        )

    in_order = sorted(options_of(declared).values(), key=lambda option: not option.is_positional)
    return inspect.Signature(list(map(parameter, in_order)), return_annotation=Result)


def _docstring(own: str, declared: type[Options]) -> str:
    """The function's own text, with every argument's before its section Returns."""
    lines = ["Parameters", "-" * 10]
    for option in options_of(declared).values():
        text = f"{option.help} {option.detail}".strip()
        lines += [option.name, *(f"    {line}" for line in _wrapped(text))]
    before, heading, after = own.partition("\n\nReturns\n")
    return "\n".join([before, "", *lines]) + heading + after


@functools.cache  # most options are shared, and this runs at import
def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, 92)
