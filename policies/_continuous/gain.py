"""The integrated knowledge gradient of one alternative, and its gradient (Appendices G and H)."""

import math
from typing import NamedTuple

import numpy as np

from .._beliefs.kernels import Kernel, matern32, matern52, squared_exponential
from .._compiled import compiled
from .._gain import LOG_ROOT_TWO_PI, log_gain
from .._problem import Array
from .belief import Surface

KERNEL_CODES: dict[Kernel, int] = {matern52: 0, matern32: 1, squared_exponential: 2}
_matern52, _matern32, _squared_exponential = map(compiled, KERNEL_CODES)


class Shape(NamedTuple):
    """A prior covariance, in the form that compiled code takes."""

    kernel: int
    categorical: Array
    offset: float
    signal: float
    lengths: Array


class Outlook(NamedTuple):
    """All that one alternative's gain depends on."""

    shape: Shape
    noise: float
    points: Array  # evaluated, then in flight
    factor: Array  # Cholesky's, of their covariance with noise
    contexts: Array  # a sample from the density
    cross: Array  # the prior covariance [point, context]
    gaps: Array  # Delta, in each of the contexts
    log_noise: Surface
    log_cost: Surface


@compiled
def _near(shape: Shape, lengths: Array, x: Array, others: Array) -> tuple[Array, Array]:
    """Correlations with x, and their derivatives by the squared distance."""
    near, slope = np.empty(len(others)), np.empty(len(others))
    inverse = 1 / lengths**2
    for row in range(len(others)):
        squared = 0.0
        for column in range(len(x)):
            difference = x[column] - others[row, column]
            squared += inverse[column] * (
                difference != 0 if shape.categorical[column] else difference**2
            )
        if shape.kernel == 0:
            near[row], slope[row] = _matern52(squared)
        elif shape.kernel == 1:
            near[row], slope[row] = _matern32(squared)
        else:
            near[row], slope[row] = _squared_exponential(squared)
    return near, slope


@compiled
def _pull(lengths: Array, x: Array, others: Array, slopes: Array) -> Array:
    """The gradient in x of a sum of correlations, given their weighted derivatives."""
    return (
        2 * (slopes.sum() * x - slopes @ others) / lengths**2 if len(others) else np.zeros(len(x))
    )


@compiled
def _surface(shape: Shape, surface: Surface, x: Array) -> tuple[float, Array]:
    near, slope = _near(shape, surface.lengths, x, surface.points)
    value = surface.level + (near * surface.weights).sum()
    return value, _pull(surface.lengths, x, surface.points, slope * surface.weights)


@compiled
def _solve(factor: Array, vector: Array) -> Array:
    solved = vector.copy()
    for row in range(len(solved)):
        total = 0.0
        for column in range(row):
            total += factor[row, column] * solved[column]
        solved[row] = (solved[row] - total) / factor[row, row]
    for row in range(len(solved) - 1, -1, -1):
        value = solved[row] = solved[row] / factor[row, row]
        for column in range(row):
            solved[column] -= factor[row, column] * value
    return solved


@compiled
def prior_covariance(shape: Shape, points: Array, others: Array) -> Array:
    covariance = np.empty((len(points), len(others)))
    for row in range(len(points)):
        covariance[row] = (
            shape.offset + shape.signal * _near(shape, shape.lengths, points[row], others)[0]
        )
    return covariance


@compiled
def log_ikg(outlook: Outlook, x: Array, first: int, last: int, sloped: bool) -> tuple[float, Array]:
    """Equation 18 on a slice of the contexts, in logs; and, if `sloped`, its gradient in x."""
    shape, contexts = outlook.shape, outlook.contexts[first:last]
    near, slope = _near(shape, shape.lengths, x, outlook.points)
    before = shape.offset + shape.signal * near
    solved = _solve(outlook.factor, before)
    log_noise, noise_gradient = _surface(shape, outlook.log_noise, x)
    log_cost, cost_gradient = _surface(shape, outlook.log_cost, x)
    noise = outlook.noise * math.exp(log_noise)
    outcome = max(shape.offset + shape.signal - (before * solved).sum(), 0.0) + noise
    context_near, context_slope = _near(shape, shape.lengths, x, contexts)
    moved = shape.offset + shape.signal * context_near
    for point in range(len(solved)):
        cross, weight = outlook.cross[point, first:last], solved[point]
        for context in range(len(moved)):
            moved[context] -= weight * cross[context]
    spreads, gaps = moved / math.sqrt(outcome), outlook.gaps[first:last]  # equation 7
    squared = (gaps / (np.abs(spreads) + 1e-150)) ** 2
    terms, cutoff = np.full(len(gaps), -np.inf), squared.min() + 80
    for context in range(len(gaps)):
        if squared[context] <= cutoff:
            terms[context] = log_gain(gaps[context], spreads[context])
    top = terms.max()
    if not top > -1e12:
        return -math.inf, np.zeros(len(x))
    log_sum = top + math.log(np.exp(terms - top).sum())
    value = log_sum - math.log(len(gaps)) - log_cost
    if not sloped:
        return value, np.zeros(len(x))
    # The derivative of the log sum by each spread; then equations 49 to 51.
    by_spread = np.sign(spreads) * np.exp(-squared / 2 - LOG_ROOT_TWO_PI - log_sum)
    by_moved, by_outcome = (
        by_spread / math.sqrt(outcome),
        -(by_spread * spreads).sum() / (2 * outcome),
    )
    folded = np.empty(len(solved))
    for point in range(len(solved)):
        cross, total = outlook.cross[point, first:last], 0.0
        for context in range(len(moved)):
            total += cross[context] * by_moved[context]
        folded[point] = total
    by_before = -_solve(outlook.factor, folded) - 2 * by_outcome * solved
    gradient = _pull(shape.lengths, x, contexts, by_moved * context_slope)
    gradient += _pull(shape.lengths, x, outlook.points, by_before * slope)
    return value, shape.signal * gradient + by_outcome * noise * noise_gradient - cost_gradient


@compiled
def ascend(
    outlook: Outlook, start: Array, fixed: int, batches: Array, size: int, reach: Array, plain: bool
) -> Array:
    """Algorithm 2 for one alternative: projected mini-batch ascent, averaged over its last 3/4.

    The first `fixed` columns are discrete. With `plain`, step k is reach / k^0.7 times the gain's
    gradient, as in the paper. Otherwise it has that length in length scales, whatever the gain.
    """
    x, average, counted = start.copy(), np.zeros(len(start)), 0
    lengths = np.minimum(outlook.shape.lengths, 0.5)
    for step, first in enumerate(batches):
        value, gradient = log_ikg(outlook, x, first, first + size, True)
        gradient[:fixed] = 0
        if plain:
            direction = math.exp(value) * gradient
        else:
            direction = (
                lengths**2 * gradient / (np.sqrt(((lengths * gradient) ** 2).sum()) + 1e-300)
            )
        x[fixed:] = np.clip(x + reach * direction / (step + 1) ** 0.7, 0, 1)[fixed:]
        if step + 1 >= len(batches) // 4:
            average += x
            counted += 1
    x[fixed:] = average[fixed:] / counted
    return x
