"""What every command shares: its warnings, output folder and run file."""

from __future__ import annotations

import errno
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

import pandas as pd

from landcarbon.core.declarations import options_of, values_of
from landcarbon.core.errors import (
    InputError,
    OutputError,
    collecting_warnings,
    counted,
    scratch_folder,
    warn,
    without_scratch,
)
from landcarbon.core.options import MapOptions, RunOptions
from landcarbon.core.outputs.findings import Findings, Sheet
from landcarbon.core.outputs.folder import OutputFolder
from landcarbon.core.outputs.publish import publish
from landcarbon.core.outputs.run_file import RUN_FILE, listed_outputs, write_run_file
from landcarbon.core.progress import tell
from landcarbon.core.readings import Reading, collecting_readings, listed_readings
from landcarbon.core.result import Result
from landcarbon.core.run import arguments
from landcarbon.core.run.unused import refuse_idle_options
from landcarbon.core.tables.options import TableOptions
from landcarbon.core.tables.reader import TableReader
from landcarbon.core.variables import MG_HA, Units, units_named

OfRun = TypeVar("OfRun", bound=RunOptions, covariant=True)

_OF_A_FULL_DISK = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_REMEDIES: dict[int | None, str] = {
    **dict.fromkeys(_OF_A_FULL_DISK, "Free some disk space"),
    **dict.fromkeys((errno.EACCES, errno.EBUSY), "Close the program that holds the file"),
}


class Deferred(Exception):
    """Leaves a workflow early with lazy maps. The workflow is run again if totals are wanted."""

    def __init__(self, maps: Any) -> None:
        self.maps = maps


