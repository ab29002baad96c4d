"""The command line: options in, one call, a table out. Private."""

from typing import Any

import click
import cloup

from landcarbon.cli import tools
from landcarbon.cli.building import SETTINGS, add_commands
from landcarbon.cli.json_lines import print_event
from landcarbon.core.commands import COMMANDS
from landcarbon.core.progress import reporting_to, tell
from landcarbon.core.version import __version__


class _Main(cloup.Group):
    def main(self, *args: Any, **settings: Any) -> Any:
        """A wildcard is one mosaic, so click is not to expand it on Windows."""
        settings["windows_expand_args"] = False
        return super().main(*args, **settings)

    def invoke(self, ctx: click.Context) -> Any:
        if not ctx.params["json_lines"]:
            return super().invoke(ctx)
        from landcarbon.qgis_plugin.description import interface_digest

        with reporting_to(print_event):
            tell("start", version=__version__, interface=interface_digest())
            try:
                return super().invoke(ctx)
            except click.ClickException as error:
                tell("error", message=error.format_message())
                ctx.exit(error.exit_code)


@cloup.group(
    "landcarbon", cls=_Main, context_settings=SETTINGS, epilog="Start with: landcarbon demo -o demo"
)
@click.version_option(__version__, prog_name="landcarbon")
@click.option(
    "--json-lines",
    is_flag=True,
    help="For programs: print progress, messages and the result as one JSON object to a line.",
)
def main(json_lines: bool) -> None:
    """Map landscape carbon stocks and fluxes."""


add_commands(main, COMMANDS.values(), [tools.qgis_plugin, tools.parameters])
