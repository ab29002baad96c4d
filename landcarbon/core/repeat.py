"""`landcarbon run`: repeat a run from its file."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from landcarbon.core.commands import COMMANDS, About, Command
from landcarbon.core.declarations import INPUTS, Group, option, same_as
from landcarbon.core.options import MapOptions, RunOptions

if TYPE_CHECKING:
    from landcarbon.core.result import Result
    from landcarbon.core.types import PathLike


class RepeatOptions(RunOptions, group=Group("Run", INPUTS)):
    """What the command line can change. In Python, any argument can be."""

    run_file: PathLike = option("file", "A run.toml, or the folder that holds it.", argument=True)
    workers: int | None = same_as(MapOptions, "workers", default=None)
    scheduler: Any = same_as(MapOptions, "scheduler", default=None)
    resume: bool = same_as(MapOptions, "resume", default=False)


def repeat_run(run_file: PathLike, **changes: Any) -> Result:
    """Run what a run.toml describes. Its paths count from the file's own folder.

    Parameters
    ----------
    run_file
        The file, or an output folder that holds one.
    **changes
        Arguments to use instead of the file's, such as `out="again"` or `overwrite=True`.
        With `out=None` nothing is written.
    """
    from landcarbon.core.run.repeat import stored_call

    declared = {name: known.options for name, known in COMMANDS.items() if known.is_repeatable}
    name, arguments = stored_call(run_file, declared, changes)
    return COMMANDS[name].function(**arguments)


COMMANDS["run"] = Command(
    About(
        "run",
        "Repeat a run from its run.toml.",
        "Earlier runs",
        ["run out/run.toml -o again"],
        title="Repeat a run",
        needs_out=False,
    ),
    RepeatOptions,
    repeat_run,
)
