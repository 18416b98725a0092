"""Kernels over (alternative, context): k = sum_t v_t A_t(a, a') C_t(c, c') + own(x) [x = x']."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from .factors import Factor
from .linalg import add_diagonal


@dataclass(frozen=True)
class Points:
    """n points, each a row of a table of alternatives' features and a row of one of contexts'.

    Factors are computed among the tables' rows, which on a grid are far fewer than the points.
    """

    tables: tuple[Array, Array]
    rows: tuple[Array, Array] | None = None  # None: the points are the second table's rows
    ids: Array | None = None  # [n], equal for the same point in two sets
    own: Array | None = None  # [n]: a variance of each point alone, which theta scales

    @classmethod
    def of(cls, features: Array) -> "Points":
        """For a process over one table [..., n, width]."""
        return cls((np.empty((1, 0)), features))

    def __len__(self) -> int:
        return self.tables[1].shape[-2] if self.rows is None else len(self.rows[0])

    def __getitem__(self, where: Any) -> "Points":
        if self.rows is None:
            return Points.of(self.tables[1][where])
        ids, own = (None if each is None else each[where] for each in (self.ids, self.own))
        return Points(self.tables, (self.rows[0][where], self.rows[1][where]), ids, own)

    @cached_property
    def compact(self) -> "Points":
        """Without the tables' unused rows."""
        if self.rows is None:
            return self
        (a, rows), (c, columns) = (np.unique(side, return_inverse=True) for side in self.rows)
        return replace(self, tables=(self.tables[0][a], self.tables[1][c]), rows=(rows, columns))

    @cached_property
    def indicators(self) -> list[Array]:
        """For each side, [n, rows]: which row each point has."""
        assert self.rows is not None
        return [
            np.eye(len(table))[rows] for table, rows in zip(self.tables, self.rows, strict=True)
        ]


class Term(NamedTuple):
    """A variance, times a factor on the alternatives, times some on the contexts."""

    alternatives: Factor | None = None
    contexts: tuple[Factor, ...] = ()


