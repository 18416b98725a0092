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
TREND_POINTS = 400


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
        self.trend_fitter = ProcessFitter(ProcessOptions(kernel=options.kernel), self.features, 1)
        self.trend: tuple[Process, Surface] | None = None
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

    def trend_at(self, places: Array) -> Array:
        return (
            np.zeros(len(places)) if self.trend is None else self.trend[1].at(self.trend[0], places)
        )

    def observations(self, alternative: int) -> Observations:
        """Less the trend, which all alternatives share and so no gain depends on."""
        places = self.locate(self.tally.points[alternative])
        values = self.tally.values[alternative] - self.trend_at(places)
        return Observations(places, values, 1 / self.relative_noise(alternative, places))

    def fit(self) -> None:
        everyone, options = range(len(self.tally.count)), self.options
        if options.prior_mean is options.signal_sd is None and len(everyone) > 1:
            self._learn_trend()
        for _ in range(1 if self.processes or options.noise_sd else 3):
            if self.processes and options.noise_sd is None:
                self.noise_surfaces = self._learn_noise()
            data = [self.observations(k) for k in everyone]
            scale = standardiser(np.concatenate([each.mean for each in data]))
            self.processes = self.fitter.fit(data, *scale)
        if self.problem.by_cost:
            self.cost_surfaces = self._learn_cost()

    def _learn_trend(self) -> None:
        """An effect of the context on all alternatives, where it is most of what varies."""
        samples = self.tally
        if samples.total < 10 * (self.features.width + 2):
            return
        owners = np.repeat(np.arange(len(samples.count)), samples.count[:, 0])
        places = self.locate([point for points in samples.points for point in points])
        values, found = np.concatenate(samples.values), self.trend
        kept = np.linspace(0, len(values) - 1, min(len(values), TREND_POINTS)).astype(int)
        # The alternatives' own levels come out first, or the trend would follow the sampling.
        for _ in range(1 if found else 2):
            left = values - found[1].at(found[0], places) if found else 0 * values
            levels = np.bincount(owners, left)[owners] / samples.count[owners, 0]
            data = Observations(places[kept], (values - levels)[kept], np.ones(len(kept)))
            (process,) = self.trend_fitter.fit([data], *standardiser(data.mean))
            found = process, Surface.through(process, data)
        if self.trend is None and process.noise > data.mean.var() / 5:
            return
        if self.trend is None:  # the earlier fits were of other values
            self.processes, self.fitter.own, self.fitter.common = [], None, None
        self.trend = found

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
        return Posterior(mean + self.trend_at(contexts), variance, noise)
