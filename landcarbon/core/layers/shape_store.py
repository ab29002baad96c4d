"""Shapes that are needed only before and after a run, kept out of memory meanwhile."""

import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from landcarbon.core.types import Array

_MOST_BYTES_IN_MEMORY = 16_000_000


class ShapeStore:
    """Batches of WKB, with None for no shape. A large store moves to a temporary file."""

    def __init__(self, batches: Iterable[Array]) -> None:
        self._file = tempfile.SpooledTemporaryFile(_MOST_BYTES_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()
        self._sizes = [
            np.array([self._file.write(wkb or b"") for wkb in batch]) for batch in batches
        ]

    def __iter__(self) -> Iterator[Array]:
        position = 0
        for sizes in self._sizes:
            with self._lock:
                self._file.seek(position)
                batch = [self._file.read(size) or None for size in sizes.tolist()]
                position = self._file.tell()
            yield np.array(batch, object)

    def __reduce__(self) -> tuple[Any, ...]:
        return ShapeStore, (list(self),)
