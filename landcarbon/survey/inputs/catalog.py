"""Finding a survey's tables by their columns, in a folder, a zip, a database or a workbook."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from landcarbon.core.errors import InputError, warn
from landcarbon.core.files.archives import is_zip, unzip
from landcarbon.core.files.text import read_first_utf8
from landcarbon.core.tables import table_files
from landcarbon.core.tables.delimited import head_of
from landcarbon.core.tables.keys import column_key
from landcarbon.core.tables.table import Table, read_table
from landcarbon.survey.inputs import columns, ssurgo_text
from landcarbon.survey.inputs.stack import Stack

MAX_FILES = 50_000
MAX_ZIP_DEPTH = 2  # a download of several survey areas is a zip of zips

# A table is of a kind if it has one name from each group.
_SIGNS = {
    "components": (columns.POLYGON, columns.PERCENT, (*columns.SOIL_KEY, *columns.DRAINAGE)),
    "names": (("soil_id",), ("kind",), columns.DRAINAGE),
    "horizons": (columns.SOIL_KEY, ("hzdept_r", "udepth"), ("hzdepb_r", "ldepth")),
    "fragments": (("chkey",), ("fragvol_r",)),
    "restrictions": (("cokey",), ("reskind",), ("resdept_r",)),
    "land": (columns.POLYGON, ("land_area",), ("water_area", "total_area")),
}
# SLC shares its soils out a second time, by the segments of a slope.
_SEGMENTS = {"lf_segment", "segment_id"}
_EXPECTED = sorted({name for groups in _SIGNS.values() for group in groups for name in group})
# Of the hundreds of columns in a gSSURGO database, only these and any stocks are read.
_USED = {
    *_EXPECTED,
    *(name for layout in ssurgo_text.LAYOUTS.values() for name in layout.positions),
    *(name for key, names in vars(columns).items() if key.isupper() for name in names),
    *("mdep1", "order3", "order2", "g_group3", "g_group2", "hzn_suf", "cmp"),
}
_TEXT = (".csv", ".tsv", ".txt", ".tab", ".psv")
_DATABASES = (".gpkg", ".gdb", ".sqlite")
_TABLE_FILES = (*_TEXT, *_DATABASES, *table_files.WORKBOOKS, ".dbf", ".cpg", ".zip")
_BULK = ("cinterp.txt", ".mdb", ".pdf")  # most of an export, and of no use here


@dataclass
class Catalog:
    """The tables of each kind that were found."""

    tables: dict[str, list[Table]] = field(default_factory=lambda: defaultdict(list))

    def __getitem__(self, kind: str) -> Stack:
        return Stack(self.tables.get(kind, ()))

    def add(self, table: Table) -> None:
        for kind in kinds_of(table.columns):
            self.tables[kind].append(table)


def kinds_of(header: Iterable[str]) -> list[str]:
    """What a table is. The result of a query that joins tables is several things at once."""
    names = {column_key(name) for name in header}
    if names & _SEGMENTS:
        return []
    return [kind for kind, groups in _SIGNS.items() if all(names & set(g) for g in groups)]


def list_files(path: Path, scratch: Callable[[], Path], *, only_tables: bool = False) -> list[Path]:
    """The files in a folder or zip, however nested. A geodatabase counts as one file."""
    if not path.exists():
        raise InputError(f"{path} cannot be read: No such file or directory. Check the path.")

    def wanted(member: str) -> bool:
        name = member.lower()
        if name.endswith(_BULK):
            return False
        return not only_tables or name.endswith(_TABLE_FILES) or ".gdb/" in name

    def expand(path: Path, depth: int) -> Iterator[Path]:
        if is_zip(path):
            if depth < MAX_ZIP_DEPTH:
                yield from expand(unzip(path, scratch(), wanted), depth + 1)
        elif not path.is_dir() or path.suffix.lower() == ".gdb":
            yield path
        else:
            for file in _walk(path):
                # A zip beside the folder of its own name has been unpacked already.
                if not (is_zip(file) and file.with_suffix("").is_dir()):
                    yield from expand(file, depth)

    return list(expand(path, 0))


def _walk(folder: Path) -> list[Path]:
    found: list[Path] = []
    for parent, folders, files in os.walk(folder):
        if "run.toml" in files and "summary.csv" in files:  # the results of an earlier run
            if Path(parent) != folder:
                folders.clear()
                continue
            files = [name for name in files if name != "components_used.csv"]
        files = [*files, *(name for name in folders if name.lower().endswith(".gdb"))]
        folders[:] = [f for f in folders if f not in files and not f.startswith((".", "__MACOSX"))]
        found += [Path(parent, name) for name in files if not name.startswith((".", "~$"))]
        if len(found) > MAX_FILES:
            raise InputError(f"{folder} holds over {MAX_FILES:,} files. Give the survey's folder.")
    return sorted(found)


def find_tables(files: list[Path]) -> Catalog:
    """Read those of the files, layers and sheets that are tables of a survey."""
    catalog = Catalog()
    for path in files:
        for table in _tables_in(path, alone=len(files) == 1):
            catalog.add(table)
    return catalog


def _tables_in(path: Path, alone: bool) -> Iterator[Table]:
    suffix = path.suffix.lower()
    if suffix in _TEXT:
        if kinds_of(head_of(read_first_utf8(path), _EXPECTED)):
            yield read_table(path, expect=_EXPECTED)
        elif path.name.lower() in ssurgo_text.LAYOUTS:
            yield ssurgo_text.read_native_table(path)
        return
    try:
        parts = _survey_parts(path)
    except InputError as error:
        if alone:
            raise
        # It may have nothing to do with the survey. If it has, the user hears of it here.
        warn(f"Passed over a file: {error}")
        return
    for part in parts:
        if suffix in table_files.WORKBOOKS:
            yield read_table(path, expect=_EXPECTED, sheet=part)
        else:
            stocks = filter(columns.may_be_stock, table_files.database_fields(path, part))
            keep = _USED.union(map(column_key, stocks))
            yield Table(table_files.database_cells(path, (), part, keep=keep))


def _survey_parts(path: Path) -> list[str | None]:
    """The layers or sheets of a file that are tables of a survey."""
    if table_files.is_workbook(path):
        headers = table_files.sheet_headers(path, _EXPECTED)
        return [sheet for sheet, header in headers.items() if kinds_of(header)]
    if path.suffix.lower() == ".dbf":
        return [None] if kinds_of(table_files.database_fields(path)) else []
    if path.suffix.lower() in _DATABASES:
        tables = [
            name for name, spatial in table_files.database_layers(path).items() if not spatial
        ]
        return [name for name in tables if kinds_of(table_files.database_fields(path, name))]
    return []
