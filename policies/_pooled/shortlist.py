"""Which of a list's pairs are worth following between two full posteriors."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from .._evaluations import Evaluations
from .._problem import Array, Place
from .hidden_loss import hidden_loss
from .outputs import estimated_best
from .surface import Surface

WORKING_SET = 400  # pairs: an update of their covariance takes about 0.05 ms
SHORTLIST = 5000  # pairs whose variances are worked out, to choose those


class Members(NamedTuple):
    """Pairs by context, as rows of the evaluations' tables or of `extra` ones after them."""

    alternatives: Array
    contexts: Array
    extra: tuple[list[Place], list[Place]] = ([], [])
    weights: Array | None = None  # of each member's context, if not the problem's


def ranked_rivals(
    surfaces: list[Surface],
    contexts: Array,
    extra: Array | None,
    eligible: Array,
    leaders: Array | None,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Some alternatives [contexts, depth], each context's leader first; and for each, the log of
    the chance that it is feasible, and either better than the leader or the leader is not feasible.

    `contexts` are rows of the sample's table, or of `extra` features after it.
    """
    tables = [each.model.tables(None, extra) for each in surfaces]
    means = [each.mean_on_grid(own, contexts) for each, own in zip(surfaces, tables, strict=True)]
    if leaders is None:
        leaders = estimated_best(means, [each.model.unit for each in surfaces], eligible)
    # The highest means, and as many at random, since an unknown pair may be the best too.
    unmet = sum((slack < 0 for slack in means[1:]), 0 * eligible)
    ranks = np.lexsort([-means[0], unmet], axis=0).argsort(axis=0)
    ranks = np.where(eligible, np.minimum(ranks, rng.uniform(0, len(ranks), ranks.shape)), np.inf)
    ranks[leaders, np.arange(len(contexts))] = -1
    depth = min(len(ranks), max(4, SHORTLIST // len(contexts)))
    rows = np.argsort(ranks, axis=0, kind="stable")[:depth].T
    first = np.arange(rows.size) // depth * depth
    objective, *slacks = (
        each.at(each.model.points(rows.ravel(), contexts.repeat(depth), own))
        for each, own in zip(surfaces, tables, strict=True)
    )
    gaps = objective.mean - objective.mean[first] - surfaces[0].model.problem.tolerance
    ahead = log_ndtr(gaps / np.sqrt(objective.gap_variance(first)))
    if slacks:
        feasible = np.sum([log_ndtr(each.mean / np.sqrt(each.variance)) for each in slacks], 0)
        ahead = feasible + np.logaddexp(ahead, np.log(1e-300 - np.expm1(feasible[first])))
    priority = np.where(np.take_along_axis(eligible.T, rows, 1), ahead.reshape(rows.shape), -np.inf)
    priority[:, 0] = np.inf
    return rows, priority


def listed_members(
    evaluations: Evaluations, surfaces: list[Surface], rng: np.random.Generator
) -> Members:
    """The rivals nearest to their leaders, those leaders, and whatever is in flight."""
    problem, tally = evaluations.problem, evaluations.tally
    if tally.available.sum() <= WORKING_SET:
        contexts, alternatives = np.nonzero(tally.available.T)
        return Members(alternatives, contexts)
    columns = np.flatnonzero(tally.available.any(axis=0))
    if len(columns) > SHORTLIST // 4:  # the next refresh takes others
        columns = np.sort(rng.choice(columns, SHORTLIST // 4, replace=False))
    rows, priority = ranked_rivals(surfaces, columns, None, tally.available[:, columns], None, rng)
    leaders = rows[:, 0]
    contexts = np.broadcast_to(columns[:, None], rows.shape)
    priority[:, 0] = np.log(hidden_loss(tally.planned[leaders, columns]) + 1e-300)
    # Each further rival in a context counts for less, or a few contexts would fill the set.
    priority -= np.log1p(np.argsort(-priority, axis=1, kind="stable").argsort(axis=1)) / 2
    priority += np.log(problem.weights[contexts] + 1e-12)
    priority -= np.log1p(tally.pending.sum(axis=0) / 8)[contexts] + (
        tally.pending[rows, contexts] > 0
    )
    priority += 1e-3 * rng.random(rows.shape)  # lots break ties, which are many at first
    size = WORKING_SET - min(len(columns), WORKING_SET // 2)
    top = np.argsort(-priority, axis=None, kind="stable")[:size]
    chosen = np.zeros(problem.shape, bool)
    chosen[rows.flat[top], contexts.flat[top]] = True
    followed = chosen[:, columns].any(axis=0) | (len(columns) <= WORKING_SET // 2)
    chosen[leaders[followed], columns[followed]] = True
    if isinstance(problem.baseline, int):
        chosen[problem.baseline, columns[followed]] = True
    if np.count_nonzero(tally.pending) <= WORKING_SET:
        chosen |= tally.pending > 0
    contexts, alternatives = np.nonzero((chosen & tally.available).T)
    return Members(alternatives, contexts)
