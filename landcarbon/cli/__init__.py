"""The command line: options in, one call, a table out. Private."""

import click
import cloup

from landcarbon.cli import constants
from landcarbon.cli.building import SETTINGS, add_commands
from landcarbon.core.commands import COMMANDS
from landcarbon.core.version import __version__


@cloup.group("landcarbon", context_settings=SETTINGS, epilog="Start with: landcarbon demo -o demo")
@click.version_option(__version__, prog_name="landcarbon")
def main() -> None:
    """Map landscape carbon stocks and fluxes."""


add_commands(main, COMMANDS.values(), [constants.command])
