"""Generated problems of many kinds, on which confidence is put to the test."""

from typing import Any

import numpy as np
from scipy.special import expit, ndtr, pdtrik, stdtrit

SHAPES = "smooth", "rough", "clustered", "misleading"
KINDS = (
    *("normal", "skewed", "heavy-tailed", "unequal", "rare loss", "0/1"),
    *("rare events", "counts", "exact zeros", "no noise", "hopeless", "scales"),
)


class Generated:
    """Its number decides its kind, its size, how large its differences are beside its noise, and
    how much of the noise a seed shares.
    """

    def __init__(self, number: int) -> None:
        rng = np.random.default_rng([7, number])
        self.kind = KINDS[number % len(KINDS)]
        self.shape = SHAPES[number // len(KINDS) % 4]
        size = int(rng.integers(3, 17)), int(rng.choice([1, 4, 6, 8, 12]))
        x = rng.random((size[0], rng.integers(1, 3)))
        y = rng.random((size[1], rng.integers(1, 3)))
        differences = self._differences(x, y, rng)
        differences *= np.exp(rng.uniform(np.log(0.2), np.log(2))) / differences.std(axis=0).mean()
        self.shared, level = rng.choice([0, 0.5, 0.9, 0.99]), _waves(y, 2, rng)
        self.means = differences + rng.choice([0, 1, 10]) * level
        self.sds = np.ones(size)
        # A third of the alternatives lose 10 in one run of 5 to 20.
        self.risks = (rng.random((size[0], 1)) < 1 / 3) * rng.uniform(0.05, 0.2, size)
        match self.kind:
            case "0/1":
                self.means = expit(1.5 * differences + level / 2)
            case "rare events":
                self.means = expit(0.7 * differences + level / 2 - 3.5)
            case "counts" | "exact zeros":
                self.means = np.exp(0.7 * differences + level / 2 - 0.5)
            case "unequal":
                effects = rng.normal(size=(size[0], 1)), rng.normal(size=size[1])
                self.sds = np.exp(0.5 * sum(effects) + 0.3 * rng.normal(size=size))
            case "hopeless":
                rows = rng.permutation(size[0])[: rng.integers(1, size[0] - 1)]
                self.means[rows] = -(10 ** rng.uniform(1.5, 9, (len(rows), 1)))
                self.sds[rows] = -self.means[rows] * rng.choice([0, 1e-3, 0.3])
            case "scales":
                self.sds = self.sds * 10 ** rng.uniform(0, 6, size[1])
                self.means = self.means * self.sds
        self.goal = "min" if self.kind == "exact zeros" else str(rng.choice(["min", "max"]))
        if self.kind in ("hopeless", "rare loss"):
            self.goal = "max"
        self.tolerance = {"0/1": 0.1, "rare events": 0.02}.get(self.kind, 0.3)
        self.budget = int(np.clip(self.means.size * np.exp(rng.uniform(0, 3)), 40, 800))
        self.keys = {
            "alternatives": _rows("a", x),
            "contexts": _rows("c", y),
            "goal": self.goal,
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

    def __call__(self, alternative: dict[str, Any], context: dict[str, Any], seed: int) -> float:
        """A normal score, part shared and part the alternative's own, is turned into the kind."""
        pair = int(alternative["name"][1:]), int(context["name"][1:])
        common, own = (
            np.random.default_rng([seed, key]).normal(size=2) for key in (0, pair[0] + 1)
        )
        score, other = np.sqrt(self.shared) * common + np.sqrt(1 - self.shared) * own
        mean, uniform = self.means[pair], ndtr(score)
        match self.kind:
            case "0/1" | "rare events":
                return float(uniform < mean)
            case "counts":
                return float(np.ceil(pdtrik(uniform, mean)))
            case "exact zeros":  # an exponential's excess over 1, times e to restore the mean
                return mean * np.e * max(-np.log(uniform) - 1, 0)
            case "skewed":
                return mean - np.log(uniform) - 1
            case "heavy-tailed":
                return mean + stdtrit(3, uniform) / np.sqrt(3)
            case "rare loss":
                return mean + score / 2 - 10 * ((ndtr(other) < self.risks[pair]) - self.risks[pair])
            case "no noise":
                return mean
        return mean + self.sds[pair] * score

    def losses(self, leaders: np.ndarray) -> np.ndarray:
        means = self.means if self.goal == "max" else -self.means
        return means.max(axis=0) - means[leaders, np.arange(len(leaders))]


def _waves(points: np.ndarray, frequency: float, rng: np.random.Generator) -> np.ndarray:
    return np.cos(
        points @ rng.normal(0, frequency, (points.shape[1], 20)) + rng.uniform(0, 2 * np.pi, 20)
    ).sum(axis=1) / np.sqrt(10)


def _rows(letter: str, points: np.ndarray) -> list[dict[str, Any]]:
    return [
        {"name": f"{letter}{row}"} | {f"{letter}_{at}": value for at, value in enumerate(point)}
        for row, point in enumerate(points)
    ]
