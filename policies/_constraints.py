"""Limits on an output's mean, or on the chance of an event in one run."""

import operator
from dataclasses import dataclass
from typing import Any

import numpy as np

COMPARISONS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}


@dataclass(frozen=True)
class Constraint:
    """mean(quantity) `comparison` limit. The quantity is the output, or 1 where the `event` is."""

    text: str
    output: str
    comparison: str
    limit: float
    margin: float = 0.0  # so near the limit, either verdict is right
    event: tuple[str, float] | None = None  # a comparison of the output with a threshold

    @property
    def sign(self) -> float:
        return 1.0 if self.comparison.startswith(">") else -1.0

    def slack(self, output: Any) -> Any:
        """For each run, something whose mean is not negative just where the constraint is met."""
        if self.event is not None:
            happened = COMPARISONS[self.event[0]](output, self.event[1])
            output = np.where(np.isnan(output), np.nan, happened)
        return self.sign * (output - self.limit)

    def quantity(self, slack: Any) -> Any:
        return self.limit + self.sign * slack
