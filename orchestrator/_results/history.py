"""The log as the arrays from which a table of evaluations is rebuilt."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simselect.policies._evaluations import Evaluations
from simselect.policies._problem import DIGITS, Array
from simselect.simulators._outcome import LARGEST

from .._inputs.plan import Plan
from .._seeds import EVERY_ALTERNATIVE, mix, pair_keys
from .log import TEXT, Log


@dataclass(frozen=True)
class History:
    """One entry for each evaluation, by rising number."""

    plan: Plan  # as the outputs in the log show that it is meant
    numbers: Array
    alternatives: Array  # indices; with ranges, a point in each row
    contexts: Array
    replications: Array
    simulated: Array
    shared: Array
    seconds: Array
    outputs: dict[str, Array]  # NaN for a failure

    @classmethod
    def of(cls, log: Log, plan: Plan) -> "History":
        space, tables = log.space, log.tables()

        def column(name: str) -> Array:
            return np.concatenate([_numbers(table, name) for table in tables])

        def by_name(name: str, find: Callable[[str], object], *shape: int) -> Array:
            chunks = [
                pc.dictionary_encode(chunk) for table in tables for chunk in table[name].chunks
            ]
            found = [
                np.array(list(map(find, each.dictionary.to_pylist())), int)[each.indices.to_numpy()]
                for each in chunks
                if len(each)
            ]
            return np.concatenate([np.empty((0, *shape), int), *found])

        contexts = by_name("context", space.discrete_row)
        if space.ranges:
            units = [each.to_unit(column(f"context.{key}")) for key, each in space.ranges.items()]
            contexts = np.column_stack([contexts, *units]).round(DIGITS)
        if space.searched:
            alternatives = space.searched.points(
                {
                    key: [
                        cell for table in tables for cell in table[f"alternative.{key}"].to_pylist()
                    ]
                    for key in space.searched.attributes
                }
            )
        else:
            alternatives = by_name("alternative", space.alternatives.index.__getitem__)
        numbers = column("evaluation")
        replications = column("replication")
        seeds = column("seed")
        keys = by_name(
            "context", lambda name: pair_keys(plan.settings.seed, EVERY_ALTERNATIVE, name), 2
        )
        outputs = _outputs(tables, plan.bare_output)
        order = slice(None) if (np.diff(numbers) > 0).all() else np.argsort(numbers, kind="stable")
        shared = seeds == mix(keys[:, 0], keys[:, 1], replications)
        return cls(
            plan.given_outputs(outputs),
            numbers[order],
            alternatives[order],
            contexts[order],
            replications[order],
            ~np.isnan(seeds)[order],
            shared[order],
            column("seconds")[order],
            {name: each[order] for name, each in outputs.items()},
        )

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def values(self) -> Array:
        values = self.outputs.get(self.plan.objective, np.full(len(self), np.nan))
        return np.where(np.abs(values) <= LARGEST, values, np.nan)

    @property
    def reported_costs(self) -> Array | None:
        costs = self.outputs.get(self.plan.settings.cost or "cost")
        return None if costs is None or np.isnan(costs[self.simulated]).all() else costs

    @property
    def costs(self) -> Array:
        """Results from elsewhere cost nothing here, and so say nothing of the cost."""
        costs = self.seconds if self.reported_costs is None else self.reported_costs
        return np.where(self.simulated, costs, np.nan)

    def evaluations(self) -> Evaluations:
        """Results from elsewhere that lack the objective are left out: they did not fail."""
        values = self.plan.problem.sign * self.values
        kept = self.simulated | ~np.isnan(values)
        rows = slice(None) if kept.all() else kept
        replications = np.where(self.simulated, self.replications, -1)
        runs = self.alternatives[rows], self.contexts[rows], replications[rows], self.shared[rows]
        outputs = {name: column[rows] for name, column in self.outputs.items()}
        return Evaluations.of(self.plan.problem, runs, values[rows], self.costs[rows], outputs)


def _outputs(tables: list[pa.Table], bare: str) -> dict[str, Array]:
    """Every numeric output. A result that was a bare number, or a lone output, counts as `bare`."""
    names = dict.fromkeys(
        name for table in tables for name in table.schema.names if name.startswith("output.")
    )
    outputs = {
        name[7:]: np.concatenate([_numbers(table, name) for table in tables]) for name in names
    }
    outputs = {name: column for name, column in outputs.items() if not np.isnan(column).all()}
    values = np.concatenate([_numbers(table, "value") for table in tables])
    given = sum((~np.isnan(column) for column in outputs.values()), np.zeros(len(values), int))
    unnamed = ~np.isnan(values) & np.isnan(outputs.get(bare, np.nan)) & (given <= (bare == "value"))
    if unnamed.any():
        outputs[bare] = np.where(unnamed, values, outputs.get(bare, np.nan))
    return outputs


def _numbers(table: pa.Table, name: str) -> Array:
    if name not in table.schema.names:
        return np.full(len(table), np.nan)
    if table[name].type in (pa.string(), TEXT):  # an output that was text in some runs
        import pandas as pd

        return pd.to_numeric(table[name].cast(pa.string()).to_pandas(), errors="coerce").to_numpy(
            float
        )
    return table[name].to_numpy()
