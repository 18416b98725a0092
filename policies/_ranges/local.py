"""A Gaussian process for one quantity, on the runs near a frame.

With phi(x) = L^-1 k(Z, x) for some inducing runs Z, where L L' = k(Z, Z), the mean is
f(x) = level + phi(x)' w + r(x), with w ~ N(0, I). The remainder r joins the noise, which is
independent between seeds (PITC: Quiñonero-Candela and Rasmussen, 2005). So a fit takes time in
proportion to the runs, and is exact while they are all inducing.
"""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.spatial.distance import cdist

from .. import _tuning as tuning
from .._arrays import Array
from .._gp.likelihood import Likelihood
from .._gp.linalg import add_diagonal, invert, root, whitener
from .._gp.optimize import Hyperprior, find_mode
from .frame import Frame
from .loudness import Loudness
from .runs import Runs
from .taming import Tamed, group_levels, levels_off_walls, squashed, tamed, typical
from .terms import Inputs, Terms

# Which values matter: the highest, all but the lowest, those near 0, or all.
Role = Literal["goal", "frontier", "slack", "plain"]
# Sizes at which a fit takes tens of milliseconds. Larger ones change the answers little.
MOST_RUNS, INDUCING, BLOCK, BLOCKS = 2000, 120, 150, 2
COLD_STEPS, WARM_STEPS = 10, 2
NEIGHBOURS, WALL = 3, 2  # the runs that bear a setting out; the excess at which one does not
FLAT = 1e4  # the prior variance of the overall level
NUGGET = 1e-7  # of the spread squared, which keeps a simulator without noise solvable


@dataclass(frozen=True)
class Contexts:
    """Those that a model serves. A context that has no runs has a number that none has."""

    numbers: Array
    features: Array

    def __getitem__(self, rows: Array) -> "Contexts":
        return Contexts(self.numbers[rows], self.features[rows])


