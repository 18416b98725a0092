"""Fitting the pooled prior to a tally, and the posterior that allows for doubt about the fit."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._beliefs.base import VARIANCE_FLOOR, Posterior, of_leaders
from .._beliefs.contest import contenders, winning_chances
from .._beliefs.evidence import BOUNDS, Evidence, Prior, cholesky, climb, replicate_evidence, whiten
from .._beliefs.noise import relative_noise, untied_squares
from .._problem import Array
from .._tally import Tally
from .inference import Conditioned, condition
from .prior import Axis, Block, PooledPrior, Structure

BLOCK = 260  # observed pairs in one block of the likelihood
MOST_BLOCKS = 5
# The model's own error, as multiples of the variance that it leaves, one for each draw of the
# parameters. Set on generated problems, where confidence was otherwise about 0.07 too high.
MODEL_ERRORS = 0.6, 0.1, 1.5, 0.3, 0.0, 8.0, 0.0, 0.0
FLUKES = 0.07  # of the leads that rest on one result, on those same problems


@dataclass(frozen=True)
class Data:
    """A tally in standard units, with what is known so far of its noise and its contexts."""

    centre: float
    spread: float
    count: Array
    values: Array
    squares: Array
    scatter: Array  # squared residuals, from which the noise is learned
    freedom: Array
    levels: Array  # of the contexts

    @classmethod
    def of(cls, tally: Tally, earlier: Posterior | None) -> "Data":
        """Residuals from an `earlier` posterior show the noise where no pair is repeated."""
        centre, spread = tally.scale()
        count = tally.count.copy()
        values = (tally.mean - centre) / spread * (count > 0)
        squares = untied_squares(tally.mean, count, tally.squares, spread)
        scatter, freedom = squares, np.maximum(count - 1.0, 0)
        levels = values.sum(axis=0) / np.maximum((count > 0).sum(axis=0), 1)
        if earlier is not None:
            scatter = scatter + count * (tally.mean - earlier.mean) ** 2
            freedom += (count > 0) * (1 - count * earlier.variance / earlier.noise).clip(0.01, 1)
            levels = (earlier.mean.mean(axis=0) - centre) / spread
        levels = (levels - levels.mean()) / (levels.std() + 0.1)
        squares = squares / spread**2
        return cls(centre, spread, count, values, squares, scatter / spread**2, freedom, levels)

    @cached_property
    def noise(self) -> Array:
        return relative_noise(self.scatter, self.freedom)

    @cached_property
    def covariates(self) -> Array:
        """Differences tend to be larger where the noise is, or the values are."""
        log_sd = np.log(self.noise).mean(axis=0) / 2
        return np.column_stack([log_sd - log_sd.mean(), self.levels.clip(-3, 3)])

    @cached_property
    def replicates(self) -> tuple[Array, Array]:
        return (self.squares / self.noise).sum(), np.maximum(self.count - 1, 0).sum()

    @cached_property
    def blocks(self) -> list[Block]:
        """Many pairs are cut into sub-grids, which the likelihood takes as independent."""
        rows, columns = np.nonzero(self.count)
        sides = [np.unique(side, return_inverse=True)[1] for side in (rows, columns)]
        cuts, rng = [1, 1], np.random.default_rng(0)
        while len(rows) > 1.4 * BLOCK and len(rows) > BLOCK * cuts[0] * cuts[1]:
            cuts[int(sides[1].max() / cuts[1] >= sides[0].max() / cuts[0])] += 1
        row_group, column_group = (
            rng.permutation(side.max(initial=0) + 1)[side] % cut
            for side, cut in zip(sides, cuts, strict=True)
        )
        groups = row_group * cuts[1] + column_group
        pairs = [
            (rows[groups == g], columns[groups == g]) for g in rng.permutation(np.unique(groups))
        ]
        return [
            Block(*pair, self.values[pair], self.noise[pair] / self.count[pair])
            for pair in pairs[:MOST_BLOCKS]
        ]


@dataclass(frozen=True)
class Fit:
    """The likeliest parameters, and the precision of the normal approximation around them."""

    structure: Structure
    data: Data
    hyperprior: Prior
    parameters: Array
    precision: Array

    @classmethod
    def to(cls, structure: Structure, data: Data, start: Array | None, steps: int) -> "Fit":
        squares, freedom = data.replicates
        noise = (squares + 0.1 / (1 + freedom) ** 2) / (freedom + 1)
        hyperprior = structure.hyperprior(max(noise, VARIANCE_FLOOR))

        def evidence(parameters: Array) -> Evidence:
            prior = PooledPrior(structure, parameters[0], data.covariates)
            gradient, information = np.zeros(structure.size), np.zeros((structure.size,) * 2)
            value, gradient[-1], information[-1, -1] = replicate_evidence(
                parameters[0, -1], squares, freedom
            )
            for more in map(prior.evidence, data.blocks):
                value, gradient, information = (
                    value + more[0],
                    gradient + more[1],
                    information + more[2],
                )
            return np.array([value]), gradient[None], information[None]

        start = hyperprior.mean if start is None else start
        best, precision = climb(evidence, start[None], hyperprior, steps)
        return cls(structure, data, hyperprior, best[0], precision[0])

    def log_posterior(self, parameters: Array) -> float:
        prior = PooledPrior(self.structure, parameters, self.data.covariates)
        replicates = replicate_evidence(parameters[-1], *self.data.replicates)[0]
        means = sum(map(prior.log_likelihood, self.data.blocks))
        return float(self.hyperprior.log_density(parameters) + replicates + means)

    def draws(self, count: int, rng: np.random.Generator) -> list[Array]:
        """Parameters from their posterior: Metropolis steps that keep the normal approximation."""
        root = whiten(cholesky(self.precision), np.eye(len(self.parameters))).T

        def excess(white: Array) -> float:
            parameters = (self.parameters + root @ white).clip(*BOUNDS)
            return self.log_posterior(parameters) + white @ white / 2

        white, stride, drawn = np.zeros(len(root)), 0.7, []
        current = excess(white)
        for step in range(1, 6 * count + 7):
            trial = np.sqrt(1 - stride**2) * white + stride * rng.standard_normal(len(root))
            accepted = (proposed := excess(trial)) - current > np.log(rng.random())
            if accepted:
                white, current = trial, proposed
            stride = min(1.0, stride * (1.15 if accepted else 0.92))
            if step > 6 and step % 6 == 0:
                drawn.append((self.parameters + root @ white).clip(*BOUNDS))
        return drawn


class PooledPosterior(Posterior):
    """The posterior at the fitted parameters. Its confidence averages over other likely ones.

    With `others`, it is the posterior in those contexts, which were never simulated.
    """

    def __init__(self, fit: Fit, others: Array | None = None) -> None:
        self.fit, self.structure, data = fit, fit.structure, fit.data
        known = data.count.shape[1]
        self.first = 0 if others is None else known
        # A new context borrows the noise and the scale of the nearest known one.
        self.like = np.arange(known)
        if others is not None:
            contexts = self.structure.axes[1]
            distances = ((others[:, None, :] - contexts.features.values) ** 2).sum(axis=2)
            self.like = np.append(self.like, distances.argmin(axis=1))
            features = replace(
                contexts.features, values=np.vstack([contexts.features.values, others])
            )
            clusters = None if contexts.clusters is None else contexts.clusters[self.like]
            self.structure = self.structure.over(Axis(features, clusters))
        self.conditioned, noise = self._given(fit.parameters, data.noise)
        noise = noise[:, self.first :] * data.spread**2
        super().__init__(
            data.centre + data.spread * self.conditioned.mean[:, self.first :],
            np.maximum(data.spread**2 * self.conditioned.variance[:, self.first :], 1e-9 * noise),
            noise,
        )
        self.doubt: Array | None = None

    def _given(self, parameters: Array, relative: Array) -> tuple[Conditioned, Array]:
        data = self.fit.data
        prior = PooledPrior(self.structure, parameters, data.covariates[self.like])
        noise = np.maximum(prior.noise * relative[:, self.like], VARIANCE_FLOOR)
        unseen = (0, 0), (0, len(self.like) - data.count.shape[1])
        return condition(
            prior, np.pad(data.values, unseen), np.pad(data.count, unseen) / noise
        ), noise

    def among(self, alternatives: Array, contexts: Array) -> Array:
        return self.fit.data.spread**2 * self.conditioned.among(alternatives, contexts + self.first)

    def gap_variance(self, leaders: Array) -> Array:
        shared = self.conditioned.with_leaders(np.pad(leaders, (self.first, 0)))[:, self.first :]
        apart = self.variance + of_leaders(self.variance, leaders)
        return np.maximum(apart - 2 * self.fit.data.spread**2 * shared, 1e-9 * apart)

    def rests_on_one(self, leaders: Array, eligible: Array) -> Array:
        """Where a leader has rivals, and little but its only result speaks for it."""
        if self.first:
            return np.zeros(len(leaders), bool)
        alone = (self.fit.data.count == 1) & (self.variance > self.noise / 3)
        return of_leaders(alone, leaders) & (eligible.sum(axis=0) > 1)

    def confidence(self, leaders: Array, eligible: Array, tolerance: float) -> Array:
        data, rng = self.fit.data, np.random.default_rng(0)
        most = int(np.clip(8000 / len(leaders), 24, 400))
        # Rivals that the fit rules out narrowly may come back under other parameters.
        fields = contenders(self.margins(leaders, eligible, tolerance) / 2, leaders, most)
        sizes = np.array([len(field) for field in fields])
        groups = np.split(
            np.arange(len(fields)), np.flatnonzero(np.diff(sizes.cumsum() // 200)) + 1
        )
        draws = self.fit.draws(8 if self.mean.size * np.count_nonzero(data.count) < 3e6 else 3, rng)
        chances, error = np.zeros(len(leaders)), np.zeros(self.mean.shape)
        for parameters, model_error in zip(draws, MODEL_ERRORS, strict=False):
            drawn, noise = self._given(parameters, relative_noise(data.scatter, data.freedom, rng))
            precision = (
                np.pad(data.count, ((0, 0), (0, noise.shape[1] - data.count.shape[1]))) / noise
            )
            error += (drawn.variance + (drawn.mean - self.conditioned.mean) ** 2)[:, self.first :]
            for group in groups:
                pairs = (
                    np.concatenate([fields[c] for c in group]),
                    np.repeat(group + self.first, sizes[group]),
                )
                mean, covariance = drawn.mean[pairs], drawn.among(*pairs)
                for context, end in zip(group, sizes[group].cumsum(), strict=True):
                    own = slice(end - sizes[context], end)
                    wider = _widened(covariance[own, own], precision[pairs][own], model_error)
                    chances[context] += winning_chances(
                        mean[own], wider, tolerance / data.spread, 400, rng
                    )
            del drawn
        self.doubt = data.spread * np.sqrt(np.maximum(error, 0) / len(draws))
        return chances / len(draws) * (1 - FLUKES * self.rests_on_one(leaders, eligible))

    def stated_sd(self) -> Array:
        return super().stated_sd() if self.doubt is None else self.doubt


def _widened(covariance: Array, precision: Array, model_error: float) -> Array:
    """Adds doubt to each contender, as far as the model and not its own results speak for it.

    The leader comes first, and takes half the variance of its difference from its nearest rival.
    """
    gaps = (covariance.diagonal() - 2 * covariance[0] + covariance[0, 0]).clip(0)
    apart = np.maximum(gaps - gaps[1:2].sum() / 2, gaps / 2)
    apart[0] = gaps[1:2].sum() / 2
    borrowed = 1 - 0.9 * np.minimum(apart * precision, 1)
    return covariance + np.diag(model_error * apart * borrowed)
