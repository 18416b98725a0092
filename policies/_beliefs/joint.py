"""A multivariate normal that takes in one evaluation at a time."""

import numpy as np
from scipy.linalg.blas import dger

from .._problem import Array


class JointNormal:
    """Keeps two covariances, so that evaluations in flight shrink the variance and spare the mean.

    `settled` has seen the results; `covariance` has also seen what is in flight.
    """

    def __init__(self, mean: Array, covariance: Array, noise: Array, pending: Array) -> None:
        self.mean = mean
        self.settled = np.ascontiguousarray(covariance)
        self.noise = noise
        self.reset(pending)

    @property
    def variance(self) -> Array:
        return np.maximum(self.covariance.diagonal(), 1e-9 * self.noise)

    def reset(self, pending: Array) -> None:
        self.covariance = self.settled.copy()
        for index in np.flatnonzero(pending).tolist():
            _learn(self.covariance, index, self.noise[index] / pending[index])

    def expect(self, index: int) -> None:
        _learn(self.covariance, index, self.noise[index])

    def observe(self, index: int, value: float) -> None:
        self.mean += _learn(self.settled, index, self.noise[index]) * (value - self.mean[index])


def _learn(covariance: Array, index: int, noise: float) -> Array:
    """The rank-one update, in place. Returns the Kalman gain."""
    column = covariance[index].copy()
    if column[index] <= 0:  # all that rounding has left of a pair known exactly
        return np.zeros_like(column)
    gain = column / (column[index] + noise)
    dger(-1.0, gain, column, a=covariance.T, overwrite_a=True)
    return gain
