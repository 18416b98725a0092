"""Plots of the leading alternatives, a panel for each context."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simselect.policies._arrays import Array

from .._answers.answer import Answer
from .._answers.rules import shortfalls
from .._answers.wording import goal_name
from .._threads import one_thread
from .._words import counted, figure, interval, with_error
from .style import BLUE, DARK, GREY, RED, blank, label, name_ticks, named_points

MOST_PANELS = 6


def _panels(
    answer: Answer, height: float, contexts: Array | None = None
) -> tuple[Figure, Iterator[tuple[int, Any]]]:
    """The least sure contexts, in the table's order."""
    standing = answer.standing
    contexts = np.flatnonzero(standing.found) if contexts is None else contexts
    shown = np.sort(contexts[np.argsort(standing.decided[contexts], kind="stable")[:MOST_PANELS]])
    drawing = blank(0.6 + height * len(shown))
    panels = drawing.subplots(len(shown), squeeze=False)[:, 0]
    for context, axes in zip(shown, panels, strict=True):
        name = label(standing.contexts[context]["name"])
        axes.set_title(name * answer.plan.space.has_contexts, weight="bold", y=1)
        axes.xaxis.set_major_locator(MaxNLocator(4))
    if len(shown) < len(contexts):
        drawing.suptitle(
            f"The {len(shown)} least sure of {len(standing.contexts):,} contexts", size=9
        )
    return drawing, zip(shown.tolist(), panels, strict=True)


def _depth(answer: Answer) -> int:
    return min(4 if answer.plan.space.has_contexts else 10, len(answer.standing.alternatives))


def draw_gaps(answer: Answer) -> Figure:
    standing, depth = answer.standing, _depth(answer)
    selection, names = standing.selection, standing.alternatives.names
    drawing, panels = _panels(answer, 0.5 + 0.17 * depth)
    ranking = selection.ranking(depth)
    for context, axes in panels:
        alone = np.where(selection.every == context, ranking, -1)
        rows = alone[alone[:, context] >= 0, context]
        with one_thread():
            reach = 1.96 * selection.errors(alone)[1][: len(rows), context]
        gaps = selection.mean[rows[0], context] - selection.mean[rows, context]
        places = np.arange(len(rows))
        colours = [BLUE] + [DARK if selection.admissible[row, context] else RED for row in rows[1:]]
        axes.axvline(0, color=GREY, linewidth=0.8)
        if selection.tolerance:
            axes.axvspan(
                -selection.tolerance, selection.tolerance, color=GREY, alpha=0.2, linewidth=0
            )
        axes.hlines(places, gaps - reach, gaps + reach, colours)
        tips = [
            f"{names[row]}: "
            + (f"behind by {interval(gap, gap - half, gap + half)}" if place else "the choice")
            for place, (row, gap, half) in enumerate(zip(rows, gaps, reach, strict=True))
        ]
        named_points(axes, gaps, places, tips, c=colours, s=22)
        flags = [" (misses)" * (not selection.admissible[row, context]) for row in rows]
        name_ticks(
            axes.yaxis,
            [
                label(names[row], 30 - len(flag)) + flag
                for row, flag in zip(rows, flags, strict=True)
            ],
            depth,
        )
        axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.set_xlabel(f"behind the choice, in {label(goal_name(answer.plan), 24)}")
    return drawing


