"""The question as a policy sees it: indices and numeric features, and always a maximum."""

from dataclasses import dataclass, field
from itertools import product
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from annotated_types import Ge, Gt
from numpy.typing import NDArray

from ._constraints import Constraint

if TYPE_CHECKING:
    from ._region import Region

Array = NDArray[Any]
Pair = tuple[int, int]
Point = tuple[float, ...]
Place = int | Point  # an alternative or a context: a row of a list, or a point in ranges
DIGITS = 12  # to which points are rounded, so that one is still itself after a trip through the log

# The types of policies' options, by which a study file is checked.
Positive = Annotated[float, Gt(0)]
NonNegative = Annotated[float, Ge(0)]
Count = Annotated[int, Ge(1)]


class Unsuitable(ValueError):
    """A policy cannot serve a study. The message says why, and names a policy that can."""


@dataclass(frozen=True)
class Features:
    """The attributes of some rows: numbers scaled to [0, 1], categories as integer codes."""

    values: Array
    categorical: Array
    names: tuple[str, ...]
    spans: Array  # the user's units in one scaled unit

    @classmethod
    def none(cls, rows: int) -> "Features":
        return cls.numeric(np.empty((rows, 0)))

    @classmethod
    def numeric(cls, values: Array) -> "Features":
        width = values.shape[1]
        names = tuple(f"x{column + 1}" for column in range(width))
        return cls(values, np.zeros(width, bool), names, np.ones(width))

    def __len__(self) -> int:
        return len(self.values)

    @property
    def width(self) -> int:
        return len(self.names)

    def distinct(self) -> "Features":
        """With the row's identity as one more category, if two rows look alike."""
        if self.width and len(np.unique(self.values, axis=0)) == len(self):
            return self
        return Features(
            np.column_stack([self.values, np.arange(len(self))]),
            np.append(self.categorical, True),
            (*self.names, "name"),
            np.append(self.spans, 1.0),
        )


@dataclass(frozen=True)
class Domain:
    """Continuous context attributes on the unit cube, and their density."""

    names: tuple[str, ...]
    spans: Array
    normal: dict[int, tuple[float, float]] = field(default_factory=dict)  # column: mean, sd
    # Columns read from one table are drawn together, which keeps their correlation.
    observed: tuple[tuple[list[int], Array], ...] = ()

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        from scipy.special import ndtr, ndtri

        strata = rng.permuted(np.tile(np.arange(count), (len(self.names), 1)), axis=1).T
        points = (strata + rng.random(strata.shape)) / count
        for column, (mean, sd) in self.normal.items():
            mirror = -1 if mean < 0.5 else 1  # ndtr is precise in the lower tail only
            low, high = ndtr(mirror * (np.array([0, 1]) - mean) / sd)
            points[:, column] = mean + mirror * sd * ndtri(low + points[:, column] * (high - low))
        for columns, table in self.observed:
            points[:, columns] = table[rng.integers(len(table), size=count)]
        return points.clip(0, 1)


@dataclass(frozen=True)
class Problem:
    """What is known before any evaluation.

    With a `domain`, a context is a point: a row of `contexts`, then the continuous attributes.
    With a `region`, an alternative is a point in it, and `alternatives` has one row for them all.
    """

    alternatives: Features
    contexts: Features
    weights: Array
    objective: Literal["expected", "worst"] = "expected"
    tolerance: float = 0.0
    budget: int | None = None
    by_cost: bool = False
    domain: Domain | None = None
    sign: float = 1.0  # -1 where the user minimises, so that values arrive negated
    shared_seeds: bool = False  # of the evaluations to come
    constraints: tuple[Constraint, ...] = ()
    quantile: float | None = None  # of the values as they arrive, in place of their mean
    baseline: Place | None = None
    guarantee: float | None = None
    region: "Region | None" = None

    @classmethod
    def plain(cls, alternatives: int, contexts: int, **settings: Any) -> "Problem":
        """Equally weighted contexts, and no attributes."""
        weights = np.full(contexts, 1 / contexts)
        return cls(Features.none(alternatives), Features.none(contexts), weights, **settings)

    @property
    def shape(self) -> Pair:
        return len(self.alternatives), len(self.contexts)

    @property
    def pairs(self) -> int:
        return len(self.alternatives) * len(self.contexts)

    @property
    def ranged(self) -> bool:
        return bool(self.region or self.domain)

    @property
    def cells(self) -> Pair:
        """The shape of a tally: over ranges, one row or column stands for a whole side."""
        return self.shape[0], 1 if self.domain else self.shape[1]

    def columns(self, side: int) -> Features:
        """What the columns of `locate` are, for the alternatives (0) or the contexts (1)."""
        if side == 0:
            return self.region.features if self.region else self.alternatives
        if self.domain is None:
            return self.contexts
        width = len(self.domain.names)
        return Features(
            np.empty((0, self.contexts.width + width)),
            np.append(self.contexts.categorical, np.zeros(width, bool)),
            self.contexts.names + self.domain.names,
            np.append(self.contexts.spans, self.domain.spans),
        )

    def locate(self, side: int, places: Array) -> Array:
        """The features [places, width] of some rows [places] or points [places, ...]."""
        if places.ndim == 1:
            return self.columns(side).values[places.astype(int)]
        if side == 0:
            return places
        return np.hstack([self.contexts.values[places[:, 0].astype(int)], places[:, 1:]])

    def representative(self) -> Array:
        """A coarse grid over the ranges; in many dimensions, a sample from their density."""
        assert self.domain is not None
        units: Any = self.domain.sample(24, np.random.default_rng(0))
        if (width := len(self.domain.names)) <= 3:
            units = list(product(np.linspace(0, 1, [11, 5, 3][width - 1]), repeat=width))
        return np.array([(row, *unit) for row in range(len(self.contexts)) for unit in units])

    def sample_points(self, count: int, rng: np.random.Generator, uniform: bool = False) -> Array:
        """Points as the user will meet them, or else spread evenly."""
        assert self.domain is not None
        rows = rng.choice(len(self.contexts), count, p=None if uniform else self.weights)
        shape = count, len(self.domain.names)
        return np.column_stack(
            [rows, rng.random(shape) if uniform else self.domain.sample(count, rng)]
        ).round(DIGITS)