class Kernel:
    """theta holds each term's log variance, the log scale of `own`, then each factor's."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self.terms, self.own = list(terms), len(terms)
        self.slices: dict[Factor, slice] = {}
        self.groups: dict[Factor | None, list[int]] = {}  # terms with one factor on alternatives
        self.size = len(terms) + 1
        for place, term in enumerate(terms):
            self.groups.setdefault(term.alternatives, []).append(place)
            for factor in (term.alternatives, *term.contexts):
                if factor and factor not in self.slices:
                    self.slices[factor] = slice(self.size, self.size + factor.size)
                    self.size += factor.size
        self.on_contexts = list(dict.fromkeys(each for term in terms for each in term.contexts))

    def sides(self, theta: Array, left: Points, right: Points) -> Iterable[tuple[Array, Array]]:
        """For each group of terms: A between the tables of alternatives, and sum_t v_t C_t."""
        tables = list(zip(left.tables, right.tables, strict=True))
        factors = {f: f.matrix(theta[self.slices[f]], *tables[1]) for f in self.on_contexts}
        for factor, places in self.groups.items():
            total = np.zeros([len(table) for table in tables[1]])
            for place in places:
                total += _product(np.exp(theta[place]), self.terms[place], factors)
            if factor is None:
                yield np.ones([len(table) for table in tables[0]]), total
            else:
                yield factor.matrix(theta[self.slices[factor]], *tables[0]), total

    def covariance(self, theta: Array, left: Points, right: Points) -> Array:
        """[left, right]"""
        left, right = left.compact, right.compact
        sides = list(self.sides(theta, left, right))
        if left.rows is None or right.rows is None:
            return sides[0][1]
        (a, c), (rows, columns) = right.rows, map(len, right.tables)
        if 0 < rows * columns <= 4 * len(right):  # nearly a grid, which one product covers
            first, second = (
                np.stack([each[side] for each in sides], -1)[left.rows[side]] for side in (0, 1)
            )
            matrix = (first @ second.mT).reshape(len(left), rows * columns).take(a * columns + c, 1)
        else:
            matrix = np.zeros((len(left), len(right)))
            for first, second in sides:
                matrix += _expand(first, left.rows[0], a) * _expand(second, left.rows[1], c)
        if left is right and left.own is not None:
            add_diagonal(matrix, self.own_variance(theta, left))
        elif left.own is not None and left.ids is not None and right.ids is not None:
            _, here, there = np.intersect1d(left.ids, right.ids, return_indices=True)
            matrix[here, there] += self.own_variance(theta, left)[here]
        return matrix

    def own_variance(self, theta: Array, points: Points) -> Array:
        if points.own is None:
            return np.zeros(len(points))
        return np.exp(theta[self.own]) * points.own

    def variance(self, theta: Array, points: Points) -> Array:
        """The diagonal of `covariance` [n]."""
        table = points.tables[1]
        factors = {f: f.diagonal(theta[self.slices[f]], table) for f in self.on_contexts}
        total = np.zeros(len(table))
        for place, term in enumerate(self.terms):
            total += _product(np.exp(theta[place]), term, factors)
        rows = slice(None) if points.rows is None else points.rows[1]
        return total[rows] + self.own_variance(theta, points)

    def weighted_sum(self, theta: Array, grid: Points, points: Points, weights: Array) -> Array:
        """sum_i weights_i k(., points_i) [alternative, context] on `grid`, without `own`."""
        points = points.compact
        rows, columns = points.indicators
        table = rows.T @ (weights[:, None] * columns)
        return np.sum([a @ (table @ c.T) for a, c in self.sides(theta, grid, points)], axis=0)


class Gram:
    """K among some points, `matrix` [..., n, n], with what its derivatives need."""

    def __init__(self, kernel: Kernel, theta: Array, points: Points) -> None:
        self.kernel, self.theta, self.points = kernel, theta, points.compact
        self.factors, self.log_gradients = {}, {}
        for factor, where in kernel.slices.items():
            table = self.points.tables[factor in kernel.on_contexts]
            self.factors[factor], self.log_gradients[factor] = factor.with_log_gradient(
                theta[..., where], table
            )
        ones = np.ones((self.points.tables[1].shape[-2],) * 2)
        self.terms = [
            _product(np.exp(theta[..., place, None, None]) * ones, term, self.factors)
            for place, term in enumerate(kernel.terms)
        ]
        self.sides: dict[Factor | None, tuple[Array | float, Array]] = {
            factor: (
                1.0 if factor is None else self._expand(self.factors[factor], 0),
                self._expand(reduce(np.add, [self.terms[place] for place in places]), 1),
            )
            for factor, places in kernel.groups.items()
        }
        self.matrix = reduce(np.add, [first * second for first, second in self.sides.values()])
        if points.own is not None:
            add_diagonal(self.matrix, kernel.own_variance(theta, points))

    def _expand(self, matrix: Array, side: int) -> Array:
        rows = self.points.rows
        return matrix if rows is None else _expand(matrix, rows[side], rows[side])

    def derivatives(self, inverse: Array, alpha: Array) -> tuple[Array, Array]:
        """With D_j = dK / dtheta_j: D_j alpha [..., p, n], and tr(inverse D_j) [..., p]."""
        kernel, points = self.kernel, self.points
        products = np.zeros((*alpha.shape[:-1], kernel.size, alpha.shape[-1]))
        traces = np.zeros(products.shape[:-1])

        def add(side: int, other: Array | float, parts: list[tuple[slice, Array]]) -> None:
            """For D = part[rows, rows] * other. The other side is summed into this one's table."""
            stack = np.concatenate([part for _, part in parts], axis=-3)
            if points.rows is None:
                weights, product = inverse, (stack @ alpha[..., None, :, None])[..., 0]
            else:
                indicator = points.indicators[side]
                weights = indicator.T @ (inverse * other) @ indicator
                reach = np.broadcast_to(other, inverse.shape) @ (alpha[:, None] * indicator)
                product = np.einsum("qiu,iu->qi", stack.take(points.rows[side], 1), reach)
            trace = stack.reshape(*stack.shape[:-2], -1) @ weights.reshape(
                *weights.shape[:-2], -1, 1
            )
            start = 0
            for span, part in parts:
                own = slice(start, start := start + part.shape[-3])
                products[..., span, :] += product[..., own, :]
                traces[..., span] += trace[..., own, 0]

        for factor, places in kernel.groups.items():
            first, second = self.sides[factor]
            parts = []
            for place in places:
                term = self.terms[place][..., None, :, :]
                parts.append((slice(place, place + 1), term))
                for each in kernel.terms[place].contexts:
                    if (gradient := self.log_gradients[each]) is not None:
                        parts.append((kernel.slices[each], term * gradient))
            add(1, first, parts)
            if factor and (gradient := self.log_gradients[factor]) is not None:
                add(0, second, [(kernel.slices[factor], self.factors[factor] * gradient)])
        if points.own is not None:
            scaled = kernel.own_variance(self.theta, points)
            products[kernel.own] = scaled * alpha
            traces[kernel.own] = scaled @ inverse.diagonal()
        return products, traces


def _product(variance: Array, term: Term, factors: dict[Factor, Array]) -> Array:
    return reduce(np.multiply, [factors[each] for each in term.contexts], variance)


def _expand(matrix: Array, rows: Array, columns: Array) -> Array:
    return matrix.take(columns, 1).take(rows, 0)
