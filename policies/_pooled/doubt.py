"""How much doubt one evaluation would remove."""

import math

import numpy as np

from .._compiled import compiled
from .._problem import Array


@compiled
def doubt_removed(
    mean: Array,
    covariance: Array,
    noise: Array,
    contexts: Array,
    weights: Array,
    tolerance: float,
    worst: bool,
    R: Array,
) -> Array:
    """A score for each pair of a working set, which is sorted by context.

    In each context every contender has a chance of being the best. An evaluation scores by the
    variance that it explains of the differences between contenders, weighted by those chances.
    """
    size = len(mean)
    leader, gap_variance = np.empty(size, np.int64), np.empty(size)
    log_odds, log_stake = np.full(size, -np.inf), np.full(size, -np.inf)
    chance = np.zeros(size)
    bounds = np.append(np.flatnonzero(np.diff(np.append(-1, contexts))), size)
    for group in range(len(bounds) - 1):
        start, end = bounds[group], bounds[group + 1]
        lead = start + mean[start:end].argmax()
        leader[start:end], gap_variance[lead] = lead, 0.0
        for rival in range(start, end):
            if rival != lead:
                apart = (
                    covariance[rival, rival] + covariance[lead, lead] - 2 * covariance[lead, rival]
                )
                gap_variance[rival] = max(apart, 1e-9 * noise[rival])
                margin = (mean[lead] - mean[rival] + tolerance) / math.sqrt(gap_variance[rival])
                # Heavier tails than the normal's, since the model may be wrong.
                margin = math.sqrt(R[0] * math.log1p(margin**2 / R[0]))
                behind = 0.5 * math.erfc(margin / math.sqrt(2))
                chance[rival] = behind / (1 - behind)
        odds = chance[start:end].sum()
        if odds == 0:
            continue
        typical = (chance[start:end] * gap_variance[start:end]).sum() / odds
        gap_variance[lead] = typical
        stake = (weights[contexts[start]] + 1e-12) / typical ** R[1]
        if worst:
            stake = (odds / (1 + odds)) ** 2 / typical
        stake *= (1 + odds) ** -R[2] * (odds / (1 + odds)) ** R[3]
        chance[start:end] /= 1 + odds
        log_stake[start:end] = stake
    scores, blend = np.zeros(size), np.empty(size)
    log_stake = np.maximum(log_stake, 0)
    threshold = 1e-4 * (log_stake * chance * gap_variance).max()
    for group in range(len(bounds) - 1):
        start, end = bounds[group], bounds[group + 1]
        stake, leading = log_stake[start], covariance[leader[start]]
        blend[:] = 0
        for rival in range(start, end):
            if stake * chance[rival] * gap_variance[rival] > threshold:
                share, row = chance[rival], covariance[rival]
                for pair in range(size):
                    moved = row[pair] - leading[pair]
                    scores[pair] += stake * share * moved * moved
                    blend[pair] += share * moved
        for pair in range(size):
            scores[pair] -= stake * blend[pair] ** 2
    for pair in range(size):
        # A context's own level is no obstacle: a second evaluation there would reveal it.
        scores[pair] /= noise[pair] / R[4] + max(min(covariance[pair, pair], gap_variance[pair]), 0)
    return scores
