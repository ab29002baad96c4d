"""One command as a Processing algorithm."""

from __future__ import annotations

import difflib
import shutil
import subprocess
import tempfile
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qgis import core
from qgis.PyQt.QtGui import QIcon

from . import child, form, loading
from .sources import Sources
from .words import Words

# Beside the results, so that run.toml can repeat a run on a selection or a scratch layer.
_COPIES = "inputs_from_qgis"


def icon() -> Any:
    return QIcon(str(Path(__file__).with_name("icon.svg")))


class _Listed(core.QgsProcessingAlgorithm):
    """What the toolbox shows of a command."""

    def __init__(self, command: Mapping[str, Any]) -> None:
        super().__init__()
        self.command = command

    def createInstance(self) -> Any:
        return type(self)(self.command)

    def name(self) -> str:
        return str(self.command["name"].replace(" ", "_"))

    def displayName(self) -> str:
        return str(self.command["title"])

    def group(self) -> str:
        return str(self.command["section"])

    def groupId(self) -> str:
        return self.group().lstrip("0123456789. ").lower().replace(" ", "_")

    def tags(self) -> list[str]:
        return ["carbon", *self.command["name"].split(), *self.command["summary"].split()]

    def icon(self) -> Any:
        return icon()

    def shortDescription(self) -> str:
        return str(self.command["summary"])

    def shortHelpString(self) -> str:
        return form.help_page(self.command)


class RunAlgorithm(_Listed):
    def initAlgorithm(self, configuration: Any = None) -> None:
        for parameter in form.parameters(self.command):
            self.addParameter(parameter)
        report = f"Report: {self.displayName()}"  # its name in the Results Viewer
        self.addOutput(core.QgsProcessingOutputHtml("report_html", report))
        self.addOutput(core.QgsProcessingOutputVectorLayer("summary", "Summary table"))
        if self.parameterDefinition(form.LOAD):
            self.addOutput(core.QgsProcessingOutputRasterLayer("main_map", "Main map"))
            self.addOutput(core.QgsProcessingOutputMultipleLayers("maps", "All maps"))
        for name in self.command["maps"]:
            self.addOutput(core.QgsProcessingOutputRasterLayer(name, form.title_of(name)))

    def checkParameterValues(self, parameters: Any, context: Any) -> tuple[bool, str]:
        """QGIS's own check would turn away downloads, folders of tiles and built-in names."""
        try:
            child.python()
            self._read(parameters, context, Path(_COPIES))
        except core.QgsProcessingException as error:
            return False, str(error)
        return True, ""

    def _read(
        self, values: Any, context: Any, copies: Path
    ) -> tuple[Sources, list[str], list[str]]:
        self._refuse_unknown(values)
        sources = Sources(context, copies, self._is_set(values, form.SELECTED, context))
        return (sources, *Words(self, values, context, sources).of(self.command))

    def _refuse_unknown(self, values: Any) -> None:
        """qgis_process and scripts would pass over a misspelt name in silence."""
        known = [parameter.name() for parameter in self.parameterDefinitions()]
        for name in values:
            if name not in known:
                near = difflib.get_close_matches(name.lower(), known, n=1)
                hint = f" Did you mean {near[0]}?" if near else ""
                raise core.QgsProcessingException(f"{self.id()} has no parameter {name}.{hint}")

    def _is_set(self, values: Any, name: str, context: Any) -> bool:
        return bool(
            self.parameterDefinition(name) and self.parameterAsBoolean(values, name, context)
        )

    def prepareAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> bool:
        """The project's layers are read here, since this runs in QGIS's own thread."""
        values = {**parameters, "out": parameters.get("out") or "TEMPORARY_OUTPUT"}
        self._out = Path(self.parameterAsFileOutput(values, "out", context)).resolve()
        is_check = self._is_set(values, "check", context)
        home = Path(tempfile.gettempdir()) if is_check else self._out / _COPIES
        self._sources, words, positional = self._read(values, context, home / uuid.uuid4().hex[:8])
        if not any(word.startswith("--templates=") for word in words):  # which has its own folder
            words.append(f"--out={self._out}")
        # Files that no run of ours wrote are never replaced.
        if self._is_set(values, "overwrite", context) and (self._out / "run.toml").exists():
            words.append("--overwrite")
        after = ["--", *positional] if positional else []
        self._words = [*self.command["name"].split(), *words, *after]
        self._project = context.project()
        self._was_shown = bool(self._project and loading.shows(self._project, self._out))
        self._is_wanted = self._was_shown or self._is_set(values, form.LOAD, context)
        return True

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        done, is_unloaded = None, False
        try:
            for note in self._sources.notes:
                feedback.pushInfo(note)
            for copy in self._sources.copies:
                copy.write(context, feedback)
            feedback.pushCommandInfo(subprocess.list2cmdline(["landcarbon", *self._words]))
            for event in child.events(self._words, feedback.isCanceled):
                _log(event, feedback)
                if event["event"] == "replacing" and self._was_shown:
                    loading.unload(self._project, self._out)
                    is_unloaded = True
                done = event if event["event"] == "done" else done
        finally:
            is_written = bool(done and done["out"])
            self._tidy_copies(is_written)
            if is_unloaded and not is_written:
                loading.load(self._project, self._out)
        if done is None:
            raise core.QgsProcessingException("Cancelled. Earlier results are intact.")
        self._is_wanted &= is_written
        return self._outputs(done) if is_written else {}

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        if self._is_wanted and self._project and (self._out / "maps.qlr").exists():
            loading.load(self._project, self._out)
        return {}

    def _tidy_copies(self, is_written: bool) -> None:
        """Keep only the copies that the folder's run.toml speaks of."""
        own, home = self._sources.folder, self._out / _COPIES
        if not is_written:
            shutil.rmtree(own, ignore_errors=True)
        elif home.is_dir():
            run_file = (self._out / "run.toml").read_text("utf-8")
            for folder in home.iterdir():
                if f"{_COPIES}/{folder.name}/" not in run_file:
                    shutil.rmtree(folder, ignore_errors=True)
        if home.is_dir() and not any(home.iterdir()):
            home.rmdir()

    def _outputs(self, done: Mapping[str, Any]) -> dict[str, Any]:
        maps = {name: str(self._out / f"{name}.tif") for name in done["maps"]}
        outputs: dict[str, Any] = {"out": str(self._out), "summary": str(self._out / "summary.csv")}
        if (self._out / "report.html").exists():
            outputs["report_html"] = str(self._out / "report.html")
        if maps:
            outputs["maps"] = list(maps.values())
            outputs["main_map"] = maps.get(done["main_map"], outputs["maps"][0])
        return {**maps, **outputs}


