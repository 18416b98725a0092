"""Frontiers and single plans on lists, beside a for-loop on shared seeds."""

from typing import Any

import numpy as np
import pandas as pd

from .._shared import options, show
from .._trials import finished, mean_of, share_of, tabulate
from .setting import models, seeds
from .stored import stored

DESIGN = {
    "newsvendor": {"value": "max", "stockout": "min"},
    "activities": {"length": "min", "cost": "min"},
}
HELD_OUT = {
    "call-centre": {"cost": "min", "in_time": "max"},
    "chess": {"gap": "min", "wait": "min"},
    "contamination": {"effort": "min", "worst": "min"},
    "facilities": {"capacity": "min", "stockout": "min"},
}
EACH, FOR_LOOP = [2, 4], 3  # runs a pair, and how many times as many the for-loop gets
KINDS = ["mean", "worst", "regret"]


def _for_loop(runs: np.ndarray, seed: int, count: int) -> np.ndarray:
    """The means of runs [..., context, run] on so many seeds in each context."""
    picks = np.random.default_rng([17, seed]).integers(runs.shape[-1], size=(runs.shape[-2], count))
    return runs[..., np.arange(len(picks))[:, None], picks].mean(axis=-1)


def _undominated(goals: np.ndarray) -> np.ndarray:
    """The rows of goals [alternatives, goals] that no other beats, where larger is better."""
    gaps = goals[:, None] - goals
    return np.flatnonzero(~((gaps >= 0).all(axis=2) & (gaps > 0).any(axis=2)).any(axis=0))


def _error(truth: np.ndarray, shown: np.ndarray) -> float:
    """By how much the true frontier's points are not covered, plus by how much those shown lie
    behind it: each a mean, with the goals scaled by the frontier's extent.
    """
    front = truth[_undominated(truth)]
    gaps = (front[:, None] - truth[shown]) / np.where(
        np.ptp(front, axis=0), np.ptp(front, axis=0), 1
    )
    return gaps.max(axis=2).min(axis=1).clip(0).mean() + gaps.min(axis=2).max(axis=0).clip(0).mean()


def _frontier(seed: int, model: str, each: int) -> dict[str, Any]:
    problem, goals = stored(model), (DESIGN | HELD_OUT)[model]
    runs = np.array(
        [problem.outputs[key] * (1 if way == "max" else -1) for key, way in goals.items()]
    )
    truth, looped = runs.mean(axis=-1).T, _for_loop(runs, seed, FOR_LOOP * each).T
    keys = problem.keys | {"goal": goals, "seed": seed}
    selection = finished(problem, keys, each * problem.pairs).selector().select()
    pairs = zip(*selection.chosen, strict=True)
    return {
        "auto": problem.weights @ list(map(_error, truth, selection.choices)),
        "loop": problem.weights @ list(map(_error, truth, map(_undominated, looped))),
        "confidence": selection.assessment(0.95).confidence,
        "right": [not (truth[at] > truth[at, row]).all(axis=1).any() for row, at in pairs],
    }


def _merits(means: np.ndarray, weights: np.ndarray, across: str) -> np.ndarray:
    if across == "mean":
        return means @ weights
    return (means - (means.max(axis=0) if across == "regret" else 0)).min(axis=1)


def _plan(seed: int, model: str, across: str, each: int) -> dict[str, Any]:
    problem = stored(model)
    merits = _merits(problem.means, problem.weights, across)
    looped = _for_loop(problem.sign * problem.outputs["value"], seed, FOR_LOOP * each)
    keys = problem.keys | {"across": across, "seed": seed}
    selection = finished(problem, keys, each * problem.pairs).selector().select()
    losses = merits.max() - merits
    return {
        "auto": losses[selection.leaders[0]],
        "loop": losses[_merits(looped, problem.weights, across).argmax()],
        "confidence": selection.assessment(0.95).confidence[:1],
        "right": [losses[selection.leaders[0]] == 0],
    }


def _show(table: pd.DataFrame, by: list[str]) -> None:
    rows = [
        [*names, *(mean_of(own[own["each"] == n][who]) for n in EACH for who in ("auto", "loop"))]
        for names, own in table.groupby(by, sort=False)
    ]
    show(
        [*by, *(each for n in EACH for each in (f"`auto`, {n}", f"for-loop, {FOR_LOOP * n}"))], rows
    )
    answers = table.explode(["confidence", "right"]).reset_index(names="study")
    right = share_of(answers["right"].astype(float), answers["study"])
    print(f"\n{len(answers)} answers: stated {answers['confidence'].mean():.3f}, right {right}")


def frontiers() -> None:
    names = list(DESIGN if options.design else HELD_OUT)
    _show(tabulate(_frontier, seed=seeds(20, skip=100), model=names, each=EACH), ["model"])


def single_plans() -> None:
    table = tabulate(_plan, seed=seeds(20), model=models()[:4], across=KINDS, each=EACH)
    _show(table, ["model", "across"])


PARTS = [frontiers, single_plans]
