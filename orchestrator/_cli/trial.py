"""A few trial runs of a simulator, and what they show of its noise and its seeds."""

import os

import numpy as np

from simselect.cluster._contract import Pool
from simselect.policies._arrays import Place
from simselect.policies._space import as_places
from simselect.simulators._outcome import Outcome
from simselect.simulators._recipe import Job

from .._answers.sharing import sharing_advice, variance_ratio
from .._errors import RunError, warn
from .._inputs.plan import Plan
from .._inputs.question import require_margin
from .._seeds import EVERY_ALTERNATIVE, evaluation_seed
from .._words import counted, duration
from .terminal import say

PAIRS, OTHER_SEEDS, PAIRED_SEEDS = 3, 3, 12
PATIENCE = 20  # seconds, after which no further pair is tried


def show_inputs(plan: Plan) -> None:
    for rows in (plan.space.alternatives, plan.space.contexts):
        if kinds := [
            f"{key} ({'number' if rows.is_numeric(key) else 'category'})" for key in rows.attributes
        ]:
            say(f"Attributes of the {rows.side}s: {', '.join(kinds)}")
    if plan.data:
        say(f"{counted(len(plan.data), 'earlier result')} will be taken in.")


class Trial:
    def __init__(self, plan: Plan, pool: Pool) -> None:
        self.plan, self.pool, self.began = plan, pool, pool.now()
        self.rng = np.random.default_rng(0)

    @property
    def late(self) -> bool:
        return self.pool.now() > self.began + PATIENCE

    def pair(self, share: float) -> tuple[Place, Place]:
        """So far down both lists, or anywhere in ranges."""
        first, second = (as_places(each.sample(9, self.rng)) for each in self.plan.problem.spaces)
        return first[round(8 * share)], second[round(8 * share)]

    def series(self, alternative: Place, context: Place, replications: list[int]) -> list[Outcome]:
        """It ends at a failure, or when time is short."""
        space, outcomes = self.plan.space, list[Outcome]()
        row = space.alternative_row(alternative)
        column = space.context_row(context)
        for replication in replications:
            seed = evaluation_seed(
                self.plan.settings.seed + 1, EVERY_ALTERNATIVE, column["name"], replication
            )
            self.pool.submit([Job(0, row, column, seed)])
            done = self.pool.collect(0)[0]
            outcomes.append(
                Outcome("timeout", error=done.result, seconds=done.seconds)
                if done.fault
                else done.result
            )
            if outcomes[-1].status != "ok" or (replication and self.late):
                break
        return outcomes


def _shown(plan: Plan, outcome: Outcome) -> str:
    """The objective, and in brackets the outputs that are constrained."""
    if outcome.status != "ok":
        return outcome.status
    names, outputs = plan.problem.question.outputs[1:], outcome.outputs or {}
    limited = [
        f"{key} {item:.3g}"
        for key, item in outputs.items()
        if key in names and isinstance(item, float)
    ]
    return f"{outcome.value:.6g}" + f" ({', '.join(limited)})" * bool(limited)


def try_simulator(trial: Trial) -> None:
    plan, series = trial.plan, list[list[Outcome]]()
    while len(series) < PAIRS and not trial.late:
        alternative, context = trial.pair(len(series) / (PAIRS - 1))
        first = len(series) * (1 + OTHER_SEEDS)  # one seed twice, then others
        series.append(
            trial.series(alternative, context, [first, *range(first, first + 1 + OTHER_SEEDS)])
        )
        values = ", ".join(_shown(plan, each) for each in series[-1])
        where = f" in {plan.space.context_name(context)}" * plan.space.has_contexts
        say(f"  {plan.space.alternative_row(alternative)['name']}{where}: {values}")
    outcomes = [outcome for each in series for outcome in each]
    plan = plan.given_outputs(outcomes[0].outputs or {})
    if all(each.outputs for each in outcomes) and plan.settings.output:
        plan.check_outputs(
            [
                name
                for each in outcomes
                for name, item in (each.outputs or {}).items()
                if isinstance(item, float)
            ]
        )
    if failed := [outcome for outcome in outcomes if outcome.status != "ok"]:
        words = (
            f"{len(failed)} of {len(outcomes)} trial evaluations failed. "
            f"The first ended as `{failed[0].status}`:\n{failed[0].error}"
        )
        if len(failed) == len(outcomes):
            raise RunError(words)
        warn(words)
    whole = [
        [{plan.objective: o.value} | (o.outputs or {}) for o in each]
        for each in series
        if all(o.status == "ok" for o in each)
    ]
    for outputs in whole[:1]:
        plan.check_outputs(outputs[0])
    for limit in plan.problem.constraints:
        if any(len({row.get(limit.output) for row in each}) > 1 for each in whole):
            require_margin(plan.settings, limit, plan.origin)
    names = plan.problem.question.outputs
    repeatable = _judge_noise([[tuple(map(row.get, names)) for row in each] for each in whole])
    if repeatable and plan.settings.seeds != "independent" and not trial.late:
        _judge_sharing(trial, names)
    seconds = float(np.mean([outcome.seconds for outcome in outcomes]))
    say(f"An evaluation takes about {duration(seconds)}.")
    if budget := plan.settings.budget.evaluations:
        workers = max(1, int((os.cpu_count() or 1) / plan.settings.resources.cpus))
        total = 5 + budget * max(seconds / workers, 0.001)  # Ray's start, and the driver's share
        say(
            f"Estimated time for {counted(budget, 'evaluation')} on {counted(workers, 'worker')}: "
            f"{duration(total)}."
        )


def _judge_noise(series: list[list[tuple[object, ...]]]) -> bool:
    """Returns whether the seed decides the noise."""
    if any(repr(each[0]) != repr(each[1]) for each in series):
        warn(
            "the simulator ignores its seed: the same seed gave different values, "
            "so runs cannot be repeated. "
            "Draw every random number from `rng`, `streams` or `seed` ({seed} in a command)"
        )
    elif series and all(len(set(each)) == 1 for each in series):
        warn(
            "the simulator shows no noise: different seeds gave the same value. "
            "If it should be random, it ignores its seed and fixes one of its own"
        )
    else:
        return bool(series)
    return False


def _judge_sharing(trial: Trial, names: list[str]) -> None:
    """On two neighbouring alternatives, by the first of these outputs that has noise."""
    alternative, context = trial.pair(0.5)
    if (other := trial.plan.problem.spaces[0].neighbour(alternative, trial.rng)) == alternative:
        return
    both = [trial.series(each, context, list(range(PAIRED_SEEDS))) for each in (alternative, other)]
    if all(len(each) == PAIRED_SEEDS and each[-1].status == "ok" for each in both):
        for name in names:
            first, second = (
                np.array([(o.outputs or {}).get(name, o.value) for o in each], float)
                for each in both
            )
            if ratio := variance_ratio(first, second):
                return say(sharing_advice(ratio, name))
