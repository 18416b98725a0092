"""Many pairs, long logs, and the start of the command line."""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import count
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq

import simselect

from .._shared import options, show
from ._driving import Driver

QUIET = {"workers": 0, "progress": False, "report": False}


def _with_peak(function: Callable[[], Any]) -> tuple[Any, float]:
    result, status = function(), Path("/proc/self/status")
    if status.exists():  # Linux hands a parent's rusage peak down to its children
        return result, 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def in_fresh_process(function: Callable[[], Any]) -> tuple[Any, float]:
    """Its result, and the process's peak memory in bytes."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_with_peak, function).result()


def _ridge(alternative: dict[str, Any], context: dict[str, Any], rng: np.random.Generator) -> float:
    return rng.normal(np.sin(6 * alternative["x"] + 3 * context["t"]) + alternative["x"], 0.5)


def _grid(alternatives: int) -> float:
    sides = {"x": np.linspace(0, 1, alternatives)}, {"t": np.linspace(0, 1, 100)}
    driver = Driver(_ridge, alternatives=sides[0], contexts=sides[1], goal="max")
    return driver.step(2000).sum()


def many_pairs() -> None:
    small, large = (in_fresh_process(partial(_grid, size)) for size in (100, 1000))
    show(
        ["`auto`, 2,000 evaluations", "100 × 100", "1,000 × 100", "ratio"],
        [
            [
                what,
                f"{small[at] / unit:,.1f}",
                f"{large[at] / unit:,.1f}",
                f"{large[at] / small[at]:.1f}",
            ]
            for at, (what, unit) in enumerate([("seconds", 1), ("peak MB", 1e6)])
        ],
    )


def _median_seconds(function: Callable[[], Any]) -> float:
    seconds = []
    for _ in range(5):
        began = time.perf_counter()
        function()
        seconds.append(time.perf_counter() - began)
    return float(np.median(seconds))


def long_log() -> None:
    folder = options.out / "million"
    simselect.run("branin", policy="equal", budget=10**6, out=folder, **QUIET | {"workers": 2})
    budgets = count(len(simselect.load(folder).evaluations()) + 1)

    def resume() -> None:
        simselect.run("branin", budget=next(budgets), out=folder, **QUIET)

    reading = _median_seconds(lambda: pq.read_table(folder / "evaluations"))
    tasks = {
        "resume under `auto`, evaluate once, and answer": resume,
        "load, and `best`": lambda: simselect.load(folder).best(),
    }
    times = {what: _median_seconds(task) for what, task in tasks.items()}
    show(
        ["a million evaluations", "seconds", "pyarrow's read", "ratio"],
        [[what, f"{s:.2f}", f"{reading:.2f}", f"{s / reading:.1f}"] for what, s in times.items()],
    )


def command_line() -> None:
    with tempfile.TemporaryDirectory() as folder:
        simselect.run("covid", budget=300, out=folder, **QUIET)
        rows = []
        for arguments in (["--help"], ["best", folder]):
            command = [sys.executable, "-m", "simselect", *arguments]
            seconds = _median_seconds(
                partial(subprocess.run, command, capture_output=True, check=True)
            )
            rows.append([f"`simselect {arguments[0]}`", f"{seconds:.2f}"])
    show(["command", "seconds"], rows)


PARTS = [many_pairs, long_log, command_line]
