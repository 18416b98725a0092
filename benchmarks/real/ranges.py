"""Searching ranges: beside other optimisers, across contexts, and whether confidence is true."""

from typing import Any

import numpy as np
import pandas as pd

from .._shared import compared, options, show, with_error
from .._trials import error_of, finished, mean_of, share_of, studied, tabulate
from . import boxes, peers
from .boxes import BOXES, simopt_solution
from .models import simopt
from .setting import seeds

SOLVERS = {"ASTRODF": "ASTRO-DF", "NELDMD": "Nelder-Mead", "RNDSRCH": "random search"}
# Runs in a trial, and whether they share seeds. Each problem reports the better use.
OPTUNA_USES = {"TPESampler": [(1, False), (5, True)], "GPSampler": [(2, False), (5, True)]}


def _keys(bounds: list[tuple[float, float]], seed: int) -> dict[str, Any]:
    ranges = {f"x{n}": {"min": low, "max": high} for n, (low, high) in enumerate(bounds)}
    return {"alternatives": ranges, "goal": "min", "seed": seed}


def _point(alternative: Any) -> list[float]:
    return [value for key, value in alternative.items() if key != "name"]


def _answers(search: Any) -> tuple[np.ndarray, Any]:
    selection = search.selector().select()
    return search.plan.problem.region.values(selection.alternatives[selection.leaders]), selection


def _ours(seed: int, problem: str) -> dict[str, Any]:
    box, at = BOXES[problem], [200, 1000]
    searches = studied(lambda a, _, run: box.cost(_point(a), run), _keys(box.bounds, seed), at)
    return {str(n): box.score(_answers(s)[0][0]) for n, s in zip(at, searches, strict=True)}


def _solver(seed: int, problem: str, solver: str) -> dict[str, Any]:
    return {"score": BOXES[problem].score(simopt_solution(solver, BOXES[problem], 1000, seed))}


def _optuna(seed: int, problem: str, sampler: str) -> dict[str, Any]:
    box, scores = BOXES[problem], {}

    def suggest(trial: Any) -> tuple[float, ...]:
        return tuple(trial.suggest_float(f"x{n}", *ends) for n, ends in enumerate(box.bounds))

    for repeats, shared in OPTUNA_USES[sampler]:
        runs = peers.optuna_runs(
            sampler,
            suggest,
            lambda x, run: (box.cost(x, run), []),
            200,
            seed,
            repeats,
            shared=shared,
        )
        scores[f"{repeats} runs"] = box.score(peers.readings(runs)["best mean"])
    return scores


def _problems() -> list[str]:
    return list(boxes.DESIGN if options.design else boxes.HELD_OUT)


def _peers() -> dict[str, dict[str, pd.Series]]:
    """Scores by problem and peer."""
    solved = tabulate(_solver, seed=seeds(10), problem=_problems(), solver=SOLVERS)
    scores: dict[str, dict[str, pd.Series]] = {problem: {} for problem in _problems()}
    for (problem, solver), rows in solved.groupby(["problem", "solver"]):
        scores[problem][f"{SOLVERS[solver]}, 1,000"] = rows["score"]
    for sampler, count in [("TPESampler", 10), ("GPSampler", 5)]:
        table = tabulate(_optuna, seed=seeds(count), problem=_problems(), sampler=[sampler])
        for problem, rows in table.groupby("problem"):
            uses = rows.filter(like="runs")
            scores[problem][f"{sampler.removesuffix('Sampler')}, 200"] = uses[uses.mean().idxmin()]
    return scores


def optimisers() -> None:
    """Level means no more than two combined standard errors behind."""
    theirs = _peers()
    ours = tabulate(_ours, seed=seeds(10), problem=_problems())
    rows = []
    for problem, own in ours.groupby("problem", sort=False):
        scores = {f"`auto`, {int(n):,}": own[n] for n in ("200", "1000")} | theirs[problem]
        best = min(each.min() for each in scores.values())
        behind = [
            [
                peer.partition(",")[0]
                for peer, each in theirs[problem].items()
                if own[n].mean() - each.mean() > 2 * np.hypot(error_of(own[n]), error_of(each))
            ]
            for n in ("200", "1000")
        ]
        cells = [mean_of(each - best) for each in scores.values()]
        rows.append(
            [problem, len(BOXES[problem].bounds), *cells, *(", ".join(b) or "none" for b in behind)]
        )
    show(["problem", "d", *scores, "ahead of `auto` at 200", "at 1,000"], rows)


