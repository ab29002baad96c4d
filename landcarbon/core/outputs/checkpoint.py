"""How far a long run has come, so that `--resume` can carry on from there."""

import json
import time
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from landcarbon.core.errors import InputError, listing
from landcarbon.core.files.renaming import rename
from landcarbon.core.types import Array

_SHORTEST_INTERVAL_S = 1.0
_MOST_SHARE_OF_TIME = 0.02


class Checkpoint:
    def __init__(self, folder: Path, fingerprint: Mapping[str, object]) -> None:
        """`fingerprint` holds all that the maps depend on, by a name that the user knows."""
        self._state, self._inputs = folder / "checkpoint.npz", folder / "inputs.json"
        self._fingerprint = json.loads(json.dumps(fingerprint, default=str))
        self._due = time.monotonic() + _SHORTEST_INTERVAL_S

    @staticmethod
    def is_in(folder: Path) -> bool:
        return (folder / "checkpoint.npz").is_file()

    def begin(self) -> None:
        self._inputs.write_text(json.dumps(self._fingerprint), encoding="utf-8")

    def load(self) -> dict[str, Array] | None:
        """The saved state, or None if there is none to use. Refuses if the inputs have changed."""
        try:
            before = json.loads(self._inputs.read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return None
        now = self._fingerprint
        if changed := [name for name in {**before, **now} if before.get(name) != now.get(name)]:
            raise InputError(
                f"--resume cannot continue, because these have changed since the run stopped: "
                f"{listing(changed)}. Put them back, or run without --resume to start again."
            )
        try:
            with np.load(self._state, allow_pickle=False) as saved:
                return dict(saved)
        except (OSError, ValueError, zipfile.BadZipFile):
            return None

    def save(self, state: Callable[[], dict[str, Array]], *, now: bool = False) -> None:
        """Save if it is due. The interval grows with the cost of saving."""
        started = time.monotonic()
        if not now and started < self._due:
            return
        unfinished = self._state.with_suffix(".part")
        with unfinished.open("wb") as file:
            np.savez(file, **state())  # type: ignore[arg-type]
        rename(unfinished, self._state)
        cost_s = time.monotonic() - started
        self._due = started + max(_SHORTEST_INTERVAL_S, cost_s / _MOST_SHARE_OF_TIME)
