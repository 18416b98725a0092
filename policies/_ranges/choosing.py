"""What a patch recommends: one setting, or some that stand for a frontier."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from .. import _tuning as tuning
from .._arrays import Array
from .duel import Lead, lead
from .patch import Patch

STRIDES = np.array([[0.3], [0.6], [1]])  # of the sum of the best steps along all axes
DIRECTIONS = 1000  # along which a hypervolume is measured


def choice_in(patch: Patch) -> Array:
    """[width]"""
    if patch.choice is None:
        patch.choice = _best_borne_out(patch)
    return patch.choice


def _best_borne_out(patch: Patch) -> Array:
    """The best of `ranked` that runs close around it bear out. But that keeps clear of a limit,
    which on a lattice may pass over a setting that its own runs show to be feasible; and it may be
    no better than one that was run.
    """
    points, tried = np.vstack([_polished(patch, patch.ranked[0]), patch.ranked]), patch.tried(5)
    best = points[_borne_out(patch, points).argmax()]
    if patch.question.constraints and not patch.box.spacings(best).any():
        return best
    points = np.vstack([best, tried[_borne_out(patch, tried)]])
    merit, chance = patch.judged(patch.means(points))[0], _chance_feasible(patch, points)
    merit[0] -= patch.question.goals[0].tolerance / 20
    return points[np.where(chance >= min(tuning.PROVEN, chance[0]), merit, -np.inf).argmax()]


def _borne_out(patch: Patch, points: Array) -> Array:
    """Near runs that have failed, only a setting that has itself succeeded is."""
    units, runs = patch.box.locate(points), patch.runs
    safe = runs.failures_beside(units, tuning.GENERATION) == 0
    if not safe.all():
        safe |= cdist(points, runs.points[patch.models[0].rows]).min(axis=1) == 0
    return patch.models[0].bears_out(units) & safe


def _chance_feasible(patch: Patch, points: Array) -> Array:
    chance, units, first = np.ones(len(points)), patch.box.locate(points), len(patch.question.goals)
    for model, limit in zip(patch.models[first:], patch.question.constraints, strict=True):
        chance *= ndtr(
            (model.mean(units) + limit.margin) / (model.misfit * model.sd(units) + 1e-300)
        ).min(axis=1)
    return chance


def _polished(patch: Patch, point: Array) -> Array:
    """[1, width]: after taking the best step along every axis at once, as far as that pays."""
    rng, best, frame = np.random.default_rng(0), point[None], patch.frame
    for _ in range(2 if len(frame.sd) > 2 else 0):
        points, axes = patch.axis_steps(best[0])
        points, axes = np.vstack([best, points]), np.append(-1, axes)
        order = patch.question.order(patch.judged(patch.cautious(points)), patch.units)
        better, units = order[: np.argmax(order == 0)], patch.box.locate(points)
        steps = units[better[np.unique(axes[better], return_index=True)[1]]] - units[0]
        trials = frame.rounded(frame.allowed(units[0] + STRIDES * steps.sum(axis=0), rng), rng)
        trials = np.vstack([best, trials[patch.is_near(trials)]])
        best = trials[[patch.question.best(patch.judged(patch.cautious(trials)), patch.units)]]
    return best


def lead_on(patch: Patch, other: Patch) -> Lead:
    """Of its choice, in their one context. One that is feasible is far ahead of one that is not."""
    both, context = (patch, other), patch.contexts.numbers[0]
    missed = [
        each.question.violation(each.means(choice_in(each)[None]), each.units).item() > 0
        for each in both
    ]
    if missed[0] != missed[1]:
        return Lead(np.inf if missed[1] else -np.inf, 1, 1)
    return lead(*(each.sampled(choice_in(each), context) for each in both))


def frontier_in(patch: Patch) -> Array:
    """[settings, width], well spread, in the order of the first goal."""
    rng, frame, box = np.random.default_rng(0), patch.frame, patch.box
    points = np.vstack([patch.tried(tuning.POOL), frame.draw(tuning.POOL, rng)])
    for scale in np.geomspace(0.5, 0.05, tuning.CLIMBS):
        points = points[_spread(patch, patch.cautious(points), 4 * tuning.FRONTIER_SETTINGS)]
        steps = box.locate(frame.draw(2 * tuning.POOL, rng)) - frame.centre
        units = box.locate(points)[rng.integers(len(points), size=len(steps))]
        moved = frame.allowed(units + np.where(box.columns.categorical, 0, scale * steps), rng)
        moved = moved[patch.is_near(moved, 1.6 * tuning.TRUSTED)]
        points = np.unique(frame.rounded(np.vstack([points, moved]), rng), axis=0)
    points = points[_spread(patch, patch.cautious(points), len(points))]
    return points[_spread(patch, patch.means(points), tuning.FRONTIER_SETTINGS)]


def _spread(patch: Patch, values: Array, count: int) -> Array:
    """At most so many rows of the frontier: the best in each goal, and then each time the one that
    adds most to the hypervolume.
    """
    values = patch.judged(values)
    rows = patch.question.frontier(values, patch.units, np.ones(values.shape[1], bool))
    if len(rows) <= count:
        return rows
    goals = values[: len(patch.question.goals), rows]
    scaled = (goals - goals.min(axis=1)[:, None]) / (np.ptp(goals, axis=1)[:, None] + 1e-300)
    directions = np.abs(np.random.default_rng(0).standard_normal((len(goals), 1, DIRECTIONS)))
    directions /= np.linalg.norm(directions, axis=0)
    reach = ((scaled[..., None] + 0.1) / directions).min(axis=0) ** len(goals)
    taken = list(dict.fromkeys(goals.argmax(axis=1).tolist()))
    while len(taken) < count:
        gains = np.maximum(reach - reach[taken].max(axis=0), 0).sum(axis=1)
        if not gains.max():
            break
        taken.append(int(gains.argmax()))
    return rows[np.sort(taken)]
