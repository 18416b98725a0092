"""`auto` beside the published policies and its rivals; whether its confidence is true."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import simselect
from simselect.simulators import covid

from ._family import Generated
from ._problems import PUBLISHED, QUOTED_AT, STARTS, covid_flag, covid_runs, setup
from ._shared import cell, compared, main, options, share, show

SEED = 1000  # the defaults were chosen on seeds from 10,000 up
EARLY = {"griewank-bowl": 100, "cosine8": 100}  # otherwise two thirds of 1,000


def published() -> None:
    versions = {"with": "auto", "without": {"name": "auto", "alternative_attributes": False}}
    rows = []
    for problem, curves in PUBLISHED.items():
        (study, keys), start, early = setup(problem), STARTS[problem], EARLY.get(problem, 667)
        # `auto` has a start of its own, so the published one is spelt out.
        keys |= {"initial": {"hartmann": 0.3, "cosine8": 0.4}.get(problem, 2), "seed": SEED}
        best = [max(curve[at] for curve in curves.values() if len(curve) > at) for at in range(3)]
        table = compared(
            study, versions, 100, [start + count for count in (*QUOTED_AT, early)], **keys
        )
        rows.append(
            [
                problem,
                "best published",
                *(f"{pcs:.3f}"[1:] for pcs in best),
                f"{best[1]:.3f}"[1:] + " at 1,000",
            ]
        )
        for label in versions:
            cells = [
                cell(table.loc[label, start + count], "expected_pcs")
                for count in (*QUOTED_AT, early)
            ]
            rows.append(["", f"`auto` {label} attributes", *cells[:3], f"{cells[3]} at {early}"])
    show(["problem", "policy", *map("{:,}".format, QUOTED_AT), "early"], rows)


def _remembered_covid() -> Callable[..., float]:
    """The live model. Policies ask for many of the same seeds, which need to run only once."""
    known: dict[tuple[str, str, int], float] = {}

    def simulate(alternative: Any, context: Any, rng: Any, seed: int) -> float:
        if (key := (alternative["name"], context["name"], seed)) not in known:
            known[key] = covid.simulate(alternative, context, rng)
        return known[key]

    return simulate


def rivals() -> None:
    rows = []
    for study, budget, others, keys in [
        ("one-cluster-10", 2000, ["dsco", "c-ocba"], {"vary": "instance", "objective": "expected"}),
        ("clusters-10", 2000, ["dsco", "c-ocba"], {"vary": "instance", "objective": "expected"}),
        ("fleet", 200, ["hkg", "kgcb"], {}),
        ("cancer", 5000, ["gp-c-ocba", "ikg"], {}),
        ("covid", 2000, ["gp-c-ocba", "ikg"], {}),
    ]:
        if study == "covid":
            keys = {"truth": covid_runs(share(200)), "simulator": _remembered_covid()}
        table = compared(study, ["auto", *others], 30, [budget], seed=SEED, **keys).xs(
            budget, level=1
        )
        cells = [cell(table.loc[name], "opportunity_cost") for name in table.index]
        rows.append(
            [
                study,
                f"{budget:,}",
                cells[0],
                *(f"`{name}` {text}" for name, text in zip(others, cells[1:], strict=True)),
            ]
        )
    show(["problem", "evaluations", "`auto`", "rival", "rival"], rows)


def _verdicts(kind: str, count: int) -> pd.DataFrame:
    """A row for each context of so many generated problems."""
    path = options.out / f"{kind}.jsonl"
    done = [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []
    for number in range(len(done), count):
        problem = Generated(2 * SEED + number)
        if kind == "stopping":
            keys = {"tolerance": problem.tolerance, "confidence": 0.95, "budget": 4000}
            study = simselect.run(
                problem,
                **problem.keys,
                **keys,
                out=options.out / kind / str(number),
                workers=0,
                batch=8,
                progress=False,
                report=False,
            )
        else:
            study = simselect.Study(**problem.keys)
            for _ in range(problem.budget):
                (asked,) = study.ask()
                study.tell(
                    asked,
                    problem(asked.alternative, asked.context, np.random.default_rng(asked.seed)),
                )
        best = study.best()
        right = problem.losses(best["alternative"]) <= (
            problem.tolerance if kind == "stopping" else 0
        )
        done.append(
            {
                "problem": number,
                "shape": problem.shape,
                "noise": problem.noise,
                "confidence": best["confidence"].tolist(),
                "right": right.tolist(),
            }
        )
        with path.open("a") as file:
            print(json.dumps(done[-1]), file=file)
    return (
        pd.DataFrame(done[:count])
        .explode(["confidence", "right"])
        .astype({"confidence": float, "right": float})
    )


def _share_right(rows: pd.DataFrame) -> str:
    """Contexts of one problem are not independent, so the error is clustered by problem."""
    deviations = (rows["right"] - rows["right"].mean()).groupby(rows["problem"]).sum()
    return f"{rows['right'].mean():.3f} ± {np.sqrt((deviations**2).sum()) / len(rows):.3f}".replace(
        "0.", "."
    )


def calibration() -> None:
    verdicts = _verdicts("calibration", share(600))
    groups = {
        f"{low:.2f} to {high:.2f}": verdicts[verdicts["confidence"].between(low, high)]
        for low, high in [(0.55, 0.65), (0.75, 0.85), (0.92, 0.98), (0.98, 1)]
    }
    likely = verdicts[verdicts["confidence"] > 0.5]
    groups |= {
        f"above .5, {name}": rows
        for key in ("shape", "noise")
        for name, rows in likely.groupby(key)
    }
    show(
        ["confidence", "answers", "mean confidence", "right"],
        [
            [name, len(rows), f"{rows['confidence'].mean():.3f}"[1:], _share_right(rows)]
            for name, rows in groups.items()
        ],
    )


def stopping() -> None:
    verdicts = _verdicts("stopping", share(60))
    stopped = verdicts.groupby("problem").filter(lambda rows: rows["confidence"].min() >= 0.95)
    show(
        ["problems", "stopped early", "their contexts", "within tolerance"],
        [
            [
                verdicts["problem"].nunique(),
                stopped["problem"].nunique(),
                len(stopped),
                _share_right(stopped),
            ]
        ],
    )


def in_flight() -> None:
    """The evaluations needed for the PCS that one at a time has at 600, from a line in log time."""
    rows, at = [], np.geomspace(400, 900, 9).astype(int).tolist()
    for problem in ("branin", "covid-replay"):
        study, keys = setup(problem)
        keys = {key: item for key, item in keys.items() if key != "initial"} | {"seed": SEED}
        start = STARTS[problem] * (problem == "branin")
        curves = []
        for flying in (1, 32):
            table = compared(
                study, ["auto"], 120, [start + count for count in at], in_flight=flying, **keys
            )
            curves.append(
                pd.read_parquet(table.attrs["folders"]["auto"] / "replications.parquet").pivot(
                    index="replication", columns="at", values="expected_pcs"
                )
            )
        one, many = (curve.to_numpy() for curve in curves)
        slope = np.polyfit(np.log(curves[0].columns), (one + many).mean(axis=0) / 2, 1)[0]
        behind = (one - many).mean(axis=1) / slope
        rows.append(
            [
                problem,
                f"{one.mean():.3f}"[1:],
                f"{many.mean():.3f}"[1:],
                f"{np.expm1(behind.mean()):+.0%} ± {behind.std(ddof=1) / len(behind) ** 0.5:.0%}",
            ]
        )
    show(["problem", "mean PCS, 1 in flight", "32 in flight", "more evaluations"], rows)


if __name__ == "__main__":
    main(__doc__, [published, rivals, calibration, stopping, in_flight], covid_flag)
