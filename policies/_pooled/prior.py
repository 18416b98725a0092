"""The prior over all pairs: a sum of terms, each a way in which pairs may resemble one another.

A term is a variance, times a correlation between alternatives, times one between contexts:

    all    every row shares the effect
    same   each row has its own
    broad  rows with similar attributes have similar effects (Matérn 5/2)
    fine   the same, with length scales of its own
    kin    rows of one cluster share the effect

The evidence sets the variances, so a kind of structure that is absent fades out.
"""

from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from .._beliefs.base import VARIANCE_FLOOR
from .._beliefs.evidence import Evidence, Prior, cholesky, invert
from .._beliefs.kernels import correlation, matern52, separations
from .._problem import Array, Features

Term = tuple[str, str]
TERMS: list[Term] = [
    ("all", "broad"),
    ("all", "same"),
    ("same", "all"),
    ("broad", "all"),
    ("same", "fine"),
    ("fine", "fine"),
    ("fine", "same"),
    ("kin", "kin"),
    ("same", "same"),
]
SMOOTH = ("broad", "fine")
COVARIATES = 2  # of a context, on which the size of its differences may depend
LENGTHS = {"broad": 0.8, "fine": 0.5}  # typical length scales, of attributes that span one


@dataclass(frozen=True)
class Axis:
    """The alternatives, or the contexts."""

    features: Features
    clusters: Array | None = None

    def has(self, kind: str) -> bool:
        if kind == "kin":
            return self.clusters is not None
        return kind not in SMOOTH or self.features.width > 0

    def factor(self, kind: str, lengths: Array, first: Array, second: Array) -> Array:
        if kind in SMOOTH:
            values, categorical = self.features.values, self.features.categorical
            return correlation(matern52, values[first], values[second], categorical, lengths)
        if kind == "all":
            return np.ones((len(first), len(second)))
        if kind == "kin" and self.clusters is not None:
            first, second = self.clusters[first], self.clusters[second]
        return (first[:, None] == second).astype(float)


class Structure:
    """The terms that a study allows, and where each one's parameters lie in a vector.

    In order: the log variance of each term, the log length scales, the exponents of the
    covariates, and the log noise variance. All are for standardised values.
    """

    def __init__(self, alternatives: Axis, contexts: Axis) -> None:
        self.axes = alternatives, contexts
        self.shape = len(alternatives.features), len(contexts.features)
        terms = TERMS
        if self.shape[1] == 1:
            terms = [(kind, "all") for kind in ("broad", "fine", "same")]
        self.terms = [term for term in terms if alternatives.has(term[0]) and contexts.has(term[1])]
        self.lengths: dict[tuple[int, str], slice] = {}
        size = len(self.terms)
        for side, axis in enumerate(self.axes):
            for kind in SMOOTH:
                if any(term[side] == kind for term in self.terms):
                    self.lengths[side, kind] = slice(size, size := size + axis.features.width)
        self.exponents = slice(size, size + COVARIATES)
        self.size = size + COVARIATES + 1

    def over(self, contexts: Axis) -> "Structure":
        """The same terms and parameters, over other contexts."""
        wider = copy(self)
        wider.axes, wider.shape = (self.axes[0], contexts), (self.shape[0], len(contexts.features))
        return wider

    def hyperprior(self, noise: float) -> Prior:
        """Wide, since differences may be as large as the values' range or lost in the noise."""
        mean, sd = np.zeros(self.size), np.full(self.size, 4.0)
        for place, term in enumerate(self.terms):
            mean[place] = -1 if term[0] == "all" else 0.5 * np.log(noise) - 1
        own = len(self.terms) - 1
        mean[own], sd[own] = 0.5 * np.log(noise) - 2, 3.5
        for (side, kind), where in self.lengths.items():
            width = self.axes[side].features.width
            mean[where], sd[where] = np.log(LENGTHS[kind] * np.sqrt(width)), 0.8
        mean[self.exponents], sd[self.exponents] = (0.5, 0), (0.5, 0.4)
        mean[-1], sd[-1] = np.log(noise), 2
        return Prior(mean, sd)


@dataclass(frozen=True)
class Block:
    """Some observed pairs: their standardised means, and those means' relative noise."""

    alternatives: Array
    contexts: Array
    values: Array
    noise: Array


