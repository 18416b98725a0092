"""The answer in plain words, for the terminal and the report."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from .._errors import some
from .._results.log import Log
from .._words import counted, figure, percent
from .answer import Answer


def headline(answer: Answer) -> str:
    table, space = answer.table, answer.plan.space
    wins = (
        pd.Series(answer.weights)
        .groupby(table["alternative"])
        .agg(["sum", "size"])
        .sort_values("sum", ascending=False, kind="stable")
    )
    if wins.empty:
        return "There is no answer yet: no evaluation has succeeded."
    if not space.has_contexts:
        row = table.iloc[0]
        return (
            f"The best alternative is {row['alternative']}, "
            f"with a mean of {figure(row['mean'], row['sd'])} (sd {figure(row['sd'])}) and a "
            f"confidence of {percent(row['confidence'])}."
        )
    contexts = f"{len(table):,} {'representative ' * bool(space.ranges)}contexts"
    if wins["size"].iloc[0] == len(table):
        return f"{wins.index[0]} is the best alternative in all {contexts}."
    leading = "; ".join(f"{name} leads in {size:,}" for name, size in wins["size"].head(3).items())
    rest = f"; and {counted(len(wins) - 3, 'other')}" if len(wins) > 3 else ""
    return f"Which alternative leads depends on the context. Of {contexts}: {leading}{rest}."


def doubts(answer: Answer) -> list[str]:
    table, settings = answer.table, answer.plan.settings
    if not answer.tally.total:
        return []
    level = f"{100 * answer.target:g}% confidence" + (
        f" of being within {settings.tolerance:g} of the best" if settings.tolerance else ""
    )
    unsettled = table[~answer.settled & table["alternative"].notna()].sort_values(
        "confidence", kind="stable"
    )
    notes = []
    if answer.settled.all():
        notes.append(f"{'Every context is' if len(table) > 1 else 'That is'} settled at {level}.")
    elif len(unsettled):
        more = float(f"{unsettled['more_evaluations'].sum():.2g}")
        if len(table) > 1:
            least = "; ".join(unsettled["context"].head(3))
            notes.append(
                f"{len(unsettled):,} of {len(table):,} contexts are still open at {level}. "
                f"The least sure: {least}."
            )
        else:
            notes.append(f"That is still open at {level}.")
        notes.append(
            f"Roughly {more:,.0f} more evaluations would settle "
            f"{'them' if len(unsettled) > 1 else 'it'}."
        )
        if not settings.tolerance:
            notes[-1] += (
                " If small differences do not matter, set a tolerance: near ties cost the most."
            )
    if len(blank := table[table["alternative"].isna()]):
        notes.append(
            f"Nothing can be recommended in {some(blank['context'])}: "
            "no evaluation there has succeeded."
        )
    if len(shaky := table[table["failures"] > 0]):
        cases = [
            f"{row.alternative} in {row.context} ({row.failures} of "
            f"{row.failures + row.evaluations})"
            for row in shaky.itertuples()
        ]
        notes.append(
            "Some recommended pairs failed at times, so their means are conditional on success: "
            f"{some(cases, 3)}."
        )
    if barred := int((~answer.eligible).sum()):
        notes.append(f"{counted(barred, 'pair')} never succeeded, and cannot be recommended.")
    return notes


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


def clusters(answer: Answer) -> dict[str, list[list[str]]] | None:
    if not answer.tally.total or (labels := answer.belief.clusters()) is None:
        return None
    space = answer.plan.space
    sides = {"alternatives": space.alternatives.names, "contexts": space.contexts.names}
    return {
        side: [
            [names[row] for row in np.flatnonzero(found == label)] for label in dict.fromkeys(found)
        ]
        for (side, names), found in zip(sides.items(), labels, strict=True)
    }


def leading(answer: Answer, count: int) -> pd.DataFrame:
    """The first few alternatives of each context."""
    standing, names = answer.standing, answer.plan.space.alternatives.names
    answer.table  # noqa: B018  (the stated sd is known once the confidence is)
    mean, sd = (
        answer.plan.settings.sign * standing.posterior.mean + 0.0,
        standing.posterior.stated_sd(),
    )
    rows = [
        (
            context["name"],
            rank,
            names[row],
            mean[row, column],
            sd[row, column],
            standing.successes[row, column],
        )
        for column, context in enumerate(standing.contexts)
        for rank, row in enumerate(standing.ranking(column)[:count], 1)
    ]
    return pd.DataFrame(
        rows, columns=["context", "rank", "alternative", "mean", "sd", "evaluations"]
    )


def worded_rows(table: pd.DataFrame) -> list[list[str]]:
    """Context, best, mean, sd, confidence, runner-up, gap and evaluations still needed, as text."""
    return [
        [
            row.context,
            "(none)" if pd.isna(row.alternative) else row.alternative,
            figure(row.mean, row.sd),
            figure(row.sd),
            percent(row.confidence),
            "" if pd.isna(row.runner_up) else row.runner_up,
            figure(row.gap),
            f"{row.more_evaluations:,.0f}" * (row.more_evaluations > 0),
        ]
        for row in table.itertuples()
    ]
