"""Standard test functions whose first coordinate is the alternative and the rest the context.

Section 7.1 of Cakmak, Gao and Zhou, "Contextual Ranking and Selection with Gaussian Processes",
on the instances behind their published curves. Coordinates are on the unit cube.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

HARTMANN_WEIGHTS = np.array([1.0, 1.2, 3.0, 3.2])
HARTMANN_RATES = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
HARTMANN_CENTRES = 1e-4 * np.array(
    [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]
)
BRANIN_WEIGHTS = [0.03, 0.07, 0.2, 0.1, 0.15, 0.2, 0.02, 0.08, 0.1, 0.05]


def branin(unit: np.ndarray) -> float:
    x, y = 15 * unit[0] - 5, 15 * unit[1]
    valley = y - 5.1 / (4 * np.pi**2) * x**2 + 5 / np.pi * x - 6
    return -(valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x) + 10)


def griewank(unit: np.ndarray) -> float:
    x = 20 * unit - 10
    return np.cos(x / np.sqrt([1, 2])).prod() - 1 - x @ x / 4000


def griewank_bowl(unit: np.ndarray) -> float:
    x = 10 + 590 * unit
    return -(1 + x @ x / 4000)


def hartmann(unit: np.ndarray) -> float:
    return HARTMANN_WEIGHTS @ np.exp(-(HARTMANN_RATES * (unit - HARTMANN_CENTRES) ** 2).sum(axis=1))


def cosine8(unit: np.ndarray) -> float:
    x = 2 * unit - 1
    return 0.1 * np.cos(5 * np.pi * x).sum() - x @ x


class Surface(NamedTuple):
    height: Callable[[np.ndarray], float]
    scale: float  # to a range of about 100
    alternatives: int
    contexts: int
    width: int  # of a context


SURFACES = {
    "branin": Surface(branin, 0.36989, 10, 10, 1),
    "griewank": Surface(griewank, 48.977, 10, 20, 1),
    "griewank-bowl": Surface(griewank_bowl, 0.56307, 10, 20, 1),
    "hartmann": Surface(hartmann, 26.699, 20, 20, 2),
    "cosine8": Surface(cosine8, 19.366, 20, 40, 7),
}


def alternatives(function: str) -> list[dict[str, Any]]:
    places = np.linspace(0, 1, SURFACES[function].alternatives)
    return [{"name": f"a{row}", "x": place} for row, place in enumerate(places)]


def contexts(function: str) -> list[dict[str, Any]]:
    """The paper's: 53 bits from each two outputs of a Mersenne Twister with seed 0."""
    surface = SURFACES[function]
    words = np.random.RandomState(0).randint(
        2**32, size=(surface.contexts, surface.width, 2), dtype=np.uint64
    )
    points = ((words[..., 0] << 32 | words[..., 1]) % 2**53) / 2**53
    weights = BRANIN_WEIGHTS if function == "branin" else [1] * len(points)
    return [
        {"name": f"c{row}", "weight": weights[row]} | {f"c{i + 1}": x for i, x in enumerate(point)}
        for row, point in enumerate(points)
    ]


@cache
def _mean_at(function: str, *unit: float) -> float:
    return float(SURFACES[function].scale * SURFACES[function].height(np.array(unit)))


def true_mean(alternative: dict[str, Any], context: dict[str, Any], function: str) -> float:
    place = [context[f"c{i + 1}"] for i in range(SURFACES[function].width)]
    return _mean_at(function, alternative["x"], *place)


def simulate(
    alternative: dict[str, Any],
    context: dict[str, Any],
    rng: np.random.Generator,
    function: str,
    noise: float = 3.0,
) -> float:
    return rng.normal(true_mean(alternative, context, function), noise)
