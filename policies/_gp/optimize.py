"""The posterior of the hyperparameters: its mode, and draws from it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .likelihood import Likelihood
from .linalg import whitener

BOUNDS = -24.0, 16.0  # of logs on standardised values: beyond them K + N is lost to rounding
PINNED = 1e-9  # the sd of a prior that fixes its parameter
CONVERGED = 0.03  # twice the log density that one more step must promise


@dataclass(frozen=True)
class Hyperprior:
    """Independent normal priors on theta [p]."""

    mean: Array
    sd: Array

    def log_density(self, theta: Array) -> Array:
        return -0.5 * (((theta - self.mean) / self.sd) ** 2).sum(axis=-1)


def find_mode(
    likelihood: Callable[[Array], Likelihood], start: Array, prior: Hyperprior, steps: int
) -> tuple[Array, Array]:
    """The modes [models, p] of several posteriors, and their precisions there [models, p, p].

    Newton's method in a trust region, with the average information for the Hessian. That costs
    little more than the gradient, and needs a tenth of the iterations of L-BFGS.
    """
    identity = np.eye(start.shape[1])

    def posterior(theta: Array) -> Likelihood:
        value, gradient, information = likelihood(theta)
        return Likelihood(
            value + prior.log_density(theta),
            gradient + (prior.mean - theta) / prior.sd**2,
            information + identity / prior.sd[..., None] ** 2,
        )

    best = start.copy()
    value, gradient, precision = posterior(best)
    radius = np.full(len(best), 1.5)
    for _ in range(steps):
        at_bound = ((best <= BOUNDS[0]) & (gradient < 0)) | ((best >= BOUNDS[1]) & (gradient > 0))
        ascent = np.where(at_bound, 0, gradient)
        # Damping each parameter by its own slope keeps a flat one from freezing the rest.
        damping = np.abs(ascent) / (2 * radius[:, None]) + 1e12 * at_bound
        step = np.linalg.solve(precision + identity * damping[..., None], ascent[..., None])[..., 0]
        moving = (step * ascent).sum(axis=1) > CONVERGED
        if not moving.any():
            break
        step *= np.minimum(1, radius / (np.abs(step).max(axis=1) + 1e-300))[:, None]
        trial = (best + step * moving[:, None]).clip(*BOUNDS)
        try:
            result = posterior(trial)
        except np.linalg.LinAlgError:  # so far out that the covariance is lost to rounding
            radius /= 4
            continue
        better = moving & (result.value > value)
        for kept, found in zip((best, value, gradient, precision), (trial, *result), strict=True):
            kept[better] = found[better]
        radius = np.where(better, np.minimum(radius * 1.5, 3), radius / 4)
    return best, precision


def sample_posterior(
    log_density: Callable[[Array], float],
    mode: Array,
    precision: Array,
    count: int,
    rng: np.random.Generator,
) -> list[Array]:
    """Draws of theta by preconditioned Crank-Nicolson steps (Cotter et al., 2013), which leave
    the Laplace approximation N(mode, precision^-1) unchanged and correct for what it misses.
    """
    root, thinning = whitener(precision).T, 4

    def theta(white: Array) -> Array:
        return (mode + root @ white).clip(*BOUNDS)

    white, stride, drawn = np.zeros(len(mode)), 0.7, []
    current = log_density(mode)
    for step in range(1, thinning * (count + 1) + 1):
        trial = np.sqrt(1 - stride**2) * white + stride * rng.standard_normal(len(mode))
        try:
            proposed = log_density(theta(trial)) + trial @ trial / 2
        except np.linalg.LinAlgError:
            proposed = -np.inf
        if accepted := proposed - current > np.log(rng.random()):
            white, current = trial, proposed
        stride = min(1.0, stride * (1.15 if accepted else 0.92))  # towards 3 in 8 accepted
        if step > thinning and step % thinning == 0:
            drawn.append(theta(white))
    return drawn
