"""A model's stored runs as a simulator: a seed picks a run, and the runs' means are the truth."""

from collections.abc import Callable
from functools import cache, cached_property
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
        self.alternatives = space.alternatives.index
        self.contexts = space.contexts.index
        self.weights = space.contexts.weights
        self.pairs = int(np.prod(space.shape))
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
        self.space, self.sign = space, 1 if model.goal == "max" else -1
        self.means = self.sign * self.outputs["value"].mean(axis=2)  # larger is better

    def __call__(
        self, alternative: dict[str, Any], context: dict[str, Any], seed: int
    ) -> dict[str, float]:
        pair = self.alternatives[alternative["name"]], self.contexts[context["name"]]
        return {key: runs[pair][seed % runs.shape[2]] for key, runs in self.outputs.items()}

    def ignoring_seeds(self, seed: int) -> Callable[..., dict[str, float]]:
        rng = np.random.default_rng(seed)
        return lambda alternative, context, _: self(alternative, context, rng.integers(2**31))

    def losses(self, leaders: np.ndarray) -> np.ndarray:
        return self.means.max(axis=0) - self.means[leaders, np.arange(len(leaders))]

    def opportunity_cost(self, leaders: np.ndarray) -> float:
        return float(self.weights @ self.losses(leaders))

    @cached_property
    def paired_sd(self) -> float:
        """Of the difference between a context's two leaders on one seed: the median context's."""
        first, second = np.argsort(-self.means, axis=0)[:2]
        runs, every = self.outputs["value"], np.arange(len(first))
        return float(np.median((runs[first, every] - runs[second, every]).std(axis=1)))


stored = cache(Stored)
