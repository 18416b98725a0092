"""How much doubt one evaluation would remove."""

import math

import numpy as np

from .._compiled import compiled
from .._problem import Array

TAIL_FREEDOM = 100  # tails a little heavier than the normal's, since the model may be wrong
LOOK_AHEAD = 5  # evaluations of a pair by which it is judged: one alone rarely changes a choice


@compiled
def doubt_removed(
    mean: Array,
    covariance: Array,
    noise: Array,
    contexts: Array,
    weights: Array,
    tolerance: float,
    worst: bool,
) -> Array:
    """A score for each pair of a working set, which is sorted by context.

    In each context every contender has a chance of being the best. An evaluation scores by the
    share that it explains of the variance among the contenders, weighted by those chances.
    """
    size = len(mean)
    bounds = np.append(np.flatnonzero(np.diff(np.append(-1, contexts))), size)
    leaders, stakes = np.empty(len(bounds) - 1, np.int64), np.zeros(len(bounds) - 1)
    chance, gap_variance, most_at_stake = np.zeros(size), np.zeros(size), 0.0
    for group in range(len(leaders)):
        start, end = bounds[group], bounds[group + 1]
        lead = leaders[group] = start + mean[start:end].argmax()
        for rival in range(start, end):
            if rival != lead:
                apart = (
                    covariance[rival, rival] + covariance[lead, lead] - 2 * covariance[lead, rival]
                )
                gap_variance[rival] = max(apart, 1e-9 * noise[rival])
                chance[rival] = _odds(
                    (mean[lead] - mean[rival] + tolerance) ** 2 / gap_variance[rival]
                )
        odds = chance[start:end].sum()
        if odds > 0:
            typical = gap_variance[lead] = (
                chance[start:end] * gap_variance[start:end]
            ).sum() / odds
            matters = (odds / (1 + odds)) ** 2 if worst else weights[contexts[start]] + 1e-12
            stakes[group] = matters / typical
            chance[start:end] /= 1 + odds
            most_at_stake = max(
                most_at_stake, stakes[group] * (chance[start:end] * gap_variance[start:end]).max()
            )
    scores, blend = np.zeros(size), np.empty(size)
    for group in range(len(leaders)):
        stake, leading = stakes[group], covariance[leaders[group]]
        blend[:] = 0
        for rival in range(bounds[group], bounds[group + 1]):
            if stake * chance[rival] * gap_variance[rival] > 1e-4 * most_at_stake:
                share, row = chance[rival], covariance[rival]
                for pair in range(size):
                    moved = row[pair] - leading[pair]
                    scores[pair] += stake * share * moved * moved
                    blend[pair] += share * moved
        for pair in range(size):
            scores[pair] -= stake * blend[pair] ** 2
    for pair in range(size):
        # A context's own level is no obstacle: a second evaluation there would reveal it.
        scores[pair] /= noise[pair] / LOOK_AHEAD + max(
            min(covariance[pair, pair], gap_variance[pair]), 0
        )
    return scores


@compiled
def _odds(squared_margin: float) -> float:
    """That a rival is truly ahead of its leader."""
    softened = TAIL_FREEDOM * math.log1p(squared_margin / TAIL_FREEDOM)
    ahead = 0.5 * math.erfc(math.sqrt(softened / 2))
    return ahead / (1 - ahead)
