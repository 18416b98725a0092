"""The answer: the selections of a cold fit to the log, with the user's names and units."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from simselect.policies._beliefs.base import of_leaders
from simselect.policies._evaluations import Evaluations
from simselect.policies._problem import Array
from simselect.policies._selection.assessment import Assessment
from simselect.policies._selection.selector import Selector
from simselect.simulators._row import Row

from .._errors import warn
from .._inputs.plan import Plan
from .._inputs.rows import Rows
from .._threads import one_thread
from .._words import listed
from .questions import Question, at_points, features_of

AT_ONCE = 100  # new contexts in one posterior


class Standing:
    """The selection in some contexts. Its means are as the policy sees them: larger is better."""

    def __init__(self, answer: "Answer", contexts: list[Row], features: Array | None) -> None:
        self.plan, self.contexts = answer.plan, contexts
        self.outputs, searched = answer.outputs, self.plan.space.searched
        with one_thread():
            self.selection = selection = answer.selector.select(features)
        self.leaders, self.found = selection.leaders, selection.leaders >= 0
        self.alternatives: Rows = self.plan.space.alternatives
        if searched:
            self.alternatives = searched.rows(selection.alternatives)

    @cached_property
    def weights(self) -> Array:
        listed = self.selection.features is None
        return (
            self.plan.problem.weights
            if listed
            else np.full(len(self.contexts), 1 / len(self.contexts))
        )

    @property
    def assessment(self) -> Assessment:
        with one_thread():
            return self.selection.assessment(self.plan.settings.target)

    @cached_property
    def gains(self) -> Array:
        """On the baseline: [estimate, low, high] by [each context, and then all by weight]."""
        with one_thread():
            return self.selection.gains(self.weights) + 0.0

    def cells(self, key: str, rows: Array) -> list[Any]:
        return [None if row < 0 else self.alternatives.columns[key][row] for row in rows]

    def estimates(self, rows: Array, contexts: Array) -> dict[str, Array]:
        """The columns `output.NAME`, for some pairs."""
        columns = {f"output.{name}": np.full(len(rows), np.nan) for name in self.outputs}
        with one_thread():
            for name in self.outputs if (known := rows >= 0).any() else []:
                columns[f"output.{name}"][known] = self.selection.output(
                    name, rows[known], contexts[known]
                )
        return {key: column + 0.0 for key, column in columns.items()}

    @cached_property
    def table(self) -> pd.DataFrame:
        space = self.plan.space
        settings = self.plan.settings
        selection = self.selection
        ranking = np.vstack([selection.ranking(2), np.full(len(self.contexts), -1)])
        leaders = self.leaders.clip(0)
        seconds = ranking[1]
        assessment = self.assessment
        mean = of_leaders(selection.mean, leaders)
        with one_thread():
            sd = selection.errors(ranking[:1])[0][0]

        def measured(values: Array, where: Array = self.found) -> Array:
            return np.where(where, values, np.nan)

        more = np.where(
            assessment.confidence >= settings.target, 0, _two_digits(assessment.more_evaluations)
        )
        columns = {
            "context": [context["name"] for context in self.contexts],
            "alternative": self.cells("name", self.leaders),
            "mean": measured(settings.sign * mean + 0.0),
            "sd": measured(sd),
            "confidence": measured(assessment.confidence),
            "runner_up": self.cells("name", seconds),
            "gap": measured(mean - of_leaders(selection.mean, seconds), seconds >= 0),
            "evaluations": of_leaders(selection.runs, leaders) * self.found,
            "failures": of_leaders(selection.failures, leaders) * self.found,
            "more_evaluations": measured(more),
        }
        for key in self.alternatives.attributes:
            columns[f"alternative.{key}"] = self.cells(key, self.leaders)
        for key in [*space.contexts.attributes, *space.ranges]:
            columns[f"context.{key}"] = [context.get(key) for context in self.contexts]
        if settings.constraints:
            columns["feasible"] = measured(assessment.feasible)
        if settings.guarantee:
            columns["guaranteed"] = self.found & ~selection.unresolved.any(axis=0)
        if selection.baseline is not None:
            columns |= dict(zip(["gain", "gain_low", "gain_high"], self.gains[:, :-1], strict=True))
        if space.searched:
            columns["tolerance"] = np.full(len(mean), selection.tolerance)
        return pd.DataFrame(columns | self.estimates(self.leaders, selection.every))

    def on_bounds(self) -> str | None:
        """Words for the recommended settings that lie at the end of a range, if any do."""
        searched, ends = self.plan.space.searched, []
        for key, given in searched.attributes.items() if searched else []:
            values = [cell for cell in self.cells(key, self.leaders) if cell is not None]
            for end in ("min", "max") if isinstance(given, dict) else ():
                assert isinstance(given, dict)
                near = (given["step"] or given["integer"]) * 0.999 if end == "max" else 0
                if any(
                    abs(value - given[end]) <= max(near, 1e-9 * abs(given["max"]))
                    for value in values
                ):
                    ends.append(f"{key} at its {end} of {given[end]:g}")
        if not ends:
            return None
        return (
            f"A recommended setting lies on a bound: {listed(ends)}. "
            "A wider range may hold a better one"
        )

    def leading(self, count: int) -> pd.DataFrame:
        """The first few alternatives of each context. `gap` is how far each is behind the first."""
        selection, ranking = self.selection, self.selection.ranking(count)
        contexts, ranks = np.nonzero(ranking.T >= 0)
        rows = ranking[ranks, contexts]
        with one_thread():
            sd, gap_sd = selection.errors(ranking)
        mean = selection.mean[rows, contexts]
        columns = {
            "context": [self.contexts[context]["name"] for context in contexts],
            "rank": ranks + 1,
            "alternative": self.cells("name", rows),
            "mean": self.plan.settings.sign * mean + 0.0,
            "sd": sd[ranks, contexts],
            "evaluations": selection.runs[rows, contexts],
            "gap": selection.mean[self.leaders[contexts], contexts] - mean,
            "gap_sd": gap_sd[ranks, contexts],
        }
        if self.plan.settings.constraints:
            with one_thread():
                columns["feasible"] = selection.feasibility(rows, contexts)
        return pd.DataFrame(columns | self.estimates(rows, contexts))


class Answer:
    """`outputs` are those that the simulator gives by name."""

    def __init__(self, plan: Plan, evaluations: Evaluations, outputs: list[str]) -> None:
        self.plan, self.evaluations, self.outputs = plan, evaluations, outputs
        self.selector = Selector(plan.policy.build(), evaluations)
        self.tally, self.failures = evaluations.tally, self.selector.failures

    @cached_property
    def standing(self) -> Standing:
        """In the study's contexts; over ranges, in some that stand for them."""
        space = self.plan.space
        if space.ranges:
            points = self.plan.problem.representative()
            return Standing(self, at_points(space, points), self.plan.problem.locate(1, points))
        return Standing(self, [space.contexts[row] for row in range(len(space.contexts))], None)

    def standing_in(self, contexts: list[Row]) -> Standing:
        return Standing(self, contexts, features_of(self.plan.space, contexts))

    @property
    def table(self) -> pd.DataFrame:
        return self.standing.table

    def table_for(self, questions: list[Question]) -> pd.DataFrame:
        new = [each for each in questions if not isinstance(each, int)]
        known = [each for each in questions if isinstance(each, int)]
        tables = [self.table.iloc[known]] if known or not new else []
        standings = [self.standing_in(new[at : at + AT_ONCE]) for at in range(0, len(new), AT_ONCE)]
        tables += [standing.table for standing in standings]
        for words in {each.on_bounds() for each in standings or [self.standing]} - {None}:
            warn(str(words))
        places = np.argsort([not isinstance(each, int) for each in questions], kind="stable")
        return pd.concat(tables).iloc[np.argsort(places)].reset_index(drop=True)

    @property
    def settled(self) -> Array:
        if self.plan.settings.guarantee:
            return self.table["guaranteed"].to_numpy()
        return self.standing.found & (self.standing.assessment.decided >= self.plan.settings.target)

    def clusters(self) -> tuple[Array, Array] | None:
        with one_thread():
            return self.selector.clusters() if self.tally.total else None


def _two_digits(counts: Array) -> Array:
    step = 10 ** np.maximum(np.floor(np.log10(counts)) - 1, 0)
    return np.ceil(counts / step) * step
