"""The covariance of runs near a frame: a sum of fixed terms, whose variances are learned.

A term is a kernel on settings times one on contexts. With u a setting's whitened coordinates:

    level     1
    slope     u.u' / d
    bowl      |u|^2 |u'|^2 / d^2, since a frame takes the shape of the surface's contours
    curve     (u.u' / d)^2, any quadratic
    apart     a smooth function of each attribute, summed
    smooth    Matérn 5/2, over about the frame's width
    rough     Matérn 3/2, over a third of that
    swelling  a(x) a(x') times `smooth`, where a is how far runs scatter (see `loudness`)

Every context shares a term (all), or shares it by likeness (alike), or has its own (own). The
noise is a level, a slope, a rough and a swelling function that runs on one seed share, and each
run's own.
"""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from .._arrays import Array
from .._gp.correlations import matern32, matern52
from .frame import Frame
from .loudness import Loudness
from .runs import squared_distance

# Each with the mean of its log variance, as a share of that of the runs on one seed.
MEAN_TERMS = {
    ("slope", "all"): -1.5,
    ("bowl", "all"): -1.0,
    ("curve", "all"): -2.0,
    ("apart", "all"): -2.0,
    ("smooth", "all"): -2.0,
    ("rough", "all"): -4.0,
    ("swelling", "all"): -1.5,
}
CONTEXT_TERMS = {
    ("level", "alike"): 0.0,
    ("level", "own"): -2.0,
    ("slope", "alike"): -1.5,
    ("smooth", "alike"): -2.5,
    ("smooth", "kin"): -3.0,
    ("smooth", "own"): -4.0,
}
SEED_TERMS = {"level": 0.0, "slope": -2.5, "rough": -2.5, "swelling": -2.0}
BUMPS = np.linspace(-3, 3, 6)  # the centres, in sds, of the basis of `apart`


@dataclass(frozen=True)
class Inputs:
    """Of some pairs. Arrays are [..., n] or [..., n, columns]."""

    whitened: Array  # scaled so that a frame's own draws have a length near 1
    bumps: Array
    features: Array  # of the context
    contexts: Array  # a number for each
    loudness: Array  # 0 until they are `heard`

    @classmethod
    def of(cls, frame: Frame, units: Array, features: Array, contexts: Array) -> "Inputs":
        width, axes = len(frame.box.dimensions), frame.standardised(units)
        bumps = np.exp(-(((axes[:, :, None] - BUMPS) / 1.2) ** 2) / 2)
        bumps = bumps.reshape(len(units), axes.shape[1] * len(BUMPS))
        whitened = frame.whitened(units) / width**0.5
        return cls(whitened, bumps / width**0.5, features, contexts, np.zeros(len(units)))

    @property
    def additive(self) -> Array:
        return np.hstack([self.whitened.clip(-1.5, 1.5), self.bumps])

    def heard(self, loudness: Loudness) -> "Inputs":
        return replace(self, loudness=loudness.at(self.additive))

    def __getitem__(self, rows: Any) -> "Inputs":
        return Inputs(*(getattr(self, each.name)[rows] for each in fields(self)))


def on_settings(left: Inputs, right: Inputs) -> dict[str, Array]:
    """Each is [..., left, right]."""
    product = left.whitened @ right.whitened.mT
    first, second = (left.whitened**2).sum(-1)[..., None], (right.whitened**2).sum(-1)[..., None, :]
    squared = np.maximum(first + second - 2 * product, 0)
    width = left.whitened.shape[-1] ** 0.5  # by which the gains in a frame outgrow its sd
    smooth = matern52(squared / 1.8**2)[0]
    loud = left.loudness[..., None] * right.loudness[..., None, :]
    return {
        "swelling": loud * smooth,
        "level": np.ones(product.shape),
        "slope": product,
        "bowl": (first - 1) * (second - 1) * width**2 / 2,
        "curve": product**2,
        "apart": left.bumps @ right.bumps.mT,
        "smooth": smooth,
        "rough": matern32(squared / 0.7**2)[0],
    }


def on_contexts(left: Inputs, right: Inputs, categorical: Array) -> dict[str, Array | float]:
    """`kin` is as `alike` at a third of the length, and nothing between unlike categories."""
    squared = squared_distance(left.features, right.features, categorical)
    numbers = max(int((~categorical).sum()), 1)
    unlike = squared_distance(
        left.features[..., categorical], right.features[..., categorical], categorical[categorical]
    )
    return {
        "all": 1.0,
        "alike": matern52(squared / numbers)[0],
        "kin": np.where(unlike, 0, matern52(9 * squared / numbers)[0]),
        "own": left.contexts[..., None] == right.contexts[..., None, :],
    }


class Terms:
    """The variances are those of the mean's terms, then the seed's, then the two of a run alone."""

    def __init__(self, categorical: Array, several_contexts: bool) -> None:
        self.categorical, self.several_contexts = categorical, several_contexts
        self.means = MEAN_TERMS | (CONTEXT_TERMS if several_contexts else {})
        self.prior = np.array([*self.means.values(), *SEED_TERMS.values(), -2.0, -4.0])

    def of_mean(self, left: Inputs, right: Inputs, settings: dict[str, Array]) -> list[Array]:
        if not self.several_contexts:
            return [settings[kind] for kind, _ in self.means]
        contexts = on_contexts(left, right, self.categorical)
        return [settings[kind] * contexts[shared] for kind, shared in self.means]

    def mean(self, variances: Array, left: Inputs, right: Inputs) -> Array:
        """[..., left, right], without the overall level, which has a flat prior."""
        terms = self.of_mean(left, right, on_settings(left, right))
        return sum((v * each for v, each in zip(variances, terms, strict=False)), np.zeros(()))

    def among(self, inputs: Inputs, seeds: Array, scale: Array, remoteness: Array) -> Array:
        """Every term among some runs [terms, ..., n, n]. `scale` multiplies a run's noise, and its
        `remoteness` gives it a variance of its own, so that what is far off need not fit.
        """
        settings, identity = on_settings(inputs, inputs), np.eye(seeds.shape[-1])
        together = seeds[..., None] == seeds[..., None, :]
        scaled = np.where(together, scale[..., None] * scale[..., None, :], 0)
        return np.array(
            [
                *self.of_mean(inputs, inputs, settings),
                together,
                scaled * settings["slope"],
                scaled * settings["rough"],
                together * settings["swelling"],
                scale[..., None] ** 2 * identity,
                remoteness[..., None] * identity,
            ]
        )
