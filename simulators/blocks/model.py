"""Means drawn around the centres of blocks of alternatives and contexts.

Section 5.1 of Li, Lam and Peng, "Efficient Learning for Clustering and Optimizing
Context-Dependent Designs". `instance` picks the draw of the means and the noise levels.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np


class Case(NamedTuple):
    alternatives: list[int]  # the sizes of their clusters
    contexts: list[int]
    centres: list[list[float]]
    scatter: float
    noise: tuple[float, float]
    attributes: list[float]  # the mean of the contexts' one attribute, in each cluster


CASES = {
    "one-cluster-10": Case([10], [10], [[50]], 3, (8, 12), [5]),
    "clusters-10": Case([6, 4], [4, 6], [[20, 60], [40, 80]], 3, (8, 12), [4, 6]),
    "one-cluster-30": Case([30], [30], [[50]], 15, (4, 6), [5]),
    "clusters-30": Case(
        [10] * 3, [10] * 3, [[10, 40, 70], [20, 50, 80], [30, 60, 90]], 1.5, (4, 6), [2, 5, 8]
    ),
}


def alternatives(case: str) -> list[dict[str, Any]]:
    return [{"name": f"a{row}"} for row in range(sum(CASES[case].alternatives))]


def contexts(case: str) -> list[dict[str, Any]]:
    places = np.random.default_rng(0).normal(
        np.repeat(CASES[case].attributes, CASES[case].contexts)
    )
    return [{"name": f"c{row}", "x": place} for row, place in enumerate(places)]


@cache
def _draw(case: str, instance: int) -> np.ndarray:
    """The mean and the standard deviation, [alternative, context, 2]."""
    plan, rng = CASES[case], np.random.default_rng([1, instance])
    centres = np.repeat(np.repeat(plan.centres, plan.alternatives, axis=0), plan.contexts, axis=1)
    return np.dstack([rng.normal(centres, plan.scatter), rng.uniform(*plan.noise, centres.shape)])


def _moments(
    alternative: dict[str, Any], context: dict[str, Any], case: str, instance: int
) -> np.ndarray:
    return _draw(case, instance)[int(alternative["name"][1:]), int(context["name"][1:])]


def true_mean(
    alternative: dict[str, Any], context: dict[str, Any], case: str, instance: int = 0
) -> float:
    return _moments(alternative, context, case, instance)[0]


def simulate(
    alternative: dict[str, Any],
    context: dict[str, Any],
    rng: np.random.Generator,
    case: str,
    instance: int = 0,
) -> float:
    return rng.normal(*_moments(alternative, context, case, instance))
