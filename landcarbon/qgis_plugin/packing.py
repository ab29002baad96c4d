"""The zip that QGIS installs."""

import json
import os
import sys
import zipfile
from pathlib import Path

from landcarbon.core.constants import builtin_files
from landcarbon.core.errors import InputError, OutputError
from landcarbon.core.files.renaming import rename
from landcarbon.core.version import __version__
from landcarbon.qgis_plugin.description import described_commands, interface_digest

_FOLDER = "landcarbon"
_METADATA = f"""\
[general]
name=landcarbon
version={__version__}
description=Maps of landscape carbon stocks and fluxes, in the Processing toolbox
about=Runs landcarbon in its own Python, and installs nothing into that of QGIS.
author=The landcarbon project
email=
icon=icon.svg
category=Analysis
qgisMinimumVersion=3.22
qgisMaximumVersion=4.99
supportsQt6=True
hasProcessingProvider=yes
"""


def write_plugin(path: Path) -> None:
    if path.suffix.lower() != ".zip" or path.is_dir():
        raise InputError(f"--out is {path}. Name a zip file, such as landcarbon.zip.")
    if path.exists() and not _is_plugin(path):
        raise InputError(f"{path} exists, and is not an earlier plugin. Choose another --out.")
    made_by = {
        "python": os.path.abspath(sys.executable),  # noqa: PTH100  (a venv's link must stay one)
        "version": __version__,
        "interface": interface_digest(),
        "commands": described_commands(),
        "builtins": {name: file.suffix for name, file in builtin_files().items()},
    }
    partial = path.with_name(f".{path.name}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(f"{_FOLDER}/metadata.txt", _METADATA)
            archive.writestr(f"{_FOLDER}/landcarbon.json", json.dumps(made_by, indent=1))
            for file in sorted(Path(__file__).with_name("plugin").glob("*.*")):
                archive.writestr(f"{_FOLDER}/{file.name}", file.read_bytes())
        rename(partial, path)
    except OSError as error:
        if partial.exists():
            partial.unlink()
        raise OutputError(f"{path} could not be written: {error.strerror or error}.") from error


def _is_plugin(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return f"{_FOLDER}/landcarbon.json" in archive.namelist()