class Run(Generic[OfRun]):
    """One call of a command: its options, and the folders that it may write to."""

    def __init__(self, command: str, options: OfRun) -> None:
        self.command, self.options = command, arguments.settled(options)
        self.declared = options_of(type(options))
        given = values_of(self.options)
        # Defaults are stored too, so that a run file outlives a change of default.
        self.arguments = {
            name: value
            for name, value in given.items()
            if value is not None and self.declared[name].is_stored
        }
        self.units: Units = units_named(options.units) if isinstance(options, MapOptions) else MG_HA
        said = options if isinstance(options, TableOptions) else TableOptions()
        self.tables = TableReader(said.column, said.where)
        self.warnings: list[str] = []
        self.readings: dict[Reading, None] = {}
        self.folder: OutputFolder | None = None
        self.is_deferred = False  # its maps have been handed out lazily
        self.has_begun = False  # progress in the folder is this run's own
        self._temporary: Path | None = None
        if options.out is not None and not options.check:
            leaves = arguments.leaves([given[name] for name in self.paths])
            inputs = [path for leaf in leaves if (path := arguments.file_of(leaf))]
            out = Path(options.out).expanduser()
            self.folder = OutputFolder(out, bool(options.overwrite), inputs)
        elif isinstance(options, MapOptions) and options.resume and not options.check:
            raise InputError("--resume needs the --out folder of the run that was interrupted.")

    @property
    def paths(self) -> list[str]:
        """The arguments that may hold files."""
        return [name for name, option in self.declared.items() if option.is_input]

    def scratch(self) -> Path:
        """A folder for temporary files, which is gone when the run ends."""
        if self.folder is not None:
            scratch_folder.set(str(self.folder.scratch))
            return self.folder.scratch
        if self._temporary is None or not self._temporary.exists():
            self._temporary = Path(tempfile.mkdtemp(prefix="landcarbon-"))
            weakref.finalize(self, shutil.rmtree, self._temporary, ignore_errors=True)
        scratch_folder.set(str(self._temporary))
        return self._temporary

    def refuse_to_remove(self, path: Path) -> None:
        """For a file that is read though no argument names it, and may be an earlier result."""
        if self.folder is not None:
            removed = set(listed_outputs(self.folder.path)) - set(self.folder.kept_inputs())
            if path.resolve() in {self.folder.path / name for name in removed}:
                raise InputError(
                    f"The run would remove {path}, which is one of its inputs. "
                    "Choose another --out."
                )

    def carry_out(self, workflow: Callable[[Self], Findings]) -> Result:
        if self.folder is not None:
            with self._writing(self.folder):
                findings = self._find(workflow)
                self._write(findings, self.folder)
            return Result(findings, self.folder.path)
        try:
            findings = self._find(workflow)
        except Deferred as deferred:
            self.is_deferred = True
            warn(
                "These maps are lazy, so their cells are not yet checked against the tables, and a "
                "missing code or age shows only as nodata. Reading .summary runs the checks."
            )
            return Result(lambda: self._find(workflow), lazy_maps=deferred.maps)
        except OSError as error:
            if not _names_a_file(error):
                raise
            raise _unreadable(error) from error
        finally:
            if self._temporary is not None and not self.is_deferred:
                shutil.rmtree(self._temporary, ignore_errors=True)
        return Result(findings)

    def _find(self, workflow: Callable[[Self], Findings]) -> Findings:
        tell("status", message="Reading the inputs")
        try:
            with collecting_warnings(self.warnings), collecting_readings(self.readings):
                refuse_idle_options(self.declared, values_of(self.options))
                try:
                    findings = workflow(self)
                except Deferred:
                    self.tables.finish()
                    raise
                self.tables.finish()
        except InputError as error:
            error.args = (without_scratch(str(error)),)
            error.inputs_read = self._inputs_read()
            raise
        if self.options.check:
            findings = self._checked()
        findings.inputs_read = Sheet("inputs_read", "How the inputs were read", self._inputs_read())
        findings.command, findings.warnings = self.command, self.warnings
        findings.title = self.options.title or findings.title
        out, staging = (self.folder.path, self.folder.new) if self.folder else (None, None)
        if self.folder is not None:
            if not self.has_begun:
                self.folder.start_over()
            self.folder.keep_only_maps()
        findings.arguments = {
            name: arguments.stored(name, value, name in self.paths, out, staging)
            for name, value in self.arguments.items()
        }
        return findings

    def _inputs_read(self) -> pd.DataFrame:
        return pd.DataFrame(listed_readings(self.readings), columns=Reading._fields)

    def _checked(self) -> Findings:
        doubts = f", with {counted(len(self.warnings), 'warning')}" if self.warnings else ""
        answer = f"The inputs can be used{doubts}. Nothing was written."
        return Findings("Check of the inputs", [answer], self._inputs_read())

    def _write(self, findings: Findings, folder: OutputFolder) -> None:
        tell("status", message="Writing the results")
        with collecting_warnings(self.warnings):
            publish(findings, folder.new, report=bool(self.options.report))
        outputs = sorted({*folder.staged(), *folder.kept_inputs()})
        write_run_file(folder.new / RUN_FILE, self.command, findings.arguments, outputs)
        tell("replacing")
        folder.commit()
        if findings.maps is not None:
            findings.maps.folder = folder.path

    @contextmanager
    def _writing(self, folder: OutputFolder) -> Iterator[None]:
        keep_progress = True
        try:
            folder.open()
            folder.check([RUN_FILE, "summary.csv"])
            yield
            keep_progress = False
        except InputError:
            # A slip in typing must not cost an earlier run's work.
            keep_progress = not self.has_begun
            raise
        except OSError as error:
            if _names_a_file(error) and not folder.writes_to(Path(error.filename)):
                raise _unreadable(error) from error
            file = f" ({Path(error.filename).name})" if isinstance(error.filename, str) else ""
            remedy = _REMEDIES.get(error.errno, "Check the disk, or choose another --out")
            raise OutputError(
                f"The results could not be written to {self.options.out}: "
                f"{error.strerror or error}{file}. Earlier results are intact. {remedy}, and run "
                f"again{' with --resume' if folder.can_resume else ''}."
            ) from error
        finally:
            folder.close(keep_progress=keep_progress)


def _names_a_file(error: OSError) -> bool:
    """Whether the fault lies with one file, and not with the disk."""
    return error.errno not in _OF_A_FULL_DISK and isinstance(error.filename, str)


def _unreadable(error: OSError) -> InputError:
    name = without_scratch(str(error.filename))
    return InputError(f"{name} cannot be read: {error.strerror}. Check the path.")
