"""Alternatives given by ranges, and the way between their attributes and a policy's points."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simselect.policies._problem import Array, Point
from simselect.policies._region import Dimension, Region
from simselect.simulators._row import Row

from .._errors import InputError, suggest
from .cells import show
from .expressions import parse_limits
from .rows import Rows, as_number


@dataclass(frozen=True)
class Searched:
    """Each attribute is a list of values, or has min, max, integer, log and step."""

    attributes: dict[str, list[Any] | dict[str, Any]]
    where: list[str]

    @cached_property
    def region(self) -> Region:
        dimensions = tuple(_dimension(key, each) for key, each in self.attributes.items())
        sizes = {
            d.name: None if d.categorical else max(abs(d.low), abs(d.high)) for d in dimensions
        }
        return Region(dimensions, parse_limits(self.where, sizes) if self.where else None)

    def columns(self, points: Array) -> dict[str, list[Any]]:
        """The settings' names and attributes, as a simulator gets them."""
        columns, values = {}, self.region.values(points).T.tolist()
        for dimension, numbers in zip(self.region.dimensions, values, strict=True):
            given = self.attributes[dimension.name]
            if isinstance(given, list):
                choice = (
                    dict(enumerate(given))
                    if dimension.categorical
                    else dict(zip(given, given, strict=True))
                )
                numbers = [choice[number] for number in numbers]
            elif given["integer"] or all(
                float(x).is_integer() for x in (given["min"], given["step"] or 0.5)
            ):
                numbers = list(map(round, numbers))
            elif given["step"]:
                numbers = [float(f"{number:.14g}") for number in numbers]
            columns[dimension.name] = numbers
        parts = [
            [
                f"{key}={cell:.6g}" if isinstance(cell, float) else f"{key}={show(cell)}"
                for cell in cells
            ]
            for key, cells in columns.items()
        ]
        return {"name": [", ".join(each) for each in zip(*parts, strict=True)]} | columns

    def rows(self, points: Array) -> Rows:
        return Rows("alternative", self.columns(points))

    def points(self, columns: Mapping[str, Sequence[Any]]) -> Array:
        """From attributes as the log holds them. They may lie outside today's ranges."""
        values = []
        for dimension in self.region.dimensions:
            cells = columns[dimension.name]
            if dimension.categorical:
                codes = {
                    show(cell): code for code, cell in enumerate(self.attributes[dimension.name])
                }
                cells = [codes[show(cell)] for cell in cells]
            values.append(np.array(cells, float))
        return self.region.points(np.column_stack(values))

    def find(self, given: Any) -> Point:
        """From a dict of attributes, or from a name such as "dose=75, drug=statin"."""
        row = Row(given) if isinstance(given, Mapping) else Row(name=given)
        if set(row) == {"name"} and isinstance(row["name"], str) and "=" in row["name"]:
            parts = [part.partition("=") for part in row["name"].split(",")]
            row = Row({key.strip(): value.strip() for key, _, value in parts})
        if missing := [key for key in self.attributes if row.column(key) is None]:
            raise InputError(
                f"an alternative here is a table of attributes, and {given!r} lacks "
                f"{', '.join(missing)}"
            )
        columns = {}
        for dimension in self.region.dimensions:
            key = dimension.name
            choices = list(map(show, self.attributes[dimension.name]))
            if dimension.categorical and show(row[key]) not in choices:
                raise InputError(
                    f"{key} is {row[key]!r}, which the study does not have; "
                    f"{suggest(row[key], choices)}"
                )
            columns[key] = [row[key] if dimension.categorical else as_number(key, row[key])]
            if dimension.log and columns[key][0] <= 0:
                raise InputError(f"{key} is {row[key]!r}, where a positive number is needed")
        return tuple(self.points(columns)[0].tolist())


def _dimension(key: str, given: list[Any] | dict[str, Any]) -> Dimension:
    if isinstance(given, dict):
        step = given["step"] or (1 if given["integer"] else None)
        return Dimension(key, given["min"], given["max"], given["log"], step)
    if all(type(value) in (int, float) for value in given):
        return Dimension(key, min(given), max(given), choices=tuple(sorted(set(given))))
    return Dimension(key, 0, len(given) - 1, categorical=True)
