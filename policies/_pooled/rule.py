"""The value of an evaluation: how much it would explain of what decides each context.

In a context, contender i is the best with probability p_i. The evaluation g'f + noise explains

    Var_p[Cov(f_i, g'f)] / (Var(g'f) + v / LOOK_AHEAD)

of the variance of f among the contenders, where Var_p is the variance over i with weights p.
That is taken as a share of the typical variance of a gap there, and summed over the contexts.
"""

import math

import numpy as np

from .._arrays import Array
from .._compiled import compiled

NEGLIGIBLE = 1e-3  # of the largest term, below which a contender is left out of the sums
MOST_EXCESS = 10  # times the usual variance of a gap that any one rival may count for


@compiled
def tail_probability(margin: float, dof: float) -> float:
    """P(T > |margin|) for Student's t, by Wallace's (1959) approximation."""
    return 0.5 * math.erfc(math.sqrt(dof * math.log1p(margin * margin / dof) / 2))


@compiled
def contenders(
    mean: Array,
    covariance: Array,
    bounds: Array,
    feasible: Array,
    dof: Array,
    tolerance: float,
) -> tuple[Array, Array, Array]:
    """Each context's leader [contexts]; and for each member, its chance p of overtaking the leader
    and the variance of its gap [members]. A leader has the sum of those chances and their mean
    variance. `bounds` says where each context's members start.
    """
    leaders = np.empty(len(bounds) - 1, np.int64)
    chance, gap_variance = np.zeros(len(mean)), np.zeros(len(mean))
    for group in range(len(leaders)):
        start, end = bounds[group], bounds[group + 1]
        lead = start + feasible[start:end].argmax()
        for rival in range(start, end):
            if feasible[rival] >= 0.5 and mean[rival] > mean[lead]:
                lead = rival
        leaders[group], total, spread = lead, 0.0, 0.0
        for rival in range(start, end):
            if rival != lead:
                both = covariance[rival, rival] + covariance[lead, lead]
                variance = max(both - 2 * covariance[lead, rival], 1e-12 * abs(both), 1e-300)
                margin = (abs(mean[lead] - mean[rival]) + tolerance) / math.sqrt(variance)
                ahead = feasible[rival] * tail_probability(margin, min(dof[rival], dof[lead]))
                chance[rival], gap_variance[rival] = ahead / (1 - ahead), variance
                total += chance[rival]
                spread += chance[rival] * math.log(variance)
        chance[start:end] /= 1 + total
        chance[lead] = total / (1 + total)
        gap_variance[lead] = math.exp(spread / total) if total > 0 else 1.0
    return leaders, chance, gap_variance


@compiled
def outcome_variances(
    columns: Array,
    contrasts: Array,
    noise: Array,
    joint_noise: Array,
    bounds: Array,
    partners: Array,
    shared_seeds: bool,
    look_ahead: float,
) -> tuple[Array, Array]:
    """Var(g'f) + v / LOOK_AHEAD for each offer, and for its difference from its partner's."""
    single, paired = np.empty(len(noise)), np.full(len(noise), np.inf)
    own, shared = np.zeros(len(noise)), np.zeros((2, len(noise)))
    for group in range(len(bounds) - 1):
        for offer in range(bounds[group], bounds[group + 1]):
            partner = partners[offer]
            first, end = (bounds[group], bounds[group + 1]) if shared_seeds else (offer, offer + 1)
            for member in range(first, end):
                weight = contrasts[offer, member]
                if weight != 0:
                    own[offer] += weight * columns[member, offer]
                    if partner >= 0:
                        shared[0, offer] += weight * columns[member, partner]
                        shared[1, offer] += weight * joint_noise[partner, member]
    for offer in range(len(noise)):
        single[offer] = max(own[offer], 0) + noise[offer] / look_ahead
        partner = partners[offer]
        if partner >= 0:
            both = noise[offer] + noise[partner]
            paired[offer] = max(own[offer] + own[partner] - 2 * shared[0, offer], 0)
            paired[offer] += max(both - 2 * shared[1, offer], 1e-9 * both) / look_ahead
    return single, paired


