"""Every file of an output folder but the GeoTIFFs and run.toml."""

import re
from pathlib import Path

from landcarbon.core.errors import InputError
from landcarbon.core.outputs.csv_files import write_csv
from landcarbon.core.outputs.findings import Findings
from landcarbon.core.outputs.polygon_totals import write_polygon_totals
from landcarbon.core.outputs.qgis_styles import write_styles

_PLAIN_NAME = re.compile(r'[^./\\:*?"<>|\x00-\x1f][^/\\:*?"<>|\x00-\x1f]*')


def publish(findings: Findings, folder: Path, *, report: bool) -> None:
    """Without `report` there is no figure or report.html, and their libraries are not loaded."""
    write_csv(findings.summary, folder / "summary.csv")
    for sheet in findings.all_sheets:
        write_csv(sheet.frame, _file(folder, f"{sheet.name}.csv"))
    for name, text in findings.files.items():
        _file(folder, name).write_text(text, encoding="utf-8")
    maps = findings.maps
    polygons = write_polygon_totals(maps, folder) if maps is not None and maps.variables else []
    write_styles(maps, polygons, findings.title, folder, findings.points)
    if report:
        from landcarbon.core.outputs.figure import DOTS_PER_INCH, draw
        from landcarbon.core.outputs.report import report_html

        drawing = draw(findings)
        if drawing.whole is not None:
            path = _file(folder, f"{findings.figure_name}.png")
            drawing.whole.save(path, dpi=(DOTS_PER_INCH, DOTS_PER_INCH), compress_level=4)
        page = report_html(findings, drawing)
        (folder / "report.html").write_text(page, "utf-8", errors="replace", newline="\n")


def _file(folder: Path, name: str) -> Path:
    """A file in the folder itself, whatever text of the user's its name was made from."""
    if not _PLAIN_NAME.fullmatch(name):
        raise InputError(f"{name!r} cannot be a file's name. Use letters, digits, - and _.")
    return folder / name
