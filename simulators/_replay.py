"""A simulator that draws from stored runs."""

from statistics import fmean
from typing import Any

import numpy as np

Runs = dict[tuple[str, str], list[float]]


class Replay:
    """Returns one of the pair's runs at random, moved towards their mean by the share `shrink`."""

    def __init__(self, runs: Runs, shrink: float = 0.0) -> None:
        self.runs, self.shrink = runs, shrink
        self.means = {pair: fmean(values) for pair, values in runs.items()}

    def true_mean(self, alternative: dict[str, Any], context: dict[str, Any]) -> float:
        return self.means[alternative["name"], context["name"]]

    def __call__(
        self, alternative: dict[str, Any], context: dict[str, Any], rng: np.random.Generator
    ) -> float:
        values = self.runs[alternative["name"], context["name"]]
        value = values[rng.integers(len(values))]
        return value + self.shrink * (self.true_mean(alternative, context) - value)
