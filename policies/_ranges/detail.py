"""What a setting's own runs know that a local model does not.

A run's residual about the model is d(x) + e. The detail d(x) ~ N(0, variance) belongs to the
setting and comes back in every run of it, and the luck e does not. Settings that were run more than
once tell the two apart, as in a one-way analysis of variance with random effects.
"""

import numpy as np
from scipy.special import fdtri

from .. import _tuning as tuning
from .._arrays import Array

LEAST_REPEATS = 3  # runs of settings that had been run before


class Detail:
    """Of some runs, by their `points` [n, width] and `residuals` [n]."""

    def __init__(self, points: Array, residuals: Array) -> None:
        self.settings, labels, counts = np.unique(
            points, axis=0, return_inverse=True, return_counts=True
        )
        means = np.bincount(labels, residuals, len(counts)) / counts
        repeated, dof = counts > 1, (counts - 1).sum()
        self.variance, luck = 0.0, 1.0
        if dof >= LEAST_REPEATS:
            luck = ((residuals - means[labels]) ** 2).sum() / dof
            # Its lower confidence limit, so that a surface without detail is left to the model.
            between = np.mean((counts * means**2)[repeated])
            between /= fdtri(repeated.sum(), dof, tuning.DETAIL_SURE)
            self.variance = max(between - luck, 0) / counts[repeated].mean()
        known = self.variance / (self.variance + luck / counts + 1e-300)
        self._means, self._sds = known * means, np.sqrt((1 - known) * self.variance)

    def at(self, points: Array) -> tuple[Array, Array]:
        """The posterior mean and sd [n] of d(x)."""
        rows = {tuple(each): row for row, each in enumerate(self.settings.tolist())}
        found = [rows.get(tuple(each), -1) for each in points.tolist()]
        return np.append(self._means, 0)[found], np.append(self._sds, self.variance**0.5)[found]
