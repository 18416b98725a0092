"""Who leads in each context, and what it would take to be sure."""

import numpy as np
from scipy.special import ndtr, ndtri

from simselect.policies._beliefs.base import Posterior, of_leaders
from simselect.policies._problem import Array


def pick_leaders(posterior: Posterior, eligible: Array) -> Array:
    """-1 where nothing can be recommended."""
    candidates = eligible & posterior.informed
    return np.where(candidates.any(axis=0), posterior.leaders(candidates), -1)


def evaluations_needed(
    posterior: Posterior,
    leaders: Array,
    eligible: Array,
    tolerance: float,
    confidence: Array,
    target: float,
) -> Array:
    """A rough count that would put each leader clear of its nearest rivals, sampling them alone."""
    margins = posterior.margins(leaders, eligible, tolerance)
    nearest = np.argsort(margins, axis=0, kind="stable")[:8]
    margins, variance, noise = (
        np.take_along_axis(each, nearest, 0)
        for each in (margins, posterior.gap_variance(leaders), posterior.noise)
    )
    threats = ndtr(-margins)
    rivals = np.maximum(threats.sum(axis=0) / (threats.max(axis=0) + 1e-300), 1)
    clear = -ndtri((1 - target) / rivals)
    # The confidence also doubts the model, and so may be lower than these margins say.
    implied = -ndtri((1 - confidence).clip(1e-12, 0.4) / rivals)
    margins = margins * (implied / margins[0].clip(1e-9, 1e9)).clip(max=1)
    # A gap near zero is not known to be so: the true one is typically 0.7 of its sd.
    shortfall = (clear**2 / np.maximum(margins, 0.7) ** 2 - 1).clip(0)
    each = shortfall * (noise + of_leaders(posterior.noise, leaders)) / np.maximum(variance, 1e-300)
    total = np.maximum(each.sum(axis=0) + each.max(axis=0), 1).clip(max=1e12)
    step = 10 ** np.maximum(np.floor(np.log10(total)) - 1, 0)
    return np.ceil(total / step) * step
