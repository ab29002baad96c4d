"""Blank field sheets."""

from pathlib import Path

import pandas as pd

from landcarbon.core.errors import InputError, OutputError, listing
from landcarbon.core.outputs.csv_files import write_csv
from landcarbon.core.outputs.findings import Findings, Sheet
from landcarbon.core.types import PathLike
from landcarbon.plots.inputs.columns import KINDS


def write_templates(folder: PathLike, only_check: bool) -> Findings:
    """They are no run's results, so that no --overwrite can remove them once they are filled in."""
    path = Path(str(folder)).expanduser()
    blanks = {
        kind.names[0]: pd.DataFrame(columns=kind.template.split(",")) for kind in KINDS.values()
    }
    if taken := [f"{name}.csv" for name in blanks if (path / f"{name}.csv").exists()]:
        raise InputError(f"{path} already holds {listing(taken, 4)}. Choose another folder.")
    try:
        if not only_check:
            path.mkdir(parents=True, exist_ok=True)
            for name, blank in blanks.items():
                write_csv(blank, path / f"{name}.csv")
    except OSError as error:
        raise OutputError(
            f"The sheets could not be written to {path}: {error.strerror}. Choose another folder."
        ) from error
    files = [(f"{name}.csv", ", ".join(blank.columns)) for name, blank in blanks.items()]
    return Findings(
        title="Blank field sheets",
        answer=[f"Fill in those that you need, then run: landcarbon plots --sheets {path} -o out"],
        summary=pd.DataFrame(files, columns=["file", "columns"]),
        sheets=[Sheet(name, name, blank) for name, blank in blanks.items()],
    )
