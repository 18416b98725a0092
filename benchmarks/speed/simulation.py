"""A simulation: the real loop, policy and journal, on a pool and a clock that are made up.

The driver is charged the time that it really takes, and so much more for each call to a worker.
"""

import heapq
import tempfile
import time
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from simselect._inputs.plan import Plan, make_plan
from simselect._inputs.settings import RunFlags
from simselect._running.folder import opened
from simselect._running.loop import Loop
from simselect._running.signals import Interruption
from simselect.cluster._contract import Done

from .._shared import show

SECONDS = 10.0  # of an evaluation, on average
CALL = 0.0027  # for Ray, in each evaluation: a whole turn of the bare loop in `workers.throughput`


class SimulatedPool:
    def __init__(self, plan: Plan, workers: int) -> None:
        assert plan.recipe is not None
        self.workers, self.notices = workers, list[str]()
        self.simulator = plan.recipe()
        self.rng = np.random.default_rng(plan.settings.seed)
        self.queue, self.finished = deque[Any](), list[Done]()
        self.running: list[tuple[float, int, Done]] = []
        self.spans: list[tuple[float, float]] = []
        self.offset = -time.perf_counter()

    @property
    def busy(self) -> int:
        return len(self.running)

    def now(self) -> float:
        return time.perf_counter() + self.offset

    def _start(self, moment: float) -> None:
        job = self.queue.popleft()
        seconds = SECONDS * self.rng.lognormal(-0.125, 0.5)
        outcome = self.simulator.attempt(job)._replace(started=moment, seconds=seconds)
        heapq.heappush(self.running, (moment + seconds, job.number, Done(job, outcome, "", "")))
        self.spans.append((moment, moment + seconds))

    def _catch_up(self, now: float, jobs: Sequence[Any] = ()) -> None:
        """The clock stands still meanwhile, since the pool's work is not the driver's."""
        while self.running and self.running[0][0] <= now:
            ended, _, done = heapq.heappop(self.running)
            self.finished.append(done)
            if self.queue:
                self._start(ended)
        self.queue.extend(jobs)
        while self.queue and self.busy < self.workers:
            self._start(now)
        self.offset = now + CALL * len(jobs) - time.perf_counter()

    def submit(self, jobs: Sequence[Any]) -> None:
        self._catch_up(self.now(), jobs)

    def retry(self, job: Any) -> None:
        self.submit([job])

    def recall(self) -> list[Any]:
        jobs, self.queue = list(self.queue), deque()
        return jobs

    def collect(self, timeout: float) -> list[Done]:
        now = self.now()
        if timeout and self.running and not self.finished:
            now = max(now, self.running[0][0])
        self._catch_up(now)
        finished, self.finished = self.finished, []
        return finished


def _busy(workers: int, budget: int, seeds: str) -> float:
    """The share of time, until the last evaluation starts."""
    plan = make_plan("hartmann", {"budget": budget, "seeds": seeds, "initial": 0})
    with (
        tempfile.TemporaryDirectory() as folder,
        opened(plan, Path(folder), RunFlags()) as (search, store, _),
    ):
        pool = SimulatedPool(plan, workers)
        Loop(search, store, None, Interruption()).run(pool, lambda: None)
    spans = np.array(pool.spans)
    last = spans[:, 0].max()
    return np.diff(spans.clip(0, last)).sum() / last / workers


def simulated_pool() -> None:
    """Hartmann's 400 pairs."""
    kinds = "independent", "shared"
    _busy(10, 100, "shared")  # loads the compiled code
    rows = [
        [f"{n:,}", *(f"{_busy(n, max(3000, 10 * n), seeds):.1%}" for seeds in kinds)]
        for n in (100, 1000, 3000)
    ]
    show(["workers", *(f"{seeds} seeds" for seeds in kinds)], rows)
