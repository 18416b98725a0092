"""The report's plots. Each is None where a study has nothing to show in it."""

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter, ScalarFormatter

from .._answers.answer import Answer
from .._answers.rules import population, shortfalls
from .._answers.summary import leading
from .._results.log import Log
from .maps import draw_map
from .style import BLUE, GREY, RED, blank, label, name_ticks, styled

MOST_PANELS = 16


def draw_all(answer: Answer, log: Log) -> dict[str, Figure]:
    if not answer.tally.total:
        return {}
    with styled():
        figures = {
            "map": draw_map(answer),
            "leaders": draw_leaders(answer),
            "budget": draw_budget(answer),
            "confidence": draw_confidence(answer),
            "gain": draw_gain(answer),
            "clusters": draw_clusters(answer),
            "workers": draw_workers(log),
        }
    return {name: figure for name, figure in figures.items() if figure is not None}


def draw_leaders(answer: Answer) -> Figure:
    table = answer.table[answer.table["alternative"].notna()]
    shown = table.nsmallest(MOST_PANELS, "confidence").sort_index()["context"].tolist()
    depth = min(4 if len(shown) > 1 else 15, answer.plan.space.shape[0])
    rows, columns = leading(answer, depth), min(len(shown), 2)
    lines = -(-len(shown) // columns)
    figure = blank(lines * (0.55 + 0.17 * depth) + 0.3)
    for place, context in enumerate(shown, 1):
        axes, own = figure.add_subplot(lines, columns, place), rows[rows["context"] == context]
        for part, colour, marker in [(own[:1], BLUE, "D"), (own[1:], "#666666", "o")]:
            axes.errorbar(
                part["mean"],
                part["rank"] - 1,
                xerr=1.96 * part["sd"],
                fmt=marker,
                color=colour,
                markersize=4,
            )
        name_ticks(
            axes.yaxis,
            [label(name, 32 if columns > 1 else 44) for name in own["alternative"]],
            depth,
        )
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.set(ylim=(len(own) - 0.4, -0.6))
        axes.set_title(label(context) * answer.plan.space.has_contexts, weight="bold", y=1)
    if len(shown) < len(table):
        figure.suptitle(f"The {len(shown)} least sure of {len(table):,} contexts", size=9)
    return figure


def draw_budget(answer: Answer) -> Figure:
    space, history = answer.plan.space, answer.history
    counts = answer.tally.count + answer.failures
    used = np.flatnonzero(counts.sum(axis=1))
    rows = used[np.argsort(-counts.sum(axis=1)[used], kind="stable")][:30]
    rest = counts.sum() - counts[rows].sum()
    figure = blank(1.2 + 0.19 * len(rows) + 1.6 * (1 < counts.shape[1] <= 30))
    axes = figure.subplots()
    if space.ranges:
        name, first = next(iter(space.ranges.items()))
        for place, row in enumerate(rows):
            units = history.contexts[history.alternatives == row, 1]
            axes.plot(
                first.min + units * first.span,
                np.full(len(units), place),
                "|",
                color=BLUE,
                alpha=0.5,
                rasterized=True,
            )
        axes.set_xlabel(f"{label(name)} of each evaluation")
    elif counts.shape[1] == 1:
        axes.bar_label(axes.barh(range(len(rows)), counts[rows, 0], color=BLUE), padding=3)
        axes.set_xlabel("evaluations")
    else:
        image = axes.imshow(
            np.ma.masked_equal(counts[rows], 0),
            cmap="cividis_r",
            norm=LogNorm(1, max(counts.max(), 2)),
            aspect="auto",
            interpolation="nearest",
        )
        bar = figure.colorbar(
            image,
            label="evaluations",
            format=ScalarFormatter(),
            ticks=[each * 10**power for power in range(7) for each in (1, 3)],
        )
        bar.minorticks_off()
        if counts.shape[1] <= 30:
            name_ticks(
                axes.xaxis,
                space.contexts.names,
                30,
                rotation=60,
                ha="right",
                rotation_mode="anchor",
            )
        else:
            axes.set_xlabel("contexts, in the table's order")
    name_ticks(axes.yaxis, [space.alternatives.names[row] for row in rows], 30)
    axes.set(
        ylim=(len(rows) - 0.5, -0.5),
        title=f"{rest:,} more evaluations went to {len(used) - len(rows):,} other alternatives"
        * bool(rest),
    )
    return figure


def draw_confidence(answer: Answer) -> Figure | None:
    """The answer as it would have been from the first so many evaluations."""
    total, large = len(answer.history), answer.tally.count.size > 5000
    sizes = [
        size
        for size in np.unique(total * np.array([4, 8] if large else [1, 2, 4, 8, 12]) // 16)
        if size >= 4
    ]
    answers = [
        each for size in sizes if (each := Answer(answer.plan, answer.history[:size])).tally.total
    ] + [answer]
    if len(answers) < 2:
        return None
    confidence, x = (
        np.array([each.table["confidence"].fillna(0) for each in answers]),
        [len(each.history) for each in answers],
    )
    figure = blank(3)
    axes = figure.subplots()
    axes.plot(
        x,
        confidence @ answer.weights,
        "o-",
        color=BLUE,
        label="mean over contexts" if confidence.shape[1] > 1 else "confidence",
        clip_on=False,
    )
    if confidence.shape[1] > 1:
        axes.plot(
            x, confidence.min(axis=1), "s--", color=RED, label="least sure context", clip_on=False
        )
    axes.axhline(answer.target, color=GREY, linestyle=":", label="settled")
    axes.set(xlabel="evaluations", ylabel="confidence", ylim=(0, 1), xlim=(0, None))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(loc="outside right upper")
    return figure


def draw_gain(answer: Answer) -> Figure | None:
    space = answer.plan.space
    if not space.has_contexts:
        return None
    standing, weights = population(answer)
    usable = (standing.eligible & standing.posterior.informed) | (standing.leaders < 0)
    losses = shortfalls(standing) @ weights
    if not (rows := [row for row in np.argsort(losses, kind="stable") if usable[row].all()][:6]):
        return None
    figure = blank(0.9 + 0.26 * len(rows))
    axes = figure.subplots()
    axes.bar_label(
        axes.barh(range(len(rows)), losses[rows], color=[BLUE] + [GREY] * 5), fmt="%.3g", padding=3
    )
    name_ticks(axes.yaxis, [space.alternatives.names[row] for row in rows], 6)
    axes.set(
        xlabel="estimated gain from choosing by context, over using this alternative everywhere",
        ylim=(len(rows) - 0.4, -0.6),
        xlim=(0, None),
    )
    return figure


def draw_clusters(answer: Answer) -> Figure | None:
    if (labels := answer.belief.clusters()) is None:
        return None
    space, (rows, columns) = answer.plan.space, (np.argsort(side, kind="stable") for side in labels)
    figure = blank(6.5)
    axes = figure.subplots()
    means = answer.plan.settings.sign * answer.belief.mean[np.ix_(rows, columns)]
    figure.colorbar(
        axes.imshow(means, cmap="cividis", aspect="auto", interpolation="nearest"), label="mean"
    )
    for side, order, line in zip(
        labels, (rows, columns), (axes.axhline, axes.axvline), strict=True
    ):
        for edge in np.flatnonzero(np.diff(side[order])):
            line(edge + 0.5, color="white", linewidth=2)
    name_ticks(axes.yaxis, [space.alternatives.names[row] for row in rows], 30)
    name_ticks(axes.xaxis, [space.contexts.names[column] for column in columns], 30, rotation=90)
    return figure


def draw_workers(log: Log) -> Figure | None:
    columns = ["started", "seconds", "worker", "status"]
    runs = (
        pd.concat(table.select(columns).to_pandas() for table in log.tables())
        .dropna()
        .sort_values("started")
    )
    if runs.empty:
        return None
    starts = (runs["started"] - runs["started"].iloc[0]).dt.total_seconds().to_numpy()
    # Long pauses, as between a run and its resumption, are cut short.
    idle = np.append(
        0, starts[1:] - np.maximum.accumulate(starts + runs["seconds"].to_numpy())[:-1]
    )
    cut = idle > max(60, 0.2 * (starts[-1] - idle[idle > 60].sum()))
    starts = starts - np.cumsum(idle * cut)
    ends = starts + runs["seconds"].to_numpy()
    lanes, names = pd.factorize(runs["worker"], sort=False)
    edges = np.linspace(0, ends.max() + 1e-9, 601)
    busy = np.array(
        [
            np.diff(
                _time_before(starts[lanes == lane], edges)
                - _time_before(ends[lanes == lane], edges)
            )
            for lane in range(len(names))
        ]
    )
    figure = blank(1.3 + 0.2 * min(len(names), 24))
    axes = figure.subplots()
    image = axes.imshow(
        busy / edges[1],
        cmap="Blues",
        vmin=0,
        vmax=1,
        aspect="auto",
        interpolation="nearest",
        extent=(0, edges[-1], len(names) - 0.5, -0.5),
    )
    figure.colorbar(image, label="busy", format=PercentFormatter(1), aspect=10)
    if (failed := (runs["status"] != "ok").to_numpy()).any():
        axes.plot(
            ends[failed][:3000],
            lanes[failed][:3000],
            "x",
            color=RED,
            label="failed",
            rasterized=True,
        )
        figure.legend(loc="outside upper right")
    name_ticks(axes.yaxis, list(names), 24)
    axes.set_xlabel("seconds" + ", with pauses left out" * bool(cut.any()))
    return figure


def _time_before(moments: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """For each edge, the time since each earlier moment, summed."""
    moments = np.sort(moments)
    earlier = np.searchsorted(moments, edges)
    return earlier * edges - np.append(0, moments.cumsum())[earlier]
