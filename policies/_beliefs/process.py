"""Gaussian processes on means of repeated evaluations: their settings, fit and posterior."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._problem import Array, Features, Positive, Unsuitable
from .base import VARIANCE_FLOOR
from .evidence import Evidence, Prior, cholesky, climb, invert, replicate_evidence, whiten
from .kernels import KERNELS, Kernel, KernelName, correlation, separations

FIT_POINTS = 200  # more points than this change the hyperparameters little, at a cubic price
PINNED = 1e-9


@dataclass(kw_only=True)
class ProcessOptions:
    """What a user may fix, in the units of the study. The rest is fitted."""

    kernel: KernelName = "matern-5/2"
    length_scale: Positive | list[Positive] | None = None
    signal_sd: Positive | None = None
    noise_sd: Positive | None = None
    prior_mean: float | None = None

    @property
    def all_fixed(self) -> bool:
        return None not in (self.length_scale, self.signal_sd, self.noise_sd, self.prior_mean)

    def check_lengths(self, features: Features) -> None:
        if isinstance(self.length_scale, list) and len(self.length_scale) != features.width:
            raise Unsuitable(
                f"length_scale needs one number, or one for each of: {', '.join(features.names)}"
            )


@dataclass(frozen=True)
class Observations:
    """One process's data: at each point a mean as precise as that of `count` values."""

    points: Array
    mean: Array
    count: Array
    squares: float = 0.0  # deviations from those means, squared and summed
    freedom: int = 0


@dataclass(frozen=True)
class Process:
    """A prior, in the units of the values. `offset` is the variance of an unknown constant."""

    kernel: Kernel
    categorical: Array
    centre: float
    offset: float
    signal: float
    noise: float
    lengths: Array

    def covariance(self, first: Array, second: Array) -> Array:
        near = correlation(self.kernel, first, second, self.categorical, self.lengths)
        near *= self.signal
        near += self.offset
        return near

    def factor(self, points: Array, noise: Array) -> Array:
        noise = np.maximum(noise, VARIANCE_FLOOR * self.signal)
        return cholesky(self.covariance(points, points) + np.diag(noise))

    def predict(self, data: Observations, points: Array) -> tuple[Array, Array]:
        """The posterior mean, and W such that the covariance is the prior's less W'W."""
        factor = self.factor(data.points, self.noise / data.count)
        explained = whiten(factor, self.covariance(data.points, points))
        return self.centre + whiten(factor, data.mean - self.centre) @ explained, explained

    def variance(self, explained: Array) -> Array:
        prior = self.offset + self.signal
        return np.maximum(prior - np.einsum("ij,ij->j", explained, explained), 1e-15 * prior)


class Hunch(NamedTuple):
    """Lognormal priors: the median length scale of an attribute that spans one, and two log sds."""

    length: float
    length_sd: float
    signal_sd: float


SMOOTH = Hunch(0.5, 0.7, 1.5)
# In a search for one peak, a process that is too smooth stops looking and is never corrected.
ROUGH = Hunch(0.03, 1.0, 1.0)


class ProcessFitter:
    """Fits several processes over the same features, each call warm from the last.

    The parameters are the logs of the signal variance, the noise variance and the length scales.
    With `related`, one set is fitted to all the processes first and is the prior of each.
    """

    def __init__(
        self,
        options: ProcessOptions,
        features: Features,
        sign: float,
        hunch: Hunch = SMOOTH,
        related: bool = False,
    ) -> None:
        self.options, self.features, self.sign, self.related = options, features, sign, related
        self.hunch = hunch
        self.own: Array | None = None
        self.common: Array | None = None

    def fit(self, data: Sequence[Observations], centre: float, spread: float) -> list[Process]:
        options = self.options
        offset = float(options.prior_mean is None)
        if options.prior_mean is not None:
            centre = self.sign * options.prior_mean
        prior = self._prior(data, spread)
        pinned = prior.sd == PINNED
        parameters = np.tile(prior.mean, (len(data), 1))
        if not pinned.all() and any(len(each.mean) for each in data):
            batch = _Batch(data, centre, spread, offset, options.kernel, self.features.categorical)
            steps = 25 if self.own is None else 4
            if self.related:
                start = np.where(pinned, prior.mean, _or(self.common, parameters[:1]))
                self.common = climb(batch.joint_evidence, start, prior, steps)[0]
                prior = Prior(
                    self.common[0], np.minimum(prior.sd, [0.7, 0.7] + [0.3] * batch.width)
                )
                parameters[:] = prior.mean
            start = np.where(pinned, prior.mean, _or(self.own, parameters))
            self.own = climb(batch.evidence, start, prior, steps)[0]
            parameters = np.where(pinned, prior.mean, self.own)
        return [
            Process(
                KERNELS[options.kernel],
                self.features.categorical,
                centre,
                offset * spread**2,
                signal * spread**2,
                max(noise, VARIANCE_FLOOR) * spread**2,
                np.array(lengths),
            )
            for signal, noise, *lengths in np.exp(parameters)
        ]

    def _prior(self, data: Sequence[Observations], spread: float) -> Prior:
        options, width = self.options, self.features.width
        freedom = sum(each.freedom for each in data)
        within = sum(each.squares for each in data) / spread**2
        noise = max((within + 0.05 / (1 + freedom) ** 2) / (freedom + 1), VARIANCE_FLOOR)
        mean = np.log([1.0, noise] + [self.hunch.length * np.sqrt(width)] * width)
        sd = np.array(
            [self.hunch.signal_sd, 1.0 if freedom > 10 else 2.0] + [self.hunch.length_sd] * width
        )
        for place, fixed in enumerate([options.signal_sd, options.noise_sd]):
            if fixed is not None:
                mean[place], sd[place] = 2 * np.log(fixed / spread), PINNED
        if options.length_scale is not None:
            mean[2:], sd[2:] = np.log(options.length_scale / self.features.spans), PINNED
        return Prior(mean, sd)


