"""A .qml beside each map and GeoPackage, and maps.qlr, which opens them all."""

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from landcarbon.core.engine.grid import crs_name, projection
from landcarbon.core.outputs.maps import Maps
from landcarbon.core.outputs.polygon_totals import PolygonLayer
from landcarbon.core.outputs.ramps import Scale, choose_scale, hex_colour
from landcarbon.core.outputs.wording import unit_after, with_unit
from landcarbon.core.variables import Variable

_QGIS_VERSION = "3.22.0"  # QGIS warns of files from a version newer than itself
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_POLYGON_GROUP = "Totals by polygon"


@dataclass(frozen=True)
class _Layer:
    stem: str
    is_raster: bool
    title: str
    group: str
    crs: str
    style: list[Element]


def write_styles(maps: Maps, polygons: list[PolygonLayer], title: str, folder: Path) -> None:
    layers = [_raster_layer(maps, variable) for variable in maps.variables]
    layers += [_polygon_layer(maps, layer) for layer in polygons]
    for layer in layers:
        root = Element("qgis", version=_QGIS_VERSION)
        root.extend(layer.style)
        _write(root, folder / f"{layer.stem}.qml")
    _write(_definition(layers, title, maps.main.name), folder / "maps.qlr")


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
    low, high = scale.stops[0], scale.stops[-1]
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
    for stop, colour, label in zip(scale.stops, scale.colours, scale.labels(), strict=True):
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
    variable, means = layer.variable, layer.means[np.isfinite(layer.means)]
    least, greatest = (float(means.min()), float(means.max())) if len(means) else (0.0, 1.0)
    scale, unit = choose_scale(variable, means, least, greatest), maps.units.of(variable)
    stops, labels = list(scale.stops), [text.lstrip("≤≥ ") for text in scale.labels()]
    if len(stops) == 1:
        stops, names = stops * 2, labels
    else:
        names = [f"{low} to {high}" for low, high in pairwise(labels)]
    if scale.open_below:
        names[0] = f"≤ {labels[1]}"
    if scale.open_above:
        names[-1] = f"> {labels[-2]}"
    colours = scale.paint(np.convolve(stops, [0.5, 0.5], "valid"))
    stops[0], stops[-1] = min(stops[0], least), max(stops[-1], greatest)

    field = f"{variable.name}_mean"
    renderer = Element("renderer-v2", type="graduatedSymbol", attr=field, enableorderby="1")
    _add(_add(renderer, "orderby"), "orderByClause", "area($geometry)", asc=0)  # nested ones on top
    ranges, symbols = _add(renderer, "ranges"), _add(renderer, "symbols")
    for index, (low, high) in enumerate(pairwise(stops)):
        label = unit_after(names[index], unit)
        _add(ranges, "range", lower=low, upper=high, symbol=index, label=label, render="true")
        symbol = _add(symbols, "symbol", type="fill", name=index, alpha=1)
        _add_options(
            _add(symbol, "layer", enabled=1, **{"class": "SimpleFill"}),
            color=_rgba(hex_colour(colours[index])),
            outline_color="50,50,50,255",
            outline_style="solid" if len(layer.means) <= 5000 else "no",  # or all would be outline
            outline_width="0.1",
            outline_width_unit="MM",
        )
    aliases = Element("aliases")
    for name, title in layer.titles.items():
        _add(aliases, "alias", field=name, name=title)
    title = with_unit(f"{layer.role.capitalize()}: {variable.title}", unit)
    return _Layer(layer.stem, False, title, _POLYGON_GROUP, layer.crs, [renderer, aliases])


def _definition(layers: list[_Layer], title: str, visible: str) -> Element:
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
            checked="Qt::Checked" if layer.stem == visible else "Qt::Unchecked",
            expanded=int(layer.stem == visible),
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
