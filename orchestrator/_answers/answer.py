"""The answer: a cold fit to the log, so that the same log always gives the same one."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from simselect.policies._beliefs.base import Belief, Posterior, of_leaders
from simselect.policies._problem import Array
from simselect.simulators._row import Row

from .._inputs.plan import Plan
from .._inputs.policy import PolicyChoice
from .._planner import fitted_belief, tally_of
from .._results.log import History
from .._threads import one_thread
from .leaders import evaluations_needed, pick_leaders
from .questions import Question, features_of, representative

SETTLED = 0.95  # the confidence at which a context counts as settled, unless the study sets one
AT_ONCE = 100  # new contexts in one posterior


@dataclass(frozen=True)
class Standing:
    """The posterior in some contexts. Means are as the policy sees them: larger is better."""

    contexts: list[Row]
    posterior: Posterior
    eligible: Array
    successes: Array
    failures: Array

    @cached_property
    def leaders(self) -> Array:
        return pick_leaders(self.posterior, self.eligible)

    def ranking(self, context: int) -> list[int]:
        """The alternatives of which something is known, the leader first."""
        known = np.flatnonzero((self.eligible & self.posterior.informed)[:, context])
        return known[np.argsort(-self.posterior.mean[known, context], kind="stable")].tolist()


class Answer:
    def __init__(self, plan: Plan, history: History) -> None:
        self.plan, self.history = plan, history
        self.target = plan.settings.confidence or SETTLED
        self.tally = tally_of(plan, history)
        self.failures = np.zeros(self.tally.count.shape, int)
        np.add.at(self.failures, history[~history.ok].cells, 1)
        self.eligible = (self.tally.count > 0) | (self.failures == 0)
        self.eligible &= self.tally.total > 0

    @cached_property
    def belief(self) -> Belief:
        with one_thread():
            return fitted_belief(self.plan, self.tally)

    @cached_property
    def _interpolator(self) -> Belief:
        """A belief that can speak of contexts never simulated."""
        if type(self.belief).at is not Belief.at:
            return self.belief
        return fitted_belief(replace(self.plan, policy=PolicyChoice("auto", "auto")), self.tally)

    @cached_property
    def standing(self) -> Standing:
        """In the study's contexts; over ranges, in some that stand for them."""
        space = self.plan.space
        if space.ranges:
            return self.standing_in(representative(space))
        contexts = [space.contexts[row] for row in range(len(space.contexts))]
        return Standing(contexts, self.belief, self.eligible, self.tally.count, self.failures)

    def standing_in(self, contexts: list[Row]) -> Standing:
        space, features = self.plan.space, features_of(self.plan.space, contexts)
        with one_thread():
            posterior = self._interpolator.at(features)
        assert posterior is not None
        # An alternative that fails in the nearest known context is not trusted here either.
        nearest = np.zeros(len(contexts), int)
        if not space.ranges:
            nearest = (
                ((features[:, None] - self.plan.problem.contexts.values) ** 2)
                .sum(axis=2)
                .argmin(axis=1)
            )
        counts = (
            each[:, nearest] * bool(space.ranges) for each in (self.tally.count, self.failures)
        )
        return Standing(contexts, posterior, self.eligible[:, nearest], *counts)

    @cached_property
    def table(self) -> pd.DataFrame:
        return self._table(self.standing)

    def table_for(self, questions: list[Question]) -> pd.DataFrame:
        new = [each for each in questions if not isinstance(each, int)]
        known = [each for each in questions if isinstance(each, int)]
        tables = [self.table.iloc[known]] if known or not new else []
        tables += [
            self._table(self.standing_in(new[at : at + AT_ONCE]))
            for at in range(0, len(new), AT_ONCE)
        ]
        places = np.argsort([not isinstance(each, int) for each in questions], kind="stable")
        return pd.concat(tables).iloc[np.argsort(places)].reset_index(drop=True)

    def _table(self, standing: Standing) -> pd.DataFrame:
        space, settings, posterior = self.plan.space, self.plan.settings, standing.posterior
        found, leaders = standing.leaders >= 0, standing.leaders.clip(0)
        with one_thread():
            confidence = posterior.confidence(leaders, standing.eligible, settings.tolerance)
            needed = evaluations_needed(
                posterior, leaders, standing.eligible, settings.tolerance, confidence, self.target
            )
        others = standing.eligible & (np.arange(space.shape[0])[:, None] != leaders)
        seconds = pick_leaders(posterior, others)
        mean = of_leaders(posterior.mean, leaders)

        def cells(key: str, rows: Array) -> list[Any]:
            return [None if row < 0 else space.alternatives.columns[key][row] for row in rows]

        def measured(values: Array, where: Array = found) -> Array:
            return np.where(where, values, np.nan)

        columns = {
            "context": [context["name"] for context in standing.contexts],
            "alternative": cells("name", standing.leaders),
            "mean": measured(settings.sign * mean + 0.0),
            "sd": measured(of_leaders(posterior.stated_sd(), leaders)),
            "confidence": measured(confidence),
            "runner_up": cells("name", seconds),
            "gap": measured(mean - of_leaders(posterior.mean, seconds), seconds >= 0),
            "evaluations": of_leaders(standing.successes, leaders) * found,
            "failures": of_leaders(standing.failures, leaders) * found,
            "more_evaluations": measured(np.where(confidence >= self.target, 0, needed)),
        }
        columns |= {
            f"alternative.{key}": cells(key, standing.leaders)
            for key in space.alternatives.attributes
        }
        for key in [*space.contexts.attributes, *space.ranges]:
            columns[f"context.{key}"] = [context.get(key) for context in standing.contexts]
        return pd.DataFrame(columns)

    @property
    def settled(self) -> Array:
        return self.table["confidence"].to_numpy() >= self.target

    @property
    def weights(self) -> Array:
        """Of the rows of `table`."""
        rows = len(self.standing.contexts)
        return np.full(rows, 1 / rows) if self.plan.space.ranges else self.plan.problem.weights
