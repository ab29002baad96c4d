"""Seeded random input: the parsers give a result or an InputError, and lose nothing."""

import csv
import io
import os
import random
import shlex
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from test_table_reader import SOIL, TREES

from landcarbon.core.errors import InputError
from landcarbon.core.tables import numerals, units
from landcarbon.core.tables.columns import Column, Declaration
from landcarbon.core.tables.delimited import delimited_cells
from landcarbon.core.tables.faults import pasted
from landcarbon.core.tables.keys import canonical_key
from landcarbon.core.tables.reader import TableReader
from landcarbon.core.tables.table import Table, read_table
from landcarbon.pools.stock_columns import ColumnName

pytestmark = pytest.mark.filterwarnings("ignore::landcarbon.core.errors.LandcarbonWarning")

ROUNDS = int(os.environ.get("LANDCARBON_TEST_ROUNDS", "80"))
SIGNS = [*"0123456789" * 2, *".,,-+eE%_ '\"°:=*/#<!NSW−–²٣\u00a0", "to", "cm", "inf", "NA", "999"]
THEIRS = [
    "plot",
    "dbh",
    "DBH (in)",
    "dbh_cm",
    "S",
    "status",
    "depth_cm",
    "top_cm",
    "%C",
    "latitude",
]
OURS = [
    *("plot", "tree", "dbh", "dbh_in", "trees.dbh_mm", "status", "latitude", "soil_mg_ha"),
    *("depth_range_cm", "top_m", "carbon", "carbon_g_kg", "plot_area_ha", "", "."),
]


def noise(rng, signs=SIGNS, most=7):
    return "".join(rng.choices(signs, k=rng.randint(0, most)))


def test_any_text_is_a_number_or_is_refused():
    rng = random.Random(0)
    for _ in range(ROUNDS * 3):
        text = noise(rng)
        canonical_key(text), numerals.parse_range(text), ColumnName.of(text)
        table = read_table(pd.DataFrame({"row": [1, 2], "x": [text, noise(rng)]}))
        for read in (table.numbers, table.degrees):
            with suppress(InputError):
                assert not np.isinf(read("x")).any()


@pytest.mark.parametrize("piece", ["1", "1,", "1 ", "0.", "-", "1°", "g_", "a+", ":1=", "*2", "'"])
def test_a_long_cell_does_not_stall_a_pattern(piece):
    text = piece * 3_000 + "!"
    assert np.isnan([numerals.parse_numeral(text, "."), numerals.parse_degrees(text)]).all()
    assert numerals.parse_range(text) is None and not ColumnName.of(text).unit
    with pytest.raises(InputError):
        TableReader({"dbh_cm": text}).read(pd.DataFrame({"plot": ["A"], f"dbh x{text}": 1}), TREES)


def test_numbers_come_back_however_they_are_written():
    rng = random.Random(1)
    for _ in range(ROUNDS):
        group, mark = rng.choice([("", "."), ("", ","), (",", "."), (".", ","), (" ", ",")])
        values = [round(rng.uniform(-1, 1) * 10 ** rng.randint(0, 8), 2) for _ in range(4)]
        texts = [f"{v:_.2f}".replace(".", mark).replace("_", group) for v in values]
        assert list(read_table(pd.DataFrame({"x": texts})).numbers("x")) == values


def test_what_a_csv_writer_wrote_comes_back_whole():
    rng = random.Random(2)
    for _ in range(ROUNDS):
        rows = [
            ["a" + noise(rng, 'xé水 ,;|"\t\n', 45) + "z" for _ in range(3)]
            for _ in range(rng.randint(1, 5))
        ]
        text = io.StringIO()
        writer = csv.writer(text, delimiter=rng.choice(",;|\t"), lineterminator="\n")
        writer.writerows([["one", "two", "three"], *rows])
        table = Table(delimited_cells(text.getvalue().encode(), "t", ["one", "two"]))
        assert table.to_frame().to_numpy().tolist() == rows


def test_any_text_is_a_table_or_is_refused():
    rng = random.Random(3)
    signs = [*',,,;;\t|""\n\n\n\n #12', "plot", "dbh", "sep=", "é", "cm"]
    for _ in range(ROUNDS * 2):
        with suppress(InputError):
            table = Table(delimited_cells(noise(rng, signs, 30).encode(), "t", ["plot", "dbh"]))
            assert len(table.to_frame()) == len(table) or not table.columns
            TableReader().apply(table, TREES)


def test_any_statement_is_applied_or_refused():
    rng = random.Random(4)
    cells = ["1", "2", "0-15", "45", "live", "", "NA", "cm", "2021", "47°30'N", "-9999", "1,234"]
    pieces = [*THEIRS, *"+::==,,*/'#", "1", "2", "0", "live", "dead", ":1=live", "0-5", "1e999"]
    for _ in range(ROUNDS * 3):
        header = rng.choices(THEIRS, k=rng.randint(1, 7))
        rows = [rng.choices(cells, k=len(header)) for _ in range(rng.randint(0, 3))]
        said = {
            rng.choice(OURS): rng.choice(["", *header]) + noise(rng, pieces, rng.choice([0, 4]))
            for _ in range(rng.randint(0, 4))
        }
        where = {rng.choice(header + OURS) + rng.choice(["", "!"]): rng.choice(cells)}
        kind = rng.choice([TREES, SOIL])
        columns = [replace(c, required=rng.random() < 0.1) for c in kind.columns]
        declaration = Declaration(
            kind.name, columns, doubts=kind.doubts, also_reads=kind.also_reads
        )
        with suppress(InputError):
            tables = TableReader(said, where if rng.random() < 0.3 else None)
            table = tables.read(pd.DataFrame(rows, columns=header), declaration)
            for column in columns:
                is_number = column.is_numeric and not column.bounds
                assert len((table.numbers if is_number else table.keys)(column.name)) == len(table)
            tables.finish()


def test_every_unit_is_read_from_the_name_that_is_offered_for_it():
    for quantity, factors in units.UNITS.items():
        first = next(iter(factors))
        column = Column(f"x_{units.suffix(first)}", unit=first, quantity=quantity)
        for unit, factor in factors.items():
            frame = pd.DataFrame({"theirs": [3.0 + units.zero(unit)]})
            table = TableReader({column.name_in(unit): "theirs"}).read(
                frame, Declaration("t", [column])
            )
            assert table.numbers(column.name) == pytest.approx([3 * factor]), unit


def test_a_pasted_option_reaches_the_program_as_it_was():
    rng = random.Random(5)
    for _ in range(ROUNDS):
        value = "a=" + noise(rng, [*SIGNS, "$", "\\", "`", "(", ";"])
        assert shlex.split(pasted("--column", value)) == ["--column", value]
