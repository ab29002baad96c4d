"""A .qml beside each map and GeoPackage, and maps.qlr, which opens them all."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from landcarbon.core.engine.grid import crs_name, projection
from landcarbon.core.outputs.maps import Maps
from landcarbon.core.outputs.point_layers import PointLayer, write_points
from landcarbon.core.outputs.polygon_totals import PolygonLayer
from landcarbon.core.outputs.ramps import NO_CARBON, Scale, choose_scale, hex_colour
from landcarbon.core.outputs.wording import unit_after, with_unit
from landcarbon.core.types import Floats
from landcarbon.core.variables import Variable

_QGIS_VERSION = "3.22.0"  # QGIS warns of files from a version newer than itself
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_POLYGON_GROUP = "Totals by polygon"
_ABOVE_ZERO = 1e-6  # QGIS takes values within 1e-7 as equal


@dataclass(frozen=True)
class _Layer:
    stem: str
    is_raster: bool
    title: str
    group: str
    crs: str
    style: list[Element]


def write_styles(
    maps: Maps | None,
    polygons: list[PolygonLayer],
    title: str,
    folder: Path,
    points: Sequence[PointLayer] = (),
) -> None:
    """The points' own files are written here too. They lie on top."""
    for own in points:
        write_points(own, folder)
    layers, visible = [_point_layer(own) for own in points], {own.stem for own in points[:1]}
    if maps is not None and maps.written:
        layers += [_raster_layer(maps, variable) for variable in maps.written]
        layers += [_polygon_layer(maps, layer) for layer in polygons]
        visible.add(maps.main.name)
    for layer in layers:
        root = Element("qgis", version=_QGIS_VERSION)
        root.extend(layer.style)
        _write(root, folder / f"{layer.stem}.qml")
    if layers:
        _write(_definition(layers, title, visible), folder / "maps.qlr")


