"""Other optimisers, on the same runs and with shared seeds. Each gives its answer at some marks."""

from typing import Any

import numpy as np

from ..real.peers import optuna_runs, readings
from .problems import Box

Answers = dict[int, Any]  # runs spent: the point


def cma_es(box: Box, marks: list[int], seed: int) -> Answers:
    """Ten points a generation, or the package's own number if more, on one new seed. It starts in
    the middle, is told which attributes are whole, and answers with its distribution's mean.
    """
    import cma

    low, high = np.array(box.bounds, float).T
    width = max(len(low), 2)  # the package needs two attributes
    low, high = np.resize(low, width), np.resize(high, width)
    options = {
        "bounds": [low, high],
        "CMA_stds": high - low,
        "popsize": max(10, 4 + int(3 * np.log(width))),
        "integer_variables": list(range(width)) if box.whole else [],
        "seed": seed + 1,
        "verbose": -9,
    }
    search, spent, answers = cma.CMAEvolutionStrategy((low + high) / 2, 0.3, options), 0, {}
    for mark in marks:
        while spent + search.popsize <= mark:
            points, run = search.ask(), 10**5 * seed + spent
            search.tell(points, [box(each[: len(box.bounds)], run) for each in points])
            spent += len(points)
        answers[mark] = search.result.xfavorite[: len(box.bounds)]
    return answers


def astro_df(box: Box, marks: list[int], seed: int) -> Answers:
    """SimOpt's own, with its defaults, from the middle. Its sample sizes depend on the budget."""
    return {mark: _simopt_solution(box, mark, seed) for mark in marks}


def _simopt_solution(box: Box, budget: int, seed: int) -> tuple[float, ...]:
    from mrg32k3a.mrg32k3a import MRG32k3a
    from simopt.base import Objective, RepResult
    from simopt.directory import problem_directory, solver_directory

    low, high = map(tuple, np.array(box.bounds, float).T)

    class Boxed(problem_directory["EXAMPLE-1"]):
        dim = len(low)
        lower_bounds = low
        upper_bounds = high
        gradient_available = False

        def before_replicate(self, rng_list: list[Any]) -> None:
            self.run = 10**5 * seed + rng_list[0].s_ss_sss_index[2]

        def replicate(self, x: tuple[float, ...]) -> Any:
            return RepResult([Objective(stochastic=box(x, self.run))])

        def check_deterministic_constraints(self, x: tuple[float, ...]) -> bool:
            return bool((np.clip(x, low, high) == x).all())

        def get_random_solution(self, rng: Any) -> tuple[float, ...]:
            return tuple(map(rng.uniform, low, high))

    middle = tuple(np.mean(box.bounds, axis=1).tolist())
    problem = Boxed(fixed_factors={"initial_solution": middle, "budget": budget})
    search = solver_directory["ASTRODF"]()
    search.solution_progenitor_rngs = [MRG32k3a(s_ss_sss_index=[1, 0, 0])]
    search.attach_rngs([MRG32k3a(s_ss_sss_index=[2 + seed, stream, 0]) for stream in range(3)])
    return tuple(search.run(problem)["solution"].iloc[-1])


def optuna(box: Box, marks: list[int], seed: int, sampler: str, repeats: int) -> Answers:
    """A trial is the mean of `repeats` runs on shared seeds. The answer is the best trial."""

    def suggest(trial: Any) -> tuple[float, ...]:
        ask = trial.suggest_int if box.whole else trial.suggest_float
        return tuple(ask(f"x{n}", *ends) for n, ends in enumerate(box.bounds))

    runs = optuna_runs(sampler, suggest, lambda x, run: (box(x, run), []), marks[-1], seed, repeats)
    spent = np.cumsum([len(own) for own in runs.values()])
    return {
        mark: readings(dict(list(runs.items())[: max(1, (spent <= mark).sum())]))["best mean"]
        for mark in marks
    }
