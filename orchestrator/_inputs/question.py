"""What is asked of the results: the objective, its goal, the constraints and the baseline."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from simselect.policies._constraints import Constraint
from simselect.policies._problem import Place
from simselect.simulators._outcome import split_quantile

from .._errors import InputError, suggest
from .expressions import BadExpression, parse_constraint
from .origin import Origin
from .settings import Settings
from .space import Space

QUESTION_KEYS = "output", "goal", "constraints", "baseline"


def read_constraints(settings: Settings, origin: Origin) -> tuple[Constraint, ...]:
    try:
        constraints = tuple(map(parse_constraint, settings.constraints))
    except BadExpression as error:
        raise origin.error("constraints", str(error)) from None
    for constraint in constraints:
        if constraint.event:
            require_margin(settings, constraint, origin)
    return constraints


def require_margin(settings: Settings, constraint: Constraint, origin: Origin) -> None:
    """For a constraint that is known to be noisy."""
    if settings.guarantee and not constraint.margin:
        raise origin.error(
            "constraints",
            f"{constraint.text!r} is noisy and has no margin, so a `guarantee` might never be "
            "reached. Add a difference too small to matter, as in "
            f'"{constraint.text} +- {abs(constraint.limit) / 100 or 0.01:.2g}"',
        )


def read_baseline(settings: Settings, space: Space, origin: Origin) -> Place | None:
    if settings.baseline is None:
        return None
    try:
        place = space.find_alternative(settings.baseline)
    except InputError as error:
        raise origin.error("baseline", str(error)) from None
    if space.searched and not space.searched.region.allows(np.array([place]))[0]:
        raise origin.error(
            "baseline",
            "it lies outside the ranges, off their steps or outside `where`, and nothing there is "
            "simulated. Widen those, or correct it",
        )
    return place


def read_quantile(settings: Settings, origin: Origin) -> float | None:
    """Of the values as policies see them, which are negated where the goal is "min"."""
    if (parts := split_quantile(settings.output)) is None:
        return None
    if not 0 < parts[0] < 100:
        raise origin.error("output", f"{settings.output!r} is no quantile. Use one from p1 to p99")
    if settings.guarantee:
        raise origin.error(
            "guarantee",
            f"it holds for means, and the output is the quantile {settings.output}. Leave it out, "
            'or ask for a chance in its place: constraints = ["chance(cost > 900) <= 0.1 +- 0.01"]',
        )
    return parts[0] / 100 if settings.goal == "max" else 1 - parts[0] / 100


def check_guarantee(settings: Settings, space: Space, origin: Origin) -> None:
    if settings.guarantee and (space.searched or space.ranges):
        raise origin.error(
            "guarantee",
            "it needs lists of alternatives and of contexts, since each pair is tested on its own "
            "runs. List the values in place of each range, or use `confidence`",
        )
    if settings.guarantee and not settings.tolerance:
        raise origin.error(
            "guarantee",
            "it needs a `tolerance`, or a tie would never be settled. Add the largest difference "
            "that does not matter to you, as in tolerance = 20",
        )


def check_outputs(wanted: Mapping[str, str], known: Collection[str], origin: Origin) -> None:
    """`wanted` maps each output that the question names to the key that names it."""
    for name, key in wanted.items():
        if name not in known:
            raise origin.error(
                key, f"the simulator gives no number called {name!r}; {suggest(name, known)}"
            )


def given_question(**keys: Any) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None}
