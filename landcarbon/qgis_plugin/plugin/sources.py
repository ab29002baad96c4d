"""The project's layers, as paths that landcarbon reads just as QGIS shows them."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis import core

_ON_THE_WEB = (
    *("wms", "wcs", "wfs", "oapif", "arcgismapserver", "arcgisfeatureserver"),
    *("vectortile", "sensorthings"),
)
_WEB_ADDRESS = re.compile(r"(^|/vsi\w+/|url=)(https?|ftp)://|/vsi(curl|s3|gs|az)", re.IGNORECASE)
_ZIPPED = re.compile(r"/vsizip/(.+\.zip)(?:/(.+))?", re.IGNORECASE)
# QGIS's reading of these depends on choices made when they were added, which a copy keeps.
_SHEETS = (".csv", ".tsv", ".txt", ".xls", ".xlsx", ".ods", ".vrt")


@dataclass
class Copy:
    """Features that no file holds as they are shown. Made in QGIS's thread, written in any."""

    path: Path
    features: Any
    fields: Any
    geometry_type: Any
    crs: Any
    selected: list[int] | None

    def write(self, context: Any, feedback: Any) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        options = core.QgsVectorFileWriter.SaveVectorOptions()
        options.driverName, options.fileEncoding = self.path.suffix[1:].upper(), "UTF-8"
        if options.driverName == "GPKG":  # a field named fid need not be unique
            options.layerOptions = ["FID=landcarbon_row"]
        writer = core.QgsVectorFileWriter.create(
            *(str(self.path), self.fields, self.geometry_type, self.crs),
            *(context.transformContext(), options),
        )
        request = core.QgsFeatureRequest()
        if self.selected is not None:
            request.setFilterFids(self.selected)
        for feature in self.features.getFeatures(request):
            if feedback.isCanceled() or writer.hasError() or not writer.addFeature(feature):
                break
        if writer.hasError():
            raise core.QgsProcessingException(
                f"{self.path.stem} could not be copied to {self.path}: {writer.errorMessage()}"
            )


class Sources:
    """Turns the values of one run's layer parameters into paths, and notes what must be copied."""

    def __init__(self, context: Any, folder: Path, selected_only: bool) -> None:
        self._context, self.folder, self._selected_only = context, folder, selected_only
        self.copies: list[Copy] = []
        self.notes: list[str] = []

    def path_of(self, value: Any, kind: str, label: str) -> str:
        """Text that names no layer stays as it is: a path, a number or a built-in name."""
        is_selection = False
        if isinstance(value, core.QgsProcessingFeatureSourceDefinition):
            value, is_selection = value.source.staticValue(), value.selectedFeaturesOnly
        elif isinstance(value, core.QgsProcessingOutputLayerDefinition):
            value = value.sink.staticValue()
        layer = value if isinstance(value, core.QgsMapLayer) else self._layer(str(value), label)
        if layer is None:
            return str(value)
        name = f"{label}: {layer.name()}"
        if layer.providerType().lower() in _ON_THE_WEB or _WEB_ADDRESS.search(layer.source()):
            raise _refusal(name, "is a web layer")
        if not layer.isValid():
            raise core.QgsProcessingException(f"{name} cannot be opened. Repair its data source.")
        if isinstance(layer, core.QgsVectorLayer):
            is_selection |= self._selected_only and layer.selectedFeatureCount() > 0
            return self._vector(layer, kind, name, is_selection)
        if not isinstance(layer, core.QgsRasterLayer) or layer.providerType() != "gdal":
            raise _refusal(name, "is not a raster file or a vector layer")
        return _raster(layer, name)

    def _layer(self, text: str, label: str) -> Any:
        if _WEB_ADDRESS.search(text) and not self._context.getMapLayer(text):
            raise _refusal(f"{label}: {text}", "is on the web")
        file = text.partition("|")[0]
        if is_number(text):
            return None
        # A dialog's history and a batch name a project's layer by its source.
        project = self._context.project()
        loaded = [
            layer
            for layer in (project.mapLayers().values() if project else ())
            if layer.source() == text
        ]
        if len(loaded) == 1:
            return loaded[0]
        if os.path.exists(file) or "*" in file:  # noqa: PTH110  (never raises, whatever the text)
            return None
        return core.QgsProcessingUtils.mapLayerFromString(text, self._context)

    def _vector(self, layer: Any, kind: str, name: str, is_selection: bool) -> str:
        parts = core.QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
        path, subset = Path(parts.get("path") or ""), layer.subsetString()
        is_as_saved = (
            layer.providerType() == "ogr"
            and kind != "table"
            and path.exists()
            and path.suffix.lower() not in _SHEETS
            and not {"layerId", "geometryType", "vsiPrefix", "openOptions"} & _given(parts)
            and not (is_selection or layer.isModified() or "|" in subset)
            and not subset.lstrip().upper().startswith("SELECT")
            and layer.fields().names() == layer.dataProvider().fields().names()  # nothing joined
        )
        if subset:
            self.notes.append(f"{name} is filtered by {subset}")
        if is_as_saved:
            settings = {"layername": parts.get("layerName"), "crs": _assigned_crs(layer)}
            return _with_settings(str(path), {**settings, "subset": subset})
        if is_selection:
            self.notes.append(f"{name}: only the {layer.selectedFeatureCount()} selected features.")
        is_table = kind == "table" or not layer.isSpatial()
        stem = re.sub(r"[^\w -]+", "_", layer.name())[:60].strip() or "layer"
        copy = Copy(
            self.folder / str(len(self.copies) + 1) / f"{stem}.{'csv' if is_table else 'gpkg'}",
            core.QgsVectorLayerFeatureSource(layer),
            layer.fields(),
            core.QgsWkbTypes.Type.NoGeometry if is_table else layer.wkbType(),
            layer.crs(),
            list(layer.selectedFeatureIds()) if is_selection else None,
        )
        self.copies.append(copy)
        return str(copy.path)


