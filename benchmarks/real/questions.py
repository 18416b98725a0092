"""Constraints, the gain on a baseline, and quantiles."""

from typing import Any

import numpy as np
import pandas as pd

from simselect._inputs.plan import make_plan

from .._shared import options, show
from .._trials import finished, mean_of, share_of, tabulate
from . import peers
from .confidence import Subset
from .setting import models, seeds
from .stored import stored

# The objective and a constraint that binds. Each limit has a margin of about 1% of itself.
DESIGN = {
    "newsvendor": ("value", "stockout <= 0.3 +- 0.005"),
    "facilities": ("capacity", "stockout <= 0.1 +- 0.005"),
    "activities": ("cost", "length <= 10 +- 0.1"),
}
HELD_OUT = {
    "call-centre": ("cost", "in_time >= 0.8 +- 0.005"),
    "chess": ("gap", "wait <= 4 +- 0.04"),
    "contamination": ("effort", "chance(worst > 0.3) <= 0.2 +- 0.005"),
    "clinic": ("value", "waited <= 500 +- 5"),
}
EACH = 5  # evaluations a pair


class Constrained:
    """Within its margin of the limit, a pair may count as feasible or not."""

    def __init__(self, model: str, context: int | None = None) -> None:
        self.whole, (output, text) = stored(model), (DESIGN | HELD_OUT)[model]
        self.keys = self.whole.keys | {"output": output, "constraints": [text]}
        columns = slice(None) if context is None else [context]
        if context is not None:
            self.keys["contexts"] = [dict(self.whole.space.contexts[context])]
        (limit,) = make_plan(None, self.keys).problem.constraints
        self.values = self.whole.sign * self.whole.outputs[output][:, columns]
        self.slacks = limit.slack(self.whole.outputs[limit.output][:, columns])
        means, slack = self.values.mean(axis=2), self.slacks.mean(axis=2)
        self.feasible, self.pairs = slack >= -limit.margin, means.size
        best = np.where(slack >= limit.margin, means, -np.inf).max(axis=0)
        self.right = self.feasible & (means >= best - 1e-9)


def _questions() -> list[str]:
    return list(DESIGN if options.design else HELD_OUT)


def _answered(seed: int, model: str, policy: str, each: int) -> dict[str, Any]:
    problem = Constrained(model)
    keys = problem.keys | {"policy": policy, "seed": seed}
    selection = finished(problem.whole, keys, each * problem.pairs).selector().select()
    chosen = selection.leaders, selection.every
    found = {"right": problem.right[chosen], "met": problem.feasible[chosen]}
    if policy == "auto":
        assessment = selection.assessment(0.95)
        found |= {"confidence": assessment.confidence, "feasible": assessment.feasible}
    return found


def constraints() -> None:
    given = {"seed": seeds(30), "model": _questions()}
    ours = tabulate(_answered, **given, policy=["auto"], each=[EACH])
    equal = tabulate(_answered, **given, policy=["equal"], each=[EACH, 4 * EACH])
    rows = []
    for model in _questions():
        tables = [ours, *(equal[equal["each"] == each] for each in (EACH, 4 * EACH))]
        shares = [mean_of(each[each["model"] == model]["right"].map(np.mean)) for each in tables]
        rows.append([model, f"`{(DESIGN | HELD_OUT)[model][1]}`", *shares])
    show(["model", "constraint", "`auto`", "`equal`", "`equal`, 4 times the runs"], rows)
    columns = ["right", "met", "confidence", "feasible"]
    answers = ours[columns].explode(columns).astype(float).reset_index(names="study")
    show(
        ["column", "answers", "mean stated", "true"],
        [
            [f"`{stated}`", len(answers), f"{answers[stated].mean():.3f}", share]
            for stated, true in [("confidence", "right"), ("feasible", "met")]
            for share in [share_of(answers[true], answers["study"])]
        ],
    )


