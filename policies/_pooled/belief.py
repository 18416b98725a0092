"""The pooled belief during a run: a full posterior now and then, a working set in between."""

from dataclasses import replace

import numpy as np

from .._beliefs.base import Belief, Posterior
from .._beliefs.joint import JointNormal
from .._problem import Array, Problem
from .._tally import Tally
from .kinship import find_kin
from .model import Data, Fit, PooledPosterior
from .prior import Axis, Structure

WORKING_SET = 400
CLEAR = 1.8  # standard deviations


class PooledBelief(Belief):
    """Results update the pairs most in doubt, so a decision's cost ignores the study's size."""

    growth = 0.25

    def __init__(self, problem: Problem, tally: Tally) -> None:
        super().__init__(problem, tally)
        self.structure = Structure(Axis(problem.alternatives), Axis(problem.contexts))
        self.full: PooledPosterior | None = None
        self.stale, self.clustered_at = False, 0

    @property
    def refit_due(self) -> bool:
        return super().refit_due or self.moves > self.patience

    def keep_current(self, refit: bool = True) -> None:
        super().keep_current(refit)
        if self.stale or (refit and self.moves > self.patience):
            self.condition()

    def catch_up(self) -> None:
        self.keep_current()
        if self.moves and np.isfinite(self.patience):
            self.condition()

    def fit(self) -> None:
        if cold := self.fitted_at is None:
            self.fitted = Fit.to(self.structure, Data.of(self.tally, None), None, 25)
            self._take(PooledPosterior(self.fitted))
        data = Data.of(self.tally, self)
        self.fitted = Fit.to(self.structure, data, self.fitted.parameters, 10 if cold else 3)
        if self.tally.total > 1.9 * self.clustered_at:
            self.clustered_at = self.tally.total
            self._recluster(data)
        self.costs = self.tally.costs()
        self._restart(self.fitted)

    def _recluster(self, data: Data) -> None:
        if (kin := find_kin(self.fitted)) is None and self.structure.axes[0].clusters is None:
            return
        rows, columns = kin or (None, None)
        self.structure = Structure(
            Axis(self.problem.alternatives, rows), Axis(self.problem.contexts, columns)
        )
        self.fitted = Fit.to(self.structure, data, None, 25)

    def clusters(self) -> tuple[Array, Array] | None:
        rows, columns = (axis.clusters for axis in self.structure.axes)
        return None if rows is None or columns is None else (rows, columns)

    def condition(self) -> None:
        self._restart(replace(self.fitted, data=Data.of(self.tally, self)))

    def _take(self, full: PooledPosterior) -> None:
        self.mean, self.variance, self.noise = full.mean.copy(), full.variance.copy(), full.noise

    def _restart(self, fit: Fit) -> None:
        self.full = None  # frees its memory first
        self.full = full = PooledPosterior(fit)
        self._take(full)
        leaders = full.leaders(self.tally.available)
        margins = full.margins(leaders, self.tally.available, self.problem.tolerance)
        # An outlier may have put these so far ahead that the rule would never look again.
        unconfirmed = full.rests_on_one(leaders, self.tally.available) & (margins.min(0) > CLEAR)
        self.unconfirmed = [(int(leaders[c]), int(c)) for c in np.flatnonzero(unconfirmed)]
        chosen = self._most_in_doubt(leaders, margins)
        self.contexts, self.alternatives = np.nonzero(chosen.T)
        self.pairs = self.alternatives, self.contexts
        self.place = np.full(chosen.shape, -1)
        self.place[self.pairs] = np.arange(len(self.contexts))
        self.joint = JointNormal(
            self.mean[self.pairs],
            full.among(*self.pairs),
            self.noise[self.pairs],
            self.tally.pending[self.pairs],
        )
        self.stale, self.moves = False, 0
        whole = len(self.contexts) == self.tally.available.sum()
        self.patience = np.inf if whole else max(WORKING_SET / 2, self.tally.total / 20)
        self._publish()

    def _most_in_doubt(self, leaders: Array, margins: Array) -> Array:
        """The rivals nearest to their leaders, those leaders, and whatever is in flight."""
        tally = self.tally
        if tally.available.sum() <= WORKING_SET:
            return tally.available.copy()
        # Each further rival in a context counts for less, or a few contexts would fill the set.
        ranks = margins.argsort(axis=0, kind="stable").argsort(axis=0)
        with np.errstate(divide="ignore"):
            calm = margins**2 / 2 + np.log1p(ranks) / 2 - np.log(self.problem.weights + 1e-12)
        calm += np.log1p(tally.pending.sum(axis=0) / 8) + (tally.pending > 0)
        # Lots break ties, which are many while little is known.
        calm += 1e-3 * np.random.default_rng(tally.total).random(calm.shape)
        size = WORKING_SET - min(len(leaders), WORKING_SET // 2)
        chosen = np.zeros(calm.shape, bool)
        chosen.flat[np.argpartition(calm, size, axis=None)[:size]] = True
        doubtful = np.flatnonzero(chosen.any(axis=0))
        chosen[leaders[doubtful], doubtful] = True
        if np.count_nonzero(tally.pending) <= WORKING_SET:
            chosen |= tally.pending > 0
        return chosen & tally.available

    def _publish(self) -> None:
        self.mean[self.pairs], self.variance[self.pairs] = self.joint.mean, self.joint.variance

    def expect(self, alternative: int, context: int) -> None:
        self.moves += 1
        if (place := self.place[alternative, context]) >= 0:
            self.joint.expect(place)

    def observe(self, alternative: int, context: int, value: float) -> None:
        if (place := self.place[alternative, context]) >= 0:
            self.joint.observe(place, value)
            self._publish()
        else:
            self.moves += 1

    def withdraw(self, alternative: int, context: int) -> None:
        self.joint.reset(self.tally.pending[self.pairs])
        self.stale = not self.tally.available[self.pairs].all()

    def _posterior(self) -> PooledPosterior:
        assert self.full is not None, "the belief has not been fitted"
        return self.full

    def gap_variance(self, leaders: Array) -> Array:
        """Up to date within the working set, and as of the last full posterior outside it."""
        gaps = self._posterior().gap_variance(leaders)
        if self.moves:
            lead = self.place[leaders[self.contexts], self.contexts]
            own, covariance = np.flatnonzero(lead >= 0), self.joint.covariance
            lead = lead[own]
            current = covariance[own, own] + covariance[lead, lead] - 2 * covariance[own, lead]
            gaps[self.alternatives[own], self.contexts[own]] = current
        return gaps

    def confidence(self, leaders: Array, eligible: Array, tolerance: float) -> Array:
        return self._posterior().confidence(leaders, eligible, tolerance)

    def stated_sd(self) -> Array:
        return self._posterior().stated_sd()

    def at(self, contexts: Array) -> Posterior:
        return PooledPosterior(self._posterior().fit, contexts)