class ConstantsAlgorithm(_Listed):
    """`landcarbon parameters`, into a file."""

    def __init__(self, _command: Any = None) -> None:
        summary = "Save built-in constants, as a start for your own."
        about = {"name": "parameters", "title": "Built-in constants", "section": "6. Tools"}
        super().__init__({**about, "summary": summary, "options": []})

    def initAlgorithm(self, configuration: Any = None) -> None:
        names = list(child.made_by()["builtins"])
        listed = core.QgsProcessingParameterEnum("name", "Set", names, False, "boreal")
        listed.setUsesStaticStrings(True)
        self.addParameter(listed)
        types = "Constants (*.toml);;Tables (*.csv)"
        self.addParameter(core.QgsProcessingParameterFileDestination("out", "File", types))

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        name = self.parameterAsString(parameters, "name", context)
        events = child.events(["parameters", "--", name], lambda: False)
        lines = [f"{event['message']}\n" for event in events if event["event"] == "text"]
        path = Path(self.parameterAsFileOutput(parameters, "out", context))
        path.write_text("".join(lines), "utf-8")
        return {"out": str(path)}


def _log(event: Mapping[str, Any], feedback: Any) -> None:
    kind = event["event"]
    if kind == "progress":
        feedback.setProgress(95 * event["done"] / event["total"])  # the report comes after
    elif kind == "status":
        feedback.setProgressText(event["message"])
    elif kind == "warning":
        feedback.pushWarning(f"Warning: {event['message']}")
    elif kind == "text":
        feedback.pushConsoleInfo(event["message"])
    elif kind == "inputs_read":
        for row in event["rows"]:
            meaning = " ".join(filter(None, (row["read_as"], row["unit"], f"({row['how']})")))
            feedback.pushInfo(f"{Path(row['input']).name}, {row['column']}: {meaning}")
    elif kind == "done":
        feedback.setProgress(100)
        for sentence in event["answer"]:
            feedback.pushInfo(sentence)
