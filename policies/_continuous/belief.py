"""A Gaussian process for each alternative (section 2.1), with learned noise and cost."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._beliefs.base import Belief, Posterior
from .._beliefs.evidence import whiten
from .._beliefs.process import Observations, Process, ProcessFitter, ProcessOptions
from .._problem import Array, Point, Problem
from .._tally import standardiser
from .samples import Samples

# The log of a squared standard normal has this mean and standard deviation.
LOG_CHI_MEAN, LOG_CHI_SD = -1.2704, 2.2214


class Surface(NamedTuple):
    """A smooth function of the context: a constant, and a weighted kernel on each point."""

    level: float
    points: Array
    weights: Array
    lengths: Array

    @classmethod
    def flat(cls, width: int) -> "Surface":
        return cls(0.0, np.empty((0, width)), np.empty(0), np.ones(width))

    @classmethod
    def through(cls, process: Process, data: Observations) -> "Surface":
        """The posterior mean."""
        whitener = whiten(
            process.factor(data.points, process.noise / data.count), np.eye(len(data.mean))
        )
        solved = whitener.T @ (whitener @ (data.mean - process.centre))
        level = float(process.centre + process.offset * solved.sum())
        return cls(level, data.points, process.signal * solved, process.lengths)

    def at(self, like: Process, points: Array) -> Array:
        unit = replace(like, offset=0.0, signal=1.0, lengths=self.lengths)
        return self.level + unit.covariance(points, self.points) @ self.weights


class ContinuousBelief(Belief):
    """The surfaces hold logs: of the noise relative to each process's, and of the costs."""

    tally: Samples

    def __init__(self, problem: Problem, tally: Samples, options: ProcessOptions) -> None:
        super().__init__(problem, tally)
        self.options, self.features = options, problem.point_features()

        def fitter(options: ProcessOptions) -> ProcessFitter:
            return ProcessFitter(options, self.features, problem.sign, related=True)

        self.fitter = fitter(options)
        self.noise_fitter = fitter(
            ProcessOptions(kernel=options.kernel, noise_sd=LOG_CHI_SD, prior_mean=0)
        )
        self.cost_fitter = fitter(ProcessOptions(kernel=options.kernel))
        self.noise_surfaces = self.cost_surfaces = [Surface.flat(self.features.width)] * len(
            tally.count
        )
        self.processes: list[Process] = []

    @property
    def informed(self) -> Array:
        return self.tally.count > 0

    def locate(self, points: Sequence[Point]) -> Array:
        return self.problem.locate(np.array(points)) if points else self.features.values

    def relative_noise(self, alternative: int, places: Array) -> Array:
        if not self.processes:
            return np.ones(len(places))
        return np.exp(self.noise_surfaces[alternative].at(self.processes[alternative], places))

    def observations(self, alternative: int) -> Observations:
        places = self.locate(self.tally.points[alternative])
        values = np.array(self.tally.values[alternative])
        return Observations(places, values, 1 / self.relative_noise(alternative, places))

    def fit(self) -> None:
        everyone = range(len(self.tally.count))
        for _ in range(1 if self.processes or self.options.noise_sd else 3):
            if self.processes and self.options.noise_sd is None:
                self.noise_surfaces = self._learn_noise()
            self.processes = self.fitter.fit(
                [self.observations(k) for k in everyone], *self.tally.scale()
            )
        if self.problem.by_cost:
            self.cost_surfaces = self._learn_cost()

    def _learn_noise(self) -> list[Surface]:
        """Kriging of the noise (Appendix I), on leave-one-out errors in place of replicates."""
        targets = []
        for alternative, process in enumerate(self.processes):
            data = self.observations(alternative)
            noise = process.noise / data.count
            whitener = whiten(process.factor(data.points, noise), np.eye(len(noise)))
            inverse = (whitener**2).sum(axis=0)
            errors = (whitener.T @ (whitener @ (data.mean - process.centre))) ** 2 / inverse
            # An error speaks of the noise only as far as noise, and not ignorance, caused it.
            worth = (noise * inverse) ** 2 + 1e-6
            logs = np.log((errors + 1e-4) / data.count) - LOG_CHI_MEAN
            targets.append(Observations(data.points, logs, worth))
        return list(map(Surface.through, self.noise_fitter.fit(targets, 0.0, 0.7), targets))

    def _learn_cost(self) -> list[Surface]:
        targets = []
        for points, costs in zip(self.tally.points, map(np.array, self.tally.costs), strict=True):
            known = costs > 0
            targets.append(
                Observations(self.locate(points)[known], np.log(costs[known]), np.ones(known.sum()))
            )
        scale = standardiser(np.concatenate([target.mean for target in targets]))
        return list(map(Surface.through, self.cost_fitter.fit(targets, *scale), targets))

    def at(self, contexts: Array) -> Posterior:
        mean, variance, noise = np.zeros((3, len(self.processes), len(contexts)))
        for row, process in enumerate(self.processes):
            mean[row], explained = process.predict(self.observations(row), contexts)
            variance[row] = process.variance(explained)
            noise[row] = process.noise * self.relative_noise(row, contexts)
        return Posterior(mean, variance, noise)
