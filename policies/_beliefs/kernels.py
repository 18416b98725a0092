"""Stationary correlations, as functions of the squared distance in length scales.

Each returns the correlation and its derivative by that squared distance. They are plain enough
to take arrays, and for numba to compile them for scalars.
"""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from .._problem import Array

KernelName = Literal["matern-5/2", "matern-3/2", "squared-exponential"]
Kernel = Callable[[Any], tuple[Any, Any]]


def matern52(squared: Any) -> tuple[Any, Any]:
    distance = np.sqrt(5 * squared)
    decay = np.exp(-distance)
    return (1 + distance + 5 / 3 * squared) * decay, -5 / 6 * (1 + distance) * decay


def matern32(squared: Any) -> tuple[Any, Any]:
    distance = np.sqrt(3 * squared)
    decay = np.exp(-distance)
    return (1 + distance) * decay, -1.5 * decay


def squared_exponential(squared: Any) -> tuple[Any, Any]:
    correlation = np.exp(-squared / 2)
    return correlation, -correlation / 2


KERNELS: dict[str, Kernel] = {
    "matern-5/2": matern52,
    "matern-3/2": matern32,
    "squared-exponential": squared_exponential,
}


def separations(first: Array, second: Array, categorical: Array) -> Array:
    """Squared differences [attribute, ..., first, second]. Unlike categories are one apart."""
    left, right = np.moveaxis(first, -1, 0), np.moveaxis(second, -1, 0)
    squared = np.square(left[..., :, None] - right[..., None, :], order="C")
    squared[categorical] = squared[categorical] > 0
    return squared


def correlation(
    kernel: Kernel, first: Array, second: Array, categorical: Array, lengths: Array
) -> Array:
    near = np.empty((len(first), len(second)))
    step = max(1, 16_000 // max(len(second), 1))  # rows that stay in the processor's cache
    for start in range(0, len(first), step):
        rows = first[start : start + step]
        squared = np.zeros((len(rows), len(second)))
        for column, length in enumerate(lengths):
            difference = rows[:, column, None] - second[None, :, column]
            squared += (difference != 0 if categorical[column] else difference**2) / length**2
        near[start : start + step] = kernel(squared)[0]
    return near
