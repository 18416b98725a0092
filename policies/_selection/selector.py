"""A cold fit to the table, so that the same evaluations always give the same answer."""

from functools import cached_property
from typing import Any

import numpy as np

from .._beliefs.base import Belief
from .._evaluations import Evaluations
from .._guarantee import Guarantee
from .._policy import Policy
from .._pooled.model import Model
from .._pooled.outputs import Outputs, quantities
from .._pooled.sample import Sample
from .._problem import Array
from .ensemble import Ensemble
from .selection import ListedSelection, RegionSelection, Selection


class Selector:
    """The policy's own belief gives the means, where it can. How sure they are always comes from
    the pooled model, which is the one that has been calibrated.
    """

    def __init__(self, policy: Policy[Any], evaluations: Evaluations) -> None:
        self.policy = policy
        self.evaluations = evaluations
        self.problem = evaluations.problem
        self.failures = np.zeros(self.problem.cells, int)
        failed = np.isnan(evaluations.values)
        np.add.at(self.failures, tuple(side[failed] for side in evaluations.cells), 1)
        tally = evaluations.tally
        self.eligible = ((tally.count > 0) | (self.failures == 0)) & (tally.total > 0)
        self._others: dict[str, Ensemble] = {}

    @cached_property
    def outputs(self) -> Outputs:
        return Outputs(self.evaluations)

    @cached_property
    def ensembles(self) -> list[Ensemble]:
        """The objective's, then each constraint's."""
        return list(map(Ensemble, self.outputs.models))

    def ensemble_of(self, output: str) -> Ensemble:
        if output not in self._others:
            self._others[output] = Ensemble(
                Model(Sample(self.evaluations, self.evaluations.output(output), None, screen=False))
            )
        return self._others[output]

    @cached_property
    def beliefs(self) -> list[Belief]:
        """The policy's own, as `ensembles`; none if the pooled model gives the means too."""
        evaluations, problem = self.evaluations, self.problem
        if self.policy._pooled or problem.region:
            return []
        first = self.policy._belief(problem, evaluations)
        shared = (evaluations.seeds >= 0).any() and not problem.domain
        if shared and not first.paired:
            return []
        beliefs = [first]
        if problem.constraints or problem.quantile is not None:
            tables = [evaluations.snapshot(values=each) for each in quantities(evaluations)]
            beliefs = [self.policy._belief(problem, table) for table in tables]
        for belief in beliefs:
            belief.keep_current()
        return beliefs

    @cached_property
    def guarantee(self) -> Guarantee | None:
        return Guarantee(self.evaluations) if self.problem.guarantee else None

    def clusters(self) -> tuple[Array, Array] | None:
        if self.beliefs:
            return self.beliefs[0].clusters()
        model = self.outputs.models[0]
        return None if model.sample.exact else model.labels  # which would only fit rounding

    def select(self, contexts: Array | None = None) -> Selection:
        """In the study's listed contexts, or in others with these features [contexts, width]."""
        return (RegionSelection if self.problem.region else ListedSelection)(self, contexts)
