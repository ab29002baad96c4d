"""Paths as users give them."""

import os
from pathlib import Path, PureWindowsPath

from landcarbon.core.errors import InputError, warn
from landcarbon.core.files.settings import read_source
from landcarbon.core.types import PathLike

LAYER_MARK = "|layername="  # as QGIS writes a layer's source
# TOML reads the backslash and n of "data\new.tif" as a newline, which no path really holds.
_SEPARATORS = str.maketrans({"\\": "/", "\b": "/b", "\t": "/t", "\n": "/n", "\f": "/f", "\r": "/r"})


def split_layer(source: PathLike) -> tuple[Path, str | None]:
    """The file, and the layer in it if the path names one. `read_source` gives every setting."""
    path, settings = read_source(source)
    return path, settings.get("layername")


def vector_address(path: Path) -> str:
    """A file as pyogrio must be told it, since it takes a "!" for the way into a zip."""
    return f"/vsisubfile/0,{path.absolute()}" if "!" in str(path) else str(path)


def stored_path(text: str, folder: Path) -> Path:
    """A path from a file in `folder`, written on any system."""
    text = text.translate(_SEPARATORS)
    path = folder / Path(text).expanduser()
    if str(path).startswith("\\\\?\\"):  # in a long path Windows does not follow ".."
        path = Path(os.path.normpath(path))
    if not PureWindowsPath(text).drive or path.exists():
        return path
    # Written on another machine: look for the end of the path beside the file.
    parts = PureWindowsPath(text).parts
    for start in range(1, len(parts)):
        if (tail := folder.joinpath(*parts[start:])).exists():
            warn(f"{text} is not on this machine, so {tail} was used.")
            return tail
    if os.name != "nt":
        raise InputError(f"{text} is not on this machine. Write it relative to {folder}.")
    return path
