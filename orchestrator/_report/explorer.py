"""The estimates that the report's script draws, for any context and any limits."""

from typing import Any

import numpy as np

from simselect.policies._arrays import Array

from .._answers.answer import Answer
from .._answers.standing import Standing
from .._words import percent, printable
from .estimates import estimates

MOST_PAIRS, MOST_CONTEXTS = 6000, 1000


def explorer_data(answer: Answer) -> dict[str, Any] | None:
    standing = answer.standing
    if not len(contexts := np.flatnonzero(standing.found)[:MOST_CONTEXTS]):
        return None
    selection, most = standing.selection, int(np.clip(MOST_PAIRS // len(contexts), 4, 60))
    ranking = selection.ranking(most if len(selection.means) > 1 else min(most, 10))
    shown = [_rows(standing, at, ranking[:, at]) for at in contexts]
    ends = np.cumsum([0, *map(len, shown)])
    rows, columns = np.concatenate(shown), contexts.repeat(np.diff(ends))
    found = [estimates(standing, at, rows, columns) for at in range(len(selection.means))]
    sure = dict(
        zip(zip(*selection.chosen, strict=True), standing.assessment.confidence, strict=True)
    )
    pairs: list[dict[str, Any]] = [
        {
            "name": printable(standing.alternatives.names[row]),
            "runs": int(selection.runs[row, column]),
            "sure": percent(sure[row, column]) if (row, column) in sure else None,
            "baseline": bool(row == selection.baseline),
            "values": [[float(f"{part[at]:.7g}") for part in each[1:]] for each in found],
        }
        for at, (row, column) in enumerate(zip(rows, columns, strict=True))
    ]
    return {
        "quantities": [
            {"name": printable(each.name), **facts}
            for each, facts in zip(found, _quantities(answer), strict=True)
        ],
        "single": bool(selection.question.across),
        "contexts": [
            {
                "name": printable(standing.contexts[at]["name"]),
                "pairs": [each for each in pairs[start:end] if np.isfinite(each["values"]).all()],
            }
            for at, start, end in zip(contexts, ends, ends[1:], strict=False)
        ],
    }


def _quantities(answer: Answer) -> list[dict[str, Any]]:
    """`key` is as a constraint or `--output` would name it. `sign` is 1 where more is better."""
    question = answer.plan.problem.question
    goals = zip(answer.plan.settings.goals, question.goals, strict=True)
    return [{"key": key, "sign": goal.sign, "mean": goal.is_mean} for key, goal in goals] + [
        {"key": limit.subject, "sign": limit.sign, "mean": True, "limit": limit.limit}
        for limit in question.constraints
    ]


def _rows(standing: Standing, context: int, ranking: Array) -> Array:
    """The choices, the baseline and the next best; and whatever another limit could make best."""
    selection, rows = standing.selection, ranking[ranking >= 0].tolist()
    baseline = [] if selection.baseline is None else [selection.baseline]
    usable, merit = np.flatnonzero(selection.eligible[:, context]), selection.mean[:, context]
    usable, steps = usable[np.argsort(-merit[usable], kind="stable")], []
    for slack in selection.means[len(selection.question.goals) :]:
        own = slack[usable, context]
        records = usable[own > np.append(-np.inf, np.maximum.accumulate(own)[:-1])]
        steps += records[np.argsort(np.abs(slack[records, context]))[: len(ranking)]].tolist()
    choices = selection.choices[context].tolist()
    if standing.plan.space.searched:  # whose other alternatives are other contexts' choices
        steps, rows = (
            [row for row in each if selection.runs[row, context]] for each in (steps, rows)
        )
    return np.array(
        list(dict.fromkeys([*choices, *baseline, *steps, *rows[: len(ranking) // 2 + 5]]))
    )
