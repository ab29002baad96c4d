"""landcarbon as a child process, in its own Python."""

from __future__ import annotations

import json
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

from qgis.core import QgsApplication, QgsProcessingException, QgsSettings

from .form import with_hint

SETTING = "LANDCARBON_PYTHON"
_WHERE = "Settings > Options > Processing > Providers > landcarbon"
_MAKE_AGAIN = "run `landcarbon qgis-plugin -o landcarbon.zip` and install that zip"
# These would make the child load QGIS's Python, projections and drivers in place of its own.
_QGIS_VARIABLES = ("PYTHON", "PROJ_", "GDAL_", "GEOTIFF_", "CPL_", "OGR_", "QT_", "QGIS_")
_SEARCH_PATHS = ("PATH", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH", "DYLD_FRAMEWORK_PATH")
_POLL_S, _GRACE_S = 0.1, 1.0


@lru_cache(maxsize=None)
def made_by() -> dict[str, Any]:
    """The Python, version and commands of the landcarbon that wrote this plugin."""
    return dict(json.loads(Path(__file__).with_name("landcarbon.json").read_text("utf-8")))


def python() -> str:
    chosen = str(QgsSettings().value(f"Processing/Configuration/{SETTING}", "") or "")
    path = chosen.strip().strip('"') or made_by()["python"]
    if not Path(path).is_file():
        raise QgsProcessingException(
            f"landcarbon's Python is not at {path}. Choose the Python that has landcarbon in "
            f"{_WHERE}. Or, where landcarbon is installed, {_MAKE_AGAIN}."
        )
    return str(path)


def clean_environment(given: Mapping[str, str], qgis_root: str) -> dict[str, str]:
    kept = {k: v for k, v in given.items() if not k.upper().startswith(_QGIS_VARIABLES)}
    if qgis_root not in ("", "/usr", "/usr/local"):  # the system's own folders must stay
        root = os.path.normcase(os.path.normpath(qgis_root)) + os.sep
        for name in set(_SEARCH_PATHS) & set(kept):
            kept[name] = os.pathsep.join(
                folder
                for folder in kept[name].split(os.pathsep)
                if not (os.path.normcase(os.path.normpath(folder)) + os.sep).startswith(root)
            )
    return {**kept, "PYTHONIOENCODING": "utf-8"}


def events(words: list[str], is_cancelled: Callable[[], bool]) -> Iterator[dict[str, Any]]:
    """What a command reports, until it ends or is cancelled. A failure raises."""
    process = _start(words)
    lines: queue.Queue[str | None] = queue.Queue()
    threading.Thread(target=_pass_on, args=(process.stdout, lines), daemon=True).start()
    other_lines: list[str] = []
    has_started, may_stop, error = False, True, ""
    try:
        while not (may_stop and is_cancelled()):
            try:
                line = lines.get(timeout=_POLL_S)
            except queue.Empty:
                continue
            if line is None:
                if process.wait():
                    raise QgsProcessingException(error or _failure(other_lines, has_started))
                return
            event = _event(line)
            if event["event"] == "start":
                has_started = True
                _require_same_landcarbon(event)
            elif event["event"] == "error":
                error = with_hint(event["message"])
            elif event["event"] == "text":
                other_lines.append(line)
            may_stop &= event["event"] != "replacing"  # the old results are half swapped
            yield event
    finally:
        _stop(process)


def _start(words: list[str]) -> subprocess.Popen[str]:
    program = python()
    root = os.environ.get("OSGEO4W_ROOT") or QgsApplication.prefixPath()
    try:
        return subprocess.Popen(
            # -P: a folder named landcarbon where QGIS was started, such as this one, is not it.
            [program, "-P", "-m", "landcarbon", "--json-lines", *words],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=clean_environment(os.environ, root),
            encoding="utf-8",
            errors="replace",
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise QgsProcessingException(
            f"{program} cannot be run ({error.strerror}). Choose landcarbon's Python in {_WHERE}."
        ) from None


def _pass_on(stream: IO[str], lines: queue.Queue[str | None]) -> None:
    with stream:
        for line in stream:
            lines.put(line)
    lines.put(None)


def _event(line: str) -> dict[str, Any]:
    with suppress(ValueError):
        event = json.loads(line)
        if isinstance(event, dict) and "event" in event:
            return event
    return {"event": "text", "message": line.rstrip("\r\n")}


def _require_same_landcarbon(start: Mapping[str, Any]) -> None:
    ours, theirs = made_by()["version"], start["version"]
    if (ours, made_by()["interface"]) != (theirs, start["interface"]):
        other = "another build of it" if ours == theirs else f"version {theirs}"
        raise QgsProcessingException(
            f"This plugin was made by landcarbon {ours}, and {python()} has {other}. "
            f"In a terminal, {_MAKE_AGAIN}."
        )


def _failure(lines: list[str], has_started: bool) -> str:
    last = "".join(lines[-1:]).strip()
    if has_started:
        return f"landcarbon stopped unexpectedly, perhaps for lack of memory. {last}"
    return (
        f"{python()} could not start landcarbon {made_by()['version']} ({last}). Install it "
        f"there, or choose the Python that has it in {_WHERE}."
    )


def _stop(process: subprocess.Popen[str]) -> None:
    """Ctrl-C lets it tidy up. Windows cannot send that to a process with no console."""
    if process.poll() is None and sys.platform != "win32":
        process.send_signal(signal.SIGINT)
        until = time.monotonic() + _GRACE_S
        while process.poll() is None and time.monotonic() < until:
            time.sleep(_POLL_S / 5)
    process.kill()
    process.wait()
