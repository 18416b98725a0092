"""Tables of results: earlier runs, runs to replay, and true means."""

import math
from typing import Any, NamedTuple

from simselect.simulators._outcome import LARGEST
from simselect.simulators._row import Row

from .._errors import InputError, warn
from .cells import parse_number
from .rows import Rows
from .space import Context, Space
from .tables import Table


class Result(NamedTuple):
    alternative: int
    context: Context
    value: float


def read_results(table: Table, space: Space, output: str | None) -> list[Result]:
    """Rows name their pair in `alternative` and `context`, or by its attributes."""
    columns = Row(table.columns)
    if not len(table):
        raise InputError(f"{table.source}: there are no results. Add rows, or leave the table out")
    sides = (
        _side_columns(columns, space.alternatives, []),
        _side_columns(columns, space.contexts, list(space.ranges)),
    )
    for rows, found, needed in zip(
        (space.alternatives, space.contexts),
        sides,
        (space.alternatives.varying, [*space.contexts.varying, *space.ranges]),
        strict=True,
    ):
        if "name" not in found and (set(needed) - set(found) or (len(rows) > 1 and not needed)):
            others = f", or the columns {', '.join(needed)}" if needed else ""
            raise InputError(
                f"{table.source}: add a column {rows.side!r} with the {rows.side}s' names{others}"
            )
    values = columns[_value_column(table, output, {key for side in sides for key in side.values()})]
    results, failed = [], 0
    known: dict[tuple[Any, ...], tuple[int, Context]] = {}
    for row, value in enumerate(values):
        if value is None or (columns.get("status") or ["ok"] * len(values))[row] != "ok":
            failed += 1
            continue
        if isinstance(value, str) or not (math.isfinite(value) and abs(value) <= LARGEST):
            odd = next(
                (place for place, cell in enumerate(values) if not _looks_numeric(cell)), row
            )
            raise table.error(
                odd,
                f"the result is {values[odd]!r}. Correct it to a number, or leave the cell empty",
            )
        pair = [{key: columns[column][row] for key, column in side.items()} for side in sides]
        if (identity := tuple(cell for side in pair for cell in side.values())) not in known:
            try:
                known[identity] = (
                    space.alternatives.find(pair[0]),
                    space.find_context(pair[1] or None),
                )
            except InputError as error:
                raise table.error(row, str(error)) from None
        results.append(Result(*known[identity], float(value)))
    if failed:
        warn(f"{table.source}: {failed:,} rows have no result, and are left out")
    return results


def _looks_numeric(cell: Any) -> bool:
    return cell is None or any(parse_number(str(cell), mark) is not None for mark in ".,")


def _side_columns(columns: Row, rows: Rows, ranges: list[str]) -> dict[str, str]:
    """For each of a side's keys, the table's column that holds it."""
    found = {"name": columns.column(rows.side)}
    for key in [*rows.attributes, *ranges]:
        found[key] = columns.column(f"{rows.side}.{key}") or columns.column(key)
    return {key: column for key, column in found.items() if column}


def _value_column(table: Table, output: str | None, taken: set[str]) -> str:
    columns = Row(table.columns)
    for key in filter(None, [output, output and f"output.{output}", "value", "mean"]):
        if column := columns.column(key):
            return column
    if len(rest := [key for key in columns if key not in taken]) == 1:
        return rest[0]
    raise InputError(
        f"{table.source}: the results should be in a column called {output or 'value'!r}. "
        f"Its columns are {', '.join(columns)}"
    )
