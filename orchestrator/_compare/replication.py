"""What a worker does for a comparison: a whole study under one policy, judged on the way."""

import math
import time
import traceback
from collections import Counter, deque
from contextlib import chdir
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simselect.simulators._capture import Capture
from simselect.simulators._outcome import Outcome
from simselect.simulators._recipe import Job

from .._answers.leaders import pick_leaders
from .._inputs.plan import Plan
from .._inputs.policy import PolicyChoice
from .._inputs.space import Context
from .._planner import Planner, cell_of, empty_tally
from .._seeds import evaluation_seed
from .._threads import one_thread
from .truth import Yardstick


class Replication(NamedTuple):
    policy: str
    number: int
    means: Any = None  # estimated, if the study gives none


class TruthRuns(NamedTuple):
    alternative: int
    context: int
    runs: int


@dataclass(frozen=True)
class Experiment:
    """`at` is in cost if the plan's budget is, and else in evaluations."""

    plan: Plan
    policies: dict[str, PolicyChoice]
    truth: Any
    at: list[int]
    vary: str | None
    in_flight: int

    def __call__(self, copy: Path | None) -> "Replicator":
        return Replicator(self, copy)


class Replicator:
    def __init__(self, experiment: Experiment, copy: Path | None) -> None:
        self.experiment, self.copy, self.capture = experiment, copy, Capture()
        self.instance = lru_cache(1)(self._instance)
        self.yardsticks: dict[int, Yardstick] = {}
        self.warm: set[str] = set()
        self.rows = cache(experiment.plan.space.alternatives.__getitem__)
        self.columns = lru_cache(4096)(experiment.plan.space.context_row)

    def _instance(self, shift: int) -> tuple[Plan, Any]:
        plan, vary = self.experiment.plan, self.experiment.vary
        assert plan.recipe is not None
        params = plan.settings.params | ({vary: plan.settings.params[vary] + shift} if vary else {})
        recipe = replace(
            plan.recipe,
            params=plan.recipe.params and params,
            capture=False,
            folder=self.copy or plan.recipe.folder,
        )
        simulator = recipe(self.copy)
        self.home, simulator.home = simulator.home, None  # entered once a job, which is quicker
        return replace(
            plan, recipe=recipe, settings=plan.settings.model_copy(update={"params": params})
        ), simulator

    def __call__(self, job: Replication | TruthRuns) -> dict[str, Any]:
        try:
            with self.capture, one_thread():
                self.instance(
                    job.number * bool(self.experiment.vary) if isinstance(job, Replication) else 0
                )
                with chdir(self.home or "."):
                    return (
                        self._replicate(job)
                        if isinstance(job, Replication)
                        else self._estimate(job)
                    )
        except Exception as error:
            return {
                "error": str(error)
                if isinstance(error, ValueError)
                else traceback.format_exc(limit=-3)
            }

    def _simulate(
        self, simulator: Any, seed: int, alternative: int, context: Context, replication: int
    ) -> Outcome:
        row, column = self.rows(alternative), self.columns(context)
        name = self.experiment.plan.space.contexts.names[cell_of(alternative, context)[1]]
        return simulator(Job(0, row, column, evaluation_seed(seed, row["name"], name, replication)))

    def _estimate(self, job: TruthRuns) -> dict[str, Any]:
        _, simulator = self.instance(0)
        outcomes = [
            self._simulate(simulator, -1, job.alternative, job.context, run)
            for run in range(job.runs)
        ]
        if not (values := [outcome.value for outcome in outcomes if outcome.status == "ok"]):
            raise ValueError(
                f"every run of {self.rows(job.alternative)['name']} failed, "
                f"so it has no true mean:\n{outcomes[0].error}"
            )
        return {"mean": float(np.mean(values)), "se": float(np.std(values) / np.sqrt(len(values)))}

    def _replicate(self, job: Replication) -> dict[str, Any]:
        experiment, shift = self.experiment, job.number * bool(self.experiment.vary)
        plan, simulator = self.instance(shift)
        if shift not in self.yardsticks:
            self.yardsticks = {
                shift: Yardstick.of(plan, experiment.truth if job.means is None else job.means)
            }
        settings = plan.settings.model_copy(update={"seed": plan.settings.seed + job.number})
        policy = experiment.policies[job.policy]
        if isinstance(policy.own, tuple) and self.copy:
            policy = replace(policy, own=(policy.own[0], self.copy))
        plan = replace(plan, settings=settings, policy=policy)
        if (
            job.policy not in self.warm
        ):  # so that loading compiled code is not charged to a replication
            self._study(plan, simulator, self.yardsticks[shift], [])
            self.warm.add(job.policy)
        return {"checkpoints": self._study(plan, simulator, self.yardsticks[shift], experiment.at)}

    def _study(
        self, plan: Plan, simulator: Any, yardstick: Yardstick, at: list[int]
    ) -> list[dict[str, Any]]:
        began, planner = time.perf_counter(), Planner(plan, empty_tally(plan))
        tally, replications, flying = planner.tally, Counter[tuple[int, int]](), deque[Any]()
        if not at:
            planner.queue.clear()
            planner.ask()
        for alternative, context, value in plan.data:
            planner.expect(alternative, context)
            planner.observe(alternative, context, value)
        failed, checkpoints = np.zeros(tally.count.shape, bool), []
        done, spent, outside = 0, 0.0, 0.0  # the last in seconds that are not the driver's
        for mark in at:
            while (spent if plan.problem.by_cost else done) < mark:
                while len(flying) < self.experiment.in_flight and (pair := planner.ask()):
                    flying.append(pair)
                if not flying:
                    break
                alternative, context = flying.popleft()
                cell, paused = cell_of(alternative, context), time.perf_counter()
                outcome = self._simulate(
                    simulator, plan.settings.seed, alternative, context, replications[cell]
                )
                outside += time.perf_counter() - paused
                cost = (outcome.outputs or {}).get(plan.settings.cost or "cost")
                cost = cost if isinstance(cost, float) and 0 <= cost < math.inf else outcome.seconds
                replications[cell] += 1
                done, spent = done + 1, spent + cost
                if outcome.status == "ok":
                    planner.observe(alternative, context, outcome.value, cost)
                else:
                    planner.fail(alternative, context)
                    failed[cell] = True
            if failed.any() and not tally.total:
                raise ValueError(
                    "every evaluation failed. "
                    f"The last ended as `{outcome.status}`:\n{outcome.error}"
                )
            paused = time.perf_counter()
            planner.belief.catch_up()
            posterior = (
                planner.belief if yardstick.places is None else planner.belief.at(yardstick.places)
            )
            assert posterior is not None
            correct, loss = yardstick.judge(pick_leaders(posterior, (tally.count > 0) | ~failed))
            checkpoints.append(
                {
                    "at": mark,
                    "evaluations": done,
                    "correct": "".join("01"[int(each)] for each in correct),
                    "opportunity_cost": loss,
                    "driver_seconds": paused - began - outside,
                }
            )
            outside += time.perf_counter() - paused
        return checkpoints
