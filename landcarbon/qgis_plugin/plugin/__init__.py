"""landcarbon in QGIS's Processing toolbox.

This folder runs in QGIS's Python, which may be as old as 3.8. It imports nothing but QGIS and the
standard library, and spells Qt's enums in full, as Qt 6 needs.
"""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    from .provider import Plugin

    return Plugin()
