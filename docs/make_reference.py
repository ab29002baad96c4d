"""Write docs/reference.md from the options' declarations: python docs/make_reference.py"""

import inspect
from collections import Counter, defaultdict
from pathlib import Path

import click

import landcarbon
from landcarbon.cli import main
from landcarbon.cli.building import help_text, usage
from landcarbon.core.commands import COMMANDS, REQUIRED

PAGE = Path(__file__).with_name("reference.md")
WORTH_A_LINK = 50  # characters; a shorter text is quicker read again than looked up
INTRODUCTION = """\
# Reference

Every option of every command. `python docs/make_reference.py` writes this page from the
declarations behind `--help`, which also shows examples.

Each command is one Python function. An option `--age-field` is the argument `age_field`, an option
that repeats takes a list, and `--no-report` is `report=False`. In Python a raster may be an xarray
`DataArray`, polygons a `GeoDataFrame` and a table a `DataFrame`.
`help(landcarbon.map_soil)` gives a function's equations.

`-o` is required, except with `--check` and in `plots` and `turnover pool`, which can just print.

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


def table(title, rows):
    return [f"| {title} | |", "|---|---|", *(row(*cells) for cells in rows), ""]


def link(heading, text):
    return f"[{text}](#{heading.replace('`', '').lower().replace(' ', '-')})"


def groups_of(name, command):
    """The usage and text of a command's options, by the title of their group."""
    if name not in COMMANDS:
        context = click.Context(command)
        return {"Options": [parameter.get_help_record(context) for parameter in command.params]}
    groups = defaultdict(list)
    for group, options in COMMANDS[name].groups.items():
        for option in options:
            title = (option.group if option.name == "out" else group).title
            groups[title].append((usage(option), f"{help_text(option)} {option.detail}"))
    return groups


def shared_groups(every):
    """The groups that several commands have alike. Each title stands for its commonest."""
    found = [group for named in every.items() for group in groups_of(*named).items()]
    counts = Counter((title, frozenset(rows)) for title, rows in found)
    shared = {}
    for title, rows in sorted(found, key=lambda group: -counts[group[0], frozenset(group[1])]):
        if counts[title, frozenset(rows)] > 1 and title != REQUIRED.title and len(rows) > 1:
            shared.setdefault(title, rows)
    return shared


def section(name, command, shared, first_seen):
    """A command's part of the page. `first_seen` gains the heading of each option's first row."""
    arguments = [p.name.upper() for p in command.params if isinstance(p, click.Argument)]
    heading = f"`{' '.join([name, *arguments])}`"
    links, tables = [], []
    for title, rows in groups_of(name, command).items():
        whole = shared.get(title, ())
        if {flags for flags, _ in rows} == {flags for flags, _ in whole}:
            links.append(link(title, title))
            rows = [cells for cells in rows if cells not in whole]
        own = []
        for flags, text in rows:
            first = (
                title if (flags, text) in whole else first_seen.setdefault((flags, text), heading)
            )
            is_repeat = first != heading and len(text) > WORTH_A_LINK
            own.append((flags, f"See {link(first, first)}." if is_repeat else text))
        tables += table(title, own) if own else []
    about = " ".join(inspect.cleandoc(command.help).split())
    about += f" Python: `{COMMANDS[name].function.__name__}`." if name in COMMANDS else ""
    also = [f"Shared options: {', '.join(links)}.", ""] if links else []
    return [f"### {heading}", "", about, "", *also, *tables]


def first_paragraph(thing):
    return " ".join(inspect.getdoc(thing).split("\n\n")[0].split())


def page():
    every = dict(commands())
    shared, first_seen = shared_groups(every), {}
    lines = [INTRODUCTION, "## Commands", ""]
    for name, command in every.items():
        lines += section(name, command, shared, first_seen)
    lines += ["## Shared options", ""]
    for title, rows in shared.items():
        lines += [f"### {title}", "", *table("Option", rows)]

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
