"""The cells of a workbook, a DBF, or a table in a GeoPackage or geodatabase."""

from __future__ import annotations

import re
import sqlite3
import struct
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.files.damage import unreadable
from landcarbon.core.files.paths import vector_address
from landcarbon.core.tables.cells import HEAD_ROWS, Cells, check_size, expected_names, header_index
from landcarbon.core.tables.keys import cell_text, column_key
from landcarbon.core.types import PathLike

WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
DATABASES = (".dbf", ".gpkg", ".gdb", ".sqlite", ".shp", ".geojson")
_SPATIALITE_OWN = re.compile("sqlite_|sql_stat|idx_|spatial|(views_|virts_)?geometry_columns")


def _open_workbook(path: Path) -> Any:
    from python_calamine import CalamineError, CalamineWorkbook

    from landcarbon.core.files.archives import check_zip

    try:
        with path.open("rb") as stream:
            if stream.read(2) == b"PK":
                check_zip(path)
            stream.seek(0)
            return CalamineWorkbook.from_filelike(stream)
    except (CalamineError, OSError) as error:
        raise InputError(
            f"{path} cannot be read as a workbook: {error}. Check the path, or copy it again."
        ) from None


def sheet_names(path: PathLike) -> list[str]:
    """The sheets of a workbook, and none for any other table file."""
    return list(_open_workbook(Path(path)).sheet_names) if is_workbook(Path(path)) else []


def is_workbook(path: Path) -> bool:
    """Judged by its first bytes too, since many an '.xls' is text, and some '.csv' a workbook."""
    if path.suffix.lower() not in (*WORKBOOKS, ".csv") or not path.is_file():
        return False
    with path.open("rb") as stream:
        start = stream.read(4)
    if path.suffix.lower() in WORKBOOKS:
        return start[:2] in (b"PK", b"\xd0\xcf")
    return start in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def _sheets(
    book: Any, names: Sequence[str], path: Path, expect: Collection[str]
) -> Iterator[tuple[str, Any, int, list[str]]]:
    """Each sheet that is not empty: its name, its cells, the row of its header and that header."""
    from python_calamine import CalamineError

    for name in names:
        try:
            page = book.get_sheet_by_name(name)
        except CalamineError as error:
            raise InputError(f"{path}, sheet {name} cannot be read: {error}.") from None
        rows = page.to_python(skip_empty_area=False, nrows=HEAD_ROWS) if page.height else []
        head = [[cell_text(cell) for cell in row] for row in rows]
        if (index := header_index(head, expect)) is not None:
            yield name, page, index, head[index]


def sheet_headers(path: Path, expect: Collection[str]) -> dict[str, list[str]]:
    """The column names of each sheet of a workbook."""
    book = _open_workbook(path)
    return {name: header for name, *_, header in _sheets(book, book.sheet_names, path, expect)}


def workbook_cells(path: Path, expect: Collection[str], sheet: str | None) -> Cells:
    """The named sheet, or else the one with most of the expected columns."""
    book = _open_workbook(path)
    names = [n for n in book.sheet_names if sheet is None or column_key(n) == column_key(sheet)]
    if not names:
        raise InputError(f"{path} has no sheet {sheet!r}. It has: {listing(book.sheet_names)}.")
    found = [
        (expected_names(item[-1], expect), *item) for item in _sheets(book, names, path, expect)
    ]
    if not found:
        raise InputError(f"{path} is empty. It needs a row of column names, then the data.")
    hits, name, page, index, header = max(found, key=lambda item: item[0])
    if rivals := [item[1] for item in found if item[0] == hits and item[1] != name]:
        warn(
            f"{path}: read the sheet {name} and not {listing(rivals)}. "
            f"To choose another, write {path.name}|layername={rivals[0]}."
        )
    check_size(str(path), page.height, page.width)
    body = np.array(page.to_python(skip_empty_area=False)[index + 1 :], dtype=object)
    columns = list(body.reshape(-1, len(header)).T)
    place = f"{path}, sheet {name}" if len(book.sheet_names) > 1 else str(path)
    return Cells(place, header, columns, "row", index + 2)


