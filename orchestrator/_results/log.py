"""The log as Arrow tables, and as the arrays from which a belief is rebuilt."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simselect.policies._problem import Array

from .._inputs.space import Space
from .records import Record

TEXT = pa.dictionary(pa.int32(), pa.string())


def to_table(records: Sequence[Record], space: Space) -> pa.Table:
    requests, outcomes = [each.request for each in records], [each.outcome for each in records]
    contexts: list[Any] = [each.context for each in requests]
    rows = {
        "alternative": pa.array([each.alternative for each in requests], pa.int64()),
        "context": pa.array(
            [int(each[0]) for each in contexts] if space.ranges else contexts, pa.int64()
        ),
    }
    attributes = {
        f"{side.side}.{key}": pa.array(cells).take(rows[side.side])
        for side in (space.alternatives, space.contexts)
        for key, cells in side.columns.items()
    }
    if space.ranges:
        points = list(map(space.context_row, contexts))
        attributes["context.name"] = pa.array([point["name"] for point in points], pa.string())
        for key in space.ranges:
            attributes[f"context.{key}"] = pa.array([point[key] for point in points], pa.float64())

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


@dataclass(frozen=True)
class History:
    """One entry for each evaluation, by rising number. A failure's value is NaN."""

    numbers: Array
    alternatives: Array
    contexts: Array  # indices; with ranges, a point in each row
    replications: Array
    simulated: Array
    values: Array
    seconds: Array
    reported: Array  # the costs that the simulator gave

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, rows: Any) -> "History":
        return History(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def ok(self) -> Array:
        return ~np.isnan(self.values)

    @property
    def costs(self) -> Array:
        return self.seconds if np.isnan(self.reported).all() else self.reported

    @property
    def cells(self) -> tuple[Array, Array]:
        """Places in a tally's arrays, which have one column where contexts are continuous."""
        return self.alternatives, self.contexts if self.contexts.ndim == 1 else np.zeros(
            len(self), int
        )


class Log:
    """Every evaluation so far. Records are turned into tables in bulk, when those are needed."""

    def __init__(
        self, space: Space, tables: Sequence[pa.Table] = (), records: Sequence[Record] = ()
    ) -> None:
        self.space, self._tables, self._records = space, list(tables), list(records)

    def __len__(self) -> int:
        return sum(map(len, self._tables)) + len(self._records)

    def append(self, record: Record) -> None:
        self._records.append(record)
        if len(self._records) >= 2000:
            self.tables()

    def tables(self) -> list[pa.Table]:
        if self._records or not self._tables:
            self._tables.append(to_table(self._records, self.space))
            self._records = []
        return self._tables

    def table(self) -> pa.Table:
        schema = common_schema(self.tables())
        return pa.concat_tables(conform(table, schema) for table in self.tables()).sort_by(
            "evaluation"
        )

    def history(self, cost: str | None) -> History:
        space, tables = self.space, self.tables()

        def column(name: str) -> Array:
            return np.concatenate([_numbers(table, name) for table in tables])

        def indices(name: str, find: Callable[[str], int]) -> Array:
            chunks = [
                pc.dictionary_encode(chunk) for table in tables for chunk in table[name].chunks
            ]
            found = [
                np.array(list(map(find, each.dictionary.to_pylist())), int)[each.indices.to_numpy()]
                for each in chunks
            ]
            return np.concatenate([np.empty(0, int), *found])

        contexts = indices("context", space.discrete_row)
        if space.ranges:
            units = [each.to_unit(column(f"context.{key}")) for key, each in space.ranges.items()]
            contexts = np.column_stack([contexts, *units])
        history = History(
            column("evaluation"),
            indices("alternative", space.alternatives.index.__getitem__),
            contexts,
            column("replication"),
            ~np.isnan(column("seed")),
            column("value"),
            column("seconds"),
            column(f"output.{cost or 'cost'}"),
        )
        ordered = (np.diff(history.numbers) > 0).all()
        return history if ordered else history[np.argsort(history.numbers, kind="stable")]


def _numbers(table: pa.Table, name: str) -> Array:
    if name not in table.schema.names or table[name].type in (pa.string(), TEXT):
        return np.full(len(table), np.nan)
    return table[name].to_numpy()
