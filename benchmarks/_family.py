"""Generated problems of many kinds, on which confidence is put to the test."""

from typing import Any

import numpy as np

SHAPES = "smooth", "rough", "clustered", "misleading"
NOISES = "normal", "skewed", "heavy-tailed", "0/1", "unequal"


class Generated:
    """Its number decides its kind, its size, and how large its differences are beside its noise."""

    def __init__(self, number: int) -> None:
        rng = np.random.default_rng([7, number])
        self.shape, self.noise = SHAPES[number % 4], NOISES[number % 5]
        size = int(rng.integers(3, 17)), int(rng.choice([1, 4, 6, 8, 12, 16]))
        x, y = rng.random((size[0], rng.integers(1, 3))), rng.random((size[1], rng.integers(1, 3)))
        differences = self._differences(x, y, rng)
        differences *= np.exp(rng.uniform(np.log(0.2), np.log(2))) / differences.std(axis=0).mean()
        self.means = differences + rng.choice([0, 1, 10]) * _waves(y, 2, rng)
        self.sds = np.ones(size)
        if self.noise == "0/1":
            self.means = 1 / (1 + np.exp(-(1.5 * differences + _waves(y, 2, rng) / 2)))
        if self.noise == "unequal":
            self.sds = np.exp(
                0.5 * rng.normal(size=(size[0], 1))
                + 0.5 * rng.normal(size=size[1])
                + 0.3 * rng.normal(size=size)
            )
        self.tolerance = 0.1 if self.noise == "0/1" else 0.3
        self.budget = int(np.clip(self.means.size * np.exp(rng.uniform(0, 2.5)), 40, 800))
        self.keys = {
            "alternatives": _rows("a", x),
            "contexts": _rows("c", y),
            "goal": "max",
            "seed": number,
        }

    def _differences(self, x: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        size = len(x), len(y)
        if self.shape == "clustered":
            return rng.normal(size=(3, 3))[
                np.ix_(*(rng.integers(3, size=side) for side in size))
            ] + 0.3 * rng.normal(size=size)
        if self.shape == "rough":
            return rng.normal(size=size) + rng.random() * rng.normal(size=(len(x), 1))
        points = np.hstack([np.repeat(x, len(y), 0), np.tile(y, (len(x), 1))])
        smooth = _waves(points, rng.uniform(1.5, 5), rng).reshape(size)
        if self.shape == "misleading":  # smooth, but for a few pairs that the attributes belie
            smooth += (rng.random(size) < 0.1) * rng.normal(0, 2 * smooth.std(axis=0).mean(), size)
        return smooth

    def __call__(
        self, alternative: dict[str, Any], context: dict[str, Any], rng: np.random.Generator
    ) -> float:
        pair = int(alternative["name"][1:]), int(context["name"][1:])
        if self.noise == "0/1":
            return float(rng.random() < self.means[pair])
        if self.noise == "skewed":
            return self.means[pair] + rng.exponential() - 1
        if self.noise == "heavy-tailed":
            return self.means[pair] + rng.standard_t(3) / np.sqrt(3)
        return rng.normal(self.means[pair], self.sds[pair])

    def losses(self, names: Any) -> np.ndarray:
        return (
            self.means.max(axis=0)
            - self.means[[int(name[1:]) for name in names], range(len(names))]
        )


def _waves(points: np.ndarray, frequency: float, rng: np.random.Generator) -> np.ndarray:
    return np.cos(
        points @ rng.normal(0, frequency, (points.shape[1], 20)) + rng.uniform(0, 2 * np.pi, 20)
    ).sum(axis=1) / np.sqrt(10)


def _rows(letter: str, points: np.ndarray) -> list[dict[str, Any]]:
    return [
        {"name": f"{letter}{row}"} | {f"{letter}_{at}": value for at, value in enumerate(point)}
        for row, point in enumerate(points)
    ]
