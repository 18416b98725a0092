"""The value of sending a driver of some domicile and fleet to a location.

Section 6.2.3 of Mes, Powell and Frazier, "Hierarchical Knowledge Gradient for Sequential Sampling".
"""

from typing import Any

import numpy as np

# For each fleet: its base value, and what it loses by each unit of distance from home.
FLEETS = {
    "CAN": (7.5, 0.5),
    "WR": (7.5, 0.5),
    "US_S": (6.5, 2.0),
    "US_T": (5.0, 0.0),
    "US_IS": (2.0, 2.0),
    "US_IT": (0.0, 0.0),
}


def true_mean(alternative: dict[str, Any], context: dict[str, Any]) -> float:
    trip = alternative | context  # the driver is part of the choice, or else is the context
    x, y, fleet = trip["location"], trip["domicile"], trip["fleet"]
    if (fleet == "CAN" and x < 1.8) or (fleet == "WR" and x > -0.8):
        return 0.0
    camel = 4 * x**2 - 2.1 * x**4 + x**6 / 3 + x * y - 4 * y**2 + 4 * y**4
    base, homesickness = FLEETS[fleet]
    return base - homesickness * abs(x - 2 * y) - camel


def simulate(
    alternative: dict[str, Any],
    context: dict[str, Any],
    rng: np.random.Generator,
    noise: float = 1.0,
) -> float:
    return rng.normal(true_mean(alternative, context), noise)
