"""A study, checked and resolved: everything that a run needs to know before it starts."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from simselect.policies._evaluations import Run
from simselect.policies._policy import some_contexts_each
from simselect.policies._problem import Array, Problem
from simselect.simulators._outcome import split_quantile
from simselect.simulators._recipe import Recipe

from .origin import Origin, read_study_file
from .policy import PolicyChoice, resolve_policy
from .question import (
    QUESTION_KEYS,
    check_guarantee,
    check_outputs,
    read_baseline,
    read_constraints,
    read_quantile,
)
from .results import Result, read_results
from .settings import Settings, StudyKeys, validate
from .sides import given_table, is_reference, resolve_space
from .simulator import SIMULATORS, resolve_simulator
from .space import Space


@dataclass(frozen=True)
class Plan:
    name: str
    settings: Settings
    space: Space
    policy: PolicyChoice
    origin: Origin = field(default_factory=lambda: Origin(Path.cwd()))
    recipe: Recipe | None = None
    data: list[Result] = field(default_factory=list)
    truth: Any = None
    seeds_so_far: str | None = None  # of the folder that is resumed
    first_output: str | None = None  # the objective with which that folder began
    literal: bool = False  # whether an output is really called what looks like a quantile

    @cached_property
    def objective(self) -> str:
        """The output whose mean or quantile is the objective."""
        quantile = None if self.literal else split_quantile(self.settings.output)
        return quantile[1] if quantile else self.settings.output or "value"

    @property
    def bare_output(self) -> str:
        """The output that a result stands for if it is a bare number."""
        return self.first_output or self.objective

    def given_outputs(self, names: Collection[str]) -> "Plan":
        """This plan itself, unless one of these outputs shows that it was misread."""
        misread = self.settings.output in names and self.objective != self.settings.output
        return replace(self, literal=True) if misread else self

    def check_outputs(self, known: Collection[str]) -> None:
        wanted = {each.output: "constraints" for each in self.problem.constraints}
        check_outputs(wanted | {self.objective: "output"}, known, self.origin)

    def asking(self, question: dict[str, Any]) -> "Plan":
        """With another output, goal, constraints or baseline."""
        origin = replace(self.origin, overridden=self.origin.overridden | set(question))
        settings = validate(Settings, dict(self.settings) | question, origin)
        if (split_quantile(settings.output) or (0, settings.output or "value"))[
            1
        ] != self.objective:
            settings = settings.model_copy(update={"tolerance": 0.0})  # it was in other units
        if any(getattr(settings, key) != getattr(self.settings, key) for key in QUESTION_KEYS[:3]):
            settings = settings.model_copy(update={"guarantee": None})  # it was for one question
        literal = self.literal and "output" not in question
        return replace(
            self, settings=settings, origin=origin, first_output=self.bare_output, literal=literal
        )

    @cached_property
    def seeds(self) -> str:
        """Code that gets the seed as a number may name things by it, so it must ask to share."""
        if chosen := self.settings.seeds or self.seeds_so_far:
            return chosen
        shares = self.policy.kind._shares_seeds and self.recipe and not self.recipe.takes_seed
        return "shared" if shares else "independent"

    @cached_property
    def problem(self) -> Problem:
        return self.policy.build()._view(self.stated_problem)

    @property
    def stated_problem(self) -> Problem:
        settings, space, origin = self.settings, self.space, self.origin
        check_guarantee(settings, space, origin)
        return Problem(
            *self.space.features(),
            weights=self.space.contexts.weights,
            objective=settings.objective,
            tolerance=settings.tolerance,
            budget=settings.budget.evaluations,
            by_cost=settings.budget.cost is not None,
            domain=self.space.domain(),
            sign=settings.sign,
            shared_seeds=self.seeds == "shared",
            constraints=read_constraints(settings, origin),
            quantile=None if self.literal else read_quantile(settings, origin),
            baseline=read_baseline(settings, space, origin),
            guarantee=settings.guarantee,
            region=space.searched.region if space.searched else None,
        )

    def start(self) -> Array:
        """The evaluations of each pair that come before the policy's choices."""
        problem, initial = self.problem, self.settings.initial
        rng = np.random.default_rng([self.settings.seed, 1])
        if initial is None:
            return self.policy.build().start(problem, rng)
        if problem.ranged:
            return np.full(problem.cells, int(np.ceil(initial)))
        if 0 < initial < 1:
            return some_contexts_each(problem, max(1, round(initial * problem.shape[1])), rng)
        return np.full(problem.shape, int(initial))

    def with_policy(self, policy: Any) -> "Plan":
        origin = replace(self.origin, overridden=self.origin.overridden | {"policy"})
        choice = resolve_policy(policy, self.stated_problem, self.settings.levels, origin)
        return replace(self, policy=choice)

    def check_runnable(self) -> None:
        budget = self.settings.budget
        if budget.evaluations == 0:
            if not self.data:
                raise self.origin.error(
                    "budget",
                    "0 answers from `data` alone, and there is none. Add data, or raise it",
                )
            return
        if self.recipe is None:
            raise self.origin.error(
                "simulator", 'is required. Add simulator = "model.py:simulate", or a command'
            )
        ends = self.settings.time or self.settings.guarantee or self.policy.kind._stops
        if budget.evaluations is None and budget.cost is None and not ends:
            raise self.origin.error(
                "budget", "is required. Add the number of evaluations, as in budget = 500"
            )
        owed = self.start().copy()
        for result in self.data:
            owed[Run(result.alternative, result.context).cell] -= 1
        if budget.evaluations is not None and (start := owed.clip(0).sum()) > budget.evaluations:
            whose = (
                f"{self.policy.label}'s own"
                if self.settings.initial is None
                else f"initial = {self.settings.initial:g}"
            )
            raise self.origin.error(
                "budget",
                f"{budget.evaluations} is smaller than the start of {start} evaluations ({whose}). "
                f"Raise the budget to at least {start}, or set a lower `initial`",
            )


