"""How busy real Ray workers stay, and how many empty evaluations pass in a second."""

import os
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import simselect
from simselect.cluster._connect import connected
from simselect.cluster._contract import Demand
from simselect.cluster._ray_internals import import_ray
from simselect.simulators.surfaces import model

from .._shared import show

WORKERS = 32
ROWS = [(1.0, 1300, 325, 250), (0.1, 8000, 640, 80)]  # seconds; evaluations, in batches, in Tune
Spans = np.ndarray  # a row for each evaluation: when it began and ended, and on which worker


def _nap(mean: float, seed: int) -> tuple[float, float, int]:
    """Lognormal: one in a hundred takes over six times the mean."""
    began = time.time()
    time.sleep(mean * np.random.default_rng(seed).lognormal(-0.5, 1))
    return began, time.time(), os.getpid()


def _busy(spans: Spans) -> float:
    """From when every worker has started to when the last evaluation does."""
    began, ended, workers = np.array(spans).T
    first = max(began[workers == each].min() for each in set(workers))
    last = began.max()
    return (ended.clip(first, last) - began.clip(first, last)).sum() / (last - first) / WORKERS


def _bare(function: Callable[[int], Any], count: int, workers: int) -> list[Any]:
    ray = import_ray()

    @ray.remote(num_cpus=1)
    class Worker:
        def run(self, seed: int) -> Any:
            return function(seed)

    actors = [Worker.remote() for _ in range(workers)]
    ray.get([actor.__ray_ready__.remote() for actor in actors])
    flying = {actor.run.remote(seed): actor for seed, actor in enumerate(actors)}
    results = []
    while flying:
        (done,), _ = ray.wait(list(flying))
        actor = flying.pop(done)
        results.append(ray.get(done))
        if (seed := len(results) + len(flying)) < count:
            flying[actor.run.remote(seed + 1)] = actor
    return results


def _tune(mean: float, count: int) -> float:
    from ray import tune

    with tempfile.TemporaryDirectory() as folder:
        results = tune.Tuner(
            lambda config: {"span": _nap(mean, config["seed"])},
            param_space={"seed": tune.grid_search(list(range(count)))},
            tune_config=tune.TuneConfig(reuse_actors=True, max_concurrent_trials=WORKERS),
            run_config=tune.RunConfig(storage_path=folder, verbose=0),
        ).fit()
        spans = np.array([result.metrics["span"] for result in results])
    # Tune keeps starting actors, so its window opens after the first quarter of its trials.
    spans = spans[spans[:, 0].argsort()]
    first, last = spans[count // 4, 0], spans[-1, 0]
    return np.diff(spans[:, :2].clip(first, last)).sum() / (last - first) / WORKERS


def _ours(mean: float, count: int, batch: int | None) -> float:
    def simulate(alternative: Any, context: Any, rng: Any, seed: int, **params: Any) -> float:
        _nap(mean, seed)
        return model.simulate(alternative, context, rng, **params)

    keys = {"simulator": simulate, "workers": WORKERS, "batch": batch, "initial": 0}
    with tempfile.TemporaryDirectory() as folder:
        study = simselect.run(
            "branin", **keys, budget=count, out=folder, progress=False, report=False
        )
    log = study.evaluations()
    began = (log["started"] - log["started"].min()).dt.total_seconds()
    return _busy(np.column_stack([began, began + log["seconds"], log["worker"].factorize()[0]]))


def busy() -> None:
    rows = []
    with connected(None, Demand(workers=WORKERS)):
        for mean, count, batches, trials in ROWS:
            bare = _busy(_bare(partial(_nap, mean), count, WORKERS))
            ours, batched = _ours(mean, count, None), _ours(mean, batches, WORKERS)
            shares = ours, bare, ours / bare, _tune(mean, trials), batched
            rows.append([f"{mean:g} s", *map("{:.1%}".format, shares)])
    show(
        [
            "mean evaluation",
            "`auto`",
            "bare loop",
            "of the bare loop's",
            "Ray Tune",
            "`--batch 32`",
        ],
        rows,
    )


def throughput() -> None:
    """On two workers, from the first evaluation to the last."""
    import optuna
    from optuna.storages.journal import JournalFileBackend, JournalStorage

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    with tempfile.TemporaryDirectory() as folder, connected(None, Demand(workers=2)):
        keys = {"alternatives": {"k": range(10)}, "contexts": {"c": range(10)}, "goal": "max"}
        keys |= {"policy": "equal", "workers": 2, "progress": False, "report": False}
        started = simselect.run(lambda k, c: 0, budget=50_000, out=folder, **keys).evaluations()[
            "started"
        ]
        ours = len(started) / (started.max() - started.min()).total_seconds()
        bare = 10_000 / np.ptp(_bare(lambda seed: time.time(), 10_000, 2))
        storage = JournalStorage(JournalFileBackend(f"{folder}/optuna.log"))
        study = optuna.create_study(storage=storage, sampler=optuna.samplers.RandomSampler())
        began = time.perf_counter()
        study.optimize(
            lambda trial: trial.suggest_int("k", 0, 9) * trial.suggest_int("c", 0, 9), 2000
        )
        theirs = 2000 / (time.perf_counter() - began)
    show(
        ["evaluations a second: `equal`", "bare Ray loop", "Optuna, journal file"],
        [map("{:,.0f}".format, (ours, bare, theirs))],
    )


PARTS = [busy, throughput]
