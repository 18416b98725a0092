"""Candidates in ranges: each context's best setting by the posterior, and its likeliest rivals."""

import numpy as np

from .._evaluations import Evaluations
from .._gp.kernel import Points
from .._gp.linalg import cholesky
from .._problem import Array, Place
from .model import Model
from .outputs import ON_THE_LINE
from .shortlist import WORKING_SET, Members, ranked_rivals
from .surface import Surface

ROUNDS, TRIALS = 8, 24  # of the local search: more gain little that the next search would not
RADII = 0.004, 0.4  # of random steps, as shares of a range
POOL = 1600  # candidates in all contexts together, among which rivals are drawn
THOMPSON_DRAWS = 250


class RegionSearch:
    """In the `contexts`, which are rows of the sample's table or of `extra` features after it."""

    def __init__(
        self,
        evaluations: Evaluations,
        surfaces: list[Surface],
        failures: Model | None,
        contexts: Array,
        extra: Array | None,
        rng: np.random.Generator,
    ) -> None:
        assert evaluations.problem.region is not None
        self.region = evaluations.problem.region
        self.constraints = evaluations.problem.constraints
        self.known, self.surfaces = evaluations.sides[0], surfaces
        self.failures = failures and Surface(failures)
        self.contexts, self.extra, self.rng = contexts, extra, rng

    def rows(self, settings: Array) -> tuple[Array, Array]:
        """For settings [n, width]: their rows, and the features of those that are new."""
        rows = np.array(
            [self.known.points.get(each, -1) for each in map(tuple, settings.tolist())], int
        )
        new = rows < 0
        rows[new] = len(self.known) + np.arange(new.sum())
        return rows, settings[new]

    def points(self, surface: Surface, settings: Array, owners: Array) -> Points:
        rows, new = self.rows(settings)
        model = surface.model
        return model.points(rows, self.contexts[owners], model.tables(new, self.extra))

    def _merit(self, settings: Array, owners: Array, reserve: Array) -> tuple[Array, Array]:
        """The posterior mean, and by how much the constraints are missed with this `reserve`."""
        mean, *slacks = (each.mean(self.points(each, settings, owners)) for each in self.surfaces)
        violation = np.zeros(len(mean))
        for slack, surface, held in zip(slacks, self.surfaces[1:], reserve, strict=True):
            violation += np.maximum((held[owners] - slack) / surface.model.unit - ON_THE_LINE, 0)
        if self.failures:
            chance = self.failures.mean(self.points(self.failures, settings, owners))
            violation += np.maximum(chance - 0.25, 0)
        return mean, violation

    def _keep_best(self, settings: Array, owners: Array, reserve: Array) -> Array:
        mean, violation = self._merit(settings, owners, reserve)
        order = np.lexsort([-mean, violation, owners])
        return settings[order[np.searchsorted(owners[order], np.arange(len(self.contexts)))]]

    def evaluated(self, most: int) -> list[Array]:
        """For each context, the settings run there [at most, width]: the most run and the best."""
        sample, places = self.surfaces[0].model.sample, self.known.places()
        kept = sample.kept
        merit = self.surfaces[0].mean(self.surfaces[0].model.seen) if len(kept) else np.empty(0)
        found = []
        for context in self.contexts:
            own = np.flatnonzero(sample.contexts[kept] == context)
            ranks = [
                np.argsort(np.lexsort([-merit[own], each]))
                for each in (0 * own, -sample.count[kept[own]])
            ]
            found.append(
                places[
                    sample.alternatives[
                        kept[own[np.argsort(np.minimum(*ranks), kind="stable")[:most]]]
                    ]
                ]
            )
        return found

    def _starts(self) -> tuple[Array, Array]:
        """In each context: the best of some settings from anywhere, and those run there."""
        places = self.known.places()
        recent = places[-300:][self.region.allows(places[-300:])]
        settings = np.vstack([recent, self.region.sample(100, self.rng)])
        ranks = []
        for each in self.surfaces:
            first, second = each.model.tables(settings, self.extra)
            tables = first[len(places) :], second[self.contexts]
            ranks.append(
                each.process.mean_on_grid(tables, each.model.partition.of_contexts(tables[1]))
                * each.model.unit
                + each.model.centre
            )
        unmet = sum(
            (
                np.maximum(-slack, 0) / each.model.unit
                for slack, each in zip(ranks[1:], self.surfaces[1:], strict=True)
            ),
            0 * ranks[0],
        )
        top = np.lexsort([-ranks[0], unmet], axis=0)[:4].T
        starts = [
            np.vstack([settings[rows], own[self.region.allows(own)]])
            for rows, own in zip(top, self.evaluated(12), strict=True)
        ]
        return np.vstack(starts), np.repeat(np.arange(len(starts)), list(map(len, starts)))

    def _neighbours(self, centres: Array, owners: Array) -> tuple[Array, Array]:
        radius = np.exp(self.rng.uniform(np.log(RADII[0]), np.log(RADII[1]), (len(centres), 1)))
        settings, allowed = self.region.perturb(centres, radius, self.rng)
        return settings[allowed], owners[allowed]

    def _uphill(self, best: Array) -> tuple[Array, Array]:
        """Steps of several lengths along the mean's gradient, by finite differences."""
        (count, width), surface = best.shape, self.surfaces[0]
        shifts = 1e-4 * np.eye(width) * ~self.region.features.categorical
        probes = (
            best[:, None]
            + 1e-9 * ~self.region.features.categorical
            + np.vstack([np.zeros(width), shifts])
        ).reshape(-1, width)
        means = surface.mean(
            self.points(surface, probes, np.arange(count).repeat(width + 1))
        ).reshape(count, -1)
        gradient = means[:, 1:] - means[:, :1]
        gradient *= np.where(gradient > 0, best < 1, best > 0)
        gradient /= np.linalg.norm(gradient, axis=1, keepdims=True) + 1e-300
        lengths = np.geomspace(*RADII, 6)[:, None]
        settings, allowed = self.region.repair(
            (best[:, None] + lengths * gradient[:, None]).reshape(-1, width), self.rng
        )
        return settings[allowed], np.arange(count).repeat(len(lengths))[allowed]

    def best(self, caution: float = 0.0) -> Array:
        """[contexts, width]. Each constraint is to be met with `caution` sds to spare."""
        every = np.arange(len(self.contexts))
        reserve = np.zeros((len(self.constraints), len(self.contexts)))
        starts = self._starts()
        best = self._keep_best(*starts, reserve)
        for turn in range(ROUNDS):
            if caution and turn % 3 == 1:
                for held, each, limit in zip(
                    reserve, self.surfaces[1:], self.constraints, strict=True
                ):
                    sd = np.sqrt(each.at(self.points(each, best, every)).variance)
                    held[:] = np.maximum(caution * sd - limit.margin, 0)
            tried = [
                (best, every),
                self._uphill(best),
                self._neighbours(best.repeat(TRIALS, 0), every.repeat(TRIALS)),
            ]
            settings, owners = map(np.concatenate, zip(*tried, strict=True))
            best = self._keep_best(settings, owners, reserve)
        return best

    def rivals(self, best: Array, most: int) -> list[Array]:
        """For each context [at most, width]: its best, the settings that it has run most, and
        then those that are most often the best in draws from the posterior (Thompson sampling).
        """
        size, found = int(np.clip(POOL // len(best), 2 * most, 320)), []
        for owner, (first, own) in enumerate(zip(best, self.evaluated(most), strict=True)):
            centres = np.vstack([first, own[:8]])
            centres = centres[(self.rng.random(size // 2) ** 2 * len(centres)).astype(int)]
            near = self._neighbours(centres, np.zeros(len(centres)))[0]
            own = own[self.region.allows(own)]
            pool = np.vstack([first, own, near, self.region.sample(size // 3, self.rng)])
            pool = pool[np.sort(np.unique(pool, axis=0, return_index=True)[1])]
            wins = self._wins(pool, np.full(len(pool), owner))
            wins[: 1 + min(len(own), most // 3)] = np.inf
            found.append(pool[np.argsort(-wins, kind="stable")[: min(most, (wins >= 0).sum())]])
        return found

    def _wins(self, pool: Array, owners: Array) -> Array:
        """How often each is the best feasible one; plus a little for its mean, to break ties."""
        normals = [each.at(self.points(each, pool, owners)) for each in self.surfaces]
        values, *slacks = (
            each.mean[:, None]
            + cholesky(each.covariance()) @ self.rng.standard_normal((len(pool), THOMPSON_DRAWS))
            for each in normals
        )
        violation = np.zeros(values.shape)
        for slack, surface in zip(slacks, self.surfaces[1:], strict=True):
            violation += np.maximum(-slack / surface.model.unit, 0)
        failing = np.zeros(len(pool), bool)
        if self.failures:
            failing = self.failures.mean(
                self.points(self.failures, pool, owners)
            ) > self.rng.uniform(0.1, 0.5, len(pool))
        violation[failing] = np.inf
        winners = np.where(violation <= violation.min(axis=0), values, -np.inf).argmax(axis=0)
        ranks = np.argsort(np.argsort(normals[0].mean)) / len(pool)
        return np.where(failing, -1, np.bincount(winners, minlength=len(pool)) + ranks)


def ranged_members(
    evaluations: Evaluations,
    surfaces: list[Surface],
    failures: Model | None,
    rng: np.random.Generator,
) -> Members:
    """A working set over ranges: some contexts, and the contenders in each."""
    problem = evaluations.problem
    sides = evaluations.sides
    available = evaluations.tally.available
    most = 16 if problem.region else 40
    new_contexts = list[Place]()
    extra = None
    if problem.domain:  # mostly new ones; earlier ones let a race go on with the same seeds
        earlier = np.unique(evaluations.rows[1][-2 * most :])[-most // 4 :]
        points = problem.sample_points(most - len(earlier), rng)
        rows = [sides[1].points.get(each, -1) for each in map(tuple, points.tolist())]
        points = np.unique(points[np.array(rows) < 0], axis=0)
        new_contexts = [*map(tuple, points.tolist())]
        extra = problem.locate(1, points)
        contexts = np.union1d(earlier, [row for row in rows if row >= 0]).astype(int)
        contexts = np.append(contexts, len(sides[1]) + np.arange(len(points)))
    else:
        keys = np.log(problem.weights + 1e-300) + rng.gumbel(size=len(problem.weights))
        contexts = np.sort(
            np.argsort(-np.where(available[0], keys, -np.inf))[: min(most, available.sum())]
        )
    depth = min(WORKING_SET // len(contexts), 120)
    new_settings = list[Place]()
    if problem.region:
        search = RegionSearch(evaluations, surfaces, failures, contexts, extra, rng)
        fields = search.rivals(search.best(), depth)
        if isinstance(problem.baseline, tuple):
            fields = [np.unique(np.vstack([each, problem.baseline]), axis=0) for each in fields]
        distinct, inverse = np.unique(np.vstack(fields), axis=0, return_inverse=True)
        numbers, new = search.rows(distinct)
        pairs = {
            *zip(
                contexts.repeat(list(map(len, fields))).tolist(),
                numbers[inverse].tolist(),
                strict=True,
            )
        }
        new_settings = [*map(tuple, new.tolist())]
    else:
        eligible = available.repeat(len(contexts), axis=1)
        ranked, priority = ranked_rivals(surfaces, contexts, extra, eligible, None, rng)
        top = np.take_along_axis(ranked, np.argsort(-priority, axis=1, kind="stable"), 1)[:, :depth]
        pairs = {
            (c, a)
            for c, own in zip(contexts.tolist(), top.tolist(), strict=True)
            for a in own
            if available[a, 0]
        }
        if isinstance(problem.baseline, int) and available[problem.baseline, 0]:
            pairs |= {(context, problem.baseline) for context in contexts.tolist()}
    flying = [run for run in evaluations.pending if available[run.cell]][-WORKING_SET:]
    pairs |= {(sides[1].row(run.context), sides[0].row(run.alternative)) for run in flying}
    columns, rows_ = np.array(sorted(pairs)).T
    weights = np.isin(columns, contexts) / len(contexts)
    if not problem.domain and len(contexts) == len(problem.weights):
        weights = problem.weights[columns]
    return Members(rows_, columns, (new_settings, new_contexts), weights)
