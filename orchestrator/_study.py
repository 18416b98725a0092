"""A study as Python users hold it."""

import operator
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from simselect.simulators._outcome import Outcome, judge, storable

from ._answers import summary
from ._answers.answer import Answer
from ._answers.questions import read_questions
from ._answers.rules import Rules, learn_rules
from ._errors import InputError
from ._inputs.plan import Plan, make_plan
from ._results.log import Log
from ._results.records import Record, Request
from ._search import Search
from ._threads import one_thread
from ._words import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Evaluation:
    """One simulator run to make. `alternative` and `context` are rows, with their "name"."""

    number: int
    alternative: dict[str, Any] = field(hash=False)
    context: dict[str, Any] = field(hash=False)
    seed: int


class Study:
    """The question, and all its evaluations so far. The keywords are a study file's keys.

    A study made here lives in memory: you run the simulator, with `ask` and `tell`.
    """

    def __init__(self, alternatives: Any = None, contexts: Any = None, **keys: Any) -> None:
        plan = make_plan(None, {"alternatives": alternatives, "contexts": contexts} | keys)
        self._hold(plan, Log(plan.space))
        for alternative, context, value in plan.data:
            self._search.take(
                self._search.from_elsewhere(alternative, context, Outcome("ok", value))
            )

    @classmethod
    def _of(cls, plan: Plan, log: Log, folder: Path, manifest: dict[str, Any]) -> "Study":
        study = cls.__new__(cls)
        study._hold(plan, log)
        study._folder, study._manifest = folder, manifest
        return study

    def _hold(self, plan: Plan, log: Log) -> None:
        self._plan, self._log = plan, log
        self._folder: Path | None = None
        self._manifest: dict[str, Any] | None = None
        self._searching: Search | None = None
        self._answered: Answer | None = None

    @property
    def _search(self) -> Search:
        self._searching = self._searching or Search(self._plan, self._log)
        return self._searching

    @property
    def _answer(self) -> Answer:
        if self._answered is None or len(self._answered.history) != len(self._log):
            self._answered = Answer(self._plan, self._log.history(self._plan.settings.cost))
        return self._answered

    @property
    def folder(self) -> Path | None:
        """The results folder that this study came from. `tell` and `add` do not write to it."""
        return self._folder

    @property
    def policy(self) -> str:
        """The policy at work: where `auto` handed the study on, the one that took it."""
        return self._plan.policy.short_name

    def ask(self, count: int = 1) -> list[Evaluation]:
        """The next evaluations: fewer only if every pair has been set aside for failing."""
        if not hasattr(count, "__index__") or operator.index(count) < 0:
            raise InputError(
                f"ask: the count should be a whole number that is not negative, but is {count!r}"
            )
        with one_thread():
            requests = [self._search.ask() for _ in range(count)]
        return [self._evaluation(request) for request in requests if request is not None]

    def _evaluation(self, request: Request) -> Evaluation:
        space = self._plan.space
        return Evaluation(
            request.number,
            space.alternatives[request.alternative],
            space.context_row(request.context),
            request.seed or 0,
        )

    def tell(self, evaluation: Evaluation, value: Any) -> None:
        """Give a number or a dict of outputs. An exception, None or NaN is a failure."""
        request = self._search.flying.get(getattr(evaluation, "number", -1))
        if request is None or request.seed != evaluation.seed:
            raise InputError(
                f"tell: {evaluation!r} is not awaited. "
                "Tell each evaluation from this study's ask() once; give other results to add()"
            )
        if isinstance(value, BaseException):
            outcome = Outcome("error", error=storable(f"{type(value).__name__}: {value}"))
        else:
            outcome = judge(value, self._plan.settings.output)
        with one_thread():
            self._search.take(Record(request, outcome))

    def add(self, alternative: Any, context: Any, value: float | Mapping[str, Any]) -> None:
        """Take in a result from elsewhere, by names or attributes. A lone context is None."""
        space, outcome = self._plan.space, judge(value, self._plan.settings.output)
        if outcome.status != "ok":
            raise InputError(f"add: the value {(outcome.error or '').replace('returned', 'is', 1)}")
        pair = space.alternatives.find(alternative), space.find_context(context)
        with one_thread():
            self._search.take(self._search.from_elsewhere(*pair, outcome))

    def best(self, context: Any = None) -> pd.DataFrame:
        """The best alternative in each context, or in those of a name, a dict or a DataFrame."""
        if context is None:
            return self._answer.table.copy()
        return self._answer.table_for(read_questions(self._plan.space, context))

    def leading(self, count: int = 5) -> pd.DataFrame:
        """The first `count` alternatives of each context, with their means and sds."""
        return summary.leading(self._answer, count)

    def rules(self, depth: int = 3) -> Rules:
        """The answer as a decision tree: print it, or read `.text` and `.loss`."""
        return learn_rules(self._answer, depth)

    def clusters(self) -> dict[str, list[list[str]]] | None:
        """The names in each cluster of "alternatives" and "contexts", if the policy finds any."""
        return summary.clusters(self._answer)

    def evaluations(self) -> pd.DataFrame:
        """The log, by evaluation number."""
        return self._log.table().to_pandas()

    def figures(self) -> "dict[str, Figure]":
        """The report's plots by name: map, leaders, budget, confidence, gain, clusters, workers."""
        from ._report.figures import draw_all

        return draw_all(self._answer, self._log)

    def report(self, path: str | Path | None = None) -> Path:
        """Write the HTML report, by default into the results folder."""
        from ._report.page import write_report

        path = Path(path or (self._folder or Path()) / "report.html")
        write_report(path, self._answer, self._log, self._manifest)
        return path

    def __repr__(self) -> str:
        sizes = f"{self._plan.space.describe()}, {counted(len(self._log), 'evaluation')}"
        return f"<Study {self._plan.name}: {sizes}, policy {self._plan.policy.label}>"

    def _repr_html_(self) -> str:
        from ._report.page import notebook_view

        return notebook_view(repr(self)[1:-1], self._answer)
