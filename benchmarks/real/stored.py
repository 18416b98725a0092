"""A model's stored runs as a simulator: a seed picks a run, and the runs' means are the truth."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from simselect._inputs.plan import make_plan

from .models import MODELS

CACHE = Path("runs/cache")


class Stored:
    def __init__(self, name: str) -> None:
        self.name, model = name, MODELS[name]
        self.keys = {key: getattr(model, key) for key in ("alternatives", "contexts", "goal")}
        space = make_plan(None, self.keys).space
        self.alternatives, self.contexts = space.alternatives.index, space.contexts.index
        self.weights, self.pairs = space.contexts.weights, int(np.prod(space.shape))
        if not (path := CACHE / f"{name}.npz").exists():
            rows = [
                [{key: side[row][key] for key in side.attributes} for row in range(len(side))]
                for side in (space.alternatives, space.contexts)
            ]
            results = [
                model.simulate(alternative, context, model.runs * column + run)
                for alternative in rows[0]
                for column, context in enumerate(rows[1])
                for run in range(model.runs)
            ]
            CACHE.mkdir(parents=True, exist_ok=True)
            outputs = {key: np.array([each[key] for each in results], float) for key in results[0]}
            np.savez(path, **{key: runs.reshape(*space.shape, -1) for key, runs in outputs.items()})
        self.outputs: dict[str, np.ndarray] = dict(np.load(path))  # [alternative, context, run]

    def __call__(
        self, alternative: dict[str, Any], context: dict[str, Any], seed: int
    ) -> dict[str, float]:
        pair = self.alternatives[alternative["name"]], self.contexts[context["name"]]
        return {key: runs[pair][seed % runs.shape[2]] for key, runs in self.outputs.items()}


stored = cache(Stored)
