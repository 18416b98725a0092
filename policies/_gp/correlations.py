"""Stationary correlations (GPML, section 4.2), as functions of s = sum_d (x_d - x'_d)^2 / l_d^2.

Each returns the correlation and its derivative by s. They are plain enough to take arrays, and for
numba to compile them for scalars.
"""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

KernelName = Literal["matern-5/2", "matern-3/2", "squared-exponential"]
Correlation = Callable[[Any], tuple[Any, Any]]


def matern52(squared: Any) -> tuple[Any, Any]:
    """(1 + r + r^2 / 3) exp(-r), with r^2 = 5 s."""
    distance = np.sqrt(5 * squared)
    decay = np.exp(-distance)
    return (1 + distance + 5 / 3 * squared) * decay, -5 / 6 * (1 + distance) * decay


def matern32(squared: Any) -> tuple[Any, Any]:
    """(1 + r) exp(-r), with r^2 = 3 s."""
    distance = np.sqrt(3 * squared)
    decay = np.exp(-distance)
    return (1 + distance) * decay, -1.5 * decay


def squared_exponential(squared: Any) -> tuple[Any, Any]:
    """exp(-s / 2)."""
    correlation = np.exp(-squared / 2)
    return correlation, -correlation / 2


CORRELATIONS: dict[str, Correlation] = {
    "matern-5/2": matern52,
    "matern-3/2": matern32,
    "squared-exponential": squared_exponential,
}
