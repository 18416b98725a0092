"""Tables of the answer as text, for the terminal and the report."""

from typing import Any, NamedTuple

import pandas as pd

from .._inputs.plan import Plan
from .._words import figure, percent
from .summary import interval, objective_name, with_error


class Column(NamedTuple):
    header: str
    cells: list[str]
    numbers: list[float] | None = None  # by which it sorts; None for text


def _shared(plan: Plan, rows: list[dict[Any, Any]]) -> list[Column]:
    """The objective, and each output that a constraint limits."""
    means = [with_error(row["mean"], row["sd"]) for row in rows]
    columns = [Column(objective_name(plan), means, [row["mean"] for row in rows])]
    limited = dict.fromkeys(each.output for each in plan.problem.constraints if not each.event)
    for name in limited:
        if rows and name != plan.objective and (key := f"output.{name}") in rows[0]:
            numbers = [row[key] for row in rows]
            columns.append(
                Column(f"mean {name}", [figure(x, abs(x) / 30) for x in numbers], numbers)
            )
    return columns + [_chances("feasible", rows, "feasible")] * bool(plan.settings.constraints)


def _chances(header: str, rows: list[dict[Any, Any]], key: str) -> Column:
    numbers = [row.get(key, 1.0) for row in rows]
    return Column(header, list(map(percent, numbers)), numbers)


def _names(header: str, rows: list[dict[Any, Any]], key: str, blank: str = "") -> Column:
    return Column(header, [blank if pd.isna(row[key]) else row[key] for row in rows])


def _runs(rows: list[dict[Any, Any]]) -> Column:
    return Column(
        "runs", [f"{row['evaluations']:,}" for row in rows], [row["evaluations"] for row in rows]
    )


def decision_columns(plan: Plan, table: pd.DataFrame) -> list[Column]:
    """For rows of `best()`."""
    rows = table.to_dict("records")
    columns = [_names("context", rows, "context"), _names("choose", rows, "alternative", "(none)")]
    columns += _shared(plan, rows)
    if "gain" in table:
        gains = [interval(row["gain"], row["gain_low"], row["gain_high"]) for row in rows]
        columns.append(
            Column(
                "gain" + " (95%)" * any("(" in each for each in gains),
                gains,
                table["gain"].tolist(),
            )
        )
    columns.append(_chances("confidence", rows, "confidence"))
    if "guaranteed" in table:
        columns.append(Column("guaranteed", ["yes" if row["guaranteed"] else "no" for row in rows]))
    columns.append(_runs(rows))
    plain = not (plan.space.searched or plan.settings.constraints or "gain" in table)
    return columns + [_names("runner-up", rows, "runner_up")] * plain


def contender_columns(plan: Plan, table: pd.DataFrame) -> list[Column]:
    """For rows of `leading()`."""
    rows = table.to_dict("records")
    behind = [
        interval(row["gap"], row["gap"] - 1.96 * row["gap_sd"], row["gap"] + 1.96 * row["gap_sd"])
        * (row["rank"] > 1)
        for row in rows
    ]
    return [
        *[_names("context", rows, "context")] * plan.space.has_contexts,
        Column("rank", [str(row["rank"]) for row in rows], table["rank"].tolist()),
        _names("alternative", rows, "alternative"),
        *_shared(plan, rows),
        Column("behind by (95%)", behind, table["gap"].tolist()),
        _runs(rows),
    ]
