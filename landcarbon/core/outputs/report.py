"""report.html, one file that needs no network, and a result's summary in a notebook."""

from __future__ import annotations

import base64
import io
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2

from landcarbon.core.errors import counted
from landcarbon.core.outputs import report_tables as tables
from landcarbon.core.outputs.findings import Findings
from landcarbon.core.version import __version__

if TYPE_CHECKING:
    from PIL.Image import Image

    from landcarbon.core.outputs.figure import Drawing

_LARGEST_PNG_BYTES = 300_000
_NOTEBOOK_ROWS = 12
_MOST_READINGS = 150


def report_html(findings: Findings, drawing: Drawing) -> str:
    constants, sources = tables.constants_table(findings)
    sheets = [tables.sheet_section(sheet) for sheet in findings.sheets if sheet.in_report]
    read = findings.inputs_read
    return _template("report.html").render(
        findings=findings,
        drawing=drawing,
        sections=[*tables.summary_sections(findings), *sheets],
        inputs_read=read and len(read.frame) and tables.sheet_section(read, _MOST_READINGS),
        filled=tables.filled_table(findings),
        constants=constants,
        sources=sources,
        maps=tables.maps_table(findings),
        arguments={name: _argument(v) for name, v in findings.arguments.items() if _is_given(v)},
        version=__version__,
    )


def notebook_html(findings: Findings, out: Path | None) -> str:
    sections = tables.summary_sections(findings, _NOTEBOOK_ROWS)[:1]
    return _template("notebook.html").render(findings=findings, sections=sections, out=out)


@cache
def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("landcarbon.core.outputs"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"embedded": _embedded, "counted": counted}
    return environment.get_template(name)


def _embedded(image: Image) -> str:
    """A picture as a data URL. Grainy maps become JPEG, so that the report can be mailed."""
    content, kind = io.BytesIO(), "png"
    image.save(content, kind, compress_level=4)
    if content.tell() > _LARGEST_PNG_BYTES:
        smaller = io.BytesIO()
        image.save(smaller, "jpeg", quality=90, subsampling=0)
        if smaller.tell() < content.tell() / 1.5:
            content, kind = smaller, "jpeg"
    return f"data:image/{kind};base64,{base64.b64encode(content.getvalue()).decode('ascii')}"


def _is_given(value: Any) -> bool:
    """An empty list is an option that was left out, which for --map means all and not none."""
    return not isinstance(value, list | dict) or bool(value)


def _argument(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key} = {_argument(item)}" for key, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(_argument, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.15g}" if isinstance(value, float) else str(value)
