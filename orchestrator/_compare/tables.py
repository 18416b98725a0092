"""From replications to means with standard errors, as tables and plots."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._report.style import COLOURS, MARKERS, blank, label, styled
from .._results.files import replacing
from .replication import Experiment

MEASURES = {
    "expected_pcs": "expected PCS",
    "worst_pcs": "worst PCS",
    "opportunity_cost": "opportunity cost",
}


def summarise(
    experiment: Experiment,
    results: dict[Any, Any],
    replications: int,
    seconds: float,
    truth_runs: int,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The summary, and a row for each replication behind it."""
    plan, summary, details = experiment.plan, [], []
    truth = "the table given" if isinstance(experiment.truth, np.ndarray) else "known"
    if experiment.truth is None:
        truth = f"an estimate from {truth_runs:,} runs of each pair"
    for policy in experiment.policies:
        for place, mark in enumerate(experiment.at):
            each = pd.DataFrame(
                [results[policy, number]["checkpoints"][place] for number in range(replications)]
            ).drop(columns="at")
            correct = np.array(
                [np.frombuffer(text.encode(), np.uint8) == ord("1") for text in each.pop("correct")]
            )
            weights = (
                np.full(correct.shape[1], 1 / correct.shape[1])
                if plan.space.ranges
                else plan.problem.weights
            )
            each["expected_pcs"] = correct @ weights
            each["worst_pcs"] = correct[:, correct.mean(axis=0).argmin()].astype(float)
            each["wall_seconds"] = (
                each["driver_seconds"] + each["evaluations"] * seconds / experiment.in_flight
            )
            where = {"policy": policy} | (
                {"cost": mark, "evaluations": each["evaluations"].mean()}
                if plan.problem.by_cost
                else {"evaluations": mark}
            )
            row = dict(where)
            for key in MEASURES:
                row |= {key: each[key].mean(), f"{key}_se": each[key].sem()}
            summary.append(
                row
                | each[["driver_seconds", "wall_seconds"]].mean().to_dict()
                | {"replications": replications, "truth": truth}
            )
            details.append(
                each.drop(columns="worst_pcs").assign(
                    policy=policy, at=mark, replication=range(replications)
                )
            )
    return pd.DataFrame(summary), pd.concat(details, ignore_index=True)


def write_tables(folder: Path, table: pd.DataFrame, details: pd.DataFrame) -> None:
    for name, frame in [("comparison", table), ("replications", details)]:
        with replacing(folder / f"{name}.parquet") as file:
            frame.to_parquet(file)
    with replacing(folder / "comparison.json") as file:
        file.write(table.to_json(orient="records", indent=1, double_precision=15).encode())
    spent = "cost" if "cost" in table else "evaluations"
    for name, x, title in [
        ("by-evaluations", spent, spent),
        ("by-wall-time", "wall_seconds", "wall time in seconds"),
    ]:
        with styled(), replacing(folder / f"{name}.png") as file:
            figure = blank(3.6, 9.5)
            for axes, (key, words) in zip(figure.subplots(1, 3), MEASURES.items(), strict=True):
                lines = [
                    axes.errorbar(
                        rows[x],
                        rows[key],
                        rows[f"{key}_se"],
                        color=COLOURS[at % 8],
                        marker=MARKERS[(at + at // 8) % 8],
                        markersize=4,
                        capsize=2,
                    )
                    for at, (_, rows) in enumerate(table.groupby("policy", sort=False))
                ]
                axes.set(xlabel=title, title=words, xlim=(0, 1.05 * table[x].max()))
                if key.endswith("pcs"):
                    axes.set_ylim(np.clip(axes.get_ylim(), -0.01, 1.01))
                axes.locator_params("x", nbins=4)
            figure.legend(
                lines, map(label, table["policy"].unique()), loc="outside lower center", ncols=4
            )
            figure.suptitle(
                f"{table['replications'][0]} replications, ± one standard error. Truth: "
                f"{table['truth'][0]}",
                size=9,
            )
            figure.savefig(file, format="png", dpi=130)
