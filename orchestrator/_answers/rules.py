"""The answer as a small decision tree, with what that gives up."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simselect.policies._beliefs.base import of_leaders
from simselect.policies._problem import Array

from .._errors import InputError
from .answer import Answer, Standing
from .importance import importance
from .questions import at_points

NUMERIC = object()  # in a test, in place of a category


@dataclass(frozen=True)
class Rules:
    """`loss` and `single_loss` are expected shortfalls from the full rule, in the values' units."""

    text: str
    loss: float
    single_loss: float  # of the best one alternative for all contexts
    agreement: float  # the share of contexts in which the tree picks what the full rule does
    # Of each attribute of the alternatives: its share in the differences between them.
    importance: dict[str, float] = field(default_factory=dict)

    def __str__(self) -> str:
        shares = ", ".join(f"{key} {share:.0%}" for key, share in self.importance.items())
        return (
            f"{self.text}\n\nThe tree agrees with the full rule in {self.agreement:.0%} of "
            f"contexts and gives up {self.loss:.3g} on average. "
            f"One alternative for all would give up {self.single_loss:.3g}."
        ) + f"\nThe attributes' shares in the differences between alternatives: {shares}." * (
            len(self.importance) > 1
        )


def population(answer: Answer, seed: int = 0) -> tuple[Standing, Array]:
    """The contexts as the user will meet them, and their weights."""
    plan = answer.plan
    if not plan.space.ranges:
        return answer.standing, plan.problem.weights
    # A search for each context's setting takes far longer than a look down a list.
    points = plan.problem.sample_points(
        120 if plan.space.searched else 1500, np.random.default_rng(seed)
    )
    return answer.standing_in(at_points(plan.space, points)), np.full(len(points), 1 / len(points))


def shortfalls(standing: Standing) -> Array:
    """How far each pair is behind its leader; a pair that cannot be recommended, very far."""
    selection = standing.selection
    mean, usable = selection.mean, selection.admissible.copy()
    behind = of_leaders(mean, standing.leaders) - mean
    usable[standing.leaders, selection.every] = True
    return np.where(usable, behind, 100 * np.ptp(mean) + 1e-9) * (standing.leaders >= 0)


def learn_rules(answer: Answer, depth: int) -> Rules:
    from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

    space = answer.plan.space
    if not answer.tally.total:
        raise InputError("there are no results yet, and so no rules")
    if not isinstance(depth, int) or depth < 1:
        raise InputError(f"depth: should be a whole number from 1, but is {depth!r}")
    standing, weights = population(answer)
    keys = [*space.contexts.varying, *space.ranges] or ["name"]
    tests: list[tuple[str, Any]] = []  # a numeric attribute, or one category of another
    for key in keys:
        numeric = key in space.ranges or space.contexts.is_numeric(key)
        tests += (
            [(key, NUMERIC)] if numeric else [(key, value) for value in space.contexts.levels(key)]
        )

    def inputs(standing: Standing) -> Array:
        return np.array(
            [
                [row[key] if value is NUMERIC else row[key] == value for key, value in tests]
                for row in standing.contexts
            ],
            float,
        )

    x, behind = inputs(standing), shortfalls(standing)
    leaders = np.unique(standing.leaders)
    # Neither kind of tree minimises the loss itself, so both are grown and the better is kept.
    trees = [
        DecisionTreeClassifier(max_depth=depth, random_state=0).fit(
            x, standing.leaders.astype(str), weights
        ),
        DecisionTreeRegressor(max_depth=depth, random_state=0).fit(
            x, np.sqrt(behind[leaders].T.clip(0)), weights
        ),
    ]

    def choices(tree: Any) -> Array:
        """For each node, the alternative that loses least among the contexts that reach it."""
        return np.asarray(tree.decision_path(x).T @ (behind * (weights + 1e-12)).T).argmin(axis=1)

    tree = min(trees, key=lambda tree: weights @ of_leaders(behind, choices(tree)[tree.apply(x)]))
    chosen = choices(tree)
    judged = standing
    if not space.searched:  # whose settings belong to the contexts for which they were found
        judged, weights = population(answer, seed=1)
    picks, losses = chosen[tree.apply(inputs(judged))], shortfalls(judged)
    lines = _lines(tree.tree_, 0, tests, [standing.alternatives.names[each] for each in chosen])
    shares = importance(answer)
    return Rules(
        "\n".join(lines),
        float(weights @ of_leaders(losses, picks)),
        float((losses @ weights).min()),
        float(weights @ (picks == judged.leaders)),
        shares,
    )


def _lines(tree: Any, node: int, tests: list[tuple[str, Any]], names: list[str]) -> list[str]:
    if tree.children_left[node] < 0:
        return [f"choose {names[node]}"]
    low, high = (
        _lines(tree, side[node], tests, names) for side in (tree.children_left, tree.children_right)
    )
    if low == high:
        return low
    key, value = tests[tree.feature[node]]
    question, yes, no = (
        (f"{key} <= {tree.threshold[node]:.4g}", low, high)
        if value is NUMERIC
        else (f"{key} is {value}", high, low)
    )
    return [
        f"if {question}:",
        *(f"    {line}" for line in yes),
        "else:",
        *(f"    {line}" for line in no),
    ]
