"""The parameters of a command's dialog, made from its options."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator, Mapping
from typing import Any

from qgis import core

Option = Mapping[str, Any]

LAYER_KINDS = ("raster", "map", "points", "table")
SELECTED, MORE, LOAD = "selected_only", "more_options", "load_maps"
_LONGEST_LABEL = 60  # a longer one pushes the buttons out of the dialog
_SOURCE = core.QgsProcessing.SourceType
_NUMBER = core.QgsProcessingParameterNumber.Type


def parameters(command: Mapping[str, Any]) -> Iterator[Any]:
    """In the dialog's order, which has what is advanced after the rest."""
    options = {option["name"]: option for option in command["options"]}
    for option in options.values():
        is_main = option["is_main"] or (option["name"] == "check" and command["name"] != "demo")
        if option["name"] == "out":
            continue
        yield _placed(_parameter(option, options), help_of(option), is_main)
        yield from _companions(option)
    if any(picks_layers(option) and option["kind"] != "raster" for option in options.values()):
        label = "Only the selected features, in layers that have a selection"
        yield _placed(core.QgsProcessingParameterBoolean(SELECTED, label, False), "", True)
    more = core.QgsProcessingParameterString(MORE, "More options, as typed in a terminal", None)
    text = "Paste here the options that a message suggests, such as --column dbh_in=DIA."
    yield _placed(_optional(more), text, False)
    if command["makes_maps"]:
        label = "Open the maps in the project"
        yield _placed(core.QgsProcessingParameterBoolean(LOAD, label, True), "", True)
    yield core.QgsProcessingParameterFolderDestination("out", "Output folder")


def picks_layers(option: Option) -> bool:
    """NAME=LAYER has to be typed."""
    return option["kind"] in LAYER_KINDS and option["named"] != "always"


def title_of(name: str) -> str:
    words = re.sub(r"\b(crs|dem|aet|co2|cog|id)\b", lambda m: m[0].upper(), name.replace("_", " "))
    return words[0].upper() + words[1:]


def help_of(option: Option) -> str:
    text = _with_titles(option["help"])
    if option["repeats"] and not picks_layers(option) and option["kind"] != "choice":
        form = f", each as {option['metavar']}" if "=" in option["metavar"] else ""
        text += f" Separate several by semicolons{form}."
    if option["shown_default"]:
        text += f" Default: {option['shown_default']}."
    return text


def help_page(command: Mapping[str, Any]) -> str:
    """The panel beside the form. QGIS makes a paragraph of each line."""
    lines, group = [html.escape(_with_titles(command["summary"]))], None
    for option in sorted(command["options"], key=lambda option: not option["is_main"]):
        if option["name"] == "out":
            continue
        heading = "Parameters" if option["is_main"] else f"Advanced: {option['group']}"
        if heading != group:
            lines.append(f"<h3>{html.escape(group := heading)}</h3>")
        lines.append(f"<b>{title_of(option['name'])}</b>: {html.escape(help_of(option))}")
    return "\n".join(lines)


def _with_titles(text: str) -> str:
    """A dialog has a box "Age field" where a terminal has --age-field."""
    text = re.sub(r"--out(?![\w-])", "output folder", text).replace("DIR/", "the output folder's ")
    return re.sub(r"--([a-z][\w-]*)", lambda flag: title_of(flag[1].replace("-", "_")), text)


def with_hint(message: str) -> str:
    """A message names options as a terminal does, so say where a dialog has them."""
    if not (flag := re.search(r"(?<![\w-])--[a-z][\w-]*", message)):
        return message
    return (
        f"{message}\nIn the dialog, {flag[0]} is the box {_with_titles(flag[0])}. You can also "
        "paste options, as written here, into Advanced Parameters > More options."
    )


def _label(option: Option) -> str:
    """The option's name, by which messages call it, and the start of its help."""
    title = title_of(option["name"])
    if option["named"] == "always" and option["kind"] in LAYER_KINDS:
        return f"{title}, typed as {option['metavar']}"
    clause = re.split(r"[.:;](?: |$)|, such as|, like", _with_titles(option["help"]))[0]
    shorter = "A raster or polygons" if option["kind"] == "map" else clause.partition(",")[0]
    for text in (clause, shorter):
        if len(title) + len(text) < _LONGEST_LABEL and " " in text:
            return f"{title}: {text}"
    return title