def is_number(text: str) -> bool:
    return bool(re.fullmatch(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", text))


def _raster(layer: Any, name: str) -> str:
    parts = core.QgsProviderRegistry.instance().decodeUri("gdal", layer.source())
    path, inside = parts.get("path") or "", parts.get("layerName")
    if zipped := _ZIPPED.fullmatch(layer.source()):
        path, inside = zipped[1], zipped[2] and Path(zipped[2]).stem
    elif variable := re.fullmatch(r'NETCDF:"(.+)":(.+)', layer.source()):
        path, inside = variable.groups()
    if not os.path.exists(path):  # noqa: PTH110
        raise _refusal(name, "is not a file")
    settings = {"layername": inside, "crs": _assigned_crs(layer), "nodata": _nodata(layer, name)}
    return _with_settings(path, settings)


def _nodata(layer: Any, name: str) -> str | None:
    """What was set under Transparency in the layer's properties."""
    provider = layer.dataProvider()
    ranges = {(added.min(), added.max()) for added in provider.userNoDataValues(1)}
    has_own, uses_own = provider.sourceHasNoDataValue(1), provider.useSourceNoDataValue(1)
    if has_own and not uses_own and not ranges:
        return "none"
    own = {(provider.sourceNoDataValue(1),) * 2} if has_own and uses_own else set()
    if not ranges - own:
        return None
    (low, high), *others = ranges | own
    if others or low != high:
        raise _refusal(name, "has more than one nodata value in its properties")
    return repr(low)


def _assigned_crs(layer: Any) -> str | None:
    crs = layer.crs()
    return crs_text(crs) if crs.isValid() and crs != layer.dataProvider().crs() else None


def crs_text(crs: Any) -> str:
    """A code like USER:100001 means nothing outside this QGIS."""
    if crs.authid().startswith(("EPSG:", "ESRI:")):
        return str(crs.authid())
    return str(crs.toWkt(core.QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED)).replace(
        "|", " "
    )


def _given(parts: dict[str, Any]) -> set[str]:
    return {key for key, value in parts.items() if value or (key == "layerId" and value == 0)}


def _with_settings(path: str, settings: dict[str, Any]) -> str:
    return path + "".join(f"|{key}={value}" for key, value in settings.items() if value)


def _refusal(name: str, fault: str) -> Exception:
    error: Exception = core.QgsProcessingException(
        f"{name} {fault}, which landcarbon cannot read. Save the part that you need as a file "
        "(right-click the layer, Export), and choose that."
    )
    return error
