"""The Gaussian mixture that clusters alternatives and contexts together (Li, Lam and Peng, §3).

The paper's sums over every assignment (equations 6 and 7) grow exponentially. Here the
assignments of alternatives and of contexts are taken as independent given the data, and each
side is updated given the other: the variational EM of a latent block model.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from .._problem import Array

LEAST_VARIANCE = 1e-8  # of a cluster, on standardised values


@dataclass
class Mixture:
    """In the paper's symbols: z, v, mu and sigma squared. Tau and omega are means of z and v."""

    rows: Array  # [alternative, cluster] probabilities
    columns: Array  # [context, cluster]
    centres: Array  # [cluster of alternatives, cluster of contexts]
    variances: Array
    log_likelihood: float = -np.inf  # a lower bound, tight where assignments are clear

    @classmethod
    def from_labels(cls, values: Array, seen: Array, rows: Array, columns: Array) -> "Mixture":
        z, v = np.eye(rows.max() + 1)[rows], np.eye(columns.max() + 1)[columns]
        sizes = np.maximum(z.T @ seen @ v, 1)
        centres = z.T @ (values * seen) @ v / sizes
        scatter = z.T @ (seen * (values - z @ centres @ v.T) ** 2) @ v
        return cls(z, v, centres, (scatter + scatter.sum() / sizes.sum()) / sizes + LEAST_VARIANCE)

    def bic(self) -> float:
        """Equation 1."""
        k, m = self.centres.shape
        penalty = (2 * k * m + k + m) * np.log(len(self.rows) * len(self.columns))
        return float(2 * self.log_likelihood - penalty)

    def posterior(self, values: Array, precision: Array) -> tuple[Array, Array]:
        """Equations 4 and 5, with two more axes for the clusters."""
        variance = 1 / (precision[..., None, None] + 1 / self.variances)
        mean = variance * ((precision * values)[..., None, None] + self.centres / self.variances)
        return mean, variance

    def log_densities(self, values: Array, precision: Array) -> Array:
        """The log of C in Theorem 1, less a part that no cluster changes."""
        inflation = 1 + precision[..., None, None] * self.variances
        misfit = precision[..., None, None] * (values[..., None, None] - self.centres) ** 2
        return -(np.log(inflation) + misfit / inflation) / 2

    def assign(self, densities: Array, row_shares: Array, column_shares: Array) -> None:
        """The E step: equations 6 and 7, factorised."""
        self.rows = _normalised(np.einsum("ijkl,jl->ik", densities, self.columns), row_shares)
        by_column = np.einsum("ijkl,ik->jl", densities, self.rows)
        self.columns = _normalised(by_column, column_shares)
        self.log_likelihood = float((by_column * self.columns).sum()) + sum(
            (xlogy(chances, shares + 1e-300) - xlogy(chances, chances)).sum()
            for chances, shares in [(self.rows, row_shares), (self.columns, column_shares)]
        )

    def improve(self, values: Array, precision: Array, rounds: int) -> "Mixture":
        """EM, with equations 8 to 10 for the M step."""
        for _ in range(rounds):
            before = self.log_likelihood
            self.assign(
                self.log_densities(values, precision), self.rows.mean(0), self.columns.mean(0)
            )
            if abs(self.log_likelihood - before) < 0.02:
                break
            mean, variance = self.posterior(values, precision)
            weights = self.rows[:, None, :, None] * self.columns[None, :, None, :] + 1e-200
            weights /= weights.sum(axis=(0, 1))
            self.centres = (weights * mean).sum(axis=(0, 1))
            scatter = (weights * (variance + (mean - self.centres) ** 2)).sum(axis=(0, 1))
            self.variances = np.maximum(scatter, LEAST_VARIANCE)
        return self


def select_mixture(values: Array, precision: Array, most: int) -> Mixture:
    """Climb the BIC from one cluster, adding clusters to either side or to both."""
    seen = (precision > 0).astype(float)
    filled = np.where(seen, values, (values * seen).sum(0) / np.maximum(seen.sum(0), 1))
    row_labels, column_labels = _nested_labels(filled, most), _nested_labels(filled.T, most)
    fits: dict[tuple[int, int], Mixture] = {}

    def bic(size: tuple[int, int]) -> float:
        if size not in fits:
            labels = row_labels[:, size[0]], column_labels[:, size[1]]
            fits[size] = Mixture.from_labels(values, seen, *labels).improve(values, precision, 20)
        return fits[size].bic()

    size = (0, 0)
    while True:
        neighbours = [
            (size[0] + down, size[1] + across)
            for down, across in [(0, 0), (1, 0), (0, 1), (1, 1)]
            if size[0] + down < row_labels.shape[1] and size[1] + across < column_labels.shape[1]
        ]
        if (better := max(neighbours, key=bic)) == size:
            return fits[size]
        size = better


def _nested_labels(rows: Array, most: int) -> Array:
    """Ward's clusters of the rows: column n has n + 1 of them."""
    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial.distance import pdist

    if len(rows) == 1:
        return np.zeros((1, 1), int)
    tree = linkage(pdist(rows), "ward")
    sizes = range(1, min(most, len(rows)) + 1)
    return np.column_stack([fcluster(tree, size, "maxclust") - 1 for size in sizes])


def _normalised(log_densities: Array, shares: Array) -> Array:
    scores = log_densities + np.log(shares + 1e-300)
    chances = np.exp(scores - scores.max(axis=1, keepdims=True))
    return chances / chances.sum(axis=1, keepdims=True)
