"""A list of fields whose layer may be a raster.

QGIS's own list crashes QGIS 3.22 when its layer is a raster, and cannot be typed into, which the
columns of a raster's attribute table need. Only dialogs import this file.
"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingUtils, QgsProject, QgsVectorLayer
from qgis.gui import QgsAbstractProcessingParameterWidgetWrapper, QgsGui, QgsProcessingGui
from qgis.PyQt.QtWidgets import QComboBox


class FieldBox(QgsAbstractProcessingParameterWidgetWrapper):
    def __new__(cls, parameter: Any, dialog: Any, *_: Any, **__: Any) -> Any:
        if type(dialog).__name__ == "ModelerParametersDialog":  # where a field is typed anyway
            return QgsGui.processingGuiRegistry().createModelerParameterWidget(
                dialog.model, dialog.childId, parameter, dialog.context
            )
        return super().__new__(cls)

    def __init__(self, parameter: Any, dialog: Any, *_: Any, layers: list[str]) -> None:
        kinds = QgsProcessingGui.WidgetType
        is_batch = type(dialog).__name__ == "BatchAlgorithmDialog"
        super().__init__(parameter, kinds.Batch if is_batch else kinds.Standard)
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
            box.widgetValueHasChanged.connect(self._list_fields)
        self._list_fields()

    def setWidgetValue(self, value: Any, context: Any) -> None:
        self._box.setEditText("; ".join(value) if isinstance(value, list) else str(value or ""))

    def widgetValue(self) -> Any:
        return self._box.currentText().strip() or None

    def _list_fields(self, *_: Any) -> None:
        context, names = QgsProcessingContext(), [""]
        context.setProject(QgsProject.instance())
        for box in self._layer_boxes:
            chosen = box.parameterValue()
            for value in filter(None, chosen if isinstance(chosen, list) else [chosen]):
                layer = QgsProcessingUtils.mapLayerFromString(str(value), context)
                names += layer.fields().names() if isinstance(layer, QgsVectorLayer) else []
        typed = self._box.currentText()
        self._box.clear()
        self._box.addItems(list(dict.fromkeys(names)))
        self._box.setEditText(typed)
