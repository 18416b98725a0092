"""The default policy."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from .._evaluations import Evaluations
from .._guarantee import LEAST_RUNS
from .._policy import Choice, Policy, best_pair
from .._problem import Array, Features, Problem
from .belief import PooledBelief
from .hidden_loss import hidden_loss

LOOK_AHEAD = 5.0  # evaluations of a pair by which it is judged: one alone rarely changes a choice
PRIOR_DOF = 10.0  # of a gap's t distribution before any run, since the model may be wrong
# A score is multiplied by (odds of contending + floor)^power. A far pair informs the contenders
# only through the kernel, which is the least trusted part of the model.
CONTENDER_FLOOR, CONTENDER_POWER = 3e-3, 0.35
HIDDEN_LOSS_WEIGHT = (
    0.3  # so that a leader's own runs come after a close race, and before a won one
)
FOUND_BY_MORE = hidden_loss(np.arange(200)) - hidden_loss(np.arange(200) + LOOK_AHEAD)
LEADER_RUNS = 6  # that the end of the budget gives each leader, if a fifth of it is enough
BASELINE_SHARE = 12  # one run in so many may go to the baseline
QUANTILE_RUNS = 4  # of any pair that is run at all: fewer say nothing of a quantile


@dataclass
class Auto(Policy[PooledBelief]):
    """Evaluates the pair that would explain most of what decides the contexts still in doubt."""

    alternative_attributes: bool = True  # False treats the alternatives as unrelated
    _shares_seeds: ClassVar[bool] = True
    _pooled: ClassVar[bool] = True

    def _view(self, problem: Problem) -> Problem:
        if self.alternative_attributes or problem.region:
            return problem
        return replace(problem, alternatives=Features.none(len(problem.alternatives)))

    def _belief(self, problem: Problem, evaluations: Evaluations) -> PooledBelief:
        return PooledBelief(problem, evaluations)

    def start(self, problem: Problem, rng: np.random.Generator) -> Array:
        """A few pairs spread over both sides, and some repeats to tell noise from signal."""
        if problem.ranged:
            width = sum(problem.columns(side).width for side in (0, 1))
            size = min(max(2 * width + 6, min(problem.cells[0], 40)), (problem.budget or 1000) // 3)
            cells = int(np.prod(problem.cells))
            return (size // cells + (rng.permutation(cells) < size % cells)).reshape(problem.cells)
        size = min(2 * max(*problem.shape, 4), 32)
        if problem.budget is not None:
            size = min(size, problem.budget // 2)
        pairs = tuple(
            np.concatenate([rng.permutation(side) for _ in range(size // side + 1)])[:size]
            for side in problem.shape
        )
        counts = np.zeros(problem.shape, int)
        np.add.at(counts, pairs, 1 + (np.arange(size) < size // 6))
        return counts

    def choose(self, belief: PooledBelief, rng: np.random.Generator) -> Choice:
        if belief.guarantee and (pair := _for_the_guarantee(belief, rng)):
            return pair
        scores, leaders = self.scores(belief)
        if (member := _owed(belief, leaders)) is not None:
            offers = len(scores) - 1
        else:
            scores = (scores / belief.costs).ravel()
            tied = (~(scores < scores.max() - 1e-9 * abs(scores.max()))).nonzero()[0]
            if len(tied) > 1:
                planned = belief.planned[tied % len(belief.pairs)]
                tied = np.array([rng.choice(tied[planned == planned.min()])])
            offers, member = divmod(int(tied[0]), len(belief.pairs))
        if not belief.ranged:
            return belief.pairs[member]
        return (*belief.pairs[member], int(belief.replications()[offers][member]))

    def scores(self, belief: PooledBelief) -> tuple[Array, Array]:
        """[sets of offers, members], and the leading member of each context."""
        from . import rule

        problem, (objective, *constraints) = belief.problem, belief.sets
        bounds, group = objective.bounds, objective.group
        dof = [
            PRIOR_DOF + each.count * (2 / (k - 1))
            for each, k in zip(belief.sets, belief.kurtosis, strict=True)
        ]
        feasible, verdicts = np.ones(len(group)), []
        for each, tie, own, limit in zip(
            constraints, belief.ties[1:], dof[1:], problem.constraints, strict=True
        ):
            verdicts.append(
                rule.feasibility(
                    each.mean + tie, each.covariance.diagonal().copy(), own, limit.margin
                )
            )
            feasible *= verdicts[-1][0]
        tolerance = max(problem.tolerance, belief.ties[0])
        leaders, chance, gap_variance = rule.contenders(
            objective.mean, objective.covariance, bounds, feasible, dof[0], tolerance
        )
        worst, typical = problem.objective == "worst", gap_variance[leaders]
        weights = chance[leaders] ** 2 if worst else belief.weights + 1e-12
        size = np.sqrt(typical) / belief.scales  # a wrong choice costs about one sd of the gap
        stakes = weights * size / (belief.weights @ size) / typical
        scores = np.array(
            [
                rule.rank_scores(
                    each.columns,
                    each.contrasts,
                    each.noise,
                    each.replications,
                    objective.noise,
                    bounds,
                    leaders,
                    chance,
                    gap_variance,
                    stakes,
                    LOOK_AHEAD,
                )
                for each in objective.offers
            ]
        )
        odds = chance / (chance[leaders][group] + 1e-300)
        scores *= (odds + CONTENDER_FLOOR) ** CONTENDER_POWER
        if constraints:
            overtakes = np.where(leaders[group] == np.arange(len(group)), 0, chance)
            matters = np.minimum(rule.relevance(objective.mean, feasible, bounds) + overtakes, 1)
            for each, (met, wrong) in zip(constraints, verdicts, strict=True):
                stake = matters * feasible / np.maximum(met, 1e-300) * wrong * (1 - wrong)
                stake = stake**3 if worst else stake * weights[group]
                for row, offers in enumerate(each.offers):
                    outcome = rule.outcome_variances(
                        offers.columns,
                        offers.contrasts,
                        offers.noise,
                        each.noise,
                        bounds,
                        np.full(len(group), -1),
                        each.shared,
                        LOOK_AHEAD,
                    )[0]
                    variance = each.covariance.diagonal().copy()
                    scores[row] += rule.level_information(offers.columns, stake, variance, outcome)
        if not belief.ranged:
            # A leader that seems clear may still hide a loss, which only its own runs can show.
            found = FOUND_BY_MORE[np.minimum(belief.planned[leaders], len(FOUND_BY_MORE) - 1)]
            stake = (found**2 if worst else belief.weights) * (1 - chance[leaders]) ** 2
            scores[0, leaders] += HIDDEN_LOSS_WEIGHT * stake * found
        return scores, leaders


def _owed(belief: PooledBelief, leaders: Array) -> int | None:
    """A member that must run whatever its score, if there is one."""
    problem = belief.problem
    planned = belief.planned
    evaluations = belief.evaluations
    if problem.quantile is not None and len(
        begun := ((planned > 0) & (planned < QUANTILE_RUNS)).nonzero()[0]
    ):
        return int(begun[0])
    if problem.baseline is not None and len(baselines := belief.baselines):
        groups = belief.sets[0].group[baselines]
        runs = np.add.reduceat(planned, belief.sets[0].bounds[:-1])[groups]
        share = 0 if problem.domain else 2 + runs // BASELINE_SHARE
        owed = (
            np.minimum(planned[leaders[groups]] + belief.ranged * runs, share) - planned[baselines]
        )
        if problem.domain and belief.baseline_runs * BASELINE_SHARE < evaluations.size:
            owed = 1 / (1 + planned[baselines])
        if owed.max() > 0:
            return int(baselines[owed.argmax()])
    if problem.budget and not problem.domain:
        left = problem.budget - (evaluations.size - evaluations.imported) - evaluations.in_flight
        least = min(LEADER_RUNS, problem.budget // (5 * problem.shape[1]))
        if 0 < left <= (owed := (least - planned[leaders]).clip(0)).sum():
            return int(leaders[owed.argmax()])
    return None


def _for_the_guarantee(belief: PooledBelief, rng: np.random.Generator) -> Choice | None:
    """The least-run pair that stands in its way; unless the budget is too small to reach it."""
    assert belief.guarantee is not None
    problem, tally = belief.problem, belief.tally
    if problem.budget and problem.budget < LEAST_RUNS * problem.pairs:
        return None
    needed = belief.guarantee.update(belief.leaders(tally.available))
    return best_pair(needed / (1 + tally.planned), tally, rng) if needed.any() else None
