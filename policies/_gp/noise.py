"""What the results say of f by themselves: estimates y, their covariance N, and what is left over.

The likelihood of all raw results is N(y; f, N) times a remainder in which f does not appear. So
the core needs one row for each point, however many results there are.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from .._arrays import Array
from .linalg import add_diagonal

# The least variance that beliefs work with, as a share of the values' own. It keeps a simulator
# without noise from making a matrix singular.
VARIANCE_FLOOR = 1e-10


class NoiseScore(NamedTuple):
    """The part of the q noise parameters in the derivatives of the log marginal likelihood."""

    gradient: Array  # [..., q]
    products: Array  # [..., q, n]: as D_j alpha for a kernel's parameter
    information: Array  # [..., q, q]: the remainder's


class Estimates(Protocol):
    """The results of n points, at given noise parameters."""

    @property
    def values(self) -> Array:
        """y [..., n]"""

    @property
    def log_remainder(self) -> Array: ...

    def add_noise(self, matrix: Array) -> Array:
        """Add N to a matrix [..., n, n], in place."""

    def score(self, inverse: Array, alpha: Array) -> NoiseScore:
        """`inverse` is (K + N)^-1."""

    def residuals(self, inverse: Array, alpha: Array) -> tuple[Array, Array]:
        """Each point's squared leave-one-out residuals, standardised and summed, and the
        degrees of freedom that the sum is expected to equal. Both are [n].
        """


class Results(Protocol):
    def at(self, theta: Array) -> Estimates: ...


@dataclass(frozen=True)
class IndependentResults:
    """Results with variance exp(theta) * relative, each independent of all others. All [..., n]."""

    mean: Array
    count: Array  # zero for padding
    squares: Array | float = 0.0  # deviations from the mean, squared and summed
    relative: Array | float = 1.0
    known: Array | float = 0.0  # a further variance of each mean, which is not fitted

    def at(self, theta: Array) -> "SampleMeans":
        return SampleMeans(self, np.exp(theta[..., :1]) * self.relative)


class SampleMeans:
    """N = diag(noise / count). The remainder is that of the chi-squared sums of squares."""

    def __init__(self, results: IndependentResults, noise: Array) -> None:
        seen = results.count > 0
        self.values = results.mean
        self.fitted = seen * noise / np.where(seen, results.count, 1)
        self.variance = np.where(seen, self.fitted + results.known, 1e12)  # padding says nothing
        self.dof = np.maximum(results.count - 1, 0)
        self.squares = results.squares / noise
        self.log_remainder = -(self.dof * np.log(noise) + self.squares).sum(axis=-1) / 2

    def add_noise(self, matrix: Array) -> Array:
        return add_diagonal(matrix, self.variance)

    def score(self, inverse: Array, alpha: Array) -> NoiseScore:
        squares, dof = (each.sum(-1, keepdims=True) for each in self.residuals(inverse, alpha))
        information = (self.squares + self.dof).sum(axis=-1)[..., None, None] / 4
        return NoiseScore((squares - dof) / 2, (self.fitted * alpha)[..., None, :], information)

    def residuals(self, inverse: Array, alpha: Array) -> tuple[Array, Array]:
        left = self.fitted * np.einsum("...ii->...i", inverse)
        return self.squares + self.fitted * alpha**2, self.dof + left
