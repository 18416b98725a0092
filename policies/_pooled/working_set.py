"""The joint posterior of a few hundred pairs, kept current one evaluation at a time.

A result on a seed that the alternatives O already have is worth its residual on theirs:

    g'y = y_i - S_iO S_OO^-1 y_O     observes g'f, with noise v = S_ii - S_iO S_OO^-1 S_Oi

That is independent of all earlier results, so the Kalman update is exact in any order.
"""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from .. import _tuning as tuning
from .._arrays import Array
from .._gp.joint import kalman_update, subtract_outer
from .._gp.kernel import Points
from .._gp.linalg import whitener
from .surface import Surface


class Seed:
    """One seed in one context. For the members O that have it, W'W = S_OO^-1, where W [O, members]
    has a row g / sqrt(v) for each. `planned` is that W, and `done` leaves out what is in flight.
    """

    def __init__(self, noise: Array, members: Array, values: Array) -> None:
        self.values = np.zeros(len(noise))
        self.done = np.zeros((len(members), len(noise)))
        self.values[members] = values
        self.done[:, members] = whitener(noise[members][:, members])
        self.planned = self.done


def residual(noise: Array, whitened: Array, member: int) -> tuple[Array, float]:
    """g [members] and v of a member, on a seed with this W."""
    contrast = -(whitened @ noise[member]) @ whitened
    contrast[member] += 1
    return contrast, max(contrast @ noise[member], 1e-9 * noise[member, member])


def _joined(whitened: Array, contrast: Array, noise: float) -> Array:
    return np.concatenate([whitened, contrast[None] / math.sqrt(noise)])


class WorkingSet:
    """The members are sorted by context. `covariance` also counts the evaluations in flight."""

    def __init__(self, surface: Surface, points: Points, shared: bool) -> None:
        assert points.rows is not None and points.ids is not None
        self.bounds = np.append(np.flatnonzero(np.diff(points.rows[1], prepend=-1)), len(points))
        self.spans = [slice(*each) for each in pairwise(self.bounds.tolist())]
        self.group = np.repeat(np.arange(len(self.spans)), np.diff(self.bounds))
        normal, self.shared = surface.at(points), shared
        self.mean, self.observed = normal.mean, normal.covariance()
        self.noise = np.zeros_like(self.observed)  # S, with a block for each context
        for span, block in zip(self.spans, surface.noise(points, self.spans), strict=True):
            self.noise[span, span] = block
        sample = surface.model.sample
        found = sample.find(points.ids)
        self.count = np.append(sample.count, 0)[found]
        member = np.full(len(sample) + 1, -1)
        member[found] = np.arange(len(points))
        owners = member[sample.pair_of]
        rows = np.flatnonzero((owners >= 0) & (sample.seeds >= 0))
        keys = sample.seeds[rows] * len(self.spans) + self.group[owners[rows]]
        order = np.argsort(keys, kind="stable")
        self._results = keys[order], owners[rows[order]], sample.values[rows[order]]
        self._seeds: dict[int, Seed] = {}
        self.offers: list[Offers] = []

    def seed(self, group: int, replication: int) -> Seed:
        if (key := replication * len(self.spans) + group) not in self._seeds:
            span, (keys, members, values) = self.spans[group], self._results
            rows = slice(*keys.searchsorted([key, key + 1]))
            self._seeds[key] = Seed(
                self.noise[span, span], members[rows] - span.start, values[rows]
            )
        return self._seeds[key]

    def reset(self, pending: Iterable[tuple[int, int]], seeds: list[Array]) -> None:
        """Start again from the results, with these (member, replication) in flight. `seeds` has,
        for each set of offers, the replication that each member would get next.
        """
        self.covariance, self.offers = self.observed.copy(), []
        for seed in self._seeds.values():
            seed.planned = seed.done
        for member, replication in pending:
            self.expect(member, replication)
        self.offers = [Offers(self, each) for each in seeds]

    def expect(self, member: int, replication: int) -> None:
        if replication < 0:
            span = slice(member, member + 1)
            contrast = np.ones(1)
            noise = self.noise[member, member]
        else:
            span = self.spans[self.group[member]]
            seed = self.seed(self.group[member], replication)
            contrast, noise = residual(self.noise[span, span], seed.planned, member - span.start)
            seed.planned = _joined(seed.planned, contrast, noise)
        column = contrast @ self.covariance[span]
        variance = float(contrast @ column[span])
        gain = kalman_update(self.covariance, column, variance, noise)
        for offers in self.offers if self.shared else []:
            subtract_outer(offers.columns, gain, contrast @ offers.columns[span])
            if replication >= 0:
                offers.join(member, replication, contrast, noise, column - gain * variance)

    def observe(self, member: int, replication: int, value: float) -> bool:
        """Returns whether the result was a surprise, whose excess moves its own pair alone."""
        if replication < 0:
            error, column = value - self.mean[member], self.observed[member].copy()
            variance, noise = column[member], self.noise[member, member]
        else:
            span = self.spans[self.group[member]]
            seed = self.seed(self.group[member], replication)
            contrast, noise = residual(self.noise[span, span], seed.done, member - span.start)
            seed.done = _joined(seed.done, contrast, noise)
            seed.values[member - span.start] = value
            error = contrast @ (seed.values - self.mean[span])
            column = contrast @ self.observed[span]
            variance = contrast @ column[span]
        self.count[member] += 1
        bound = tuning.SURPRISE * math.sqrt(max(variance, 0) + noise)
        usual = min(max(error, -bound), bound)
        self.mean += kalman_update(self.observed, column, variance, noise) * usual
        self.mean[member] += (error - usual) / self.count[member]
        return error != usual


class Offers:
    """What one more evaluation of each member would observe, on the seed that it is offered.

    `contrasts` holds each g as a row, `noise` each v, and `columns` is covariance @ contrasts'.
    """

    def __init__(self, members: WorkingSet, replications: Array) -> None:
        self.members, size = members, len(replications)
        self.replications, self.contrasts = np.full(size, -1), np.eye(size)
        self.noise = members.noise.diagonal().copy()
        self.columns = members.covariance.copy() if members.shared else members.covariance
        self.move(replications)

    def move(self, replications: Array) -> None:
        """Work out those offers again whose replication has changed."""
        members = self.members
        for member in (
            (replications != self.replications).nonzero()[0].tolist() if members.shared else []
        ):
            group = members.group[member]
            self.replications[member] = replications[member]
            span = members.spans[group]
            seed = members.seed(group, replications[member])
            contrast, self.noise[member] = residual(
                members.noise[span, span], seed.planned, member - span.start
            )
            self.contrasts[member, span] = contrast
            self.columns[:, member] = contrast @ members.covariance[span]

    def join(
        self, member: int, replication: int, contrast: Array, noise: float, column: Array
    ) -> None:
        """A member has been given a seed, so others' residuals on that seed lose one more part."""
        span = self.members.spans[self.members.group[member]]
        from .rule import update_offers

        given = self.members.noise[member, span] / noise, contrast, noise, column
        self.replications[member] = -1  # its own offer is spent
        update_offers(
            self.columns,
            self.contrasts,
            self.noise,
            self.replications[span] == replication,
            span.start,
            *given,
        )
