"""The true hypervolume that a frontier in ranges misses, beside Optuna's samplers."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import moocore
import numpy as np
import pandas as pd

from .._shared import options, show
from .._trials import finished, mean_of, tabulate
from ..real.models import simopt
from ..real.setting import seeds
from .problems import FRESH

RUNS, BATCH, SCORING_RUNS = 300, 10, 300
USES = {"NSGAIISampler": [1, 2, 5], "TPESampler": [1, 2, 5], "GPSampler": [5]}  # runs a trial


class Pair(NamedTuple):
    """Two costs. Nothing beyond `worst` is of any use."""

    costs: Callable[[Any, int], tuple[float, float]]
    bounds: list[tuple[float, float]]
    worst: tuple[float, float]

    def scores(self, points: Any) -> list[Any]:
        runs = range(FRESH, FRESH + SCORING_RUNS)
        return [np.mean([self.costs(x, run) for run in runs], axis=0) for x in points]


def _newsvendor(x: Any, run: int) -> tuple[float, float]:
    out = simopt("CNTNEWS", run, order_quantity=x[0])
    return -out["profit"], out["stockout_qty"]


def _revenue(x: Any, run: int) -> tuple[float, float]:
    reserved = np.ceil([x[0] * x[1], x[0] * x[1] * x[2]]).astype(int).tolist()
    factors = {"initial_inventory": round(x[0]), "reservation_qtys": reserved}
    return x[0], -simopt("RMITD", run, **factors)["revenue"]


def _facilities(x: Any, run: int) -> tuple[float, float]:
    return sum(x), simopt("FACSIZE", run, capacity=list(x))["n_cut"]


def _contamination(x: Any, run: int) -> tuple[float, float]:
    return sum(x), simopt("CONTAM", run, prev_decision=tuple(x))["level"].mean()


def _activities(x: Any, run: int) -> tuple[float, float]:
    means = np.repeat(x, [3, 3, 3, 4])
    return (1 / means).sum(), simopt("SAN", run, arc_means=tuple(means))["longest_path_length"]


DESIGN = {
    "newsvendor": Pair(_newsvendor, [(0.01, 1)], (1.5, 0.25)),
    "revenue": Pair(_revenue, [(20, 250), (0.05, 0.95), (0.05, 0.95)], (250, 0)),
}
REPORTED = {
    "facilities": Pair(_facilities, [(80, 250)] * 3, (750, 90)),
    "activities": Pair(_activities, [(0.2, 5)] * 4, (65, 33)),
    "contamination": Pair(_contamination, [(0, 1)] * 5, (5, 0.12)),
}
PAIRS = DESIGN | REPORTED


def _auto(seed: int, problem: str) -> dict[str, Any]:
    pair = PAIRS[problem]
    ranges = {f"x{n}": {"min": low, "max": high} for n, (low, high) in enumerate(pair.bounds)}
    keys = {"alternatives": ranges, "goal": {"a": "min", "b": "min"}, "seed": seed}

    def simulate(alternative: Any, _: Any, run: int) -> dict[str, float]:
        return dict(zip("ab", pair.costs(list(alternative.values())[1:], run), strict=True))

    selection = finished(simulate, keys, RUNS, BATCH).selector().select()
    return {"scores": pair.scores(selection.alternatives[selection.choices[0]].tolist())}


def _optuna(seed: int, problem: str, sampler: str, repeats: int) -> dict[str, Any]:
    """Every trial has the same seeds. All those on its frontier count, however many."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    pair, runs = PAIRS[problem], range(10**5 * seed, 10**5 * seed + repeats)
    space = {
        f"x{n}": optuna.distributions.FloatDistribution(*each) for n, each in enumerate(pair.bounds)
    }
    tuned = {"NSGAIISampler": {"population_size": 20}, "TPESampler": {"multivariate": True}}
    with warnings.catch_warnings(action="ignore"):
        made = getattr(optuna.samplers, sampler)(seed=seed, **tuned.get(sampler, {}))
        study = optuna.create_study(sampler=made, directions=["minimize"] * 2)
        while left := min(RUNS // repeats - len(study.trials), BATCH // repeats):
            for trial in [study.ask(space) for _ in range(left)]:
                costs = [pair.costs(list(trial.params.values()), run) for run in runs]
                study.tell(trial, np.mean(costs, axis=0).tolist())
    return {"scores": pair.scores({tuple(each.params.values()) for each in study.best_trials})}


def frontiers() -> None:
    """As a share of the hypervolume of all that any method found."""
    names = list(DESIGN if options.design else REPORTED)
    tables = [tabulate(_auto, seed=seeds(10), problem=names).assign(sampler="auto", repeats=1)]
    for sampler, repeats in USES.items():
        count = 5 if sampler == "GPSampler" else 10
        tables.append(
            tabulate(_optuna, seed=seeds(count), problem=names, sampler=[sampler], repeats=repeats)
        )
    rows = []
    for problem, own in pd.concat(tables).groupby("problem", sort=False):
        volume = moocore.Hypervolume(ref=PAIRS[str(problem)].worst)
        missed = 100 * (
            1 - own["scores"].map(np.array).map(volume) / volume(np.vstack(own["scores"]))
        )
        uses = missed.groupby([own["sampler"], own["repeats"]])
        best = uses.mean().groupby("sampler").idxmin()
        rows.append([problem, *(mean_of(uses.get_group(best[each])) for each in ["auto", *USES])])
    show(["% missed", "`auto`", "NSGA-II", "TPE", "GP"], rows)


PARTS = [frontiers]
