"""The chance that a recommendation has a loss that matters, and that no run has shown yet."""

import numpy as np

from .._problem import Array

# One winner in eight is taken to have such a loss, at a rate between 5% and 50% a run, uniform in
# its log. Rarer losses cannot be allowed for without calling every answer unsure.
PRIOR = 0.125
RATES = np.geomspace(0.05, 0.5, 16)


def hidden_loss(runs: Array) -> Array:
    """PRIOR * E[(1 - rate)^runs]: 12% with no run, 5% with five, 2.5% with ten, 1% with twenty."""
    return PRIOR * ((1 - RATES) ** np.asarray(runs)[..., None]).mean(axis=-1)


def runs_for(doubt: float) -> int:
    """The runs after which a hidden loss accounts for at most half of this doubt."""
    return int((hidden_loss(np.arange(1000)) > doubt / 2).sum())
