"""The pooled prior conditioned on the means seen: exactly, or in linear time for large studies."""

from typing import Protocol

import numpy as np

from .._beliefs.base import VARIANCE_FLOOR
from .._beliefs.evidence import cholesky, whiten
from .._problem import Array
from .prior import PooledPrior

LANDMARKS = 160  # rows on which a smooth correlation is approximated
SHARED_FEATURES = 200  # besides one for each row of the shorter side
CHUNK = 4_000_000  # numbers in a temporary array


class Conditioned(Protocol):
    mean: Array
    variance: Array

    def among(self, alternatives: Array, contexts: Array) -> Array:
        """The covariance matrix of some pairs."""

    def with_leaders(self, leaders: Array) -> Array:
        """Each pair's covariance with its context's leader."""


def condition(prior: PooledPrior, values: Array, precision: Array) -> Conditioned:
    """`precision` is that of each pair's mean in `values`, and zero for a pair not seen."""
    seen = np.count_nonzero(precision)
    cheap = seen <= 500 or (seen <= 2500 and seen**2 * values.size <= 2e10)
    return (Exact if cheap else Blocked)(prior, values, precision)


class Exact:
    def __init__(self, prior: PooledPrior, values: Array, precision: Array) -> None:
        self.prior = prior
        self.grid = np.arange(prior.shape[0]), np.arange(prior.shape[1])
        rows, columns = np.nonzero(precision)
        self.explained = np.empty((len(rows), *prior.shape))
        self.mean = np.zeros(prior.shape)
        if len(rows):
            noise = 1 / precision[rows, columns] + VARIANCE_FLOOR
            whitener = whiten(
                cholesky(prior.among(rows, columns) + np.diag(noise)), np.eye(len(rows))
            )
            for part in _chunks(prior.shape[0], len(rows) * (prior.shape[1] + len(prior.terms))):
                cross = prior.with_grid((rows, columns), (self.grid[0][part], self.grid[1]))
                white = whitener @ cross.reshape(len(rows), -1)
                self.explained[:, part] = white.reshape(cross.shape)
            self.mean = np.tensordot(whitener @ values[rows, columns], self.explained, 1)
        before = (prior.amplitudes(self.grid[1]) ** 2).sum(axis=0)
        self.variance = before - np.einsum("nkc,nkc->kc", self.explained, self.explained)

    def among(self, alternatives: Array, contexts: Array) -> Array:
        explained = self.explained[:, alternatives, contexts]
        return self.prior.among(alternatives, contexts) - explained.T @ explained

    def with_leaders(self, leaders: Array) -> Array:
        rows, row_of = np.unique(leaders, return_inverse=True)
        factors = self.prior.factors(0, self.grid[0], rows)[:, :, row_of]
        before = np.einsum("tkc,tc->kc", factors, self.prior.amplitudes(self.grid[1]) ** 2)
        leading = self.explained[:, leaders, self.grid[1]]
        return before - np.einsum("nkc,nc->kc", self.explained, leading)


