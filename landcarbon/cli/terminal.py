"""One call of a public function, with its warnings, errors and table on the terminal."""

from __future__ import annotations

import codecs
import os
import re
import sys
import textwrap
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from landcarbon.cli.json_lines import records, result_fields
from landcarbon.cli.process import set_up
from landcarbon.core.commands import Command
from landcarbon.core.errors import InputError, LandcarbonWarning, OutputError
from landcarbon.core.progress import is_heard, tell

if TYPE_CHECKING:
    import pandas as pd

    from landcarbon.core.result import Result

_MOST_ROWS = 30


def call(command: Command, /, **arguments: Any) -> None:
    given = {name: value for name, value in arguments.items() if value is not None}
    if given.get("check"):
        given["out"] = None
    with plain_messages():
        set_up(makes_maps="workers" in arguments)
        try:
            result = command.function(**given)
        except InputError as error:
            if given.get("check") and error.inputs_read is not None:
                _show_readings(error.inputs_read)
            raise
        rows = result.summary
        if given.get("check"):
            _show_readings(rows)
            rows = rows[:0]
        elif "group" in rows and (rows["group"] == "all").any():
            rows = rows[rows["group"] == "all"].drop(columns="group")
            rows = rows.rename(columns={"name": "over"})
        if is_heard():
            tell("done", **result_fields(result, rows))
        elif not given.get("quiet"):
            _show(result, rows)


@contextmanager
def plain_messages() -> Iterator[None]:
    """Exit 2 for input that the user can mend, 1 for a failed write, and 130 for Ctrl-C."""
    codecs.register_error("landcarbon-plain", _plain_signs)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # an old Windows code page lacks some of our signs
            stream.reconfigure(errors="landcarbon-plain")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", LandcarbonWarning)
            # rasterio hides this one while it warps arrays, but not reliably from several threads.
            warnings.filterwarnings("ignore", "Dataset has no geotransform")
            warnings.showwarning = _show_warning
            yield
    except (InputError, OutputError) as error:
        if not tell("error", message=str(error)):
            click.secho(f"Error: {error}", err=True, fg="red")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:
        click.echo("Stopped. Earlier results are intact; --resume continues a long run.", err=True)
        os._exit(130)  # without waiting for a thread that is compiling


def _plain_signs(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    signs = unicodedata.normalize("NFKC", error.object[error.start : error.end])
    return re.sub("[−–]", "-", signs).encode("ascii", "replace").decode(), error.end


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    if not tell("warning", message=str(message)):
        click.secho(f"Warning: {message}", err=True, fg="yellow")


def _show(result: Result, rows: pd.DataFrame) -> None:
    click.echo(repr(result))
    if len(rows):
        _print_rows(rows.head(_MOST_ROWS))
    if len(rows) > _MOST_ROWS:
        click.echo(f"summary.csv has {len(rows) - _MOST_ROWS:,} more rows.")
    if result.out is not None:
        start = [name for name in ("report.html", "maps.qlr") if (result.out / name).exists()]
        click.echo(f"Wrote {result.out}" + (f" (open {' or '.join(start)})" if start else ""))


def _show_readings(rows: pd.DataFrame) -> None:
    """By input, since a path in every row would crowd out the rest."""
    if tell("inputs_read", rows=records(rows)):
        return
    for name, own in rows.groupby("input", sort=False):
        unused = own["how"] == "unused"
        click.secho(f"\n{name}", bold=True)
        _print_rows(own[~unused].drop(columns="input"))
        if unused.any():
            click.echo(textwrap.fill(f"Not used: {', '.join(own['column'][unused])}", 100))


def _print_rows(rows: pd.DataFrame) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    from landcarbon.core.outputs.wording import figures

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for column, dtype in rows.dtypes.items():
        table.add_column(
            str(column), justify="right" if dtype.kind in "if" else "left", overflow="fold"
        )
    for row in rows.itertuples(index=False):
        table.add_row(*(figures(cell, 4) if isinstance(cell, float) else str(cell) for cell in row))
    width = None if sys.stdout.isatty() else 160
    Console(markup=False, highlight=False, emoji=False, width=width).print(table)
