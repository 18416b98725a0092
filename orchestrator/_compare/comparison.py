"""`simselect.compare`: spread the replications over workers, and keep each as it finishes."""

import hashlib
import json
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Never

import numpy as np
import pandas as pd
from pydantic import Field

from simselect.cluster._contract import ClusterError, Pool, Refused
from simselect.cluster._open import open_pool

from .._errors import InputError, RunError, warn
from .._inputs.keywords import Across, Goal, PolicyLike, TableLike, study_keys, with_study_keys
from .._inputs.plan import Plan, make_plan
from .._inputs.settings import Budget, Count, RunFlags, validate
from .._results.files import Journal
from .._results.lock import locked
from .._results.manifest import describe
from .._running.execute import demand_of
from .._running.folder import default_folder
from .._running.progress import Meter
from .._running.signals import Interruption
from .replication import Experiment, Replication, TruthRuns
from .tables import summarise, write_tables
from .truth import Truth, truth_source

JOURNAL = "replications.jsonl"
# Unless they are set, these leave a comparison that was begun without them as it is.
LATER_KEYS = "seeds", "constraints", "baseline", "guarantee", "where", "data_mode"


class CompareFlags(RunFlags):
    replications: Count
    at: Annotated[list[Count], Field(min_length=1)] | None
    truth_runs: Count
    vary: str | None
    in_flight: Count
    evaluation_seconds: Annotated[float, Field(ge=0)]


@with_study_keys
def compare(
    study: str | Path | Callable[..., Any],
    policies: Iterable[Any] | Mapping[str, Any],
    *,
    replications: int = 30,
    at: Iterable[int] | None = None,
    truth_runs: int = 200,
    vary: str | None = None,
    in_flight: int = 1,
    evaluation_seconds: float = 1,
    out: str | Path | None = None,
    workers: int | None = None,
    address: str | None = None,
    progress: bool = True,
    alternatives: "TableLike | None" = None,
    contexts: "TableLike | None" = None,
    goal: Goal | None = None,
    budget: int | Mapping[str, float] | None = None,
    output: str | None = None,
    constraints: Sequence[str] | None = None,
    baseline: str | Mapping[str, Any] | None = None,
    where: Sequence[str] | None = None,
    tolerance: float | Mapping[str, float] | None = None,
    across: Across | None = None,
    confirm: int | None = None,
    bounds: Mapping[str, Sequence[float | None]] | None = None,
    labels: Mapping[str, str] | None = None,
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
    files: Sequence[str | Path] | None = None,
    templates: Sequence[str | Path] | None = None,
    read: Mapping[str, Mapping[str, Any]] | None = None,
    keep: Literal["failed", "none", "all"] | None = None,
    replay: "TableLike | None" = None,
    truth: "TableLike | Callable[..., float] | None" = None,
    time: float | str | None = None,
    timeout: float | str | None = None,
    resources: dict[str, Any] | None = None,
    **unknown: Never,
) -> pd.DataFrame:
    """A row for each policy and each of `at`: expected PCS, worst PCS and opportunity cost.

    Each replication is scored by the answer that `best()` would give. The same call again
    resumes, also with more replications or policies.

    Args:
        study: a study file, a built-in's name, or a simulator.
        policies: names, policies of your own, or a dict from labels to either.
        replications: independent runs of the study under each policy.
        at: numbers of evaluations at which to judge; by default each fifth of the budget.
        truth_runs: of each pair, where the true means must be estimated.
        vary: one of `params`, to which each replication adds its number.
        in_flight: evaluations under way at a time, as on so many workers.
        evaluation_seconds: what an evaluation is charged in the plot against wall time.
        out, workers, address, progress: as for `run`.
    """
    plan = make_plan(study, study_keys(locals()) | {"policy": "auto"})
    given = {
        "replications": replications,
        "at": list(at) if isinstance(at, Iterable) else at and [at],
        "truth_runs": truth_runs,
        "vary": vary,
        "in_flight": in_flight,
        "evaluation_seconds": evaluation_seconds,
        "workers": workers,
        "address": address,
    }
    flags = validate(CompareFlags, given, replace(plan.origin, file=None))
    experiment = _experiment(plan, policies, flags)
    identity = _identity(experiment, flags)
    digest = hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:8]
    folder = (
        Path(out).expanduser()
        if out
        else default_folder(plan).with_name(f"{plan.name}-compare-{digest}")
    )
    _earlier(folder, identity)
    try:
        with locked(folder):
            results = _gather(experiment, flags, folder, identity, progress)
            table, each = summarise(
                experiment, results, flags.replications, flags.evaluation_seconds, flags.truth_runs
            )
            write_tables(folder, table, each)
    except Refused as error:
        raise InputError(str(error)) from None
    except (ClusterError, OSError) as error:
        raise RunError(f"{error}") from None
    table.attrs["folder"] = str(folder)
    return table