def _or(earlier: Array | None, otherwise: Array) -> Array:
    return otherwise if earlier is None else earlier


class _Batch:
    """The standardised data of several processes, padded to one length."""

    def __init__(
        self,
        data: Sequence[Observations],
        centre: float,
        spread: float,
        offset: float,
        kernel: str,
        categorical: Array,
    ) -> None:
        self.offset, self.kernel, self.categorical = offset, KERNELS[kernel], categorical
        self.width = len(categorical)
        length = min(max(len(each.mean) for each in data), FIT_POINTS)
        self.points = np.zeros((len(data), length, self.width))
        self.values, self.count = np.zeros((2, len(data), length))
        for row, each in enumerate(data):
            kept = np.linspace(0, len(each.mean) - 1, min(length, len(each.mean))).astype(int)
            self.points[row, : len(kept)] = each.points[kept]
            self.values[row, : len(kept)] = (each.mean[kept] - centre) / spread
            self.count[row, : len(kept)] = each.count[kept]
        self.squares = np.array([each.squares for each in data]) / spread**2
        self.freedom = np.array([each.freedom for each in data])
        # Processes of like size go together, a few megabytes at a time.
        order = np.argsort((self.count > 0).sum(axis=1), kind="stable")
        chunks = min(len(data), 1 + len(data) * length**2 // 40_000)
        self.chunks = np.array_split(order, chunks)

    def joint_evidence(self, parameters: Array) -> Evidence:
        value, gradient, information = self.evidence(np.repeat(parameters, len(self.values), 0))
        return value.sum()[None], gradient.sum(0)[None], information.sum(0)[None]

    def evidence(self, parameters: Array) -> Evidence:
        rows, size = parameters.shape
        value, gradient = np.zeros(rows), np.zeros((rows, size))
        information = np.zeros((rows, size, size))
        value[:], gradient[:, 1], information[:, 1, 1] = replicate_evidence(
            parameters[:, 1], self.squares, self.freedom
        )
        for chunk in self.chunks:
            parts = self._evidence_of_means(chunk, np.exp(parameters[chunk]))
            for total, part in zip((value, gradient, information), parts, strict=True):
                total[chunk] += part
        return value, gradient, information

    def _evidence_of_means(self, rows: Array, parameters: Array) -> Evidence:
        length = max(1, (self.count[rows] > 0).sum(axis=1).max())
        count, points = self.count[rows, :length], self.points[rows, :length]
        values, real = self.values[rows, :length], count > 0
        both = real[:, :, None] & real[:, None, :]
        signal = parameters[:, 0, None, None] * both
        noise = real * parameters[:, 1, None] / np.where(real, count, 1)
        scaled = separations(points, points, self.categorical)
        scaled /= parameters[:, 2:].T[:, :, None, None] ** 2
        near, slope = self.kernel(scaled.sum(axis=0))
        diagonal = np.eye(length)
        slopes = np.concatenate(
            [[signal * near, noise[:, :, None] * diagonal], scaled * (-2 * signal * slope)]
        )
        padding = np.where(real, VARIANCE_FLOOR, 1)[:, :, None] * diagonal
        covariances = self.offset * both + slopes[0] + slopes[1] + padding
        inverse, log_determinant = map(np.array, zip(*map(invert, covariances), strict=True))
        solved = (inverse @ values[..., None])[..., 0]
        pushed = (slopes @ solved[..., None])[..., 0].transpose(1, 0, 2)
        value = -((values * solved).sum(axis=1) + log_determinant) / 2
        traces = np.einsum("pbij,bij->bp", slopes, inverse)
        gradient = ((pushed @ solved[..., None])[..., 0] - traces) / 2
        return value, gradient, pushed @ inverse @ pushed.transpose(0, 2, 1) / 2
