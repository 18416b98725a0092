"""Opportunity cost with one context, beside general optimisers and a selection procedure."""

import json
import subprocess
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import simselect
from simselect._compare.truth import Yardstick, truth_source
from simselect._inputs.plan import Plan, make_plan
from simselect.simulators._recipe import Job

from .._shared import compared, options, replications_of, share, show, with_error

CLINIC = Path(__file__).parents[2] / "examples/clinic/study.toml"
SEED = 1000


def _optuna(plan: Plan, sampler: str, budget: int, seed: int) -> int:
    """Its answer is its best trial, as its users take it."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    assert plan.recipe is not None
    rows, simulator = plan.space.alternatives, plan.recipe()
    levels = {key: sorted(set(rows.columns[key])) for key in rows.attributes}

    def objective(trial: Any) -> float:
        chosen = {
            key: values[trial.suggest_int(key, 0, len(values) - 1)]
            if rows.is_numeric(key)
            else trial.suggest_categorical(key, values)
            for key, values in levels.items()
        }
        trial.set_user_attr("row", row := rows.find(chosen))
        job = Job(0, rows[row], plan.space.contexts[0], 10**5 * seed + trial.number)
        return -plan.settings.sign * simulator(job).value

    with warnings.catch_warnings(action="ignore"):
        study = optuna.create_study(sampler=getattr(optuna.samplers, sampler)(seed=seed))
        study.optimize(objective, budget)
    return study.best_trial.user_attrs["row"]


def _fbkt(plan: Plan, budget: int, replications: int) -> list[int]:
    assert plan.recipe is not None
    rows = plan.space.alternatives
    task = {"model": str(plan.recipe.folder / "model.py"), "sign": plan.settings.sign}
    task |= {
        "rows": [rows[at] for at in range(len(rows))],
        "budget": budget,
        "replications": replications,
    }
    command = [options.pyprs, Path(__file__).with_name("fbkt.py")]
    done = subprocess.run(
        command, input=json.dumps(task), text=True, stdout=subprocess.PIPE, check=True
    )
    return json.loads(done.stdout.splitlines()[-1])


def one_context() -> None:
    """FBKT's first round is empty below ten evaluations an alternative, so it has its own rows."""
    clinic = {"contexts": {"arrivals": [14]}, "tolerance": 0}
    folder = options.out / "clinic-truth"
    quiet = {"workers": options.workers, "progress": False, "report": False}
    simselect.run(CLINIC, **clinic, policy="equal", budget=90 * share(250), out=folder, **quiet)
    clinic["truth"] = folder / "evaluations"
    rows = []
    for study, keys, budget, peers, replications in [
        ("fleet", {}, 200, ["TPESampler", "GPSampler"], 8),
        (CLINIC, clinic, 100, ["TPESampler", "GPSampler"], 16),
        ("fleet", {}, 40_000, ["FBKT"], 8),
        (CLINIC, clinic, 1000, ["FBKT"], 16),
    ]:
        plan, count = make_plan(study, keys), share(replications)
        losses = Yardstick.of(plan, truth_source(plan)).losses[:, 0]
        table = compared(study, ["auto"], replications, [budget], seed=SEED, **keys)
        costs = {"`auto`": replications_of(table, "auto")["opportunity_cost"].to_numpy()}
        for peer in peers:
            if peer != "FBKT":
                costs[peer] = losses[[_optuna(plan, peer, budget, SEED + n) for n in range(count)]]
            elif options.pyprs:
                costs[peer] = losses[_fbkt(plan, budget, count)]
        cells = [
            f"{name} {with_error(each.mean(), np.std(each, ddof=1) / count**0.5)}"
            for name, each in costs.items()
        ]
        rows.append([plan.name, f"{budget:,}", count, *[*cells, "", ""][:3]])
    show(["problem", "evaluations", "replications", "ours", "peer", "peer"], rows)
