"""How much of the budget is left, and whether the answer is sure enough to stop."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from simselect.policies._problem import Array

from .._answers.answer import SETTLED, Answer
from .._answers.questions import features_of, representative
from .._results.records import Record
from .._search import Search

HOPELESS = 12  # failures before any success, after which no more is tried


class Spending:
    """Counts over the whole log, and over this run alone. Results from elsewhere cost nothing."""

    def __init__(self, search: Search) -> None:
        self.search, self.budget = search, search.plan.settings.budget
        earlier = search.earlier
        costs = earlier.costs[earlier.simulated]
        self.done = self.at_start = len(costs)
        self.failures = self.failures_at_start = int((~earlier.ok).sum())
        self.known_cost, self.costed = float(np.nansum(costs)), int((~np.isnan(costs)).sum())
        self.first_failure: Record | None = None

    def count(self, record: Record) -> None:
        self.done += 1
        if record.outcome.status != "ok":
            self.failures += 1
            self.first_failure = self.first_failure or record
        reported = self.search.reports_costs
        if (cost := self.search.cost(record.outcome)) >= 0:
            if self.search.reports_costs != reported:  # the seconds so far were in other units
                self.known_cost, self.costed = 0.0, 0
            self.known_cost, self.costed = self.known_cost + cost, self.costed + 1

    @property
    def cost(self) -> float:
        """An evaluation that gave no cost is charged the mean."""
        return self.known_cost / max(self.costed, 1) * self.done

    def left(self) -> float:
        """Evaluations, those in flight among them; for a budget in cost, an estimate."""
        left = math.inf if self.budget.evaluations is None else self.budget.evaluations - self.done
        if self.budget.cost is not None and self.known_cost > 0:
            left = min(
                left,
                math.ceil((self.budget.cost - self.cost) * self.costed / self.known_cost - 1e-9),
            )
        return max(left, 0)

    @property
    def nothing_works(self) -> bool:
        return self.failures == self.done > self.at_start

    @property
    def hopeless(self) -> bool:
        return self.nothing_works and self.done - self.at_start >= HOPELESS


@dataclass
class Certainty:
    """Glances at the running belief. Only the answer from the log may end a run."""

    search: Search
    checked_at: int = 0

    def _log_chances(self) -> Array | None:
        """Of each leader being clear of each rival."""
        plan, planner = self.search.plan, self.search.planner
        if planner.belief.fitted_at is None or not planner.tally.total:
            return None
        posterior = (
            planner.belief.at(features_of(plan.space, representative(plan.space)))
            if plan.space.ranges
            else planner.belief
        )
        assert posterior is not None
        eligible = np.broadcast_to(planner.tally.available, posterior.mean.shape)
        return log_ndtr(
            posterior.margins(posterior.leaders(eligible), eligible, plan.settings.tolerance)
        )

    def settled(self) -> tuple[int, int] | None:
        """About how many contexts are settled, and of how many."""
        if (chances := self._log_chances()) is None:
            return None
        target = self.search.plan.settings.confidence or SETTLED
        return int((np.exp(chances.sum(axis=0)) >= target).sum()), chances.shape[1]

    def reached(self, cold: bool = False) -> bool:
        plan, total = self.search.plan, self.search.planner.tally.total
        if (
            (target := plan.settings.confidence) is None
            or total < 1.05 * self.checked_at + 4
            or self.search.planner.queue
        ):
            return False
        self.checked_at = total
        matters = slice(None) if plan.space.ranges else plan.problem.weights > 0
        if not cold and (
            (chances := self._log_chances()) is None
            or chances[:, matters].min(initial=0) < math.log(target)
        ):
            return False
        answer = Answer(plan, self.search.log.history(plan.settings.cost))
        return bool((answer.settled | ~answer.eligible.any(axis=0))[matters].all())
