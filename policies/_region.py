"""Alternatives that are searched: a box, on a lattice in part, cut by linear limits."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ._problem import DIGITS, Array, Features

SLACK = 1e-9  # of a limit's size, for rounding


@dataclass(frozen=True)
class Dimension:
    """One attribute. A point holds it scaled to [0, 1], or as a category's number."""

    name: str
    low: float
    high: float
    log: bool = False
    step: float | None = None
    choices: tuple[float, ...] | None = None  # listed numbers, in rising order
    categorical: bool = False  # then `high` is the last category's number

    def to_unit(self, values: Any) -> Array:
        if self.categorical:
            return np.asarray(values, float)
        values, low, high = map(np.log if self.log else np.asarray, (values, self.low, self.high))
        return (values - low) / ((high - low) or 1.0)

    def from_unit(self, units: Any) -> Array:
        """The nearest values that are allowed."""
        if self.categorical:
            return np.rint(units).clip(0, self.high)
        if self.log:
            return self.snap(self.low * (self.high / self.low) ** units)
        return self.snap(self.low + units * (self.high - self.low))

    def snap(self, values: Array) -> Array:
        if self.choices is not None:
            choices = np.array(self.choices)
            return choices[np.searchsorted((choices[1:] + choices[:-1]) / 2, values)]
        if self.step is not None:
            last = np.floor((self.high - self.low) / self.step + 1e-9)
            return self.low + self.step * np.rint((values - self.low) / self.step).clip(0, last)
        return np.clip(values, self.low, self.high)

    @property
    def spacing(self) -> float:
        """Between neighbouring values, at most; 0 if it is continuous."""
        if self.choices is not None:
            return float(np.diff(self.choices).max(initial=0))
        return 1.0 if self.categorical else self.step or 0.0


@dataclass(frozen=True)
class Limits:
    """lower <= matrix @ values <= upper, in the user's units."""

    matrix: Array  # [limits, attributes]
    lower: Array
    upper: Array

    def excess(self, values: Array) -> Array:
        """[points, limits]: how far above (+) or below (-) each point is, beyond rounding."""
        totals = values @ self.matrix.T
        excess = totals - totals.clip(self.lower, self.upper)
        return np.where(
            np.abs(excess) > SLACK * (np.abs(values) @ np.abs(self.matrix.T)), excess, 0
        )

    def allow(self, values: Array) -> Array:
        return np.logical_not(self.excess(values).any(axis=1))


