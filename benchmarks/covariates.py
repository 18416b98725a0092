"""Opportunity costs on continuous contexts: the experiments of Ding, Hong, Shen and Zhang."""

import math
from typing import Any

from ._shared import cell, compared, main, show

NAMES = ["ikg", "ikg-random-context", "bse", "random"]


def as_in_paper(name: str, dimension: int, **options: Any) -> dict[str, Any]:
    """The prior of section 5.1, and its noise."""
    prior = {
        "kernel": "squared-exponential",
        "length_scale": math.sqrt(dimension / 2),
        "signal_sd": 1.0,
        "prior_mean": 0.0,
        "noise_sd": 0.1,
    }
    return {"name": name} | prior | options


def baselines() -> None:
    rows = []
    for dimension, budget, replications in [(1, 100, 30), (3, 200, 30), (5, 300, 8), (7, 300, 8)]:
        for study in ("p1", "p2"):
            policies = {name: as_in_paper(name, dimension) for name in NAMES}
            table = compared(
                study,
                policies,
                replications,
                [budget // 4, budget],
                params={"dimension": dimension},
            )
            cells = [cell(table.loc[name, budget], "opportunity_cost") for name in policies]
            rows.append(
                [
                    study.upper(),
                    dimension,
                    budget,
                    cell(table.loc["ikg", budget // 4], "opportunity_cost"),
                    *cells,
                ]
            )
    show(
        [
            "problem",
            "d",
            "budget",
            "`ikg` at a quarter",
            *(f"`{name}`" for name in NAMES),
        ],
        rows,
    )


def _pairs(
    study: str,
    versions: dict[str, dict[str, Any]],
    budgets: dict[int, int],
    replications: int = 30,
    **params: Any,
) -> None:
    rows = []
    for dimension, budget in budgets.items():
        policies = {
            label: as_in_paper("ikg", dimension, **options) for label, options in versions.items()
        }
        table = compared(
            study, policies, replications, [budget], params={"dimension": dimension} | params
        ).xs(budget, level=1)
        rows.append(
            [
                dimension,
                budget,
                *(
                    f"{cell(row, 'opportunity_cost')} in {row.driver_seconds:.1f} s"
                    for _, row in table.iterrows()
                ),
            ]
        )
    show(["d", "budget", *versions], rows)


def cost() -> None:
    rows, at = [], [50, 100, 200]
    for dimension in (1, 3):
        versions = {
            label: as_in_paper("ikg", dimension, use_cost=label == "counted")
            for label in ("counted", "ignored")
        }
        table = compared("p3", versions, 30, at, params={"dimension": dimension})
        rows += [
            [dimension, label, *(cell(table.loc[label, spent], "opportunity_cost") for spent in at)]
            for label in versions
        ]
    show(["d", "cost", *at], rows)


def search() -> None:
    versions = {
        "default ascent": {},
        "ascent as in the paper": {"search": "paper"},
        "sample average": {"search": "sample-average"},
    }
    _pairs("p1", versions, {1: 100, 3: 100}, 20)


def noise() -> None:
    versions = {"noise given": {}, "noise learned": {"noise_sd": None}}
    _pairs("p1", versions, {1: 100, 3: 200})
    _pairs("p1", versions, {1: 100, 3: 200}, unequal_noise=True)


def cancer() -> None:
    table = compared("cancer-continuous", ["ikg", "random"], 20, [500, 2000])
    show(
        ["policy", 500, "2,000"],
        [
            [f"`{name}`", *(cell(row, "opportunity_cost") for _, row in table.loc[name].iterrows())]
            for name in ("ikg", "random")
        ],
    )


if __name__ == "__main__":
    main(__doc__, [baselines, cost, search, noise, cancer])
