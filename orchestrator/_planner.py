"""Choosing evaluations: the start, then the policy; and keeping failing pairs out of its way."""

import math
from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np

from simselect.policies._beliefs.base import Belief
from simselect.policies._continuous.samples import Samples
from simselect.policies._policy import least_sampled
from simselect.policies._problem import Array
from simselect.policies._tally import Tally

from ._errors import InputError
from ._inputs.plan import Plan
from ._inputs.space import Context

if TYPE_CHECKING:
    from ._results.log import History

PATIENCE = 3  # failures in a row before a pair is set aside
PATIENCE_OVER_A_RANGE = 20  # the same for an alternative, where contexts never repeat


def empty_tally(plan: Plan) -> Tally | Samples:
    return Samples(plan.space.shape[0]) if plan.space.ranges else Tally(plan.space.shape)


def tally_of(plan: Plan, history: "History") -> Tally | Samples:
    tally, ok = empty_tally(plan), history.ok
    good = history if ok.all() else history[ok]
    tally.load(good.alternatives, good.contexts, plan.problem.sign * good.values, good.costs)
    return tally


def cell_of(alternative: int, context: Context) -> tuple[int, int]:
    """A pair's place in a tally's arrays."""
    return alternative, 0 if isinstance(context, tuple) else context


def fitted_belief(plan: Plan, tally: Tally | Samples) -> Belief:
    """A cold fit, which depends on the tally alone."""
    belief = plan.policy.build(plan.problem)._belief(plan.problem, tally)
    belief.keep_current()
    return belief


class Planner:
    """Values come in the user's direction, and go to the policy as something to maximise."""

    def __init__(self, plan: Plan, tally: Tally | Samples) -> None:
        self.plan, self.problem = plan, plan.problem
        self.tally: Any = tally
        self.policy = plan.policy.build(self.problem)
        self.belief = self.policy._belief(self.problem, tally)
        self.rng = np.random.default_rng([plan.settings.seed, 2, tally.total])
        self.start = plan.start()
        self.queue = self._start_order()
        self.streaks = Counter[tuple[int, int]]()
        self.recoveries = 0  # failures after which the pair succeeded again

    def _start_order(self) -> list[int]:
        """Round by round, shuffled, so that the first evaluations are of many different pairs."""
        owed = (self.start - self.tally.planned).clip(0).ravel()
        rounds = [self.rng.permutation(np.flatnonzero(owed > done)) for done in range(owed.max())]
        return np.concatenate(rounds)[::-1].tolist() if rounds else []

    @property
    def refit_due(self) -> bool:
        return not self.queue and self.belief.refit_due

    def ask(self, refit: bool = True) -> tuple[int, Context] | None:
        """The next pair, which is then in flight; None if every pair is set aside."""
        pair = self._from_start()
        if pair is None:
            if self.streaks and not self.tally.available.any():
                return None
            self.belief.keep_current(refit)
            pair = self._checked(self.policy.choose(self.belief, self.rng))
        self.expect(*pair)
        return pair

    def _from_start(self) -> tuple[int, Context] | None:
        tally = self.tally
        while self.queue:
            cell = divmod(self.queue.pop(), self.start.shape[1])
            if tally.available[cell] and tally.count[cell] + tally.pending[cell] < self.start[cell]:
                if self.problem.domain is None:
                    return cell
                return cell[0], tuple(self.problem.sample_points(1, self.rng)[0].tolist())
        return None

    def _checked(self, chosen: Any) -> tuple[int, Context]:
        if self.problem.domain is not None:
            return chosen
        try:
            alternative, context = map(int, chosen)
            if min(alternative, context) < 0:
                raise IndexError
            available = self.tally.available[alternative, context]
        except (TypeError, ValueError, IndexError):
            raise InputError(
                f"policy: {self.plan.policy.label} chose {chosen!r}. "
                "It should return the indices of an alternative and a context, "
                f"below {self.problem.shape}"
            ) from None
        return (alternative, context) if available else least_sampled(self.tally, self.rng)

    def expect(self, alternative: int, context: Context) -> None:
        self.tally.expect(alternative, context)
        if self.belief.fitted_at is not None:
            self.belief.expect(alternative, context)

    def observe(
        self, alternative: int, context: Context, value: float, cost: float = math.nan
    ) -> None:
        value *= self.problem.sign
        self.tally.observe(alternative, context, value, cost)
        if self.streaks and (cell := cell_of(alternative, context)) in self.streaks:
            self.recoveries += self.streaks.pop(cell)
            self.tally.available[cell] = True
        if self.belief.fitted_at is not None:
            self.belief.observe(alternative, context, value)

    def fail(self, alternative: int, context: Context) -> None:
        self.tally.withdraw(alternative, context)
        cell = cell_of(alternative, context)
        self.count_failures(cell, 1)
        if self.tally.count[cell] + self.tally.pending[cell] < self.start[cell]:
            self.queue.insert(0, cell[0] * self.start.shape[1] + cell[1])
        if self.belief.fitted_at is not None:
            self.belief.withdraw(alternative, context)

    def count_failures(self, cell: tuple[int, int], failures: int) -> None:
        """Set a pair aside once its run of failures is too long to be bad luck."""
        self.streaks[cell] += failures
        flakiness = self.recoveries / (self.recoveries + self.tally.total + 1)
        patience = (
            PATIENCE + 2 * (self.tally.count[cell] > 0)
            if self.problem.domain is None
            else PATIENCE_OVER_A_RANGE
        )
        if self.streaks[cell] >= patience and flakiness ** self.streaks[cell] < 1e-4:
            self.tally.available[cell] = False

    def recall_failures(self, streaks: Array, recoveries: int) -> None:
        self.recoveries = recoveries
        for alternative, context in np.argwhere(streaks).tolist():
            self.count_failures((alternative, context), int(streaks[alternative, context]))