class Blocked:
    """Exact within each row of the longer side, and of low rank between rows.

    This is the partially independent conditional approximation (Quiñonero-Candela and Rasmussen,
    2005), on the leading eigenvectors of the terms. Arrays are held [long side, short side, ...],
    and the posterior covariance is `shared` times its transpose, plus the blocks `own`.
    """

    def __init__(self, prior: PooledPrior, values: Array, precision: Array) -> None:
        self.long = int(prior.shape[1] > prior.shape[0])
        length, width = prior.shape[self.long], prior.shape[1 - self.long]
        values, precision = self._turned(values), self._turned(precision)
        along, across = _shared_features(prior, self.long, width + SHARED_FEATURES)
        rank = along.shape[1]
        within = prior.factors(1 - self.long, np.arange(width), np.arange(width))
        sizes = (
            prior.amplitudes(np.arange(length)) ** 2
            if self.long
            else np.ones((len(within), length))
        )
        self.shared, self.own = np.empty((length, width, rank)), np.empty((length, width, width))
        mean, information, pull = np.empty((length, width)), np.eye(rank), np.zeros(rank)
        parts = _chunks(length, width * rank)
        for part in parts:
            features = along[part, None, :] * across
            own = np.tensordot(sizes[:, part].T, within, 1) - features @ features.mT
            # Only the pairs seen take part in the solve: they are sorted to the front.
            most = max(1, np.count_nonzero(precision[part], axis=1).max())
            seen = np.argsort(precision[part] == 0, axis=1, kind="stable")[:, :most]
            rows = np.arange(len(seen))[:, None]
            root = np.sqrt(precision[part] / (1 + 100 * VARIANCE_FLOOR * precision[part]))
            root = root[rows, seen, None]
            reach = root * own[rows, seen]
            inner = np.take_along_axis(reach, seen[:, None, :], 2) * root.mT + np.eye(most)
            observed = root * features[rows, seen]
            data = root * values[part][rows, seen, None]
            inverse = np.linalg.inv(inner)
            gain, solved = reach.mT @ inverse, (inverse @ observed).reshape(-1, rank)
            information += observed.reshape(-1, rank).T @ solved
            pull += data.ravel() @ solved
            mean[part] = (gain @ data)[..., 0]
            self.shared[part], self.own[part] = features - gain @ observed, own - gain @ reach
        whitener = whiten(cholesky(information), np.eye(rank))
        for part in parts:
            self.shared[part] = (self.shared[part].reshape(-1, rank) @ whitener.T).reshape(
                -1, width, rank
            )
        self.mean = self._turned(mean + self.shared @ (whitener @ pull))
        shared_variance = np.einsum("lsr,lsr->ls", self.shared, self.shared)
        self.variance = self._turned(shared_variance + np.einsum("lss->ls", self.own))

    def _turned(self, array: Array) -> Array:
        return np.ascontiguousarray(array.T) if self.long else array

    def among(self, alternatives: Array, contexts: Array) -> Array:
        rows, places = (contexts, alternatives) if self.long else (alternatives, contexts)
        shared = self.shared[rows, places]
        own = self.own[rows[:, None], places[:, None], places] * (rows[:, None] == rows)
        return shared @ shared.T + own

    def with_leaders(self, leaders: Array) -> Array:
        contexts = np.arange(len(leaders))
        if self.long:
            shared = np.einsum("ckr,cr->kc", self.shared, self.shared[contexts, leaders])
            return shared + self.own[contexts, leaders].T
        covariance = np.einsum("kcr,cr->kc", self.shared, self.shared[leaders, contexts])
        covariance[leaders, contexts] += self.own[leaders, contexts, contexts]
        return covariance


def _shared_features(prior: PooledPrior, long: int, most: int) -> tuple[Array, Array]:
    """The strongest products of one feature of each side, over the terms that join long rows."""
    roots = [_square_roots(prior, side, side == long) for side in (long, 1 - long)]
    candidates = []
    for term, (along, across) in enumerate(zip(*roots, strict=True)):
        strength = np.outer((along**2).sum(axis=0), (across**2).sum(axis=0))
        for flat in np.argsort(-strength, axis=None)[:most]:
            candidates.append((-strength.flat[flat], term, *divmod(flat, across.shape[1])))
    chosen = sorted(candidates)[:most]
    return (
        np.column_stack([roots[0][term][:, one] for _, term, one, _ in chosen]),
        np.column_stack([roots[1][term][:, other] for _, term, _, other in chosen]),
    )


def _square_roots(prior: PooledPrior, side: int, long: bool) -> list[Array]:
    """For each term, orthogonal columns R with R R' at most its factor (Nyström's method)."""
    rows = np.arange(prior.shape[side])
    marks = np.random.default_rng(0).permutation(rows)[: LANDMARKS if long else None]
    by_kind = {}
    for kind in {term[side] for term in prior.terms}:
        lengths = prior.lengths.get((side, kind), np.empty(0))
        if kind == "all" or (kind == "same" and long):
            by_kind[kind] = np.ones((len(rows), int(kind == "all")))
            continue
        factor = prior.structure.axes[side].factor
        sizes, directions = np.linalg.eigh(factor(kind, lengths, marks, marks))
        kept = sizes > 1e-9 * sizes.max()
        basis = directions[:, kept] / np.sqrt(sizes[kept])
        parts = _chunks(len(rows), len(marks))
        root = np.vstack([factor(kind, lengths, rows[part], marks) @ basis for part in parts])
        by_kind[kind] = root @ np.linalg.eigh(root.T @ root)[1]
    roots = [by_kind[term[side]] for term in prior.terms]
    if side == 1:
        return [
            root * size[:, None] for root, size in zip(roots, prior.amplitudes(rows), strict=True)
        ]
    return roots


def _chunks(length: int, numbers_each: int) -> list[slice]:
    step = max(1, CHUNK // numbers_each)
    return [slice(start, start + step) for start in range(0, length, step)]
