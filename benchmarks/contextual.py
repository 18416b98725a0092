"""The policies for finite contexts, beside Cakmak, Gao and Zhou and beside Li, Lam and Peng."""

import numpy as np
import pandas as pd

import simselect
from simselect.simulators.blocks.model import CASES

from ._problems import PUBLISHED, QUOTED_AT, STARTS, covid_flag, covid_runs, setup
from ._shared import cell, compared, main, options, replications_of, share, show


def covid_model() -> None:
    if not options.covid_runs:
        return print("This needs the paper's stored runs: give --covid-runs.")
    ours = pd.read_parquet(covid_runs(share(200))).rename(columns=lambda key: key.split(".")[-1])
    theirs = pd.read_csv(options.covid_runs).rename(columns={"infections": "value"})
    context = ["transmission", "contacts"]
    means = [runs.groupby(context)["value"].mean() for runs in (ours, theirs)]
    sds = [
        runs.groupby([*context, "share1", "share2"])["value"].std().mean()
        for runs in (ours, theirs)
    ]
    show(
        ["largest difference of a context's mean", "ratio of the pairs' mean sds"],
        [[f"{abs(means[0] / means[1] - 1).max():.2%}", f"{sds[0] / sds[1]:.3f}"]],
    )


def published() -> None:
    rows = []
    for problem, curves in PUBLISHED.items():
        (study, keys), start = setup(problem), STARTS[problem]
        for policy, theirs in curves.items():
            beyond = [100, 250, 500, 1000, 2000][: len(theirs) + 2]
            table = compared(study, [policy], 100, [start + count for count in beyond], **keys).loc[
                policy
            ]
            ours = [table.loc[start + count] for count in QUOTED_AT[: len(theirs)]]
            # Their standard errors are not given, and are taken to be ours at their replications.
            combined = np.sqrt(1 + 100 / (50 if study == "covid" else 100))
            least = min(
                (row.expected_pcs - pcs) / (combined * row.expected_pcs_se + 1e-9)
                for row, pcs in zip(ours, theirs, strict=True)
            )
            cells = [
                f"{cell(row, 'expected_pcs')} ({f'{pcs:.3f}'[1:]})"
                for row, pcs in zip(ours, theirs, strict=True)
            ]
            rows.append([problem, f"`{policy}`", *[*cells, ""][:3], f"{least:+.1f}"])
    show(["problem", "policy", *map("{:,}".format, QUOTED_AT), "least z"], rows)


def worst() -> None:
    rows = []
    for problem, start, first_stage in [
        ("branin", 200, 10),
        ("griewank", 400, 20),
    ]:
        at, keys = [start + 500, start + 2000], {"objective": "worst"}
        table = compared(
            problem, ["gp-c-ocba", "ikg", "dsco-independent", "c-ocba"], 100, at, **keys
        )
        # The same start in all, spent on the two extreme contexts.
        staged = {
            name: {"name": name, "first_stage": first_stage}
            for name in ("two-stage", "two-stage-plus")
        }
        tables = table, compared(problem, staged, 100, at, initial=0, **keys)
        rows.append(
            [problem]
            + [
                cell(row, "worst_pcs")
                for each in tables
                for _, row in each.xs(at[-1], level=1).iterrows()
            ]
        )
    show(["problem", "`gp-c-ocba`", "`ikg`", "`dsco-independent`", "`c-ocba`", "TS", "TS+"], rows)


RIVALS = {
    "equal": "equal",
    "c-ocba": "c-ocba",
    "IZ": {"name": "two-stage-plus", "design": "all"},
    "sucb": "sucb",
}


def dsco() -> None:
    """Each replication of a synthetic case draws an instance, the same for every policy."""
    rows = []
    for study, replications, start, budget in [
        ("one-cluster-10", 100, 500, 2000),
        ("clusters-10", 100, 500, 2000),
        ("one-cluster-30", 30, 4500, 7500),
        ("clusters-30", 30, 4500, 9000),
        ("cancer", 30, 12_000, 16_000),
    ]:
        keys = {"initial": 5} if study == "cancer" else {"vary": "instance"}
        at = np.linspace(start, budget, 11).astype(int).tolist()
        table = compared(study, {"dsco": "dsco"} | RIVALS, replications, at, **keys)
        final = table.xs(budget, level=1)
        rival = final.drop("dsco").expected_pcs.idxmax()
        lead = (
            replications_of(table, "dsco").query("at == @budget").expected_pcs.to_numpy()
            - replications_of(table, rival).query("at == @budget").expected_pcs.to_numpy()
        )
        needed = np.interp(
            final.expected_pcs[rival],
            np.maximum.accumulate(table.loc["dsco"].expected_pcs),
            at,
            right=np.nan,
        )
        saving = "none" if np.isnan(needed) else f"{1 - needed / budget:.0%}"
        paired = f"{lead.mean():+.3f} ± {lead.std(ddof=1) / len(lead) ** 0.5:.3f}".replace(
            "0.", "."
        )
        rows.append(
            [
                study,
                f"{budget:,}",
                *(cell(row, "expected_pcs") for _, row in final.iterrows()),
                paired,
                saving,
            ]
        )
    show(["problem", "evaluations", "`dsco`", *RIVALS, "lead, paired", "saving"], rows)


def clusters() -> None:
    def found(study: str, budget: int, **keys: object) -> dict[str, list[list[str]]]:
        out = options.out / f"clusters-{study}-{keys.get('seed', 0)}"
        return simselect.run(
            study,
            policy="dsco",
            budget=budget,
            workers=0,
            out=out,
            progress=False,
            report=False,
            **keys,
        ).clusters()

    rows = []
    for study, case in CASES.items():
        planted = {
            side: [
                [f"{side[0]}{row}" for row in part]
                for part in np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
            ]
            for side, sizes in [("alternatives", case.alternatives), ("contexts", case.contexts)]
        }
        start = 5 * sum(case.alternatives) * sum(case.contexts)
        hits = [
            found(study, start + 100, params={"instance": number}, seed=number) == planted
            for number in range(share(10))
        ]
        rows.append([study, f"{sum(hits)} of {len(hits)}"])
    show(["problem", "planted clusters found exactly"], rows)
    for side, groups in found("cancer", 24_100, initial=10).items():
        print(
            f"\ncancer, {len(groups)} clusters of {side}:",
            *("; ".join(names) for names in groups),
            sep="\n- ",
        )


if __name__ == "__main__":
    main(__doc__, [covid_model, published, worst, dsco, clusters], covid_flag)
