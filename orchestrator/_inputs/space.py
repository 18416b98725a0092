"""The alternatives and the contexts, and the way between their names and a policy's indices."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simselect.policies._problem import DIGITS, Array, Domain, Features, Place
from simselect.simulators._row import Row

from .._errors import InputError
from .._words import counted
from .cells import identity
from .region import Searched
from .rows import ONLY_CONTEXT, Rows, as_number

BESIDE = " | "  # in the name of a continuous context, after that of its discrete part


@dataclass(frozen=True)
class Range:
    """A continuous attribute. Its density is uniform, a truncated normal, or that of `observed`."""

    min: float
    max: float
    mean: float | None = None
    sd: float | None = None
    observed: list[float] | None = None
    table: str | None = None  # ranges observed in one table are drawn together

    @property
    def span(self) -> float:
        return self.max - self.min

    def to_unit(self, values: Any) -> Array:
        return (np.asarray(values, float) - self.min) / self.span

    def from_unit(self, unit: float) -> float:
        return min(self.min + unit * self.span, self.max)


@dataclass(frozen=True)
class Space:
    """A context is a row of `contexts`; with `ranges`, that row and then their unit values. An
    alternative is a row too; or, if they are `searched`, a point, and one row stands for them all.
    """

    alternatives: Rows
    contexts: Rows
    ranges: dict[str, Range]
    searched: Searched | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.alternatives), len(self.contexts)

    @property
    def has_contexts(self) -> bool:
        return len(self.contexts) > 1 or bool(self.ranges)

    def describe(self) -> str:
        contexts = (
            f"continuous contexts ({', '.join(self.ranges)})"
            if self.ranges
            else counted(len(self.contexts), "context")
        )
        if self.searched:
            return f"alternatives in ranges ({', '.join(self.searched.attributes)}), {contexts}"
        return f"{counted(len(self.alternatives), 'alternative')}, {contexts}"

    @cached_property
    def discrete_keys(self) -> list[str]:
        """The columns of the contexts' features. Beside ranges, the rows must be told apart."""
        keys = self.contexts.varying
        distinct = {
            tuple(identity(self.contexts.columns[key][row]) for key in keys)
            for row in range(len(self.contexts))
        }
        return [*keys, "name"] if self.ranges and len(distinct) < len(self.contexts) else keys

    def features(self) -> tuple[Features, Features]:
        return self.alternatives.features(self.alternatives.varying), self.contexts.features(
            self.discrete_keys
        )

    def domain(self) -> Domain | None:
        if not self.ranges:
            return None
        normal, tables = {}, dict[str | None, dict[int, Array]]()
        for column, each in enumerate(self.ranges.values()):
            if each.observed is not None:
                tables.setdefault(each.table, {})[column] = each.to_unit(each.observed)
            elif each.sd is not None:
                normal[column] = float(each.to_unit(each.mean)), each.sd / each.span
        observed = tuple(
            (list(table), np.column_stack(list(table.values()))) for table in tables.values()
        )
        return Domain(
            tuple(self.ranges),
            np.array([each.span for each in self.ranges.values()]),
            normal,
            observed,
        )

    def example(self) -> tuple[Row, Row]:
        """An alternative and a context as a simulator gets them."""
        alternative = (0.0,) * len(self.searched.attributes) if self.searched else 0
        context = (0.0,) * (1 + len(self.ranges)) if self.ranges else 0
        return self.alternative_row(alternative), self.context_row(context)

    def alternative_row(self, alternative: Place) -> Row:
        if not isinstance(alternative, tuple):
            return self.alternatives[alternative]
        assert self.searched is not None
        return self.searched.rows(np.array([alternative]))[0]

    def find_alternative(self, given: Any) -> Place:
        """From a name or a dict of attributes."""
        return self.searched.find(given) if self.searched else self.alternatives.find(given)

    def pair_name(self, alternative: Place, context: Place) -> str:
        name = self.alternative_row(alternative)["name"]
        return f"{name} in {self.context_name(context)}" if self.has_contexts else name

    def context_name(self, context: Place) -> str:
        return (
            self.context_row(context)["name"]
            if isinstance(context, tuple)
            else self.contexts.names[context]
        )

    def context_row(self, context: Place) -> Row:
        if not isinstance(context, tuple):
            return self.contexts[context]
        values = {
            key: each.from_unit(unit)
            for (key, each), unit in zip(self.ranges.items(), context[1:], strict=True)
        }
        row = self.contexts[int(context[0])]
        own = ", ".join(f"{key}={value:.6g}" for key, value in values.items())
        row.update(values, name=own if row["name"] == ONLY_CONTEXT else row["name"] + BESIDE + own)
        return row

    def discrete_row(self, name: str) -> int:
        """The row of the contexts that a context's name points to."""
        return self.contexts.index[
            name.rpartition(BESIDE)[0] or ONLY_CONTEXT if self.ranges else name
        ]

    def find_context(self, given: Any) -> Place:
        """From a name or a dict of attributes; None will do where there is one context."""
        if not self.ranges:
            return 0 if given is None and len(self.contexts) == 1 else self.contexts.find(given)
        row = Row(given) if isinstance(given, Mapping) else Row()
        if missing := [key for key in self.ranges if row.column(key) is None]:
            raise InputError(
                f"a context here is a dict of attributes, and {given!r} lacks {', '.join(missing)}"
            )
        if BESIDE in str(row.get("name")):
            row["name"] = row["name"].rpartition(BESIDE)[0]
        unit = (
            float(each.to_unit(as_number(key, row[key])).round(DIGITS))
            for key, each in self.ranges.items()
        )
        return (float(self.contexts.find(row) if len(self.contexts) > 1 else 0), *unit)

    def to_json(self) -> dict[str, Any]:
        ranges = {key: asdict(each) for key, each in self.ranges.items()}
        return {
            "alternatives": self.alternatives.to_json(),
            "contexts": self.contexts.to_json(),
            "ranges": ranges,
            "searched": self.searched and asdict(self.searched),
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Space":
        ranges = {key: Range(**each) for key, each in stored["ranges"].items()}
        return cls(
            Rows.from_json("alternative", stored["alternatives"]),
            Rows.from_json("context", stored["contexts"]),
            ranges,
            Searched(**searched) if (searched := stored.get("searched")) else None,
        )
