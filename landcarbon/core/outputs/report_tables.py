"""The report's tables, as text that is ready to be shown."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from landcarbon.core.outputs.findings import Findings, Sheet
from landcarbon.core.outputs.summary import COLUMNS
from landcarbon.core.outputs.wording import figures
from landcarbon.core.variables import CO2_PER_C, typeset

MOST_ROWS = 50
_MOST_COLUMNS = 8  # of numbers beside the name and the area: what a printed page holds
_GROUP_TITLES = {"drainage": "drainage class", "age": "stand age", "drainage_age": "class and age"}
_AREAS = {
    "mapped": "All mapped ground",
    "land": "Land alone, without water",
    "soil": "Soil alone, without rock and water",
}
_NOT_A_MEASURE = re.compile(r"(.*_)?year|x|y|lon(gitude)?|lat(itude)?", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    title: str
    cells: Sequence[str]
    unit: str = ""
    is_numeric: bool = False
    over: str = ""  # a heading that it shares with its neighbours


@dataclass(frozen=True)
class Table:
    columns: Sequence[Column]

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))

    @property
    def spans(self) -> list[tuple[str, int]]:
        """The upper headings, each with the number of columns under it."""
        spans: list[tuple[str, int]] = []
        for column in self.columns:
            count = spans.pop()[1] if spans and spans[-1][0] == column.over else 0
            spans.append((column.over, count + 1))
        return spans if any(title for title, _ in spans) else []


@dataclass(frozen=True)
class Section:
    title: str
    tables: Sequence[Table]
    notes: Sequence[str] = field(default_factory=tuple)


def summary_sections(findings: Findings, most_rows: int = MOST_ROWS) -> list[Section]:
    """The totals of the whole map first, then a section for each other group."""
    summary = findings.summary
    if not len(summary):
        return []
    is_of_maps = tuple(summary.columns[: len(COLUMNS)]) == COLUMNS
    if not is_of_maps or summary.duplicated(list(COLUMNS[:3])).any():
        return [sheet_section(Sheet("summary", "Summary", summary), most_rows)]
    titles = _variable_titles(findings)
    whole = summary[summary["group"] == "all"]
    sections = [
        Section(_AREAS.get(str(name), _in_words(name)), [_totals_table(rows, titles)])
        for name, rows in whole.groupby("name", sort=False)
    ]
    for group, rows in summary[summary["group"] != "all"].groupby("group", sort=False):
        sections.append(_group_section(findings, str(group), rows, titles))
    return sections


def sheet_section(sheet: Sheet, most_rows: int = MOST_ROWS) -> Section:
    frame, notes = sheet.frame.head(most_rows), [sheet.note] if sheet.note else []
    if len(frame) < len(sheet.frame):
        notes.append(
            f"The first {len(frame)} of {len(sheet.frame):,} rows; {sheet.name}.csv has all."
        )
    if not len(frame):
        return Section(sheet.title, [], [*notes, "No rows."])
    columns = [_sheet_column(str(name), values) for name, values in frame.items()]
    return Section(sheet.title, [Table([c for c in columns if any(c.cells)])], notes)


def filled_table(findings: Findings) -> Table | None:
    filled = {what: area for what, area in findings.filled_ha.items() if area > 0}
    if not filled:
        return None
    columns = [
        Column("What", [what[:1].upper() + what[1:] for what in filled]),
        Column("Area", [figures(area) for area in filled.values()], "ha", True),
    ]
    summary = findings.summary
    if {"group", "area_ha"} <= set(summary.columns):
        mapped_ha = summary.loc[summary["group"] == "all", "area_ha"].max()
        if mapped_ha > 0:
            shares = [figures(100 * area / mapped_ha, 2) for area in filled.values()]
            columns.append(Column("Share", shares, "% of the mapped area", True))
    return Table(columns)


def constants_table(findings: Findings) -> tuple[Table, list[str]]:
    """The table, and the sources that it refers to by number."""
    constants = findings.constants
    sources = list(dict.fromkeys(constant.source for constant in constants))
    ranges = [
        "" if c.low is None or c.high is None else f"{c.low:.6g} to {c.high:.6g}" for c in constants
    ]
    columns = [
        Column("Constant", [c.name for c in constants]),
        Column("Value", [_cell(c.value, ".6g") for c in constants], is_numeric=True),
        Column("Range", ranges, is_numeric=True),
        Column("Label", [c.label for c in constants]),
        Column("Source", [str(sources.index(c.source) + 1) for c in constants], is_numeric=True),
    ]
    return Table([column for column in columns if any(column.cells)]), sources


def maps_table(findings: Findings) -> Table | None:
    maps = findings.maps
    if maps is None or not maps.written:
        return None
    variables = maps.written
    columns = [
        Column("File", [f"{v.name}.tif" for v in variables]),
        Column("Map", [v.title for v in variables]),
    ]
    for end in ("least", "greatest"):
        values = [getattr(maps.statistics[v.name], end) for v in variables]
        cells = ["" if v.categories else figures(x) for v, x in zip(variables, values, strict=True)]
        columns.append(Column(end.capitalize(), cells, is_numeric=True))
    return Table([*columns, Column("Unit", [typeset(maps.units.of(v)) for v in variables])])


def _in_words(name: object) -> str:
    text = str(name).replace("_", " ")
    return text[:1].upper() + text[1:]


def _variable_titles(findings: Findings) -> dict[str, str]:
    variables = findings.maps.variables if findings.maps else ()
    titles = [variable.title for variable in variables]
    return {name: _in_words(name) for name in findings.summary["variable"].unique()} | {
        v.name: v.title if titles.count(v.title) == 1 else f"{v.group}: {v.title}"
        for v in variables
    }


def _totals_table(rows: pd.DataFrame, titles: dict[str, str]) -> Table:
    units = rows["total_unit"].fillna("")
    is_carbon = units.isin(["Mg C", "Mg C/yr"])
    columns = [
        Column("", [titles[name] for name in rows["variable"]]),
        Column("Area", _numbers(rows["area_ha"]), "ha", True),
        Column("Mean", [figures(mean) for mean in rows["mean"]], is_numeric=True),
        _interval_column(rows, "mean"),
        Column("", [typeset(unit) for unit in rows["unit"].fillna("")]),
        Column("Total", [_cell(total, digits=3) for total in rows["total"]], is_numeric=True),
        _interval_column(rows, "total"),
        Column("", [typeset(unit) for unit in units]),
        Column(
            "As CO₂",
            [_cell(t, digits=3) for t in rows["total"].where(is_carbon) * CO2_PER_C],
            is_numeric=True,
        ),
        Column("", [typeset(unit.replace(" C", " CO₂")) for unit in units.where(is_carbon, "")]),
    ]
    return Table([column for column in columns if any(column.cells)])


def _interval_column(rows: pd.DataFrame, of: str) -> Column:
    """Blank unless the summary has Monte Carlo intervals."""
    ends = rows.reindex(columns=[f"{of}_low", f"{of}_high"]).itertuples(index=False)
    cells = [f"{figures(low)} to {figures(high)}" if high > low else "" for low, high in ends]
    return Column("5–95%", cells, is_numeric=True)


def _group_section(
    findings: Findings, group: str, rows: pd.DataFrame, titles: dict[str, str]
) -> Section:
    notes = []
    area_ha = rows.groupby("name", sort=False)["area_ha"].max()
    if len(area_ha) > MOST_ROWS:
        notes.append(f"The {MOST_ROWS} largest of {len(area_ha):,}; summary.csv has all.")
        area_ha = area_ha[area_ha.index.isin(area_ha.nlargest(MOST_ROWS).index)]
        rows = rows[rows["name"].isin(area_ha.index)]
    names = [_row_title(findings, group, str(name)) for name in area_ha.index]
    lead = [Column("", names), Column("Area", _numbers(area_ha), "ha", True)]

    group_of = {v.name: v.group for v in findings.maps.variables} if findings.maps else {}
    families: dict[str, list[list[Column]]] = {}
    is_partial = False
    for variable, own in rows.groupby("variable", sort=False):
        unit, total_unit = own[["unit", "total_unit"]].fillna("").iloc[0]
        own = own.set_index("name").reindex(area_ha.index)
        title, short = titles[str(variable)], own["area_ha"] < area_ha * (1 - 1e-6)
        columns = []
        for kind, its_unit in (("mean", unit), ("total", total_unit)):
            if own[kind].notna().any():
                marks = np.where(short & own[kind].notna(), "*", "")
                cells = [f"{m}{c}" for m, c in zip(marks, _numbers(own[kind]), strict=True)]
                columns.append(Column(kind.capitalize(), cells, typeset(its_unit), True, title))
                is_partial |= "*" in marks
        families.setdefault(group_of.get(str(variable), ""), []).append(columns)
    if is_partial:
        notes.append("* Over the part of the area where this map has a value; see summary.csv.")

    pages: list[list[Column]] = [[]]
    for family in families.values():
        if pages[-1] and len(pages[-1]) + sum(map(len, family)) > _MOST_COLUMNS:
            pages.append([])
        for columns in family:
            if len(pages[-1]) + len(columns) > _MOST_COLUMNS:
                pages.append([])
            pages[-1] += columns
    title = {**_GROUP_TITLES, **findings.group_titles}.get(group, group.replace("_", " "))
    return Section(f"By {title}", [Table([*lead, *page]) for page in pages], notes)


def _row_title(findings: Findings, group: str, name: str) -> str:
    """Our own names are put into words. A zone's or a class's stays as the user typed it."""
    if group not in _GROUP_TITLES:
        return name
    if name in findings.row_titles:
        return findings.row_titles[name]
    soil, _, age = name.rpartition("/")
    if re.fullmatch(r"[\d.]+(-[\d.]+|\+)", age):
        age = f"{age.replace('-', '–')} years"
    return f"{findings.row_titles.get(soil, soil)}, {age}" if soil else age


def _numbers(values: pd.Series) -> list[str]:
    """A column in one unit, with as many decimals as its typical value needs."""
    sizes = values[np.isfinite(values) & (values != 0)].abs()
    typical = max(sizes.median(), sizes.max() / 100) if len(sizes) else 100
    decimals = max(0, 2 - math.floor(math.log10(typical)))
    return [
        f"{value + 0.0:,.{decimals}f}"
        if decimals <= 6 and (value == 0 or abs(value) >= 0.5 * 10**-decimals)
        else figures(value, 1 if decimals <= 6 else 3)
        for value in values
    ]


def _sheet_column(name: str, values: pd.Series) -> Column:
    cells = values.tolist()
    present = [cell for cell in cells if _cell(cell)]
    is_numeric = all(isinstance(c, int | float) and not isinstance(c, bool) for c in present)
    form = ".9g" if _NOT_A_MEASURE.fullmatch(name) else ""
    texts = [_cell(cell, form) for cell in cells]
    return Column(name, list(map(typeset, texts)) if name == "unit" else texts, "", is_numeric)


def _cell(value: Any, form: str = "", digits: int = 4) -> str:
    if value is None or (pd.api.types.is_scalar(value) and pd.isna(value)):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, float | np.floating):
        return str(value)
    number = float(value) + 0.0
    if form or math.isinf(number) or (number.is_integer() and abs(number) < 10_000):
        return format(number, form or "g")
    return figures(number, digits)
