"""The plugin, and its provider of algorithms."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication, QgsProcessingProvider

from .algorithm import ConstantsAlgorithm, RunAlgorithm, icon
from .child import SETTING, made_by


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "landcarbon"

    def name(self) -> str:
        return "landcarbon"

    def versionInfo(self) -> str:
        return str(made_by()["version"])

    def icon(self) -> Any:
        return icon()

    def load(self) -> bool:
        self.refreshAlgorithms()
        try:
            from processing.core.ProcessingConfig import ProcessingConfig, Setting
        except ImportError:  # a script that uses QGIS without its Processing plugin
            return True
        label = f"Python that has landcarbon (if empty, {made_by()['python']})"
        ProcessingConfig.settingIcons[self.name()] = self.icon()
        ProcessingConfig.addSetting(
            Setting(self.name(), SETTING, label, "", valuetype=Setting.FILE)
        )
        ProcessingConfig.readSettings()
        return True

    def loadAlgorithms(self) -> None:
        for command in made_by()["commands"]:
            self.addAlgorithm(RunAlgorithm(command))
        self.addAlgorithm(ConstantsAlgorithm())


class Plugin:
    def __init__(self) -> None:
        self._provider: Provider | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
            self._provider = None
