"""Whether confirming runs, other questions and the check on held-out runs can be trusted."""

from typing import Any

import numpy as np
import pandas as pd

from simselect import Study

from .._shared import options, show
from .._trials import mean_of, share_of, tabulate
from .setting import models, seeds
from .stored import stored

# The objective, to be low; the output that is limited; how; and the limit that the study has.
DESIGN = {"activities": ("cost", "length", "<=", 10)}
HELD_OUT = {
    "call-centre": ("cost", "in_time", ">=", 0.8),
    "chess": ("gap", "wait", "<=", 4),
    "contamination": ("effort", "worst", "<=", 0.3),
    "facilities": ("capacity", "stockout", "<=", 0.1),
}
EACH, FRESH_SEEDS = 4, 30


def _names() -> list[str]:
    return list(DESIGN if options.design else HELD_OUT)


def _tell_all(study: Study, runs: Any, simulate: Any) -> None:
    for run in runs:
        study.tell(run, simulate(run.alternative, run.context, run.seed))


def _finished(simulate: Any, budget: int, **keys: Any) -> Study:
    study = Study(**keys, seeds="shared", budget=budget)
    for _ in range(budget // 4):
        _tell_all(study, study.ask(4), simulate)
    return study


def _checked(seed: int, model: str) -> dict[str, Any]:
    problem, (output, *limit) = stored(model), (DESIGN | HELD_OUT)[model]
    keys = {"goal": "min", "output": output, "constraints": [" ".join(map(str, limit))]}
    study = _finished(problem, EACH * problem.pairs, **problem.keys | keys, seed=seed)
    return _swept(study, model) | _confirmed(study, model)


def _studies() -> pd.DataFrame:
    return tabulate(_checked, seed=seeds(24, skip=100), model=_names())


def _confirmed(study: Study, model: str) -> dict[str, Any]:
    """Beside each interval's width, that of Student's interval from the same runs."""
    problem = stored(model)
    _tell_all(study, study.confirm(FRESH_SEEDS), problem)
    log, found = study.evaluations().query("confirming").groupby(["alternative", "context"]), []
    for row in study.finalists().to_dict("records"):
        pair = problem.alternatives[row["alternative"]], problem.contexts[row["context"]]
        for name in (DESIGN | HELD_OUT)[model][:2]:
            truth = problem.outputs[name][pair].mean()
            runs = log.get_group((row["alternative"], row["context"]))[f"output.{name}"]
            low, high, half = (
                row[f"confirmed_low.{name}"],
                row[f"confirmed_high.{name}"],
                2.045 * runs.sem(),
            )
            if np.ptp(problem.outputs[name][pair]):
                found.append(
                    [low <= truth <= high, high - low, abs(runs.mean() - truth) <= half, 2 * half]
                )
    return {"intervals": found}


def confirm() -> None:
    table = _studies().explode("intervals")
    table[["covers", "width", "plain covers", "plain"]] = table["intervals"].tolist()
    table = table.astype(
        dict.fromkeys(["covers", "width", "plain covers", "plain"], float)
    ).reset_index(names="study")
    rows = [
        [
            name,
            len(own),
            share_of(own["covers"], own["study"]),
            f"{own['plain covers'].mean():.3f}",
            f"{(own['width'] / own['plain']).median():.2f}",
        ]
        for name, own in [*table.groupby("model"), ("all", table)]
    ]
    show(["model", "intervals", "cover", "Student's cover", "median width over Student's"], rows)


def _swept(study: Study, model: str) -> dict[str, Any]:
    """Six limits across what the output can be. A pick is wrong if it is infeasible, or worse than
    the best feasible one by over 2% of the objective's range.
    """
    problem, found = stored(model), []
    output, limited, comparison, _ = (DESIGN | HELD_OUT)[model]
    costs, levels = (problem.outputs[name].mean(axis=2) for name in (output, limited))
    every = np.arange(costs.shape[1])
    for limit in np.quantile(levels, np.linspace(0.15, 0.85, 6)).round(4) + 5e-5:
        best = study.best(constraints=[f"{limited} {comparison} {limit}"])
        rows = best["alternative"].map(problem.alternatives).to_numpy()
        met = levels <= limit if comparison == "<=" else levels >= limit
        loss = costs[rows, every] - np.where(met, costs, np.inf).min(axis=0)
        wrong = ~met[rows, every] | (loss > 0.02 * np.ptp(costs, axis=0))
        picks = np.column_stack(
            [best["feasible"], met[rows, every], wrong, best["evaluations"] == 0]
        )
        found += picks[met.any(axis=0)].tolist()
    return {"picks": found}


def other_limits() -> None:
    table = _studies().explode("picks")
    table[["stated", "met", "wrong", "untried"]] = table["picks"].tolist()
    table, rows = table.reset_index(names="study"), []
    for name, own in [*table.groupby("model"), ("all", table)]:
        sure = own[own["stated"] >= 0.9]
        shares = share_of(own["wrong"], own["study"]), f"{own['untried'].mean():.2f}"
        rows.append([name, len(own), *shares, len(sure), share_of(sure["met"], sure["study"])])
    show(["model", "picks", "wrong", "never run", "stated 90% feasible", "are feasible"], rows)


def _needles(seed: int) -> tuple[Any, dict[str, Any]]:
    """A smooth bowl, in which one alternative in twenty is far better than its neighbours."""
    needles = np.random.default_rng([19, seed]).random((12, 12)) < 0.05

    def simulate(alternative: Any, context: Any, run: int) -> float:
        x, y = alternative["x"], alternative["y"]
        luck = np.random.default_rng(run).normal() + np.random.default_rng([run, x, y]).normal()
        return ((x - 4) ** 2 + (y - 7) ** 2) / 20 - 6 * needles[x, y] + luck / 4

    return simulate, {"alternatives": {"x": range(12), "y": range(12)}, "goal": "min"}


def _warned(seed: int, model: str) -> dict[str, Any]:
    simulate, keys = _needles(seed) if model == "needles" else (stored(model), stored(model).keys)
    return {"warned": _finished(simulate, 200, **keys, seed=seed)._answer.check.failed}


def warnings() -> None:
    table = tabulate(_warned, seed=seeds(20), model=["needles", *models()])
    shares: pd.Series = table.groupby("model", sort=False)["warned"].agg(mean_of)
    show(["model", *shares.index], [["share warned", *shares]])


PARTS = [confirm, other_limits, warnings]
