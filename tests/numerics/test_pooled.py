import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal
from sklearn.gaussian_process.kernels import Matern

from simselect.policies._pooled.inference import Blocked, Exact
from simselect.policies._pooled.prior import Axis, Block, PooledPrior, Structure
from simselect.policies._problem import Features

from ..helpers import feed, planner_for


def case(shape):
    rng = np.random.default_rng(0)
    axes = [
        Axis(Features.numeric(rng.random((size, 2))), rng.integers(2, size=size)) for size in shape
    ]
    structure = Structure(*axes)
    prior = PooledPrior(
        structure, rng.normal(-0.5, 0.5, structure.size), rng.normal(size=(shape[1], 2))
    )
    precision = rng.integers(3, size=shape) * 2.0
    return prior, rng.normal(size=shape) * (precision > 0), precision


def dense(prior):
    """The prior as a sum of Kronecker products."""

    def factor(side, kind):
        axis = prior.structure.axes[side]
        if kind in ("broad", "fine"):
            return Matern(prior.lengths[side, kind], nu=2.5)(axis.features.values)
        size = len(axis.features)
        labels = {"all": np.zeros(size), "same": np.arange(size), "kin": axis.clusters}[kind]
        return labels[:, None] == labels

    stretch = np.outer(prior.scale, prior.scale)
    return sum(
        variance * np.kron(factor(0, left), factor(1, right) * (1 if left == "all" else stretch))
        for variance, (left, right) in zip(prior.variances, prior.terms, strict=True)
    )


@pytest.mark.parametrize("shape", [(7, 4), (3, 9)])
@pytest.mark.parametrize("method", [Exact, Blocked])
def test_the_posterior_is_the_dense_formulas(method, shape):
    prior, values, precision = case(shape)
    before, seen = dense(prior), precision.ravel() > 0
    gain = before[:, seen] @ np.linalg.inv(
        before[seen][:, seen] + np.diag(1 / precision.ravel()[seen])
    )
    after, ours = before - gain @ before[seen], method(prior, values, precision)
    rows, columns = np.indices(shape).reshape(2, -1)
    leaders = np.arange(shape[1]) % shape[0]
    assert np.allclose(ours.mean.ravel(), gain @ values.ravel()[seen], atol=1e-5)
    assert np.allclose(ours.variance.ravel(), after.diagonal(), atol=1e-5)
    assert np.allclose(ours.among(rows, columns), after, atol=1e-5)
    with_leaders = after[range(len(rows)), leaders[columns] * shape[1] + columns]
    assert np.allclose(ours.with_leaders(leaders).ravel(), with_leaders, atol=1e-5)


def test_the_evidence_is_the_normal_density_and_its_gradient_is_right():
    prior, values, precision = case((6, 5))
    pairs, seen = np.nonzero(precision), precision.ravel() > 0
    block = Block(*pairs, values[pairs], 1 / precision[pairs])

    def density(parameters):
        other = PooledPrior(prior.structure, parameters, prior.covariates)
        covariance = dense(other)[seen][:, seen] + np.diag(other.noise * block.noise)
        return multivariate_normal(cov=covariance).logpdf(block.values)

    value, gradient, _ = prior.evidence(block)
    assert value - seen.sum() * np.log(2 * np.pi) / 2 == pytest.approx(density(prior.parameters))
    assert np.allclose(gradient, approx_fprime(prior.parameters, density, 1e-6), atol=1e-4)


def test_unequal_noise_is_learned():
    planner = planner_for(alternatives=list("abcd"), contexts=list("pq"))
    rng, sds = np.random.default_rng(0), [0.2, 3.0]
    belief = feed(planner, [(k, c, rng.normal(k, sds[c])) for k, c in list(np.ndindex(4, 2)) * 40])
    assert np.allclose(np.sqrt(belief.noise), sds, rtol=0.3)


def test_a_pair_that_its_attributes_belie_is_found_in_the_end():
    planner = planner_for(alternatives={"x": list(range(8))}, contexts={"t": list(range(5))})
    rng, truth = np.random.default_rng(0), np.tile(np.arange(8.0)[:, None] / 4, 5)
    truth[4, 2] = 3
    for _ in range(1500):
        pair = planner.ask()
        planner.observe(*pair, rng.normal(truth[pair]))
    assert planner.belief.mean.argmax(axis=0).tolist() == [7, 7, 4, 7, 7]


def test_a_lead_by_one_result_is_doubted_and_tried_again():
    planner = planner_for(alternatives=list("abc"), contexts=list("pq"))
    rng, sound = np.random.default_rng(0), list(np.ndindex(3, 2))[1:] * 10
    belief = feed(planner, [(0, 0, 20.0), *((k, c, rng.normal(k)) for k, c in sound)])
    leaders = belief.leaders(planner.tally.available)
    assert leaders.tolist() == [0, 2]
    assert belief.confidence(leaders, planner.tally.available, 0)[0] < 0.95
    for _ in range(300):
        pair = planner.ask()
        planner.observe(*pair, rng.normal(pair[0]))
    assert belief.mean.argmax(axis=0).tolist() == [2, 2]
