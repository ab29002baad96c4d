"""Write docs/reference.md from the options' declarations: python docs/make_reference.py"""

import inspect
from collections import Counter
from pathlib import Path

import click

import landcarbon
from landcarbon.cli import main
from landcarbon.cli.building import help_text, usage
from landcarbon.core.commands import COMMANDS, REQUIRED

PAGE = Path(__file__).with_name("reference.md")
INTRODUCTION = """\
# Reference

Written by `python docs/make_reference.py` from the declarations behind `--help`.

Each command is one Python function. An option `--age-field` is the argument `age_field`, an option
that repeats takes a list, and `--no-report` is `report=False`. In Python a raster may be an xarray
`DataArray`, polygons a `GeoDataFrame` and a table a `DataFrame`; with no `out`, nothing is
written. `help(landcarbon.map_soil)` gives a function's equations.

A command exits with 2 for input that you can mend (`InputError` in Python, a `ValueError`), 1 when
the results cannot be written (`OutputError`, an `OSError`), and 130 after Ctrl-C. Warnings go to
standard error and into the report; in Python they are of the class `LandcarbonWarning`.
"""


def commands(group=main, prefix=""):
    """Each command by its full name."""
    context = click.Context(group)
    for name in group.list_commands(context):
        command = group.get_command(context, name)
        if isinstance(command, click.Group):
            yield from commands(command, f"{prefix}{name} ")
        else:
            yield prefix + name, command


def row(usage, text):
    usage, text = (" ".join(cell.split()).replace("|", r"\|") for cell in (usage, text))
    return f"| `{usage}` | {text.replace('<', '&lt;')} |"


def table(title, options):
    rows = (row(usage(option), f"{help_text(option)} {option.detail}") for option in options)
    return (f"| {title} | |", "|---|---|", *rows, "")


def tables_of(name, command):
    """Each titled table of a command's options, with its title."""
    if name in COMMANDS:
        return {table(g.title, options): g.title for g, options in COMMANDS[name].groups.items()}
    context = click.Context(command)
    rows = (row(*parameter.get_help_record(context)) for parameter in command.params)
    return {("| Options | |", "|---|---|", *rows, ""): "Options"}


def shared_tables(every):
    """The tables that several commands have alike. Each title stands for its commonest."""
    counts = Counter(item for named in every.items() for item in tables_of(*named).items())
    shared = {}
    for (rows, title), count in counts.most_common():
        if count > 1 and title not in (REQUIRED.title, *shared.values()):
            shared[rows] = title
    return shared


def first_paragraph(thing):
    return " ".join(inspect.getdoc(thing).split("\n\n")[0].split())


def page():
    lines = [INTRODUCTION]
    every = dict(commands())
    shared = shared_tables(every)
    for name, command in every.items():
        arguments = "".join(
            f" {p.name.upper()}" for p in command.params if isinstance(p, click.Argument)
        )
        lines += [f"## `{name}{arguments}`", "", inspect.cleandoc(command.help), ""]
        tables = tables_of(name, command)
        titles = [title for rows, title in tables.items() if rows in shared]
        links = ", ".join(f"[{t}](#{t.lower().replace(' ', '-')}-options)" for t in titles)
        if name in COMMANDS:
            function = f"Python: `{COMMANDS[name].function.__name__}`."
            lines += [function + (f" Shared options: {links}." if links else ""), ""]
        lines += [line for rows in tables if rows not in shared for line in rows]
        examples = [line[2:] for line in command.epilog.splitlines() if line.startswith(" ")]
        lines += ["```text", *examples, "```", ""]
    for rows, title in shared.items():
        lines += [f"## {title} options", "", *rows]

    lines += [
        "## Results",
        "",
        "Every command's function returns a `Result`.",
        "",
        "| | |",
        "|---|---|",
    ]
    for name in ("maps", "summary", "tables", "files", "warnings", "plot"):
        text = first_paragraph(getattr(landcarbon.Result, name))
        lines.append(f"| `.{name}{'()' * (name == 'plot')}` | {text} |")
    lines += [
        "| `.out` | The folder that was written, or None. |",
        "",
        "## Models on numbers and arrays",
        "",
    ]
    of_commands = [command.function for command in COMMANDS.values()]
    for name in landcarbon.__all__:
        function = getattr(landcarbon, name)
        if not inspect.isfunction(function) or function in of_commands:
            continue
        arguments = ", ".join(inspect.signature(function).parameters)
        lines += [f"`{name}({arguments})`: {first_paragraph(function)}", ""]
    return "\n".join(lines).replace("\n\n\n", "\n\n")


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
