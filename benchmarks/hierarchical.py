"""Opportunity costs beside those of Mes, Powell and Frazier, whose figures are in brackets.

As in the paper, the policies are told the noise.
"""

import numpy as np

from ._shared import cell, compared, main, show, with_error

TABLE_6 = {
    "hkg": (0.163, 0.068),
    "hhkg": (0.205, 0.078),
    "kgcb": (0.169, 0.075),
    "sko": (0.189, 0.114),
    "kg": (0.273, 0.096),
    "random": (0.289, 0.232),
}
TABLE_7 = {  # for KGCB, SKO, HKG and HHKG, after 50 and 100 evaluations
    ("camel", False, 1): [(0.28, 0.18), (0.35, 0.30), (0.37, 0.29), (0.55, 0.33)],
    ("camel-wide", False, 1): [(0.53, 0.12), (0.70, 0.53), (0.57, 0.41), (0.58, 0.35)],
    ("camel", True, 1): [(0.60, 0.35), (0.63, 0.41), (0.32, 0.20), (0.51, 0.31)],
    ("camel-wide", True, 1): [(1.19, 0.60), (0.75, 0.81), (0.48, 0.29), (0.65, 0.38)],
    ("tilted-branin", False, 2): [(0.16, 0.08), (0.30, 0.23), (2.33, 0.79), (3.30, 1.57)],
    ("tilted-branin", True, 2): [(21.85, 7.59), (1.42, 1.42), (2.18, 0.82), (3.76, 1.68)],
}
TABLE_8 = {
    "interval-estimation": (0.046, 0.019),
    "ucb": (0.043, 0.019),
    "boltzmann": (0.122, 0.076),
}


def told(names: object, noise: float) -> dict[str, object]:
    extras = {"boltzmann": {"temperature": 0.3}}
    return {
        name: name if name == "random" else {"name": name, "noise_sd": noise} | extras.get(name, {})
        for name in names
    }


def _beside(mean: float, error: float, theirs: float) -> str:
    return f"{with_error(mean, error)} ({theirs:g})" + " **short**" * bool(
        mean - 3 * error > theirs
    )


def table_6() -> None:
    """The paper's mix of 90 functions at three noise levels, each replication a new draw."""
    mix = [("stationary", {"rho": rho}, 10) for rho in (0.05, 0.1, 0.2, 0.5)] + [
        ("non-stationary", {}, 25),
        ("independent", {}, 25),
    ]
    means, variances = 0, 0
    for level, noise in enumerate((0.1, 0.5, 1.0)):
        for study, params, count in mix:
            params = params | {"noise": noise, "instance": 1000 * level}
            table = compared(
                study, told(TABLE_6, noise), 2 * count, [50, 200], params=params, vary="instance"
            )
            means, variances = (
                means + table.opportunity_cost * count / 270,
                variances + (table.opportunity_cost_se * count / 270) ** 2,
            )
    show(
        ["policy", 50, 200],
        [
            [f"`{name}`", *map(_beside, means[name], np.sqrt(variances[name]), theirs)]
            for name, theirs in TABLE_6.items()
        ],
    )


def table_7() -> None:
    names, rows = ["kgcb", "sko", "hkg", "hhkg"], []
    for (study, shuffled, noise), theirs in TABLE_7.items():
        table = compared(
            study, told(names, noise), 40, [50, 100], params={"noise": noise, "shuffled": shuffled}
        )
        for place, at in enumerate((50, 100)):
            ours = [table.loc[name, at] for name in names]
            cells = [
                _beside(row.opportunity_cost, row.opportunity_cost_se, pair[place])
                for row, pair in zip(ours, theirs, strict=True)
            ]
            rows.append([study + ", shuffled" * shuffled, at, *cells])
    show(["function", "evaluations", *(f"`{name}`" for name in names)], rows)


def table_8() -> None:
    table = compared(
        "non-stationary",
        told(TABLE_8, 0.5),
        200,
        [250, 500],
        params={"noise": 0.5},
        vary="instance",
    )
    show(
        ["policy", 250, 500],
        [
            [
                f"`{name}`",
                *map(
                    _beside,
                    table.loc[name].opportunity_cost,
                    table.loc[name].opportunity_cost_se,
                    theirs,
                ),
            ]
            for name, theirs in TABLE_8.items()
        ],
    )


def fleet() -> None:
    names = ["hkg", "hhkg", "kgcb", "sko"]
    table = compared("fleet", told(names, 1.0), 12, [50, 100, 200])
    show(
        ["policy", 50, 100, 200],
        [
            [f"`{name}`", *(cell(row, "opportunity_cost") for _, row in table.loc[name].iterrows())]
            for name in names
        ],
    )


if __name__ == "__main__":
    main(__doc__, [table_6, table_7, table_8, fleet])
