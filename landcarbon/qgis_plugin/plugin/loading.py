"""A run's maps in the project, as one styled group."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import qgis.utils
from qgis.core import Qgis, QgsLayerDefinition, QgsMessageLog
from qgis.PyQt.QtCore import QObject, pyqtSignal, pyqtSlot


class _MainThread(QObject):
    """Only QGIS's own thread may change the project. It imports this file, so this lives there."""

    asked = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        self.asked.connect(self._call)

    @pyqtSlot(object)
    def _call(self, function: Callable[[], None]) -> None:
        function()


_main_thread = _MainThread()


def unload(project: Any, folder: Path) -> None:
    """Close a folder's maps, since Windows cannot replace a file that is open."""
    _main_thread.asked.emit(lambda: _unload(project, folder))


def load(project: Any, folder: Path) -> None:
    _main_thread.asked.emit(lambda: _load(project, folder))


def shows(project: Any, folder: Path) -> bool:
    return bool(_layers_of(project, folder))


def _layers_of(project: Any, folder: Path) -> list[Any]:
    """Those that a run styled. The user's own files in the folder are no concern of ours."""
    listed = ""
    with suppress(OSError):
        listed = (folder / "maps.qlr").read_text("utf-8")
    files = {
        layer: Path(layer.source().partition("|")[0]) for layer in project.mapLayers().values()
    }
    return [
        layer
        for layer, file in files.items()
        if f'source="./{file.name}"' in listed and file.parent.resolve() == folder
    ]


def _unload(project: Any, folder: Path) -> None:
    root, layers = project.layerTreeRoot(), _layers_of(project, folder)
    groups = [node.parent() for node in (root.findLayer(x.id()) for x in layers) if node]
    project.removeMapLayers([layer.id() for layer in layers])
    emptied = {id(group): group for group in groups}
    while emptied:
        group = emptied.popitem()[1]
        if (parent := group.parent()) is not None and not group.children():
            parent.removeChildNode(group)
            emptied[id(parent)] = parent


def _load(project: Any, folder: Path) -> None:
    root = project.layerTreeRoot()
    holder, here = root.insertGroup(0, "landcarbon"), Path.cwd()
    is_loaded, error = QgsLayerDefinition.loadLayerDefinition(
        str(folder / "maps.qlr"), project, holder
    )
    os.chdir(here)  # QGIS leaves it in the folder, and relative paths would then mislead
    for group in holder.children():
        root.insertChildNode(0, group.clone())
    root.removeChildNode(holder)
    if not is_loaded:
        QgsMessageLog.logMessage(error, "landcarbon", Qgis.MessageLevel.Warning)
    elif qgis.utils.iface and (layers := _layers_of(project, folder)):
        _bring_into_view(qgis.utils.iface.mapCanvas(), layers[0])


def _bring_into_view(canvas: Any, layer: Any) -> None:
    """The sample, for one, is far from the user's other layers."""
    extent = canvas.mapSettings().layerExtentToOutputExtent(layer, layer.extent())
    if not canvas.extent().intersects(extent):
        canvas.zoomToFeatureExtent(extent)
