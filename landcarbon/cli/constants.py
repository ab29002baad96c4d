"""`landcarbon parameters`: print built-in constants."""

import click
import cloup

from landcarbon.cli.building import examples
from landcarbon.cli.terminal import plain_messages
from landcarbon.core.constants import builtin_files, builtin_text

_SUMMARY = "Print built-in constants, as a start for your own."


@cloup.command(
    "parameters",
    help=_SUMMARY,
    short_help=_SUMMARY,
    epilog=examples(["parameters > my_soils.toml", "parameters --list"]),
)
@cloup.argument(
    "name", default="boreal", help="The set; by default boreal, that of `landcarbon soil`."
)
@click.option("--list", "list_names", is_flag=True, help="List the built-in sets.")
def command(name: str, list_names: bool) -> None:
    with plain_messages():
        text = "\n".join([*builtin_files(), ""]) if list_names else builtin_text(name)
    click.echo(text.encode("utf-8"), nl=False)
