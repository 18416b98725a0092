"""One column of a table that a program wrote, row by row.

The header is the first line that has the column, so titles and a program's chatter may come before
it. Cells are parted by tabs, semicolons, commas or bars, or are aligned by spaces.
"""

import csv
import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

from .._numbers import MISSING, TOTAL, decimal_marks, printed_number
from .._row import plain_key

DELIMITERS = "\t;,|"
RULE = re.compile(r"[-=_+|:\s]*")
Line = tuple[int, str]  # with its number


class NotThere(Exception):
    """Says what is there instead."""


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter in DELIMITERS:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return re.split(r"\s{2,}", line.strip()) if delimiter == "  " else line.split()


def _place(header: list[Any], column: str) -> int | None:
    names = [str(cell).strip().strip('"') for cell in header]
    for keys, wanted in [(names, column), (list(map(plain_key, names)), plain_key(column))]:
        if wanted in keys:
            return keys.index(wanted)
    return None


def _is_filler(line: str) -> bool:
    return bool(RULE.fullmatch(line)) or line.lstrip().startswith("#")


def _layouts(line: str, column: str) -> list[tuple[str, list[str]]]:
    """The ways to split a line that give the column, those with most cells first."""
    if plain_key(column) not in plain_key(line):
        return []
    splits = [(each, _cells(line.lstrip("#% "), each)) for each in [*DELIMITERS, "  ", " "]]
    found = [(each, cells) for each, cells in splits if _place(cells, column) is not None]
    return sorted(
        found, key=lambda each: (each[0] not in DELIMITERS or len(each[1]) == 1, -len(each[1]))
    )


def _fitting(
    layouts: list[tuple[str, list[str]]], below: list[Line], column: str
) -> tuple[str, int, int] | None:
    """The delimiter, the column's place and the rows' width, if a line soon below has a number
    there. A table from R or pandas has one cell more than its header, for the row's name.
    """
    rows = [line for _, line in below if not _is_filler(line)][:3]
    for delimiter, header in layouts:
        parted = len(header) > 1 and delimiter in DELIMITERS
        delimiter = delimiter if parted else " "
        for cells in (_cells(line, delimiter) for line in rows):
            extra, place = len(cells) - len(header), _place(header, column) or 0
            if parted and place < len(cells):
                return delimiter, place + int(extra == 1 and bool(cells[-1])), len(cells)
            if extra in (0, 1) and any(
                printed_number(cells[place + extra], mark) is not None for mark in ".,"
            ):
                return delimiter, place + extra, len(cells)
    return None


def in_text(text: Iterable[str], column: str) -> Iterator[float]:
    lines, first = enumerate(text, 1), list[str]()
    ahead: list[Line] = []
    while line := (ahead.pop(0) if ahead else next(lines, None)):
        if line[1].strip() and len(first) < 3:
            first.append(line[1].strip()[:150])
        if layouts := _layouts(line[1], column):
            ahead += islice(lines, 200 - len(ahead))
            if fit := _fitting(layouts, ahead, column):
                return _values(
                    _rows(chain(ahead, lines), fit[0]),
                    *fit[1:],
                    _decimal(ahead, fit[0]),
                    line[1],
                    fit[0] == " ",
                )
    raise NotThere(
        f"has no column {column!r} with rows under it. "
        + (f"It begins: {' / '.join(first)}" if first else "It is empty")
    )


def _decimal(lines: list[Line], delimiter: str) -> str:
    cells = {cell.strip() for _, line in lines for cell in _cells(line, delimiter)}
    marks = decimal_marks(cell for cell in cells if "," in cell or "." in cell)
    if not marks and delimiter != ",":  # as with 1,234: a program seldom marks its thousands
        return "," if any(re.fullmatch(r"-?\d+,\d+", cell) for cell in cells) else "."
    return "," if marks == {","} else "."


def _rows(lines: Iterator[Line], delimiter: str) -> Iterator[tuple[int, list[Any]]]:
    if delimiter == " ":
        return ((number, line.split()) for number, line in lines)
    first, line = next(lines)
    reader = csv.reader(
        chain([line], (line for _, line in lines)), delimiter=delimiter, skipinitialspace=True
    )
    return ((first - 1 + reader.line_num, cells) for cells in reader)


def _values(
    rows: Iterable[tuple[int, list[Any]]],
    place: int,
    width: int,
    decimal: str,
    header: str,
    aligned: bool,
) -> Iterator[float]:
    """Blank cells, comments, a line of units, repeated headers and a last row of totals are left
    out. So is a line among `aligned` rows that has another number of words.
    """
    count, total, held = 0, 0.0, None
    for number, cells in rows:
        if (
            place >= len(cells)
            or (aligned and len(cells) != width)
            or str(cells[0]).startswith("#")
        ):
            continue
        cell = "" if cells[place] is None else str(cells[place])
        if (value := printed_number(cell, decimal)) is None:
            if count and not (
                cell.strip().lower() in MISSING or cell.strip() in header or RULE.fullmatch(cell)
            ):
                raise NotThere(f"has {cell!r} on line {number}, where a number is needed")
            continue
        if held is not None:
            yield held
            held = None
        sums = count > 1 and any(math.isclose(value, total / n, rel_tol=1e-3) for n in (1, count))
        if sums and any(TOTAL.fullmatch(str(each).strip()) for each in cells):
            held = value
        else:
            yield value
        count, total = count + 1, total + value


def in_workbook(file: Any, column: str) -> Iterator[float]:
    import openpyxl

    sheet = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets[0]
    rows, seen = enumerate(map(list, sheet.values), 1), list[Any]()
    for _, cells in rows:
        if (place := _place(cells, column)) is not None:
            return _values(rows, place, len(cells), ".", column, False)
        seen = seen if len(seen) > 1 else [cell for cell in cells if cell is not None]
    raise NotThere(f"has no column {column!r}. Its first sheet has: {', '.join(map(str, seen))}")


def in_parquet(file: Any, column: str) -> Iterator[float]:
    import pyarrow.parquet as pq

    table = pq.ParquetFile(file)
    if (place := _place(names := table.schema_arrow.names, column)) is None:
        raise NotThere(f"has no column {column!r}. Its columns are: {', '.join(names)}")
    cells = (
        cell
        for batch in table.iter_batches(columns=[names[place]])
        for cell in batch[0].to_pylist()
    )
    return _values(enumerate(([cell] for cell in cells), 1), 0, 1, ".", column, False)
