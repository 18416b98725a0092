"""The default policy."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from .._policy import Policy
from .._problem import Array, Features, Problem
from .._tally import Tally
from .belief import PooledBelief


@dataclass
class Auto(Policy):
    """Evaluates the pair that most reduces the variance of the differences still in doubt."""

    alternative_attributes: bool = True  # False treats the alternatives as unrelated
    max_pairs: ClassVar[int] = 150_000

    def _belief(self, problem: Problem, tally: Tally) -> PooledBelief:
        if not self.alternative_attributes:
            problem = replace(problem, alternatives=Features.none(len(problem.alternatives)))
        return PooledBelief(problem, tally)

    def start(self, problem: Problem, rng: np.random.Generator) -> Array:
        """A few pairs spread over both sides, and some repeats to tell noise from signal."""
        size = min(2 * max(*problem.shape, 4), 32)
        if problem.budget is not None:
            size = min(size, problem.budget // 2)
        pairs = tuple(
            np.concatenate([rng.permutation(side) for _ in range(size // side + 1)])[:size]
            for side in problem.shape
        )
        counts = np.zeros(problem.shape, int)
        np.add.at(counts, pairs, 1 + (np.arange(size) < size // 6))
        return counts

    def choose(self, belief: PooledBelief, rng: np.random.Generator) -> tuple[int, int]:
        from .doubt import doubt_removed

        while belief.unconfirmed:
            pair = belief.unconfirmed.pop()
            if belief.tally.planned[pair] == 1 and belief.tally.available[pair]:
                return pair
        problem, joint = belief.problem, belief.joint
        scores = doubt_removed(
            joint.mean,
            joint.covariance,
            joint.noise,
            belief.contexts,
            problem.weights,
            problem.tolerance,
            problem.objective == "worst",
        )
        if problem.by_cost:
            scores /= belief.costs[belief.pairs]
        tied = np.flatnonzero(~(scores < scores.max() * (1 - 1e-9)))
        if len(tied) > 1:
            planned = belief.tally.planned[belief.alternatives[tied], belief.contexts[tied]]
            tied = np.array([rng.choice(tied[planned == planned.min()])])
        return int(belief.alternatives[tied[0]]), int(belief.contexts[tied[0]])
