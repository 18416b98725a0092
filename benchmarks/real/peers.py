"""Optuna, used as a careful analyst would: common seeds, and an answer that averages repeats."""

import warnings
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from .stored import Stored


def optuna_runs(
    sampler: str,
    suggest: Callable[[Any], Any],
    evaluate: Callable[[Any, int], tuple[float, list[float]]],
    budget: int,
    seed: int,
    repeats: int = 1,
    constrained: bool = False,
    shared: bool = True,
) -> dict[Any, np.ndarray]:
    """Each tried point's results [runs, 1 + constraints], to be minimised and kept at most zero.

    A trial averages `repeats` runs. If `shared`, a point's r-th run has the r-th seed.
    """
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    runs: dict[Any, list[list[float]]] = defaultdict(list)

    def objective(trial: Any) -> float:
        own = runs[point := suggest(trial)]
        for _ in range(repeats):
            number = len(own) if shared else sum(map(len, runs.values()))
            value, violations = evaluate(
                point, int(np.random.default_rng([seed, number]).integers(2**31))
            )
            own.append([value, *violations])
        value, *violations = np.mean(own, axis=0)
        trial.set_user_attr("violations", violations)
        return value

    options: dict[str, Any] = {"multivariate": True} if sampler == "TPESampler" else {}
    if constrained:
        options["constraints_func"] = lambda trial: trial.user_attrs["violations"]
    with warnings.catch_warnings(action="ignore"):
        study = optuna.create_study(sampler=getattr(optuna.samplers, sampler)(seed=seed, **options))
        study.optimize(objective, budget // repeats)
    return {point: np.array(own) for point, own in runs.items()}


def readings(runs: dict[Any, np.ndarray]) -> dict[str, Any]:
    """The point that each way of reading the trials would choose. Tables report the best way."""
    points = list(runs)
    means = np.array([own.mean(axis=0) for own in runs.values()])
    counts = np.array([len(own) for own in runs.values()])
    squares = sum(((own - own.mean(axis=0)) ** 2).sum(axis=0) for own in runs.values())
    errors = np.sqrt(squares / max((counts - 1).sum(), 1) / counts[:, None])

    def best(values: np.ndarray, among: Any = True) -> Any:
        violation = np.where(among, values[:, 1:].clip(0).sum(axis=1), np.inf)
        return points[np.lexsort([values[:, 0], violation])[0]]

    return {
        "best mean": best(means),
        "best mean, less an error": best(means + errors),
        "best of the most run": best(means, counts >= counts.max() / 3),
    }


def suggest_row(problem: Stored) -> Callable[[Any], int]:
    """A grid is offered by its attributes, in order; a table of plans as one category."""
    rows = problem.space.alternatives
    if not isinstance(levels := problem.keys["alternatives"], dict):
        return lambda trial: trial.suggest_categorical("row", range(len(rows)))
    return lambda trial: rows.find(
        {key: own[trial.suggest_int(key, 0, len(own) - 1)] for key, own in levels.items()}
    )


def optuna_in_each_context(problem: Stored, budget: int, seed: int) -> dict[str, np.ndarray]:
    """The leaders by each reading, from a study of TPE for each context."""
    values, found = -problem.sign * problem.outputs["value"], []
    for context in range(contexts := values.shape[1]):

        def evaluate(row: int, seed: int, context: int = context) -> tuple[float, list[float]]:
            return values[row, context, seed % values.shape[2]], []

        own_seed = contexts * seed + context
        runs = optuna_runs(
            "TPESampler", suggest_row(problem), evaluate, budget // contexts, own_seed
        )
        found.append(readings(runs))
    return {way: np.array([each[way] for each in found]) for way in found[0]}
