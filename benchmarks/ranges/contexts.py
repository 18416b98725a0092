"""Ranges in several contexts."""

from typing import Any

import numpy as np

from .._shared import show
from .._trials import finished, mean_of, tabulate
from ..real.models import simopt
from ..real.setting import seeds
from .problems import Box

PRICES = np.geomspace(0.4, 3, 8).round(2).tolist()
GROUPS = [(0.2, 5)] * 3
ALONE = 60  # runs of a study of one context


def _project(price: float) -> Box:
    """SimOpt's activity network, with a mean for each third of its arcs."""

    def cost(point: Any, run: int) -> float:
        means = np.repeat(point, [4, 5, 4])
        length = simopt("SAN", run, arc_means=tuple(means))["longest_path_length"]
        return length + price * (1 / means).sum()

    return Box(cost, GROUPS)


def _settings(prices: list[float], budget: int, seed: int) -> np.ndarray:
    def simulate(alternative: Any, context: Any, run: int) -> float:
        return _project(context["price"])(list(alternative.values())[1:], run)

    keys = {"alternatives": _project(1).ranges, "contexts": {"price": prices}, "goal": "min"}
    selection = finished(simulate, keys | {"seed": seed}, budget).selector().select()
    return selection.alternatives[selection.leaders]


def _contexts(seed: int, together: bool) -> dict[str, Any]:
    if together:
        points = _settings(PRICES, len(PRICES) * ALONE // 3, seed)
    else:
        points = np.vstack(
            [_settings([each], ALONE, 8 * seed + n) for n, each in enumerate(PRICES)]
        )
    return {"scores": [_project(each).score(x) for x, each in zip(points, PRICES, strict=True)]}


def eight_contexts() -> None:
    table = tabulate(_contexts, seed=seeds(10), together=[True, False])
    scores = np.array(table["scores"].tolist())
    costs = (scores - scores.min(axis=0)).mean(axis=1)
    show(
        ["one study of 160 runs", "eight studies of 60 each"],
        [[mean_of(costs[table["together"] == together]) for together in (True, False)]],
    )


PARTS = [eight_contexts]