def draw_spread(answer: Answer) -> Figure | None:
    """Single runs beside the error of the mean, after Nelson's (2008) MORE plots."""
    standing = answer.standing
    evaluations = answer.evaluations
    depth = _depth(answer)
    selection, sign = standing.selection, answer.plan.problem.sign
    enough = standing.found & (selection.runs[standing.leaders, selection.every] >= 4)
    if (
        answer.plan.space.ranges
        or not enough.any()
        or not evaluations.varies(answer.plan.objective)
    ):
        return None
    drawing, panels = _panels(answer, 0.5 + 0.17 * depth, np.flatnonzero(enough))
    ranking = selection.ranking(depth)
    for context, axes in panels:
        alone = np.where(selection.every == context, ranking, -1)
        with one_thread():
            sd = selection.errors(alone)[0][:, context]
        places = [
            at
            for at, row in enumerate(alone[:, context])
            if row >= 0 and selection.runs[row, context]
        ]
        rows, tips = alone[places, context], []
        for line, (row, place) in enumerate(zip(rows, places, strict=True)):
            known = evaluations.sides[0].row(standing.place(row))
            own = (evaluations.rows[0] == known) & (evaluations.rows[1] == context)
            runs = sign * evaluations.values[own]
            mean = sign * selection.mean[row, context]
            least, low, high, most = np.nanquantile(runs, [0, 0.1, 0.9, 1])
            axes.hlines(line, least, most, GREY, linewidth=1)
            axes.hlines(line, low, high, "#D5D5D5", linewidth=8)
            axes.hlines(line, mean - 1.96 * sd[place], mean + 1.96 * sd[place], BLUE, linewidth=2.5)
            tips.append(
                f"{standing.alternatives.names[row]}: {with_error(mean, sd[place])}; "
                f"{counted(selection.runs[row, context], 'run')} from "
                f"{figure(least, sd[place])} to {figure(most, sd[place])}"
            )
        named_points(
            axes, sign * selection.mean[rows, context], range(len(rows)), tips, c=BLUE, s=22
        )
        name_ticks(axes.yaxis, [label(standing.alternatives.names[row], 30) for row in rows], depth)
        axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.set_xlabel(label(answer.plan.objective.replace("value", "result")))
    return drawing


def draw_limits(answer: Answer) -> dict[str, Figure]:
    """For each constraint, the objective against what it limits."""
    standing, figures = answer.standing, {}
    selection = standing.selection
    names = standing.alternatives.names
    sign = answer.plan.problem.sign
    for number, (limit, slack) in enumerate(
        zip(
            answer.plan.problem.constraints,
            selection.means[len(selection.question.goals) :],
            strict=True,
        ),
        1,
    ):
        what = limit.text.rpartition(")")[0] + ")" if limit.event else f"mean {limit.output}"
        figures[f"constraint-{number}"], panels = _panels(
            answer, 1.5 if answer.plan.space.has_contexts else 2.8
        )
        for context, axes in panels:
            leader = standing.leaders[context]
            rows = np.flatnonzero(selection.eligible[:, context])
            rows = rows[
                np.argsort(
                    np.abs(selection.mean[rows, context] - selection.mean[leader, context]),
                    kind="stable",
                )[:60]
            ]
            x = limit.quantity(slack[:, context])
            y = sign * selection.mean[:, context]
            x = x.clip(0, 1) if limit.event else x
            axes.axvline(limit.limit, color=RED, linestyle="--", linewidth=1)
            met = selection.admissible[rows, context]
            for own, style in [
                (rows[~met & (rows != leader)], {"c": GREY, "marker": "X"}),
                (rows[met & (rows != leader)], {"c": DARK}),
                (np.array([leader]), {"c": BLUE, "marker": "D"}),
            ]:
                tips = [f"{names[row]}: {y[row]:.4g}, with {what} {x[row]:.3g}" for row in own]
                named_points(axes, x[own], y[own], tips, s=28, **style)
            left = x[leader] > np.mean(axes.get_xlim())
            axes.annotate(
                label(names[leader], 24),
                (x[leader], y[leader]),
                (-6 if left else 6, 5),
                textcoords="offset points",
                color=BLUE,
                ha="right" if left else "left",
            )
            axes.set_ylabel(label(goal_name(answer.plan), 20))
            axes.margins(y=0.15)
        axes.set_xlabel(f"{label(what, 36)}; dashed: the limit")
    return figures


def draw_gain(answer: Answer) -> Figure | None:
    if not answer.plan.space.has_contexts:
        return None
    standing, weights = answer.population, answer.population.weights
    usable = standing.selection.admissible | ~standing.found
    losses = shortfalls(standing) @ weights
    if not (rows := [row for row in np.argsort(losses, kind="stable") if usable[row].all()][:6]):
        return None
    drawing = blank(0.9 + 0.26 * len(rows))
    axes = drawing.subplots()
    bars = axes.barh(range(len(rows)), losses[rows], color=[BLUE] + [GREY] * 5)
    axes.bar_label(bars, [figure(loss, loss / 10) for loss in losses[rows]], padding=3)
    name_ticks(axes.yaxis, [label(standing.alternatives.names[row], 30) for row in rows], 6)
    axes.set(xlabel="loss from using it everywhere", ylim=(len(rows) - 0.4, -0.6))
    axes.set_xlim(0, 1.2 * losses[rows].max() or 1)
    return drawing
