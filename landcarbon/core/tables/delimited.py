"""The cells of text separated by commas, semicolons, tabs, pipes or spaces."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import islice

import numpy as np
import pandas as pd

from landcarbon.core.errors import InputError
from landcarbon.core.tables.cells import HEAD_ROWS, Cells, check_size, expected_names, header_index
from landcarbon.core.tables.keys import cell_text
from landcarbon.core.types import Array

_SHORT_BYTES = 32
_CHUNK_CELLS = 500_000
_SEPARATORS = ("\t", ";", "|", ",")


def _records(lines: Sequence[str], separator: str) -> Iterator[tuple[list[str], int]]:
    """Each record, with the number of the line on which it ends."""
    # A stray quote in a comment must not swallow the lines below it.
    safe = (line.replace('"', "") if line.startswith("#") else line for line in lines)
    reader = csv.reader(safe, delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            yield [cell_text(cell) for cell in row], reader.line_num
    except csv.Error:
        return


def _layout(lines: list[str], expect: Collection[str]) -> tuple[str, list[str], int, int] | None:
    """The separator, the header, the line it ends on and the width of the widest row."""
    declared = (
        re.fullmatch(r'"?sep=([\t !#-/:-@^|~])"?\s*', lines[0], re.IGNORECASE) if lines else None
    )
    if declared:
        lines = ["\n", *lines[1:]]
    comments = next((i for i, line in enumerate(lines) if line.strip()[:1] not in "#"), 0)
    best, best_score = None, (-1, -1.0, 0)
    for separator in [declared.group(1)] if declared else [*_SEPARATORS, " "]:
        if separator != "\t" and not any(separator in line for line in lines):
            continue
        records = list(islice(_records(lines, separator), comments + HEAD_ROWS))
        index = header_index([row for row, _ in records], expect)
        if index is None:
            continue
        header, last_line = records[index]
        widths = [len(row) for row, _ in records[index:] if any(row)]
        even = widths.count(len(header)) / len(widths) if len(header) > 1 else 0.0
        hits = expected_names(header, expect)
        if separator == " " and (hits < 2 or even < 1):
            continue
        score = (hits, even, len(header))
        if score > best_score:
            best, best_score = (separator, header, last_line, max(widths)), score
    if best and len(best[1]) == 1 and not declared:
        # One column has no separator, so a comma in it is a decimal comma.
        return "\t", best[1], best[2], 1 + max(line.count("\t") for line in lines)
    return best


def head_of(data: bytes, expect: Collection[str] = ()) -> list[str]:
    """The header of delimited text, from its first bytes."""
    layout = _layout(_first_lines(data), expect)
    return layout[1] if layout else []


def first_record(data: bytes, separator: str) -> list[str]:
    """The values of the first record of delimited text."""
    return next(_records(_first_lines(data), separator), ([], 0))[0]


def _first_lines(data: bytes) -> list[str]:
    return list(islice(io.StringIO(data[:300_000].decode("utf-8", errors="ignore")), 1000))


def delimited_cells(data: bytes, name: str, expect: Collection[str]) -> Cells:
    """The cells of UTF-8 text separated by commas, semicolons, tabs or pipes."""
    layout = _layout(_first_lines(data), expect)
    if layout is None:
        raise InputError(f"{name} is empty. It needs a row of column names, then the data.")
    separator, header, header_line, width = layout
    columns = parse_delimited(data, name, separator, width + 1, skip_lines=header_line)
    cells = Cells(name, header, columns[: len(header)], "line", header_line + 1, separator)
    for extra in columns[len(header) :]:
        for row in np.flatnonzero(extra != ""):
            if cell_text(extra[row]) and not columns[0][row].startswith("#"):
                raise _too_many_values(name, cells.first_number + int(row))
    _check_last_line(data, cells)
    return cells


def parse_delimited(
    data: bytes,
    name: str,
    separator: str,
    width: int,
    *,
    skip_lines: int = 0,
    keep: Sequence[int] | None = None,
) -> list[pd.Categorical]:
    """Columns of text, a row for every record, empty ones included."""
    check_size(name, data.count(b"\n"), width - 1)
    columns = list(keep or range(width))

    def parse(dtype: str) -> list[pd.Categorical] | None:
        stream = io.BytesIO(data)
        for _ in range(skip_lines):
            stream.readline()
        chunks = pd.read_csv(
            stream,
            sep=separator,
            header=None,
            names=range(width),
            usecols=keep,
            index_col=False,
            dtype=dtype,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            encoding="utf-8",
            low_memory=False,
            chunksize=_CHUNK_CELLS // width,
        )
        # Only the distinct values of each chunk are kept, so that a long table stays small.
        parts: list[list[tuple[Array, Array]]] = [[] for _ in columns]
        for chunk in chunks:
            for column, found in zip(columns, parts, strict=True):
                # pandas 2 hands such a column over as objects, and pandas 3 as it is.
                codes, values = _distinct(chunk[column].to_numpy().astype(dtype, copy=False))
                if values.dtype.kind == "S":
                    longest = np.strings.str_len(values).max(initial=1)
                    if longest == _SHORT_BYTES:  # it may have been cut off
                        return None
                    values = values.astype(f"S{-(-longest // 8) * 8}")
                found.append((codes.astype(np.min_scalar_type(len(values))), values))
        return [joined_categorical(parts.pop(0)) for _ in columns]

    try:
        # Short values are parsed as plain bytes, which takes half the time of Python's strings.
        return parse(f"S{_SHORT_BYTES}") or parse("object") or []
    except pd.errors.EmptyDataError:
        return [joined_categorical([]) for _ in columns]
    except pd.errors.ParserError as error:
        if found := re.search(r"fields in line (\d+)", str(error)):
            raise _too_many_values(name, skip_lines + int(found.group(1))) from None
        if found := re.search(r"EOF inside string starting at row (\d+)", str(error)):
            raise InputError(
                f"{name}, line {skip_lines + int(found.group(1)) + 1}: a quotation mark is never "
                "closed. Copy the file again if it was cut short."
            ) from None
        raise InputError(f"{name} cannot be read as a table: {error}.") from None


def _distinct(values: Array) -> tuple[Array, Array]:
    """`pd.factorize`, which for bytes works on eight of them at a time, as integers."""
    if values.dtype.kind != "S" or not len(values):
        return pd.factorize(values.astype(object, copy=False))
    words = np.ascontiguousarray(values).view(np.uint64).reshape(len(values), -1).T
    codes = pd.factorize(words[0])[0]
    for word in words[1:]:
        if not word.any():
            break
        codes = pd.factorize(codes * len(values) + pd.factorize(word)[0])[0]
    example = np.empty(codes.max() + 1, np.intp)
    example[codes] = np.arange(len(values))
    return codes, values[example]


def joined_categorical(parts: Sequence[tuple[Array, Array]]) -> pd.Categorical:
    """Pairs of codes and texts, end to end, as one column in which no text is listed twice."""
    merged, texts = _distinct(np.concatenate([v for _, v in parts] or [np.empty(0, object)]))
    if texts.dtype.kind == "S":
        texts = np.fromiter(map(bytes.decode, texts.tolist()), object, len(texts))
    starts = np.cumsum([0, *(len(values) for _, values in parts)])
    merged = merged.astype(np.int32)
    codes = [merged[start:][part] for start, (part, _) in zip(starts, parts, strict=False)]
    dtype = pd.CategoricalDtype(pd.Index(texts, dtype=object))
    return pd.Categorical.from_codes(np.concatenate([merged[:0], *codes]), dtype=dtype)


def _too_many_values(name: str, line: int) -> InputError:
    return InputError(
        f"{name}, line {line} has more values than there are column names, so it cannot be told "
        "which is which. A value may hold the separator, as a decimal comma does, without quotes."
    )


def _check_last_line(data: bytes, cells: Cells) -> None:
    """A last line that is unfinished, and shorter than those above it, marks a truncated file."""
    if data.endswith(b"\n") or len(cells.columns[0]) == 0:
        return
    lines = data[-100_000:].decode("utf-8", errors="ignore").split("\n")[-20:]
    *above, last = (next(_records([line], cells.separator), ([], 0))[0] for line in lines)
    width = len(cells.header)
    above = [row for row in above if any(row)][-len(cells.columns[0]) :]
    unfinished = any(last) and len(last) < width and not last[0].startswith("#")
    if unfinished and lines[-1].count('"') % 2 == 0 and all(len(row) >= width for row in above):
        line = data.count(b"\n") + 1
        raise InputError(
            f"{cells.name}, line {line} stops after {len(last)} of {width} values, so the file "
            "seems cut short. Copy or download it again."
        )