class LocalModel:
    """`theta` holds log variances, in units of `unit` squared. An `earlier` one starts the fit."""

    def __init__(
        self,
        runs: Runs,
        values: Array,
        frame: Frame,
        contexts: Contexts,
        role: Role,
        earlier: "LocalModel | None" = None,
    ) -> None:
        self.frame, self.contexts, self.role = frame, contexts, role
        self._choose_runs(runs, values)
        known = runs.contexts[self.rows]
        several = len(np.union1d(known, contexts.numbers)) > 1
        self.terms = Terms(runs.categorical, several)
        self.inputs = Inputs.of(frame, runs.units[self.rows], runs.context_features[known], known)
        self.seeds, self.raw = runs.seeds[self.rows], values[self.rows]
        warm = earlier is not None and len(earlier.theta) == len(self.terms.prior)
        self.theta: Array = earlier.theta if earlier and warm else self.terms.prior
        found = self._tame()
        scatter = found.values - np.median(found.values[self.core])
        self.excess = np.broadcast_to(found.excess, len(scatter))
        self.loudness = Loudness(self.inputs.additive, scatter, self.core)
        self.inputs = self.inputs.heard(self.loudness)
        self._fit(found, WARM_STEPS if warm else COLD_STEPS)

    def _choose_runs(self, runs: Runs, values: Array) -> None:
        """The runs within reach of the frame, or as many of the nearest as a fit needs."""
        rows = np.flatnonzero(~np.isnan(values))
        radius = self.frame.radius(runs.units[rows])
        apart = runs.context_distance(self.contexts.features)[runs.contexts[rows]]
        foreign = ~np.isin(runs.contexts[rows], self.contexts.numbers)
        distance = np.hypot(radius, tuning.CONTEXT_REACH * (apart + np.where(foreign, 0.1, 0)))
        width = len(self.frame.box.dimensions)
        reach = 1 + tuning.REACH / width**0.25
        count = np.clip((distance <= reach).sum(), tuning.LEAST_LOCAL + 6 * width, MOST_RUNS)
        nearest = np.argsort(distance, kind="stable")[:count]
        self.rows, self.radius = rows[nearest], radius[nearest]
        self.core = (distance[nearest] <= 1.3) | (np.arange(len(nearest)) < 12)
        self.remoteness = np.maximum(self.radius**2 - 1, 0) ** 2
        self.own, self.allowed = ~foreign[nearest], runs.allowed[self.rows]

    def _tame(self) -> Tamed:
        """A first fit, to values that are squashed outright, ranks each run's setting by the runs
        on other seeds. So a run's own luck has no say in how it is tamed.
        """
        _, labels, sizes = np.unique(self.seeds, return_inverse=True, return_counts=True)
        contexts = self.inputs.contexts
        crowded = np.bincount(contexts)[contexts] >= 4
        groups = np.where(sizes[labels] >= 3, labels, np.where(crowded, -2 - contexts, -1))
        levels = group_levels(self.raw, groups) if self.role != "slack" else np.zeros(len(groups))
        deviations, ones = self.raw - levels, np.ones(len(levels))
        if self.role == "plain" or not deviations.any():
            return Tamed(self.raw, ones, float(np.std(deviations)))
        rough = squashed(deviations, typical(deviations[self.core]) or typical(deviations))
        self._standardise(Tamed(rough, ones, float(np.std(rough[self.core]) or np.std(rough))))
        self._condition(self._variances(self.terms.prior))
        fitted = self.held_out()[1]
        if self.role == "slack":
            remote, side = np.abs(fitted), np.where(fitted < 0, -1.0, 1.0)
        else:
            remote, side = -fitted, -ones
            better = fitted >= np.median(fitted[self.core])
            levels = levels_off_walls(self.raw, groups, contexts, better)
            deviations = self.raw - levels
        # Runs that today's box rules out may be better than any that can be chosen.
        share = tuning.UNTAMED_ON_FRONTIER if self.role == "frontier" else tuning.UNTAMED
        found = tamed(
            deviations,
            remote,
            side,
            self.core,
            1 - (1 - share) * self.allowed[self.core].mean() ** 4,
        )
        return found._replace(values=levels + found.values)

    def _standardise(self, found: Tamed) -> None:
        self.centre, self.scale = float(np.median(found.values[self.core])), found.scale
        size = float(np.abs(found.values).max())
        self.unit = max(found.spread, 1e-4 * float(np.std(found.values)), 1e-12 * size) or 1.0
        self.values = (found.values - self.centre) / self.unit

    def _variances(self, theta: Array) -> Array:
        variances = np.exp(theta)
        variances[-2] += NUGGET
        return variances

    def _among(self, rows: Array) -> Array:
        return self.terms.among(
            self.inputs[rows], self.seeds[rows], self.scale[rows], self.remoteness[rows]
        )

    def _fit(self, found: Tamed, steps: int) -> None:
        self._standardise(found)
        # Whole seeds, since only runs on one seed tell the noise that they share from the rest.
        labels = np.unique(self.seeds, return_inverse=True)[1]
        lots = np.random.default_rng(len(labels)).random(labels.max() + 1)[labels]
        order = np.argsort(lots + np.where(self.own, 0, 0.5), kind="stable")
        size = BLOCK + len(self.frame.box.dimensions)
        count = min(-(-len(order) // size), BLOCKS)
        blocks = [
            (self._among(rows), self.values[rows])
            for rows in np.array_split(order[: count * size], count)
        ]

        def likelihood(theta: Array) -> Likelihood:
            parts = [_likelihood(self._variances(theta[0]), *block) for block in blocks]
            return Likelihood(*(np.sum(each, axis=0)[None] for each in zip(*parts, strict=True)))

        sd = np.full(len(self.theta), tuning.LOCAL_PRIOR_SD)
        sd[len(self.terms.means) :] *= 2
        mean = self.terms.prior.copy()
        levels = [at for at, (kind, _) in enumerate(self.terms.means) if kind == "level"]
        levels.append(len(self.terms.means))
        mean[levels] += np.log(max(self.values.var(), 1))  # which the unit leaves out
        start = np.where(self.theta == self.terms.prior, mean, self.theta)
        self.theta = find_mode(likelihood, start[None], Hyperprior(mean, sd), steps)[0][0]
        self._condition(self._variances(self.theta))

    def _condition(self, variances: Array) -> None:
        """The posterior of (level, w): N(`weights`, `spread`' `spread`)."""
        self.variances, count = variances, len(self.values)
        most = min(INDUCING + 2 * len(self.frame.box.dimensions), count)
        # The runs are in order of distance, and the nearer ones are taken more densely.
        spaced = np.linspace(0, 1, most) ** (1.3 if count > 2 * most else 1) * (count - 1)
        self.inducing = self.inputs[np.unique(spaced.round().astype(int))]
        prior = self.terms.mean(variances, self.inducing, self.inducing)
        self.basis = whitener(add_diagonal(prior, 1e-8 * prior.diagonal()))
        self.features = self._features(self.inputs)
        self.white = white = np.column_stack([self.features, self.values])
        self.residual = np.empty(count)  # each run's variance about phi' w
        for rows in _by_seed(self.seeds):
            own = self.features[rows][..., 1:]
            noise = np.tensordot(variances, self._among(rows), 1) - own @ own.mT
            add_diagonal(noise, 1e-8 * np.einsum("...ij,...ij->...i", own, own))
            self.residual[rows] = np.einsum("...ii->...i", noise)
            white[rows] = np.linalg.inv(np.linalg.cholesky(noise)) @ white[rows]
        precision = add_diagonal(white[:, :-1].T @ white[:, :-1], 1.0)
        precision[0, 0] += 1 / FLAT / max(self.values.var(), 1) - 1
        self.spread = whitener(precision)
        self.weights = self.spread.T @ (self.spread @ (white[:, :-1].T @ white[:, -1]))
        self.alpha = self.basis.T @ self.weights[1:]

    def held_out(self) -> Array:
        """[3, n]: each run as modelled, and its mean and sd as predicted from other seeds alone.

        For a seed's whitened features Z (times spread') and residuals e, leaving it out moves the
        weights by -spread' Z' (I - Z Z')^-1 e.
        """
        loadings, features = self.white[:, :-1] @ self.spread.T, self.features @ self.spread.T
        errors = self.white[:, -1] - self.white[:, :-1] @ self.weights
        mean, variance = self.features @ self.weights, self.residual + (features**2).sum(axis=1)
        for rows in _by_seed(self.seeds):
            own, reach = loadings[rows], features[rows] @ loadings[rows].mT
            solved = reach @ np.linalg.inv((1 + 1e-9) * np.eye(rows.shape[1]) - own @ own.mT)
            mean[rows] -= (solved @ errors[rows][..., None])[..., 0]
            variance[rows] += (solved * reach).sum(axis=-1)
        return np.array([self.values, mean, np.sqrt(variance.clip(1e-300))]) * self.unit + [
            [self.centre],
            [self.centre],
            [0],
        ]

    def without_seeds_luck(self) -> Array:
        """[n]: each run as modelled, less the level that it shares with the others on its seed.

        That level is the sum of the seed's n residuals, over n + own variance / shared variance.
        """
        labels = np.unique(self.seeds, return_inverse=True)[1]
        residuals = self.values - self.features @ self.weights
        shared, *own = self.variances[len(self.terms.means) : -1]
        luck = np.bincount(labels, residuals) / (np.bincount(labels) + sum(own) / shared)
        return self.centre + self.unit * (self.values - np.where(self.seeds < 0, 0, luck[labels]))

    @cached_property
    def misfit(self) -> float:
        """By how much its errors exceed those that it states, on the frame's untamed runs. Taming
        makes the others quiet, and the fit gives all of them one noise.
        """
        actual, predicted, sd = self.held_out()[:, self.core & (self.excess == 0)]
        return float(np.sqrt(max(np.mean(((actual - predicted) / sd) ** 2), 1))) if len(sd) else 1.0

    def bears_out(self, units: Array) -> Array:
        """[n]: whether each setting has runs about as close around it as the frame's runs have,
        and most of those are not on a wall.
        """
        tried, first = np.unique(self.inputs.whitened, return_index=True, axis=0)
        if len(tried) <= NEIGHBOURS:
            return np.ones(len(units), bool)
        among = np.sort(cdist(tried[self.core[first]], tried), axis=1)[:, NEIGHBOURS]
        distances = cdist(self._at(units, 0).whitened, tried)
        nearest = np.argsort(distances, axis=1)[:, :NEIGHBOURS]
        reach = np.take_along_axis(distances, nearest, 1)[:, -1]
        walls = (self.excess[first][nearest] > WALL).mean(axis=1)
        return (reach <= np.quantile(among, 0.9)) & (walls < 0.5)

    def serving(self, contexts: Contexts) -> "LocalModel":
        """The same fit, asked about other contexts."""
        other = copy(self)
        other.contexts = contexts
        return other

    def _features(self, inputs: Inputs) -> Array:
        phi = self.terms.mean(self.variances, inputs, self.inducing) @ self.basis.T
        return np.column_stack([np.ones(len(phi)), phi])

    def _at(self, units: Array, context: int) -> Inputs:
        own = self.contexts[np.full(len(units), context)]
        return Inputs.of(self.frame, units, own.features, own.numbers).heard(self.loudness)

    def mean_at(self, units: Array, contexts: Contexts) -> Array:
        """[n], for each setting in a context of its own."""
        inputs = Inputs.of(self.frame, units, contexts.features, contexts.numbers).heard(
            self.loudness
        )
        fitted = self.terms.mean(self.variances, inputs, self.inducing) @ self.alpha
        return self.centre + self.unit * (self.weights[0] + fitted)

    def mean(self, units: Array) -> Array:
        """[n, contexts]"""
        every = range(len(self.contexts.numbers))
        return np.column_stack(
            [self.mean_at(units, self.contexts[np.full(len(units), at)]) for at in every]
        )

    def sd(self, units: Array, beside: Array | None = None) -> Array:
        """[n, contexts]; or that of the difference from the setting `beside` [1, width]."""
        variances = []
        for context in range(len(self.contexts.numbers)):
            features = self._features(inputs := self._at(units, context))
            alone = inputs[np.arange(len(units))[:, None]]
            prior = self.terms.mean(self.variances, alone, alone).ravel()
            if beside is not None:
                features = features - self._features(other := self._at(beside, context))
                prior += self.terms.mean(self.variances, other, other).item()
                prior -= 2 * self.terms.mean(self.variances, inputs, other)[:, 0]
            rest = prior - (features[:, 1:] ** 2).sum(axis=1)
            variances.append(((features @ self.spread.T) ** 2).sum(axis=1) + rest.clip(0))
        return self.unit * np.sqrt(np.column_stack(variances))

    def draws(self, units: Array, count: int, rng: np.random.Generator) -> Array:
        """[n, contexts, count], in mirrored pairs. The remainders of contexts are independent."""
        half = -(-count // 2)
        shocks, drawn = self.spread.T @ rng.standard_normal((len(self.weights), half)), []
        for context in range(len(self.contexts.numbers)):
            features = self._features(inputs := self._at(units, context))
            prior = self.terms.mean(self.variances, inputs, inputs)
            rest = add_diagonal(
                prior - features[:, 1:] @ features[:, 1:].T, 1e-9 * prior.diagonal()
            )
            errors = features @ shocks + root(rest) @ rng.standard_normal((len(units), half))
            drawn.append(
                (features @ self.weights)[:, None] + np.hstack([errors, -errors])[:, :count]
            )
        return self.centre + self.unit * np.stack(drawn, axis=1)

    @property
    def contrast_noise(self) -> float:
        """The sd of a run in the frame, beside the others on its seed."""
        level, *others = self.variances[len(self.terms.means) : -1]
        alone = len(np.unique(self.seeds)) > len(self.seeds) / 2
        return self.unit * float(np.sqrt(sum(others) + (level if alone else 0)))

    @property
    def unshared(self) -> float:
        """The share of the noise beside a seed's level that no two runs on it have in common."""
        if np.mean(self.seeds < 0) > 0.5:  # with a seed for each run, the terms are all alike
            return 1.0
        others = self.variances[len(self.terms.means) + 1 : -1]
        return float(others[-1] / others.sum())

    @property
    def noise(self) -> float:
        """The sd of one run."""
        return self.unit * float(np.sqrt(self.variances[len(self.terms.means) : -1].sum()))


def _by_seed(seeds: Array) -> list[Array]:
    """For each number of runs that a seed has, the rows [seeds, runs] of those that have it."""
    order = np.argsort(seeds, kind="stable")
    _, starts, sizes = np.unique(seeds[order], return_index=True, return_counts=True)
    return [order[starts[sizes == size, None] + np.arange(size)] for size in np.unique(sizes)]


def _likelihood(variances: Array, terms: Array, values: Array) -> Likelihood:
    """As in `_gp.likelihood`, for V = FLAT + sum_j variances_j terms_j, by the log variances."""
    inverse, log_determinant = invert(np.tensordot(variances, terms, 1) + FLAT)
    alpha = inverse @ values
    products = variances[:, None] * (terms @ alpha)
    traces = variances * (terms.reshape(len(terms), -1) @ inverse.ravel())
    return Likelihood(
        -(values @ alpha + log_determinant) / 2,
        (products @ alpha - traces) / 2,
        products @ inverse @ products.T / 2,
    )
