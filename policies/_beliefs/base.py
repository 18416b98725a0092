"""What every belief offers, and when it is refitted."""

from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtri

from .._problem import Array, Problem

# The least variance that beliefs work with, as a share of the values' own. It keeps a simulator
# without noise from making a matrix singular.
VARIANCE_FLOOR = 1e-10


class Posterior:
    """Normal marginals, indexed [alternative, context]. Alternatives are independent by default."""

    def __init__(self, mean: Array, variance: Array, noise: Array) -> None:
        self.mean = mean
        self.variance = variance
        self.noise = noise  # the variance of one evaluation

    @property
    def informed(self) -> Array:
        """The pairs of which the data say anything."""
        return np.ones(self.mean.shape, bool)

    def leaders(self, eligible: Array) -> Array:
        return np.where(eligible, self.mean, -np.inf).argmax(axis=0)

    def gap_variance(self, leaders: Array) -> Array:
        """The variance of each pair's difference from its context's leader."""
        return self.variance + of_leaders(self.variance, leaders)

    def margins(self, leaders: Array, eligible: Array, tolerance: float) -> Array:
        """By how many standard deviations each leader is clear of each rival."""
        gaps = of_leaders(self.mean, leaders) - self.mean + tolerance
        margins = gaps / np.sqrt(np.maximum(self.gap_variance(leaders), 1e-300))
        margins[~eligible] = np.inf
        margins[leaders, np.arange(len(leaders))] = np.inf
        return margins

    def confidence(self, leaders: Array, eligible: Array, tolerance: float) -> Array:
        """The probability that each context's leader is within `tolerance` of the best."""
        alternatives, contexts = np.nonzero(self.margins(leaders, eligible, tolerance) < 6)
        sd = np.sqrt(self.variance)
        lead, lead_sd = of_leaders(self.mean, leaders)[contexts], of_leaders(sd, leaders)[contexts]
        gaps = lead + tolerance - self.mean[alternatives, contexts]
        rival_sd = np.maximum(sd[alternatives, contexts], 1e-150)
        quantiles = ndtri((np.arange(256) + 0.5) / 256)
        total = np.zeros(len(leaders))
        for quantile in quantiles:
            beaten = log_ndtr((gaps + quantile * lead_sd) / rival_sd)
            total += np.exp(np.bincount(contexts, beaten, len(leaders)))
        return total / len(quantiles)

    def stated_sd(self) -> Array:
        """The standard deviations that go into the answer."""
        return np.sqrt(self.variance)


class Belief(Posterior):
    """A posterior that follows a tally. The tally is told first, then the belief.

    `variance` counts the evaluations in flight and `mean` does not.
    """

    growth = 0.2  # refit when the data have grown by this share

    def __init__(self, problem: Problem, tally: Any) -> None:
        super().__init__(np.zeros(problem.shape), np.ones(problem.shape), np.ones(problem.shape))
        self.problem = problem
        self.tally = tally
        self.fitted_at: int | None = None

    @property
    def refit_due(self) -> bool:
        """Whether `keep_current` has slow work to do."""
        return self.fitted_at is None or self.tally.total > self.fitted_at * (1 + self.growth)

    def keep_current(self, refit: bool = True) -> None:
        """Call before each choice. The first fit is cold, so it depends on the tally alone."""
        if self.fitted_at is None or (
            refit and self.tally.total > self.fitted_at * (1 + self.growth)
        ):
            self.fit()
            self.fitted_at = self.tally.total

    def catch_up(self) -> None:
        """Bring every pair up to date, also those that the next choice does not need."""
        self.keep_current()

    def fit(self) -> None:
        """Learn the hyperparameters, warm where there are some, and condition on the tally."""
        self.condition()

    def condition(self) -> None:
        """Work out the posterior from the tally at the present hyperparameters."""

    def expect(self, alternative: int, context: Any) -> None:
        """An evaluation has left."""

    def observe(self, alternative: int, context: Any, value: float) -> None:
        """An expected evaluation has come back."""

    def withdraw(self, alternative: int, context: Any) -> None:
        """An expected evaluation has failed."""

    def at(self, contexts: Array) -> Posterior | None:
        """The posterior in contexts with these features, if this belief can say."""
        return None

    def clusters(self) -> tuple[Array, Array] | None:
        """The cluster of each alternative and of each context, if this belief has any."""
        return None


class PairwiseBelief(Belief):
    """A belief in which, between refits, an evaluation changes its own pair alone."""

    def refresh(self, where: Any) -> None:
        """Work out the posterior of one pair, or of all for `...`."""

    def condition(self) -> None:
        self.refresh(...)

    def expect(self, alternative: int, context: int) -> None:
        self.refresh((alternative, context))

    withdraw = expect

    def observe(self, alternative: int, context: int, value: float) -> None:
        self.refresh((alternative, context))


def of_leaders(values: Array, leaders: Array) -> Array:
    return values[leaders, np.arange(len(leaders))]
