"""Finding a survey's tables by their columns, in a folder, a zip, a database or a workbook."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from landcarbon.core.errors import InputError, warn
from landcarbon.core.files.archives import is_zip, unzip
from landcarbon.core.files.text import read_first_utf8
from landcarbon.core.tables import table_files
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.delimited import head_of
from landcarbon.core.tables.keys import column_key
from landcarbon.core.tables.reader import TableReader
from landcarbon.core.tables.table import Table, read_table
from landcarbon.survey.inputs import ssurgo_text
from landcarbon.survey.inputs.declared import COMPONENTS, KINDS
from landcarbon.survey.inputs.stack import Stack

MAX_FILES = 50_000
MAX_ZIP_DEPTH = 2  # a download of several survey areas is a zip of zips

# A published table is of a kind if it has one name from each group.
_SIGNS = {
    "names": (("soil_id",), ("kind",), ("drainage",)),
    "horizons": (("cokey", "soil_id"), ("hzdept_r", "udepth"), ("hzdepb_r", "ldepth")),
    "fragments": (("chkey",), ("fragvol_r",)),
    "restrictions": (("cokey",), ("reskind",), ("resdept_r",)),
    "land": (("poly_id", "polygon"), ("land_area", "land_area_ha")),
}
# SLC shares its soils out a second time, by the segments of a slope.
_SEGMENTS = {"lf_segment", "segment_id"}
_TEXT = (".csv", ".tsv", ".txt", ".tab", ".psv")
_DATABASES = (".gpkg", ".gdb", ".sqlite")
_TABLE_FILES = (*_TEXT, *_DATABASES, *table_files.WORKBOOKS, ".dbf", ".cpg", ".zip")
_BULK = ("cinterp.txt", ".mdb", ".pdf")  # most of an export, and of no use here


@dataclass
class Catalog:
    """The tables of each kind that were found."""

    reader: TableReader
    tables: dict[str, list[Table]] = field(default_factory=lambda: defaultdict(list))

    def __getitem__(self, kind: str) -> Stack:
        """The tables of a kind under our names. Only those that are used are ever declared."""
        is_part = len(self.tables[kind]) > 1 or kind != "components"
        tables = [
            table
            if isinstance(table, DeclaredTable)
            else self.reader.apply(table, KINDS[kind], check=False, is_part=is_part)
            for table in self.tables[kind]
        ]
        self.tables[kind] = [*tables]
        return Stack(tables)

    @property
    def expected(self) -> list[str]:
        signs = (name for groups in _SIGNS.values() for group in groups for name in group)
        return [*signs, *self.reader.expected(COMPONENTS)]

    def add(self, table: Table) -> None:
        for kind in self.kinds_of(table.columns):
            self.tables[kind].append(table)

    def kinds_of(self, header: Sequence[str]) -> list[str]:
        """What a table is. The result of a query that joins tables is several things at once."""
        names = {column_key(name) for name in header}
        if names & _SEGMENTS:
            return []
        kinds = [kind for kind, groups in _SIGNS.items() if all(names & set(g) for g in groups)]
        ours = self.reader.found_in(header, COMPONENTS)
        if {"polygon", "percent"} <= ours and ours & {"soil_key", "drainage"}:
            kinds.insert(0, "components")
        return kinds

    def wanted(self, header: Sequence[str]) -> set[str]:
        """Of the hundreds of columns in a gSSURGO database, those that need be read."""
        kinds = (KINDS[kind] for kind in self.kinds_of(header))
        return {"hzdept_r", "hzname", "chkey"}.union(
            *(self.reader.wanted(header, k) for k in kinds)
        )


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


def find_tables(files: list[Path], reader: TableReader) -> Catalog:
    """Read those of the files, layers and sheets that are tables of a survey."""
    catalog = Catalog(reader)
    for path in files:
        for table in _tables_in(path, catalog, alone=len(files) == 1):
            catalog.add(table)
    return catalog


def _tables_in(path: Path, catalog: Catalog, alone: bool) -> Iterator[Table]:
    suffix, expect = path.suffix.lower(), catalog.expected
    if suffix in _TEXT:
        if catalog.kinds_of(head_of(read_first_utf8(path), expect)):
            yield read_table(path, expect=expect)
        elif path.name.lower() in ssurgo_text.LAYOUTS:
            yield ssurgo_text.read_native_table(path)
        return
    try:
        headers = _headers(path, expect)
    except InputError as error:
        if alone:
            raise
        # It may have nothing to do with the survey. If it has, the user hears of it here.
        warn(f"Passed over a file: {error}")
        return
    for part, header in headers.items():
        if not catalog.kinds_of(header):
            continue
        if suffix in table_files.WORKBOOKS:
            yield read_table(path, expect=expect, sheet=part)
        else:
            yield Table(table_files.database_cells(path, (), part, keep=catalog.wanted(header)))


def _headers(path: Path, expect: Sequence[str]) -> dict[str | None, list[str]]:
    """The columns of each sheet of a file, or of each of its layers that has no geometry."""
    if table_files.is_workbook(path):
        return dict(table_files.sheet_headers(path, expect).items())
    if path.suffix.lower() == ".dbf":
        return {None: table_files.database_fields(path)}
    if path.suffix.lower() in _DATABASES:
        layers = table_files.database_layers(path).items()
        return {n: table_files.database_fields(path, n) for n, spatial in layers if not spatial}
    return {}