def _write(root: Element, path: Path) -> None:
    indent(root)
    text = _NOT_XML.sub("\ufffd", tostring(root, encoding="unicode"))
    path.write_text(f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n', "utf-8", newline="\n")


def _add(parent: Element, tag: str, text: str | None = None, /, **attributes: object) -> Element:
    element = SubElement(parent, tag, {name: str(value) for name, value in attributes.items()})
    element.text = text
    return element


def _add_options(parent: Element, **values: str) -> None:
    options = _add(parent, "Option", type="Map")
    for name, value in values.items():
        _add(options, "Option", type="QString", name=name, value=value)


def _rgba(colour: str) -> str:
    return ",".join(map(str, [*bytes.fromhex(colour[1:7]), 255]))


def _raster_layer(maps: Maps, variable: Variable) -> _Layer:
    scale, unit = maps.scales[variable.name], maps.units.of(variable)
    pipe = Element("pipe")
    renderer = _add(pipe, "rasterrenderer", band=1, opacity=1, alphaBand=-1)
    if scale.is_classes:
        renderer.set("type", "paletted")
        palette = _add(renderer, "colorPalette")
        for code, colour, name in zip(scale.stops, scale.colours, scale.names, strict=True):
            _add(palette, "paletteEntry", value=int(code), color=colour, alpha=255, label=name)
    else:
        _add_ramp(renderer, scale, unit)
    title = with_unit(variable.title, unit)
    return _Layer(variable.name, True, title, variable.group, maps.grid.crs, [pipe])


def _add_ramp(renderer: Element, scale: Scale, unit: str) -> None:
    low, high = 0.0 if scale.none_label else scale.stops[0], scale.stops[-1]
    renderer.attrib |= {
        "type": "singlebandpseudocolor",
        "classificationMin": str(low),
        "classificationMax": str(high),
    }
    _add(_add(renderer, "minMaxOrigin"), "limits", "None")  # QGIS is not to stretch it again
    shader = _add(
        _add(renderer, "rastershader"),
        "colorrampshader",
        colorRampType="INTERPOLATED",
        classificationMode=1,
        clip=0,
        minimumValue=low,
        maximumValue=high,
    )
    # The ramp from which QGIS classifies anew when the user types another range.
    steps, inner = len(scale.colours) - 1, enumerate(scale.colours[1:-1], 1)
    _add_options(
        _add(shader, "colorramp", type="gradient", name="[source]"),
        color1=_rgba(scale.colours[0]),
        color2=_rgba(scale.colours[-1]),
        stops=":".join(f"{index / steps:.6f};{_rgba(colour)}" for index, colour in inner),
    )
    items = list(zip(scale.stops, scale.colours, scale.labels(), strict=True))
    if scale.none_label:
        above = [item for item in items if item[0] > _ABOVE_ZERO]
        items = [(0.0, NO_CARBON, scale.none_label), (_ABOVE_ZERO, scale.colours[0], "> 0"), *above]
    for stop, colour, label in items:
        _add(shader, "item", value=stop, color=colour, alpha=255, label=unit_after(label, unit))
    # A continuous legend would label only its ends: neither zero nor uneven steps.
    _add(
        shader,
        "rampLegendSettings",
        useContinuousLegend=0,
        suffix=unit_after("", unit),
        orientation=2,
    )


def _polygon_layer(maps: Maps, layer: PolygonLayer) -> _Layer:
    """Polygons in classes of their mean."""
    variable, unit = layer.variable, maps.units.of(layer.variable)
    renderer = _graduated(f"{variable.name}_mean", variable, layer.means, unit, "fill")
    renderer.set("enableorderby", "1")
    _add(_add(renderer, "orderby"), "orderByClause", "area($geometry)", asc=0)  # nested ones on top
    title = with_unit(f"{layer.role.capitalize()}: {variable.title}", unit)
    style = [renderer, _aliases(layer.titles)]
    return _Layer(layer.stem, False, title, _POLYGON_GROUP, layer.crs, style)


def _point_layer(layer: PointLayer) -> _Layer:
    variable = layer.variable
    renderer = _graduated(variable.name, variable, layer.scaled_to, layer.unit, "marker")
    title, style = with_unit(variable.title, layer.unit), [renderer, _aliases(layer.titles)]
    return _Layer(layer.stem, False, title, variable.group, layer.points.crs, style)


def _aliases(titles: dict[str, str]) -> Element:
    aliases = Element("aliases")
    for name, title in titles.items():
        _add(aliases, "alias", field=name, name=title)
    return aliases


def _graduated(field: str, variable: Variable, values: Floats, unit: str, kind: str) -> Element:
    renderer = Element("renderer-v2", type="graduatedSymbol", attr=field)
    ranges, symbols = _add(renderer, "ranges"), _add(renderer, "symbols")
    for index, (low, high, name, colour) in enumerate(_ranges(variable, values)):
        label = unit_after(name, unit)
        _add(ranges, "range", lower=low, upper=high, symbol=index, label=label, render="true")
        symbol = _add(symbols, "symbol", type=kind, name=index, alpha=1)
        _add_options(
            _add(symbol, "layer", enabled=1, **{"class": f"Simple{kind.capitalize()}"}),
            color=_rgba(colour),
            outline_color="50,50,50,255",
            outline_style="solid" if len(values) <= 5000 else "no",  # or all would be outline
            outline_width="0.1",
            outline_width_unit="MM",
        )
    return renderer


def _ranges(variable: Variable, values: Floats) -> list[tuple[float, float, str, str]]:
    """Each class's bounds, name and colour. QGIS gives a feature the first class that holds it."""
    values = values[np.isfinite(values)]
    least, greatest = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
    scale = choose_scale(variable, values, least, greatest)
    stops, labels = list(scale.stops), [text.lstrip("≤≥ ") for text in scale.labels()]
    if len(stops) == 1:
        stops, names = stops * 2, labels
    else:
        names = [f"{low} to {high}" for low, high in pairwise(labels)]
    if scale.open_below:
        names[0] = f"≤ {labels[1]}"
    if scale.open_above:
        names[-1] = f"> {labels[-2]}"
    colours = map(hex_colour, scale.paint(np.convolve(stops, [0.5, 0.5], "valid")))
    stops[0], stops[-1] = (
        0.0 if scale.none_label else min(stops[0], least),
        max(stops[-1], greatest),
    )
    none = [(least, 0.0, scale.none_label, NO_CARBON)] * bool(scale.none_label)
    return [*none, *zip(stops[:-1], stops[1:], names, colours, strict=True)]


def _definition(layers: list[_Layer], title: str, visible: set[str]) -> Element:
    """Sources are relative to the file, so the folder can be moved."""
    root = Element("qlr")
    run = _add_group(_add_group(root, ""), title)
    definitions = _add(root, "maplayers")
    groups: dict[str, Element] = {}
    for number, layer in enumerate(layers):
        if layer.group not in groups:
            groups[layer.group] = _add_group(run, layer.group)
        key = f"landcarbon_layer_{number:04d}"  # QGIS gives it a new one on loading
        provider, kind = ("gdal", "raster") if layer.is_raster else ("ogr", "vector")
        source = f"./{layer.stem}.{'tif' if layer.is_raster else 'gpkg'}"
        _add(
            groups[layer.group],
            "layer-tree-layer",
            id=key,
            name=layer.title,
            source=source,
            providerKey=provider,
            checked="Qt::Checked" if layer.stem in visible else "Qt::Unchecked",
            expanded=int(layer.stem in visible),
        )
        definition = _add(definitions, "maplayer", type=kind)
        _add(definition, "id", key)
        _add(definition, "datasource", source)
        _add(definition, "layername", layer.title)
        _add_crs(_add(_add(definition, "srs"), "spatialrefsys"), layer.crs)
        _add(definition, "provider", provider)
        definition.extend(layer.style)
    return root


def _add_group(parent: Element, name: str) -> Element:
    return _add(parent, "layer-tree-group", name=name, checked="Qt::Checked", expanded=1)


def _add_crs(parent: Element, crs: str) -> None:
    _add(parent, "wkt", crs)
    _add(parent, "description", crs_name(crs))
    if named := projection(crs).to_json_dict().get("id"):
        _add(parent, "authid", f"{named['authority']}:{named['code']}")
