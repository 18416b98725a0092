import numpy as np
import pytest

import simselect

from .. import transcriptions
from ..helpers import feed, planner_for

GRID = {"x": list(range(6)), "kind": ["p", "q", "r"]}


def case(seed, count, contexts=None, levels=None):
    policy = {"name": "hkg", "noise_sd": 0.5}
    planner = planner_for(alternatives=GRID, contexts=contexts, policy=policy, levels=levels)
    rng, width = np.random.default_rng(seed), planner.problem.shape[1]
    results = [(x, rng.normal(x / 10)) for x in rng.integers(planner.problem.pairs, size=count)]
    belief = feed(planner, [(*divmod(x, width), value) for x, value in results])
    return planner, transcriptions.Hkg(belief.groups.T, results, 0.25, 0.05)


@pytest.mark.parametrize("count", [3, 10, 60])
@pytest.mark.parametrize(
    ("contexts", "levels"),
    [
        (None, None),
        (None, [["x"], ["x:2"], []]),
        ([{"t": t, "weight": 1 + t} for t in range(3)], None),
        ({"t": [0, 1, 2]}, [["kind", "t"], ["kind"], []]),
    ],
)
def test_the_belief_and_the_gains_are_the_papers(count, contexts, levels):
    planner, plain = case(count, count, contexts, levels)
    belief, weights = planner.belief, planner.problem.weights
    assert np.allclose(belief.mean.ravel(), plain.mean)
    assert np.allclose(belief.variance.ravel(), plain.variance)
    expected = [plain.gain(x, weights) for x in range(belief.mean.size)]
    assert np.allclose(np.exp(planner.policy.gains(belief)).ravel(), expected, 1e-6, 1e-12)


def test_the_gains_agree_with_monte_carlo():
    """Draw a result, update the aggregates (equation 2), and weigh them as equation 17 does."""
    planner, plain = case(0, 12)
    gains = np.exp(planner.policy.gains(planner.belief)).ravel()
    shocks = np.random.default_rng(0).normal(size=(50_000, 1, 1))
    for x in np.argsort(-gains)[:4]:
        result = plain.mean[x] + shocks * np.sqrt(plain.variance[x] + 0.25)
        added = (plain.levels == plain.levels[:, [x]]) * plain.beta_eps
        beta = plain.beta + added + 1e-300
        weights = 1 / (1 / beta + plain.delta**2)
        after = ((plain.beta * plain.mu + added * result) / beta * weights).sum(1) / weights.sum(0)
        rise = after.max(axis=1) - after[:, after.mean(axis=0).argmax()]
        assert abs(gains[x] - rise.mean()) < 4 * rise.std() / np.sqrt(len(rise)) + 1e-4


@pytest.mark.parametrize(
    ("levels", "words"),
    [([["x"], ["kind"]], "must be nested"), ([["knid"]], "did you mean 'kind'")],
)
def test_bad_levels_are_explained(levels, words):
    with pytest.raises(simselect.InputError, match=words):
        simselect.Study(GRID, goal="max", policy="hkg", levels=levels)


def test_unknown_noise_is_estimated():
    planner, rng = planner_for(alternatives=GRID, policy="hhkg"), np.random.default_rng(0)
    belief = feed(planner, [(x, 0, rng.normal(x, 2)) for x in rng.integers(18, size=600)])
    assert belief.noise[0, 0] == pytest.approx(4, rel=0.2)