def _experiment(plan: Plan, policies: Any, flags: CompareFlags) -> Experiment:
    budget = plan.settings.budget
    if plan.trades_off or plan.settings.across:
        raise InputError(
            "compare: only auto serves several goals or `across`, so there is nothing to compare "
            "it with. Ask for one goal in each context"
        )
    if plan.space.searched:
        raise InputError(
            "compare: only auto can search ranges of alternatives. List the values to try"
        )
    if not flags.at and not (budget.cost or budget.evaluations):
        raise InputError(
            "at: give the numbers of evaluations at which to judge, as in --at 100,500"
        )
    whole = budget.cost or budget.evaluations or 0
    at = sorted(set(flags.at or [math.ceil(whole * fifths / 5) for fifths in range(1, 6)]))
    budget = Budget(cost=float(at[-1])) if budget.cost else Budget(evaluations=at[-1])
    origin = replace(plan.origin, overridden=plan.origin.overridden | {"budget"})
    plan = replace(
        plan, settings=plan.settings.model_copy(update={"budget": budget}), origin=origin
    )
    if not isinstance(policies, Mapping):
        listed = policies.split(",") if isinstance(policies, str) else list(policies)
        policies = {_label(policy): policy for policy in listed}
        if len(policies) < len(listed):
            raise InputError(
                "policies: two have the same name. Pass a dict from labels to policies"
            )
    if not policies:
        raise InputError("policies: name at least one, as in --policies auto,equal")
    plans = {label: plan.with_policy(policy) for label, policy in policies.items()}
    for each in plans.values():
        each.check_runnable()
    truth = truth_source(plan)
    if flags.vary and (
        type(plan.settings.params.get(flags.vary)) is not int
        or truth is None
        or isinstance(truth, np.ndarray)
    ):
        raise InputError(
            f"vary: {flags.vary!r} should be a whole number under [params], "
            "and `truth` a function that takes it"
        )
    if truth is not None and not plan.space.ranges:
        Truth.of(plan, truth)
    return Experiment(
        replace(plan, truth=None),
        {label: each.policy for label, each in plans.items()},
        truth,
        at,
        flags.vary,
        flags.in_flight,
    )


def _label(policy: Any) -> str:
    if isinstance(policy, Mapping):
        return ":".join(
            _label(value) if key == "name" else f"{key}={value}" for key, value in policy.items()
        )
    return policy if isinstance(policy, str) else getattr(policy, "__name__", type(policy).__name__)


def _identity(experiment: Experiment, flags: CompareFlags) -> dict[str, Any]:
    """All that a replication's result depends on, but for its policy."""
    manifest, truth = describe(experiment.plan), experiment.truth
    bulky = (
        [manifest[key] for key in ("alternatives", "contexts", "ranges")],
        [(*each[:2], each.outcome.value) for each in experiment.plan.data],
    )
    return {
        "simulator": {
            key: item for key, item in manifest["simulator"].items() if key != "dependencies"
        },
        "tables": hashlib.sha256(json.dumps(bulky).encode()).hexdigest(),
        "truth": hashlib.sha256(truth.tobytes()).hexdigest()
        if isinstance(truth, np.ndarray)
        else flags.truth_runs
        if truth is None
        else _label(truth),
        "at": experiment.at,
        "vary": flags.vary,
        "in_flight": flags.in_flight,
    } | {
        key: item
        for key, item in manifest["settings"].items()
        if key != "resources" and (key not in LATER_KEYS or item not in (None, [], "add"))
    }


