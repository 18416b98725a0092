"""Opportunity cost on shared seeds, beside what an analyst would do otherwise."""

from typing import Any

import numpy as np
import pandas as pd

from .._shared import show
from .._trials import bootstrap, error_of, finished, mean_of, studied, tabulate
from . import peers
from .models import ROOT
from .setting import models, seeds
from .stored import stored

LEAST_RATIO = 0.05  # so that one model solved outright does not decide a geometric mean
MARKS = [160, 320, 640]
NAMES = {
    "auto": "simselect",
    "halving": "successive halving",
    "optuna": "Optuna's TPE",
    "equal": "for-loop",
}


def _cost(seed: int, model: str, policy: str, each: int) -> dict[str, Any]:
    problem = stored(model)
    keys = problem.keys | {"policy": policy, "seed": seed}
    leaders = finished(problem, keys, each * problem.pairs).selector().select().leaders
    return {"cost": problem.opportunity_cost(leaders)}


def costs(policies: list[str], each: list[int], replications: int = 30) -> pd.DataFrame:
    """A row for each replication; columns by policy, evaluations a pair and model."""
    table = tabulate(_cost, seed=seeds(replications), model=models(), policy=policies, each=each)
    return table.pivot(index="seed", columns=["policy", "each", "model"], values="cost")


def ratio(ours: pd.DataFrame, theirs: pd.DataFrame, least: float = LEAST_RATIO) -> float:
    """The geometric mean over models. Where both are always right, the ratio is 1."""
    ratios = (ours.mean() + 1e-12) / (theirs.mean() + 1e-12)
    return float(np.exp(np.log(ratios.clip(least, 1 / least)).mean()))


def ratio_without_best(ours: pd.DataFrame, theirs: pd.DataFrame) -> float:
    """Without the model that favours ours most, or on which neither ever errs."""
    kept = ((ours.mean() + 1e-15) / (theirs.mean() + 1e-12)).sort_values().index[1:]
    return ratio(ours[kept], theirs[kept])


def halving() -> None:
    table = (
        costs(["auto", "halving", "equal"], [3, 10]).join(costs(["equal"], [50])).sort_index(axis=1)
    )
    for each in (3, 10):
        rows = []
        for model in models():
            own = [table[policy, each, model] for policy in ("auto", "halving", "equal")]
            lead = (own[1] - own[0]).mean() / (error_of(own[1] - own[0]) or 1)
            rows.append([model, stored(model).pairs, *map(mean_of, own), f"{lead:+.1f}"])
        show([f"{each} a pair", "pairs", "`auto`", "`halving`", "`equal`", "lead, in errors"], rows)
        overall = bootstrap(lambda t, n=each: ratio(t["auto", n], t["halving", n]), table)
        rest = bootstrap(lambda t, n=each: ratio_without_best(t["auto", n], t["halving", n]), table)
        print(f"\n`auto` over `halving`, geometric mean: {overall}; without the best model: {rest}")
    show(
        ["model", "`auto`, 10 a pair", "`equal`, 50 a pair"],
        [[m, mean_of(table["auto", 10, m]), mean_of(table["equal", 50, m])] for m in models()],
    )

    def median(t: pd.DataFrame) -> float:
        ratios = (t["auto", 10].mean() + 1e-12) / (t["equal", 50].mean() + 1e-12)
        return ratios.clip(upper=1 / LEAST_RATIO).median()

    print(f"\nMedian ratio: {bootstrap(median, table)}")


def _optuna_cost(seed: int, model: str, each: int) -> dict[str, Any]:
    problem = stored(model)
    found = peers.optuna_in_each_context(problem, each * problem.pairs, seed)
    return {way: problem.opportunity_cost(leaders) for way, leaders in found.items()}


