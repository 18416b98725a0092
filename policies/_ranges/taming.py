"""Making runs that are far behind easy to model, without changing which setting has the best mean.

A squash such as T(d) = s asinh(d / s) of a run's own shortfall d would forgive rare bad runs, and
so answer another question. Here T is linearised about the shortfall m that is usual for settings
of the run's rank:

    d  ->  T(m) + T'(m) (d - m)

That is linear in the run's own luck, and is the identity among the better settings.
"""

from typing import NamedTuple

import numpy as np

from .. import _tuning as tuning
from .._arrays import Array


class Tamed(NamedTuple):
    values: Array  # [n]
    scale: Array  # [n]: of each run's noise, near 1 among the better settings
    spread: float  # of the values on one seed, near the frame
    excess: Array | float = 0.0  # [n]: how far behind the untamed runs each is, in their scale


def group_levels(values: Array, groups: Array) -> Array:
    """[n]: the median of each run's group."""
    _, labels, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    ranked, starts = values[np.lexsort([values, labels])], sizes.cumsum() - sizes
    return ((ranked[starts + sizes // 2] + ranked[starts + (sizes - 1) // 2]) / 2)[labels]


def levels_off_walls(values: Array, groups: Array, contexts: Array, better: Array) -> Array:
    """[n]: the median of each run's group. Since that may lie on a wall, it is kept within what
    the `better` runs in its context have given.
    """
    levels = group_levels(values, groups)
    for context in np.unique(contexts[better]):
        own = contexts == context
        levels[own] = np.maximum(levels[own], np.quantile(values[own & better], tuning.LEVEL_FLOOR))
    return levels


def typical(deviations: Array) -> float:
    """A scale that no wild value sets, and that is 0 only if all are."""
    sizes = np.abs(deviations[deviations != 0])
    return float(np.median(sizes)) if len(sizes) else 0.0


def squashed(deviations: Array, scale: float) -> Array:
    return scale * np.arcsinh(deviations / scale) if scale else deviations


def _rising(values: Array, order: Array) -> Array:
    from scipy.optimize import isotonic_regression  # slow to load, and lists never need it

    fitted = np.empty(len(values))
    fitted[order] = isotonic_regression(values[order]).x
    return fitted


def tamed(deviations: Array, remote: Array, side: Array, core: Array, share: float) -> Tamed:
    """`deviations` [n] are from what matters, such as the level of a run's seed. `remote` ranks the
    runs by how far from it their settings seem to be, and `side` says in which direction. The
    better `share` of the `core` runs are left as they are.
    """
    order, away = np.argsort(remote, kind="stable"), side * deviations
    usual = _rising(away, order)
    good = core & (remote <= np.quantile(remote[core], share))
    knee, scale = usual[good].max(), float(np.sqrt(np.mean(away[good] ** 2)))
    scale = scale or typical(deviations) or 1.0
    excess = np.maximum(usual - knee, 0)
    luck = (away - usual) / np.hypot(1, excess / scale)
    # What is still wild is cut at a height that grows with the runs, so that its bias stays below
    # the error of their mean (Catoni, 2012).
    luck = squashed(luck, scale * np.sqrt(good.sum()))
    variance = _rising(luck**2, order)
    least = np.mean(luck[good] ** 2) or variance.mean() or 1.0
    values = side * (usual - excess + squashed(excess, scale) + luck)
    spread = float(np.std(values[core])) or float(np.std(values))
    noise = np.sqrt(np.maximum(variance / least, 1)) ** tuning.UNEQUAL_NOISE
    return Tamed(values, noise, spread, excess / scale)
