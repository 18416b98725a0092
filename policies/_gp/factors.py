"""The factors of a kernel. Each reads some columns of one table of features [..., rows, width]."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .correlations import Correlation, matern52


@dataclass(frozen=True, eq=False)
class Factor:
    """1 between rows that agree in `column`, and 0 otherwise. The base of the other factors."""

    column: int = 0

    @property
    def size(self) -> int:
        """Its number of hyperparameters, q."""
        return 0

    def matrix(self, theta: Array, left: Array, right: Array) -> Array:
        """[..., left, right]"""
        return (left[..., :, None, self.column] == right[..., None, :, self.column]).astype(float)

    def diagonal(self, theta: Array, table: Array) -> Array:
        return np.ones(len(table))

    def with_log_gradient(self, theta: Array, table: Array) -> tuple[Array, Array | None]:
        """The matrix among a table's rows, and d log(matrix) / d theta [..., q, rows, rows]."""
        return self.matrix(theta, table, table), None


@dataclass(frozen=True, eq=False)
class Stationary(Factor):
    """A correlation with a log length scale a leading column. Unlike categories are 1 apart."""

    categorical: tuple[bool, ...] = ()
    correlation: Correlation = matern52

    @property
    def size(self) -> int:
        return len(self.categorical)

    def _squared(self, theta: Array, left: Array, right: Array, column: int) -> Array:
        difference = left[..., :, None, column] - right[..., None, :, column]
        squared = difference != 0 if self.categorical[column] else difference * difference
        return squared * np.exp(-2 * theta[..., column, None, None])

    def matrix(self, theta: Array, left: Array, right: Array) -> Array:
        from scipy.spatial.distance import cdist

        categorical = np.array(self.categorical, bool)
        numeric = np.flatnonzero(~categorical)
        scaled = [table[:, numeric] * np.exp(-theta[numeric]) for table in (left, right)]
        matrix = np.empty((len(left), len(right)))
        step = max(1, 16_000 // max(len(right), 1))  # rows that stay in the processor's cache
        for rows in (slice(start, start + step) for start in range(0, len(left), step)):
            squared = cdist(scaled[0][rows], scaled[1], "sqeuclidean")
            for column in np.flatnonzero(categorical).tolist():
                squared += self._squared(theta, left[rows], right, column)
            matrix[rows] = self.correlation(squared)[0]
        return matrix

    def with_log_gradient(self, theta: Array, table: Array) -> tuple[Array, Array]:
        """d log k / d log l_d = -2 s_d k'(s) / k(s), where s_d is column d's part of s."""
        parts = np.stack([self._squared(theta, table, table, d) for d in range(self.size)], -3)
        matrix, slope = self.correlation(parts.sum(axis=-3))
        parts *= (-2 * slope / np.maximum(matrix, 1e-300))[..., None, :, :]
        return matrix, parts


@dataclass(frozen=True, eq=False)
class Amplitude(Factor):
    """a(x) a(x'), with log a = theta . h, for the `covariates` columns h that start at `column`."""

    covariates: int = 0

    @property
    def size(self) -> int:
        return self.covariates

    def _columns(self, table: Array) -> Array:
        return table[:, self.column : self.column + self.covariates]

    def matrix(self, theta: Array, left: Array, right: Array) -> Array:
        return np.outer(np.exp(self._columns(left) @ theta), np.exp(self._columns(right) @ theta))

    def diagonal(self, theta: Array, table: Array) -> Array:
        return np.exp(2 * self._columns(table) @ theta)

    def with_log_gradient(self, theta: Array, table: Array) -> tuple[Array, Array]:
        columns = self._columns(table).T
        return self.matrix(theta, table, table), columns[:, :, None] + columns[:, None, :]
