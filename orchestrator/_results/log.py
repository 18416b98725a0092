"""The log as Arrow tables."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._inputs.cells import show
from .._inputs.space import Space
from .records import Record

TEXT = pa.dictionary(pa.int32(), pa.string())
ADDED = "add"  # the worker of a result that came through `Study.add`


def to_table(records: Sequence[Record], space: Space) -> pa.Table:
    requests = [each.request for each in records]
    outcomes = [each.outcome for each in records]
    contexts: list[Any] = [each.context for each in requests]
    places: list[Any] = [each.alternative for each in requests]
    alternatives = space.alternatives
    if space.searched:
        points = np.reshape(places, (len(places), len(space.searched.attributes)))
        alternatives = space.searched.rows(points)
        places = list(range(len(places)))
    rows = places, [int(each[0]) for each in contexts] if space.ranges else contexts
    attributes = {
        f"{side.side}.{key}": _cells(cells).take(pa.array(taken, pa.int64()))
        for side, taken in zip((alternatives, space.contexts), rows, strict=True)
        for key, cells in side.columns.items()
    }
    if space.ranges:
        located = list(map(space.context_row, contexts))
        attributes["context.name"] = pa.array([point["name"] for point in located], pa.string())
        for key in space.ranges:
            attributes[f"context.{key}"] = pa.array([point[key] for point in located], pa.float64())

    def numbers(field: str) -> pa.Array:
        return pa.array([getattr(each, field) for each in outcomes], pa.float64(), from_pandas=True)

    microseconds = pc.multiply(numbers("started"), 1e6).cast(pa.int64(), safe=False)
    columns = {
        "evaluation": pa.array([each.number for each in requests], pa.int64()),
        "alternative": attributes.pop("alternative.name"),
        "context": attributes.pop("context.name"),
        "seed": pa.array([each.seed for each in requests], pa.int64()),
        "status": pa.array([each.status for each in outcomes], pa.string()),
        "value": numbers("value"),
        "seconds": numbers("seconds"),
        "started": microseconds.cast(pa.timestamp("us", "UTC")),
        "worker": pa.array([each.worker for each in records], pa.string()),
        "node": pa.array([each.node for each in records], pa.string()),
        "error": pa.array([each.error for each in outcomes], pa.string()),
    } | attributes
    outputs = [each.outputs or {} for each in outcomes]
    for key in dict.fromkeys(key for each in outputs for key in each):
        cells = [each.get(key) for each in outputs]
        if any(isinstance(cell, str) for cell in cells):
            cells = [cell if cell is None else str(cell) for cell in cells]
        columns[f"output.{key}"] = pa.array(cells)
    return pa.table(
        columns | {"replication": pa.array([each.replication for each in requests], pa.int64())}
    )


def _cells(cells: list[Any]) -> pa.Array:
    """A column of one type. Values of mixed or nested kinds are logged as text."""
    kinds = set(map(type, cells)) - {type(None)}
    if (kinds <= {int, float} and kinds) or kinds in ({bool}, {str}):
        with suppress(OverflowError, pa.ArrowInvalid):
            return pa.array(cells)
    return pa.array([cell if cell is None else show(cell) for cell in cells], pa.string())


def common_schema(tables: Sequence[pa.Table]) -> pa.Schema:
    """Every column of any table, in a type that holds all its values."""
    types: dict[str, set[pa.DataType]] = {}
    for field in (field for table in tables for field in table.schema):
        types.setdefault(field.name, set()).add(pa.string() if field.type == TEXT else field.type)
    types["replication"] = types.pop("replication")

    def widest(kinds: set[pa.DataType]) -> pa.DataType:
        if len(kinds) == 1:
            return kinds.pop()
        return pa.float64() if kinds == {pa.int64(), pa.float64()} else pa.string()

    return pa.schema({name: widest(kinds) for name, kinds in types.items()})


def conform(table: pa.Table, schema: pa.Schema) -> pa.Table:
    held = set(table.column_names)
    columns = [
        table[field.name].cast(field.type, safe=False)
        if field.name in held
        else pa.nulls(len(table), field.type)
        for field in schema
    ]
    return pa.table(columns, schema)


class Log:
    """Every evaluation so far. Records are turned into tables in bulk, when those are needed."""

    def __init__(
        self, space: Space, tables: Sequence[pa.Table] = (), records: Sequence[Record] = ()
    ) -> None:
        self.space = space
        self._tables = list(tables)
        self._records = list(records)

    def __len__(self) -> int:
        return sum(map(len, self._tables)) + len(self._records)

    def append(self, record: Record) -> None:
        self._records.append(record)
        if len(self._records) >= 2000:
            self.tables()

    def tables(self) -> list[pa.Table]:
        if self._records:
            self._tables.append(to_table(self._records, self.space))
            self._records = []
        return self._tables or [to_table([], self.space)]

    def table(self) -> pa.Table:
        schema = common_schema(self.tables())
        return pa.concat_tables(conform(table, schema) for table in self.tables()).sort_by(
            "evaluation"
        )

    def row(self, number: int) -> dict[str, Any] | None:
        for table in self.tables():
            if len(found := np.flatnonzero(table["evaluation"].to_numpy() == number)):
                return table.slice(int(found[0]), 1).to_pylist()[0]
        return None

    def added(self) -> np.ndarray:
        """By rising number: whether each result came through `Study.add`, and not from `data`."""
        table = pa.concat_tables(each.select(["evaluation", "worker"]) for each in self.tables())
        return table.sort_by("evaluation")["worker"].to_numpy() == ADDED

    @property
    def output_names(self) -> list[str]:
        names = (name for table in self.tables() for name in table.schema.names)
        return [name[7:] for name in dict.fromkeys(names) if name.startswith("output.")]