def _one_context(seed: int, model: str, method: str) -> dict[str, Any]:
    """The first context, with 100 evaluations."""
    problem = Constrained(model, 0)
    if method == "auto":
        search = finished(problem.whole, problem.keys | {"seed": seed}, 100)
        return {"answer": problem.right[search.selector().select().leaders[0], 0]}

    def evaluate(row: int, seed: int) -> tuple[float, list[float]]:
        run = row, 0, seed % problem.values.shape[2]
        return -problem.values[run], [-problem.slacks[run]]

    found, suggest = {}, peers.suggest_row(problem.whole)
    for repeats in (1, 4) if method == "TPESampler" else (4,):
        runs = peers.optuna_runs(method, suggest, evaluate, 100, seed, repeats, constrained=True)
        found |= {f"{repeats} {way}": row for way, row in peers.readings(runs).items()}
    return {way: problem.right[row, 0] for way, row in found.items()}


def optuna_constrained() -> None:
    """For each model, Optuna's best use and reading."""
    rows = {model: [model] for model in _questions()}
    for method, count in [("auto", 30), ("TPESampler", 30), ("GPSampler", 5)]:
        table = tabulate(_one_context, seed=seeds(count), model=_questions(), method=[method])
        for model, own in table.groupby("model"):
            ways = own.drop(columns=["seed", "model", "method"]).astype(float)
            rows[model].append(mean_of(ways[ways.mean().idxmax()]))
    show(["model", "`auto`", "Optuna's TPE", "Optuna's GP"], rows.values())


def _covered(seed: int, model: str) -> dict[str, Any]:
    """The baseline is drawn at random. Where it wins, there is no interval to judge."""
    problem = Subset(model, seed)
    row = int(np.random.default_rng([13, seed]).integers(len(problem.means)))
    keys = problem.keys | {"baseline": problem.keys["alternatives"][row]["name"]}
    selection = finished(problem, keys, problem.budget).selector().select()
    _, low, high = selection.gains(problem.whole.weights)[:, :-1]
    gain = problem.means[selection.leaders, selection.every] - problem.means[row]
    return {"covered": ((low <= gain) & (gain <= high))[selection.leaders != row]}


def gain() -> None:
    table = tabulate(_covered, seed=seeds(32), model=models()).explode("covered").dropna()
    table = table.astype({"covered": float}).reset_index(names="study")
    groups = [*table.groupby("model", sort=False), ("all", table)]
    show(
        ["model", "intervals", "cover the true gain"],
        [[name, len(rows), share_of(rows["covered"], rows["study"])] for name, rows in groups],
    )


def _bad_day(seed: int, model: str, policy: str, each: int) -> dict[str, Any]:
    problem = stored(model)
    level = 10 if problem.sign > 0 else 90
    keys = problem.keys | {"policy": policy, "seed": seed, "output": f"p{level}(value)"}
    selection = finished(problem, keys, each * problem.pairs).selector().select()
    truth = problem.sign * np.percentile(problem.outputs["value"], level, axis=2)
    losses = truth.max(axis=0) - truth[selection.leaders, selection.every]
    differs = truth.argmax(axis=0) != problem.means.argmax(axis=0)
    return {"cost": problem.weights @ losses, "differs": f"{differs.sum()} of {len(differs)}"}


def quantile() -> None:
    chosen = ["newsvendor"] if options.design else ["call-centre", "contamination"]
    table = pd.concat(
        tabulate(_bad_day, seed=seeds(30), model=chosen, policy=[policy], each=[each])
        for policy, each in [("auto", 10), ("equal", 20)]
    )
    show(
        ["model", "contexts where the mean misleads", "`auto`, 10 a pair", "`equal`, 20 a pair"],
        [
            [model, rows["differs"].iloc[0], *rows.groupby("policy")["cost"].agg(mean_of)]
            for model, rows in table.groupby("model")
        ],
    )


PARTS = [constraints, optuna_constrained, gain, quantile]