class PooledPrior:
    """A structure at given parameters. A constant of unit variance stands beside the terms."""

    def __init__(self, structure: Structure, parameters: Array, covariates: Array) -> None:
        self.structure, self.parameters, self.covariates = structure, parameters, covariates
        self.shape = structure.shape
        self.noise = float(np.exp(parameters[-1]))
        self.lengths = {key: np.exp(parameters[where]) for key, where in structure.lengths.items()}
        # Differences between alternatives are larger in some contexts than in others.
        self.scale = np.exp(covariates @ parameters[structure.exponents])
        self.terms = [*structure.terms, ("all", "all")]
        self.variances = np.append(np.exp(parameters[: len(structure.terms)]), 1.0)

    def amplitudes(self, contexts: Array) -> Array:
        """Each term's standard deviation in these contexts."""
        differs = np.array([term[0] != "all" for term in self.terms])
        return np.sqrt(self.variances)[:, None] * np.where(
            differs[:, None], self.scale[contexts], 1
        )

    def factors(self, side: int, first: Array, second: Array) -> Array:
        """[term, first, second] for one side. The contexts' side carries the amplitudes."""
        axis = self.structure.axes[side]
        by_kind = {
            kind: axis.factor(kind, self.lengths.get((side, kind), np.empty(0)), first, second)
            for kind in {term[side] for term in self.terms}
        }
        factors = np.array([by_kind[term[side]] for term in self.terms])
        if side == 1:
            factors *= self.amplitudes(first)[:, :, None] * self.amplitudes(second)[:, None, :]
        return factors

    def with_grid(self, pairs: tuple[Array, Array], grid: tuple[Array, Array]) -> Array:
        """The covariance [pair, alternative, context] of some pairs with a grid of them."""
        sides = []
        for side in (0, 1):
            rows, inverse = np.unique(pairs[side], return_inverse=True)
            sides.append(self.factors(side, rows, grid[side]).transpose(1, 0, 2)[inverse])
        return sides[0].transpose(0, 2, 1) @ sides[1]

    def among(self, alternatives: Array, contexts: Array) -> Array:
        """The covariance matrix of some pairs."""
        rows, row_of = np.unique(alternatives, return_inverse=True)
        columns, column_of = np.unique(contexts, return_inverse=True)
        if len(rows) * len(columns) <= 8 * len(alternatives):
            grid = self.with_grid((alternatives, contexts), (rows, columns))
            return grid.reshape(len(alternatives), -1).take(row_of * len(columns) + column_of, 1)
        left, right = self.factors(0, rows, rows), self.factors(1, columns, columns)
        total = np.zeros((len(alternatives), len(alternatives)))
        for one, other in zip(left, right, strict=True):
            total += _spread(one, row_of) * _spread(other, column_of)
        return total

    def _observed(self, block: Block) -> Array:
        covariance = self.among(block.alternatives, block.contexts)
        covariance[np.diag_indices_from(covariance)] += self.noise * block.noise + VARIANCE_FLOOR
        return covariance

    def log_likelihood(self, block: Block) -> float:
        factor = cholesky(self._observed(block))
        white = solve_triangular(factor, block.values, lower=True, check_finite=False)
        return float(-white @ white / 2 - np.log(factor.diagonal()).sum())

    def evidence(self, block: Block) -> Evidence:
        """The log likelihood of a block, with its gradient and average information."""
        structure = self.structure
        inverse, log_determinant = invert(self._observed(block))
        solved = inverse @ block.values
        rows, places = zip(
            *(
                np.unique(side, return_inverse=True)
                for side in (block.alternatives, block.contexts)
            ),
            strict=True,
        )
        factors = [self.factors(side, rows[side], rows[side]) for side in (0, 1)]
        members = [np.eye(len(rows[side]))[places[side]] for side in (0, 1)]
        grid = members[0].T @ (solved[:, None] * members[1])
        # For each parameter, with D the covariance's derivative: D @ solved, and tr(inverse @ D).
        pushed, traces = np.zeros((structure.size, len(solved))), np.zeros(structure.size)
        folded: dict[tuple[int, str], Array] = {}

        def add(where: slice, term: int, side: int, derivatives: Array) -> None:
            """For derivatives of one side's factor: the other side is folded in, once a kind."""
            other = factors[1 - side][term]
            key = side, self.terms[term][0] if side == 1 else str(term)
            if key not in folded:
                weighted = inverse * _spread(other, places[1 - side])
                folded[key] = members[side].T @ weighted @ members[side]
            traces[where] += derivatives.reshape(len(derivatives), -1) @ folded[key].ravel()
            moved = other @ grid @ derivatives if side == 1 else derivatives @ (grid @ other)
            pushed[where] += moved[:, places[0], places[1]]

        covariates = self.covariates[rows[1]].T
        stretches = covariates[:, :, None] + covariates[:, None, :]
        slopes = {key: self._length_slopes(*key, rows[key[0]]) for key in structure.lengths}
        for term, kinds in enumerate(structure.terms):
            add(slice(term, term + 1), term, 1, factors[1][term][None])
            if kinds[0] != "all":
                add(structure.exponents, term, 1, factors[1][term] * stretches)
            for side, kind in enumerate(kinds):
                if kind in SMOOTH:
                    derivatives = factors[side][term] * slopes[side, kind]
                    add(structure.lengths[side, kind], term, side, derivatives)
        pushed[-1] = self.noise * block.noise * solved
        traces[-1] = self.noise * block.noise @ inverse.diagonal()
        value = -(block.values @ solved + log_determinant) / 2
        return value, (pushed @ solved - traces) / 2, pushed @ inverse @ pushed.T / 2

    def _length_slopes(self, side: int, kind: str, rows: Array) -> Array:
        """The derivatives of the log correlation by the log length scales."""
        features = self.structure.axes[side].features
        scaled = separations(features.values[rows], features.values[rows], features.categorical)
        scaled /= self.lengths[side, kind][:, None, None] ** 2
        near, slope = matern52(scaled.sum(axis=0))
        return scaled * (-2 * slope / np.maximum(near, 1e-300))


def _spread(factor: Array, places: Array) -> Array:
    return factor.take(places, 1).take(places, 0)
