"""Results on shared seeds (common random numbers), with any holes.

Results with the same seed in the same context have the covariance S, and all others none:

    S_ij = w0 l_i [i = j] + c_i c_j (w1 + w2 k(a_i, a_j)) + b_i b_j h(a_i, a_j)

a part that no two alternatives share, one that all do, and one that near ones do. The last term is
not fitted: it is the noise in differences that a few seeds may have failed to show. Seeds that were
run at the same points form a *pattern* P, which needs only its mean vector and scatter.
Generalised least squares then gives

    N^-1 = sum_P count_P S_P^-1        y = N sum_P count_P S_P^-1 mean_P
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .correlations import squared_exponential
from .factors import Stationary
from .linalg import add_diagonal, invert
from .noise import NoiseScore

UNSEEN_LENGTH = (
    0.6  # of h, in one attribute that spans 1: such a seed tilts or bends the whole range
)
LEAST_OWN = 1e-7  # of a result's variance, so that S stays invertible where runs move as one


class Patterns(NamedTuple):
    """P patterns of at most m points each. Padding has the index n, and zeros."""

    members: Array  # [P, m]
    seeds: Array  # [P]: how many
    mean: Array  # [P, m], less each point's sample mean
    contrasts: Array  # [P, m, r], whose product with its transpose is the scatter about the mean


def find_patterns(points: Array, seeds: Array, deviations: Array, size: int) -> list[Patterns]:
    """For results at `points` below `size`. Equal `seeds` share; negative ones share nothing."""
    _, seeds, sizes = np.unique(
        np.where(seeds < 0, -1 - np.arange(len(seeds)), seeds),
        return_inverse=True,
        return_counts=True,
    )
    alone = sizes[seeds] == 1
    found = [_singles(points[alone], deviations[alone], size)] if alone.any() else []
    points = points[~alone]
    seeds = seeds[~alone]
    deviations = deviations[~alone]
    # A sum of random marks stands for the set of points that have a seed.
    marks = np.zeros(len(sizes), np.uint64)
    np.add.at(marks, seeds, np.random.default_rng(0).integers(2**63, size=size, dtype="u8")[points])
    order = np.lexsort([points, seeds, marks[seeds]])
    points = points[order]
    seeds = seeds[order]
    deviations = deviations[order]
    edges = [0, *np.flatnonzero(np.diff(marks[seeds])) + 1, len(seeds)] if len(seeds) else []
    batches: dict[int, list[tuple[Array, Array]]] = {}
    for start, end in pairwise(edges):
        width = int(sizes[seeds[start]])
        pattern = points[start : start + width], deviations[start:end].reshape(-1, width)
        batches.setdefault((max(width, 4) - 1).bit_length(), []).append(pattern)
    return found + [_padded(batch, size) for batch in batches.values()]


def _singles(points: Array, deviations: Array, size: int) -> Patterns:
    members, places, count = np.unique(points, return_inverse=True, return_counts=True)
    mean = np.bincount(places, deviations) / count
    root = np.sqrt(np.bincount(places, (deviations - mean[places]) ** 2))
    return Patterns(members[:, None], count, mean[:, None], root[:, None, None])


def _padded(batch: list[tuple[Array, Array]], size: int) -> Patterns:
    width = max(len(members) for members, _ in batch)
    rank = max(min(runs.shape) if len(runs) > 1 else 0 for _, runs in batch)
    count = np.array([len(runs) for _, runs in batch])
    members = np.full((len(batch), width), size)
    mean = np.zeros((len(batch), width))
    contrasts = np.zeros((len(batch), width, rank))
    for row, (points, runs) in enumerate(batch):
        members[row, : len(points)] = points
        mean[row, : len(points)] = runs.sum(0) / len(runs)
        if len(runs) > 1:
            root = runs - mean[row, : len(points)]
            if len(runs) > len(points):
                root = np.asarray(np.linalg.qr(root, mode="r"))
            contrasts[row, : len(points), : len(root)] = root.T
    return Patterns(members, count, mean, contrasts)


@dataclass(frozen=True)
class SeedCovariance:
    """S among n points. theta is log w0, log w1, log w2, then k's log length scales."""

    factor: Stationary | None  # k, if the alternatives have attributes
    table: Array  # of the alternatives' features
    rows: Array  # [n] in that table
    own: Array  # l [n]
    common: Array  # c [n]
    unseen: Array  # b [n]

    def __getitem__(self, points: Array) -> "SeedCovariance":
        used, rows = np.unique(self.rows[points], return_inverse=True)
        scales = self.own[points], self.common[points], self.unseen[points]
        return SeedCovariance(self.factor, self.table[used], rows, *scales)

    def correlations(self, theta: Array, gradient: bool = False) -> Array:
        """Among the table's rows [1, rows, rows]: k, and then if asked its derivatives."""
        if self.factor is None:
            return np.zeros((1, len(self.table), len(self.table)))
        if not gradient:
            return self.factor.matrix(theta[3:], self.table, self.table)[None]
        matrix, slopes = self.factor.with_log_gradient(theta[3:], self.table)
        return np.concatenate([matrix[None], matrix * slopes])

    def _among(self, members: Array, scales: Array) -> tuple[Array, Array, Array]:
        """For `members` [P, m]: the products of their scales [P, m, m], and where to index."""
        scales = np.append(scales, 0)[members]
        rows = np.append(self.rows, 0)[members]
        return scales[:, :, None] * scales[:, None, :], rows[:, :, None], rows[:, None, :]

    def parts(self, theta: Array, members: Array, correlations: Array) -> Array:
        """Among `members` [P, m], stacked [q, P, m, m]: the three fitted parts, which are also S's
        derivatives by their log weights; then those that go with the rest of `correlations`.
        """
        products, left, right = self._among(members, self.common)
        parts = np.zeros((2 + len(correlations), *products.shape))
        add_diagonal(parts[0], np.exp(theta[0]) * np.append(self.own, 0)[members])
        parts[1] = np.exp(theta[1]) * products
        parts[2:] = np.exp(theta[2]) * products * correlations[:, left, right]
        for part in parts[1:3]:
            add_diagonal(part, LEAST_OWN * np.einsum("pii->pi", part))
        return parts

    @cached_property
    def _unseen_correlation(self) -> Array:
        if self.factor is None:
            return np.eye(len(self.table))
        factor = Stationary(0, self.factor.categorical, squared_exponential)
        lengths = np.full(factor.size, np.log(UNSEEN_LENGTH * np.sqrt(factor.size)))
        return factor.matrix(lengths, self.table, self.table)

    def unfitted(self, members: Array) -> Array:
        """The last term of S [P, m, m]."""
        products, left, right = self._among(members, self.unseen)
        return products * self._unseen_correlation[left, right]

    def among(self, theta: Array, points: Array) -> Array:
        """S [m, m] among some points of one context."""
        some, members = self[points], np.arange(len(points))[None]
        fitted = some.parts(theta, members, some.correlations(theta)).sum(axis=0)
        return (fitted + some.unfitted(members))[0]


