"""The loss of each optimiser's answer, against the best setting that any of them found."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._shared import options, show
from .._trials import bootstrap, error_of, mean_of, share_of, studied, tabulate
from ..real.setting import seeds
from . import peers
from .problems import BOXES, DESIGN, REPORTED

MARKS = [200, 600, 2000]
LEAST_RATIO = 0.05  # so that no one problem carries a geometric mean
# Each use of a peer, and the most runs that it is given. A peer is credited with its better use.
PEERS = {
    "CMA-ES": (peers.cma_es, 2000),
    "ASTRO-DF": (peers.astro_df, 2000),
    "TPE, 1 run a trial": (partial(peers.optuna, sampler="TPESampler", repeats=1), 200),
    "TPE, 5 runs a trial": (partial(peers.optuna, sampler="TPESampler", repeats=5), 2000),
    "GP, 2 runs a trial": (partial(peers.optuna, sampler="GPSampler", repeats=2), 200),
    "GP, 5 runs a trial": (partial(peers.optuna, sampler="GPSampler", repeats=5), 200),
}


def problems() -> list[str]:
    return list(DESIGN if options.design else REPORTED)


def _peer(seed: int, problem: str, use: str) -> dict[str, Any]:
    box, (solve, most) = BOXES[problem], PEERS[use]
    answers = solve(box, [mark for mark in MARKS if mark <= most], seed)
    return {"runs": list(answers), "score": [box.score(point) for point in answers.values()]}


def _auto(seed: int, problem: str, in_flight: int = 4, marks: list[int] = MARKS) -> dict[str, Any]:
    box, found = BOXES[problem], {"runs": marks, "score": [], "stated": [], "confidence": []}
    keys = {"alternatives": box.ranges, "goal": "min", "tolerance": box.tolerance, "seed": seed}
    for search in studied(lambda a, _, run: box(list(a.values())[1:], run), keys, marks, in_flight):
        selection = search.selector().select()
        (leader,) = selection.leaders
        found["score"].append(box.score(selection.alternatives[leader]))
        found["stated"].append(-selection.mean[leader, 0])
        found["confidence"].append(selection.assessment(0.95).confidence[0])
    return found


def their_scores() -> pd.DataFrame:
    tables = [
        tabulate(
            _peer, seed=seeds(5 if use.startswith("GP") else 10), problem=problems(), use=[use]
        )
        for use in PEERS
        if not (options.design and use.startswith("GP"))
    ]
    table = pd.concat(tables).explode(["runs", "score"]).astype({"runs": int, "score": float})
    table["solver"] = table["use"].str.partition(",")[0]
    table["mean"] = table.groupby(["problem", "runs", "use"])["score"].transform("mean")
    better = table.groupby(["problem", "runs", "solver"])["mean"].transform("min")
    return table[table["mean"] == better]


def losses(in_flight: int = 4) -> pd.DataFrame:
    ours = tabulate(_auto, seed=seeds(10), problem=problems(), in_flight=[in_flight])
    columns = ["runs", "score", "stated", "confidence"]
    ours = ours.explode(columns).astype(dict.fromkeys(columns, float)).assign(solver="auto")
    table = pd.concat([ours, their_scores()], ignore_index=True).astype({"runs": int})
    return table.assign(loss=table["score"] - table.groupby("problem")["score"].transform("min"))


def _ratio(table: pd.DataFrame, peer: str, without_best: bool = False) -> float:
    means = table.groupby(["solver", "problem"])["loss"].mean()
    least = [BOXES[name].tolerance / 10 for name in means["auto"].index]  # or 0 would divide
    ratios = np.sort(np.maximum(means["auto"].clip(least) / means[peer].clip(least), LEAST_RATIO))
    return float(np.exp(np.log(ratios[int(without_best) :]).mean()))


def _with_error(table: pd.DataFrame, peer: str, without_best: bool = False) -> str:
    """The error comes from drawing each solver's replications on each problem again."""
    groups, rng = table.groupby(["solver", "problem"]), np.random.default_rng(0)
    again = [
        _ratio(groups.sample(frac=1, replace=True, random_state=rng), peer, without_best)
        for _ in range(100)
    ]
    return f"{_ratio(table, peer, without_best):.2f} ± {np.std(again):.2f}"


def optimisers() -> None:
    table = losses()
    solvers, rows = list(table["solver"].unique()), []
    for (problem, runs), own in table.groupby(["problem", "runs"]):
        each = dict(list(own.groupby("solver")["loss"]))
        best = min((name for name in each if name != "auto"), key=lambda name: each[name].mean())
        excess = each["auto"].mean() - 1.5 * each[best].mean()
        behind = excess > 2 * np.hypot(error_of(each["auto"]), 1.5 * error_of(each[best]))
        cells = [mean_of(each[name]) if name in each else "" for name in solvers]
        worst = f"{each['auto'].max():.3g}, {each['CMA-ES'].max():.3g}"
        rows.append([problem, runs, *cells, worst, best if behind else ""])
    show(["problem", "runs", *solvers, "worst: auto, CMA-ES", "over 1.5 times"], rows)
    rows = [
        [runs, peer, _with_error(own, peer), _with_error(own, peer, without_best=True)]
        for runs, own in table.groupby("runs")
        for peer in own["solver"].unique()[1:]
    ]
    show(["runs", "peer", "auto's loss over the peer's", "without the best problem"], rows)


def confidence() -> None:
    table = losses().query("solver == 'auto'")
    table = table.assign(off=table["loss"] / [BOXES[name].tolerance for name in table["problem"]])
    bands = pd.cut(table["confidence"], [-1, 0.5, 0.9, 1], labels=["below .5", ".5 to .9", "above"])
    rows = [
        [
            band,
            len(own),
            f"{own['confidence'].mean():.2f}",
            share_of(own["off"] <= 1, own["seed"]),
            (own["off"] > 2).sum(),
            (own["runs"] == MARKS[-1]).sum(),
        ]
        for band, own in table.groupby(bands, observed=True)
    ]
    show(["confidence", "answers", "stated", "right", "two tolerances off", "at 2,000"], rows)


def in_flight() -> None:
    """Log loss is taken as a line in the log of the runs, with one slope for both cases."""
    given = {"seed": seeds(10), "problem": problems()[:4], "marks": [[300, 600, 1200]]}
    table = tabulate(_auto, **given, in_flight=[4, 64]).explode(["runs", "score"])
    best = their_scores().groupby("problem")["score"].min()
    best = np.minimum(best, table.groupby("problem")["score"].min()).dropna()
    table["loss"] = table["score"] - table["problem"].map(best)
    table = table.pivot(index="seed", columns=["in_flight", "runs", "problem"], values="loss")

    def factor(rows: pd.DataFrame) -> float:
        logs = np.log(rows.mean().astype(float)).groupby(["in_flight", "runs"]).mean().unstack()
        slope = np.polyfit(np.log(logs.columns.astype(float)), logs.mean(), 1)[0]
        return np.exp((logs.loc[4] - logs.loc[64]).mean() / slope)

    print(f"Runs needed with 64 in flight, over those with four: {bootstrap(factor, table)}")


PARTS = [optimisers, confidence, in_flight]
