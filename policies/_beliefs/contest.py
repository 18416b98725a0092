"""The chance that a leader is the best, among correlated rivals."""

import numpy as np
from scipy.special import ndtr

from .._problem import Array
from .evidence import cholesky


def contenders(margins: Array, leaders: Array, most: int) -> list[Array]:
    """For each context: its leader, then the rivals that could overtake it, nearest first."""
    order = np.argsort(margins, axis=0, kind="stable")[:most]
    close = np.take_along_axis(margins, order, axis=0) < 6
    return [np.append(leader, order[close[:, c], c]) for c, leader in enumerate(leaders)]


def winning_chances(
    mean: Array, covariance: Array, tolerance: float, draws: int, rng: np.random.Generator
) -> float:
    """The probability that the first entry is within `tolerance` of the largest."""
    if len(mean) == 1:
        return 1.0
    gaps = mean[0] - mean[1:] + tolerance
    spread = covariance[1:, 1:] - covariance[:1, 1:] - covariance[1:, :1] + covariance[0, 0]
    if len(gaps) == 1:
        return float(ndtr(gaps[0] / np.sqrt(max(spread[0, 0], 1e-300))))
    shocks = cholesky(spread) @ rng.standard_normal((len(gaps), draws // 2))
    # Each shock also serves with its sign turned.
    return float(np.mean([(sign * shocks <= gaps[:, None]).all(axis=0) for sign in (1, -1)]))