def _earlier(folder: Path, identity: dict[str, Any]) -> list[dict[str, Any]]:
    if (folder / "study.json").exists():
        raise InputError(f"{folder} holds the results of a run. Choose another folder with --out")
    entries = Journal.read(folder / JOURNAL) if folder.is_dir() else []
    for key, now in identity.items() if entries[1:] else []:
        if entries[0].get(key) != now:
            raise InputError(
                f"{folder} holds a different comparison: {key} was {entries[0].get(key)!r} and is "
                f"now {now!r}. Choose another folder with --out"
            )
    return entries[1:]


def _gather(
    experiment: Experiment,
    flags: CompareFlags,
    folder: Path,
    identity: dict[str, Any],
    progress: bool,
) -> dict[Any, Any]:
    """Results by (policy, replication); those of the long equal run, by pair."""
    plan, entries = experiment.plan, _earlier(folder, identity)
    assert plan.recipe is not None
    # A label may be used again for another policy, or for other options.
    meanings = {
        label: repr((choice.name, sorted(choice.options.items())))
        + " on shared seeds" * replace(plan, policy=choice).problem.shared_seeds
        for label, choice in experiment.policies.items()
    }
    results = {
        tuple(entry["job"]): entry
        for entry in entries
        if entry["policy"] == meanings.get(entry["job"][0])
    }
    pairs = [
        TruthRuns(row, column, flags.truth_runs)
        for row, column in np.ndindex(plan.space.shape)
        if experiment.truth is None
    ]
    wanted = [
        Replication(label, number)
        for number in range(flags.replications)
        for label in experiment.policies
    ]
    if not (left := sum(job[:2] not in results for job in [*pairs, *wanted])):
        return results
    with ExitStack() as stack:
        interruption = stack.enter_context(Interruption())
        meter = stack.enter_context(Meter(progress))
        journal = stack.enter_context(closing(Journal(folder / JOURNAL, [identity, *entries])))
        pool: Pool = stack.enter_context(
            open_pool(
                experiment, plan.recipe.folder, demand_of(plan, flags, left, None), flags.address
            )
        )
        interruption.listen()

        def work(jobs: list[Any], noun: str) -> None:
            pool.submit(waiting := [job for job in jobs if job[:2] not in results])
            left, tries = len(waiting), Counter[Any]()
            while left:
                with interruption.impatient():
                    if interruption.asked:
                        raise KeyboardInterrupt
                    finished = pool.collect(0.25)
                for done in finished:
                    tries[done.job[:2]] += 1
                    if done.fault and tries[done.job[:2]] < 3:
                        pool.retry(done.job)
                        continue
                    if done.fault or "error" in done.result:
                        raise RunError(
                            "the comparison has stopped: "
                            f"{done.result if done.fault else done.result['error']}"
                        )
                    entry = results[done.job[:2]] = {
                        "job": done.job[:2],
                        "policy": meanings.get(done.job[0]),
                    } | done.result
                    journal.append([entry])
                    left -= 1
                while pool.notices:
                    warn(pool.notices.pop(0))
                meter.show(
                    f"{len(jobs) - left:,}/{len(jobs):,} {noun}, {pool.busy}/{pool.workers} busy",
                    1 - left / len(jobs),
                )

        try:
            means = None
            if pairs:
                warn(
                    "the study gives no `truth`, so the true means are an estimate from "
                    f"{flags.truth_runs:,} runs of each pair"
                )
                work(pairs, "pairs estimated")
                means = np.array(
                    [
                        [results[job[:2]]["mean"], *results[job[:2]].get("slacks", [])]
                        for job in pairs
                    ]
                )
                means = means.T.reshape(-1, *plan.space.shape)
            work([job._replace(means=means) for job in wanted], "replications")
        except KeyboardInterrupt:
            raise KeyboardInterrupt(
                f"the finished replications are kept in {folder}, and the same command resumes"
            ) from None
    return results
