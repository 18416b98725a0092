"""The simulators and their grids. Most are models of the SimOpt testbed (Eckman et al., 2023)."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simselect.simulators import covid
from simselect.simulators._reference import find
from simselect.simulators._streams import Streams

os.environ.setdefault("MRG32K3A_BACKEND", "rust")
ROOT = Path(__file__).parents[2]
Row = dict[str, Any]


@dataclass(frozen=True)
class Model:
    """`simulate(alternative, context, run)` gives every output; "value" is the objective."""

    simulate: Callable[[Row, Row, int], dict[str, float]]
    goal: str
    alternatives: Any
    contexts: Any
    runs: int = 400  # stored, of each pair


@cache
def _simopt_class(name: str) -> Any:
    from simopt.directory import model_directory

    return model_directory[name]


def simopt(name: str, run: int, **factors: Any) -> Row:
    """One run of a SimOpt model, with a substream for each of its sources of randomness."""
    from mrg32k3a.mrg32k3a import MRG32k3a

    model = _simopt_class(name)(factors)
    model.before_replicate([MRG32k3a(s_ss_sss_index=[0, n, run]) for n in range(model.n_rngs)])
    return model.replicate()[0]


def newsvendor(a: Row, c: Row, run: int) -> Row:
    out = simopt("CNTNEWS", run, order_quantity=a["order"], sales_price=c["price"], Burr_k=c["k"])
    return {"value": out["profit"], "stockout": out["stockout"]}


def revenue(a: Row, c: Row, run: int) -> Row:
    """Demand is a gamma mixture, so revenue is heavy-tailed."""
    stock = a["stock"]
    reserved = [round(stock * a["reserved"]), round(stock * a["reserved"] / 2)]
    factors = {"initial_inventory": stock, "reservation_qtys": reserved, "cost": c["unit_cost"]}
    return {"value": simopt("RMITD", run, **factors)["revenue"]}


def activities(a: Row, c: Row, run: int) -> Row:
    means = (a["first"],) * 4 + (a["middle"],) * 5 + (a["last"],) * 4
    length = simopt("FIXEDSAN", run, arc_means=means)["longest_path_length"]
    cost = c["price"] * sum(1 / mean for mean in means)
    return {"value": length + cost, "length": length, "cost": cost}


@cache
def hotel_demand() -> list[float]:
    return _simopt_class("HOTEL")({}).factors["lambda"]


def hotel(a: Row, c: Row, run: int) -> Row:
    """Limits on discounted bookings that start early in the week, and later."""
    limits = [30 if n % 2 == 0 else a["early"] if n < 26 else a["late"] for n in range(56)]
    demand = [c["demand"] * rate for rate in hotel_demand()]
    factors = {"num_rooms": 30, "booking_limits": tuple(limits), "lambda": demand}
    return {"value": float(simopt("HOTEL", run, **factors)["revenue"])}


def facilities(a: Row, c: Row, run: int) -> Row:
    """A stockout is rare and dear."""
    capacity = [a["first"], a["second"], a["third"]]
    out = simopt("FACSIZE", run, capacity=capacity, mean_vec=[c["demand"]] * 3)
    value = sum(capacity) + 300 * out["stockout_flag"] + 5 * out["n_cut"]
    return {"value": value, "capacity": sum(capacity), "stockout": out["stockout_flag"]}


def likelihood(a: Row, c: Row, run: int) -> Row:
    factors = {"x": [a["first"], a["second"]], "xstar": [c["first"], c["second"]]}
    return {"value": simopt("PARAMESTI", run, **factors)["loglik"]}


def contamination(a: Row, c: Row, run: int) -> Row:
    effort = (0, *a.values())
    level = simopt("CONTAM", run, prev_decision=effort, contam_rate_beta=c["hygiene"])["level"]
    return {"value": sum(effort) + 18 * level.mean(), "effort": sum(effort), "worst": level.max()}


def chess(a: Row, c: Row, run: int) -> Row:
    out = simopt("CHESS", run, allowable_diff=a["allowed"], num_players=150, elo_sd=c["spread"])
    gap, wait = out["avg_diff"], out["avg_wait_time"]
    return {"value": gap + 25 * wait, "gap": gap, "wait": wait}


def network(a: Row, c: Row, run: int) -> Row:
    shares = np.exp(-(((np.arange(10) - a["centre"]) / a["width"]) ** 2) / 2)
    factors = {"process_prob": (shares / shares.sum()).tolist(), "arrival_rate": c["rate"]}
    return {"value": simopt("NETWORK", run, **factors, n_messages=120)["total_cost"]}


@cache
def _example(folder: str) -> Any:
    return find("model.py:simulate", ROOT / "examples" / folder)


def call_centre(a: Row, c: Row, run: int) -> Row:
    out = _example("call-centre")(a, c, Streams(run))
    return out | {"value": out["cost"] + 10 * out["mean_wait"]}


def clinic(a: Row, c: Row, run: int) -> Row:
    """Ciw draws everything from one generator, so its runs fall out of step."""
    return _example("clinic")(a, c, run)


def epidemic(a: Row, c: Row, run: int) -> Row:
    return {"value": covid.simulate(a, c, np.random.default_rng(run))}


def steps(first: float, last: float, count: int) -> list[float]:
    return np.linspace(first, last, count).round(4).tolist()


def table(path: str) -> list[Row]:
    return pd.read_csv(ROOT / path).to_dict("records")


def each(names: str, values: list[Any]) -> dict[str, list[Any]]:
    return dict.fromkeys(names.split(), values)


# The design of `auto` was chosen on these.
DESIGN = {
    "newsvendor": Model(
        newsvendor, "max", {"order": steps(0.05, 0.5, 19)}, {"price": [8, 14], "k": [12, 25]}
    ),
    "revenue": Model(
        revenue,
        "max",
        {"stock": list(range(40, 161, 20)), "reserved": steps(0.1, 0.9, 5)},
        {"unit_cost": [60, 80, 110]},
    ),
    "activities": Model(
        activities, "min", each("first middle last", [0.8, 1.2, 1.7, 2.4]), {"price": [0.6, 1.2]}
    ),
    "facilities": Model(
        facilities, "min", each("first second third", [160, 200, 240]), {"demand": [90, 105, 120]}
    ),
    "clinic": Model(
        clinic,
        "min",
        {"nurses": [2, 3, 4, 5], "doctors": [2, 3, 4], "fast_track": [0, 1]},
        {"arrivals": [10, 16]},
        150,
    ),
    "likelihood": Model(
        likelihood,
        "max",
        {"first": steps(1, 4, 7), "second": steps(3, 7, 5)},
        {"first": [1.8, 2.6], "second": [5.2]},
    ),
}
# These were first run under `auto` when its design was fixed.
HELD_OUT = {
    "hotel": Model(
        hotel, "max", each("early late", [6, 12, 18, 24, 30]), {"demand": [0.3, 0.45]}, 200
    ),
    "contamination": Model(
        contamination, "min", each("one two three four", [0, 0.5, 1]), {"hygiene": [4, 8]}
    ),
    "chess": Model(chess, "min", {"allowed": steps(40, 400, 16)}, {"spread": [300, 500, 700]}, 300),
    "network": Model(
        network,
        "min",
        {"centre": steps(2, 7, 6), "width": [1, 1.5, 2.2, 3.2]},
        {"rate": [0.5, 0.8, 1.1]},
        300,
    ),
    "call-centre": Model(
        call_centre,
        "min",
        table("examples/call-centre/plans.csv"),
        table("examples/call-centre/days.csv"),
        200,
    ),
    "covid": Model(
        epidemic,
        "min",
        table("simulators/covid/splits.csv"),
        {"transmission": [0.02, 0.03], "contacts": [8, 12]},
        200,
    ),
}
MODELS = DESIGN | HELD_OUT
