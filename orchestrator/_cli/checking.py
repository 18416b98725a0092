"""`check`: validate a study and try its simulator, before any budget is spent."""

import os
from argparse import Namespace
from pathlib import Path

import numpy as np

from simselect.cluster._contract import ClusterError
from simselect.cluster._inline import inline_pool
from simselect.simulators._outcome import Outcome
from simselect.simulators._recipe import Job

from .._errors import RunError, warn
from .._inputs.plan import Plan, make_plan
from .._seeds import evaluation_seed
from .._words import counted, duration
from .running import overrides
from .terminal import say

PAIRS, OTHER_SEEDS = 3, 3
PATIENCE = 20  # seconds, after which no further pair is tried


def check_command(options: Namespace) -> None:
    plan = make_plan(Path(options.study), overrides(options))
    plan.check_runnable()
    say(f"{options.study} is valid: {plan.space.describe()}, policy {plan.policy.label}.")
    for rows in (plan.space.alternatives, plan.space.contexts):
        if kinds := [
            f"{key} ({'number' if rows.is_numeric(key) else 'category'})" for key in rows.attributes
        ]:
            say(f"Attributes of the {rows.side}s: {', '.join(kinds)}")
    if plan.data:
        say(f"{counted(len(plan.data), 'earlier result')} will be taken in.")
    trials = _try_pairs(plan)
    outcomes = [outcome for trial in trials for outcome in trial]
    if failed := [outcome for outcome in outcomes if outcome.status != "ok"]:
        words = (
            f"{len(failed)} of {len(outcomes)} trial evaluations failed. "
            f"The first ended as `{failed[0].status}`:\n{failed[0].error}"
        )
        if len(failed) == len(outcomes):
            raise RunError(words)
        warn(words)
    _judge_noise(
        [
            [outcome.value for outcome in trial]
            for trial in trials
            if all(each.status == "ok" for each in trial)
        ]
    )
    seconds = float(np.mean([outcome.seconds for outcome in outcomes]))
    say(f"An evaluation takes about {duration(seconds)}.")
    if budget := plan.settings.budget.evaluations:
        workers = max(1, int((os.cpu_count() or 1) / plan.settings.resources.cpus))
        total = 5 + budget * max(seconds / workers, 0.001)  # Ray's start, and the driver's share
        say(
            f"Estimated time for {counted(budget, 'evaluation')} on {counted(workers, 'worker')}: "
            f"{duration(total)}."
        )


def _try_pairs(plan: Plan) -> list[list[Outcome]]:
    """For some pairs: one seed twice, then other seeds."""
    assert plan.recipe is not None
    space, rng, trials = plan.space, np.random.default_rng(0), list[list[Outcome]]()
    try:
        with inline_pool(plan.recipe, plan.settings.timeout) as pool:
            began = pool.now()
            while len(trials) < PAIRS and pool.now() < began + PATIENCE:
                row, column = (
                    round((size - 1) * len(trials) / (PAIRS - 1)) for size in space.shape
                )
                alternative = space.alternatives[row]
                context = space.context_row(
                    (column, *rng.random(len(space.ranges)).tolist()) if space.ranges else column
                )
                trials.append([])
                for replication in [0, *range(1 + OTHER_SEEDS)]:
                    seed = evaluation_seed(
                        plan.settings.seed + len(trials),
                        alternative["name"],
                        context["name"],
                        replication,
                    )
                    pool.submit([Job(0, alternative, context, seed)])
                    done = pool.collect(0)[0]
                    trials[-1].append(
                        Outcome("timeout", error=done.result, seconds=done.seconds)
                        if done.fault
                        else done.result
                    )
                    if trials[-1][-1].status != "ok" or (
                        replication and pool.now() > began + PATIENCE
                    ):
                        break
                values = ", ".join(
                    f"{each.value:.6g}" if each.status == "ok" else each.status
                    for each in trials[-1]
                )
                where = f" in {context['name']}" * space.has_contexts
                say(f"  {alternative['name']}{where}: {values}")
    except ClusterError as error:
        raise RunError(str(error)) from None
    return trials


def _judge_noise(trials: list[list[float]]) -> None:
    if any(values[0] != values[1] for values in trials):
        warn(
            "the simulator ignores its seed: the same seed gave different values, "
            "so runs cannot be repeated. "
            "Draw every random number from `rng` or `seed` ({seed} in a command)"
        )
    elif trials and all(len(set(values)) == 1 for values in trials):
        warn(
            "the simulator shows no noise: different seeds gave the same value. "
            "If it should be random, it ignores its seed and fixes one of its own"
        )
