"""Beliefs made of Gaussian processes over a finite set of points."""

import numpy as np

from .._problem import Array, Features, Problem
from .._tally import Tally
from .base import Belief, Posterior
from .contest import contenders, winning_chances
from .joint import JointNormal
from .process import ROUGH, SMOOTH, Observations, ProcessFitter, ProcessOptions


class _ProcessBelief(Belief):
    """The pairs, in row order, cut into equal runs that each have a process over `features`."""

    hunch = SMOOTH

    def __init__(
        self, problem: Problem, tally: Tally, options: ProcessOptions, features: Features
    ) -> None:
        super().__init__(problem, tally)
        self.features = features
        self.fitter = ProcessFitter(options, features, problem.sign, self.hunch)

    def _runs(self, array: Array) -> Array:
        return array.reshape(-1, len(self.features))

    def _locate(self, alternative: int, context: int) -> tuple[int, int]:
        return divmod(alternative * self.mean.shape[1] + context, len(self.features))

    def _observations(self) -> list[Observations]:
        tally = self.tally
        runs = zip(*map(self._runs, (tally.mean, tally.count, tally.squares)), strict=True)
        return [
            Observations(
                self.features.values[seen],
                mean[seen],
                count[seen],
                squares.sum(),
                count.sum() - seen.sum(),
            )
            for mean, count, squares in runs
            for seen in [count > 0]
        ]

    def fit(self) -> None:
        self.processes = self.fitter.fit(self._observations(), *self.tally.scale())
        self.costs = self.tally.costs()
        self.condition()

    def condition(self) -> None:
        points = self.features.values
        self.joints: list[JointNormal] = []
        for run, data in enumerate(self._observations()):
            process = self.processes[run]
            mean, explained = process.predict(data, points)
            covariance = process.covariance(points, points)
            covariance -= explained.T @ explained
            self._runs(self.noise)[run] = process.noise
            pending = self._runs(self.tally.pending)[run]
            self.joints.append(JointNormal(mean, covariance, self._runs(self.noise)[run], pending))
            self._publish(run)

    def _publish(self, run: int) -> None:
        self._runs(self.mean)[run] = self.joints[run].mean
        self._runs(self.variance)[run] = self.joints[run].variance

    def expect(self, alternative: int, context: int) -> None:
        run, point = self._locate(alternative, context)
        self.joints[run].expect(point)
        self._publish(run)

    def observe(self, alternative: int, context: int, value: float) -> None:
        run, point = self._locate(alternative, context)
        self.joints[run].observe(point, value)
        self._publish(run)

    def withdraw(self, alternative: int, context: int) -> None:
        run, _ = self._locate(alternative, context)
        self.joints[run].reset(self._runs(self.tally.pending)[run])
        self._publish(run)


class ContextProcesses(_ProcessBelief):
    """One process over the contexts for each alternative (Cakmak, Gao and Zhou, section 3)."""

    def __init__(self, problem: Problem, tally: Tally, options: ProcessOptions) -> None:
        super().__init__(problem, tally, options, problem.contexts.distinct())

    @property
    def informed(self) -> Array:
        return np.broadcast_to(self.tally.count.any(axis=1, keepdims=True), self.mean.shape)

    def at(self, contexts: Array) -> Posterior:
        if contexts.shape[1] < self.features.width:  # an identity that no known context has
            contexts = np.column_stack([contexts, np.full(len(contexts), -1)])
        mean, variance, noise = np.zeros((3, len(self.processes), len(contexts)))
        for row, data in enumerate(self._observations()):
            process = self.processes[row]
            mean[row], explained = process.predict(data, contexts)
            variance[row], noise[row] = process.variance(explained), process.noise
        return Posterior(mean, variance, noise)


class AlternativeProcess(_ProcessBelief):
    """One process over the alternatives of a study with one context."""

    hunch = ROUGH

    def __init__(self, problem: Problem, tally: Tally, options: ProcessOptions) -> None:
        super().__init__(problem, tally, options, problem.alternatives.distinct())

    def gap_variance(self, leaders: Array) -> Array:
        shared = self.joints[0].covariance[leaders[0]][:, None]
        return np.maximum(super().gap_variance(leaders) - 2 * shared, 0)

    def confidence(self, leaders: Array, eligible: Array, tolerance: float) -> Array:
        field = contenders(self.margins(leaders, eligible, tolerance), leaders, 400)[0]
        covariance = self.joints[0].covariance[np.ix_(field, field)]
        rng = np.random.default_rng(0)
        return np.array([winning_chances(self.mean[field, 0], covariance, tolerance, 4000, rng)])
