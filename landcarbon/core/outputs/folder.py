"""The output folder, which appears whole or not at all.

Files are made in a hidden staging folder. A new output folder is then renamed into place. An
existing one has its files swapped under a journal, run.toml going first and coming last.
"""

import json
import shutil
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

from landcarbon.core.errors import InputError, listing
from landcarbon.core.files.renaming import rename
from landcarbon.core.outputs.checkpoint import Checkpoint
from landcarbon.core.outputs.run_file import RUN_FILE, listed_outputs

STAGING = ".landcarbon-partial"
# What GIS programs leave beside a file, and would go on showing for its successor.
_SIDECARS = (".aux.xml", ".ovr", "-wal", "-shm")


class OutputFolder:
    def __init__(self, path: Path, overwrite: bool, inputs: Collection[Path]) -> None:
        self.path, self._name = path.resolve(), str(path)
        self._overwrite = overwrite
        self._inputs = {file.resolve() for file in inputs}
        beside = self.path.parent / f".{self.path.name}{STAGING}"
        # An existing folder may be a mount point, or stand in one that cannot be written.
        self._staging = (
            self.path / STAGING if self.path.is_dir() and not beside.exists() else beside
        )
        self.new, self.work = self._staging / "new", self._staging / "work"
        self.scratch = self._staging / "scratch"
        self._old, self._journal = self._staging / "old", self._staging / "journal.json"
        self._lock = FileLock(self._staging / "lock", timeout=0)
        self._made_parents = [folder for folder in self.path.parents if not folder.exists()]

    def open(self) -> None:
        """Take the folder for this run, or say why not."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"--out {self._name} is a file. Name a folder.")
        try:
            self._staging.mkdir(parents=True, exist_ok=True)
            self._lock.acquire()
        except Timeout:
            raise InputError(
                f"Another run is writing to {self._name}. Wait for it, or choose another --out."
            ) from None
        except OSError as error:
            raise InputError(
                f"--out {self._name} cannot be written ({error.strerror}). Choose another folder."
            ) from None
        self._roll_back()  # a run that was killed while swapping files
        shutil.rmtree(self.scratch, ignore_errors=True)
        if not self.can_resume:
            shutil.rmtree(self.new, ignore_errors=True)
        for folder in (self.new, self.work, self.scratch):
            folder.mkdir(exist_ok=True)

    @property
    def can_resume(self) -> bool:
        return Checkpoint.is_in(self.work)

    def writes_to(self, path: Path) -> bool:
        """Whether a file is one of the results or on its way there, and not an input."""
        path = path.resolve()
        is_inside = path.is_relative_to(self.path) and path not in self._inputs
        return is_inside or path.is_relative_to(self._staging)

    def start_over(self) -> None:
        """Forget an interrupted run."""
        for folder in (self.work, self.new):
            shutil.rmtree(folder)
            folder.mkdir()

    def keep_only_maps(self) -> None:
        """Drop the other files of an attempt that failed after its maps were finished."""
        for name in self.staged():
            if "/" in name or not name.endswith(".tif"):
                (self.new / name).unlink()

    def check(self, names: Iterable[str]) -> None:
        """Refuse to replace these files without leave, or at all if they are inputs."""
        taken = [name for name in names if (self.path / name).exists()]
        for name in taken:
            if (self.path / name).resolve() in self._inputs or (self.path / name).is_dir():
                raise InputError(
                    f"The run would replace {Path(self._name, name)}, which is one of its inputs "
                    "or a folder. Choose another --out."
                )
        if taken and not self._overwrite:
            raise InputError(
                f"{self._name} already holds {listing(taken, 4)}. "
                "Add --overwrite to replace earlier results, or choose another --out."
            )

    def staged(self) -> list[str]:
        files = (file for file in self.new.rglob("*") if file.is_file())
        return sorted(file.relative_to(self.new).as_posix() for file in files)

    def kept_inputs(self) -> list[str]:
        """Files of the earlier run that this run reads, and which therefore stay."""
        earlier = listed_outputs(self.path)
        return [name for name in earlier if (self.path / name).resolve() in self._inputs]

    def commit(self) -> None:
        names = sorted(self.staged(), key=lambda name: name == RUN_FILE)
        if not self.path.exists():
            rename(self.new, self.path)
            return
        self.check(names)
        replaced = {*names, *listed_outputs(self.path)} - set(self.kept_inputs())
        replaced |= {name + sidecar for name in replaced for sidecar in _SIDECARS}
        old = [name for name in replaced if (self.path / name).is_file()]
        old.sort(key=lambda name: (name != RUN_FILE, name))
        self._journal.write_text(json.dumps({"old": old, "new": names}), encoding="utf-8")
        try:
            for name in old:
                _move(self.path / name, self._old / name)
            for name in names:
                _move(self.new / name, self.path / name)
        except BaseException:
            self._roll_back()
            raise
        self._journal.unlink()

    def _roll_back(self) -> None:
        try:
            journal = json.loads(self._journal.read_text(encoding="utf-8"))
        except (FileNotFoundError, ValueError):  # a journal that was cut short moved nothing
            return
        for name in reversed(journal["new"]):
            if not (self.new / name).exists() and (self.path / name).exists():
                _move(self.path / name, self.new / name)
        for name in reversed(journal["old"]):
            if (self._old / name).exists():
                _move(self._old / name, self.path / name)
        self._journal.unlink()

    def close(self, *, keep_progress: bool) -> None:
        """Leave nothing behind, but for what `--resume` or a roll-back still needs."""
        if not self._lock.is_locked:
            return
        shutil.rmtree(self.scratch, ignore_errors=True)
        if self._journal.exists() or (keep_progress and self.can_resume):
            self._lock.release()
            return
        for folder in (self.work, self.new, self._old):
            shutil.rmtree(folder, ignore_errors=True)
        self._lock.release()
        with suppress(OSError):  # stops at the first folder that is not empty
            Path(self._lock.lock_file).unlink(missing_ok=True)
            for folder in (self._staging, *self._made_parents):
                folder.rmdir()


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    rename(source, target)
