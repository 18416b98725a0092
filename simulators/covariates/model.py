"""Revised Griewank functions of a context in [0, 10]^d.

Section 5 and Appendix I of Ding, Hong, Shen and Zhang, "Knowledge Gradient for Selection with
Covariates: Consistency and Computation".
"""

import math
from typing import Any

import numpy as np


def contexts(dimension: int, density: str = "uniform") -> dict[str, dict[str, float]]:
    bell = {"mean": 0.0, "sd": 4.0} if density == "normal" else {}
    return {f"x{j + 1}": {"min": 0.0, "max": 10.0} | bell for j in range(dimension)}


def true_mean(alternative: dict[str, Any], context: dict[str, Any], dimension: int) -> float:
    x = [context[f"x{j + 1}"] for j in range(dimension)]
    waves = math.prod(
        math.cos(x[j] / math.sqrt(alternative["index"] * (j + 1))) for j in range(dimension)
    )
    return sum(value**2 for value in x) / 4000 - 1.5 ** (dimension - 1) * waves


def simulate(
    alternative: dict[str, Any],
    context: dict[str, Any],
    rng: np.random.Generator,
    dimension: int,
    density: str = "uniform",
    unequal_costs: bool = False,
    unequal_noise: bool = False,
) -> dict[str, float]:
    mean = true_mean(alternative, context, dimension)
    variance = 0.01 * (1.5 ** (dimension - 1) + mean if unequal_noise else 1)
    distance = sum((context[f"x{j + 1}"] - 5) ** 2 for j in range(dimension))
    cost = 2.0 ** (3 - alternative["index"]) * (1 + distance / (10 * dimension))
    return {"value": rng.normal(mean, math.sqrt(variance)), "cost": cost if unequal_costs else 1.0}