@contextmanager
def _without_format_warnings() -> Iterator[None]:
    """SSURGO Portal declares types such as CHARACTER(30), which GDAL reads as text all the same."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*Field format .* not supported")
        yield


def database_layers(path: Path) -> dict[str, str | None]:
    """The layers of a GeoPackage or geodatabase, each with its type of geometry if it has any."""
    import pyogrio

    try:
        with _without_format_warnings():
            layers = {str(name): kind for name, kind in pyogrio.list_layers(vector_address(path))}
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise _unreadable(path, error) from None
    if path.suffix.lower() == ".sqlite":  # GDAL opens its plain tables, but does not list them
        rows = _query(path, "SELECT name FROM sqlite_master WHERE sql LIKE 'CREATE TABLE%'")
        layers |= {n: None for (n,) in rows if n not in layers and not _SPATIALITE_OWN.match(n)}
    return layers


def sqlite_uri(path: PurePath) -> str:
    """SQLite takes no host in a URI, so the server of a Windows share stays in the path."""
    return re.sub("^file://(?!/)", "file:////", path.as_uri()) + "?mode=ro"


def _query(path: Path, query: str, *values: str) -> list[Any]:
    try:
        with closing(sqlite3.connect(sqlite_uri(path.absolute()), uri=True)) as database:
            database.text_factory = lambda text: text.decode("utf-8", errors="replace")
            return database.execute(query, values).fetchall()
    except sqlite3.Error as error:
        raise _unreadable(path, error) from None


def _fields_without_rowid(path: Path, layer: str | None) -> list[str]:
    """The columns of a table that has no row numbers, which GDAL cannot read; else none."""
    if layer is None or path.suffix.lower() not in (".gpkg", ".sqlite") or not path.is_file():
        return []
    made = _query(path, "SELECT sql FROM sqlite_master WHERE name = ?", layer)
    if not made or not re.search(r"(?i)WITHOUT\s+ROWID", made[0][0].rpartition(")")[2]):
        return []
    return [name for (name,) in _query(path, "SELECT name FROM pragma_table_info(?)", layer)]


def _quoted(name: str) -> str:
    return '"{}"'.format(name.replace('"', '""'))


def polygon_layers(path: Path) -> list[str]:
    """The layers of a file that may hold polygons."""
    kinds = database_layers(path)
    return [name for name, kind in kinds.items() if kind and not re.search("Point|Line", kind)]


def database_fields(path: Path, layer: str | None = None) -> list[str]:
    """The column names of a DBF or of one layer."""
    import pyogrio

    if fields := _fields_without_rowid(path, layer):
        return fields
    try:
        with _without_format_warnings():
            info = pyogrio.read_info(vector_address(path), layer=layer)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise _unreadable(path, error) from None
    # A table's integer key, such as cokey, is a column to its user though not to GDAL.
    key = info["fid_column"] or "fid"
    own = [] if key.lower() in ("fid", "ogc_fid", "objectid", "rowid") else [key]
    return list(dict.fromkeys([*own, *map(str, info["fields"])]))


def _unreadable(path: Path, error: Exception) -> InputError:
    if not path.exists():
        return InputError(f"{path} cannot be read: No such file or directory. Check the path.")
    return unreadable(path, str(path), "a table", str(error).split(";")[0])


def _check_dbf(path: Path) -> None:
    """GDAL reads a truncated DBF as far as it goes, so compare its size with its header."""
    with path.open("rb") as stream:
        head = stream.read(12).ljust(12, b"\xff")
    rows, header_bytes, row_bytes = struct.unpack("<4xIHH", head)
    if path.stat().st_size < header_bytes + rows * row_bytes:
        raise InputError(f"{path} is cut short or damaged. Copy it again.")
    check_size(str(path), rows, 0)


def database_cells(
    path: Path, expect: Collection[str], layer: str | None, keep: Collection[str] | None = None
) -> Cells:
    """The attributes of a DBF or of one layer. `keep` limits the columns that are read."""
    import pyogrio

    if path.suffix.lower() == ".dbf" and path.is_file():
        _check_dbf(path)
    layers = list(database_layers(path))
    names = [n for n in layers if layer is None or n.casefold() == layer.casefold()]
    hits = [
        expected_names(database_fields(path, n), expect) if len(names) > 1 else 0 for n in names
    ]
    if not names or hits.count(max(hits)) > 1:
        raise InputError(
            f"{path} has the layers {listing(layers)}. Choose one: {path.name}|layername=NAME."
        )
    chosen = names[hits.index(max(hits))]
    fields = [f for f in database_fields(path, chosen) if keep is None or column_key(f) in keep]
    name = f"{path}, table {chosen}" if len(layers) > 1 else str(path)
    if fields and _fields_without_rowid(path, chosen):
        check_size(name, _query(path, f"SELECT count(*) FROM {_quoted(chosen)}")[0][0], len(fields))
        rows = _query(path, f"SELECT {', '.join(map(_quoted, fields))} FROM {_quoted(chosen)}")
        return Cells(name, fields, list(np.array(rows, object).reshape(-1, len(fields)).T))
    options = {
        "read_geometry": False,
        "columns": fields,
        "datetime_as_string": True,
        "return_fids": True,
    }
    read = partial(pyogrio.raw.read, vector_address(path), layer=chosen, **options)
    try:
        with _without_format_warnings():
            try:
                meta, numbers, _, columns = read()
            except UnicodeDecodeError:
                meta, numbers, _, columns = read(encoding="cp1252")
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise _unreadable(path, error) from None
    check_size(name, len(columns[0]) if len(columns) else 0, len(columns))
    found = dict(zip(map(str, meta["fields"]), columns, strict=True))
    return Cells(name, fields, [found.get(field, numbers) for field in fields])