PRICES = np.geomspace(0.4, 3, 8).round(2).tolist()
GROUPS = [(0.2, 5)] * 3


def _project(point: Any, price: float, run: int) -> float:
    """SimOpt's activity network, with a mean for each third of its arcs."""
    means = np.repeat(point, [4, 5, 4])
    return (
        simopt("SAN", run, arc_means=tuple(means))["longest_path_length"]
        + price * (1 / means).sum()
    )


def _contexts(seed: int, together: bool) -> dict[str, Any]:
    def answers(prices: list[float], budget: int, seed: int) -> np.ndarray:
        keys = _keys(GROUPS, seed) | {"contexts": {"price": prices}}
        return _answers(
            finished(lambda a, c, run: _project(_point(a), c["price"], run), keys, budget)
        )[0]

    if together:
        points = answers(PRICES, 8 * 60 // 3, seed)
    else:
        points = np.vstack([answers([price], 60, 8 * seed + n) for n, price in enumerate(PRICES)])
    return {
        "scores": [
            boxes.Box(lambda x, run, price=price: _project(x, price, run), GROUPS).score(point)
            for point, price in zip(points, PRICES, strict=True)
        ]
    }


def eight_contexts() -> None:
    table = tabulate(_contexts, seed=seeds(10), together=[True, False])
    scores = np.array(table["scores"].tolist())
    costs = (scores - scores.min(axis=0)).mean(axis=1)
    show(
        ["one study of 160 evaluations", "eight studies of 60 each"],
        [[mean_of(costs[table["together"] == together]) for together in (True, False)]],
    )


def _known_optimum(seed: int) -> dict[str, Any]:
    """A bowl that is turned and warped at random, whose least value is 0 in every context."""
    rng = np.random.default_rng([11, seed])
    width, shared = int(rng.integers(1, 6)), rng.choice([0, 0.5, 0.9])
    centre = rng.uniform(0.3, 0.7, width)
    drift = rng.uniform(-0.2, 0.2, width)
    turn = rng.normal(size=(width + 2, width)) * rng.uniform(1, 3)
    power = rng.uniform(0.7, 1.2)
    tilt = rng.normal(size=(width, 3))

    def mean(point: Any, t: float) -> float:
        offset = np.array(point) - centre - t * drift
        return float(((turn @ (offset * np.exp(offset))) ** 2).mean() ** power)

    def simulate(alternative: Any, context: Any, run: int) -> float:
        point = _point(alternative)
        common = np.cos(np.array(point) @ tilt) @ np.random.default_rng(run).normal(size=3) / 1.5
        return mean(point, context["t"]) + 0.3 * (
            shared**0.5 * common + (1 - shared) ** 0.5 * rng.normal()
        )

    keys = _keys([(0, 1)] * width, seed) | {"contexts": {"t": [0, 0.5, 1]}}
    keys["tolerance"] = tolerance = 0.035 * width * (1 - shared) ** 0.5
    points, selection = _answers(finished(simulate, keys, 120))
    return {
        "confidence": selection.assessment(0.95).confidence,
        "right": [mean(x, t) <= tolerance for x, t in zip(points, (0, 0.5, 1), strict=True)],
    }


def range_confidence() -> None:
    table = tabulate(_known_optimum, seed=seeds(60)).explode(["confidence", "right"])
    table = table.astype({"confidence": float, "right": float}).reset_index(drop=True)
    groups = {
        "all": table,
        "below .5": table.query("confidence < 0.5"),
        "above": table.query("confidence >= 0.5"),
    }
    show(
        ["confidence", "answers", "mean confidence", "right"],
        [
            [
                name,
                len(rows),
                f"{rows['confidence'].mean():.3f}",
                share_of(rows["right"], rows["seed"]),
            ]
            for name, rows in groups.items()
        ],
    )


def independent_seeds() -> None:
    rows, first = [], seeds(1, skip=100)[0]
    for study, policy, budget, replications in [
        ("cancer-continuous", "auto", 500, 20),
        ("cancer-continuous", "ikg", 2000, 6),
        *(("fleet", policy, 200, 40) for policy in ("auto", "kgcb", "hkg")),
    ]:
        row = compared(
            study, [policy], replications, [budget], seed=first, seeds="independent"
        ).iloc[0]
        rows.append(
            [
                study,
                f"`{policy}`",
                budget,
                with_error(row["opportunity_cost"], row["opportunity_cost_se"]),
            ]
        )
    show(["problem", "policy", "evaluations", "opportunity cost"], rows)


PARTS = [optimisers, eight_contexts, range_confidence, independent_seeds]
