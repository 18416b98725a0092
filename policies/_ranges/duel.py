"""Comparing settings that no one local model covers, by runs on the seeds that they share."""

from typing import NamedTuple

import numpy as np

from .._arrays import Array

LEAST_PAIRED = 3


class Sampled(NamedTuple):
    """What one setting gave, or would have given, on some seeds. Both are [seeds]."""

    seeds: Array
    values: Array

    @classmethod
    def of(cls, seeds: Array, values: Array) -> "Sampled":
        distinct, labels, counts = np.unique(seeds, return_inverse=True, return_counts=True)
        return cls(distinct, np.bincount(labels, values, len(distinct)) / counts)


class Lead(NamedTuple):
    mean: float
    error: float
    dof: float

    @property
    def score(self) -> float:
        return self.mean / (self.error + 1e-300)


def lead(first: Sampled, second: Sampled) -> Lead:
    """By how much the first is ahead: on their common seeds, or on all if that is surer."""
    sizes = len(first.values), len(second.values)
    if min(sizes) < 2:
        return Lead(0.0, np.inf, 1)
    errors = [each.values.std(ddof=1) / np.sqrt(len(each.values)) for each in (first, second)]
    apart = Lead(
        first.values.mean() - second.values.mean(), float(np.hypot(*errors)), min(sizes) - 1
    )
    _, here, there = np.intersect1d(first.seeds, second.seeds, return_indices=True)
    if len(here) < LEAST_PAIRED:
        return apart
    gaps = first.values[here] - second.values[there]
    paired = Lead(gaps.mean(), gaps.std(ddof=1) / np.sqrt(len(gaps)), len(gaps) - 1)
    return paired if paired.error <= apart.error else apart
