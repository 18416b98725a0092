"""The models that a study's question needs: its objective, its constraints, and where runs fail."""

from collections.abc import Iterator
from copy import copy

import numpy as np

from .._evaluations import Evaluations
from .._problem import Array
from .._quantile import pseudo_values
from .model import Model
from .sample import Sample
from .surface import Surface


def quantities(evaluations: Evaluations) -> Iterator[Array]:
    """For each evaluation, the things whose means matter: the objective, and each slack."""
    level = evaluations.problem.quantile
    yield evaluations.values if level is None else pseudo_values(evaluations, level)
    for constraint in evaluations.problem.constraints:
        yield constraint.slack(evaluations.output(constraint.output))


def samples(evaluations: Evaluations) -> Iterator[tuple[Sample, float]]:
    """Of each of those, with the least variance that one of its results is taken to have."""
    objective, *slacks = quantities(evaluations)
    yield Sample(evaluations, objective, None), 0
    for slack, constraint in zip(slacks, evaluations.problem.constraints, strict=True):
        # An event at its limit has this variance, whether or not one has been seen.
        least = constraint.limit * (1 - constraint.limit) if constraint.event else 0
        yield (
            Sample(
                evaluations, slack, 0.0, screen=not constraint.event, noisy=bool(constraint.event)
            ),
            least,
        )


class Outputs:
    """`models` are the objective's, then one of each constraint's slack."""

    def __init__(self, evaluations: Evaluations, earlier: "Outputs | None" = None) -> None:
        self.evaluations = evaluations
        self.models: list[Model] = [
            Model(sample, earlier.models[place] if earlier else None, least)
            for place, (sample, least) in enumerate(samples(evaluations))
        ]
        self.failures: Model | None = self._failures(earlier.failures if earlier else None)
        self.cost: Model | None = earlier.cost if earlier else None

    def given(self, evaluations: Evaluations) -> "Outputs":
        """The same hyperparameters, on more results."""
        later = copy(self)
        later.models = [
            model.given(sample)
            for model, (sample, _) in zip(self.models, samples(evaluations), strict=True)
        ]
        later.failures = later._failures(self.failures)
        return later

    def costs(self, alternatives: Array, contexts: Array, extra: list[Array | None]) -> Array:
        """Over ranges: the expected cost of some pairs, from a model of its log."""
        costs = self.evaluations.costs
        logs = np.log(np.where(costs > 0, costs, np.nan))
        self.cost = model = Model(Sample(self.evaluations, logs, None, screen=False), self.cost)
        return np.exp(
            Surface(model).mean(model.points(alternatives, contexts, model.tables(*extra)))
        )

    def _failures(self, earlier: Model | None) -> Model | None:
        """Over ranges: the chance that a run fails, or gives a result beyond comparison."""
        evaluations = self.evaluations
        if evaluations.problem.region is None:
            return None
        objective = self.models[0].sample
        bad = np.isnan(evaluations.values)
        bad[~bad] = objective.screened[objective.pair_of]
        return (
            Model(Sample(evaluations, bad * 1.0, 0.5, screen=False), earlier) if bad.any() else None
        )


def estimated_best(means: list[Array], units: list[float], eligible: Array) -> Array:
    """Each context's recommendation, from means [alternatives, contexts] of the objective and of
    each constraint's slack: the best that seems feasible, or else the one that is nearest to it.
    """
    missed = np.where(eligible, violation(means, units), np.inf)
    return np.where(missed <= missed.min(axis=0), means[0], -np.inf).argmax(axis=0)


def violation(means: list[Array], units: list[float]) -> Array:
    """By how many of their units the constraints seem to be missed, in all."""
    total = np.zeros(means[0].shape)
    for slack, unit in zip(means[1:], units[1:], strict=True):
        total += np.maximum(-slack / unit - ON_THE_LINE, 0)
    return total


# In units of an output's spread: ten times the sd that the variance floor gives an exact output.
ON_THE_LINE = 1e-4
