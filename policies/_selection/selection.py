"""The recommendations in some contexts. Values are as policies see them: larger is better."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr

from .._beliefs.base import Posterior, of_leaders
from .._gp.kernel import Points
from .._pooled.blocks import nearest_rows
from .._pooled.hidden_loss import hidden_loss
from .._pooled.outputs import ON_THE_LINE, estimated_best, violation
from .._pooled.sample import ROWS, Sample
from .._pooled.search import RegionSearch
from .._pooled.shortlist import ranked_rivals
from .._problem import Array
from .assessment import Assessment, Field, assess
from .ensemble import Ensemble

if TYPE_CHECKING:
    from .selector import Selector

MOST_POOLED = 30_000  # pairs with results, or contexts, up to which other policies borrow the model
CAUTION = 1.3  # sds by which a setting in a region keeps clear of a constraint: nine times in ten
PROVEN = 0.7  # a chance of being feasible at which a safer, worse setting is the likelier mistake


class Selection:
    """Arrays are [alternative, context]. A leader is -1 where nothing can be recommended."""

    alternatives: Array  # rows of the list [A], or points in the region [A, width]
    means: list[Array]  # the objective's, then each constraint's slack
    eligible: Array
    leaders: Array
    runs: Array
    failures: Array
    baseline: int | None
    unresolved: Array  # under a guarantee, the pairs that stand in its way
    rows: Array  # of the alternatives, in the models' tables
    _new: Array | None = None  # the features of those that the tables lack
    own: list[Posterior]  # the policy's posteriors, if they give the means

    def __init__(self, selector: "Selector", contexts: Array | None) -> None:
        self.selector = selector
        self.problem = selector.problem
        self.features = contexts
        known = len(selector.evaluations.sides[1])
        self.contexts = np.arange(known) if contexts is None else known + np.arange(len(contexts))
        self.every = np.arange(len(self.contexts))
        self._assessed: dict[float, Assessment] = {}

    @property
    def mean(self) -> Array:
        return self.means[0]

    @cached_property
    def units(self) -> list[float]:
        if self.own:
            return [float(np.ptp(each)) or 1.0 for each in self.means]
        return [each.model.unit for each in self.selector.ensembles]

    @cached_property
    def admissible(self) -> Array:
        """The pairs that may be recommended, and seem to meet every constraint."""
        return self.eligible & (violation(self.means, self.units) == 0)

    def ranking(self, count: int) -> Array:
        """[count, context]: the leader, those that seem feasible by mean, then the nearest."""
        first = np.arange(len(self.mean))[:, None] == self.leaders
        missed = violation(self.means, self.units)
        order = np.lexsort([-self.mean, missed, ~self.eligible, ~first], axis=0)[:count]
        return np.where(np.take_along_axis(self.eligible, order, 0), order, -1)

    def points(self, ensemble: Ensemble, alternatives: Array, contexts: Array) -> Points:
        model = ensemble.model
        tables = model.tables(self._new, self.features)
        return model.points(self.rows[alternatives], self.contexts[contexts], tables)

    @property
    def _too_large(self) -> bool:
        size = max(int(np.count_nonzero(self.selector.evaluations.tally.count)), len(self.contexts))
        return bool(self.own) and size > MOST_POOLED and not self.problem.constraints

    def errors(self, ranking: Array) -> tuple[Array, Array]:
        """For a `ranking`: the sd of each mean, and of its gap from the leader's."""
        rows = ranking.clip(0)
        if self._too_large:
            own = self.own[0]
            level, gap = own.variance, own.gap_variance(rows[0])
            return np.sqrt(np.take_along_axis(level, rows, 0)), np.sqrt(
                np.take_along_axis(gap, rows, 0)
            )
        level = np.zeros(rows.shape)
        gap = np.zeros(rows.shape)
        objective = self.selector.ensembles[0]
        for chunk in np.array_split(self.every, 1 + rows.size // 2000):
            columns, ranks = np.nonzero(ranking[:, chunk].T >= 0)
            where = ranks, chunk[columns]
            points = self.points(objective, rows[where], where[1])
            level[where], gap[where] = objective.errors(points, np.searchsorted(columns, columns))
        if self.own:
            level = np.sqrt(np.take_along_axis(self.own[0].variance, rows, 0))
        return level, gap

    def feasibility(self, alternatives: Array, contexts: Array) -> Array:
        """The chance that each of some pairs meets every constraint, within its margin."""
        chance = np.ones(len(contexts))
        for ensemble, limit in zip(
            self.selector.ensembles[1:], self.problem.constraints, strict=True
        ):
            points = self.points(ensemble, alternatives, contexts)
            model = ensemble.model
            margin = limit.margin + model.unit * ON_THE_LINE * model.sample.exact
            normals = [surface.at(points) for surface in ensemble.drawn]
            chance *= np.mean(
                [ndtr((each.mean + margin) / np.sqrt(each.variance)) for each in normals], 0
            )
        return chance

    @property
    def tolerance(self) -> float:
        return self.problem.tolerance

    def assessment(self, target: float) -> Assessment:
        """`target` is the confidence at which a context counts as settled."""
        if target not in self._assessed:
            if self._too_large:
                leaders, ones = self.leaders.clip(0), np.ones(len(self.leaders))
                confidence = self.own[0].confidence(leaders, self.eligible, self.tolerance)
                confidence *= 1 - hidden_loss(of_leaders(self.runs, leaders)) * (len(self.mean) > 1)
                return Assessment(confidence, ones, ones, np.nan * ones)
            self._assessed[target] = assess(
                self.selector.ensembles, self._field(), self.tolerance, target
            )
        return self._assessed[target]

    def _field(self) -> Field:
        raise AssertionError("each kind of selection has its own")

    def gains(self, weights: Array) -> Array:
        """The leader's gain on the baseline, with its 95% interval: [3, contexts + 1]. The last
        column is the gain over all contexts by `weights`.
        """
        assert self.baseline is not None
        objective = self.selector.ensembles[0]
        gains = np.zeros((3, len(self.every) + 1))
        differing = np.flatnonzero((self.leaders != self.baseline) & (self.leaders >= 0))
        for chunk in np.array_split(differing, 1 + len(differing) // 400) if len(differing) else []:
            alternatives = np.append(self.leaders[chunk], np.full(len(chunk), self.baseline))
            points = self.points(objective, alternatives, np.tile(chunk, 2))
            contrasts = np.kron([1, -1], np.vstack([np.eye(len(chunk)), weights[chunk]]))
            mean = contrasts @ objective.fitted.mean(points)
            low, high = objective.quantiles(points, contrasts, [0.025, 0.975])
            if not objective.errors(points, np.arange(len(points)))[0].any():  # an exact output
                low = high = mean
            found = np.array([mean, np.minimum(low, mean), np.maximum(high, mean)])
            gains[:, chunk] = found[:, :-1]
            gains[:, -1] += found[:, -1]  # as if chunks moved together, which errs wide
        gains[:, :-1][:, ~self.eligible[self.baseline] | (self.leaders < 0)] = np.nan
        return gains

    def output(self, name: str, alternatives: Array, contexts: Array) -> Array:
        """The mean of an output at some pairs: by its model if the question has one, else by the
        pair's own runs, and by a new model where it has none.
        """
        evaluations, problem = self.selector.evaluations, self.problem
        for limit, slack in zip(problem.constraints, self.means[1:], strict=True):
            if limit.output == name and limit.event is None:
                means = limit.quantity(slack[alternatives, contexts])
                return _within_bounds(means, evaluations.output(name))
        values = evaluations.output(name)
        if problem.quantile is None and np.array_equal(
            problem.sign * values, evaluations.values, True
        ):
            return problem.sign * self.mean[alternatives, contexts]
        sample = Sample(evaluations, values, None, screen=False)
        found = sample.find(self.contexts[contexts] * ROWS + self.rows[alternatives])
        means = np.append(sample.mean, np.nan)[found]
        if len(sample) and (unknown := np.isnan(means) | problem.ranged).any():
            ensemble = self.selector.ensemble_of(name)
            means[unknown] = ensemble.fitted.mean(
                self.points(ensemble, alternatives[unknown], contexts[unknown])
            )
        return _within_bounds(means, values)


def _within_bounds(means: Array, results: Array) -> Array:
    """A model's estimate of what looks like a share or an amount is kept to what those can be."""
    if (results < 0).any():
        return means
    return means.clip(0, None if (results > 1).any() else 1)


class ListedSelection(Selection):
    def __init__(self, selector: "Selector", contexts: Array | None) -> None:
        super().__init__(selector, contexts)
        problem, tally = self.problem, selector.evaluations.tally
        self.alternatives = self.rows = np.arange(problem.shape[0])
        self.baseline = problem.baseline if isinstance(problem.baseline, int) else None
        cells, counted = self.every, 1
        if contexts is not None:  # one that fails in the nearest known context is not trusted here
            cells = 0 * cells if problem.domain else nearest_rows(problem.contexts.values, contexts)
            counted = int(problem.domain is not None)
        self.eligible = selector.eligible[:, cells]
        self.runs = tally.count[:, cells] * counted
        self.failures = selector.failures[:, cells] * counted
        posteriors = [each if contexts is None else each.at(contexts) for each in selector.beliefs]
        self.own = [each for each in posteriors if each is not None]
        self.rivals = self.eligible
        if self.own:
            self.means = [each.mean for each in self.own]
            informed = (
                self.own[0].informed if contexts is None else selector.beliefs[0].informed[:, cells]
            )
            self.eligible = self.eligible & (
                tally.count[:, cells] > 0
                if problem.constraints and self.own[0].screens
                else informed
            )
        else:
            self.means = [
                each.fitted.mean_on_grid(each.model.tables(None, contexts), self.contexts)
                for each in selector.ensembles
            ]
        leaders = estimated_best(self.means, self.units, self.eligible)
        if not self.own and not problem.domain:
            leaders = self._with_evidence(leaders)
        self.leaders = np.where(self.eligible.any(axis=0), leaders, -1)
        self.unresolved = np.ones(self.mean.shape, bool)
        if selector.guarantee and contexts is None:
            self.leaders, self.unresolved = selector.guarantee.review(self.leaders, self.rivals)
            if self.own and selector.policy._stops:
                self.unresolved = self.own[0].informed & (self.own[0].informed.sum(axis=0) > 1)

    def _with_evidence(self, leaders: Array) -> Array:
        """Where most alternatives have been run, the best of those. The model does not smooth over
        pairs that are far behind, so it flatters their untried neighbours, who stay as rivals.
        """
        tried = self.eligible & (self.runs > 0)
        best = estimated_best(self.means, self.units, tried)
        covered = 2 * tried.sum(axis=0) > self.eligible.sum(axis=0)
        return np.where(covered & of_leaders(self.admissible, best), best, leaders)

    def _field(self) -> Field:
        ensembles, leaders = self.selector.ensembles, self.leaders.clip(0)
        most = int(np.clip(8000 // len(leaders), 16, 300))
        rng = np.random.default_rng(0)
        alternatives, contexts = [], []
        for chunk in np.array_split(self.every, 1 + len(leaders) * min(len(self.mean), 50) // 5000):
            surfaces = [each.fitted for each in ensembles]
            rows, priority = ranked_rivals(
                surfaces,
                self.contexts[chunk],
                self.features,
                self.rivals[:, chunk],
                leaders[chunk],
                rng,
            )
            order = np.argsort(-priority, axis=1, kind="stable")[:, :most]
            # Rivals that the fit rules out may come back under other hyperparameters: up to 12 sds.
            close = np.take_along_axis(priority, order, 1) > np.where(
                np.arange(order.shape[1]) < 8, -np.inf, -75
            )
            columns, places = np.nonzero(close)
            alternatives.append(np.take_along_axis(rows, order, 1)[columns, places])
            contexts.append(chunk[columns])
        pairs = np.concatenate(alternatives), np.concatenate(contexts)
        points = [self.points(each, *pairs) for each in ensembles]
        return Field(points, np.bincount(pairs[1]), of_leaders(self.runs, leaders))


class RegionSelection(Selection):
    """The alternatives are each context's best setting, the baseline, and some that were run."""

    def __init__(self, selector: "Selector", contexts: Array | None) -> None:
        super().__init__(selector, contexts)
        evaluations = selector.evaluations
        ensembles = selector.ensembles
        self.own = []
        search = self._search()
        self.best = search.best(CAUTION)
        tried = search.evaluated(10 if len(self.contexts) <= 16 else 0)
        given = [self.problem.baseline] * isinstance(self.problem.baseline, tuple)
        settings = np.vstack([self.best, *np.array(given, float), *tried])
        self.alternatives, rows = np.unique(settings, axis=0, return_inverse=True)
        self.rows, self._new = search.rows(self.alternatives)
        self.baseline = int(rows[len(self.best)]) if given else None
        self.leaders = rows[: len(self.best)] if evaluations.tally.total else 0 * self.every - 1
        shape = len(self.alternatives), len(self.contexts)
        pairs = np.indices(shape).reshape(2, -1)
        self.means = [e.fitted.mean(self.points(e, *pairs)).reshape(shape) for e in ensembles]
        self.eligible = np.full(shape, evaluations.tally.total > 0)
        self.runs, self.failures = np.zeros((2, *shape), int)
        row_of = dict(zip(self.rows.tolist(), range(shape[0]), strict=True))
        for row, column, value in zip(*evaluations.rows, evaluations.values, strict=True):
            if contexts is None and row in row_of:
                (self.failures if np.isnan(value) else self.runs)[row_of[row], column] += 1
        if self.problem.constraints and evaluations.tally.total:
            self._prefer_proven(pairs)

    def _prefer_proven(self, pairs: Array) -> None:
        """The search keeps clear of a limit, which on whole steps may pass over a setting that its
        own runs have shown to be feasible.
        """
        assert self.problem.region is not None
        proven = (self.runs > 0) & self.problem.region.allows(self.alternatives)[:, None]
        if proven.any():
            proven[proven] = self.feasibility(*pairs[:, proven.ravel()]) >= PROVEN
        ahead = self.mean > of_leaders(self.mean, self.leaders) + self.tolerance
        best = np.where(proven & ahead, self.mean, -np.inf).argmax(axis=0)
        self.leaders = np.where((proven & ahead).any(axis=0), best, self.leaders)
        self.best = self.alternatives[self.leaders]

    def _search(self) -> RegionSearch:
        selector, rng = self.selector, np.random.default_rng(0)
        surfaces = [each.fitted for each in selector.ensembles]
        return RegionSearch(
            selector.evaluations,
            surfaces,
            selector.outputs.failures,
            self.contexts,
            self.features,
            rng,
        )

    @cached_property
    def tolerance(self) -> float:
        """Unless one is given: a tenth of the sd of one run, or a thousandth of the results'
        spread.
        """
        model = self.selector.ensembles[0].model
        if self.problem.tolerance or not len(model.seen):
            return self.problem.tolerance
        busiest = np.sort(np.argsort(-model.sample.count[model.sample.kept], kind="stable")[:50])
        noise = np.median(self.selector.ensembles[0].fitted.noise_variance(model.seen[busiest]))
        return float(f"{max(np.sqrt(noise) / 10, model.sample.spread / 1000):.1g}")

    def _field(self) -> Field:
        search, ensembles = self._search(), self.selector.ensembles
        fields = search.rivals(self.best, int(np.clip(2000 // len(self.best), 30, 150)))
        sizes = np.array(list(map(len, fields)))
        points = [
            search.points(each.fitted, np.vstack(fields), self.every.repeat(sizes))
            for each in ensembles
        ]
        # Runs at near settings count too: as many as would make the mean as well known.
        objective = ensembles[0].fitted
        first = points[0][sizes.cumsum() - sizes]
        noise = objective.noise_variance(first)
        runs = np.maximum(noise / objective.at(first).variance, of_leaders(self.runs, self.leaders))
        return Field(points, sizes, runs)
