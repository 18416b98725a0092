"""A multivariate normal that takes in one evaluation at a time (the Kalman update)."""

import numpy as np
from scipy.linalg.blas import dger

from .._arrays import Array


class JointNormal:
    """Keeps two covariances, so that evaluations in flight shrink the variance and spare the mean.

    `observed` has seen the results; `covariance` has also seen what is in flight.
    """

    def __init__(self, mean: Array, covariance: Array, noise: Array, pending: Array) -> None:
        self.mean = mean
        self.observed = np.ascontiguousarray(covariance)
        self.noise = noise
        self.reset(pending)

    @property
    def variance(self) -> Array:
        return np.maximum(self.covariance.diagonal(), 1e-9 * self.noise)

    def reset(self, pending: Array) -> None:
        self.covariance = self.observed.copy()
        for index in np.flatnonzero(pending).tolist():
            _observe(self.covariance, index, self.noise[index] / pending[index])

    def expect(self, index: int) -> None:
        _observe(self.covariance, index, self.noise[index])

    def observe(self, index: int, value: float) -> None:
        self.mean += _observe(self.observed, index, self.noise[index]) * (value - self.mean[index])


def _observe(covariance: Array, index: int, noise: float) -> Array:
    column = covariance[index].copy()
    return kalman_update(covariance, column, column[index], noise)


def kalman_update(covariance: Array, column: Array, variance: float, noise: float) -> Array:
    """For an observation of g'f with this noise, where column = C g [n] and variance = g'C g:
    C -= column column' / (variance + noise), in place. Returns the gain [n].
    """
    if variance <= 0:  # all that rounding has left of something known exactly
        return np.zeros_like(column)
    gain = column / (variance + noise)
    subtract_outer(covariance, column, gain)
    return gain


def subtract_outer(matrix: Array, left: Array, right: Array) -> None:
    """matrix -= left right', in place, on a matrix in row order."""
    dger(-1.0, right, left, a=matrix.T, overwrite_a=True)
