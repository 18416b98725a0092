"""The local model of a search in ranges, against dense formulas."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from simselect import Study
from simselect.policies._gp.linalg import cholesky
from simselect.policies._ranges import local
from simselect.policies._ranges.frame import Frame
from simselect.policies._ranges.local import FLAT, Contexts, LocalModel
from simselect.policies._ranges.loudness import Loudness
from simselect.policies._ranges.runs import Runs
from simselect.policies._ranges.taming import tamed

from ..helpers import play

UNIT = {"min": 0, "max": 1}


@pytest.fixture(scope="module")
def model():
    def wavy(alternative, context, rng):
        x, y = alternative["x"], alternative["y"]
        return (
            np.sin(5 * x + context["t"]) + y + rng.normal() * (1 + x) / 4 + np.sin(999 * x * y) / 9
        )

    study = play(Study({"x": UNIT, "y": UNIT}, {"t": [0, 1]}, goal="max"), 60, wavy)
    runs, box = Runs(study._answer.evaluations), study._plan.problem.spaces[0]
    contexts = Contexts(np.arange(2), runs.context_features)
    return LocalModel(runs, runs.quantities[0], Frame.whole(box), contexts, "goal")


def dense(model):
    """The runs' covariance, and the level's prior variance."""
    level = FLAT * max(model.values.var(), 1)
    return np.tensordot(
        model.variances, model._among(np.arange(len(model.values))), 1
    ) + level, level


def test_the_posterior_and_its_draws(model):
    units, (covariance, level) = np.random.default_rng(0).random((5, 2)), dense(model)
    new = model._at(units, 1)
    cross = model.terms.mean(model.variances, new, model.inputs) + level
    solved = np.linalg.solve(covariance, cross.T).T
    posterior = model.unit**2 * (
        model.terms.mean(model.variances, new, new) + level - solved @ cross.T
    )
    sd = np.sqrt(posterior.diagonal())
    assert np.allclose(
        model.mean(units)[:, 1], model.centre + model.unit * solved @ model.values, atol=sd / 50
    )
    assert np.allclose(model.sd(units)[:, 1], sd, rtol=0.01)
    gaps = np.sqrt(sd[1:] ** 2 + sd[0] ** 2 - 2 * posterior[0, 1:])
    assert np.allclose(model.sd(units[1:], units[:1])[:, 1], gaps, rtol=0.01)
    drawn = model.draws(units, 40_000, np.random.default_rng(1))[:, 1]
    assert np.allclose(np.cov(drawn), posterior, atol=0.04 * sd.max() ** 2)


def test_leaving_out_a_seed(model):
    covariance, own = dense(model)[0], model.seeds == model.seeds[0]
    solved = np.linalg.solve(covariance[np.ix_(~own, ~own)], covariance[np.ix_(~own, own)]).T
    variance = (covariance[np.ix_(own, own)] - solved @ covariance[np.ix_(~own, own)]).diagonal()
    _, mean, sd = model.held_out()[:, own]
    assert np.allclose(mean, model.centre + model.unit * solved @ model.values[~own], atol=sd / 50)
    assert np.allclose(sd, model.unit * np.sqrt(variance), rtol=0.02)


def test_the_likelihood_and_its_gradient(model):
    terms, theta = model._among(np.arange(len(model.values))), model.terms.prior

    def density(theta):
        return multivariate_normal(cov=np.tensordot(np.exp(theta), terms, 1) + FLAT).logpdf(
            model.values
        )

    value, gradient, _ = local._likelihood(np.exp(theta), terms, model.values)
    assert value - len(model.values) / 2 * np.log(2 * np.pi) == pytest.approx(density(theta))
    steps = 1e-3 * np.eye(len(theta))
    assert np.allclose(
        gradient, [(density(theta + h) - density(theta - h)) / 2e-3 for h in steps], atol=1e-3
    )


def test_taming_lowers_a_wall_and_keeps_a_rare_loss_in_the_mean():
    rng = np.random.default_rng(0)
    rank = np.linspace(0, 1, 4000)
    runs = np.where(rank > 0.7, -1e6, rng.normal(size=4000) - 8 * (rng.random(4000) < 0.03))
    found = tamed(runs, rank, -np.ones(4000), rank >= 0, 0.5).values
    assert found.min() > -40
    assert found[rank < 0.5].mean() == pytest.approx(runs[rank < 0.5].mean(), abs=0.02)


def test_loudness_is_the_scatter():
    rng = np.random.default_rng(0)
    features = rng.uniform(-1, 1, (3000, 2))
    found = Loudness(features, np.exp(features[:, 0]) * rng.normal(size=3000), np.ones(3000, bool))
    assert np.allclose(found.weights, [1, 0], atol=0.06)


def test_a_frame_that_has_closed_in_stays_narrow_and_a_lattice_does_not_squeeze_the_rest():
    ranges = {"x": UNIT, "n": {"min": 0, "max": 2, "integer": True}}
    box = Study(ranges, goal="max")._plan.problem.spaces[0]
    frame = first = Frame.whole(box).closed_in(np.full(2, 0.5))
    everywhere = np.random.default_rng(0).random((100, 2)), np.full(100, 0.01), 0.6
    assert replace(frame, widest=np.inf).moved(*everywhere).size > 0.7
    for _ in range(3):
        frame = frame.moved(*everywhere)
    assert frame.size < 0.6
    assert (frame.sd >= 0.99 * first.sd).all()


def test_a_large_jitter_is_not_hidden():
    root = cholesky(np.ones((3, 3)))
    assert np.allclose(root @ root.T, 1)
    with pytest.raises(np.linalg.LinAlgError):
        cholesky(np.array([[1, 1.001], [1.001, 1]]))
