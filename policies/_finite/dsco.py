"""Dynamic sampling for context-dependent optimization.

Li, Lam and Peng, "Efficient Learning for Clustering and Optimizing Context-Dependent Designs",
section 4. The value V of a state is the least, over contexts, of the expected squared margin of
the leader over its nearest rival. Only an evaluation in that worst context can raise it, so only
those are looked ahead.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._beliefs.base import Belief
from .._beliefs.clustered import ClusteredBelief
from .._compiled import compiled
from .._policy import Policy, least_sampled
from .._problem import Array, Count, Pair, Problem
from .._tally import Tally

UNLIKELY = 1e-4  # a cluster with less probability is left out of the sums


@compiled
def expected_margin(
    mean: Array, variance: Array, rows: Array, column: Array, leader: int, tolerance: float
) -> tuple[float, float]:
    """One context's terms of V (equation 17) and of W (equation 20).

    `mean` and `variance` are [alternative, its cluster, the context's cluster]. Given the clusters
    of the leader and the context the rivals are independent, so the sum over all assignments is
    the mean of a minimum: a walk up the sorted margins.
    """
    size, kinds = rows.shape
    margins, chances = np.empty(size * kinds), np.empty(size * kinds)
    owners = np.empty(size * kinds, np.int64)
    expected, mass, least = 0.0, 0.0, math.inf
    for cluster in range(len(column)):
        for own in range(kinds):
            weight = column[cluster] * rows[leader, own]
            if weight < UNLIKELY:
                continue
            count, ceiling = 0, math.inf
            for rival in range(size):
                if rival == leader:
                    continue
                largest = 0.0
                for kind in range(kinds):
                    if rows[rival, kind] >= UNLIKELY:
                        gap = mean[leader, own, cluster] - mean[rival, kind, cluster] + tolerance
                        apart = variance[leader, own, cluster] + variance[rival, kind, cluster]
                        largest = max(largest, gap * gap / apart)
                        if gap * gap / apart <= ceiling:
                            margins[count], chances[count] = gap * gap / apart, rows[rival, kind]
                            owners[count] = rival
                            count += 1
                ceiling = min(ceiling, largest)  # the minimum is never above it
            left, alive, total = np.ones(size), 1.0, 0.0
            for entry in np.argsort(margins[:count]):
                hazard = chances[entry] / left[owners[entry]] if margins[entry] < ceiling else 1.0
                total += alive * hazard * margins[entry]
                least = min(least, margins[entry])
                alive *= 1 - hazard
                left[owners[entry]] -= chances[entry]
                if hazard >= 1:
                    break
            expected += weight * total
            mass += weight
    return expected / mass, least


@compiled
def given_clusters(
    values: Array, known: Array, planned: Array, centres: Array, variances: Array
) -> tuple[Array, Array]:
    """Equations 4 and 5 for one context. `known` and `planned` are precisions of its means."""
    shape = (len(values), *centres.shape)
    mean, variance = np.empty(shape), np.empty(shape)
    for row in range(len(values)):
        for kind in range(shape[1]):
            for cluster in range(shape[2]):
                prior, centre = 1 / variances[kind, cluster], centres[kind, cluster]
                trust = known[row] / (known[row] + prior)
                mean[row, kind, cluster] = centre + trust * (values[row] - centre)
                variance[row, kind, cluster] = 1 / (planned[row] + prior)
    return mean, variance


@compiled
def look_ahead(
    mean: Array,
    variance: Array,
    noise: Array,
    rows: Array,
    column: Array,
    centres: Array,
    variances: Array,
    sizes: Array,
    leader: int,
    tolerance: float,
) -> Array:
    """V and W of one context, after one more evaluation of each alternative at its mean."""
    after = np.empty((len(rows), 2))
    likeliest = column.argmax()
    later, later_rows = variance.copy(), rows.copy()
    for sampled in range(len(rows)):
        for kind in range(len(centres)):
            for cluster in range(len(column)):
                if column[cluster] < UNLIKELY:
                    continue
                now, prior = variance[sampled, kind, cluster], variances[kind, cluster]
                saved = now * now / (now + noise[sampled])
                share = rows[sampled, kind] * column[cluster] / (sizes[kind, cluster] + 1e-300)
                tighter = 1 / (prior - share * saved) - 1 / prior  # equation 14
                for row in range(len(rows)):  # equation 13
                    more = tighter + (row == sampled) / noise[sampled]
                    later[row, kind, cluster] = 1 / (1 / variance[row, kind, cluster] + more)
        pull = (mean[sampled] - centres) * variance[sampled] / variances
        strain = pull**2 / (2 * noise[sampled])
        later_rows[sampled] = _tilted(rows[sampled], strain[:, likeliest])  # equation 15
        later_column = _tilted(column, strain[rows[sampled].argmax()])  # equation 16
        later_column[column < UNLIKELY] = 0
        after[sampled] = expected_margin(mean, later, later_rows, later_column, leader, tolerance)
        later_rows[sampled] = rows[sampled]
    return after


@compiled
def _tilted(chances: Array, strain: Array) -> Array:
    tilted = (
        chances * np.exp(np.minimum(strain[chances.argmax()] - strain, 50)) * (chances >= UNLIKELY)
    )
    return tilted / tilted.sum()


@dataclass
class Dsco(Policy):
    max_clusters: Count = 8
    max_pairs: ClassVar[int] = 40_000

    def __post_init__(self) -> None:
        self._values = np.empty(0)
        self._state = np.empty(0)

    def start(self, problem: Problem, rng: np.random.Generator) -> Array:
        return np.full(problem.shape, 2)

    def _belief(self, problem: Problem, tally: Tally) -> ClusteredBelief:
        return ClusteredBelief(problem, tally, self.max_clusters)

    def choose(self, belief: ClusteredBelief, rng: np.random.Generator) -> Pair:
        tally, mixture = belief.tally, belief.mixture
        # A context's value is kept until the mixture is refitted or the context's data change.
        state = np.array(
            [
                tally.count.sum(0),
                tally.pending.sum(0),
                np.full(len(mixture.columns), belief.fitted_at),
            ]
        )
        if not len(self._values):
            self._values, self._state = np.empty(state.shape[1]), state - 1
        for context in np.flatnonzero((state != self._state).any(axis=0)).tolist():
            self._values[context] = _Race(belief, context).value()
        self._state = state
        context = int(self._values.argmin())
        if np.isinf(self._values[context]):
            return least_sampled(tally, rng)
        race = _Race(belief, context)
        values, bounds = race.look_ahead().T
        # Equation 18; or equation 21 where no evaluation would raise V (Remark 1).
        scores = values if values.max() > self._values[context] * (1 + 1e-12) else bounds
        return _best_of(scores, race.alternatives, context, belief, rng)


class _Race:
    """The available alternatives of one context, in the mixture's units."""

    def __init__(self, belief: ClusteredBelief, context: int) -> None:
        tally, self.mixture = belief.tally, belief.mixture
        self.alternatives = np.flatnonzero(tally.available[:, context])
        where = self.alternatives, context
        self.noise = belief.noise[where] / belief.spread**2
        self.rows, self.column = self.mixture.rows[self.alternatives], self.mixture.columns[context]
        self.tolerance = belief.problem.tolerance / belief.spread
        self.posterior = given_clusters(
            (tally.mean[where] - belief.centre) / belief.spread,
            tally.count[where] / self.noise,
            (tally.count[where] + tally.pending[where]) / self.noise,
            self.mixture.centres,
            self.mixture.variances,
        )
        self.leader = int(belief.mean[where].argmax()) if len(self.alternatives) else 0

    def value(self) -> float:
        if len(self.alternatives) < 2:
            return np.inf
        return expected_margin(
            *self.posterior, self.rows, self.column, self.leader, self.tolerance
        )[0]

    def look_ahead(self) -> Array:
        mixture = self.mixture
        sizes = np.outer(mixture.rows.sum(axis=0), mixture.columns.sum(axis=0))
        clusters = self.rows, self.column, mixture.centres, mixture.variances, sizes
        return look_ahead(*self.posterior, self.noise, *clusters, self.leader, self.tolerance)


@dataclass
class IndependentDsco(Policy):
    """The rule without clusters (Li, Lam, Liang and Peng, 2020)."""

    def start(self, problem: Problem, rng: np.random.Generator) -> Array:
        return np.full(problem.shape, 2)

    def choose(self, belief: Belief, rng: np.random.Generator) -> Pair:
        available, tolerance = belief.tally.available, belief.problem.tolerance
        leaders = belief.leaders(available)
        margins = belief.margins(leaders, available, tolerance) ** 2
        rival, context = divmod(int(margins.argmin()), len(leaders))
        if not 0 < margins[rival, context] < np.inf:
            return least_sampled(belief.tally, rng)
        # Only the leader or its nearest rival can raise the least margin.
        leader, now, variance = leaders[context], margins[:, context], belief.variance[:, context]
        later = 1 / (1 / variance + 1 / belief.noise[:, context])
        apart = variance + variance[leader]
        by_leader, by_rival = now * apart / (variance + later[leader]), now.copy()
        by_rival[rival] *= apart[rival] / (later[rival] + variance[leader])
        scores = np.array([by_leader.min(), by_rival.min()])
        return _best_of(scores, np.array([leader, rival]), context, belief, rng)


def _best_of(
    scores: Array, alternatives: Array, context: int, belief: Belief, rng: np.random.Generator
) -> Pair:
    if not scores.max() > 1e-20:  # an exact tie, which sampling would never break
        return least_sampled(belief.tally, rng)
    return int(alternatives[(scores >= scores.max() * (1 - 1e-12)).argmax()]), context
