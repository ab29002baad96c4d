"""The commands that make no run."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import cloup

from landcarbon.cli.building import examples
from landcarbon.cli.terminal import plain_messages
from landcarbon.core.constants import builtin_files, builtin_text


def _tool(name: str, summary: str, *lines: str) -> Callable[[Any], click.Command]:
    return cloup.command(name, help=summary, short_help=summary, epilog=examples(lines))


@_tool(
    "parameters",
    "Print built-in constants, as a start for your own.",
    "parameters > my_soils.toml",
    "parameters --list",
)
@cloup.argument(
    "name", default="boreal", help="The set; by default boreal, that of `landcarbon soil`."
)
@click.option("--list", "list_names", is_flag=True, help="List the built-in sets.")
def parameters(name: str, list_names: bool) -> None:
    with plain_messages():
        text = "\n".join([*builtin_files(), ""]) if list_names else builtin_text(name)
    click.echo(text.encode("utf-8"), nl=False)


@_tool(
    "qgis-plugin",
    "Write a plugin that puts every command into QGIS's toolbox.",
    "qgis-plugin -o landcarbon.zip",
)
@click.option(
    "-o", "--out", metavar="FILE", default="landcarbon.zip", show_default=True, help="Zip to write."
)
def qgis_plugin(out: str) -> None:
    from landcarbon.qgis_plugin.packing import write_plugin

    with plain_messages():
        write_plugin(Path(out).expanduser())
        click.echo(
            f"Wrote {out}. In QGIS, choose Plugins > Manage and Install Plugins > Install from "
            "ZIP.\nThen open Processing > Toolbox > landcarbon > Start here > Try the sample."
        )
