"""How sure a recommendation is, by Monte Carlo over the joint posterior of its contenders."""

from itertools import cycle
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .._gp.kernel import Points
from .._gp.linalg import cholesky
from .._pooled.hidden_loss import hidden_loss, runs_for
from .._pooled.outputs import ON_THE_LINE
from .._pooled.surface import Normal
from .._problem import Array
from .ensemble import Ensemble

SAMPLES = 4800  # in all: the error of a probability is then at most 0.007
CHUNK = 200  # pairs in one covariance matrix


class Assessment(NamedTuple):
    """Each is [contexts]."""

    confidence: Array  # feasible, and within the tolerance of every feasible alternative
    feasible: Array
    any_feasible: Array
    more_evaluations: Array

    @property
    def decided(self) -> Array:
        """The confidence; or, if that is surer, the chance that nothing is feasible."""
        return np.maximum(self.confidence, 1 - self.any_feasible)


class Field(NamedTuple):
    """Each context's recommendation and then its rivals, as points of each output's model."""

    points: list[Points]
    sizes: Array  # [contexts]
    runs: Array  # [contexts], of the recommendation


def assess(ensembles: list[Ensemble], field: Field, tolerance: float, target: float) -> Assessment:
    problem, rng = ensembles[0].model.problem, np.random.default_rng(0)
    ties = [each.model.unit * ON_THE_LINE * each.model.sample.exact for each in ensembles]
    margins = [limit.margin for limit in problem.constraints]
    tolerance, ends = max(tolerance, ties[0]), field.sizes.cumsum()
    draws = max(len(each.drawn) for each in ensembles)
    samples = int(np.clip(100 * SAMPLES // len(ends), 400, SAMPLES)) // draws
    totals, needs = np.zeros((3, len(ends))), np.zeros((2, draws, len(ends)))
    for chunk in np.split(np.arange(len(ends)), np.flatnonzero(np.diff(ends // CHUNK)) + 1):
        start = ends[chunk[0]] - field.sizes[chunk[0]]
        points = [each[start : ends[chunk[-1]]] for each in field.points]
        spans = [slice(ends[c] - field.sizes[c] - start, ends[c] - start) for c in chunk]
        noise = [e.fitted.noise(each, spans) for e, each in zip(ensembles, points, strict=True)]
        dof = [e.model.error_dof(each) for e, each in zip(ensembles, points, strict=True)]
        for draw, *surfaces in zip(
            range(draws), *(cycle(each.drawn) for each in ensembles), strict=False
        ):
            normals = [surface.at(each) for surface, each in zip(surfaces, points, strict=True)]
            covariances = [each.covariance() for each in normals]
            for place, (context, span) in enumerate(zip(chunk, spans, strict=True)):
                gaps, *slacks = (
                    _sample(normal, matrix, span, own[span.start], samples, rng, not output)
                    for output, (normal, matrix, own) in enumerate(
                        zip(normals, covariances, dof, strict=True)
                    )
                )
                allowed, clearly = np.ones((2, *gaps.shape), bool)
                for slack, margin, tie in zip(slacks, margins, ties[1:], strict=True):
                    allowed &= slack + tie >= -margin
                    clearly &= slack + tie >= margin
                right = allowed[0] & ~(clearly & (gaps > tolerance)).any(axis=0)
                totals[:, context] += right.mean(), allowed[0].mean(), allowed.any(axis=0).mean()
                blocks = [
                    (c[span, span], n[place]) for c, n in zip(covariances, noise, strict=True)
                ]
                needs[:, draw, context] = _needed(
                    [gaps, *slacks], allowed, blocks, [tolerance, *margins], target
                )
    confidence, feasible, any_feasible = totals / draws
    # A hidden loss cannot unseat the only alternative, nor an output without noise.
    contested = (field.sizes > 1) | bool(margins)
    noisy = not all(each.model.sample.exact for each in ensembles)
    confidence = confidence * (
        1 - contested * hidden_loss(field.runs) * (noisy | (field.runs == 0))
    )
    # The leader and each open rival also need the runs that rule out a hidden loss.
    vetting = np.maximum(runs_for(1 - target) - field.runs, 1)
    more = np.median(needs[0], axis=0) + vetting * (1 + needs[1].mean(axis=0))
    return Assessment(confidence, feasible, any_feasible, more)


def _sample(
    normal: Normal,
    covariance: Array,
    span: slice,
    dof: float,
    count: int,
    rng: np.random.Generator,
    differences: bool,
) -> Array:
    """[contenders, count] antithetic t draws; with `differences`, less the first contender."""
    mean, covariance = normal.mean[span], covariance[span, span]
    if differences:
        mean = mean[1:] - mean[0]
        covariance = _of_differences(covariance)[1:, 1:]
    shocks = cholesky(covariance) @ rng.standard_normal((len(mean), count // 2))
    shocks *= np.sqrt(dof / rng.chisquare(dof, count // 2))
    values = mean[:, None] + np.hstack([shocks, -shocks])
    return np.vstack([np.zeros(values.shape[1]), values]) if differences else values


def _of_differences(covariance: Array) -> Array:
    return covariance - covariance[:1] - covariance[:, :1] + covariance[0, 0]


def _needed(
    values: list[Array],
    allowed: Array,
    blocks: list[tuple[Array, Array]],
    margins: list[float],
    target: float,
) -> tuple[float, float]:
    """If a draw were true: the runs that would settle the context (median), and open rivals (mean).

    A gap d with posterior variance s^2 and noise v needs v (z^2 / (d + tolerance)^2 - 1 / s^2)
    more, and a constraint's slack likewise. A rival is settled by the cheaper of the two, and the
    leader runs as often as its hardest rival. Half of the doubt is kept for a hidden loss, and z
    splits the rest evenly among the rivals.
    """
    z, runs = -ndtri((1 - target) / 2 / max(len(allowed) - 1, 1)), []
    allowed, values = allowed[:, :60], [each[:, :60] for each in values]
    best = np.where(allowed, values[0], -np.inf).argmax(axis=0)
    for output, (drawn, matrices, margin) in enumerate(zip(values, blocks, margins, strict=True)):
        variance, noise = (each.diagonal()[:, None] for each in matrices)
        if not output:
            variance, noise = (
                own + own[best, 0] - 2 * each[:, best]
                for own, each in zip((variance, noise), matrices, strict=True)
            )
            drawn = drawn - drawn[best, np.arange(len(best))]
        precision = (z / (np.abs(drawn) + margin + 1e-150)).clip(max=1e150) ** 2
        runs.append(
            (
                noise.clip(0)
                * np.maximum(precision - 1 / np.maximum(variance, 1e-300), 0).clip(max=1e100)
            ).clip(max=1e12)
        )
    is_best = np.arange(len(allowed))[:, None] == best
    feasibility = np.max(runs[1:], axis=0) if runs[1:] else 0 * runs[0]
    each = np.where(values[0] > values[0][is_best], feasibility, runs[0]) * ~is_best
    leader = np.maximum(each.max(axis=0), (feasibility * is_best).sum(axis=0))
    return float(np.median(each.sum(axis=0) + leader)), float((each > 0).sum(axis=0).mean())
