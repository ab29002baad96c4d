"""`--json-lines`: progress, messages and the result, for the program that started this one."""

from __future__ import annotations

import json
import sys
import threading
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from landcarbon.core.result import Result

_writing = threading.Lock()


def print_event(event: dict[str, Any]) -> None:
    """In ASCII, so that no code page stands between the two programs."""
    with _writing:
        sys.stdout.write(json.dumps(event) + "\n")
        sys.stdout.flush()


def records(rows: pd.DataFrame) -> list[dict[str, Any]]:
    """NaN becomes null."""
    return list(json.loads(rows.to_json(orient="records", double_precision=15)))


def result_fields(result: Result, rows: pd.DataFrame) -> dict[str, Any]:
    findings, out = result._findings, result.out
    maps = findings.maps if out is not None else None
    names = [variable.name for variable in maps.written] if maps else []
    return {
        "title": findings.title,
        "answer": findings.answer,
        "summary": records(rows),
        "out": out and str(out),
        "maps": names,
        "main_map": maps.main.name if maps and names else None,
    }
