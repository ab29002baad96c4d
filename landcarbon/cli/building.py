"""Click's commands, made from the declarations."""

import copy
import os
import re
import textwrap
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, get_args

import click
import cloup

from landcarbon.cli.terminal import call
from landcarbon.core.commands import REQUIRED, Command, Family, Section
from landcarbon.core.declarations import Option

SETTINGS = {
    "help_option_names": ["-h", "--help"],
    "max_content_width": 100,
    "formatter_settings": {"col1_max_width": 28},
}
_TYPES = {"integer": int, "number": float}
_METAVARS = {"integer": "N", "map": "PATH", "points": "PATH", "output": "DIR"}


def add_commands(
    main: cloup.Group, commands: Iterable[Command], tools: Sequence[click.Command]
) -> None:
    """Add each under its heading. `tools` are the commands that make no run."""
    sections = {title: cloup.Section(title) for title in get_args(Section)}
    families: dict[Family, cloup.Group] = {}
    for command in commands:
        place = command.about.section
        if not isinstance(place, Family):
            sections[place].add_command(_command(command))
            continue
        if place not in families:
            families[place] = cloup.Group(
                place.name,
                help=place.summary,
                short_help=place.summary,
                epilog=examples(command.about.examples[:1]),
            )
            sections[place.section].add_command(families[place])
        families[place].add_command(_command(command))
    for section in (*sections.values(), cloup.Section("Tools", list(tools))):
        main.add_section(section)


def examples(lines: Sequence[str]) -> str:
    """A command's epilog. Long lines are continued as a shell would have them."""
    shown = []
    for line in lines:
        whole_options = re.sub(r" (?!-)", "\0", f"landcarbon {line}")
        parts = textwrap.wrap(whole_options, 72, break_long_words=False, break_on_hyphens=False)
        shown.append("  " + " \\\n      ".join(parts).replace("\0", " "))
    return "\n".join(["\b", "Example:" if len(lines) == 1 else "Examples:", *shown])


def usage(option: Option) -> str:
    """An option as it is typed, such as `--age PATH|YEARS`."""
    if option.is_argument:
        return option.name.upper()
    flags = ", ".join(_flags(option))
    return flags if option.kind == "flag" else f"{flags} {_metavar(option)}"


def help_text(option: Option) -> str:
    text = option.help
    if option.kind == "flag" and option.default:
        text = f"Do not {text[0].lower()}{text[1:]}"
    notes = ["repeatable"] * option.repeats
    notes += [f"default: {option.shown_default}"] * bool(option.shown_default)
    return f"{text}  [{'; '.join(notes)}]" if notes else text


class _Command(cloup.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Click would keep the last of two values, and ask for -o even with --check."""
        given = self._every_value(ctx, args)
        for option in self.params:
            if isinstance(option, click.Option) and not option.is_flag and not option.multiple:
                values = list(dict.fromkeys(given.get(option.name or "") or ()))
                if len(values) > 1:
                    raise click.UsageError(
                        f"{option.opts[-1]} takes one value, and was given {' and '.join(values)}. "
                        "Keep one.",
                        ctx,
                    )
        is_check = given.get("check") is True
        try:
            return super().parse_args(ctx, ["--out", "", *args] if is_check else args)
        except click.UsageError as error:
            if "unexpected extra argument" not in error.message:
                raise
            hint = 'Put a wildcard or a path with spaces in quotes, like "tiles/*.tif".'
            raise click.UsageError(f"{error.message[:300]}. {hint}", ctx) from None

    def _every_value(self, ctx: click.Context, args: list[str]) -> dict[str, Any]:
        repeating = [copy.copy(parameter) for parameter in self.params]
        for option in repeating:
            option.multiple = isinstance(option, click.Option) and not option.is_flag
        given = click.Command(self.name, params=repeating).make_parser(ctx).parse_args([*args])[0]
        return {name: value for name, value in given.items() if isinstance(value, list | bool)}


def _command(command: Command) -> cloup.Command:
    about = command.about
    parameters: list[click.Parameter] = [
        cloup.Argument([option.name], required=option.is_required, help=option.help)
        for option in command.options.values()
        if option.is_argument
    ]
    for group, options in command.groups.items():
        titled = cloup.OptionGroup(group.title)
        parameters += [
            _option(option, titled, group is REQUIRED)
            for option in options
            if not option.is_argument
        ]
    return _Command(
        name=about.name.split()[-1],
        params=parameters,
        callback=partial(call, command),
        help=f"{about.summary}\n\n{about.description}".strip(),
        short_help=about.summary,
        epilog=examples(about.examples),
    )


def _option(option: Option, group: cloup.OptionGroup, is_required: bool) -> cloup.Option:
    """One that is not given is None or empty, so that defaults live in the declaration alone."""
    names, text = [*_flags(option), option.name], help_text(option)
    if option.kind == "flag":
        value = not option.default
        return cloup.Option(
            names, group=group, help=text, is_flag=True, flag_value=value, default=None
        )
    return cloup.Option(
        names,
        group=group,
        help=text,
        metavar=_metavar(option),
        type=_TYPES.get(option.kind),
        required=is_required,
        multiple=option.repeats,
        callback=lambda _context, _parameter, given: _parsed(option, given),
    )


def _flags(option: Option) -> list[str]:
    return ["-o", option.flag] if option.name == "out" else [option.typed_flag]


def _metavar(option: Option) -> str:
    usual = "|".join(option.choices) or _METAVARS.get(option.kind) or option.kind.upper()
    return option.metavar or usual


def _parsed(option: Option, given: Any) -> Any:
    """NAME=VALUE becomes a mapping, so that the run file sees a path in it."""
    if not option.repeats or not given:
        return None if option.repeats else given
    if option.named == "optional":
        return [_named_if_so(text) for text in given]
    if option.named == "always":
        pairs = (text.partition("=") for text in given)
        may_be_empty = option.kind == "text"
        values = {k: value for k, sign, value in pairs if k and sign and (value or may_be_empty)}
        if len(values) < len(given):
            each = option.metavar.partition("=")[0].lower()
            raise click.BadParameter(f"Write {option.metavar}, once for each {each}.")
        return values
    return list(given)


def _named_if_so(text: str) -> str | dict[str, str]:
    named = re.fullmatch(r"([\w -]+)=(.+)", text)
    is_file = os.path.exists(text)  # noqa: PTH110  (never raises, whatever the text)
    return {named[1]: named[2]} if named and not is_file else text
