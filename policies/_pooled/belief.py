"""The pooled belief during a run: a full posterior now and then, and a working set in between."""

import numpy as np
from scipy.special import ndtr

from .._beliefs.base import Belief
from .._evaluations import UNSHARED, Evaluations, Run
from .._problem import Array, Place, Problem
from .hidden_loss import hidden_loss
from .outputs import ON_THE_LINE, Outputs, violation
from .search import ranged_members
from .shortlist import WORKING_SET, listed_members
from .surface import Surface
from .working_set import WorkingSet


class PooledBelief(Belief):
    """Results update the working set alone, so a decision's cost ignores the study's size.

    `sets` holds it for the objective and for each constraint. `mean` and `variance` are not kept.
    """

    growth = 0.25

    def __init__(self, problem: Problem, evaluations: Evaluations) -> None:
        super().__init__(problem, evaluations)
        self.outputs: Outputs | None = None
        self.ranged = problem.ranged
        self.baseline_runs = 0  # since this belief began
        self.best = np.zeros(problem.cells[1], int)  # on lists, as last known
        self.moves = self.surprises = self.withdrawn = 0
        self.patience, self.stale = np.inf, False

    @property
    def surprised(self) -> bool:
        """Whether the model has been wrong, and enough has come in since to pay for a refit."""
        return self.surprises > 0 and self.tally.total > 1.08 * (self.fitted_at or 0)

    @property
    def refit_due(self) -> bool:
        return super().refit_due or self.surprised or self.moves > self.patience

    def keep_current(self, refit: bool = True) -> None:
        if refit and self.surprised:
            self.fitted_at = 0
        super().keep_current(refit)
        if self.stale or (refit and self.moves > self.patience):
            self.condition()
        elif 10 * self.withdrawn > len(self.evaluations.pending):
            self._reset()

    def fit(self) -> None:
        self.outputs = Outputs(self.evaluations, self.outputs)
        self.surprises = 0
        self._follow(self.outputs)

    def condition(self) -> None:
        assert self.outputs is not None
        self._follow(self.outputs.given(self.evaluations))

    def _follow(self, outputs: Outputs) -> None:
        evaluations, problem = self.evaluations, self.problem
        surfaces = list(map(Surface, outputs.models))
        rng = np.random.default_rng([evaluations.size, len(evaluations.pending)])
        if self.ranged:
            members = ranged_members(evaluations, surfaces, outputs.failures, rng)
            self.patience = max(4, evaluations.size / 12)
        else:
            members = listed_members(evaluations, surfaces, rng)
            whole = len(members.contexts) == self.tally.available.sum()
            self.patience = np.inf if whole else max(WORKING_SET / 2, self.tally.total / 20)
        if (
            problem.quantile is not None
        ):  # a result moves a quantile only with the rest of its pair's
            self.patience = min(self.patience, max(8, self.tally.total / 16))
        rows, places, features = members[:2], [], []
        for side, extra in enumerate(members.extra):
            known = evaluations.sides[side]
            every: list[Place] = [*(known.points or range(len(known))), *extra]
            places.append([every[row] for row in rows[side].tolist()])
            features.append(problem.locate(side, np.array(extra)) if extra else None)
        self.pairs: list[tuple[Place, Place]] = list(zip(*places, strict=True))
        self.index = {pair: member for member, pair in enumerate(self.pairs)}
        self.cells = rows[0] * (not problem.region), rows[1] * (not problem.domain)
        self.sets = []
        for surface in surfaces:
            points = surface.model.points(*rows, surface.model.tables(*features))
            self.sets.append(WorkingSet(surface, points, problem.shared_seeds))
        self.ties = [each.model.unit * ON_THE_LINE * each.model.sample.exact for each in surfaces]
        self.units = [each.model.unit for each in surfaces]
        self.kurtosis = [each.model.sample.kurtosis(paired=True) for each in surfaces]
        first, objective = self.sets[0].bounds[:-1], surfaces[0].model
        self.weights = (
            problem.weights[rows[1][first]] if members.weights is None else members.weights[first]
        )
        self.scales = np.full(len(first), objective.unit)
        if not problem.domain:
            self.scales *= np.exp(objective.covariates[rows[1][first], 0])
        self.costs = np.ones(len(self.pairs))
        if problem.by_cost:
            self.costs = (
                outputs.costs(*rows, features) if self.ranged else self.tally.costs()[self.cells]
            )
        if failures := outputs.failures:  # a result costs the tries that it takes, and their risk
            chance = Surface(failures).mean(failures.points(*rows, failures.tables(*features)))
            self.costs = self.costs / (1 - chance.clip(0, 0.95)) ** 2
        self.planned = self.sets[0].count.copy()
        self._recall_seeds(members.alternatives, members.contexts)
        for run, times in evaluations.pending.items():
            if (member := self.index.get(run[:2])) is not None:
                self.planned[member] += times
        self.baselines = np.flatnonzero([pair[0] == problem.baseline for pair in self.pairs])
        self.stale, self.moves = False, 0
        self._reset()

    def _recall_seeds(self, alternatives: Array, contexts: Array) -> None:
        """Over ranges: the replications that each member has had, and each context's newest."""
        if not self.ranged:
            return
        evaluations, group = self.evaluations, self.sets[0].group
        self.had: list[set[int]] = [set() for _ in self.pairs]
        member_of = {
            pair: at
            for at, pair in enumerate(zip(alternatives.tolist(), contexts.tolist(), strict=True))
        }
        runs = [
            *zip(
                *(each.tolist() for each in (*evaluations.rows, evaluations.replications)),
                strict=True,
            )
        ]
        runs += [
            (*map(type(evaluations.sides[0]).row, evaluations.sides, run[:2]), run.replication)
            for run in evaluations.pending
        ]
        newest: dict[int, int] = {}
        for alternative, context, replication in runs:
            newest[context] = max(newest.get(context, 0), replication)
            if (member := member_of.get((alternative, context))) is not None:
                self.had[member].add(replication)
        self.newest = np.array(
            [newest.get(context, 0) for context in contexts[self.sets[0].bounds[:-1]].tolist()]
        )
        self.lowest = np.array([_first_missing(each, 0) for each in self.had])
        self.latest = np.array(
            [
                _first_missing(each, self.newest[at])
                for each, at in zip(self.had, group, strict=True)
            ]
        )

    def replications(self) -> list[Array]:
        """For each set of offers, the replication that each member would get.

        On lists that is the pair's next. Over ranges it is the oldest seed that the point lacks,
        or the newest.
        """
        if not self.ranged:
            return [self.evaluations.next_replication[self.cells]]
        return [self.lowest, self.latest] if self.problem.shared_seeds else [self.lowest]

    def leading_members(self) -> Array:
        """[contexts of the working set]: the best that seems feasible, or the nearest to it."""
        objective, missed = self.sets[0], violation([each.mean for each in self.sets], self.units)
        return np.lexsort([-objective.mean, missed, objective.group])[objective.bounds[:-1]]

    def leaders(self, eligible: Array) -> Array:
        members = self.leading_members()
        self.best[self.cells[1][members]] = self.cells[0][members]
        return self.best

    def rough_confidence(self) -> Array:
        objective, leaders = self.sets[0], self.leading_members()
        lead, covariance = leaders[objective.group], objective.covariance
        variance = (
            covariance.diagonal()
            + covariance[lead, lead]
            - 2 * covariance[lead, np.arange(len(lead))]
        )
        gaps = np.abs(objective.mean[lead] - objective.mean) + max(
            self.problem.tolerance, self.ties[0]
        )
        threat = ndtr(-gaps / np.sqrt(np.maximum(variance, 1e-300)))
        threat[leaders] = hidden_loss(objective.count[leaders]) * (
            not self.ranged and not any(self.ties)
        )
        misjudged = np.zeros(len(leaders))  # the chance that a leader's feasibility is
        for each, tie, limit in zip(
            self.sets[1:], self.ties[1:], self.problem.constraints, strict=True
        ):
            slack, sd = each.mean + tie, np.sqrt(np.maximum(each.covariance.diagonal(), 1e-300))
            threat = np.where(objective.mean > objective.mean[lead], 1, threat)
            threat *= ndtr((slack - limit.margin) / sd)
            misjudged += ndtr(-(np.abs(slack) + limit.margin) / sd)[leaders]
        threat[leaders] = np.maximum(threat[leaders], misjudged)
        if self.problem.region and not self.problem.tolerance:  # the answer chooses one
            threat[:] = 0
        chances = np.where(
            self.weights > 0, 1 - np.maximum.reduceat(threat, objective.bounds[:-1]), 1
        )
        return np.append(chances, np.ones(max(0, self.problem.cells[1] - len(chances))))

    def _reset(self) -> None:
        pending = [
            (self.index[run[:2]], _seed(run))
            for run in self.evaluations.pending.elements()
            if run[:2] in self.index
        ]
        for each in self.sets:
            each.reset(pending, self.replications())
        self.withdrawn = 0

    def expect(self, run: Run) -> None:
        self.moves += 1
        self.baseline_runs += run.alternative == self.problem.baseline
        if (member := self.index.get(run[:2])) is None:
            return
        self.planned[member] += 1
        if self.ranged:
            self._note_seed(member, run.replication)
        replications = self.replications() if self.problem.shared_seeds else []
        for each in self.sets:
            each.expect(member, _seed(run))
            for offers, offered in zip(each.offers, replications, strict=False):
                offers.move(offered)

    def _note_seed(self, member: int, replication: int) -> None:
        group = self.sets[0].group[member]
        self.had[member].add(replication)
        self.newest[group] = max(self.newest[group], replication)
        self.lowest[member] = _first_missing(self.had[member], self.lowest[member])
        span = self.sets[0].spans[group]
        self.latest[span] = [_first_missing(each, self.newest[group]) for each in self.had[span]]

    def observe(self, run: Run, value: float) -> None:
        if (member := self.index.get(run[:2])) is None:
            self.moves += 1
            return
        values = [value if self.problem.quantile is None else np.nan]
        for constraint in self.problem.constraints:
            values.append(float(constraint.slack(self.evaluations.latest(constraint.output))))
        for each, result in zip(self.sets, values, strict=True):
            if result == result:
                self.surprises += each.observe(member, _seed(run), result)

    def renumber(self) -> None:
        self.stale = self.fitted_at is not None

    def withdraw(self, run: Run) -> None:
        if (member := self.index.get(run[:2])) is not None:
            self.planned[member] -= 1
            self.withdrawn += 1
            self.stale |= not self.tally.available[run.cell]
            if self.ranged:  # only a refresh learns where runs fail; until then, avoid this point
                self.moves += 2
                self.costs[member] *= 100


def _seed(run: Run) -> int:
    return run.replication if run.shared else UNSHARED


def _first_missing(numbers: set[int], start: int) -> int:
    while start in numbers:
        start += 1
    return start
