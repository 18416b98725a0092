"""Finding the hyperparameters with the most evidence, for many small models at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from .._problem import Array

# Log likelihoods [model], their gradients [model, parameter] and information matrices.
Evidence = tuple[Array, Array, Array]
BOUNDS = -24.0, 12.0


@dataclass(frozen=True)
class Prior:
    """Independent normal priors. A tiny `sd` pins a parameter to its mean."""

    mean: Array
    sd: Array

    def log_density(self, parameters: Array) -> Array:
        return -0.5 * (((parameters - self.mean) / self.sd) ** 2).sum(axis=-1)


def climb(
    evidence: Callable[[Array], Evidence], start: Array, prior: Prior, steps: int
) -> tuple[Array, Array]:
    """The posterior modes, and the precision matrices there.

    Newton steps on the average information (Gilmour, Thompson and Cullis, 1995), which costs
    little more than the gradient and needs a tenth of the iterations of L-BFGS.
    """
    identity = np.eye(start.shape[1])

    def posterior(parameters: Array) -> Evidence:
        value, gradient, information = evidence(parameters)
        pull = (prior.mean - parameters) / prior.sd**2
        precision = information + identity / prior.sd[..., None] ** 2
        return value + prior.log_density(parameters), gradient + pull, precision

    best = start.copy()
    value, gradient, precision = posterior(best)
    radius = np.full(len(best), 1.5)
    for _ in range(steps):
        pressed = ((best <= BOUNDS[0]) & (gradient < 0)) | ((best >= BOUNDS[1]) & (gradient > 0))
        uphill = np.where(pressed, 0, gradient)
        # Damping each parameter by its own slope keeps a flat one from freezing the rest.
        damping = np.abs(uphill) / (2 * radius[:, None]) + 1e12 * pressed
        step = np.linalg.solve(precision + identity * damping[..., None], uphill[..., None])[..., 0]
        moving = (step * uphill).sum(axis=1) > 0.03
        if not moving.any():
            break
        step *= np.minimum(1, radius / (np.abs(step).max(axis=1) + 1e-300))[:, None]
        trial = (best + step * moving[:, None]).clip(*BOUNDS)
        result = posterior(trial)
        better = moving & (result[0] > value)
        for kept, found in zip((best, value, gradient, precision), (trial, *result), strict=True):
            kept[better] = found[better]
        radius = np.where(better, np.minimum(radius * 1.5, 3), radius / 4)
    return best, precision


def cholesky(matrix: Array) -> Array:
    """The lower factor, with as little jitter as rounding makes necessary."""
    if not len(matrix):
        return matrix
    factor, failed = lapack.dpotrf(matrix, lower=True, clean=True)
    jitter = 1e-14 * (np.abs(matrix).max() or 1.0) if failed else 0.0
    while failed and np.isfinite(jitter):
        jitter *= 100
        factor, failed = lapack.dpotrf(matrix + jitter * np.eye(len(matrix)), lower=True)
    return factor


def whiten(factor: Array, columns: Array) -> Array:
    """The factor's inverse times the columns."""
    if not len(factor):
        return columns
    # A product with the inverse is several times faster than a triangular solve.
    return lapack.dtrtri(factor, lower=True)[0] @ columns


def invert(matrix: Array) -> tuple[Array, float]:
    """The inverse of a covariance matrix, and its log determinant."""
    factor = cholesky(matrix)
    lower = lapack.dpotri(factor, lower=True)[0]
    inverse = lower + lower.T
    np.fill_diagonal(inverse, lower.diagonal())
    return inverse, 2 * float(np.log(factor.diagonal()).sum())


def replicate_evidence(log_noise: Array, squares: Array, freedom: Array) -> Evidence:
    """What the scatter within pairs says of the log of the noise variance."""
    scaled = squares * np.exp(-log_noise)
    return -(freedom * log_noise + scaled) / 2, (scaled - freedom) / 2, (scaled + freedom) / 4
