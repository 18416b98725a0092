"""A study in progress: numbers and seeds the planner's choices, and logs what comes of them."""

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

from simselect.simulators._outcome import Outcome

from ._inputs.plan import Plan
from ._inputs.results import Result
from ._inputs.space import Context
from ._planner import Planner, cell_of, tally_of
from ._results.log import History, Log
from ._results.records import Record, Request
from ._seeds import evaluation_seed


class Search:
    """`since` is the first evaluation whose failure still counts against its pair."""

    def __init__(
        self, plan: Plan, log: Log, unfinished: Iterable[Request] = (), since: int = 0
    ) -> None:
        self.plan, self.log = plan, log
        self.earlier = history = log.history(plan.settings.cost)
        self.planner = Planner(plan, tally_of(plan, history))
        self.replications = np.zeros(self.planner.start.shape, int)
        np.maximum.at(self.replications, history.cells, history.replications + 1)
        self.next_number = int(history.numbers.max(initial=-1)) + 1
        self.reports_costs = history.costs is history.reported
        self._recall_failures(history, since)
        self.flying = {request.number: request for request in unfinished}
        for request in self.flying.values():
            self.planner.expect(request.alternative, request.context)
            cell = cell_of(request.alternative, request.context)
            self.replications[cell] = max(self.replications[cell], request.replication + 1)
            self.next_number = max(self.next_number, request.number + 1)

    def _recall_failures(self, history: History, since: int) -> None:
        ok = history.ok
        # Where nothing has ever worked, the fault was not the pairs'.
        if ok.all() or not (ok & history.simulated).any():
            return
        last_success = np.full(self.replications.shape, -1)
        np.maximum.at(last_success, history[ok].cells, history.numbers[ok])
        failed = history[~ok & (history.numbers >= since)]
        unbroken = failed.numbers > last_success[failed.cells]
        streaks = np.zeros_like(last_success)
        np.add.at(streaks, failed[unbroken].cells, 1)
        self.planner.recall_failures(streaks, int((~unbroken).sum()))

    def ask(self, refit: bool = True) -> Request | None:
        pair = self.planner.ask(refit)
        return None if pair is None else self._request(*pair, seeded=True)

    def _request(self, alternative: int, context: Context, seeded: bool) -> Request:
        space, cell = self.plan.space, cell_of(alternative, context)
        replication, seed = int(self.replications[cell]), None
        if seeded:
            names = space.alternatives.names[alternative], space.contexts.names[cell[1]]
            seed = evaluation_seed(self.plan.settings.seed, *names, replication)
        request = self.flying[self.next_number] = Request(
            self.next_number, alternative, context, replication, seed
        )
        self.replications[cell] += 1
        self.next_number += 1
        return request

    def from_elsewhere(self, alternative: int, context: Context, outcome: Outcome) -> Record:
        """It takes a replication's place, in case it came from an earlier run with this seed."""
        self.planner.expect(alternative, context)
        return Record(self._request(alternative, context, seeded=False), outcome)

    def not_yet_logged(self, results: list[Result]) -> list[Result]:
        def key(alternative: int, context: Context, value: float) -> tuple[float, ...]:
            return alternative, *np.round(np.atleast_1d(context), 9).tolist(), value

        held = self.earlier[~self.earlier.simulated]
        left = Counter(
            map(key, held.alternatives.tolist(), held.contexts.tolist(), held.values.tolist())
        )
        new = []
        for result in results:
            left[identity := key(*result)] -= 1
            if left[identity] < 0:
                new.append(result)
        return new

    def cost(self, outcome: Outcome) -> float:
        reported = (outcome.outputs or {}).get(self.plan.settings.cost or "cost")
        if isinstance(reported, float) and 0 <= reported < math.inf:
            self.reports_costs = True
            return reported
        return math.nan if self.reports_costs else outcome.seconds

    def take(self, record: Record) -> None:
        request, outcome = self.flying.pop(record.request.number), record.outcome
        self.log.append(record)
        if outcome.status == "ok":
            self.planner.observe(
                request.alternative, request.context, outcome.value, self.cost(outcome)
            )
        else:
            self.planner.fail(request.alternative, request.context)
