"""Lists of the fields or the bands of a layer that may be a raster, polygons or a download.

QGIS's own list of fields crashes QGIS (3.22 and 3.44) when its layer is a raster, and cannot be
typed into, which the columns of a raster's attribute table need. Its list of bands says that
polygons could not be loaded. Only dialogs import this file.
"""

from __future__ import annotations

import re
from typing import Any

from qgis import core, gui
from qgis.PyQt.QtWidgets import QComboBox


class FieldBox(gui.QgsAbstractProcessingParameterWidgetWrapper):
    def __new__(cls, parameter: Any, dialog: Any, *_: Any, **__: Any) -> Any:
        if type(dialog).__name__ == "ModelerParametersDialog":  # where a field is typed anyway
            return gui.QgsGui.processingGuiRegistry().createModelerParameterWidget(
                dialog.model, dialog.childId, parameter, dialog.context
            )
        return super().__new__(cls)

    def __init__(self, parameter: Any, dialog: Any, *_: Any, layers: list[str]) -> None:
        kinds = getattr(core.Qgis, "ProcessingMode", None) or gui.QgsProcessingGui.WidgetType
        is_batch = type(dialog).__name__ == "BatchAlgorithmDialog"
        super().__init__(parameter, kinds.Batch if is_batch else kinds.Standard)
        self._is_band = parameter.type() == "band"
        self._layer_names = layers
        self._layer_boxes: list[Any] = []

    def createWidget(self) -> Any:
        box = QComboBox()
        box.setEditable(True)
        box.setToolTip(self.parameterDefinition().toolTip())
        return box

    @property
    def _box(self) -> Any:
        """Asked for each time, since Python's hold on it ends when the dialog takes it."""
        return self.wrappedWidget()

    def postInitialize(self, wrappers: list[Any]) -> None:
        self._layer_boxes = [
            box for box in wrappers if box.parameterDefinition().name() in self._layer_names
        ]
        for box in self._layer_boxes:
            box.widgetValueHasChanged.connect(self._list)
        self._list()

    def setWidgetValue(self, value: Any, context: Any) -> None:
        self._box.setEditText("; ".join(value) if isinstance(value, list) else str(value or ""))

    def widgetValue(self) -> Any:
        text = self._box.currentText().strip()
        if self._is_band and (number := re.fullmatch(r"(\d+)(:.*)?", text)):
            return int(number[1])
        return text or None

    def _list(self, *_: Any) -> None:
        context, names = core.QgsProcessingContext(), [""]
        context.setProject(core.QgsProject.instance())
        for box in self._layer_boxes:
            chosen = box.parameterValue()
            for value in filter(None, chosen if isinstance(chosen, list) else [chosen]):
                names += self._in(core.QgsProcessingUtils.mapLayerFromString(str(value), context))
        typed = self._box.currentText()
        if self._is_band and self._box.findText(typed) > 0 and typed not in names:
            typed = ""  # it was a band of the layer before
        self._box.clear()
        self._box.addItems(list(dict.fromkeys(names)))
        self._box.setEditText(typed)

    def _in(self, layer: Any) -> list[str]:
        if self._is_band:
            count = layer.bandCount() if isinstance(layer, core.QgsRasterLayer) else 0
            names = {band: layer.bandName(band) for band in range(1, count + 1)}
            return [f"{band}: {name.split(': ', 1)[-1]}" for band, name in names.items()]
        return list(layer.fields().names()) if isinstance(layer, core.QgsVectorLayer) else []
