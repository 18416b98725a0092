"""A check of the pooled model on runs that it was not fitted to."""

from typing import NamedTuple

import numpy as np

from .._pooled.model import Model
from .._pooled.sample import Sample
from .._pooled.surface import Surface
from .._problem import Array
from .selector import Selector

MOST, LEAST = 150, 10  # runs held out, which are at most a fifth of all


class HeldOut(NamedTuple):
    """Arrays are [runs], in the output's own direction."""

    output: str
    rows: tuple[Array, Array]
    actual: Array
    predicted: Array
    sd: Array


def held_out(selector: Selector) -> HeldOut | None:
    """Of the objective, or if that has no noise of the first constrained output that has."""
    evaluations, problem = selector.evaluations, selector.problem
    outputs = {"result": problem.sign * evaluations.values}
    outputs |= {each.output: evaluations.output(each.output) for each in problem.constraints}
    for name in outputs:
        values = outputs[name]
        whole = Sample(evaluations, values, None)
        rows = np.flatnonzero(~np.isnan(values))[~whole.screened[whole.pair_of]]
        if not whole.exact and len(rows) >= 5 * LEAST:
            break
    else:
        return None
    rows = np.random.default_rng(0).choice(rows, min(MOST, len(rows) // 5), replace=False)
    rest = np.where(np.isin(np.arange(len(values)), rows), np.nan, values)
    surface = Surface(Model(Sample(evaluations, rest, None)))
    pairs = evaluations.rows[0][rows], evaluations.rows[1][rows]
    distinct, places = np.unique(pairs, axis=1, return_inverse=True)
    points = surface.model.points(*distinct)
    normal = surface.at(points)
    sd = np.sqrt(normal.variance + surface.noise_variance(points))
    return HeldOut(name, pairs, values[rows], normal.mean[places], sd[places])
