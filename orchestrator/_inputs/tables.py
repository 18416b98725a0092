"""Tables from CSV, Excel and Parquet files, and from Python."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simselect.simulators._row import plain_key

from .._errors import InputError, warn
from .cells import decimal_marks, is_ambiguous, parse_number, show
from .text import decode, read_bytes

Line = tuple[int, list[Any]]  # its number in the file, and its cells
LABELS = ("name", "alternative", "context")  # columns that stay text, whatever they look like
MISSING = {"", "na", "n/a", "nan", "null", "-", "?", "#n/a", "#value!", "#div/0!", "#ref!", "#num!"}


@dataclass(frozen=True)
class Table:
    """Columns of numbers, truth values or text. An empty cell is None."""

    source: str
    columns: dict[str, list[Any]]
    lines: Sequence[int] | None = None

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), []))

    def place(self, row: int) -> str:
        return f"line {self.lines[row]}" if self.lines else f"row {row + 1}"

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.source}, {self.place(row)}: {problem}")


def table_from_python(given: Any, source: str) -> Table:
    """A DataFrame, a list of dicts, or a list of names."""
    if hasattr(given, "columns"):
        frame = given.reset_index() if given.index.name == "name" else given
        if not frame.columns.is_unique:
            raise InputError(f"{source}: two columns have the same name. Rename one")
        columns = {
            key: column.astype(object).where(column.notna(), None).tolist()
            for key, column in frame.items()
        }
    else:
        rows = [row if isinstance(row, Mapping) else {"name": row} for row in given]
        columns = {
            key: [row.get(key) for row in rows]
            for key in dict.fromkeys(k for row in rows for k in row)
        }
    return table_from_columns(columns, source)


def table_from_columns(columns: Mapping[Any, Sequence[Any]], source: str) -> Table:
    keys = [
        plain if (plain := plain_key(str(key))) in ("name", "weight") else str(key)
        for key in columns
    ]
    return Table(
        source,
        {key: _unified(key, cells) for key, cells in zip(keys, columns.values(), strict=True)},
    )


def read_table(path: Path) -> Table:
    content = read_bytes(path) if not path.is_dir() else b"PAR1"
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{path}: this is Excel's old or encrypted format. Save it as .xlsx or CSV"
        )
    if content.startswith((b"PAR1", b"PK\x03\x04")):
        try:
            lines = _parquet_lines(path) if content[1:2] == b"A" else _excel_lines(content, path)
        except Exception as error:
            raise InputError(
                f"{path}: cannot be read as Parquet or .xlsx ({error}). Save it again, or as CSV"
            ) from None
        return _table(lines, str(path), None)
    lines, delimiter = _csv_lines(decode(content, path), path)
    return _table(lines, str(path), delimiter)


def _parquet_lines(path: Path) -> list[Line]:
    import pyarrow.parquet as pq

    table = pq.read_table(path)
    keys = [key for key in table.column_names if not key.startswith("__index_level")]
    return list(
        enumerate([keys, *map(list, zip(*(table[key].to_pylist() for key in keys), strict=True))])
    )


def _excel_lines(content: bytes, path: Path) -> list[Line]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
    sheets = [
        sheet
        for sheet in book.worksheets
        if sheet.sheet_state == "visible" and any(map(any, sheet.values))
    ]
    if len(sheets) > 1:
        warn(f"{path} has several sheets. Only the first, {sheets[0].title!r}, is read")
    return list(enumerate(map(list, sheets[0].values), 1)) if sheets else []


def _csv_lines(text: str, path: Path) -> tuple[list[Line], str]:
    """Split by the delimiter under which most lines, the header among them, have the same width."""
    delimiters = "\t;,|"
    if declared := re.match(r'"?sep=(.)"?\n', text):
        delimiters, text = declared[1], text[declared.end() - 1 :]

    def split(delimiter: str) -> list[Line]:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            return [(reader.line_num, cells) for cells in reader]
        except csv.Error as error:
            raise InputError(
                f"{path}, line {reader.line_num}: {error}. Check its quotation marks"
            ) from None

    def regularity(delimiter: str) -> int:
        filled = [cells for _, cells in splits[delimiter] if any(cells)]
        width, count = Counter(map(len, filled)).most_common(1)[0] if filled else (1, 0)
        first = next((cells for cells in filled if len(cells) > 1), [])
        # In a single column, "0,5" under "dose" is a decimal comma and no second column.
        return count if width > 1 and not all(cell.strip("+- ").isdigit() for cell in first) else 0

    splits = {delimiter: split(delimiter) for delimiter in delimiters}
    chosen = max(delimiters, key=regularity)
    return splits[chosen], chosen if regularity(chosen) else ""


def _table(lines: list[Line], source: str, delimiter: str | None) -> Table:
    header, lines = _split_header(
        [(number, list(map(_trimmed, cells))) for number, cells in lines], source
    )
    keys = [plain_key(show(cell)) if cell is not None else None for cell in header[1]]
    if len(set(keys) - {None}) < len(keys) - keys.count(None):  # T beside t, say
        keys = [cell if cell is None else show(cell) for cell in header[1]]
    if repeated := [key for key, count in Counter(keys).items() if key and count > 1]:
        raise InputError(
            f"{source}, line {header[0]}: two columns are called {repeated[0]!r}. Rename one"
        )
    numbers, rows = [number for number, _ in lines], [cells for _, cells in lines]
    columns = {}
    for place in range(max(map(len, [keys, *rows]))):
        cells = [row[place] if place < len(row) else None for row in rows]
        if place < len(keys) and (key := keys[place]):
            columns[key] = cells
        elif stray := [row for row, cell in enumerate(cells) if cell is not None]:
            if place == 0 and [show(cell) for cell in cells] in [
                list(map(str, range(n, n + len(rows)))) for n in (0, 1)
            ]:
                continue  # the row numbers that pandas and R write
            raise InputError(
                f"{source}, line {numbers[stray[0]]}: "
                f"{cells[stray[0]]!r} is in column {place + 1}, which has no header. "
                "Name the column, or quote a cell that holds the delimiter"
            )
    table = Table(source, columns, numbers)
    decimal = _decimal_mark(table, delimiter)
    return Table(
        source, {key: _unified(key, _typed(table, key, decimal)) for key in columns}, numbers
    )


def _trimmed(cell: Any) -> Any:
    if isinstance(cell, str):
        cell = cell.strip().strip("\u200b\ufeff\0").replace("\u00a0", " ")
        return (re.sub(r'^="(.*)"$', r"\1", cell)) or None
    return None if isinstance(cell, float) and math.isnan(cell) else cell


def _split_header(lines: list[Line], source: str) -> tuple[Line, list[Line]]:
    """Leaves out empty lines, and titles: narrower lines above the header."""

    def width(line: Line) -> int:
        return sum(cell is not None for cell in line[1])

    filled = [line for line in lines if width(line)]
    if not filled:
        raise InputError(f"{source}: the table is empty. It needs a header line and a row under it")
    widest = max(map(width, filled))
    start = next(
        place for place, line in enumerate(filled) if width(line) >= min(widest, 2 + (widest > 3))
    )
    if widest == 1:
        names = [
            place
            for place, line in enumerate(filled)
            if "name" in [plain_key(show(cell)) for cell in line[1]]
        ]
        apart = len(filled) > 2 and filled[1][0] - filled[0][0] > filled[2][0] - filled[1][0]
        start = names[0] if names else int(apart)
    header = filled[start]
    if all(
        cell is None or decimal_marks([f"{show(cell)}"]) or parse_number(show(cell)) is not None
        for cell in header[1]
    ):
        raise InputError(
            f"{source}, line {header[0]}: the header holds numbers. "
            "Put a line of column names first"
        )
    body = [line for line in filled[start + 1 :] if line[1] != header[1]]
    return header, [
        line for line in body if not (widest > 1 == width(line) and str(line[1][0]).startswith("#"))
    ]


def _decimal_mark(table: Table, delimiter: str | None) -> str:
    cells = [
        (row, cell)
        for key, column in table.columns.items()
        if key not in LABELS
        for row, cell in enumerate(column)
        if isinstance(cell, str) and ("." in cell or "," in cell)
    ]
    marks = decimal_marks({cell for _, cell in cells})
    if len(marks) == 2:
        row, cell = next(each for each in cells if decimal_marks([each[1]]) == {","})
        raise table.error(
            row,
            f"{cell!r} has a decimal comma, and other cells a decimal point. "
            "Use one of them throughout",
        )
    for row, cell in [] if marks else cells:
        if is_ambiguous(cell) and ("," in cell or delimiter == ";"):
            bare = re.sub("[.,]", "", cell)
            raise table.error(
                row, f"{cell!r} may be a decimal or a number of thousands. Write {cell}0 or {bare}"
            )
    return marks.pop() if marks else "."


def _typed(table: Table, key: str, decimal: str) -> list[Any]:
    cells = table.columns[key]
    texts = {cell for cell in cells if isinstance(cell, str)}
    if key in LABELS or not texts:
        return cells
    if {text.lower() for text in texts} <= {"true", "false"}:
        return [cell.lower() == "true" if isinstance(cell, str) else cell for cell in cells]
    numbers = {text: parse_number(text, decimal) for text in texts}
    others = {text for text, number in numbers.items() if number is None}
    has_numbers = len(others) < len(texts) or any(isinstance(cell, int | float) for cell in cells)
    if has_numbers and all(text.lower() in MISSING for text in others):
        return [numbers[cell] if isinstance(cell, str) else cell for cell in cells]
    row = next(row for row, cell in enumerate(cells) if cell in others)
    dressed = all(
        re.fullmatch(r"[$€£¥(]\s?-?[\d.,]+\)?|-?[\d.,]+\s?[%$€£¥-]", text) for text in others
    )
    if dressed or (has_numbers and not any(map(str.isdigit, others))):
        warn(
            f"{table.source}, {table.place(row)}: {cells[row]!r} is not a plain number, "
            f"so the column {key!r} is read as text. If it should hold numbers, correct that cell"
        )
    return cells


def _unified(key: str, given: Sequence[Any]) -> list[Any]:
    """A column of one kind. Numbers are integers if they are all whole."""
    cells = [cell.item() if hasattr(cell, "dtype") and not cell.shape else cell for cell in given]
    kinds = {type(cell) for cell in cells} - {type(None)}
    if key != "name" and kinds <= {int, float}:
        whole = all(
            type(cell) is not float or (cell.is_integer() and abs(cell) < 2**53) for cell in cells
        )
        fits = all(type(cell) is not int or abs(cell) < 2**63 for cell in cells)
        return [
            cell if cell is None else (int if whole and fits else float)(cell) for cell in cells
        ]
    if key != "name" and kinds == {bool}:
        return cells
    return [cell if cell is None else show(cell) for cell in cells]
