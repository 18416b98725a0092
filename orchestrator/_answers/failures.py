"""The failed evaluations of a log, by kind."""

import re
from typing import NamedTuple

import pyarrow.compute as pc

from .._results.log import Log


class FailureKind(NamedTuple):
    status: str
    times: int
    gist: str
    where: str
    example: str


def failure_kinds(log: Log) -> list[FailureKind]:
    """Failures that differ only in their numbers are of one kind. The commonest comes first."""
    kinds: dict[tuple[str, str], FailureKind] = {}
    for table in log.tables():
        failed = table.select(["status", "error", "alternative", "context"]).filter(
            pc.not_equal(table["status"], "ok")
        )
        for row in failed.to_pylist():
            gist = ((row["error"] or "").strip().splitlines() or [""])[-1][:200]
            key = row["status"], re.sub(r"\d[\d.e+-]*|'.*?'", "#", gist)
            where = row["alternative"] + f" in {row['context']}" * log.space.has_contexts
            kind = kinds.get(key, FailureKind(row["status"], 0, gist, where, row["error"] or ""))
            kinds[key] = kind._replace(times=kind.times + 1)
    return sorted(kinds.values(), key=lambda kind: -kind.times)
