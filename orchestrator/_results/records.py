"""An evaluation as it is asked for, and as it comes back."""

from typing import Any, NamedTuple

from simselect.policies._problem import Place
from simselect.simulators._outcome import Outcome

from .._inputs.space import Space


class Request(NamedTuple):
    number: int
    alternative: Place
    context: Place
    replication: int
    seed: int | None  # None for a result from elsewhere

    def named(self, space: Space) -> dict[str, Any]:
        """With names for indices, which change when rows are added."""
        alternative: Any = self.alternative
        context: Any = self.context
        return {
            "evaluation": self.number,
            "alternative": space.alternative_row(alternative)
            if space.searched
            else space.alternatives.names[alternative],
            "context": space.context_row(context)
            if space.ranges
            else space.contexts.names[context],
            "replication": self.replication,
            "seed": self.seed,
        }

    @classmethod
    def from_named(cls, entry: dict[str, Any], space: Space) -> "Request":
        context = entry["context"]
        return cls(
            entry["evaluation"],
            space.searched.find(entry["alternative"])
            if space.searched
            else space.alternatives.index[entry["alternative"]],
            space.find_context(context) if space.ranges else space.contexts.index[context],
            entry["replication"],
            entry["seed"],
        )


class Record(NamedTuple):
    request: Request
    outcome: Outcome
    worker: str | None = None
    node: str | None = None

    def named(self, space: Space) -> dict[str, Any]:
        outcome = {
            key: item
            for key, item in self.outcome._asdict().items()
            if key != "printed" and item == item
        }
        return self.request.named(space) | outcome | {"worker": self.worker, "node": self.node}

    @classmethod
    def from_named(cls, entry: dict[str, Any], space: Space) -> "Record":
        outcome = Outcome(**{key: entry[key] for key in Outcome._fields if key in entry})
        return cls(Request.from_named(entry, space), outcome, entry["worker"], entry["node"])
