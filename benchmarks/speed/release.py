"""A decision's time beside that of an earlier release. It uses the public interface alone, so that
either release can run this file: python release.py ALTERNATIVES CONTEXTS POLICY SEEDS
"""

import sys
import time

import numpy as np

import simselect


def seconds_a_decision(alternatives: int, contexts: int, policy: str, seeds: str) -> float:
    """Of `ask` and `tell`, refits included, over 1,500 evaluations after two of each pair."""
    keys = {"seeds": seeds} if seeds == "shared" else {}
    sides = {"x": np.linspace(0, 1, alternatives)}, {"t": np.linspace(0, 1, contexts)}
    study = simselect.Study(*sides, goal="max", policy=policy, initial=2, **keys)
    rng = np.random.default_rng(0)
    spent = 0.0
    start = 2 * alternatives * contexts + 20
    for number in range(start + 1500):
        began = time.process_time()
        (run,) = study.ask()
        paused = time.process_time()
        noise = np.random.default_rng(run.seed).normal() + rng.normal()
        value = np.sin(6 * run.alternative["x"] + 3 * run.context["t"]) + noise / 2
        began += time.process_time() - paused
        study.tell(run, value)
        if number >= start:
            spent += time.process_time() - began
    return spent / 1500


if __name__ == "__main__":
    print(seconds_a_decision(int(sys.argv[1]), int(sys.argv[2]), *sys.argv[3:]))
