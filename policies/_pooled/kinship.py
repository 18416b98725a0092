"""Clusters that the other terms of the prior cannot explain."""

import numpy as np

from .._beliefs.mixture import select_mixture
from .._problem import Array
from .model import Fit

MOST_CLUSTERS, MOST_PAIRS = 6, 10_000


def find_kin(fit: Fit) -> tuple[Array, Array] | None:
    """Labels for both sides, if the BIC finds blocks in what is left after both sides' effects."""
    data, seen = fit.data, fit.data.count > 0
    own, noise = np.exp(fit.parameters[[len(fit.structure.terms) - 1, -1]])
    if min(seen.shape) < 4 or seen.size > MOST_PAIRS or seen.mean() < 0.3:
        return None
    precision = data.count / (noise * data.noise)
    # Where pairs have little of their own, the attributes already explain the differences.
    if own * np.median(precision[seen]) < 0.25 and fit.structure.axes[0].clusters is None:
        return None
    left = data.values.copy()
    for axis in (0, 1) * 4:
        left -= seen * left.sum(axis, keepdims=True) / np.maximum(seen.sum(axis, keepdims=True), 1)
    mixture = select_mixture(left, precision, MOST_CLUSTERS)
    rows, columns = mixture.rows.argmax(axis=1), mixture.columns.argmax(axis=1)
    return (rows, columns) if np.ptp(rows) and np.ptp(columns) else None
