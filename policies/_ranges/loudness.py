"""How far runs scatter at each setting. In most simulators the scatter rises and falls with the
stakes, and takes far fewer runs to learn than the mean does. So the mean's model may lean on it.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from .. import _tuning as tuning
from .._arrays import Array

STEPS = 5


class Loudness:
    """a(x) = exp(b + features(x)' w): a product of one curve for each attribute. It is a gamma
    regression of the runs' absolute deviations, with a ridge on w, fitted by Fisher scoring.
    """

    def __init__(self, features: Array, deviations: Array, core: Array) -> None:
        sizes, self.middle = np.abs(deviations), features.mean(axis=0)
        sizes, centred = sizes / (sizes.mean() or 1), features - self.middle
        factor = cho_factor(centred.T @ centred + tuning.LOUDNESS_RIDGE * np.eye(len(self.middle)))
        logs = np.zeros(len(sizes))
        for _ in range(STEPS):
            working = logs + np.minimum(sizes / np.exp(logs) - 1, 4)
            self.weights = cho_solve(factor, centred.T @ working)
            logs = working.mean() + centred @ self.weights
        self.unit = np.exp(centred[core] @ self.weights).mean()

    def at(self, features: Array) -> Array:
        """[n], near 1 in the frame."""
        return np.minimum(
            np.exp((features - self.middle) @ self.weights) / self.unit, tuning.LOUDEST
        )
