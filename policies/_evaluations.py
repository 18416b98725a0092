"""The table of evaluations, which is all that a belief learns from."""

from collections import Counter
from collections.abc import Mapping
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ._problem import Array, Pair, Place, Problem
from ._tally import Tally

UNSHARED = -1  # the replication of a result whose seed no other has
NUMBERS = "alternative", "context", "replication", "shared", "number"


class Run(NamedTuple):
    """One evaluation. Runs with one replication in one context have one seed, if `shared`."""

    alternative: Place
    context: Place
    replication: int = 0  # negative for a result from elsewhere
    shared: bool = False

    @property
    def cell(self) -> Pair:
        """Its place in a tally's arrays, which have one row or column for a side with ranges."""
        a, c = self.alternative, self.context
        return 0 if isinstance(a, tuple) else a, 0 if isinstance(c, tuple) else c


class Catalogue:
    """Row numbers for one side: a list's own, or over ranges one for each point evaluated."""

    def __init__(self, listed: int | None, width: int) -> None:
        self.listed = listed
        self.points: dict[Place, int] = {}
        self._places = np.empty((0, width))

    def __len__(self) -> int:
        return len(self.points) if self.listed is None else self.listed

    def row(self, place: Place) -> int:
        return (
            self.points.setdefault(place, len(self.points)) if isinstance(place, tuple) else place
        )

    def rows(self, places: Array) -> Array:
        if places.ndim == 1:
            return places
        return np.array([self.row(tuple(point)) for point in places.tolist()], int)

    def places(self) -> Array:
        """Indices [rows], or points [rows, width]."""
        if self.listed is not None:
            return np.arange(self.listed)
        if new := len(self.points) - len(self._places):
            latest = list(islice(reversed(self.points), new))
            self._places = np.vstack([self._places, *latest[::-1]])
        return self._places


class Evaluations:
    """A row for each finished evaluation: where, which replication, its cost and every output.

    `values` is the objective, turned so that larger is better, and NaN for a failure. `tally` is
    a cache of each pair's statistics.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.tally, self.size = problem, Tally(problem.cells), 0
        self.sides = (
            Catalogue(None if problem.region else problem.shape[0], problem.columns(0).width),
            Catalogue(
                None if problem.domain else problem.shape[1],
                1 + problem.columns(1).width - problem.contexts.width,
            ),
        )
        self.pending = Counter[Run]()
        self.in_flight = 0
        self.imported = 0  # results from elsewhere, which cost no budget
        self.next_replication = np.zeros(problem.cells, int)
        self._numbers = np.zeros((0, len(NUMBERS)), int)
        self._results = np.zeros((0, 2))
        self._outputs: dict[str, Array] = {}

    @classmethod
    def of(
        cls,
        problem: Problem,
        runs: tuple[Array, Array, Array, Array],
        values: Array,
        costs: Array,
        outputs: Mapping[str, Array],
    ) -> "Evaluations":
        """From whole columns. `runs` has one for each field of `Run`."""
        table = cls(problem)
        rows = [side.rows(places) for side, places in zip(table.sides, runs, strict=False)]
        table.size, table._outputs = len(values), dict(outputs)
        table._numbers = np.array([*rows, *runs[2:], np.arange(len(values)) - len(values)], int).T
        table._results = np.array([values, costs], float).T
        cells, table.imported = table.cells, int((table.replications < 0).sum())
        np.maximum.at(table.next_replication, cells, table.replications + 1)
        ok = ~np.isnan(values)
        table.tally.load(cells[0][ok], cells[1][ok], values[ok], costs[ok])
        return table

    def snapshot(self, size: int | None = None, values: Array | None = None) -> "Evaluations":
        """The first `size` evaluations in the order of asking, as the log would give them.

        `values` takes the objective's place.
        """
        order = np.argsort(self._numbers[: self.size, 4], kind="stable")[:size]
        alternatives, contexts = (
            side.places()[rows[order]] for side, rows in zip(self.sides, self.rows, strict=True)
        )
        runs = alternatives, contexts, self._numbers[order, 2], self._numbers[order, 3]
        outputs = {name: column[order] for name, column in self._outputs.items()}
        values = self.values if values is None else values
        return Evaluations.of(self.problem, runs, values[order], self.costs[order], outputs)

    @property
    def rows(self) -> tuple[Array, Array]:
        """Of each evaluation's alternative and context, in `sides`."""
        return self._numbers[: self.size, 0], self._numbers[: self.size, 1]

    @property
    def cells(self) -> tuple[Array, Array]:
        alternatives, contexts = self.rows
        return alternatives * (not self.problem.region), contexts * (not self.problem.domain)

    @property
    def replications(self) -> Array:
        return self._numbers[: self.size, 2]

    @property
    def seeds(self) -> Array:
        """The replication of each evaluation on a shared seed, and else UNSHARED."""
        return np.where(self._numbers[: self.size, 3], self.replications, UNSHARED)

    @property
    def values(self) -> Array:
        return self._results[: self.size, 0]

    @property
    def costs(self) -> Array:
        return self._results[: self.size, 1]

    @property
    def output_names(self) -> list[str]:
        return list(self._outputs)

    def output(self, name: str) -> Array:
        """NaN where an evaluation failed, or gave no finite number for it."""
        column = self._outputs.get(name, np.full(self.size, np.nan))[: self.size]
        return np.where(np.isfinite(column) & ~np.isnan(self.values), column, np.nan)

    def latest(self, name: str) -> float:
        """That output of the last evaluation to finish."""
        value = self._outputs[name][self.size - 1] if name in self._outputs else np.nan
        return float(value) if np.isfinite(value) else np.nan

    def features(self, side: int) -> Array:
        """Of that side's rows [rows, width]."""
        return self.problem.locate(side, self.sides[side].places())

    def expect(self, run: Run) -> None:
        """An evaluation has left."""
        cell = run.cell
        self.pending[run] += 1
        self.in_flight += 1
        self.tally.pending[cell] += 1
        self.next_replication[cell] = max(self.next_replication[cell], run.replication + 1)
        self.sides[0].row(run.alternative)
        self.sides[1].row(run.context)

    def finish(
        self,
        run: Run,
        value: float,
        cost: float = np.nan,
        outputs: Mapping[str, Any] | None = None,
        number: int = 0,
    ) -> None:
        """An expected evaluation has come back; with NaN if it failed."""
        self.pending[run] -= 1
        self.in_flight -= 1
        if not self.pending[run]:
            del self.pending[run]
        self.tally.pending[run.cell] -= 1
        if value == value:
            self.tally.observe(*run.cell, value, cost)
        if self.size == len(self._numbers):
            self._grow()
        rows = self.sides[0].row(run.alternative), self.sides[1].row(run.context)
        self._numbers[self.size] = (*rows, *run[2:], number)
        self._results[self.size] = (value, cost)
        for name, item in (outputs or {}).items():
            if isinstance(item, float):
                if name not in self._outputs:
                    self._outputs[name] = np.full(len(self._numbers), np.nan)
                self._outputs[name][self.size] = item
        self.size, self.imported = self.size + 1, self.imported + (run.replication < 0)

    def _grow(self) -> None:
        more = max(self.size, 64)
        self._numbers, self._results = (
            np.pad(each, ((0, more), (0, 0))) for each in (self._numbers, self._results)
        )
        self._outputs = {
            name: np.append(column, np.full(more, np.nan)) for name, column in self._outputs.items()
        }
