"""PyPRS's FBKT, in a Python of its own: reads a task, and prints its choices."""

import inspect
import json
import os
import runpy
import sys

os.environ.update(RAY_USAGE_STATS_ENABLED="0", RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0")

import numpy as np
import ray
from PyPRS.Procedures.FBKT import FBKT
from PyPRS.SampleGen.SampleGenerate import SampleGenerate

task = json.load(sys.stdin)
model = runpy.run_path(task["model"])["simulate"]
takes_rng = "rng" in inspect.signature(model).parameters


def simulate(arguments: list, seed: list[int]) -> float:
    rng = np.random.default_rng(seed)
    result = model(arguments[1], {}, rng if takes_rng else int(rng.integers(2**31)))
    return arguments[2] * (result["value"] if isinstance(result, dict) else result)


ray._private.node.Node.start_api_server = lambda *_, **__: None  # as in simselect.cluster
ray.init(address="local", num_cpus=1, include_dashboard=False, object_store_memory=10**8)
settings = {"N": task["budget"], "n0": 1, "phi": 3, "Number of Processors": 1}
settings |= {"Reference Seed": [1, 2, 3], "CRNs": False}
choices = []
for replication in range(1, task["replications"] + 1):
    alternatives = [SampleGenerate(simulate) for _ in task["rows"]]
    for number, (alternative, row) in enumerate(zip(alternatives, task["rows"], strict=True), 1):
        alternative.set_args([number, row, task["sign"]])
    results = FBKT(alternatives, settings, replication)
    choices.append(results[-1]["Best Alternative"][0] - 1)
ray.shutdown()
print(json.dumps(choices))
