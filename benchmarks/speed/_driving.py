"""A policy driven by hand, so that its own time can be told from the simulator's."""

import time
from typing import Any

import numpy as np

from simselect._inputs.plan import make_plan
from simselect._planner import Planner, empty_tally
from simselect.simulators._recipe import Job


class Driver:
    def __init__(self, study: Any, **keys: Any) -> None:
        self.plan = make_plan(study, keys)
        warm = Planner(self.plan, empty_tally(self.plan))
        warm.queue.clear()
        warm.ask()  # loads the compiled code
        self.planner = Planner(self.plan, empty_tally(self.plan))
        assert self.plan.recipe is not None
        self.simulator = self.plan.recipe()
        self.results: list[tuple[int, Any, float]] = []

    def simulate(self, alternative: int, context: Any) -> float:
        space, seed = self.plan.space, 10**6 * self.plan.settings.seed + len(self.results)
        job = Job(0, space.alternatives[alternative], space.context_row(context), seed)
        self.results.append((alternative, context, self.simulator.attempt(job).value))
        return self.results[-1][2]

    def step(self, count: int) -> np.ndarray:
        """The seconds of each decision, with its refit and the update for its result."""
        seconds = np.empty(count)
        for number in range(count):
            began = time.perf_counter()
            pair = self.planner.ask()
            assert pair is not None
            paused = time.perf_counter()
            value = self.simulate(*pair)
            began += time.perf_counter() - paused
            self.planner.observe(*pair, value)
            seconds[number] = time.perf_counter() - began
        return seconds


def ms(seconds: float) -> str:
    return f"{float(f'{1000 * seconds:.3g}'):,g} ms"
