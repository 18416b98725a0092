"""A simulator that draws from stored runs."""

from statistics import fmean
from typing import Any

import numpy as np

from ._outcome import Outcome

Runs = dict[tuple[str, str], list[Outcome]]


class Replay:
    """Returns one of the pair's runs at random, moved towards their mean by the share `shrink`."""

    def __init__(self, runs: Runs, objective: str, shrink: float = 0.0) -> None:
        self.runs, self.objective, self.shrink = runs, objective, shrink
        self.means = {pair: fmean(each.value for each in own) for pair, own in runs.items()}

    def true_mean(self, alternative: dict[str, Any], context: dict[str, Any]) -> float:
        return self.means[alternative["name"], context["name"]]

    def __call__(
        self, alternative: dict[str, Any], context: dict[str, Any], rng: np.random.Generator
    ) -> Any:
        runs = self.runs[alternative["name"], context["name"]]
        run = runs[rng.integers(len(runs))]
        value = run.value + self.shrink * (self.true_mean(alternative, context) - run.value)
        return run.outputs | {self.objective: value} if run.outputs else value
