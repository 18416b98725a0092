"""SimOpt's models as functions to minimise over a box, and its own solvers on them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from . import models
from .models import simopt

SCORING_RUNS, FRESH = 300, 2**31  # runs from FRESH on are kept for scoring


class Box(NamedTuple):
    cost: Callable[[Any, int], float]  # of a point and the number of a run
    bounds: list[tuple[float, float]]

    def score(self, point: Any) -> float:
        return float(np.mean([self.cost(point, FRESH + run) for run in range(SCORING_RUNS)]))


def _newsvendor(x: Any, run: int) -> float:
    return -simopt("CNTNEWS", run, order_quantity=x[0])["profit"]


def _facilities(x: Any, run: int) -> float:
    capacity = dict(zip(("first", "second", "third"), x, strict=True))
    return models.facilities(capacity, {"demand": 105}, run)["value"]


def _paired_arcs(x: Any, run: int) -> float:
    means = np.repeat(x, 2)[:13]
    length = simopt("FIXEDSAN", run, arc_means=tuple(means))["longest_path_length"]
    return length + 3 * (1 / means).sum()


def _activities(x: Any, run: int) -> float:
    return simopt("SAN", run, arc_means=tuple(x))["longest_path_length"] + sum(1 / m for m in x)


def _chess(x: Any, run: int) -> float:
    return models.chess({"allowed": x[0]}, {"spread": 600}, run)["value"]


def _likelihood(x: Any, run: int) -> float:
    return -simopt("PARAMESTI", run, x=list(x))["loglik"]


def _revenue(x: Any, run: int) -> float:
    reserved = np.ceil([x[0] * x[1], x[0] * x[1] * x[2]]).astype(int).tolist()
    return -simopt("RMITD", run, initial_inventory=round(x[0]), reservation_qtys=reserved)[
        "revenue"
    ]


def _contamination(x: Any, run: int) -> float:
    return sum(x) + 18 * simopt("CONTAM", run, prev_decision=tuple(x))["level"].mean()


def _substitution(x: Any, run: int) -> float:
    factors = {"num_prod": 10, "num_customer": 30, "c_utility": [6 + n for n in range(10)]}
    stock = {"init_level": [round(each) for each in x], "price": [9] * 10, "cost": [5] * 10}
    return -simopt("DYNAMNEWS", run, **factors, **stock)["profit"]


def _network(x: Any, run: int) -> float:
    shares = (np.array(x) / sum(x)).tolist()
    return simopt("NETWORK", run, process_prob=shares, n_messages=120)["total_cost"]


DESIGN = {
    "CNTNEWS": Box(_newsvendor, [(0.01, 1)]),
    "FACSIZE": Box(_facilities, [(100, 300)] * 3),
    "FIXEDSAN": Box(_paired_arcs, [(0.2, 10)] * 7),
}
HELD_OUT = {
    "CHESS": Box(_chess, [(20, 1000)]),
    "PARAMESTI": Box(_likelihood, [(0.1, 10)] * 2),
    "RMITD": Box(_revenue, [(20, 250), (0.05, 0.95), (0.05, 0.95)]),
    "CONTAM": Box(_contamination, [(0, 1)] * 5),
    "DYNAMNEWS": Box(_substitution, [(0, 10)] * 10),
    "NETWORK": Box(_network, [(0.01, 1)] * 10),
    "SAN": Box(_activities, [(0.1, 8)] * 13),
}
BOXES = DESIGN | HELD_OUT


def simopt_solution(solver: str, box: Box, budget: int, seed: int) -> tuple[float, ...]:
    """With the solver's defaults and common random numbers, from the middle of the box."""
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
            return RepResult([Objective(stochastic=box.cost(np.clip(x, low, high), self.run))])

        def check_deterministic_constraints(self, x: tuple[float, ...]) -> bool:
            return bool((np.clip(x, low, high) == x).all())

        def get_random_solution(self, rng: Any) -> tuple[float, ...]:
            return tuple(map(rng.uniform, low, high))

    middle = tuple(np.mean(box.bounds, axis=1).tolist())
    problem = Boxed(fixed_factors={"initial_solution": middle, "budget": budget})
    search = solver_directory[solver]()
    search.solution_progenitor_rngs = [MRG32k3a(s_ss_sss_index=[1, 0, 0])]
    search.attach_rngs([MRG32k3a(s_ss_sss_index=[2 + seed, stream, 0]) for stream in range(3)])
    return tuple(np.clip(search.run(problem)[0][-1].x, low, high).tolist())
