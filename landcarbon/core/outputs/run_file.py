"""run.toml: the arguments that repeat a run, with paths relative to the file."""

import os
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

import tomli_w

from landcarbon.core.files.toml_files import FORMAT
from landcarbon.core.version import __version__

RUN_FILE = "run.toml"


def relative_path(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder)).as_posix()
    except ValueError:  # on another Windows drive
        return path.resolve().as_posix()


def write_run_file(
    path: Path, command: str, arguments: Mapping[str, Any], outputs: Sequence[str]
) -> None:
    content = {
        "format": FORMAT,
        "command": command,
        "version": __version__,
        "outputs": list(outputs),
        "arguments": {**arguments, "out": "."},
    }
    heading = "# Repeat this run with: landcarbon run run.toml -o NEW_FOLDER\n"
    path.write_text(heading + tomli_w.dumps(content), encoding="utf-8")


def listed_outputs(folder: Path) -> list[str]:
    """The files that the folder's last run wrote. Names that lead out of it are not believed."""
    try:
        names = tomllib.loads((folder / RUN_FILE).read_text(encoding="utf-8-sig"))["outputs"]
    except (OSError, ValueError, KeyError):
        return []
    return [
        name
        for name in (names if isinstance(names, list) else ())
        if isinstance(name, str)
        and not PureWindowsPath(name).anchor
        and ".." not in PurePosixPath(name.replace("\\", "/")).parts
        and (folder / name).resolve().is_relative_to(folder.resolve())
    ]
