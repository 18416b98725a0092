"""The five problems of Cakmak, Gao and Zhou, set up as behind their curves."""

from argparse import ArgumentParser
from pathlib import Path
from typing import Any

import simselect

from ._shared import options

STARTS = {"branin": 200, "griewank-bowl": 400, "hartmann": 120, "cosine8": 320, "covid-replay": 384}
QUOTED_AT = 250, 1000, 2000
# Expected PCS at those numbers of evaluations beyond the start, from the runs that Cakmak, Gao
# and Zhou stored with their paper, with ties counted as correct. They took 100 replications, and
# 50 on Covid.
PUBLISHED = {
    "branin": {
        "gp-c-ocba": (0.902, 0.947, 0.972),
        "ikg": (0.915, 0.942, 0.954),
        "levi": (0.929, 0.949, 0.967),
        "dsco-independent": (0.820, 0.867, 0.901),
        "c-ocba": (0.837, 0.868, 0.903),
    },
    "griewank-bowl": {
        "gp-c-ocba": (0.864, 0.910, 0.918),
        "ikg": (0.885, 0.939, 0.946),
        "levi": (0.838, 0.886, 0.894),
        "dsco-independent": (0.654, 0.696, 0.709),
        "c-ocba": (0.631, 0.695, 0.725),
    },
    "hartmann": {
        "gp-c-ocba": (0.157, 0.190, 0.224),
        "ikg": (0.153, 0.200),
        "levi": (0.162, 0.216, 0.253),
    },
    "cosine8": {
        "gp-c-ocba": (0.593, 0.811, 0.870),
        "ikg": (0.570, 0.872),
        "levi": (0.550, 0.863, 0.930),
    },
    "covid-replay": {
        "gp-c-ocba": (0.646, 0.781, 0.815),
        "ikg": (0.624, 0.777, 0.857),
        "levi": (0.627, 0.792, 0.863),
        "dsco-independent": (0.632, 0.699, 0.738),
        "c-ocba": (0.604, 0.620, 0.624),
    },
}


def covid_flag(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--covid-runs",
        type=Path,
        metavar="TABLE",
        help="the paper's stored runs; default: 30 of our own for each pair",
    )


def setup(problem: str) -> tuple[str, dict[str, Any]]:
    """The built-in study, and the keys that make it this problem."""
    if problem != "covid-replay":
        return problem, {}
    keys = {"params": {"shrink": 0.75}, "initial": 2, "seeds": "independent", "tolerance": 0}
    if options.covid_runs:
        return "covid", keys | {"replay": options.covid_runs, "output": "infections"}
    return "covid", keys | {"replay": covid_runs(30)}


def covid_runs(each: int) -> Path:
    """A log of so many runs of every pair."""
    folder = options.out / f"covid-runs-{each}"
    quiet = {"workers": options.workers, "report": False}
    return (
        simselect.run(
            "covid", policy="equal", seeds="independent", budget=each * 192, out=folder, **quiet
        ).folder
        / "evaluations"
    )