def optuna_costs(each: list[int]) -> pd.DataFrame:
    """As `costs`. For each model and budget, the way of reading the trials that did best there."""
    table = tabulate(_optuna_cost, seed=seeds(10), model=models(), each=each)
    columns = {}
    for (count, model), rows in table.set_index(["seed", "each", "model"]).groupby(
        ["each", "model"]
    ):
        columns["optuna", count, model] = rows[rows.mean().idxmin()].droplevel([1, 2])
    return pd.DataFrame(columns).rename_axis(columns=["policy", "each", "model"])


def curves() -> None:
    """Each cost is divided by the for-loop's at 3 a pair; then the geometric mean over models."""
    budgets = [3, 5, 10]
    table = costs(["auto", "halving", "equal"], budgets).join(optuna_costs(budgets))
    table = table.join(costs(["equal"], [50])).sort_index(axis=1)
    points = {
        policy: {
            each: bootstrap(
                lambda t, key=(policy, each): ratio(t[key], t["equal", 3], 0.002), table, 3
            )
            for each in table[policy].columns.unique("each")
        }
        for policy in NAMES
    }
    every = list(points["equal"])
    show(
        ["evaluations a pair", *every],
        [[NAMES[p], *(own.get(n, "") for n in every)] for p, own in points.items()],
    )
    _plot(points)


def _plot(points: dict[str, dict[int, str]]) -> None:
    from matplotlib.figure import Figure

    axes = Figure((7, 4), layout="constrained").subplots()
    for (policy, own), colour in zip(
        points.items(), ["#0072b2", "#009e73", "#e69f00", "#777777"], strict=True
    ):
        means, errors = np.array([text.split(" ± ") for text in own.values()], float).T
        axes.errorbar(list(own), means, errors, marker="o", color=colour, label=NAMES[policy])
    axes.set(xscale="log", yscale="log", xlabel="simulator runs for each alternative and context")
    axes.set_ylabel("opportunity cost (for-loop at 3 runs = 1)")
    for axis, ticks in [
        (axes.xaxis, list(points["equal"])),
        (axes.yaxis, [0.02, 0.05, 0.1, 0.2, 0.5, 1]),
    ]:
        axis.set_ticks(ticks, map(str, ticks))
        axis.set_ticks([], minor=True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    axes.figure.savefig(ROOT / "docs/images/opportunity-cost.png", dpi=110)


def _curve(seed: int, model: str, case: str) -> dict[str, Any]:
    """The opportunity cost after each of MARKS evaluations."""
    problem = stored(model)
    keys = problem.keys | {"seed": seed, "seeds": case if case == "independent" else "shared"}
    simulate = problem.ignoring_seeds(seed) if case in ("ignored", "independent") else problem
    searches = studied(simulate, keys, MARKS, int(case) if case.isdigit() else 4)
    return {"costs": [problem.opportunity_cost(s.selector().select().leaders) for s in searches]}


def _more_evaluations(usual: str, other: str) -> str:
    """Log cost is taken as a line in the log of the evaluations, with one slope for both cases."""
    table = tabulate(_curve, seed=seeds(30), model=models()[:4], case=[usual, other])
    table = table.assign(mark=[MARKS] * len(table)).explode(["costs", "mark"])
    table = table.pivot(index="seed", columns=["case", "mark", "model"], values="costs").astype(
        float
    )

    def factor(rows: pd.DataFrame) -> float:
        mean = rows.mean()
        relative = (mean / mean.groupby("model").transform("mean")).dropna()
        logs = np.log(relative.groupby(["case", "mark"]).mean().unstack())
        slope = np.polyfit(np.log(MARKS), logs.mean(), 1)[0]
        return np.exp((logs.loc[usual] - logs.loc[other]).mean() / slope)

    return bootstrap(factor, table)


def ignored_seed() -> None:
    print("Evaluations needed, over those with independent seeds:", end=" ")
    print(_more_evaluations("independent", "ignored"))


def in_flight() -> None:
    print("Evaluations needed with 64 in flight, over those with one:", end=" ")
    print(_more_evaluations("1", "64"))


PARTS = [halving, curves, ignored_seed, in_flight]
