"""What has been seen of each alternative, where no context comes twice."""

import numpy as np

from .._problem import Array, Point
from .._tally import standardiser


class Samples:
    """The counterpart of a tally. Its arrays have one column, for all contexts together."""

    def __init__(self, alternatives: int) -> None:
        self.points: list[list[Point]] = [[] for _ in range(alternatives)]
        self.values: list[list[float]] = [[] for _ in range(alternatives)]
        self.costs: list[list[float]] = [[] for _ in range(alternatives)]
        self.flying: list[list[Point]] = [[] for _ in range(alternatives)]
        self.count = np.zeros((alternatives, 1), int)
        self.pending = np.zeros((alternatives, 1), int)
        self.available = np.ones((alternatives, 1), bool)
        self.total = 0

    @property
    def planned(self) -> Array:
        return self.count + self.pending

    def expect(self, alternative: int, point: Point) -> None:
        self.flying[alternative].append(point)
        self.pending[alternative] += 1

    def withdraw(self, alternative: int, point: Point) -> None:
        self.flying[alternative].remove(point)
        self.pending[alternative] -= 1

    def observe(self, alternative: int, point: Point, value: float, cost: float = np.nan) -> None:
        self.withdraw(alternative, point)
        self.points[alternative].append(point)
        self.values[alternative].append(value)
        self.costs[alternative].append(cost)
        self.count[alternative] += 1
        self.total += 1

    def load(self, alternatives: Array, points: Array, values: Array, costs: Array) -> None:
        for alternative, point, value, cost in zip(
            alternatives, points.tolist(), values, costs, strict=True
        ):
            self.expect(alternative, tuple(point))
            self.observe(alternative, tuple(point), value, cost)

    def scale(self) -> tuple[float, float]:
        return standardiser(np.concatenate(self.values))