@compiled
def rank_information(
    columns: Array,
    bounds: Array,
    leaders: Array,
    chance: Array,
    gap_variance: Array,
    stakes: Array,
    partners: Array,
    single_sd: Array,
    paired_sd: Array,
) -> tuple[Array, Array]:
    """sum_c stakes_c Var_p[Cov(f_i, g'f) / sd] for each offer, and for its difference from its
    partner's. `columns` is Cov(f_member, g'f) [members, offers].
    """
    size, largest = columns.shape[1], 0.0
    weights = chance.copy()
    for group in range(len(leaders)):
        weights[leaders[group]] = 0
        for rival in range(bounds[group], bounds[group + 1]):
            # A rival that is far less well known than the rest must not crowd them out.
            excess = max(gap_variance[rival] / gap_variance[leaders[group]], 1.0)
            weights[rival] *= min(math.sqrt(excess), MOST_EXCESS) / excess
            largest = max(largest, stakes[group] * weights[rival] * gap_variance[rival])
    single = np.zeros(size)
    paired = np.zeros(size)
    joined = np.flatnonzero(partners >= 0)
    scale = 1 / single_sd
    mean_single = np.empty(size)
    mean_paired = np.empty(size)
    for group in range(len(leaders)):
        stake, leading, counted = stakes[group], columns[leaders[group]], False
        mean_single[:], mean_paired[:] = 0, 0
        for rival in range(bounds[group], bounds[group + 1]):
            if stake * weights[rival] * gap_variance[rival] > NEGLIGIBLE * largest:
                weight, row, counted = weights[rival], columns[rival], True
                for offer in range(size):
                    moved = (row[offer] - leading[offer]) * scale[offer]
                    single[offer] += stake * weight * moved**2
                    mean_single[offer] += weight * moved
                for own in joined:
                    other = partners[own]
                    moved = row[own] - leading[own] - (row[other] - leading[other])
                    moved /= paired_sd[own]
                    paired[own] += stake * weight * moved**2
                    mean_paired[own] += weight * moved
        if counted:
            single -= stake * mean_single**2
            paired -= stake * mean_paired**2
    return single, paired


@compiled
def rank_scores(
    columns: Array,
    contrasts: Array,
    noise: Array,
    replications: Array,
    joint_noise: Array,
    bounds: Array,
    leaders: Array,
    chance: Array,
    gap_variance: Array,
    stakes: Array,
    look_ahead: float,
) -> Array:
    """For each offer. A seed that neither has had tells little until a rival and its leader both
    have run it, so such a rival may also score by half of what the two would explain together.
    """
    partners = np.full(len(noise), -1)
    for group, lead in enumerate(leaders):
        for rival in range(bounds[group], bounds[group + 1]):
            alike = rival != lead and replications[rival] == replications[lead] >= 0
            if alike and chance[rival] > 0.01 * chance[lead]:
                partners[rival] = lead
    single, paired = outcome_variances(
        columns, contrasts, noise, joint_noise, bounds, partners, replications[0] >= 0, look_ahead
    )
    # A context's own level is no obstacle: a second evaluation there would reveal it.
    single = np.minimum(single, gap_variance + noise / look_ahead)
    sds = np.sqrt(single), np.sqrt(paired)
    alone, together = rank_information(
        columns, bounds, leaders, chance, gap_variance, stakes, partners, *sds
    )
    return np.maximum(alone, together / 2)


@compiled
def update_offers(
    columns: Array,
    contrasts: Array,
    variances: Array,
    affected: Array,
    start: int,
    covariances: Array,
    contrast: Array,
    noise: float,
    column: Array,
) -> None:
    """Regress the `affected` offers of one context, which begins at `start`, on one more residual
    g with this `noise`: g_j -= b_j g, where b_j = g_j' covariances.
    """
    end, offers = start + len(affected), start + np.flatnonzero(affected)
    slopes = np.empty(len(offers))
    for place, offer in enumerate(offers):
        slope = slopes[place] = (contrasts[offer, start:end] * covariances).sum()
        contrasts[offer, start:end] -= slope * contrast
        variances[offer] = max(variances[offer] - slope * slope * noise, 1e-9 * variances[offer])
    for member in range(len(column)):
        for place, offer in enumerate(offers):
            columns[member, offer] -= column[member] * slopes[place]


@compiled
def feasibility(mean: Array, variance: Array, dof: Array, margin: float) -> tuple[Array, Array]:
    """For one constraint's slack: the chance that it is met, and that the verdict is wrong by more
    than the margin.
    """
    met, wrong = np.empty(len(mean)), np.empty(len(mean))
    for member in range(len(mean)):
        sd = math.sqrt(max(variance[member], 1e-300))
        wrong[member] = tail_probability((abs(mean[member]) + margin) / sd, dof[member])
        met[member] = 1 - wrong[member] if mean[member] >= 0 else wrong[member]
    return met, wrong


@compiled
def relevance(mean: Array, feasible: Array, bounds: Array) -> Array:
    """The chance that no member with a higher mean in the same context is feasible."""
    chance = np.empty(len(mean))
    for group in range(len(bounds) - 1):
        left = 1.0
        for member in bounds[group] + np.argsort(-mean[bounds[group] : bounds[group + 1]]):
            chance[member] = left
            left *= 1 - feasible[member]
    return chance


@compiled
def level_information(columns: Array, weights: Array, variance: Array, outcome: Array) -> Array:
    """sum_i weights_i Cov(f_i, g'f)^2 / (Var(f_i) outcome) for each offer."""
    total = np.zeros(len(outcome))
    least = NEGLIGIBLE * weights.max()
    scale = 1 / np.sqrt(outcome)
    for member in range(len(weights)):
        if weights[member] > least and variance[member] > 0:
            weight, row = weights[member] / variance[member], columns[member]
            for offer in range(len(total)):
                total[offer] += weight * (row[offer] * scale[offer]) ** 2
    return total
