"""A checked table of alternatives or contexts."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from simselect.policies._problem import Array, Features
from simselect.simulators._row import Row

from .._errors import InputError, suggest
from .cells import parse_number, show
from .tables import Table

ONLY_CONTEXT = "all"


class Rows:
    """Named rows. Every column but `name`, and `weight` for contexts, is an attribute."""

    def __init__(self, side: str, columns: dict[str, list[Any]]) -> None:
        self.side, self.columns = side, columns
        self.names: list[str] = columns["name"]
        self.index = {name: row for row, name in enumerate(self.names)}
        self.attributes = _attributes(side, columns)

    @classmethod
    def checked(cls, side: str, table: Table) -> "Rows":
        if not len(table):
            raise InputError(f"{table.source}: there are no {side}s. Add at least one row")
        for key, cells in table.columns.items():
            for row, cell in enumerate(cells):
                if cell is None or (isinstance(cell, float) and not math.isfinite(cell)):
                    raise table.error(
                        row,
                        f"the column {key!r} has no usable value. Fill it in, or remove the row",
                    )
                if (side, key) == ("context", "weight") and (
                    parse_number(cell) is None if isinstance(cell, str) else cell < 0
                ):
                    raise table.error(
                        row,
                        f"the weight is {cell!r}. A weight is a number that is not negative",
                    )
        if side == "context" and not any(table.columns.get("weight", [1])):
            raise InputError(f"{table.source}: every weight is zero. Make at least one positive")
        names = table.columns.get("name") or _made_names(table, _attributes(side, table.columns))
        first: dict[str, int] = {}
        for row, name in enumerate(names):
            if first.setdefault(name, row) != row:
                raise table.error(
                    row,
                    f"{name!r} is a duplicate of {table.place(first[name])}. "
                    "Give each row a name of its own, or remove one",
                )
        return cls(side, {"name": names} | table.columns)

    @classmethod
    def single_context(cls) -> "Rows":
        return cls("context", {"name": [ONLY_CONTEXT]})

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, row: int) -> Row:
        return Row({key: cells[row] for key, cells in self.columns.items()})

    @property
    def weights(self) -> Array:
        weights = np.array(self.columns.get("weight", np.ones(len(self))), float)
        return weights / weights.sum()

    def is_numeric(self, key: str) -> bool:
        return type(self.columns[key][0]) in (int, float)

    @cached_property
    def varying(self) -> list[str]:
        """The attributes from which there is something to learn."""
        return [key for key in self.attributes if len(set(self.columns[key])) > 1]

    def encode(self, key: str, values: Sequence[Any]) -> Array:
        """Numbers scaled by this table's range; categories as codes, with -1 for a new one."""
        cells = self.columns[key]
        if self.is_numeric(key):
            return (np.array(values, float) - min(cells)) / (max(cells) - min(cells))
        codes = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
        return np.array([codes.get(value, -1) for value in values], float)

    def features(self, keys: Sequence[str]) -> Features:
        values = np.array([self.encode(key, self.columns[key]) for key in keys]).reshape(
            len(keys), len(self)
        )
        spans = [np.ptp(self.columns[key]) if self.is_numeric(key) else 1 for key in keys]
        categorical = np.array([not self.is_numeric(key) for key in keys], bool)
        return Features(
            np.ascontiguousarray(values.T), categorical, tuple(keys), np.array(spans, float)
        )

    def read(self, key: str, value: Any) -> Any:
        """A value from elsewhere, as this column would hold it."""
        sample = self.columns[key][0]
        if isinstance(sample, str):
            return show(value).strip()
        if isinstance(sample, bool):
            return {"true": True, "false": False}.get(str(value).strip().lower(), value)
        return as_number(key, value)

    @cached_property
    def _by_attributes(self) -> dict[tuple[str, ...], int | None]:
        found: dict[tuple[str, ...], int | None] = {}
        for row in range(len(self)):
            values = tuple(show(self.columns[key][row]) for key in self.varying)
            found[values] = None if values in found else row
        return found

    def match(self, given: Row) -> int | None:
        """The row with this name, or else the only one with these attributes."""
        if (name := given.get("name")) is not None and (
            row := self.index.get(show(name))
        ) is not None:
            return row
        if any(given.column(key) is None for key in self.varying) or (
            name is not None and len(given) == 1
        ):
            return None
        return self._by_attributes.get(
            tuple(show(self.read(key, given[key])) for key in self.varying)
        )

    def find(self, given: Any) -> int:
        """As `match`, for a name or a dict; a miss is an error."""
        row = Row(given) if isinstance(given, Mapping) else Row(name=given)
        if (found := self.match(row)) is None:
            given = row["name"] if set(row) == {"name"} else given
            raise InputError(
                f"{given!r} is no {self.side} of this study; {suggest(given, self.names)}"
            )
        return found


def as_number(key: str, value: Any) -> float:
    number = value
    if isinstance(value, str):
        text = value.strip()
        readings = {parse_number(text, mark) for mark in (".," if "," in text else ".")} - {None}
        if len(readings) > 1:
            raise InputError(
                f"{key} is {value!r}, which may be a decimal or a number of thousands. "
                "Write it without the comma"
            )
        number = readings.pop() if readings else (int(text) if text.isdecimal() else None)
    try:
        if math.isfinite(number):
            return float(number)
    except TypeError:
        pass
    raise InputError(f"{key} is {value!r}, where a number is needed")


def _attributes(side: str, columns: Mapping[str, Any]) -> list[str]:
    return [key for key in columns if key != "name" and (key, side) != ("weight", "context")]


def _made_names(table: Table, attributes: list[str]) -> list[str]:
    if not attributes:
        return [str(row + 1) for row in range(len(table))]
    if len(attributes) == 1 and isinstance(table.columns[attributes[0]][0], str):
        return table.columns[attributes[0]]
    parts = [[f"{key}={show(cell)}" for cell in table.columns[key]] for key in attributes]
    return [", ".join(row) for row in zip(*parts, strict=True)]
