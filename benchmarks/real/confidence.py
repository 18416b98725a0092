"""Whether confidence is true, and what a guarantee costs."""

from typing import Any

import numpy as np
import pandas as pd

from .._family import Generated
from .._shared import show
from .._trials import error_of, finished, mean_of, share_of, studied, tabulate
from .setting import models, seeds
from .stored import stored

BANDS = (0.55, 0.65), (0.75, 0.85), (0.92, 0.98), (0.99, 1)


class Subset:
    """A stored model with a fresh grid: some of its alternatives, drawn at random."""

    def __init__(self, model: str, seed: int) -> None:
        self.whole, rng = stored(model), np.random.default_rng([3, seed])
        rows = self.whole.space.alternatives
        size = min(len(rows), 40)
        chosen = np.sort(rng.permutation(len(rows))[: rng.integers(size // 2, size)])
        self.keys = self.whole.keys | {
            "alternatives": [dict(rows[r]) for r in chosen],
            "seed": seed,
        }
        self.means, self.kind = self.whole.means[chosen], model
        self.tolerance = self.whole.paired_sd / 4
        self.budget = int(np.clip(self.means.size * np.exp(rng.uniform(0, 3)), 40, 800))

    def __call__(self, alternative: Any, context: Any, seed: int) -> dict[str, float]:
        return self.whole(alternative, context, seed)

    def losses(self, leaders: np.ndarray) -> np.ndarray:
        return self.means.max(axis=0) - self.means[leaders, np.arange(len(leaders))]


def _problem(source: str, seed: int) -> Any:
    return Generated(seed) if source == "generated" else Subset(source, seed)


def _verdicts(seed: int, source: str, policy: str, assessed: bool) -> dict[str, Any]:
    problem = _problem(source, seed)
    tolerance, budget = problem.tolerance / 100, problem.budget
    keys = problem.keys | {"policy": policy, "tolerance": tolerance}
    if policy not in ("auto", "equal", "halving"):
        keys = keys | {"seeds": "independent"}
        budget = budget + 2 * problem.means.size
        keys["initial"] = 2
    selection = finished(problem, keys, budget).selector().select()
    return {
        "kind": problem.kind,
        "confidence": selection.assessment(0.95).confidence if assessed else 0 * selection.every,
        "right": problem.losses(selection.leaders) <= tolerance,
    }


def _answers(policy: str, generated: int, real: int, assessed: bool = True) -> pd.DataFrame:
    """A row for each context of each study."""
    given = {"policy": [policy], "assessed": [assessed]}
    table = pd.concat(
        [
            tabulate(_verdicts, seed=seeds(generated), source=["generated"], **given),
            tabulate(_verdicts, seed=seeds(real), source=models(), **given),
        ],
        ignore_index=True,
    )
    table = table.explode(["confidence", "right"]).reset_index(names="study")
    return table.astype({"confidence": float, "right": float})


def _row(name: str, rows: pd.DataFrame) -> list[Any]:
    stated = f"{rows['confidence'].mean():.3f}"
    return [name, len(rows), stated, share_of(rows["right"], rows["study"])]


def calibration() -> None:
    ours = _answers("auto", 240, 40)
    equal = _answers("equal", 240, 40, assessed=False)
    for name, rows in ours.groupby(ours["source"] == "generated"):
        show(
            ["generated" if name else "real", "answers", "mean confidence", "right"],
            [_row(f"{a} to {b}", rows[rows["confidence"].between(a, b)]) for a, b in BANDS],
        )
    show(
        ["model or kind", "answers", "mean confidence", "right", "`equal` right"],
        [
            [*_row(kind, rows), _row(kind, equal[equal["kind"] == kind])[-1]]
            for kind, rows in ours.groupby("kind", sort=False)
        ],
    )


def other_policies() -> None:
    rows = []
    for policy in ("equal", "halving", "c-ocba", "gp-c-ocba", "ikg", "dsco"):
        answers = _answers(policy, 24, 3)
        sure = answers[answers["confidence"] >= 0.9]
        rows.append([*_row(f"`{policy}`", answers), *_row("", sure)[1:]])
    show(["policy", "answers", "mean confidence", "right", "at .9 or more", "mean", "right"], rows)


def _to_the_end(seed: int, source: str) -> dict[str, Any]:
    problem = _problem(source, seed)
    keys = problem.keys | {"tolerance": problem.tolerance, "confidence": 0.95}
    first = max(problem.means.size, 40)
    searches = studied(problem, keys, [first, 4000])
    early = next(searches).selector().select().assessment(0.95)
    search = next(searches)
    return {
        "foreseen": early.more_evaluations[early.confidence < 0.95].sum(),
        "took": search.evaluations.size - first,
        "stopped": search.evaluations.size < 4000,
        "right": problem.losses(search.selector().select().leaders) <= problem.tolerance,
    }


def stopping() -> None:
    """With `confidence = 0.95`. `more_evaluations` is read after one evaluation a pair."""
    generated = tabulate(_to_the_end, seed=seeds(36, skip=100), source=["generated"])
    real = tabulate(_to_the_end, seed=seeds(5, skip=100), source=models())
    table = pd.concat([generated, real])
    stopped = table[table["stopped"]].reset_index(drop=True)
    right = stopped["right"].explode().astype(float)
    foreseen = stopped[stopped["foreseen"] > 0]
    near = (foreseen["took"] / foreseen["foreseen"]).between(1 / 3, 3)
    show(
        ["studies", "stopped", "contexts within tolerance", "`more_evaluations` within 3 times"],
        [[len(table), len(stopped), share_of(right, right.index), mean_of(near)]],
    )


def _until_settled(seed: int, policy: str) -> dict[str, Any]:
    keys = {"policy": policy, "seed": seed, "tolerance": 10, "confidence": 0.95}
    search = finished(stored("covid"), stored("covid").keys | keys, 10**5)
    return {"evaluations": search.evaluations.size}


def for_loop() -> None:
    """Four of the built-in `covid`'s contexts, with its tolerance, until all are 95% sure."""
    table = tabulate(_until_settled, seed=seeds(10), policy=["auto", "equal"])
    show(["`auto`", "`equal`"], [table.groupby("policy")["evaluations"].agg(mean_of)])


def _slippage(seed: int) -> dict[str, Any]:
    """Every rival is just outside the tolerance, and the best hides among the worst-looking."""
    rng, size = np.random.default_rng([5, seed]), (6, 3)
    means, shared = np.full(size, -0.505), (0, 0.5, 0.9)[seed % 3]
    if seed % 2:  # the attribute points away from the best
        means -= np.linspace(1, 0, size[0])[:, None] ** 3
    means[
        best := rng.integers(2, size=size[1]) if seed % 2 else rng.integers(6, size=3), range(3)
    ] = 0
    sds = np.exp(rng.normal(-0.4, 0.3, size))

    def simulate(alternative: Any, context: Any, seed: int) -> float:
        pair = alternative["x"], context["c"]
        scores = np.random.default_rng(seed).normal(size=size[0] + 1)
        noise = np.sqrt(shared) * scores[-1] + np.sqrt(1 - shared) * scores[pair[0]]
        return means[pair] + sds[pair] * noise

    keys = {"alternatives": {"x": range(size[0])}, "contexts": {"c": range(size[1])}, "seed": seed}
    search = finished(simulate, keys | {"goal": "max", "tolerance": 0.5, "guarantee": 0.95}, 10**5)
    selection = search.selector().select()
    return {"right": (selection.leaders == best).all() and not selection.unresolved.any()}


def guarantee() -> None:
    right = tabulate(_slippage, seed=seeds(300))["right"]
    print(f"Guaranteed and right in every context: {right.sum()} of {len(right)}")


def _guaranteed(seed: int, model: str, policy: str) -> dict[str, Any]:
    problem = stored(model)
    keys = {"policy": policy, "seed": seed, "tolerance": problem.paired_sd / 4, "guarantee": 0.95}
    search = finished(problem, problem.keys | keys, 10**6)
    losses = problem.losses(search.selector().select().leaders)
    return {"evaluations": search.evaluations.size, "right": (losses <= keys["tolerance"]).all()}


def kn() -> None:
    table = tabulate(_guaranteed, seed=seeds(3), model=models(), policy=["auto", "kn"])
    rows, ratios = [], []
    for model, own in table.groupby("model", sort=False):
        ours, theirs = (own[own["policy"] == each]["evaluations"] for each in ("auto", "kn"))
        ratios.append(ours.mean() / theirs.mean())
        error = ratios[-1] * np.hypot(*(error_of(each) / each.mean() for each in (ours, theirs)))
        rows.append([model, mean_of(ours), mean_of(theirs), f"{ratios[-1]:.2f} ± {error:.2f}"])
    show(["model", "`auto`", "`kn`", "ratio"], rows)
    right = table.groupby("policy")["right"].agg(lambda each: f"{each.sum()} of {len(each)}")
    print(f"\nMedian ratio: {np.median(ratios):.2f}. Right in every context: {right.to_dict()}")


PARTS = [calibration, other_policies, stopping, for_loop, guarantee, kn]
