"""The run's figure: its title, rows of maps and charts, one strip under another."""

import io
import textwrap
from dataclasses import dataclass, field
from functools import partial

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure, SubFigure
from PIL import Image

from landcarbon.core.engine.grid import crs_name
from landcarbon.core.outputs.chart_style import INK, WIDTH_INCHES, literal
from landcarbon.core.outputs.chart_ticks import fit_ticks
from landcarbon.core.outputs.findings import Chart, Findings
from landcarbon.core.outputs.fonts import fit_fonts, warn_of_lacking
from landcarbon.core.outputs.map_panels import MapPanels
from landcarbon.core.outputs.maps import Maps
from landcarbon.core.outputs.wording import figures, unit_after
from landcarbon.core.variables import Variable

DOTS_PER_INCH = 200  # over 300 once the figure is reduced to a journal's page
_TITLE_CHARACTERS = 90


class NotebookFigure(Figure):
    """A figure that a notebook shows although pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        content = io.BytesIO()
        self.savefig(content, format="png", dpi=100)
        return content.getvalue()


@dataclass(frozen=True)
class Picture:
    caption: str
    image: Image.Image


@dataclass
class Drawing:
    """The figure as pixels, whole and in the pieces that the report lays out for itself."""

    whole: Image.Image | None = None
    map_rows: list[list[Picture]] = field(default_factory=list)
    map_columns: int = 1
    map_caption: str = ""
    charts: list[Picture] = field(default_factory=list)


def whole_figure(findings: Findings) -> Figure:
    figure = _figure_of([_heading(findings), *_map_strips(_panels(findings)), *findings.charts])
    warn_of_lacking(fit_fonts(figure))
    return figure


def draw(findings: Findings) -> Drawing:
    """Draw each strip once, for both the figure's file and the report."""
    panels = _panels(findings)
    strips = [*_map_strips(panels), *findings.charts]
    if not strips:
        return Drawing()
    images, lacking = [], set()
    for strip in (_heading(findings), *strips):
        figure = _figure_of([strip])
        figure.set_dpi(DOTS_PER_INCH)
        lacking |= fit_fonts(figure)
        content, size = FigureCanvasAgg(figure).print_to_buffer()
        images.append(Image.frombytes("RGBA", size, content).convert("RGB"))
    warn_of_lacking(lacking)

    whole, top = Image.new("RGB", (images[0].width, sum(image.height for image in images))), 0
    for image in images:
        whole.paste(image, (0, top))
        top += image.height
    charts = zip(findings.charts, images[len(images) - len(findings.charts) :], strict=True)
    drawing = Drawing(whole, charts=[Picture(chart.caption, image) for chart, image in charts])
    if panels is not None:
        drawing.map_columns, drawing.map_caption = panels.columns, _map_caption(panels)
        width = whole.width // panels.columns
        drawing.map_rows = [
            [
                Picture(panel.title, image.crop((i * width, 0, (i + 1) * width, image.height)))
                for i, panel in enumerate(row)
            ]
            for row, image in zip(panels.rows, images[1:], strict=False)
        ]
    return drawing


def _panels(findings: Findings) -> MapPanels | None:
    return MapPanels(findings.maps) if findings.maps and findings.maps.written else None


def _map_strips(panels: MapPanels | None) -> list[Chart]:
    if panels is None:
        return []
    return [Chart("", partial(panels.draw, row), panels.height(row)) for row in panels.rows]


def _heading(findings: Findings) -> Chart:
    lines = textwrap.wrap(str(findings.title), _TITLE_CHARACTERS, max_lines=3, placeholder="…")

    def write(strip: SubFigure) -> None:
        text = "\n".join(map(literal, lines))
        strip.text(0.029, 0.4, text, size=14, color=INK, va="center")

    return Chart("", write, 0.2 + 0.25 * len(lines))


def _figure_of(strips: list[Chart]) -> Figure:
    heights = [strip.height_inches for strip in strips]
    figure = NotebookFigure((WIDTH_INCHES, sum(heights)), facecolor="white", layout="constrained")
    figure.get_layout_engine().set(w_pad=0.1, h_pad=0.08, hspace=0)  # type: ignore[union-attr, call-arg]
    places = figure.add_gridspec(len(strips), 1, height_ratios=heights)
    for index, strip in enumerate(strips):
        strip.draw(figure.add_subfigure(places[index]))
    fit_ticks(figure)
    return figure


def _map_caption(panels: MapPanels) -> str:
    maps = panels.maps
    shown = [panel.variable for row in panels.rows for panel in row]
    size = figures(maps.grid.cell_size_m).removesuffix(".0")
    crs = crs_name(maps.grid.crs)  # if it has no name, its parameters would swamp the caption
    sentences = [f"Cells of {size} m." if crs.startswith("+") else f"Cells of {size} m in {crs}."]
    if any(0 < maps.statistics[v.name].cells < maps.grid.cells for v in shown):
        sentences.append("White ground has no value.")
    if any(maps.scales[v.name].none_label for v in shown):
        sentences.append("Grey ground holds none.")
    fluxes = [v for v in shown if v.quantity == "flux" and v.ramp == "diverging"]
    if any(not v.name.endswith("_difference") for v in fluxes):
        sentences.append("Blue is a gain by the land, and red a loss.")
    if any(maps.scales[v.name].is_uneven for v in shown):
        sentences.append("Some colour bars have growing steps, so that small values can be read.")
    if panels.outlines:
        sentences.append("Lines are the zones.")
    return " ".join(sentences + [_plain_map(maps, variable) for variable in panels.left_out])


def _plain_map(maps: Maps, variable: Variable) -> str:
    """What stands in for a map of one colour."""
    statistics = maps.statistics[variable.name]
    if not statistics.cells:
        return f"{variable.title}: no values."
    names = {float(category.code): category.name for category in variable.categories}
    value = names.get(statistics.least, unit_after(f"{statistics.least:.6g}", variable.unit))
    return f"{variable.title}: {value} throughout."
