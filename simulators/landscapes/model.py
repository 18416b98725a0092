"""Functions of one or two attributes on a grid, with a single context.

Section 6.2 of Mes, Powell and Frazier, "Hierarchical Knowledge Gradient for Sequential Sampling".
`instance` picks the draw of a random function; `shuffled` swaps two quadrants of a grid.
"""

from functools import cache
from typing import Any

import numpy as np

LINE, SIDE = 128, 32
DOMAINS: dict[str, list[tuple[float, float]]] = {
    "camel": [(-1.6, 2.4), (-0.8, 1.2)],
    "camel-wide": [(-2, 3), (-1, 1.5)],
    "tilted-branin": [(-5, 10), (0, 15)],
}


def alternatives(function: str) -> dict[str, list[int]]:
    if function in DOMAINS:
        return {"i": list(range(SIDE)), "j": list(range(SIDE))}
    return {"i": list(range(LINE))}


def _line(function: str, rho: float, rng: np.random.Generator) -> np.ndarray:
    if function == "independent":
        return rng.random(LINE)
    places = np.arange(1, LINE + 1)
    squared = (places[:, None] - places) ** 2
    if function == "stationary":
        correlation = np.exp(-squared / ((LINE - 1) * rho) ** 2)
    else:  # Gibbs's covariance
        lengths = 1 + 10 * (1 + np.sin(2 * np.pi * (places / LINE + rng.random())))
        both = lengths[:, None] ** 2 + lengths**2
        correlation = np.sqrt(2 * np.outer(lengths, lengths) / both) * np.exp(-squared / both)
    return np.linalg.cholesky(0.5 * correlation + 1e-10 * np.eye(LINE)) @ rng.standard_normal(LINE)


def _grid(function: str, shuffled: bool) -> np.ndarray:
    middles = (np.arange(SIDE) + 0.5) / SIDE
    across, down = (low + (high - low) * middles for low, high in DOMAINS[function])
    x, y = np.meshgrid(across, down, indexing="ij")
    if function == "tilted-branin":
        bend = (y - 5.1 / (4 * np.pi**2) * x**2 + 5 / np.pi * x - 6) ** 2
        loss = bend + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x) + 10 + x / 2
    else:
        loss = 4 * x**2 - 2.1 * x**4 + x**6 / 3 + x * y - 4 * y**2 + 4 * y**4
    if shuffled:
        low = np.s_[: SIDE // 2, : SIDE // 2]
        high = np.s_[SIDE // 2 :, SIDE // 2 :]
        loss[low], loss[high] = loss[high].copy(), loss[low].copy()
    return -loss


@cache
def _means(function: str, instance: int, rho: float, shuffled: bool) -> np.ndarray:
    if function in DOMAINS:
        return _grid(function, shuffled)
    return _line(function, rho, np.random.default_rng([2, instance]))[:, None]


def true_mean(
    alternative: dict[str, Any],
    context: dict[str, Any],
    function: str,
    instance: int = 0,
    rho: float = 0.1,
    shuffled: bool = False,
) -> float:
    return _means(function, instance, rho, shuffled)[alternative["i"], alternative.get("j", 0)]


def simulate(
    alternative: dict[str, Any],
    context: dict[str, Any],
    rng: np.random.Generator,
    noise: float,
    **landscape: Any,
) -> float:
    return rng.normal(true_mean(alternative, context, **landscape), noise)
