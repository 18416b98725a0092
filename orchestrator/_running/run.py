"""`simselect.run`: from a study to its results folder."""

import math
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Never

from simselect.cluster._contract import ClusterError, Demand, Refused
from simselect.cluster._open import open_pool

from .._answers.spreadsheet import write_csv
from .._errors import InputError, RunError, warn
from .._inputs.keywords import Goal, PolicyLike, TableLike, study_keys, with_study_keys
from .._inputs.plan import Plan, make_plan
from .._inputs.settings import RunFlags, validate
from .._study import Study
from .._threads import one_thread
from .folder import default_folder, opened
from .loop import Ending, Loop
from .progress import Meter, Reporter
from .signals import Interruption


@with_study_keys
def run(
    study: str | Path | Callable[..., Any] | None = None,
    *,
    out: str | Path | None = None,
    workers: int | None = None,
    address: str | None = None,
    batch: int | None = None,
    progress: bool = True,
    report: bool = True,
    alternatives: "TableLike | None" = None,
    contexts: "TableLike | None" = None,
    goal: Goal | None = None,
    budget: int | Mapping[str, float] | None = None,
    output: str | None = None,
    constraints: Sequence[str] | None = None,
    baseline: str | Mapping[str, Any] | None = None,
    where: Sequence[str] | None = None,
    tolerance: float | None = None,
    confidence: float | None = None,
    guarantee: float | None = None,
    seeds: Literal["shared", "independent"] | None = None,
    seed: int | None = None,
    policy: "PolicyLike | None" = None,
    initial: float | None = None,
    objective: Literal["expected", "worst"] | None = None,
    data: "TableLike | None" = None,
    data_mode: Literal["add", "replace"] | None = None,
    cost: str | None = None,
    params: dict[str, Any] | None = None,
    levels: list[list[str]] | None = None,
    simulator: str | Callable[..., Any] | None = None,
    command: list[Any] | None = None,
    replay: "TableLike | None" = None,
    truth: "TableLike | Callable[..., float] | None" = None,
    time: float | str | None = None,
    timeout: float | str | None = None,
    resources: dict[str, Any] | None = None,
    **unknown: Never,
) -> Study:
    """Run a study, or resume it, and return it.

    Keywords from `alternatives` on are a study file's keys, and take the place of the file's.
    After Ctrl-C the log is sealed and KeyboardInterrupt is raised.

    Args:
        study: a study file, a built-in's name, or a simulator.
        out: the results folder. The same one again resumes.
        workers: by default all cores; 0 runs here, without Ray.
        address: of a Ray cluster to join.
        batch: ask for so many and wait for all, so that the run is the same on any workers.
        progress: show it on standard error.
        report: write report.html at the end.
    """
    plan = make_plan(study, study_keys(locals()))
    flags = validate(
        RunFlags,
        {"workers": workers, "address": address, "batch": batch},
        replace(plan.origin, file=None),
    )
    folder = Path(out).expanduser() if out else default_folder(plan)
    finished, ending = execute(plan, folder, flags, progress)
    if ending == "interrupted":
        raise KeyboardInterrupt(
            f"the results so far are in {folder}. Run with out={str(folder)!r} to resume"
        )
    write_outputs(finished, folder, report)
    if failures := int(finished._answer.failures.sum()):
        warn(
            f"{failures:,} evaluations failed. "
            "See the columns status and error of study.evaluations(), or the report"
        )
    return finished


def demand_of(plan: Plan, flags: RunFlags, jobs: float, timeout: float | None) -> Demand:
    most = None if math.isinf(jobs) else int(jobs)
    return Demand(flags.workers, **plan.settings.resources.model_dump(), timeout=timeout, most=most)


def execute(plan: Plan, folder: Path, flags: RunFlags, progress: bool) -> tuple[Study, Ending]:
    plan.check_runnable()
    try:
        with (
            Interruption() as interruption,
            opened(plan, folder, flags) as (search, store, manifest),
        ):
            loop = Loop(search, store, flags.batch, interruption)
            try:
                ending = _drive(loop, folder, flags, progress)
            except BaseException:
                with suppress(OSError):
                    store.seal()
                raise
            store.seal()
    except Refused as error:
        raise InputError(str(error)) from None
    except ClusterError as error:
        raise RunError(str(error)) from error.__cause__
    except OSError as error:
        raise RunError(
            f"{folder}: cannot be written ({error.strerror or error}). "
            "Every journalled result is kept: make room, and the same command resumes"
        ) from error
    if ending == "failed" and (first := loop.spending.first_failure):
        where = (
            f" in {plan.space.context_row(first.request.context)['name']}" * plan.space.has_contexts
        )
        raise RunError(
            f"the first {loop.spending.done - loop.spending.at_start} evaluations all failed, "
            "so the run has stopped. "
            f"{plan.space.alternative_row(first.request.alternative)['name']}{where}, "
            f"with seed {first.request.seed}, ended as "
            f"`{first.outcome.status}`:\n{first.outcome.error}"
        )
    return Study._of(search.plan, search.log, folder, manifest), ending


def _drive(loop: Loop, folder: Path, flags: RunFlags, progress: bool) -> Ending:
    plan, inline = loop.search.plan, flags.workers == 0
    if not loop.spending.left():
        return "budget"
    with one_thread():
        if reached := loop.certainty.reached(cold=True):
            return reached
    assert plan.recipe is not None
    # In the driver and at a terminal, the simulator keeps its streams: a debugger needs them.
    recipe = replace(
        plan.recipe, capture=not (inline and sys.stdin is not None and sys.stdin.isatty())
    )
    jobs = min(
        flags.batch or math.inf, math.inf if plan.settings.budget.cost else loop.spending.left()
    )
    demand = demand_of(plan, flags, jobs, plan.settings.timeout)
    try:
        with (
            Meter(progress) as meter,
            open_pool(recipe, recipe.folder, demand, flags.address) as pool,
            one_thread(),
        ):
            loop.interruption.listen()
            reporter = Reporter(loop, folder, meter)
            ending = loop.run(pool, reporter.tick, inline)
            reporter.write(ending)
            return ending
    except KeyboardInterrupt:
        for record in loop.held:  # journalled, and waiting for the rest of their batch
            loop.search.log.append(record)
        return "interrupted"


def write_outputs(study: Study, folder: Path, report: bool) -> None:
    try:
        write_csv(folder / "best.csv", study._answer.table)
        if report:
            study.report(folder / "report.html")
    except (OSError, InputError) as error:
        warn(
            f"{folder}: the evaluations are kept, "
            f"but best.csv or the report could not be written ({error})"
        )
