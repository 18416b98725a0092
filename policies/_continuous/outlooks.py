"""Each alternative's outlook on one sample of contexts, redone only as far as its data change."""

import numpy as np
from scipy.linalg import cho_solve

from .._beliefs.base import VARIANCE_FLOOR
from .._beliefs.evidence import cholesky
from .._gain import rival_gaps
from .._problem import Array
from .belief import ContinuousBelief, Surface
from .gain import KERNEL_CODES, Outlook, Shape, prior_covariance


class Outlooks:
    """Good until the belief is refitted."""

    def __init__(self, belief: ContinuousBelief, contexts: Array, use_cost: bool) -> None:
        self.belief, self.contexts, self.use_cost = belief, contexts, use_cost
        self.fitted_at = belief.fitted_at
        self.means = np.zeros((len(belief.processes), len(contexts)))
        self.outlooks: dict[int, Outlook] = {}
        self.states: dict[int, tuple[int, tuple[object, ...]]] = {}
        self.noise: dict[int, Array] = {}

    def current(self) -> tuple[dict[int, Outlook], list[int]]:
        """The outlooks of the available alternatives, and which of them have new data."""
        samples = self.belief.tally
        available = np.flatnonzero(samples.available).tolist()
        changed = []
        for alternative in available:
            state = len(samples.points[alternative]), tuple(samples.flying[alternative])
            if state != self.states.get(alternative):
                self._update(alternative, self.states.get(alternative, (0,))[0])
                self.states[alternative] = state
                changed.append(alternative)
        gaps = rival_gaps(self.means, np.repeat(samples.available, len(self.contexts), axis=1))
        return {k: self.outlooks[k]._replace(gaps=gaps[k]) for k in available}, changed

    def _update(self, alternative: int, kept: int) -> None:
        """The first `kept` points are as they were."""
        belief, samples = self.belief, self.belief.tally
        process = belief.processes[alternative]
        shape = Shape(
            KERNEL_CODES[process.kernel],
            process.categorical,
            process.offset,
            process.signal,
            process.lengths,
        )
        new = belief.locate(samples.points[alternative][kept:] + samples.flying[alternative])
        points, cross = new, prior_covariance(shape, new, self.contexts)
        noise = np.maximum(
            process.noise * belief.relative_noise(alternative, new), VARIANCE_FLOOR * process.signal
        )
        if kept:
            old = self.outlooks[alternative]
            points, cross = (
                np.vstack([old.points[:kept], new]),
                np.vstack([old.cross[:kept], cross]),
            )
            noise = np.append(self.noise[alternative][:kept], noise)
        self.noise[alternative] = noise
        factor = cholesky(prior_covariance(shape, points, points) + np.diag(noise))
        self.means[alternative] = process.centre
        if values := samples.values[alternative]:
            seen = slice(len(values))
            residuals = values - belief.trend_at(points[seen]) - process.centre
            solved = cho_solve((factor[seen, seen], True), residuals, check_finite=False)
            self.means[alternative] += solved @ cross[seen]
        cost = belief.cost_surfaces[alternative] if self.use_cost else Surface.flat(points.shape[1])
        self.outlooks[alternative] = Outlook(
            shape,
            process.noise,
            points,
            np.ascontiguousarray(factor),
            self.contexts,
            cross,
            self.means[alternative],
            belief.noise_surfaces[alternative],
            cost,
        )