def _parameter(option: Option, options: Mapping[str, Option]) -> Any:
    name, kind, label, default = option["name"], option["kind"], _label(option), option["default"]
    if name == "overwrite":
        label, default = "Replace an earlier run in the output folder", True
    elif name == "check":
        label = "Only check the inputs, and write nothing"
    if kind == "flag":
        return core.QgsProcessingParameterBoolean(name, label, default)
    if picks_layers(option):
        made = _layer(option, label)
    elif kind == "field" and option["of"] and picks_layers(options[option["of"]]):
        made = _field(option, label, options)
    elif kind == "choice":
        made = _choice(name, label, option["choices"], option["repeats"], default or None)
    elif kind in ("integer", "number") and not option["repeats"]:
        made = _number(name, label, default, is_whole=kind == "integer")
    elif kind == "crs":
        made = core.QgsProcessingParameterCrs(name, label)
    elif kind in ("file", "folder"):
        behaviours = core.QgsProcessingParameterFile.Behavior
        behaviour = behaviours.File if kind == "file" else behaviours.Folder
        made = core.QgsProcessingParameterFile(name, label, behaviour, defaultValue=default)
        made.setFileFilter("All files (*)")  # the usual *.* turns away built-in names and folders
    elif kind == "output":
        made = core.QgsProcessingParameterFolderDestination(name, label, None, True, False)
    else:
        shown = "; ".join(map(str, default)) if isinstance(default, list) else default
        made = core.QgsProcessingParameterString(name, label, shown or None)
    has_other_way = option["or_number"] or option["or_name"] or option["builtins"]
    return made if option["is_required"] and not has_other_way else _optional(made)


def _layer(option: Option, label: str) -> Any:
    name, kind = option["name"], option["kind"]
    if option["repeats"]:
        types = {"raster": _SOURCE.TypeRaster, "map": _SOURCE.TypeMapLayer}
        return core.QgsProcessingParameterMultipleLayers(
            name, label, types.get(kind, _SOURCE.TypeVector)
        )
    if kind == "raster":
        return core.QgsProcessingParameterRasterLayer(name, label)
    if kind == "map":
        both = [_SOURCE.TypeRaster, _SOURCE.TypeVectorPolygon]
        return core.QgsProcessingParameterMapLayer(name, label, types=both)
    return core.QgsProcessingParameterVectorLayer(name, label, [_SOURCE.TypeVector])


def _field(option: Option, label: str, options: Mapping[str, Option]) -> Any:
    if options[option["of"]]["kind"] not in ("map", "raster"):
        return core.QgsProcessingParameterField(
            option["name"], label, None, option["of"], allowMultiple=option["repeats"]
        )
    # Text, so that a QGIS which ignores our box does not show its own list, and crash.
    made = core.QgsProcessingParameterString(option["name"], label)
    owners = [name for name in (option["of"], *option["needs"]) if name in options]
    _use_our_box(made, [name for name in owners if picks_layers(options[name])])
    return made


def _use_our_box(parameter: Any, layers: list[str]) -> None:
    """QGIS 4.4 ignores this. Its other way, a registered factory, fails from Python in 3.44."""
    box = {"class": f"{__package__}.field_box.FieldBox", "layers": layers}
    parameter.setMetadata({"widget_wrapper": box})


def _choice(name: str, label: str, choices: list[str], repeats: bool, default: Any) -> Any:
    made = core.QgsProcessingParameterEnum(name, label, choices, repeats, default)
    made.setUsesStaticStrings(True)
    return made


def _number(name: str, label: str, default: Any, *, is_whole: bool = False) -> Any:
    kind = _NUMBER.Integer if is_whole else _NUMBER.Double
    return core.QgsProcessingParameterNumber(name, label, kind, default)


def _companions(option: Option) -> Iterator[Any]:
    """The other ways to give an option, which a dialog needs a further box for."""
    name, title, is_main = option["name"], title_of(option["name"]), option["is_main"]
    if option["builtins"]:
        label = f"{title}: or one that is built in" + ", after any above" * option["repeats"]
        listed = _choice(f"{name}_builtin", label, option["builtins"], option["repeats"], None)
        yield _placed(_optional(listed), help_of(option), is_main)
    if not picks_layers(option):
        return
    if option["or_number"]:
        number = _number(f"{name}_number", f"{title}: or one number for all", None)
        yield _placed(_optional(number), help_of(option), is_main)
    if option["or_name"]:
        label = f"{title}: or one name for all"
        if option["choices"]:
            named = _choice(f"{name}_name", label, option["choices"], False, None)
        else:
            named = core.QgsProcessingParameterString(f"{name}_name", label)
        yield _placed(_optional(named), help_of(option), is_main)
    if option["kind"] in ("raster", "map") and not option["repeats"]:
        band = core.QgsProcessingParameterBand(f"{name}_band", f"{title}: band", None, name)
        _use_our_box(band, [name])
        yield _placed(_optional(band), "For a raster with several bands.", False)


def _optional(parameter: Any) -> Any:
    parameter.setFlags(parameter.flags() | core.QgsProcessingParameterDefinition.Flag.FlagOptional)
    return parameter


def _placed(parameter: Any, help: str, is_main: bool) -> Any:
    parameter.setHelp(html.escape(help))
    if not is_main:
        advanced = core.QgsProcessingParameterDefinition.Flag.FlagAdvanced
        parameter.setFlags(parameter.flags() | advanced)
    return parameter