def make_plan(study: Any, overrides: dict[str, Any]) -> Plan:
    """`study` is a study file, a built-in's name, a simulator or None."""
    overrides = {key: value for key, value in overrides.items() if value is not None}
    if isinstance(study, Path) or (isinstance(study, str) and not is_reference(study)):
        given, origin = read_study_file(study)
        origin = replace(origin, overridden=set(overrides))
        if isinstance(overrides.get("params"), dict) and isinstance(given.get("params"), dict):
            overrides["params"] = given["params"] | overrides["params"]
        if isinstance(given.get("policy"), dict) and given["policy"].get("name") == overrides.get(
            "policy"
        ):
            overrides.pop("policy", None)  # naming the file's own policy keeps its options
        if overrides.keys() & SIMULATORS:
            given = {key: value for key, value in given.items() if key not in SIMULATORS}
    else:
        given = {} if study is None else {"simulator": study}
        origin = Origin(Path.cwd())
    keys = validate(StudyKeys, given | overrides, origin)
    space = resolve_space(keys, origin)
    recipe, truth = resolve_simulator(keys, space, origin)
    settings = Settings.model_construct(
        **{key: getattr(keys, key) for key in Settings.model_fields}
    )
    plan = Plan(
        _name(origin, recipe),
        settings,
        space,
        PolicyChoice("equal", "equal"),
        origin,
        recipe,
        truth=truth,
    )
    if keys.data is not None:
        named = [each.output for each in read_constraints(settings, origin)]
        data = read_results(
            given_table(keys.data, "data", origin), space, keys.output, named, lenient=True
        )
        plan = replace(plan, data=data).given_outputs(
            [name for each in data[:1] for name in each.outcome.outputs or {}]
        )
    return replace(
        plan, policy=resolve_policy(keys.policy, plan.stated_problem, keys.levels, origin)
    )


def _name(origin: Origin, recipe: Recipe | None) -> str:
    if origin.file:
        return origin.folder.name if origin.file.stem == "study" else origin.file.stem
    return recipe.name if recipe and recipe.name.isidentifier() else "study"