@dataclass(frozen=True)
class SharedResults:
    """The results of n points, which are sorted by context."""

    mean: Array  # [n] sample means
    contexts: Array  # [n]
    patterns: list[Patterns]
    covariance: SeedCovariance

    @cached_property
    def spans(self) -> list[slice]:
        edges = [0, *np.flatnonzero(np.diff(self.contexts)) + 1, len(self.contexts)]
        return [slice(*each) for each in pairwise(edges)]

    @cached_property
    def unfitted(self) -> list[Array]:
        """For each batch of patterns, with ones on the padding's diagonal."""
        return [
            add_diagonal(self.covariance.unfitted(each.members), each.members == len(self.mean))
            for each in self.patterns
        ]

    def at(self, theta: Array) -> "PairedMeans":
        return PairedMeans(self, theta)


class PairedMeans:
    """The generalised least squares estimates. N has a block for each context."""

    def __init__(self, results: SharedResults, theta: Array) -> None:
        self.results, self.size = results, len(results.mean)
        self.theta, self.inverses = theta, []
        correlations = results.covariance.correlations(theta)
        precision = np.zeros((self.size + 1) ** 2)
        pull = np.zeros(self.size + 1)
        deviance = np.zeros(())
        for patterns, unfitted in zip(results.patterns, results.unfitted, strict=True):
            members, count, mean, contrasts = patterns
            parts = results.covariance.parts(theta, members, correlations)
            inverse, log_det = invert(parts.sum(axis=0) + unfitted)
            weighted = count[:, None] * (inverse @ mean[..., None])[..., 0]
            cells = members[:, :, None] * (self.size + 1) + members[:, None, :]
            np.add.at(precision, cells.ravel(), (count[:, None, None] * inverse).ravel())
            pull += self._gather(members, weighted)
            deviance += count @ log_det + np.vdot(mean, weighted)
            deviance += np.vdot(contrasts, inverse @ contrasts)
            self.inverses.append(inverse)
        self.precision = precision.reshape(self.size + 1, -1)[:-1, :-1]
        self.noise = np.zeros((self.size, self.size))
        for span in results.spans:
            self.noise[span, span], log_det = invert(self.precision[span, span])
            deviance += log_det
        self.shift = self.noise @ pull[:-1]
        self.values = results.mean + self.shift
        self.log_remainder = np.asarray(-(deviance - self.shift @ pull[:-1]) / 2)

    def _gather(self, members: Array, values: Array) -> Array:
        return np.bincount(members.ravel(), values.ravel(), self.size + 1)

    def add_noise(self, matrix: Array) -> Array:
        matrix += self.noise
        return matrix

    def _whitened(self, inverse: Array, alpha: Array) -> list[tuple[Array, Array]]:
        """For each batch of patterns, with m and C the posterior mean and covariance of f:
        S^-1 (results - m) [P, m, 1 + r], and count (S^-1 - S^-1 C S^-1) [P, m, m].
        """
        fitted = np.append(self.shift - self.noise @ alpha, 0)
        posterior, whitened = np.zeros((self.size + 1,) * 2), []
        for span in self.results.spans:
            noise = self.noise[span, span]
            posterior[span, span] = noise - noise @ inverse[span, span] @ noise
        for patterns, solve in zip(self.results.patterns, self.inverses, strict=True):
            members, count, mean, contrasts = patterns
            centred = np.sqrt(count)[:, None] * (mean - fitted[members])
            residuals = np.concatenate([centred[..., None], contrasts], axis=2)
            explained = solve @ posterior[members[:, :, None], members[:, None, :]] @ solve
            whitened.append((solve @ residuals, count[:, None, None] * (solve - explained)))
        return whitened

    def score(self, inverse: Array, alpha: Array) -> NoiseScore:
        """The gradient is the posterior mean of that with f known (Fisher's identity)."""
        covariance, size = self.results.covariance, len(self.theta)
        correlations = covariance.correlations(self.theta, gradient=True)
        gradient, information = np.zeros(size), np.zeros((size, size))
        pulls = np.zeros((size, self.size + 1))
        batches = self.results.patterns, self.inverses, self._whitened(inverse, alpha)
        for patterns, solve, (residuals, expected) in zip(*batches, strict=True):
            parts = covariance.parts(self.theta, patterns.members, correlations)
            moved = parts @ residuals
            solved, moved = solve @ moved, moved.reshape(size, -1)
            gradient += (moved @ residuals.ravel() - parts.reshape(size, -1) @ expected.ravel()) / 2
            information += moved @ solved.reshape(size, -1).T / 2
            weighted = np.sqrt(patterns.seeds)[:, None] * solved[..., 0]
            pulls += [self._gather(patterns.members, each) for each in weighted]
        products = pulls[:, :-1] @ self.noise
        return NoiseScore(gradient, products, information - products @ pulls[:, :-1].T / 2)

    def residuals(self, inverse: Array, alpha: Array) -> tuple[Array, Array]:
        squares, dof = np.zeros((2, self.size + 1))
        batches = self.results.patterns, self.inverses, self._whitened(inverse, alpha)
        for patterns, solve, (residuals, expected) in zip(*batches, strict=True):
            precision = np.einsum("pii->pi", solve)
            squares += self._gather(patterns.members, (residuals**2).sum(axis=2) / precision)
            dof += self._gather(patterns.members, np.einsum("pii->pi", expected) / precision)
        return squares[:-1], dof[:-1]