@dataclass(frozen=True)
class Region:
    dimensions: tuple[Dimension, ...]
    limits: Limits | None = None

    @cached_property
    def features(self) -> Features:
        """The columns of its points, with no rows."""
        return Features(
            np.empty((0, len(self.dimensions))),
            np.array([each.categorical for each in self.dimensions]),
            tuple(each.name for each in self.dimensions),
            np.array([each.high - each.low for each in self.dimensions]),
        )

    def values(self, points: Array) -> Array:
        return np.column_stack(
            [d.from_unit(x) for d, x in zip(self.dimensions, points.T, strict=True)]
        )

    def points(self, values: Array) -> Array:
        units = [d.to_unit(x) for d, x in zip(self.dimensions, values.T, strict=True)]
        return np.column_stack(units).round(DIGITS) + 0.0

    def allows(self, points: Array) -> Array:
        inside = ((points >= 0) & ((points <= 1) | self.features.categorical)).all(axis=1)
        inside &= (np.abs(self.points(values := self.values(points)) - points) < 1e-9).all(axis=1)
        return inside if self.limits is None else inside & self.limits.allow(values)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """At most `count` allowed points, from a Latin hypercube."""
        strata = rng.permuted(np.tile(np.arange(count), (len(self.dimensions), 1)), axis=1).T
        points = (strata + rng.random(strata.shape)) / count
        for column, each in enumerate(self.dimensions):
            if each.categorical:
                points[:, column] = np.floor(points[:, column] * (each.high + 1))
        repaired, allowed = self.repair(points, rng)
        if self.limits is None:
            return repaired
        inside = self.limits.allow(self.values(points))
        points = (
            repaired[allowed]
            if allowed.sum() > 1
            else np.vstack([repaired[allowed], np.asarray(self.anchor)])
        )
        # Repaired points lie on the boundary. Mixing them in pairs fills the inside.
        share = rng.random((len(points), 1)) * ~self.features.categorical * (inside.mean() < 0.5)
        mixed, allowed = self.repair(points + share * (rng.permutation(points) - points), rng)
        return np.where(allowed[:, None], mixed, points)[:count]

    def perturb(
        self, points: Array, radius: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Neighbours, as `repair` gives them. `radius` [points, 1 or width] is a step's sd.

        Only a few attributes move at a time, as in DYCORS (Regis and Shoemaker, 2013).
        """
        width = len(self.dimensions)
        moves = rng.random(points.shape) < rng.uniform(min(1, 2 / width), 1, (len(points), 1))
        spacing = np.array([d.spacing / ((d.high - d.low) or 1) for d in self.dimensions])
        moved = points + moves * np.maximum(radius, 0.6 * spacing) * rng.normal(size=points.shape)
        for column, each in enumerate(self.dimensions):
            if each.categorical:
                others = rng.integers(int(each.high) + 1, size=len(points))
                moved[:, column] = np.where(
                    rng.random(len(points)) < 0.2, others, points[:, column]
                )
        return self.repair(moved, rng)

    def repair(self, points: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Each point moved towards an allowed one near it, and whether it got there."""
        values = self.values(points)
        if self.limits is None:
            return self.points(values), np.ones(len(points), bool)
        points = self.points(self._project(values, self.limits, rng))
        return points, self.limits.allow(self.values(points))

    def _project(self, values: Array, limits: Limits, rng: np.random.Generator) -> Array:
        """Alternating projections on each limit and on the box; then, on the lattice, steps of
        one attribute at a time that take up what rounding left.
        """
        low, high = (
            np.array([getattr(d, end) for d in self.dimensions]) for end in ("low", "high")
        )
        free = np.array([not each.spacing for each in self.dimensions])
        for movable, rounds in [(free | True, 20), (free, 20 if free.any() else 0)]:
            for _ in range(rounds):
                if limits.allow(values).all():
                    break
                for row, normal in enumerate(limits.matrix):
                    excess = limits.excess(values)[:, [row]]
                    room = np.where(excess * normal > 0, values > low, values < high)
                    direction = normal * (high - low) ** 2 * room * movable
                    length = (direction @ normal)[:, None]
                    values = (values - excess * direction / (length + 1e-300)).clip(low, high)
            values = self.values(self.points(values)) if movable is True else values
        for _ in range(6 * len(free) * (not free.all())):
            if not len(outside := np.flatnonzero(~limits.allow(values))):
                break
            column, trial = int(rng.choice(np.flatnonzero(~free))), values[outside]
            excess, dimension = limits.excess(trial), self.dimensions[column]
            trial[:, column] -= np.sign(excess @ limits.matrix[:, column]) * dimension.spacing
            trial[:, column] = dimension.snap(trial[:, column])
            closer = np.abs(limits.excess(trial)).sum(axis=1) <= np.abs(excess).sum(axis=1)
            values[outside[closer]] = trial[closer]
        return values

    @cached_property
    def anchor(self) -> Array | None:
        """One allowed point, by mixed-integer programming. None if there is none."""
        from scipy.linalg import block_diag
        from scipy.optimize import Bounds, LinearConstraint, milp

        # values = offset + basis @ z, where z counts steps, or picks one of an attribute's choices
        bases = [np.array([d.choices or (d.step or 1.0,)]) for d in self.dimensions]
        basis = block_diag(*bases)
        listed = np.array([bool(d.choices) for d in self.dimensions])
        offset = np.array([d.low for d in self.dimensions]) * ~listed
        owners = np.repeat(np.arange(len(bases)), [each.size for each in bases])
        most = [1 if d.choices else (d.high - d.low) / (d.step or 1) for d in self.dimensions]
        rules = [LinearConstraint(owners == row, 1, 1) for row in np.flatnonzero(listed)]
        if (limits := self.limits) is not None:
            fixed = limits.matrix @ offset
            rules.append(
                LinearConstraint(limits.matrix @ basis, limits.lower - fixed, limits.upper - fixed)
            )
        whole = np.array([each.spacing > 0 for each in self.dimensions])[owners]
        bounds = Bounds(0, np.array(most)[owners] + 1e-9 * whole)
        found = milp(np.zeros(len(owners)), integrality=whole, bounds=bounds, constraints=rules)
        if found.x is None:
            return None
        return self.points(self.values(self.points((offset + basis @ found.x)[None])))[0]
