"""The tables of a native SSURGO export: pipe-separated text with no header."""

from pathlib import Path
from typing import NamedTuple

from landcarbon.core.errors import InputError
from landcarbon.core.files.text import read_utf8
from landcarbon.core.tables.cells import Cells
from landcarbon.core.tables.delimited import first_record, parse_delimited
from landcarbon.core.tables.table import Table


class Layout(NamedTuple):
    table: str
    positions: dict[str, int]  # from 1, as in SSURGO 2.3; the last is the table's last column


LAYOUTS = {
    "comp.txt": Layout(
        "component",
        {
            "comppct_r": 2,
            "compname": 4,
            "compkind": 5,
            "drainagecl": 24,
            "taxclname": 83,
            "taxorder": 84,
            "taxsuborder": 85,
            "taxgrtgroup": 86,
            "mukey": 108,
            "cokey": 109,
        },
    ),
    "chorizon.txt": Layout(
        "chorizon",
        {
            "hzname": 1,
            "desgnmaster": 3,
            "hzdept_r": 7,
            "hzdepb_r": 10,
            "om_r": 67,
            "dbthirdbar_r": 73,
            "cokey": 170,
            "chkey": 171,
        },
    ),
    "chfrags.txt": Layout("chfrags", {"fragvol_r": 2, "chkey": 11, "chfragskey": 12}),
    "crstrcts.txt": Layout(
        "corestrictions", {"reskind": 1, "resdept_r": 4, "cokey": 12, "corestrictkey": 13}
    ),
}


def read_native_table(path: Path) -> Table:
    """The columns that we use. The export's own mstabcol.txt, if it is there, says where."""
    layout = LAYOUTS[path.name.lower()]
    positions = _listed_positions(path.parent, layout.table) or layout.positions
    width = max(positions.values())
    used = sorted((p - 1, name) for name, p in positions.items() if name in layout.positions)
    header, keep = [name for _, name in used], [position for position, _ in used]
    data = read_utf8(path)
    found = len(first_record(data, "|"))
    if found and found != width:
        raise InputError(
            f"{path}, line 1 has {found} values, but SSURGO's table {layout.table} has {width}. "
            "Download the export again, and keep its mstabcol.txt."
        )
    values = parse_delimited(data, str(path), "|", width, keep=keep)
    table = Table(Cells(str(path), header, values, "line"))
    # Every row ends in its key, so one without it has been cut off.
    table.refuse(
        table.text(header[-1]) == "", header[-1], "The file is cut short. Download it again."
    )
    return table


def _listed_positions(folder: Path, table: str) -> dict[str, int]:
    for path in folder.iterdir():
        if path.name.lower() == "mstabcol.txt":
            lines = read_utf8(path).split(b"\n")
            starts = (f'"{table}"|'.encode(), f"{table}|".encode())
            rows = [first_record(line, "|") for line in lines if line.startswith(starts)]
            return {row[2].lower(): int(row[1]) for row in rows if row[2:] and row[1].isdigit()}
    return {}
